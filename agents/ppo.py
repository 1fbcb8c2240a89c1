"""PPO (Schulman et al., 2017) on whole arrays, with replicas of a scenario as each other's baseline.

These are Stable-Baselines3's classes with their two inner loops replaced, so their zips are SB3's. They
do nothing for each environment in Python, compute features once, and differentiate the loss by hand.

Replicas meet the same weather, so what differs between their returns is due to their actions. Advantages
and the critic's errors are both measured from the mean over replicas. This takes the weather's luck out
of the gradient (the "vine" baseline of Schulman et al., 2015), and leaves the critic to learn only how
the cost-to-go depends on what the agent controls.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from agents.backprop import ActorCritic
from agents.choices import distribution


class Rollout(NamedTuple):
    """Steps of experience, one in each row. The replicas of a scenario are in neighbouring rows."""

    features: np.ndarray
    masks: np.ndarray  # No columns where the policy takes none.
    chosen: np.ndarray
    log_probabilities: np.ndarray
    values: np.ndarray
    advantages: np.ndarray


class _OnArrays:
    """What PPO and MaskablePPO share. The environment is a `VecNormalize` over `StaggeredEnvs`."""

    takes_masks = False
    actor_is_frozen = False  # While the critic warms up.
    _rollout: Rollout

    @functools.cached_property
    def _networks(self: Any) -> ActorCritic:
        return ActorCritic(self.policy)

    @functools.cached_property
    def _generator(self: Any) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.num_timesteps])

    def collect_rollouts(
        self: Any, env: Any, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int, *_: Any
    ) -> bool:
        """Play `n_rollout_steps` steps in every environment. False if the callback asks to stop."""
        callback.on_rollout_start()
        envs, networks, steps = env.venv, self._networks, []
        with torch.no_grad(), np.errstate(all="ignore"):
            for _step in range(n_rollout_steps):
                observations, features = envs.observations, networks.features(env)
                masks = envs.action_masks() if self.takes_masks else np.empty((envs.num_envs, 0), np.bool_)
                choice = distribution(self.policy, networks.actor(features), masks)
                chosen = choice.sample(self._generator)
                if not np.isfinite(log_probabilities := choice.log_probability(chosen)).all():
                    raise FloatingPointError("the network's outputs are not finite")
                decided = features, masks, chosen, log_probabilities, networks.critic(features)[0]
                steps.append((*decided, observations, *envs.play(choice.actions(chosen))))
                self.num_timesteps += envs.num_envs
                if not callback.on_step():
                    return False
            last_values = networks.critic(networks.features(env))
        *items, values, observations, rewards, ended = map(np.array, zip(*steps, strict=True))
        rewards = _scaled_rewards(env, rewards, ended)
        advantages = advantages_of(
            rewards, np.vstack([values, last_values]), ended, self.gamma, self.gae_lambda
        )
        items += [values, centred(advantages, envs.replicas).astype(np.float32)]
        self._rollout = Rollout(*(item.reshape(values.size, *item.shape[2:]) for item in items))
        if env.norm_obs:
            env.obs_rms.update(observations.reshape(values.size, -1))
        callback.on_rollout_end()
        return True

    def train(self: Any) -> None:
        """Descend the clipped objective on the last rollout. A scenario's replicas share a minibatch."""
        self._update_learning_rate(self.policy.optimizer)
        replicas, count = self.env.venv.replicas, len(self._rollout.values)
        size = max(1, (self.batch_size or count) // replicas) * replicas
        rows = np.arange(count).reshape(-1, replicas)
        orders = (self._generator.permutation(rows).ravel() for _ in range(self.n_epochs))
        with np.errstate(all="ignore"):
            for part in (order[first : first + size] for order in orders for first in range(0, count, size)):
                batch = Rollout(*(item.take(part, axis=0) for item in self._rollout))
                if not self.actor_is_frozen and not self._differentiate_actor(batch):
                    break
                self._differentiate_critic(batch, replicas)
                self._networks.descend(self.policy.optimizer.param_groups[0]["lr"], self.max_grad_norm)
        self._networks.record_updates()
        self._n_updates += self.n_epochs

    def _differentiate_actor(self: Any, batch: Rollout) -> bool:
        """Add the gradient of the clipped objective and the entropy bonus, unless `target_kl` is passed."""
        actor, advantages = self._networks.actor, batch.advantages
        if self.normalize_advantage and len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)
        choice = distribution(self.policy, actor(batch.features), batch.masks)
        log_ratio = choice.log_probability(batch.chosen) - batch.log_probabilities
        ratio = np.exp(log_ratio)
        self.logger.record("train/approx_kl", divergence := float(np.mean(ratio - 1 - log_ratio)))
        if self.target_kl is not None and divergence > 1.5 * self.target_kl:
            return False
        unclipped = np.sign(advantages) * (ratio - 1) < self.clip_range(self._current_progress_remaining)
        weights = np.where(unclipped, advantages * ratio, 0) / len(ratio)
        actor.backward(choice.gradient(batch.chosen, weights, self.ent_coef / len(ratio)))
        return True

    def _differentiate_critic(self: Any, batch: Rollout, replicas: int) -> None:
        """Add the gradient of the critic's mean squared error."""
        critic, limit = self._networks.critic, np.inf
        if self.clip_range_vf is not None:
            limit = self.clip_range_vf(self._current_progress_remaining)
        change = critic(batch.features) - batch.values
        errors = centred(change.clip(-limit, limit) - batch.advantages, replicas)
        critic.backward(2 * self.vf_coef / errors.size * errors * (np.abs(change) <= limit))
        self.logger.record("train/value_loss", float(np.square(errors).mean()))

    def _excluded_save_params(self) -> list[str]:
        own = ["_rollout", "_networks", "_generator", "actor_is_frozen"]
        return [*super()._excluded_save_params(), *own]  # type: ignore[misc]


class ArrayPPO(_OnArrays, PPO):
    """SB3's `PPO`, for the trainer's environments."""


class ArrayMaskablePPO(_OnArrays, MaskablePPO):
    """SB3's `MaskablePPO`, for the trainer's environments."""

    takes_masks = True


def centred(values: np.ndarray, replicas: int) -> np.ndarray:
    """Values less their mean over each scenario's replicas. A lone replica's stay as they are."""
    if replicas == 1:
        return values
    grouped = values.reshape(-1, replicas)
    means = grouped @ np.full(replicas, 1 / replicas, values.dtype)
    return values - means.repeat(replicas).reshape(values.shape)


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
