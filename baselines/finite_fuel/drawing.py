"""Pictures of a decision rule and of the value function."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from baselines.evaluation.policies import admitted_actions
from mg_env import Batch, rendering
from mg_env.finite_fuel import FiniteFuelModel, physics

_PIXELS = 121
_FILLS = (0.75, 0.15)  # Of the opening fuel: a row of control maps for each.


def _pale(colour: str) -> tuple[float, ...]:
    return tuple(0.55 + 0.45 * part for part in to_rgb(colour))


_COLOURS: list[Any] = [
    _pale(rendering.SURPLUS), rendering.SURPLUS, "0.9", _pale(rendering.BATTERY), rendering.BATTERY,
    _pale(rendering.GENERATOR), rendering.GENERATOR,
]  # fmt: skip


def _states(model: FiniteFuelModel, step: int, *columns: Any) -> Batch:
    """Episodes at all the states that opening demand, charge and fuel broadcast to."""
    return model.batch_at(step, np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3))


def control_maps(model: FiniteFuelModel, policies: Mapping[str, Any]) -> Figure:
    """A column for each policy, at the last peak of mean demand in the horizon's first half."""
    plant, half_kw = model.plant, model.demand.forecast_kw[: (model.steps + 1) // 2]
    step = int(np.flatnonzero(np.isclose(half_kw, half_kw.max()))[-1])
    top_kw = max(half_kw[step] + 3.5 * model.demand.spread_kw.max(), 1.5 * plant.limited_kw)
    demands_kw = np.linspace(-top_kw / 3, top_kw, _PIXELS)
    charges_kwh = np.linspace(0, plant.capacity_kwh, _PIXELS)

    figure = rendering.new_figure(2.8 + 3.4 * len(policies), 6.0)
    axes = figure.subplots(len(_FILLS), len(policies), sharex=True, sharey=True, squeeze=False)
    for row, fill in zip(axes, _FILLS, strict=True):
        tank_l = fill * plant.initial_l
        batch = _states(model, step, model.opening_kw(step, demands_kw), charges_kwh[:, None], tank_l)
        for panel, (name, policy) in zip(row, policies.items(), strict=True):
            actions = admitted_actions(policy, model, batch).reshape(_PIXELS, _PIXELS)
            panel.pcolormesh(
                demands_kw,
                charges_kwh,
                actions,
                cmap=ListedColormap(_COLOURS),
                vmin=0,
                vmax=physics.ACTIONS - 1,
            )
            panel.set_title(f"{name}, {tank_l:,.6g} l left", fontsize=10, parse_math=False)
        row[0].set_ylabel("Battery (kWh)")
    for panel in axes[-1]:
        panel.set_xlabel("Expected residual demand (kW)")
    patches = [Patch(color=colour) for colour in _COLOURS]
    figure.legend(patches, physics.ACTION_NAMES, loc="outside right center", frameon=False)
    figure.suptitle(f"Decisions at hour {step * model.step_hours:g}")
    return figure


def value_maps(model: FiniteFuelModel, cost_to_go: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Figure:
    """The cost-to-go across charge and fuel, at mean demand, at the start and half way."""
    plant = model.plant
    charges_kwh, tanks_l = (np.linspace(0, top, _PIXELS) for top in (plant.capacity_kwh, plant.initial_l))
    figure = rendering.new_figure(9.6, 4.0)
    for panel, step in zip(figure.subplots(1, 2, sharey=True), (0, model.steps // 2), strict=True):
        batch = _states(model, step, model.demand.forecast_kw[step], charges_kwh[:, None], tanks_l)
        values = cost_to_go(np.full(len(batch.state), step), batch.state)
        bands = panel.contourf(tanks_l, charges_kwh, values.reshape(_PIXELS, _PIXELS), levels=14)
        figure.colorbar(bands).set_label(f"Cost-to-go ({model.currency})", parse_math=False)
        panel.set(title=f"Hour {step * model.step_hours:g}", xlabel="Fuel left (l)", ylabel="Battery (kWh)")
    figure.suptitle("The value function at mean demand")
    return figure
