"""The time of each row, as the file writes it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mg_env.data.findings import Findings, listed, setting
from mg_env.data.layouts.table import Table
from mg_env.data.options import ReadOptions
from mg_env.data.readings import Floats
from mg_env.data.text.cells import Column, Integers
from mg_env.data.text.numerals import Numerals
from mg_env.data.text.stamps import DAY_MS, HOUR_MS, PERIODS_IN_A_DAY, calendar_ms, read_stamps
from mg_env.data.timing.time_columns import TimeColumns, names_utc, time_unit
from mg_env.errors import InputError

Calendar = Literal["dated", "no year", "no date"]

_UNIT_MS = {"seconds": 1000, "minutes": 60_000, "hours": HOUR_MS, "days": DAY_MS}
_SINCE_1970_MS = {"seconds": 1e3, "milliseconds": 1.0, "microseconds": 1e-3, "nanoseconds": 1e-6}
_SPREADSHEET_DAYS_TO_1970 = 25569


@dataclass(frozen=True)
class Times:
    """Milliseconds from 1970, or from the first midnight where there is no date."""

    columns: TimeColumns
    calendar: Calendar
    written_ms: Integers
    offset_ms: Integers | None = None
    """The UTC offset of each row, if the file gives it."""
    clock_ms: Integers | None = None
    """The time of day, which may be 24:00 or later, if it is written with a date."""
    numbered: bool = False
    """Whether the rows number the periods of each day. `written_ms` then holds their starts."""
    length_ms: Integers | None = None
    """The length of each row's step, if the file gives its end too."""


def read_times(
    table: Table, columns: TimeColumns, numerals: Numerals, options: ReadOptions, findings: Findings
) -> Times:
    if not columns.used:
        return Times(columns, "no date", _by_position(table, options, findings))
    findings.note(f"Time: {listed(columns.used, 5)}.")
    if columns.date or columns.date_parts:
        times = _dated(columns, numerals, options, findings)
    elif columns.clock:
        clock_ms = read_stamps(columns.clock, None, findings).clock_ms
        times = Times(columns, "no date", _over_midnights(clock_ms), clock_ms=clock_ms)
    else:
        times = _elapsed(columns, numerals, options, findings)
    if times.offset_ms is None and times.calendar == "dated" and any(map(names_utc, columns.used)):
        times = replace(times, offset_ms=np.zeros_like(times.written_ms))
    return replace(times, length_ms=_lengths_ms(columns.end, times)) if columns.end else times


def _dated(columns: TimeColumns, numerals: Numerals, options: ReadOptions, findings: Findings) -> Times:
    clock_ms, offset_ms, numbered = np.zeros(len(columns.used[0]), np.int64), None, False
    if columns.date:
        stamps = read_stamps(columns.date, options.day_first, findings)
        date_ms, clock_ms, has_year = stamps.date_ms, stamps.clock_ms, stamps.has_year
        offset_ms = stamps.offset_ms
    else:
        day, month, *year = (_numbers(column, numerals).astype(np.int64) for column in columns.date_parts)
        date_ms, has_year = calendar_ms(columns.date_parts[0], next(iter(year), None), month, day), bool(year)
    if columns.clock:
        stamps = read_stamps(columns.clock, None, findings)
        clock_ms, offset_ms = stamps.clock_ms, stamps.offset_ms
    elif columns.count:
        clock_ms, numbered = _within_day_ms(columns.count, numerals, findings)
        if columns.minute:
            minutes = _numbers(columns.minute, numerals)
            clock_ms += np.rint(minutes * 60_000).astype(np.int64)
            numbered = numbered and minutes.max() < 60  # Minute 60 of hour 24 is an end.
    if not has_year:
        findings.note("The dates have no year.")
    return Times(
        columns, "dated" if has_year else "no year", date_ms + clock_ms, offset_ms, clock_ms, numbered
    )


def _numbers(column: Column, numerals: Numerals) -> Floats:
    values, _ = numerals.read(column)
    if np.isnan(values).any():
        raise column.fault(np.isnan(values).argmax(), "gives no time: correct or delete the row")
    return values


def _within_day_ms(column: Column, numerals: Numerals, findings: Findings) -> tuple[Integers, bool]:
    """Numbers as times of day, and whether they count the day's periods from 1."""
    numbers, in_hours = _numbers(column, numerals), time_unit(column) is not None
    low, high = numbers.min(), numbers.max()
    if low == 1 and (periods := PERIODS_IN_A_DAY.get(high)):
        findings.note(f"{column} counts from 1 to {periods}, so number 1 starts at midnight.")
        return np.rint((numbers - 1) * DAY_MS / periods).astype(np.int64), True
    if low == 0 and high > 24 and (periods := PERIODS_IN_A_DAY.get(high + 1)):
        return np.rint(numbers * DAY_MS / periods).astype(np.int64), True
    if 1440 < high <= 2400 and (numbers % 100 < 60).all():  # 14:15 as 1415
        return np.rint(numbers // 100 * HOUR_MS + numbers % 100 * 60_000).astype(np.int64), False
    hundredths = np.rint(numbers % 1 * 100)
    if (count := len(minutes := np.unique(hundredths))) > 1 and (
        minutes == np.arange(count) * 60 / count
    ).all():
        return np.rint(numbers // 1 * HOUR_MS + hundredths * 60_000).astype(np.int64), False  # or as 14.15
    if (wrong := (numbers < 0) | (numbers > 24)).any():
        raise column.fault(
            wrong.argmax(), "is not an hour of the day" if in_hours else "is no period of a day"
        )
    return np.rint(numbers * HOUR_MS).astype(np.int64), False


def _over_midnights(clock_ms: Integers) -> Integers:
    """Times of day with no date, where a fall of over half a day begins the next day."""
    changes_ms = np.diff(clock_ms, prepend=clock_ms[0])
    if np.count_nonzero(changes_ms < 0) > 1 and len(np.unique(clock_ms)) == len(clock_ms):
        return clock_ms  # one day, out of order
    return clock_ms + DAY_MS * np.cumsum(changes_ms < -DAY_MS / 2)


def _elapsed(columns: TimeColumns, numerals: Numerals, options: ReadOptions, findings: Findings) -> Times:
    """A column of numbers, counted from 1970, from a spreadsheet's day 0 or from a midnight."""
    column = columns.used[0]
    values, unit = _numbers(column, numerals), options.time_unit or time_unit(column)
    low, high = values.min(), values.max()
    for name, scale in _SINCE_1970_MS.items():
        if unit in (None, "seconds") and low * scale > 6e11 and high * scale < 4e12:  # 1989 to 2096
            findings.note(f"{column} holds {name} since 1970.")
            written_ms = np.rint(values * scale).astype(np.int64)
            return Times(columns, "dated", written_ms, offset_ms=np.zeros_like(written_ms))
    if unit is None and low > 32874 and high < 73051 and (values % 1).any():  # 1990 to 2099
        findings.note(f"{column} holds a spreadsheet's day numbers.")
        seconds = np.rint((values - _SPREADSHEET_DAYS_TO_1970) * 86400).astype(np.int64)
        return Times(columns, "dated", seconds * 1000)
    if unit is None and options.step_hours is None:
        advice = f"set {setting('time_unit', *_UNIT_MS)}, or `step_hours` if it counts rows"
        findings.ambiguous(f"{column} counts time in no stated unit: {advice}")
        return Times(columns, "no date", np.unique(values, return_inverse=True)[1] * HOUR_MS)
    scale = _UNIT_MS[unit] if unit else HOUR_MS * (options.step_hours or 0)
    if max(high, -low) * scale > 1e15:
        raise column.fault(np.abs(values).argmax(), "is too large to be a time")
    findings.note(f"{column} counts {unit or 'steps'} from a midnight.")
    if unit == "hours" and low >= 0 and 1 < high <= 24:
        clock_ms, numbered = _within_day_ms(column, numerals, findings)
        return Times(columns, "no date", _over_midnights(clock_ms), numbered=numbered)
    return Times(columns, "no date", np.rint(values * scale).astype(np.int64))


def _by_position(table: Table, options: ReadOptions, findings: Findings) -> Integers:
    if options.step_hours is None:
        advice = "name one with `time`, give `step_hours`, or check `separator`"
        findings.ambiguous(f"has no time among its columns ({listed(table.columns)}): {advice}")
    lines = table.columns[0].lines
    if inside := [line for line in table.empty_lines if lines[0] < line < lines[-1]]:
        raise InputError(
            f"line {inside[0]} is empty, and with no time column it may be a gap: delete it, or write NA"
        )
    findings.note("There is no time column: the first row is taken as midnight.")
    return np.rint(np.arange(len(lines)) * (options.step_hours or 1) * HOUR_MS).astype(np.int64)


def _lengths_ms(end: Column, start: Times) -> Integers | None:
    """From each start to its end, by the time of day alone. None if an end is unreadable."""
    with suppress(InputError):
        stamps = read_stamps(end, None, Findings())
        lengths_ms = stamps.clock_ms - start.written_ms
        if stamps.offset_ms is not None and start.offset_ms is not None:
            lengths_ms -= stamps.offset_ms - start.offset_ms
        return lengths_ms % DAY_MS
    return None
