"""Scores entries on a board's scenarios."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import mg_env
from agents.leaderboard.boards import EPISODES, Board
from agents.leaderboard.results import Failure, Result, read_results
from agents.runs import BEST, RECORD, Run, load_agent
from baselines import Oracle, methods
from baselines.evaluation.policies import policy_name
from baselines.evaluation.simulation import Scenarios, simulate
from baselines.evaluation.sources import find_policy
from mg_env import InputError, Pool, make_model

_SAME_MEAN = 1e-4  # Relative. Another machine's rounding can flip a close decision now and then.


class Contest:
    """One board, and the folder that holds its results."""

    def __init__(self, env: Any, folder: str | os.PathLike[str], episodes: int = EPISODES) -> None:
        self.model, self.folder = make_model(env), Path(folder)
        self.board = Board.of(self.model, episodes)
        self.scenarios = Scenarios.of(self.model, episodes, self.board.first_seed)

    def stored(self) -> list[Result]:
        return [one for one in read_results(self.folder)[0] if one.board == self.board]

    def missing_methods(self, everything: bool = False) -> list[str]:
        """Of the oracle and the rules, which regret and score need; or of all methods."""
        present, known = {one.method for one in self.stored()}, methods(self.model)
        return [
            name
            for number, (name, one) in enumerate(known.items())
            if name not in present and (everything or number == 0 or one.kind == "rule")
        ]

    def enter(
        self,
        sources: Iterable[Any],
        name: str | None = None,
        *,
        saw_oracle: bool = False,
        check: bool = False,
    ) -> list[Failure]:
        """Score each source and save its result; or, with `check`, compare it with the saved one."""
        failures = []
        for source in sources:
            try:
                result = self.score(source, name, saw_oracle)
                self._check(result) if check else result.save(self.folder)
            except (Exception, SystemExit) as error:  # Whatever a policy does, the other entries go on.
                reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                failures.append(
                    Failure(name or (str(source) if _is_text(source) else policy_name(source)), reason)
                )
        return failures

    def score(self, source: Any, name: str | None = None, saw_oracle: bool = False) -> Result:
        """A policy, or text that names one: a method, saved oracle or run, SB3 zip or module:function."""
        known = list(methods(self.model))
        kind = source.kind if isinstance(source, Oracle) else "policy"
        policy, entry = source, {"name": policy_name(source), "kind": kind, "saw_oracle": saw_oracle}
        if _is_text(source):
            source = os.fspath(source)
            policy = find_policy(source, self.model, load_agent)
            entry |= _about(source, policy, known)
        if isinstance(policy, Oracle):  # Its first call may compile, which is no part of a decision's time.
            simulate(policy, self.model, Scenarios.of(self.model, 2, Pool.VALIDATION))
        outcomes = simulate(policy, self.model, self.scenarios)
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

    def _check(self, result: Result) -> None:
        stored = Result.read(result.path_in(self.folder))
        ours, theirs = np.mean(result.costs), np.mean(stored.costs)
        if stored.board != self.board or abs(ours - theirs) > _SAME_MEAN * np.abs(result.costs).mean():
            raise InputError(f"its mean cost is {ours:.7g} here, and {theirs:.7g} in its result file")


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
    training = {key: round(run.outcome[key], 1) for key in ("steps", "seconds", "cpu_seconds")} | {
        "seed": run.recipe.seed,
        "recipe": run.recipe.model_dump(mode="json", exclude={"seed"})
        | {"trained_on": Board.of(run.model).title},
        "versions": run.versions,
    }
    return {"name": run.name, "kind": "agent", "training": training} | (
        {"saw_oracle": True} if run.recipe.sees_oracle else {}
    )
