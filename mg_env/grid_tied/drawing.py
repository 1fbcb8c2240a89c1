"""The picture of a grid-tied day: who met the load, what was traded at what price, and the battery."""

import numpy as np
from matplotlib.figure import Figure

from mg_env import rendering
from mg_env.grid_tied.physics import Plant
from mg_env.model import Columns, Model

EXCHANGE_COLOUR = "#56B4E9"


def draw_day(model: Model, plant: Plant, prices: np.ndarray, figure: Figure, history: Columns) -> None:
    power, price, charge = figure.subplots(3, sharex=True, height_ratios=(3, 1, 1))
    hours = np.arange(len(history["load_kw"]) + 1)
    above, below = np.zeros((2, hours.size - 1))
    for values_kw, label, colour in (
        (history["generator_kw"], "generator", rendering.GENERATOR),
        (history["wind_kw"] + history["solar_kw"], "wind and sun", rendering.SOLAR),
        (history["exchange_kw"], "grid", EXCHANGE_COLOUR),
        (history["battery_kw"], "battery", rendering.BATTERY),
        (history["unserved_kw"], "unserved", rendering.UNSERVED),
        (-history["curtailed_kw"], "curtailed", rendering.SURPLUS),
    ):
        bottoms = np.where(values_kw > 0, above, below)
        power.bar(hours[:-1], values_kw, 1, bottoms, align="edge", color=colour, alpha=0.8, label=label)
        above, below = above + values_kw.clip(min=0), below + values_kw.clip(max=0)
    power.stairs(
        history["load_kw"], hours, baseline=None, color=rendering.DEMAND, linewidth=1.5, label="load"
    )
    power.use_sticky_edges = False
    power.set(ylabel="Taken (−) and supplied\n(kW)", xlim=(0, model.steps))
    if hours.size > 1:
        power.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=7, frameon=False)

    price.stairs(prices, np.arange(model.steps + 1), baseline=None, color=rendering.DEMAND)
    price.set_ylabel(f"Price\n({model.currency}/kWh)", parse_math=False)

    charge.axhspan(plant.min_kwh, plant.max_kwh, color=rendering.BATTERY, alpha=0.12, linewidth=0)
    charge.plot(hours, np.append(plant.initial_kwh, history["battery_kwh"]), color=rendering.BATTERY)
    charge.set(xlabel="Hour", ylabel="Battery\n(kWh)")
