"""Whether a row's time marks the start or the end of its step."""

from dataclasses import dataclass, replace

import numpy as np

from mg_env.data import vocabulary
from mg_env.data.findings import quoted
from mg_env.data.names import says
from mg_env.data.text.stamps import DAY_MS, HOUR_MS
from mg_env.data.timing.times import Times
from mg_env.data.timing.zones import zone_offsets_ms

_LATE_MS = 1000  # 23:59:59 is midnight


@dataclass(frozen=True)
class Mark:
    is_end: bool
    reason: str
    certain: bool = False
    """Whether the file gives both ends of each step, so that there is nothing for an option to settle."""


def find_mark(times: Times, remarks: list[list[str]], zone: str | None) -> Mark | None:
    """What the file shows, from the strongest evidence to the weakest."""
    if times.numbered or times.columns.end or not times.columns.used:
        reason = f"{times.columns.end} gives the end" if times.columns.end else "the steps are numbered"
        return Mark(False, reason, certain=True)
    for column in reversed(times.columns.used):
        if (is_end := _says_end(column.name)) is not None:
            return Mark(is_end, f"{column} says so")
    for cell in (" ".join(cells) for cells in remarks if len(cells) <= 2):
        speaks_of_steps = says(cell, vocabulary.INTERVAL) and not says(cell, vocabulary.DATES_OF_A_REPORT)
        if speaks_of_steps and sum(map(str.isdigit, cell)) <= 2 and (is_end := _says_end(cell)) is not None:
            return Mark(is_end, f"{quoted(cell)} says so")
    if _days_close_at_24(times):
        return Mark(True, "the days close at 24:00")
    return _by_first_and_last(times, zone)


def with_closing_midnights(times: Times) -> Times:
    """The times with 00:00 as 24:00, if each day's rows close with a midnight that bears that day's date."""
    if times.clock_ms is None or times.calendar == "no date" or not (times.clock_ms == 0).any():
        return times
    distinct_ms = times.written_ms[np.diff(times.written_ms, prepend=-1) != 0]
    if np.count_nonzero(np.diff(distinct_ms) < 0) > len(distinct_ms) / 2:
        distinct_ms = distinct_ms[::-1]
    midnights = np.flatnonzero(distinct_ms % DAY_MS == 0)
    before_ms = distinct_ms[np.maximum(midnights - 1, 0)] - distinct_ms[midnights]
    after_ms = distinct_ms[(midnights + 1) % len(distinct_ms)] - distinct_ms[midnights]
    last = midnights == len(distinct_ms) - 1
    closes = (before_ms >= 18 * HOUR_MS) & (before_ms < DAY_MS) & (last | (after_ms > DAY_MS))
    if closes.mean() <= 0.5:
        return times
    late_ms = DAY_MS * (times.clock_ms == 0)
    return replace(times, written_ms=times.written_ms + late_ms, clock_ms=times.clock_ms + late_ms)


def _days_close_at_24(times: Times) -> bool:
    """A single 24:00 in the middle of a file may be just a way to write midnight."""
    if times.clock_ms is None or times.clock_ms.min() == 0:
        return False
    closes_ms = times.written_ms[times.clock_ms == DAY_MS]
    return len(np.unique(closes_ms)) > 1 or times.written_ms.max() in closes_ms


def _says_end(text: str) -> bool | None:
    is_start, is_end = says(text, vocabulary.START), says(text, vocabulary.END)
    return None if is_start == is_end else is_end


def _by_first_and_last(times: Times, zone: str | None) -> Mark | None:
    """A download covers whole days, so its first start is a midnight, and its last end is one too."""
    written_ms = times.written_ms
    rows = np.array([written_ms.argmin(), written_ms.argmax()])
    first_ms, last_ms = written_ms[rows]
    if first_ms == last_ms:
        return None
    first_step_ms = written_ms[written_ms > first_ms].min() - first_ms
    last_step_ms = last_ms - written_ms[written_ms < last_ms].max()
    if first_step_ms > DAY_MS / 2 or last_ms - first_ms + first_step_ms < DAY_MS - _LATE_MS:
        return None
    clocks_ms = [written_ms[rows]]
    if zone and times.offset_ms is not None:
        instants_ms = written_ms[rows] - times.offset_ms[rows]
        clocks_ms.append(instants_ms + zone_offsets_ms(instants_ms, zone))

    def is_midnight(time_ms: int) -> bool:
        return bool(abs((time_ms + DAY_MS // 2) % DAY_MS - DAY_MS // 2) < first_step_ms / 5)

    if any(is_midnight(first) for first, _ in clocks_ms):
        return Mark(False, "the first is a midnight")
    for first, last in clocks_ms:
        # A last row one step short of midnight shows a file of starts that lacks its first row.
        if is_midnight(first - first_step_ms) and not is_midnight(last + last_step_ms):
            return Mark(True, "the first is one step after midnight")
    return None
