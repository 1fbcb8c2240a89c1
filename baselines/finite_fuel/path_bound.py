"""A proven lower bound for a known path of demand.

The tank's limit is replaced by a price on fuel (Lagrangian relaxation), and any price gives a bound. What
remains is a Bellman equation over whole cells of charge: an action may move to any cell that some charge in
its own would reach. So the bound tightens with the cells' width, down to the gap that the price leaves.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.numerics.interpolation import locate
from baselines.numerics.known_paths import tightened_bound
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.jit import kernel

_PRICING_CELLS = 512
_CURVATURE = 0.01  # The share of a cell by which a charge inside it may end beyond those of its edges.


def proven_bound(
    model: FiniteFuelModel, path_kw: np.ndarray, cost: float, wanted_gap: float, work_share: float = 1.0
) -> float:
    """Return a lower bound, tightened until it is within `wanted_gap` of `cost` or its work is spent."""
    problem, price_per_l = Problem.of(model), 0.0
    if model.plant.initial_l:
        # At a higher price, the tank alone would be credited with more than the cost of serving nothing.
        highest = sum(_idle_costs(problem, path_kw)) / model.plant.initial_l
        found = minimize_scalar(
            lambda price: -_bound(problem, path_kw, price, _PRICING_CELLS),
            bounds=(0, highest),
            options={"xatol": 1e-4 * highest or 1},
        )
        price_per_l = found.x if -found.fun > _bound(problem, path_kw, 0.0, _PRICING_CELLS) else 0.0
    return tightened_bound(
        lambda cells: _bound(problem, path_kw, price_per_l, cells),
        5 * path_kw.size / work_share,
        cost,
        wanted_gap,
    )


@kernel
def _idle_costs(problem: Problem, path_kw: np.ndarray) -> tuple[float, float]:
    """The discomfort of serving nothing, and the most that recharging can cost."""
    plant, total = problem.plant, 0.0
    for step, opening_kw in enumerate(path_kw):
        now = physics.load(plant, problem.means_kw[step], opening_kw)
        total += physics.discount(plant, step) * physics.discomfort(plant, now, 0.0)
    return total, physics.recharge_cost(plant, 0.0)


@kernel
def _bound(problem: Problem, path_kw: np.ndarray, price_per_l: float, cells: int) -> float:
    """Return the lower bound at a price on fuel. Both are discounted to the first step."""
    plant = problem.plant
    edges_kwh = np.linspace(0, plant.capacity_kwh, cells + 1)
    slack_kwh = _CURVATURE * plant.capacity_kwh / cells
    continuation, least = np.empty(cells), np.empty(cells)
    for cell in range(cells):
        continuation[cell] = physics.discount(plant, path_kw.size) * physics.recharge_cost(
            plant, edges_kwh[cell + 1]
        )
    value_per_l = bellman.fuel_value(problem, 0) + price_per_l
    for step in range(path_kw.size - 1, -1, -1):
        now = physics.load(plant, problem.means_kw[step], path_kw[step])
        least[:] = math.inf
        for action in range(physics.ACTIONS):
            setpoint = physics.setpoint_of(plant, now, action)
            if (
                not physics.applies(plant, now, action)
                or physics.least_tank_l(plant, setpoint) > plant.initial_l
            ):
                continue
            cost = (
                physics.discount(plant, step) * physics.running_cost(setpoint)
                + value_per_l * setpoint.burnt_l
            )
            upper_kwh = physics.battery_after_kwh(plant, 0.0, setpoint.battery_kw)
            for cell in range(cells):
                lower_kwh = upper_kwh
                upper_kwh = physics.battery_after_kwh(plant, edges_kwh[cell + 1], setpoint.battery_kw)
                low_kwh, high_kwh = (
                    min(lower_kwh, upper_kwh) - slack_kwh,
                    max(lower_kwh, upper_kwh) + slack_kwh,
                )
                if high_kwh >= 0 and low_kwh <= plant.capacity_kwh:
                    first = locate(low_kwh, 0.0, plant.capacity_kwh, cells + 1)[0]
                    for reached in range(first, locate(high_kwh, 0.0, plant.capacity_kwh, cells + 1)[0] + 1):
                        least[cell] = min(least[cell], cost + continuation[reached])
        continuation, least = least, continuation
    return (
        continuation[locate(plant.initial_kwh, 0.0, plant.capacity_kwh, cells + 1)[0]]
        - value_per_l * plant.initial_l
    )
