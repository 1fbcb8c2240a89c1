"""Continuation values as a table over step, demand and charge, and the decisions that follow from one."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import Field

from baselines.core.resources import require_memory
from baselines.diesel import bellman
from baselines.diesel.backing_up import back_up
from baselines.diesel.demand_nodes import GaussianNodes
from baselines.diesel.lattice import aligned_charge_nodes
from baselines.numerics import demand_grid
from baselines.numerics.borrowing import borrowing
from baselines.numerics.refinement import Accuracy, Levels, halved
from mg_env import Section
from mg_env.demand import demand_paths, opening_kw
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING
from mg_env.jit import inline_kernel, kernel

DROPPED = -1  # In place of the row of a table that was not kept.

_OUTPUTS = 23
_OUTPUTS_DESCRIPTION = "How many outputs to try beside the five candidates, where actions are continuous"


class GridOptions(Section):
    """A grid left as None follows the site."""

    charge_nodes: int | None = Field(default=None, ge=2, description="Even nodes across the usable charge")
    outputs: int = Field(default=_OUTPUTS, ge=0, le=10_000, description=_OUTPUTS_DESCRIPTION)


class RefinedGridOptions(Accuracy):
    """A grid left as None is refined until the tolerance is met."""

    charge_nodes: int | None = Field(default=None, ge=2, description="Even nodes across the usable charge")
    outputs: int | None = Field(default=None, ge=0, le=10_000, description=_OUTPUTS_DESCRIPTION)

    def outputs_at(self, levels: Levels) -> int:
        return halved(2 + (_OUTPUTS if self.outputs is None else self.outputs), levels.get("outputs", 0)) - 2


class Continuation(NamedTuple):
    """C[step, demand node, running, charge node] = offsets[step] + table[rows[step], ...].

    The offsets keep single precision accurate over a long horizon. `DemandNodes` says where the nodes lie.
    """

    table: np.ndarray
    offsets: np.ndarray
    first_kw: np.ndarray
    spacing_kw: np.ndarray
    levels: np.ndarray
    rows: np.ndarray  # Steps may share a row of the table, or have it `DROPPED`.

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Continuation":
        """From a solution. One that an earlier release saved has even nodes, and a row for each step."""
        known = {"levels": np.empty(0), "rows": np.arange(arrays["offsets"].size), **arrays}
        return cls(*(known[name] for name in cls._fields))

    def demand_nodes(self, step: int) -> np.ndarray:
        """The demand in kW at each of a step's even nodes."""
        return self.first_kw[step] + self.spacing_kw[step] * np.arange(self.table.shape[1])

    def store(self, step: int, values: np.ndarray) -> None:
        self.offsets[step] = values.min()
        self.table[self.rows[step]] = values - self.offsets[step]


def for_any_demand(values: np.ndarray) -> Continuation:
    """A table with one demand node, from values by [step, running, charge node]."""
    offsets = values.min(axis=(1, 2))
    return _with_one_demand((values - offsets[:, None, None])[:, None].astype(np.float32), offsets)


@kernel
def _with_one_demand(table: np.ndarray, offsets: np.ndarray) -> Continuation:
    steps = offsets.size
    return Continuation(table, offsets, np.zeros(steps), np.ones(steps), np.empty(0), np.arange(steps))


def require_room(steps: int, charges: int) -> None:
    """Raise `InputError` if the table of a known path would not fit in memory."""
    require_memory(8 * steps * charges, f"a plan of {steps:,} steps and {charges:,} charges")


@kernel
def along_path(plant: Plant, outputs: int, path_kw: np.ndarray, charges: int, kept: int) -> Continuation:
    """The table of the first `kept` steps, where all demands are known: Algorithm 4's recursion."""
    table, offsets = np.empty((kept, 1, 2, charges), np.float32), np.empty(kept)
    values, earlier = bellman.terminal_values(plant, charges), np.empty((2, charges))
    for step in range(path_kw.size - 1, -1, -1):
        if step < kept:
            offsets[step] = offset = values[1, -1]
            for running in range(2):
                for node in range(charges):
                    table[step, 0, running, node] = values[running, node] - offset
        if step:
            back_up(plant, outputs, path_kw[step], 0.0, values, earlier)
            values, earlier = earlier, values
    return _with_one_demand(table, offsets)


def forecast_kw(model: DieselModel) -> np.ndarray:
    """The demand at each step if no shock ever came."""
    return demand_paths(model.demand._replace(shock_kw=0.0), np.zeros(1, np.uint64))[0]


def default_charge_nodes(model: DieselModel) -> int:
    """Noise smooths the value over the energy of one shock; without noise it has steps to resolve."""
    plant, shock_kwh = model.plant, model.demand.shock_kw * model.step_hours
    if shock_kwh == 0:
        return aligned_charge_nodes(plant, forecast_kw(model), 1025)
    return int(np.clip(round(4 * (plant.max_kwh - plant.min_kwh) / shock_kwh), 40, 320)) + 1


def empty_continuation(model: DieselModel, charge_nodes: int, nodes_per_shock: float) -> Continuation:
    """A table of zeros. Without noise it has one demand node."""
    nodes = GaussianNodes(model.demand, nodes_per_shock)
    shape = (model.steps, nodes.count, 2, charge_nodes)
    subject = f"a grid of {shape[0]:,} steps, {shape[1]:,} demands and {shape[3]:,} charges"
    require_memory(4 * math.prod(shape) + 8 * shape[1] * (shape[1] + 6 * shape[3]), subject)
    table, offsets, rows = np.zeros(shape, np.float32), np.zeros(model.steps), np.arange(model.steps)
    return Continuation(table, offsets, nodes.first_kw, nodes.spacing_kw, nodes.levels, rows)


@borrowing
@inline_kernel
def _locate(continuation: Continuation, step: int, demand_kw: float) -> tuple[int, int, float]:
    """The demand nodes on either side, and the share of the way to the upper. Beyond them, the nearest."""
    first_kw, spacing_kw, levels = (
        continuation.first_kw[step],
        continuation.spacing_kw[step],
        continuation.levels,
    )
    if levels.size < 2:
        return demand_grid.bracket(demand_kw, first_kw, spacing_kw, continuation.table.shape[1])
    level, below = (demand_kw - first_kw) / spacing_kw, 0
    for node in range(1, levels.size - 1):
        below += levels[node] <= level
    return below, below + 1, min(max((level - levels[below]) / (levels[below + 1] - levels[below]), 0.0), 1.0)


@borrowing
@inline_kernel
def interpolate(table: np.ndarray, below: int, above: int, share: float, blend: np.ndarray) -> None:
    """Fill `blend[running, charge node]` between two demand nodes, on their grid or one twice as fine."""
    near, far = np.float32(1 - share), np.float32(share)
    for running in range(2):
        lows, highs, line = table[below, running], table[above, running], blend[running]
        if line.size == lows.size:
            for node in range(lows.size):
                line[node] = near * lows[node] + far * highs[node]
        else:
            for node in range(lows.size):
                line[2 * node] = near * lows[node] + far * highs[node]
            for node in range(lows.size - 1):
                line[2 * node + 1] = (line[2 * node] + line[2 * node + 2]) / 2


@kernel
def values_on_grid(
    plant: Plant, outputs: int, continuation: Continuation, step: int, demands_kw: np.ndarray, charges: int
) -> np.ndarray:
    """V[demand, running, charge node] less the step's offset, on the table's charges or twice as many."""
    values, blend = np.empty((demands_kw.size, 2, charges), np.float32), np.empty((2, charges), np.float32)
    table = continuation.table[continuation.rows[step]]
    for row in range(demands_kw.size):
        below, above, share = _locate(continuation, step, demands_kw[row])
        interpolate(table, below, above, share, blend)
        back_up(plant, outputs, demands_kw[row], 0.0, blend, values[row])
    return values


@kernel
def look_ahead(
    plant: Plant,
    outputs: int,
    continuation: Continuation,
    steps: np.ndarray,
    states: np.ndarray,
    needed_kw: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best action in each state, and V[state, running] there. `needed_kw` may have no rows."""
    actions, values = np.empty(steps.size), np.empty((steps.size, 2))
    for row, step in enumerate(steps):
        now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
        if needed_kw.size:
            now = physics.Situation(now[0], now[1], now[2], now[3], needed_kw[row])
        below, above, share = _locate(continuation, step, now.demand_kw)
        table = continuation.table[continuation.rows[step]]
        choice = bellman.compare(plant, outputs, now, table[below], table[above], share, bellman.NO_FUEL)
        actions[row] = bellman.best_action(plant, choice, states[row, RUNNING])
        for running in range(2):
            values[row, running] = continuation.offsets[step] + bellman.least_cost(
                plant, choice, float(running)
            )
    return actions, values


def cost_to_go(
    plant: Plant, outputs: int, continuation: Continuation, steps: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """V[state, running], with the generator off and running before each state."""
    return look_ahead(plant, outputs, continuation, steps, states, np.empty(0))[1]


@kernel
def action_values(
    plant: Plant, continuation: Continuation, steps: np.ndarray, states: np.ndarray, outputs_kw: np.ndarray
) -> np.ndarray:
    """The cost from each state on, of the given output now and the table's policy after it."""
    values = np.empty(steps.size)
    for row, step in enumerate(steps):
        now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
        below, above, share = _locate(continuation, step, now.demand_kw)
        table, output_kw = continuation.table[continuation.rows[step]], outputs_kw[row]
        start_cost = plant.start_cost * (1 - states[row, RUNNING]) if output_kw > 0 else 0.0
        burnt_l = physics.fuel_l(plant, output_kw)
        cost = bellman.action_value(plant, now, output_kw, burnt_l, table[below], table[above], share)
        values[row] = continuation.offsets[step] + start_cost + cost
    return values


@kernel
def played_cost(
    plant: Plant, outputs: int, continuation: Continuation, path_kw: np.ndarray, running: bool
) -> float:
    """What the table's policy costs on one path of demand, from the plant's initial charge."""
    cost, battery_kwh = 0.0, plant.initial_kwh
    for step, demand_kw in enumerate(path_kw):
        now, table = (
            physics.situation(plant, demand_kw, battery_kwh),
            continuation.table[continuation.rows[step]],
        )
        below, above, share = _locate(continuation, step, demand_kw)
        choice = bellman.compare(plant, outputs, now, table[below], table[above], share, bellman.NO_FUEL)
        output_kw = 0.0 if bellman.stays_off(plant, choice, 1.0 * running) else choice.on_kw
        after, starts = physics.dispatch(plant, now, output_kw), output_kw > 0 and not running
        cost += (
            bellman.running_cost(plant, physics.fuel_l(plant, output_kw), after) + starts * plant.start_cost
        )
        battery_kwh, running = after.battery_kwh, output_kw > 0
    return cost + physics.terminal_cost(plant, battery_kwh)


def opening_value(model: DieselModel, outputs: int, continuation: Continuation) -> float:
    """The mean of V over the states in which episodes begin."""
    if model.chain:
        return float(
            model.chain.opening @ opening_values(model, outputs, continuation, model.chain.nodes_kw(0))
        )
    return float(opening_values(model, outputs, continuation, np.array([opening_kw(model.demand)]))[0])


def opening_values(
    model: DieselModel, outputs: int, continuation: Continuation, demands_kw: np.ndarray
) -> np.ndarray:
    """V at the first step's charge and generator state, for each of these demands."""
    states, steps = np.zeros((demands_kw.size, 3)), np.zeros(demands_kw.size, np.int64)
    states[:, DEMAND], states[:, CHARGE] = demands_kw, model.plant.initial_kwh
    return cost_to_go(model.plant, outputs, continuation, steps, states)[
        :, int(model.settings.generator.initially_on)
    ]
