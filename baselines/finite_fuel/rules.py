"""Rules that plan nothing. Each stores any surplus that fits, and meets a deficit in a fixed order."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from baselines.core.oracle import Kind, OptionsType
from baselines.finite_fuel.acting import FiniteFuelOracle
from baselines.finite_fuel.bellman import Problem
from mg_env import Section
from mg_env.finite_fuel import physics
from mg_env.finite_fuel.stepping import DEMAND, TANK
from mg_env.jit import kernel

_BATTERY = (physics.BATTERY_FULL, physics.BATTERY_LIMITED)
_GENERATOR = (physics.GENERATOR_FULL, physics.GENERATOR_LIMITED)


class PriorityRule(FiniteFuelOracle[OptionsType]):
    kind: Kind = "rule"
    sources: ClassVar[tuple[int, ...]]  # The first admissible one meets a deficit.

    def rank(self, steps: np.ndarray, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
        places = np.argsort([physics.CHARGE, physics.SPILL, *self.sources, physics.WAIT])
        return np.broadcast_to(places, masks.shape)


class BatteryFirst(PriorityRule[Section]):
    """Runs the generator only when the battery cannot serve."""

    method = "battery-first"
    sources = (*_BATTERY, *_GENERATOR)


class GeneratorFirst(PriorityRule[Section]):
    """Keeps the battery until the tank cannot serve."""

    method = "generator-first"
    sources = (*_GENERATOR, *_BATTERY)


class ReserveOptions(Section):
    reserve: float = Field(
        default=1.0,
        ge=0,
        le=1,
        description="The share of the initial fuel kept for peaks; it falls linearly to zero",
    )


class FuelReserve(PriorityRule[ReserveOptions]):
    """Battery first, but keeps a reserve of fuel for peaks, and burns none where waiting is cheaper."""

    method = "fuel-reserve"
    options_type = ReserveOptions
    sources = BatteryFirst.sources

    def rank(self, steps: np.ndarray, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
        barred = _barred(Problem.of(self.model), self.options.reserve, steps, states)
        return super().rank(steps, states, masks) + physics.ACTIONS * barred


@kernel
def _barred(problem: Problem, reserve: float, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
    plant = problem.plant
    barred = np.zeros((steps.size, physics.ACTIONS), np.bool_)
    for row, step in enumerate(steps):
        now = physics.load(plant, problem.means_kw[step], states[row, DEMAND])
        spare_l = states[row, TANK] - reserve * plant.initial_l * (1 - (step + 1) / problem.means_kw.size)
        for action in _GENERATOR:
            setpoint = physics.setpoint_of(plant, now, action)
            dearer = physics.running_cost(setpoint) >= physics.discomfort(plant, now, 0.0)
            barred[row, action] = dearer or (
                setpoint.burnt_l > spare_l and now.expected_kw <= plant.limited_kw
            )
    return barred
