"""Continuation values as a table over step, demand, charge and fuel, and the decisions that follow."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from baselines.core.resources import require_memory
from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from mg_env import Section
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK
from mg_env.jit import inline_kernel, kernel

_SPREADS_COVERED = 4.5
_MOST_DEMAND_NODES = 128
_CELLS_PER_STEP = 4  # Across what a typical step takes from the battery or the tank.
_FEWEST_CELLS, _MOST_CELLS = 32, 160
_DEFAULT_TABLE_BYTES = 1.5e9


class GridOptions(Section):
    """A grid left as None follows the site."""

    charge_nodes: int | None = Field(default=None, ge=2)
    fuel_nodes: int | None = Field(default=None, ge=2)

    def store_nodes(self, model: FiniteFuelModel, layers: int) -> tuple[int, int]:
        """The charge and fuel nodes of a table that has this many layers of them."""
        plant, demand = model.plant, model.demand
        typical_kw = math.sqrt(np.mean(demand.forecast_kw**2 + demand.spread_kw**2))
        step_kwh = plant.step_hours * typical_kw
        step_l = plant.step_hours * plant.idle_l_per_hour + plant.l_per_kwh * step_kwh
        most = max(_FEWEST_CELLS, min(_MOST_CELLS, math.isqrt(int(_DEFAULT_TABLE_BYTES / 4 / layers))))

        def nodes(store: float, step: float) -> int:
            if not (store and step):
                return 2
            if not demand.shock_kw:  # With no noise to smooth it, the value has steps to resolve.
                return most + 1
            return 2 * round(min(max(_CELLS_PER_STEP * store / step, _FEWEST_CELLS), most) / 2) + 1

        return (
            self.charge_nodes or nodes(plant.capacity_kwh, step_kwh),
            self.fuel_nodes or nodes(plant.initial_l, step_l),
        )


class Continuation(NamedTuple):
    table: np.ndarray  # C[step, demand node, charge node, fuel node], in single precision.
    demands_kw: np.ndarray  # [step, demand node]: even nodes of opening demand, around the step's mean.


def empty_continuation(
    model: FiniteFuelModel, grid: GridOptions, nodes_per_shock: float | None
) -> Continuation:
    """A table to be filled, unless it would not fit in memory. Without noise it has one demand node."""
    shock_kw, reach_kw = model.demand.shock_kw, _SPREADS_COVERED * model.demand.spread_kw.max()
    reach = 0
    if shock_kw:
        default_kw = np.clip(2 * reach_kw / _MOST_DEMAND_NODES, shock_kw / 4, shock_kw)
        spacing_kw = shock_kw / nodes_per_shock if nodes_per_shock else default_kw
        reach = math.ceil(reach_kw / spacing_kw)
    demands = 2 * reach + 1
    charges, fuels = grid.store_nodes(model, model.steps * demands)
    require_memory(
        4 * (model.steps + 1) * demands * (charges * fuels + 2) + 24 * demands**2,
        f"a grid of {model.steps:,} steps, {demands:,} demands, "
        f"{charges:,} charges and {fuels:,} fuel levels",
    )
    demands_kw = model.demand.forecast_kw[:-1, None].copy()
    if shock_kw:
        # The value jumps where surplus turns to deficit, and the midpoint rule is accurate with a jump
        # midway between nodes. The first step has no such need, and keeps a node at its known demand.
        turning_kw = model.opening_kw(np.arange(1, model.steps), np.zeros(1))
        cells = np.floor((demands_kw[1:, 0] - turning_kw) / spacing_kw) + 0.5
        demands_kw[1:, 0] = turning_kw + spacing_kw * cells
        demands_kw = demands_kw + spacing_kw * np.arange(-reach, reach + 1)
    return Continuation(np.empty((model.steps, demands, charges, fuels), np.float32), demands_kw)


@inline_kernel
def bracket(ahead: Continuation, step: int, opening_kw: float) -> tuple[int, int, float]:
    """The demand nodes on either side, and the share of the way from the lower to the upper."""
    demands_kw = ahead.demands_kw
    if demands_kw.shape[1] == 1:
        return 0, 0, 0.0
    lowest_kw = demands_kw[step, 0]
    below, share = bellman.locate(
        opening_kw - lowest_kw, demands_kw[step, -1] - lowest_kw, demands_kw.shape[1]
    )
    return below, below + 1, share


@kernel
def action_costs(
    problem: Problem, ahead: Continuation, steps: np.ndarray, states: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    """W[row, action]: the cost of each action that the mask allows, with the table's policy after it."""
    plant = problem.plant
    costs = np.full(masks.shape, np.inf)
    for row, step in enumerate(steps):
        opening_kw, battery_kwh, tank_l = states[row, DEMAND], states[row, BATTERY], states[row, TANK]
        now, worth = (
            physics.load(plant, problem.means_kw[step], opening_kw),
            bellman.fuel_worth(problem, step),
        )
        below, above, share = bracket(ahead, step, opening_kw)
        for action in range(physics.ACTIONS):
            if masks[row, action]:
                given = physics.order(plant, now, action)
                lower = bellman.cost_ahead(plant, worth, given, battery_kwh, tank_l, ahead.table[step, below])
                upper = bellman.cost_ahead(plant, worth, given, battery_kwh, tank_l, ahead.table[step, above])
                costs[row, action] = lower + share * (upper - lower)
    return costs
