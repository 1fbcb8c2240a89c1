"""The tables as one HTML page, which needs no other file and no network."""

from collections.abc import Sequence
from importlib import resources

import jinja2

from agents.leaderboard import charts, formats
from agents.leaderboard.ranking import Table
from agents.leaderboard.results import Failure
from agents.leaderboard.summary import headline_tables, summarise


def to_html(tables: Sequence[Table], failures: Sequence[Failure] = ()) -> str:
    """The page: an overview of all boards, the summary, and each board's chart, curves and table."""
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    overview = headline_tables(tables) or tables
    return environment.from_string(template, {"formats": formats, "charts": charts}).render(
        tables=tables,
        failures=failures,
        overview=overview if len(overview) > 1 else [],
        axis=charts.GapAxis.spanning(row.gap_percent for table in overview for row in table.rows),
        summary=summarise(tables),
    )
