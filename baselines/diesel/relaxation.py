"""A lower bound by information relaxation (Brown, Smith and Sun, 2010).

A planner sees a whole demand path, but pays at each step for what that sight is worth:

    E[V(t+1, X, w', m') | x[t]] - V(t+1, x[t+1], w', m')

For a policy that cannot see ahead these payments have mean zero, whatever V is. So the planner's mean
cost is a lower bound even if V is wrong; a good V only makes it tight. The expectation is taken afresh,
on a randomly shifted lattice, which keeps it unbiased and independent of the recursion's quadrature.
"""

import dataclasses
import functools

import numpy as np

from baselines.core.resources import thread_map
from baselines.diesel import bellman
from baselines.diesel.continuation import Continuation, for_any_demand, opening_value, values_on_grid
from baselines.numerics.estimates import LowerBound, spans_cells
from baselines.numerics.quadrature import shifted_lattice
from mg_env import Pool
from mg_env.demand import drift_kw
from mg_env.diesel import DieselModel
from mg_env.scenarios import consecutive_seeds, uniform

_LATTICE_NODES = 40


def relaxation_bound(
    model: DieselModel, outputs: int, ahead: Continuation, episodes: int
) -> LowerBound | None:
    """The bound with the look-ahead value of `ahead` as V, solved on its grid and on one twice as fine."""
    seeds = consecutive_seeds(Pool.BOUND, episodes)
    cell_kwh = model.settings.battery.capacity_kwh / max(ahead.table.shape[3] - 1, 1)
    if not spans_cells(model.weather(seeds), model.step_hours, cell_kwh):
        return None
    planner = functools.partial(_penalised_costs, model, outputs, ahead)
    fine, coarse = np.array(thread_map(planner, list(seeds), "Lower bound")).T
    bound = LowerBound.from_refinement(fine, coarse)
    return dataclasses.replace(bound, allowance=bellman.ALLOWANCE_FACTOR * bound.allowance)


def _penalised_costs(model: DieselModel, outputs: int, ahead: Continuation, seed: np.uint64) -> list[float]:
    """The planner's least cost in one scenario, on the fine and on the coarse grid."""
    plant, demand, nodes = model.plant, model.demand, 2 * ahead.table.shape[3] - 1
    path_kw = model.weather(np.array([seed]))[0]
    grids = [(2 * outputs + 1, 1), (outputs, 2)]  # Outputs to try, and the stride through the fine nodes.
    plans = [bellman.closing_values(plant, nodes)[:, ::stride].copy() for _, stride in grids]
    for step in range(model.steps - 1, 0, -1):
        # The shift is a draw past those that made the path.
        shocks, weights = shifted_lattice(_LATTICE_NODES, uniform(seed, model.steps + step))
        mean_kw = drift_kw(demand, step - 1) + demand.persistence * path_kw[step - 1]
        demands_kw = np.minimum(mean_kw + demand.shock_kw * shocks, demand.cap_kw)
        values = values_on_grid(plant, outputs, ahead, step, np.append(demands_kw, path_kw[step]), True)
        penalty = np.einsum("i,ijk", weights, values[:-1]) - values[-1]
        for plan, (tried, stride) in zip(plans, grids, strict=True):
            bellman.back_up(plant, tried, path_kw[step], plan.copy(), plan)
            # The value and the penalty jump at the same charges, so their sum interpolates well.
            plan += penalty[:, ::stride]
    return [
        opening_value(model, tried, for_any_demand(plan[None]))
        for plan, (tried, _) in zip(plans, grids, strict=True)
    ]
