"""The Bellman equation of the finite-fuel microgrid, which the recursion, its bound and hindsight share.

The state at step t is the residual demand x, the stored energy q and the fuel g. An action leads to q' and
g'.

    W(t, x, q, g) = min over admissible actions of  running cost + v[t] · fuel burnt + C(t, x, q', g')
    C(t, x, q', g') = discount · E[W(t + 1, x', q', g') | x]

W is the cost-to-go, discounted to step t, and C is the continuation value. v[t] is the discounted resale
value of a litre. W leaves out the resale of the fuel in the tank, v[t] · g, and instead charges for each
litre as it is burnt. So a huge tank costs no precision.

Kernels take C at one step and demand as `continuation[charge node, fuel node]`. The nodes are evenly spaced
from empty to the battery's capacity, and from empty to the initial fuel.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.numerics.interpolation import locate
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.physics import Load, Plant, Setpoint
from mg_env.jit import inline_kernel, kernel


class Problem(NamedTuple):
    """A model as kernels take it."""

    plant: Plant
    means_kw: np.ndarray  # Of each step.

    @classmethod
    def of(cls, model: FiniteFuelModel) -> "Problem":
        return cls(model.plant, model.demand.forecast_kw[:-1])


@inline_kernel
def fuel_value(problem: Problem, step: int) -> float:
    """What a litre that is kept to the end is worth at this step."""
    return problem.plant.resale_per_l * physics.discount(problem.plant, problem.means_kw.size - step)


@kernel
def terminal_values(plant: Plant, charge_nodes: int, fuel_nodes: int) -> np.ndarray:
    """The terminal cost, as the last step's continuation value."""
    continuation = np.empty((charge_nodes, fuel_nodes), np.float32)
    for node in range(charge_nodes):
        battery_kwh = plant.capacity_kwh * node / (charge_nodes - 1)
        continuation[node, :] = physics.discount(plant, 1) * physics.recharge_cost(plant, battery_kwh)
    return continuation


@inline_kernel
def interpolated(plant: Plant, continuation: np.ndarray, battery_kwh: float, tank_l: float) -> float:
    charge, up = locate(battery_kwh, 0.0, plant.capacity_kwh, continuation.shape[0])
    fuel, right = locate(tank_l, 0.0, plant.initial_l, continuation.shape[1])
    lower = (1 - right) * continuation[charge, fuel] + right * continuation[charge, fuel + 1]
    upper = (1 - right) * continuation[charge + 1, fuel] + right * continuation[charge + 1, fuel + 1]
    return (1 - up) * lower + up * upper


@inline_kernel
def action_cost(
    plant: Plant,
    value_per_l: float,
    setpoint: Setpoint,
    battery_kwh: float,
    tank_l: float,
    continuation: np.ndarray,
) -> float:
    """Return the cost of an admissible setpoint in any state, plus the continuation value after it."""
    after_kwh, after_l = physics.stores_after(plant, setpoint, battery_kwh, tank_l)
    return (
        physics.running_cost(setpoint)
        + value_per_l * setpoint.burnt_l
        + interpolated(plant, continuation, after_kwh, after_l)
    )


@kernel
def best_action(
    problem: Problem,
    step: int,
    opening_kw: float,
    battery_kwh: float,
    tank_l: float,
    continuation: np.ndarray,
) -> tuple[int, float]:
    """The best admissible action in any state, and W there."""
    plant, value_per_l = problem.plant, fuel_value(problem, step)
    now = physics.load(plant, problem.means_kw[step], opening_kw)
    best, least = physics.idle_action(now), math.inf
    for action in range(physics.ACTIONS):
        if physics.admissible(plant, now, battery_kwh, tank_l, action):
            cost = action_cost(
                plant, value_per_l, physics.setpoint_of(plant, now, action), battery_kwh, tank_l, continuation
            )
            if cost < least:
                best, least = action, cost
    return best, least


@kernel
def back_up(
    problem: Problem, step: int, opening_kw: float, continuation: np.ndarray, values: np.ndarray
) -> None:
    """Fill `values` with W at one demand, on the grid of `continuation`. It equals `best_action`'s."""
    plant, value_per_l = problem.plant, fuel_value(problem, step)
    now = physics.load(plant, problem.means_kw[step], opening_kw)
    values.fill(np.inf)
    for action in range(physics.ACTIONS):
        if physics.applies(plant, now, action):
            _try_action(plant, value_per_l, now, action, continuation, values)


@inline_kernel
def _try_action(
    plant: Plant, value_per_l: float, now: Load, action: int, continuation: np.ndarray, values: np.ndarray
) -> None:
    """Lower `values` wherever this action is admissible and cheaper."""
    # A setpoint burns the same fuel at every node, so the inner loop is a shift, which vectorises.
    charge_nodes, fuel_nodes = values.shape
    setpoint = physics.setpoint_of(plant, now, action)
    least_l = physics.least_tank_l(plant, setpoint)
    if least_l > plant.initial_l:
        return
    cells_per_l = (fuel_nodes - 1) / plant.initial_l if plant.initial_l > 0 else 0.0
    first = min(max(math.ceil(least_l * cells_per_l), 0), fuel_nodes - 1)
    right = np.float32(max(first - setpoint.burnt_l * cells_per_l, 0.0))
    beside = min(first, 1)  # With nothing burnt, the last node has no neighbour and needs none.
    cost = np.float32(physics.running_cost(setpoint) + value_per_l * setpoint.burnt_l)
    for node in range(charge_nodes):
        battery_kwh = plant.capacity_kwh * node / (charge_nodes - 1)
        after_kwh = physics.battery_after_kwh(plant, battery_kwh, setpoint.battery_kw)
        if not physics.fits(plant, after_kwh):
            continue
        below, share = locate(after_kwh, 0.0, plant.capacity_kwh, charge_nodes)
        low, high, up = continuation[below], continuation[below + 1], np.float32(share)
        low_next, high_next, least = low[beside:], high[beside:], values[node, first:]
        for fuel in range(least.size):
            lower = low[fuel] + right * (low_next[fuel] - low[fuel])
            upper = high[fuel] + right * (high_next[fuel] - high[fuel])
            # Python's min would compile to a masked store, which is slow on AMD processors.
            least[fuel] = np.minimum(least[fuel], cost + lower + up * (upper - lower))


@kernel
def opening_cost(problem: Problem, opening_kw: float, continuation: np.ndarray) -> float:
    """The cost of a whole episode, resale included, given the first step's continuation value."""
    plant = problem.plant
    least = best_action(problem, 0, opening_kw, plant.initial_kwh, plant.initial_l, continuation)[1]
    return least - fuel_value(problem, 0) * plant.initial_l


def cost_scale(problem: Problem, cost: float) -> float:
    """Return the scale of relative errors: the cost, or a quarter of it before resale if that is more."""
    before_resale = max(0.0, cost + fuel_value(problem, 0) * problem.plant.initial_l)
    return max(abs(cost), before_resale / 4)
