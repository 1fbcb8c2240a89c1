"""Rules that plan nothing: the paper's myopic policy, and the two dispatch rules of the industry."""

import numpy as np
from pydantic import Field

from baselines.diesel.acting import DieselOracle
from mg_env import Section
from mg_env.diesel import physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING
from mg_env.jit import inline_kernel, kernel


class Myopic(DieselOracle[Section]):
    """The cheapest action for this step alone, which is the lowest admissible output."""

    method = "myopic"
    kind = "rule"

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        return _actions_for(self.model.plant, states, needed_kw > 0, physics.FULL_DISCHARGE, needed_kw)


class LoadFollowing(DieselOracle[Section]):
    """Runs only when the battery falls short, and then follows the demand without charging it."""

    method = "load-following"
    kind = "rule"

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        return _actions_for(self.model.plant, states, needed_kw > 0, physics.BATTERY_IDLE, needed_kw)


class CycleOptions(Section):
    setpoint_soc: float = Field(default=0.8, ge=0, le=1, description="The state of charge at which it stops")


class CycleCharging(DieselOracle[CycleOptions]):
    """Starts when the battery falls short, and charges it at full power up to a set point."""

    method = "cycle-charging"
    kind = "rule"
    options_type = CycleOptions

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        plant = self.model.plant
        below_setpoint = states[:, CHARGE] < self.options.setpoint_soc * plant.max_kwh
        run = (needed_kw > 0) | (below_setpoint & (states[:, RUNNING] > 0))
        return _actions_for(plant, states, run, physics.FULL_CHARGE, needed_kw)


@kernel
def _actions_for(
    plant: Plant, states: np.ndarray, run: np.ndarray, candidate: int, needed_kw: np.ndarray
) -> np.ndarray:
    """Where `run`, the least output that reaches one of the five candidates. Elsewhere, off."""
    actions = np.full(len(states), -1.0 if plant.action_kind == physics.CONTINUOUS else physics.OFF)
    for row in np.flatnonzero(run):
        now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
        output_kw = needed_kw[row]
        if candidate != physics.FULL_DISCHARGE:
            output_kw = max(output_kw, physics.candidate_kw(plant, now, candidate))
        actions[row] = (
            candidate if plant.action_kind == physics.CANDIDATES else action_reaching(plant, output_kw)
        )
    return actions


@inline_kernel
def action_reaching(plant: Plant, output_kw: float) -> float:
    """The level, or the continuous action, of the least output that is no lower than this one."""
    if plant.action_kind == physics.CONTINUOUS:
        return physics.continuous_action(plant, max(output_kw, plant.min_kw))
    spacing_kw = max((plant.max_kw - plant.min_kw) / (plant.levels - 1), 1e-300)
    return min(max(np.ceil((output_kw - plant.rounding_kw - plant.min_kw) / spacing_kw), 0) + 1, plant.levels)
