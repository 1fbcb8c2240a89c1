"""Scores entries on a board's scenarios."""

import functools
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import mg_env
from agents.leaderboard.agreement import require_agreement
from agents.leaderboard.boards import EPISODES, Board
from agents.leaderboard.provenance import about, weights_behind
from agents.leaderboard.results import Failure, Result, read_result_files
from agents.leaderboard.seeds import as_seed, is_repeat, is_sibling, seed_of, source_identity
from agents.outside import StatisticsFile
from agents.runs import load_agent
from agents.weights import SUFFIX, Weights
from baselines import Oracle, Scorer, methods
from baselines.core.cache import default_solution
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.policies import policy_name
from baselines.evaluation.simulation import Outcomes, Scenarios, simulate
from baselines.evaluation.sources import find_policy
from baselines.evaluation.stacks import model_of, split_of
from mg_env import InputError, Pool

_SCENARIOS_TO_CONFIRM = 8  # That a run's weights, once rebuilt, play as the run does.


class Contest:
    """One board, and the folder that holds its results.

    Args:
        env: An environment or an id. Entries play through its wrappers. With a `split`, the board is made
            of its distinct measured windows.
        folder: Holds a folder of result files for each board.
        episodes: How many scenarios the board has; or how many measured windows at most.

    Raises:
        InputError: If `env` is no microgrid, or the board would have fewer than two episodes.
    """

    def __init__(self, env: Any, folder: str | os.PathLike[str], episodes: int = EPISODES) -> None:
        self.model, self.folder, self._env = model_of(env), Path(folder), env
        self.board = Board.of(self.model, episodes, split_of(env))
        self.scenarios = Scorer(env, self.board.episodes, seed=self.board.first_seed).scenarios

    def stored(self) -> list[Result]:
        """The board's results in the folder."""
        return list(self.files().values())

    def files(self) -> dict[Path, Result]:
        """The same, each under its path."""
        return {
            path: one for path, one in read_result_files(self.folder)[0].items() if one.board == self.board
        }

    def missing_methods(self, everything: bool = False) -> list[str]:
        """Return the names of the methods that the board needs, and that have no result yet.

        Regret and score need the oracle and the rules. A measured board needs hindsight too.

        Args:
            everything: Count every built-in method as needed.
        """
        known, stored = methods(self.model), self.stored()
        oracle = next(iter(known), None)
        # A result from before its method became the default oracle is not that oracle's.
        present = {one.method for one in stored if one.method != oracle or one.reference}
        needed = {"rule", "bound"} if self.board.split else {"rule"}
        return [
            name
            for name, one in known.items()
            if name not in present and (everything or name == oracle or one.kind in needed)
        ]

    def enter(
        self,
        sources: Iterable[Any],
        name: str | None = None,
        *,
        saw_oracle: bool = False,
        check: bool = False,
        wrapper: Wrapper | None = None,
        vecnormalize: StatisticsFile = None,
        seeds: Sequence[int] | None = None,
        steps: int | None = None,
        seconds: float | None = None,
    ) -> list[Failure]:
        """Score each source and save its result; or, with `check`, compare it with the saved one.

        A run's weights are stored beside its result, so that anyone can recompute it.

        Args:
            sources: Policies, or texts that name them, as in `score`.
            name: What to call the entry. Outside agents under one name are its training seeds, whether
                they come together or one by one.
            saw_oracle: Whether they learnt from the oracle. A run's recipe says so by itself.
            check: Compare with the stored results, and write nothing.
            wrapper: As in `baselines.score`.
            vecnormalize: As in `agents.load_agent`.
            seeds: A number for each outside agent. It replaces the result that has that number.
            steps: The environment steps that each outside agent was trained for.
            seconds: The processor time that each took to train.

        Returns:
            The entries that failed, each with its reason. The others are stored all the same.

        Raises:
            InputError: If `seeds` does not give each source a number of its own.
        """
        sources, failures = list(sources), []
        if seeds is not None and not len(seeds) == len(set(seeds)) == len(sources):
            raise InputError(f"give a different seed for each of the {len(sources)} entries, or give none")
        if not check and any(one.reference for one in self.stored()):
            # The board may be from a release with another default oracle, or with fewer rules.
            missing = [one for one in self.missing_methods() if name or one not in sources]
            failures += [failure for one in missing if (failure := self._enter(one, None, False, False, {}))]
        for number, source in enumerate(sources):
            training = {"seed": seeds and seeds[number], "steps": steps, "cpu_seconds": seconds}
            given = {key: value for key, value in training.items() if value is not None}
            if failure := self._enter(source, name, saw_oracle, check, given, wrapper, vecnormalize):
                failures.append(failure)
        return failures

    def score(self, source: Any, name: str | None = None, saw_oracle: bool = False) -> Result:
        """Return the result of one entry, without storing it.

        Args:
            source: A policy, or text that names one: a method, a saved oracle or run, an SB3 zip, a
                weights file, "pretrained" or module:function.
            name: What to call the entry.
            saw_oracle: Whether it learnt from the oracle.

        Raises:
            InputError: If the policy cannot be found or played.
        """
        policy = self._find(source, None)
        return self._score(source, policy, weights_behind(source, policy), name, saw_oracle, None)

    def certify(self) -> None:
        """Compute the oracle's lower bound, and store the oracle's result with its certified gap.

        A measured board is left as it is, since a bound holds only for the model's own weather.
        """
        if not self.board.split:
            default_solution(self.model).bound()
            self._save(self.score(next(iter(methods(self.model)))), None)

    def play(self, policy: Any, scenarios: int | None = None) -> Outcomes:
        """Return each episode's cost and counts under a policy, in the bare environment.

        Args:
            policy: Anything that `baselines.score` takes, other than a name.
            scenarios: Play only so many of the board's first scenarios. By default, all.
        """
        first = Scenarios(self.scenarios.seeds[:scenarios], self.scenarios.replay[:scenarios])
        return simulate(policy, self.model, first)

    def _enter(
        self,
        source: Any,
        name: str | None,
        saw_oracle: bool,
        check: bool,
        training: dict[str, Any],
        wrapper: Wrapper | None = None,
        vecnormalize: StatisticsFile = None,
    ) -> Failure | None:
        try:
            policy = self._find(source, vecnormalize)
            weights = weights_behind(source, policy)
            result = self._score(source, policy, weights, name, saw_oracle, wrapper)
            if not (isinstance(policy, Oracle) or result.training):
                result = self._with_training(result, source, policy, bool(name), training)
            elif training:
                raise InputError(
                    "a seed, steps and seconds are for outside agents: runs and methods have their own"
                )
            self._check(result) if check else self._save(result, weights)
        except (Exception, SystemExit) as error:  # Whatever a policy does, the other entries go on.
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            return Failure(name or (str(source) if _is_text(source) else policy_name(source)), reason)
        return None

    def _find(self, source: Any, vecnormalize: StatisticsFile) -> Any:
        load = functools.partial(load_agent, vecnormalize=vecnormalize)
        return find_policy(os.fspath(source), self.model, load) if _is_text(source) else source

    def _score(
        self,
        source: Any,
        policy: Any,
        weights: Weights | None,
        name: str | None,
        saw_oracle: bool,
        wrapper: Wrapper | None,
    ) -> Result:
        built_in = _is_text(source) and isinstance(policy, Oracle)
        player = Scorer(self.model if built_in else self._env, 1, wrapper=wrapper).player(policy)
        oracle = player.plain_oracle
        entry = {"name": player.name, "kind": oracle.kind if oracle else "policy", "saw_oracle": saw_oracle}
        entry |= about(source, policy, weights, list(methods(self.model)))
        if oracle and not self.board.split:
            solution = oracle.solution
            entry["estimated_error_percent"] = solution.estimated_error_percent
            entry["certified_gap_percent"] = solution.certified_gap_percent
        if oracle:  # Its first call may compile, which is no part of a decision's time.
            simulate(oracle, self.model, Scenarios.of(self.model, 2, Pool.VALIDATION))
        outcomes = simulate(player, self.model, self.scenarios)
        measured = {
            "overrides": int(outcomes.overrides.sum()),
            "blackouts": int(outcomes.blackouts.sum()),
            "decision_microseconds": float(
                f"{1e6 * outcomes.policy_seconds / outcomes.costs.size / self.model.steps:.3g}"
            ),
            "mg_env_version": mg_env.__version__,
            "warnings": outcomes.warnings + (policy.solution.warnings if isinstance(policy, Oracle) else []),
            "costs": [float(f"{cost:.7g}") for cost in outcomes.costs],
        }
        return Result.from_layers(entry, measured, {"board": self.board}, {"name": name} if name else {})

    def _with_training(
        self, result: Result, source: Any, policy: Any, named: bool, given: dict[str, Any]
    ) -> Result:
        """An outside agent's result, as one seed of its entry."""
        steps, own_seed = (getattr(policy, key, None) for key in ("num_timesteps", "seed"))
        if not (named or given or (isinstance(steps, int) and not _is_text(source))):
            return result  # Its path or its function's name stands for one policy, which this replaces.
        known = {
            "seed": 0,
            "steps": steps if isinstance(steps, int) else None,
            "source": source_identity(source, policy),
        }
        result = Result.from_layers(result.model_dump(), {"training": known | given})
        siblings = [one for one in self.stored() if is_sibling(result, one)]
        return as_seed(result, siblings, given.get("seed"), own_seed if isinstance(own_seed, int) else None)

    def _with_weights(self, result: Result, weights: Weights) -> Result:
        """The result with its weights stored, if they alone repeat it, which under a wrapper they may not."""
        try:
            require_agreement(result, self.play(weights.agent(self.model), _SCENARIOS_TO_CONFIRM).costs)
        except InputError as error:
            warnings.warn(f"{result.label} is stored without weights, as {error}", stacklevel=2)
            return result
        weights.save(result.path_in(self.folder).with_suffix(SUFFIX))
        return result.model_copy(update={"weights_sha256": weights.sha256})

    def _save(self, result: Result, weights: Weights | None) -> None:
        result = self._with_weights(result, weights) if weights else result
        saved = result.save(self.folder)
        if not result.weights_sha256:
            saved.with_suffix(SUFFIX).unlink(missing_ok=True)
        for path, other in self.files().items():
            if path != saved and _replaces(result, other):
                path.unlink()
                path.with_suffix(SUFFIX).unlink(missing_ok=True)
            elif result.reference and other.reference and other.method != result.method:
                demoted = other.model_copy(update={"reference": False}).save(self.folder)
                if demoted != path:
                    path.unlink()

    def _check(self, result: Result) -> None:
        earlier = [one for one in self.stored() if _replaces(result, one)]
        if not earlier and result.training and not result.training.recipe:
            # Trained again, an outside agent is another file, and may be any of the seeds.
            earlier = [one for one in self.stored() if is_sibling(result, one)]
        if not earlier:
            raise InputError(f"{self.folder} has no result of it on this board")
        require_agreement(min(earlier, key=lambda one: abs(sum(one.costs) - sum(result.costs))), result.costs)


def _replaces(result: Result, earlier: Result) -> bool:
    if result.method:  # Whatever its kind was then.
        return (result.method, result.name) == (earlier.method, earlier.name)
    if result.entry_key != earlier.entry_key:
        return False
    return seed_of(result) == seed_of(earlier) or (
        is_sibling(result, earlier) and not earlier.training and is_repeat(result, earlier)
    )


def _is_text(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)
