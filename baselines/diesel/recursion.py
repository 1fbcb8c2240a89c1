"""The grids on which `dp` solves the Bellman equation, and what is known of their error."""

import functools
from typing import Any, NamedTuple

import numpy as np

from baselines.core.oracle import Solution
from baselines.diesel import bellman, continuation, path_bound
from baselines.diesel.continuation import RefinedGridOptions
from baselines.diesel.demand_nodes import ChainNodes, GaussianNodes
from baselines.diesel.induction import Induction, Tables, table_counts
from baselines.diesel.lattice import lattice_cells
from baselines.numerics import demand_grid
from baselines.numerics.certifying import GridProblem, NoiseOptions
from baselines.numerics.refinement import Levels, halved
from mg_env import InputError
from mg_env.diesel import DieselModel

_FEW_LEVELS = 8  # A chain with no more than these does not smooth the jumps of the cost-to-go.
_MOST_STEPS_IN_ONE_CALL = 10_000


class Grid(NamedTuple):
    charge_nodes: int
    nodes_per_shock: float | None  # None on a chain, which brings its own nodes.
    outputs: int


class DpOptions(RefinedGridOptions, NoiseOptions):
    pass


def induction_on(model: DieselModel, grid: Grid) -> Induction:
    """The model's recursion on a grid."""
    demands = (
        ChainNodes(model.chain) if model.chain else GaussianNodes(model.demand, grid.nodes_per_shock or 1)
    )
    return Induction(model.plant, demands, grid.charge_nodes, grid.outputs)


def solve_on(model: DieselModel, grid: Grid, budget_bytes: float) -> Solution:
    """The tables and the value on one grid, with no estimate of their error."""
    induction, demand = induction_on(model, grid), model.settings.demand
    cycle_hours = 24 * len(demand.learnt.day_kinds) if demand.learnt else demand.period_hours
    periods = {max(1, round(hours / model.step_hours)) for hours in (0, 24, 168, cycle_hours)}
    if model.demand.shock_kw or model.steps > _MOST_STEPS_IN_ONE_CALL:
        kept = induction.solve(list(periods), budget_bytes)
    else:  # With one demand a step, a loop in Python would take most of the time.
        continuation.require_room(model.steps, grid.charge_nodes)
        path_kw = continuation.forecast_kw(model)
        kept = continuation.along_path(model.plant, grid.outputs, path_kw, grid.charge_nodes, model.steps)
    value = continuation.opening_value(model, grid.outputs, Tables(kept, induction).at(0))
    return Solution(kept._asdict(), value, details={"demand_nodes": kept.table.shape[1]} | grid._asdict())


class DieselRecursion(GridProblem[DieselModel, DpOptions]):
    """Refines the charge, the Gaussian demand and the continuous outputs. A chain's demand is exact."""

    def __init__(self, model: DieselModel, options: DpOptions) -> None:
        super().__init__(model, options)
        if model.chain and options.nodes_per_shock:
            raise InputError("nodes_per_shock has no effect on learnt demand, whose own levels are the nodes")

    @functools.cached_property
    def _lattice_cells(self) -> int | None:
        """Where a chain's demands are round numbers, the cells that put its reachable charges on nodes."""
        chain = self.model.chain
        if not chain:
            return None
        profile = np.unique(chain.mean_kw + 1j * chain.spread_kw)[:, None]
        return lattice_cells(self.model.plant, profile.real + profile.imag * chain.levels)

    @property
    def _has_sharp_jumps(self) -> bool:
        chain = self.model.chain
        return chain is not None and (chain.levels.size <= _FEW_LEVELS or self._lattice_cells is not None)

    def axes(self) -> dict[str, bool]:
        model, options = self.model, self.options
        axes = {"charge": options.charge_nodes is None} | ({} if model.chain else self.demand_axis())
        return axes | ({} if model.discrete else {"outputs": options.outputs is None})

    def grid(self, levels: Levels) -> Grid:
        model, options = self.model, self.options
        charges = options.charge_nodes or continuation.default_charge_nodes(model)
        if self._lattice_cells and not options.charge_nodes:
            charges += (1 - charges) % (2 * self._lattice_cells)  # A grid twice as coarse is aligned too.
        return Grid(
            halved(charges, levels.get("charge", 0)),
            None if model.chain else self.nodes_per_shock(levels, model.plant.max_kwh - model.plant.min_kwh),
            options.outputs_at(levels),
        )

    def table_bytes(self, levels: Levels) -> float:
        model, grid = self.model, self.grid(levels)
        demands = (
            model.chain.levels.size if model.chain else demand_grid.node_count(model.demand, grid[1] or 1)
        )
        each = 8 * grid.charge_nodes * demands
        return each * table_counts(model.steps, each, self.options.budget_bytes)[1]

    def solve(self, levels: Levels) -> Solution:
        return solve_on(self.model, self.grid(levels), self.options.budget_bytes)

    def cell_widths_kw(self, levels: Levels) -> dict[str, float]:
        plant, grid = self.model.plant, self.grid(levels)
        return {
            "charge": (plant.max_kwh - plant.min_kwh) / (grid.charge_nodes - 1) / plant.step_hours,
            "demand": self.model.demand.shock_kw / (grid.nodes_per_shock or 1),
            "outputs": 0.0,  # Fewer outputs make the policy worse, but not its value wrong.
        }

    def scale(self, value: float) -> float:
        return max(value, bellman.jump_cost(self.model.plant))

    def blur_costs(self, solution: Solution) -> dict[str, float]:
        plant = self.model.plant
        cell_kwh = (plant.max_kwh - plant.min_kwh) / (solution.arrays["table"].shape[3] - 1)
        smoothed_kwh = 0.0 if self._has_sharp_jumps else self.model.demand.shock_kw * plant.step_hours
        return {"charge": bellman.blur_cost(plant, solution.value or 0.0, cell_kwh - smoothed_kwh)}

    def known_cost(self, oracle: Any) -> float | None:
        model, tables = self.model, oracle.tables
        if model.demand.shock_kw or not tables.whole:
            return None
        running, path_kw = model.settings.generator.initially_on, continuation.forecast_kw(model)
        return continuation.played_cost(model.plant, oracle.outputs, tables.kept, path_kw, running)

    def proven_bound(self, path_kw: np.ndarray, cost: float, wanted_gap: float, work_share: float) -> float:
        return path_bound.proven_bound(self.model, path_kw, cost, wanted_gap, work_share)

    def bound_without_sampling(self, cost: float, wanted_gap: float) -> float | None:
        return path_bound.chain_bound(self.model, cost, wanted_gap) if self._has_sharp_jumps else None
