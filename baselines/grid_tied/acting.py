"""From observations to orders in kW, and from orders back to actions."""

import numpy as np

from baselines.core.oracle import OptionsType, Oracle
from mg_env.grid_tied import GridTiedModel


class GridTiedOracle(Oracle[GridTiedModel, OptionsType]):
    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The generator output and the exchange, in kW, for each row of charge and last output."""
        raise NotImplementedError

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        return self.model.actions_for(self.decide(*self.model.decode(observations))).astype(np.float32)
