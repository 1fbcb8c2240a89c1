"""Where a policy loses money: its regret, split among its decisions.

Let Q(s, a) be the oracle's action value: the expected cost of taking action a in state s, and following the
oracle from then on. The regret of a decision is Q(s, a) - Q(s, a*), where a* is the oracle's action.
Along the policy's own episodes, these regrets sum in expectation to its whole regret. This is the performance
difference lemma.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.core.cache import default_solution
from baselines.core.oracle import Explainer, Oracle
from baselines.core.progress import track
from baselines.core.registry import methods
from baselines.core.resources import require_memory
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.policies import Player
from baselines.evaluation.regret_figure import regret_figure
from baselines.evaluation.report import Report
from baselines.evaluation.scoring import DEFAULT_EPISODES, Scorer
from baselines.evaluation.simulation import play, prepare
from baselines.numerics.estimates import ci95
from mg_env import InputError, Model, Pool
from mg_env.errors import whole_number


@dataclass(frozen=True)
class Decision:
    """One costly decision of a policy.

    Attributes:
        scenario: The seed that repeats its episode.
        hour: The hours since the episode began.
        state: The state variables, by names with units.
        action: What the policy did, in words.
        oracle_action: What the oracle would have done, in words.
        regret: The expected cost of the difference, in the model's currency.
    """

    scenario: int
    hour: float
    state: dict[str, float]
    action: str
    oracle_action: str
    regret: float

    def in_words(self, currency: str) -> str:
        """Describe the decision in two sentences.

        Args:
            currency: The unit to print after the regret.

        Returns:
            The state, both actions and the regret.
        """
        state = ", ".join(f"{name} {value:,.4g}" for name, value in self.state.items())
        return (
            f"At hour {self.hour:g}, with {state}, it chose to {self.action}; "
            f"the oracle would {self.oracle_action}. That costs {self.regret:,.4g} {currency}."
        )


@dataclass(frozen=True)
class Explanation:
    """A policy's regret in the model's currency, split among its decisions. `explain` returns it.

    Attributes:
        model: The model that was played.
        policy: The policy that was explained.
        oracle: The oracle whose action values judged it.
        report: The policy's score on the same episodes.
        regrets: The regret of each decision, with shape (steps, episodes).
        states: Each state variable before each decision, with the same shape.
        costliest: The decisions with the largest regret, largest first.
        player: The policy together with its wrappers.
    """

    model: Model
    policy: Any
    oracle: Any
    report: Report
    regrets: np.ndarray
    states: dict[str, np.ndarray]
    costliest: list[Decision]
    player: Player | None = None

    @property
    def total(self) -> tuple[float, float | None]:
        """The sum of the decisions' regrets per episode, and the half-width of its 95% interval."""
        return float(self.regrets.sum(axis=0).mean()), ci95(self.regrets.sum(axis=0))

    def by_hour(self) -> np.ndarray:
        """Split the regret per episode among the hours of the day.

        An episode that is not a whole number of days visits some hours more often than others, and those get
        a larger part. To compare hours with each other, use `by_hour_per_visit`.

        Returns:
            24 regrets from midnight on, which sum to the total.
        """
        return np.bincount(self._hours_of_day(), self.regrets.mean(axis=1), 24)

    def by_hour_per_visit(self, bin_hours: int = 1) -> np.ndarray:
        """Return the regret at each time of day, divided by the hours that an episode spends there.

        Args:
            bin_hours: The width of each range of the day, in whole hours from 1 to 24.

        Returns:
            The mean regret per hour in each range, from midnight on. It is NaN where no step begins.

        Raises:
            InputError: If `bin_hours` is out of range.
        """
        bins = self._hours_of_day() // whole_number("bin_hours", bin_hours, 1, 24)
        count = math.ceil(24 / bin_hours)
        visited_hours = self.model.step_hours * np.bincount(bins, minlength=count)
        regrets = np.bincount(bins, self.regrets.mean(axis=1), count)
        return regrets / np.where(visited_hours > 0, visited_hours, np.nan)

    def _hours_of_day(self) -> np.ndarray:
        hours = self.model.start_hour + self.model.step_hours * np.arange(self.model.steps)
        return (hours + 1e-9).astype(int) % 24

    def by_state(self, name: str, bins: int = 8) -> tuple[np.ndarray, np.ndarray]:
        """Split the regret per episode among equal ranges of one state variable.

        Args:
            name: A key of `states`.
            bins: The most ranges.

        Returns:
            The regret in each range, and the edges of the ranges.

        Raises:
            KeyError: If there is no such state variable.
        """
        values = self.states[name].ravel()
        bins = min(bins, np.unique(values[:10_000]).size)
        regrets, edges = np.histogram(values, bins, weights=self.regrets.ravel())
        return regrets / self.report.episodes, edges

    def to_dict(self) -> dict[str, Any]:
        """Return the report's fields and the splits of the regret, as `mg-env explain --json` prints them."""
        by_state = {name: self.by_state(name) for name in self.states}
        return self.report.to_dict() | {
            "decisions_regret": self.total[0],
            "decisions_regret_ci95": self.total[1],
            "by_hour": self.by_hour().tolist(),
            "by_hour_per_visit": [
                None if math.isnan(one) else one for one in self.by_hour_per_visit().tolist()
            ],
            "by_state": {
                name: {"edges": edges.tolist(), "regret": regrets.tolist()}
                for name, (regrets, edges) in by_state.items()
            },
            "costliest": [vars(decision) for decision in self.costliest],
        }

    def figures(self) -> dict[str, Any]:
        """Draw the regret, and control maps of the policy beside the oracle.

        A policy with memory, or under unknown wrappers, has no control map.

        Returns:
            Matplotlib figures named "regret" and "control-maps".
        """
        name, player = self.report.policy, self.player or Player(self.policy, self.model)
        policies: dict[str, Any] = {name: player} if player.has_control_map() else {}
        policies["oracle" if name == self.oracle.method else self.oracle.method] = self.oracle
        regret = regret_figure(self.model, self.report, self.regrets, self.by_hour_per_visit(), self.states)
        return {"regret": regret, "control-maps": self.oracle.control_maps(policies)}


def explain(
    policy: Any,
    env: Any,
    episodes: int = DEFAULT_EPISODES,
    *,
    seed: int = Pool.TEST,
    costliest: int = 5,
    wrapper: Wrapper | None = None,
) -> Explanation:
    """Score a policy as `score` does, and split its regret among its decisions.

    Args:
        policy: Anything that `score` takes, except a hindsight solver.
        env: An environment, a model or an id. Its model needs a `dp` oracle.
        episodes: The number of scenarios to play.
        seed: The first scenario.
        costliest: How many single decisions to describe.
        wrapper: A function that wraps a single environment as in the policy's training.

    Returns:
        The regret by decision, time of day and state, with the costliest decisions in words.

    Raises:
        InputError: If the model has no `dp`, or the policy sees the future or cannot be played.

    Example:
        >>> import baselines, gymnasium as gym
        >>> env = gym.make("Microgrid-Islanded-v0", steps=24)
        >>> explanation = baselines.explain("myopic", env, episodes=100, costliest=3)
        >>> explanation.regrets.shape, len(explanation.costliest)
        ((24, 100), 3)
        >>> print(explanation.costliest[0].in_words("€"))
        At hour ..., it chose to ...; the oracle would ...
    """
    scorer = Scorer(env, episodes, seed=seed, wrapper=wrapper)
    model = scorer.model
    oracle: Any = _explainer(model)
    player = scorer.player(policy)
    policy = player.policy
    if isinstance(policy, Oracle) and policy.kind == "bound":
        raise InputError(f"{policy.method} sees the future, so the oracle's action values cannot judge it")
    width = model.observation_space.shape[0]
    require_memory(24 * width * model.steps * episodes, f"explaining {episodes:,} episodes")
    report = scorer.score(player)

    steps = []
    for one in track(
        play(prepare(player, model, scorer.scenarios)[0], model, scorer.scenarios), "Explaining", model.steps
    ):
        best = oracle.act(one.observations, one.masks)
        regret = oracle.action_values(one.observations, one.admitted) - oracle.action_values(
            one.observations, best
        )
        steps.append((one.observations, one.admitted, best, regret))
    observations, actions, best, regrets = (np.array(column) for column in zip(*steps, strict=True))
    physical = oracle.physical_states(observations.reshape(-1, width))
    states = {name: values.reshape(regrets.shape) for name, values in physical.items()}

    decisions: list[Decision] = []
    for step, episode in zip(
        *np.unravel_index(np.argsort(-regrets, axis=None, kind="stable"), regrets.shape), strict=True
    ):
        if len(decisions) >= costliest or regrets[step, episode] <= 0:
            break
        seen = observations[step, episode]
        decision = Decision(
            int(scorer.scenarios.seeds[episode]),
            float(step * model.step_hours),
            {name: float(values[step, episode]) for name, values in states.items()},
            oracle.describe_action(seen, actions[step, episode]),
            oracle.describe_action(seen, best[step, episode]),
            float(regrets[step, episode]),
        )
        # Where episodes are alike, one decision would otherwise fill the list.
        if not decisions or (decision.hour, decision.state) != (decisions[-1].hour, decisions[-1].state):
            decisions.append(decision)
    return Explanation(model, policy, oracle, report, regrets, states, decisions, player)


def _explainer(model: Model) -> Oracle:
    for name, one in methods(model).items():
        if issubclass(one, Explainer):
            return default_solution(model, name)
    raise InputError(f"{model.env_id} has no dp, so there are no action values to explain a policy with")
