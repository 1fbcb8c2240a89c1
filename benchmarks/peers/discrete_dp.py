"""`dp` beside QuantEcon's `DiscreteDP`, on the same nodes and weights.

`DiscreteDP` is stationary, as the islanded defaults are, and it maximises: rewards are minus costs.
A state is (demand node, running, charge node). The peer is timed in two forms:

- whole: one sparse matrix holds the battery's move and the demand's, for `backward_induction`;
- factored: the matrix holds only the battery's move, and a small dense product takes the expectation
  between calls of `bellman_operator`. That is the structure which `dp` itself exploits.

Our time includes the physics, while the peer's matrices are built beforehand. Ours computes every step:
the sharing of converged tables, which a longer solve would gain from, is left off.
"""

import warnings
from importlib.metadata import version

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse
from scipy.interpolate import make_interp_spline

from baselines.diesel import continuation
from baselines.diesel.continuation import Continuation
from baselines.diesel.recursion import Grid, induction_on
from baselines.numerics.quadrature import gaussian_weights
from mg_env.demand import drift_kw, opening_kw
from mg_env.diesel import DieselModel

from .choices import charge_grid_kwh, choices, opening_value
from .timing import Row, by_turns

_GRID = Grid(charge_nodes=161, nodes_per_shock=4, outputs=0)  # The one that dp chooses for Islanded.
_NEGLIGIBLE_WEIGHT = 1e-10  # Smaller ones would only fill the peer's matrix.


class Discretisation:
    """The nodes of one of our solutions, as a problem for QuantEcon."""

    def __init__(self, model: DieselModel, ours: Continuation) -> None:
        self.model, demand = model, model.demand
        self.nodes_kw, self.shape = ours.demand_nodes(0), ours.table.shape[1:]
        means_kw = drift_kw(demand, 0) + demand.persistence * self.nodes_kw
        self.weights = gaussian_weights(means_kw, demand.shock_kw, self.nodes_kw)

    def build(self, *, whole: bool) -> DiscreteDP:
        plant, (demands, _, charges) = self.model.plant, self.shape
        capped_kw = np.minimum(self.nodes_kw, self.model.demand.cap_kw)
        costs, left, share = choices(plant, capped_kw, charge_grid_kwh(plant, charges), charges)
        allowed = np.isfinite(costs).transpose(1, 2, 0)[:, None].repeat(2, axis=1)
        demand, running, charge, action = np.nonzero(allowed)
        pair, on = (action, demand, charge), action > 0
        rewards = -costs[pair] - plant.start_cost * (on & (running == 0))

        below = np.ravel_multi_index((demand, on, left[pair]), self.shape)
        shares = np.column_stack([1 - share[pair], share[pair]]).ravel()
        columns = np.column_stack([below, below + 1]).ravel()
        starts = np.arange(0, shares.size + 1, 2)
        moves = sparse.csr_matrix((shares, columns, starts), (action.size, demands * 2 * charges))
        moves.eliminate_zeros()
        if whole:
            weights = sparse.csr_matrix(np.where(self.weights < _NEGLIGIBLE_WEIGHT, 0.0, self.weights))
            moves = moves @ sparse.kron(weights, sparse.identity(2 * charges), "csr")
        states = np.ravel_multi_index((demand, running, charge), self.shape)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "infinite horizon solution methods are disabled")
            return DiscreteDP(rewards, moves, 1.0, states, action)

    def expected(self, values: np.ndarray) -> np.ndarray:
        return (self.weights @ values.reshape(self.nodes_kw.size, -1)).ravel()

    def solve_whole(self, problem: DiscreteDP) -> np.ndarray:
        """The first step's continuation value. The islanded defaults have no terminal cost."""
        values, _ = backward_induction(problem, self.model.steps - 1)
        return -self.expected(values[0]).reshape(self.shape)

    def solve_factored(self, problem: DiscreteDP) -> np.ndarray:
        ahead = np.zeros(problem.num_states)
        for _ in range(self.model.steps - 1):
            ahead = self.expected(problem.bellman_operator(ahead))
        return -ahead.reshape(self.shape)

    def value(self, ahead: np.ndarray) -> float:
        between_nodes = make_interp_spline(self.nodes_kw, ahead, k=1)
        return opening_value(self.model, between_nodes(opening_kw(self.model.demand)))


def compare(model: DieselModel, rounds: int) -> list[Row]:
    table = induction_on(model, _GRID).solve()
    grid = Discretisation(model, table)
    whole, factored = grid.build(whole=True), grid.build(whole=False)
    ours, *theirs = by_turns(
        lambda: continuation.opening_value(model, 0, induction_on(model, _GRID).solve()),
        lambda: grid.build(whole=True).Q.nnz,
        lambda: grid.solve_whole(whole),
        lambda: grid.build(whole=False).Q.nnz,
        lambda: grid.solve_factored(factored),
        rounds=rounds,
    )
    size = f"{model.steps} steps, {grid.shape[0]} demands, {grid.shape[2]} charges"
    rows = [(f"dp: {size}", f"value {ours.result:.5f} in {ours.seconds:.3f} s")]
    for form, (built, solved) in {"whole": theirs[:2], "factored": theirs[2:]}.items():
        difference = np.abs(solved.result - table.offsets[0] - table.table[table.rows[0]]).max()
        text = (
            f"value {grid.value(solved.result):.5f} in {solved.seconds:.3f} s, "
            f"{solved.seconds / ours.seconds:.1f} × our time, after {built.seconds:.3f} s to build "
            f"{built.result:,} entries; the first step's tables differ by at most {difference:.0e}"
        )
        rows.append((f"QuantEcon {version('quantecon')}, {form} matrix", text))
    return rows
