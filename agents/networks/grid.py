"""A PPO policy that chooses a continuous action from a grid. Saved zips import it by this name."""

import itertools
from typing import Any

import torch
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor


class GridPolicy(ActorCriticPolicy):
    """A categorical policy in a `Box`, where each dimension takes one of the values in `action_grid`.

    A Gaussian cannot leap from "off" to a generator's efficient output, nor rest on a kink of the cost.
    The other arguments are those of SB3's `ActorCriticPolicy`.
    """

    action_grid: Tensor  # (points, action dimensions)

    def __init__(self, *args: Any, action_grid: list[float], **keywords: Any) -> None:
        self.grid_values = action_grid
        super().__init__(*args, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        (size,) = self.action_space.shape or ()
        points = torch.tensor(list(itertools.product(self.grid_values, repeat=size)), dtype=torch.float32)
        self.register_buffer("action_grid", points, persistent=False)
        self.action_dist = _OnGrid(self)
        super()._build(lr_schedule)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"action_grid": self.grid_values}


class _OnGrid(CategoricalDistribution):
    def __init__(self, policy: GridPolicy) -> None:
        super().__init__(len(policy.action_grid))
        self.policy = policy

    def sample(self) -> Tensor:
        return self.policy.action_grid[super().sample()]

    def mode(self) -> Tensor:
        return self.policy.action_grid[super().mode()]

    def log_prob(self, actions: Tensor) -> Tensor:
        return super().log_prob((actions[:, None] - self.policy.action_grid).square().sum(2).argmin(1))
