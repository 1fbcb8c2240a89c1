"""Reads the wrappers around an environment, Gymnasium's and Stable-Baselines3's alike.

SB3's classes are known by name, as this package does not import it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from mg_env import InputError, MicrogridEnv, MicrogridVectorEnv, Model, Split, make_model

# Takes an observation, or rows of them, and the step. Returns what the policy sees.
Filter = Callable[[Any, int], Any]

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "mg_env.", "agents.")
# These leave observations and actions as they are.
_BYSTANDERS = frozenset(
    """ActionMask VectorActionMask UnservedEnergyCost VectorUnservedEnergyCost TimeLimit OrderEnforcing
    PassiveEnvChecker RecordEpisodeStatistics DictInfoToList Autoreset NormalizeReward TransformReward
    ClipReward Monitor VecMonitor VecCheckNan StockValue AgainstRule""".split()  # noqa: SIM905
)
_TRANSFORMERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


@dataclass
class Stack:
    """An environment, taken apart. Lists of layers run from the inside to the outside."""

    env: Any  # What a loop steps.
    microgrids: list[Any]  # The bare environments under it.
    layers: list[Any] = field(default_factory=list)  # Every wrapper in `env`, of all its microgrids.
    inner: list[Any] = field(default_factory=list)  # Those around the first that may change what passes.
    outer: list[Any] = field(default_factory=list)  # VecNormalize and VecFrameStack, to apply after `env`.
    unreachable: str | None = None  # Why some wrappers could not be read.

    @property
    def changing(self) -> list[Any]:
        return [*self.inner, *self.outer]

    @property
    def inner_space(self) -> gym.Space[Any]:
        return getattr(self.env, "single_observation_space", self.env.observation_space)

    @property
    def observation_space(self) -> gym.Space[Any]:
        return self.outer[-1].observation_space if self.outer else self.inner_space

    @property
    def action_space(self) -> gym.Space[Any]:
        return getattr(self.env, "single_action_space", self.env.action_space)


def read_stack(env: Any, model: Model) -> Stack:
    """Take an environment apart. An id or a model stands for a bare one of `model`."""
    if not is_environment(env):
        return _bare(model)
    if isinstance(env, MicrogridEnv | MicrogridVectorEnv):
        return Stack(env, [env])
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "venv" in vars(env):
        return _wrapped(env, model)
    name = library_name(env)
    if name in ("DummyVecEnv", "SyncVectorEnv"):
        return read_stack(env.envs[0], model)
    if name == "SB3VecEnv":
        return read_stack(env.envs, model)
    if name == "StaggeredEnvs":
        return read_stack(env.groups[0], model)
    stack = _bare(model)
    if name not in ("SubprocVecEnv", "AsyncVectorEnv"):
        stack.unreachable = f"{type(env).__name__} is no microgrid"
    elif env.closed:
        stack.unreachable = f"its {name} is closed"
    else:
        described = (env.call if name == "AsyncVectorEnv" else env.env_method)("__str__")[0]
        if others := set(re.findall(r"<(\w+)(?=<)", described)) - _BYSTANDERS - {"MicrogridEnv"}:
            stack.unreachable = f"{', '.join(sorted(others))} is in the processes of a {name}"
    return stack


def _bare(model: Model) -> Stack:
    env = MicrogridEnv(model)
    return Stack(env, [env])


def _wrapped(wrapper: Any, model: Model) -> Stack:
    under = _under(wrapper)
    stack = read_stack(under, model)
    if _is_bystander(wrapper):
        if stack.env is under and not is_vec_env(wrapper):
            stack.env, stack.layers = wrapper, [*stack.layers, wrapper]
        return stack
    name = library_name(wrapper)
    if name == "VecNormalize" or (name == "VecFrameStack" and wrapper.observation_space.shape):
        stack.outer.append(wrapper)
        return stack
    # Nothing is known about this one, so it is stepped with all that is under it.
    layers, microgrids = _everything_in(wrapper)
    if not microgrids and not stack.unreachable:
        stack.unreachable = f"{type(wrapper).__name__} is around environments in other processes"
    return Stack(wrapper, microgrids, layers, [*stack.changing, wrapper], [], stack.unreachable)


def unpeeled(stack: Stack, env: Any) -> Stack:
    """The stack of `env`, with every layer of it stepped."""
    layers, microgrids = _everything_in(env)
    return Stack(env, microgrids, layers, stack.changing)


def _everything_in(env: Any) -> tuple[list[Any], list[Any]]:
    """All the wrappers in an environment, and all its microgrids."""
    if isinstance(env, MicrogridEnv | MicrogridVectorEnv):
        return [], [env]
    under = _under(env)
    parts = [] if under is None else list(map(_everything_in, under if isinstance(under, list) else [under]))
    return [*(one for part in parts for one in part[0]), env], [one for part in parts for one in part[1]]


def _under(env: Any) -> Any:
    return next((vars(env)[name] for name in ("venv", "env", "envs") if name in vars(env)), None)


def _is_bystander(wrapper: Any) -> bool:
    if library_name(wrapper) == "VecNormalize":
        return not wrapper.norm_obs
    for kind in (gym.RewardWrapper, gym.vector.VectorRewardWrapper):
        if type(wrapper).step is kind.step and type(wrapper).reset is kind.reset:
            return not hasattr(wrapper, "action_masks")
    return library_name(wrapper) in _BYSTANDERS


def library_name(thing: Any) -> str | None:
    """The name of a library's class. A user's subclass may do anything, so it has none."""
    return type(thing).__name__ if type(thing).__module__.startswith(_LIBRARIES) else None


def is_a(thing: Any, class_name: str) -> bool:
    return any(kind.__name__ == class_name for kind in type(thing).__mro__)


def is_vec_env(env: Any) -> bool:
    return is_a(env, "VecEnv")


def is_environment(env: Any) -> bool:
    return isinstance(env, gym.Env | gym.vector.VectorEnv) or is_vec_env(env)


def is_transformer(layer: Any) -> bool:
    """Whether a layer is sure to change observations or actions."""
    if isinstance(layer, _TRANSFORMERS) or is_a(layer, "VecNormalize"):
        return True
    return any(
        getattr(layer, name) != getattr(_under(layer), name) for name in ("observation_space", "action_space")
    )


def is_forecast(layer: Any) -> bool:
    return library_name(layer) in ("ForecastObservation", "VectorForecastObservation")


def model_of(env: Any) -> Model:
    """The model of an id, or of an environment under any wrappers."""
    if not is_environment(env):
        return make_model(env)
    if microgrids := _everything_in(env)[1]:
        return microgrids[0].model
    raise InputError(
        f"expected a microgrid environment in this process, or its id, not {type(env).__name__}: "
        "in place of a SubprocVecEnv or an AsyncVectorEnv, make one environment with the same wrappers"
    )


def split_of(env: Any) -> Split | None:
    """The measured episodes of an environment under any wrappers, if it has them."""
    microgrids = _everything_in(env)[1] if is_environment(env) else []
    return microgrids[0].split if microgrids else None


def filters_for(layers: list[Any], model: Model) -> list[Filter] | None:
    """Functions that do to any number of rows what these layers do, if all of them are known."""
    filters: list[Filter] = []
    for layer in layers:
        name = library_name(layer)
        if is_forecast(layer):
            filters.append(layer.forecast.of(model))
        elif name in ("VecNormalize", "NormalizeObservation"):
            filters.append(_normalising(layer))
        elif name == "VecFrameStack" and layer.observation_space.shape:
            filters.append(
                FrameStack(
                    layer.stacked_obs.n_stack,
                    -len(layer.observation_space.shape) if layer.stacked_obs.channels_first else -1,
                )
            )
        else:
            return None
    return filters


def filtered(filters: list[Filter], observations: Any, step: int) -> Any:
    for one in filters:
        observations = one(observations, step)
    return observations


def _normalising(layer: Any) -> Filter:
    if hasattr(layer, "normalize_obs"):
        return lambda observations, step: layer.normalize_obs(observations)
    return lambda observations, step: np.float32(
        (observations - layer.obs_rms.mean) / np.sqrt(layer.obs_rms.var + layer.epsilon)
    )


class FrameStack:
    """As `VecFrameStack`: the latest observations along one axis, with zeros before the episode began."""

    def __init__(self, count: int, axis: int) -> None:
        self.count, self.axis = count, axis
        self._frames: list[np.ndarray] = []

    def __call__(self, observations: np.ndarray, step: int) -> np.ndarray:
        earlier = self._frames[1:] if step else [np.zeros_like(observations)] * (self.count - 1)
        self._frames = [*earlier, np.array(observations)]
        return np.concatenate(self._frames, self.axis)
