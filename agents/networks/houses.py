"""One small PPO network that every house shares. Saved zips import it by this name.

No weight belongs to one house, so the same weights serve any number of houses and any graph. What sets a
house apart is in its inputs: its devices, and the mean demands that lie ahead of it. Houses hear of each
other through means over the district (as in CommNet; Sukhbaatar, Szlam and Fergus, 2016).
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from agents.networks.clock import Clock
from mg_env import InputError, Model

_OUTLOOK_HOURS = (1.0, 5.0)
_DEMAND_GAIN = 4.0  # Observed demands are mostly within ±0.25.


def shared_policy_keywords(model: Model, harmonics: int) -> dict[str, Any]:
    """What `SharedPolicy` must know of a model. Raises `InputError` if the model has no houses."""
    if (columns := model.house_columns()) is None:
        raise InputError('network = "houses" is for ppo in a district')
    observed, actions, known = columns
    totals = np.cumsum(np.insert(model.known_ahead()[:, known], 0, 0.0, axis=0), axis=0)
    steps = np.arange(model.steps + 1)
    spans = [max(1, round(hours / model.step_hours)) for hours in _OUTLOOK_HOURS]
    first = np.minimum(steps + 1, model.steps)
    means = [(totals[np.minimum(first + span, model.steps)] - totals[first]) / span for span in spans]
    return {
        "action_columns": actions,
        "features_extractor_class": HouseFeatures,
        "features_extractor_kwargs": {
            "columns": observed,
            "outlook": np.concatenate(means, axis=2).astype(np.float32),
            "clock": list(Clock.of(model)),
            "harmonics": harmonics,
        },
    }


class HouseFeatures(BaseFeaturesExtractor):
    """What all houses see, followed by what each sees of itself.

    Args:
        observation_space: The model's.
        columns: (houses, quantities), each house's columns of an observation; -1 for a device it lacks.
        outlook: (steps + 1, houses, quantities), its mean demands over the coming hours.
        clock: The fields of a `Clock`.
        harmonics: Of the time of day.
    """

    columns: Tensor
    common_columns: Tensor
    gains: Tensor
    traits: Tensor

    def __init__(
        self,
        observation_space: Any,
        columns: np.ndarray,
        outlook: np.ndarray,
        clock: list[int],
        harmonics: int,
    ) -> None:
        present = columns >= 0
        common_columns = np.setdiff1d(np.arange(observation_space.shape[0]), columns)
        gains = np.where(observation_space.high[columns] > 1, _DEMAND_GAIN, 1.0) * present
        devices = np.broadcast_to(present.all(axis=1, keepdims=True), (*outlook.shape[:2], 1))
        traits = np.concatenate([devices, _DEMAND_GAIN * outlook], axis=2)
        own_size = columns.shape[1] + traits.shape[2]
        common_size = common_columns.size + Clock.width(harmonics) + own_size
        super().__init__(observation_space, common_size + len(columns) * own_size)
        self.own_size, self.common_size = own_size, common_size
        self.clock, self.harmonics = Clock(*clock), harmonics
        tables = {"columns": columns.clip(0).ravel(), "common_columns": common_columns}
        tables |= {"gains": gains.astype(np.float32), "traits": traits.astype(np.float32)}
        for name, table in tables.items():  # They describe the model, so they are not among the weights.
            self.register_buffer(name, torch.as_tensor(table), persistent=False)

    def forward(self, observations: Tensor) -> Tensor:
        clock = self.clock
        steps = ((observations[:, clock.elapsed_column] + 1) * (clock.steps / 2)).round().long()
        observed = observations.index_select(1, self.columns).unflatten(1, self.gains.shape) * self.gains
        own = torch.cat([observed, self.traits.index_select(0, steps.clamp(0, clock.steps))], dim=2)
        common = observations.index_select(1, self.common_columns)
        times = clock.features(observations, self.harmonics)
        return torch.cat([common, times, 2 * own.mean(dim=1), own.flatten(1)], dim=1)


class SharedPolicy(ActorCriticPolicy):
    """Each house sets its own devices, and the critic is a sum over houses.

    `action_columns` is (houses, devices): each house's columns of an action, and -1 for a device that it
    lacks. The first width in `net_arch` is that of both hidden layers. The other arguments are those of
    SB3's `ActorCriticPolicy`.
    """

    def __init__(self, *args: Any, action_columns: np.ndarray, **keywords: Any) -> None:
        self.action_columns = action_columns
        super().__init__(*args, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        layers: Any = self.net_arch
        width = (layers["pi"] if isinstance(layers, dict) else layers)[0]
        houses: Any = Houses(self.features_extractor, self.action_columns, width, self.activation_fn)
        # The shared networks give the actions and the value themselves.
        self.mlp_extractor, self.action_net, self.value_net = houses, nn.Identity(), nn.Identity()
        self.log_std = nn.Parameter(torch.full((self.action_columns.shape[1],), float(self.log_std_init)))
        self.spread_of_action = houses.slots.numpy() % len(self.log_std)  # Like devices share a spread.
        options: Any = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        return self.action_dist.proba_distribution(latent_pi, self.log_std[self.spread_of_action])

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"action_columns": self.action_columns}


class Houses(nn.Module):
    """Stands where SB3's `MlpExtractor` does."""

    slots: Tensor  # Where each action is among all houses' outputs.

    def __init__(self, features: Any, action_columns: np.ndarray, width: int, activation: Any) -> None:
        super().__init__()
        flat = action_columns.ravel()
        self.register_buffer("slots", torch.as_tensor(flat.argsort()[(flat < 0).sum() :]), persistent=False)
        sizes = features.common_size, features.own_size, width
        self.actor = _EachHouse(*sizes, action_columns.shape[1], activation)
        self.critic = _EachHouse(*sizes, 1, activation)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: Tensor) -> Tensor:
        return self.actor(features).flatten(1).index_select(1, self.slots)

    def forward_critic(self, features: Tensor) -> Tensor:
        each = self.critic(features)
        # Rewards are scaled by the spread of returns, which grows as the root of the number of houses.
        return each.sum(dim=1) / each.shape[1] ** 0.5


class _EachHouse(nn.Module):
    """Features in, (rows, houses, outputs) out. What is common to the houses is computed once."""

    def __init__(self, common_size: int, own_size: int, width: int, outputs: int, activation: Any) -> None:
        super().__init__()
        self.common_size, self.own_size, self.activation = common_size, own_size, activation()
        self.common = nn.Sequential(
            nn.Linear(common_size, 2 * width), activation(), nn.Linear(2 * width, width)
        )
        self.first, self.second = nn.Linear(own_size, width), nn.Linear(width, width)
        self.from_others, self.last = nn.Linear(width, width), nn.Linear(width, outputs)
        for layer, gain in ((self.common[0], 1.4), (self.first, 2.0), (self.second, 1.4), (self.last, 0.01)):
            ActorCriticPolicy.init_weights(layer, gain)

    def forward(self, features: Tensor) -> Tensor:
        common, own = features[:, : self.common_size], features[:, self.common_size :]
        own = own.unflatten(1, (-1, self.own_size)).contiguous()
        hidden = self.activation(self.first(own) + self.common(common)[:, None])
        hidden = self.activation(self.second(hidden) + self.from_others(hidden.mean(dim=1))[:, None])
        return self.last(hidden)
