"""Continuation values as a table over step, demand and charge, and the decisions that follow from one."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from baselines.core.resources import require_memory
from baselines.diesel import bellman
from baselines.diesel.lattice import aligned_charge_nodes
from mg_env import Section
from mg_env.demand import demand_paths
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING
from mg_env.jit import inline_kernel, kernel

_SPREADS_COVERED = 4.5
_MOST_DEMAND_NODES = 160


class GridOptions(Section):
    """A grid left as None follows the site."""

    charge_nodes: int | None = Field(default=None, ge=2)
    outputs: int = Field(default=23, ge=0)  # Tried beside the five candidates, where actions are continuous.


class Continuation(NamedTuple):
    """C[step, demand node, running, charge node] = offsets[step] + table[...].

    The offsets keep single precision accurate over a long horizon.
    """

    table: np.ndarray
    offsets: np.ndarray
    first_kw: np.ndarray  # Each step's lowest demand node: the window follows the forecast.
    spacing_kw: np.ndarray  # Between demand nodes, for each step.

    def demand_nodes(self, step: int) -> np.ndarray:
        return self.first_kw[step] + self.spacing_kw[step] * np.arange(self.table.shape[1])

    def store(self, step: int, values: np.ndarray) -> None:
        self.offsets[step] = values.min()
        self.table[step] = values - self.offsets[step]


def for_any_demand(values: np.ndarray) -> Continuation:
    """A table with one demand node, from values by [step, running, charge node]."""
    offsets = values.min(axis=(1, 2))
    table = (values - offsets[:, None, None])[:, None].astype(np.float32)
    return Continuation(table, offsets, np.zeros(len(values)), np.ones(len(values)))


def forecast_kw(model: DieselModel) -> np.ndarray:
    """The demand at each step if no shock ever came."""
    return demand_paths(model.demand._replace(shock_kw=0.0), np.zeros(1, np.uint64))[0]


def demand_spacing_kw(model: DieselModel) -> float:
    """A quarter of a shock, widened up to a whole one where demand wanders far."""
    shock_kw, width_kw = model.demand.shock_kw, 2 * _SPREADS_COVERED * model.demand.spread_kw.max()
    return float(np.clip(width_kw / _MOST_DEMAND_NODES, shock_kw / 4, shock_kw))


def default_charge_nodes(model: DieselModel) -> int:
    """Noise smooths the value over the energy of one shock; without noise it has steps to resolve."""
    plant, shock_kwh = model.plant, model.demand.shock_kw * model.step_hours
    if shock_kwh == 0:
        return aligned_charge_nodes(plant, forecast_kw(model), 1025)
    return int(np.clip(round(4 * (plant.max_kwh - plant.min_kwh) / shock_kwh), 40, 320)) + 1


def empty_continuation(model: DieselModel, charge_nodes: int, spacing_kw: float) -> Continuation:
    """A table of zeros. A spacing of zero gives one demand node."""
    reach = math.ceil(_SPREADS_COVERED * model.demand.spread_kw.max() / spacing_kw) if spacing_kw else 0
    shape = (model.steps, max(2 * reach, 1), 2, charge_nodes)
    subject = f"a grid of {shape[0]:,} steps, {shape[1]:,} demands and {shape[3]:,} charges"
    require_memory(4 * math.prod(shape) + 8 * shape[1] * (shape[1] + 6 * shape[3]), subject)
    first_kw = forecast_kw(model)
    if spacing_kw:
        # Nodes lie midway between multiples of the spacing. The value jumps at round demands, where
        # the battery stops sufficing, and the midpoint rule is accurate with jumps between its nodes.
        first_kw = spacing_kw * (np.rint(first_kw / spacing_kw) - reach + 0.5)
    spacings_kw = np.full(model.steps, spacing_kw or 1.0)
    return Continuation(np.zeros(shape, np.float32), np.zeros(model.steps), first_kw, spacings_kw)


@inline_kernel
def _locate(ahead: Continuation, step: int, demand_kw: float) -> tuple[int, int, float]:
    last = ahead.table.shape[1] - 1
    position = min(max((demand_kw - ahead.first_kw[step]) / ahead.spacing_kw[step], 0.0), last)
    return int(position), min(int(position) + 1, last), position - int(position)


@kernel
def values_on_grid(
    plant: Plant, outputs: int, ahead: Continuation, step: int, demands_kw: np.ndarray, halved: bool
) -> np.ndarray:
    """V[demand, running, charge node] at one step, on the table's grid or on one with its cells halved."""
    table, offset, stride = ahead.table[step], ahead.offsets[step], 2 if halved else 1
    values = np.empty((demands_kw.size, 2, stride * (table.shape[2] - 1) + 1))
    blend = np.empty(values.shape[1:])
    for row, demand_kw in enumerate(demands_kw):
        below, above, share = _locate(ahead, step, demand_kw)
        for running in range(2):
            lows, highs, line = table[below, running], table[above, running], blend[running]
            for node in range(lows.size):
                line[stride * node] = offset + (1 - share) * lows[node] + share * highs[node]
            for node in range(1, line.size if halved else 0, 2):
                line[node] = (line[node - 1] + line[node + 1]) / 2
        bellman.back_up(plant, outputs, demand_kw, blend, values[row])
    return values


@kernel
def look_ahead(
    plant: Plant,
    outputs: int,
    ahead: Continuation,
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
        below, above, share = _locate(ahead, step, now.demand_kw)
        choice = bellman.compare(
            plant, outputs, now, ahead.table[step, below], ahead.table[step, above], share
        )
        actions[row] = bellman.best_action(plant, choice, states[row, RUNNING])
        for running in range(2):
            values[row, running] = ahead.offsets[step] + bellman.least_cost(plant, choice, float(running))
    return actions, values


@kernel
def action_values(
    plant: Plant, ahead: Continuation, steps: np.ndarray, states: np.ndarray, outputs_kw: np.ndarray
) -> np.ndarray:
    """The cost from each state on, of the given output now and the table's policy after it."""
    values = np.empty(steps.size)
    for row, step in enumerate(steps):
        now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
        below, above, share = _locate(ahead, step, now.demand_kw)
        table, output_kw = ahead.table[step], outputs_kw[row]
        start_cost = plant.start_cost * (1 - states[row, RUNNING]) if output_kw > 0 else 0.0
        cost = bellman.cost_ahead(plant, now, output_kw, table[below], table[above], share)
        values[row] = ahead.offsets[step] + start_cost + cost
    return values


def opening_value(model: DieselModel, outputs: int, ahead: Continuation) -> float:
    """V at the state in which every episode begins."""
    batch = model.new_batch(1)
    model.start(batch)
    _, values = look_ahead(model.plant, outputs, ahead, np.zeros(1, np.int64), batch.state, np.empty(0))
    return float(values[0, int(batch.state[0, RUNNING])])
