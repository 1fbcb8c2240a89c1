"""Solve the islanded microgrid, train an agent briefly, and see how far it is from the optimum."""

import sys
from pathlib import Path

import gymnasium as gym

import agents
import baselines
from mg_env import episode_figure, save_figure

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
folder = Path("runs/demo")
env = gym.make("Microgrid-Islanded-v0")

with baselines.show_progress():
    agent = agents.train(env, folder, overrides={"steps": steps, "checkpoints": 5}, overwrite=True).agent()
    scorer = baselines.Scorer(env, episodes=1000)
    reports = [scorer.score(policy) for policy in ("dp", agent, "cycle-charging", "myopic", "load-following")]

print(f"\n{'policy':<16}{'cost (€)':>14}{'gap':>9}{'score':>7}")
for report in reports:
    cost = f"{report.mean_cost:.1f} ± {report.ci95:.1f}"
    print(f"{report.policy:<16}{cost:>14}{report.gap_percent:>8.1f}%{report.score:>z7.0f}")

history = baselines.rollout(agent, env)
save_figure(episode_figure(env.model, history, "The agent's first test episode"), folder / "episode.png")
print(f"\nThe optimum is {reports[0].value:.1f} €. One episode is drawn in {folder / 'episode.png'}.")
