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

from agents.measured import Windows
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
    """One run of a sweep, as it is sent to a worker."""

    model: Model
    recipe: Recipe
    folder: Path
    overwrite: bool = False
    windows: Windows | None = None

    @property
    def site(self) -> dict[str, str] | None:
        return self.windows.record() if self.windows else None


@dataclass(frozen=True)
class JobOutcome:
    """What became of the job in `folder`, and the reason if it failed."""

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

    The workers stop when this call ends, however it ends.

    Args:
        envs: Environments or ids, as for `train`.
        out: The folder for the runs.
        algos: Each environment gets those that fit its actions, or else its default.
        seeds: Each gives a run of every environment and algorithm.
        overrides: Changes to the presets, as for `train`.
        warm_start: Begin each run by copying the oracle.
        workers: How many processes train at once. By default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes. Its workers need
            mg-env installed, and `out` and any site file at the same paths as here.
        overwrite: Replace another run that is in a job's folder. Otherwise that job fails.

    Returns:
        Each job's folder and status, and the reason for any failure. One failure stops no other job.

    Raises:
        InputError: If an option is unknown, an algorithm fits no environment, or `out` cannot be written.
    """
    envs, seeds = list(envs), list(itertools.islice(seeds, _MOST_SEEDS + 1))
    if len(seeds) > _MOST_SEEDS:
        raise InputError(f"a sweep can have at most {_MOST_SEEDS:,} seeds")
    whole_number("workers", workers or 1, -_MOST_WORKERS, _MOST_WORKERS)  # As in joblib, -1 is every core.
    jobs: dict[Path, Job] = {}
    for env in envs:
        windows = Windows.of(env, model := make_model(env))
        fitting = [name for name in map(algorithm_name, algos) if name in algorithms(model)]
        for algo in fitting or algos or algorithms(model)[:1]:
            for seed in seeds:
                recipe = _recipe(model, algo, {**(overrides or {}), "seed": seed}, warm_start)
                name = f"{recipe.algo}{'-warm' * warm_start}-seed{seed}"
                job = Job(model, recipe, Path(out, model.env_id, name).absolute(), overwrite, windows)
                first = jobs.setdefault(job.folder, job)
                first.model.require_same_problem(model, f"the folder {job.folder}")
                if first.site != job.site:
                    raise InputError(f"the folder {job.folder} cannot hold runs on different weather")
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


def _recipe(model: Model, algo: str, overrides: Mapping[str, Any], warm_start: bool) -> Recipe:
    if not overrides.get("start_from"):  # Then the sweep's own process needs no torch.
        return make_recipe(model, algo, overrides, warm_start)
    from agents.training import recipe_for

    return recipe_for(model, algo, overrides, warm_start, None)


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
    """Skip, resume or train one job. A fault becomes its outcome."""
    try:
        run = _earlier_run(job)
        if run and run.outcome is not None and run.folder == job.folder:
            return JobOutcome(job.folder, "skipped")
        from agents.training import resume, train_recipe

        with _one_at_a_time:
            if run:
                resume(job.folder)
            else:
                train_recipe(job.model, job.recipe, job.folder, job.overwrite, windows=job.windows)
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
        run.require_same_site(job.site)
    except InputError:
        if job.overwrite:
            return None
        raise
    return run


def _failed(job: Job, error: BaseException) -> JobOutcome:
    return JobOutcome(job.folder, "failed", f"{type(error).__name__}: {error}")
