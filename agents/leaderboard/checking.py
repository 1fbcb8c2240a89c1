"""Recomputes stored results: an agent's from its weights, and a built-in method's by solving again."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from agents.leaderboard.agreement import require_agreement
from agents.leaderboard.boards import Board
from agents.leaderboard.entering import Contest
from agents.leaderboard.provenance import training_of
from agents.leaderboard.results import Result, read_result_files
from agents.suite.changes import LEARNT
from agents.weights import SUFFIX, Weights
from baselines.core.cache import default_solution
from baselines.evaluation.simulation import Outcomes
from mg_env import InputError
from mg_env.errors import whole_number
from mg_env.registry import build_model
from mg_env.settings import flatten

_COUNT_TOLERANCE = 0.01  # An action at the very edge of the mask can count as overridden or not.


@dataclass(frozen=True)
class Verdict:
    """What became of one stored result when it was recomputed.

    Attributes:
        board: The board's title.
        entry: The result's name and seed.
        status: "agrees" or "differs"; or "unchecked" if there is nothing here to recompute it from.
        detail: How many episodes were compared, what differs, or why it cannot be checked.
    """

    board: str
    entry: str
    status: Literal["agrees", "differs", "unchecked"]
    detail: str


def check_results(
    results: Contest | str | os.PathLike[str], *, scenarios: int | None = None, methods: bool = False
) -> list[Verdict]:
    """Recompute stored results, and compare. This writes nothing, and runs no code from the files.

    Args:
        results: A folder of results; or a `Contest`, for its board alone.
        scenarios: Play only so many of each board's first scenarios. By default, all.
        methods: Whether to solve and check the built-in methods too, which can take minutes for a board.

    Returns:
        A verdict on each result. docs/leaderboard.md states the tolerance.

    Raises:
        InputError: If `scenarios` is not a whole number of at least 2.
    """
    scenarios = scenarios if scenarios is None else whole_number("scenarios", scenarios, 2)
    files = results.files() if isinstance(results, Contest) else read_result_files(results)[0]
    boards: dict[str, dict[Path, Result]] = defaultdict(dict)
    for path, result in files.items():
        if methods or result.kind == "agent" or not result.method:
            boards[result.board.model_dump_json()][path] = result
    verdicts = []
    for stored in boards.values():
        board = next(iter(stored.values())).board
        try:
            contest = results if isinstance(results, Contest) else _contest_of(board, results)
        except InputError as error:
            detail = f"its board cannot be built here: {error}"
            verdicts += [
                Verdict(board.plain_title, one.label, "unchecked", detail) for one in stored.values()
            ]
        else:
            verdicts += [_verdict(contest, path, result, scenarios) for path, result in stored.items()]
    return verdicts


def _contest_of(board: Board, folder: str | os.PathLike[str]) -> Contest:
    if board.in_suite:
        return Contest(board.in_suite.make_env(), folder)
    if board.split or LEARNT in flatten(board.changes):
        raise InputError("it needs its readings, so give its id, --config and any --split")
    return Contest(build_model(board.env, {}, None, board.changes), folder, board.episodes)


def _verdict(contest: Contest, path: Path, result: Result, scenarios: int | None) -> Verdict:
    names = result.board.plain_title, result.label
    if not result.checkable:
        return Verdict(
            *names, "unchecked", "it has no stored weights: name its source as an entry to check it"
        )
    try:
        if contest.board != result.board:
            raise InputError(f"its board is not the one that these settings give, {contest.board.checksum}")
        if result.weights_sha256:
            policy: Any = _weights_of(result, path.with_suffix(SUFFIX)).agent(contest.model)
        else:
            policy = default_solution(contest.model, result.method)
        outcomes = contest.play(policy, scenarios)
        differing = require_agreement(result, outcomes.costs)
        _require_same_counts(result, outcomes, differing)
    except InputError as error:
        return Verdict(*names, "differs", str(error))
    count = outcomes.costs.size
    return Verdict(*names, "agrees", f"{count - differing:,} of {count:,} episodes cost the same")


def _weights_of(result: Result, path: Path) -> Weights:
    weights = Weights.read(path)
    if weights.sha256 != result.weights_sha256:
        raise InputError(f"{path.name} is not the weights file that was entered: its SHA-256 differs")
    hides_oracle = weights.header.recipe.sees_oracle and not result.saw_oracle
    if hides_oracle or result.training != training_of(weights.header):
        raise InputError(f"its account of its training is not the one in {path.name}")
    return weights


def _require_same_counts(result: Result, outcomes: Outcomes, differing: int) -> None:
    """Only the totals are stored, so a part of the board can show only that they are too low."""
    whole = outcomes.costs.size == result.board.episodes
    for name in ("overrides", "blackouts"):
        ours, theirs = int(getattr(outcomes, name).sum()), getattr(result, name)
        allowed = 1 + _COUNT_TOLERANCE * ours + differing * result.board.steps
        if ours - theirs > allowed or (whole and theirs - ours > allowed):
            raise InputError(f"it has {ours:,} {name} here, and {theirs:,} in its result file")
