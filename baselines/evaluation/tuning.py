"""`tuned-rule`: a threshold rule whose few numbers are tuned on training scenarios.

The search is the cross-entropy method (Rubinstein and Kroese, 2004). Each generation plays a population of
candidates on fresh scenarios, and refits a Gaussian to the cheapest. A run-off on more scenarios then
chooses among the generations' winners. The work is counted in steps, so every machine finds the same rule.
"""

from typing import NamedTuple

import numpy as np

from baselines.core.oracle import Kind, ModelType, Oracle, Solution, require_solvable
from baselines.core.progress import track
from baselines.numerics.playing import episode_costs
from mg_env import Pool, Section
from mg_env.scenarios import consecutive_seeds, normals

_GENERATIONS = 10
_ELITE_SHARE = 0.15
_RUN_OFF_SHARE = 0.2  # Of the work.
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 24, 4096
_ROWS_AT_ONCE = 8192  # More would not stay in the processor's cache.


class Parameter(NamedTuple):
    """One tunable number of a `TunedRule`.

    Attributes:
        low: The lowest value to try.
        high: The highest value to try.
        guess: An operator's first guess.
    """

    low: float
    high: float
    guess: float


class TunedRule(Oracle[ModelType, Section]):
    """A rule with at most six numbers, which the cross-entropy method tunes on training scenarios.

    A model's subclass writes `parameters` and `actions`.
    """

    method = "tuned-rule"
    kind: Kind = "rule"

    @classmethod
    def parameters(cls, model: ModelType) -> dict[str, Parameter]:
        """Return the rule's tunable numbers, by names with units.

        Args:
            model: The model, on whose settings the ranges may depend.
        """
        raise NotImplementedError

    @classmethod
    def actions(
        cls, model: ModelType, numbers: np.ndarray, observations: np.ndarray, masks: np.ndarray | None
    ) -> np.ndarray:
        """Return an action for each row of observations.

        Args:
            model: The model that is played.
            numbers: For each row, the rule's numbers in the order of `parameters`.
            observations: Rows of observations.
            masks: Boolean rows of the admissible discrete actions, or None.
        """
        raise NotImplementedError

    @classmethod
    def tuning_steps(cls, model: ModelType) -> float:
        """Return how many environment steps the search may play. Aim for about two seconds.

        Args:
            model: The model that is played.
        """
        return 4e7

    def act(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        numbers = np.tile(self.solution.arrays["numbers"], (len(observations), 1))
        return self.actions(self.model, numbers, observations, masks)

    @classmethod
    def compute(cls, model: ModelType, options: Section) -> Solution:
        require_solvable(model)
        parameters = cls.parameters(model)
        low, high, guess = np.array(list(parameters.values()), float).T
        episodes = cls.tuning_steps(model) / model.steps
        per_generation = (1 - _RUN_OFF_SHARE) * episodes / _GENERATIONS
        noisy = bool(np.ptp(model.weather(consecutive_seeds(Pool.TRAINING, 4)), axis=0).any())
        population = int(
            np.clip(per_generation**0.55 if noisy else per_generation, _FEWEST_CANDIDATES, _MOST_CANDIDATES)
        )
        scenarios = max(1, int(per_generation / population)) if noisy else 1

        finalists, centre, covariance = (
            [guess],
            (guess + (low + high) / 2) / 2,
            np.diag(((high - low) / 3) ** 2),
        )
        try:
            for generation in track(range(_GENERATIONS), "Tuning the rule"):
                candidates = _drawn(centre, covariance, population, generation).clip(low, high)
                candidates[0] = finalists[-1]
                seeds = consecutive_seeds(generation * scenarios, scenarios)
                costs = cls.mean_costs(model, candidates, seeds)
                elite = candidates[np.argsort(costs, kind="stable")[: int(_ELITE_SHARE * population)]]
                # Spread is measured from the old centre, so that a search still on the move does not stall.
                covariance = 0.3 * covariance + 0.7 * (elite - centre).T @ (elite - centre) / len(elite)
                centre = elite.mean(axis=0)
                finalists += [centre, elite[0]]

            run_off = max(1, int(_RUN_OFF_SHARE * episodes / len(finalists))) if noisy else 1
            seeds = consecutive_seeds(_GENERATIONS * scenarios, run_off)
            best = finalists[int(cls.mean_costs(model, np.array(finalists), seeds).argmin())]
        except KeyboardInterrupt:
            return _solution(parameters, finalists[-1]).mark_interrupted(cls.method)
        return _solution(parameters, best)

    @classmethod
    def mean_costs(cls, model: ModelType, candidates: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Return each candidate's mean cost per episode, behind the action mask.

        Args:
            model: The model that is played.
            candidates: A row of the rule's numbers for each candidate.
            seeds: The scenarios, which all candidates share.
        """
        groups = np.array_split(
            candidates, min(len(candidates), -(-len(candidates) * seeds.size // _ROWS_AT_ONCE))
        )
        return np.concatenate([cls._play(model, group, seeds) for group in groups])

    @classmethod
    def _play(cls, model: ModelType, candidates: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        numbers = np.repeat(candidates, seeds.size, axis=0)
        costs = episode_costs(
            model,
            np.tile(seeds, len(candidates)),
            lambda batch, masks: cls.actions(model, numbers, batch.observations, masks),
        )
        return costs.reshape(len(candidates), -1).mean(axis=1)


def _solution(parameters: dict[str, Parameter], numbers: np.ndarray) -> Solution:
    return Solution({"numbers": numbers}, details=dict(zip(parameters, numbers.tolist(), strict=True)))


def _drawn(centre: np.ndarray, covariance: np.ndarray, count: int, generation: int) -> np.ndarray:
    """Gaussian candidates, from the project's own generator: NumPy's may change between versions."""
    seeds = consecutive_seeds(Pool.SOLVER, count * centre.size)
    factor = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-300))
    return centre + normals(seeds, generation).reshape(count, -1) @ factor.T
