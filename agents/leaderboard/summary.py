"""One figure for each method over the suite: the interquartile mean of its gaps, with a bootstrap interval.

The method is that of Agarwal, Schwarzer, Castro, Courville and Bellemare, "Deep Reinforcement Learning at
the Edge of the Statistical Precipice" (NeurIPS 2021). Their stratified bootstrap resamples the runs of each
task. Ours resamples each board's scenarios too, so that a rule, which has no seeds, also gets an interval.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from agents.leaderboard.ranking import Row, Table

_RESAMPLES = 2000
_METHODS: dict[str, Callable[[Table], Row | None]] = {
    "hindsight": lambda table: table.method("hindsight"),
    "best agent": lambda table: table.best_agent,
    "tuned-rule": lambda table: table.method("tuned-rule"),
    "best untuned rule": lambda table: next(
        (row for row in table.rows if row.kind == "rule" and row.name != "tuned-rule"), None
    ),
}


@dataclass(frozen=True)
class Aggregate:
    """A method's interquartile mean gap to the oracle, and the ends of its 95% interval, in percent."""

    name: str
    iqm_percent: float
    low_percent: float
    high_percent: float


@dataclass(frozen=True)
class Summary:
    """The summary over the suite.

    Attributes:
        boards: How many boards it covers.
        aggregates: For each method that played them all, best first: its `name`, its interquartile mean
            gap `iqm_percent`, and the ends of the 95% interval, `low_percent` and `high_percent`.
    """

    boards: int
    aggregates: list[Aggregate]


def headline_tables(tables: Sequence[Table]) -> list[Table]:
    """Those of the suite's headline boards."""
    return [table for table in tables if table.board.in_suite and table.board.in_suite.headline]


def summarise(tables: Sequence[Table]) -> Summary | None:
    """Summarise the suite's synthetic boards that have an agent, each with the same weight.

    Measured boards are left out, since a gap there is not a distance from the optimum.

    Args:
        tables: From `rank`.

    Returns:
        The summary, or None if there are fewer than two such boards.
    """
    tables = [
        table
        for table in headline_tables(tables)
        if not table.board.split and table.best_agent and table.best_agent.gap_percent is not None
    ]
    if len(tables) < 2:
        return None
    oracles = [np.array(table.oracle.costs) for table in tables if table.oracle]
    aggregates = []
    for name, row_of in _METHODS.items():
        costs = [
            np.array([one.costs for one in table.results_of(row)])
            for table in tables
            if (row := row_of(table))
        ]
        if len(costs) == len(tables):
            aggregates.append(aggregate(name, costs, oracles))
    return Summary(len(tables), sorted(aggregates, key=lambda one: one.iqm_percent))


def aggregate(name: str, costs: Sequence[np.ndarray], oracles: Sequence[np.ndarray]) -> Aggregate:
    """From each board's costs by seed and scenario, and its oracle's costs by scenario."""
    random = np.random.default_rng(0)
    gaps, resampled = [], []
    for ours, oracle in zip(costs, oracles, strict=True):
        seeds, scenarios = ours.shape
        gaps.append(100 * (ours - oracle).sum(axis=1) / abs(oracle.sum()))
        # How often each scenario is drawn. The oracle and all the seeds share them, so gaps stay paired.
        counts = random.multinomial(scenarios, np.full(scenarios, 1 / scenarios), _RESAMPLES)
        by_seed = 100 * (counts @ (ours - oracle).T) / np.abs(counts @ oracle)[:, None]
        resampled.append(np.take_along_axis(by_seed, random.integers(seeds, size=by_seed.shape), axis=1))
    weights = np.concatenate([np.full(one.size, 1 / one.size) for one in gaps])
    low, high = np.percentile(interquartile_mean(np.hstack(resampled), weights), [2.5, 97.5])
    return Aggregate(name, float(interquartile_mean(np.concatenate(gaps), weights)), float(low), float(high))


def interquartile_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the last axis, the mean of the middle half by weight. A value on a quartile counts in part."""
    order = values.argsort(axis=-1)
    shares = (weights / weights.sum())[order]
    upper = shares.cumsum(axis=-1)
    inside = upper.clip(0.25, 0.75) - (upper - shares).clip(0.25, 0.75)
    return 2 * (inside * np.take_along_axis(values, order, axis=-1)).sum(axis=-1)
