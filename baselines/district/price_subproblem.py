"""The price subproblem of each store (equations 13a and 15), on a grid, with its gradient.

Given a price p[t] per kWh at each step t, a house's cost is linear in its load. Its tank and its battery
therefore do not interact, and each is a dynamic programme in one state. With x the level, w the draw and u
the power, the Bellman equation is

    V[t](x) = E over w of min over u of  hours · (p[t] · u + smoothing · u² / 2) + unserved cost + V[t+1](x')

Without the quadratic term the best response is bang-bang, and the dual function has many kinks. These values
guide the search and the policy, but are not bounds. `cuts` computes the bounds.
"""

import numpy as np

from baselines.numerics.interpolation import cell_of
from mg_env.district import physics
from mg_env.district.demand import HOT_WATER, Atoms
from mg_env.district.physics import Store
from mg_env.jit import inline_kernel, kernel


def distinct_draws(atoms: Atoms, stores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each store's draws and their probabilities, as (stores, steps, atoms), merging equal draws."""
    houses = stores["house"]
    draws_kw = atoms.demand_kw[:, houses, :, HOT_WATER] * stores["is_tank"][:, None, None]
    draws_kw = np.ascontiguousarray(draws_kw)
    weights = atoms.weights[:, houses].transpose(1, 0, 2).copy()
    for later in range(1, weights.shape[2]):
        for earlier in range(later):
            moved = weights[..., later] * (draws_kw[..., later] == draws_kw[..., earlier])
            weights[..., earlier] += moved
            weights[..., later] -= moved
    order = np.argsort(weights == 0, axis=2, kind="stable")[..., : (weights > 0).sum(axis=2).max()]
    return np.take_along_axis(draws_kw, order, 2), np.take_along_axis(weights, order, 2)


@inline_kernel
def _wanted_kwh(store: Store, worth: float, price: float, smoothing: float) -> float:
    """Return the energy that the store would add in a step, if each kWh in it had this marginal value."""
    charging_kw = max(worth * store.charge_efficiency - price, 0.0) / smoothing
    discharging_kw = min(worth / store.discharge_efficiency - price, 0.0) / smoothing
    return physics.stored_kwh(store, min(max(charging_kw + discharging_kw, store.min_kw), store.max_kw))


@kernel
def solve_stores(
    stores: np.ndarray,
    chosen: np.ndarray,
    draws_kw: np.ndarray,
    weights: np.ndarray,
    prices: np.ndarray,
    smoothing: float,
    tables: np.ndarray,
    costs: np.ndarray,
    powers_kw: np.ndarray,
) -> None:
    """Solve the chosen stores. Fill `tables`, `costs` and `powers_kw`.

    They get the cost-to-go after each step, the expected cost, and the expected power at each step. The power
    comes from the distribution of the level, carried forward with the weights of the interpolation.
    Multiplied by the step's hours, it is the exact gradient of the cost in the price.
    """
    _, steps, points = tables.shape
    atoms = weights.shape[2]
    wanted_kwh, values, mass, next_mass = (
        np.empty(points),
        np.empty(points),
        np.empty(points),
        np.empty(points),
    )
    reached, used_kw = np.empty((steps, atoms, points)), np.empty((steps, atoms, points))
    for index in chosen:
        store = stores[index]
        cell_kwh = (store.max_kwh - store.min_kwh) / (points - 1)
        per_kwh = 1 / cell_kwh
        kw_per_added, kw_per_taken = physics.power_to_store(store, 1.0), -physics.power_to_store(store, -1.0)
        for point in range(points):
            values[point] = physics.terminal_cost(store, store.min_kwh + point * cell_kwh)

        for step in range(steps - 1, -1, -1):
            price, continuation = prices[step, store.house], tables[index, step]
            for point in range(points):
                continuation[point], values[point] = values[point], 0.0
            for cell in range(points - 1):
                wanted_kwh[cell] = _wanted_kwh(
                    store, (continuation[cell] - continuation[cell + 1]) * per_kwh, price, smoothing
                )
            rescue_kwh = (
                _wanted_kwh(store, store.unserved_cost, price, smoothing) if store.is_tank else np.inf
            )
            for atom in range(atoms):
                weight, draw_kw, cell = weights[index, step, atom], draws_kw[index, step, atom], 0
                for point in range(points if weight else 0):
                    idle = physics.idle_kwh(store, store.min_kwh + point * cell_kwh, draw_kw) - store.min_kwh
                    # The best level rises with the opening one, so the search goes on from the last cell.
                    while cell < points - 2 and idle + wanted_kwh[cell] > (cell + 1) * cell_kwh:
                        cell += 1
                    level = min(max(idle + wanted_kwh[cell], cell * cell_kwh), (cell + 1) * cell_kwh)
                    added = min(level - idle, rescue_kwh) if level == 0 else level - idle
                    power_kw = added * (kw_per_added if added > 0 else kw_per_taken)
                    cost = store.hours * power_kw * (price + smoothing / 2 * power_kw)
                    cost += store.unserved_cost * (level - idle - added)
                    cost += continuation[cell] + (level * per_kwh - cell) * (
                        continuation[cell + 1] - continuation[cell]
                    )
                    values[point] += weight * cost
                    reached[step, atom, point], used_kw[step, atom, point] = level * per_kwh, power_kw

        mass.fill(0.0)
        _deposit(mass, (store.initial_kwh - store.min_kwh) * per_kwh, 1.0)
        costs[index] = (mass * values).sum()
        for step in range(steps):
            next_mass.fill(0.0)
            expected_kw = 0.0
            for atom in range(atoms):
                weight = weights[index, step, atom]
                for point in range(points if weight else 0):
                    if mass[point] > 1e-15:
                        expected_kw += weight * mass[point] * used_kw[step, atom, point]
                        _deposit(next_mass, reached[step, atom, point], weight * mass[point])
            powers_kw[index, step] = expected_kw
            mass, next_mass = next_mass, mass


@inline_kernel
def _deposit(mass: np.ndarray, position: float, amount: float) -> None:
    """Add probability to the two nodes of `mass` around a position."""
    cell, share = cell_of(position, mass.size)
    mass[cell] += amount * (1 - share)
    mass[cell + 1] += amount * share
