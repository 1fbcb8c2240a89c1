"""Control maps: the battery's power across the first day and the stored energy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from baselines.evaluation.policies import admitted_actions
from mg_env.rendering import new_figure
from mg_env.solar_home import SolarHomeModel

_PIXELS, _MOST_COLUMNS = 81, 96


def control_maps(model: SolarHomeModel, policies: Mapping[str, Any]) -> Figure:
    """A panel for each policy, with each step's demand at its mean."""
    day_steps = min(model.steps, max(1, round(24 / model.step_hours)))
    steps = np.arange(0, day_steps, -(-day_steps // _MOST_COLUMNS))
    stored_kwh = np.linspace(model.plant.min_kwh, model.plant.max_kwh, _PIXELS)
    maps_kw = np.array(
        [[_battery_kw(model, one, step, stored_kwh) for step in steps.tolist()] for one in policies.values()]
    )

    figure = new_figure(2.4 + 4.2 * len(policies), 4.2)
    panels = figure.subplots(1, len(policies), sharey=True, squeeze=False)[0]
    hours, norm = (
        model.start_hour + model.step_hours * (steps + 0.5),
        CenteredNorm(0, np.abs(maps_kw).max() or 1),
    )
    for panel, name, map_kw in zip(panels, policies, maps_kw, strict=True):
        mesh = panel.pcolormesh(hours, stored_kwh, map_kw.T, cmap="RdBu_r", norm=norm)
        panel.set_title(name, fontsize=10, parse_math=False)
        panel.set_xlabel("Hours since midnight")
    panels[0].set_ylabel("Battery (kWh)")
    figure.colorbar(mesh, ax=panels, label="Charging (−) or discharging (kW)")
    figure.suptitle("Decisions on the first day, at the mean demand")
    return figure


def _battery_kw(model: SolarHomeModel, policy: Any, step: int, stored_kwh: np.ndarray) -> np.ndarray:
    batch = model.batch_at(step, model.demand.mean_kw[step], stored_kwh)
    model.advance(batch, admitted_actions(policy, model, batch))
    return batch.info[:, model.info_keys.index("battery_kw")]
