"""The picture of a finite-fuel episode: what became of the demand, and what battery and tank held."""

import numpy as np
from matplotlib.figure import Figure

from mg_env import rendering
from mg_env.finite_fuel.physics import Plant
from mg_env.model import Columns, Model


def draw_week(model: Model, plant: Plant, figure: Figure, history: Columns) -> None:
    power, battery, tank = figure.subplots(3, sharex=True, height_ratios=(2.5, 1, 1))
    hours = model.step_hours * np.arange(len(history["demand_kw"]) + 1)
    power.use_sticky_edges = False  # Or stacked bars touch the frame.
    stacked_kw = np.zeros(hours.size - 1)
    for label, part_kw, colour in (
        ("battery", history["battery_kw"], rendering.BATTERY),
        ("generator", history["generator_kw"], rendering.GENERATOR),
        ("unserved", history["unserved_kw"], rendering.UNSERVED),
        ("curtailed", -history["curtailed_kw"], rendering.SURPLUS),
    ):
        power.bar(hours[:-1], part_kw, model.step_hours, stacked_kw, align="edge", color=colour)
        power.fill([], [], color=colour, label=label)  # Bars have no colour in a legend until there are some.
        stacked_kw = stacked_kw + part_kw
    power.set(ylabel="Residual demand (kW)", xlim=(0, model.steps * model.step_hours))
    power.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)

    for axes, label, key, initial, capacity, colour in (
        (battery, "Battery (kWh)", "battery_kwh", plant.initial_kwh, plant.capacity_kwh, rendering.BATTERY),
        (tank, "Fuel left (l)", "fuel_left_l", plant.initial_l, plant.capacity_l, rendering.GENERATOR),
    ):
        held = np.append(initial, history[key])
        axes.fill_between(hours, held, facecolor=(colour, 0.25))
        axes.plot(hours, held, color=colour)
        axes.set(ylabel=label, ylim=(0, 1.05 * capacity or 1))
    tank.set_xlabel("Hour")
