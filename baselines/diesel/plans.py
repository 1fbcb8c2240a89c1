"""What `milp` and `direct` share: a plan of outputs, and what it really costs."""

import numpy as np

from baselines.core.oracle import OptionsType, Solution
from baselines.diesel.acting import DieselOracle
from baselines.evaluation.simulation import rollout
from mg_env import InputError
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND
from mg_env.jit import kernel

_MOST_STEPS = 200_000


class PlanOracle(DieselOracle[OptionsType]):
    """Plays a plan. Discrete actions cannot give its exact outputs, so they steer for its charge instead."""

    @classmethod
    def unsuitable(cls, model: DieselModel) -> str | None:
        if model.chain:
            return "it makes one fixed plan, and learnt demand is random; use dp or mpc"
        return (
            "it makes one fixed plan, so it needs demand.volatility = 0; try mpc"
            if model.demand.shock_kw
            else None
        )

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        arrays = self.solution.arrays
        return _follow(
            self.model.plant,
            arrays["generator_kw"][steps],
            arrays["battery_kwh"][steps],
            states,
            needed_kw,
            self._choices,
        )

    @property
    def _choices(self) -> int:
        return int(getattr(self.model.action_space, "n", 0))


def require_plannable(model: DieselModel, method: str) -> None:
    if model.steps > _MOST_STEPS:
        raise InputError(f"{method} plans at most {_MOST_STEPS:,} steps, not {model.steps:,}: use dp")


def stopped_early(solution: Solution, method: str, reason: str) -> Solution:
    """The plan of a solver that gave up: it can be played, but it is no optimum."""
    solution.converged = False
    solution.warnings.append(f"{method} stopped early ({reason}), so its plan may be far from the best.")
    return solution


def replayed(model: DieselModel, outputs_kw: np.ndarray, value: float, details: dict) -> Solution:
    """The solution for a plan, with its cost in the continuous environment beside the solver's own."""
    twin = model.with_settings({"actions": "continuous"})
    actions = np.array([[physics.continuous_action(twin.plant, output_kw)] for output_kw in outputs_kw])
    history = rollout(lambda observations: actions[twin.decode(observations)[0]], twin)
    return Solution(
        {key: history[key] for key in ("generator_kw", "battery_kwh")},
        value=value,
        details=details | {"plan_cost": float(sum(history[key].sum() for key in twin.cost_keys))},
    )


@kernel
def _follow(
    plant: Plant,
    planned_kw: np.ndarray,
    planned_kwh: np.ndarray,
    states: np.ndarray,
    needed_kw: np.ndarray,
    choices: int,
) -> np.ndarray:
    actions = np.zeros(len(states))
    for row in range(len(states)):
        wanted_kw = max(planned_kw[row], needed_kw[row])
        if not choices:
            actions[row] = physics.continuous_action(plant, wanted_kw)
        elif wanted_kw > 0:
            now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
            best = (np.inf, np.inf)
            for action in range(1, choices):
                output_kw = physics.discrete_kw(plant, now, action)
                short_kwh = planned_kwh[row] - physics.dispatch(plant, now, output_kw).battery_kwh
                # The least output that keeps up with the plan, or else the one that falls least behind.
                rank = (max(short_kwh, 1e-6 * plant.max_kwh), output_kw)
                if needed_kw[row] - output_kw <= plant.rounding_kw and rank < best:
                    actions[row], best = action, rank
    return actions
