"""The minimisation of equation 12 in Alasseur et al., which every planning method shares.

    V(x, w, m) = min over admissible d of  K·[d > 0, m = 0] + running cost + C(x, w', [d > 0])

The continuation value C comes as `ahead[running, charge node]`, on even steps across the battery's
usable range. The methods differ only in where they get it from.
"""

import math
from typing import NamedTuple

import numpy as np

from mg_env.diesel import physics
from mg_env.diesel.physics import Outcome, Plant, Situation
from mg_env.jit import inline_kernel, kernel

# Where the value jumps, a grid's error shrinks no faster than its spacing, and sometimes a little slower.
# So an allowance is this many times the change between two grids, as in Roache's grid convergence index.
ALLOWANCE_FACTOR = 3.0


class Choice(NamedTuple):
    """The cost from here on of staying off, and of the best way to run, before any start cost."""

    off_cost: float
    on_cost: float
    on_kw: float
    on_action: int  # Where actions are discrete.


@kernel
def charge_nodes(plant: Plant, count: int) -> np.ndarray:
    return np.linspace(plant.min_kwh, plant.max_kwh, count)


@kernel
def closing_values(plant: Plant, count: int) -> np.ndarray:
    """The terminal cost, as the last step's continuation value."""
    ahead = np.empty((2, count))
    for node, battery_kwh in enumerate(charge_nodes(plant, count)):
        ahead[0, node] = ahead[1, node] = physics.terminal_cost(plant, battery_kwh)
    return ahead


@inline_kernel
def _running_cost(plant: Plant, output_kw: float, after: Outcome) -> float:
    fuel, curtailment, unserved = physics.running_costs(plant, physics.fuel_l(plant, output_kw), after)
    return fuel + curtailment + unserved


@inline_kernel
def _position(plant: Plant, battery_kwh: float, nodes: int) -> float:
    return (battery_kwh - plant.min_kwh) * ((nodes - 1) / max(plant.max_kwh - plant.min_kwh, 1e-300))


@inline_kernel
def cost_ahead(
    plant: Plant, now: Situation, output_kw: float, below: np.ndarray, above: np.ndarray, share: float
) -> float:
    """The running cost of an output, plus the continuation value at the charge that it leaves."""
    after = physics.dispatch(plant, now, output_kw)
    cells, position = below.shape[1] - 1, _position(plant, after.battery_kwh, below.shape[1])
    # Unsigned indices spare numba's test for negative ones.
    left, running = np.uint32(min(int(position), cells - 1)), np.uint32(output_kw > 0)
    right, weight = left + np.uint32(1), position - left
    ahead = (1 - weight) * below[running, left] + weight * below[running, right]
    if share > 0:
        ahead += share * ((1 - weight) * above[running, left] + weight * above[running, right] - ahead)
    return _running_cost(plant, output_kw, after) + ahead


@inline_kernel
def compare(
    plant: Plant, outputs: int, now: Situation, below: np.ndarray, above: np.ndarray, share: float
) -> Choice:
    """Try every admissible output. The continuation lies `share` of the way from `below` to `above`.

    Continuous actions try the five candidates and `outputs` even steps across the useful range.
    """
    off_cost = (
        cost_ahead(plant, now, 0.0, below, above, share) if physics.admissible(plant, now, 0.0) else math.inf
    )
    on_cost, on_kw, on_action = math.inf, plant.max_kw, 1
    # Beyond this output the battery takes no more, so the rest burns fuel to be curtailed.
    useful_kw = now.demand_kw + now.can_charge_kw
    if plant.action_kind == physics.LEVELS:
        for action in range(1, int(plant.levels) + 1):
            output_kw = physics.level_kw(plant, action)
            if physics.admissible(plant, now, output_kw):
                cost = cost_ahead(plant, now, output_kw, below, above, share)
                if cost < on_cost:
                    on_cost, on_kw, on_action = cost, output_kw, action
                if output_kw >= useful_kw:
                    break
        return Choice(off_cost, on_cost, on_kw, on_action)

    lowest_kw, highest_kw = physics.in_range_kw(plant, now.needed_kw), physics.in_range_kw(plant, useful_kw)
    extra = outputs if plant.action_kind == physics.CONTINUOUS else 0
    for action in range(physics.MIN_POWER, physics.FULL_DISCHARGE + 1 + extra):
        if action <= physics.FULL_DISCHARGE:
            output_kw = physics.candidate_kw(plant, now, action)
        else:
            output_kw = lowest_kw + (highest_kw - lowest_kw) * (action - physics.FULL_DISCHARGE) / (extra + 1)
        repeated = action > physics.MIN_POWER and output_kw == plant.min_kw
        if physics.admissible(plant, now, output_kw) and output_kw <= highest_kw and not repeated:
            cost = cost_ahead(plant, now, output_kw, below, above, share)
            if cost < on_cost:
                on_cost, on_kw, on_action = cost, output_kw, action
    return Choice(off_cost, on_cost, on_kw, on_action)


@inline_kernel
def least_cost(plant: Plant, choice: Choice, running: float) -> float:
    return min(choice.off_cost, choice.on_cost + (1 - running) * plant.start_cost)


@inline_kernel
def stays_off(plant: Plant, choice: Choice, running: float) -> bool:
    return choice.off_cost <= least_cost(plant, choice, running)


@inline_kernel
def best_action(plant: Plant, choice: Choice, running: float) -> float:
    """The environment's action for the cheaper of the two."""
    off = stays_off(plant, choice, running)
    if plant.action_kind == physics.CONTINUOUS:
        return physics.continuous_action(plant, 0.0 if off else choice.on_kw)
    return float(physics.OFF if off else choice.on_action)


@kernel
def back_up(plant: Plant, outputs: int, demand_kw: float, ahead: np.ndarray, values: np.ndarray) -> None:
    """Fill `values[running, charge node]` at one demand, on the grid of `ahead`."""
    if plant.action_kind == physics.LEVELS and plant.max_kwh > plant.min_kwh:
        _back_up_by_level(plant, demand_kw, ahead, values)
    else:
        back_up_by_node(plant, outputs, demand_kw, ahead, values)


@inline_kernel
def _at_node(plant: Plant, demand_kw: float, node: int, nodes: int) -> Situation:
    spacing_kwh = (plant.max_kwh - plant.min_kwh) / (nodes - 1)
    return physics.situation(plant, demand_kw, min(plant.min_kwh + node * spacing_kwh, plant.max_kwh))


@kernel
def back_up_by_node(
    plant: Plant, outputs: int, demand_kw: float, ahead: np.ndarray, values: np.ndarray
) -> None:
    for node in range(values.shape[1]):
        choice = compare(plant, outputs, _at_node(plant, demand_kw, node, values.shape[1]), ahead, ahead, 0.0)
        values[0, node] = least_cost(plant, choice, 0.0)
        values[1, node] = least_cost(plant, choice, 1.0)


@kernel
def _back_up_by_level(plant: Plant, demand_kw: float, ahead: np.ndarray, values: np.ndarray) -> None:
    """The same result, several times sooner.

    Wherever the battery has the energy and the room for it, a level costs the same and moves the charge
    by the same amount. So one step of the physics serves that whole run of nodes.
    """
    nodes = values.shape[1]
    values[:] = math.inf  # Until the end, the cost of staying off and that of running.
    low, high, useful = 0, nodes, nodes  # The run of nodes; and those at which more output can still help.
    for action in range(int(plant.levels) + 1):
        output_kw, running = physics.level_kw(plant, action), min(action, 1)
        battery_kw = min(max(demand_kw - output_kw, -plant.max_charge_kw), plant.max_discharge_kw)
        # As output rises, both ends of the run only move down.
        while (
            action == 0
            and low < nodes
            and _at_node(plant, demand_kw, low, nodes).can_discharge_kw < battery_kw
        ):
            low += 1
        while low > 0 and _at_node(plant, demand_kw, low - 1, nodes).can_discharge_kw >= battery_kw:
            low -= 1
        while high > 0 and _at_node(plant, demand_kw, high - 1, nodes).can_charge_kw < -battery_kw:
            high -= 1

        end, now = low, _at_node(plant, demand_kw, low, nodes)
        if low < high:
            after = physics.dispatch(plant, now, output_kw)
            position = _position(plant, after.battery_kwh, nodes)
            left, weight = int(position), position - int(position)
            end = min(high, low + nodes - 1 - left)
            if physics.admissible(plant, now, output_kw):
                cost = _running_cost(plant, output_kw, after)
                best, lefts, rights = (
                    values[running, low:end],
                    ahead[running, left:],
                    ahead[running, left + 1 :],
                )
                for node in range(best.size):
                    best[node] = min(best[node], cost + (1 - weight) * lefts[node] + weight * rights[node])

        for first, stop in ((0, low), (end, useful)):
            for node in range(stop - 1, first - 1, -1):
                now = _at_node(plant, demand_kw, node, nodes)
                if not physics.admissible(plant, now, output_kw):
                    break  # So it is with any less charge.
                cost = cost_ahead(plant, now, output_kw, ahead, ahead, 0.0)
                values[running, node] = min(values[running, node], cost)
        if running:
            useful = high
            if demand_kw - output_kw <= -plant.max_charge_kw:
                break
    for node in range(nodes):
        choice = Choice(values[0, node], values[1, node], 0.0, 0)
        values[0, node], values[1, node] = least_cost(plant, choice, 0.0), least_cost(plant, choice, 1.0)


@kernel
def back_up_path(plant: Plant, outputs: int, demands_kw: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """The continuation value of each step, where all demands are known: Algorithm 4's recursion."""
    ahead = np.empty((demands_kw.size, 2, closing.shape[1]))
    ahead[-1] = closing
    for step in range(demands_kw.size - 1, 0, -1):
        back_up(plant, outputs, demands_kw[step], ahead[step], ahead[step - 1])
    return ahead
