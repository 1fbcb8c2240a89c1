"""The tables as one HTML page, which needs no other file and no network."""

from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2

from agents.leaderboard import formats
from agents.leaderboard.ranking import Table
from agents.leaderboard.results import Failure

# The chart's axis. Scores beyond it are drawn to its edge.
_LOWEST_SCORE, _HIGHEST_SCORE = -50.0, 150.0


def to_html(tables: Sequence[Table], failures: Sequence[Failure] = ()) -> str:
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    names: dict[str, Any] = {"formats": formats, "position": _position}
    return environment.from_string(template, names).render(tables=tables, failures=failures)


def _position(score: float) -> float:
    """Percent of the way across the chart."""
    clipped = min(max(score, _LOWEST_SCORE), _HIGHEST_SCORE)
    return round(100 * (clipped - _LOWEST_SCORE) / (_HIGHEST_SCORE - _LOWEST_SCORE), 2)
