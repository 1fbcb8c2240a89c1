"""The minimisation of equation 12 in Alasseur et al., which every planning method shares.

    V(x, w, m) = min over admissible d of  K·[d > 0, m = 0] + running cost + C(x, w', [d > 0])

V is the cost-to-go at a demand x and a stored energy w, with m = 1 if the generator ran in the last step.
The output d leaves w' in the battery, and K is the start cost. The continuation value C is the expectation
of the next step's V. It comes as an array by [running, charge node], on even nodes across the battery's
usable range. The methods differ only in where they get it from.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.numerics.borrowing import borrowing
from baselines.numerics.interpolation import locate
from mg_env.diesel import physics
from mg_env.diesel.physics import Outcome, Plant, Situation
from mg_env.jit import inline_kernel, kernel

SKIP, NO_MORE = -1.0, -2.0  # In place of an output that need not be tried.


class Choice(NamedTuple):
    """The cost from here on of staying off, and of the best way to run, before any start cost."""

    off_cost: float
    on_cost: float
    on_kw: float
    on_action: int  # Where actions are discrete.


class UsualFuel(NamedTuple):
    """Two outputs that are tried at every charge, with their fuel: a power law is slow to evaluate."""

    lowest_kw: float
    lowest_l: float
    following_kw: float  # The output that follows the demand.
    following_l: float


NO_FUEL = UsualFuel(0.0, 0.0, 0.0, 0.0)  # For a single state, where nothing would be saved.


@inline_kernel
def usual_fuel(plant: Plant, demand_kw: float) -> UsualFuel:
    lowest_kw, following_kw = plant.min_kw, physics.in_range_kw(plant, demand_kw)
    return UsualFuel(
        lowest_kw, physics.fuel_l(plant, lowest_kw), following_kw, physics.fuel_l(plant, following_kw)
    )


@kernel
def charge_nodes(plant: Plant, count: int) -> np.ndarray:
    return np.linspace(plant.min_kwh, plant.max_kwh, count)


@kernel
def terminal_values(plant: Plant, count: int) -> np.ndarray:
    """The terminal cost, as the last step's continuation value."""
    continuation = np.empty((2, count))
    for node, battery_kwh in enumerate(charge_nodes(plant, count)):
        continuation[0, node] = continuation[1, node] = physics.terminal_cost(plant, battery_kwh)
    return continuation


@inline_kernel
def running_cost(plant: Plant, burnt_l: float, after: Outcome) -> float:
    """The step's cost before any start."""
    fuel, curtailment, unserved = physics.running_costs(plant, burnt_l, after)
    return fuel + curtailment + unserved


@inline_kernel
def charge_cell(plant: Plant, battery_kwh: float, nodes: int) -> tuple[int, float]:
    return locate(battery_kwh, plant.min_kwh, plant.max_kwh, nodes)


@borrowing
@inline_kernel
def action_value(
    plant: Plant,
    now: Situation,
    output_kw: float,
    burnt_l: float,
    below: np.ndarray,
    above: np.ndarray,
    share: float,
) -> float:
    """The running cost of an output that burns `burnt_l`, plus the continuation value after it."""
    after = physics.dispatch(plant, now, output_kw)
    cell, weight = charge_cell(plant, after.battery_kwh, below.shape[1])
    # Unsigned indices spare numba's test for negative ones.
    left, right, running = np.uint32(cell), np.uint32(cell + 1), np.uint32(output_kw > 0)
    value = (1 - weight) * below[running, left] + weight * below[running, right]
    if share > 0:
        value += share * ((1 - weight) * above[running, left] + weight * above[running, right] - value)
    return running_cost(plant, burnt_l, after) + value


@inline_kernel
def last_trial(plant: Plant, outputs: int) -> int:
    """Trials are numbered as discrete actions are: 0 is off, and the ways to run count from 1."""
    if plant.action_kind == physics.LEVELS:
        return int(plant.levels)
    return physics.FULL_DISCHARGE + (outputs if plant.action_kind == physics.CONTINUOUS else 0)


@inline_kernel
def trial_kw(plant: Plant, outputs: int, now: Situation, trial: int) -> float:
    """The output of a way to run; `SKIP` where it cannot be the best, and `NO_MORE` where no later one can.

    Continuous actions try the five candidates and `outputs` even steps across the useful range.
    """
    # Beyond this output the battery takes no more, so the rest burns fuel to be curtailed.
    useful_kw = now.demand_kw + now.can_charge_kw
    if plant.action_kind == physics.LEVELS:
        if trial > 1 and physics.level_kw(plant, trial - 1) >= useful_kw:
            return NO_MORE
        output_kw = physics.level_kw(plant, trial)
    else:
        lowest_kw = physics.in_range_kw(plant, now.needed_kw)
        highest_kw = physics.in_range_kw(plant, useful_kw)
        if trial <= physics.FULL_DISCHARGE:
            output_kw = physics.candidate_kw(plant, now, trial)
        elif lowest_kw < highest_kw:
            output_kw = lowest_kw + (highest_kw - lowest_kw) * (trial - physics.FULL_DISCHARGE) / (
                outputs + 1
            )
        else:
            return NO_MORE
        if output_kw > highest_kw or (trial > physics.MIN_POWER and output_kw == plant.min_kw):
            return SKIP
    return output_kw if physics.admissible(plant, now, output_kw) else SKIP


@borrowing
@inline_kernel
def compare(
    plant: Plant,
    outputs: int,
    now: Situation,
    below: np.ndarray,
    above: np.ndarray,
    share: float,
    usual: UsualFuel,
) -> Choice:
    """Try every admissible output. C lies `share` of the way from `below` to `above`."""
    off_cost = (
        action_value(plant, now, 0.0, 0.0, below, above, share)
        if physics.admissible(plant, now, 0.0)
        else math.inf
    )
    on_cost, on_kw, on_action = math.inf, plant.max_kw, 1
    for trial in range(1, last_trial(plant, outputs) + 1):
        output_kw = trial_kw(plant, outputs, now, trial)
        if output_kw == NO_MORE:
            break
        if output_kw != SKIP:
            if output_kw in (usual.lowest_kw, usual.following_kw):
                burnt_l = usual.lowest_l if output_kw == usual.lowest_kw else usual.following_l
            else:
                burnt_l = physics.fuel_l(plant, output_kw)
            cost = action_value(plant, now, output_kw, burnt_l, below, above, share)
            if cost < on_cost:
                on_cost, on_kw, on_action = cost, output_kw, trial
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


@inline_kernel
def has_steep_taper(plant: Plant) -> bool:
    """Whether charging falls off so fast that a fuller battery can end a step below an emptier one."""
    return (
        0
        < plant.max_kwh - plant.taper_kwh
        < 2 * plant.charge_efficiency * plant.step_hours * plant.max_charge_kw
    )


def energy_price(plant: Plant) -> float:
    """Roughly what a kWh in the battery is worth: the fuel that charging at full power burns for it."""
    output_kw = physics.in_range_kw(plant, plant.max_charge_kw)
    stored_kwh = plant.charge_efficiency * plant.step_hours * min(output_kw, plant.max_charge_kw or math.inf)
    return plant.fuel_price * physics.fuel_l(plant, output_kw) / stored_kwh


def jump_cost(plant: Plant) -> float:
    """By how much the cost-to-go can jump: a start, and one step at the lowest output."""
    curtailment = plant.curtailment_cost * plant.step_hours * plant.min_kw
    return plant.start_cost + plant.fuel_price * physics.fuel_l(plant, plant.min_kw) + curtailment


def blur_cost(plant: Plant, cost: float, blur_kwh: float) -> float:
    """What it may add to an episode's `cost` to place the jumps no better than within `blur_kwh`.

    That much energy is wasted twice in each cycle of the battery, and there is at least one cycle.
    """
    if blur_kwh <= 0:
        return 0.0
    return min(cost, 2 * blur_kwh * (energy_price(plant) + cost / (plant.max_kwh - plant.min_kwh)))
