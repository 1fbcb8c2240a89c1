"""Turns whatever a user calls a policy into one function of a batch."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.core.oracle import Oracle
from mg_env import Batch, InputError, Model
from mg_env.episodes import Episodes

# Observations, masks (None for continuous actions) and the step, to actions.
BatchPolicy = Callable[[np.ndarray, np.ndarray | None, int], np.ndarray]


def policy_name(policy: Any) -> str:
    for attribute in ("method", "name", "__name__"):
        if isinstance(name := getattr(policy, attribute, None), str):
            return name
    return type(policy).__name__


def as_batch_policy(policy: Any, model: Model) -> BatchPolicy:
    """Takes an object with SB3's `predict`, or `function(observation[, action_masks])`.

    Either may take a batch or a single observation: one trial call finds out which.
    """
    if isinstance(policy, Oracle):
        policy.model.require_same_problem(model, f"the {policy.method} oracle")
        return lambda observations, masks, step: policy.act(observations, masks)
    _require_same_spaces(policy, model)
    if hasattr(policy, "predict"):
        call = _normalising(policy, _predictor(policy.predict))
    elif callable(policy):
        call = _function(policy)
    else:
        raise InputError(f"a policy needs a predict method or must be a function, not {policy!r:.60}")
    action_shape = model.action_space.shape or ()

    def whole_batch(observations: np.ndarray, masks: np.ndarray | None, step: int) -> np.ndarray:
        return _shaped(call(observations, masks, step), (len(observations), *action_shape))

    def row_by_row(observations: np.ndarray, masks: np.ndarray | None, step: int) -> np.ndarray:
        rows = zip(observations, [None] * len(observations) if masks is None else masks, strict=True)
        return np.array([_shaped(call(row, mask, step), action_shape) for row, mask in rows])

    # With this many rows, no answer for one observation can pass as an answer for the batch.
    trial = model.new_batch(model.observation_space.shape[0] + int(np.prod(action_shape)) + _choices(model))
    model.start(trial)
    faults = []
    for candidate in (whole_batch, row_by_row):
        try:
            candidate(trial.observations.copy(), trial.masks.copy() if model.discrete else None, 0)
            return candidate
        except Exception as fault:
            faults.append(fault)
    raise InputError(
        f"the policy {policy_name(policy)} fails on a batch of observations ({_reason(faults[0])}) "
        f"and on a single one ({_reason(faults[1])})"
    ) from faults[0]


def admitted_actions(policy: Any, model: Model, batch: Batch) -> np.ndarray:
    """What a policy does, behind the mask, in the states of a batch."""
    masks = batch.masks.copy() if model.discrete else None
    wanted = as_batch_policy(policy, model)(batch.observations.copy(), masks, 0)
    return model.nearest_admissible(batch, Episodes(model, len(wanted), None).checked(wanted))


def _choices(model: Model) -> int:
    return int(getattr(model.action_space, "n", 0))


def _require_same_spaces(policy: Any, model: Model) -> None:
    observations = getattr(policy, "observation_space", model.observation_space)
    if observations.shape != model.observation_space.shape:
        raise InputError(
            f"the policy takes observations of shape {observations.shape}, "
            f"but {model.env_id} gives {model.observation_space.shape}"
        )
    for key, scale in getattr(policy, "observation_scales", {}).items():
        if model.observation_scales.get(key, scale) != scale:
            raise InputError(f"these settings rescale what the policy learnt to observe: set {key}={scale:g}")
    if (actions := getattr(policy, "action_space", model.action_space)) != model.action_space:
        raise InputError(f"the policy acts in {actions}, but {model.env_id} in {model.action_space}")


def _predictor(predict: Callable[..., Any]) -> BatchPolicy:
    parameters = inspect.signature(predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    memory = None

    def call(observations: np.ndarray, masks: np.ndarray | None, step: int) -> Any:
        nonlocal memory
        offered = {"deterministic": True, "action_masks": masks}
        if observations.ndim == 2:  # A recurrent policy carries its state through the episode.
            offered |= {
                "state": memory if step else None,
                "episode_start": np.full(len(observations), not step),
            }
        answer = predict(observations, **{k: v for k, v in offered.items() if takes_any or k in parameters})
        if not isinstance(answer, tuple):
            return answer
        actions, memory = answer
        return actions

    return call


def _normalising(policy: Any, call: BatchPolicy) -> BatchPolicy:
    """An SB3 model that learnt under `VecNormalize` expects its observations scaled."""
    envs = policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None
    if envs is None:
        return call
    return lambda observations, masks, step: call(envs.normalize_obs(observations), masks, step)


def _function(function: Callable[..., Any]) -> BatchPolicy:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Some built-in functions have no signature.
        parameters = []
    if any(parameter.name == "action_masks" for parameter in parameters):
        return lambda observations, masks, step: function(observations, action_masks=masks)
    if sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) > 1:
        return lambda observations, masks, step: function(observations, masks)
    return lambda observations, masks, step: function(observations)


def _shaped(actions: Any, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(actions) != shape:
        raise InputError(f"it returned actions of shape {np.shape(actions)}, not {shape}")
    return np.asarray(actions)


def _reason(fault: Exception) -> str:
    return str(fault) if isinstance(fault, InputError) else f"{type(fault).__name__}: {fault}"
