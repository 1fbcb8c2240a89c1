"""DQN that sees the mask: it explores, acts and bootstraps among admissible actions only."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import ReplayBuffer
from torch import Tensor


class MaskedReplayBuffer(ReplayBuffer):
    """Keeps each step's mask, and samples returns over up to `return_steps` steps."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        space: Any = self.action_space
        self.masks, self.next_masks = np.zeros((2, self.buffer_size, self.n_envs, space.n), np.bool_)

    def draw(self, count: int, return_steps: int, gamma: float, env: Any) -> list[Tensor]:
        """Observations, masks, actions and returns; then what to bootstrap from, and its discount."""
        first, column = np.random.randint(self.size(), size=count), np.random.randint(self.n_envs, size=count)  # noqa: NPY002
        last, newest = first, (self.pos - 1) % self.buffer_size
        returns, discounts = self.rewards[first, column], gamma * (1 - self.dones[first, column])
        for _ in range(return_steps - 1):
            goes_on = (discounts > 0) & (last != newest)
            last = (last + goes_on) % self.buffer_size
            returns = returns + goes_on * discounts * self.rewards[last, column]
            discounts = np.where(goes_on, discounts * gamma * (1 - self.dones[last, column]), discounts)
        items = (
            self._normalize_obs(self.observations[first, column], env),
            self.masks[first, column],
            self.actions[first, column],
            self._normalize_reward(returns, env),
            self._normalize_obs(self.next_observations[last, column], env),
            self.next_masks[last, column],
            discounts,
        )
        return [torch.as_tensor(item, device=self.device) for item in items]


class MaskedDQN(DQN):
    """SB3's `DQN` for the trainer's environments, with double Q-learning targets (van Hasselt et al., 2016).

    An inadmissible action is never played, so nothing would correct its value. A hinge keeps it below the
    best admissible one's, for those who load the zip with SB3's `DQN`, which passes no masks.
    """

    def _setup_model(self) -> None:
        self.replay_buffer_class = MaskedReplayBuffer
        self.n_steps: int
        return_steps, self.n_steps = self.n_steps, 1  # SB3 would warn that our buffer ignores them.
        super()._setup_model()
        self.n_steps = return_steps

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "replay_buffer_class"]

    def _sample_action(self: Any, learning_starts: int, *_: Any) -> tuple[np.ndarray, np.ndarray]:
        masks, buffer = self.env.venv.action_masks(), self.replay_buffer
        buffer.masks[buffer.pos] = masks
        actions = self.policy.predict(self._last_obs, action_masks=masks)[0]
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        # SB3 seeds NumPy's global generator.
        exploring = np.flatnonzero(np.random.random(len(masks)) < rate)  # noqa: NPY002
        scores = np.random.random(masks[exploring].shape) + masks[exploring]  # noqa: NPY002
        actions[exploring] = scores.argmax(axis=1)
        return actions, actions

    def _store_transition(self: Any, replay_buffer: Any, *args: Any) -> None:
        replay_buffer.next_masks[replay_buffer.pos] = self.env.venv.action_masks()
        super()._store_transition(replay_buffer, *args)

    def train(self: Any, gradient_steps: int, batch_size: int = 100) -> None:
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        for _ in range(gradient_steps):
            observations, masks, actions, returns, *following = self.replay_buffer.draw(
                batch_size, self.n_steps, self.gamma, self._vec_normalize_env
            )
            values = self.q_net(observations)
            best = values.detach().masked_fill(~masks, -torch.inf).amax(1, keepdim=True)
            targets = returns + self.bootstrapped(*following)
            loss = torch.nn.functional.smooth_l1_loss(values.gather(1, actions.long())[:, 0], targets)
            loss = loss + ((values - best).relu() * ~masks).square().mean()
            self.policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.q_net.parameters(), self.max_grad_norm, foreach=True)
            self.policy.optimizer.step()
        self._n_updates += gradient_steps
        self.logger.record("train/loss", loss.item())

    @torch.no_grad()
    def bootstrapped(self, observations: Tensor, masks: Tensor, discounts: Tensor) -> Tensor:
        """The target network's discounted value of the admissible action that the online one prefers."""
        preferred = self.q_net(observations).masked_fill(~masks, -torch.inf).argmax(1, keepdim=True)
        return discounts * self.q_net_target(observations).gather(1, preferred)[:, 0]
