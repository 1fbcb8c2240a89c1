"""The native vector environment of any model: one kernel call steps all its episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mg_env.env import MicrogridEnv, split_for
from mg_env.episodes import Episodes
from mg_env.errors import InputError, unknown_name, whole_number
from mg_env.info import InfoBuilder
from mg_env.limits import MOST_EPISODES
from mg_env.model import Model
from mg_env.registry import make_model
from mg_env.scenarios import consecutive_seeds
from mg_env.splits import Split


class MicrogridVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Many microgrids, with the results of a `SyncVectorEnv` of single ones.

    `reset(seed=s)` plays scenarios `s`, `s + 1`, ... The horizon is fixed, so all episodes end together.
    `gym.make_vec` builds it. Kernels play eight episodes at once, so a multiple of eight wastes nothing.

    Args:
        env_id: An id from `env_ids()`, or a `Model`.
        num_envs: How many episodes to play together.
        render_mode: "rgb_array" to have `render` draw each episode so far.
        autoreset_mode: When episodes that have ended begin again, as Gymnasium defines it.
        max_episode_steps: Truncates the episodes, as Gymnasium's `TimeLimit` does.
        split: As in `MicrogridEnv`.
        **settings: As in `MicrogridEnv`.

    Raises:
        InputError: For an unknown id, key or mode, an impossible value, or more episodes than memory holds.

    Example:
        >>> import gymnasium as gym, mg_env
        >>> envs = gym.make_vec("Microgrid-Islanded-v0", num_envs=1024)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> info["generator_kw"].shape
        (1024,)
    """

    metadata = {**MicrogridEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        env_id: str | Model,
        num_envs: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        *,
        split: str | Split | None = None,
        **settings: Any,
    ) -> None:
        self.model = make_model(env_id, **settings)
        self.num_envs = whole_number("num_envs", num_envs, 1, MOST_EPISODES)
        self.split = split_for(self.model, split, settings)
        self.episodes = Episodes(self.model, self.num_envs, render_mode, self.split)
        self.render_mode = render_mode
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):  # Gymnasium takes -1 for no limit.
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown_name("autoreset mode", autoreset_mode, (m.value for m in AutoresetMode)) from None
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self.model.observation_space
        self.single_action_space = self.model.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        # Gymnasium marks, under "_key", the episodes that have each key: here, all of them.
        self._everywhere = np.broadcast_to(True, self.num_envs)
        keys = self.model.info_keys
        self._info = InfoBuilder(keys, {f"_{key}": self._everywhere for key in keys})

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin all episodes.

        Args:
            seed: The first of consecutive scenarios, or one for each episode.
            options: `{model.weather_key: paths}` replays one path, in kW, in all episodes, or one in each.

        Returns:
            The observations, with a row for each episode, and `info`.

        Raises:
            InputError: For bad seeds or paths, or a "reset_mask" that leaves an episode out.
        """
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("these episodes run in step, so reset_mask must select all of them")
        seeds = self._read_seeds(seed)
        super().reset(seed=None if seeds is None else int(seeds[0]))
        self.episodes.start(seeds, options, self.np_random)
        return self.episodes.batch.observations.copy(), self._mask_info()

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one step of all episodes.

        Args:
            actions: An action for each episode.

        Returns:
            What `MicrogridEnv.step` does, with a row for each episode. Later steps change none of the arrays.

        Raises:
            InputError: If an action is outside its space.
        """
        episodes, count = self.episodes, self.num_envs
        truncated = np.zeros(count, np.bool_)
        if not episodes.running and episodes.started and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            observations, info = self._restart()
            return observations, np.zeros(count), truncated.copy(), truncated, info

        batch, model, actions = episodes.batch, self.model, episodes.checked(actions)
        if model.rewrites_info:  # The caller keeps the last step's array.
            batch.info = model.new_info(count)
        ended = episodes.advance(actions)
        terminated = ~truncated if ended else truncated.copy()
        if batch.step == self.max_episode_steps:
            ended, truncated, episodes.running = True, ~truncated, False
        observations, rewards = batch.observations.copy(), batch.rewards.copy()
        info = self._info.build(batch.info.T if model.rewrites_info else batch.info.copy().T)
        info |= self._mask_info()
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": np.fromiter(observations, object, count), "final_info": info}
            observations, info = self._restart()
            info |= final | {f"_{key}": self._everywhere for key in final}
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which discrete actions are admissible now, a row for each episode."""
        return self.episodes.masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return an attribute or a method's result for each episode, as `SyncVectorEnv` does.

        Args:
            name: The attribute, or a method such as "render".
            *args: The method's arguments.
            **kwargs: The method's keywords.

        Raises:
            InputError: For "reset" and "step", since the episodes cannot run separately.
        """
        if name in ("action_masks", "render"):
            rows = getattr(self, name)(*args, **kwargs)
            return (None,) * self.num_envs if rows is None else tuple(rows)
        if name == "get_wrapper_attr":
            return self.call(*args, **kwargs)
        if name in ("reset", "step"):
            raise InputError(f"these episodes run in step: use the vector environment's own {name}()")
        value = getattr(self, f"single_{name}" if name in ("observation_space", "action_space") else name)
        return (value(*args, **kwargs) if callable(value) else value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute, once for each episode.

        Args:
            name: The attribute.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute, which all the episodes share.

        Args:
            name: The attribute.
            values: Its value, or a list or tuple that repeats the value for each episode.

        Raises:
            InputError: If the values differ between episodes.
        """
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or not all(np.array_equal(one, values[0]) for one in values):
                raise InputError(f"these {self.num_envs} episodes share {name}, so give it one value")
            values = values[0]
        setattr(self, name, values)

    def render(self) -> Any:
        """An RGB array for each episode, or None without a `render_mode`."""
        return tuple(map(self.episodes.frame, range(self.num_envs))) if self.render_mode else None

    def _restart(self) -> tuple[np.ndarray, dict[str, Any]]:
        self.episodes.start(None, None, self.np_random)
        return self.episodes.batch.observations.copy(), self._mask_info()

    def _mask_info(self) -> dict[str, Any]:
        if not self.episodes.choices:
            return {}
        return {"action_mask": self.action_masks(), "_action_mask": self._everywhere}

    def _read_seeds(self, seed: Any) -> np.ndarray | None:
        if not isinstance(seed, list | tuple) and np.ndim(seed) == 0:
            return None if seed is None else consecutive_seeds(seed, self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"got {len(seed)} seeds for {self.num_envs} environments")
        if all(one is None for one in seed):
            return None
        return np.concatenate([consecutive_seeds(one, 1) for one in seed])
