"""The Bellman backup at every charge node of one demand: `bellman.compare`, but several times sooner.

Wherever the battery has the energy and the room for it, an output costs the same and moves the charge by
the same amount. So one step of the physics serves that whole run of nodes, and the rest is a shifted array.
"""

import math

import numpy as np

from baselines.diesel import bellman
from baselines.numerics.borrowing import borrowing
from baselines.numerics.shifted_minimum import lower_run
from mg_env.diesel import physics
from mg_env.diesel.physics import Plant, Situation
from mg_env.jit import inline_kernel, kernel


@borrowing
@kernel
def back_up(
    plant: Plant, outputs: int, demand_kw: float, cell_kw: float, continuation: np.ndarray, values: np.ndarray
) -> None:
    """Fill `values[running, charge node]` with the cost-to-go at one demand, on the grid of `continuation`.

    Both arrays have the same precision. With `cell_kw` above zero, it is the mean over a cell of demands
    that wide. The cost-to-go jumps at the demand that the battery just meets, and quadrature needs each
    side of that jump to get its true share.
    """
    nodes = values.shape[1]
    for node in range(nodes):  # Until the end, the cost of staying off and that of running.
        values[0, node] = values[1, node] = math.inf
    if plant.max_kwh == plant.min_kwh:
        _compare_at(plant, outputs, demand_kw, continuation, values, 0, nodes)
    elif plant.action_kind == physics.LEVELS:
        _compare_levels(plant, demand_kw, continuation, values)
    else:
        _compare_candidates(plant, outputs, demand_kw, continuation, values)

    # Below `low` the battery meets none of the cell's demands, and from `high` on it meets them all.
    low = high = 0
    if cell_kw > 0:
        low = _first_meeting(plant, demand_kw - cell_kw / 2, nodes)
        high = _first_meeting(plant, demand_kw + cell_kw / 2, nodes)
    for node in range(low, high):
        now = _at_node(plant, demand_kw, node, nodes)
        met_share = (now.can_discharge_kw - demand_kw) / cell_kw + 0.5
        off_cost, on_cost = values[0, node], values[1, node]
        if off_cost == math.inf or demand_kw > now.can_discharge_kw:
            just_met = _at_node(plant, now.can_discharge_kw, node, nodes)
            off_cost = bellman.action_value(plant, just_met, 0.0, 0.0, continuation, continuation, 0.0)
        for running in range(2):
            started = on_cost + (1 - running) * plant.start_cost
            values[running, node] = started + met_share * min(off_cost - started, 0.0)
    start_cost = values.dtype.type(plant.start_cost)
    for first, stop in ((0, low), (high, nodes)):
        off_costs, on_costs = values[0, first:stop], values[1, first:stop]
        for node in range(off_costs.size):
            off_cost, on_cost = off_costs[node], on_costs[node]
            off_costs[node] = min(off_cost, on_cost + start_cost)
            on_costs[node] = min(off_cost, on_cost)


@inline_kernel
def _at_node(plant: Plant, demand_kw: float, node: int, nodes: int) -> Situation:
    spacing_kwh = (plant.max_kwh - plant.min_kwh) / (nodes - 1)
    return physics.situation(plant, demand_kw, min(plant.min_kwh + node * spacing_kwh, plant.max_kwh))


@inline_kernel
def _first_meeting(plant: Plant, battery_kw: float, nodes: int) -> int:
    """The first node at which the battery can give this power; `nodes` if there is none."""
    low, high = 0, nodes if battery_kw > 0 else 0
    while low < high:
        middle = (low + high) // 2
        if _at_node(plant, 0.0, middle, nodes).can_discharge_kw < battery_kw:
            low = middle + 1
        else:
            high = middle
    return low


@inline_kernel
def _first_refusing(plant: Plant, charge_kw: float, nodes: int) -> int:
    """The first node at which the battery cannot take this power; `nodes` if there is none."""
    low, high = 0 if charge_kw > 0 else nodes, nodes
    while low < high:
        middle = (low + high) // 2
        if _at_node(plant, 0.0, middle, nodes).can_charge_kw >= charge_kw:
            low = middle + 1
        else:
            high = middle
    return low


@borrowing
@kernel
def _compare_at(
    plant: Plant,
    outputs: int,
    demand_kw: float,
    continuation: np.ndarray,
    costs: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Fill `costs[running, first:stop]` node by node, with the cost of staying off and that of running."""
    usual = bellman.usual_fuel(plant, demand_kw)
    for node in range(first, stop):
        now = _at_node(plant, demand_kw, node, costs.shape[1])
        costs[0, node], costs[1, node], _, _ = bellman.compare(
            plant, outputs, now, continuation, continuation, 0.0, usual
        )


@borrowing
@inline_kernel
def _try_on_run(
    plant: Plant,
    now: Situation,
    output_kw: float,
    burnt_l: float,
    continuation: np.ndarray,
    costs: np.ndarray,
    low: int,
    high: int,
) -> int:
    """Lower `costs` by an output, from node `low` (in situation `now`) towards `high`. Returns the end."""
    nodes, running = costs.shape[1], int(output_kw > 0)
    after = physics.dispatch(plant, now, output_kw)
    left, weight = bellman.charge_cell(plant, after.battery_kwh, nodes)
    end = min(high, low + nodes - 1 - left)
    if physics.admissible(plant, now, output_kw):
        cost = bellman.running_cost(plant, burnt_l, after)
        lower_run(costs, continuation, running, low, end, left - low, weight, cost)
    return end


@borrowing
@kernel
def _compare_candidates(
    plant: Plant, outputs: int, demand_kw: float, continuation: np.ndarray, costs: np.ndarray
) -> None:
    """Fill `costs`. These outputs follow the battery's limits, so they share the run where none binds."""
    nodes = costs.shape[1]
    low = _first_meeting(plant, min(demand_kw, plant.max_discharge_kw), nodes)
    high = _first_refusing(plant, plant.max_charge_kw, nodes)
    if low < high:
        now = _at_node(plant, demand_kw, low, nodes)
        high = _try_on_run(plant, now, 0.0, 0.0, continuation, costs, low, high)
        for trial in range(1, bellman.last_trial(plant, outputs) + 1):
            output_kw = bellman.trial_kw(plant, outputs, now, trial)
            if output_kw > 0:
                high = _try_on_run(
                    plant, now, output_kw, physics.fuel_l(plant, output_kw), continuation, costs, low, high
                )
    _compare_at(plant, outputs, demand_kw, continuation, costs, 0, low)
    _compare_at(plant, outputs, demand_kw, continuation, costs, max(low, high), nodes)


@borrowing
@kernel
def _compare_levels(plant: Plant, demand_kw: float, continuation: np.ndarray, costs: np.ndarray) -> None:
    """Fill `costs`. A level is the same output at every node, so each has a run of its own."""
    nodes = costs.shape[1]
    high = useful = nodes  # The end of the run; and of the nodes at which more output can still help.
    low = _first_meeting(plant, min(demand_kw, plant.max_discharge_kw), nodes)
    at_low, at_high = _at_node(plant, demand_kw, low, nodes), _at_node(plant, demand_kw, high - 1, nodes)
    for action in range(int(plant.levels) + 1):
        output_kw, running = physics.level_kw(plant, action), min(action, 1)
        burnt_l = physics.fuel_l(plant, output_kw)
        battery_kw = min(max(demand_kw - output_kw, -plant.max_charge_kw), plant.max_discharge_kw)
        # As output rises, both ends of the run only move down.
        while low > 0 and _at_node(plant, demand_kw, low - 1, nodes).can_discharge_kw >= battery_kw:
            low -= 1
            at_low = _at_node(plant, demand_kw, low, nodes)
        while high > 0 and at_high.can_charge_kw < -battery_kw:
            high -= 1
            at_high = _at_node(plant, demand_kw, high - 1, nodes)
        end = low
        if low < high:
            end = _try_on_run(plant, at_low, output_kw, burnt_l, continuation, costs, low, high)
        for first, stop in ((0, low), (end, useful)):
            for node in range(stop - 1, first - 1, -1):
                now = _at_node(plant, demand_kw, node, nodes)
                if not physics.admissible(plant, now, output_kw):
                    break  # So it is with any less charge.
                cost = bellman.action_value(plant, now, output_kw, burnt_l, continuation, continuation, 0.0)
                costs[running, node] = min(costs[running, node], cost)
        if running:
            useful = high
            if demand_kw - output_kw <= -plant.max_charge_kw:
                break
