"""Pictures of a decomposition: its bound by iteration, and its prices or exports through the day."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mg_env import rendering
from mg_env.district import DistrictModel


def convergence(model: DistrictModel, method: str, curves: Mapping[str, np.ndarray]) -> Figure:
    """Each curve has rows of an iteration and a cost."""
    figure = rendering.new_figure(7.2, 4.0)
    axes = figure.subplots()
    for (label, curve), colour in zip(curves.items(), (rendering.BATTERY, rendering.GENERATOR), strict=False):
        axes.plot(*curve.T, marker=".", color=colour, label=label)
    axes.set(xlabel="Iteration", title=f"{method}, {model.nodes} houses")
    axes.set_ylabel(f"Expected cost ({model.currency})", parse_math=False)
    axes.legend(frameon=False)
    return figure


def prices(model: DistrictModel, values: np.ndarray) -> Figure:
    figure, axes, hours = _by_house(model, values, f"Price ({model.currency}/kWh)")
    axes.stairs(model.tariff, hours, baseline=None, color=rendering.DEMAND, linestyle="--", label="tariff")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return figure


def exports(model: DistrictModel, values_kw: np.ndarray) -> Figure:
    figure, axes, _ = _by_house(model, values_kw, "Export (kW)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure


def _by_house(model: DistrictModel, values: np.ndarray, quantity: str) -> tuple[Figure, Axes, np.ndarray]:
    figure = rendering.new_figure(7.2, 4.0)
    axes = figure.subplots()
    hours = model.settings.start_hour + model.step_hours * np.arange(model.steps + 1)
    colours = {"with solar": rendering.SOLAR, "with a battery": rendering.BATTERY, "tank only": "0.6"}
    labelled = set()
    for house, series in zip(model.houses, values.T, strict=True):
        kind = "with solar" if house.solar else "with a battery" if house.battery else "tank only"
        axes.stairs(
            series, hours, baseline=None, color=colours[kind], label=None if kind in labelled else kind
        )
        labelled.add(kind)
    axes.set(xlabel="Hour", xlim=(hours[0], hours[-1]))
    axes.set_ylabel(quantity, parse_math=False)
    return figure, axes, hours
