"""Continuation values as a table over step, demand, charge and fuel, and the decisions that follow."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from baselines.core.resources import require_memory
from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.numerics import demand_grid
from baselines.numerics.refinement import Accuracy
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.physics import Plant
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK
from mg_env.jit import inline_kernel, kernel

_CELLS_PER_STEP = 4  # Across what a typical step takes from the battery or the tank.
_FEWEST_CELLS, _MOST_CELLS = 32, 160


class GridOptions(Accuracy):
    """A grid left as None follows the site, and is refined until the tolerance is met."""

    charge_nodes: int | None = Field(
        default=None, ge=2, description="Grid nodes across the stored energy; by default, as many as needed"
    )
    fuel_nodes: int | None = Field(
        default=None, ge=2, description="Grid nodes across the fuel; by default, as many as needed"
    )

    def store_nodes(self, model: FiniteFuelModel, layers: int) -> tuple[int, int]:
        """The first charge and fuel nodes of a table with this many layers: they leave room to refine."""
        plant, demand = model.plant, model.demand
        typical_kw = math.sqrt(np.mean(demand.forecast_kw**2 + demand.spread_kw**2))
        step_kwh = plant.step_hours * typical_kw
        step_l = plant.step_hours * plant.idle_l_per_hour + plant.l_per_kwh * step_kwh
        most = max(_FEWEST_CELLS, min(_MOST_CELLS, math.isqrt(int(self.budget_bytes / 14 / layers))))

        def nodes(store: float, step: float) -> int:
            if not (store and step):
                return 2
            if not demand.shock_kw:  # With no noise to smooth it, the value has steps to resolve.
                return most + 1
            return 2 * round(min(max(_CELLS_PER_STEP * store / step, _FEWEST_CELLS), most) / 2) + 1

        return (
            self.charge_nodes or nodes(plant.capacity_kwh, step_kwh),
            self.fuel_nodes or _aligned_fuel_nodes(plant, nodes(plant.initial_l, step_l)),
        )


def _aligned_fuel_nodes(plant: Plant, nodes: int) -> int:
    """About as many nodes, such that a step in the limited mode burns just under a whole number of cells.

    That step always burns the same fuel, so no noise smooths the jumps at its multiples. On such a grid, and
    on one twice as coarse, interpolation does not blur them.
    """
    limited_l = plant.step_hours * (plant.idle_l_per_hour + plant.l_per_kwh * plant.limited_kw)
    if not 0 < limited_l < plant.initial_l:
        return nodes
    cells = np.arange(math.ceil(0.45 * nodes), math.ceil(0.6 * nodes) + 1)
    burnt_cells = cells * limited_l / plant.initial_l
    return 2 * int(cells[(np.ceil(burnt_cells - 1e-9) / burnt_cells).argmin()]) + 1


class Continuation(NamedTuple):
    table: np.ndarray  # C[step, demand node, charge node, fuel node], in single precision.
    demands_kw: np.ndarray  # [step, demand node]: even nodes of opening demand, around the step's mean.


def empty_continuation(
    model: FiniteFuelModel, charges: int, fuels: int, nodes_per_shock: float
) -> Continuation:
    """A table to be filled, unless it would not fit in memory. Without noise it has one demand node."""
    demands, spacing_kw = demand_nodes(model, nodes_per_shock), model.demand.shock_kw / nodes_per_shock
    require_memory(
        4 * (model.steps + 1) * demands * (charges * fuels + 2) + 24 * demands**2,
        f"a grid of {model.steps:,} steps, {demands:,} demands, "
        f"{charges:,} charges and {fuels:,} fuel levels",
    )
    means_kw = model.demand.forecast_kw[:-1]
    lowest_kw = means_kw - spacing_kw * (demands // 2)
    if spacing_kw:
        # The cost-to-go jumps where surplus turns to deficit. The first step has a node at its demand.
        turning_kw = model.opening_kw(np.arange(1, model.steps), np.zeros(1))
        lowest_kw[1:] = demand_grid.lowest_nodes_kw(means_kw[1:], turning_kw, spacing_kw, demands)
    table = np.empty((model.steps, demands, charges, fuels), np.float32)
    return Continuation(table, lowest_kw[:, None] + spacing_kw * np.arange(demands))


def demand_nodes(model: FiniteFuelModel, nodes_per_shock: float) -> int:
    """An odd number, so that there is one in the middle."""
    return demand_grid.node_count(model.demand, nodes_per_shock) // 2 * 2 + 1


@inline_kernel
def bracket(continuation: Continuation, step: int, opening_kw: float) -> tuple[int, int, float]:
    lowest_kw, nodes = continuation.demands_kw[step, 0], continuation.demands_kw.shape[1]
    spacing_kw = (continuation.demands_kw[step, -1] - lowest_kw) / max(nodes - 1, 1)
    return demand_grid.bracket(opening_kw, lowest_kw, spacing_kw, nodes)


@kernel
def action_costs(
    problem: Problem, continuation: Continuation, steps: np.ndarray, states: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    """W[row, action]: the cost of each action that the mask allows, with the table's policy after it."""
    plant = problem.plant
    costs = np.full(masks.shape, np.inf)
    for row, step in enumerate(steps):
        opening_kw, battery_kwh, tank_l = states[row, DEMAND], states[row, BATTERY], states[row, TANK]
        now, value_per_l = (
            physics.load(plant, problem.means_kw[step], opening_kw),
            bellman.fuel_value(problem, step),
        )
        below, above, share = bracket(continuation, step, opening_kw)
        for action in range(physics.ACTIONS):
            if masks[row, action]:
                setpoint = physics.setpoint_of(plant, now, action)
                lower = bellman.action_cost(
                    plant, value_per_l, setpoint, battery_kwh, tank_l, continuation.table[step, below]
                )
                upper = bellman.action_cost(
                    plant, value_per_l, setpoint, battery_kwh, tank_l, continuation.table[step, above]
                )
                costs[row, action] = lower + share * (upper - lower)
    return costs
