"""What a result says about where its policy came from, and about what helped an agent to learn."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.leaderboard.results import Training
from agents.runs import BEST, RECORD, Run
from agents.suite.changes import described
from agents.weights import SUFFIX, Header, Weights
from baselines import Oracle


def weights_behind(source: Any, policy: Any) -> Weights | None:
    """The weights of an entry that is a weights file or one of our runs."""
    file = getattr(policy, "file", None)
    if not isinstance(file, Path):
        return None
    if file.suffix == SUFFIX:
        return Weights.read(file)
    is_run = isinstance(source, str | os.PathLike) and file.name == BEST and file.with_name(RECORD).is_file()
    return Weights.of_run(Run.open(file.parent)) if is_run else None


def about(source: Any, policy: Any, weights: Weights | None, known_methods: list[str]) -> dict[str, Any]:
    """The fields of a `Result` that follow from its source."""
    if weights:
        header = weights.header
        seen = {"saw_oracle": True} if header.recipe.sees_oracle else {}
        return {"name": header.name, "kind": "agent", "training": training_of(header)} | seen
    if not isinstance(source, str | os.PathLike):
        return {}
    if (source := os.fspath(source)) in known_methods:
        is_oracle = source == known_methods[0]
        return {"name": source, "kind": policy.kind, "method": source, "reference": is_oracle}
    # The whole path is the name: two folders often hold files that are called the same.
    if isinstance(policy, Oracle):
        return {"name": f"{policy.method} ({source})", "kind": policy.kind}
    return {"name": source, "kind": "agent" if Path(source).exists() else "policy"}


def training_of(header: Header) -> Training:
    """A result's account of the training behind a weights file."""
    recipe = header.recipe
    # While a newer option is at its default, a run stays in the entry that it had before there was one.
    newer = recipe.model_dump().keys() - _FIRST_RECIPE_KEYS
    left_out = {"seed"} | (newer - recipe.model_dump(exclude_defaults=True).keys())
    return Training.from_layers(
        header.model_dump(include={"steps", "seconds", "cpu_seconds", "versions", "curve"}),
        {"seed": recipe.seed, "recipe": recipe.model_dump(mode="json", exclude=left_out)},
        {"recipe": {"trained_on": described(header.env, header.changes)}},
        {"recipe": {"measured": True}} if header.measured else {},
        {"recipe": {"start_from": True}} if recipe.start_from else {},  # Each seed may have its own.
    )


def aids(recipe: Mapping[str, Any]) -> tuple[str, ...]:
    """What a recipe gave its agent beyond the environment's own observations and rewards, in words."""
    teacher = {"oracle": "the oracle", "tuned-rule": "the tuned rule"}.get(
        recipe.get("teacher", ""), "a rule"
    )
    known = {
        f"{teacher} to copy": recipe.get("imitation_steps"),
        "earlier weights": recipe.get("start_from"),
        "shaped rewards": recipe.get("stock_prices") or recipe.get("against_rule"),
        "common random numbers": recipe.get("replicas", 1) > 1,
        "a forecast": recipe.get("forecast_steps"),
        "clock features": recipe.get("clock_harmonics"),
        "a grid of actions": recipe.get("action_grid"),
        "an off switch": recipe.get("off_switch") and not recipe.get("action_grid"),
        "a network that houses share": recipe.get("network") == "houses",
        "a biased first action": recipe.get("first_action_bias"),
    }
    return tuple(aid for aid, used in known.items() if used)


_FIRST_RECIPE_KEYS = {
    *("algo", "steps", "envs", "final_rate_share", "network", "normalize_observations", "action_noise"),
    *("first_action_bias", "stock_prices", "against_rule", "imitation_steps", "teacher", "checkpoints"),
    *("validation_episodes", "threads", "hyperparameters"),
}
