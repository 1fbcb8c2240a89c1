"""A column of wind speed. It is placed in time as a flow of power is, but holds metres a second."""

import re
from dataclasses import replace

import numpy as np

from mg_env.data import names
from mg_env.data.findings import listed
from mg_env.data.flows.power import Flow, read_flows
from mg_env.data.meaning.meter_file import MeterFile
from mg_env.data.meaning.registers import Register
from mg_env.data.options import ReadOptions
from mg_env.data.timing.marks import Mark
from mg_env.data.timing.series import Series
from mg_env.errors import InputError

SPEED = "wind speed"

_FASTEST_M_PER_S = 75.0
# What a name may say, and that unit in m/s. With none of these it is m/s.
_UNITS = {
    "km/h": (r"km[/_ ]?h|kph", 1 / 3.6),
    "mph": (r"mph", 0.44704),
    "knots": (r"(?<![a-z])(knots?|kn|kts?)(?![a-z])", 1852 / 3600),
}


def speed_registers(file: MeterFile, options: ReadOptions) -> list[Register]:
    """What the option `wind_speed` names in this file."""
    return file.registers_named(options.wind_speed) if options.wind_speed else []


def read_speed(file: MeterFile, mark: Mark, options: ReadOptions) -> list[Flow]:
    """The file's wind speed in m/s, if it has one. Impossible speeds are gaps."""
    if not (registers := speed_registers(file, options)):
        return []
    if len(registers) > 1:
        raise InputError(f"`wind_speed` must name one column, and names {listed(registers)}")
    (register,) = registers
    if names.units_in(register.name_and_unit):
        raise InputError(f"{register} is named as power, so it is no `wind_speed`")
    if np.isnan(register.values).all():
        raise InputError(f"{register} holds no readings, so it is no `wind_speed`")
    unit, factor = "m/s", 1.0
    for other_unit, (pattern, other_factor) in _UNITS.items():
        if re.search(pattern, register.name_and_unit, re.IGNORECASE):
            unit, factor = other_unit, other_factor
    # The notes on a flow would speak of kW, so only its ambiguities are kept.
    quiet = replace(file, findings=replace(file.findings, notes={}))
    plain = options.model_copy(update={"cumulative": False})
    (flow,) = read_flows(quiet, {SPEED: registers}, {register: "kW"}, mark, plain)
    speeds = factor * flow.series.kw
    impossible = (speeds < 0) | (speeds > _FASTEST_M_PER_S)
    if impossible.mean() > 0.05:
        raise InputError(f"{register} is often below 0 or above {_FASTEST_M_PER_S:g} m/s: check `wind_speed`")
    file.findings.note(f"Wind speed: {register}, in {unit}.")
    if impossible.any():
        file.findings.note(f"Took {impossible.sum()} impossible wind speed(s) as gaps.")
    series = Series(flow.series.steps, np.where(impossible, np.nan, speeds))
    return [replace(flow, series=series, findings=file.findings)]
