"""A lower bound by information relaxation (Brown, Smith and Sun, 2010).

A planner sees a whole demand path, but pays at each step for what that sight is worth:

    E[V(t+1, X, w', m') | x[t]] - V(t+1, x[t+1], w', m')

For a policy that cannot see ahead these payments have mean zero, whatever V is. So the planner's mean
cost is a lower bound even if V is wrong; a good V only makes it tight. The expectation is taken afresh,
on a randomly shifted lattice, which keeps it unbiased and independent of the recursion's quadrature.
"""

import dataclasses

import numpy as np

from baselines.diesel import bellman
from baselines.diesel.continuation import Continuation, at_demand, values_on_grid
from baselines.estimates import LowerBound
from baselines.quadrature import shifted_lattice
from baselines.resources import thread_map
from mg_env import Pool
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.demand import DemandProcess, drift_kw
from mg_env.diesel.physics import Plant
from mg_env.jit import kernel
from mg_env.scenarios import consecutive_seeds, uniform

_LATTICE_NODES = 40


def relaxation_bound(model: DieselModel, outputs: int, ahead: Continuation, episodes: int) -> LowerBound:
    """The bound with the look-ahead value of `ahead` as V, solved on its grid and on one twice as fine."""
    seeds = consecutive_seeds(Pool.BOUND, episodes if model.demand.shock_kw else 1)
    paths_kw = model.weather(seeds)
    plant, running = model.plant, float(model.settings.generator.initially_on)

    def solve_path(row: int) -> tuple[float, float]:
        return _penalised_costs(plant, outputs, model.demand, ahead, paths_kw[row], seeds[row], running)

    fine, coarse = np.array(thread_map(solve_path, range(seeds.size), "Lower bound")).T
    bound = LowerBound.from_refinement(fine, coarse)
    return dataclasses.replace(bound, allowance=bellman.ALLOWANCE_FACTOR * bound.allowance)


@kernel
def _penalised_costs(
    plant: Plant,
    outputs: int,
    demand: DemandProcess,
    ahead: Continuation,
    path_kw: np.ndarray,
    seed: np.uint64,
    running: float,
) -> tuple[float, float]:
    nodes = 2 * ahead.table.shape[3] - 1
    fine_outputs = 2 * outputs + 1
    fine = bellman.closing_values(plant, nodes)
    coarse = fine[:, ::2].copy()
    for step in range(path_kw.size - 1, 0, -1):
        penalty = np.zeros((2, nodes))
        if demand.shock_kw > 0:
            mean_kw = drift_kw(demand, step - 1) + demand.persistence * path_kw[step - 1]
            shift = uniform(seed, path_kw.size + step)  # Past the draws that made the path.
            bellman.back_up(plant, outputs, path_kw[step], at_demand(ahead, step, path_kw[step]), penalty)
            penalty = _expected_value(plant, outputs, demand, ahead, step, mean_kw, shift, nodes) - penalty
        fine = _step_back(plant, fine_outputs, path_kw[step], fine, penalty)
        coarse = _step_back(plant, outputs, path_kw[step], coarse, penalty[:, ::2].copy())
    now = physics.situation(plant, path_kw[0], plant.initial_kwh)
    return (
        bellman.least_cost(plant, bellman.compare(plant, fine_outputs, now, fine, fine, 0.0), running),
        bellman.least_cost(plant, bellman.compare(plant, outputs, now, coarse, coarse, 0.0), running),
    )


@kernel
def _step_back(
    plant: Plant, outputs: int, demand_kw: float, ahead: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    # The value and the penalty jump at the same charges, so their sum interpolates well.
    values = np.empty_like(ahead)
    bellman.back_up(plant, outputs, demand_kw, ahead, values)
    return values + penalty


@kernel
def _expected_value(
    plant: Plant,
    outputs: int,
    demand: DemandProcess,
    ahead: Continuation,
    step: int,
    mean_kw: float,
    shift: float,
    nodes: int,
) -> np.ndarray:
    shocks, weights = shifted_lattice(_LATTICE_NODES, shift)
    demands_kw = np.minimum(mean_kw + demand.shock_kw * shocks, demand.cap_kw)
    values = values_on_grid(plant, outputs, ahead, step, demands_kw, nodes)
    return (weights.reshape(-1, 1, 1) * values).sum(axis=0)
