"""A plain Stable-Baselines3 script, scored against the optimum."""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import baselines
import mg_env
from agents import SB3VecEnv

ENV_ID = "Microgrid-Islanded-v0"

envs = mg_env.ActionMask(gym.make_vec(ENV_ID, num_envs=256))
envs = VecNormalize(SB3VecEnv(envs, step_info=False), norm_obs=False, gamma=0.985)
agent = MaskablePPO(
    "MlpPolicy",
    envs,
    n_steps=64,
    batch_size=2048,
    n_epochs=4,
    gamma=0.985,
    gae_lambda=0.9,
    learning_rate=2e-3,
)
agent.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)

report = baselines.score(agent, ENV_ID)
print(f"{report.mean_cost:.1f} € an episode, {report.gap_percent:.1f}% above the optimum")
