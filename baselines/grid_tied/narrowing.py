"""The plant with its limits drawn in to what can matter, so that a generous limit does not coarsen a grid."""

import numpy as np

from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.physics import ROUNDING_KW, Plant


def net_load_range_kw(model: GridTiedModel) -> tuple[float, float]:
    reach_kw = model.spread_kw.sum(axis=1)
    return float((model.forecast_kw - reach_kw).min()), float((model.forecast_kw + reach_kw).max())


def narrowed_plant(model: GridTiedModel) -> Plant:
    """It has the same optimum as the model's."""
    plant, (least_kw, most_kw) = model.plant, net_load_range_kw(model)
    worth = plant.revenue_weight * model.prices
    buy_kw, sell_kw = plant.max_buy_kw, plant.max_sell_kw
    if np.all(worth + plant.emissions_weight * plant.grid_kg >= 0):  # It never pays to buy and spill.
        buy_kw = min(buy_kw, max(0.0, most_kw + plant.max_charge_kw - plant.min_kw))
    if np.all(worth <= plant.shed_weight):  # It never pays to sell and shed.
        sell_kw = min(sell_kw, max(0.0, plant.max_kw + plant.max_discharge_kw - least_kw))
    return plant._replace(
        max_buy_kw=buy_kw,
        max_sell_kw=sell_kw,
        min_kwh=max(plant.min_kwh, plant.initial_kwh - model.steps * plant.max_discharge_kw),
        max_kwh=min(plant.max_kwh, plant.initial_kwh + model.steps * plant.max_charge_kw),
        rounding_kw=ROUNDING_KW,  # A solver that used the allowance would leave none for its own rounding.
    )


def narrowed_outputs(model: GridTiedModel, plant: Plant) -> Plant:
    """Also draws in the generator's range, to what its ramps reach and what could be of use."""
    useful_kw = net_load_range_kw(model)[1] + plant.max_charge_kw + plant.max_sell_kw
    # Twice that, so that the tables also value the orders of most wasteful policies.
    most_kw = min(plant.initial_kw + model.steps * plant.ramp_up_kw, max(2 * useful_kw, plant.initial_kw))
    least_kw = plant.initial_kw - model.steps * plant.ramp_down_kw
    return plant._replace(min_kw=max(plant.min_kw, least_kw), max_kw=min(plant.max_kw, most_kw))
