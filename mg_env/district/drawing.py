"""The picture of a district: its graph with the stocks and flows of the latest step, and the day so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csgraph

from mg_env import rendering
from mg_env.district.network import adjacency
from mg_env.district.settings import DistrictSettings, House
from mg_env.model import Columns

TANK = rendering.GENERATOR
_NAMED_HOUSES = 12  # With more, names would hide the graph.


class Parts(NamedTuple):
    """What a district is made of, and the keys of `info` for each store's level and each line's flow."""

    houses: Sequence[House]
    stores: np.ndarray
    edges: np.ndarray
    level_keys: Sequence[str]
    flow_keys: Sequence[str]


def draw_district(settings: DistrictSettings, parts: Parts, figure: Figure, history: Columns) -> None:
    axes = figure.subplot_mosaic([["graph", "power"], ["graph", "stocks"]], width_ratios=(5, 4))
    _draw_graph(parts, axes["graph"], history)

    power, stocks = axes["power"], axes["stocks"]
    hours = settings.start_hour + settings.step_hours * np.arange(len(history["import_kw"]) + 1)
    span = (hours[0], hours[0] + settings.steps * settings.step_hours)
    for values_kw, label, colour in (
        (history["import_kw"], "import", "0.6"),
        (-history["curtailed_kw"], "spilled", rendering.SURPLUS),
        (history["unserved_kw"], "hot water unserved", rendering.UNSERVED),
    ):
        power.stairs(values_kw, hours, fill=True, alpha=0.7, color=colour, label=label)
    power.stairs(
        history["demand_kw"], hours, baseline=None, color=rendering.DEMAND, label="demand less solar"
    )
    power.set(ylabel="Power (kW)", xlim=span)
    for key, label, colour, stores in (
        ("tank_kwh", "tanks", TANK, parts.stores[: len(parts.houses)]),
        ("battery_kwh", "batteries", rendering.BATTERY, parts.stores[len(parts.houses) :]),
    ):
        stocks.plot(hours, np.append(stores["initial_kwh"].sum(), history[key]), color=colour, label=label)
    stocks.set(xlabel="Hour", ylabel="Stock (kWh)", xlim=span, ylim=(0, None))
    for panel in (power, stocks):
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)


def _draw_graph(parts: Parts, axes: Axes, history: Columns) -> None:
    houses, stores, edges, level_keys, flow_keys = parts
    levels_kwh, flows_kw = stores["initial_kwh"], np.zeros(len(edges))
    if len(history["import_kw"]):
        levels_kwh = np.array([history[key][-1] for key in level_keys])
        flows_kw = np.array([history[key][-1] for key in flow_keys])
    places = _places(len(houses), edges)

    axes.plot(*places[edges].T, color="0.85", zorder=0)
    for (tail, head), flow_kw in zip(places[edges], flows_kw, strict=True):
        if abs(flow_kw) > 0.01:
            start, end = (tail, head) if flow_kw > 0 else (head, tail)
            width = 0.06 * np.sqrt(abs(flow_kw) / max(np.abs(flows_kw).max(), 1))
            axes.arrow(
                *(0.75 * start + 0.25 * end), *(0.5 * (end - start)), width=width, head_width=3 * width,
                head_length=0.15, length_includes_head=True, color=rendering.SURPLUS, linewidth=0,
            )  # fmt: skip

    x, y = places[stores["house"]].T
    x = x + np.where(stores["is_tank"], -0.08, 0.08) * [
        bool(houses[house].battery) for house in stores["house"]
    ]
    colours = np.where(stores["is_tank"], TANK, rendering.BATTERY)
    axes.bar(x, 0.3, 0.14, y - 0.15, color="white", edgecolor=colours, linewidth=0.8)
    axes.bar(x, 0.3 * levels_kwh / stores["max_kwh"], 0.14, y - 0.15, color=colours)
    sunny = places[[house.solar is not None for house in houses]]
    axes.scatter(
        sunny[:, 0] + 0.17, sunny[:, 1] + 0.17, s=500 / (len(houses) + 3) ** 0.7, color=rendering.SOLAR
    )
    if len(houses) <= _NAMED_HOUSES:
        for house, (left, bottom) in zip(houses, places, strict=True):
            axes.text(left, bottom - 0.19, house.name, ha="center", va="top", fontsize=9, parse_math=False)
    axes.update_datalim([places.min(axis=0) - 0.4, places.max(axis=0) + 0.4])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    largest_kw = np.abs(flows_kw).max(initial=0)
    axes.set_title(f"Bars: tanks, batteries. Dots: solar. Arrows: up to {largest_kw:.1f} kW", fontsize=10)


def _places(houses: int, edges: np.ndarray) -> np.ndarray:
    """Points whose distances follow those in the graph: classical scaling, then stress reduction."""
    hops = csgraph.shortest_path(adjacency(houses, edges), unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(houses) - 1 / houses
    spreads, directions = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    # The small spiral parts houses that the graph cannot tell apart.
    points = 0.05 * np.exp(2.4j * np.arange(houses))
    for unit, spread, direction in zip((1, 1j), spreads[::-1], directions.T[::-1], strict=False):
        points += unit * np.sqrt(max(spread, 0)) * direction
    pull = np.divide(1, hops**2, out=np.eye(houses), where=hops > 0)
    for _ in range(40):
        away = points[:, None] - points
        points = (pull * (points + hops * away / np.abs(away).clip(1e-9))).sum(axis=1) / pull.sum(axis=1)
    return np.column_stack([points.real, points.imag])
