"""Least-squares estimates of the demand model: a daily profile, and deviations that revert to it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mg_env.data import Readings
from mg_env.demand import DemandProcess, demand_paths
from mg_env.errors import InputError

_MOST_PROFILE_POINTS = 96
_FEWEST_DAYS = 2
_HIGHEST_PERSISTENCE = 1 - 1e-6
_LOWEST_PERSISTENCE = 0.01  # For the exact form, in which no persistence means infinite reversion.
_LEAST_REVERSION = 1e-4  # Per hour. The solar home needs a variance in the long run.


@dataclass(frozen=True, eq=False)
class DemandFit:
    """A Gaussian model of residual demand: a daily profile, and an AR(1) deviation from it.

    With ξ standard normal, `deviation[t+1] = persistence · deviation[t] + shock_kw · ξ[t]`.

    Attributes:
        step_hours: The length of a step.
        daily_kw: The mean residual demand at evenly spaced times of day, from midnight.
        persistence: The share of a deviation that remains after one step.
        shock_kw: The standard deviation of one step's noise.
    """

    step_hours: float
    daily_kw: np.ndarray
    persistence: float
    shock_kw: float

    @property
    def reversion(self) -> float:
        """The rate of mean reversion per hour, for the diesel models' Euler step."""
        return (1 - self.persistence) / self.step_hours

    @property
    def volatility(self) -> float:
        """The volatility in kW per √h, for the diesel models' Euler step."""
        return self.shock_kw / math.sqrt(self.step_hours)

    @property
    def exact_reversion(self) -> float:
        """The rate of mean reversion per hour, for an exactly stepped Ornstein-Uhlenbeck process."""
        return -math.log(max(self.persistence, _LOWEST_PERSISTENCE)) / self.step_hours

    @property
    def exact_volatility(self) -> float:
        """The volatility in kW per √h that goes with `exact_reversion`, as finite fuel uses it."""
        decay = 2 * self.exact_reversion
        return self.shock_kw * math.sqrt(decay / -math.expm1(-decay * self.step_hours))

    def settings(self, model_name: str) -> dict[str, Any]:
        """Return the keys of a model's `demand` that hold this fit, to five digits.

        Args:
            model_name: The model's `name`. "finite_fuel" gets the exact rates, and others the Euler ones.
        """
        if model_name == "finite_fuel":
            reversion, volatility = rounded(self.exact_reversion, 5), self.exact_volatility
        else:
            reversion = min(max(rounded(self.reversion, 5), _LEAST_REVERSION), 1 / self.step_hours)
            volatility = self.volatility
        daily_kw = [rounded(value, 5) for value in self.daily_kw]
        return {"daily_kw": daily_kw, "reversion": reversion, "volatility": rounded(volatility, 5)}

    def paths_kw(self, steps: int, seeds: np.ndarray) -> np.ndarray:
        """Return simulated residual demand in kW from midnight, with shape (scenarios, steps).

        Args:
            steps: The length of a path.
            seeds: The scenarios, as an array of uint64.
        """
        times = np.linspace(0, 24, self.daily_kw.size, endpoint=False)
        forecast_kw = np.interp(self.step_hours * np.arange(steps + 1), times, self.daily_kw, period=24)
        return demand_paths(DemandProcess(forecast_kw, self.persistence, self.shock_kw, math.inf), seeds)

    def deviations_kw(self, readings: Readings, rows: int) -> np.ndarray:
        """Return the readings minus the daily profile, in kW, with NaN in gaps.

        Args:
            readings: The site's readings.
            rows: How many of the first readings to use.
        """
        return _deviations_kw(self.daily_kw, readings, rows)


def fit_demand(readings: Readings, rows: int | None = None) -> DemandFit:
    """Fit a daily profile and Gaussian noise to residual demand, by least squares.

    Gaps are left out even where the reader filled them, because filled values would hide the noise.

    Args:
        readings: The site's readings.
        rows: How many of the first readings to fit. By default, all.

    Returns:
        The fit, at the readings' step.

    Raises:
        InputError: If there are less than two days of readings, or they are too sparse.
    """
    step_hours, rows = readings.step_hours, readings.load_kw.size if rows is None else rows
    if step_hours > 12:
        raise InputError(f"readings every {step_hours:g} h cannot show a daily profile")
    residual_kw = _measured_kw(readings, rows)
    known = np.isfinite(residual_kw)
    if (hours := known.sum() * step_hours) < 24 * _FEWEST_DAYS * (1 - 1e-9):
        raise InputError(
            f"a fit needs {24 * _FEWEST_DAYS} h of readings, and has {hours:g} h: "
            "give more, or lower test_share"
        )
    points = min(_MOST_PROFILE_POINTS, round(24 / step_hours))
    # Readings between the profile's points are shared among both, so that none is moved in time.
    position = readings.hour_of_day[:rows][known] * (points / 24)
    left = np.floor(position + 1e-9).astype(np.int64)
    right_share = (position - left).clip(0, 1)
    weights, sums = np.zeros((2, points))
    for point, share in ((left % points, 1 - right_share), ((left + 1) % points, right_share)):
        weights += np.bincount(point, share, points)
        sums += np.bincount(point, share * residual_kw[known], points)
    seen = np.flatnonzero(weights > 1e-6)
    daily_kw = np.interp(np.arange(points), seen, sums[seen] / weights[seen], period=points)

    deviations_kw = _deviations_kw(daily_kw, readings, rows)
    pairs = known[:-1] & known[1:]
    before, after = deviations_kw[:-1][pairs], deviations_kw[1:][pairs]
    if before.size <= points:
        raise InputError(
            f"only {before.size} readings follow another without a gap, too few to fit their noise"
        )
    if np.abs(before).max() <= 1e-9 * np.abs(daily_kw).max():  # Every day is the same.
        return DemandFit(step_hours, daily_kw, 0.0, 0.0)
    persistence = float(np.clip(before @ after / (before @ before), 0, _HIGHEST_PERSISTENCE))
    shocks_kw = after - persistence * before
    return DemandFit(
        step_hours, daily_kw, persistence, math.sqrt(shocks_kw @ shocks_kw / (before.size - points))
    )


def rounded(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def _measured_kw(readings: Readings, rows: int) -> np.ndarray:
    return np.where(readings.filled[:rows], np.nan, readings.residual_kw[:rows])


def _deviations_kw(daily_kw: np.ndarray, readings: Readings, rows: int) -> np.ndarray:
    times = np.linspace(0, 24, daily_kw.size, endpoint=False)
    return _measured_kw(readings, rows) - np.interp(readings.hour_of_day[:rows], times, daily_kw, period=24)
