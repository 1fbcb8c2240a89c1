"""From a column's numbers to kW, or to the finding that they are not power."""

from dataclasses import dataclass

import numpy as np

from mg_env.data import names
from mg_env.data.cells import Column
from mg_env.data.options import ReadOptions
from mg_env.data.readings import Floats
from mg_env.errors import InputError

_NO_READING = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # what loggers write in a gap
_ROWS_TO_TELL_A_TOTAL = 12


@dataclass(frozen=True)
class Series:
    role: str
    column: Column
    values: Floats
    label: str
    """The column's name, and any unit written in its cells."""

    @property
    def unit_key(self) -> str:
        return f"{self.role}_unit" if self.role in ("solar", "wind") else "unit"

    @property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]


@dataclass
class Converter:
    options: ReadOptions
    step_hours: float
    context: str
    """Text around the columns that may speak of their unit."""
    notes: list[str]

    def to_kw(self, found: list[Series]) -> dict[str, Floats]:
        """Power by role, without the columns that prove not to be power. The demand comes first."""
        solar = [series for series in found if series.role == "solar"]
        if self.options.installed_solar_kw and not solar:
            raise InputError("has no solar column for `installed_solar_kw`: name one with `solar`")
        power: dict[str, Floats] = {}
        for series in found:
            self._require_readings(series)
            demand_kw = power.get(found[0].role, series.values)
            if series.role == "solar" and names.is_per_installed_kw(series.label):
                values = self._scaled_solar(series)
            elif self._is_power(series, demand_kw):
                values = self._in_kw(series, self._unit(series, found))
                self._require_plausible(series, values, demand_kw)
            else:
                values = None
            if values is not None:
                power[series.role] = values
        return power

    def _require_readings(self, series: Series) -> None:
        codes = np.isin(series.values, _NO_READING)
        # A residual demand may pass through -999 in earnest.
        if codes.any() and not (series.values[~codes] < -500).any():
            self.notes.append(f"Took {series.values[codes][0]:g} in {series.column} as no reading.")
            series.values[codes] = np.nan
        if np.isnan(series.values).all():
            raise InputError(f"{series.column} holds no readings: `ignore` it, or set `{series.role}`")

    def _is_power(self, series: Series, demand_kw: Floats) -> bool:
        column, units = series.column, names.units_in(series.label)
        given = getattr(self.options, series.role)
        overruled = given and getattr(self.options, series.unit_key) and series.role != "wind"
        if names.is_per_installed_kw(series.label):
            raise InputError(f"{column} is per installed kW or per unit: convert it to kW, or `ignore` it")
        if names.is_not_power(series.label) and not overruled:
            if not given and series.role in ("solar", "wind"):
                self.notes.append(f"Ignored {column}: its cells are not in a unit of power.")
                return False
            if not units or "/" in series.label:
                raise InputError(
                    f"{series.label!r} is not named as power: check `{series.role}`, or rename it"
                )
        if series.role != "wind" or units or self.options.wind_unit:
            return True
        if names.POWER_WORDS.intersection(names.words(series.label)):
            return True
        known = series.known
        still, peak = np.mean(known <= 0), np.quantile(known, 0.99)
        if peak == 0 or (still >= 0.05 and peak > 120 and np.median(known) < peak / 4):
            self.notes.append(f"{column} is often nil and has peaks beyond any wind speed, so it is power.")
            return True
        like_speed = still < 0.02 and known.max() <= 60 and known.mean() < 0.05 * np.nanmean(demand_kw)
        if self.options.wind and not like_speed:
            return True
        if like_speed and not self.options.wind:
            self.notes.append(
                f"Ignored {column}: its values look like a wind speed. If not, set `wind_unit`."
            )
            return False
        raise InputError(
            f"{column} may be a wind speed: if so `ignore` it, and if it is power set `wind_unit`"
        )

    def _unit(self, series: Series, found: list[Series]) -> str:
        column, key, stated = series.column, series.unit_key, names.units_in(series.label)
        given = getattr(self.options, key)
        if len(stated) > 1:
            if given in stated:
                return str(given)
            raise InputError(f"{column} states both {' and '.join(stated)}: set `{key}`")
        if stated:
            for_others = key == "unit" and not all(names.units_in(other.label) for other in found)
            if given and given != stated[0] and not for_others:
                raise InputError(f"{column} is in {stated[0]}, but `{key}` is {given}")
            return stated[0]
        if given := given or self.options.unit:
            return str(given)
        labels = [other.label for other in found if not names.is_per_installed_kw(other.label)]
        nearby = names.units_in(" ; ".join([self.context, *labels]))
        nearby += names.units_in(series.label, ratings=True)
        if others := [unit for unit in nearby if unit != "kW"]:
            raise InputError(f"{column} states no unit, and the file speaks of {others[0]}: set `{key}`")
        if bracket := names.unknown_bracket(series.label):
            raise InputError(f"{bracket!r} in {column} is not a known unit: set `{key}`")
        if {"energy", "energie", "energia"}.intersection(names.words(series.label)):
            raise InputError(f"{column} is energy of no stated unit: set `{key}`")
        return ""

    def _in_kw(self, series: Series, unit: str) -> Floats:
        values, is_energy = series.values * names.UNITS[unit or "kW"], unit.endswith("h")
        described = f"{unit} a step" if is_energy else unit or "kW, as it states no unit"
        if is_energy and self.options.cumulative:
            values, described = np.diff(values, append=np.nan), f"{unit}, a running total"
            values[values < 0] = np.nan  # the meter was reset
        elif self.options.cumulative and not unit:
            raise InputError(
                f"`cumulative` needs a unit of energy for {series.column}: set `{series.unit_key}`"
            )
        elif self.options.cumulative is None and (is_energy or not unit) and _only_rises(series.known):
            raise InputError(f"{series.column} keeps rising, like a meter's running total: set `cumulative`")
        self.notes.append(f"{series.role.capitalize()}: {series.column}, in {described}.")
        if series.role == "solar" and self.options.installed_solar_kw:
            if not self.options.solar_unit:
                raise InputError(
                    f"{series.column} is not named as output per installed kW: drop `installed_solar_kw`, "
                    "or confirm it with `solar_unit`"
                )
            values *= self.options.installed_solar_kw
            self.notes.append(f"Scaled the solar output to {self.options.installed_solar_kw:g} kW installed.")
        return values / self.step_hours if is_energy else values

    def _scaled_solar(self, series: Series) -> Floats | None:
        installed_kw = self.options.installed_solar_kw
        if installed_kw is None:
            problem = f"{series.column} is output per installed kW"
            if self.options.solar:
                raise InputError(f"{problem}: set `installed_solar_kw`")
            self.notes.append(f"Ignored the solar output: {problem}. Set `installed_solar_kw` to use it.")
            return None
        # One installed kW gives at most about 1 kW, so the peak tells W from kW.
        peak, stated = series.known.max(), names.units_in(series.label)
        unit = self.options.solar_unit or (stated[0] if stated else "kW" if peak <= 1.5 else "W")
        if not (self.options.solar_unit or stated) and (1.5 < peak <= 100 or "%" in series.label):
            raise InputError(f"{series.column} peaks at {peak:g} for each installed kW: set `solar_unit`")
        values = series.values * names.UNITS[unit] / (self.step_hours if unit.endswith("h") else 1)
        if np.nanmax(values) > 1.5:
            raise InputError(
                f"{series.column} gives {np.nanmax(values):g} kW for each installed kW: check `solar_unit`"
            )
        self.notes.append(f"Solar: {series.column}, in {unit} per installed kW, for {installed_kw:g} kW.")
        return values * installed_kw

    def _require_plausible(self, series: Series, values: Floats, demand_kw: Floats) -> None:
        column, known = series.column, values[~np.isnan(values)]
        if not len(known):
            raise InputError(f"{column} never rises from one row to the next: check `cumulative`")
        if series.role == "load" and known.mean() < 0 and not self.options.load:
            raise InputError(f"{column} is mostly negative: give it as `residual`, or change its sign")
        if series.role not in ("solar", "wind"):
            return
        demand_peak_kw = np.nanmax(np.abs(demand_kw))
        if known.mean() < -0.02 * demand_peak_kw or known.min() < -max(known.max(), 0.1 * demand_peak_kw):
            raise InputError(f"{column} is mostly negative, and output must be positive: change its sign")
        guessed = not (names.units_in(series.label) or getattr(self.options, series.unit_key))
        if guessed and known.max() > 20 * demand_peak_kw > 0:
            raise InputError(
                f"{column} peaks at over 20 times the load: set `{series.unit_key}`, or `ignore` it"
            )


def _only_rises(values: Floats) -> bool:
    """Whether values climb as a running total does, allowing for a rare reset."""
    changes = np.diff(values)
    rises = np.count_nonzero(changes > 0)
    return bool(rises >= _ROWS_TO_TELL_A_TOTAL and np.count_nonzero(changes < 0) <= rises / 20)
