"""The report's figures."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from baselines.plant_design.findings import SIZE_NAMES, Findings
from baselines.plant_design.profiles import HOURS_A_WEEK
from baselines.studies.result import Row
from mg_env import rendering

_WIND, _GREY = "#56B4E9", "#AAAAAA"
_WIDTH_INCHES = 9.0
_KINDS = {
    "purchase": rendering.BATTERY,
    "replacement": _WIND,
    "upkeep": rendering.SOLAR,
    "energy": rendering.GENERATOR,
    "salvage": rendering.SURPLUS,
}
_SOURCES = {
    "solar": rendering.SOLAR,
    "wind": _WIND,
    "generator": rendering.GENERATOR,
    "import": rendering.GENERATOR,
}
_SURPLUSES = {"export": rendering.SURPLUS, "curtailed": _GREY}


def figures(found: Findings) -> dict[str, Figure]:
    """Those that the design has figures for, by name."""
    drawers = {"costs": _costs, "months": _months, "around": _around, "sensitivity": _sensitivity}
    return {name: draw(found) for name, draw in drawers.items() if getattr(found, name)} | {
        "week": _week(found)
    }


def _finish(axes: Axes, label: str, upright: bool = True) -> None:
    """Label the axis of values, with numbers in full."""
    axis = axes.yaxis if upright else axes.xaxis
    axis.set_label_text(label)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    axis.grid(alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _legend(figure: Figure, *panels: Axes) -> None:
    handles: dict[str, Any] = {}  # By label, each once.
    for axes in panels:
        handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        list(handles.values()),
        list(handles),
        loc="outside upper center",
        ncols=8,
        frameon=False,
        columnspacing=1,
    )


def _costs(found: Findings) -> Figure:
    figure = rendering.new_figure(_WIDTH_INCHES, 1.3 + 0.4 * len(found.costs))
    axes, parts = figure.subplots(), [row["part"].capitalize() for row in found.costs]
    ends = np.zeros((2, len(parts)))  # Of the bars so far: those above zero, and those below.
    for kind, colour in _KINDS.items():
        costs = np.array([row[kind] for row in found.costs])
        if costs.any():
            axes.barh(
                parts,
                costs,
                left=np.where(costs < 0, ends[1], ends[0]),
                color=colour,
                label=kind.capitalize(),
            )
            ends += [costs.clip(min=0), costs.clip(max=0)]
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.axvline(0, color=rendering.DEMAND, linewidth=0.8)
    axes.locator_params("x", nbins=6)
    _finish(axes, f"Present cost ({found.currency})", upright=False)
    _legend(figure, axes)
    return figure


def _months(found: Findings) -> Figure:
    figure, rows = rendering.new_figure(_WIDTH_INCHES, 3.6), found.months
    axes, places = figure.subplots(), np.arange(len(rows))
    unit, per_kwh = ("MWh", 1e-3) if max(row["load_kwh"] for row in rows) > 2e4 else ("kWh", 1.0)
    for sign, colours in ((1, _SOURCES | {"unserved": rendering.UNSERVED}), (-1, _SURPLUSES)):
        top = np.zeros(len(rows))
        for name, colour in colours.items():
            energies = sign * per_kwh * np.array([row.get(f"{name}_kwh", 0.0) for row in rows])
            if energies.any():
                axes.bar(places, energies, bottom=top, color=colour, label=name.capitalize())
                top += energies
    axes.plot(
        places, [per_kwh * row["load_kwh"] for row in rows], "o-", color=rendering.DEMAND, ms=4, label="Load"
    )
    shown = slice(None, None, math.ceil(len(rows) / 15))
    axes.set_xticks(places[shown], [row["month"].replace(" ", "\n") for row in rows[shown]])
    axes.use_sticky_edges = False
    axes.axhline(0, color=rendering.DEMAND, linewidth=0.8)
    _finish(axes, f"Energy ({unit})")
    _legend(figure, axes)
    return figure


def _week(found: Findings) -> Figure:
    hours = found.flows["hour"] - found.hardest_week["first_hour"]
    step_hours, shown = np.diff(hours).min(initial=24.0), (hours > -1e-6) & (hours < HOURS_A_WEEK - 1e-6)
    slots = np.rint(hours[shown] / step_hours).astype(int)
    days = np.arange(slots[-1] + 2) * step_hours / 24

    def series(key: str) -> np.ndarray:
        values = np.full(days.size - 1, np.nan)  # A gap stays empty.
        values[slots] = found.flows[key][shown] if key in found.flows else 0.0
        return values

    has_battery = found.sizes["battery_kwh"] > 0
    figure = rendering.new_figure(_WIDTH_INCHES, 3.4 + 1.2 * has_battery)
    panels = figure.subplots(
        1 + has_battery, squeeze=False, sharex=True, height_ratios=[3, 1][: 1 + has_battery]
    )[:, 0]
    battery = {"battery": rendering.BATTERY}
    for sign, colours in (
        (1, _SOURCES | battery | {"unserved": rendering.UNSERVED}),
        (-1, battery | _SURPLUSES),
    ):
        top = np.zeros(days.size - 1)
        for name, colour in colours.items():
            power_kw = np.nan_to_num(series(f"{name}_kw") * (sign if name == "battery" else 1)).clip(min=0)
            if power_kw.any():
                panels[0].stairs(
                    top + sign * power_kw,
                    days,
                    baseline=top,
                    fill=True,
                    color=colour,
                    linewidth=0,
                    label=name.capitalize(),
                )
                top = top + sign * power_kw
    panels[0].stairs(series("load_kw"), days, baseline=None, color=rendering.DEMAND, label="Load")
    panels[0].use_sticky_edges = False
    _finish(panels[0], "Power (kW)")
    if has_battery:
        panels[1].plot(days[1:], series("battery_kwh"), color=rendering.BATTERY)
        panels[1].set_ylim(0, 1.05 * found.sizes["battery_kwh"])
        _finish(panels[1], "Stored (kWh)")
    panels[-1].set(xlabel=f"Days from {found.hardest_week['start']}", xlim=(0, days[-1]))
    _legend(figure, panels[0])
    return figure


def _around(found: Findings) -> Figure:
    groups, limit_percent = _grouped(found.around, "size"), 100 * found.inputs["design.max_unserved_share"]
    heights = [2.0] if all(row["meets_limit"] for row in found.around) else [2.0, 1.2]
    figure = rendering.new_figure(_WIDTH_INCHES, 1 + sum(heights))
    panels = figure.subplots(
        len(heights), len(groups), squeeze=False, sharex="col", sharey="row", height_ratios=heights
    )
    for column, (key, rows) in zip(panels.T, groups.items(), strict=True):
        sizes, meets = (np.array([row[name] for row in rows]) for name in ("value", "meets_limit"))
        lines = ((f"NPC ({found.currency})", "npc", 1), ("Unserved (%)", "unserved_share", 100))
        for axes, (label, name, scale) in zip(column, lines, strict=False):
            values = scale * np.array([row[name] for row in rows])
            axes.plot(sizes, values, color=_GREY)
            axes.plot(
                sizes[meets], values[meets], "o", color=rendering.BATTERY, ms=5, label="Meets the limit"
            )
            if not meets.all():
                axes.plot(sizes[~meets], values[~meets], "x", color=rendering.GENERATOR, label="Misses it")
            chosen = scale * getattr(found, name)
            axes.plot(found.sizes[key], chosen, "*", color=rendering.DEMAND, ms=13, label="This design")
            _finish(axes, label if axes in panels[:, 0] else "")
        if len(column) > 1 and limit_percent:
            column[1].axhline(limit_percent, color=rendering.GENERATOR, linewidth=0.8, linestyle="--")
            column[1].set_ylim(-0.2 * limit_percent, 4 * limit_percent)
        column[-1].set_xlabel("{} ({})".format(*SIZE_NAMES[key]))
        column[-1].xaxis.set_major_locator(MaxNLocator(4))
    _legend(figure, *panels[0])
    return figure


def _sensitivity(found: Findings) -> Figure:
    groups = _grouped(found.sensitivity, "price")
    figure = rendering.new_figure(_WIDTH_INCHES, 3.0)
    panels = figure.subplots(1, len(groups), squeeze=False, sharey=True)[0]
    for axes, (price, rows) in zip(panels, groups.items(), strict=True):
        percents = [100 * row["factor"] for row in rows]
        axes.plot(percents, [row["npc"] for row in rows], "o-", color=rendering.BATTERY, label="These sizes")
        if "resized_npc" in rows[0]:
            axes.plot(
                percents,
                [row["resized_npc"] for row in rows],
                "s--",
                color=rendering.SURPLUS,
                ms=4,
                label="Resized",
            )
        axes.set(xlabel=f"{price.capitalize()} price (% of that assumed)", xticks=percents)
        _finish(axes, f"NPC ({found.currency})" if axes is panels[0] else "")
    _legend(figure, panels[0])
    return figure


def _grouped(rows: Sequence[Row], column: str) -> dict[str, list[Row]]:
    return {row[column]: [other for other in rows if other[column] == row[column]] for row in rows}
