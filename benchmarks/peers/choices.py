"""The islanded plant's choices as arrays, for solvers that know nothing of microgrids.

They come from the environment's physics, and share no code with the oracles' minimisation.
"""

from typing import NamedTuple

import numpy as np

from mg_env.demand import opening_kw
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.jit import kernel


@kernel
def _outcomes(plant: Plant, demands_kw: np.ndarray, charges_kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape = (int(plant.levels) + 1, demands_kw.size, charges_kwh.size)
    costs, after_kwh = np.empty(shape), np.empty(shape)
    for action in range(shape[0]):
        output_kw = physics.level_kw(plant, action)
        burnt_l = physics.fuel_l(plant, output_kw)
        for row in range(shape[1]):
            for node in range(shape[2]):
                now = physics.situation(plant, demands_kw[row], charges_kwh[node])
                after = physics.dispatch(plant, now, output_kw)
                fuel, curtailment, unserved = physics.running_costs(plant, burnt_l, after)
                allowed = physics.admissible(plant, now, output_kw)
                costs[action, row, node] = fuel + curtailment + unserved if allowed else np.inf
                after_kwh[action, row, node] = after.battery_kwh
    return costs, after_kwh


class Choices(NamedTuple):
    """Arrays by [action, demand, charge]. Action 0 is off."""

    costs: np.ndarray  # Before any start cost, and infinite where the action is not admissible.
    left: np.ndarray  # The charge node below the charge that the action leaves.
    share: np.ndarray  # How far that charge lies towards the next node.


def charge_grid_kwh(plant: Plant, nodes: int) -> np.ndarray:
    return np.linspace(plant.min_kwh, plant.max_kwh, nodes)


def choices(plant: Plant, demands_kw: np.ndarray, charges_kwh: np.ndarray, nodes: int) -> Choices:
    costs, after_kwh = _outcomes(plant, demands_kw, charges_kwh)
    position = (after_kwh - plant.min_kwh) * ((nodes - 1) / (plant.max_kwh - plant.min_kwh))
    left = np.minimum(position.astype(np.intp), nodes - 2)
    return Choices(costs, left, position - left)


def least_costs(
    plant: Plant, demands_kw: np.ndarray, charges_kwh: np.ndarray, ahead: np.ndarray
) -> np.ndarray:
    """V[demand, running, charge], from the continuation value `ahead[demand, running, charge node]`."""
    nodes = ahead.shape[2]
    costs, left, share = choices(plant, demands_kw, charges_kwh, nodes)
    left += 2 * nodes * np.arange(demands_kw.size)[:, None]
    left[1:] += nodes
    flat = ahead.ravel()
    costs += flat.take(left) + share * np.diff(flat).take(left)
    off, on = costs[0], costs[1:].min(axis=0)
    return np.stack([np.minimum(off, on + plant.start_cost), np.minimum(off, on)], axis=1)


def opening_value(model: DieselModel, ahead: np.ndarray) -> float:
    """V where every episode begins, from the first step's `ahead[running, charge node]`."""
    demand_kw, charge_kwh = np.array([opening_kw(model.demand)]), np.array([model.plant.initial_kwh])
    values = least_costs(model.plant, demand_kw, charge_kwh, ahead[None])
    return float(values[0, int(model.settings.generator.initially_on), 0])
