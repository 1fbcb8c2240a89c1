"""The prices of `market.py` for fixed loads, in eight episodes at once, by an active-set method.

While no line is full, the prices p solve an obstacle problem in the graph's Laplacian L. With c the lines'
cost, (L p)[i] = 2 c load[i] at each house, unless its price rests on 0 or on the tariff. A projected
Gauss-Seidel sweep finds which prices rest, and sparse Gaussian elimination then gives the others exactly.
A few such rounds end on the solution. The elimination's pattern depends only on the graph, so it is found
once, and all episodes run the same instructions. Each starts cold, and is left alone once it has converged:
its result depends on neither its past nor the other episodes.

An episode with a full line, or one that has not converged, goes to the general method, `market.settle`.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from mg_env.district.market import empty_bids, settle, tolerance_kw
from mg_env.district.network import Network
from mg_env.jit import inline_kernel, kernel
from mg_env.lane_arrays import add, get, put
from mg_env.lanes import WIDTH, Lanes, Mask, any_lane, broadcast, lane_of, where

_MOST_ROUNDS = 24
_SMALLEST_PIVOT = 1e-9  # A group of houses with no resting price is singular. This sends it to a limit.


class Elimination(NamedTuple):
    """The pattern of the Laplacian's triangular factor, in which a link is a line or fill-in.

    The house at place k of `order` has the links `starts[k]:starts[k + 1]` to houses after it. The links to
    it from houses before it are `inward[inward_starts[k]:inward_starts[k + 1]]`.
    """

    order: np.ndarray
    starts: np.ndarray
    heads: np.ndarray  # The later house of each link.
    is_line: np.ndarray
    inward_starts: np.ndarray
    inward: np.ndarray  # (links, 3): the link, its earlier house, and the end of that house's links.


def elimination_of(network: Network) -> Elimination:
    """Order the houses by minimum degree, which keeps the fill-in small."""
    lines = [set(one.tolist()) for one in np.split(network.neighbours, network.offsets[1:-1])]
    linked = [set(one) for one in lines]
    # Ties go to the shallowest in the elimination tree, so that the processor can overlap the houses' work.
    depth = [0] * len(lines)
    waiting = sorted((len(others), 0, house) for house, others in enumerate(linked))
    place: dict[int, int] = {}
    while waiting:
        *priority, house = heapq.heappop(waiting)
        if house in place or priority != [len(linked[house]), depth[house]]:
            continue
        place[house] = len(place)
        for other in linked[house]:
            linked[other] |= linked[house]
            linked[other] -= {house, other}
            depth[other] = max(depth[other], depth[house] + 1)
            heapq.heappush(waiting, (len(linked[other]), depth[other], other))

    links = [(house, head) for house in place for head in sorted(linked[house], key=place.__getitem__)]
    starts = [0, *itertools.accumulate(len(linked[house]) for house in place)]
    inward: list[list[tuple[int, int, int]]] = [[] for _ in place]
    for link, (house, head) in enumerate(links):
        inward[place[head]].append((link, house, starts[place[house] + 1]))
    return Elimination(
        np.array(list(place), np.uint32),
        np.array(starts, np.uint32),
        np.array([head for _, head in links], np.uint32),
        np.array([head in lines[house] for house, head in links], np.float64),
        np.array([0, *itertools.accumulate(map(len, inward))], np.uint32),
        np.array([*itertools.chain(*inward)], np.uint32).reshape(-1, 3),
    )


@inline_kernel
def workspace(pattern: Elimination) -> np.ndarray:
    """The table that `settle_lanes` works in."""
    return np.empty((2 * pattern.order.size + pattern.heads.size, WIDTH))


@kernel
def settle_lanes(
    network: Network,
    pattern: Elimination,
    tariff: float,
    loads_kw: np.ndarray,
    work: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Output: `prices`, up to a constant in each lane. It and `loads_kw` have a row for each house."""
    houses, edges, per_kw = len(prices), network.edges, 2 * network.line_cost
    total_kw = get(loads_kw, 0)
    for house in range(1, houses):
        total_kw += get(loads_kw, house)
    # Most prices end near the tariff in a district that is short, and near 0 in one with power to spare.
    # They start there, and are measured from there, which keeps their differences precise.
    lowest = where(total_kw > 0.0, -tariff, 0.0)
    highest = lowest + tariff
    for house in range(houses):
        put(prices, house, 0.0)

    tolerance = per_kw * tolerance_kw(network, tariff)
    imbalance = broadcast(np.inf)
    for _ in range(_MOST_ROUNDS):
        imbalance = _sweep(network, pattern, loads_kw, lowest, highest, imbalance > tolerance, prices)
        if not any_lane(imbalance > tolerance):
            break
        ceiling = where(imbalance > tolerance, highest, lowest)  # No price is free in a converged lane.
        _solve(network, pattern, loads_kw, lowest, ceiling, work, prices)

    for edge in range(len(edges)):
        rise = get(prices, edges[edge, 1]) - get(prices, edges[edge, 0])
        imbalance = max(imbalance, abs(rise) - per_kw * network.max_kw)
    if any_lane(imbalance > tolerance):
        for lane in range(WIDTH):
            if lane_of(imbalance, lane) > tolerance:
                _settle_one(network, tariff, loads_kw, lane, prices)


@inline_kernel
def _sweep(
    network: Network,
    pattern: Elimination,
    loads_kw: np.ndarray,
    lowest: Lanes,
    highest: Lanes,
    moving: Mask,
    prices: np.ndarray,
) -> Lanes:
    """Balance each house in turn, in the `moving` lanes. Returns the largest imbalance, as a price."""
    neighbours, offsets = network.neighbours, network.offsets
    worst = broadcast(0.0)
    for house in pattern.order:
        total = 2 * network.line_cost * get(loads_kw, house)
        for slot in range(offsets[house], offsets[house + 1]):
            total += get(prices, neighbours[np.uintp(slot)])
        degree, before = offsets[house + 1] - offsets[house], get(prices, house)
        price = where(moving, min(max(total * (1 / max(degree, 1)), lowest), highest), before)
        worst = max(worst, degree * abs(price - before))
        put(prices, house, price)
    return worst


@inline_kernel
def _solve(
    network: Network,
    pattern: Elimination,
    loads_kw: np.ndarray,
    lowest: Lanes,
    highest: Lanes,
    work: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Output: the `prices` that balance the houses strictly between the limits, given the others.

    A left-looking LDL' factorisation. A resting price has an inverse pivot of 0, so it passes only its value.
    """
    order, starts, heads, is_line, inward_starts, inward = pattern
    # The rows of `work`: the column that is being formed, the inverse pivots, and the links' weights.
    inverses, weights = order.size, 2 * order.size
    for place in range(order.size):
        house = order[place]
        for link in range(starts[place], starts[place + 1]):
            put(work, heads[link], is_line[link])
        pivot = float(network.offsets[house + 1] - network.offsets[house])
        total = 2 * network.line_cost * get(loads_kw, house)
        for entry in range(inward_starts[place], inward_starts[place + 1]):
            link, earlier, end = inward[entry, 0], inward[entry, 1], inward[entry, 2]
            weight = get(work, weights + link)
            factor = weight * get(work, inverses + earlier)
            total += weight * get(prices, earlier)
            pivot -= weight * factor
            for other in range(link + np.uint32(1), end):
                add(work, heads[other], factor * get(work, weights + other))
        for link in range(starts[place], starts[place + 1]):
            put(work, weights + link, get(work, heads[link]))
        price = get(prices, house)
        free = (price > lowest) & (price < highest)
        inverse = where(free, 1.0 / max(pivot, _SMALLEST_PIVOT), 0.0)
        put(work, inverses + house, inverse)
        put(prices, house, where(free, total * inverse, price))

    for place in range(order.size - 1, -1, -1):
        total = broadcast(0.0)
        for link in range(starts[place], starts[place + 1]):
            total += get(work, weights + link) * get(prices, heads[link])
        add(prices, order[place], total * get(work, inverses + order[place]))


@kernel
def _settle_one(network: Network, tariff: float, loads_kw: np.ndarray, lane: int, prices: np.ndarray) -> None:
    """Output: one lane of `prices`, by the general method."""
    houses = len(prices)
    bids, settled = empty_bids(houses, 1), np.empty(houses)
    repeated = lane > 0  # As lanes beyond a batch's last row are.
    for house in range(houses):
        bids.loads_kw[house, 0] = loads_kw[house, lane]
        repeated = repeated and loads_kw[house, lane] == loads_kw[house, lane - 1]
    if not repeated:
        settle(network, tariff, bids, settled, np.empty(houses))
    for house in range(houses):
        prices[house, lane] = prices[house, lane - 1] if repeated else settled[house]
