"""The picture of a solar home's episode: who met the demand, the prices, and the battery."""

import numpy as np
from matplotlib.figure import Figure

from mg_env import rendering
from mg_env.model import Columns, Model
from mg_env.solar_home.physics import EXPORT, IMPORT, Plant


def draw_episode(model: Model, plant: Plant, prices: np.ndarray, figure: Figure, history: Columns) -> None:
    power, price, stored = figure.subplots(3, sharex=True, height_ratios=(3, 1, 1))
    all_hours = model.step_hours * np.arange(model.steps + 1)
    hours = all_hours[: len(history["demand_kw"]) + 1]
    if hours.size > 1:
        layers = {
            "battery": (history["battery_kw"], rendering.BATTERY),
            "grid": (history["import_kw"] - history["export_kw"], rendering.GENERATOR),
            "unserved": (history["unserved_kw"], rendering.UNSERVED),
            "curtailed": (-history["curtailed_kw"], rendering.SURPLUS),
        }
        supplied_kw, taken_kw = np.zeros((2, hours.size - 1))
        for label, (kw, colour) in layers.items():
            base_kw = np.where(kw > 0, supplied_kw, taken_kw)
            power.stairs(
                base_kw + kw, hours, baseline=base_kw, fill=True, color=colour, alpha=0.8, label=label
            )
            supplied_kw, taken_kw = supplied_kw + kw.clip(min=0), taken_kw + kw.clip(max=0)
        power.stairs(
            history["demand_kw"], hours, baseline=None, color=rendering.DEMAND, label="residual demand"
        )
        power.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    power.use_sticky_edges = False
    power.set(ylabel="Taken (−) and supplied\n(kW)", xlim=(0, all_hours[-1]))

    price.stairs(prices[:, IMPORT], all_hours, baseline=None, color=rendering.GENERATOR, label="import")
    if plant.max_export_kw:
        price.stairs(prices[:, EXPORT], all_hours, baseline=None, color=rendering.SURPLUS, label="export")
        price.legend(loc="upper right", ncols=2, fontsize=8)
    price.set_ylabel(f"Price\n({model.currency}/kWh)", parse_math=False)

    stored.axhspan(plant.min_kwh, plant.max_kwh, color=rendering.BATTERY, alpha=0.12, linewidth=0)
    stored.plot(hours, np.append(plant.initial_kwh, history["battery_kwh"]), color=rendering.BATTERY)
    stored.set(xlabel="Hours since the start", ylabel="Battery\n(kWh)")
