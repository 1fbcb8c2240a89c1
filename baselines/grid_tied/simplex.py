"""The dual simplex method for four variables and many constraints. A call to HiGHS would take far longer.

The problem is to minimise costs · x. A row (a, b) of eight numbers stands for a · x ≥ b · (1, *state).
The first four rows bound one variable each, on the side that its cost pushes it to.
"""

import numpy as np

from mg_env.jit import inline_kernel, kernel

SIZE = 4

_MOST_PIVOTS = 60
FEASIBLE, _LEAST_PIVOT, _DUAL_FEASIBLE = 1e-9, 1e-9, 1e-9  # For a problem whose numbers are near one.

State = tuple[float, float, float]


@inline_kernel
def height(cut: np.ndarray, state: State) -> float:
    return cut[0] + cut[1] * state[0] + cut[2] * state[1] + cut[3] * state[2]


@inline_kernel
def _right_side(rows: np.ndarray, row: int, state: State) -> float:
    return rows[row, 4] + rows[row, 5] * state[0] + rows[row, 6] * state[1] + rows[row, 7] * state[2]


@inline_kernel
def _times_column(vector: np.ndarray, inverse: np.ndarray, column: int) -> float:
    total = 0.0
    for index in range(SIZE):
        total += vector[index] * inverse[index, column]
    return total


@kernel
def restart(rows: np.ndarray, basis: np.ndarray, inverse: np.ndarray) -> None:
    """Fill `basis` and `inverse` from the first four rows. A basis stays dual feasible in any state."""
    for index in range(SIZE):
        basis[index] = index
        for column in range(SIZE):
            inverse[index, column] = rows[index, column]


@kernel
def minimise(
    rows: np.ndarray,
    costs: np.ndarray,
    state: State,
    basis: np.ndarray,
    inverse: np.ndarray,
    x: np.ndarray,
    cut: np.ndarray,
) -> bool:
    """Fill `x` with the minimiser, and `cut` so that cut · (1, *state) is at most the minimum in every state.

    It also updates `basis` and `inverse`. The cut rests on weak duality alone.
    The result says whether its multipliers passed that check.
    """
    for _ in range(_MOST_PIVOTS):
        x[:] = 0.0
        for column in range(SIZE):
            side = _right_side(rows, basis[column], state)
            for index in range(SIZE):
                x[index] += inverse[index, column] * side
        entering, worst = -1, FEASIBLE * (1 + abs(x[3]))
        for row in range(len(rows)):
            left = rows[row, 0] * x[0] + rows[row, 1] * x[1] + rows[row, 2] * x[2] + rows[row, 3] * x[3]
            violation = _right_side(rows, row, state) - left
            if violation > worst:
                entering, worst = row, violation
        if entering < 0 or not _pivot(rows[entering], entering, costs, basis, inverse):
            break

    cut[:] = 0.0
    feasible = True
    for index in range(SIZE):
        residual, size = costs[index], 1.0
        for column in range(SIZE):
            multiplier = max(_times_column(costs, inverse, column), 0.0)
            term = multiplier * rows[basis[column], index]
            residual, size = residual - term, size + abs(term)
            cut[index] += multiplier * rows[basis[column], SIZE + index]
        feasible &= abs(residual) <= _DUAL_FEASIBLE * size
    return feasible


@inline_kernel
def _pivot(row: np.ndarray, entering: int, costs: np.ndarray, basis: np.ndarray, inverse: np.ndarray) -> bool:
    """Swap the row in for the one whose multiplier first falls to zero, if there is one."""
    leaving, least, pivot = -1, np.inf, 0.0
    for column in range(SIZE):
        rate = _times_column(row, inverse, column)
        if rate > _LEAST_PIVOT:
            ratio = max(_times_column(costs, inverse, column), 0.0) / rate
            if ratio < least or (ratio == least and rate > pivot):
                leaving, least, pivot = column, ratio, rate
    if leaving < 0:
        return False
    for index in range(SIZE):
        inverse[index, leaving] /= pivot
    for column in range(SIZE):
        if column != leaving:
            rate = _times_column(row, inverse, column)
            for index in range(SIZE):
                inverse[index, column] -= rate * inverse[index, leaving]
    basis[leaving] = entering
    return True
