"""From a file's registers to a series in kW for each role."""

from dataclasses import dataclass

import numpy as np

from mg_env.data import names
from mg_env.data.findings import Findings, listed, setting
from mg_env.data.flows.step_changes import check_the_step
from mg_env.data.flows.totals import energy_between, find_totals
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.meaning.registers import Register, Roles
from mg_env.data.meaning.units import Units
from mg_env.data.options import ReadOptions
from mg_env.data.readings import Floats
from mg_env.data.text.cells import Integers
from mg_env.data.text.stamps import HOUR_MS
from mg_env.data.timing.grid import Grid, make_grid
from mg_env.data.timing.marks import Mark
from mg_env.data.timing.series import Series, added
from mg_env.data.timing.zones import NEEDS_ZONE, Clock, to_instants
from mg_env.errors import InputError


@dataclass(frozen=True)
class Flow:
    """What one file says of one role."""

    role: str
    series: Series
    clock: Clock
    name: str
    """Its registers, for messages."""
    unit: str
    findings: Findings


def read_flows(file: MeterFile, roles: Roles, units: Units, mark: Mark, options: ReadOptions) -> list[Flow]:
    findings = file.findings
    totals = find_totals(units, file.times, options.cumulative, findings)
    instants_ms, clock = to_instants(file.times, file.groups, mark.is_end, options, findings)
    if set(units) - totals and file.times.columns.used:
        findings.note(_about(mark, key="stamps" if set(roles) - set(names.SOURCES) else "solar_stamps"))
    grids: dict[tuple[frozenset[int], bool], Grid] = {}

    def grid_for(register: Register, siblings: list[Register]) -> Grid:
        # Tariffs may take turns, so a role's rows show the step together. Rows that state their own need not.
        lengths_ms = file.times.length_ms
        if lengths_ms is not None and len({np.median(lengths_ms[each.rows]) for each in siblings}) > 1:
            siblings = [register]
        parts = {id(each.rows): each.rows for each in siblings}
        are_ends = mark.is_end and register not in totals  # a total is read at an instant
        if (key := (frozenset(parts), are_ends)) not in grids:
            rows = np.sort(np.concatenate(list(parts.values()))) if len(parts) > 1 else register.rows
            grids[key] = make_grid(file.times, instants_ms, rows, are_ends, options.step_hours, findings)
        return grids[key]

    flows, imports = [], roles.get("import", roles.get("load", []))
    for role, registers in roles.items():
        parts = []
        for register in registers:
            grid = grid_for(register, registers + imports * _is_written_only_when_flowing(role, registers))
            values = _placed(register, grid, instants_ms, clock, findings)
            kw = _in_kw(values, units[register], register in totals, grid)
            if np.isnan(kw).all():
                raise InputError(f"{register} never rises from one row to the next: check `cumulative`")
            is_energy_a_step = names.is_energy(units[register]) and register not in totals
            is_settled = options.step_hours or options.as_first_release or file.times.columns.end
            if is_energy_a_step and role in names.DEMANDS and not is_settled:
                check_the_step(register, kw, grid, findings)
            if role == "solar":
                kw = _for_the_installed_kw(register, kw, options, findings)
            parts.append(grid.series(kw))
        first = registers[0]
        name, unit = listed(dict.fromkeys(map(str, registers))), units[first]
        findings.note(
            f"{role.capitalize()}: {'the sum of ' * (len(registers) > 1)}{name}, "
            f"in {_described(unit, first in totals)}, every {parts[0].steps.step_ms / 60_000:g} min."
        )
        flows.append(Flow(role, added(parts), clock, name, unit, findings))
    return flows


def _is_written_only_when_flowing(role: str, registers: list[Register]) -> bool:
    """Whether an export's rows are left out or empty where they would hold zero."""
    return role == "export" and not any((each.values == 0).any() for each in registers)


def _about(mark: Mark, key: str) -> str:
    taken, other = ("end", "start") if mark.is_end else ("start", "end")
    advice = "" if mark.certain else f" If it is the {other}, set {setting(key, other)}."
    return f"Each time is taken as the {taken} of its step, as {mark.reason}.{advice}"


def _described(unit: str, is_total: bool) -> str:
    if names.is_energy(unit):
        return f"{unit}, a running total" if is_total else f"{unit} a step"
    return unit or "kW, as it states no unit"


def _placed(
    register: Register, grid: Grid, instants_ms: Integers, clock: Clock, findings: Findings
) -> Floats:
    """A register's values in their slots. Rows that share a time must agree."""
    rows, values = register.rows, register.values
    if (missing := np.isnan(values)).any():
        rows, values = rows[~missing], values[~missing]
    slots = grid.slot_of_row[rows]
    placed = np.full(grid.slot_count, np.nan)
    placed[slots] = values
    if not (repeats := len(values) - np.count_nonzero(~np.isnan(placed))):
        return placed
    if not (differs := placed[slots] != values).any():
        findings.note(f"Dropped {repeats} repeated row(s).")
        return placed
    row, other = rows[differs.argmax()], rows[slots == slots[differs.argmax()]][-1]
    lines = register.column.lines
    when = clock.label(instants_ms[row])
    problem = f"lines {lines[row]} and {lines[other]} give {register} two values for {when}"
    if clock.calendar != "dated" or clock.has_offsets or not _like_clock_changes(instants_ms[rows[differs]]):
        raise InputError(f"{problem}: keep one row for each time, label the rows, or split the file")
    if not any("`time_zone`" in earlier for earlier in findings.ambiguities):
        findings.ambiguous(f"{problem}: if the clocks went back, {NEEDS_ZONE}")
    return placed


def _like_clock_changes(repeated_ms: Integers) -> bool:
    """The clocks go back by an hour, at night, once a year."""
    hours = np.unique(repeated_ms // HOUR_MS)
    nights = np.split(hours, np.flatnonzero(np.diff(hours) > 300 * 24) + 1)
    return all(np.ptp(night) <= 1 and (night[0] + 1) % 24 <= 5 for night in nights)


def _in_kw(values: Floats, unit: str, is_total: bool, grid: Grid) -> Floats:
    values = values * names.UNITS.get(unit, 1.0)
    if is_total:
        values = energy_between(values)
    return values / grid.slot_hours if names.is_energy(unit) else values


def _for_the_installed_kw(register: Register, kw: Floats, options: ReadOptions, findings: Findings) -> Floats:
    if (installed_kw := options.installed_solar_kw) is None:
        return kw
    if not names.is_per_installed_kw(register.name_and_unit):
        if not options.solar_unit:
            problem = f"{register} is not named as output per installed kW"
            findings.ambiguous(f"{problem}: drop `installed_solar_kw`, or confirm it with `solar_unit`")
    elif np.nanmax(kw) > 1.5 and not findings.ambiguities:
        raise InputError(f"{register} gives {np.nanmax(kw):g} kW for each installed kW: check `solar_unit`")
    findings.note(f"Scaled the solar output to {installed_kw:g} kW installed.")
    return kw * installed_kw


def mark_of(file: MeterFile, roles: dict[MeterFile, Roles], options: ReadOptions) -> Mark:
    """What a file's times mark: by an option, by its own evidence, or by that of files like it."""
    only_output = set(roles[file]) <= set(names.SOURCES)
    given = options.stamps if file.is_alone or not only_output else None
    given = (options.solar_stamps if only_output else None) or given
    if given and not (file.mark and file.mark.certain):
        return Mark(given == "end", "an option says so", certain=True)
    headings = [column.name for column in file.table.columns]
    alike = [other for other in roles if [column.name for column in other.table.columns] == headings]
    marks = {other.mark.is_end for other in alike if other.mark and set(roles[other]) == set(roles[file])}
    if file.mark is None and len(marks) == 1:
        return Mark(marks.pop(), "the files like it show")
    return file.mark or Mark(False, "nothing says otherwise")
