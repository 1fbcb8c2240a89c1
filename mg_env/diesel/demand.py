"""Residual demand: a forecast, and a deviation from it that decays and takes Gaussian shocks.

    X[t+1] = min(F[t+1] + persistence · (X[t] - F[t]) + shock · ξ[t], cap)

With F the path that no noise disturbs, this is equation 2 of Alasseur et al.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mg_env.diesel.settings import DieselSettings
from mg_env.diesel.village import season_kw
from mg_env.jit import inline_kernel, kernel
from mg_env.scenarios import normal


class DemandProcess(NamedTuple):
    forecast_kw: np.ndarray  # One for each step, and one for the closing observation.
    persistence: float
    shock_kw: float
    cap_kw: float

    @property
    def spread_kw(self) -> np.ndarray:
        """The standard deviation around the forecast at each step, before the cap."""
        variance = np.cumsum(self.persistence ** (2.0 * np.arange(self.forecast_kw.size - 1)))
        return self.shock_kw * np.sqrt(np.append(0.0, variance))


def load_and_solar_kw(settings: DieselSettings) -> tuple[np.ndarray, np.ndarray] | None:
    """The two sides of the forecast, where the settings tell them apart."""
    demand = settings.demand
    if demand.load_kw is None and demand.daily_kw is None and demand.profile != "sine":
        return season_kw(demand.profile, demand.hours(settings.steps, settings.step_hours))
    return demand.series_kw(settings.steps)


def demand_process(settings: DieselSettings) -> DemandProcess:
    demand, steps, step_hours = settings.demand, settings.steps, settings.step_hours
    persistence = 1 - demand.reversion * step_hours
    sides_kw = load_and_solar_kw(settings)
    forecast_kw = demand.site_kw(steps, step_hours) if sides_kw is None else sides_kw[0] - sides_kw[1]
    if forecast_kw is None:
        angles = 2 * np.pi * demand.hours(steps, step_hours) / demand.period_hours
        levels_kw = (demand.mean_kw + demand.amplitude_kw * np.sin(angles)).tolist()
        lagging = accumulate(
            levels_kw[:-1], lambda now, level: level + persistence * (now - level), initial=levels_kw[0]
        )
        forecast_kw = np.array(list(lagging))
    if demand.initial_kw is not None:
        forecast_kw = forecast_kw + (demand.initial_kw - forecast_kw[0]) * persistence ** np.arange(steps + 1)
    cap_kw = math.inf if demand.max_kw is None else demand.max_kw
    return DemandProcess(forecast_kw, persistence, demand.volatility * step_hours**0.5, cap_kw)


@inline_kernel
def opening_kw(process: DemandProcess) -> float:
    return min(process.forecast_kw[0], process.cap_kw)


@inline_kernel
def drift_kw(process: DemandProcess, step: int) -> float:
    """Before the cap, the next step's demand has the mean drift + persistence · demand."""
    return process.forecast_kw[step + 1] - process.persistence * process.forecast_kw[step]


@kernel
def draw_next(process: DemandProcess, step: int, seeds: np.ndarray, demands_kw: np.ndarray) -> None:
    """Move each scenario's demand on by one step, in place."""
    drift = drift_kw(process, step)
    for row in range(seeds.size):
        noise_kw = process.shock_kw * normal(seeds[row], step)
        demands_kw[row] = min(drift + process.persistence * demands_kw[row] + noise_kw, process.cap_kw)


@kernel
def demand_paths(process: DemandProcess, seeds: np.ndarray) -> np.ndarray:
    """The demand that each scenario meets at each step."""
    paths = np.empty((seeds.size, process.forecast_kw.size - 1))
    demands_kw = np.full(seeds.size, opening_kw(process))
    for step in range(paths.shape[1]):
        for row in range(seeds.size):
            paths[row, step] = demands_kw[row]
        draw_next(process, step, seeds, demands_kw)
    return paths
