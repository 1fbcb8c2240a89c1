"""Scores entries on a board's scenarios."""

import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mg_env
from agents.leaderboard.boards import EPISODES, Board
from agents.leaderboard.results import Failure, Result, read_result_files
from agents.leaderboard.seeds import as_seed, is_repeat, is_sibling, seed_of, source_identity
from agents.outside import StatisticsFile
from agents.runs import BEST, RECORD, Run, load_agent
from baselines import Oracle, Scorer, methods
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.policies import policy_name
from baselines.evaluation.simulation import Scenarios, simulate
from baselines.evaluation.sources import find_policy
from baselines.evaluation.stacks import model_of
from mg_env import InputError, Pool

_SAME_MEAN = 1e-4  # Relative. Another machine's rounding can flip a close decision now and then.


class Contest:
    """One board, and the folder that holds its results. Entries play through the wrappers of `env`."""

    def __init__(self, env: Any, folder: str | os.PathLike[str], episodes: int = EPISODES) -> None:
        self.model, self.folder, self._env = model_of(env), Path(folder), env
        self.board = Board.of(self.model, episodes)
        self.scenarios = Scenarios.of(self.model, episodes, self.board.first_seed)

    def stored(self) -> list[Result]:
        return list(self._files().values())

    def missing_methods(self, everything: bool = False) -> list[str]:
        """Of the oracle and the rules, which regret and score need; or of all methods."""
        known, stored = methods(self.model), self.stored()
        oracle = next(iter(known), None)
        # A result from before its method became the default oracle is not that oracle's.
        present = {one.method for one in stored if one.method != oracle or one.reference}
        return [
            name
            for name, one in known.items()
            if name not in present and (everything or name == oracle or one.kind == "rule")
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

        Outside agents under one `name` are the training seeds of one entry, whether they come together or
        one by one. `seeds` numbers them, and replaces the results that have those numbers. `steps` and
        `seconds` are the environment steps and the processor time that each took to train. `wrapper` is as
        in `baselines.score`, and `vecnormalize` as in `agents.load_agent`. Returns the entries that failed.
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
        """A policy, or text that names one: a method, saved oracle or run, SB3 zip or module:function."""
        return self._score(source, self._find(source, None), name, saw_oracle, None)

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
            result = self._score(source, policy, name, saw_oracle, wrapper)
            if not (isinstance(policy, Oracle) or result.training):
                result = self._with_training(result, source, policy, bool(name), training)
            elif training:
                raise InputError(
                    "a seed, steps and seconds are for outside agents: runs and methods have their own"
                )
            self._check(result) if check else self._save(result)
        except (Exception, SystemExit) as error:  # Whatever a policy does, the other entries go on.
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            return Failure(name or (str(source) if _is_text(source) else policy_name(source)), reason)
        return None

    def _find(self, source: Any, vecnormalize: StatisticsFile) -> Any:
        load = functools.partial(load_agent, vecnormalize=vecnormalize)
        return find_policy(os.fspath(source), self.model, load) if _is_text(source) else source

    def _score(
        self, source: Any, policy: Any, name: str | None, saw_oracle: bool, wrapper: Wrapper | None
    ) -> Result:
        built_in = _is_text(source) and isinstance(policy, Oracle)
        player = Scorer(self.model if built_in else self._env, 1, wrapper=wrapper).player(policy)
        oracle = player.plain_oracle
        entry = {"name": player.name, "kind": oracle.kind if oracle else "policy", "saw_oracle": saw_oracle}
        if _is_text(source):
            entry |= _about(os.fspath(source), policy, list(methods(self.model)))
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

    def _files(self) -> dict[Path, Result]:
        return {
            path: one for path, one in read_result_files(self.folder)[0].items() if one.board == self.board
        }

    def _save(self, result: Result) -> None:
        saved = result.save(self.folder)
        for path, other in self._files().items():
            if path != saved and _replaces(result, other):
                path.unlink()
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
        ours = np.mean(result.costs)
        theirs = min((float(np.mean(one.costs)) for one in earlier), key=lambda mean: abs(mean - ours))
        if abs(ours - theirs) > _SAME_MEAN * np.abs(result.costs).mean():
            raise InputError(f"its mean cost is {ours:.7g} here, and {theirs:.7g} in its result file")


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


def _about(source: str, policy: Any, known_methods: list[str]) -> dict[str, Any]:
    if source in known_methods:
        return {
            "name": source,
            "kind": policy.kind,
            "method": source,
            "reference": source == known_methods[0],
        }
    # The whole path is the name: two folders often hold files that are called the same.
    path = Path(source)
    if isinstance(policy, Oracle):
        return {"name": f"{policy.method} ({source})", "kind": policy.kind}
    folder = path.parent if path.name == BEST else path
    if not (folder / RECORD).is_file():
        return {"name": source, "kind": "agent" if path.exists() else "policy"}
    run = Run.open(folder)
    if run.outcome is None:
        raise InputError("its training has not finished: resume it first")
    # Without a forecast, a run stays in the entry that it had before there was that option.
    left_out = {"seed"} if run.recipe.forecast_steps else {"seed", "forecast_steps"}
    training = {key: round(run.outcome[key], 1) for key in ("steps", "seconds", "cpu_seconds")} | {
        "seed": run.recipe.seed,
        "recipe": run.recipe.model_dump(mode="json", exclude=left_out)
        | {"trained_on": Board.of(run.model).title},
        "versions": run.versions,
    }
    return {"name": run.name, "kind": "agent", "training": training} | (
        {"saw_oracle": True} if run.recipe.sees_oracle else {}
    )
