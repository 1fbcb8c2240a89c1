"""The picture of a district: its graph with the latest stored energy and flows, and the day so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from scipy.sparse import csgraph

from mg_env import rendering
from mg_env.district.network import adjacency
from mg_env.district.settings import DistrictSettings, House
from mg_env.model import Columns

TANK = rendering.GENERATOR
_HOUSE_RADIUS = 0.27  # A line is about 1 long.
_NAMED_HOUSES = 12  # With more, names would hide the graph.


class Parts(NamedTuple):
    """What a district is made of, and the keys of `info` for each store's level and each line's flow."""

    houses: Sequence[House]
    stores: np.ndarray
    edges: np.ndarray
    level_keys: Sequence[str]
    flow_keys: Sequence[str]


def draw_district(settings: DistrictSettings, parts: Parts, figure: Figure, history: Columns) -> None:
    axes = figure.subplot_mosaic([["graph", "power"], ["graph", "stored"]], width_ratios=(5, 4))
    _draw_graph(parts, axes["graph"], history)

    power, stored = axes["power"], axes["stored"]
    hours = settings.start_hour + settings.step_hours * np.arange(len(history["import_kw"]) + 1)
    span = (hours[0], hours[0] + settings.steps * settings.step_hours)
    for values_kw, label, colour in (
        (history["import_kw"], "import", "0.6"),
        (-history["curtailed_kw"], "curtailed", rendering.SURPLUS),
        (history["unserved_kw"], "hot water unserved", rendering.UNSERVED),
    ):
        power.stairs(values_kw, hours, fill=True, alpha=0.7, color=colour, label=label)
    power.stairs(history["demand_kw"], hours, baseline=None, color=rendering.DEMAND, label="residual demand")
    power.set(ylabel="Power (kW)", xlim=span)
    for key, label, colour, stores in (
        ("tank_kwh", "tanks", TANK, parts.stores[: len(parts.houses)]),
        ("battery_kwh", "batteries", rendering.BATTERY, parts.stores[len(parts.houses) :]),
    ):
        stored.plot(hours, np.append(stores["initial_kwh"].sum(), history[key]), color=colour, label=label)
    stored.set(xlabel="Hour", ylabel="Stored energy (kWh)", xlim=span, ylim=(0, None))
    for panel in (power, stored):
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)


def _draw_graph(parts: Parts, axes: Axes, history: Columns) -> None:
    houses, stores, edges, level_keys, flow_keys = parts
    levels_kwh, flows_kw = stores["initial_kwh"], np.zeros(len(edges))
    if len(history["import_kw"]):
        levels_kwh = np.array([history[key][-1] for key in level_keys])
        flows_kw = np.array([history[key][-1] for key in flow_keys])
    places = _places(len(houses), edges)

    axes.plot(*places[edges].T, color="0.85", zorder=0)
    # Each house has a disc that holds its bars and its name. Arrows stay outside the discs.
    for place in places:
        axes.add_patch(Circle(place, _HOUSE_RADIUS, facecolor="white", edgecolor="0.85", zorder=0.8))
    for (tail, head), flow_kw in zip(places[edges], flows_kw, strict=True):
        if abs(flow_kw) > 0.01:
            start, end = (tail, head) if flow_kw > 0 else (head, tail)
            margin = min(1.1 * _HOUSE_RADIUS / np.hypot(*(end - start)), 0.45) * (end - start)
            width = 0.06 * np.sqrt(abs(flow_kw) / max(np.abs(flows_kw).max(), 1))
            axes.arrow(
                *(start + margin), *(end - start - 2 * margin), width=width, head_width=3 * width,
                head_length=0.15, length_includes_head=True, color=rendering.SURPLUS, linewidth=0, zorder=0.5,
            )  # fmt: skip

    x, y = places[stores["house"]].T
    x = x + np.where(stores["is_tank"], -0.07, 0.07) * [
        bool(houses[house].battery) for house in stores["house"]
    ]
    colours = np.where(stores["is_tank"], TANK, rendering.BATTERY)
    bottoms = y - (0.05 if len(houses) <= _NAMED_HOUSES else 0.125)
    axes.bar(x, 0.25, 0.12, bottoms, color="white", edgecolor=colours, linewidth=0.8)
    axes.bar(x, 0.25 * levels_kwh / stores["max_kwh"], 0.12, bottoms, color=colours)
    sunny = places[[house.solar is not None for house in houses]]
    axes.scatter(
        sunny[:, 0] + 0.19, sunny[:, 1] + 0.19, s=400 / (len(houses) + 3) ** 0.7, color=rendering.SOLAR
    )
    if len(houses) <= _NAMED_HOUSES:
        behind = [withStroke(linewidth=3, foreground="white")]  # A long name reaches beyond its disc.
        for house, (across, up) in zip(houses, places, strict=True):
            axes.text(
                across, up - 0.165, house.name, ha="center", va="center", fontsize=9, path_effects=behind
            )
    axes.update_datalim([places.min(axis=0) - 0.4, places.max(axis=0) + 0.4])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    largest_kw = np.abs(flows_kw).max(initial=0)
    axes.set_title(
        f"Bars: tanks, batteries. Dots: solar. Arrows: flows of up to {largest_kw:.1f} kW", fontsize=10
    )


def _places(houses: int, edges: np.ndarray) -> np.ndarray:
    """Lay the graph out by classical multidimensional scaling, followed by stress majorisation."""
    hops = csgraph.shortest_path(adjacency(houses, edges), unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(houses) - 1 / houses
    spreads, directions = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    # The small spiral separates houses that the graph cannot tell apart.
    points = 0.05 * np.exp(2.4j * np.arange(houses))
    for unit, spread, direction in zip((1, 1j), spreads[::-1], directions.T[::-1], strict=False):
        points += unit * np.sqrt(max(spread, 0)) * direction
    pull = np.divide(1, hops**2, out=np.eye(houses), where=hops > 0)
    for _ in range(40):
        away = points[:, None] - points
        points = (pull * (points + hops * away / np.abs(away).clip(1e-9))).sum(axis=1) / pull.sum(axis=1)
    return np.column_stack([points.real, points.imag])
