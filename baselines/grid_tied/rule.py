"""`rule`: what an operator would do with a forecast and a price list."""

import numpy as np

from baselines.grid_tied.acting import GridTiedOracle
from mg_env import Section
from mg_env.grid_tied import physics
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.stepping import CHARGE, OUTPUT
from mg_env.jit import inline_kernel, kernel


class Rule(GridTiedOracle[Section]):
    """Covers the forecast, steers the battery to its middle, and trades where that beats generating."""

    method = "rule"
    kind = "rule"

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        return _setpoints_kw(
            self.model.plant, self.model.prices[steps], self.model.forecast_kw[steps], states
        )


@kernel
def _setpoints_kw(
    plant: Plant, prices: np.ndarray, forecasts_kw: np.ndarray, states: np.ndarray
) -> np.ndarray:
    setpoints_kw = np.empty((len(states), 2))
    for row in range(len(states)):
        shortfall_kwh = (plant.min_kwh + plant.max_kwh) / 2 - states[row, CHARGE]
        supply_kw = forecasts_kw[row] + physics.clip(
            shortfall_kwh, -plant.max_discharge_kw, plant.max_charge_kw
        )
        setpoints_kw[row] = cheapest_split_kw(plant, prices[row], states[row, OUTPUT], supply_kw)
    return setpoints_kw


@inline_kernel
def cheapest_split_kw(plant: Plant, price: float, last_kw: float, supply_kw: float) -> tuple[float, float]:
    """The generator output and the exchange that come nearest to a supply, at the least cost this hour."""
    trade_kw = 0.0
    if physics.setpoint_cost(plant, price, 1.0, -1.0) < 0:  # Generate a kWh more and sell it.
        trade_kw = -plant.max_export_kw
    elif physics.setpoint_cost(plant, price, -1.0, 1.0) < 0:  # Generate one less and buy it.
        trade_kw = plant.max_import_kw
    generator_kw = physics.reachable_kw(plant, last_kw, supply_kw - trade_kw)
    return generator_kw, physics.tradable_kw(plant, supply_kw - generator_kw)
