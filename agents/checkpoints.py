"""Scores a network as it trains, and saves the best checkpoint and the latest."""

import math
import time
from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from agents import networks, runs
from agents.ppo import ArrayMaskablePPO, ArrayPPO
from agents.runs import Curve, Run
from baselines import Scorer
from baselines.core.interrupts import stop_if_asked
from mg_env import MicrogridEnv, Model, Pool, Split
from mg_env.files import replacing


class Checkpoints(BaseCallback):
    """Between rollouts, at even intervals: score on the validation scenarios, and save.

    `update` shows progress. With a `split`, its measured windows are the validation scenarios.
    """

    def __init__(
        self, run: Run, envs: VecNormalize, curve: Curve, update: Callable[..., None], split: Split | None
    ) -> None:
        super().__init__()
        self.run, self.envs, self.curve, self.update = run, envs, curve, update
        env = MicrogridEnv(run.model, split=split) if split else run.model
        self.scorer = Scorer(env, run.recipe.validation_episodes, seed=Pool.VALIDATION)
        self.scorer.yardsticks()  # Solving the oracle is no part of the training time.
        earlier = curve[-1] if curve else {"seconds": 0.0, "cpu_seconds": 0.0}
        self.began = time.perf_counter() - earlier["seconds"]
        self.began_cpu = time.process_time() - earlier["cpu_seconds"]

    def _on_step(self) -> bool:
        stop_if_asked()
        return True

    def _on_rollout_start(self) -> None:
        steps, interval = self.model.num_timesteps, self.run.recipe.steps / self.run.recipe.checkpoints
        if not self.curve or steps // interval > self.curve[-1]["steps"] // interval:
            self._checkpoint()
        if isinstance(self.model, OnPolicyAlgorithm):
            entropy = self.run.recipe.hyperparameters.get("ent_coef", 0.0)
            # Entropy spreads probability over like actions, and the likeliest one is then not the best.
            self.model.ent_coef = entropy * max(0.0, 1 - steps / self.run.recipe.steps)
        if isinstance(self.model, ArrayPPO | ArrayMaskablePPO):
            self.model.actor_is_frozen = steps < self.run.recipe.critic_warmup_steps
        self.update(steps, _standing(self.curve[-1], self.run.model))

    def _on_training_end(self) -> None:
        if not self.curve or self.model.num_timesteps > self.curve[-1]["steps"]:
            self._checkpoint()

    def _checkpoint(self) -> None:
        learner, folder = self.model, self.run.folder
        statistics = networks.statistics_of(self.envs)
        agent, forecast_steps = (
            networks.Agent(learner.policy, statistics, "a checkpoint"),
            self.run.recipe.forecast_steps,
        )
        agent.observe_forecast(forecast_steps)
        report = self.scorer.score(agent)
        if report.mean_cost < min((point["mean_cost"] for point in self.curve), default=math.inf):
            networks.export_learner(learner, folder / runs.BEST, statistics, forecast_steps)
        scores = {
            key: getattr(report, key)
            for key in ("mean_cost", "regret", "regret_ci95", "gap_percent", "score")
        }
        self.curve.append(
            {
                "steps": learner.num_timesteps,
                "seconds": time.perf_counter() - self.began,
                "cpu_seconds": time.process_time() - self.began_cpu,
                **scores,
            }
        )
        if isinstance(learner, OffPolicyAlgorithm):
            with replacing(folder / runs.REPLAY) as draft, draft.open("wb") as file:
                learner.save_replay_buffer(file)
        notes = {"statistics": statistics, "curve": self.curve, "forecast_steps": forecast_steps}
        networks.save_learner(learner, folder / runs.LATEST, notes)
        self.run.save_curve(self.curve)
        for key, value in scores.items():
            self.logger.record(f"validation/{key}", value)
        self.logger.dump(learner.num_timesteps)


def _standing(point: dict[str, Any], model: Model) -> str:
    if point["gap_percent"] is not None:
        return f"{point['gap_percent']:.1f}% above the oracle"
    return f"costs {point['mean_cost']:.4g} {model.currency}"
