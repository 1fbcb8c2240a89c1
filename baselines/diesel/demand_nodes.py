"""The demands at which a recursion tabulates its values, and the probabilities of moving between them."""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np

from baselines.numerics import demand_grid
from mg_env.chain import DemandChain
from mg_env.demand import DemandProcess, demand_paths

_SAME = 1e-10  # Steps whose demands differ by less than this share of the largest are alike.


class DemandNodes(ABC):
    """Node k of step t lies at `first_kw[t] + spacing_kw[t] · levels[k]`. Even nodes have no `levels`."""

    count: int
    first_kw: np.ndarray
    spacing_kw: np.ndarray
    levels = np.empty(0)
    cell_kw = 0.0  # The width of the range of demands that a node stands for.
    cap_kw = math.inf

    @abstractmethod
    def transitions(self, step: int) -> np.ndarray:
        """The float32 probability of moving from each node of `step` to each node of the next."""

    @abstractmethod
    def _signature(self) -> list[np.ndarray]:
        """Series by step which, at a step and the next, decide the nodes and the transitions."""

    def at(self, step: int) -> np.ndarray:
        """The demand in kW at each node of a step."""
        return self.first_kw[step] + self.spacing_kw[step] * self._every_level

    @functools.cached_property
    def _every_level(self) -> np.ndarray:
        return self.levels if self.levels.size else np.arange(self.count, dtype=float)

    def repeats(self, period: int) -> np.ndarray:
        """For each step, whether it has the nodes and transitions of the step `period` later."""
        steps = self.first_kw.size
        alike = np.arange(steps) + period < steps
        for series in self._signature() if period < steps else ():
            change = np.abs(series[: steps - period] - series[period:steps])
            alike[:-period] &= change <= _SAME * np.abs(series).max()
        return alike & np.append(alike[1:], False)


class GaussianNodes(DemandNodes):
    """Even nodes that follow the forecast, weighted by the normal density. Without noise there is one."""

    def __init__(self, demand: DemandProcess, nodes_per_shock: float) -> None:
        self.demand, self.count = demand, demand_grid.node_count(demand, nodes_per_shock)
        self.first_kw = demand_paths(demand._replace(shock_kw=0.0), np.zeros(1, np.uint64))[0]
        self.cell_kw, self.cap_kw = demand.shock_kw / nodes_per_shock, demand.cap_kw
        if self.cell_kw:  # With an empty battery, the cost-to-go jumps at zero and at other round demands.
            self.first_kw = demand_grid.lowest_nodes_kw(self.first_kw, 0.0, self.cell_kw, self.count)
        self.spacing_kw = np.full(self.first_kw.size, self.cell_kw or 1.0)
        self._latest: tuple[list[float], np.ndarray] = [], np.empty(0)

    def transitions(self, step: int) -> np.ndarray:
        pattern = self.first_kw[step : step + 2].tolist() + self.demand.forecast_kw[step : step + 2].tolist()
        latest_pattern, weights = self._latest
        if pattern != latest_pattern:
            weights = demand_grid.transition_weights(self.demand, step, self.at(step), self.at(step + 1))
            weights = weights.astype(np.float32)
            self._latest = pattern, weights
        return weights

    def _signature(self) -> list[np.ndarray]:
        return [self.first_kw, self.demand.forecast_kw]


class ChainNodes(DemandNodes):
    """The nodes of a Markov chain, over which an expectation is an exact sum."""

    def __init__(self, chain: DemandChain) -> None:
        self.chain, self.levels, self.count = chain, chain.levels, chain.levels.size
        self.first_kw, self.spacing_kw = chain.mean_kw[:-1], chain.spread_kw[:-1]
        self._tables = chain.tables.astype(np.float32)

    def transitions(self, step: int) -> np.ndarray:
        return self._tables[self.chain.table_of_step[step]]

    def _signature(self) -> list[np.ndarray]:
        return [self.first_kw, self.spacing_kw, self.chain.table_of_step]
