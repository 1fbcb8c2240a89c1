"""Rows put in order, each with the start and the length of its step."""

from dataclasses import dataclass

import numpy as np

from mg_env.data.findings import Findings, listed
from mg_env.data.readings import MAX_ROWS, Floats
from mg_env.data.text.cells import Column, Integers
from mg_env.data.text.stamps import DAY_MS, HOUR_MS
from mg_env.data.timing.series import Series, Steps, common_step_ms, mean_kw
from mg_env.data.timing.times import Times
from mg_env.errors import InputError

_USUAL_STEPS_MS = 1000 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 86400])
_JITTER = 0.2  # of a step
_RUN_OF_A_STEP = 7  # fewer equal intervals in a row may be missing rows


@dataclass(frozen=True)
class Grid:
    """Consecutive slots, each of which is one row's step or a gap."""

    steps: Steps
    """The even steps that the readings come out on."""
    slot_of_row: Integers
    """For each row of the file that the grid was made for."""
    edges_ms: Integers | None = None
    """The slots' edges if the step changes. Otherwise the slots are `steps`."""

    @property
    def slot_count(self) -> int:
        return self.steps.count if self.edges_ms is None else len(self.edges_ms) - 1

    @property
    def slot_hours(self) -> Floats | float:
        return (self.steps.step_ms if self.edges_ms is None else np.diff(self.edges_ms)) / HOUR_MS

    def series(self, slot_kw: Floats) -> Series:
        if self.edges_ms is None:
            return Series(self.steps, slot_kw)
        return Series(self.steps, mean_kw(self.edges_ms, slot_kw, self.steps.starts_ms, self.steps.step_ms))


def make_grid(
    times: Times,
    instants_ms: Integers,
    rows: Integers,
    are_ends: bool,
    step_hours: float | None,
    findings: Findings,
) -> Grid:
    """The grid for some of a file's `rows`. Longer steps than a given `step_hours` are taken as gaps."""
    instants_ms = instants_ms[rows]
    if (instants_ms[1:] < instants_ms[:-1]).any():
        findings.note("Sorted the rows by time.")
        order = np.argsort(instants_ms, kind="stable")
        rows, instants_ms = rows[order], instants_ms[order]
    intervals_ms = np.diff(instants_ms)
    distinct = np.append(intervals_ms > 0, True)  # the last of the rows that share a time
    intervals_ms = intervals_ms[distinct[:-1]]
    if not len(intervals_ms):
        raise InputError("has the same time on every row: name the right column with `time`")
    column = next(iter(times.columns.used), None)
    stated_ms = None if times.length_ms is None else times.length_ms[rows[distinct][:-1]]
    step_ms = _step_ms(intervals_ms) if column else (step_hours or 1) * HOUR_MS
    kept_ms = _steps_kept_ms(intervals_ms, step_ms, stated_ms, (step_hours or 0) * HOUR_MS)
    steps_ms = [] if kept_ms is None else np.unique(kept_ms[kept_ms > 0]).tolist()
    if step_hours and steps_ms and abs(steps_ms[0] / HOUR_MS / step_hours - 1) < 0.01:
        step_ms, kept_ms = steps_ms[0], None
    slot_of_row = np.zeros(len(times.written_ms), np.int64)
    if kept_ms is None:
        steps, slot_of_row[rows] = _even_steps(instants_ms, step_ms, are_ends, column, rows, findings)
        return Grid(steps, slot_of_row)
    edges_ms, slots = _uneven_slots(
        instants_ms[distinct], kept_ms, are_ends, times.columns.used[0], rows[distinct]
    )
    slot_of_row[rows] = slots[np.cumsum(distinct) - distinct]
    step_ms = common_step_ms(steps_ms)
    longest = slots[kept_ms.argmax() + are_ends]
    steps = Steps.covering(
        edges_ms[0], edges_ms[-1], step_ms, _on_the_clock(edges_ms[longest], max(steps_ms))
    )
    if step_ms > max(steps_ms):
        steps = Steps.covering(edges_ms[0], edges_ms[-1], step_ms, aligned_to_ms=0)
    findings.note(
        f"The step changes, between {listed(f'{each / 60_000:g}' for each in steps_ms)} min. "
        f"All is averaged to {step_ms / 60_000:g} min."
    )
    return Grid(steps, slot_of_row, edges_ms)


def _step_ms(intervals_ms: Integers) -> float:
    intervals_ms = intervals_ms if np.ptp(intervals_ms) else intervals_ms[:1]
    usual = np.quantile(intervals_ms, 0.5, method="lower")
    near = intervals_ms[np.abs(intervals_ms - usual) <= 2 * _JITTER * usual]
    near = near if np.mean(near == usual) < 0.6 else near[near == usual]
    nearest = _USUAL_STEPS_MS[np.abs(_USUAL_STEPS_MS - near.mean()).argmin()]
    step_ms = float(nearest if abs(near.mean() / nearest - 1) < 0.02 else usual)
    if step_ms > DAY_MS:
        raise InputError(
            f"has a row every {step_ms / DAY_MS:g} days, and the longest step is a day: "
            "check `time`, `time_unit` and `day_first`"
        )
    return step_ms


def _steps_kept_ms(
    intervals_ms: Integers, step_ms: float, stated_ms: Integers | None, given_ms: float
) -> Floats | None:
    """The step that each interval keeps with its neighbours, or 0. None if the step never changes."""
    other = np.abs(intervals_ms - step_ms) > _JITTER * step_ms
    if not other.any():
        return None
    changes = np.abs(np.diff(intervals_ms)) > _JITTER * intervals_ms[:-1]
    starts = np.flatnonzero(np.append(True, changes))
    stops = np.append(starts[1:], len(intervals_ms))
    is_given = other[starts] & (np.abs(intervals_ms[starts] - given_ms) < _JITTER * given_ms)
    is_step = stops - starts >= np.where(is_given, 3, _RUN_OF_A_STEP)
    if stated_ms is not None:
        # An end may be the step's last minute. A lone step that is an hour too long is a clock change.
        confirmed = np.abs(stated_ms - intervals_ms) <= np.maximum(
            _JITTER * intervals_ms, 60_000 * (stated_ms > 0)
        )
        clock_change = (stops - starts == 1) & (intervals_ms[starts] == intervals_ms[starts - 1] + HOUR_MS)
        is_step = confirmed[starts] & ~clock_change & (intervals_ms[starts] <= DAY_MS)
    if not (is_step & other[starts]).any():
        return None
    kept_ms = np.zeros(len(intervals_ms))
    for start, stop in zip(starts[is_step], stops[is_step], strict=True):
        kept_ms[start:stop] = _step_ms(intervals_ms[start:stop]) if other[start] else step_ms
    return kept_ms


def _even_steps(
    instants_ms: Integers,
    step_ms: float,
    are_ends: bool,
    column: Column | None,
    rows: Integers,
    findings: Findings,
) -> tuple[Steps, Integers]:
    position = (instants_ms - instants_ms[0]) / step_ms
    slots = np.rint(position).astype(np.int64)
    position -= slots
    start_ms = int(instants_ms[0])
    if column and np.abs(position).max() * step_ms > 1:
        lag = float(np.median(position))
        if (off := np.abs(position - lag) > _JITTER).any():
            problem = f"is off the step of {step_ms / 60_000:g} min that most rows keep: correct or delete it"
            raise column.fault(rows[off.argmax()], problem)
        findings.note(
            f"Moved times by up to {np.abs(position - lag).max() * step_ms / 1000:.3g} s onto the grid."
        )
        start_ms = _on_the_clock(start_ms + round(lag * step_ms), step_ms)
    elif are_ends:
        start_ms = _on_the_clock(start_ms, step_ms)  # such as 00:29:59
    if column and slots[-1] >= min(MAX_ROWS, 20 * len(slots)):
        jumps = np.diff(instants_ms)
        problem = f"comes {jumps.max() / DAY_MS:,.1f} days after the row before, leaving mostly gaps"
        raise column.fault(rows[jumps.argmax() + 1], f"{problem}: correct it, or check `day_first`")
    return Steps(start_ms - round(step_ms) * are_ends, step_ms, int(slots[-1]) + 1), slots


def _on_the_clock(time_ms: int, step_ms: float) -> int:
    """A time that is nearly a whole number of steps, made one."""
    whole_ms = round(round(time_ms / step_ms) * step_ms)
    return whole_ms if abs(time_ms - whole_ms) < _JITTER * step_ms / 2 else int(time_ms)


def _uneven_slots(
    instants_ms: Integers, kept_ms: Floats, are_ends: bool, column: Column, rows: Integers
) -> tuple[Integers, Integers]:
    """The edges of slots, and the slot of each of the distinct instants."""
    import pandas as pd

    if are_ends:  # The same, with time running backwards.
        edges_ms, slots = _uneven_slots(-instants_ms[::-1], kept_ms[::-1], False, column, rows[::-1])
        return -edges_ms[::-1], len(edges_ms) - 2 - slots[::-1]
    kept = pd.Series(np.append(kept_ms, 0)).replace(0, np.nan)
    before_ms, after_ms = kept.ffill().bfill().to_numpy(), kept.bfill().ffill().to_numpy()
    # The row that closes a run keeps its step. Other rows between two different steps have no known length.
    if (unknown := (before_ms != after_ms) & kept.isna() & kept.shift().isna()).any():
        raise column.fault(rows[unknown.argmax()], "lies between two steps and keeps neither: delete the row")
    intervals_ms = np.append(np.diff(instants_ms), before_ms[-1])
    if (early := intervals_ms < (1 - _JITTER) * before_ms).any():
        problem = f"is off the step of {before_ms[early.argmax()] / 60_000:g} min: correct or delete it"
        raise column.fault(rows[early.argmax() + 1], problem)
    wholes_ms = np.rint(instants_ms / before_ms) * before_ms
    starts_ms = np.where(np.abs(wholes_ms - instants_ms) < _JITTER * before_ms / 2, wholes_ms, instants_ms)
    stops_ms = np.minimum(starts_ms + before_ms, np.append(starts_ms[1:], np.inf))
    edges_ms = np.union1d(starts_ms, stops_ms).astype(np.int64)
    return edges_ms, np.searchsorted(edges_ms, starts_ms)
