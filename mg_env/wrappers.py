"""`ActionMask`: shows which actions are admissible, and lets no other through."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from mg_env.env import MicrogridEnv
from mg_env.errors import InputError
from mg_env.vector import MicrogridVectorEnv


class ActionMask(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Swaps an inadmissible action, discrete or continuous, for the nearest admissible one.

    `info["action_overridden"]` says when it did. Given a vector environment, it makes a
    `VectorActionMask`. Wrappers that change actions go outside this one.
    """

    def __new__(cls, env: Any = None) -> Any:
        return VectorActionMask(env) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._microgrid = _microgrid_under(env, MicrogridEnv, gym.ActionWrapper)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def action_masks(self) -> np.ndarray:
        return self._microgrid.action_masks()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        microgrid = self._microgrid
        wanted = microgrid.checked(action)
        admitted = microgrid.model.nearest_admissible(microgrid.episodes.batch, wanted)
        overridden = admitted.tolist() != wanted.tolist()
        result = self.env.step(admitted[0] if overridden else action)
        result[4]["action_overridden"] = overridden
        return result


class VectorActionMask(VectorWrapper):
    """The twin of `ActionMask` for a native vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        self._microgrid = _microgrid_under(env, MicrogridVectorEnv, gym.vector.VectorActionWrapper)
        super().__init__(env)
        self.admitted = np.empty(0)  # The last step's actions, as they were played.

    def action_masks(self) -> np.ndarray:
        return self._microgrid.action_masks()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        episodes = self._microgrid.episodes
        if not episodes.running:  # This step only resets, or is refused.
            return self.env.step(actions)
        wanted = episodes.checked(actions)
        self.admitted = admitted = episodes.model.nearest_admissible(episodes.batch, wanted)
        result = self.env.step(admitted)
        info = result[4].get("final_info", result[4])
        changed = admitted != wanted
        info["action_overridden"] = changed if changed.ndim == 1 else changed.any(axis=1)
        info["_action_overridden"] = np.ones(self.num_envs, np.bool_)
        return result


def _microgrid_under(env: Any, kind: type, action_wrapper: type) -> Any:
    microgrid = getattr(env, "unwrapped", None)
    if not isinstance(microgrid, kind):
        raise InputError(
            f"ActionMask needs a microgrid from gym.make, or a native one from gym.make_vec, not {env!r}; "
            "for other vector environments, wrap each single one"
        )
    while env is not microgrid:
        if isinstance(env, action_wrapper) or env.action_space != env.env.action_space:
            raise InputError(f"{type(env).__name__} changes actions, so it must go outside ActionMask")
        env = env.env
    return microgrid
