"""`tuned-rule`: start below one threshold, stop above another, and run at a set output."""

import numpy as np

from baselines.diesel import bellman
from baselines.diesel.acting import DieselOracle, actions_from
from baselines.diesel.rules import action_reaching
from baselines.evaluation.tuning import Parameter, TunedRule
from mg_env import Section
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING
from mg_env.jit import kernel


class DieselTunedRule(TunedRule[DieselModel], DieselOracle[Section]):
    """Starts and stops on thresholds of the usable state of charge, less some hours of the present demand.

    The output is a set power plus a share of the demand, but never more than the battery can take. Over the
    closing hours both thresholds move to the charge at which the episode should end.
    """

    @classmethod
    def parameters(cls, model: DieselModel) -> dict[str, Parameter]:
        plant, hours = model.plant, model.steps * model.step_hours
        usable_kwh = plant.max_kwh - plant.min_kwh
        lasting_hours = usable_kwh / model.demand_scale_kw
        highest_kw = physics.in_range_kw(plant, model.demand_scale_kw + plant.max_charge_kw)
        filling_hours = usable_kwh / (plant.max_charge_kw or np.inf)
        return {
            "start_below_soc": Parameter(-1.0, 1.0, 0.0),
            "stop_above_soc": Parameter(-0.25, 1.25, 0.4),
            "demand_hours": Parameter(0.0, 2 * lasting_hours, lasting_hours / 2),
            "output_kw": Parameter(0.0, highest_kw, 0.85 * highest_kw),
            "demand_share": Parameter(-0.25, 1.0, 0.0),
            "closing_hours": Parameter(0.0, min(hours, 3 * filling_hours), 0.0),
        }

    @classmethod
    def actions(
        cls, model: DieselModel, numbers: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> np.ndarray:
        plant = model.plant
        closing_kwh = (
            plant.initial_kwh if plant.terminal_cost > bellman.energy_price(plant) else plant.min_kwh
        )

        def decide(steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
            return _decide(plant, closing_kwh, numbers, model.steps - steps, states, needed_kw)

        return actions_from(decide, model, observations, masks)


@kernel
def _decide(
    plant: Plant,
    closing_kwh: float,
    numbers: np.ndarray,
    steps_left: np.ndarray,
    states: np.ndarray,
    needed_kw: np.ndarray,
) -> np.ndarray:
    actions = np.full(len(states), -1.0 if plant.action_kind == physics.CONTINUOUS else physics.OFF)
    for row in range(len(states)):
        demand_kw, battery_kwh = states[row, DEMAND], states[row, CHARGE]
        soc = numbers[row, 1] if states[row, RUNNING] else numbers[row, 0]
        threshold_kwh = plant.min_kwh + soc * (plant.max_kwh - plant.min_kwh) + numbers[row, 2] * demand_kw
        hours_left = steps_left[row] * plant.step_hours
        if hours_left < numbers[row, 5]:
            threshold_kwh = closing_kwh + hours_left / numbers[row, 5] * (threshold_kwh - closing_kwh)
        if needed_kw[row] <= 0 and battery_kwh >= threshold_kwh:
            continue
        now = physics.situation(plant, demand_kw, battery_kwh)
        wanted_kw = min(numbers[row, 3] + numbers[row, 4] * demand_kw, demand_kw + now.can_charge_kw)
        wanted_kw = max(wanted_kw, needed_kw[row])
        if plant.action_kind != physics.CANDIDATES:
            actions[row] = action_reaching(plant, wanted_kw)
            continue
        nearest_kw = np.inf
        for candidate in range(physics.MIN_POWER, physics.FULL_DISCHARGE + 1):
            output_kw = physics.candidate_kw(plant, now, candidate)
            if needed_kw[row] - output_kw <= plant.rounding_kw and abs(output_kw - wanted_kw) < nearest_kw:
                actions[row], nearest_kw = candidate, abs(output_kw - wanted_kw)
    return actions
