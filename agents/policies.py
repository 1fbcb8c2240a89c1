"""Which network a recipe describes. Building one reads no file, and so runs no code from one."""

import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy

from agents.networks.clock import Clock, ClockFeatures
from agents.networks.grid import GridPolicy
from agents.networks.houses import SharedPolicy, shared_policy_keywords
from agents.networks.masked import MaskedDQNPolicy
from agents.networks.switched import SwitchedPolicy
from agents.recipes import ALGORITHMS, Recipe
from mg_env import InputError, MicrogridVectorEnv, Model, VectorForecastObservation
from mg_env.errors import unknown_name

_ACTIVATIONS = {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh, "silu": torch.nn.SiLU}
_MOST_GRID_POINTS = 10_000


def policy_arguments(recipe: Recipe, model: Model) -> tuple[Any, dict[str, Any]]:
    """The class of a recipe's policy, and its keywords. Raises `InputError` if it does not fit the model."""
    keywords = dict(recipe.hyperparameters.get("policy_kwargs", {}))
    if (activation := keywords.get("activation_fn")) is not None:
        if activation not in _ACTIVATIONS:
            raise unknown_name("activation", activation, _ACTIVATIONS)
        keywords["activation_fn"] = _ACTIVATIONS[activation]
    if recipe.network == "houses":
        if recipe.algo != "ppo":
            raise InputError('network = "houses" is for ppo in a district')
        return SharedPolicy, keywords | shared_policy_keywords(model, recipe.clock_harmonics)
    if recipe.clock_harmonics:
        clock = {"clock": list(Clock.of(model)), "harmonics": recipe.clock_harmonics}
        keywords |= {"features_extractor_class": ClockFeatures, "features_extractor_kwargs": clock}
    # State-dependent exploration is Gaussian.
    may_choose = isinstance(model.action_space, spaces.Box) and not recipe.hyperparameters.get("use_sde")
    dimensions = sum(model.action_space.shape or ())
    if recipe.action_grid and may_choose:
        if len(recipe.action_grid) ** dimensions > _MOST_GRID_POINTS:
            raise InputError(f"action_grid gives over {_MOST_GRID_POINTS:,} points in {model.action_space}")
        return GridPolicy, keywords | {"action_grid": list(recipe.action_grid)}
    if recipe.off_switch and may_choose:
        if dimensions != 1:
            raise InputError(f"off_switch is for one continuous action, not for {model.action_space}")
        return SwitchedPolicy, keywords
    if recipe.masked_dqn:
        return MaskedDQNPolicy, keywords
    return pkgutil.resolve_name(ALGORITHMS[recipe.algo][0]).policy_aliases["MlpPolicy"], keywords


def build_policy(recipe: Recipe, model: Model, weights: Mapping[str, Any] | None = None) -> BasePolicy:
    """The SB3 policy that a recipe trains on a model.

    Args:
        recipe: A run's recipe.
        model: The problem to act in. For the "houses" network, it can have any houses.
        weights: A state dict, of arrays or tensors. Without it, the policy is untrained.

    Returns:
        The policy, on the processor. If `recipe.keeps_running_statistics`, it takes normalised observations.

    Raises:
        InputError: If the recipe does not fit the model, or the weights do not fit the network.
    """
    envs: Any = MicrogridVectorEnv(model, 1)
    if recipe.forecast_steps:
        envs = VectorForecastObservation(envs, recipe.forecast_steps)
    try:
        kind, keywords = policy_arguments(recipe, model)
        if recipe.hyperparameters.get("use_sde"):
            keywords["use_sde"] = True
        with torch.random.fork_rng(devices=[]):  # Loading an agent must not move the caller's generator.
            policy = kind(envs.single_observation_space, model.action_space, lambda _: 0.0, **keywords)
    except InputError:
        raise
    except (AssertionError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot build the network of this {recipe.algo} recipe: {error}") from error
    if weights is not None:
        set_weights(policy, weights)
    return policy


def set_weights(policy: BasePolicy, weights: Mapping[str, Any]) -> None:
    """Load a state dict of arrays or tensors. Raises `InputError` if it does not fit."""
    tensors = {name: torch.tensor(np.asarray(values)) for name, values in weights.items()}
    needed, given = ({name: tuple(one[name].shape) for name in one} for one in (policy.state_dict(), tensors))
    for name in needed | given:
        if needed.get(name) != given.get(name):
            raise InputError(
                f"the weights do not fit the network: {name} has shape {given.get(name)} in them, "
                f"and {needed.get(name)} in it"
            )
    policy.load_state_dict(tensors)
