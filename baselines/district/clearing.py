"""One Bellman step of `fvi`: minimise the step's cost plus the continuation value, over all houses together.

At a given scarcity (see `continuation`), each house bids for power, and the environment's own market clears
the bids. Higher bids fill the stores, which makes energy less scarce. The solution is a fixed point, at which
the resulting scarcity equals the assumed one. Regula falsi finds it.
"""

from typing import NamedTuple

import numpy as np

from baselines.core.resources import spread
from baselines.district.bidding import list_segments, trade
from baselines.district.continuation import (
    BASE,
    PREMIUM,
    Continuation,
    cell_at,
    reserve_value,
    scarcity_at,
    total_worth,
)
from mg_env.district import DistrictModel, physics
from mg_env.district.demand import HOT_WATER
from mg_env.district.market import empty_bids
from mg_env.district.network import Network
from mg_env.jit import inline_kernel, kernel

_RESOLUTION = 0.3  # Of the noise in a step.
_FINEST_RESOLUTION, _COARSEST_RESOLUTION = 0.002, 0.02
_MOST_ROUNDS = 7
_CLOSE_ENOUGH = 4e-3  # For the scarcity.
_TRIED, _ERROR, _WEIGHT = range(3)  # Of an end of a bracket.


class Cleared(NamedTuple):
    """A row for each problem. All but `values` have a column for each store."""

    powers_kw: np.ndarray
    levels_kwh: np.ndarray
    prices: np.ndarray  # At the store's house.
    scarcities: np.ndarray  # In the store's group.
    values: np.ndarray  # The step's cost plus the continuation value, up to a constant for the step.


class Market:
    """Clears steps of one district."""

    def __init__(self, model: DistrictModel) -> None:
        self.model = model
        self.groups = model.members.argmax(axis=0)[model.stores["house"]]  # Of each store.
        surprises_kw = (model.atoms.demand_kw - model.atoms.mean_kw[:, :, None]).sum(axis=3)
        noise_kwh = model.step_hours * np.sqrt((model.atoms.weights * surprises_kw**2).sum(axis=2).mean())
        # The finest detail that matters in a value function, as a share of a store's range. Noise smooths
        # out anything finer.
        resolution = _RESOLUTION * noise_kwh / model.stores["max_kwh"][: model.nodes].mean()
        self.resolution = float(np.clip(resolution, _FINEST_RESOLUTION, _COARSEST_RESOLUTION))

    def clear(self, step: int, after: Continuation, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> Cleared:
        """Solve a step for each row of levels, of shape (rows, stores), and demands, (rows, houses, 2)."""
        model = self.model
        cleared = Cleared._make([*np.empty((4, *levels_kwh.shape)), np.empty(len(levels_kwh))])
        levels_kwh, demand_kw = np.ascontiguousarray(levels_kwh), np.ascontiguousarray(demand_kw)
        spread(
            lambda rows: _clear(
                model.stores, model.battery_of, self.groups, model.network, model.tariff[step], after,
                rows, levels_kwh, demand_kw, cleared,
            ),
            len(levels_kwh),
            least=1 + 500 // model.nodes,
        )  # fmt: skip
        return cleared


@kernel
def _clear(
    stores: np.ndarray,
    battery_of: np.ndarray,
    groups: np.ndarray,
    network: Network,
    tariff: float,
    after: Continuation,
    rows: np.ndarray,
    levels_kwh: np.ndarray,
    demand_kw: np.ndarray,
    cleared: Cleared,
) -> None:
    """Fill the given rows of `cleared`."""
    knots_kwh, worths, reserves, scarcities = after
    houses, count, pools, knots = battery_of.size, stores.size, len(reserves), knots_kwh.shape[1]
    integrals = np.zeros((count, knots, 2))
    for index, knot, kind in np.ndindex(worths.shape):
        width_kwh = knots_kwh[index, knot + 1] - knots_kwh[index, knot]
        integrals[index, knot + 1, kind] = (
            integrals[index, knot, kind] + width_kwh * worths[index, knot, kind]
        )
    segments, lengths = np.empty((count, knots + 1, 4)), np.empty(count, np.int64)
    orders, bids = np.empty((houses, 2 * knots + 2, 3)), empty_bids(houses, 2 * knots + 3)
    idle, least_kw, powers_kw = np.empty(count), np.empty(count), np.empty(count)
    tried, prices, held = np.empty(count), np.empty(houses), np.empty(pools)
    # For each group, the ends at which the error is positive and negative.
    brackets = np.zeros((pools, 2, 3))
    end_levels_kwh, end_prices = np.zeros((2, count)), np.zeros((2, count))
    guesses, shares, sides = np.empty(pools), np.empty(pools), np.empty(pools, np.int64)

    for row in rows:
        held.fill(0.0)
        for index in range(count):
            store, level_kwh = stores[index], levels_kwh[row, index]
            idle[index] = physics.idle_kwh(store, level_kwh, demand_kw[row, store.house, HOT_WATER])
            held[groups[index]] += _integral(knots_kwh, worths, integrals, index, level_kwh)[PREMIUM]
        list_segments(stores, knots_kwh, worths, idle, least_kw, segments, lengths)
        for group in range(pools):
            guesses[group], sides[group] = scarcity_at(reserves, scarcities, group, held[group]), -1
            brackets[group, 0, _ERROR] = brackets[group, 1, _ERROR] = np.inf

        value = 0.0
        for _ in range(_MOST_ROUNDS):
            for index in range(count):
                tried[index] = guesses[groups[index]]
            value = trade(
                stores, battery_of, network, tariff, demand_kw[row], least_kw, segments, lengths, tried,
                orders, bids, prices, powers_kw,
            )  # fmt: skip
            held.fill(0.0)
            for index in range(count):
                _, level_kwh, unserved_kwh = physics.operate(stores[index], idle[index], powers_kw[index])
                saved = _integral(knots_kwh, worths, integrals, index, level_kwh)
                value += stores[index].unserved_cost * unserved_kwh - total_worth(saved, tried[index])
                held[groups[index]] += saved[PREMIUM]
            settled = True
            for group in range(pools):
                error = scarcity_at(reserves, scarcities, group, held[group]) - guesses[group]
                settled &= _update_bracket(brackets, guesses, shares, sides, group, error)
            for index in range(count):
                store, side = stores[index], sides[groups[index]]
                end_levels_kwh[side, index] = idle[index] + physics.stored_kwh(store, powers_kw[index])
                end_prices[side, index] = prices[store.house]
            if settled:
                break

        # Levels jump where a worth crosses a price, so the answer is a mixture of the bracket's ends.
        held.fill(0.0)
        for index in range(count):
            store, group, share = stores[index], groups[index], shares[groups[index]]
            added_kwh = _mix(end_levels_kwh[0, index], end_levels_kwh[1, index], share) - idle[index]
            power_kw, level_kwh, _ = physics.operate(
                store, idle[index], physics.power_to_store(store, added_kwh)
            )
            cleared.powers_kw[row, index], cleared.levels_kwh[row, index] = power_kw, level_kwh
            cleared.prices[row, index] = _mix(end_prices[0, index], end_prices[1, index], share)
            cleared.scarcities[row, index] = _mix(
                brackets[group, 0, _TRIED], brackets[group, 1, _TRIED], share
            )
            reserve = _integral(knots_kwh, worths, integrals, index, level_kwh)[PREMIUM]
            held[group] += reserve
            value += tried[index] * reserve
        for group in range(pools):
            value -= reserve_value(reserves, scarcities, group, held[group])
        cleared.values[row] = value


@inline_kernel
def _mix(first: float, second: float, share: float) -> float:
    return (1 - share) * first + share * second


@inline_kernel
def _integral(
    knots_kwh: np.ndarray, worths: np.ndarray, integrals: np.ndarray, index: int, level_kwh: float
) -> tuple[float, float]:
    """Return the integrals of a store's base worth and of its premium, up to a level."""
    cell = cell_at(knots_kwh, index, level_kwh)
    along_kwh = level_kwh - knots_kwh[index, cell]
    return (
        integrals[index, cell, BASE] + along_kwh * worths[index, cell, BASE],
        integrals[index, cell, PREMIUM] + along_kwh * worths[index, cell, PREMIUM],
    )


@inline_kernel
def _update_bracket(
    brackets: np.ndarray, guesses: np.ndarray, shares: np.ndarray, sides: np.ndarray, group: int, error: float
) -> bool:
    """Make a group's guess one end of its bracket, and guess again. Return whether the guess was close.

    Updates `brackets` and `guesses`. `sides` gets the end that was replaced, and `shares` the weight of the
    second end in the best mixture of the two.
    """
    side = 0 if error >= 0 else 1
    if side == sides[group]:  # The Illinois rule: halve the weight of an end that does not move.
        brackets[group, 1 - side, _WEIGHT] /= 2
    brackets[group, side, _TRIED], sides[group] = guesses[group], side
    brackets[group, side, _ERROR] = brackets[group, side, _WEIGHT] = abs(error)
    if np.isinf(brackets[group, 1 - side, _ERROR]):
        guesses[group], shares[group] = guesses[group] + error, side
        return abs(error) <= _CLOSE_ENOUGH
    low, high = brackets[group, 0, _TRIED], brackets[group, 1, _TRIED]
    shares[group] = brackets[group, 0, _ERROR] / (brackets[group, 0, _ERROR] + brackets[group, 1, _ERROR])
    weight = brackets[group, 0, _WEIGHT] / (brackets[group, 0, _WEIGHT] + brackets[group, 1, _WEIGHT])
    guesses[group] = _mix(low, high, weight)
    return min(abs(error), high - low) <= _CLOSE_ENOUGH
