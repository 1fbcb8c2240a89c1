"""Before reinforcement learning, the network learns to copy a teacher: the oracle, or a rule.

After the first round the network itself steers, and the teacher says what it would have done in the
states that are reached (DAgger; Ross, Gordon and Bagnell, 2011). So it learns to mend its own mistakes.
"""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecNormalize

from agents.learners import first_scenario
from agents.recipes import Recipe, first_method
from baselines import Oracle
from baselines.core.cache import default_solution
from baselines.core.progress import track
from mg_env import Model

_IMITATING = 2  # A purpose of `first_scenario`.
_PASSES, _BATCH, _RATE = 4, 1024, 5e-3


def imitate(learner: Any, envs: VecNormalize, model: Model, recipe: Recipe) -> None:
    """Fit a PPO learner's actor to the teacher's actions, and its critic to the returns that follow."""
    teacher, network = default_solution(model, first_method(model, recipe.teacher)), learner.policy
    rounds = math.ceil(recipe.imitation_steps / (recipe.envs * model.steps))
    optimiser = torch.optim.Adam(network.parameters(), _RATE)
    envs.seed(first_scenario(recipe, _IMITATING))
    envs.reset()
    for done in track(range(rounds), f"Imitating the {recipe.teacher}"):
        observations, masks, targets, returns = _collect(network, teacher, envs, teacher_steers=done == 0)
        batches = [rows for _ in range(_PASSES) for rows in torch.randperm(len(returns)).split(_BATCH)]
        network.set_training_mode(True)
        for number, rows in enumerate(batches):
            optimiser.param_groups[0]["lr"] = _RATE * (1 - (done + number / len(batches)) / rounds)
            distribution = _distribution(network, observations[rows], masks[rows])
            if model.discrete:
                loss = -distribution.log_prob(targets[rows]).mean()
            else:
                # Not the likelihood, which would shrink the exploration that comes next.
                loss = torch.nn.functional.smooth_l1_loss(distribution.mode(), targets[rows], beta=0.05)
            loss += torch.nn.functional.mse_loss(
                network.predict_values(observations[rows])[:, 0], returns[rows]
            )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()


def _distribution(network: Any, observations: torch.Tensor, masks: torch.Tensor) -> Any:
    distribution = network.get_distribution(observations)
    if hasattr(distribution, "apply_masking"):
        distribution.apply_masking(masks)
    return distribution


def _collect(network: Any, teacher: Oracle, envs: VecNormalize, teacher_steers: bool) -> list[torch.Tensor]:
    """A horizon's worth of steps: observations, masks, the teacher's actions, and discounted returns."""
    discrete, steps = teacher.model.discrete, []
    observations: Any = envs.normalize_obs(envs.get_original_obs())
    for _ in range(teacher.model.steps):
        masks = np.stack(envs.env_method("action_masks")) if discrete else np.zeros((envs.num_envs, 0))
        bare = teacher.model.without_forecast(np.asarray(envs.get_original_obs()))
        targets = teacher.act(np.ascontiguousarray(bare), masks if discrete else None)
        with torch.no_grad():
            chosen = (
                _distribution(network, torch.as_tensor(observations), torch.as_tensor(masks)).mode().numpy()
            )
        if not discrete:
            targets, chosen = targets.astype(np.float32), chosen.clip(-1, 1)
        following, _, ended, _ = envs.step(targets if teacher_steers else chosen)
        steps.append((observations, masks, targets, envs.get_original_reward(), ended))
        observations = following
    *columns, rewards, ended = (np.array(column) for column in zip(*steps, strict=True))
    returns = envs.normalize_reward(rewards)
    with torch.no_grad():
        later = network.predict_values(torch.as_tensor(observations))[:, 0].numpy()
    for step in reversed(range(len(returns))):
        later = returns[step] = returns[step] + envs.gamma * ~ended[step] * later
    return [torch.as_tensor(column).flatten(0, 1) for column in (*columns, returns)]
