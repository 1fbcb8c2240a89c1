"""Rows put in order on an even time grid, and the gaps between them."""

from dataclasses import dataclass

import numpy as np

from mg_env.data.cells import Column, Integers
from mg_env.data.options import ReadOptions
from mg_env.data.readings import MAX_ROWS, Floats
from mg_env.data.stamps import DAY_MS, HOUR_MS
from mg_env.data.times import Times
from mg_env.errors import InputError

_USUAL_STEPS_MS = 1000 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 86400])
_JITTER = 0.2  # of a step
_RUN_OF_ANOTHER_STEP = 6
_GAPS_LISTED = 5


@dataclass(frozen=True)
class Grid:
    times: Times
    step_hours: float
    clock_ms: Integers
    """The local clock at each slot."""
    slots: Integers
    """The slot of each row of the file."""

    @property
    def hour_of_day(self) -> Floats:
        return self.clock_ms % DAY_MS / HOUR_MS

    def place(self, column: Column, values: Floats) -> Floats:
        """A column's values in their slots. Rows that share a time must agree."""
        placed = np.full(len(self.clock_ms), np.nan)
        known = ~np.isnan(values)
        placed[self.slots[known]] = values[known]
        if (differs := known & (placed[self.slots] != values)).any():
            row = differs.argmax()
            other = np.flatnonzero(self.slots == self.slots[row])[-1]
            advice = "if the clocks went back, set `time_zone`; otherwise " if self.times.dated else ""
            raise InputError(
                f"lines {column.lines[row]} and {column.lines[other]} give {column} two values for "
                f"{self._label(self.slots[row])}: {advice}keep one row for each time"
            )
        return placed

    def fill(self, role: str, values: Floats, max_gap_hours: float, notes: list[str]) -> np.ndarray:
        """Bridge short gaps in place with straight lines, and return where."""
        missing = np.isnan(values)
        starts, stops = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
        short = (stops - starts) * self.step_hours <= max_gap_hours + 1e-9
        inside = (starts > 0) & (stops < len(values))
        filled = np.zeros(len(values), bool)
        filled[missing] = np.repeat(short & inside, stops - starts)
        if filled.any():
            values[filled] = np.interp(np.flatnonzero(filled), np.flatnonzero(~missing), values[~missing])
        for chosen, text in (
            (short & inside, "Filled {} with straight lines"),
            (~short & inside, f"Left {{}} empty, being longer than `max_gap_hours` ({max_gap_hours:g})"),
            (~inside, "Left {} empty, being at the start or end"),
        ):
            if chosen.any():
                lengths = (stops - starts)[chosen]
                places = [
                    f"{length * self.step_hours:g} h from {self._label(start)}"
                    for start, length in zip(starts[chosen][:_GAPS_LISTED], lengths, strict=False)
                ]
                gaps = f"{len(lengths)} gap(s) in {role}, {lengths.sum()} row(s) in all,"
                more = ", and more" if len(lengths) > _GAPS_LISTED else ""
                notes.append(f"{text.format(gaps)}: {', '.join(places)}{more}.")
        return filled

    def _label(self, slot: int) -> str:
        if self.times.dated:
            return str(np.datetime64(int(self.clock_ms[slot]), "ms"))[:16].replace("T", " ")
        return f"hour {self.clock_ms[slot] / HOUR_MS:g}"


def make_grid(times: Times, options: ReadOptions, notes: list[str]) -> Grid:
    order = np.argsort(times.instant_ms, kind="stable")
    instant_ms = times.instant_ms[order]
    step_ms = _step_ms(np.diff(instant_ms)) if times.columns else (options.step_hours or 0) * HOUR_MS
    step_hours = step_ms / HOUR_MS
    if options.step_hours and abs(options.step_hours / step_hours - 1) > 0.01:
        raise InputError(f"has a row every {step_hours:g} h, but `step_hours` is {options.step_hours:g}")
    position = (instant_ms - instant_ms[0]) / step_ms
    slots = np.rint(position).astype(np.int64)
    position -= slots
    lag = float(np.median(position))
    if times.columns:
        _require_even(times.columns[0], order, slots, np.abs(position - lag) > _JITTER, step_hours)
    start_ms = instant_ms[0] + round(lag * step_ms)
    if np.abs(position).max() * step_ms > 1:
        notes.append(
            f"Moved times by up to {np.abs(position - lag).max() * step_ms / 1000:.3g} s onto the grid."
        )
        if abs(start_ms - (whole_ms := round(start_ms / step_ms) * step_ms)) < _JITTER * step_ms / 2:
            start_ms = round(whole_ms)
    if (np.diff(times.instant_ms) < 0).any():
        notes.append("Sorted the rows by time.")
    if repeats := np.count_nonzero(np.diff(slots) == 0):
        notes.append(f"Dropped {repeats} repeated row(s).")
    every_slot = np.arange(slots[-1] + 1)
    clock_ms = times.offset_ms[order][np.searchsorted(slots, every_slot, side="right") - 1]
    clock_ms += start_ms + np.rint(every_slot * step_ms).astype(np.int64)
    slot_of_row = np.empty_like(slots)
    slot_of_row[order] = slots
    notes.append(f"Read {len(slots):,} rows, one every {step_hours * 60:g} min.")
    return Grid(times, step_hours, clock_ms, slot_of_row)


def _step_ms(intervals_ms: Integers) -> float:
    intervals_ms = intervals_ms[intervals_ms > 0]
    if not len(intervals_ms):
        raise InputError("has the same time on every row: name the right column with `time`")
    usual = np.quantile(intervals_ms, 0.5, method="lower")
    near = intervals_ms[np.abs(intervals_ms - usual) <= 2 * _JITTER * usual]
    nearest = _USUAL_STEPS_MS[np.abs(_USUAL_STEPS_MS - near.mean()).argmin()]
    step_ms = float(nearest if abs(near.mean() / nearest - 1) < 0.02 else usual)
    if step_ms > DAY_MS:
        raise InputError(
            f"has a row every {step_ms / DAY_MS:g} days, and the longest step is a day: "
            "check `time`, `time_unit` and `day_first`"
        )
    return step_ms


def _require_even(
    column: Column, order: Integers, slots: Integers, off: np.ndarray, step_hours: float
) -> None:
    step = f"{step_hours * 60:g} min"
    if off.any():
        raise column.fault(order[off.argmax()], f"is off the step of {step} that most rows keep")
    jumps = np.diff(slots)
    if slots[-1] >= min(MAX_ROWS, 20 * len(slots)):
        problem = f"comes {jumps.max() * step_hours / 24:,.1f} days after the row before, leaving mostly gaps"
        raise column.fault(order[jumps.argmax() + 1], f"{problem}: correct it, or check `day_first`")
    # A stretch at a longer step is no row of gaps: its energies would be read too large.
    wide = np.flatnonzero(jumps > 1)
    for start in wide[:-_RUN_OF_ANOTHER_STEP][
        wide[_RUN_OF_ANOTHER_STEP:] - wide[:-_RUN_OF_ANOTHER_STEP] == _RUN_OF_ANOTHER_STEP
    ]:
        if (jumps[start : start + _RUN_OF_ANOTHER_STEP] == jumps[start]).all():
            other = f"{jumps[start] * step_hours * 60:g} min"
            raise column.fault(
                order[start], f"begins rows every {other}, among rows every {step}: split the file"
            )
