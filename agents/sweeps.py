"""Trains every combination of environments, algorithms and seeds, on this machine or a Dask cluster."""

import os
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import joblib

from agents.recipes import Recipe, algorithm_name, algorithms, make_recipe
from agents.runs import RECORD, Run
from baselines.core.progress import track
from mg_env import InputError, Model, make_model
from mg_env.errors import import_extra

_CONNECT_SECONDS = 10
# Torch's seed and thread count belong to the process, so a worker's threads must take turns.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Job:
    model: Model
    recipe: Recipe
    folder: Path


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
) -> list[JobOutcome]:
    """Train into out/ENV/ALGO-seedN. Run again, it skips finished jobs and resumes stopped ones.

    Each environment gets those of `algos` that fit its actions, or else its default. Dask's workers need
    mg-env installed, and `out` at the same path as here.
    """
    models, seeds = [make_model(env) for env in envs], list(seeds)
    jobs: dict[Path, Job] = {}
    for model in models:
        fitting = [name for name in map(algorithm_name, algos) if name in algorithms(model)]
        for algo in fitting or algos or algorithms(model)[:1]:
            for seed in seeds:
                recipe = make_recipe(model, algo, {**(overrides or {}), "seed": seed}, warm_start)
                name = f"{recipe.algo}{'-warm' * warm_start}-seed{seed}"
                job = Job(model, recipe, Path(out, model.env_id, name).absolute())
                jobs.setdefault(job.folder, job).model.require_same_problem(model, f"the folder {job.folder}")
    if unused := set(map(algorithm_name, algos)) - {job.recipe.algo for job in jobs.values()}:
        raise InputError(f"{', '.join(sorted(unused))} fits the actions of none of these environments")
    finished = _on_cluster(list(jobs.values()), scheduler) if scheduler else _locally(jobs.values(), workers)
    outcomes = {outcome.folder: outcome for outcome in track(finished, "Sweeping", len(jobs))}
    return [outcomes[folder] for folder in jobs]


def run_job(job: Job) -> JobOutcome:
    try:
        began = (job.folder / RECORD).exists()
        if began:
            run = Run.open(job.folder)
            run.require_same(job.model, job.recipe)
            if run.outcome is not None:
                return JobOutcome(job.folder, "skipped")
        from agents.training import resume, train_recipe

        with _one_at_a_time:
            resume(job.folder) if began else train_recipe(job.model, job.recipe, job.folder)
        return JobOutcome(job.folder, "resumed" if began else "trained")
    except Exception as error:  # One job's fault must not end the others.
        return _failed(job, error)


def _failed(job: Job, error: BaseException) -> JobOutcome:
    return JobOutcome(job.folder, "failed", f"{type(error).__name__}: {error}")


def _locally(jobs: Iterable[Job], workers: int | None) -> Iterator[JobOutcome]:
    return joblib.Parallel(workers or -1, return_as="generator_unordered")(map(joblib.delayed(run_job), jobs))


def _on_cluster(jobs: list[Job], address: str) -> Iterator[JobOutcome]:
    """Dask hands a lost worker's job to another, which resumes it from its last checkpoint."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        pending = dict(zip(client.map(run_job, jobs, pure=False), jobs, strict=True))
        for future in distributed.as_completed(list(pending)):
            try:
                outcome = future.result()
            except Exception as error:  # It killed several workers, or none of them could load it.
                outcome = _failed(pending[future], error)
            # A result that stayed on a worker would be computed again if that worker were lost.
            del pending[future]
            future.release()
            yield outcome
