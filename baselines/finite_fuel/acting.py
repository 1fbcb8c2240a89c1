"""From single-precision observations to actions that the mask will let through."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from baselines.core.oracle import OptionsType, Oracle
from baselines.finite_fuel.bellman import Problem
from mg_env.finite_fuel import FiniteFuelModel, physics
from mg_env.finite_fuel.stepping import BATTERY, DEMAND, TANK
from mg_env.jit import kernel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FiniteFuelOracle(Oracle[FiniteFuelModel, OptionsType]):
    figure_names: ClassVar[tuple[str, ...]] = ("control-map",)

    def rank(self, steps: np.ndarray, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Return a finite score for each row's admissible actions. The policy takes the lowest."""
        raise NotImplementedError

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        steps, states = self.model.decode(observations)
        if masks is None:
            masks = masks_of(Problem.of(self.model), steps, states)
        return np.where(masks, self.rank(steps, states, masks), np.inf).argmin(axis=1)

    def figures(self) -> dict[str, "Figure"]:
        from baselines.finite_fuel.drawing import control_maps

        return {"control-map": control_maps(self.model, {self.method: self})}


@kernel
def masks_of(problem: Problem, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The admissible actions of states that may be at different steps."""
    plant = problem.plant
    masks = np.empty((steps.size, physics.ACTIONS), np.bool_)
    for row, step in enumerate(steps):
        now = physics.load(plant, problem.means_kw[step], states[row, DEMAND])
        for action in range(physics.ACTIONS):
            masks[row, action] = physics.admissible(
                plant, now, states[row, BATTERY], states[row, TANK], action
            )
    return masks
