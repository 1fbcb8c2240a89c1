"""Bounds on the optimum from an approximate cost-to-go V, after Brown, Smith and Sun (2010).

At each step, with X the next demand and x its realised value, take the penalty

    E[V(t+1, X, next stores) | this step's demand] - V(t+1, x, next stores)

For a non-anticipative policy its mean is zero, whatever V is. That gives two estimates:

- Information relaxation: a planner sees the whole scenario, and pays the penalties for using that
  knowledge. Its mean cost is a lower bound even if V is wrong; a good V only makes it tight.
- A policy's cost plus its penalties has the same mean as its cost, and almost none of its variance.

Over a Gaussian, the expectation is taken on a randomly shifted lattice, which is unbiased and independent of
the quadrature that made V. Over a Markov chain it is an exact sum, and the first demand is random too.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.core.oracle import Oracle
from baselines.core.resources import thread_map
from baselines.numerics.estimates import LowerBound
from baselines.numerics.playing import episode_costs
from baselines.numerics.quadrature import shifted_lattice
from mg_env import Batch, Pool
from mg_env.chain import DemandChain
from mg_env.demand import DemandProcess, drift_kw
from mg_env.jit import kernel
from mg_env.scenarios import consecutive_seeds, uniform

FEWEST_EPISODES, _MOST_EPISODES = 8, 64
_LATTICE_NODES = 32
_STATES_AT_ONCE = 2**17


class Relaxation(ABC):
    """The planner's recursion on a fine grid, and on every other node of it to measure the grid's error."""

    allowance_factor = 1.0  # The allowance for the grid is this many times the change between the two.
    affordable_nodes = 2e6  # Summed over steps and scenarios: about a second's work.

    def __init__(self, model: Any) -> None:
        self.model = model

    @abstractmethod
    def terminal_values(self) -> list[np.ndarray]:
        """On the fine and on the coarse grid."""

    @abstractmethod
    def weighted_values(self, step: int, demands_kw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of V over these demands, on the fine grid."""

    @abstractmethod
    def back_up(self, step: int, demand_kw: float, continuation: np.ndarray, stride: int) -> np.ndarray:
        """The planner's cost-to-go, on the grid that takes every `stride`-th fine node."""

    @abstractmethod
    def continuation(self, values: np.ndarray, penalty: np.ndarray, stride: int) -> np.ndarray:
        """The step before's continuation value, from this step's cost-to-go and the fine grid's penalty."""

    @abstractmethod
    def opening_cost(self, demand_kw: float, continuation: np.ndarray, stride: int) -> float:
        """The planner's cost from the first step, with that step's penalty where its demand is random."""

    def bound(self, episodes: int | None) -> LowerBound:
        affordable = int(self.affordable_nodes / (self.model.steps * self.terminal_values()[0].size))
        episodes = episodes or min(max(affordable, FEWEST_EPISODES), _MOST_EPISODES)
        seeds = list(consecutive_seeds(Pool.BOUND, episodes))
        bound = LowerBound.from_refinement(*np.array(thread_map(self._costs, seeds, "Lower bound")).T)
        return dataclasses.replace(bound, allowance=self.allowance_factor * bound.allowance)

    def _costs(self, seed: np.uint64) -> list[float]:
        seeds, grids = np.array([seed]), dict(zip((1, 2), self.terminal_values(), strict=True))
        paths_kw = self.model.weather(seeds)
        for step in range(self.model.steps - 1, 0, -1):
            demands_kw, weights = penalty_terms(self.model, step, step + 1, seeds, paths_kw)
            penalty = self.weighted_values(step, demands_kw.ravel(), weights.ravel())
            for stride, continuation in grids.items():
                # The cost-to-go and the penalty jump in the same states, so their sum interpolates well.
                values = self.back_up(step, paths_kw[0, step], continuation, stride)
                grids[stride] = self.continuation(values, penalty, stride)
        return [
            self.opening_cost(paths_kw[0, 0], continuation, stride) for stride, continuation in grids.items()
        ]


def penalised_costs(
    oracle: Oracle, cost_to_go: Callable[[np.ndarray, np.ndarray], np.ndarray], episodes: int
) -> np.ndarray:
    """Each episode's cost under the oracle, plus its penalties. The state's first column is the demand.

    `cost_to_go` takes steps and states, and gives V discounted to the first step.
    """
    model = oracle.model
    seeds = consecutive_seeds(Pool.BOUND + 2**32, episodes if model.demand.shock_kw else 1)
    states = np.empty((model.steps, seeds.size, model.state_size))

    def act(batch: Batch, masks: np.ndarray | None) -> np.ndarray:
        states[batch.step] = batch.state
        return oracle.act(batch.observations, masks)

    costs = episode_costs(model, seeds, act)
    paths_kw, span = states[:, :, 0].T.copy(), max(1, _STATES_AT_ONCE // (episodes * _LATTICE_NODES))
    for first in range(0 if _chain_of(model) else 1, model.steps if model.demand.shock_kw else 0, span):
        stop = min(first + span, model.steps)
        demands_kw, weights = penalty_terms(model, first, stop, seeds, paths_kw)
        imagined = np.repeat(states[first:stop, :, None], weights.shape[2], axis=2)
        imagined[..., 0] = demands_kw
        values = cost_to_go(
            np.arange(first, stop).repeat(weights[0].size), imagined.reshape(weights.size, -1)
        )
        costs += (weights * values.reshape(weights.shape)).sum(axis=(0, 2))
    return costs


def _chain_of(model: Any) -> DemandChain | None:
    return getattr(model, "chain", None)


def penalty_terms(
    model: Any, first: int, stop: int, seeds: np.ndarray, paths_kw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Demands and weights by [step, scenario, term], such that the weighted sum of V is the penalty."""
    if not (chain := _chain_of(model)):
        return _lattice_terms(model.demand, first, stop, seeds, paths_kw)
    steps = np.arange(first, stop)[:, None]
    before = (steps - 1).clip(min=0)
    realised, left = (
        np.rint(chain.positions(one, paths_kw.T[one[:, 0]])).astype(int) for one in (steps, before)
    )
    weights = np.where(steps[..., None] > 0, chain.tables[chain.table_of_step[before], left], chain.opening)
    weights -= realised[..., None] == np.arange(chain.levels.size)
    nodes_kw = chain.mean_kw[steps] + chain.spread_kw[steps] * chain.levels
    return nodes_kw[:, None].repeat(seeds.size, axis=1), weights


@kernel
def _lattice_terms(
    demand: DemandProcess, first: int, stop: int, seeds: np.ndarray, paths_kw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Demands and weights by [step, scenario, term]: the lattice, and last the realised demand."""
    demands_kw = np.empty((stop - first, seeds.size, _LATTICE_NODES + 1))
    weights = np.full(demands_kw.shape, -1.0)
    for step in range(first, stop):
        for row, seed in enumerate(seeds):
            # The shift is a draw past those that made the path.
            shocks, probabilities = shifted_lattice(_LATTICE_NODES, uniform(seed, paths_kw.shape[1] + step))
            mean_kw = drift_kw(demand, step - 1) + demand.persistence * paths_kw[row, step - 1]
            for term in range(_LATTICE_NODES):
                demands_kw[step - first, row, term] = min(
                    mean_kw + demand.shock_kw * shocks[term], demand.cap_kw
                )
                weights[step - first, row, term] = probabilities[term]
            demands_kw[step - first, row, -1] = paths_kw[row, step]
    return demands_kw, weights
