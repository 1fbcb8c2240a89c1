"""The picture of a diesel episode: who met the demand, and what the battery held."""

import numpy as np
from matplotlib.figure import Figure

from mg_env import rendering
from mg_env.diesel.demand import load_and_solar_kw
from mg_env.diesel.physics import Plant
from mg_env.model import Columns, Model


def draw_dispatch(model: Model, plant: Plant, figure: Figure, history: Columns) -> None:
    power, charge = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    hours = model.step_hours * np.arange(len(history["demand_kw"]) + 1)
    power.axhline(0, color="0.7", linewidth=0.8)
    for values_kw, label, colour in (
        (history["generator_kw"], "generator", rendering.GENERATOR),
        (-history["curtailed_kw"], "curtailed", rendering.SURPLUS),
        (history["unserved_kw"], "unserved", rendering.UNSERVED),
    ):
        power.stairs(values_kw, hours, fill=True, alpha=0.7, color=colour, label=label)
    demand_kw, label = history["demand_kw"], "residual demand"
    if (sides_kw := load_and_solar_kw(model.settings)) is not None:
        solar_kw = sides_kw[1][: demand_kw.size]
        power.stairs(solar_kw, hours, fill=True, alpha=0.6, color=rendering.SOLAR, label="solar", zorder=0)
        demand_kw, label = demand_kw + solar_kw, "load"  # Any noise is drawn as the load's.
    power.stairs(demand_kw, hours, baseline=None, color=rendering.DEMAND, label=label)
    power.set(ylabel="Power (kW)", xlim=(0, model.steps * model.step_hours))
    power.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False)

    stored_kwh = np.append(plant.initial_kwh, history["battery_kwh"])
    charge.fill_between(hours, stored_kwh, color=rendering.BATTERY, alpha=0.25, linewidth=0)
    charge.plot(hours, stored_kwh, color=rendering.BATTERY)
    charge.set(xlabel="Hour", ylabel="Battery (kWh)", ylim=(0, 1.05 * plant.max_kwh or 1))
