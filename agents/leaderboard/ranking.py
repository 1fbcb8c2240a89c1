"""From results to ranked tables. Every comparison is paired on the board's scenarios."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.leaderboard.boards import Board
from agents.leaderboard.provenance import aids
from agents.leaderboard.results import Result
from agents.suite import SUITE
from baselines.evaluation.scoring import comparison
from baselines.numerics.estimates import ci95


@dataclass
class Row:
    """One entry, averaged over its training seeds. Intervals are 95% half-widths over the scenarios.

    Costs are per episode, in the board's currency. A field is None where it does not apply.

    Attributes:
        rank: Its place by mean cost. A bound has none.
        tied: Whether it shares that place with entries that it cannot be told apart from.
        name: What the entry is called.
        kind: "oracle", "policy", "rule", "bound" or "agent".
        saw_oracle: Whether it learnt from the oracle.
        mean_cost: Over the scenarios and the seeds.
        ci95: The interval of that mean.
        regret: The cost above the oracle's, paired on the scenarios.
        regret_ci95: The interval of the regret.
        gap_percent: The regret as a share of the oracle's cost.
        score: 0 at the best rule, and 100 at the oracle.
        score_ci95: The interval of the score.
        seeds: How many training runs it has.
        lowest_seed_cost: The mean cost of its best seed.
        highest_seed_cost: The mean cost of its worst seed.
        overrides_percent: The share of its actions that the mask replaced.
        training_steps: The environment steps of one seed.
        training_cpu_seconds: The processor time of one seed.
        decision_microseconds: The processor time of one decision, in a batch.
        aids: What helped an agent to learn, such as "shaped rewards".
        checkable: Whether all its seeds can be recomputed from what is stored.
        above_hindsight: On a measured board, the cost above that of `hindsight`, paired on the windows.
        above_hindsight_ci95: The interval of that difference.
        hindsight_gap_percent: That difference as a share of hindsight's cost.
    """

    rank: int | None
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
    aids: str = ""
    checkable: bool = False
    above_hindsight: float | None = None
    above_hindsight_ci95: float | None = None
    hindsight_gap_percent: float | None = None


@dataclass(frozen=True)
class Table:
    """One board's entries, cheapest first.

    Attributes:
        board: The settings and scenarios that they played.
        rows: One for each entry.
        warnings: From solvers that did not reach their tolerance.
        entries: For each row, the results of its training seeds.
    """

    board: Board
    rows: list[Row]
    warnings: tuple[str, ...] = ()
    entries: list[list[Result]] = field(default_factory=list, repr=False)

    @property
    def oracle(self) -> Result | None:
        """The result from which regret is measured."""
        return next((seeds[0] for seeds in self.entries if seeds[0].reference), None)

    @property
    def best_agent(self) -> Row | None:
        """Of the entries that never saw the oracle, the best on validation scenarios, averaged over seeds."""
        place = best_on_validation(self.entries)
        return None if place is None else self.rows[place]

    def method(self, name: str) -> Row | None:
        """Return the row of a built-in method, or None if it has not been entered.

        Args:
            name: The method's, such as "tuned-rule".
        """
        return next((row for row in self.rows if self.results_of(row)[0].method == name), None)

    def results_of(self, row: Row) -> list[Result]:
        """Return the results of an entry's training seeds.

        Args:
            row: One of `rows`.
        """
        return next(seeds for one, seeds in zip(self.rows, self.entries, strict=True) if one is row)


def best_on_validation(groups: Sequence[Sequence[Result]]) -> int | None:
    """Which group of runs did best on validation scenarios. Their costs on the board play no part.

    A run competes if it has weights and a learning curve, learnt on the board's own settings, and never
    saw the oracle. The answer is None if no group does.
    """
    kept = {
        place: points
        for place, runs in enumerate(groups)
        if all(run.weights_sha256 and run.trained_on_its_board and not run.saw_oracle for run in runs)
        and len(points := [run.training.kept for run in runs if run.training and run.training.kept])
        == len(runs)
    }
    # Regret is paired, so it also compares runs that were validated on different numbers of scenarios.
    key = (
        "regret" if all(one.regret is not None for points in kept.values() for one in points) else "mean_cost"
    )
    return min(
        kept, key=lambda place: float(np.mean([getattr(one, key) for one in kept[place]])), default=None
    )


def rank(results: Iterable[Result]) -> list[Table]:
    """Rank results. Those from different settings or scenarios never share a table.

    Args:
        results: From any boards, as `read_results` gives them.

    Returns:
        A table for each board, with the suite's first.
    """
    boards: dict[str, dict[str, dict[int | None, Result]]] = defaultdict(lambda: defaultdict(dict))
    for result in sorted(results, key=lambda result: result.reference):
        seed = result.training.seed if result.training else None
        # A method has one row, though its kind depends on whether it converged.
        entry = f"{result.method}: {result.name}" if result.method else result.entry_key
        boards[result.board.model_dump_json()][entry][seed] = result
    tables = [_table([list(seeds.values()) for seeds in entries.values()]) for entries in boards.values()]
    return sorted(tables, key=lambda table: _order(table.board))


def _order(board: Board) -> tuple[int, str, int, str]:
    return (
        SUITE.index(board.in_suite) if board.in_suite else len(SUITE),
        board.env,
        len(board.title),
        board.title,
    )


def _table(entries: list[list[Result]]) -> Table:
    entries.sort(key=lambda seeds: (_costs(seeds).mean(), not seeds[0].reference, seeds[0].name))
    oracle = next((_costs(seeds).mean(axis=0) for seeds in entries if seeds[0].reference), None)
    rules = [_costs(seeds).mean() for seeds in entries if seeds[0].kind == "rule" and seeds[0].method]
    board = entries[0][0].board
    hindsight = next((_costs(seeds)[0] for seeds in entries if seeds[0].method == "hindsight"), None)
    rows = [_row(seeds, oracle, rules, hindsight if board.split else None) for seeds in entries]
    ranked = [(row, _costs(seeds)) for row, seeds in zip(rows, entries, strict=True) if row.kind != "bound"]
    first = 0  # Of the entries that cannot be told apart from it.
    for place, (row, costs) in enumerate(ranked):
        if place and _cannot_tell_apart(costs, ranked[first][1], board):
            row.tied = ranked[first][0].tied = True
        else:
            first = place
        row.rank = first + 1
    warnings = dict.fromkeys(warning for seeds in entries for warning in seeds[0].warnings)
    return Table(board, rows, tuple(warnings), entries)


def _costs(seeds: list[Result]) -> np.ndarray:
    return np.array([result.costs for result in seeds])


def _cannot_tell_apart(ours: np.ndarray, theirs: np.ndarray, board: Board) -> bool:
    """Whether the difference is within its interval, which counts both scenarios and training seeds."""
    difference = ours.mean(axis=0) - theirs.mean(axis=0)
    half_widths = (board.interval(difference), ci95(ours.mean(axis=1)), ci95(theirs.mean(axis=1)))
    return bool(abs(difference.mean()) <= math.hypot(*(one or 0.0 for one in half_widths)))


def _row(
    seeds: list[Result], oracle: np.ndarray | None, rules: list[float], hindsight: np.ndarray | None
) -> Row:
    first, costs = seeds[0], _costs(seeds)
    trainings = [result.training for result in seeds if result.training]
    seconds = [one.cpu_seconds for one in trainings if one.cpu_seconds is not None]
    by_seed, interval = costs.mean(axis=1), first.board.interval
    from_hindsight = comparison(costs.mean(axis=0), hindsight, [], interval)
    return Row(
        rank=None,
        tied=False,
        name=first.name,
        kind=first.kind,
        saw_oracle=first.saw_oracle,
        mean_cost=float(costs.mean()),
        ci95=interval(costs.mean(axis=0)),
        **comparison(costs.mean(axis=0), oracle, rules, interval),
        seeds=len(seeds) if trainings else None,
        lowest_seed_cost=float(by_seed.min()) if len(seeds) > 1 else None,
        highest_seed_cost=float(by_seed.max()) if len(seeds) > 1 else None,
        overrides_percent=100 * sum(result.overrides for result in seeds) / (costs.size * first.board.steps),
        training_steps=max((one.steps for one in trainings if one.steps is not None), default=None),
        training_cpu_seconds=float(np.mean(seconds)) if seconds else None,
        decision_microseconds=float(np.median([result.decision_microseconds for result in seeds])),
        aids=", ".join(aids(trainings[0].recipe)) if trainings else "",
        checkable=all(result.checkable for result in seeds),
        above_hindsight=from_hindsight["regret"],
        above_hindsight_ci95=from_hindsight["regret_ci95"],
        hindsight_gap_percent=from_hindsight["gap_percent"],
    )
