"""From observations to setpoints in kW, and from setpoints back to actions."""

import numpy as np

from baselines.core.oracle import OptionsType, Oracle
from mg_env.grid_tied import GridTiedModel


class GridTiedOracle(Oracle[GridTiedModel, OptionsType]):
    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return the generator's output and the exchange with the grid, in kW, for each state.

        Args:
            steps: The step of each state.
            states: Rows of the stored energy in kWh and the generator's last output in kW.
        """
        raise NotImplementedError

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return self.model.actions_for(self.decide(*self.model.decode(observations))).astype(np.float32)
