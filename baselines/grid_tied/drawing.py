"""Pictures of Pareto fronts, after Figures 4 to 6 of Gupta et al."""

from collections.abc import Mapping

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from baselines.grid_tied.objectives import EMISSIONS, REVENUE, UNSERVED, as_costs
from baselines.grid_tied.reference import ReferenceFront
from mg_env import rendering
from mg_env.grid_tied import GridTiedModel

_MARKERS = {
    "expected": ("s", rendering.SOLAR),
    "conservative": ("D", rendering.GENERATOR),
    "rule": ("^", "white"),
    "hindsight": ("*", rendering.UNSERVED),
}
_TYPE_COLOURS = (rendering.GENERATOR, rendering.SURPLUS, rendering.BATTERY)


def _labels(model: GridTiedModel) -> tuple[str, str, str]:
    return f"Revenue ({model.currency})", "Emissions (kg)", "Unserved energy (kWh)"


def front_figure(
    reference: ReferenceFront, points: np.ndarray, comparators: Mapping[str, np.ndarray]
) -> Figure:
    """Revenue against each other objective, coloured by the third."""
    figure, labels = rendering.new_figure(11, 5), _labels(reference.model)
    panels = figure.subplots(1, 2, sharey=True)
    optimal = reference.points[reference.points[:, UNSERVED] <= reference.reference_point[UNSERVED]]
    for axes, across, hue in zip(panels, (EMISSIONS, UNSERVED), (UNSERVED, EMISSIONS), strict=True):
        cloud = axes.scatter(
            points[:, across], points[:, REVENUE], 5, points[:, hue], linewidths=0, label="emodps"
        )
        axes.scatter(
            optimal[:, across], optimal[:, REVENUE], 22, "black", marker="+", linewidths=1, label="dp"
        )
        for name, rows in comparators.items():
            marker, colour = _MARKERS[name]
            axes.scatter(
                rows[:, across], rows[:, REVENUE], 110 if marker == "*" else 36, colour,
                marker=marker, edgecolors="black", linewidths=0.6, label=name,
            )  # fmt: skip
        axes.set_xlabel(labels[across])
        figure.colorbar(cloud, ax=axes, label=labels[hue])
    panels[0].set_ylabel(labels[REVENUE], parse_math=False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(
        f"{len(points):,} policies, with {reference.share(points):.1%} of the reference hypervolume"
    )
    return figure


def parallel_axes(model: GridTiedModel, points: np.ndarray, types: Mapping[str, np.ndarray]) -> Figure:
    """A line for each policy, with each objective's best at the top."""
    figure = rendering.new_figure(9.6, 5)
    axes, costs = figure.subplots(), as_costs(points)
    spans = np.ptp(costs, axis=0)
    heights = 1 - (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1)
    lines = np.stack(np.broadcast_arrays(np.arange(3), heights), axis=-1)
    opacity = float(np.clip(200 / len(points), 0.08, 0.8))
    groups = {"others": ~np.any(list(types.values()), axis=0), **types}
    handles = []
    for (name, members), colour in zip(groups.items(), ("0.75", *_TYPE_COLOURS), strict=True):
        axes.add_collection(
            LineCollection(list(lines[members]), colors=colour, alpha=opacity, linewidths=0.7)
        )
        handles.append(Line2D([], [], color=colour, linewidth=2, label=f"{name} ({members.sum():,})"))
    ends = as_costs(np.array([costs.min(axis=0), costs.max(axis=0)]))
    for column, (label, best, worst) in enumerate(
        zip(_labels(model), ("most", "least", "least"), ("least", "most", "most"), strict=True)
    ):
        axes.plot([column, column], [0, 1], color=rendering.DEMAND, linewidth=1)
        axes.text(column, 1.02, f"{label}\n{best}: {ends[0, column]:,.1f}", ha="center", va="bottom")
        axes.text(column, -0.02, f"{worst}: {ends[1, column]:,.1f}", ha="center", va="top")
    axes.set(xlim=(-0.2, 2.2), ylim=(-0.08, 1.14))
    axes.set_axis_off()
    figure.legend(handles=handles[::-1], loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("The three policy types. Each axis has its best value at the top")
    return figure
