"""Keeps the suite's results, its pretrained agents and the README's table in step with each other."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from agents.leaderboard.entering import Contest
from agents.leaderboard.formats import headline_cells
from agents.leaderboard.ranking import Table, best_on_validation
from agents.leaderboard.results import Failure, read_result_files
from agents.runs import Run
from agents.suite import SUITE
from agents.suite.changes import changed_settings, described
from agents.weights import SUFFIX, Weights
from baselines.evaluation.tables import markdown_table
from mg_env import InputError
from mg_env.settings import flatten

_README_TABLE = re.compile(r"^\| Board \| Oracle.*\n(?:\|.*\n)*", re.MULTILINE)


def enter_runs(runs: Iterable[Path], results: Path) -> list[Failure]:
    """Enter each run on the board of the suite that it was trained on, unless it is there already.

    Args:
        runs: Run folders. Opening one runs code from it.
        results: The folder of results. It must hold each board's oracle.

    Returns:
        The runs that failed, each with its reason.
    """
    stored, failures = list(read_result_files(results)[0].values()), []
    boards = {one.board.checksum: one.board for one in stored if one.board.in_suite}.values()
    for folder in runs:
        try:
            run = Run.open(folder)
            digest, trained_on = Weights.of_run(run).sha256, (run.model.env_id, changed_settings(run.model))
            board = next((one for one in boards if (one.env, flatten(one.changes)) == trained_on), None)
            if board is None or board.in_suite is None:
                raise InputError(f"no board of the suite in {results} is {described(*trained_on)}")
            if not any(one.weights_sha256 == digest and one.board == board for one in stored):
                failures += Contest(board.in_suite.make_env(), results).enter([folder])
        except InputError as error:
            failures.append(Failure(str(folder), str(error)))
    return failures


def choose_pretrained(results: str | os.PathLike[str]) -> dict[str, Path]:
    """For each headline board that has any, the weights file of its best run on validation scenarios.

    Only runs that were trained on the board's own settings, and never saw the oracle, compete.
    """
    files, chosen = read_result_files(results)[0], {}
    for board in SUITE:
        paths = [path for path, one in files.items() if board.headline and one.board.in_suite is board]
        if (place := best_on_validation([[files[path]] for path in paths])) is not None:
            chosen[board.name] = paths[place].with_suffix(SUFFIX)
    return chosen


def with_headline_table(readme: str, tables: Sequence[Table]) -> str:
    """The README's text with its table of results made anew. Raises `InputError` if it has none."""
    if not _README_TABLE.search(readme):
        raise InputError("the README has no table whose first columns are Board and Oracle")
    return _README_TABLE.sub(lambda _: markdown_table(*headline_cells(tables)), readme, count=1)
