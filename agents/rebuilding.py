"""Builds the network of a weights file, once its sizes have been checked against the file's own."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.networks import Agent
from agents.policies import build_policy
from agents.recipes import ALGORITHMS, Recipe
from mg_env import InputError, Model
from mg_env.errors import unknown_name, whole_number


def rebuilt_agent(
    model: Model, recipe: Recipe, tensors: Mapping[str, np.ndarray], scaling: dict[str, Any] | None, name: str
) -> Agent:
    """The agent that a recipe's network makes with these tensors.

    Raises:
        InputError: If the recipe, the tensors, the scaling and the model do not all fit each other.
    """
    if recipe.algo not in ALGORITHMS:
        raise unknown_name("algorithm", recipe.algo, ALGORITHMS)
    _require_no_larger(recipe.hyperparameters.get("policy_kwargs", {}), tensors)
    network = build_policy(recipe, model, tensors)
    if scaling and {(len(scaling["mean"]),), (len(scaling["var"]),)} != {network.observation_space.shape}:
        raise InputError(
            f"its statistics are not for observations of shape {network.observation_space.shape}"
        )
    agent = Agent(network, {"observations": scaling}, name)
    agent.recipe = recipe
    agent.observe_forecast(recipe.forecast_steps)
    return agent


def _require_no_larger(keywords: Any, tensors: Mapping[str, np.ndarray]) -> None:
    """A small file must not make us build a huge network, only to find that its tensors do not fit."""
    if not isinstance(keywords, dict):
        raise InputError("its recipe's policy_kwargs is not a table")
    layers, stored = keywords.get("net_arch") or [], sum(tensor.size for tensor in tensors.values())
    copies = whole_number("n_critics", keywords.get("n_critics", 1), 1, max(len(tensors), 1))
    for widths in layers.values() if isinstance(layers, dict) else [layers]:
        if not isinstance(widths, list) or len(widths) > len(tensors):
            raise InputError("its recipe's net_arch is not that of its tensors")
        widths = [1, *(whole_number("a width in net_arch", width, 1) for width in widths)]
        if copies * sum(first * second for first, second in itertools.pairwise(widths)) > stored:
            raise InputError(f"its recipe's net_arch needs more than the {stored:,} numbers that it holds")
