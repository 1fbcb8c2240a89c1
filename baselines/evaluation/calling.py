"""Calls any kind of policy, with the arguments that its signature asks for."""

import inspect
import time
from collections.abc import Callable
from inspect import Parameter
from typing import Any

import numpy as np

from baselines.core.oracle import Oracle
from baselines.evaluation.snapshots import Snapshot
from mg_env import InputError, Model

_ROW_WISE_CODE = ("torch.", "stable_baselines3.", "sb3_contrib.", "agents.networks", "agents.house_policy")
_MASK_NAMES = ("action_masks", "action_mask", "mask", "masks")
_START_NAMES = ("episode_start", "episode_starts")


def policy_name(policy: Any) -> str:
    for attribute in ("method", "name", "__name__"):
        if isinstance(name := getattr(policy, attribute, None), str):
            return name
    return type(policy).__name__


def acts_row_by_row(policy: Any) -> bool:
    """Whether a policy is known to treat each row of a batch as an episode of its own."""
    if isinstance(policy, Oracle):
        return True
    predict = getattr(type(policy), "predict", None)
    if not _is_row_wise_code(predict) or "predict" in vars(policy):
        return False
    network = getattr(policy, "policy", getattr(policy, "network", policy))
    return hasattr(network, "modules") and all(_is_row_wise_code(type(one)) for one in network.modules())


def stateful_part(thing: Any) -> Any:
    """The part of an object that could carry something from one action to the next, if any."""
    if isinstance(thing, Model) or acts_row_by_row(thing):
        return None
    if not _is_row_wise_code(type(thing)):
        return thing
    if type(thing).__name__.endswith("Distribution"):  # SB3 fills it anew for each action.
        return None
    is_algorithm = hasattr(type(thing), "learn") and "predict" not in vars(thing)
    return thing.policy if is_algorithm else thing


def _is_row_wise_code(code: Any) -> bool:
    return (getattr(code, "__module__", None) or "").startswith(_ROW_WISE_CODE)


class Caller:
    """Calls an object with SB3's `predict`, or a function, and carries its `state` through an episode."""

    def __init__(self, policy: Any, action_shape: tuple[int, ...] | None, batch_first: bool = False) -> None:
        self.policy, self.action_shape = policy, action_shape  # No shape where a wrapper takes a Dict.
        self._call = getattr(policy, "predict", policy)
        if not callable(self._call):
            raise InputError(f"a policy needs a predict method or must be a function, not {policy!r:.60}")
        self._roles = _roles(
            self._call, getattr(self._call, "__name__", "") == "predict" or self._call is not policy
        )
        self._reset = _reset_method(policy)
        self._forms = (
            [self._as_batch_of_one, self._as_single]
            if batch_first
            else [self._as_single, self._as_batch_of_one]
        )
        self.memory: Any = None
        self.seconds = 0.0  # Of processor time in the policy.
        self.remembers = False  # Whether it has ever been given a state.

    def takes(self, role: str) -> bool:
        return role in self._roles.values()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.policy, stateful_part, through_code=True)

    def batch(self, observations: np.ndarray, masks: np.ndarray | None, first: bool) -> np.ndarray:
        """An action for each row. `first` begins their episodes."""
        actions, shape = (
            self._ask(observations, masks, first, len(observations), None),
            self.action_shape or (),
        )
        if np.shape(actions) != (len(observations), *shape):
            raise InputError(
                f"it returned actions of shape {np.shape(actions)}, not {(len(observations), *shape)}"
            )
        return np.asarray(actions)

    def single(self, observation: Any, masks: np.ndarray | None, first: bool, info: Any = None) -> Any:
        """The action for one observation. The first call finds out whether it must be a batch of one."""
        if len(self._forms) == 1:
            return self._forms[0](observation, masks, first, info)
        before, faults = self.snapshot(), {}
        for form in self._forms:
            try:
                action = form(observation, masks, first, info)
            except Exception as fault:
                faults[form] = fault
                before.restore()
            else:
                self._forms = [form]
                return action
        alone, batched = faults[self._as_single], faults[self._as_batch_of_one]
        raise InputError(
            f"the policy {policy_name(self.policy)} fails on a single observation ({_reason(alone)}) "
            f"and on a batch of one ({_reason(batched)})"
        ) from alone

    def _as_single(self, observation: Any, masks: np.ndarray | None, first: bool, info: Any) -> Any:
        return self._one_action(self._ask(observation, masks, first, 1, info))

    def _as_batch_of_one(self, observation: Any, masks: np.ndarray | None, first: bool, info: Any) -> Any:
        rows = map_arrays(lambda part: np.asarray(part)[None], observation)
        return self._one_action(self._ask(rows, None if masks is None else masks[None], first, 1, info))

    def _one_action(self, action: Any) -> Any:
        shape = self.action_shape
        if shape is None or (type(action) is int and not shape):
            return action
        array = np.asarray(action)
        if array.shape not in (shape, (1, *shape)):
            raise InputError(f"it returned actions of shape {array.shape}, not {shape}")
        return array.reshape(shape)[()]

    def _ask(self, observations: Any, masks: np.ndarray | None, first: bool, rows: int, info: Any) -> Any:
        began = time.process_time()
        if first:
            self.memory = None
            self._reset()
        offered = {"masks": masks, "state": self.memory, "deterministic": True, "info": info}
        given = {
            name: np.full(rows, first) if role == "start" else offered[role]
            for name, role in self._roles.items()
        }
        answer = self._call(observations, *([given.pop("")] if "" in given else ()), **given)
        if isinstance(answer, tuple) and len(answer) == 2 and self._is_action_and_state(answer):
            answer, memory = answer
            if memory is not None and self.takes("state"):
                self.memory, self.remembers = memory, True
        self.seconds += time.process_time() - began
        return answer

    def _is_action_and_state(self, pair: tuple[Any, Any]) -> bool:
        """A function may also give a pair of numbers, or a wrapper's Tuple, as the action itself."""
        if self._call is not self.policy or self.takes("state"):
            return True
        return self.action_shape is not None and (self.action_shape != (2,) or np.ndim(pair[0]) > 0)


def map_arrays(change: Callable[[Any], Any], value: Any) -> Any:
    """Change an array, or each one inside a Dict's or a Tuple's value."""
    if isinstance(value, dict):
        return {key: map_arrays(change, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(change, part) for part in value)
    return change(value)


def _roles(call: Callable[..., Any], is_predict: bool) -> dict[str, str]:
    """What to pass beside the observation, by keyword. The empty keyword is the second position."""
    try:
        parameters = list(inspect.signature(call).parameters.values())[1:]
    except ValueError:  # Some built-in functions have no signature.
        return {}
    known = {"state": "state", "info": "info"} | dict.fromkeys(_START_NAMES, "start")
    known |= dict.fromkeys(_MASK_NAMES, "masks") | ({"deterministic": "deterministic"} if is_predict else {})
    roles: dict[str, str] = {}
    for position, one in enumerate(parameters):
        second = position == 0 and one.kind <= Parameter.POSITIONAL_OR_KEYWORD
        keyword = "" if second else one.name
        if one.kind is Parameter.VAR_KEYWORD and is_predict:
            named = {other.name for other in parameters}
            usual = ("deterministic", "action_masks", "state", "episode_start")
            roles |= {name: known[name] for name in usual if name not in named}
        elif one.name in known and one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY):
            roles[one.name] = known[one.name]
        elif second and one.default is Parameter.empty:
            remembers = is_predict or any(word in one.name for word in ("state", "hidden", "memory"))
            roles[keyword] = "state" if remembers else "masks"
        elif second and one.default is None and is_predict:
            roles[keyword] = "state"  # Where SB3 has it, under another name.
    return roles


def _reset_method(policy: Any) -> Callable[[], Any]:
    """The `reset()` with which a policy, or the object that it is a method of, begins an episode."""
    reset: Any = getattr(policy.__self__ if inspect.ismethod(policy) else policy, "reset", None)
    try:
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return lambda: None
    return reset


def _reason(fault: Exception) -> str:
    return str(fault) if isinstance(fault, InputError) else f"{type(fault).__name__}: {fault}"
