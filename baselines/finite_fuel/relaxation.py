"""A lower bound by information relaxation (Brown, Smith and Sun, 2010).

A planner sees a whole demand path, and at each step pays E[W(X, q, g) | last demand] - W(x, q, g) for
having seen x. A policy that cannot see ahead pays nothing on average, whatever W is, so the planner's
mean cost bounds the optimum even if the recursion's W is wrong. The expectation is taken on a randomly
shifted lattice, which is unbiased and shares nothing with the recursion's quadrature.
"""

import numpy as np

from baselines.core.resources import thread_map
from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import Continuation, bracket
from baselines.numerics.estimates import LowerBound, spans_cells
from baselines.numerics.quadrature import shifted_lattice
from mg_env import Pool
from mg_env.demand import drift_kw
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.jit import kernel
from mg_env.scenarios import consecutive_seeds, uniform

_LATTICE_NODES = 24


def relaxation_bound(model: FiniteFuelModel, ahead: Continuation, episodes: int) -> LowerBound | None:
    """The bound with the look-ahead value of `ahead` as W, solved on its grid and on one twice as fine."""
    seeds = consecutive_seeds(Pool.BOUND, episodes)
    cell_kwh = model.plant.capacity_kwh / (ahead.table.shape[2] - 1)
    if not spans_cells(model.weather(seeds), model.step_hours, cell_kwh):
        return None
    costs = thread_map(lambda seed: _penalised_costs(model, ahead, seed), list(seeds), "Lower bound")
    fine, coarse = np.array(costs).T
    return LowerBound.from_refinement(fine, coarse)


def _penalised_costs(model: FiniteFuelModel, ahead: Continuation, seed: np.uint64) -> list[float]:
    problem, demand = Problem.of(model), model.demand
    (path_kw,) = model.weather(np.array([seed]))
    charges, fuels = ahead.table.shape[2:]
    step_discount = physics.discount(model.plant, 1)
    grids = [
        bellman.closing_values(model.plant, 2 * charges - 1, 2 * fuels - 1),
        bellman.closing_values(model.plant, charges, fuels),
    ]
    for step in range(model.steps - 1, 0, -1):
        shift = uniform(seed, model.steps + step)  # Past the draws that made the path.
        shocks, weights = shifted_lattice(_LATTICE_NODES, shift)
        mean_kw = drift_kw(demand, step - 1) + demand.persistence * path_kw[step - 1]
        demands_kw = np.append(mean_kw + demand.shock_kw * shocks, path_kw[step])
        penalty = _weighted_values(problem, ahead, step, demands_kw, np.append(weights, -1.0))
        for grid, stride in zip(grids, (1, 2), strict=True):
            values = np.empty_like(grid)
            bellman.back_up(problem, step, path_kw[step], grid, values)
            # The value and the penalty jump at the same states, so their sum interpolates well.
            grid[:] = step_discount * (values + penalty[::stride, ::stride])
    return [bellman.opening_cost(problem, path_kw[0], grid) for grid in grids]


@kernel
def _weighted_values(
    problem: Problem, ahead: Continuation, step: int, demands_kw: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The sum of W over these demands, on a grid twice as fine as the table's."""
    shape = (2 * ahead.table.shape[2] - 1, 2 * ahead.table.shape[3] - 1)
    total, refined, values = np.zeros(shape), np.empty(shape, np.float32), np.empty(shape, np.float32)
    for index in range(demands_kw.size):
        below, above, share = bracket(ahead, step, demands_kw[index])
        _refine(ahead.table[step, below], ahead.table[step, above], np.float32(share), refined)
        bellman.back_up(problem, step, demands_kw[index], refined, values)
        weight = weights[index]
        for charge in range(shape[0]):
            for fuel in range(shape[1]):
                total[charge, fuel] += weight * values[charge, fuel]
    return total


@kernel
def _refine(below: np.ndarray, above: np.ndarray, share: np.float32, refined: np.ndarray) -> None:
    """Interpolate between two demand nodes, and then midway between their charges and fuel levels."""
    half = np.float32(0.5)
    charges, fuels = below.shape
    for charge in range(charges):
        row = refined[2 * charge]
        for fuel in range(fuels):
            row[2 * fuel] = below[charge, fuel] + share * (above[charge, fuel] - below[charge, fuel])
        for fuel in range(fuels - 1):
            row[2 * fuel + 1] = half * (row[2 * fuel] + row[2 * fuel + 2])
    for charge in range(charges - 1):
        for fuel in range(refined.shape[1]):
            refined[2 * charge + 1, fuel] = half * (refined[2 * charge, fuel] + refined[2 * charge + 2, fuel])
