"""Trains an agent, keeps its best checkpoint, and carries on after being killed."""

import dataclasses
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.vec_env import VecNormalize

from agents import learners, networks, runs, succession
from agents.checkpoints import Checkpoints
from agents.imitation import imitate
from agents.measured import Windows
from agents.recipes import Recipe, make_recipe
from agents.runs import Curve, Run
from agents.starting import adopt, earlier_agent
from baselines.core.progress import task
from baselines.core.resources import one_blas_thread
from baselines.evaluation.stacks import is_forecast, read_stack
from mg_env import InputError, Model, make_model
from mg_env.errors import import_extra
from mg_env.files import locked, require_writable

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
    start_from: str | os.PathLike[str] | None = None,
) -> Run:
    """Train an agent, and keep the checkpoint that does best on validation scenarios.

    Args:
        env: An environment or an id. Training takes its settings and its `ForecastObservation`, and no
            other wrapper. One made with `split="train"` trains on the site's measured training windows,
            and is validated on its validation windows.
        out: The run folder.
        algo: "maskable-ppo", "ppo", "dqn", "sac" or "td3". By default, the first of `algorithms(model)`.
        overrides: Changes to the preset: keys of a `Recipe`, or keywords of the algorithm's SB3 class.
        warm_start: Begin by copying the oracle. The leaderboard marks such a run.
        overwrite: Replace a run that is in `out`. It stays until the new one has finished.
        tensorboard: Write TensorBoard logs into the run folder.
        start_from: A run folder, a weights file or "pretrained", whose network is trained further.

    Returns:
        The finished run. Its `agent()` is the policy.

    Raises:
        InputError: If an option is unknown or does not fit, `out` holds a run or is in use, or the
            algorithm diverges.

    Example:
        >>> import tempfile
        >>> import agents
        >>> quick = {"steps": 2048, "envs": 64, "checkpoints": 1, "validation_episodes": 4}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     run = agents.train("Microgrid-Islanded-v0", folder, overrides=quick)
        ...     agent = run.agent()
        >>> run.name, run.outcome["steps"]
        ('maskable-ppo', 2048)
    """
    model = make_model(env)
    for layer in read_stack(env, model).changing:
        if is_forecast(layer):
            overrides = {"forecast_steps": layer.forecast.steps, **(overrides or {})}
        else:
            warnings.warn(f"training leaves out {type(layer).__name__}, so score without it", stacklevel=2)
    recipe = recipe_for(model, algo, overrides, warm_start, start_from)
    return train_recipe(model, recipe, Path(out), overwrite, tensorboard, Windows.of(env, model))


def recipe_for(
    model: Model,
    algo: str | None,
    overrides: Mapping[str, Any] | None,
    warm_start: bool,
    start_from: str | os.PathLike[str] | None,
) -> Recipe:
    """The recipe that `train` follows, given its arguments."""
    if (start_from := start_from or (overrides or {}).get("start_from")) is None:
        return make_recipe(model, algo, overrides, warm_start)
    overrides = {**(overrides or {}), "start_from": str(start_from)}
    return make_recipe(model, algo, overrides, warm_start, earlier_agent(str(start_from), model).recipe)


def train_recipe(
    model: Model,
    recipe: Recipe,
    folder: Path,
    overwrite: bool = False,
    tensorboard: bool = False,
    windows: Windows | None = None,
) -> Run:
    """As `train`, from a finished recipe. With `windows`, it plays those in place of simulated weather."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot train into {folder}: it is a file")
    with _torch_for(recipe):
        envs = learners.training_envs(model, recipe, windows.training if windows else None)
        learner = _first_learner(model, recipe, envs)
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
            run.site = windows.record() if windows else None
            curve: Curve = []
            with succession.removed_if_it_cannot_start(run.folder, curve):
                run.save()
                _learn(run, learner, envs, curve, logger, windows)
            return _in_place(run, folder)


def resume(folder: str | os.PathLike[str], *, tensorboard: bool = False) -> Run:
    """Carry a run on from its last checkpoint. A finished run is returned as it is.

    Args:
        folder: The run folder.
        tensorboard: Write TensorBoard logs into it.

    Returns:
        The finished run.

    Raises:
        InputError: If the checkpoint is damaged, another process is training in the folder, or the
            measured windows that the run began on have changed.
    """
    folder = Path(folder)
    run = Run.open(succession.in_training(folder))
    if run.outcome is not None and run.folder == folder:
        return run
    with locked(folder, _LOCK_SECONDS), _torch_for(run.recipe):
        run = Run.open(succession.in_training(folder))  # The lock's last holder may have finished it.
        if run.outcome is None:
            windows = Windows.again(run.site, run.model) if run.site else None
            envs = learners.training_envs(run.model, run.recipe, windows.training if windows else None)
            learner, curve = _last_checkpoint(run, envs)
            _learn(run, learner, envs, curve, _logger(folder, tensorboard), windows)
        return _in_place(run, folder)


def _in_place(run: Run, folder: Path) -> Run:
    if run.folder != folder:
        succession.take_over(folder)
    return dataclasses.replace(run, folder=folder)


def _first_learner(model: Model, recipe: Recipe, envs: VecNormalize) -> BaseAlgorithm:
    # Loading a network draws random numbers, so it comes before the learner sets the seed.
    earlier = earlier_agent(recipe.start_from, model) if recipe.start_from else None
    learner = learners.new_learner(recipe, envs)
    if earlier:
        adopt(learner, envs, earlier)
    return learner


def _last_checkpoint(run: Run, envs: VecNormalize) -> tuple[BaseAlgorithm, Curve]:
    latest, replay = run.folder / runs.LATEST, run.folder / runs.REPLAY
    if not latest.is_file():
        return _first_learner(run.model, run.recipe, envs), []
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


def _learn(
    run: Run,
    learner: BaseAlgorithm,
    envs: VecNormalize,
    curve: Curve,
    logger: Logger,
    windows: Windows | None,
) -> None:
    recipe = run.recipe
    learner.set_logger(logger)
    with task(f"Training {run.name}", recipe.steps) as update:
        checkpoints = Checkpoints(run, envs, curve, update, windows.validation if windows else None)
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
        with one_blas_thread():
            yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validating)
