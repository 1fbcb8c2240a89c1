"""`ForecastObservation`: adds the coming steps' known forecasts and prices to the observation."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from mg_env.demand import DEMAND_LIMIT
from mg_env.env import MicrogridEnv
from mg_env.errors import InputError, whole_number
from mg_env.limits import MOST_STEPS, require_memory
from mg_env.model import Model
from mg_env.wrappers import MicrogridVectorWrapper, MicrogridWrapper, microgrid_under


class Forecast:
    """What a model knows in advance about the `steps` steps after the current one."""

    def __init__(self, model: Model, steps: int) -> None:
        self.model, self.steps = model, whole_number("steps", steps, 1, MOST_STEPS)
        known = model.known_ahead().astype(np.float32)
        if not known.size:
            raise InputError(f"{model.env_id} has no forecast or prices: its model lacks known_ahead")
        # Beyond the horizon, the last step's row repeats.
        self._known = np.pad(known, ((0, self.steps + 1), (0, 0)), mode="edge")

    def space(self, inner: gym.Space[Any]) -> spaces.Box:
        if not isinstance(inner, spaces.Box) or len(inner.shape) != 1:
            raise InputError(
                f"ForecastObservation extends a flat Box, so it must go inside what made {inner}"
            )
        limit = np.full(self.steps * self._known.shape[1], DEMAND_LIMIT)
        return spaces.Box(np.float32([*inner.low, *-limit]), np.float32([*inner.high, *limit]))  # type: ignore[arg-type]

    def __call__(self, observations: np.ndarray, step: int) -> np.ndarray:
        """One observation, or rows of them, with the forecast as it stands at `step`."""
        coming = self._known[step + 1 : step + 1 + self.steps].ravel()
        rows = np.broadcast_to(coming, (*observations.shape[:-1], coming.size))
        return np.concatenate([observations, rows], axis=-1, dtype=np.float32)

    def of(self, model: Model) -> "Forecast":
        """Return this forecast for `model`. The scorer may play a wrapper on other settings than its own."""
        return self if model is self.model else Forecast(model, self.steps)


class ForecastObservation(MicrogridWrapper, gym.utils.RecordConstructorArgs):
    """Appends the known forecasts and prices of the coming steps to the observation.

    They follow the model's own columns, the nearest step first, each as `model.known_ahead()` gives it. They
    are the same in every scenario, so they reveal nothing random.

    Args:
        env: A microgrid environment. Given a vector one, this makes a `VectorForecastObservation`.
        steps: How many steps after the current one to include.

    Raises:
        InputError: If `env` is not a microgrid with flat observations, or its model has no forecast.

    Example:
        >>> import gymnasium as gym, mg_env
        >>> env = gym.make("Microgrid-IslandedDaily-v0")
        >>> env.observation_space.shape, mg_env.ForecastObservation(env, steps=4).observation_space.shape
        ((6,), (10,))
    """

    def __new__(cls, env: Any = None, steps: int = 1) -> Any:
        return VectorForecastObservation(env, steps) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any], steps: int = 1) -> None:
        self._microgrid = microgrid_under(env, MicrogridEnv, "ForecastObservation")
        gym.utils.RecordConstructorArgs.__init__(self, steps=steps)
        gym.Wrapper.__init__(self, env)
        self.forecast = Forecast(self._microgrid.model, steps)
        self.observation_space = self.forecast.space(env.observation_space)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self.forecast = self.forecast.of(self._microgrid.model)
        return self.forecast(observation, self._microgrid.episodes.batch.step), info

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(action)
        return self.forecast(observation, self._microgrid.episodes.batch.step), *rest


class VectorForecastObservation(MicrogridVectorWrapper):
    """`ForecastObservation` for a native vector environment, in any autoreset mode.

    Args:
        env: A microgrid from `gym.make_vec`.
        steps: How many steps after the current one to include.

    Raises:
        InputError: If `env` is not a native vector microgrid, or its model has no forecast.
    """

    def __init__(self, env: VectorEnv, steps: int = 1) -> None:
        super().__init__(env, "ForecastObservation")
        self.forecast = Forecast(self._microgrid.model, steps)
        self.single_observation_space = self.forecast.space(env.single_observation_space)
        entries = self.num_envs * self.single_observation_space.shape[0]
        require_memory(20 * entries, f"{self.num_envs:,} forecasts of {steps:,} steps", "use fewer of either")
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        self.forecast = self.forecast.of(self._microgrid.model)
        return self.forecast(observations, self._microgrid.episodes.batch.step), info

    def step(self, actions: Any) -> Any:
        batch = self._microgrid.episodes.batch
        final_step = batch.step + 1
        observations, *rest, info = self.env.step(actions)
        if isinstance(info, list):  # From DictInfoToList.
            for one in (one for one in info if "final_obs" in one):
                one["final_obs"] = self.forecast(one["final_obs"], final_step)
        elif "final_obs" in info:
            info["final_obs"] = np.fromiter(self.forecast(np.stack(info["final_obs"]), final_step), object)
        return self.forecast(observations, batch.step), *rest, info
