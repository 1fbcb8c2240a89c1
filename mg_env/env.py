"""The Gymnasium environment of any model."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from mg_env.episodes import Episodes, copy_if_in_box
from mg_env.errors import InputError
from mg_env.info import InfoBuilder
from mg_env.model import Model
from mg_env.registry import make_model
from mg_env.scenarios import consecutive_seeds
from mg_env.splits import Split

_WHOLE_TYPES, _FLOAT_TYPES = (np.int64, int), (np.dtype(np.float32), np.dtype(np.float64))


class UnexpectedKeyword(InputError, TypeError):
    """Libraries that probe an environment for a keyword, as TorchRL does, expect Python's own error."""


def split_for(model: Model, split: str | Split | None, settings: Mapping[str, Any]) -> Split | None:
    """The measured episodes that an environment's arguments ask for, if any."""
    if isinstance(split, Split):
        split.require_fits(model)
    elif split is not None:
        from mg_env.site.windows import open_split  # Late, as it brings in the reader of data files.

        return open_split(model, settings.get("config"), split, settings)
    return split


class MicrogridEnv(gym.Env[np.ndarray, Any]):
    """One microgrid, as `gym.make` builds it. Its model's docstring has the actions and observations.

    Args:
        env_id: An id from `env_ids()`, or a `Model`.
        render_mode: "rgb_array" to have `render` draw the episode so far.
        split: "train", "validation" or "test", to play measured episodes. A seed then chooses a window of
            the readings that the site file `config` names.
        **settings: `config`, a TOML file, and settings that win over it. `mg-env list ID` shows their keys.

    Raises:
        InputError: For an unknown id, key, split or render mode, or an impossible value.

    Example:
        >>> import gymnasium as gym, mg_env
        >>> env = gym.make("Microgrid-Islanded-v0", battery={"capacity_kwh": 14})
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> info["generator_kw"]
        1.0
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        env_id: str | Model,
        render_mode: str | None = None,
        *,
        split: str | Split | None = None,
        **settings: Any,
    ) -> None:
        if "frameskip" in settings:
            raise UnexpectedKeyword("MicrogridEnv() got an unexpected keyword argument 'frameskip'")
        self.model = make_model(env_id, **settings)
        self.split = split_for(self.model, split, settings)
        self.episodes = Episodes(self.model, 1, render_mode, self.split)
        self.observation_space = self.model.observation_space
        self.action_space = self.model.action_space
        self.render_mode = render_mode
        self._action = np.zeros(self.episodes.actions_shape, np.int64 if self.model.discrete else np.float64)
        self._box_shape = None if self.model.discrete else self.action_space.shape
        self._observation = self._mask = self._info_rows = self._info_row = np.empty(0)
        self._info = InfoBuilder(self.model.info_keys, {})

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: The scenario, which fixes the weather whatever the policy does. Without one, a training
                scenario follows from the last.
            options: `{model.weather_key: path}` replays given weather, in kW, of `model.weather_shape`.

        Returns:
            The first observation, and an `info` that holds "action_mask" where actions are discrete.

        Raises:
            InputError: For a negative seed, an unknown option, or a path of the wrong shape or with NaN.
        """
        seeds = None if seed is None else consecutive_seeds(seed, 1)
        super().reset(seed=None if seed is None else int(seed))
        self.episodes.start(seeds, options, self.np_random)
        info = {"action_mask": self.action_masks()} if self.model.discrete else {}
        return self.episodes.batch.observations[0].copy(), info

    def step(self, action: Any) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        """Play one step.

        Args:
            action: An action from the action space.

        Returns:
            The observation; the reward, which is minus the step's cost in `model.currency`; `terminated`,
            true at the horizon; `truncated`, never true; and `info`, a new dict of the step's physical
            values and items of cost, whose keys name their units.

        Raises:
            InputError: If the action is outside its space.
            gymnasium.error.ResetNeeded: Before the first reset, or after the horizon.
        """
        episodes = self.episodes
        terminated = episodes.advance(self.checked(action))
        batch = episodes.batch
        # Views are quicker to copy from. Copying or pickling the environment parts them from the batch.
        if (
            self._observation.base is not batch.observations
            or self._mask.base is not batch.masks
            or self._info_rows is not batch.info
        ):
            self._observation, self._mask = batch.observations[0], batch.masks[0]
            self._info_rows, self._info_row = batch.info, batch.info[0]
        info = self._info.build(self._info_row.tolist())
        if episodes.choices:
            info["action_mask"] = self._mask.copy()
        return self._observation.copy(), batch.rewards.item(), terminated, False, info

    def checked(self, action: Any, beyond_box: bool = False) -> np.ndarray:
        """Return an action as a batch of one, in the type that the model takes.

        Args:
            action: One action.
            beyond_box: Whether to accept a finite continuous action that is outside the box.

        Raises:
            InputError: If the action is outside its space.
        """
        # The usual kinds of action are checked here, at a fraction of the general cost.
        if type(action) in _WHOLE_TYPES and 0 <= action < self.episodes.choices:
            self._action[0] = action
            return self._action
        is_floats = type(action) is np.ndarray and action.dtype in _FLOAT_TYPES
        if is_floats and action.shape == self._box_shape and copy_if_in_box(action, self._action):
            return self._action
        try:
            shape = np.shape(action)
        except (TypeError, ValueError) as error:
            raise InputError(f"the action is not an array of numbers: {error}") from None
        if shape != self.action_space.shape:
            raise InputError(
                f"the action has shape {shape}, but {self.action_space} needs {self.action_space.shape}"
            )
        return self.episodes.checked([action], beyond_box)

    def action_masks(self) -> np.ndarray:
        """A bool for each discrete action: whether it is admissible now. At least one is.

        Raises:
            InputError: If actions are continuous.
        """
        return self.episodes.masks()[0]

    def render(self) -> Any:
        """The episode so far as an RGB array, or None without a `render_mode`."""
        return self.episodes.frame(0) if self.render_mode else None
