"""`dp`'s first grid, and the error of a solution on any grid.

The error is at most the distance from the solution to a lower bound. Where that bound is too loose, the error
is estimated instead, as the largest of three indicators:

1. The change in value from coarser grids.
2. The gap between the value and the policy's simulated cost.
3. What the bound's own policy saves over this one.

The last two expose grids that agree only because both are far too coarse.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.core.oracle import Solution
from baselines.grid_tied import lookahead
from baselines.grid_tied.bellman import SAVED_TABLES, Grid, Tables, solve_tables, supply_span_kw
from baselines.grid_tied.cuts import FIRST_SCENARIOS, Cuts
from baselines.grid_tied.noise import conditional_means, net_load_nodes
from baselines.grid_tied.programme import Planner
from baselines.numerics.estimates import ci95
from baselines.numerics.refinement import Accuracy, Attempt
from mg_env import Pool
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import LOAD
from mg_env.scenarios import consecutive_seeds

Decide = Callable[[np.ndarray, np.ndarray], np.ndarray]

_SUPPLY_CELLS, _NOISE_NODES = 220, 48
_FEWEST_CELLS, _MOST_CHARGE_CELLS = 8, 240
_CELLS_PER_SECOND = 3e7  # Of steps, charges, supplies and outputs, that a first grid may have.
_LEAST_SHARE = 0.1
_SIMULATED_STEPS, _SIMULATED_NODES = 6000, 128
_NEGLIGIBLE = 0.05  # Of the tolerance.
_SHARE_FOR_BINARIES = 0.25  # Of the time.
_ARITHMETIC = 1e-6  # Of the cost: covers the tolerances of the linear programmes.


def least_scale(model: GridTiedModel) -> float:
    """Return the least cost to which a relative tolerance applies, since sales can bring the cost to zero.

    It is a tenth of the load's value, at the weighted cost of generating or the weighted price, whichever is
    larger. Where only shedding costs anything, it is the cost of shedding a hundredth of the load.
    """
    plant = model.plant
    generating = plant.revenue_weight * plant.generator_cost + plant.emissions_weight * plant.generator_kg
    trading = plant.revenue_weight * np.abs(model.prices) * bool(plant.max_import_kw or plant.max_export_kw)
    load_kw = model.mean_kw[:, LOAD]
    worth = np.maximum(generating, trading) @ load_kw or _LEAST_SHARE * plant.unserved_weight * load_kw.sum()
    return float(_LEAST_SHARE * worth)


def first_grid(model: GridTiedModel, plant: Plant, accuracy: Accuracy) -> Grid:
    """Charges are as far apart as supplies, where the budget allows. A long horizon starts coarser."""
    noise_nodes, supply_cells = _NOISE_NODES if model.spread_kw.any() else 2, _SUPPLY_CELLS
    usable_kwh, span_kw = plant.max_kwh - plant.min_kwh, supply_span_kw(plant)
    charge_cells = math.ceil(min(supply_cells * usable_kwh / (span_kw or 1e-300), _MOST_CHARGE_CELLS) / 2) * 2
    while True:
        grid = Grid(max(charge_cells, _FEWEST_CELLS) + 1 if usable_kwh else 2, supply_cells + 1, noise_nodes)
        cells = model.steps * grid.charge_nodes * grid.supply_nodes * (grid.output_nodes(plant) + noise_nodes)
        fits = grid.table_bytes(plant, model.steps) <= accuracy.budget_bytes
        if (fits and cells <= _CELLS_PER_SECOND * accuracy.budget_seconds) or supply_cells <= _FEWEST_CELLS:
            return grid
        charge_cells, supply_cells = charge_cells // 2, supply_cells // 2


def initial_value(plant: Plant, tables: Tables) -> float:
    initial = np.zeros(1, np.int64), np.array([[plant.initial_kwh, plant.initial_kw]])
    setpoints_kw = lookahead.best_setpoints_kw(plant, tables, *initial, True)
    return lookahead.costs_to_go(plant, tables, *initial, setpoints_kw).item()


class Simulation(NamedTuple):
    cost: float  # Expected.
    ci95: float
    paths: np.ndarray  # (episodes, steps, 2): the charge and the last output.


def simulate(model: GridTiedModel, plant: Plant, tables: Tables, decide: Decide) -> Simulation:
    """Play a policy, for a close estimate of its expected cost.

    The tables serve as a control variate: each hour counts its expected cost and continuation value, less
    the cost-to-go from its state. The sum has the policy's mean whatever the tables hold, and little spread.
    """
    noisy = bool(model.spread_kw.any())
    batch = model.new_batch(max(FIRST_SCENARIOS, _SIMULATED_STEPS // model.steps) if noisy else 1)
    batch.seeds = consecutive_seeds(Pool.VALIDATION, len(batch.state))
    net_kw, probabilities = net_load_nodes(model, conditional_means, _SIMULATED_NODES if noisy else 1)
    exact = tables._replace(net_kw=net_kw, probabilities=probabilities)
    costs, paths = np.zeros(len(batch.state)), np.empty((len(batch.state), model.steps, 2))
    model.start(batch)
    while batch.step < model.steps:
        steps, paths[:, batch.step] = np.full(costs.size, batch.step), batch.state
        actions = model.actions_for(decide(steps, batch.state))
        costs += lookahead.costs_to_go(
            plant, exact, steps, batch.state, model.orders_kw(batch.state, actions)
        )
        if batch.step:
            costs -= lookahead.state_values(plant, tables, batch.step, batch.state)
        model.advance(batch, actions)
        batch.step += 1
    return Simulation(float(costs.mean()), ci95(costs) or 0.0, paths)


class Assessor:
    """Solves a model on one grid after another, and measures each solution against one lower bound."""

    def __init__(self, model: GridTiedModel, plant: Plant, accuracy: Accuracy) -> None:
        self.model, self.plant, self.accuracy = model, plant, accuracy
        self._values: dict[Grid, float] = {}
        self._bound: tuple[float, Decide] | None = None

    def attempt(self, grid: Grid) -> Attempt:
        model, plant = self.model, self.plant
        tables = solve_tables(model, plant, grid)
        value = self._values[grid] = initial_value(plant, tables)
        solution = solution_of(plant, grid, tables, value)
        played = self.certify(solution, tables)
        cost, scale = played.cost, self._scale(played)
        bound, rival = self._bound_and_policy(played)
        error = max(value, cost + played.ci95) - min(bound, value)
        if error <= self.accuracy.tolerance * scale:
            return Attempt(solution, scale, {"distance to the bound": error})

        changes = {axis: abs(self._value(_coarser(grid, axis)) - value) for axis in grid._fields}
        total = sum(changes.values())
        rivalled = simulate(model, plant, tables, rival)
        saved = max(value, cost) - (rivalled.cost + rivalled.ci95)
        error = min(error, max(total, abs(value - cost), saved))
        # What the changes leave unexplained is put down to the coarser of the state's two axes.
        unexplained = max(error - 2 * total, 0.0)
        charge_kwh = (plant.max_kwh - plant.min_kwh) / (grid.charge_nodes - 1)
        changes["charge_nodes" if charge_kwh > grid.spacing_kw(plant) else "supply_nodes"] += unexplained
        total = total + unexplained or 1.0
        return Attempt(solution, scale, {axis: error * change / total for axis, change in changes.items()})

    def certify(self, solution: Solution, tables: Tables) -> Simulation:
        """Play a solution's policy, and give the solution its lower bound and its certified gap."""
        decide = functools.partial(lookahead.best_setpoints_kw, self.plant, tables, top_up=tops_up(solution))
        played = simulate(self.model, self.plant, tables, decide)
        bound = self._bound_and_policy(played)[0]
        if math.isfinite(bound):
            solution.lower_bound, solution.value = bound, max(bound, solution.value or 0.0)
            gap = max(played.cost + played.ci95 - bound, 0.0)
            solution.certified_gap_percent = 100 * gap / self._scale(played)
        return played

    def _scale(self, played: Simulation) -> float:
        return max(abs(played.cost), least_scale(self.model)) or 1.0

    def _bound_and_policy(self, played: Simulation) -> tuple[float, Decide]:
        """A lower bound on the optimum, and the policy that comes with it. They are found only once."""
        if self._bound is None:
            model, scale = self.model, self._scale(played)
            if model.spread_kw.any():
                cuts = Cuts(model, self.plant, scale)
                bound = cuts.tighten(played.paths, _NEGLIGIBLE * self.accuracy.tolerance * scale)
                self._bound = bound - _ARITHMETIC * scale, cuts.decide
            else:
                plan = Planner(model, _SHARE_FOR_BINARIES * self.accuracy.budget_seconds).plan(model.mean_kw)
                self._bound = (
                    plan.cost - plan.gap - _ARITHMETIC * scale,
                    lambda steps, _: plan.setpoints_kw[steps],
                )
        return self._bound

    def _value(self, grid: Grid) -> float:
        if grid not in self._values:
            self._values[grid] = initial_value(self.plant, solve_tables(self.model, self.plant, grid))
        return self._values[grid]


def _coarser(grid: Grid, axis: str) -> Grid:
    return grid._replace(**{axis: max(2, (getattr(grid, axis) + 1) // 2)})


def solution_of(plant: Plant, grid: Grid, tables: Tables, value: float) -> Solution:
    arrays = dict(zip(SAVED_TABLES, tables, strict=True)) | {
        "output_range_kw": np.array([plant.min_kw, plant.max_kw])
    }
    return Solution(arrays, value=value, details=grid._asdict() | {"spacing_kw": tables.spacing_kw.item()})


def tops_up(solution: Solution) -> bool:
    """Return whether the solution's policy uses `top_up`. Files without the outputs' range predate it."""
    return "output_range_kw" in solution.arrays
