"""From single-precision observations to actions that the mask will let through."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from baselines.core.oracle import OptionsType, Oracle
from baselines.diesel.continuation import Continuation, GridOptions, RefinedGridOptions, look_ahead
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.diesel.stepping import CHARGE, DEMAND
from mg_env.jit import kernel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Grid = TypeVar("Grid", bound=GridOptions | RefinedGridOptions)

_FLOAT32_ERROR = float(np.finfo(np.float32).eps)


def actions_from(
    decide: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    model: DieselModel,
    observations: np.ndarray,
    masks: np.ndarray | None,
) -> np.ndarray:
    """The environment's actions, from a function like `DieselOracle.decide`."""
    plant = model.plant
    steps, states = model.decode(observations)
    if masks is not None:
        return decide(steps, states, _least_admitted_kw(plant, states, masks)).astype(np.int64)
    # With no mask to say what is admissible, allow for the rounding of the observation.
    states[:, DEMAND] += _FLOAT32_ERROR * np.abs(states[:, DEMAND])
    rounding_kwh = _FLOAT32_ERROR * (plant.max_kwh - plant.min_kwh)
    states[:, CHARGE] = np.maximum(states[:, CHARGE] - rounding_kwh, plant.min_kwh)
    actions = decide(steps, states, _needed_kw(plant, states))
    if model.discrete:
        return actions.astype(np.int64)
    rounded = actions.astype(np.float32)
    return np.where(rounded < actions, np.nextafter(rounded, np.float32(1)), rounded)[:, None]


class DieselOracle(Oracle[DieselModel, OptionsType]):
    figure_names = ("control-map",)

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        """Actions, as floats, for physical states in which at least `needed_kw` must be generated."""
        raise NotImplementedError

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return actions_from(self.decide, self.model, observations, masks)

    def figures(self) -> dict[str, "Figure"]:
        from baselines.diesel.drawing import control_maps

        return {"control-map": control_maps(self.model, {self.method: self})}


class TableOracle(DieselOracle[Grid]):
    """Acts on the continuous state by looking one step ahead into a table of continuation values."""

    @property
    def outputs(self) -> int:
        return self.solution.details.get("outputs") or self.options.outputs or 0

    @functools.cached_property
    def continuation(self) -> Continuation:
        return Continuation.from_arrays(self.solution.arrays)

    def decide(self, steps: np.ndarray, states: np.ndarray, needed_kw: np.ndarray) -> np.ndarray:
        return look_ahead(self.model.plant, self.outputs, self.continuation, steps, states, needed_kw)[0]


@kernel
def _needed_kw(plant: Plant, states: np.ndarray) -> np.ndarray:
    """Zero where the generator may stay off."""
    needed_kw = np.zeros(len(states))
    for row in range(len(states)):
        now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
        if not physics.admissible(plant, now, 0.0):
            needed_kw[row] = now.needed_kw
    return needed_kw


@kernel
def _least_admitted_kw(plant: Plant, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
    least_kw = np.zeros(len(states))
    for row in range(len(states)):
        if not masks[row, physics.OFF]:
            now = physics.situation(plant, states[row, DEMAND], states[row, CHARGE])
            least_kw[row] = plant.max_kw
            for action in range(masks.shape[1]):
                if masks[row, action]:
                    least_kw[row] = min(least_kw[row], physics.discrete_kw(plant, now, action))
    return least_kw
