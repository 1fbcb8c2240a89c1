"""The house network of release 0.1, which had weights for each house. Its runs' zips import it by this name.

New runs use `agents.networks.houses`.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from mg_env.district.stepping import CLOCK_SIZE

_WIDTH = 32
_OWN = 4  # A house's tank, battery, electricity and hot water.
_TRAITS = 2  # Learnt for each house, so that it can differ from the others.
_DEMAND_GAIN = 4.0  # Observed demands are mostly within ±0.25.


class HousePolicy(ActorCriticPolicy):
    """Each house acts on the clock, its own stocks and demands, and their means over the district."""

    def __init__(self, *args: Any, battery_houses: list[int], **keywords: Any) -> None:
        self.battery_houses = battery_houses
        super().__init__(*args, **keywords)

    def _build_mlp_extractor(self) -> None:
        (stores,) = self.action_space.shape or ()
        extractor: Any = _Houses(stores - len(self.battery_houses), self.battery_houses, self.activation_fn)
        self.mlp_extractor = extractor

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        # The shared actor gives the actions itself. A layer after it would mix the houses again.
        self.action_net = nn.Identity()
        self.get_parameter("mlp_extractor.powers.weight").data *= 0.01

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"battery_houses": self.battery_houses}


class _Houses(nn.Module):
    """Stands where SB3's `MlpExtractor` does."""

    def __init__(self, houses: int, battery_houses: list[int], activation: type[nn.Module]) -> None:
        super().__init__()
        self.houses, self.battery_houses = houses, battery_houses
        self.latent_dim_pi, self.latent_dim_vf = houses + len(battery_houses), 2 * _WIDTH
        self.traits = nn.Parameter(torch.zeros(houses, _TRAITS))
        seen = CLOCK_SIZE + 2 * _OWN + _TRAITS
        self.actor = nn.Sequential(
            nn.Linear(seen, _WIDTH), activation(), nn.Linear(_WIDTH, _WIDTH), activation()
        )
        self.powers = nn.Linear(_WIDTH, 2)
        self.critic_each = nn.Sequential(nn.Linear(seen, _WIDTH), activation())
        self.critic_all = nn.Sequential(nn.Linear(_WIDTH, 2 * _WIDTH), activation())

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        views = self._views(observations)
        return self._actions(views), self._worth(views)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self._actions(self._views(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._worth(self._views(observations))

    def _actions(self, views: torch.Tensor) -> torch.Tensor:
        powers = self.powers(self.actor(views))
        return torch.cat([powers[..., 0], powers[:, self.battery_houses, 1]], dim=1)

    def _worth(self, views: torch.Tensor) -> torch.Tensor:
        return self.critic_all(self.critic_each(views).mean(dim=1))

    def _views(self, observations: torch.Tensor) -> torch.Tensor:
        """What each house sees: (rows, houses, features)."""
        houses = self.houses
        sizes = [CLOCK_SIZE, houses, len(self.battery_houses), houses, houses]
        clock, tanks, fitted, electricity, hot_water = observations.split(sizes, dim=1)
        batteries = torch.zeros_like(tanks)
        batteries[:, self.battery_houses] = fitted
        own = torch.stack([tanks, batteries, _DEMAND_GAIN * electricity, _DEMAND_GAIN * hot_water], dim=2)
        common = torch.cat([clock, own.mean(dim=1)], dim=1)[:, None].expand(-1, houses, -1)
        return torch.cat([common, own, self.traits.expand(len(own), -1, -1)], dim=2)
