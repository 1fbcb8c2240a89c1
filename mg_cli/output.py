"""Results on standard output, and all else on standard error."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from baselines import Report, show_progress
from baselines.evaluation.tables import number, with_interval
from mg_cli.streams import printable
from mg_env.former_names import without_repeats
from mg_env.settings import flatten

_warned: set[str] = set()  # What standard error has shown since the work began.


@contextmanager
def working() -> Iterator[None]:
    """Show progress, and keep whatever a policy or a solver prints out of the result."""
    _warned.clear()
    with redirect_stdout(sys.stderr), show_progress(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _warn(str(message))
        yield


def _warn(message: str) -> None:
    if message not in _warned:
        _warned.add(message)
        note(f"mg-env: warning: {message}")


def _streams_meet() -> bool:
    """Whether the reader of standard output sees standard error too, as on a terminal."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno()) or (
            sys.stdout.isatty() and sys.stderr.isatty()
        )
    except (OSError, ValueError):
        return False


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(_finite(content), allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no infinity, so a ratio that overflowed is null, like any figure that does not apply."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> None:
    """Cells are plain text, never markup. Numbers are set to the right, and empty columns left out."""
    header, rows = list(map(printable, header)), [list(map(printable, row)) for row in rows]
    used = [column for column in range(len(header)) if any(row[column] for row in rows)]
    header, rows = [header[column] for column in used], [[row[column] for column in used] for row in rows]
    table = Table(
        box=box.SIMPLE_HEAD, show_header=any(header), title=title and Text(title), title_justify="left"
    )
    for column, name in enumerate(header):
        numeric = any(header) and all(row[column][:1] in "0123456789-" for row in rows)
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_report(report: Report, as_json: bool, **extra: Any) -> None:
    if as_json:
        print_json(report.to_dict() | extra)
        return
    fields = {
        "mean cost": f"{with_interval(report.mean_cost, report.ci95)} {report.currency}",
        "regret": with_interval(report.regret, report.regret_ci95),
        "gap to the oracle": _percent(report.gap_percent),
        "score": ""
        if report.score is None
        else f"{report.score:z.1f} (0 at the best rule, 100 at the oracle)",
        "above hindsight": with_interval(report.above_hindsight, report.above_hindsight_ci95),
        "gap to hindsight": _percent(report.hindsight_gap_percent),
        "blackouts": f"{report.blackouts:,}",
        "overrides": f"{report.overrides:,}",
        "solver's value": number(report.value),
        "lower bound": number(report.lower_bound),
        "upper bound": number(report.upper_bound),
        "oracle's estimated error": _percent(report.estimated_error_percent),
        "oracle's certified gap": _percent(report.certified_gap_percent),
        "solved in": "" if report.solve_seconds is None else f"{report.solve_seconds:.2f} s",
    }
    details = without_repeats(report.details)
    if isinstance(bound := details.get("bound"), Mapping) and bound.get("samples", 2) <= 1:
        del details["bound"]  # It is proven, so it has no interval, and "lower bound" says it all.
    for key, value in flatten({"per episode": without_repeats(report.metrics), **details, **extra}).items():
        if not isinstance(value, list):
            fields[key.replace(".", ": ")] = number(value) if isinstance(value, float) else str(value)
    kind = " (a bound: it sees the future)" if report.kind == "bound" else ""
    played = f"measured {report.split} windows" if report.split else "episodes"
    print(f"{report.policy}{kind} on {report.env}, {report.episodes:,} {played}")
    print_table(("", ""), [(name, text) for name, text in fields.items() if text])
    print_warnings(report.warnings)


def print_warnings(messages: Iterable[str]) -> None:
    """Each once, unless the reader has just seen it on standard error."""
    for warning in dict.fromkeys(messages):
        if not (warning in _warned and _streams_meet()):
            print(f"Warning: {warning}")


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:z.2f}%"
