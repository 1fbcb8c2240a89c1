"""The lines between houses, and the linear algebra of their Laplacian."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mg_env.district.settings import Lines
from mg_env.jit import inline_kernel, kernel

_LEAK = 1e-11  # On the diagonal, so that a group of houses with no fixed price is not singular.


class Network(NamedTuple):
    """The graph, as kernels take it."""

    edges: np.ndarray  # (edges, 2): a flow is positive from the first house to the second.
    neighbours: np.ndarray  # Those of house i are at offsets[i]:offsets[i + 1].
    offsets: np.ndarray
    rank: np.ndarray  # Each house's row in a factorisation, chosen to keep neighbours close.
    width: int  # The most rows between two neighbours.
    line_cost: float
    max_kw: float


def network_of(houses: int, edges: Sequence[tuple[int, int]], lines: Lines) -> Network:
    ends = np.array(edges, np.int64).reshape(-1, 2)
    adjacent = adjacency(houses, ends)
    rank = np.argsort(csgraph.reverse_cuthill_mckee(adjacent, symmetric_mode=True)).astype(np.int64)
    width = int(np.abs(np.diff(rank[ends])).max(initial=0))
    neighbours, offsets = adjacent.indices.astype(np.int64), adjacent.indptr.astype(np.int64)
    return Network(ends, neighbours, offsets, rank, width, lines.cost, lines.max_kw)


def adjacency(houses: int, edges: np.ndarray) -> sparse.csr_matrix:
    one_way = sparse.csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(houses, houses))
    return one_way + one_way.T


def incidence(network: Network) -> sparse.csr_matrix:
    """The paper's matrix A: it turns the flows in the lines into each house's export."""
    count = len(network.edges)
    entries = np.tile([1.0, -1.0], count), (network.edges.ravel(), np.arange(count).repeat(2))
    return sparse.csr_matrix(entries, shape=(network.rank.size, count))


def components(network: Network) -> np.ndarray:
    """A row for each group of connected houses, with 1 for its members."""
    count, labels = csgraph.connected_components(adjacency(network.rank.size, network.edges))
    return (labels == np.arange(count)[:, None]).astype(np.float64)


@inline_kernel
def flow_kw(line_cost: float, max_kw: float, price_rise: float) -> float:
    """The best flow towards a house whose price is this much higher."""
    return min(max(price_rise * (0.5 / line_cost), -max_kw), max_kw)


@kernel
def solve_laplacian(
    network: Network,
    open_kw: float,
    prices: np.ndarray,
    free: np.ndarray,
    excess_kw: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Output: `moves`, the changes in the free prices that would draw in `excess_kw`.

    It assumes that no line reaches or leaves its limit. A line counts as full if its prices ask for more
    than `open_kw`. The method is an LDL' factorisation within the matrix's envelope.
    Entry (i, j) is at `band[i, i - j]`.
    """
    edges, rank, houses = network.edges, network.rank, prices.size
    band = np.zeros((houses, network.width + 1))
    first = np.arange(houses)
    solution = np.zeros(houses)
    for house in range(houses):
        band[rank[house], 0] = _LEAK
        solution[rank[house]] = 2 * network.line_cost * excess_kw[house] if free[house] else 0.0
    for edge in range(len(edges)):
        tail, head = edges[edge, 0], edges[edge, 1]
        if abs(prices[head] - prices[tail]) <= 2 * network.line_cost * open_kw:
            low, high = min(rank[tail], rank[head]), max(rank[tail], rank[head])
            band[low, 0] += 1
            band[high, 0] += 1
            if free[tail] and free[head]:
                band[high, high - low] = -1
                first[high] = min(first[high], low)

    for i in range(houses):
        for j in range(first[i], i):
            entry = band[i, i - j]
            for k in range(max(first[i], first[j]), j):
                entry -= band[i, i - k] * band[j, j - k]
            band[i, i - j] = entry
        for j in range(first[i], i):
            factor = band[i, i - j] / band[j, 0]
            band[i, 0] -= factor * band[i, i - j]
            band[i, i - j] = factor
            solution[i] -= factor * solution[j]
    for i in range(houses):
        solution[i] /= band[i, 0]
    for i in range(houses - 1, 0, -1):
        for j in range(first[i], i):
            solution[j] -= band[i, i - j] * solution[i]
    for house in range(houses):
        moves[house] = solution[rank[house]]
