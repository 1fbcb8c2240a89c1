"""`tuned-rule`: serve only the deficits above a threshold, which rises as a store runs low."""

import numpy as np

from baselines.evaluation.tuning import Parameter, TunedRule
from baselines.finite_fuel.acting import FiniteFuelOracle, masks_of
from baselines.finite_fuel.bellman import Problem
from mg_env import Section
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK
from mg_env.jit import kernel


class FiniteFuelTunedRule(TunedRule[FiniteFuelModel], FiniteFuelOracle[Section]):
    """Stores any surplus. The battery, or else the generator, serves a deficit above its own threshold.

    The battery's threshold rises as it empties, and the generator's as the fuel falls behind an even pace.
    A limited mode is used where it leaves little unserved. In the last hours, the battery is not drawn
    below its initial charge.
    """

    @classmethod
    def parameters(cls, model: FiniteFuelModel) -> dict[str, Parameter]:
        demand = model.demand
        peak_kw = max((demand.forecast_kw + 2 * demand.spread_kw).max(), 0.1 * model.plant.limited_kw)
        return {
            "full_battery_above_kw": Parameter(-peak_kw, 1.1 * peak_kw, 0.0),
            "empty_battery_above_kw": Parameter(0.0, 1.5 * peak_kw, 0.0),
            "generator_above_kw": Parameter(0.0, 1.5 * peak_kw, peak_kw / 2),
            "rationing_kw": Parameter(0.0, 3 * peak_kw, 0.0),
            "limited_within_kw": Parameter(0.0, peak_kw, 0.0),
            "closing_hours": Parameter(0.0, min(48.0, model.steps * model.step_hours), 0.0),
        }

    @classmethod
    def actions(
        cls, model: FiniteFuelModel, numbers: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> np.ndarray:
        problem, (steps, states) = Problem.of(model), model.decode(observations)
        return _decide(
            problem, numbers, steps, states, masks_of(problem, steps, states) if masks is None else masks
        )

    @classmethod
    def tuning_steps(cls, model: FiniteFuelModel) -> float:
        return 2e7


@kernel
def _decide(
    problem: Problem, numbers: np.ndarray, steps: np.ndarray, states: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    plant, actions = problem.plant, np.empty(steps.size, np.int64)
    for row, step in enumerate(steps):
        if masks[row, physics.SPILL]:
            actions[row] = physics.CHARGE if masks[row, physics.CHARGE] else physics.SPILL
            continue
        deficit_kw = physics.load(plant, problem.means_kw[step], states[row, DEMAND]).expected_kw
        steps_left, soc = problem.means_kw.size - step, states[row, BATTERY] * plant.soc_per_kwh
        behind = steps_left / problem.means_kw.size - states[row, TANK] / max(plant.initial_l, 1e-300)
        spared = (
            steps_left * plant.step_hours <= numbers[row, 5] and states[row, BATTERY] <= plant.initial_kwh
        )
        limited = deficit_kw - plant.limited_kw < numbers[row, 4]
        actions[row] = physics.WAIT
        # The battery comes last, so that it wins where both would serve.
        for full, threshold_kw in (
            (physics.GENERATOR_FULL, numbers[row, 2] + numbers[row, 3] * behind),
            (physics.BATTERY_FULL, np.inf if spared else soc * numbers[row, 0] + (1 - soc) * numbers[row, 1]),
        ):
            if deficit_kw > threshold_kw:
                if masks[row, full - 1] and (limited or not masks[row, full]):
                    actions[row] = full - 1
                elif masks[row, full]:
                    actions[row] = full
    return actions
