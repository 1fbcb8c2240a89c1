"""Scores a policy against the oracle and the rules, on the same scenarios."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.core.cache import default_solution
from baselines.core.oracle import AccuracyWarning, Oracle, Solution
from baselines.core.registry import methods
from baselines.evaluation.policies import policy_name
from baselines.evaluation.report import Report
from baselines.evaluation.simulation import Scenarios, simulate
from baselines.numerics.estimates import ci95
from mg_env import InputError, Pool, make_model

DEFAULT_EPISODES = 1000

_TRANSFORMERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


class Scorer:
    """Scores many policies on one set of scenarios. The oracle and the rules are played only once."""

    def __init__(
        self,
        env: Any,
        episodes: int = DEFAULT_EPISODES,
        *,
        seed: int = Pool.TEST,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = make_model(env)
        _require_unchanged_interface(env)
        self.scenarios = Scenarios.of(self.model, episodes, seed, options)
        self._costs: dict[str, np.ndarray] = {}
        self._reference: Solution | None = None  # The default oracle's, once it has been played.

    def score(self, policy: Any, *, name: str | None = None, compare: bool = True) -> Report:
        model = self.model
        if isinstance(policy, str):
            policy = default_solution(model, policy)
        outcomes = simulate(policy, model, self.scenarios)
        solution = Solution()
        if isinstance(policy, Oracle):
            solution = policy.solution
            if policy.options == policy.options_type() and not solution.interrupted:
                self._keep(policy, outcomes.costs)
        if len(self.scenarios.replay):  # The solver's figures are about the model's weather, not this.
            solution = dataclasses.replace(solution, value=None, lower_bound=None, upper_bound=None)
        lower_bound = solution.lower_bound
        floors = outcomes.floors
        if floors is not None and np.isfinite(floors).all() and (margin := ci95(floors)) is not None:
            lower_bound = float(floors.mean()) - margin
        oracle, rule_means = self._yardsticks() if compare and methods(model) else (None, [])
        reference = (self._reference if compare else None) or Solution()
        measures_itself = (solution.estimated_error_percent, solution.certified_gap_percent) != (None, None)
        measured = solution if measures_itself else reference
        warnings = list(dict.fromkeys([*solution.warnings, *outcomes.warnings, *reference.warnings]))
        AccuracyWarning.issue(warnings)
        return Report(
            env=model.env_id,
            policy=name or policy_name(policy),
            episodes=outcomes.costs.size,
            mean_cost=float(outcomes.costs.mean()),
            ci95=ci95(outcomes.costs),
            **comparison(outcomes.costs, oracle, rule_means),
            blackouts=int(outcomes.blackouts.sum()),
            overrides=int(outcomes.overrides.sum()),
            value=solution.value,
            lower_bound=lower_bound,
            upper_bound=solution.upper_bound,
            solve_seconds=solution.solve_seconds,
            kind=policy.kind if isinstance(policy, Oracle) else "policy",
            currency=model.currency,
            metrics={key: float(values.mean()) for key, values in outcomes.metrics.items()},
            details=solution.details | ({"bound_withheld": why} if (why := outcomes.bound_withheld) else {}),
            costs=outcomes.costs,
            estimated_error_percent=measured.estimated_error_percent,
            certified_gap_percent=measured.certified_gap_percent,
            warnings=warnings,
        )

    def method_costs(self, method: str | None = None) -> np.ndarray:
        """Each episode's cost under a method with its default options; by default, the oracle."""
        method = method or next(iter(methods(self.model)))
        if method not in self._costs:
            policy = default_solution(self.model, method)
            self._keep(policy, simulate(policy, self.model, self.scenarios).costs)
        return self._costs[method]

    def _keep(self, policy: Oracle, costs: np.ndarray) -> None:
        if policy.method == next(iter(methods(self.model)), None):
            self._reference = policy.solution
        self._costs[policy.method] = costs

    def _yardsticks(self) -> tuple[np.ndarray, list[float]]:
        rules = [name for name, one in methods(self.model).items() if one.kind == "rule"]
        return self.method_costs(), [float(self.method_costs(name).mean()) for name in rules]


def comparison(costs: np.ndarray, oracle: np.ndarray | None, rule_means: Sequence[float]) -> dict[str, Any]:
    """Regret, gap and score, from the costs of the same episodes under a policy and under the oracle."""
    compared: dict[str, Any] = dict.fromkeys(("regret", "regret_ci95", "gap_percent", "score", "score_ci95"))
    if oracle is None:
        return compared
    regret, doubt, size = float((costs - oracle).mean()), ci95(costs - oracle), abs(float(oracle.mean()))
    compared |= {"regret": regret, "regret_ci95": doubt}
    if size > (ci95(oracle) or 0.0):  # A share of a cost that cannot be told from zero means nothing.
        compared["gap_percent"] = 100 * regret / size
    if (room := float(min(rule_means, default=-np.inf) - oracle.mean())) > 1e-9 * size:
        compared |= {"score": 100 * (1 - regret / room), "score_ci95": doubt and 100 * doubt / room}
    return compared


def score(
    policy: Any,
    env: Any,
    episodes: int = DEFAULT_EPISODES,
    *,
    seed: int = Pool.TEST,
    options: Mapping[str, Any] | None = None,
    compare: bool = True,
) -> Report:
    """Play a policy behind the mask on scenarios `seed`, `seed + 1`, ..., and report on it.

    The policy is an object with SB3's `predict`, a function, or a method's name. `options` replays
    given weather, as `reset` does. `compare=False` leaves out the oracle, and so regret and score.
    """
    return Scorer(env, episodes, seed=seed, options=options).score(policy, compare=compare)


def _require_unchanged_interface(env: Any) -> None:
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        if isinstance(env, _TRANSFORMERS) or env.observation_space != env.env.observation_space:
            raise InputError(
                f"the scorer plays the plain environment, so it would miss {type(env).__name__}: "
                "apply that change inside the policy, and pass env.unwrapped"
            )
        env = env.env
