"""Control maps: a policy's setpoints, by the hour and the stored energy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.evaluation.policies import admitted_actions
from mg_env import rendering
from mg_env.grid_tied import GridTiedModel

_CHARGES, _MOST_HOURS = 61, 48


def control_maps(model: GridTiedModel, policies: Mapping[str, Any]) -> Figure:
    """A column for each policy: its two setpoints, across the hour and the charge."""
    plant, steps = model.plant, range(min(model.steps, _MOST_HOURS))
    charges_kwh = np.linspace(plant.min_kwh, plant.max_kwh, _CHARGES)
    states = np.column_stack([charges_kwh, np.full(_CHARGES, plant.initial_kw)])
    trade_kw = max(plant.max_import_kw, plant.max_export_kw) or 1
    styles: tuple[tuple[str, dict[str, Any]], ...] = (
        ("Generator (kW)", {"cmap": "viridis", "vmin": plant.min_kw, "vmax": plant.max_kw}),
        ("Sold (−) or bought (kW)", {"cmap": "RdBu_r", "vmin": -trade_kw, "vmax": trade_kw}),
    )
    figure = rendering.new_figure(2.4 + 4.2 * len(policies), 6.4)
    axes = figure.subplots(2, len(policies), sharex=True, sharey=True, squeeze=False)
    for column, (name, policy) in enumerate(policies.items()):
        actions = [admitted_actions(policy, model, model.batch_at(step, states)) for step in steps]
        setpoints_kw = np.array([model.orders_kw(states, one) for one in actions]).T
        for row, (label, style) in enumerate(styles):
            mesh = axes[row, column].pcolormesh(np.add(steps, 0.5), charges_kwh, setpoints_kw[row], **style)
            if column == 0:
                axes[row, 0].set_ylabel("Battery (kWh)")
                figure.colorbar(mesh, ax=axes[row], label=label)
        axes[0, column].set_title(name, fontsize=10, parse_math=False)
        axes[1, column].set_xlabel("Hour")
    figure.suptitle(f"Setpoints after an hour at {plant.initial_kw:g} kW")
    return figure
