"""PPO (Schulman et al., 2017) on whole arrays, with replicas of a scenario as each other's baseline.

These are Stable-Baselines3's classes with their two inner loops replaced, so their zips are SB3's. They
do nothing for each environment in Python, compute features once, and run the critic after a rollout.

Replicas meet the same weather, so what differs between their returns is due to their actions. Advantages
and the critic's errors are both measured from the mean over replicas. This takes the weather's luck out
of the gradient (the "vine" baseline of Schulman et al., 2015), and leaves the critic to learn only how
the cost-to-go depends on what the agent controls.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor

from agents import choices

_ROWS_AT_ONCE = 2048  # More would not stay in the processor's cache.


class Rollout(NamedTuple):
    """Each item's first two axes are (steps times scenarios, replicas)."""

    features: Tensor
    masks: Tensor  # No columns where the policy takes none.
    actions: Tensor
    log_probabilities: Tensor
    values: Tensor
    advantages: Tensor


class _OnArrays:
    """What PPO and MaskablePPO share. The environment is a `VecNormalize` over `StaggeredEnvs`."""

    takes_masks = False
    actor_is_frozen = False  # While the critic warms up.
    _rollout: Rollout

    def collect_rollouts(
        self: Any, env: Any, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int, *_: Any
    ) -> bool:
        """Play `n_rollout_steps` steps in every environment. False if the callback asks to stop."""
        envs, policy, steps, seen = env.venv, self.policy, [], []
        callback.on_rollout_start()
        policy.set_training_mode(False)
        with torch.no_grad():
            for _ in range(n_rollout_steps):
                seen.append(envs.observations)
                features, masks = choices.inputs(policy, env, self.takes_masks, self.device)
                actions, log_probabilities = choices.sample(policy, features, masks)
                rewards, ended = envs.play(choices.playable(policy, actions))
                steps.append((features, masks, actions, log_probabilities, rewards, ended))
                self.num_timesteps += envs.num_envs
                if not callback.on_step():
                    return False
            *columns, rewards, ended = zip(*steps, strict=True)
            features, masks, actions, log_probabilities = map(torch.cat, columns)
            parts = [*features.split(_ROWS_AT_ONCE), choices.inputs(policy, env, False, self.device)[0]]
            values = torch.cat([choices.values(policy, part) for part in parts]).cpu().numpy()
        values, ended = values.reshape(-1, envs.num_envs), np.array(ended)
        scaled = _scaled_rewards(env, np.array(rewards), ended)
        advantages = centred(advantages_of(scaled, values, ended, self.gamma, self.gae_lambda), envs.replicas)
        estimates = (torch.as_tensor(one.ravel()).to(features) for one in (values[:-1], advantages))
        items = (features, masks, actions, log_probabilities, *estimates)
        self._rollout = Rollout(*(item.unflatten(0, (-1, envs.replicas)) for item in items))
        if env.norm_obs:
            env.obs_rms.update(np.concatenate(seen))
        callback.on_rollout_end()
        return True

    def train(self: Any) -> None:
        """Descend the clipped objective on the last rollout. A scenario's replicas share a minibatch."""
        policy, (count, replicas) = self.policy, self._rollout.values.shape
        policy.set_training_mode(True)
        self._update_learning_rate(policy.optimizer)
        parameters = list(policy.parameters())
        size = max(1, (self.batch_size or count * replicas) // replicas)
        for rows in (rows for _ in range(self.n_epochs) for rows in torch.randperm(count).split(size)):
            batch = Rollout(
                *(item.index_select(0, rows.to(item.device)).flatten(0, 1) for item in self._rollout)
            )
            losses = {"value_loss": self._value_loss(batch, replicas)}
            loss = self.vf_coef * losses["value_loss"]
            if not self.actor_is_frozen:
                losses |= self._policy_losses(batch)
                if self.target_kl is not None and losses["approx_kl"] > 1.5 * self.target_kl:
                    break
                loss = loss + losses["policy_gradient_loss"] + self.ent_coef * losses["entropy_loss"]
            policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, True, foreach=True)
            policy.optimizer.step()
        self._n_updates += self.n_epochs
        for name, value in losses.items():
            self.logger.record(f"train/{name}", value.item())

    def _policy_losses(self: Any, batch: Rollout) -> dict[str, Tensor]:
        log_probabilities, entropy = choices.evaluate(self.policy, batch.features, batch.masks, batch.actions)
        advantages, clip = batch.advantages, self.clip_range(self._current_progress_remaining)
        if self.normalize_advantage and len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        log_ratio = log_probabilities - batch.log_probabilities
        ratio = log_ratio.exp()
        gain = torch.min(advantages * ratio, advantages * ratio.clamp(1 - clip, 1 + clip))
        divergence = (ratio.detach() - 1 - log_ratio.detach()).mean()
        return {"policy_gradient_loss": -gain.mean(), "entropy_loss": -entropy, "approx_kl": divergence}

    def _value_loss(self: Any, batch: Rollout, replicas: int) -> Tensor:
        change = choices.values(self.policy, batch.features) - batch.values
        if self.clip_range_vf is not None:
            clip = self.clip_range_vf(self._current_progress_remaining)
            change = change.clamp(-clip, clip)
        return centred(change - batch.advantages, replicas).square().mean()

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_rollout", "actor_is_frozen"]  # type: ignore[misc]


class ArrayPPO(_OnArrays, PPO):  # type: ignore[misc]
    """SB3's `PPO`, for the trainer's environments."""


class ArrayMaskablePPO(_OnArrays, MaskablePPO):  # type: ignore[misc]
    """SB3's `MaskablePPO`, for the trainer's environments."""

    takes_masks = True


def centred(values: Any, replicas: int) -> Any:
    """An array or tensor less its mean over each scenario's replicas. A lone replica stays as it is."""
    if replicas == 1:
        return values
    grouped = values.reshape(-1, replicas)
    return (grouped - grouped.mean(1)[:, None]).reshape(values.shape)


def advantages_of(
    rewards: np.ndarray, values: np.ndarray, ended: np.ndarray, gamma: float, gae_lambda: float
) -> np.ndarray:
    """Generalised advantage estimates (Schulman et al., 2016), as (steps, environments).

    `values` has one more row than `rewards` and `ended`, for the states after the last step.
    """
    discounts = gamma * ~ended
    advantages = rewards + discounts * values[1:] - values[:-1]
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += gae_lambda * discounts[step] * advantages[step + 1]
    return advantages


def _scaled_rewards(env: Any, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
    """What `VecNormalize` does to rewards, for a whole rollout at once."""
    rewards = centred(rewards, env.venv.replicas)
    returns = np.empty_like(rewards)
    for step in range(len(rewards)):
        returns[step] = env.gamma * env.returns + rewards[step]
        env.returns = np.where(ended[step], 0.0, returns[step])
    env.ret_rms.update(returns.ravel())
    return rewards / np.sqrt(env.ret_rms.var + env.epsilon)
