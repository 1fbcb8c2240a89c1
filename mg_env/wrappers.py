"""`ActionMask`, which lets only admissible actions through, and `UnservedEnergyCost`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from mg_env.env import MicrogridEnv
from mg_env.errors import InputError
from mg_env.vector import MicrogridVectorEnv


class MicrogridWrapper(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper that keeps `action_masks` within reach."""

    def action_masks(self) -> np.ndarray:
        """Return which discrete actions are admissible now."""
        return self.env.get_wrapper_attr("action_masks")()


class MicrogridVectorWrapper(VectorWrapper):
    """Keeps within reach the methods that Gymnasium's vector wrappers hide."""

    def __init__(self, env: VectorEnv, name: str) -> None:
        self._microgrid = microgrid_under(env, MicrogridVectorEnv, name)
        super().__init__(env)

    def action_masks(self) -> np.ndarray:
        """Return which discrete actions are admissible now, with a row for each episode."""
        return self._microgrid.action_masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return what `MicrogridVectorEnv.call` does, with this wrapper's spaces.

        Args:
            name: The attribute or method.
            *args: The method's arguments.
            **kwargs: The method's keywords.
        """
        if name in ("observation_space", "action_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        return self._microgrid.call(name, *args, **kwargs)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute, once for each episode.

        Args:
            name: The attribute.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of the bare environment, as `MicrogridVectorEnv.set_attr` does.

        Args:
            name: The attribute.
            values: Its value.
        """
        self._microgrid.set_attr(name, values)

    def _add_to_info(self, info: Any, key: str, values: np.ndarray) -> None:
        """Put a value for each episode beside those of the step that was played."""
        if isinstance(info, list):  # From DictInfoToList.
            for one, value in zip(info, values, strict=True):
                one.get("final_info", one)[key] = value
        else:
            info.get("final_info", info).update({key: values, f"_{key}": np.ones(self.num_envs, np.bool_)})


class ActionMask(MicrogridWrapper, gym.utils.RecordConstructorArgs):
    """Swaps an inadmissible action, discrete or continuous, for the nearest admissible one.

    It also clips a finite action that is outside the box. `info["action_overridden"]` says when it did
    either. Given a vector environment, it makes a `VectorActionMask`. Wrappers that change actions go
    outside this one.

    Args:
        env: A microgrid from `gym.make` or `gym.make_vec`, under any wrappers that leave actions alone.

    Raises:
        InputError: If `env` is no microgrid, or a wrapper around it changes actions.

    Example:
        >>> import gymnasium as gym, mg_env
        >>> settings = {"demand.initial_kw": 5, "battery.initial_soc": 0}
        >>> env = mg_env.ActionMask(gym.make("Microgrid-Islanded-v0", **settings))
        >>> observation, info = env.reset(seed=0)
        >>> env.step(0)[4]["action_overridden"]  # The generator may not stay off.
        True
    """

    def __new__(cls, env: Any = None) -> Any:
        return VectorActionMask(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._microgrid = microgrid_under(env, MicrogridEnv, "ActionMask")
        _require_unchanged_actions(env)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def action_masks(self) -> np.ndarray:
        return self._microgrid.action_masks()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        microgrid = self._microgrid
        wanted = microgrid.checked(action, True)
        admitted = microgrid.episodes.admitted(wanted)
        overridden = admitted.tolist() != wanted.tolist()
        result = self.env.step(admitted[0] if overridden else action)
        result[4]["action_overridden"] = overridden
        return result


class VectorActionMask(MicrogridVectorWrapper):
    """The twin of `ActionMask` for a native vector environment.

    `info["action_overridden"]` has a bool for each episode, and `admitted` holds the actions as played.

    Args:
        env: A microgrid from `gym.make_vec`, under any wrappers that leave actions alone.

    Raises:
        InputError: If `env` is no native vector microgrid, or a wrapper around it changes actions.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env, "ActionMask")
        _require_unchanged_actions(env)
        self.admitted = np.empty(0)  # The last step's actions, as they were played.

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        episodes = self._microgrid.episodes
        if not episodes.running:  # This step only resets, or is refused.
            return self.env.step(actions)
        wanted = episodes.checked(actions, True)
        self.admitted = admitted = episodes.admitted(wanted)
        result = self.env.step(admitted)
        changed = admitted != wanted
        self._add_to_info(
            result[4], "action_overridden", changed if changed.ndim == 1 else changed.any(axis=1)
        )
        return result


class UnservedEnergyCost(MicrogridWrapper, gym.utils.RecordConstructorArgs):
    """Gives the step's unserved energy, in kWh, as the `info["cost"]` that constrained RL reads.

    The reward stays as it is. Given a vector environment, it makes a `VectorUnservedEnergyCost`.

    Args:
        env: A microgrid from `gym.make` or `gym.make_vec`, under any wrappers.

    Raises:
        InputError: If `env` is no microgrid.
    """

    def __new__(cls, env: Any = None) -> Any:
        return VectorUnservedEnergyCost(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._microgrid = microgrid_under(env, MicrogridEnv, "UnservedEnergyCost")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        result, model = self.env.step(action), self._microgrid.model
        result[4]["cost"] = result[4].get(model.blackout_key, 0.0) * model.step_hours
        return result


class VectorUnservedEnergyCost(MicrogridVectorWrapper):
    """The twin of `UnservedEnergyCost` for a native vector environment. Every step has a cost.

    Args:
        env: A microgrid from `gym.make_vec`, under any wrappers.

    Raises:
        InputError: If `env` is no native vector microgrid.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env, "UnservedEnergyCost")

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        result, model = self.env.step(actions), self._microgrid.model
        infos = result[4] if isinstance(result[4], list) else [result[4]]
        for info in infos:
            played = info.get("final_info", info)
            nothing = np.zeros(self.num_envs) if info is result[4] else 0.0  # In a step that only resets.
            added = {"cost": played.get(model.blackout_key, nothing) * model.step_hours}
            if info is result[4]:
                added["_cost"] = np.ones(self.num_envs, np.bool_)
            info.update(added)
            played.update(added)
        return result


def microgrid_under(env: Any, kind: type, wrapper_name: str) -> Any:
    """The bare environment under any wrappers, or an error if it is not of this kind."""
    microgrid = getattr(env, "unwrapped", None)
    if not isinstance(microgrid, kind):
        raise InputError(
            f"{wrapper_name} needs a microgrid from gym.make, or a native one from gym.make_vec, "
            f"not {env!r}; for other vector environments, wrap each single one"
        )
    return microgrid


def _require_unchanged_actions(env: Any) -> None:
    while env is not env.unwrapped:
        by_kind = isinstance(env, gym.ActionWrapper | gym.vector.VectorActionWrapper)
        if by_kind or env.action_space != env.env.action_space:
            raise InputError(f"{type(env).__name__} changes actions, so it must go outside ActionMask")
        env = env.env
