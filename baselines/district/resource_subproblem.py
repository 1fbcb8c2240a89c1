"""The resource subproblem of one house (equation 17a): an upper bound on its cost, and the gradient.

The house must export r[t] kW at each step t. With x its stores' levels, w its demands and u its powers, the
Bellman equation is

    V[t](x) = E over w of min over u of  tariff[t] · import(u, w, r[t]) + unserved cost + V[t+1](x')

V is convex, so interpolating it overestimates it. So does any feasible choice of powers, and so does
smoothing the kink of the import cost. Every value here is therefore an upper bound.
"""

import numpy as np

from baselines.district.merit import (
    BATTERY_CELL,
    BATTERY_KW,
    HEATER_KW,
    TANK_CELL,
    WORTH,
    empty_order,
    merit_order,
)
from baselines.numerics.interpolation import cell_of
from mg_env.district import physics
from mg_env.district.demand import ELECTRICITY, HOT_WATER, Atoms
from mg_env.district.physics import Store
from mg_env.jit import inline_kernel, kernel

_HEAT, _CHARGE, _PRICE = range(3)  # Of a choice: the two positions on the grid, and the marginal price.


@kernel
def solve_house(
    tank: Store,
    battery: Store,
    atoms: Atoms,
    tariffs: np.ndarray,
    exports_kw: np.ndarray,
    smoothing_kw: float,
    tables: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Return the house's expected cost. Fill `tables` and `gradient`.

    `tables` gets the cost-to-go after each step, with shape (steps, battery nodes, tank nodes). For a house
    with no battery, pass the tank again, and tables of one row.

    Unless it is empty, `gradient` gets the cost's derivative in each export. That is the expected marginal
    price, under the distribution of the levels.

    The price of an import rises from 0 to the tariff between -`smoothing_kw` and `smoothing_kw`.
    """
    steps, rows, points = tables.shape
    weights, demand_kw = atoms.weights[:, tank.house], atoms.demand_kw[:, tank.house]
    heats_kwh = np.linspace(0, tank.max_kwh, points)
    charges_kwh = np.linspace(battery.min_kwh, battery.max_kwh, points)
    choices = np.empty((max(gradient.size, 1), rows, points, weights.shape[1], 3))
    order, values = empty_order(points), np.empty((rows, points))
    for k in range(points):
        values[:, k] = physics.terminal_cost(tank, heats_kwh[k])

    for step in range(steps - 1, -1, -1):
        continuation, chosen, tariff = tables[step], choices[step % len(choices)], tariffs[step]
        for j, k in np.ndindex(rows, points):
            continuation[j, k] = values[j, k]
        for j, k in np.ndindex(rows, points):
            heat_kwh, charge_kwh = float(heats_kwh[k]), float(charges_kwh[j])
            expected, draw_kw, last = 0.0, -1.0, 0
            for atom in range(weights.shape[1]):
                if weights[step, atom] == 0:
                    continue
                if demand_kw[step, atom, HOT_WATER] != draw_kw:  # Atoms with one draw share a merit order.
                    draw_kw = demand_kw[step, atom, HOT_WATER]
                    last = merit_order(
                        tank, battery, continuation, False, heat_kwh, charge_kwh, draw_kw, order
                    )
                fixed_kw = demand_kw[step, atom, ELECTRICITY] + exports_kw[step]
                heat, charge, load_kw = _best_point(order, last, fixed_kw, tariff, smoothing_kw)
                ramp = min(max((load_kw + smoothing_kw) / (2 * smoothing_kw), 0.0), 1.0)
                import_kw = smoothing_kw * ramp**2 + max(load_kw - smoothing_kw, 0.0)
                unserved_kwh = max(-heat, 0.0) * heats_kwh[1]
                cost = tank.hours * tariff * import_kw + tank.unserved_cost * unserved_kwh
                expected += weights[step, atom] * (cost + _interpolate(continuation, charge, heat))
                chosen[j, k, atom, _HEAT], chosen[j, k, atom, _CHARGE] = heat, charge
                chosen[j, k, atom, _PRICE] = tariff * ramp
            values[j, k] = expected

    heat = tank.initial_kwh / heats_kwh[1]
    charge = (battery.initial_kwh - battery.min_kwh) / (battery.max_kwh - battery.min_kwh) * (rows - 1)
    mass = np.zeros((rows, points))
    _deposit(mass, charge, heat, 1.0)
    for step in range(gradient.size):
        chosen, next_mass = choices[step], np.zeros((rows, points))
        gradient[step] = 0.0
        for j, k, atom in np.ndindex(rows, points, weights.shape[1]):
            probability = mass[j, k] * weights[step, atom]
            if probability > 1e-15:
                gradient[step] += probability * tank.hours * chosen[j, k, atom, _PRICE]
                _deposit(next_mass, chosen[j, k, atom, _CHARGE], chosen[j, k, atom, _HEAT], probability)
        mass = next_mass
    return _interpolate(values, charge, heat)


@inline_kernel
def _best_point(
    order: np.ndarray, last: int, fixed_kw: float, tariff: float, smoothing_kw: float
) -> tuple[float, float, float]:
    """Follow the merit order while a kWh is worth its price. Return the grid positions and the net load."""
    load_kw = fixed_kw + order[0, HEATER_KW] + order[0, BATTERY_KW]
    for row in range(1, last + 1):
        worth, end_kw = order[row, WORTH], fixed_kw + order[row, HEATER_KW] + order[row, BATTERY_KW]
        if worth < tariff:
            wanted_kw = max(smoothing_kw * (2 * worth / tariff - 1), load_kw) if worth > 0 else load_kw
            if wanted_kw < end_kw:
                left = (end_kw - wanted_kw) / (end_kw - load_kw)
                heat = order[row, TANK_CELL] + left * (order[row - 1, TANK_CELL] - order[row, TANK_CELL])
                charge = order[row, BATTERY_CELL] + left * (
                    order[row - 1, BATTERY_CELL] - order[row, BATTERY_CELL]
                )
                return heat, charge, wanted_kw
        load_kw = end_kw
    return order[last, TANK_CELL], order[last, BATTERY_CELL], load_kw


@inline_kernel
def _cells(table: np.ndarray, charge: float, heat: float) -> tuple[int, int, float, int, float]:
    """The rows on either side of a point and its share between them, then its column and share."""
    (j, along_j), (k, along_k) = cell_of(charge, max(table.shape[0], 2)), cell_of(heat, table.shape[1])
    return j, min(j + 1, table.shape[0] - 1), along_j, k, along_k


@inline_kernel
def _interpolate(table: np.ndarray, charge: float, heat: float) -> float:
    j, above, along_j, k, along_k = _cells(table, charge, heat)
    low = table[j, k] + along_k * (table[j, k + 1] - table[j, k])
    high = table[above, k] + along_k * (table[above, k + 1] - table[above, k])
    return low + along_j * (high - low)


@inline_kernel
def _deposit(mass: np.ndarray, charge: float, heat: float, amount: float) -> None:
    """Add probability to the nodes of `mass` around a point: the adjoint of `_interpolate`."""
    j, above, along_j, k, along_k = _cells(mass, charge, heat)
    mass[j, k] += amount * (1 - along_j) * (1 - along_k)
    mass[j, k + 1] += amount * (1 - along_j) * along_k
    mass[above, k] += amount * along_j * (1 - along_k)
    mass[above, k + 1] += amount * along_j * along_k
