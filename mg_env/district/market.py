"""The least-cost flows of one step, found through the price of power at each house.

A price lies between 0, where the house curtails, and the tariff, where it imports. A line carries power
to the higher price until its marginal cost closes the gap. The prices that balance every house maximise
the problem's dual, which is concave and piecewise quadratic, so Newton's method ends on them exactly.
Each round relaxes the prices one by one, which finds those that rest on a kink, and then takes a Newton
step in the others, with a line search.
"""

from typing import NamedTuple

import numpy as np

from mg_env.district.network import Network, flow_kw, solve_laplacian
from mg_env.jit import inline_kernel, kernel

_TOLERANCE_KW, _LAST_RESORT_KW = 1e-10, 1e-6
_FLAT_ENOUGH = 0.3  # A line search ends at this share of its opening slope.
# Newton's method can creep along a line's limit, so slow rounds take such lines as open and as full in turn.
_OPEN_SHARES = (1.0, 1.0, 1 + 1e-6, 1 - 1e-6, 1.01, 0.99, 2.0)
_SLOW_ROUNDS = 20


class Bids(NamedTuple):
    """Each house's load as a falling staircase in its price. A fixed load has a single stair."""

    stairs: np.ndarray  # (houses,) how many are in use.
    kinks: np.ndarray  # (houses, most stairs + 1), rising from 0 to the tariff.
    loads_kw: np.ndarray  # (houses, most stairs): the load between kinks k and k + 1.


@kernel
def empty_bids(houses: int, most_stairs: int) -> Bids:
    stairs = np.ones(houses, np.int64)
    return Bids(stairs, np.zeros((houses, most_stairs + 1)), np.zeros((houses, most_stairs)))


@inline_kernel
def tolerance_kw(network: Network, tariff: float) -> float:
    """The imbalance that a settled house may keep. It allows for a price's rounding, as a flow."""
    return _TOLERANCE_KW + 1e-14 * tariff / network.line_cost


@kernel
def settle(network: Network, tariff: float, bids: Bids, prices: np.ndarray, received_kw: np.ndarray) -> float:
    """Outputs: the balancing `prices`, and `received_kw` from the lines. Returns their cost for an hour."""
    houses, edges = prices.size, network.edges
    free = np.zeros(houses, np.bool_)
    stair = bids.stairs - 1
    excess_kw, moves, clipped = np.empty(houses), np.empty(houses), np.empty(houses)
    for house in range(houses):
        bids.kinks[house, bids.stairs[house]] = prices[house] = tariff
    for round_number in range(1000 + 10 * houses):
        if _relax(network, bids, prices, stair, free) <= tolerance_kw(network, tariff):
            break
        _receive(network, prices, received_kw)
        for house in range(houses):
            excess_kw[house] = bids.loads_kw[house, stair[house]] - received_kw[house]
        open_kw = network.max_kw * _OPEN_SHARES[round_number // 4 % len(_OPEN_SHARES)]
        solve_laplacian(network, open_kw, prices, free, excess_kw, moves)
        if round_number > _SLOW_ROUNDS and round_number % 3 == 0:
            _keep_one_group(moves, moves[round_number // 3 % houses])

        room = 1.0
        for house in range(houses):
            clipped[house] = min(max(moves[house], -prices[house]), tariff - prices[house])
            if clipped[house] != moves[house]:
                room = min(room, clipped[house] / moves[house])
        # The clipped step fixes many prices at once. The plain one always climbs, so they take turns.
        direction, length = clipped, _best_length(network, bids, prices, stair, clipped, 1.0)
        if room < 1 and length < 0.5 and (round_number % 2 or length == 0):
            direction, length = moves, _best_length(network, bids, prices, stair, moves, room)
        for house in range(houses):
            prices[house] = min(max(prices[house] + length * direction[house], 0.0), tariff)
    else:
        if _relax(network, bids, prices, stair, free) > _LAST_RESORT_KW:
            raise ArithmeticError("the line flows did not settle: raise lines.cost")

    _receive(network, prices, received_kw)
    cost = 0.0
    for edge in range(len(edges)):
        rise = prices[edges[edge, 1]] - prices[edges[edge, 0]]
        cost += network.line_cost * flow_kw(network.line_cost, network.max_kw, rise) ** 2
    return cost


@kernel
def _keep_one_group(moves: np.ndarray, shared: float) -> None:
    """Houses cut off by full lines move as one. In a joint line search, one such group can stall the rest.

    Output: `moves`, with only one such group left in it.
    """
    for house in range(moves.size):
        if abs(moves[house] - shared) > 1e-3 * abs(shared):
            moves[house] = 0.0


@kernel
def _receive(network: Network, prices: np.ndarray, received_kw: np.ndarray) -> None:
    """Output: `received_kw`, the net power that the lines bring each house at these prices."""
    edges = network.edges
    received_kw.fill(0.0)
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        flow = flow_kw(network.line_cost, network.max_kw, prices[head] - prices[tail])
        received_kw[head] += flow
        received_kw[tail] -= flow


@inline_kernel
def _stair_at(kinks: np.ndarray, house: int, stairs: int, near: int, price: float) -> int:
    while near > 0 and price < kinks[house, near]:
        near -= 1
    while near < stairs - 1 and price > kinks[house, near + 1]:
        near += 1
    return near


@kernel
def _relax(network: Network, bids: Bids, prices: np.ndarray, stair: np.ndarray, free: np.ndarray) -> float:
    """Balance each house in turn, as if none of its lines were full. Returns the largest imbalance."""
    stairs, kinks, loads_kw = bids
    neighbours, offsets = network.neighbours, network.offsets
    worst_kw = 0.0
    for house in range(prices.size):
        price, received_kw = prices[house], 0.0
        for slot in range(offsets[house], offsets[house + 1]):
            received_kw += flow_kw(network.line_cost, network.max_kw, price - prices[neighbours[slot]])
        per_kw = 2 * network.line_cost / max(offsets[house + 1] - offsets[house], 1e-12)
        k = stair[house]
        while k > 0 and price + per_kw * (loads_kw[house, k] - received_kw) < kinks[house, k]:
            k -= 1
        while (
            k < stairs[house] - 1
            and price + per_kw * (loads_kw[house, k + 1] - received_kw) > kinks[house, k + 1]
        ):
            k += 1
        wanted = price + per_kw * (loads_kw[house, k] - received_kw)
        prices[house] = min(max(wanted, kinks[house, k]), kinks[house, k + 1])
        stair[house], free[house] = k, kinks[house, k] < wanted < kinks[house, k + 1]
        worst_kw = max(worst_kw, abs(prices[house] - price) / per_kw)
    return worst_kw


@kernel
def _slope(
    network: Network, bids: Bids, prices: np.ndarray, stair: np.ndarray, moves: np.ndarray, length: float
) -> float:
    """The dual's derivative along `moves`, this far along them."""
    stairs, kinks, loads_kw = bids
    edges = network.edges
    slope = 0.0
    for house in range(prices.size):
        k = _stair_at(kinks, house, stairs[house], stair[house], prices[house] + length * moves[house])
        slope += moves[house] * loads_kw[house, k]
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        widening = moves[head] - moves[tail]
        rise = prices[head] - prices[tail] + length * widening
        slope -= widening * flow_kw(network.line_cost, network.max_kw, rise)
    return slope


@kernel
def _best_length(
    network: Network, bids: Bids, prices: np.ndarray, stair: np.ndarray, moves: np.ndarray, limit: float
) -> float:
    """Where, up to `limit`, the dual stops rising along `moves`."""
    low, high = 0.0, limit
    at_low = _slope(network, bids, prices, stair, moves, low)
    if at_low <= 0:
        return 0.0
    at_high = _slope(network, bids, prices, stair, moves, high)
    if at_high >= -1e-6 * at_low:
        return high
    flat = _FLAT_ENOUGH * at_low
    for attempt in range(80):
        # Secants are exact within one piece. Halving, every other time, gets across kinks.
        length = low + (high - low) * (0.5 if attempt % 2 else at_low / (at_low - at_high))
        slope = _slope(network, bids, prices, stair, moves, length)
        if -1e-6 * flat <= slope <= flat:
            return length
        if slope > 0:
            low, at_low = length, slope
        else:
            high, at_high = length, slope
        if high - low < 1e-3 * high:
            break
    return low
