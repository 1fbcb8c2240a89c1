"""Bound tightening: limits are cut to what can matter, so that a loose one does not coarsen a grid."""

import numpy as np

from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.physics import ROUNDING_KW, Plant


def net_load_range_kw(model: GridTiedModel) -> tuple[float, float]:
    reach_kw = model.spread_kw.sum(axis=1)
    return float((model.forecast_kw - reach_kw).min()), float((model.forecast_kw + reach_kw).max())


def tightened_plant(model: GridTiedModel) -> Plant:
    """Return a plant with tighter limits and the same optimum as the model's."""
    plant, (least_kw, most_kw) = model.plant, net_load_range_kw(model)
    weighted_prices = plant.revenue_weight * model.prices
    buy_kw, sell_kw = plant.max_import_kw, plant.max_export_kw
    if np.all(
        weighted_prices + plant.emissions_weight * plant.grid_kg >= 0
    ):  # It never pays to buy and curtail.
        buy_kw = min(buy_kw, max(0.0, most_kw + plant.max_charge_kw - plant.min_kw))
    if np.all(weighted_prices <= plant.unserved_weight):  # It never pays to sell and shed.
        sell_kw = min(sell_kw, max(0.0, plant.max_kw + plant.max_discharge_kw - least_kw))
    return plant._replace(
        max_import_kw=buy_kw,
        max_export_kw=sell_kw,
        min_kwh=max(plant.min_kwh, plant.initial_kwh - model.steps * plant.max_discharge_kw),
        max_kwh=min(plant.max_kwh, plant.initial_kwh + model.steps * plant.max_charge_kw),
        rounding_kw=ROUNDING_KW,  # A solver that used the allowance would leave none for its own rounding.
    )


def tightened_outputs(model: GridTiedModel, plant: Plant) -> Plant:
    """Also tighten the generator's range, to what its ramps can reach and what could be useful."""
    useful_kw = net_load_range_kw(model)[1] + plant.max_charge_kw + plant.max_export_kw
    # Twice that, so that the tables also value the setpoints of most wasteful policies.
    most_kw = min(plant.initial_kw + model.steps * plant.ramp_up_kw, max(2 * useful_kw, plant.initial_kw))
    least_kw = plant.initial_kw - model.steps * plant.ramp_down_kw
    return plant._replace(min_kw=max(plant.min_kw, least_kw), max_kw=min(plant.max_kw, most_kw))
