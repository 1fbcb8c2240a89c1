"""Before reinforcement learning, the network learns to copy a teacher: the oracle, or a rule.

After the first round the network itself steers, and the teacher says what it would have done in the
states that are reached (DAgger; Ross, Gordon and Bagnell, 2011). So it learns to mend its own mistakes.
"""

import math
from typing import Any

import numpy as np
import torch

from agents.backprop import ActorCritic
from agents.choices import distribution
from agents.learners import IMITATING, first_scenario
from agents.recipes import ROUND_STEPS, Recipe, teaching_method
from baselines import Oracle
from baselines.core.cache import default_solution
from baselines.core.interrupts import stop_if_asked
from baselines.core.progress import track
from mg_env import Model

_PASSES, _BATCH, _RATE = 3, 256, 1e-2


def imitate(learner: Any, env: Any, model: Model, recipe: Recipe) -> None:
    """Fit a PPO learner's actor to the teacher's actions. `env` is its `VecNormalize`."""
    teacher = default_solution(model, teaching_method(model, recipe.teacher))
    networks = ActorCritic(learner.policy.cpu())
    generator = np.random.default_rng([recipe.seed, IMITATING])
    rounds = math.ceil(recipe.imitation_steps / (recipe.envs * ROUND_STEPS))
    env.seed(first_scenario(recipe, IMITATING))
    env.reset()
    for done in track(range(rounds), f"Imitating the {recipe.teacher}"):
        stop_if_asked()
        lesson = _collect(networks, teacher, env, teacher_steers=done == 0)
        count = recipe.envs * ROUND_STEPS
        orders = (generator.permutation(count) for _ in range(_PASSES))
        batches = [rows for order in orders for rows in np.array_split(order, math.ceil(count / _BATCH))]
        for number, rows in enumerate(batches):
            features, masks, taught = (item.take(rows, axis=0) for item in lesson)
            choice = distribution(networks.policy, networks.actor(features), masks)
            networks.actor.backward(choice.imitation_gradient(taught))
            networks.descend(_RATE * (1 - (done + number / len(batches)) / rounds))
    learner.policy.optimizer.state.clear()  # PPO's gradients are of another size.
    learner.policy.to(learner.device)


@torch.no_grad()
def _collect(networks: ActorCritic, teacher: Oracle, env: Any, teacher_steers: bool) -> list[np.ndarray]:
    """A round's features and masks, and the teacher's actions."""
    model, envs, steps = teacher.model, env.venv, []
    for _ in range(ROUND_STEPS):
        if env.norm_obs:
            env.obs_rms.update(envs.observations)
        features = networks.features(env)
        masks = envs.action_masks() if model.discrete else np.empty((envs.num_envs, 0), np.bool_)
        bare = np.ascontiguousarray(model.without_forecast(envs.observations))
        taught = teacher.act(bare, masks if model.discrete else None)
        choice = distribution(networks.policy, networks.actor(features), masks)
        envs.play(taught if teacher_steers else choice.actions(choice.likeliest()))
        steps.append((features, masks, taught))
    return [np.concatenate(column) for column in zip(*steps, strict=True)]
