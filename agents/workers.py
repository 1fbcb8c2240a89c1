"""Runs a sweep's jobs in other processes: this machine's, or a Dask cluster's.

Either kind of worker stops when the sweep does, however it ends, and a lost worker's job goes to another.
"""

import collections
import concurrent.futures
import os
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib
from joblib.externals import loky

from baselines.core.interrupts import stopping_when
from mg_env import InputError
from mg_env.errors import import_extra
from mg_env.files import write_text

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.2
_TRIES = 3  # A job that has cost this many workers is itself the cause.
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 600  # How long a cluster may be without workers: a batch system may be starting them.
_FOLDER_SECONDS = 5  # A network file system may take a moment to show a new file.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def locally(
    run: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[Job, Outcome | Exception]]:
    """Each job as it ends, with its outcome or its error.

    Each worker is a pool of its own, because a pool that loses one process kills all the others.
    """
    threads = str(max(1, joblib.cpu_count() // workers))
    variables = {name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}
    waiting = collections.deque((job, 1) for job in jobs)
    idle: list[Any] = []
    busy: dict[Any, tuple[Any, Job, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                job, tries = waiting.popleft()
                pool = idle.pop() if idle else _new_worker(variables)
                busy[_submitted(pool, run, job)] = pool, job, tries
            for future in concurrent.futures.wait(busy, _POLL_SECONDS, "FIRST_COMPLETED").done:
                pool, job, tries = busy.pop(future)
                if not isinstance(error := future.exception(), loky.BrokenProcessPool):
                    idle.append(pool)
                    yield job, error if isinstance(error, Exception) else future.result()
                    continue
                pool.shutdown(kill_workers=True)
                if tries < _TRIES:
                    waiting.appendleft((job, tries + 1))
                else:
                    yield (
                        job,
                        ChildProcessError(f"its worker died {_TRIES} times, perhaps for lack of memory"),
                    )
    finally:
        for pool in (*(pool for pool, _, _ in busy.values()), *idle):
            pool.shutdown(kill_workers=True)


def _new_worker(variables: dict[str, str]) -> Any:
    return loky.ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),), env=variables)


def _submitted(pool: Any, run: Callable[[Job], Outcome], job: Job) -> Any:
    try:
        return pool.submit(run, job)
    except loky.BrokenProcessPool as error:  # The worker died between two jobs.
        future: concurrent.futures.Future[Outcome] = concurrent.futures.Future()
        future.set_exception(error)
        return future


def _follow(sweep_id: int) -> None:
    """In a worker: leave Ctrl-C to the sweep, and end when it does, even if it is killed."""
    import psutil

    def watch() -> None:
        try:
            sweep = psutil.Process(sweep_id)
            while sweep.is_running() and sweep.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    run: Callable[[Job], Outcome], jobs: Sequence[Job], address: str, folder: Path
) -> Iterator[tuple[Job, Outcome | Exception]]:
    """As `locally`. A job fails on a worker that does not see the same `folder` as this process."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    token = folder / f".sweep-{uuid.uuid4().hex[:12]}"
    try:
        write_text(token, "")
        futures = [client.submit(_on_worker, run, job, token, pure=False) for job in jobs]
        pending, staffed_at, warned = dict(zip(futures, jobs, strict=True)), time.monotonic(), False
        while pending:
            for future in [one for one in pending if one.done()]:
                try:
                    outcome = future.result()
                except (Exception, concurrent.futures.CancelledError) as error:
                    outcome = error  # It killed several workers, or none of them could load it.
                # A result that stayed on a worker would be computed again if that worker were lost.
                future.release()
                yield pending.pop(future), outcome
            if not pending or _has_workers(client):
                staffed_at, warned = time.monotonic(), False
            elif time.monotonic() - staffed_at > _WORKER_SECONDS:
                lack = TimeoutError(f"the scheduler at {address} had no workers for {_WORKER_SECONDS} s")
                yield from ((job, lack) for job in pending.values())
                return
            elif not warned:
                warned = True
                waiting = f"waiting up to {_WORKER_SECONDS} s for one"
                warnings.warn(f"the scheduler at {address} has no workers: {waiting}", stacklevel=1)
            time.sleep(_POLL_SECONDS)
    finally:
        token.unlink(missing_ok=True)
        client.close()


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except Exception:  # The scheduler has gone, and Dask is about to cancel the jobs.
        return False


def _on_worker(run: Callable[[Job], Outcome], job: Job, token: Path) -> Outcome:
    import distributed

    worker, deadline = distributed.get_worker(), time.monotonic() + _FOLDER_SECONDS
    while not token.exists():
        if time.monotonic() > deadline:
            raise InputError(f"the worker at {worker.address} does not share the folder {token.parent}")
        time.sleep(_POLL_SECONDS)
    task = worker.state.tasks[worker.get_current_task()]
    try:
        # Dask cannot stop a running task. It only marks it, once no client wants its result.
        with stopping_when(lambda: task.state == "cancelled"):
            return run(job)
    except KeyboardInterrupt:  # Raised in a task, it would close the worker.
        raise InputError("the sweep has stopped") from None
