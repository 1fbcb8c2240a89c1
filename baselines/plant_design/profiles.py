"""A site's record as a design needs it: the load, and the output of one kW of each source, step by step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from baselines.plant_design.settings import DesignSettings, Sizes, WindCosts
from mg_env import InputError
from mg_env.data import Readings

HOURS_A_YEAR = 8760.0
HOURS_A_WEEK = 168.0

_AIR_KG_PER_M3 = 1.225
_PEAK_SHARES = {"solar": 0.85, "wind": 1.0}  # Of its rating, what a source typically reaches at best.
_MOST_PER_KW = 1.5
_WHOLE_YEAR = 0.9  # A record that covers less of the year than this gets a warning.


@dataclass(frozen=True, eq=False)
class Profiles:
    """The measured steps in order. Those of a gap that was too long to fill are left out."""

    readings: Readings  # With its gaps. Its solar and wind power are those of one installed kW.
    rows: np.ndarray  # The row of `readings` that each step is.
    load_kw: np.ndarray
    solar_per_kw: np.ndarray
    wind_per_kw: np.ndarray
    yearly_hours: np.ndarray  # The hours of a year for which each step stands. They add up to 8,760.
    year_share: float  # The share of the times of year that was measured.

    @property
    def step_hours(self) -> float:
        return self.readings.step_hours

    @cached_property
    def yearly_load_kwh(self) -> float:
        """A net meter's export is no load."""
        return float(self.yearly_hours @ self.load_kw.clip(min=0))

    @cached_property
    def week_of_row(self) -> np.ndarray:
        """For each row of `readings`, the week that it is in, counted from the first row."""
        return (np.arange(self.readings.load_kw.size) * self.step_hours / HOURS_A_WEEK + 1e-9).astype(int)

    @cached_property
    def weeks(self) -> dict[int, slice]:
        """The steps of each week that has any."""
        weeks, firsts = np.unique(self.week_of_row[self.rows], return_index=True)
        return dict(zip(weeks.tolist(), map(slice, firsts, [*firsts[1:], self.rows.size]), strict=True))

    @property
    def missing_sources(self) -> list[str]:
        return [name for name in _PEAK_SHARES if not (getattr(self, f"{name}_per_kw") > 0).any()]

    def demand_kw(self, sizes: Sizes) -> np.ndarray:
        """The load less the solar and wind power of a plant, at each step."""
        return self.load_kw - sizes.solar_kw * self.solar_per_kw - sizes.wind_kw * self.wind_per_kw

    def warnings(self) -> list[str]:
        """What about the record biases a design."""
        found = []
        if self.year_share < _WHOLE_YEAR:
            found.append(
                f"The readings cover {365 * self.year_share:.0f} days of the year, and are scaled up to a "
                "whole one, so the missing seasons are taken to be like these. That biases the design. A "
                "sunny or windy record understates the cost of energy and overstates the renewable share, "
                "and a dull one does the reverse. The year's peak load and longest lull are probably "
                "missing, which understates the unserved energy and the sizes that guard against it."
            )
        if np.mean(self.load_kw < 0) > 0.01:
            found.append(
                "The readings are net of generation that the site already has, as they go below zero. Solar "
                "and wind sizes are in addition to it, and the energy that it supplies on site counts "
                "neither as served nor as renewable."
            )
        return found


def make_profiles(
    readings: Readings, design: DesignSettings, ratings_kw: dict[str, float], step_hours: float
) -> Profiles:
    """The profiles of a site.

    Args:
        readings: At the file's own step.
        design: It gives the power curve.
        ratings_kw: For "solar" and "wind", if their output is to be used, the rating behind it.
        step_hours: The step to play at.

    Raises:
        InputError: If there is under a day of load, or a source gives far more than its rating.
    """
    per_kw = {name: np.zeros_like(readings.load_kw) for name in _PEAK_SHARES}
    for name, rating_kw in ratings_kw.items():
        per_kw[name] = getattr(readings, f"{name}_kw") / rating_kw
        if (peak := np.nanquantile(per_kw[name], 0.999)) > _MOST_PER_KW:
            raise InputError(
                f"the {name} output reaches {peak * rating_kw:.4g} kW, far above a rating of "
                f"{rating_kw:g} kW: check design.{name}.measured_kw"
            )
    if readings.wind_speed_m_per_s is not None:  # The curve is not linear, so it comes before any averaging.
        per_kw["wind"] = turbine_output(design.wind, readings.wind_speed_m_per_s)
    readings = replace(readings, solar_kw=per_kw["solar"], wind_kw=per_kw["wind"]).resampled(step_hours)
    rows = np.flatnonzero(np.isfinite(readings.residual_kw))
    if rows.size * step_hours < 24 - 1e-6:
        raise InputError(f"a design needs at least a day of readings, and has {rows.size * step_hours:g} h")
    if not (readings.load_kw[rows] > 0).any():
        raise InputError("the load is never above zero, so there is no plant to design")
    # A time of year that was measured twice, as in fourteen months, counts half each time.
    steps_a_year = round(HOURS_A_YEAR / step_hours)
    times_measured = np.bincount(rows % steps_a_year)
    weights = 1 / times_measured[rows % steps_a_year]
    return Profiles(
        readings,
        rows,
        load_kw=readings.load_kw[rows],
        solar_per_kw=readings.solar_kw[rows],
        wind_per_kw=readings.wind_kw[rows],
        yearly_hours=weights * (HOURS_A_YEAR / weights.sum()),
        year_share=np.count_nonzero(times_measured) / steps_a_year,
    )


def guessed_rating_kw(name: str, output_kw: np.ndarray) -> float:
    """The rating of the "solar" or "wind" plant behind a measured output, from its highest readings."""
    return float(f"{np.quantile(output_kw[output_kw > 0], 0.999) / _PEAK_SHARES[name]:.3g}")


def turbine_output(wind: WindCosts, measured_m_per_s: np.ndarray) -> np.ndarray:
    """The kW that one kW of turbine gives at each measured wind speed. NaN stays NaN.

    The maker's curve is interpolated, and is zero beyond its ends. The generic curve is that of
    Microgrids.py: a smooth minimum of the rating and the power that the rotor takes from the wind.
    """
    speeds = wind.speed_factor * measured_m_per_s
    if wind.power_curve is not None:
        curve_speeds, curve_kw = np.transpose(wind.power_curve)
        return np.interp(speeds, curve_speeds, curve_kw / curve_kw.max(), left=0.0, right=0.0)
    taken = 0.5 * wind.power_coefficient * _AIR_KG_PER_M3 * speeds**3 / wind.specific_power_w_per_m2
    with np.errstate(invalid="ignore"):
        smooth = -np.logaddexp(-wind.sharpness, -wind.sharpness * taken) / wind.sharpness
    return np.where(speeds > wind.cut_out_m_per_s, 0.0, smooth.clip(min=0))
