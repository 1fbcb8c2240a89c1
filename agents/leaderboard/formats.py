"""The tables as cells of text, as Markdown and as CSV."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from typing import NamedTuple

from agents.leaderboard.ranking import Row, Table
from agents.leaderboard.results import Failure
from baselines.evaluation.tables import csv_table, markdown_table, markdown_text, number, with_interval

LEGEND = (
    "Intervals are 95%, over the scenarios. Regret is paired against the oracle. Score is 0 at the best rule "
    "and 100 at the oracle. = marks entries that scenarios and training seeds cannot tell apart. "
    "† marks those that have seen the oracle. A bound sees the future, and has no rank."
)


class Column(NamedTuple):
    title: str
    field: str  # Of `Row`, to sort by.
    text: Callable[[Row], str]


def _seeds(row: Row) -> str:
    if row.lowest_seed_cost is None:
        return str(row.seeds or "")
    return f"{row.seeds}: {number(row.lowest_seed_cost, 4)} to {number(row.highest_seed_cost, 4)}"


def _score(row: Row) -> str:
    interval = f" ± {row.score_ci95:.1f}" if row.score_ci95 and row.score_ci95 >= 0.05 else ""
    return "" if row.score is None else f"{row.score:z,.1f}{interval}"


COLUMNS = (
    Column("Rank", "rank", lambda row: f"{row.rank or ''}{'=' * row.tied}"),
    Column("Entry", "name", lambda row: row.name + " †" * row.saw_oracle),
    Column("Kind", "kind", lambda row: row.kind),
    Column("Cost", "mean_cost", lambda row: with_interval(row.mean_cost, row.ci95)),
    Column("Regret", "regret", lambda row: with_interval(row.regret, row.regret_ci95)),
    Column("Gap %", "gap_percent", lambda row: "" if row.gap_percent is None else f"{row.gap_percent:z,.2f}"),
    Column("Score", "score", _score),
    Column("Seeds: their costs", "highest_seed_cost", _seeds),
    Column("Overrides %", "overrides_percent", lambda row: number(row.overrides_percent, 2)),
    Column("Training steps", "training_steps", lambda row: number(row.training_steps, 1)),
    Column("Training CPU s", "training_cpu_seconds", lambda row: number(row.training_cpu_seconds, 1)),
    Column("µs a decision", "decision_microseconds", lambda row: number(row.decision_microseconds, 2)),
)
HEADER = [column.title for column in COLUMNS]


def cells(table: Table) -> list[list[str]]:
    return [[column.text(row) for column in COLUMNS] for row in table.rows]


def caption(table: Table) -> str:
    board = table.board
    return (
        f"{board.episodes:,} scenarios of version {board.scenario_version}, checksum {board.checksum}. "
        f"Costs in {board.currency}."
    ) + "".join(f" Warning: {warning}" for warning in table.warnings)


def to_markdown(tables: Sequence[Table], failures: Sequence[Failure] = ()) -> str:
    parts = [f"# Leaderboard\n\n{LEGEND}\n"]
    for table in tables:
        heading = f"## {markdown_text(table.board.title)}\n\n{markdown_text(caption(table))}\n\n"
        parts.append(heading + markdown_table(HEADER, cells(table)))
    if failures:
        parts.append(
            "## Failed\n\n" + markdown_table(("Entry", "Reason"), [astuple(one) for one in failures])
        )
    return "\n".join(parts)


def to_csv(tables: Sequence[Table]) -> str:
    rows = [
        (table.board.title, table.board.checksum, *astuple(row)) for table in tables for row in table.rows
    ]
    return csv_table(["board", "checksum", *(field.name for field in fields(Row))], rows)
