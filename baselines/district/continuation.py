"""The continuation value of `fvi`, stored as its slopes.

The *worth* of store i is the marginal value of its energy: minus the derivative of the continuation value in
its level x_i. It depends on that level, and on how scarce energy is in the store's group of connected houses:

    worth_i(x) = base_i(x_i) + scarcity(R) · premium_i(x_i)
    R = Σ_i ∫ premium_i, from the store's minimum to x_i

R is the group's *reserve*. The scarcity falls from 1 to 0 as R grows. Defined in this way, the worths are the
slopes of one function of all the levels.
"""

import math
from typing import NamedTuple

import numpy as np

from mg_env.district import physics
from mg_env.district.physics import Store
from mg_env.jit import inline_kernel, kernel

BASE, PREMIUM = range(2)
Worth = tuple[float, float]  # The base and the premium.


class Continuation(NamedTuple):
    """The value after one step. With a leading axis of steps on every array, the values after all steps."""

    knots_kwh: np.ndarray  # (stores, knots), rising from the store's minimum to its capacity.
    worths: np.ndarray  # (stores, knots - 1, 2) between the knots. At any scarcity, they fall with the level.
    reserves: np.ndarray  # (groups, points), rising.
    scarcities: np.ndarray  # (groups, points) at those reserves: linear between them, and constant beyond.

    def after(self, step: int) -> "Continuation":
        return Continuation(*(array[step] for array in self))


@inline_kernel
def cell_at(knots: np.ndarray, row: int, value: float) -> int:
    """The cell of a row of uneven knots that holds a value, or else the nearest cell."""
    low, high = 0, knots.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[row, middle] <= value:
            low = middle
        else:
            high = middle
    return low


@inline_kernel
def scarcity_at(reserves: np.ndarray, scarcities: np.ndarray, group: int, reserve: float) -> float:
    cell = cell_at(reserves, group, reserve)
    share = (reserve - reserves[group, cell]) / (reserves[group, cell + 1] - reserves[group, cell])
    change = scarcities[group, cell + 1] - scarcities[group, cell]
    return scarcities[group, cell] + min(max(share, 0.0), 1.0) * change


@inline_kernel
def reserve_value(reserves: np.ndarray, scarcities: np.ndarray, group: int, reserve: float) -> float:
    """What a reserve saves: the integral of the scarcity from the first point."""
    value, last = 0.0, 0
    while last + 1 < reserves.shape[1] and reserves[group, last + 1] <= reserve:
        width = reserves[group, last + 1] - reserves[group, last]
        value += width * (scarcities[group, last] + scarcities[group, last + 1]) / 2
        last += 1
    closing = scarcity_at(reserves, scarcities, group, reserve)
    return value + (reserve - reserves[group, last]) * (scarcities[group, last] + closing) / 2


@inline_kernel
def worth_at(store: Store, knots_kwh: np.ndarray, worths: np.ndarray, index: int, level_kwh: float) -> Worth:
    """Return the worth at a level. Outside the store's range it is infinite, which enforces the limits."""
    if level_kwh < store.min_kwh:
        return math.inf, 0.0
    if level_kwh > store.max_kwh:
        return -math.inf, 0.0
    cell = cell_at(knots_kwh, index, level_kwh)
    return worths[index, cell, BASE], worths[index, cell, PREMIUM]


@inline_kernel
def total_worth(worth: Worth, scarcity: float) -> float:
    return worth[0] + scarcity * worth[1]


@inline_kernel
def reachable_worths(
    store: Store, knots_kwh: np.ndarray, worths: np.ndarray, index: int, level_kwh: float, draw_kw: float
) -> tuple[Worth, Worth, Worth]:
    """Return a store's worth after a step at its lowest power, at zero power, and at its highest."""
    idle = physics.idle_kwh(store, level_kwh, draw_kw)
    at_rest = at_least = worth_at(store, knots_kwh, worths, index, idle)
    if not store.is_tank:
        at_least = worth_at(store, knots_kwh, worths, index, idle + physics.stored_kwh(store, store.min_kw))
    at_most = worth_at(store, knots_kwh, worths, index, idle + physics.stored_kwh(store, store.max_kw))
    return at_least, at_rest, at_most


@inline_kernel
def worth_before(store: Store, reachable: tuple[Worth, Worth, Worth], price: float, scarcity: float) -> float:
    """The worth of a kWh before the step, by the envelope theorem: the price, unless a limit binds."""
    at_least, at_rest, at_most = reachable
    worth = min(
        max(total_worth(at_rest, scarcity), price * store.discharge_efficiency),
        price / store.charge_efficiency,
    )
    worth = max(min(max(worth, total_worth(at_most, scarcity)), total_worth(at_least, scarcity)), 0.0)
    return store.retention * (min(worth, store.unserved_cost) if store.is_tank else worth)


@kernel
def worths_before(
    stores: np.ndarray,
    after: Continuation,
    levels_kwh: np.ndarray,
    draws_kw: np.ndarray,
    prices: np.ndarray,
    scarcities: np.ndarray,
) -> np.ndarray:
    """`worth_before` for levels and draws of shape (rows, stores), as a mean over samples of the market.

    `prices` and `scarcities` have the shape (rows, stores, samples), or one row for all.
    """
    knots_kwh, worths, result = after.knots_kwh, after.worths, np.empty(levels_kwh.shape)
    for row in range(len(result)):
        market = row % len(prices)
        for index in range(stores.size):
            store, total = stores[index], 0.0
            level_kwh, draw_kw = levels_kwh[row, index], draws_kw[row, index]
            reachable = reachable_worths(store, knots_kwh, worths, index, level_kwh, draw_kw)
            for sample in range(prices.shape[2]):
                price, scarcity = prices[market, index, sample], scarcities[market, index, sample]
                total += worth_before(store, reachable, price, scarcity)
            result[row, index] = total / prices.shape[2]
    return result
