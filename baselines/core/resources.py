"""The machine's cores and memory, as solvers use them."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np

from baselines.core.progress import track
from mg_env import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_ASSUMED_BYTES = 8 * 2**30
_cores = functools.cache(joblib.cpu_count)


def thread_map(work: Callable[[Item], Result], items: Sequence[Item], description: str) -> list[Result]:
    """`work` on each item, in order, on all cores. Kernels release the GIL, so threads suffice."""
    pool = joblib.Parallel(n_jobs=-1 if len(items) > 1 else 1, backend="threading", return_as="generator")
    return list(track(pool(joblib.delayed(work)(item) for item in items), description, len(items)))


def spread(work: Callable[[np.ndarray], None], count: int, least: int) -> None:
    """Deal the indices below `count` among the cores, at least `least` to each, and `work` on each hand.

    For work of milliseconds, where `thread_map` would spend as long polling for results.
    """
    hands = max(1, min(_cores(), count // least))
    if hands == 1:
        work(np.arange(count))
        return
    with ThreadPoolExecutor(hands) as pool:
        list(pool.map(work, [np.arange(hand, count, hands) for hand in range(hands)]))


def side_by_side(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of a few jobs, run on all cores. Ctrl-C does not wait for those still running."""
    pool = ThreadPoolExecutor(_cores())
    try:
        return list(pool.map(lambda job: job(), jobs))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def memory_bytes() -> int:
    """The machine's memory, or its container's where that is less."""
    if not hasattr(os, "sysconf"):
        return _ASSUMED_BYTES
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical


def require_memory(needed_bytes: float, subject: str) -> None:
    """Refuse, before it is allocated, what would take more than three quarters of the memory."""
    if needed_bytes > 0.75 * memory_bytes():
        raise InputError(
            f"{subject} would take {needed_bytes / 1e9:,.1f} GB, and this machine has "
            f"{memory_bytes() / 1e9:,.1f} GB: use a coarser grid or fewer steps"
        )
