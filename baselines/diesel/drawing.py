"""Control maps: the generator's output across demand and charge, as in Figure 4 of Alasseur et al."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from baselines.evaluation.policies import admitted_actions
from mg_env.diesel import DieselModel
from mg_env.rendering import new_figure

_PIXELS = 81


def control_maps(model: DieselModel, policies: Mapping[str, Any]) -> Figure:
    """A column for each policy, at the step of highest forecast demand in the horizon's first half."""
    plant, demand = model.plant, model.demand
    half = demand.forecast_kw[: model.steps // 2 + 1]
    step = min(half.size - 1 - int(half[::-1].argmax()), model.steps - 1)
    reach_kw = 3.5 * demand.spread_kw.max() or model.demand_scale_kw / 2
    top_kw = min(demand.forecast_kw[step] + reach_kw, demand.cap_kw)
    demands_kw = np.linspace(top_kw - 2 * reach_kw, top_kw, _PIXELS)
    charges_kwh = np.linspace(plant.min_kwh, plant.max_kwh, _PIXELS)
    grid = np.meshgrid((0.0, 1.0), charges_kwh, demands_kw, indexing="ij")
    batch = model.batch_at(step, np.stack(grid[::-1], axis=-1).reshape(-1, 3))
    outputs_kw = [
        model.outputs_kw(batch.state, admitted_actions(policy, model, batch)).reshape(grid[0].shape)
        for policy in policies.values()
    ]

    figure = new_figure(2.4 + 3.4 * len(policies), 6.4)
    axes = figure.subplots(2, len(policies), sharex=True, sharey=True, squeeze=False)
    colours = colormaps["viridis"].with_extremes(under="0.92")
    highest_kw = max(np.max(outputs_kw), 1.01 * plant.min_kw)
    for column, (name, maps) in enumerate(zip(policies, outputs_kw, strict=True)):
        for row, before in enumerate(("off", "running")):
            mesh = axes[row, column].pcolormesh(
                demands_kw, charges_kwh, maps[row], cmap=colours, vmin=0.999 * plant.min_kw, vmax=highest_kw
            )
            axes[row, column].set_title(f"{name}, generator {before}", fontsize=10, parse_math=False)
        axes[1, column].set_xlabel("Residual demand (kW)")
    for first in axes[:, 0]:
        first.set_ylabel("Battery (kWh)")
    figure.colorbar(mesh, ax=axes, extend="min", label="Generator output (kW); grey is off")
    figure.suptitle(f"Decisions at hour {step * model.step_hours:g}")
    return figure
