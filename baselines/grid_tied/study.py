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
    """`baselines.solve(env, "emodps", **options)`, typed as the front that it is."""
    return cast(PolicySearch, solve(grid_tied_model(env), "emodps", **options))


def load_front(path: str | os.PathLike[str], env: Any = None) -> PolicySearch:
    """A saved `emodps` solution. The search ignores the weights, so it takes on those of `env`."""
    search = load(path)
    if not isinstance(search, PolicySearch):
        raise InputError(f"{path} holds {search.method}, and a front comes from emodps")
    return search if env is None else search.for_model(grid_tied_model(env))
