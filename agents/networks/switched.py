"""A PPO policy that chooses between off and a continuous output. Saved zips import it by this name."""

from typing import Any, Self

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

OFF = -1.0


class SwitchedPolicy(ActorCriticPolicy):
    """One continuous action, which is either `OFF` or drawn from a Gaussian: a hybrid action.

    The actor's two outputs are the log-odds of being off, and the Gaussian's mean. The arguments are those
    of SB3's `ActorCriticPolicy`.
    """

    def _build(self, lr_schedule: Any) -> None:
        self.action_dist = _OffOrGaussian(1)
        super()._build(lr_schedule)


class _OffOrGaussian(DiagGaussianDistribution):
    def proba_distribution_net(
        self, latent_dim: int, log_std_init: float = 0.0
    ) -> tuple[nn.Module, nn.Parameter]:
        return nn.Linear(latent_dim, 2), nn.Parameter(torch.full((1,), float(log_std_init)))

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> Self:
        self.off = torch.distributions.Bernoulli(logits=mean_actions[:, 0])
        return super().proba_distribution(mean_actions[:, 1:], log_std)

    def sample(self) -> Tensor:
        return torch.where(self.off.sample()[:, None] > 0, OFF, super().sample())

    def mode(self) -> Tensor:
        return torch.where(self.off.logits[:, None] > 0, OFF, super().mode())

    def log_prob(self, actions: Tensor) -> Tensor:
        off = (actions[:, 0] == OFF).float()
        return self.off.log_prob(off) + (1 - off) * super().log_prob(actions)

    def entropy(self) -> Tensor:
        """The switch's alone. A bonus for the Gaussian's would also be paid for the steps that are off."""
        return self.off.entropy()
