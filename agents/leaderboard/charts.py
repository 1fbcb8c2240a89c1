"""Where the page's marks go. Positions are percentages, so that a chart fits any width."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from agents.leaderboard.ranking import Row, Table

_LINEAR_BELOW_PERCENT = 0.2
_MARGIN = 0.15  # Beyond the outermost value, in the axis's own unit.


@dataclass(frozen=True)
class GapAxis:
    """An axis of gaps in percent that clips nothing: linear near zero, and logarithmic beyond (asinh)."""

    lowest: float
    highest: float

    @classmethod
    def spanning(cls, gaps: Iterable[float | None]) -> "GapAxis":
        """The axis that holds these gaps, and at least 0 to 1%."""
        known = [0.0, 1.0, *(gap for gap in gaps if gap is not None)]
        return cls(min(known), max(known))

    def position(self, gap: float) -> float:
        """Percent of the way along. An interval that reaches past the axis stops at its end."""
        start, end = _stretched(self.lowest) - _MARGIN, _stretched(self.highest) + _MARGIN
        return round(100 * min(max((_stretched(gap) - start) / (end - start), 0.0), 1.0), 2)

    @property
    def ticks(self) -> list[tuple[str, float]]:
        """The label and the position of zero, and of each power of ten. A short axis has 0.1% too."""
        powers: list[float] = [
            10**power for power in range(1 + int(math.log10(max(self.highest, -self.lowest))))
        ]
        powers += [0.1] * (max(self.highest, -self.lowest) < 10)
        gaps = [
            gap
            for gap in sorted([0, *powers, *(-one for one in powers)])
            if self.lowest <= gap <= self.highest
        ]
        return [(f"{gap:,}%".replace("-", "−"), self.position(gap)) for gap in gaps]


class Curves(NamedTuple):
    """A board's learning curves.

    Attributes:
        axis: Of the gap on validation scenarios, upwards.
        most_steps: The right end of the axis of training steps, which begins at zero.
        lines: For each entry, its row and the SVG points of each seed, in a box of 100 by 100.
    """

    axis: GapAxis
    most_steps: int
    lines: list[tuple[Row, list[str]]]


def learning_curves(table: Table) -> Curves | None:
    """The curves of a board's agents, if any has one."""
    entries = []
    for row, results in zip(table.rows, table.entries, strict=True):
        curves = [
            [
                (point.steps, point.gap_percent)
                for point in one.training.curve
                if point.gap_percent is not None
            ]
            for one in results
            if one.training
        ]
        if curves := [curve for curve in curves if len(curve) > 1]:
            entries.append((row, curves))
    points = [point for _, curves in entries for curve in curves for point in curve]
    if not points:
        return None
    axis, most_steps = GapAxis.spanning(gap for _, gap in points), max(1, *(steps for steps, _ in points))

    def drawn(curve: list[tuple[int, float]]) -> str:
        return " ".join(
            f"{100 * steps / most_steps:.1f},{100 - axis.position(gap):.1f}" for steps, gap in curve
        )

    return Curves(axis, most_steps, [(row, list(map(drawn, curves))) for row, curves in entries])


def gap_interval(row: Row, table: Table) -> tuple[float, float]:
    """The ends of the 95% interval of a row's gap, in percent."""
    assert table.oracle is not None
    assert row.gap_percent is not None
    half_width = 100 * (row.regret_ci95 or 0.0) * table.board.episodes / abs(sum(table.oracle.costs))
    return row.gap_percent - half_width, row.gap_percent + half_width


def mark_of(row: Row, table: Table) -> str:
    """The class of the mark that stands for a row."""
    if row is table.best_agent:
        return "best"
    return "tuned" if row is table.method("tuned-rule") else row.kind


def _stretched(gap: float) -> float:
    return math.asinh(gap / _LINEAR_BELOW_PERCENT)
