"""A trained network as a policy."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from agents.networks.masked import MaskedDQNPolicy
from agents.recipes import Recipe
from baselines.evaluation.traces import Traces
from mg_env import ForecastObservation


class Agent:
    """A trained network. The zips of our own runs take bare observations, or those with a forecast.

    Another's zip takes what SB3's `load` would. The scorer plays it through `training_wrapper` and
    `normaliser`, which come from the files beside it.

    Args:
        network: An SB3 policy.
        statistics: Under "observations", the mean, var, epsilon and clip that normalise its input, if any.
        name: What reports call it.
    """

    def __init__(
        self, network: BasePolicy, statistics: dict[str, Any] | None = None, name: str = "agent"
    ) -> None:
        self.network, self.name = network, name
        self.observation_scales: Mapping[str, float] = {}  # Of the environment that it learnt in, if known.
        self.scaling = (statistics or {}).get("observations")
        self.observation_space, self.action_space = network.observation_space, network.action_space
        self.training_wrapper: Callable[[Any], Any] | None = None
        self.normaliser: VecNormalize | None = None
        self.traces = Traces()
        self.recipe: Recipe | None = None  # How it was trained, if by us.
        self.file: Path | None = None
        self.seed: int | None = None
        self.num_timesteps: int | None = None

    def get_vec_normalize_env(self) -> VecNormalize | None:
        """The `VecNormalize` that another's zip was trained behind, if any. The name is SB3's."""
        return self.normaliser

    def observe_forecast(self, steps: int) -> None:
        """Have the scorer add the forecasts of so many coming steps to what the agent observes."""
        if steps:
            self.training_wrapper = functools.partial(ForecastObservation, steps=steps)

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """As in SB3: the action for one observation or for a batch of them, and `state` unchanged.

        MaskablePPO and a masked DQN choose among the actions that are true in `action_masks`.
        """
        if scaling := self.scaling:
            scaled = (observation - np.array(scaling["mean"])) / np.sqrt(
                np.array(scaling["var"]) + scaling["epsilon"]
            )
            observation = scaled.clip(-scaling["clip"], scaling["clip"]).astype(np.float32)
        if deterministic and (likeliest := self._likeliest(observation, action_masks)) is not None:
            return likeliest, state
        takes_masks = isinstance(self.network, MaskableActorCriticPolicy | MaskedDQNPolicy)
        masks = {"action_masks": action_masks} if takes_masks else {}
        return self.network.predict(observation, state, episode_start, deterministic, **masks)

    def _likeliest(self, observations: Any, masks: Any) -> np.ndarray | None:
        """For a batch, MaskablePPO's choices without its distributions, which take most of its time."""
        network: Any = self.network
        usual = type(network) is MaskableActorCriticPolicy and isinstance(self.action_space, spaces.Discrete)
        if not usual or not isinstance(observations, np.ndarray) or np.ndim(masks) != 2:
            return None
        if observations.shape[1:] != self.observation_space.shape or observations.dtype.kind != "f":
            return None
        if network.training:
            network.set_training_mode(False)
        with torch.no_grad():
            features = network.pi_features_extractor(
                torch.tensor(observations, device=network.device).float()
            )
            logits = network.action_net(network.mlp_extractor.forward_actor(features)).cpu().numpy()
        return np.where(masks, logits, -np.inf).argmax(axis=1) if np.isfinite(logits).all() else None
