"""The steps of a study of fronts: search one or load one, and then compare it."""

import os
from typing import Any, cast

from baselines.core.registry import solve
from baselines.core.storage import load
from baselines.grid_tied.comparison import FrontStudy, study_front
from baselines.grid_tied.emodps import PolicySearch
from baselines.grid_tied.objectives import grid_tied_model
from mg_env import InputError

__all__ = ["FrontStudy", "load_front", "search_front", "study_front"]


def search_front(env: Any, **options: Any) -> PolicySearch:
    """Search for a Pareto front of policies. This is `baselines.solve(env, "emodps", **options)`.

    Args:
        env: A grid-tied environment, model or id.
        **options: The options of `emodps`, which `mg-env list Microgrid-GridTied-v0` describes.

    Returns:
        The front, from which `pick` chooses a policy.

    Raises:
        InputError: If `env` is not grid-tied, or an option is unknown or impossible.
    """
    return cast(PolicySearch, solve(grid_tied_model(env), "emodps", **options))


def load_front(path: str | os.PathLike[str], env: Any = None) -> PolicySearch:
    """Read a saved `emodps` solution.

    Args:
        path: The file that its `save` wrote.
        env: An environment, model or id whose weights the front takes on. The search itself ignores them.

    Returns:
        The front.

    Raises:
        InputError: If the file holds no front, or one for settings that differ in more than the weights.
    """
    search = load(path)
    if not isinstance(search, PolicySearch):
        raise InputError(f"{path} holds {search.method}, and a front comes from emodps")
    return search if env is None else search.for_model(grid_tied_model(env))
