"""The user's own loop of `reset` and `step`: one episode at a time, through their own wrappers.

The microgrid under the wrappers temporarily uses a `Recorder`, which plays the scorer's scenarios behind the
mask and records the actions that reach it. Afterwards the environment is restored.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.evaluation.calling import Caller, map_arrays, stateful_part
from baselines.evaluation.playing import Scenarios
from baselines.evaluation.snapshots import Snapshot
from baselines.evaluation.stacks import Stack, filtered, filters_for, is_a, is_vec_env, library_name
from mg_env import InputError, Model
from mg_env.episodes import Episodes

# Takes actions and their masks. Returns the actions to try instead.
Exploration = Callable[[np.ndarray, np.ndarray | None], np.ndarray]

_MOST_CALLS_A_STEP = 100


class Recorder(Episodes):
    """Plays the scenario set by `cue` in every row, and records the actions given to its first row."""

    def __init__(
        self, model: Model, count: int, render_mode: str | None, explore: Exploration | None
    ) -> None:
        super().__init__(model, count, render_mode)
        self._explore = explore
        self.wanted = np.zeros(
            (model.steps, *self.actions_shape[1:]), np.int64 if self.choices else np.float64
        )
        self.cue(0, None)

    def cue(self, seed: int, options: Mapping[str, Any] | None) -> None:
        self._seed, self._options = seed, options
        self._masked: tuple[np.ndarray, np.ndarray] | None = None  # What an ActionMask was given, and gave.
        self.underway = self.finished = False  # The first is set once the wrappers' reset is over.
        self.cost = 0.0

    def start(self, seeds: Any, options: Any, entropy: np.random.Generator) -> None:
        if self.underway and not self.finished:
            raise _ended_early(self)
        if not self.underway:
            self.cue(self._seed, self._options)
        super().start(np.full(self.batch.seeds.size, self._seed, np.uint64), self._options, entropy)

    def checked(self, actions: Any, beyond_box: bool = True) -> np.ndarray:
        return super().checked(actions, True)

    def admitted(self, wanted: np.ndarray) -> np.ndarray:
        admitted = super().admitted(wanted)
        self._masked = (self._masked[0] if self._masked else wanted.copy(), admitted.copy())
        return admitted

    def advance(self, actions: np.ndarray) -> bool:
        masked, self._masked = self._masked, None
        if self.finished or not self.running:
            return super().advance(super().admitted(actions))
        if masked and np.array_equal(actions, masked[1]):
            actions = masked[0]
        if self._explore:
            first = self._explore(actions[:1], self.masks()[:1] if self.choices else None)
            actions = super().checked(np.repeat(first, len(actions), axis=0), True)
        self.wanted[self.batch.step] = actions[0]
        self.finished = super().advance(super().admitted(actions))
        self.cost -= self.batch.rewards[0]
        return self.finished


class Loop:
    """Plays episodes in a stack's environment. In a vector one, every row plays the same episode."""

    def __init__(
        self, stack: Stack, model: Model, caller: Caller, explore: Exploration | None = None
    ) -> None:
        self.stack, self.model, self.caller = stack, model, caller
        self._filters = filters_for(stack.outer, model) or []
        self._recorders = [
            Recorder(model, one.episodes.batch.seeds.size, one.render_mode, None if number else explore)
            for number, one in enumerate(stack.microgrids)
        ]
        self._rows = 0 if isinstance(stack.env, gym.Env) else stack.env.num_envs
        self._vec_env = is_vec_env(stack.env)
        self._masks = _mask_source(stack) if caller.takes("masks") else lambda: None

    @contextmanager
    def borrowing(self) -> Iterator[None]:
        """Take over the environment, with its running statistics frozen, and then give it back unchanged."""
        with ExitStack() as undo:

            def lend(owner: Any, name: str, value: Any) -> None:
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, value)

            undo.callback(Snapshot(self.stack.env, stateful_part, through_code=False).restore)
            for microgrid, recorder in zip(self.stack.microgrids, self._recorders, strict=True):
                lend(microgrid, "model", self.model)
                lend(microgrid, "episodes", recorder)
                if hasattr(microgrid, "max_episode_steps"):
                    lend(microgrid, "max_episode_steps", None)
            for layer in self.stack.layers:
                for name, value in _while_scoring(layer).items():
                    lend(layer, name, value)
            for episodes in self.caller.snapshot().reached(Episodes):
                if type(episodes) is Episodes:
                    lend(episodes, "__class__", _Idle)
            yield

    def play(self, scenarios: Scenarios, row: int) -> tuple[np.ndarray, float]:
        """One episode: the actions that reached the mask, and what they cost."""
        seed, recorder = int(scenarios.seeds[row]), self._recorders[0]
        options = {self.model.weather_key: scenarios.replay[row]} if len(scenarios.replay) else None
        for one in self._recorders:
            one.cue(seed, options)
        observation, info = self._reset(seed, options)
        for one in self._recorders:
            one.underway = True
        for step in range(_MOST_CALLS_A_STEP * self.model.steps):
            if recorder.finished:
                return recorder.wanted.copy(), recorder.cost
            try:
                seen = filtered(self._filters, observation, step)
                observation, ended, info = self._step(self.caller.single(seen, self._masks(), not step, info))
            except InputError as error:
                raise InputError(f"the policy failed at step {step}: {error}") from error
            if ended and not recorder.finished:
                break
        raise _ended_early(recorder)

    def _reset(self, seed: int, options: dict[str, Any] | None) -> tuple[Any, Any]:
        env = self.stack.env
        if self._vec_env:
            env.seed(seed)
            return _first_row(env.reset()), {}
        observation, info = env.reset(seed=seed, **({"options": dict(options)} if options else {}))
        return (_first_row(observation), _first_info(info)) if self._rows else (observation, info)

    def _step(self, action: Any) -> tuple[Any, bool, Any]:
        if not self._rows:
            observation, _, terminated, truncated, info = self.stack.env.step(action)
            return observation, terminated or truncated, info
        actions = map_arrays(lambda part: np.repeat(np.asarray(part)[None], self._rows, axis=0), action)
        observations, _, *ends, info = self.stack.env.step(actions)
        return _first_row(observations), any(end[0] for end in ends), _first_info(info)


class _Idle(Episodes):
    """Stands in for the episodes of an environment that the policy holds but the scorer does not play.

    Reading its masks is an error, until the policy resets or steps that environment itself.
    """

    def masks(self) -> np.ndarray:
        raise InputError(
            "it reads the masks of an environment that is not being played: score it on that environment, "
            "or let it take an action_masks argument"
        )

    def start(self, *arguments: Any) -> None:
        self.__class__ = Episodes  # type: ignore[assignment]
        self.start(*arguments)

    def advance(self, actions: np.ndarray) -> bool:
        self.__class__ = Episodes  # type: ignore[assignment]
        return self.advance(actions)


def _while_scoring(layer: Any) -> dict[str, Any]:
    """Freeze statistics, lift a time limit that was for training, and keep out of a Monitor's file."""
    changes: dict[str, Any] = {}
    if "update_running_mean" in vars(layer) or hasattr(type(layer), "update_running_mean"):
        changes["update_running_mean"] = False
    if is_a(layer, "VecNormalize"):
        changes["training"] = False
    if isinstance(layer, gym.wrappers.TimeLimit):
        changes["_max_episode_steps"] = sys.maxsize
    monitor = {"results_writer": None, "allow_early_resets": True}
    return changes | {name: value for name, value in monitor.items() if name in vars(layer)}


def _mask_source(stack: Stack) -> Callable[[], np.ndarray | None]:
    """The outermost `action_masks`: a wrapper that changes the actions may have masks of its own."""
    microgrid = stack.microgrids[0]
    own = [layer for layer in stack.inner if "action_masks" in dir(layer) and not library_name(layer)]
    if own:
        masks = own[-1].action_masks
        return masks if isinstance(own[-1], gym.Env) else lambda: masks()[0]
    if not microgrid.model.discrete or stack.action_space != microgrid.model.action_space:
        return lambda: None
    return lambda: microgrid.episodes.masks()[0]


def _first_row(observations: Any) -> Any:
    return map_arrays(lambda part: part[0], observations)


def _first_info(info: Any) -> Any:
    return _first_row(info) if isinstance(info, dict) else info[0]


def _ended_early(recorder: Recorder) -> InputError:
    return InputError(
        f"a wrapper ended the episode after {recorder.batch.step} of {recorder.model.steps} steps, and a "
        "score is for whole episodes: leave that wrapper out, or set steps"
    )
