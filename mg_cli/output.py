"""Results on standard output, and all else on standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from baselines import Report, show_progress
from baselines.evaluation.tables import number, with_interval
from mg_env.settings import flatten

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def working() -> Iterator[None]:
    """Show progress, and keep whatever a policy or a solver prints out of the result."""
    with redirect_stdout(sys.stderr), show_progress(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"mg-env: warning: {message}")
        yield


def note(message: str) -> None:
    print(message, file=sys.stderr)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> None:
    """Cells are plain text, never markup. Numbers are set to the right, and empty columns left out."""
    rows = list(rows)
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
        "blackouts": f"{report.blackouts:,}",
        "overrides": f"{report.overrides:,}",
        "solver's value": number(report.value),
        "lower bound": number(report.lower_bound),
        "upper bound": number(report.upper_bound),
        "oracle's estimated error": _percent(report.estimated_error_percent),
        "oracle's certified gap": _percent(report.certified_gap_percent),
        "solved in": "" if report.solve_seconds is None else f"{report.solve_seconds:.2f} s",
    }
    for key, value in flatten({"per episode": report.metrics, **report.details, **extra}).items():
        if not isinstance(value, list):
            fields[key.replace(".", ": ")] = number(value) if isinstance(value, float) else str(value)
    kind = " (a bound: it sees the future)" if report.kind == "bound" else ""
    print(f"{report.policy}{kind} on {report.env}, {report.episodes:,} episodes")
    print_table(("", ""), [(name, text) for name, text in fields.items() if text])
    for warning in report.warnings:
        print(f"Warning: {warning}")


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:z.2f}%"


def save_figures(figures: Mapping[str, "Figure"], folder: Path) -> None:
    from mg_env.rendering import save_figure

    for name, figure in figures.items():
        save_figure(figure, folder / f"{name}.png")
    note(f"Drew {', '.join(f'{name}.png' for name in figures)} in {folder}")
