"""Solve the islanded microgrid, train an agent briefly, and see how far it is from the optimum.

`python examples/demo.py [STEPS]` trains for that many steps. With 0 it trains nothing, and needs no torch.
"""

import sys
from pathlib import Path

import gymnasium as gym

import baselines
import mg_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
folder = Path("runs/demo")
env = gym.make("Microgrid-Islanded-v0")
policies = ["dp", "cycle-charging", "myopic", "load-following"]

with baselines.show_progress():
    if steps:
        import agents

        run = agents.train(env, folder, overrides={"steps": steps, "checkpoints": 5}, overwrite=True)
        policies.insert(1, agent := run.agent())
    scorer = baselines.Scorer(env, episodes=1000)
    reports = [scorer.score(policy) for policy in policies]

print(f"\n{'policy':<28}{'cost (€)':>14}{'gap':>9}{'score':>7}")
for report in reports:
    cost = f"{report.mean_cost:.1f} ± {report.ci95:.1f}"
    print(f"{report.policy:<28}{cost:>14}{report.gap_percent:>8.1f}%{report.score:>z7.0f}")
print(f"\nThe optimum is {reports[0].value:.1f} €.")

if steps:
    figure = mg_env.episode_figure(env.model, baselines.rollout(agent, env), "The agent's first test episode")
    mg_env.save_figure(figure, folder / "episode.png")
    print(f"One episode is drawn in {folder / 'episode.png'}.")
