"""From a user's files to `Readings`."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mg_env.data.findings import Findings, listed
from mg_env.data.flows.balance import balanced
from mg_env.data.flows.gaps import fill_gaps
from mg_env.data.flows.joining import joined, output_on, where_all_are_known
from mg_env.data.flows.multiplier import multiplied
from mg_env.data.flows.power import Flow, mark_of, read_flows
from mg_env.data.flows.screening import screened
from mg_env.data.flows.wind_speed import SPEED, read_speed, speed_registers
from mg_env.data.meaning.meter_file import MeterFile, parse_file
from mg_env.data.meaning.registers import Roles
from mg_env.data.meaning.renewables import that_are_power
from mg_env.data.meaning.roles import find_roles, note_what_is_left, require_names_to_exist
from mg_env.data.meaning.units import find_units
from mg_env.data.names import units_in
from mg_env.data.options import OPTION_FOR, ReadOptions
from mg_env.data.readings import Readings
from mg_env.data.text.stamps import DAY_MS, HOUR_MS
from mg_env.errors import InputError
from mg_env.public_data import PUBLIC_DATA, is_public_name, public_file

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def read_readings(path: Files, options: ReadOptions | None = None) -> Readings:
    """Read a site's load, solar and wind power, in kW, from its meters' files.

    Args:
        path: A CSV, TSV, NEM12, xlsx, xls or ods file, or a list of them: one for each month, say, or one of
            load and one of solar output. A name may hold `*`. Or the name of public data:
            "solar-home", "rye" or "ouessant".
        options: What the files do not say themselves, such as a unit or a time zone.

    Returns:
        The mean power at each step, with notes on how the files were read.

    Raises:
        InputError: If a file is broken, or can be understood in more than one way. The message lists every
            ambiguity, with the options that settle it.

    Example:
        >>> from mg_env.data import read_readings
        >>> readings = read_readings("examples/hamlet.csv")
        >>> readings.step_hours, readings.residual_kw.shape == readings.load_kw.shape
        (..., True)
    """
    paths, findings = file_paths(path), Findings()
    if len(paths) == 1 and is_public_name(paths[0]):
        return _read_public(str(paths[0]), options or ReadOptions())
    prefix = f"{paths[0]}: " if len(paths) == 1 else ""
    try:
        readings = _read(paths, options or ReadOptions(), findings)
    except InputError as error:
        # A fault that follows an ambiguity may come from the reader's own guess.
        raise InputError(prefix + (findings.all_ambiguities() or str(error))) from None
    if findings.ambiguities:
        raise InputError(prefix + findings.all_ambiguities())
    return readings


def file_paths(files: Files) -> list[Path]:
    """The paths in order, each once, with any `*` in a file's name expanded."""
    paths: list[Path] = []
    for name in [files] if isinstance(files, str | os.PathLike) else files:
        path = Path(name).expanduser()
        matches = sorted(path.parent.glob(path.name)) if "*" in path.name and not path.exists() else []
        paths += matches or [path]
    if not paths:
        raise InputError("no file of readings is given")
    return list(dict.fromkeys(paths))


def _read_public(name: str, options: ReadOptions) -> Readings:
    data = PUBLIC_DATA[name]
    if not any(getattr(options, key) for key in OPTION_FOR.values()):
        options = options.model_copy(update=data.columns)
    readings = read_readings(public_file(name), options)
    return dataclasses.replace(readings, notes=(data.notice, *readings.notes))


def _read(paths: list[Path], options: ReadOptions, findings: Findings) -> Readings:
    files = []
    for path in paths:
        unique = [each.name for each in paths].count(path.name) == 1
        with _about(findings.about("" if len(paths) == 1 else path.name if unique else str(path))) as own:
            files.append(parse_file(path, [other for other in paths if other != path], options, own))
    require_names_to_exist(files, options)
    flows, speeds = _read_flows(files, options)
    flows, rows = screened(flows, options), sum(len(file.table) for file in files)
    del files  # Their text is most of the memory in use.
    _require_options_to_apply(flows, options)

    by_role = {role: [flow for flow in flows if flow.role == role] for role in OPTION_FOR}
    site = {role: joined(own, options, findings) for role, own in by_role.items() if own}
    steps, clock, power = balanced(site, options, findings)
    if len(paths) > 1:
        steps, power = where_all_are_known(steps, power, findings)
    filled = np.zeros(steps.count, bool)
    for role, kw in power.items():
        filled |= fill_gaps(role, kw, steps, clock, options.max_gap_hours, findings)
    speed_m_per_s = None
    if speeds:
        base = dataclasses.replace(next(iter(site.values())), clock=clock)
        speed_m_per_s = output_on(steps, joined(speeds, options, findings), base, options, findings).copy()
        fill_gaps(SPEED, speed_m_per_s, steps, clock, options.max_gap_hours, findings)
    hour_of_day = clock.local_ms(steps.starts_ms) % DAY_MS / HOUR_MS
    return Readings(
        step_hours=steps.step_ms / HOUR_MS,
        start_hour=float(hour_of_day[0]),
        load_kw=power.get("load", np.zeros(steps.count)),
        solar_kw=power.get("solar", np.zeros(steps.count)),
        wind_kw=power.get("wind", np.zeros(steps.count)),
        hour_of_day=hour_of_day,
        rows=rows,
        filled=filled,
        notes=findings.all_notes(),
        has_demand="load" in power,
        wind_speed_m_per_s=speed_m_per_s,
        start_date=None if clock.calendar == "no date" else clock.label(steps.start_ms).split()[0],
    )


def _read_flows(files: list[MeterFile], options: ReadOptions) -> tuple[list[Flow], list[Flow]]:
    """The flows of power, and each file's wind speed."""
    roles: dict[MeterFile, Roles] = {}
    for file in files:
        with _about(file.findings):
            roles[file] = that_are_power(find_roles(file, options), options, file.findings)
            is_of_use = roles[file] or speed_registers(file, options)
            if not is_of_use and len(files) > 1 and not file.findings.ambiguities:
                raise InputError(f"has no load or output to read among {listed(file.table.columns)}")
    registers = [register for own in roles.values() for several in own.values() for register in several]
    any_unstated = not all(units_in(register.name_and_unit) for register in registers)
    units = {}
    for file in files:
        with _about(file.findings):
            units[file] = find_units(file, roles[file], options, any_unstated)
    flows, speeds = [], []
    for file in files:
        with _about(file.findings):
            mark = mark_of(file, roles, options)
            flows += multiplied(read_flows(file, roles[file], units[file], mark, options), file, options)
            speeds += read_speed(file, mark, options)
            note_what_is_left(file, roles[file] | {SPEED: speed_registers(file, options)})
    return flows, speeds


@contextmanager
def _about(findings: Findings) -> Iterator[Findings]:
    """Say which of several files a fault is in."""
    try:
        yield findings
    except InputError as error:
        raise InputError(f"{findings.file}: {error}" if findings.file else str(error)) from None


def _require_options_to_apply(flows: list[Flow], options: ReadOptions) -> None:
    if options.installed_solar_kw and not any(flow.role == "solar" for flow in flows):
        raise InputError("has no solar column for `installed_solar_kw`: name one with `solar`")
    steps_hours = [flow.series.steps.step_ms / HOUR_MS for flow in flows]
    if (
        options.step_hours
        and flows
        and all(abs(options.step_hours / each - 1) > 0.01 for each in steps_hours)
    ):
        raise InputError(f"has a row every {steps_hours[0]:g} h, but `step_hours` is {options.step_hours:g}")
