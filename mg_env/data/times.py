"""Which columns hold the time, and the instant and local clock of each row."""

from dataclasses import dataclass

import numpy as np

from mg_env.data.cells import Column, Integers
from mg_env.data.names import roles_in, units_in, vocabulary, words
from mg_env.data.numerals import Numerals
from mg_env.data.options import ReadOptions
from mg_env.data.stamps import DAY_MS, HOUR_MS, calendar_ms, match_stamp, read_stamps
from mg_env.data.table import Table
from mg_env.errors import InputError

_TIME_WORDS = vocabulary("time timestamp datetime date datum zeit t epoch unix elapsed fecha ts utc")
_UNIT_WORDS = {
    "seconds": vocabulary("second seconds sec s"),
    "minutes": vocabulary("minute minutes min"),
    "hours": vocabulary("hour hours hr hrs h he stunde heure hora"),
    "days": vocabulary("day days"),
}
_FILLER_WORDS = vocabulary("of the in since start local ending beginning year stamp ms")
_UNIT_MS = {"seconds": 1000, "minutes": 60_000, "hours": HOUR_MS, "days": DAY_MS}
_END_WORDS = vocabulary("end ending to until bis fin")
_SPREADSHEET_DAYS_TO_1970 = 25569


@dataclass(frozen=True)
class Times:
    columns: list[Column]
    instant_ms: Integers
    """Time that runs evenly through clock changes."""
    offset_ms: Integers
    """The local clock less `instant_ms`."""
    dated: bool


def read_times(
    table: Table, free: list[Column], numerals: Numerals, options: ReadOptions, notes: list[str]
) -> Times:
    """The time of each row, from among the `free` columns."""
    given = table.column("time", options.time) if options.time else None
    stamped = [column for column in free if column is not given and _holds_stamps(column)]
    dates = [column for column in stamped if _has(column, "year")]
    clocks = [column for column in stamped if column not in dates]
    counted = [column for column in free if column not in stamped and _names_time(column)]
    if given and not _holds_stamps(given):
        dates, clocks, counted = [d for d in dates if not _has(d, "hour")], [], [given]
    elif given and _has(given, "year"):
        dates = [given]
    elif given:
        clocks = [given]
    named = {" ".join(words(column.name)): column for column in free if column not in stamped}
    used: list[Column] = []
    date_ms = clock_ms = offset_ms = None
    if dates:
        used.append(_only(dates))
        stamps = read_stamps(used[0], options.day_first, notes)
        date_ms, clock_ms, offset_ms = stamps.date_ms, stamps.clock_ms, stamps.offset_ms
        if clocks and clock_ms is not None and not clock_ms.any():
            clock_ms = None  # a spreadsheet's dates all fall at midnight
    elif {"year", "month", "day"} <= set(named):
        used += [named["day"], named["month"], named["year"]]
        day, month, year = (_numbers(column, numerals).astype(np.int64) for column in used)
        date_ms = calendar_ms(used[0], year, month, day)
    if clock_ms is None and clocks:
        used.append(_only(clocks))
        stamps = read_stamps(used[-1], options.day_first, notes)
        clock_ms, offset_ms = stamps.clock_ms, stamps.offset_ms
    hours = [column for column in counted if _unit(column) == "hours" or column is given]
    if date_ms is not None and hours and (clock_ms is None or not clock_ms.any()):
        used.append(_only(hours))
        clock_ms = _hour_number_ms(used[-1], numerals, notes)
        if "minute" in named:
            used.append(named["minute"])
            clock_ms += np.rint(_numbers(used[-1], numerals) * 60_000).astype(np.int64)
    if date_ms is not None:
        written_ms, dated = date_ms if clock_ms is None else date_ms + clock_ms, True
    elif clock_ms is not None:
        written_ms, dated = _over_midnights(clock_ms), False
    elif counted:
        used.append(_only(hours or counted))
        written_ms, dated, in_utc = _counted_ms(used[0], numerals, options, notes)
        offset_ms = np.zeros_like(written_ms) if in_utc else None
    else:
        return _by_position(table, options, notes)
    notes.append(f"Time: {' and '.join(map(str, used))}.")
    if offset_ms is None and dated and any(map(_names_utc, used)):
        offset_ms = np.zeros_like(written_ms)
    if not dated:
        return Times(used, written_ms, np.zeros_like(written_ms), dated)
    return Times(used, *_in_zone(used[0], written_ms, offset_ms, options.time_zone, notes), dated)


def _holds_stamps(column: Column) -> bool:
    cells = column.sample
    if cells and all(cell.isdigit() for cell in cells):  # 20240331 is a date only under such a name
        return _names_time(column) and all(
            len(cell) in (8, 12, 14) and "1970" < cell < "2100" and match_stamp(cell) for cell in cells
        )
    return sum(bool(match_stamp(cell)) and not cell.isdigit() for cell in cells) > len(cells) / 2


def _has(column: Column, part: str) -> bool:
    return any(match.groupdict().get(part) for match in map(match_stamp, column.sample) if match)


def _names_time(column: Column) -> bool:
    if roles_in(column.name) or units_in(column.name):
        return False
    telling = set(words(column.name)) - _FILLER_WORDS
    return bool(telling) and telling <= _TIME_WORDS.union(*_UNIT_WORDS.values())


def _names_utc(column: Column) -> bool:
    return bool({"utc", "gmt"} & set(words(column.name))) and not any(map(str.isdigit, column.name))


def _unit(column: Column) -> str | None:
    return next((unit for unit, known in _UNIT_WORDS.items() if known & set(words(column.name))), None)


def _only(columns: list[Column]) -> Column:
    """The one time column, preferring one that changes, an interval's start, and the local clock."""
    columns = [column for column in columns if len(set(column.sample)) > 1] or columns
    columns = [column for column in columns if not _END_WORDS & set(words(column.name))] or columns
    columns = [column for column in columns if not _names_utc(column)] or columns
    if len(columns) > 1:
        raise InputError(f"{' and '.join(map(str, columns))} could each be the time: choose with `time`")
    return columns[0]


def _numbers(column: Column, numerals: Numerals) -> np.ndarray:
    values, _ = numerals.read(column)
    if np.isnan(values).any():
        raise column.fault(np.isnan(values).argmax(), "gives no time: correct or delete the row")
    return values


def _hour_number_ms(column: Column, numerals: Numerals, notes: list[str]) -> Integers:
    hours = _numbers(column, numerals)
    if (wrong := (hours < 0) | (hours > 24)).any():
        raise column.fault(wrong.argmax(), "is not an hour of the day")
    if hours.min() == 1 and hours.max() == 24:
        notes.append(f"{column} counts from 1 to 24, so hour 1 starts at midnight.")
        hours -= 1
    return np.rint(hours * HOUR_MS).astype(np.int64)


def _over_midnights(clock_ms: Integers) -> Integers:
    """Times of day with no date, where a fall of over half a day begins the next day."""
    changes_ms = np.diff(clock_ms, prepend=clock_ms[0])
    if np.count_nonzero(changes_ms < 0) > 1 and len(np.unique(clock_ms)) == len(clock_ms):
        return clock_ms  # one day, out of order
    return clock_ms + DAY_MS * np.cumsum(changes_ms < -DAY_MS / 2)


def _counted_ms(
    column: Column, numerals: Numerals, options: ReadOptions, notes: list[str]
) -> tuple[Integers, bool, bool]:
    """A column of numbers as times, whether they are dates, and whether they are in UTC."""
    values, unit = _numbers(column, numerals), options.time_unit or _unit(column)
    low, high = values.min(), values.max()
    for name, scale in (
        ("seconds", 1e3),
        ("milliseconds", 1.0),
        ("microseconds", 1e-3),
        ("nanoseconds", 1e-6),
    ):
        if unit in (None, "seconds") and low * scale > 6e11 and high * scale < 4e12:  # 1989 to 2096
            notes.append(f"{column} holds {name} since 1970.")
            return np.rint(values * scale).astype(np.int64), True, True
    if unit is None and low > 32874 and high < 73051 and (values % 1).any():  # 1990 to 2099
        notes.append(f"{column} holds a spreadsheet's day numbers.")
        return np.rint((values - _SPREADSHEET_DAYS_TO_1970) * 86400).astype(np.int64) * 1000, True, False
    if unit is None and options.step_hours is None:
        raise column.fault(
            0, "is a number of no stated unit: set `time_unit`, or `step_hours` if it counts rows"
        )
    scale = _UNIT_MS[unit] if unit else HOUR_MS * (options.step_hours or 0)
    if max(high, -low) * scale > 1e15:
        raise column.fault(np.abs(values).argmax(), "is too large to be a time")
    notes.append(f"{column} counts {unit or 'steps'} from a midnight.")
    if unit == "hours" and low >= 0 and high <= 24:
        return _over_midnights(_hour_number_ms(column, numerals, notes)), False, False
    return np.rint(values * scale).astype(np.int64), False, False


def _by_position(table: Table, options: ReadOptions, notes: list[str]) -> Times:
    if options.step_hours is None:
        raise InputError(
            f"has no time among its columns ({', '.join(map(str, table.columns))}): "
            "name one with `time`, give `step_hours`, or check `separator`"
        )
    lines = table.columns[0].lines
    if inside := [line for line in table.empty_lines if lines[0] < line < lines[-1]]:
        raise InputError(
            f"line {inside[0]} is empty, and with no time column it may be a gap: delete it, or write NA"
        )
    notes.append("There is no time column: the first row is taken as midnight.")
    instant_ms = np.rint(np.arange(len(lines)) * options.step_hours * HOUR_MS).astype(np.int64)
    return Times([], instant_ms, np.zeros_like(instant_ms), dated=False)


def _in_zone(
    column: Column, written_ms: Integers, offset_ms: Integers | None, zone: str | None, notes: list[str]
) -> tuple[Integers, Integers]:
    """Instants, and the local clock's offsets from them."""
    import pandas as pd

    if zone is None:
        if offset_ms is None:
            return written_ms, np.zeros_like(written_ms)
        if not offset_ms.any():
            notes.append("Times of day are in UTC. Set `time_zone` for the site's own clock.")
        return written_ms - offset_ms, offset_ms
    notes.append(f"Times of day are those of {zone}.")
    if offset_ms is not None:
        instant_ms = written_ms - offset_ms
        local = pd.DatetimeIndex(instant_ms.view("datetime64[ms]"), tz="UTC").tz_convert(zone)
        return instant_ms, local.tz_localize(None).as_unit("ms").asi8 - instant_ms
    clock = pd.DatetimeIndex(written_ms.view("datetime64[ms]"))
    # Of the two rows with one time on the night the clocks go back, the earlier is in summer time.
    summer = ~clock.duplicated(keep="first" if written_ms[0] <= written_ms[-1] else "last")
    instants = clock.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if instants.hasnans:
        raise column.fault(
            instants.isna().argmax(),
            f"is a time that the clocks skip in {zone}: if the meter ignores summer time, drop `time_zone`",
        )
    instant_ms = instants.as_unit("ms").asi8
    return instant_ms, written_ms - instant_ms
