"""Training speed: our default beside stock MaskablePPO with the same network and batches, by turns.

Both play the native vector environment. Figures are steps a second of processor time, without validation.
Run as `python -m benchmarks.training`.
"""

import statistics
import time
from typing import Any

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import mg_env
from agents import SB3VecEnv, learners
from agents.policies import policy_arguments
from agents.recipes import make_recipe
from baselines.core.resources import one_blas_thread

ENV_ID = "Microgrid-Islanded-v0"
TURNS, STEPS_A_TURN = 3, 65_536


def stock(count: int, **keywords: Any) -> MaskablePPO:
    envs = SB3VecEnv(mg_env.ActionMask(gym.make_vec(ENV_ID, count)), step_info=False)
    return MaskablePPO("MlpPolicy", VecNormalize(envs, norm_obs=False), device="cpu", **keywords)


@one_blas_thread()
def steps_a_second(learner: Any, steps: int) -> float:
    before, began = learner.num_timesteps, time.process_time()
    learner.learn(steps, reset_num_timesteps=False)
    return (learner.num_timesteps - before) / (time.process_time() - began)


def main() -> None:
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # As in our training.
    model = mg_env.make_model(ENV_ID)
    recipe = make_recipe(model)
    alike = recipe.hyperparameters | {"policy_kwargs": policy_arguments(recipe, model)[1]}
    contenders = {
        "mg-env's default": learners.new_learner(recipe, learners.training_envs(model, recipe)),
        "MaskablePPO, the same settings": stock(recipe.envs, **alike),
        "MaskablePPO, 64 tanh units, 3 epochs": stock(1024, n_steps=32, batch_size=4096, n_epochs=3),
    }
    for learner in contenders.values():
        steps_a_second(learner, 1)  # Kernels load, and the environments spread over the horizon.
    turns = [[steps_a_second(one, STEPS_A_TURN) for one in contenders.values()] for _ in range(TURNS)]
    speeds = [statistics.median(column) for column in zip(*turns, strict=True)]
    for name, speed in zip(contenders, speeds, strict=True):
        print(f"{name:38} {speed:9,.0f} steps/s   ours is {speeds[0] / speed:.1f} times that")


if __name__ == "__main__":
    main()
