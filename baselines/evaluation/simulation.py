"""Simulates a policy's episodes. Their costs always come from the bare environment, behind the mask."""

import functools
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.core.interrupts import interruptible
from baselines.core.oracle import Hindsight, Plans
from baselines.core.progress import task
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.playing import BatchPolicy, Scenarios, play
from baselines.evaluation.policies import Player, as_player
from baselines.evaluation.stacks import model_of, split_of
from mg_env import InputError, Model, Pool

_LARGEST_COST = 1e140  # Its square, summed over the episodes, still fits in a float.


@dataclass(frozen=True)
class Outcomes:
    """How each episode went."""

    costs: np.ndarray
    blackouts: np.ndarray
    overrides: np.ndarray
    metrics: dict[str, np.ndarray]
    policy_seconds: float  # Of processor time, in all.
    lower_bounds: np.ndarray | None  # From hindsight: no policy's cost in that episode is lower.
    warnings: list[str]  # From hindsight too.
    bound_withheld: str | None


def simulate(policy: Any, model: Model, scenarios: Scenarios) -> Outcomes:
    """Play a policy, or replay the plans of a hindsight solver."""
    player = as_player(policy, model)
    count, keys = scenarios.seeds.size, model.info_keys
    sums, lasts = np.zeros((2, count, len(keys)))
    blackouts, overrides, lower_bounds = np.zeros((3, count))
    peaks = {key: np.full(count, -np.inf) for key in model.peak_keys}
    seconds, withheld = 0.0, None
    warnings: list[str] = []
    player.on(scenarios)  # Any recording shows its own progress.
    with task(f"Scoring {player.name}", count) as update:
        for rows, batch in scenarios.batches():
            began = time.process_time()
            act, plans = prepare(player, model, scenarios, rows)
            if plans:
                lower_bounds[rows], withheld = (
                    plans.costs - plans.allowances,
                    withheld or plans.bound_withheld,
                )
                warnings = warnings or plans.warnings
                seconds += time.process_time() - began
            for transition in play(act, model, batch):
                seconds += transition.policy_seconds
                sums[rows] += transition.info_table
                overrides[rows] += transition.info["action_overridden"]
                blackouts[rows] += transition.info[model.blackout_key] > 0
                for key, peak in peaks.items():
                    np.maximum(peak[rows], transition.info[key], out=peak[rows])
                update(rows.start + batch.seeds.size * (transition.step + 1) / model.steps)
            lasts[rows] = transition.info_table
    totals, finals = (dict(zip(keys, table.T, strict=True)) for table in (sums, lasts))
    items = {key: totals[key] for key in model.cost_keys}
    costs = np.sum(list(items.values()), axis=0)
    if not np.abs(costs).max() < _LARGEST_COST:
        raise InputError("an episode's cost overflowed: the settings' costs or powers are too large")
    player.require_recorded_costs(costs)
    return Outcomes(
        costs,
        blackouts,
        overrides,
        items | model.metrics(totals, finals) | {f"peak_{key}": peak for key, peak in peaks.items()},
        player.recording_seconds or seconds,
        np.minimum(lower_bounds, costs) if isinstance(player.policy, Hindsight) and not withheld else None,
        warnings,
        withheld,
    )


def rollout(
    policy: Any,
    env: Any,
    seed: int = Pool.TEST,
    options: Mapping[str, Any] | None = None,
    *,
    wrapper: Wrapper | None = None,
) -> dict[str, np.ndarray]:
    """Play one episode behind the action mask, and record it.

    Args:
        policy: An oracle, an object with Stable-Baselines3's `predict`, or a function of the observation.
        env: An environment, with any wrappers; a model; or an id.
        seed: The scenario.
        options: Options of `reset`, which replay given weather.
        wrapper: A function that wraps a single environment as in the policy's training.

    Returns:
        Each key of `info`, with its value at each step.

    Raises:
        InputError: If the policy fails, or does not fit the environment.

    Example:
        >>> import baselines
        >>> rule = baselines.solve("Microgrid-Islanded-v0", "myopic")
        >>> baselines.rollout(rule, "Microgrid-Islanded-v0", seed=3)["battery_kwh"].shape
        (400,)
    """
    model, split = model_of(env), None if options else split_of(env)
    scenario = Scenarios.measured(split, 1, seed) if split else Scenarios.of(model, 1, seed, options)
    act, _ = prepare(Player(policy, model, env, wrapper), model, scenario)
    steps = [transition.info for transition in play(act, model, scenario)]
    return {key: np.concatenate([info[key] for info in steps]) for key in model.info_keys}


def prepare(
    policy: Any, model: Model, scenarios: Scenarios, rows: slice = slice(None)
) -> tuple[BatchPolicy, Plans | None]:
    """What to `play` in these rows of the scenarios, and the plans behind it if it is hindsight."""
    player = as_player(policy, model)
    if not isinstance(player.policy, Hindsight):
        return player.on(scenarios, rows), None
    weather = Scenarios(scenarios.seeds[rows], scenarios.replay[rows]).weather(model)
    plans = interruptible(functools.partial(player.policy.plan, weather))
    return (lambda observations, masks, step: plans.actions[:, step]), plans
