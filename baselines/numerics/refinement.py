"""Refines a grid, one axis at a time, until the estimated error meets a tolerance or the budget is spent."""

import functools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from pydantic import Field

from baselines.core.interrupts import interruptible, should_stop
from baselines.core.oracle import Solution
from baselines.core.progress import stopwatch
from baselines.core.resources import memory_bytes
from mg_env import Section

Levels = Mapping[str, int]  # By axis: how many times its first spacing has been halved.


class Accuracy(Section):
    """The options of every method that refines its own grid."""

    tolerance: float = Field(
        default=0.0025,
        gt=0,
        le=0.1,
        description="The relative error in the cost at which refining the grid stops",
    )
    budget_seconds: float = Field(
        default=30.0,
        gt=0,
        description="The grid is not refined further if that would take longer than this in all",
    )
    budget_gb: float = Field(
        default=1.5,
        gt=0,
        description="The grid is not refined further if its tables would be larger than this",
    )

    @property
    def budget_bytes(self) -> float:
        return min(1e9 * self.budget_gb, 0.25 * memory_bytes())


@dataclass
class Attempt:
    """A solution on one grid, with what is known of its error. Errors are in the model's currency."""

    solution: Solution
    scale: float  # The cost of which the tolerance is a share.
    errors: dict[str, float]  # The part of the error that halving each axis would reduce.

    @property
    def error(self) -> float:
        """As a share of the cost."""
        total = sum(self.errors.values())
        return total / self.scale if self.scale else (math.inf if total else 0.0)


def halved(nodes: int, times: int) -> int:
    """The nodes of an even grid whose spacing is halved so many times; below zero, doubled."""
    return max(1, math.ceil((nodes - 1) * 2.0**times)) + 1


class Ladder:
    """Solves a problem at any levels, and remembers the values to compare them."""

    def __init__(self, solve: Callable[[Levels], Solution]) -> None:
        self._solve = solve
        self._values: dict[frozenset[tuple[str, int]], float] = {}

    def solution(self, levels: Levels) -> Solution:
        solution = self._solve(levels)
        assert solution.value is not None
        self._values[self._key(levels)] = solution.value
        return solution

    def value(self, levels: Levels) -> float:
        if self._key(levels) not in self._values:
            self.solution(levels)
        return self._values[self._key(levels)]

    def change(self, levels: Levels, axis: str) -> float:
        """By how much the value differs on a grid twice as coarse along one axis."""
        return abs(self.value(levels) - self.value({**levels, axis: levels.get(axis, 0) - 1}))

    @staticmethod
    def _key(levels: Levels) -> frozenset[tuple[str, int]]:
        return frozenset((axis, level) for axis, level in levels.items() if level)


@contextmanager
def working_seconds() -> Iterator[Callable[[], float]]:
    """A `stopwatch` that does not count waiting for a busy machine, so that load seldom changes a grid."""
    began, processor_began = time.perf_counter(), time.process_time()
    with stopwatch() as seconds:

        def worked() -> float:
            waited = time.perf_counter() - began - (time.process_time() - processor_began)
            return seconds() * (1 - max(waited, 0.0) / (time.perf_counter() - began))

        yield worked


def refine(
    method: str,
    attempt: Callable[[Levels], Attempt],
    table_bytes: Callable[[Levels], float],
    axes: list[str],
    accuracy: Accuracy,
) -> Solution:
    """Halve the spacing of whichever of `axes` has the largest error, until the tolerance is met.

    The solution carries its estimated error, and a warning if that is above the tolerance. With no axes
    to refine, as when the user fixed the grid, the first attempt stands. After Ctrl-C the last finished
    attempt does, marked as interrupted.
    """
    levels = dict.fromkeys(axes, 0)
    latest: Attempt | None = None
    with working_seconds() as seconds:
        while True:
            began = seconds()
            try:
                latest = interruptible(functools.partial(attempt, dict(levels)))
            except KeyboardInterrupt:
                if latest is None or should_stop():
                    raise
                latest.solution.mark_interrupted(method)
                limit = None
                break
            if latest.error <= accuracy.tolerance:
                limit = None
                break
            worst = max(axes, key=lambda axis: latest.errors.get(axis, 0.0), default=None)
            fixed = sum(error for axis, error in latest.errors.items() if axis not in axes)
            if worst is None or latest.errors.get(worst, 0.0) <= 0.25 * fixed:
                limit = "the grid that was given: leave its options out to have it refined"
                break
            levels[worst] += 1
            if table_bytes(levels) > accuracy.budget_bytes:
                limit = f"{accuracy.budget_bytes / 1e9:.3g} GB: raise budget_gb"
                break
            if seconds() + 2 * (seconds() - began) > accuracy.budget_seconds:
                limit = f"{accuracy.budget_seconds:g} s: raise budget_seconds"
                break
    solution = latest.solution
    solution.estimated_error_percent = 100 * latest.error if math.isfinite(latest.error) else None
    if limit:
        solution.warnings.append(missed_tolerance(method, latest.error, accuracy.tolerance, limit))
    return solution


def missed_tolerance(method: str, error: float, tolerance: float, limit: str) -> str:
    """The warning of a method whose `error`, a share of the cost, stayed above its tolerance."""
    found = f"estimated error {100 * error:.2f}%" if math.isfinite(error) else "error unknown"
    return f"{method} did not reach its tolerance of {100 * tolerance:g}% ({found}) within {limit}."
