"""The machine's cores and memory, as solvers use them."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import joblib
import numpy as np
import threadpoolctl

from baselines.core.interrupts import in_threads, wait_for_abandoned_writers
from baselines.core.progress import track
from mg_env.limits import memory_bytes, require_memory

__all__ = ["memory_bytes", "one_blas_thread", "require_memory", "side_by_side", "spread", "thread_map"]

Item = TypeVar("Item")
Result = TypeVar("Result")

_cores = functools.cache(joblib.cpu_count)
_pools = functools.cache(threadpoolctl.ThreadpoolController)
_limit, _limit_lock, _limit_holders = ExitStack(), threading.Lock(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep matrix products on one thread: more would round them differently, and ours are too small to gain.

    The limit is the whole process's, so it lasts until the last thread that asked for it has finished.
    """
    global _limit_holders
    with _limit_lock:
        if not _limit_holders:
            _limit.enter_context(_pools().limit(limits=1, user_api="blas"))
        _limit_holders += 1
    try:
        yield
    finally:
        with _limit_lock:
            _limit_holders -= 1
            if not _limit_holders:
                _limit.close()


def thread_map(work: Callable[[Item], Result], items: Sequence[Item], description: str) -> list[Result]:
    """`work` on each item, in order, on all cores. Kernels release the GIL, so threads suffice."""
    with in_threads([functools.partial(work, item) for item in items], _cores()) as results:
        return list(track(results, description, len(items)))


def spread(work: Callable[[np.ndarray], None], count: int, least: int) -> None:
    """Split the indices below `count` among the cores, at least `least` to each, and `work` on each part.

    For work on shared arrays. After Ctrl-C those are in no known state until another call has filled them.
    """
    wait_for_abandoned_writers()
    threads = max(1, min(_cores(), count // least))
    if threads == 1:
        work(np.arange(count))
        return
    jobs = [functools.partial(work, np.arange(thread, count, threads)) for thread in range(threads)]
    with in_threads(jobs, threads, share_arrays=True) as results:
        list(results)


def side_by_side(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of a few jobs, run on all cores. Ctrl-C does not wait for those still running."""
    with in_threads(jobs, _cores()) as results:
        return list(results)
