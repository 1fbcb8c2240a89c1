"""The backward recursion of the Bellman equation, with the expectation taken by quadrature."""

import functools

import numpy as np

from baselines.core.oracle import Solution
from baselines.core.progress import track
from baselines.core.resources import spread
from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import Continuation, GridOptions, demand_nodes, empty_continuation
from baselines.finite_fuel.path_bound import proven_bound
from baselines.numerics.certifying import GridProblem, NoiseOptions
from baselines.numerics.demand_grid import transition_weights
from baselines.numerics.refinement import Levels, halved
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.jit import kernel

_LEAST_CELLS_A_THREAD = 50_000


class DpOptions(GridOptions, NoiseOptions):
    pass


class FiniteFuelRecursion(GridProblem[FiniteFuelModel, DpOptions]):
    def change_share(self) -> float:
        """The jumps of many steps smooth each other, so a long horizon converges at close to second order."""
        return min(max(64 / self.model.steps, 0.4), 1.0)

    def axes(self) -> dict[str, bool]:
        axes = {"charge": self.options.charge_nodes is None}
        axes |= {"fuel": self.options.fuel_nodes is None} if self.model.plant.initial_l else {}
        return axes | self.demand_axis()

    def grid(self, levels: Levels) -> tuple[int, int, float]:
        """The charge nodes, the fuel nodes, and the demand nodes in a shock."""
        model, usable_kwh = self.model, self.model.plant.capacity_kwh
        layers = model.steps * demand_nodes(model, self.nodes_per_shock({}, usable_kwh))
        charges, fuels = self.options.store_nodes(model, layers)
        charges, fuels = halved(charges, levels.get("charge", 0)), halved(fuels, levels.get("fuel", 0))
        return charges, fuels, self.nodes_per_shock(levels, usable_kwh)

    def table_bytes(self, levels: Levels) -> float:
        charges, fuels, per_shock = self.grid(levels)
        return 4 * self.model.steps * demand_nodes(self.model, per_shock) * charges * fuels

    def solve(self, levels: Levels) -> Solution:
        model, problem = self.model, Problem.of(self.model)
        charges, fuels, per_shock = self.grid(levels)
        table, demands_kw = continuation = empty_continuation(model, charges, fuels, per_shock)
        table[-1] = bellman.terminal_values(model.plant, charges, fuels)
        values, demands = np.empty_like(table[0]), table.shape[1]
        least = 1 + _LEAST_CELLS_A_THREAD // (charges * fuels)
        for step in track(range(model.steps - 1, 0, -1), "Solving dp"):
            spread(functools.partial(_back_up_nodes, problem, continuation, step, values), demands, least)
            weights = transition_weights(model.demand, step - 1, demands_kw[step - 1], demands_kw[step])
            weights = (physics.discount(model.plant, 1) * weights).astype(np.float32)
            np.matmul(weights, values.reshape(demands, -1), out=table[step - 1].reshape(demands, -1))
        value = bellman.opening_cost(problem, model.demand.forecast_kw[0], table[0, demands // 2])
        details = {
            "demand_nodes": demands,
            "charge_nodes": charges,
            "fuel_nodes": fuels,
            "nodes_per_shock": per_shock,
        }
        return Solution(continuation._asdict(), value, details=details)

    def cell_widths_kw(self, levels: Levels) -> dict[str, float]:
        plant, (charges, fuels, per_shock) = self.model.plant, self.grid(levels)
        return {
            "charge": plant.capacity_kwh / (charges - 1) / plant.step_hours,
            "fuel": plant.initial_l / (fuels - 1) / (plant.step_hours * plant.l_per_kwh or np.inf),
            "demand": self.model.demand.shock_kw / per_shock,
        }

    def scale(self, value: float) -> float:
        return bellman.cost_scale(Problem.of(self.model), value)

    def blur_costs(self, solution: Solution) -> dict[str, float]:
        """Return the value of half a cell of each store at the first step, where noise does not smooth it."""
        plant, table = self.model.plant, solution.arrays["table"]
        _, demands, charges, fuels = table.shape
        opening, shock_kwh = table[0, demands // 2], self.model.demand.shock_kw * plant.step_hours

        def blur_cost(values: np.ndarray, cell: float, shock: float) -> float:
            unresolved = max(0.0, 1 - 2 * shock / cell) if cell else 0.0
            return unresolved * float(np.ptp(values)) / max(values.size - 1, 1) / 2

        upper_tank = opening[charges // 2, fuels // 2 :]  # Fuel that is never reached is worth nothing.
        return {
            "charge": blur_cost(opening[:, -1], plant.capacity_kwh / (charges - 1), shock_kwh),
            "fuel": blur_cost(upper_tank, plant.initial_l / (fuels - 1), plant.l_per_kwh * shock_kwh),
        }

    def proven_bound(self, path_kw: np.ndarray, cost: float, wanted_gap: float, work_share: float) -> float:
        return proven_bound(self.model, path_kw, cost, wanted_gap, work_share)


@kernel
def _back_up_nodes(
    problem: Problem, continuation: Continuation, step: int, values: np.ndarray, nodes: np.ndarray
) -> None:
    """Fill `values` with the cost-to-go at these nodes of demand."""
    for node in nodes:
        bellman.back_up(
            problem, step, continuation.demands_kw[step, node], continuation.table[step, node], values[node]
        )
