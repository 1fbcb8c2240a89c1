"""The tables as cells of text, as Markdown and as CSV."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from typing import NamedTuple

from agents.leaderboard.ranking import Row, Table
from agents.leaderboard.results import Failure
from agents.leaderboard.summary import Summary, headline_tables, summarise
from baselines.evaluation.tables import csv_table, markdown_table, markdown_text, number, with_interval

LEGEND = (
    "Intervals are 95%, over the scenarios. Regret is paired against the oracle. Score is 0 at the best rule "
    "and 100 at the oracle. = marks entries that scenarios and training seeds cannot tell apart. "
    "† marks those that have seen the oracle, and ‡ those that cannot be checked, as no weights are stored. "
    "A bound sees the future, and has no rank."
)
HEADLINE = (
    "A gap is the mean cost above the oracle's, as a share of the oracle's. A board's best agent is the one "
    "that did best on validation scenarios and never saw the oracle. Its gap is the mean over its seeds."
)


class Column(NamedTuple):
    """One column of a board's table."""

    title: str
    field: str  # Of `Row`, to sort by.
    text: Callable[[Row], str]


def _seeds(row: Row) -> str:
    if row.lowest_seed_cost is None:
        return str(row.seeds or "")
    return f"{row.seeds}: {number(row.lowest_seed_cost, 4)} to {number(row.highest_seed_cost, 4)}"


def label(row: Row) -> str:
    """An entry's name, with the marks that the legend explains."""
    return row.name + " †" * row.saw_oracle + " ‡" * (not row.checkable)


def _above_hindsight(row: Row) -> str:
    share = "" if row.hindsight_gap_percent is None else f" ({row.hindsight_gap_percent:z,.1f}%)"
    return with_interval(row.above_hindsight, row.above_hindsight_ci95) + share


def _score(row: Row) -> str:
    interval = f" ± {row.score_ci95:.1f}" if row.score_ci95 and row.score_ci95 >= 0.05 else ""
    return "" if row.score is None else f"{row.score:z,.1f}{interval}"


COLUMNS = (
    Column("Rank", "rank", lambda row: f"{row.rank or ''}{'=' * row.tied}"),
    Column("Entry", "name", label),
    Column("Kind", "kind", lambda row: row.kind),
    Column("Cost", "mean_cost", lambda row: with_interval(row.mean_cost, row.ci95)),
    Column("Regret", "regret", lambda row: with_interval(row.regret, row.regret_ci95)),
    Column("Gap %", "gap_percent", lambda row: "" if row.gap_percent is None else f"{row.gap_percent:z,.2f}"),
    Column("Above hindsight", "above_hindsight", _above_hindsight),
    Column("Score", "score", _score),
    Column("Seeds: their costs", "highest_seed_cost", _seeds),
    Column("Overrides %", "overrides_percent", lambda row: number(row.overrides_percent, 2)),
    Column("Training steps", "training_steps", lambda row: number(row.training_steps, 1)),
    Column("Training CPU s", "training_cpu_seconds", lambda row: number(row.training_cpu_seconds, 1)),
    Column("µs a decision", "decision_microseconds", lambda row: number(row.decision_microseconds, 2)),
    Column("Helped by", "aids", lambda row: row.aids),
)


def columns_of(table: Table) -> list[Column]:
    """The columns in which this table has anything to say."""
    return [column for column in COLUMNS if any(column.text(row) for row in table.rows)]


def cells(table: Table) -> tuple[list[str], list[list[str]]]:
    """A table's headings, and the text of each of its rows."""
    columns = columns_of(table)
    return [column.title for column in columns], [[one.text(row) for one in columns] for row in table.rows]


def caption(table: Table) -> str:
    """What a board plays, and how far its oracle can be trusted."""
    board, oracle = table.board, table.oracle
    played = f"{board.episodes:,} scenarios of version {board.scenario_version}"
    if board.split:
        played = f"{board.episodes:,} measured windows of {board.steps:,} steps from the {board.split} split"
    elif oracle and len(set(oracle.costs)) == 1:
        played += " that all cost the same"
    settings = ""
    if board.in_suite:  # Its title does not give them.
        settings = f"{board.env}, with its site file: " if board.split else f"{board.title}: "
    sentences = [
        f"{settings}{played}, checksum {board.checksum}.",
        f"Costs in {board.currency}.",
        certificate(table),
    ]
    return " ".join(filter(None, [*sentences, *(f"Warning: {warning}" for warning in table.warnings)]))


def certificate(table: Table) -> str:
    """A sentence on how tightly the board's oracle is certified."""
    if (oracle := table.oracle) is None:
        return ""
    if table.board.split:
        return (
            f"On measured readings {oracle.name} is only a strong policy, which others may beat, and "
            "hindsight is the bound. Intervals allow for neighbouring windows being alike."
        )
    if oracle.certified_gap_percent is None:
        return f"The oracle, {oracle.name}, has not been compared with a lower bound here."
    return f"The oracle, {oracle.name}, is certified to be within {certified(table)} of the optimum."


def certified(table: Table) -> str:
    """The oracle's certified gap, rounded up, as in "0.13%". Empty if it has none."""
    gap = table.oracle.certified_gap_percent if table.oracle else None
    return "" if gap is None else f"{max(math.ceil(100 * gap - 1e-9), 1) / 100:.2f}%"


def gap(row: Row | None) -> str:
    """A row's gap to the oracle, as in "+0.53%"."""
    return "" if row is None or row.gap_percent is None else f"{row.gap_percent:+z,.2f}%".replace("-", "−")


def headline_cells(tables: Sequence[Table]) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each board of the suite: its best agent beside the tuned rule."""
    rows = []
    for table in headline_tables(tables):
        agent, oracle = table.best_agent, table.oracle.name if table.oracle else ""
        bound = table.method("hindsight") if table.board.split else None
        rows.append(
            [
                table.board.plain_title,
                f"{oracle}; hindsight is {gap(bound)}"
                if bound
                else ", ".join(filter(None, [oracle, certified(table)])),
                gap(table.method("tuned-rule")),
                f"{agent.name}, {gap(agent)}" if agent else "none",
                (agent.aids or "nothing") if agent else "",
            ]
        )
    return ["Board", "Oracle, certified gap", "Tuned rule", "Best agent", "What helped it"], rows


def summary_cells(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of the summary over boards."""
    rows = [
        [one.name, f"{one.iqm_percent:z.2f}", f"{one.low_percent:z.2f} to {one.high_percent:z.2f}"]
        for one in summary.aggregates
    ]
    return ["Method", "Interquartile mean gap %", "95% interval"], rows


def summary_caption(summary: Summary) -> str:
    """How the summary was made."""
    return (
        f"The interquartile mean of the gaps on {summary.boards} synthetic boards, with a stratified "
        "bootstrap interval (Agarwal et al., 2021) that resamples each board's training seeds and scenarios."
    )


def to_markdown(tables: Sequence[Table], failures: Sequence[Failure] = ()) -> str:
    """The suite's headline figures and every board's table, as one Markdown page."""
    parts = [f"# Leaderboard\n\n{LEGEND}\n"]
    if len(headline_tables(tables)) > 1:
        parts.append(f"## The suite\n\n{HEADLINE}\n\n{markdown_table(*headline_cells(tables))}")
    if summary := summarise(tables):
        parts.append(f"{summary_caption(summary)}\n\n{markdown_table(*summary_cells(summary))}")
    for table in tables:
        heading = f"## {markdown_text(table.board.plain_title)}\n\n{markdown_text(caption(table))}\n\n"
        parts.append(heading + markdown_table(*cells(table)))
    if failures:
        parts.append(
            "## Failed\n\n" + markdown_table(("Entry", "Reason"), [astuple(one) for one in failures])
        )
    return "\n".join(parts)


def to_csv(tables: Sequence[Table]) -> str:
    """Every field of every row, after its board's title and checksum."""
    rows = [
        (table.board.title, table.board.checksum, *astuple(row)) for table in tables for row in table.rows
    ]
    return csv_table(["board", "checksum", *(field.name for field in fields(Row))], rows)
