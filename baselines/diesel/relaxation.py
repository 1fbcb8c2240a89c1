"""The diesel model's part in the lower bound by information relaxation."""

import numpy as np

from baselines.diesel import bellman
from baselines.diesel.backing_up import back_up
from baselines.diesel.continuation import for_any_demand, opening_value, opening_values, values_on_grid
from baselines.diesel.induction import Tables
from baselines.numerics.relaxation import Relaxation
from mg_env.diesel import DieselModel

_MOST_NODES_TO_DOUBLE = 1000


class DieselRelaxation(Relaxation):
    """The look-ahead value of `tables` is V. A small grid is made twice as fine, which tightens the bound."""

    # Where the cost-to-go jumps, a grid's error shrinks no faster than its spacing, and sometimes a little
    # slower. This is the factor of safety of Roache's grid convergence index.
    allowance_factor = 3.0

    def __init__(self, model: DieselModel, outputs: int, tables: Tables) -> None:
        super().__init__(model)
        self.outputs, self.tables, self.nodes = outputs, tables, tables.kept.table.shape[3]
        if self.nodes <= _MOST_NODES_TO_DOUBLE or self.nodes % 2 == 0:
            self.nodes = 2 * self.nodes - 1

    def _tried(self, stride: int) -> int:
        return 2 * self.outputs + 1 if stride == 1 else self.outputs

    def terminal_values(self) -> list[np.ndarray]:
        return [
            bellman.terminal_values(self.model.plant, nodes) for nodes in (self.nodes, self.nodes // 2 + 1)
        ]

    def weighted_values(self, step: int, demands_kw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        continuation, terms = self.tables.at(step), weights != 0
        values = values_on_grid(
            self.model.plant, self.outputs, continuation, step, demands_kw[terms], self.nodes
        )
        return np.einsum("i,ijk", weights[terms], values) + weights.sum() * continuation.offsets[step]

    def back_up(self, step: int, demand_kw: float, continuation: np.ndarray, stride: int) -> np.ndarray:
        values = np.empty_like(continuation)
        back_up(self.model.plant, self._tried(stride), demand_kw, 0.0, continuation, values)
        return values

    def continuation(self, values: np.ndarray, penalty: np.ndarray, stride: int) -> np.ndarray:
        return values + penalty[:, ::stride]

    def opening_cost(self, demand_kw: float, continuation: np.ndarray, stride: int) -> float:
        model, seen_kw, first = self.model, np.array([demand_kw]), self.tables.at(0)
        planned = opening_values(model, self._tried(stride), for_any_demand(continuation[None]), seen_kw)[0]
        expected = opening_value(model, self.outputs, first)
        return float(planned + expected - opening_values(model, self.outputs, first, seen_kw)[0])
