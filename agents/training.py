"""Trains an agent, keeps its best checkpoint, and carries on after being killed."""

import dataclasses
import math
import os
import shutil
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from agents import learners, networks, runs, succession
from agents.imitation import imitate
from agents.ppo import ArrayMaskablePPO, ArrayPPO
from agents.recipes import Recipe, make_recipe
from agents.runs import Curve, Run
from baselines import Scorer
from baselines.core.interrupts import stop_if_asked
from baselines.core.progress import task
from baselines.evaluation.stacks import is_forecast, read_stack
from mg_env import InputError, Model, Pool, make_model
from mg_env.errors import import_extra
from mg_env.files import locked, replacing, require_writable

_LOCK_SECONDS = 2  # Long enough for a worker to notice that its sweep has stopped.


def train(
    env: Any,
    out: str | os.PathLike[str],
    algo: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    warm_start: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
) -> Run:
    """Train on an environment or an id, into the folder `out`. `overrides` change the preset.

    Training takes an environment's settings and its `ForecastObservation`, and no other wrapper. With
    `overwrite`, a run that is in `out` stays until the new one has finished.
    """
    model = make_model(env)
    for layer in read_stack(env, model).changing:
        if is_forecast(layer):
            overrides = {"forecast_steps": layer.forecast.steps, **(overrides or {})}
        else:
            warnings.warn(f"training leaves out {type(layer).__name__}, so score without it", stacklevel=2)
    return train_recipe(
        model, make_recipe(model, algo, overrides, warm_start), Path(out), overwrite, tensorboard
    )


def train_recipe(
    model: Model, recipe: Recipe, folder: Path, overwrite: bool = False, tensorboard: bool = False
) -> Run:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot train into {folder}: it is a file")
    with _torch_for(recipe):
        envs = learners.training_envs(model, recipe)
        learner = learners.new_learner(recipe, envs)
        with locked(folder, _LOCK_SECONDS):
            replaces = succession.holds_a_run(folder)
            if replaces and not overwrite:
                raise InputError(
                    f"{folder} holds a run already: resume it, overwrite it, or choose another folder"
                )
            for name in runs.FILES:
                require_writable(folder / name)
            logger = _logger(folder, tensorboard)
            shutil.rmtree(folder / succession.SUCCESSOR, ignore_errors=True)
            run = Run.create(folder / succession.SUCCESSOR if replaces else folder, model, recipe)
            curve: Curve = []
            with succession.removed_if_it_cannot_start(run.folder, curve):
                run.save()
                _learn(run, learner, envs, curve, logger)
            return _in_place(run, folder)


def resume(folder: str | os.PathLike[str], *, tensorboard: bool = False) -> Run:
    """Carry a run on from its last checkpoint. A finished run is returned as it is.

    Raises `InputError` if the checkpoint is damaged, or another process is training in the folder.
    """
    folder = Path(folder)
    run = Run.open(succession.in_training(folder))
    if run.outcome is not None and run.folder == folder:
        return run
    with locked(folder, _LOCK_SECONDS), _torch_for(run.recipe):
        run = Run.open(succession.in_training(folder))  # The lock's last holder may have finished it.
        if run.outcome is None:
            envs = learners.training_envs(run.model, run.recipe)
            learner, curve = _last_checkpoint(run, envs)
            _learn(run, learner, envs, curve, _logger(folder, tensorboard))
        return _in_place(run, folder)


def _in_place(run: Run, folder: Path) -> Run:
    if run.folder != folder:
        succession.take_over(folder)
    return dataclasses.replace(run, folder=folder)


def _last_checkpoint(run: Run, envs: VecNormalize) -> tuple[BaseAlgorithm, Curve]:
    latest, replay = run.folder / runs.LATEST, run.folder / runs.REPLAY
    if not latest.is_file():
        return learners.new_learner(run.recipe, envs), []
    try:
        notes = networks.read_notes(latest)
        networks.restore_statistics(envs, notes["statistics"])
        learner, curve = learners.algorithm_type(run.recipe).load(latest, envs, device="cpu"), notes["curve"]
    except Exception as error:  # Unpickling a damaged file can raise anything.
        raise InputError(f"{latest} is damaged or cut short: delete it to begin the run again") from error
    if replay.is_file():
        try:
            learner.load_replay_buffer(replay)
        except Exception as error:
            raise InputError(
                f"{replay} is damaged or cut short: delete it to resume with an empty replay buffer"
            ) from error
    return learner, curve


def _learn(run: Run, learner: BaseAlgorithm, envs: VecNormalize, curve: Curve, logger: Logger) -> None:
    recipe = run.recipe
    learner.set_logger(logger)
    with task(f"Training {run.name}", recipe.steps) as update:
        checkpoints = _Checkpoints(run, envs, curve, update)
        if recipe.imitation_steps and not curve:
            imitate(learner, envs, run.model, recipe)
        envs.seed(learners.first_scenario(recipe, learners.LEARNING, learner.num_timesteps))
        remaining = max(0, recipe.steps - learner.num_timesteps)
        try:
            learner.learn(remaining, checkpoints, 10**9, reset_num_timesteps=False)
        except InputError:
            raise
        except (ArithmeticError, AssertionError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"{recipe.algo} failed at step {learner.num_timesteps:,} with these options: {error!r:.300}"
            ) from error
    run.draw_curve(curve)
    run.outcome = {
        "steps": learner.num_timesteps,
        "seconds": curve[-1]["seconds"],
        "cpu_seconds": curve[-1]["cpu_seconds"],
        "kept_steps": min(curve, key=lambda point: point["mean_cost"])["steps"],
    }
    run.save()
    for name in (runs.LATEST, runs.REPLAY):
        (run.folder / name).unlink(missing_ok=True)


class _Checkpoints(BaseCallback):
    """Between rollouts, at even intervals: score on the validation scenarios, and save."""

    def __init__(self, run: Run, envs: VecNormalize, curve: Curve, update: Callable[..., None]) -> None:
        super().__init__()
        self.run, self.envs, self.curve, self.update = run, envs, curve, update
        self.scorer = Scorer(run.model, run.recipe.validation_episodes, seed=Pool.VALIDATION)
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


def _logger(folder: Path, tensorboard: bool) -> Logger:
    if not tensorboard:
        return Logger(None, [])
    import_extra("tensorboard", "tensorboard")
    return configure(str(folder / "tensorboard"), ["tensorboard"])


@contextmanager
def _torch_for(recipe: Recipe) -> Iterator[None]:
    """A fixed thread count makes a seed repeatable; checking each distribution's arguments is slow."""
    distribution = torch.distributions.Distribution
    threads, validating = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(recipe.threads)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validating)
