"""Residual demand as a forecast, and a deviation from it that decays and takes Gaussian shocks.

X[t+1] = min(F[t+1] + persistence · (X[t] - F[t]) + shock · ξ[t], cap)
"""

import math
from typing import NamedTuple

import numpy as np

from mg_env.jit import inline_kernel, kernel
from mg_env.scenarios import normal, normals

DEMAND_LIMIT = 10.0  # An observed demand is clipped to this many scales.


class DemandProcess(NamedTuple):
    forecast_kw: np.ndarray  # One for each step, and one for the final observation.
    persistence: float
    shock_kw: float
    cap_kw: float

    @property
    def spread_kw(self) -> np.ndarray:
        """The standard deviation around the forecast at each step, before the cap."""
        variance = np.cumsum(self.persistence ** (2.0 * np.arange(self.forecast_kw.size - 1)))
        return self.shock_kw * np.sqrt(np.append(0.0, variance))

    def scale_kw(self, fallback_kw: float) -> float:
        return observation_scale_kw(self.forecast_kw, self.spread_kw, fallback_kw)

    def packed(self) -> np.ndarray:
        """As one array, which numba takes many times faster than it takes a named tuple."""
        return np.concatenate([self[1:], self.forecast_kw])


def observation_scale_kw(forecast_kw: np.ndarray, spread_kw: np.ndarray, fallback_kw: float) -> float:
    """Three spreads above the forecast's peak, rounded up to 1, 2, 5, 10, ... so that it seldom moves."""
    high_kw = (np.abs(forecast_kw) + 3 * spread_kw).max() or fallback_kw
    decade = 10.0 ** math.floor(math.log10(high_kw))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= high_kw)


@inline_kernel
def unpacked(packed: np.ndarray) -> DemandProcess:
    return DemandProcess(packed[3:], packed[0], packed[1], packed[2])


@inline_kernel
def opening_kw(process: DemandProcess) -> float:
    return min(process.forecast_kw[0], process.cap_kw)


@inline_kernel
def drift_kw(process: DemandProcess, step: int) -> float:
    """Before the cap, the next step's demand has the mean drift + persistence · demand."""
    return process.forecast_kw[step + 1] - process.persistence * process.forecast_kw[step]


@inline_kernel
def _next_kw(process: DemandProcess, drift: float, demand_kw: float, shock: float) -> float:
    return min(drift + process.persistence * demand_kw + process.shock_kw * shock, process.cap_kw)


@kernel
def draw_next(process: DemandProcess, step: int, seeds: np.ndarray, demands_kw: np.ndarray) -> None:
    """Output: `demands_kw`, with each scenario's demand moved on by one step."""
    drift = drift_kw(process, step)
    if process.shock_kw == 0 or seeds.size == 1:  # Drawing in bulk would not repay its arrays.
        for row in range(seeds.size):
            shock = normal(seeds[row], step) if process.shock_kw else 0.0
            demands_kw[row] = _next_kw(process, drift, demands_kw[row], shock)
    else:
        shocks = normals(seeds, step)
        for row in range(seeds.size):
            demands_kw[row] = _next_kw(process, drift, demands_kw[row], shocks[row])


@inline_kernel
def move_on(
    process: DemandProcess, step: int, seeds: np.ndarray, replay: np.ndarray, demands_kw: np.ndarray
) -> None:
    """Output: `demands_kw`, the next step's demands, from the replayed paths if there are any."""
    if not len(replay):
        draw_next(process, step, seeds, demands_kw)
    for row in range(len(replay)):
        demands_kw[row] = replay[row, min(step + 1, replay.shape[1] - 1)]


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
