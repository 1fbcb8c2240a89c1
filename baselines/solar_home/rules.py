"""Rules for the solar home: self-consumption, and thresholds on the prices."""

import numpy as np

from baselines.core.oracle import Kind, Oracle
from baselines.evaluation.tuning import Parameter, TunedRule
from mg_env import Section
from mg_env.jit import kernel
from mg_env.solar_home import SolarHomeModel, physics
from mg_env.solar_home.physics import EXPORT, IMPORT, Plant


class SelfConsumption(Oracle[SolarHomeModel, Section]):
    """The battery stores any surplus and covers any deficit, as most home batteries do."""

    method = "self-consumption"
    kind: Kind = "rule"

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return np.zeros((len(observations), 1), np.float32)


class TunedThresholds(TunedRule[SolarHomeModel]):
    """Self-consumption, but it charges while import is cheap, and sells while export pays well."""

    @classmethod
    def parameters(cls, model: SolarHomeModel) -> dict[str, Parameter]:
        (lowest_import, lowest_export), (highest_import, highest_export) = (
            model.prices.min(axis=0),
            model.prices.max(axis=0),
        )
        margin = 0.1 * model.price_scale  # Lets a threshold lie beyond every price, which turns it off.
        # Levels are shares of the usable energy. The first guess is plain self-consumption.
        return {
            "buy_below_price": Parameter(
                lowest_import - margin, highest_import + margin, lowest_import - margin
            ),
            "fill_level": Parameter(0, 1, 0.3),
            "sell_above_price": Parameter(
                lowest_export - margin, highest_export + margin, highest_export + margin
            ),
            "keep_level": Parameter(0, 1, 0.5),
            # In the last hours, both levels are 0.
            "closing_hours": Parameter(0, min(model.steps * model.step_hours, 48), 0),
        }

    @classmethod
    def tuning_steps(cls, model: SolarHomeModel) -> float:
        return 1.5e7

    @classmethod
    def actions(
        cls, model: SolarHomeModel, numbers: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> np.ndarray:
        return _actions(model.plant, model.prices, numbers, *model.decode(observations))


@kernel
def _actions(
    plant: Plant,
    prices: np.ndarray,
    numbers: np.ndarray,
    steps: np.ndarray,
    demands_kw: np.ndarray,
    stored_kwh: np.ndarray,
) -> np.ndarray:
    actions = np.zeros((steps.size, 1), np.float32)
    for row, step in enumerate(steps):
        buy_below, fill_level, sell_above, keep_level, closing_hours = numbers[row]
        closing = (len(prices) - step) * plant.step_hours <= closing_hours
        usable_kwh = 0.0 if closing else plant.max_kwh - plant.min_kwh
        now = physics.situation(prices, step, demands_kw[row])
        if prices[step, IMPORT] < buy_below:
            target_kwh = plant.min_kwh + fill_level * usable_kwh
            actions[row, 0] = max(0.0, physics.action_towards(plant, now, stored_kwh[row], target_kwh))
        if prices[step, EXPORT] > sell_above and not actions[row, 0]:
            target_kwh = plant.min_kwh + keep_level * usable_kwh
            actions[row, 0] = min(0.0, physics.action_towards(plant, now, stored_kwh[row], target_kwh))
    return actions
