"""Training environments spread over the horizon, so that every rollout sees all of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mg_env import Model

_MOST_GROUPS = 16


class StaggeredEnvs(VecEnv):
    """Groups of environments, each a share of the horizon ahead of the last.

    In one native vector environment all episodes are at the same step. A network trained on that fits
    one stretch of the horizon at a time, and forgets what it learnt about the others.

    Args:
        model: What the environments play.
        make_group: Gives a vector environment of so many episodes.
        count: Environments in all, a multiple of `replicas`.
        rollout_steps: Steps between updates, which set how many groups cover the horizon.
        replicas: So many neighbouring rows always play the same scenario.
    """

    def __init__(
        self,
        model: Model,
        make_group: Callable[[int], VectorEnv],
        count: int,
        rollout_steps: int,
        replicas: int = 1,
    ) -> None:
        self.model, self.replicas, self.render_mode = model, replicas, None
        scenarios = count // replicas
        groups = min(_MOST_GROUPS, scenarios, -(-model.steps // rollout_steps))
        edges = [replicas * (scenarios * number // groups) for number in range(groups + 1)]
        self.rows = list(map(slice, edges, edges[1:]))
        self.groups: list[Any] = [make_group(rows.stop - rows.start) for rows in self.rows]
        super().__init__(count, self.groups[0].single_observation_space, model.action_space)
        self.observations = np.empty(0, np.float32)  # The latest, a row for each environment.

    def reset(self) -> np.ndarray:
        observations = []
        for number, (group, rows) in enumerate(zip(self.groups, self.rows, strict=True)):
            seeds = [self._seeds[row - row % self.replicas] for row in range(rows.start, rows.stop)]
            reached, _ = group.reset(seed=seeds)
            for _ in range(number * self.model.steps // len(self.groups)):
                reached = group.step(np.zeros((group.num_envs, *(self.action_space.shape or ()))))[0]
            observations.append(reached)
        self._reset_seeds()
        self.observations = np.concatenate(observations)
        return self.observations

    def play(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take a step, and give its rewards and which episodes it ended. Those start again at once."""
        self.observations = np.empty_like(self.observations)
        rewards, ended = np.empty(self.num_envs), np.empty(self.num_envs, np.bool_)
        for group, rows in zip(self.groups, self.rows, strict=True):
            reached, rewards[rows], ended[rows], _, _ = group.step(actions[rows])
            self.observations[rows] = group.reset()[0] if ended[rows.start] else reached
        return rewards, ended

    def action_masks(self) -> np.ndarray:
        """Which discrete actions are admissible now, a row for each environment."""
        return np.concatenate([group.unwrapped.action_masks() for group in self.groups])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        # No episode is cut short, so SB3 needs no terminal observation to bootstrap from.
        rewards, ended = self.play(self._actions)
        return self.observations, rewards.astype(np.float32), ended, [{} for _ in range(self.num_envs)]

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        rows = getattr(self, method_name)(*args, **kwargs)
        return [rows[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        for group in self.groups:
            group.close()
