"""`tuned-rule`: fill the battery while power is cheap, and otherwise run it down to a reserve.

The supply is the forecast plus a move of the battery towards its target. As in `rule`, the grid is used
where it beats generating.
"""

import numpy as np

from baselines.evaluation.tuning import Parameter, TunedRule
from baselines.grid_tied.families import Forecasts
from baselines.grid_tied.rule import cheapest_split_kw
from mg_env.grid_tied import GridTiedModel
from mg_env.grid_tied.physics import Plant
from mg_env.grid_tied.settings import DAY_HOURS
from mg_env.grid_tied.stepping import CHARGE, LOAD, OUTPUT, SOLAR, WIND
from mg_env.jit import kernel


class TunedThresholds(TunedRule[GridTiedModel]):
    """Fills the battery below a price threshold, keeps a reserve above it, and empties it at the end."""

    @classmethod
    def parameters(cls, model: GridTiedModel) -> dict[str, Parameter]:
        # A spread is the most by which the hour's net load can exceed its forecast.
        return {
            "cheap_price_level": Parameter(-0.1, 1.1, 0.4),  # 0 is the lowest price, and 1 the highest.
            "fill_level": Parameter(0, 1, 0.7),  # The target when cheap: 0 is the reserve, and 1 is full.
            "reserve_spreads": Parameter(-1, 3, 1),  # The charge that is kept at other times.
            "headroom_spreads": Parameter(-1, 1.2, 0.8),  # The discharging power that is kept free.
            "power_share": Parameter(0, 1, 1),  # Of the battery's limits, for moving above the reserve.
            "closing_hours": Parameter(0, min(model.steps, 3 * DAY_HOURS), 1),  # No filling in the last ones.
        }

    @classmethod
    def tuning_steps(cls, model: GridTiedModel) -> float:
        return 2e7

    @classmethod
    def actions(
        cls, model: GridTiedModel, numbers: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> np.ndarray:
        forecasts = Forecasts.of(model)
        setpoints_kw = _setpoints_kw(
            model.plant, forecasts, model.spread_kw, numbers, *model.decode(observations)
        )
        return model.actions_for(setpoints_kw).astype(np.float32)


@kernel
def _setpoints_kw(
    plant: Plant,
    forecasts: Forecasts,
    spreads_kw: np.ndarray,
    numbers: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
) -> np.ndarray:
    setpoints_kw = np.empty((len(states), 2))
    for row, step in enumerate(steps):
        cheap_level, fill_level, reserve, headroom, power_share, closing_hours = numbers[row]
        spread_kw = spreads_kw[step, LOAD] + spreads_kw[step, WIND] + spreads_kw[step, SOLAR]
        reserve_kwh = target_kwh = plant.min_kwh + reserve * spread_kw
        if forecasts.price_levels[step] <= cheap_level and forecasts.prices.size - step > closing_hours:
            target_kwh += fill_level * max(plant.max_kwh - reserve_kwh, 0.0)
        battery_kwh = states[row, CHARGE]
        charging_kw = max(
            min(target_kwh - battery_kwh, power_share * plant.max_charge_kw),
            -power_share * plant.max_discharge_kw,
            reserve_kwh - battery_kwh,
            headroom * spread_kw - plant.max_discharge_kw,
        )
        supply_kw = forecasts.forecast_kw[step] + charging_kw
        setpoints_kw[row] = cheapest_split_kw(plant, forecasts.prices[step], states[row, OUTPUT], supply_kw)
    return setpoints_kw
