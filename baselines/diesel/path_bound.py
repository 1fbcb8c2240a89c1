"""A proven lower bound for a known path or a chain of demand, by the Bellman equation over cells of charge.

L[t, running, cell] is at most the cost-to-go of every charge in that cell: each action is charged the least
that it costs anywhere in the cell, and may move to any cell that some charge there would reach. That gains
up to a cell of energy a step, so the bound tightens in proportion to the cells' width.
"""

import math

import numpy as np

from baselines.diesel import bellman
from baselines.numerics.known_paths import tightened_bound
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.jit import inline_kernel, kernel

_PIECES = 16  # Straight lines under a convex fuel curve, on each side of the demand.
_SAMPLES = 16  # At which a piece of the curve is compared with its chord.


def proven_bound(
    model: DieselModel, path_kw: np.ndarray, cost: float, wanted_gap: float, work_share: float = 1.0
) -> float:
    """A bound within `wanted_gap` of a plan's `cost`, if a share of a few seconds' work can find one."""
    certain = np.ones((1, 1, 1)), np.zeros(path_kw.size, np.int64), np.ones(1)
    return _tightened(model, path_kw[:, None].copy(), *certain, cost, wanted_gap, work_share)


def chain_bound(model: DieselModel, cost: float, wanted_gap: float) -> float:
    """Likewise for the least expected cost on the model's chain, given a policy's expected `cost`."""
    chain = model.chain
    assert chain is not None
    nodes_kw = chain.mean_kw[:-1, None] + chain.spread_kw[:-1, None] * chain.levels
    return _tightened(
        model, nodes_kw, chain.tables, chain.table_of_step, chain.opening, cost, wanted_gap, 1.0
    )


def _tightened(
    model: DieselModel,
    nodes_kw: np.ndarray,
    tables: np.ndarray,
    table_of_step: np.ndarray,
    opening: np.ndarray,
    cost: float,
    wanted_gap: float,
    work_share: float,
) -> float:
    plant, running = model.plant, int(model.settings.generator.initially_on)
    trials = 4 * _pieces(plant) if plant.action_kind == physics.CONTINUOUS else bellman.last_trial(plant, 0)

    def bound_on(cells: int) -> float:
        cells = cells if plant.max_kwh > plant.min_kwh else 1
        first = _bounds(plant, nodes_kw, tables, table_of_step, cells)
        return float(opening @ first[:, running, _cell(plant, plant.initial_kwh, cells)])

    return tightened_bound(bound_on, trials * nodes_kw.size / work_share, cost, wanted_gap)


@kernel
def _bounds(
    plant: Plant, nodes_kw: np.ndarray, tables: np.ndarray, table_of_step: np.ndarray, cells: int
) -> np.ndarray:
    """L[demand node, running, cell] at the first step."""
    edges_kwh, (steps, nodes) = bellman.charge_nodes(plant, cells + 1), nodes_kw.shape
    continuation, bounds = (
        bellman.terminal_values(plant, cells + 1)[:, 1:].copy(),
        np.empty((nodes, 2, cells)),
    )
    for step in range(steps - 1, -1, -1):
        later, bounds = bounds, np.empty_like(bounds)
        for node in range(nodes):
            if step < steps - 1:
                continuation[:] = 0.0
                for other, probability in enumerate(tables[table_of_step[step], node]):
                    expected, values = continuation.ravel(), later[other].ravel()
                    for index in range(expected.size if probability else 0):
                        expected[index] += probability * values[index]
            _back_up(plant, nodes_kw[step, node], edges_kwh, continuation, bounds[node])
    return bounds


@kernel
def _back_up(
    plant: Plant, demand_kw: float, edges_kwh: np.ndarray, continuation: np.ndarray, least: np.ndarray
) -> None:
    """Fill `least[running, cell]` with L at one demand, from the expectation of L at the next step."""
    least[:] = math.inf
    # Continuous actions also get the ends of their range, which may curtail or leave demand unserved.
    continuous = plant.action_kind == physics.CONTINUOUS
    for action in range((physics.MAX_POWER if continuous else bellman.last_trial(plant, 0)) + 1):
        _try_action(plant, demand_kw, action, edges_kwh, continuation[min(action, 1)], least[min(action, 1)])
    if continuous:
        for limit_kw in (-plant.max_discharge_kw - plant.rounding_kw, plant.max_charge_kw):
            ends_kw = (
                physics.in_range_kw(plant, demand_kw),
                physics.in_range_kw(plant, demand_kw + limit_kw),
            )
            turns_kw = np.linspace(min(ends_kw), max(ends_kw), _pieces(plant) + 1)
            for piece in range(_pieces(plant) if ends_kw[0] != ends_kw[1] else 0):
                low_kw, high_kw = turns_kw[piece], turns_kw[piece + 1]
                _try_range(plant, demand_kw, low_kw, high_kw, edges_kwh, continuation[1], least[1])
    for cell in range(least.shape[1]):
        off_cost, on_cost = least[0, cell], least[1, cell]
        least[0, cell], least[1, cell] = min(off_cost, on_cost + plant.start_cost), min(off_cost, on_cost)


@inline_kernel
def _pieces(plant: Plant) -> int:
    concave = (
        plant.fuel_exponent <= 1 if plant.fuel_scale else plant.fuel_cube == 0 and plant.fuel_square <= 0
    )
    return 2 if concave else _PIECES


@inline_kernel
def _cell(plant: Plant, battery_kwh: float, cells: int) -> int:
    return bellman.charge_cell(plant, battery_kwh, cells + 1)[0]


@kernel
def _try_action(
    plant: Plant,
    demand_kw: float,
    action: int,
    edges_kwh: np.ndarray,
    continuation: np.ndarray,
    least: np.ndarray,
) -> None:
    """Lower `least[cell]`, in place, by one action, going down from a full battery.

    Within a cell, each cost and the next charge lie between the edges'.
    Under a steep taper the next charge may bend back within a cell, and so reach one cell further.
    """
    last_kw, burnt_l, upper = -1.0, 0.0, (0.0, 0.0, 0.0, 0)
    for edge in range(edges_kwh.size - 1, -1, -1):
        now = physics.situation(plant, demand_kw, edges_kwh[edge])
        output_kw = physics.discrete_kw(plant, now, action)
        if output_kw != last_kw:
            last_kw, burnt_l = output_kw, physics.fuel_l(plant, output_kw)
        after = physics.dispatch(plant, now, output_kw)
        fuel, curtailment, unserved = physics.running_costs(plant, burnt_l, after)
        admissible, reached = (
            physics.admissible(plant, now, output_kw),
            _cell(plant, after.battery_kwh, least.size),
        )
        if edge < least.size:
            cost = min(fuel, upper[0]) + min(curtailment, upper[1]) + min(unserved, upper[2])
            bend = int(bellman.has_steep_taper(plant) and edges_kwh[edge + 1] > plant.taper_kwh)
            first, last = min(reached, upper[3]) - bend, max(reached, upper[3]) + bend
            for cell in range(max(first, 0), min(last + 1, least.size)):
                least[edge] = min(least[edge], cost + continuation[cell])
        if not admissible:
            return  # So it is with any less charge.
        upper = (fuel, curtailment, unserved, reached)


@kernel
def _try_range(
    plant: Plant,
    demand_kw: float,
    low_kw: float,
    high_kw: float,
    edges_kwh: np.ndarray,
    continuation: np.ndarray,
    least: np.ndarray,
) -> None:
    """Lower `least` by a range of outputs on one side of the demand, with fuel on a line below its curve."""
    loss = plant.charge_efficiency if low_kw >= demand_kw else 1 / plant.discharge_efficiency
    lowest_kwh, highest_kwh = (
        (low_kw - demand_kw) * loss * plant.step_hours,
        (high_kw - demand_kw) * loss * plant.step_hours,
    )
    first_l, last_l = physics.fuel_l(plant, low_kw), physics.fuel_l(plant, high_kw)
    sag_l = 0.0
    for share in np.linspace(0, 1, _SAMPLES + 1):
        chord_l = first_l + share * (last_l - first_l)
        sag_l = max(sag_l, chord_l - physics.fuel_l(plant, low_kw + share * (high_kw - low_kw)))
    slope = plant.fuel_price * (last_l - first_l) / (highest_kwh - lowest_kwh)  # For each kWh stored.
    intercept = plant.fuel_price * (first_l - 1.1 * sag_l) - slope * lowest_kwh
    slack_kwh = plant.rounding_kw * plant.step_hours / plant.discharge_efficiency

    # The least of continuation + slope · charge over the cells in reach, whose window only moves up.
    queue, totals, head, tail, entered = np.empty(least.size, np.int64), np.empty(least.size), 0, 0, 0
    top_kwh = physics.dispatch(plant, physics.situation(plant, demand_kw, edges_kwh[0]), high_kw).battery_kwh
    for cell in range(least.size):
        now = physics.situation(plant, demand_kw, edges_kwh[cell + 1])
        top_kwh = max(top_kwh, physics.dispatch(plant, now, high_kw).battery_kwh)
        if demand_kw - high_kw > now.can_discharge_kw + 2 * plant.rounding_kw:
            continue  # Full output may still be admissible, but that is tried alone.
        bend = int(bellman.has_steep_taper(plant) and now.battery_kwh > plant.taper_kwh)
        while entered <= min(_cell(plant, top_kwh, least.size) + bend, least.size - 1):
            total = continuation[entered] + slope * edges_kwh[entered]
            while tail > head and totals[tail - 1] >= total:
                tail -= 1
            queue[tail], totals[tail], tail, entered = entered, total, tail + 1, entered + 1
        while head < tail and queue[head] < _cell(plant, edges_kwh[cell] + lowest_kwh, least.size):
            head += 1
        if head < tail and edges_kwh[cell] + lowest_kwh <= top_kwh + slack_kwh:
            least[cell] = min(least[cell], intercept + totals[head] - slope * (now.battery_kwh + slack_kwh))
