"""Plays a policy through the vector environment, behind the mask."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.core.oracle import Hindsight, Plans
from baselines.core.progress import task
from baselines.evaluation.policies import BatchPolicy, as_batch_policy, policy_name
from mg_env import InputError, MicrogridVectorEnv, Model, Pool, VectorActionMask, make_model
from mg_env.errors import whole_number
from mg_env.scenarios import consecutive_seeds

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
        episodes = whole_number("episodes", episodes, 1)
        return cls(consecutive_seeds(seed, episodes), model.read_weather(options, episodes))

    def weather(self, model: Model) -> np.ndarray:
        return self.replay if len(self.replay) else model.weather(self.seeds)

    def batches(self) -> Iterator["Scenarios"]:
        for first in range(0, self.seeds.size, _BATCH_EPISODES):
            rows = slice(first, first + _BATCH_EPISODES)
            yield Scenarios(self.seeds[rows], self.replay[rows])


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


@dataclass(frozen=True)
class Outcomes:
    """How each episode went."""

    costs: np.ndarray
    blackouts: np.ndarray
    overrides: np.ndarray
    metrics: dict[str, np.ndarray]
    policy_seconds: float  # Of processor time, in all.
    floors: np.ndarray | None  # From hindsight: no policy's cost in that episode is lower.
    warnings: list[str]  # From hindsight too.
    bound_withheld: str | None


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


def simulate(policy: Any, model: Model, scenarios: Scenarios) -> Outcomes:
    """Play a policy, or replay the plans of a hindsight solver."""
    count, keys = scenarios.seeds.size, model.info_keys
    sums, lasts = np.zeros((2, count, len(keys)))
    blackouts, overrides, floors = np.zeros((3, count))
    peaks = {key: np.full(count, -np.inf) for key in model.peak_keys}
    done, seconds, withheld = 0, 0.0, None
    warnings: list[str] = []
    with task(f"Scoring {policy_name(policy)}", count) as update:
        for batch in scenarios.batches():
            size = batch.seeds.size
            rows = slice(done, done + size)
            began = time.process_time()
            act, plans = prepare(policy, model, batch)
            if plans:
                floors[rows], withheld = plans.costs - plans.allowances, withheld or plans.bound_withheld
                warnings = warnings or plans.warnings
                seconds += time.process_time() - began
            for transition in play(act, model, batch):
                seconds += transition.policy_seconds
                sums[rows] += transition.info_table
                overrides[rows] += transition.info["action_overridden"]
                blackouts[rows] += transition.info[model.blackout_key] > 0
                for key, peak in peaks.items():
                    np.maximum(peak[rows], transition.info[key], out=peak[rows])
                update(done + size * (transition.step + 1) / model.steps)
            lasts[rows] = transition.info_table
            done += size
    totals, finals = (dict(zip(keys, table.T, strict=True)) for table in (sums, lasts))
    items = {key: totals[key] for key in model.cost_keys}
    costs = np.sum(list(items.values()), axis=0)
    return Outcomes(
        costs,
        blackouts,
        overrides,
        items | model.metrics(totals, finals) | {f"peak_{key}": peak for key, peak in peaks.items()},
        seconds,
        np.minimum(floors, costs) if isinstance(policy, Hindsight) and not withheld else None,
        warnings,
        withheld,
    )


def rollout(
    policy: Any, env: Any, seed: int = Pool.TEST, options: Mapping[str, Any] | None = None
) -> dict[str, np.ndarray]:
    """One episode behind the mask: each item of `info`, step by step."""
    model = make_model(env)
    scenario = Scenarios.of(model, 1, seed, options)
    steps = [transition.info for transition in play(prepare(policy, model, scenario)[0], model, scenario)]
    return {key: np.concatenate([info[key] for info in steps]) for key in model.info_keys}


def prepare(policy: Any, model: Model, scenarios: Scenarios) -> tuple[BatchPolicy, Plans | None]:
    if not isinstance(policy, Hindsight):
        return as_batch_policy(policy, model), None
    policy.model.require_same_problem(model, f"the {policy.method} solver")
    plans = policy.plan(scenarios.weather(model))
    return (lambda observations, masks, step: plans.actions[:, step]), plans
