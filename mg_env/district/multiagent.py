"""The district as a PettingZoo parallel environment, with one agent for each house."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from mg_env.district.model import DistrictModel
from mg_env.district.stepping import CLOCK_SIZE
from mg_env.env import MicrogridEnv
from mg_env.errors import InputError, import_extra, unknown_name

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "pettingzoo").ParallelEnv


class DistrictParallelEnv(ParallelEnv):
    """Each house sets its own heater and battery. It takes the settings of `Microgrid-District-v0`.

    An agent sees the clock, its own stored energy and its own demands; `state()` is the whole observation.
    The rewards sum to the district's. They are equal shares, or with `shared_reward=False` each house's
    own costs, which include half of those of its lines.

    Args:
        shared_reward: Whether each agent gets an equal share of the district's reward.
        render_mode: "rgb_array" to have `render` draw the district.
        **settings: As in `MicrogridEnv`.

    Raises:
        InputError: For an unknown key or an impossible value.
    """

    metadata = {**MicrogridEnv.metadata, "name": "microgrid_district_v0"}  # noqa: RUF012

    def __init__(self, shared_reward: bool = True, render_mode: str | None = None, **settings: Any) -> None:
        self.district = MicrogridEnv("Microgrid-District-v0", render_mode, **settings)
        model = self.district.model
        assert isinstance(model, DistrictModel)
        self.shared_reward, self.render_mode = shared_reward, render_mode
        self.possible_agents = [f"house_{house.name}" for house in model.houses]
        self.agents: list[str] = []
        self.state_space = whole = model.observation_space
        self.observation_spaces, self.action_spaces = {}, {}
        self._devices, self._seen, self._info_keys = {}, {}, {}
        for node, agent in enumerate(self.possible_agents):
            devices = np.flatnonzero(model.stores["house"] == node)
            demands = model.stores.size + node + np.array([0, model.nodes])
            seen = np.concatenate([np.arange(CLOCK_SIZE), CLOCK_SIZE + devices, CLOCK_SIZE + demands])
            keys = [*(model.level_keys[i] for i in devices), model.house_cost_keys[node]]
            self._devices[agent], self._seen[agent] = devices, seen
            self._info_keys[agent] = {key.partition(":")[0]: key for key in keys}
            self.observation_spaces[agent] = spaces.Box(whole.low[seen], whole.high[seen])
            self.action_spaces[agent] = spaces.Box(-1, 1, devices.shape, np.float32)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        # PettingZoo's API has an environment ignore options that it does not know.
        known = {key: value for key, value in (options or {}).items() if key == DistrictModel.weather_key}
        observation, _ = self.district.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        return self._split(observation), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        observation, reward, ended, _, info = self.district.step(self._joined(actions))
        agents = self.agents
        infos = {agent: {name: info[key] for name, key in self._info_keys[agent].items()} for agent in agents}
        rewards = {a: reward / len(agents) if self.shared_reward else -infos[a]["cost"] for a in agents}
        if ended:
            self.agents = []
        return (
            self._split(observation),
            rewards,
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, False),
            infos,
        )

    def state(self) -> np.ndarray:
        self.district.episodes.require_started()
        return self.district.episodes.batch.observations[0].copy()

    def render(self) -> Any:
        return self.district.render()

    def _split(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        return {agent: observation[seen] for agent, seen in self._seen.items()}

    def _joined(self, actions: Mapping[str, Any]) -> np.ndarray:
        joined = np.zeros(self.district.episodes.actions_shape[1])
        for agent in actions:
            if agent not in self._devices:
                raise unknown_name("agent", agent, self.possible_agents)
        for agent in self.agents:
            if agent not in actions:
                raise InputError(f"there is no action for {agent}")
            action, devices = np.asarray(actions[agent]), self._devices[agent]
            if action.shape != devices.shape or action.dtype.kind not in "biuf":
                raise InputError(
                    f"the action of {agent} must be in {self.action_spaces[agent]}, not {action}"
                )
            joined[devices] = action
        return joined
