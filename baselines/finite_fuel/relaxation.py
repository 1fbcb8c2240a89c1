"""The finite-fuel model's part in the lower bound by information relaxation."""

import numpy as np

from baselines.finite_fuel import bellman
from baselines.finite_fuel.bellman import Problem
from baselines.finite_fuel.continuation import Continuation, bracket
from baselines.numerics.relaxation import Relaxation
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.jit import kernel


class FiniteFuelRelaxation(Relaxation):
    """The penalty comes from the one-step look-ahead on `dp`'s table, on a grid twice as fine."""

    allowance_factor, affordable_nodes = 2.0, 2e7

    def __init__(self, model: FiniteFuelModel, continuation: Continuation) -> None:
        super().__init__(model)
        self.problem, self.dp_values = Problem.of(model), continuation

    def terminal_values(self) -> list[np.ndarray]:
        charges, fuels = self.dp_values.table.shape[2:]
        grids = (2 * charges - 1, 2 * fuels - 1), (charges, fuels)
        return [bellman.terminal_values(self.model.plant, *grid) for grid in grids]

    def weighted_values(self, step: int, demands_kw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return _weighted_values(self.problem, self.dp_values, step, demands_kw, weights)

    def back_up(self, step: int, demand_kw: float, continuation: np.ndarray, stride: int) -> np.ndarray:
        values = np.empty_like(continuation)
        bellman.back_up(self.problem, step, demand_kw, continuation, values)
        return values

    def continuation(self, values: np.ndarray, penalty: np.ndarray, stride: int) -> np.ndarray:
        return (physics.discount(self.model.plant, 1) * (values + penalty[::stride, ::stride])).astype(
            np.float32
        )

    def opening_cost(self, demand_kw: float, continuation: np.ndarray, stride: int) -> float:
        return bellman.opening_cost(self.problem, demand_kw, continuation)


@kernel
def _weighted_values(
    problem: Problem, continuation: Continuation, step: int, demands_kw: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The sum of W over these demands, on a grid twice as fine as the table's."""
    shape = (2 * continuation.table.shape[2] - 1, 2 * continuation.table.shape[3] - 1)
    total, refined, values = np.zeros(shape), np.empty(shape, np.float32), np.empty(shape, np.float32)
    for index in range(demands_kw.size):
        below, above, share = bracket(continuation, step, demands_kw[index])
        _refine(continuation.table[step, below], continuation.table[step, above], np.float32(share), refined)
        bellman.back_up(problem, step, demands_kw[index], refined, values)
        weight = weights[index]
        for charge in range(shape[0]):
            for fuel in range(shape[1]):
                total[charge, fuel] += weight * values[charge, fuel]
    return total


@kernel
def _refine(below: np.ndarray, above: np.ndarray, share: np.float32, refined: np.ndarray) -> None:
    """Fill `refined` by interpolating between two demand nodes, and then midway between the nodes."""
    half = np.float32(0.5)
    charges, fuels = below.shape
    for charge in range(charges):
        row = refined[2 * charge]
        for fuel in range(fuels):
            row[2 * fuel] = below[charge, fuel] + share * (above[charge, fuel] - below[charge, fuel])
        for fuel in range(fuels - 1):
            row[2 * fuel + 1] = half * (row[2 * fuel] + row[2 * fuel + 2])
    for charge in range(charges - 1):
        for fuel in range(refined.shape[1]):
            refined[2 * charge + 1, fuel] = half * (refined[2 * charge, fuel] + refined[2 * charge + 2, fuel])
