"""Threads for work that takes milliseconds, where `thread_map` would spend as long polling for results."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np

_cores = functools.cache(joblib.cpu_count)


def spread(work: Callable[[np.ndarray], None], count: int, least: int) -> None:
    """Deal the indices below `count` among the cores, at least `least` to each, and `work` on each hand."""
    hands = max(1, min(_cores(), count // least))
    if hands == 1:
        work(np.arange(count))
        return
    with ThreadPoolExecutor(hands) as pool:
        list(pool.map(work, [np.arange(hand, count, hands) for hand in range(hands)]))
