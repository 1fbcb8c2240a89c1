"""Steps a batch of scenarios through the vector environment, behind the mask."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mg_env import InputError, MicrogridVectorEnv, Model, Split, VectorActionMask
from mg_env.errors import whole_number
from mg_env.limits import MOST_EPISODES, require_memory
from mg_env.scenarios import consecutive_seeds

# Takes observations, masks (None for continuous actions) and the step. Returns actions.
BatchPolicy = Callable[[np.ndarray, np.ndarray | None, int], np.ndarray]

_BATCH_EPISODES = 2500


@dataclass(frozen=True)
class Scenarios:
    """The episodes to play: consecutive seeds, or given weather."""

    seeds: np.ndarray
    replay: np.ndarray  # No rows where the seeds draw the weather.

    @classmethod
    def of(
        cls, model: Model, episodes: int, seed: int, options: Mapping[str, Any] | None = None
    ) -> "Scenarios":
        episodes = whole_number("episodes", episodes, 1, MOST_EPISODES)
        require_memory(
            8 * episodes * (3 * len(model.info_keys) + 8), f"scoring {episodes:,} episodes", "use fewer"
        )
        return cls(consecutive_seeds(seed, episodes), model.read_weather(options, episodes))

    @classmethod
    def measured(cls, split: Split, episodes: int, seed: int) -> "Scenarios":
        """The windows that seeds `seed`, `seed + 1`, ... play in an environment with this split."""
        seeds = consecutive_seeds(seed, episodes)
        return cls(seeds, split.weather[split.window_of(seeds)])

    def weather(self, model: Model) -> np.ndarray:
        if len(self.replay):
            return self.replay
        entries = self.seeds.size * math.prod(model.weather_shape)
        require_memory(16 * entries, f"the weather of {self.seeds.size:,} episodes", "use fewer")
        return model.weather(self.seeds)

    def batches(self) -> Iterator[tuple[slice, "Scenarios"]]:
        for first in range(0, self.seeds.size, _BATCH_EPISODES):
            rows = slice(first, first + _BATCH_EPISODES)
            yield rows, Scenarios(self.seeds[rows], self.replay[rows])


@dataclass(frozen=True)
class Transition:
    """One step of a batch of episodes."""

    step: int
    observations: np.ndarray  # Before the step.
    masks: np.ndarray | None
    admitted: np.ndarray  # The actions that the mask let through.
    rewards: np.ndarray
    following: np.ndarray  # The observations after the step.
    policy_seconds: float  # Of processor time.
    info: dict[str, np.ndarray]
    info_table: np.ndarray  # The model's info keys as columns. The next step overwrites it.


def play(policy: BatchPolicy, model: Model, scenarios: Scenarios) -> Iterator[Transition]:
    """Every step of the scenarios, played as one batch."""
    microgrids = MicrogridVectorEnv(model, scenarios.seeds.size)
    envs = VectorActionMask(microgrids)
    options = {model.weather_key: scenarios.replay} if len(scenarios.replay) else None
    observations, info = envs.reset(seed=int(scenarios.seeds[0]), options=options)
    for step in range(model.steps):
        masks = info.get("action_mask")
        try:
            began = time.process_time()
            actions = policy(observations, masks, step)
            seconds = time.process_time() - began
            following, rewards, _, _, info = envs.step(actions)
        except InputError as error:
            raise InputError(f"the policy failed at step {step}: {error}") from error
        yield Transition(
            step,
            observations,
            masks,
            envs.admitted,
            rewards,
            following,
            seconds,
            info,
            microgrids.episodes.batch.info,
        )
        observations = following
