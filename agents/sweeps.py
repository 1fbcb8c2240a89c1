"""Trains every combination of environments, algorithms and seeds, on this machine or a Dask cluster."""

import contextlib
import itertools
import os
import threading
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import joblib

from agents.recipes import Recipe, algorithm_name, algorithms, make_recipe
from agents.runs import RECORD, Run
from agents.succession import in_training
from agents.workers import locally, on_cluster
from baselines.core.progress import track
from mg_env import InputError, Model, make_model
from mg_env.errors import whole_number
from mg_env.files import require_writable

_MOST_SEEDS, _MOST_WORKERS = 10_000, 1024
# Torch's seed and thread count belong to the process, so a worker's threads must take turns.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Job:
    model: Model
    recipe: Recipe
    folder: Path
    overwrite: bool = False


@dataclass(frozen=True)
class JobOutcome:
    folder: Path
    status: Literal["trained", "resumed", "skipped", "failed"]
    reason: str = ""


def sweep(
    envs: Iterable[Any],
    out: str | os.PathLike[str],
    algos: Sequence[str] = (),
    seeds: Iterable[int] = (0,),
    overrides: Mapping[str, Any] | None = None,
    *,
    warm_start: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> list[JobOutcome]:
    """Train into out/ENV/ALGO-seedN. Run again, it skips finished jobs and resumes stopped ones.

    Each environment gets those of `algos` that fit its actions, or else its default. Dask's workers need
    mg-env installed, and `out` at the same path as here. A job whose folder holds another run fails; with
    `overwrite` it replaces that run. The workers stop when this call ends, however it ends.
    """
    models, seeds = [make_model(env) for env in envs], list(itertools.islice(seeds, _MOST_SEEDS + 1))
    if len(seeds) > _MOST_SEEDS:
        raise InputError(f"a sweep can have at most {_MOST_SEEDS:,} seeds")
    whole_number("workers", workers or 1, -_MOST_WORKERS, _MOST_WORKERS)  # As in joblib, -1 is every core.
    jobs: dict[Path, Job] = {}
    for model in models:
        fitting = [name for name in map(algorithm_name, algos) if name in algorithms(model)]
        for algo in fitting or algos or algorithms(model)[:1]:
            for seed in seeds:
                recipe = make_recipe(model, algo, {**(overrides or {}), "seed": seed}, warm_start)
                name = f"{recipe.algo}{'-warm' * warm_start}-seed{seed}"
                job = Job(model, recipe, Path(out, model.env_id, name).absolute(), overwrite)
                jobs.setdefault(job.folder, job).model.require_same_problem(model, f"the folder {job.folder}")
    if unused := set(map(algorithm_name, algos)) - {job.recipe.algo for job in jobs.values()}:
        raise InputError(f"{', '.join(sorted(unused))} fits the actions of none of these environments")
    require_writable(Path(out, "sweep"))
    finished = _run_all(list(jobs.values()), Path(out).absolute(), workers, scheduler)
    with contextlib.closing(finished):
        outcomes = {
            job.folder: _failed(job, outcome) if isinstance(outcome, BaseException) else outcome
            for job, outcome in track(finished, "Sweeping", len(jobs))
        }
    return [outcomes[folder] for folder in jobs]


def _run_all(
    jobs: list[Job], out: Path, workers: int | None, scheduler: str | None
) -> Generator[tuple[Job, JobOutcome | Exception], None, None]:
    if scheduler:
        yield from on_cluster(run_job, jobs, scheduler, out)
    elif (count := joblib.effective_n_jobs(workers or -1)) > 1:
        yield from locally(run_job, jobs, count)
    else:
        yield from ((job, run_job(job)) for job in jobs)


def run_job(job: Job) -> JobOutcome:
    try:
        run = _earlier_run(job)
        if run and run.outcome is not None and run.folder == job.folder:
            return JobOutcome(job.folder, "skipped")
        from agents.training import resume, train_recipe

        with _one_at_a_time:
            resume(job.folder) if run else train_recipe(job.model, job.recipe, job.folder, job.overwrite)
        return JobOutcome(job.folder, "resumed" if run else "trained")
    except Exception as error:  # One job's fault must not end the others.
        return _failed(job, error)


def _earlier_run(job: Job) -> Run | None:
    """This job's own run, if it has begun."""
    folder = in_training(job.folder)
    if not (folder / RECORD).exists():
        return None
    try:
        run = Run.open(folder)
        run.require_same(job.model, job.recipe)
    except InputError:
        if job.overwrite:
            return None
        raise
    return run


def _failed(job: Job, error: BaseException) -> JobOutcome:
    return JobOutcome(job.folder, "failed", f"{type(error).__name__}: {error}")
