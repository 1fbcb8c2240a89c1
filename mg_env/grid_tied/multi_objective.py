"""The three objectives as a vector reward, with MO-Gymnasium's interface. That package is not needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from mg_env.env import MicrogridEnv
from mg_env.vector import MicrogridVectorEnv


class _VectorReward:
    # Replayed weather can take any size, so only the signs are bounded.
    reward_space = spaces.Box(np.full(3, -np.inf), np.array([np.inf, 0, 0]), dtype=np.float64)
    reward_dim = 3


def _objectives(info: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    return info["revenue"], -info["emissions_kg"], 0.0 - info["unserved_kw"]


class MultiObjectiveEnv(_VectorReward, MicrogridEnv):
    """The reward is (revenue, -kg emitted, -kWh unserved). The weights affect only the costs in `info`."""

    def step(self, action: Any) -> tuple[np.ndarray, np.ndarray, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = MicrogridEnv.step(self, action)
        return observation, np.array(_objectives(info)), terminated, truncated, info


class MultiObjectiveVectorEnv(_VectorReward, MicrogridVectorEnv):
    """Rewards have a row for each episode. As in MO-Gymnasium, `reward_space` is that of one row."""

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        observations, _, terminated, truncated, info = super().step(actions)
        played = info.get("final_info", info)  # Empty in a step that only resets.
        rewards = np.zeros((self.num_envs, self.reward_dim))
        if played:
            rewards[:, 0], rewards[:, 1], rewards[:, 2] = _objectives(played)
        return observations, rewards, terminated, truncated, info
