"""Where a policy loses money: its regret, split among its decisions.

A decision's regret is Q(s, a) - Q(s, the oracle's action), by the oracle's action values. Along the
policy's own episodes these sum, in expectation, to its whole regret (the performance difference lemma).
"""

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


@dataclass(frozen=True)
class Decision:
    scenario: int  # The seed that repeats its episode.
    hour: float  # Since the episode began.
    state: dict[str, float]
    action: str
    oracle_action: str
    regret: float

    def in_words(self, currency: str) -> str:
        state = ", ".join(f"{name} {value:,.4g}" for name, value in self.state.items())
        return (
            f"At hour {self.hour:g}, with {state}, it chose to {self.action}; "
            f"the oracle would {self.oracle_action}. That costs {self.regret:,.4g} {currency}."
        )


@dataclass(frozen=True)
class Explanation:
    model: Model
    policy: Any
    oracle: Any
    report: Report
    regrets: np.ndarray  # Of each decision, by step and episode.
    states: dict[str, np.ndarray]  # Likewise.
    costliest: list[Decision]
    player: Player | None = None  # The policy with its wrappers.

    @property
    def total(self) -> tuple[float, float | None]:
        """The mean over episodes of their decisions' regrets, and its 95% half-width."""
        return float(self.regrets.sum(axis=0).mean()), ci95(self.regrets.sum(axis=0))

    def by_hour(self) -> np.ndarray:
        """The regret per episode that falls in each of the 24 hours of the day."""
        hours = self.model.start_hour + self.model.step_hours * np.arange(self.model.steps)
        return np.bincount((hours + 1e-9).astype(int) % 24, self.regrets.mean(axis=1), 24)

    def by_state(self, name: str, bins: int = 8) -> tuple[np.ndarray, np.ndarray]:
        """The regret per episode in even ranges of one state variable, and the edges of those ranges."""
        values = self.states[name].ravel()
        bins = min(bins, np.unique(values[:10_000]).size)
        regrets, edges = np.histogram(values, bins, weights=self.regrets.ravel())
        return regrets / self.report.episodes, edges

    def to_dict(self) -> dict[str, Any]:
        by_state = {name: self.by_state(name) for name in self.states}
        return self.report.to_dict() | {
            "decisions_regret": self.total[0],
            "decisions_regret_ci95": self.total[1],
            "by_hour": self.by_hour().tolist(),
            "by_state": {
                name: {"edges": edges.tolist(), "regret": regrets.tolist()}
                for name, (regrets, edges) in by_state.items()
            },
            "costliest": [vars(decision) for decision in self.costliest],
        }

    def figures(self) -> dict[str, Any]:
        """The regret, and control maps. A policy with memory, or under unknown wrappers, has no map."""
        name, player = self.report.policy, self.player or Player(self.policy, self.model)
        policies: dict[str, Any] = {name: player} if player.has_control_map() else {}
        policies["oracle" if name == self.oracle.method else self.oracle.method] = self.oracle
        regret = regret_figure(self.model, self.report, self.regrets, self.by_hour(), self.states)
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
    """Score a policy as `score` does, and split its regret among its decisions. The model needs a `dp`."""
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
