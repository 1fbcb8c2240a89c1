"""How an actor-critic network chooses, for a batch at a time and without SB3's distribution objects.

A categorical choice is an index. Its log-probabilities are laid out as (choices, rows), because torch
vectorises a softmax over the first axis, and not over a short last one.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor

_RULED_OUT = -1e4  # Added to a logit, it leaves a probability of exactly zero.
_LEAST_LOG_PROBABILITY = -40.0  # Near the end of float32's range, exp and what follows are very slow.


def is_categorical(policy: Any) -> bool:
    """Whether a policy chooses among discrete actions, or among the points of an action grid."""
    return isinstance(policy.action_space, spaces.Discrete) or hasattr(policy, "action_grid")


def inputs(policy: Any, env: Any, with_masks: bool, device: Any) -> tuple[Tensor, Tensor]:
    """The features of the training environments' latest observations, and their masks or no columns."""
    envs = env.venv
    observations = env.normalize_obs(envs.observations) if env.norm_obs else envs.observations
    masks = envs.action_masks() if with_masks else np.empty((envs.num_envs, 0), np.bool_)
    features = policy.features_extractor(torch.as_tensor(observations, device=device))
    return features, torch.as_tensor(masks, device=features.device)


def values(policy: Any, features: Tensor) -> Tensor:
    """The critic's value of each row."""
    return policy.value_net(policy.mlp_extractor.forward_critic(features))[:, 0]


def log_probabilities(policy: Any, features: Tensor, masks: Tensor) -> Tensor:
    """Of each categorical choice, as (choices, rows)."""
    head, latent = policy.action_net, policy.mlp_extractor.forward_actor(features)
    bias = head.bias[:, None]
    if masks.shape[1]:
        bias = torch.add(bias, (~masks).T.contiguous(), alpha=_RULED_OUT)
    return torch.addmm(bias, head.weight, latent.T).log_softmax(0)


def gaussian(policy: Any, features: Tensor) -> torch.distributions.Normal:
    """The distribution of continuous actions."""
    return policy._get_action_dist_from_latent(policy.mlp_extractor.forward_actor(features)).distribution


def sample(policy: Any, features: Tensor, masks: Tensor) -> tuple[Tensor, Tensor]:
    """A random choice for each row, and its log-probability."""
    if not is_categorical(policy):
        distribution = gaussian(policy, features)
        actions = distribution.rsample()
        return actions, distribution.log_prob(actions).sum(1)
    logs = log_probabilities(policy, features, masks)
    cumulative = _probabilities(logs).cumsum(0)
    drawn = (1 - torch.rand_like(logs[0])) * cumulative[-1]
    chosen = (cumulative < drawn).sum(0)
    return chosen, logs.gather(0, chosen[None])[0]


def likeliest(policy: Any, features: Tensor, masks: Tensor) -> Tensor:
    """The most probable choice for each row."""
    if is_categorical(policy):
        return log_probabilities(policy, features, masks).max(0).indices
    return gaussian(policy, features).mean


def evaluate(policy: Any, features: Tensor, masks: Tensor, chosen: Tensor) -> tuple[Tensor, Tensor]:
    """The log-probability of each row's choice, and the policy's mean entropy."""
    if not is_categorical(policy):
        distribution = gaussian(policy, features)
        return distribution.log_prob(chosen).sum(1), distribution.entropy().sum() / len(features)
    logs = log_probabilities(policy, features, masks)
    return logs.gather(0, chosen[None])[0], -(_probabilities(logs) * logs).sum() / len(features)


def playable(policy: Any, chosen: Tensor) -> np.ndarray:
    """Choices as the environment's actions."""
    if hasattr(policy, "action_grid"):
        return policy.action_grid[chosen].cpu().numpy()
    return (chosen if is_categorical(policy) else chosen.clamp(-1, 1)).cpu().numpy()


def _probabilities(logs: Tensor) -> Tensor:
    return logs.clamp(min=_LEAST_LOG_PROBABILITY).exp()
