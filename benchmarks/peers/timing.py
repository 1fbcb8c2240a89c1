"""Timing by turns, and the rows that comparisons return."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

ISLANDED = "Microgrid-Islanded-v0"

Row = tuple[str, str]


class Timed(NamedTuple):
    seconds: float  # The median of wall time.
    result: Any


def by_turns(*works: Callable[[], Any], rounds: int) -> list[Timed]:
    """Time each work. They take turns, so that a change in the machine's pace hits all alike.

    An untimed round comes first, which compiles.
    """
    results = [work() for work in works]
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for times, work in zip(seconds, works, strict=True):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return [Timed(statistics.median(times), result) for times, result in zip(seconds, results, strict=True)]
