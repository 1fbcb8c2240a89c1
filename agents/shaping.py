"""Training rewards that are easier to learn from, and rank policies as the true ones do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines import Oracle
from mg_env.errors import unknown_name


class StockValue(VectorWrapper):
    """Adds each step's change in the worth of the stocks (Ng, Harada and Russell, 1999).

    `prices` has the worth of a unit of each stock, by its key in `info`. Stocks are worth nothing before
    the first step and after the last, so the rewards of an episode sum to what they did.
    """

    def __init__(self, envs: VectorEnv, prices: Mapping[str, float]) -> None:
        super().__init__(envs)
        microgrid: Any = envs.unwrapped
        for key in prices:
            if key not in microgrid.model.info_keys:
                raise unknown_name("stock", key, microgrid.model.info_keys)
        self.prices = prices
        self._worth: Any = 0.0

    def reset(self, **keywords: Any) -> Any:
        self._worth = 0.0
        return self.env.reset(**keywords)

    def step(self, actions: Any) -> Any:
        observations, rewards, ended, truncated, info = self.env.step(actions)
        worth = np.where(ended, 0.0, sum(price * info[key] for key, price in self.prices.items()))
        gain, self._worth = worth - self._worth, worth
        return observations, rewards + gain, ended, truncated, info


class AgainstRule(VectorWrapper):
    """Subtracts what a rule earns in a twin of each scenario, which takes out most of the weather's luck.

    The agent's actions have no effect on the twin, so the best policy stays the same (Mao et al., 2019).
    """

    def __init__(self, envs: VectorEnv, twins: VectorEnv, rule: Oracle) -> None:
        super().__init__(envs)
        self.twins, self.rule = twins, rule

    def reset(self, **keywords: Any) -> Any:
        self._seen, _ = self.twins.reset(**keywords)
        return self.env.reset(**keywords)

    def step(self, actions: Any) -> Any:
        microgrid: Any = self.twins.unwrapped
        masks = microgrid.action_masks() if self.rule.model.discrete else None
        self._seen, earned, *_ = self.twins.step(self.rule.act(self._seen, masks))
        observations, rewards, ended, truncated, info = self.env.step(actions)
        return observations, rewards - earned, ended, truncated, info
