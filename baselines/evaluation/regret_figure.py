"""The picture of where a policy's regret arises."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from baselines.evaluation.report import Report
from mg_env import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def regret_figure(
    model: Model, report: Report, regrets: np.ndarray, per_hour: np.ndarray, visited: Mapping[str, np.ndarray]
) -> "Figure":
    """Draw the regret by time of day, over the episode, and by state. Arrays are by step and episode."""
    from mg_env.rendering import GENERATOR, new_figure

    figure = new_figure(12.5, 4)
    daily, running, states = figure.subplots(1, 3)
    label = f"Regret per episode ({model.currency})"
    daily.bar(np.arange(24), per_hour, align="edge", color=GENERATOR)
    daily.set(xlabel="Hour of the day", xticks=range(0, 25, 6), xlim=(0, 24))
    daily.set_ylabel(f"Regret per hour visited ({model.currency}/h)", parse_math=False)
    so_far = np.append(0, regrets.mean(axis=1).cumsum())
    running.plot(model.step_hours * np.arange(model.steps + 1), so_far, color=GENERATOR)
    running.set_xlabel("Hour of the episode")
    running.set_ylabel(f"Cumulative regret ({model.currency})", parse_math=False)

    (across, first), (up, second) = list(visited.items())[:2]
    weights = regrets.ravel() / report.episodes
    mesh = states.hist2d(first.ravel(), second.ravel(), 20, weights=weights, cmap="Oranges", vmin=0)[3]
    states.set(xlabel=across, ylabel=up)
    figure.colorbar(mesh).set_label(label, parse_math=False)
    figure.suptitle(f"Where {report.policy} loses money on {report.env}", parse_math=False)
    return figure
