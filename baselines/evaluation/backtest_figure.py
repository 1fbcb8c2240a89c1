"""The picture of a backtest."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.evaluation.report import Report
from baselines.evaluation.tables import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def backtest_figure(reports: Sequence[Report]) -> "Figure":
    """Draw each window's cost, the running total above hindsight, and any unserved energy.

    Args:
        reports: The result of `backtest`.

    Returns:
        A Matplotlib figure.
    """
    from mg_env.rendering import DEMAND, LINES, new_figure

    first = reports[0]
    best = next((report for report in reports if report.kind == "bound"), first)
    days = np.array(first.window_start_hours) / 24
    figure = new_figure(12, 7)
    any_unserved = any(unserved_energy(report)[0] for report in reports)
    title = f"{first.env} on {first.episodes:,} measured {first.split} window(s)"
    figure.suptitle(title if any_unserved else f"{title}, with no energy unserved")
    axes = figure.subplot_mosaic("CCU;EEU" if any_unserved else "C;E")
    styles = ((colour, line) for line in cycle(("-", "--", ":")) for colour in LINES if colour != DEMAND)
    colours = []
    for report in reports:
        colour, line = (DEMAND, "-") if report is best else next(styles)
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": line,
            "marker": "o" if days.size <= 60 else "",
            "markersize": 3,
        }
        axes["C"].plot(days, report.costs, **style)
        axes["E"].plot(days, np.cumsum(report.costs - best.costs), **style)
        colours.append(colour)
    axes["C"].sharex(axes["E"])
    axes["C"].set(ylabel=f"Cost of the window ({first.currency})")
    axes["E"].set(
        xlabel="Days since the first reading", ylabel=f"Above {best.policy} so far ({first.currency})"
    )
    names = [report.policy[-40:] for report in reports]
    figure.legend(axes["E"].lines, names, frameon=False, loc="outside lower center", ncols=min(len(names), 7))

    if any_unserved:
        _draw_unserved(axes["U"], reports, names, colours)
    return figure


def _draw_unserved(axes: "Axes", reports: Sequence[Report], names: list[str], colours: list[str]) -> None:
    energies_kwh, costs = np.nan_to_num(np.array([unserved_energy(one) for one in reports], float)).T
    bars = axes.barh(range(len(reports)), energies_kwh, color=colours)
    axes.bar_label(bars, [f"{number(cost, 3)} {reports[0].currency}" for cost in costs], padding=3)
    axes.set_yticks(range(len(reports)), names, parse_math=False)
    axes.set(xlabel="Unserved energy a window (kWh), and its cost", xlim=(0, 1.4 * energies_kwh.max()))
    axes.invert_yaxis()


def unserved_energy(report: Report) -> tuple[float | None, float | None]:
    """The energy in kWh that a mean episode leaves unserved, and its cost. Finite fuel's is discomfort."""
    metrics = report.metrics
    return metrics.get("unserved_kwh"), metrics.get("unserved_cost", metrics.get("discomfort_cost"))
