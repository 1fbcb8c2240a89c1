"""The backward recursion of the Bellman equation on one grid, with the expectation taken by quadrature."""

from typing import NamedTuple

import numpy as np

from baselines.core.oracle import Solution
from baselines.core.progress import track
from baselines.diesel import bellman, continuation
from baselines.diesel.backing_up import back_up
from baselines.diesel.continuation import Continuation, RefinedGridOptions
from baselines.diesel.path_bound import proven_bound
from baselines.numerics import demand_grid
from baselines.numerics.certifying import GridProblem, NoiseOptions
from baselines.numerics.refinement import Levels, halved
from mg_env.diesel import DieselModel
from mg_env.diesel.physics import Plant
from mg_env.jit import kernel


class Grid(NamedTuple):
    charge_nodes: int
    nodes_per_shock: float
    outputs: int


class DpOptions(RefinedGridOptions, NoiseOptions):
    pass


class DieselRecursion(GridProblem[DieselModel, DpOptions]):
    def axes(self) -> dict[str, bool]:
        model, options = self.model, self.options
        axes = {"charge": options.charge_nodes is None} | self.demand_axis()
        return axes | ({} if model.discrete else {"outputs": options.outputs is None})

    def grid(self, levels: Levels) -> Grid:
        model, options = self.model, self.options
        charges = options.charge_nodes or continuation.default_charge_nodes(model)
        return Grid(
            halved(charges, levels.get("charge", 0)),
            self.nodes_per_shock(levels, model.plant.max_kwh - model.plant.min_kwh),
            options.outputs_at(levels),
        )

    def table_bytes(self, levels: Levels) -> float:
        grid = self.grid(levels)
        return 8 * self.model.steps * grid.charge_nodes * demand_grid.node_count(self.model.demand, grid[1])

    def solve(self, levels: Levels) -> Solution:
        grid = self.grid(levels)
        ahead = recurse(self.model, grid)
        value = continuation.opening_value(self.model, grid.outputs, ahead)
        return Solution(
            ahead._asdict(), value, details={"demand_nodes": ahead.table.shape[1]} | grid._asdict()
        )

    def cell_widths_kw(self, levels: Levels) -> dict[str, float]:
        plant, grid = self.model.plant, self.grid(levels)
        return {
            "charge": (plant.max_kwh - plant.min_kwh) / (grid.charge_nodes - 1) / plant.step_hours,
            "demand": self.model.demand.shock_kw / grid.nodes_per_shock,
            "outputs": 0.0,  # Fewer outputs make the policy worse, but not its value wrong.
        }

    def scale(self, value: float) -> float:
        return max(value, bellman.jump_cost(self.model.plant))

    def blur_costs(self, solution: Solution) -> dict[str, float]:
        plant = self.model.plant
        cell_kwh = (plant.max_kwh - plant.min_kwh) / (solution.arrays["table"].shape[3] - 1)
        blur_kwh = cell_kwh - self.model.demand.shock_kw * plant.step_hours
        return {"charge": bellman.blur_cost(plant, solution.value or 0.0, blur_kwh)}

    def proven_bound(self, path_kw: np.ndarray, cost: float, wanted_gap: float, work_share: float) -> float:
        return proven_bound(self.model, path_kw, cost, wanted_gap, work_share)


def recurse(model: DieselModel, grid: Grid) -> Continuation:
    plant, demand = model.plant, model.demand
    ahead = continuation.empty_continuation(model, grid.charge_nodes, grid.nodes_per_shock)
    ahead.store(model.steps - 1, bellman.closing_values(plant, grid.charge_nodes))
    values, weights, pattern = np.empty(ahead.table.shape[1:]), np.empty(0), None
    for step in track(range(model.steps - 1, 0, -1), "Solving dp"):
        _back_up_cells(plant, grid.outputs, ahead, step, demand.cap_kw, values)
        if pattern != (
            pattern := (*ahead.first_kw[step - 1 : step + 1], *demand.forecast_kw[step - 1 : step + 1])
        ):
            weights = demand_grid.transition_weights(
                demand, step - 1, ahead.demand_nodes(step - 1), ahead.demand_nodes(step)
            )
        _store(ahead, step - 1, weights @ values.reshape(len(values), -1))
    return ahead


@kernel
def _back_up_cells(
    plant: Plant, outputs: int, ahead: Continuation, step: int, cap_kw: float, values: np.ndarray
) -> None:
    """Fill `values[demand node, running, charge node]` with the mean cost-to-go around each demand node."""
    blend, cell_kw = np.empty(values.shape[1:]), ahead.spacing_kw[step]
    for node in range(len(values)):
        node_kw = ahead.first_kw[step] + node * cell_kw
        demand_kw = min(node_kw, cap_kw)
        continuation.interpolate(ahead, step, demand_kw, blend)
        # At the cap, a whole cell's probability sits on one demand.
        back_up(
            plant,
            outputs,
            demand_kw,
            cell_kw if node_kw + cell_kw / 2 <= cap_kw else 0.0,
            blend,
            values[node],
        )


@kernel
def _store(ahead: Continuation, step: int, values: np.ndarray) -> None:
    ahead.offsets[step] = offset = values[len(values) // 2, -1]
    table, flat = ahead.table[step].ravel(), values.ravel()
    for index in range(flat.size):
        table[index] = flat[index] - offset
