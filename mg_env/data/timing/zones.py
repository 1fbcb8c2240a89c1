"""From times as written to instants, which run evenly through clock changes."""

import datetime
from dataclasses import dataclass

import numpy as np

from mg_env.data.findings import Findings
from mg_env.data.options import ReadOptions
from mg_env.data.text.cells import Integers
from mg_env.data.text.stamps import DAY_MS, HOUR_MS
from mg_env.data.timing.times import Calendar, Times

NEEDS_ZONE = "set `time_zone` to the site's zone, such as Europe/Oslo"
_SKIPPED = np.iinfo(np.int64).min  # pandas' NaT


@dataclass(frozen=True)
class Clock:
    """A site's local clock."""

    calendar: Calendar
    has_offsets: bool
    """Whether the instants are in UTC. Otherwise they are the times as written."""
    changes_ms: Integers
    """The instants from which each offset holds, in order."""
    offsets_ms: Integers

    @classmethod
    def through(
        cls, calendar: Calendar, has_offsets: bool, instants_ms: Integers, offsets_ms: Integers
    ) -> "Clock":
        if not np.ptp(offsets_ms):
            return cls(calendar, has_offsets, instants_ms.min(keepdims=True), offsets_ms[:1].copy())
        order = np.argsort(instants_ms, kind="stable")
        changes = order[np.diff(offsets_ms[order], prepend=-1) != 0]
        return cls(calendar, has_offsets, instants_ms[changes], offsets_ms[changes])

    def local_ms(self, instants_ms: Integers) -> Integers:
        return instants_ms + self.offsets_ms[np.searchsorted(self.changes_ms[1:], instants_ms, side="right")]

    def label(self, instant_ms: float) -> str:
        local_ms = int(self.local_ms(np.array([round(instant_ms)]))[0])
        if self.calendar == "no date":
            return f"hour {24 * local_ms / DAY_MS:g}"
        return str(np.datetime64(local_ms, "ms"))[5 * (self.calendar == "no year") : 16].replace("T", " ")


def zone_offsets_ms(instants_ms: Integers, zone: str) -> Integers:
    import pandas as pd

    local = pd.DatetimeIndex(instants_ms.view("datetime64[ms]"), tz="UTC").tz_convert(zone)
    return local.tz_localize(None).as_unit("ms").asi8 - instants_ms


def to_instants(
    times: Times, groups: Integers, are_ends: bool, options: ReadOptions, findings: Findings
) -> tuple[Integers, Clock]:
    """Each row's instant, and the local clock. Rows of different `groups` may share a time."""
    zone = options.time_zone
    offsets_ms = times.offset_ms if times.calendar == "dated" else None
    instants_ms = times.written_ms if offsets_ms is None else times.written_ms - offsets_ms
    if zone and times.calendar == "dated":
        findings.note(f"Times of day are those of {zone}.")
        if offsets_ms is None:
            instants_ms = _localized(times, groups, are_ends, zone)
        offsets_ms = zone_offsets_ms(instants_ms, zone)
    elif offsets_ms is None:
        if times.calendar == "dated" and not options.as_first_release:
            _look_for_a_skipped_hour(times, are_ends, findings)
        return instants_ms, Clock(
            times.calendar, False, instants_ms.min(keepdims=True), np.zeros(1, np.int64)
        )
    elif not offsets_ms.any():
        findings.note("Times of day are in UTC. Set `time_zone` for the site's own clock.")
    return instants_ms, Clock.through(times.calendar, True, instants_ms, offsets_ms)


def _look_for_a_skipped_hour(times: Times, are_ends: bool, findings: Findings) -> None:
    """The hour that the clocks skip is a harmless gap, unless the day's periods are numbered straight on."""
    written_ms = np.sort(times.written_ms, kind="stable")
    intervals_ms = np.diff(written_ms)
    for row in np.flatnonzero(intervals_ms > HOUR_MS)[:1000]:
        before = np.searchsorted(written_ms, written_ms[row]) - 1
        step_ms = written_ms[row] - written_ms[before]
        lost = datetime.datetime(1970, 1, 1) + datetime.timedelta(
            milliseconds=int(written_ms[row] + step_ms * (not are_ends))
        )
        if intervals_ms[row] != HOUR_MS + step_ms or lost.weekday() != 6 or lost.month not in (3, 4, 9, 10):
            continue
        problem = f"{lost:%Y-%m-%d} has 23 hours, as when the clocks go forward"
        if lost.hour == 23 and (times.numbered or are_ends):
            findings.ambiguous(f"{problem}: {NEEDS_ZONE}")
        elif lost.hour <= 3:
            findings.note(f"{problem}. To close the gap, {NEEDS_ZONE}.")


def _localized(times: Times, groups: Integers, are_ends: bool, zone: str) -> Integers:
    """Meters write a clock change in three ways. The right one gives each row a time of its own."""
    import pandas as pd

    def localized(written_ms: Integers) -> Integers:
        clock = pd.DatetimeIndex(written_ms.view("datetime64[ms]"))
        twice = clock.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
        summer = np.zeros(len(clock), bool)
        if twice.any():
            # Of two rows with one time on the night the clocks go back, the earlier is in summer time.
            changes = np.diff(times.written_ms)
            forward = np.count_nonzero(changes > 0) >= np.count_nonzero(changes < 0)
            rows = pd.DataFrame({"time": written_ms[twice], "group": groups[twice]})
            summer[twice] = rows.groupby(["time", "group"]).cumcount(ascending=bool(forward)) % 2 == 0
        return clock.tz_localize(zone, ambiguous=summer, nonexistent="NaT").as_unit("ms").asi8

    def counted_from(lead_ms: Integers | int) -> Integers:
        instants_ms = localized(times.written_ms - lead_ms)
        return np.where(instants_ms == _SKIPPED, _SKIPPED, instants_ms + lead_ms)

    def clashes(instants_ms: Integers) -> int:
        repeats = pd.DataFrame({"instant": instants_ms, "group": groups}).duplicated().to_numpy()
        return int(np.count_nonzero(repeats | (instants_ms == _SKIPPED)))

    readings = [counted_from(0)]
    if are_ends:
        readings.append(counted_from(1))  # an end on the clock of the step that it closes
    if times.clock_ms is not None and (are_ends or times.numbered):
        midnights = pd.DatetimeIndex((times.written_ms - times.clock_ms).view("datetime64[ms]"))
        midnights = midnights.tz_localize(
            zone, ambiguous=np.ones(len(midnights), bool), nonexistent="shift_forward"
        )
        has_25_hours = times.clock_ms.max() >= DAY_MS + are_ends
        readings.insert(0 if has_25_hours else 2, midnights.as_unit("ms").asi8 + times.clock_ms)
    instants_ms = min(readings, key=clashes) if len(readings) > 1 else readings[0]
    if (skipped := readings[0] == _SKIPPED).any() and (
        instants_ms is readings[0] or clashes(instants_ms) > clashes(times.written_ms)
    ):
        raise times.columns.used[0].fault(
            skipped.argmax(),
            f"is a time that the clocks skip in {zone}: if the meter ignores summer time, drop `time_zone`",
        )
    return instants_ms
