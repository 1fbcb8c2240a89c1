"""The life of a batch of episodes, which the single and the vector environment share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from mg_env.errors import InputError, unknown_name
from mg_env.jit import kernel
from mg_env.limits import require_memory
from mg_env.model import Model
from mg_env.scenarios import POOL_SIZE, following_seeds
from mg_env.splits import Split

_ROUNDING = 1e-5  # How far outside the box single precision can leave a rescaled action.
_LARGEST = float(np.finfo(np.float64).max)


class Episodes:
    """Starts, checks, steps and renders `count` episodes of a model."""

    def __init__(self, model: Model, count: int, render_mode: str | None, split: Split | None = None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise unknown_name("render mode", render_mode, ["rgb_array"])
        self.model, self.split = model, split
        # A step copies these, and a vector environment's spaces hold each observation's bounds.
        width = 4 * model.observation_space.shape[0] + model.state_size + 2 * len(model.info_keys)
        width += model.steps * len(model.info_keys) if render_mode else 0
        width += model.steps if split else 0
        require_memory(8 * count * width, f"stepping {count:,} episodes at once", "use fewer")
        self.batch = model.new_batch(count)
        self.started = False
        self.running = False
        self._history = np.zeros((model.steps, *self.batch.info.shape)) if render_mode else None
        space = model.action_space
        self.choices = int(space.n) if isinstance(space, spaces.Discrete) else 0
        self.actions_shape = (count, *(space.shape or ()))

    def start(
        self, seeds: np.ndarray | None, options: Mapping[str, Any] | None, entropy: np.random.Generator
    ) -> None:
        """Begin the given scenarios; or those that follow the last ones; or, at first, random ones."""
        batch = self.batch
        batch.weather = self.model.read_weather(options, batch.seeds.size)
        if seeds is not None:
            batch.seeds = seeds
        elif self.started:
            batch.seeds = following_seeds(batch.seeds)
        else:
            batch.seeds = entropy.integers(POOL_SIZE, size=batch.seeds.size, dtype=np.uint64)
        if self.split and not options:
            batch.weather = self.split.weather[self.split.window_of(batch.seeds)]
        batch.step = 0
        self.model.start(batch)
        self.started = self.running = True

    def advance(self, actions: np.ndarray) -> bool:
        """Play checked actions, and say whether the episodes have ended."""
        if not self.running:
            self.require_started()
            raise ResetNeeded(f"the episode ended after {self.batch.step} steps: call reset() first")
        batch = self.batch
        self.model.advance(batch, actions)
        if self._history is not None:
            self._history[batch.step] = batch.info
        batch.step += 1
        self.running = batch.step < self.model.steps
        return not self.running

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded("no episode has begun: call reset() first")

    def checked(self, actions: Any, beyond_box: bool = False) -> np.ndarray:
        """One action for each episode, in the type that kernels take, or an error that says why not.

        Rounding is forgiven. With `beyond_box`, any finite continuous action passes, for `admitted` to clip.
        """
        space = self.model.action_space
        try:
            array = np.asarray(actions)
        except (TypeError, ValueError) as error:
            raise InputError(f"actions are not an array of numbers: {error}") from None
        if array.shape != self.actions_shape:
            raise InputError(f"actions have shape {array.shape}, but {space} needs {self.actions_shape}")
        if array.dtype.kind not in "biuf":
            raise InputError(f"action {array.flat[0]!r} is not a number")
        low, high = (0.0, self.choices - 1.0) if self.choices else (-1.0, 1.0)
        whole = self.choices > 0 and array.dtype.kind != "f"
        array = np.ascontiguousarray(array, np.int64 if whole else np.float64)
        outside = first_outside(array.ravel(), low, high, self.choices > 0 and not whole)
        if outside >= 0 and not self.choices:
            limit = _LARGEST if beyond_box else 1 + _ROUNDING
            outside = first_outside(array.ravel(), -limit, limit, False)
            array = np.where(np.abs(array) <= 1 + _ROUNDING, array.clip(-1, 1), array)
        if outside >= 0:
            raise InputError(f"action {array.flat[outside]} is outside the action space {space}")
        return array.astype(np.int64, copy=False) if self.choices else array

    def admitted(self, wanted: np.ndarray) -> np.ndarray:
        """The admissible actions nearest to checked ones."""
        if not self.choices and first_outside(wanted.ravel(), -1.0, 1.0, False) >= 0:
            wanted = wanted.clip(-1, 1)
        return self.model.nearest_admissible(self.batch, wanted)

    def masks(self) -> np.ndarray:
        if not self.choices:
            raise InputError(
                f"{self.model.env_id} has continuous actions, so no list of admissible ones; "
                "ActionMask still keeps them safe"
            )
        self.require_started()
        return self.batch.masks.copy()

    def frame(self, row: int) -> np.ndarray:
        """One episode so far, as an RGB image."""
        from mg_env.rendering import episode_figure, to_rgb

        self.require_started()
        assert self._history is not None
        steps = self._history[: self.batch.step, row]
        return to_rgb(episode_figure(self.model, dict(zip(self.model.info_keys, steps.T, strict=True))))


@kernel
def copy_if_in_box(action: np.ndarray, actions: np.ndarray) -> bool:
    """Output: `actions`, a batch of this one action. Returns whether all of it is from -1 to 1."""
    inside = True
    for index, value in enumerate(action.flat):
        actions.flat[index] = value
        inside &= abs(value) <= 1
    return inside


@kernel
def first_outside(values: np.ndarray, low: float, high: float, only_whole: bool) -> int:
    """The index of the first value that is not from `low` to `high`, or not whole if it must be; or -1."""
    inside = 0
    for index in range(0 if only_whole else values.size):  # With no early exit, this loop vectorises.
        inside += (low <= values[index]) & (values[index] <= high)
    for index in range(0 if inside == values.size else values.size):
        value = values[index]
        if not low <= value <= high or (only_whole and value != int(value)):
            return index
    return -1
