"""Stable-Baselines3's `VecEnv` over the native vector environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mg_env import ActionMask, InputError, MicrogridVectorEnv, VectorActionMask


class SB3VecEnv(VecEnv):
    """Steps all environments in one kernel call, and hands MaskablePPO their masks in one batch.

    Args:
        envs: A microgrid from `gym.make_vec`, in any autoreset mode and under any vector wrappers.
        step_info: If False, infos hold only what SB3 itself reads, which is much quicker.

    Raises:
        InputError: If `envs` is not a native vector microgrid, or its rewards are vectors.
    """

    def __init__(self, envs: VectorEnv, step_info: bool = True) -> None:
        microgrid = getattr(envs, "unwrapped", None)
        if not isinstance(microgrid, MicrogridVectorEnv):
            raise InputError(f"SB3VecEnv needs a native vector microgrid from gym.make_vec, not {envs!r}")
        if hasattr(microgrid, "reward_space"):
            raise InputError("Stable-Baselines3 learns from a scalar reward: use this model's scalar id")
        self.envs, self.microgrid, self.step_info = envs, microgrid, step_info
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        seeds: Any = self._seeds
        options = {key: np.stack([one[key] for one in self._options]) for key in self._options[0]}
        observations, info = self.envs.reset(seed=seeds, options=options)
        self.reset_infos = self._split(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        if not ended[0]:  # All episodes end together.
            return observations, rewards.astype(np.float32), ended, self._split(info)
        if self.microgrid.autoreset_mode is AutoresetMode.SAME_STEP:
            final_observations, final_info = info.pop("final_obs"), info.pop("final_info")
            if "episode" in info:  # RecordEpisodeStatistics leaves it outside.
                final_info["episode"] = info.pop("episode")
        else:
            final_observations, final_info = observations, info
            observations, info = self.envs.reset()
        self.reset_infos, infos = self._split(info), self._split(final_info)
        for one, final in zip(infos, final_observations, strict=True):
            one.update({"terminal_observation": final, "TimeLimit.truncated": not terminated[0]})
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        """Return which discrete actions are admissible now, with a row for each environment."""
        return self._outermost("action_masks")()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Return the result of one call of the vector environment's method, split by environment.

        Args:
            method_name: A method that gives a row for each environment.
            *args: Its arguments.
            indices: The environments whose rows to return. By default, all.
            **kwargs: Its keywords.
        """
        rows = self._outermost(method_name)(*args, **kwargs)
        return list(rows) if indices is None else [rows[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = f"single_{attr_name}" if attr_name in ("observation_space", "action_space") else attr_name
        return [self._outermost(name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise InputError("these environments are one object, so an attribute is set for all or none")
        setattr(self.microgrid, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        wanted = VectorActionMask if wrapper_class is ActionMask else wrapper_class
        layer = self.envs
        while isinstance(layer, gym.vector.VectorWrapper) and not isinstance(layer, wanted):
            layer = layer.env
        return [isinstance(layer, wanted) for _ in self._get_indices(indices)]

    def get_images(self) -> list[np.ndarray | None]:
        frames: Any = self.envs.render()
        return list(frames or [None] * self.num_envs)

    def close(self) -> None:
        self.envs.close()

    def _outermost(self, name: str) -> Any:
        layer = self.envs
        while isinstance(layer, gym.vector.VectorWrapper) and not hasattr(layer, name):
            layer = layer.env
        return getattr(layer, name)

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        columns = {
            key: self._split(values)
            if isinstance(values, dict)
            else values.tolist()
            if values.ndim == 1
            else values
            for key, values in (info.items() if self.step_info else ())
            if not key.startswith("_")
        }
        if not columns:
            return [{} for _ in range(self.num_envs)]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
