"""Mean power over even steps, and how to carry it to other steps without gaining or losing energy."""

import math
from dataclasses import dataclass

import numpy as np

from mg_env.data.readings import MAX_ROWS, Floats
from mg_env.data.text.cells import Integers
from mg_env.data.text.stamps import DAY_MS
from mg_env.errors import InputError


@dataclass(frozen=True)
class Steps:
    start_ms: int
    step_ms: float
    count: int

    @classmethod
    def covering(cls, start_ms: int, stop_ms: float, step_ms: float, aligned_to_ms: int) -> "Steps":
        """The steps from `start_ms` to `stop_ms` on a grid that passes through `aligned_to_ms`."""
        start_ms = aligned_to_ms + round(math.floor((start_ms - aligned_to_ms) / step_ms + 1e-6) * step_ms)
        count = math.ceil((stop_ms - start_ms) / step_ms - 1e-6)
        if count > MAX_ROWS:
            raise InputError(f"the readings span more than {MAX_ROWS:,} steps, the limit")
        return cls(start_ms, step_ms, count)

    @property
    def stop_ms(self) -> float:
        return self.start_ms + self.count * self.step_ms

    @property
    def starts_ms(self) -> Integers:
        return self.start_ms + np.rint(np.arange(self.count) * self.step_ms).astype(np.int64)


@dataclass(frozen=True)
class Series:
    steps: Steps
    kw: Floats
    """NaN where there is no reading."""

    def on(self, steps: Steps) -> Floats:
        """The mean power over other steps."""
        if steps == self.steps:
            return self.kw
        shift = (steps.start_ms - self.steps.start_ms) / steps.step_ms
        if steps.step_ms != self.steps.step_ms or not shift.is_integer():
            return self.over(steps.starts_ms, steps.step_ms)
        rows = np.arange(steps.count) + int(shift)
        return np.where((rows >= 0) & (rows < len(self.kw)), self.kw.take(rows, mode="clip"), np.nan)

    def over(self, starts_ms: Integers, step_ms: float) -> Floats:
        """The mean power over steps that start anywhere."""
        edges_ms = self.steps.start_ms + self.steps.step_ms * np.arange(len(self.kw) + 1)
        return mean_kw(edges_ms, self.kw, starts_ms, step_ms)


def mean_kw(edges_ms: np.ndarray, kw: Floats, starts_ms: Integers, step_ms: float) -> Floats:
    """The mean over each step of a power that is `kw` between its edges, or NaN if a part is missing."""

    def integral(values: np.ndarray) -> Floats:
        running = np.concatenate(([0.0], np.cumsum(values * np.diff(edges_ms))))
        return np.interp(starts_ms + step_ms, edges_ms, running) - np.interp(starts_ms, edges_ms, running)

    known = ~np.isnan(kw)
    covered_ms = integral(known)
    return integral(np.where(known, kw, 0)) / np.where(covered_ms > 0.99 * step_ms, covered_ms, np.nan)


def common_step_ms(steps_ms: list[float]) -> float:
    """The shortest step that holds a whole number of each, or else the longest of them."""
    multiple = math.lcm(*map(round, steps_ms))
    return (
        multiple if len(set(steps_ms)) > 1 and multiple <= min(DAY_MS, 6 * max(steps_ms)) else max(steps_ms)
    )


def aligned(several: list[Series]) -> tuple[Steps, Floats]:
    """Steps that cover them all, and a row of power on those for each."""
    steps = [series.steps for series in several]
    common = Steps.covering(
        min(each.start_ms for each in steps),
        max(each.stop_ms for each in steps),
        common_step_ms([each.step_ms for each in steps]),
        aligned_to_ms=max(steps, key=lambda each: each.step_ms).start_ms,
    )
    return common, np.array([series.on(common) for series in several])


def added(several: list[Series]) -> Series:
    """The sum. A reading that one series lacks is a gap, unless they take turns, as tariffs may."""
    if len(several) == 1:
        return several[0]
    steps, kw = aligned(several)
    present = np.count_nonzero(~np.isnan(kw), axis=0)
    take_turns = np.count_nonzero(present > 1) < np.count_nonzero(present == 1) / 10
    return Series(
        steps, np.where(present > 0, np.nansum(kw, axis=0), np.nan) if take_turns else kw.sum(axis=0)
    )
