"""Residual demand as a Markov chain on a few levels, around a mean and at a spread that follow the clock.

X[t] = mean[t] + spread[t] · levels[Z[t]], and Z[t+1] is drawn from row Z[t] of that step's table.

The chain is the demand itself and no approximation of it, so a solver's expectations are exact sums.
"""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from mg_env.demand import DEMAND_LIMIT, DemandProcess, observation_scale_kw
from mg_env.errors import InputError
from mg_env.jit import inline_kernel, kernel
from mg_env.scenarios import uniform
from mg_env.settings import Section

_GAUSSIAN_LEVELS = 41
_SETTLING_DAYS = 7
_LEAST_NEW_VARIANCE = 1e-6  # A chain that is random only in its opening still counts as random.


@dataclass(frozen=True, eq=False)
class DemandChain:
    """The chain over one horizon. A node is an index into `levels`."""

    levels: np.ndarray  # Ascending.
    mean_kw: np.ndarray  # One for each step, and one for the closing observation.
    spread_kw: np.ndarray  # Likewise.
    tables: np.ndarray  # Transition probabilities, by table, node and next node.
    table_of_step: np.ndarray
    opening: np.ndarray  # The probability of each node at the first step.

    def nodes_kw(self, step: int) -> np.ndarray:
        """The demand at each node of a step."""
        return self.mean_kw[step] + self.spread_kw[step] * self.levels

    def transitions(self, step: int) -> np.ndarray:
        """The probability of moving from each node of `step` to each node of the next."""
        return self.tables[self.table_of_step[step]]

    def positions(self, steps: np.ndarray, demands_kw: np.ndarray) -> np.ndarray:
        """Where any demands lie among their steps' nodes: 2.5 is midway between nodes 2 and 3."""
        spreads_kw = self.spread_kw[steps]
        levels = (demands_kw - self.mean_kw[steps]) / np.where(spreads_kw > 0, spreads_kw, np.inf)
        return np.interp(levels, self.levels, np.arange(self.levels.size))

    @cached_property
    def cumulative(self) -> np.ndarray:
        """`tables` as distribution functions, for `draw_node`."""
        return _cumulative(self.tables)

    def opening_nodes(self, seeds: np.ndarray) -> np.ndarray:
        """The node in which each scenario begins."""
        return _opening_nodes(_cumulative(self.opening), seeds)

    def next_kw(self, step: int, seeds: np.ndarray, demands_kw: np.ndarray) -> np.ndarray:
        """Each scenario's demand after `step`. A demand between two nodes moves on as the nearer does."""
        cumulative = self.cumulative[self.table_of_step[step]]
        return _next_kw(self.levels, self.mean_kw, self.spread_kw, cumulative, step, seeds, demands_kw)

    def expected_kw(self, step: int, probabilities: np.ndarray, length: int) -> np.ndarray:
        """The mean demand at `length` steps from `step` on, given the probability of each node at `step`."""
        steps = slice(step, step + length)
        by_step = _propagated(self.tables, self.table_of_step[steps], probabilities, length)
        return self.mean_kw[steps] + self.spread_kw[steps] * (by_step @ self.levels)

    def summary(self) -> DemandProcess:
        """A Gaussian AR(1) with the chain's mean at each step, and its average variance and shock.

        It serves as a forecast, and to size grids and pictures. Its shock is zero only if the chain has
        a single path, and then the two are the same.
        """
        by_step = _propagated(self.tables, self.table_of_step, self.opening, self.mean_kw.size)
        means, squares = by_step @ self.levels, self.levels**2
        variance = np.mean(self.spread_kw**2 * (by_step @ squares - means**2).clip(min=0))
        shock_variances = (self.tables @ squares - (self.tables @ self.levels) ** 2)[self.table_of_step]
        shock_variance = np.mean(
            self.spread_kw[1:] ** 2 * np.einsum("tn,tn->t", by_step[:-1], shock_variances)
        )
        new_share = np.clip(shock_variance / variance, _LEAST_NEW_VARIANCE, 1) if variance else 1.0
        persistence, shock_kw = math.sqrt(1 - new_share), math.sqrt(new_share * variance)
        return DemandProcess(self.mean_kw + self.spread_kw * means, persistence, shock_kw, math.inf)

    def scale_kw(self, fallback_kw: float) -> float:
        """A round scale for the observed demand, at which no node is clipped."""
        extremes_kw = np.abs(self.mean_kw[:, None] + self.spread_kw[:, None] * self.levels[[0, -1]])
        usual_kw = np.abs(self.mean_kw) + 3 * self.spread_kw
        highs_kw = np.maximum(usual_kw, extremes_kw.max(axis=1) / DEMAND_LIMIT)
        return observation_scale_kw(highs_kw, np.zeros(1), fallback_kw)

    def paths_kw(self, seeds: np.ndarray) -> np.ndarray:
        """The demand that each scenario meets at each step."""
        nodes = _node_paths(self.cumulative, self.table_of_step, seeds, self.opening_nodes(seeds))
        return self.mean_kw[:-1] + self.spread_kw[:-1] * self.levels[nodes]


class LearntDemand(Section):
    """A chain as plain data, for any horizon. `mg_env.site.learning.learn_demand` makes one from readings."""

    mean_kw: tuple[tuple[float, ...], ...] = Field(
        min_length=1, description="For each kind of day, the mean at each step from midnight"
    )
    spread_kw: tuple[tuple[PositiveFloat, ...], ...] = Field(description="Likewise, the size of one level")
    levels: tuple[float, ...] = Field(
        min_length=1, max_length=256, description="The deviations from the mean, in spreads, ascending"
    )
    weights: tuple[tuple[tuple[NonNegativeInt, ...], ...], ...] = Field(
        min_length=1, description="For even parts of the day, from each level, the odds of each next level"
    )
    day_kinds: tuple[NonNegativeInt, ...] = Field(
        default=(0,), min_length=1, description="The kind of each day from the episode's first; it repeats"
    )

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        kinds, slots, count = len(self.mean_kw), len(self.mean_kw[0]), len(self.levels)
        if not slots or len(self.spread_kw) != kinds or {*map(len, self.mean_kw + self.spread_kw)} != {slots}:
            raise ValueError("mean_kw and spread_kw need equally many rows, all of one length above zero")
        if (np.diff(self.levels) <= 0).any():
            raise ValueError("levels must ascend")
        rows = [row for table in self.weights for row in table]
        if {*map(len, self.weights), *map(len, rows)} != {count}:
            raise ValueError(f"each table of weights needs {count} rows of {count}, as there are levels")
        if not all(map(any, rows)):
            raise ValueError("a row of weights is all zero, so its level leads nowhere")
        if max(self.day_kinds) >= kinds:
            raise ValueError(f"day_kinds names kind {max(self.day_kinds)}, but the last is {kinds - 1}")
        return self

    def chain(self, steps: int, step_hours: float, start_hour: float) -> DemandChain:
        """The chain over a horizon. Raises `InputError` if it was learnt at another step."""
        slots = len(self.mean_kw[0])
        if not math.isclose(slots * step_hours, 24, rel_tol=1e-4):
            raise InputError(
                f"the demand was learnt for steps of {24 / slots:g} h, not {step_hours:g} h: learn it again"
            )
        days, slot = np.divmod(slot_of(start_hour, slots) + np.arange(steps + 1), slots)
        kind = np.array(self.day_kinds)[days % len(self.day_kinds)]
        weights = np.array(self.weights, float)
        tables, levels = weights / weights.sum(axis=2, keepdims=True), np.array(self.levels)
        return DemandChain(
            levels,
            np.array(self.mean_kw)[kind, slot],
            np.array(self.spread_kw)[kind, slot],
            tables,
            slot[:-1] * len(tables) // slots,
            settled_probabilities(levels, tables, slots)[slot[0]],
        )

    def to_toml(self, table: str = "demand.learnt") -> str:
        """These settings as a table of a TOML file."""
        lines = [f"{key} = {json.dumps(value)}" for key, value in self.model_dump().items()]
        return "\n".join([f"[{table}]", *lines, ""]).replace("], [", "],\n  [")


def gaussian_chain(mean_kw: np.ndarray, spread_kw: np.ndarray, persistence: float) -> DemandChain:
    """A Gaussian AR(1) that starts at its mean, on the binomial levels of Rouwenhorst's method.

    Its conditional mean and variance are the AR(1)'s exactly, at any `persistence` from 0 to below 1.
    `spread_kw` is the standard deviation in the long run. Without any, the chain has one level.
    """
    count, stay = _GAUSSIAN_LEVELS if spread_kw.any() else 1, (1 + persistence) / 2
    # A node counts the coins that show heads, and each coin keeps its face with probability `stay`.
    heads = [np.ones(1)]
    for _ in range(count - 1):
        heads.append(np.convolve(heads[-1], [1 - stay, stay]))
    table = np.array([np.convolve(heads[node], heads[count - 1 - node][::-1]) for node in range(count)])
    levels = math.sqrt(count - 1) * np.linspace(-1, 1, count)
    only_table = np.zeros(mean_kw.size - 1, np.int64)
    return DemandChain(levels, mean_kw, spread_kw, table[None], only_table, np.eye(count)[count // 2])


def slot_of(hour_of_day: np.ndarray | float, slots: int) -> np.ndarray:
    """Which of a day's `slots` steps holds each time."""
    return np.floor(np.multiply(hour_of_day, slots / 24) + 1e-6).astype(np.int64) % slots


def settled_probabilities(levels: np.ndarray, tables: np.ndarray, slots: int) -> np.ndarray:
    """The probability of each node at each step of a day, a week after the chain was at its mean."""
    by_slot, now = np.empty((slots, levels.size)), np.eye(levels.size)[np.abs(levels).argmin()]
    for slot in list(range(slots)) * (_SETTLING_DAYS + 1):
        by_slot[slot], now = now, now @ tables[slot * len(tables) // slots]
    return by_slot


@inline_kernel
def draw_node(cumulative: np.ndarray, seed: np.uint64, step: int) -> int:
    """A scenario's node at `step`, from the distribution function that its last node gives."""
    draw, node = uniform(seed, step), 0
    for index in range(cumulative.size):  # Counting needs no branch, so it beats a bisection.
        node += cumulative[index] <= draw
    return node


def _cumulative(probabilities: np.ndarray) -> np.ndarray:
    sums = probabilities.cumsum(axis=-1)
    return sums / sums[..., -1:]  # Each ends at exactly 1, which no draw reaches.


@kernel
def _opening_nodes(cumulative: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    return np.array([draw_node(cumulative, seed, 0) for seed in seeds])


@kernel
def _next_kw(
    levels: np.ndarray,
    mean_kw: np.ndarray,
    spread_kw: np.ndarray,
    cumulative: np.ndarray,
    step: int,
    seeds: np.ndarray,
    demands_kw: np.ndarray,
) -> np.ndarray:
    next_kw = np.empty(seeds.size)
    for row in range(seeds.size):
        twice_level, node = 2 * (demands_kw[row] - mean_kw[step]) / spread_kw[step], 0
        for index in range(levels.size - 1):
            node += levels[index] + levels[index + 1] < twice_level
        node = draw_node(cumulative[node], seeds[row], step + 1)
        next_kw[row] = mean_kw[step + 1] + spread_kw[step + 1] * levels[node]
    return next_kw


@kernel
def _propagated(
    tables: np.ndarray, table_of_step: np.ndarray, opening: np.ndarray, length: int
) -> np.ndarray:
    """The probability of each node at each of `length` steps."""
    by_step = np.zeros((length, opening.size))
    by_step[0] = opening
    for step in range(1, length):
        table, later = tables[table_of_step[step - 1]], by_step[step]
        for node, probability in enumerate(by_step[step - 1]):
            for other in range(later.size):
                later[other] += probability * table[node, other]
    return by_step


@kernel
def _node_paths(
    cumulative: np.ndarray, table_of_step: np.ndarray, seeds: np.ndarray, opening: np.ndarray
) -> np.ndarray:
    nodes = np.empty((seeds.size, table_of_step.size), np.uint8)
    for row, seed in enumerate(seeds):
        node = opening[row]
        for step, table in enumerate(table_of_step):
            nodes[row, step] = node
            node = draw_node(cumulative[table, node], seed, step + 1)
    return nodes
