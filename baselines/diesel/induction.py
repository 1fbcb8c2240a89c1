"""Backward induction on one grid, in memory that hardly grows with the horizon.

With t the step, x the demand, w the stored energy and m whether the generator runs, the continuation
value C is the expected cost-to-go V of `bellman` (equation 12 of Alasseur et al.):

    C(t, x, w, m) = Σ over nodes x' of  P(t, x, x') · V(t + 1, x', w, m)

Two things keep a long horizon small. Where demand repeats with some period, C converges to a table that
repeats too, plus a constant (relative value iteration), and earlier steps share those tables. Otherwise
only checkpoints are kept, and the tables between them are computed again when they are needed.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from baselines.core.progress import track
from baselines.core.resources import one_blas_thread, require_memory
from baselines.diesel import bellman
from baselines.diesel.backing_up import back_up
from baselines.diesel.continuation import DROPPED, Continuation, interpolate
from baselines.diesel.demand_nodes import DemandNodes
from baselines.numerics import demand_grid
from mg_env.diesel.physics import Plant
from mg_env.jit import kernel

_BLOCK_STEPS = 128  # From one checkpoint to the next.
_ALWAYS_KEPT_STEPS = 2048
_BLOCKS_AT_HAND = 3
_ROUNDING = 8 * float(np.finfo(np.float32).eps)


class Induction:
    """The Bellman recursion of a plant on given nodes of demand and charge.

    Args:
        plant: The battery, the generator and the prices.
        demands: The nodes of demand, which also set the horizon.
        charge_nodes: How many even nodes span the usable charge; at least two.
        outputs: How many outputs to try beside the five candidates, where actions are continuous.
    """

    def __init__(self, plant: Plant, demands: DemandNodes, charge_nodes: int, outputs: int) -> None:
        self.plant, self.demands, self.outputs = plant, demands, outputs
        self.steps, self.shape = demands.first_kw.size, (demands.count, 2, charge_nodes)

    @one_blas_thread()
    def solve(self, periods: Sequence[int] = (), budget_bytes: float = math.inf) -> Continuation:
        """The continuation values of every step.

        Args:
            periods: Numbers of steps after which demand may repeat. With none, every step is computed.
            budget_bytes: A long horizon whose tables would pass a third of this keeps only checkpoints.

        Raises:
            InputError: If the tables do not fit in memory.
        """
        steps, demands = self.steps, self.demands
        room, capacity = table_counts(steps, 4 * math.prod(self.shape), budget_bytes)
        subject = f"a grid of {steps:,} steps, {demands.count:,} demands and {self.shape[2]:,} charges"
        require_memory(4 * (capacity + 12) * math.prod(self.shape) + 8 * demands.count**2, subject)
        period = max(sorted(periods), key=lambda one: demands.repeats(one).sum(), default=steps)
        repeats, jump_cost = demands.repeats(period).tolist(), bellman.jump_cost(self.plant)

        table, offsets = np.empty((capacity + 1, *self.shape), np.float32), np.zeros(steps)
        rows, count = np.full(steps, DROPPED), 1
        later = table[0]
        later[:], rows[-1] = bellman.terminal_values(self.plant, self.shape[2]), 0
        for step in track(range(steps - 2, -1, -1), "Solving dp"):
            twin = rows[step + period] if repeats[step] else DROPPED
            if twin != DROPPED and rows[step + 1] == rows[step + 1 + period] != DROPPED:
                rows[step], later = twin, table[twin]
                offsets[step] = offsets[step + 1] + offsets[step + period] - offsets[step + 1 + period]
                continue
            earlier = table[count]  # It stays free for the next step unless it is kept.
            offset, later = self.step_back(step, later, earlier), earlier
            offsets[step] = offsets[step + 1] + offset
            if twin != DROPPED and _agree(later, table[twin], jump_cost):
                rows[step], later = twin, table[twin]
            elif count < room or (step + 1) % _BLOCK_STEPS == 0:
                rows[step], count = count, count + 1
        kept = table[:count].copy() if 4 * count < capacity else table[:count]
        return Continuation(kept, offsets, demands.first_kw, demands.spacing_kw, demands.levels, rows)

    def step_back(self, step: int, later: np.ndarray, table: np.ndarray) -> float:
        """Fill the `table` of `step` from the next step's, and return what it adds to the offset."""
        demands = self.demands
        values = _cost_to_go(
            self.plant, self.outputs, later, demands.at(step + 1), demands.cell_kw, demands.cap_kw
        )
        return _store(demands.transitions(step) @ values.reshape(demands.count, -1), table)


def table_counts(steps: int, table_bytes: float, budget_bytes: float) -> tuple[int, int]:
    """How many tables are kept before only checkpoints are, and how many at most in all."""
    if steps <= _ALWAYS_KEPT_STEPS or steps * table_bytes <= budget_bytes / 3:
        return steps, steps
    room = int(budget_bytes / 10 / table_bytes)
    return room, room + steps // _BLOCK_STEPS + 1


class Tables:
    """Continuation values at any step, whether its table was kept or has to be computed again.

    Args:
        kept: What a solver stored.
        induction: The recursion that made it. It is needed only if tables were dropped.
    """

    def __init__(self, kept: Continuation, induction: Induction | None = None) -> None:
        self.kept, self.induction, self.whole = kept, induction, bool((kept.rows != DROPPED).all())
        self._blocks: dict[int, Continuation] = {}

    def at(self, step: int) -> Continuation:
        """Continuation values that include those of `step`."""
        if self.whole:
            return self.kept
        index, blocks = step // _BLOCK_STEPS, self._blocks
        if index not in blocks:  # A new dictionary, as other threads may be reading the old one.
            blocks = self._blocks = dict(list(blocks.items())[1 - _BLOCKS_AT_HAND :]) | {
                index: self._block(index)
            }
        return blocks[index]

    def evaluate(
        self, work: Callable[..., np.ndarray], steps: np.ndarray, *columns: np.ndarray
    ) -> np.ndarray:
        """`work(continuation, steps, *columns)` by row, for rows at any steps."""
        if self.whole or not steps.size:
            return work(self.kept, steps, *columns)
        order = steps.argsort(kind="stable")
        groups = np.split(order, 1 + np.flatnonzero(np.diff(steps[order] // _BLOCK_STEPS)))
        results = [
            work(self.at(steps[rows[0]]), steps[rows], *(one[rows] for one in columns)) for rows in groups
        ]
        return np.concatenate(results)[order.argsort()]

    @one_blas_thread()
    def _block(self, index: int) -> Continuation:
        assert self.induction is not None
        kept = self.kept
        steps = range(kept.rows.size)[index * _BLOCK_STEPS : (index + 1) * _BLOCK_STEPS]
        table = np.empty((len(steps), *kept.table.shape[1:]), np.float32)
        for row, step in reversed(list(enumerate(steps))):
            if kept.rows[step] == DROPPED:
                self.induction.step_back(step, table[row + 1], table[row])
            else:
                table[row] = kept.table[kept.rows[step]]
        return kept._replace(table=table, rows=np.arange(kept.rows.size) - steps.start)


@kernel
def _cost_to_go(
    plant: Plant, outputs: int, table: np.ndarray, nodes_kw: np.ndarray, cell_kw: float, cap_kw: float
) -> np.ndarray:
    """V[demand node, running, charge node], as a mean over `cell_kw` around each node of one step's table."""
    values, capped = np.empty_like(table), np.empty_like(table[0])
    if nodes_kw[-1] > cap_kw:
        below, above, share = demand_grid.bracket(cap_kw, nodes_kw[0], cell_kw, nodes_kw.size)
        interpolate(table, below, above, share, capped)
    for node, node_kw in enumerate(nodes_kw):
        if node_kw > cap_kw:
            back_up(plant, outputs, cap_kw, 0.0, capped, values[node])
        else:  # At the cap, a whole cell's probability sits on one demand.
            width_kw = cell_kw if node_kw + cell_kw / 2 <= cap_kw else 0.0
            back_up(plant, outputs, node_kw, width_kw, table[node], values[node])
    return values


@kernel
def _store(expected: np.ndarray, table: np.ndarray) -> float:
    """Fill `table` with the `expected` values less one of them, which is returned."""
    offset, values, stored = expected[len(expected) // 2, -1], expected.ravel(), table.ravel()
    for index in range(values.size):
        stored[index] = values[index] - offset
    return offset


@kernel
def _agree(table: np.ndarray, other: np.ndarray, least_cost: float) -> bool:
    """Whether each entry of two tables differs by no more than its rounding, or than that of `least_cost`."""
    ours, theirs = table.ravel(), other.ravel()
    for index in range(ours.size):
        if not abs(ours[index] - theirs[index]) <= _ROUNDING * (abs(ours[index]) + least_cost):
            return False
    return True
