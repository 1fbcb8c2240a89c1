"""Training environments spread over the horizon, so that every rollout sees all of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from agents.adapter import SB3VecEnv
from mg_env import Model

_MOST_GROUPS = 16


class StaggeredEnvs(VecEnv):
    """Groups of environments, each a share of the horizon ahead of the last.

    In one native vector environment all episodes are at the same step. A network trained on that fits
    one stretch of the horizon at a time, and forgets what it learnt about the others.
    """

    def __init__(
        self, model: Model, make_group: Callable[[int], VectorEnv], count: int, rollout_steps: int
    ) -> None:
        self.model = model
        groups = min(_MOST_GROUPS, count, -(-model.steps // rollout_steps))
        self.rows = np.array_split(np.arange(count), groups)
        self.groups = [SB3VecEnv(make_group(rows.size), step_info=False) for rows in self.rows]
        super().__init__(count, self.groups[0].observation_space, model.action_space)

    def reset(self) -> np.ndarray:
        observations = []
        for number, (group, rows) in enumerate(zip(self.groups, self.rows, strict=True)):
            if (seed := self._seeds[rows[0]]) is not None:
                group.seed(seed)
            reached: Any = group.reset()
            for _ in range(number * self.model.steps // len(self.groups)):
                reached = group.step(np.zeros((rows.size, *(self.action_space.shape or ()))))[0]
            observations.append(reached)
        self._reset_seeds()
        return np.concatenate(observations)

    def step_async(self, actions: np.ndarray) -> None:
        for group, rows in zip(self.groups, self.rows, strict=True):
            group.step_async(actions[rows])

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, infos = zip(*(group.step_wait() for group in self.groups), strict=True)
        return (
            np.concatenate(observations),
            np.concatenate(rewards),
            np.concatenate(ended),
            [info for group in infos for info in group],
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        rows = [row for group in self.groups for row in group.env_method(method_name, *args, **kwargs)]
        return rows if indices is None else [rows[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self.groups[0].get_attr(attr_name, 0) * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for group in self.groups:
            group.set_attr(attr_name, value, indices)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return self.groups[0].env_is_wrapped(wrapper_class, list(self._get_indices(indices)))

    def close(self) -> None:
        for group in self.groups:
            group.close()
