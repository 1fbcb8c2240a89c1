"""Scores a policy against the oracle and the rules, on the same scenarios."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from baselines.core.cache import default_solution
from baselines.core.oracle import AccuracyWarning, Oracle, Solution, require_solvable
from baselines.core.registry import methods
from baselines.evaluation.matching import Wrapper, require_whole_episodes
from baselines.evaluation.policies import Player
from baselines.evaluation.report import Report
from baselines.evaluation.simulation import Scenarios, simulate
from baselines.evaluation.stacks import model_of, read_stack, split_of
from baselines.numerics.estimates import ci95, serial_ci95
from mg_env import Pool, Split
from mg_env.scenarios import POOL_SIZE

DEFAULT_EPISODES = 1000

Interval = Callable[[np.ndarray], float | None]  # Gives the half-width of the interval for the mean.


class Scorer:
    """Scores many policies on one set of scenarios. The oracle and the rules are played only once.

    Args:
        env: An environment, with any wrappers; a model; or an id.
        episodes: The number of scenarios.
        seed: The first scenario.
        options: Options of `reset`, which replay given weather.
        wrapper: A function that wraps a single environment as in the policies' training.
        split: Measured windows to play, in place of any that `env` has.

    Raises:
        InputError: If `env` is not a microgrid, or a time limit cuts its episodes short.

    Example:
        >>> import baselines, gymnasium as gym
        >>> scorer = baselines.Scorer(gym.make("Microgrid-Islanded-v0", steps=24), episodes=100)
        >>> scorer.score("myopic").mean_cost > scorer.score("dp").mean_cost
        True
    """

    def __init__(
        self,
        env: Any,
        episodes: int = DEFAULT_EPISODES,
        *,
        seed: int = Pool.TEST,
        options: Mapping[str, Any] | None = None,
        wrapper: Wrapper | None = None,
        split: Split | None = None,
    ) -> None:
        self.model, self._env, self._wrapper = model_of(env), env, wrapper
        require_whole_episodes(read_stack(env, self.model), self.model)
        self.scenarios = Scenarios.of(self.model, episodes, seed, options)
        self.split = None if options else split or split_of(env)
        self.interval: Interval = serial_ci95 if self.split else ci95
        if self.split:
            self.split.require_fits(self.model)
            self.scenarios, self.split = _distinct_windows(self.split, episodes, seed)
        self._costs: dict[str, np.ndarray] = {}
        self._reference: Solution | None = None  # The default oracle's, once it has been played.

    def player(self, policy: Any) -> Player:
        """Return a policy together with the wrappers that it plays through.

        Args:
            policy: Anything that `score` takes. A method given by name plays the bare environment.
        """
        if isinstance(policy, str):
            return Player(default_solution(self.model, policy), self.model)
        return policy if isinstance(policy, Player) else Player(policy, self.model, self._env, self._wrapper)

    def score(self, policy: Any, *, name: str | None = None, compare: bool = True) -> Report:
        """Play a policy on this scorer's scenarios.

        Args:
            policy: Anything that `baselines.score` takes.
            name: The policy's name in the report. By default, its own.
            compare: Whether to play the oracle and the rules too, for the regret and the score.

        Returns:
            The report.

        Raises:
            InputError: If the policy fails, or does not fit the environment.
        """
        if compare and methods(self.model):
            require_solvable(self.model)
        model, player = self.model, self.player(policy)
        outcomes = simulate(player, model, self.scenarios)
        solution, policy = Solution(), player.plain_oracle
        if policy is not None:
            solution = policy.solution
            if policy.options == policy.options_type() and not solution.interrupted:
                self._keep(policy, outcomes.costs)
        if len(self.scenarios.replay):  # The solver's figures are about the model's weather, not this.
            solution = dataclasses.replace(solution, value=None, lower_bound=None, upper_bound=None)
        lower_bound = solution.lower_bound
        bounds = outcomes.lower_bounds
        if bounds is not None and np.isfinite(bounds).all() and (margin := self.interval(bounds)) is not None:
            lower_bound = float(bounds.mean()) - margin
        oracle, rule_means = self.yardsticks() if compare and methods(model) else (None, [])
        hindsight = None
        if self.split and compare and "hindsight" in methods(model):
            hindsight = self.method_costs("hindsight")
        reference = (self._reference if compare else None) or Solution()
        measures_itself = (solution.estimated_error_percent, solution.certified_gap_percent) != (None, None)
        measured = solution if measures_itself else reference
        warnings = list(dict.fromkeys([*solution.warnings, *outcomes.warnings, *reference.warnings]))
        AccuracyWarning.issue(warnings)
        return Report(
            env=model.env_id,
            policy=name or player.name,
            episodes=outcomes.costs.size,
            mean_cost=float(outcomes.costs.mean()),
            ci95=self.interval(outcomes.costs),
            **comparison(outcomes.costs, oracle, rule_means, self.interval),
            **(measured_fields(outcomes.costs, self.split, hindsight) if self.split else {}),
            blackouts=int(outcomes.blackouts.sum()),
            overrides=int(outcomes.overrides.sum()),
            value=solution.value,
            lower_bound=lower_bound,
            upper_bound=solution.upper_bound,
            solve_seconds=solution.solve_seconds,
            kind="policy" if policy is None else policy.kind,
            currency=model.currency,
            metrics={key: float(values.mean()) for key, values in outcomes.metrics.items()},
            details=solution.details | ({"bound_withheld": why} if (why := outcomes.bound_withheld) else {}),
            costs=outcomes.costs,
            estimated_error_percent=measured.estimated_error_percent,
            certified_gap_percent=measured.certified_gap_percent,
            warnings=warnings,
        )

    def method_costs(self, method: str | None = None) -> np.ndarray:
        """Return each episode's cost under a method with its default options.

        Args:
            method: The method's name. By default, the oracle.
        """
        method = method or next(iter(methods(self.model)))
        if method not in self._costs:
            policy = default_solution(self.model, method)
            self._keep(policy, simulate(policy, self.model, self.scenarios).costs)
        return self._costs[method]

    def _keep(self, policy: Oracle, costs: np.ndarray) -> None:
        if policy.method == next(iter(methods(self.model)), None):
            self._reference = policy.solution
        self._costs[policy.method] = costs

    def yardsticks(self) -> tuple[np.ndarray, list[float]]:
        """Return the oracle's cost in each episode, and each rule's mean cost."""
        rules = [name for name, one in methods(self.model).items() if one.kind == "rule"]
        return self.method_costs(), [float(self.method_costs(name).mean()) for name in rules]


def _distinct_windows(split: Split, episodes: int, seed: int) -> tuple[Scenarios, Split]:
    """Up to so many windows from the seed's on, in order of time. A repeat would only narrow the interval."""
    count = min(episodes, split.distinct)
    pool, place = divmod(int(seed), POOL_SIZE)
    first = min(place % len(split.weather), split.distinct - count)
    return Scenarios.measured(split, count, pool * POOL_SIZE + first), split.only(slice(first, first + count))


def measured_fields(costs: np.ndarray, split: Split, hindsight: np.ndarray | None) -> dict[str, Any]:
    """What a report on measured windows adds: which they are, and the distance to hindsight on them."""
    compared = comparison(costs, hindsight, [], serial_ci95)
    return {
        "split": split.name,
        "window_start_hours": split.start_hours.tolist(),
        "above_hindsight": compared["regret"],
        "above_hindsight_ci95": compared["regret_ci95"],
        "hindsight_gap_percent": compared["gap_percent"],
    }


def comparison(
    costs: np.ndarray, oracle: np.ndarray | None, rule_means: Sequence[float], interval: Interval = ci95
) -> dict[str, Any]:
    """Regret, gap and score, from the costs of the same episodes under a policy and under the oracle."""
    compared: dict[str, Any] = dict.fromkeys(("regret", "regret_ci95", "gap_percent", "score", "score_ci95"))
    if oracle is None:
        return compared
    regret, half_width = float((costs - oracle).mean()), interval(costs - oracle)
    size = abs(float(oracle.mean()))
    compared |= {"regret": regret, "regret_ci95": half_width}
    if size > (ci95(oracle) or 0.0):  # A percentage of a cost that may be zero would be meaningless.
        compared["gap_percent"] = 100 * regret / size
    if (room := float(min(rule_means, default=-np.inf) - oracle.mean())) > 1e-9 * size:
        compared |= {"score": 100 * (1 - regret / room), "score_ci95": half_width and 100 * half_width / room}
    return compared


def score(
    policy: Any,
    env: Any,
    episodes: int = DEFAULT_EPISODES,
    *,
    seed: int = Pool.TEST,
    options: Mapping[str, Any] | None = None,
    compare: bool = True,
    wrapper: Wrapper | None = None,
) -> Report:
    """Play a policy behind the action mask, and compare it with the oracle on the same scenarios.

    The policy plays through the wrappers of `env` and those that `wrapper` adds, or else through those of a
    live SB3 model. Running statistics are frozen. Each episode costs what the bare environment charges in a
    plain loop of `reset` and `step`.

    Args:
        policy: An object with Stable-Baselines3's `predict`, a function of the observation, or a method's
            name.
        env: An environment, with any wrappers; a model; or an id.
        episodes: The number of scenarios. An environment with a `split` plays each of its distinct windows
            once, up to this many.
        seed: The first scenario. The others are `seed + 1`, `seed + 2`, and so on.
        options: Options of `reset`, which replay given weather.
        compare: Whether to play the oracle and the rules too. Without them there is no regret or score.
        wrapper: A function that wraps a single environment as in the policy's training.

    Returns:
        The mean cost per episode in the model's currency, the regret and the score, with 95% intervals.

    Raises:
        InputError: If the policy fails or does not fit the environment, or its cost cannot be found, as when
            its `VecNormalize` statistics are missing.

    Warns:
        AccuracyWarning: If the oracle did not reach its tolerance.

    Example:
        >>> import baselines, gymnasium as gym
        >>> env = gym.make("Microgrid-Islanded-v0", steps=24)
        >>> def full_power(observation):
        ...     return env.action_space.n - 1
        >>> report = baselines.score(full_power, env, episodes=50)
        >>> report.regret > report.regret_ci95, report.blackouts
        (True, 0)
    """
    return Scorer(env, episodes, seed=seed, options=options, wrapper=wrapper).score(policy, compare=compare)
