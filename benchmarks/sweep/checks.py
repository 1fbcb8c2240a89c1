"""What must hold on any settings: bound ≤ a much finer policy, oracle ≤ every method, and so on."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import baselines
import mg_env
from baselines.numerics.estimates import ci95

BEATEN_BY = 0.005  # The share of its cost by which no method may beat an oracle that gave no warning.
TOLERANCE = 0.0025
_INTERVALS = 1.75  # Half-widths. Chance alone exceeds this many on one side in 3 of 10,000 comparisons.


@dataclass(frozen=True)
class Case:
    env_id: str
    settings: dict[str, Any]
    finer: Callable[[baselines.Oracle], dict[str, Any]]  # Options for a much finer solve than the oracle's.
    rivals: tuple[str, ...]  # The methods to compare with the oracle.
    episodes: int = 2000
    hindsight_episodes: int = 20
    least_scale: float = 0.0  # Shares are of this cost at least, where the mean may be near zero.


@dataclass
class Finding:
    warned: bool
    figures: dict[str, float | None] = field(default_factory=dict)  # Percentages, and seconds.
    faults: list[str] = field(default_factory=list)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """To two significant digits, as a user would type it."""
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")


def check(case: Case) -> Finding:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", baselines.AccuracyWarning)
        return _check(case, mg_env.make_model(case.env_id, **case.settings))


def _check(case: Case, model: mg_env.Model) -> Finding:
    oracle = baselines.solve(model)
    oracle.bound()
    solution, scorer = oracle.solution, baselines.Scorer(model, case.episodes)
    policies = {"finer": baselines.solve(model, **case.finer(oracle))}
    policies |= {name: baselines.solve(model, name) for name in case.rivals}
    own = scorer.score(oracle, compare=False).costs
    costs = {name: scorer.score(policy, compare=False).costs for name, policy in policies.items()}
    scale = max(abs(own.mean()), case.least_scale) or 1.0
    finding = Finding(bool(solution.warnings))
    finding.figures = {
        "seconds": solution.solve_seconds,
        "estimated error": solution.estimated_error_percent,
        "certified gap": solution.certified_gap_percent,
        "finer gains": 100 * (own - costs["finer"]).mean() / scale,
    }

    def require(excess: np.ndarray, allowed: float, fault: str) -> None:
        if excess.mean() - _INTERVALS * (ci95(excess) or 0.0) > (allowed + 1e-6) * scale:
            finding.faults.append(f"{fault} by {100 * excess.mean() / scale:.2f}%")

    if solution.lower_bound is not None:
        for name, theirs in (costs | {oracle.method: own}).items():
            require(solution.lower_bound - theirs, 0.0, f"the bound is above the cost of {name}")
        # A finer grid's value has no sampling noise, so this sees far smaller faults than the costs do.
        if policies["finer"].value is not None:
            excess = np.array([solution.lower_bound - policies["finer"].value])
            require(excess, TOLERANCE / 2, "the bound is above the finer value")
        if solution.value is not None:
            require(np.array([solution.lower_bound - solution.value]), 0.0, "the value is below the bound")
    if not finding.warned:
        for name, theirs in costs.items():
            require(own - theirs, BEATEN_BY, f"{name} beats the oracle")
        if solution.value is not None:
            require(own - solution.value, BEATEN_BY, "the value is below the simulated cost")
            require(solution.value - own, BEATEN_BY, "the value is above the simulated cost")

    hindsight = baselines.score("hindsight", model, case.hindsight_episodes, compare=False)
    finding.warned |= bool(hindsight.warnings)
    least = np.min([own, *costs.values()], axis=0)[: case.hindsight_episodes]
    excess = (hindsight.costs - least) / np.maximum(np.abs(least), max(case.least_scale, 1e-6 * scale))
    finding.figures["hindsight loses"] = 100 * float(excess.max())
    if excess.max() > TOLERANCE and not hindsight.warnings:
        finding.faults.append(f"a causal policy beats hindsight on a scenario by {100 * excess.max():.2f}%")
    if hindsight.lower_bound is not None:
        require(hindsight.lower_bound - least, 0.0, "hindsight's bound is above a causal cost")
    return finding
