"""What a study gives: a table, figures and a finding."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.evaluation.tables import csv_table, number, with_interval
from mg_env.files import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]  # A column named "x_ci95" holds the 95% half-width of the column "x".


@dataclass(frozen=True)
class Study:
    """The result of `study`.

    Attributes:
        name: The study's name.
        rows: One for each variant. A column "x_ci95" holds the half-width of the 95% interval of "x".
        figures: Matplotlib figures, by name.
        finding: The conclusion in a sentence, if the study draws one.
    """

    name: str
    rows: list[Row]
    figures: dict[str, "Figure"]
    finding: str = ""

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows as text, with each interval beside its mean."""
        header = [key for key in self.rows[0] if not key.endswith("_ci95")]
        return header, [[_text(row, key) for key in header] for row in self.rows]

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the table as NAME.csv, and each figure as a PNG.

        Args:
            folder: Where to write them.

        Returns:
            The paths that were written.

        Raises:
            InputError: If a file cannot be written.
        """
        from mg_env.rendering import save_figure

        paths = [Path(folder, f"{self.name}.csv"), *(Path(folder, f"{name}.png") for name in self.figures)]
        write_text(paths[0], csv_table(list(self.rows[0]), [list(row.values()) for row in self.rows]))
        for figure, path in zip(self.figures.values(), paths[1:], strict=True):
            save_figure(figure, path)
        return paths


def _text(row: Row, key: str) -> str:
    if not isinstance(row[key], float):
        return "" if row[key] is None else str(row[key])
    if f"{key}_ci95" in row:
        return with_interval(row[key], row[f"{key}_ci95"])
    return f"{row[key]:,.0f}" if row[key].is_integer() else number(row[key], 3)


def line_figure(rows: Sequence[Row], across: str, panels: Mapping[str, Sequence[str]]) -> "Figure":
    """A panel for each label, with a line for each of its columns."""
    from mg_env.rendering import LINES, new_figure

    figure = new_figure(1 + 4.2 * len(panels), 3.8)
    places = [
        row[across] if isinstance(row[across], int | float) else str(row[across]).replace("$", r"\$")
        for row in rows
    ]
    for axes, (label, columns) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        axes.set_prop_cycle(color=LINES)
        for column in columns:
            half_widths = [row.get(f"{column}_ci95") or 0 for row in rows]
            axes.errorbar(
                places, [row[column] for row in rows], half_widths, marker="o", markersize=4, label=column
            )
        axes.set_xlabel(across, parse_math=False)
        axes.set_ylabel(label, parse_math=False)
        axes.grid(alpha=0.3)
        if len(columns) > 1:
            axes.legend(frameon=False)
    return figure
