"""The best plan for known demands, with a certificate.

This is a quadratic programme of thousands of variables, to be solved thousands of times and mostly from a
good start, which suits a first-order method: primal-dual hybrid gradient (Pock and Chambolle, 2011), with
reflection, Halpern's anchoring and restarts (Lu and Yang, 2024). The duals give a lower bound and the
plan, played through the physics, an upper one, so the error is known whenever the iterations stop.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.district.programme import step_programme
from mg_env.district import DistrictModel, physics
from mg_env.district.demand import ELECTRICITY, HOT_WATER
from mg_env.jit import kernel

_RESTART = 200  # Iterations between restarts, and between checks of the gap.
_PRIMAL_WEIGHT = 0.25  # A typical error in a price over one in a power, in the highest tariff for each kW.
_LEVEL_SCALE = 3.0  # How much further than a power a level may have to move.


class Planner(NamedTuple):
    """The step's matrix as entries, the levels before the step having a lag of 1, and the step sizes."""

    stores: np.ndarray
    houses: int
    line_cost: float
    tariffs: np.ndarray
    entries: np.ndarray  # (entries, 3): row, column, lag.
    coefficients: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    costs: np.ndarray
    primal_steps: np.ndarray
    dual_steps: np.ndarray


class Extras(NamedTuple):
    """Costs on the level of each store after each step, as (stores, steps)."""

    slopes: np.ndarray  # For each kWh.
    floors_kwh: np.ndarray
    shortfall_costs: np.ndarray  # For each kWh below the floor.


def planner_of(model: DistrictModel) -> Planner:
    programme, stores = step_programme(model), model.stores
    now, each = sparse.coo_matrix(programme.matrix), np.arange(stores.size)
    rows, columns = np.append(now.row, model.nodes + each), np.append(now.col, 2 * stores.size + each)
    coefficients = np.append(now.data, -stores["retention"])
    scales = np.full(now.shape[1], 1 / (_PRIMAL_WEIGHT * (model.tariff.max() or 1.0)))
    scales[2 * stores.size : 3 * stores.size] *= _LEVEL_SCALE
    return Planner(
        stores, model.nodes, model.network.line_cost, model.tariff,
        np.column_stack([rows, columns, np.arange(rows.size) >= now.nnz]).astype(np.int64), coefficients,
        programme.lower, programme.upper, programme.costs,
        scales / np.bincount(columns, np.abs(coefficients)),
        1 / np.bincount(rows, np.abs(coefficients) * scales[columns]),
    )  # fmt: skip


def terminal_extras(model: DistrictModel) -> Extras:
    """The environment's own: only the terminal cost."""
    slopes, floors_kwh, shortfall_costs = np.zeros((3, model.stores.size, model.steps))
    floors_kwh[:, -1], shortfall_costs[:, -1] = model.stores["target_kwh"], model.stores["terminal_cost"]
    return Extras(slopes, floors_kwh, shortfall_costs)


@kernel
def plan(
    planner: Planner,
    extras: Extras,
    levels_kwh: np.ndarray,
    demand_kw: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    iterations: int,
    tolerance: float,
) -> tuple[np.ndarray, float, float]:
    """Plan the last `len(demand_kw)` steps, improving `primal` and `dual` (columns or rows, steps) in place.

    Returns the powers as (steps, stores), a lower bound on the least cost, and an upper bound on theirs.
    Stops once those are within the relative `tolerance`.
    """
    stores, houses, steps = planner.stores, planner.houses, len(demand_kw)
    constants = np.zeros(dual.shape)
    for step in range(steps):
        for house in range(houses):
            constants[house, step] = demand_kw[step, house, ELECTRICITY]
            constants[houses + house, step] = demand_kw[step, house, HOT_WATER]
    for index in range(stores.size):
        constants[houses + index, 0] -= stores[index].retention * levels_kwh[index] / stores[index].hours
    powers_kw, lower, upper = np.empty((steps, stores.size)), -np.inf, np.inf
    for done in range(0, iterations, _RESTART):
        _iterate(planner, extras, constants, primal, dual, min(_RESTART, iterations - done))
        lower = max(lower, _dual_bound(planner, extras, demand_kw, constants, dual))
        upper = _play(planner, extras, levels_kwh, demand_kw, primal, powers_kw)
        if upper - lower <= tolerance * abs(upper):
            break
    return powers_kw, lower, upper


@kernel
def _multiply(planner: Planner, source: np.ndarray, target: np.ndarray, transposed: bool) -> None:
    """Add the whole horizon's matrix, or its transpose, times `source` to `target`."""
    entries, coefficients, steps = planner.entries, planner.coefficients, source.shape[1]
    for entry in range(len(entries)):
        row, column, coefficient = entries[entry, 0], entries[entry, 1], coefficients[entry]
        into, out_of = (column, row) if transposed else (row, column)
        if not entries[entry, 2]:
            for step in range(steps):
                target[into, step] += coefficient * source[out_of, step]
        elif transposed:
            for step in range(steps - 1):
                target[into, step] += coefficient * source[out_of, step + 1]
        else:
            for step in range(steps - 1):
                target[into, step + 1] += coefficient * source[out_of, step]


@kernel
def _iterate(
    planner: Planner, extras: Extras, constants: np.ndarray, primal: np.ndarray, dual: np.ndarray, count: int
) -> None:
    stores, steps = planner.stores.size, primal.shape[1]
    first = planner.tariffs.size - steps
    tariffs, hours = planner.tariffs[first:], planner.stores[0].hours
    slopes, floors = extras.slopes[:, first:].copy(), extras.floors_kwh[:, first:] / hours
    shortfall_costs = extras.shortfall_costs[:, first:].copy()
    primal_anchor, dual_anchor = primal.copy(), dual.copy()
    reflected, rows = np.empty_like(primal), np.empty_like(dual)
    for iteration in range(count):
        # The last iteration ends on the step itself, which is within the limits, not on its reflection.
        keep, pull = (iteration + 1) / (iteration + 2), 1 / (iteration + 2)
        stay = 0.0
        if iteration == count - 1:
            keep, pull, stay = 0.5, 0.0, 0.5

        reflected.fill(0.0)
        _multiply(planner, dual, reflected, True)
        for column in range(len(primal)):
            size, cost = planner.primal_steps[column], planner.costs[column]
            low, high, store = planner.lower[column], planner.upper[column], column - 2 * stores
            shrink = 1 / (1 + 2 * size * planner.line_cost) if store >= stores else 1.0
            if 0 <= store < stores:
                for step in range(steps):
                    level = primal[column, step] - size * (reflected[column, step] + slopes[store, step])
                    level = max(level, min(floors[store, step], level + size * shortfall_costs[store, step]))
                    reflected[column, step] = 2 * min(max(level, low), high) - primal[column, step]
            else:
                for step in range(steps):
                    moved = shrink * (primal[column, step] - size * (reflected[column, step] + cost))
                    reflected[column, step] = 2 * min(max(moved, low), high) - primal[column, step]
            for step in range(steps):
                primal[column, step] = (
                    keep * reflected[column, step]
                    + pull * primal_anchor[column, step]
                    + stay * primal[column, step]
                )

        rows.fill(0.0)
        _multiply(planner, reflected, rows, False)
        for row in range(len(dual)):
            size, is_house = planner.dual_steps[row], row < planner.houses
            for step in range(steps):
                old = dual[row, step]
                moved = old + size * (rows[row, step] + constants[row, step])
                moved = min(max(moved, 0.0), tariffs[step]) if is_house else moved
                dual[row, step] = keep * (2 * moved - old) + pull * dual_anchor[row, step] + stay * old


@kernel
def _dual_bound(
    planner: Planner, extras: Extras, demand_kw: np.ndarray, constants: np.ndarray, dual: np.ndarray
) -> float:
    """The Lagrangian's minimum over the limits: a lower bound whatever the duals."""
    stores, steps, hours = planner.stores.size, dual.shape[1], planner.stores[0].hours
    first = planner.tariffs.size - steps
    slopes = np.zeros((planner.costs.size, steps))
    _multiply(planner, dual, slopes, True)
    total = (dual * constants).sum()
    for column, step in np.ndindex(slopes.shape):
        slope, store = slopes[column, step] + planner.costs[column], column - 2 * stores
        low, high = planner.lower[column], planner.upper[column]
        if store >= stores:
            flow = min(max(-slope / (2 * planner.line_cost), low), high)
            total += flow * (slope + planner.line_cost * flow)
        elif store >= 0:
            slope += extras.slopes[store, first + step]
            floor = min(max(extras.floors_kwh[store, first + step] / hours, low), high)
            at_low = slope * low + extras.shortfall_costs[store, first + step] * (floor - low)
            total += min(at_low, slope * floor, slope * high)
        else:
            if high == np.inf:  # No more water goes unserved than was asked for.
                high = demand_kw[step, column - stores, HOT_WATER]
            total += min(slope * high, 0.0)
    return hours * total


@kernel
def _play(
    planner: Planner,
    extras: Extras,
    levels_kwh: np.ndarray,
    demand_kw: np.ndarray,
    primal: np.ndarray,
    powers_kw: np.ndarray,
) -> float:
    """Steer each store along its planned levels. Returns the cost, with the lines run as planned."""
    stores, houses, steps = planner.stores, planner.houses, len(demand_kw)
    first, hours = planner.tariffs.size - steps, stores[0].hours
    played, cost = primal.copy(), 0.0
    for index in range(stores.size):
        store, level_kwh = stores[index], levels_kwh[index]
        for step in range(steps):
            idle = physics.idle_kwh(store, level_kwh, demand_kw[step, store.house, HOT_WATER])
            wanted_kwh = hours * primal[2 * stores.size + index, step] - idle
            if store.is_tank and store.unserved_cost * store.charge_yield < planner.tariffs[first + step]:
                wanted_kwh -= hours * primal[stores.size + index, step]  # Going without may be cheaper.
            power_kw, level_kwh, unserved_kwh = physics.operate(
                store, idle, physics.power_to_store(store, wanted_kwh)
            )
            powers_kw[step, index] = played[index, step] = power_kw
            played[stores.size + index, step] = 0.0
            shortfall_kwh = max(extras.floors_kwh[index, first + step] - level_kwh, 0.0)
            cost += store.unserved_cost * unserved_kwh + extras.slopes[index, first + step] * level_kwh
            cost += extras.shortfall_costs[index, first + step] * shortfall_kwh
    rows = np.zeros((houses + stores.size, steps))
    _multiply(planner, played, rows, False)
    for house, step in np.ndindex(houses, steps):
        import_kw = max(rows[house, step] + demand_kw[step, house, ELECTRICITY], 0.0)
        cost += hours * planner.tariffs[first + step] * import_kw
    return cost + hours * planner.line_cost * (primal[3 * stores.size :] ** 2).sum()
