"""Finds the wrappers that a policy needs, or says why it cannot be played."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.core.oracle import Hindsight, Oracle
from baselines.evaluation.calling import policy_name, stateful_part
from baselines.evaluation.snapshots import Snapshot
from baselines.evaluation.stacks import (
    Stack,
    is_a,
    is_environment,
    is_forecast,
    is_transformer,
    is_vec_env,
    read_stack,
    unpeeled,
)
from baselines.evaluation.traces import Traces
from mg_env import InputError, MicrogridEnv, Model

# Takes a single Gymnasium environment, and returns it wrapped, or inside an SB3 `VecEnv`.
Wrapper = Callable[[Any], Any]

_PASS_THEM = (
    "score it on an environment with the wrappers that it learnt under, or give a function that applies "
    "them as wrapper= or --wrapper"
)


def stack_for(policy: Any, model: Model, env: Any, wrapper: Wrapper | None) -> Stack:
    """The wrappers of `env` and `wrapper`; or, where those change nothing, the policy's own."""
    if isinstance(policy, Oracle):
        return _stack_for_oracle(policy, model, env)
    stack = read_stack(_apply(wrapper, env, model) if wrapper else env, model)
    if stack.unreachable:
        raise InputError(f"the scorer cannot play this environment, as {stack.unreachable}")
    require_whole_episodes(stack, model)
    if wrapper and stack.microgrids[0].model is not model:
        model.require_same_problem(stack.microgrids[0].model, "the score")
    if is_vec_env(env) and not wrapper:
        reached = Snapshot(policy, stateful_part, through_code=True).reached(MicrogridEnv)
        if stack.microgrids[0] in reached:  # It may read the wrappers, as with get_original_obs.
            stack = unpeeled(stack, env)
    if (own := _own_stack(policy, model)) is not None:
        stack = _combined(stack, own, explicit=wrapper is not None)
    _add_vec_normalize(policy, stack, model)
    _require_same_spaces(policy, stack, model)
    traces = _traces(policy)
    if not (stack.changing or wrapper) and traces.shows_changed_observations(model):
        raise InputError(f"{policy_name(policy)} learnt on observations that a wrapper changed: {_PASS_THEM}")
    for layer in stack.changing:
        _require_statistics(layer)
    return stack


def require_whole_episodes(stack: Stack, model: Model) -> None:
    """The oracle is solved for the whole horizon, so nothing else can be compared with it."""
    limits = [layer._max_episode_steps for layer in stack.layers if isinstance(layer, gym.wrappers.TimeLimit)]
    limits += [getattr(one, "max_episode_steps", None) or model.steps for one in stack.microgrids]
    if (limit := min(limits, default=model.steps)) < model.steps:
        raise InputError(
            f"a time limit ends episodes after {limit} of {model.steps} steps, and a score is for whole "
            f"episodes: leave it out, or set steps={limit}"
        )


def _stack_for_oracle(oracle: Oracle, model: Model, env: Any) -> Stack:
    oracle.model.require_same_problem(
        model, f"the {oracle.method} {'solver' if isinstance(oracle, Hindsight) else 'oracle'}"
    )
    stack = read_stack(env, model)
    changing = [layer for layer in stack.changing if not is_forecast(layer)]
    for layer in changing:
        if is_transformer(layer):
            raise InputError(
                f"the {oracle.method} oracle reads the plain environment, so it would miss "
                f"{type(layer).__name__}: pass the name {oracle.method!r}, or env.unwrapped"
            )
    return stack if changing and not isinstance(oracle, Hindsight) else read_stack(model, model)


def _apply(wrapper: Wrapper, env: Any, model: Model) -> Any:
    if not isinstance(env, gym.Env):
        if is_environment(env) and read_stack(env, model).changing:
            raise InputError(
                "a wrapper function takes a single environment or an id, not a wrapped vector one"
            )
        env = gym.make(model.env_id, env_id=model) if model.env_id in gym.registry else MicrogridEnv(model)
    advice = "it must take a Gymnasium environment, and return it wrapped, or inside a DummyVecEnv"
    try:
        wrapped = wrapper(env)
    except Exception as error:
        raise InputError(f"the wrapper failed with {type(error).__name__}: {error}; {advice}") from error
    if not is_environment(wrapped):
        raise InputError(f"the wrapper returned {wrapped!r:.60}; {advice}")
    return wrapped


def _own_stack(policy: Any, model: Model) -> Stack | None:
    """The environment that is attached to a live model, or that a saved agent's folder describes."""
    if wrapper := getattr(policy, "training_wrapper", None):
        return read_stack(_apply(wrapper, None, model), model)
    env = policy.get_env() if is_a(policy, "BaseAlgorithm") else None
    return None if env is None else read_stack(env, model)


def _combined(given: Stack, own: Stack, explicit: bool) -> Stack:
    """Gymnasium's wrappers come from one stack alone, and so do SB3's."""
    both_have_vec_wrappers = given.outer and any(map(is_vec_env, own.inner))
    if explicit or given.inner or both_have_vec_wrappers:
        kinds = {type(layer).__name__ for layer in given.changing}
        for layer in [] if explicit else own.inner:
            if is_transformer(layer) and type(layer).__name__ not in kinds:
                raise InputError(
                    f"the model learnt under {type(layer).__name__}, which this environment lacks: score it "
                    "by id, which uses its own wrappers, or name the ones to use with wrapper="
                )
        chosen = given
    elif own.unreachable:
        raise InputError(f"the model's wrappers cannot be read, as {own.unreachable}: {_PASS_THEM}")
    else:
        chosen = own if own.inner else given
    if any(map(is_vec_env, given.changing)):
        chosen.outer = given.outer
    elif chosen is given:
        chosen.outer = own.outer
    return chosen


def _add_vec_normalize(policy: Any, stack: Stack, model: Model) -> None:
    """Put the policy's `VecNormalize` at the outermost place where its statistics fit."""
    if any(is_a(layer, "VecNormalize") for layer in stack.changing):
        return
    normaliser = policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None
    if normaliser is None and _traces(policy).suggests_vec_normalize:
        raise InputError(
            f"{policy_name(policy)} learnt under VecNormalize, and a zip does not hold its statistics. Put "
            "vecnormalize.pkl beside the zip, or name it with --vecnormalize or agents.load_agent(path, "
            "vecnormalize=...), or score on VecNormalize.load(...). If only rewards were normalised, pass "
            "--vecnormalize none, or vecnormalize=False"
        )
    if normaliser is None or not normaliser.norm_obs:
        return
    shapes = [stack.inner_space.shape, *(layer.observation_space.shape for layer in stack.outer)]
    places = [place for place, shape in enumerate(shapes) if shape == normaliser.observation_space.shape]
    if not places:
        raise InputError(
            f"VecNormalize's statistics are for observations of shape {normaliser.observation_space.shape}, "
            f"but {model.env_id} gives {shapes[-1]} here: {_PASS_THEM}"
        )
    stack.outer.insert(places[-1], normaliser)


def _traces(policy: Any) -> Traces:
    own = getattr(policy, "traces", None)
    return (
        own if isinstance(own, Traces) else Traces.of(vars(policy) if is_a(policy, "BaseAlgorithm") else {})
    )


def _require_statistics(layer: Any) -> None:
    updating = getattr(layer, "update_running_mean", False) or (
        is_a(layer, "VecNormalize") and layer.training
    )
    statistics: Any = getattr(layer, "obs_rms", None)
    if updating and getattr(statistics, "count", 1) < 1 and not np.any(statistics.mean):
        raise InputError(
            f"this {type(layer).__name__} has no statistics yet, and scoring freezes them: use the one that "
            "the policy learnt under, or copy that one's obs_rms into it"
        )


def _require_same_spaces(policy: Any, stack: Stack, model: Model) -> None:
    for microgrid in stack.microgrids[:1]:  # A live model's own may be of another problem.
        _require_same_actions(microgrid.model.action_space, model.action_space, model, "")
        _require_same_shape(microgrid.model.observation_space, model.observation_space, model, "")
    for layer in stack.outer[:1]:
        taken = layer.observation_space if is_a(layer, "VecNormalize") else layer.venv.observation_space
        _require_same_shape(taken, stack.inner_space, model, f": {_PASS_THEM}")
    observations = getattr(policy, "observation_space", stack.observation_space)
    _require_same_shape(
        observations, stack.observation_space, model, f": if it learnt on this problem, {_PASS_THEM}"
    )
    learnt = is_a(policy, "BaseAlgorithm") or is_a(policy, "BasePolicy") or hasattr(policy, "traces")
    if learnt and _is_unbounded(observations) and not _is_unbounded(stack.inner_space):
        raise InputError(
            f"the policy learnt on unbounded observations, such as NormalizeObservation gives: {_PASS_THEM}"
        )
    for key, scale in getattr(policy, "observation_scales", {}).items():
        if model.observation_scales.get(key, scale) != scale:
            raise InputError(f"these settings rescale what the policy learnt to observe: set {key}={scale:g}")
    actions = getattr(policy, "action_space", stack.action_space)
    _require_same_actions(actions, stack.action_space, model, f": if it learnt on this problem, {_PASS_THEM}")


def _require_same_shape(taken: Any, given: Any, model: Model, advice: str) -> None:
    if taken.shape != given.shape:
        raise InputError(
            f"the policy takes observations of shape {taken.shape}, "
            f"but {model.env_id} gives {given.shape}{advice}"
        )


def _require_same_actions(taken: Any, given: Any, model: Model, advice: str) -> None:
    if taken != given:
        raise InputError(f"the policy acts in {taken}, but {model.env_id} in {given}{advice}")


def _is_unbounded(space: Any) -> bool:
    return isinstance(space, gym.spaces.Box) and not space.is_bounded()
