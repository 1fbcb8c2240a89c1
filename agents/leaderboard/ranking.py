"""From results to ranked tables. Every comparison is paired on the board's scenarios."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from agents.leaderboard.boards import Board
from agents.leaderboard.results import Result
from baselines.evaluation.scoring import comparison
from baselines.numerics.estimates import ci95


@dataclass
class Row:
    """One entry, averaged over its training seeds. Intervals are 95% half-widths over the scenarios."""

    rank: int | None  # A bound has none.
    tied: bool
    name: str
    kind: str
    saw_oracle: bool
    mean_cost: float
    ci95: float | None
    regret: float | None
    regret_ci95: float | None
    gap_percent: float | None
    score: float | None
    score_ci95: float | None
    seeds: int | None
    lowest_seed_cost: float | None
    highest_seed_cost: float | None
    overrides_percent: float
    training_steps: int | None
    training_cpu_seconds: float | None
    decision_microseconds: float


@dataclass(frozen=True)
class Table:
    board: Board
    rows: list[Row]
    warnings: tuple[str, ...] = ()  # From solvers that did not reach their tolerance.


def rank(results: Iterable[Result]) -> list[Table]:
    """A table for each board. Results from different settings or scenarios never share one."""
    boards: dict[str, dict[str, dict[int | None, Result]]] = defaultdict(lambda: defaultdict(dict))
    for result in sorted(results, key=lambda result: result.reference):
        seed = result.training.seed if result.training else None
        # A method has one row, though its kind depends on whether it converged.
        entry = f"{result.method}: {result.name}" if result.method else result.entry_key
        boards[result.board.model_dump_json()][entry][seed] = result
    tables = [_table([list(seeds.values()) for seeds in entries.values()]) for entries in boards.values()]
    return sorted(tables, key=lambda table: (table.board.env, len(table.board.title), table.board.title))


def _table(entries: list[list[Result]]) -> Table:
    entries.sort(key=lambda seeds: (_costs(seeds).mean(), not seeds[0].reference, seeds[0].name))
    oracle = next((_costs(seeds).mean(axis=0) for seeds in entries if seeds[0].reference), None)
    rules = [_costs(seeds).mean() for seeds in entries if seeds[0].kind == "rule" and seeds[0].method]
    rows = [_row(seeds, oracle, rules) for seeds in entries]
    ranked = [(row, _costs(seeds)) for row, seeds in zip(rows, entries, strict=True) if row.kind != "bound"]
    first = 0  # Of the entries that cannot be told apart from it.
    for place, (row, costs) in enumerate(ranked):
        if place and _cannot_tell_apart(costs, ranked[first][1]):
            row.tied = ranked[first][0].tied = True
        else:
            first = place
        row.rank = first + 1
    warnings = dict.fromkeys(warning for seeds in entries for warning in seeds[0].warnings)
    return Table(entries[0][0].board, rows, tuple(warnings))


def _costs(seeds: list[Result]) -> np.ndarray:
    return np.array([result.costs for result in seeds])


def _cannot_tell_apart(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether the difference is within its interval, which counts both scenarios and training seeds."""
    difference = ours.mean(axis=0) - theirs.mean(axis=0)
    doubts = (ci95(samples) or 0.0 for samples in (difference, ours.mean(axis=1), theirs.mean(axis=1)))
    return bool(abs(difference.mean()) <= math.hypot(*doubts))


def _row(seeds: list[Result], oracle: np.ndarray | None, rules: list[float]) -> Row:
    first, costs = seeds[0], _costs(seeds)
    trainings = [result.training for result in seeds if result.training]
    seconds = [one.cpu_seconds for one in trainings if one.cpu_seconds is not None]
    by_seed = costs.mean(axis=1)
    return Row(
        rank=None,
        tied=False,
        name=first.name,
        kind=first.kind,
        saw_oracle=first.saw_oracle,
        mean_cost=float(costs.mean()),
        ci95=ci95(costs.mean(axis=0)),
        **comparison(costs.mean(axis=0), oracle, rules),
        seeds=len(seeds) if trainings else None,
        lowest_seed_cost=float(by_seed.min()) if len(seeds) > 1 else None,
        highest_seed_cost=float(by_seed.max()) if len(seeds) > 1 else None,
        overrides_percent=100 * sum(result.overrides for result in seeds) / (costs.size * first.board.steps),
        training_steps=max((one.steps for one in trainings if one.steps is not None), default=None),
        training_cpu_seconds=float(np.mean(seconds)) if seconds else None,
        decision_microseconds=float(np.median([result.decision_microseconds for result in seeds])),
    )
