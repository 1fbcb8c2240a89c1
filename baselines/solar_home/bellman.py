"""The Bellman equation of the solar home, on evenly spaced nodes of stored energy.

Let e and e' be the stored energy before and after a step, and d the step's residual demand. The cost-to-go V
and the continuation value C are

    V[t](d, e) = min over e' of  cost(d, e' - e) + C[t](d, e')
    C[t](d, e') = E[V[t+1](d', e') | d]

The cost is piecewise linear with four breakpoints, called corners, and C is linear between nodes. So the
minimum lies at a corner, or at a *target*: a node where C plus one of the cost's pieces has a local minimum.
Trying those few is exact, whether or not the prices make the cost convex.

Energy is counted in cells from the lowest node.
"""

import numpy as np

from baselines.numerics.interpolation import cell_of
from mg_env.jit import inline_kernel, kernel
from mg_env.solar_home import physics
from mg_env.solar_home.physics import CORNERS, Plant, Situation

_MOVE, _COST = range(2)  # Columns of the corners.
_PIECE, _NODE, _SLOPE, _INTERCEPT = range(4)  # Columns of the targets.
_FLAT = 1e-13  # As a share of C: a smaller fall from node to node is rounding, and makes no local minimum.


@inline_kernel
def cell_kwh(plant: Plant, nodes: int) -> float:
    return max(plant.max_kwh - plant.min_kwh, 1e-200) / (nodes - 1)


@inline_kernel
def interpolated(values: np.ndarray, position: float) -> float:
    below, share = cell_of(position, values.size)
    return values[below] + share * (values[below + 1] - values[below])


@inline_kernel
def workspace(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for the corners and the targets."""
    return np.empty((CORNERS, 2)), np.empty(((CORNERS - 1) * nodes, 4))


@kernel
def list_candidates(
    plant: Plant, now: Situation, continuation: np.ndarray, corners: np.ndarray, targets: np.ndarray
) -> int:
    """Fill `corners` and `targets`, and return the number of targets."""
    last, count, flat = continuation.size - 1, 0, _rounding(continuation)
    for index, charging_kw in enumerate(physics.corners_kw(plant, now)):
        corners[index, _MOVE] = physics.change_kwh(plant, charging_kw) / cell_kwh(plant, last + 1)
        corners[index, _COST] = physics.step_cost(plant, now, charging_kw)
    for piece in range(CORNERS - 1):
        length = corners[piece + 1, _MOVE] - corners[piece, _MOVE]
        if length <= 0:
            continue
        slope, fell = (corners[piece + 1, _COST] - corners[piece, _COST]) / length, True
        for node in range(last + 1):
            falls = node < last and continuation[node + 1] - continuation[node] + slope < -flat
            if fell and not falls:
                targets[count, _PIECE], targets[count, _NODE], targets[count, _SLOPE] = piece, node, slope
                targets[count, _INTERCEPT] = corners[piece, _COST] + continuation[node]
                count += 1
            fell = falls
    return count


@inline_kernel
def cheapest(
    position: float, continuation: np.ndarray, corners: np.ndarray, targets: np.ndarray, count: int
) -> tuple[float, float]:
    """V at a position, and the next position that attains it."""
    best, best_end = np.inf, position
    for index in range(CORNERS):
        end = position + corners[index, _MOVE]
        if 0 <= end <= continuation.size - 1:
            value = corners[index, _COST] + interpolated(continuation, end)
            if value < best:
                best, best_end = value, end
    for index in range(count):
        piece, end = int(targets[index, _PIECE]), targets[index, _NODE]
        first = position + corners[piece, _MOVE]
        if first <= end <= position + corners[piece + 1, _MOVE]:
            value = targets[index, _INTERCEPT] + targets[index, _SLOPE] * (end - first)
            if value < best:
                best, best_end = value, end
    return best, best_end


@kernel
def back_up(
    plant: Plant,
    prices: np.ndarray,
    step: int,
    demands_kw: np.ndarray,
    continuations: np.ndarray,
    lower: bool,
) -> np.ndarray:
    """V at each node of stored energy, for each demand with its own row of `continuations`.

    With `lower`, the values are lowered until their interpolation is nowhere above V.
    """
    values = np.empty_like(continuations)
    corners, targets = workspace(values.shape[1])
    for row, demand_kw in enumerate(demands_kw):
        continuation = continuations[row]
        count = list_candidates(
            plant, physics.situation(prices, step, demand_kw), continuation, corners, targets
        )
        for node in range(continuation.size):
            values[row, node] = cheapest(float(node), continuation, corners, targets, count)[0]
        if lower:
            _lower(values[row], continuation, corners, targets, count)
    return values


@kernel
def _lower(
    values: np.ndarray, continuation: np.ndarray, corners: np.ndarray, targets: np.ndarray, count: int
) -> None:
    """Lower `values` at both ends of each cell, by the most that its chord exceeds V.

    Between the positions from which a corner leads to a node, V is a minimum of linear functions and so
    concave. The chord's excess is therefore largest at one of those positions.
    """
    excesses = np.zeros(values.size + 1)  # Of the cell below each node.
    for index in range(CORNERS):
        share = -corners[index, _MOVE] % 1
        if share == 0 or (index > 0 and corners[index, _MOVE] == corners[index - 1, _MOVE]):
            continue
        for node in range(values.size - 1):
            chord = values[node] + share * (values[node + 1] - values[node])
            excess = chord - cheapest(node + share, continuation, corners, targets, count)[0]
            excesses[node + 1] = max(excesses[node + 1], excess)
    overlooked = values.size * _rounding(continuation)
    for node in range(values.size):
        values[node] -= max(excesses[node], excesses[node + 1]) + overlooked


@inline_kernel
def _rounding(continuation: np.ndarray) -> float:
    return _FLAT * max(abs(continuation[0]), abs(continuation[-1]))
