"""Plans and bounds for a known path of demand, as the diesel and finite-fuel models share them."""

from collections.abc import Callable, Sequence

import numpy as np

from baselines.core.oracle import Plans, Solution
from baselines.core.resources import thread_map

_FIRST_CELLS, _MOST_CELLS = 2048, 2**21
_MOST_TRIALS = 3e8  # Of an action in a cell: a few seconds' work.
_ON_PLAN = 1e-5  # The share of its scale by which an observed state may differ from the planned one.


def plan_each_path(
    weather: np.ndarray,
    best_plan: Callable[[np.ndarray], Solution],
    tolerated: Callable[[float], float],
    proven_bound: Callable[[np.ndarray, float, float], float],
) -> Plans:
    """Plan each distinct path once.

    Args:
        weather: A path of demand in kW for each episode.
        best_plan: Gives a path's `actions`, with their cost as the value.
        tolerated: The error that the tolerance permits in a plan of this cost, which is its allowance.
        proven_bound: Gives a path's lower bound, from the path, its plan's cost and the gap wanted.
    """
    paths_kw, path_of_row = np.unique(np.asarray(weather, np.float64), axis=0, return_inverse=True)

    def planned(path_kw: np.ndarray) -> Solution:
        solution = best_plan(path_kw)
        solution.arrays = {"actions": solution.arrays["actions"]}  # A thousand tables would fill the memory.
        return solution

    solutions, rows = thread_map(planned, list(paths_kw), "Planning with hindsight"), path_of_row.ravel()
    costs = np.array([solution.value for solution in solutions])
    plans = Plans(np.array([solution.arrays["actions"] for solution in solutions])[rows], costs[rows])
    missed = [solution for solution in solutions if solution.warnings]
    if missed:
        worst = max(missed, key=lambda solution: solution.estimated_error_percent or np.inf)
        plans.warnings = [f"On {len(missed):,} of {len(solutions):,} scenarios, {worst.warnings[0]}"]
    if len(paths_kw) == 1 < len(weather):  # No sampling interval stands behind it, so it has to be proven.
        plans.allowances = costs[0] - proven_bound(paths_kw[0], costs[0], tolerated(costs[0]) / 2)
    elif missed:
        plans.bound_withheld = "the plans did not reach their tolerance"
    else:
        plans.allowances = np.array([tolerated(cost) for cost in costs])[rows]
    return plans


def tightened_bound(
    bound_on: Callable[[int], float], trials_per_cell: float, cost: float, wanted_gap: float
) -> float:
    """`bound_on(cells)`, on more and more cells until it is within `wanted_gap` of a plan's `cost`."""
    most = min(_MOST_CELLS, max(_FIRST_CELLS // 8, int(_MOST_TRIALS / trials_per_cell)))
    cells, last_gap = min(_FIRST_CELLS, most), np.inf
    while True:
        gap = max(0.0, cost - bound_on(cells))
        if gap <= wanted_gap or 2 * cells > most or gap > 0.9 * last_gap:
            return cost - min(gap, last_gap)
        cells, last_gap = min(most, int(cells * np.clip(1.5 * gap / max(wanted_gap, 1e-300), 2, 16))), gap


def on_plan(solution: Solution, steps: np.ndarray, states: np.ndarray, scales: Sequence[float]) -> np.ndarray:
    """Which states are the ones that the solution's plan foresaw at their steps."""
    return (np.abs(states - solution.arrays["states"][steps]) <= _ON_PLAN * np.array(scales)).all(axis=1)
