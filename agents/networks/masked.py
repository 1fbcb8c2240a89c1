"""A Q-network that acts among admissible actions."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.dqn.policies import DQNPolicy


class MaskedDQNPolicy(DQNPolicy):
    """SB3's `DQNPolicy`, whose `predict` also takes `action_masks`. Saved zips import it by this name."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        if action_masks is None:
            return super().predict(observation, state, episode_start, deterministic)
        observations, is_batch = self.obs_to_tensor(observation)
        with torch.no_grad():
            values = self.q_net(observations).cpu().numpy()
        actions = np.where(action_masks, values, -np.inf).argmax(axis=1)
        return actions if is_batch else actions.squeeze(0), state
