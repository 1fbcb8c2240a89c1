"""The optimal plan for known demands, by the primal-dual hybrid gradient method (PDHG).

The plan is a quadratic programme with thousands of variables. It is solved thousands of times, mostly from a
good start, which suits a first-order method. This is diagonally preconditioned PDHG (Pock and Chambolle,
2011), with reflection, Halpern anchoring and restarts (Lu and Yang, 2024).

The dual variables give a lower bound. Simulating the plan gives an upper bound. So the error is known
whenever the iterations stop.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.district.programme import step_programme
from mg_env.district import DistrictModel, physics
from mg_env.district.demand import ELECTRICITY, HOT_WATER
from mg_env.jit import kernel

_RESTART = 200  # Iterations between restarts, and between checks of the gap.
_PRIMAL_WEIGHT = 0.25  # The ratio of dual to primal scale, as a multiple of the highest tariff per kW.
_LEVEL_SCALE = 3.0  # How much further than a power a level may have to move.


class PdhgProblem(NamedTuple):
    """One step's sparse matrix, its bounds and costs, and PDHG's step sizes."""

    stores: np.ndarray
    houses: int
    line_cost: float
    tariffs: np.ndarray
    entries: np.ndarray  # (entries, 3): row, column, and a lag that is 1 for the previous step's levels.
    coefficients: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    costs: np.ndarray
    primal_steps: np.ndarray
    dual_steps: np.ndarray


class LevelCosts(NamedTuple):
    """Costs on the level of each store after each step, as (stores, steps)."""

    slopes: np.ndarray  # For each kWh.
    minimums_kwh: np.ndarray
    shortfall_costs: np.ndarray  # For each kWh below the minimum.


def pdhg_problem(model: DistrictModel) -> PdhgProblem:
    programme, stores = step_programme(model), model.stores
    now, each = sparse.coo_matrix(programme.matrix), np.arange(stores.size)
    rows, columns = np.append(now.row, model.nodes + each), np.append(now.col, 2 * stores.size + each)
    coefficients = np.append(now.data, -stores["retention"])
    scales = np.full(now.shape[1], 1 / (_PRIMAL_WEIGHT * (model.tariff.max() or 1.0)))
    scales[2 * stores.size : 3 * stores.size] *= _LEVEL_SCALE
    return PdhgProblem(
        stores, model.nodes, model.network.line_cost, model.tariff,
        np.column_stack([rows, columns, np.arange(rows.size) >= now.nnz]).astype(np.int64), coefficients,
        programme.lower, programme.upper, programme.costs,
        scales / np.bincount(columns, np.abs(coefficients)),
        1 / np.bincount(rows, np.abs(coefficients) * scales[columns]),
    )  # fmt: skip


def terminal_level_costs(model: DistrictModel) -> LevelCosts:
    """Return the environment's own costs on the levels, which are only the terminal cost."""
    slopes, minimums_kwh, shortfall_costs = np.zeros((3, model.stores.size, model.steps))
    minimums_kwh[:, -1], shortfall_costs[:, -1] = model.stores["target_kwh"], model.stores["terminal_cost"]
    return LevelCosts(slopes, minimums_kwh, shortfall_costs)


@kernel
def plan(
    problem: PdhgProblem,
    level_costs: LevelCosts,
    levels_kwh: np.ndarray,
    demand_kw: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    iterations: int,
    tolerance: float,
) -> tuple[np.ndarray, float, float]:
    """Plan the last `len(demand_kw)` steps. Update `primal` and `dual` in place.

    They have shapes (columns, steps) and (rows, steps). The iterations stop once the bounds are within the
    relative `tolerance`. Returns the powers as (steps, stores), a lower bound on the optimal cost, and an
    upper bound on the cost of those powers.
    """
    stores, houses, steps = problem.stores, problem.houses, len(demand_kw)
    constants = np.zeros(dual.shape)
    for step in range(steps):
        for house in range(houses):
            constants[house, step] = demand_kw[step, house, ELECTRICITY]
            constants[houses + house, step] = demand_kw[step, house, HOT_WATER]
    for index in range(stores.size):
        constants[houses + index, 0] -= stores[index].retention * levels_kwh[index] / stores[index].hours
    powers_kw, lower, upper = np.empty((steps, stores.size)), -np.inf, np.inf
    for done in range(0, iterations, _RESTART):
        _iterate(problem, level_costs, constants, primal, dual, min(_RESTART, iterations - done))
        lower = max(lower, _dual_bound(problem, level_costs, demand_kw, constants, dual))
        upper = _play(problem, level_costs, levels_kwh, demand_kw, primal, powers_kw)
        if upper - lower <= tolerance * abs(upper):
            break
    return powers_kw, lower, upper


@kernel
def _multiply(problem: PdhgProblem, source: np.ndarray, target: np.ndarray, transposed: bool) -> None:
    """Add the whole horizon's matrix, or its transpose, times `source` to `target`."""
    entries, coefficients, steps = problem.entries, problem.coefficients, source.shape[1]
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
    problem: PdhgProblem,
    level_costs: LevelCosts,
    constants: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    count: int,
) -> None:
    """Run `count` iterations, updating `primal` and `dual` in place."""
    stores, steps = problem.stores.size, primal.shape[1]
    first = problem.tariffs.size - steps
    tariffs, hours = problem.tariffs[first:], problem.stores[0].hours
    slopes, minimums = level_costs.slopes[:, first:].copy(), level_costs.minimums_kwh[:, first:] / hours
    shortfall_costs = level_costs.shortfall_costs[:, first:].copy()
    primal_anchor, dual_anchor = primal.copy(), dual.copy()
    reflected, rows = np.empty_like(primal), np.empty_like(dual)
    for iteration in range(count):
        # The last iteration ends on the step itself, which is within the limits, not on its reflection.
        keep, pull = (iteration + 1) / (iteration + 2), 1 / (iteration + 2)
        stay = 0.0
        if iteration == count - 1:
            keep, pull, stay = 0.5, 0.0, 0.5

        reflected.fill(0.0)
        _multiply(problem, dual, reflected, True)
        for column in range(len(primal)):
            size, cost = problem.primal_steps[column], problem.costs[column]
            low, high, store = problem.lower[column], problem.upper[column], column - 2 * stores
            shrink = 1 / (1 + 2 * size * problem.line_cost) if store >= stores else 1.0
            if 0 <= store < stores:
                for step in range(steps):
                    level = primal[column, step] - size * (reflected[column, step] + slopes[store, step])
                    level = max(
                        level, min(minimums[store, step], level + size * shortfall_costs[store, step])
                    )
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
        _multiply(problem, reflected, rows, False)
        for row in range(len(dual)):
            size, is_house = problem.dual_steps[row], row < problem.houses
            for step in range(steps):
                old = dual[row, step]
                moved = old + size * (rows[row, step] + constants[row, step])
                moved = min(max(moved, 0.0), tariffs[step]) if is_house else moved
                dual[row, step] = keep * (2 * moved - old) + pull * dual_anchor[row, step] + stay * old


@kernel
def _dual_bound(
    problem: PdhgProblem,
    level_costs: LevelCosts,
    demand_kw: np.ndarray,
    constants: np.ndarray,
    dual: np.ndarray,
) -> float:
    """The Lagrangian's minimum over the limits: a lower bound whatever the duals."""
    stores, steps, hours = problem.stores.size, dual.shape[1], problem.stores[0].hours
    first = problem.tariffs.size - steps
    slopes = np.zeros((problem.costs.size, steps))
    _multiply(problem, dual, slopes, True)
    total = (dual * constants).sum()
    for column, step in np.ndindex(slopes.shape):
        slope, store = slopes[column, step] + problem.costs[column], column - 2 * stores
        low, high = problem.lower[column], problem.upper[column]
        if store >= stores:
            flow = min(max(-slope / (2 * problem.line_cost), low), high)
            total += flow * (slope + problem.line_cost * flow)
        elif store >= 0:
            slope += level_costs.slopes[store, first + step]
            minimum = min(max(level_costs.minimums_kwh[store, first + step] / hours, low), high)
            at_low = slope * low + level_costs.shortfall_costs[store, first + step] * (minimum - low)
            total += min(at_low, slope * minimum, slope * high)
        else:
            if high == np.inf:  # No more water goes unserved than was asked for.
                high = demand_kw[step, column - stores, HOT_WATER]
            total += min(slope * high, 0.0)
    return hours * total


@kernel
def _play(
    problem: PdhgProblem,
    level_costs: LevelCosts,
    levels_kwh: np.ndarray,
    demand_kw: np.ndarray,
    primal: np.ndarray,
    powers_kw: np.ndarray,
) -> float:
    """Fill `powers_kw` by following the planned levels. Return the cost, with the flows as planned."""
    stores, houses, steps = problem.stores, problem.houses, len(demand_kw)
    first, hours = problem.tariffs.size - steps, stores[0].hours
    played, cost = primal.copy(), 0.0
    for index in range(stores.size):
        store, level_kwh = stores[index], levels_kwh[index]
        for step in range(steps):
            idle = physics.idle_kwh(store, level_kwh, demand_kw[step, store.house, HOT_WATER])
            wanted_kwh = hours * primal[2 * stores.size + index, step] - idle
            if (
                store.is_tank
                and store.unserved_cost * store.charge_efficiency < problem.tariffs[first + step]
            ):
                wanted_kwh -= hours * primal[stores.size + index, step]  # Going without may be cheaper.
            power_kw, level_kwh, unserved_kwh = physics.operate(
                store, idle, physics.power_to_store(store, wanted_kwh)
            )
            powers_kw[step, index] = played[index, step] = power_kw
            played[stores.size + index, step] = 0.0
            shortfall_kwh = max(level_costs.minimums_kwh[index, first + step] - level_kwh, 0.0)
            cost += store.unserved_cost * unserved_kwh + level_costs.slopes[index, first + step] * level_kwh
            cost += level_costs.shortfall_costs[index, first + step] * shortfall_kwh
    rows = np.zeros((houses + stores.size, steps))
    _multiply(problem, played, rows, False)
    for house, step in np.ndindex(houses, steps):
        import_kw = max(rows[house, step] + demand_kw[step, house, ELECTRICITY], 0.0)
        cost += hours * problem.tariffs[first + step] * import_kw
    return cost + hours * problem.line_cost * (primal[3 * stores.size :] ** 2).sum()
