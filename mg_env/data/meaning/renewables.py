"""Columns named for the sun or the wind, which may hold a speed or the output of one installed kW."""

import numpy as np

from mg_env.data import names, vocabulary
from mg_env.data.findings import Findings, setting
from mg_env.data.meaning.registers import Register, Roles
from mg_env.data.options import OPTION_FOR, ReadOptions, unit_key
from mg_env.errors import InputError


def _is_power(
    role: str, register: Register, demand_mean: float, options: ReadOptions, findings: Findings
) -> bool:
    """Whether to read a register as power. `demand_mean` is in the demand's own unit, or NaN."""
    name, key = register.name_and_unit, OPTION_FOR[role]
    given, units = getattr(options, key), names.units_in(name)
    if np.isnan(register.values).all():
        if role == "export" and not given:
            return False  # A site with no panels may leave it empty.
        raise InputError(f"{register} holds no readings: `ignore` it, or set `{key}`")
    if names.is_per_installed_kw(name):
        return _is_scaled(role, register, options, findings)
    overruled = given and getattr(options, unit_key(role)) and role != "wind"
    if names.is_not_power(name) and not overruled:
        if not given and role in names.SOURCES:
            findings.note(f"Ignored {register}: its cells are not in a unit of power.")
            return False
        if not units or "/" in name:
            raise InputError(f"{name[:60]!r} is not named as power: check `{key}`, or rename it")
    if role != "wind" or units or options.wind_unit or names.says(name, vocabulary.POWER):
        return True
    return _is_wind_power(register, demand_mean, bool(given), findings)


def _is_scaled(role: str, register: Register, options: ReadOptions, findings: Findings) -> bool:
    if role != "solar":
        raise InputError(f"{register} is per installed kW or per unit: convert it to kW, or `ignore` it")
    problem = f"{register} is output per installed kW"
    if options.installed_solar_kw is None and options.solar:
        findings.ambiguous(f"{problem}: set `installed_solar_kw`")
    elif options.installed_solar_kw is None:
        findings.note(f"Ignored the solar output: {problem}. Set `installed_solar_kw` to use it.")
    return options.installed_solar_kw is not None


def _is_wind_power(register: Register, demand_mean: float, given: bool, findings: Findings) -> bool:
    known = register.values[~np.isnan(register.values)]
    still, peak = np.mean(known <= 0), np.quantile(known, 0.99)
    if peak == 0 or (still >= 0.05 and peak > 120 and np.median(known) < peak / 4):
        findings.note(f"{register} is often nil and has peaks beyond any wind speed, so it is power.")
        return True
    like_speed = still < 0.02 and known.max() <= 60 and known.mean() < 0.05 * demand_mean
    if like_speed and not given:
        findings.note(f"Ignored {register}: its values look like a wind speed. If not, set `wind_unit`.")
    elif like_speed or not given:
        if_speed, if_power = setting("ignore", register.handle), setting("wind_unit", "kW", "W")
        findings.ambiguous(
            f"{register} may be a wind speed: set {if_speed} if so, or {if_power} if it is power"
        )
    return given and not like_speed


def unit_per_installed_kw(register: Register, options: ReadOptions, findings: Findings) -> str:
    """One installed kW gives at most about 1 kW, so the peak tells W from kW."""
    stated, peak = names.units_in(register.name_and_unit), np.nanmax(register.values)
    if options.solar_unit or stated:
        return options.solar_unit or stated[0]
    if 1.5 < peak <= 100 or "%" in register.name_and_unit:
        advice = setting("solar_unit", "W", "kW")
        findings.ambiguous(f"{register} peaks at {peak:g} for each installed kW: set {advice}")
        return "?"
    return "kW" if peak <= 1.5 else "W"


def that_are_power(roles: Roles, options: ReadOptions, findings: Findings) -> Roles:
    """The roles without the registers that prove not to be power."""
    demand = [each for role in names.DEMANDS for each in roles.get(role, ())]
    demand_mean = sum(np.nansum(each.values) / len(each.values) for each in demand) if demand else np.nan
    kept = {
        role: [each for each in registers if _is_power(role, each, demand_mean, options, findings)]
        for role, registers in roles.items()
    }
    return {role: registers for role, registers in kept.items() if registers}
