"""Before reinforcement learning, the network learns to copy a teacher: the oracle, or a rule.

After the first round the network itself steers, and the teacher says what it would have done in the
states that are reached (DAgger; Ross, Gordon and Bagnell, 2011). So it learns to mend its own mistakes.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents import choices
from agents.learners import IMITATING, first_scenario
from agents.networks.grid import nearest_points
from agents.recipes import Recipe, teaching_method
from baselines import Oracle
from baselines.core.cache import default_solution
from baselines.core.interrupts import stop_if_asked
from baselines.core.progress import track
from mg_env import Model

_PASSES, _BATCH, _RATE = 4, 512, 5e-3
_ROUND_STEPS = 32  # The environments are staggered, so a round sees the whole horizon.


def imitate(learner: Any, env: Any, model: Model, recipe: Recipe) -> None:
    """Fit a PPO learner's actor to the teacher's actions. `env` is its `VecNormalize`."""
    teacher, policy = default_solution(model, teaching_method(model, recipe.teacher)), learner.policy
    rounds = math.ceil(recipe.imitation_steps / (recipe.envs * _ROUND_STEPS))
    optimiser = torch.optim.Adam(policy.parameters(), _RATE, fused=True)
    env.seed(first_scenario(recipe, IMITATING))
    env.reset()
    for done in track(range(rounds), f"Imitating the {recipe.teacher}"):
        stop_if_asked()
        features, masks, targets = _collect(policy, teacher, env, teacher_steers=done == 0)
        batches = [rows for _ in range(_PASSES) for rows in torch.randperm(len(targets)).split(_BATCH)]
        policy.set_training_mode(True)
        for number, rows in enumerate(batches):
            optimiser.param_groups[0]["lr"] = _RATE * (1 - (done + number / len(batches)) / rounds)
            optimiser.zero_grad()
            _loss(policy, features[rows], masks[rows], targets[rows], recipe.imitation_entropy).backward()
            optimiser.step()


def _loss(policy: Any, features: Tensor, masks: Tensor, targets: Tensor, entropy_bonus: float) -> Tensor:
    if choices.is_categorical(policy):
        log_probabilities, entropy = choices.evaluate(policy, features, masks, targets)
        return -log_probabilities.mean() - entropy_bonus * entropy
    # Not the likelihood, which would shrink the exploration that comes next.
    return torch.nn.functional.smooth_l1_loss(choices.likeliest(policy, features, masks), targets, beta=0.05)


@torch.no_grad()
def _collect(policy: Any, teacher: Oracle, env: Any, teacher_steers: bool) -> list[Tensor]:
    """A round's features and masks, and the teacher's choices."""
    model, envs, steps = teacher.model, env.venv, []
    for _ in range(_ROUND_STEPS):
        if env.norm_obs:
            env.obs_rms.update(envs.observations)
        features, masks = choices.inputs(policy, env, model.discrete, policy.device)
        bare = np.ascontiguousarray(model.without_forecast(envs.observations))
        taught = teacher.act(bare, masks.cpu().numpy() if model.discrete else None)
        targets = torch.as_tensor(taught).to(
            features.device, torch.int64 if model.discrete else torch.float32
        )
        if hasattr(policy, "action_grid"):
            targets = nearest_points(policy.action_grid, targets)
        envs.play(
            choices.playable(
                policy, targets if teacher_steers else choices.likeliest(policy, features, masks)
            )
        )
        steps.append((features, masks, targets))
    return [torch.cat(column) for column in zip(*steps, strict=True)]
