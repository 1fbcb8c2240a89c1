"""Rules that plan nothing: the paper's myopic policy, and the two dispatch rules of the industry."""

import numpy as np
from pydantic import Field

from baselines.diesel import continuation
from baselines.diesel.acting import DieselOracle, TableOracle
from baselines.diesel.continuation import GridOptions
from baselines.oracle import Solution
from mg_env import Section
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND, RUNNING
from mg_env.jit import kernel


class Myopic(TableOracle[GridOptions]):
    """The cheapest admissible action for this step alone."""

    method = "myopic"
    kind = "rule"
    options_type = GridOptions

    @classmethod
    def compute(cls, model: DieselModel, options: GridOptions) -> Solution:
        return Solution(continuation.empty_continuation(model, 2, spacing_kw=0.0)._asdict())


class LoadFollowing(DieselOracle[Section]):
    """Runs only when the battery falls short, and then follows the demand without charging it."""

    method = "load-following"
    kind = "rule"

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        return _actions_for(self.model.plant, states, needed_kw > 0, charging=False)


class CycleOptions(Section):
    setpoint_soc: float = Field(default=0.8, ge=0, le=1)


class CycleCharging(DieselOracle[CycleOptions]):
    """Starts when the battery falls short, and charges it at full power up to a set point."""

    method = "cycle-charging"
    kind = "rule"
    options_type = CycleOptions

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        plant = self.model.plant
        below_setpoint = states[:, CHARGE] < self.options.setpoint_soc * plant.max_kwh
        run = (needed_kw > 0) | (below_setpoint & (states[:, RUNNING] > 0))
        return _actions_for(plant, states, run, charging=True)


@kernel
def _actions_for(plant: Plant, states: np.ndarray, run: np.ndarray, charging: bool) -> np.ndarray:
    """Off, or the least output that covers the demand and, if `charging`, all that the battery takes."""
    actions = np.empty(len(states))
    for row in range(len(states)):
        now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
        candidate = physics.FULL_CHARGE if charging else physics.BATTERY_IDLE
        candidate = candidate if run[row] else physics.OFF
        output_kw = physics.candidate_kw(plant, now, candidate)
        if plant.action_kind == physics.CONTINUOUS:
            actions[row] = physics.continuous_action(plant, output_kw)
        elif plant.action_kind == physics.CANDIDATES:
            actions[row] = candidate
        else:
            level = 0
            while level < plant.levels and physics.level_kw(plant, level) < output_kw:
                level += 1
            actions[row] = level
    return actions
