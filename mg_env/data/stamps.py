"""Dates and times of day as people write them."""

import re
from dataclasses import dataclass

import numpy as np

from mg_env.data.cells import Column, Integers, Shape
from mg_env.data.names import folded

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS

_MONTHS = (  # how each name starts in English, German, French and Spanish
    "jan|ene",
    "feb|fev",
    "mar|mrz",
    "apr|avr|abr",
    "may|mai",
    "jun|juin",
    "jul|juil",
    "aug|aou|ago",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|dic",
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONE_HOURS |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONE_HOURS |= {"mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}

_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME},?[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:{mark}(?P<minute>\d\d)(?:{mark}(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)?){minutes}"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_AFTER_DATE = _CLOCK.format(mark="[:.h]", minutes="?") + _ZONE
_PATTERNS = [
    re.compile(rf"\s*'?{pattern}\s*", re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:[T_]|,? +(?:at )?){_AFTER_DATE})?" for date in _DATES),
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:[T :_]?(?=\d\d:?\d\d)"
        + _CLOCK.format(mark=":?", minutes="")
        + f"{_ZONE})?",
        r"(?=\d+:| ?\d+ ?[ap]m)" + _CLOCK.format(mark=":", minutes="?") + _ZONE,
    )
]


def match_stamp(text: str) -> re.Match[str] | None:
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            return match
    return None


@dataclass(frozen=True)
class Stamps:
    """A column's dates and times in milliseconds. A part that the column lacks is None."""

    date_ms: Integers | None
    clock_ms: Integers | None
    offset_ms: Integers | None


def read_stamps(column: Column, day_first: bool | None, notes: list[str]) -> Stamps:
    year, month, day, clock_ms, offset_ms = (np.zeros(len(column), np.int32) for _ in range(5))
    dated, timed, zoned, either_order = (np.zeros(len(column), bool) for _ in range(4))
    marks = set()
    for shape in column.shapes():
        if not (match := match_stamp(shape.text)):
            raise column.fault(shape.rows[0], "is not a date or time such as 2024-03-31 14:00")
        rows, parts = shape.rows, match.groupdict()
        if parts.get("year"):
            dated[rows] = True
            year[rows], month[rows], day[rows] = _date(column, shape, match)
        if parts.get("first"):
            either_order[rows] = True
            marks.add(parts["mark"])
        if parts["hour"]:
            timed[rows] = True
            clock_ms[rows] = _clock_ms(column, shape, match)
        if parts["zone"] or parts["sign"]:
            zoned[rows] = True
            offset_ms[rows] = _offset_ms(shape, match)
    if dated.any() and not dated.all():
        raise column.fault(dated.argmin(), "has no date, though other rows have")
    if zoned.any() and not zoned.all():
        raise column.fault(zoned.argmin(), "has no UTC offset, though other rows have")
    # In 00:00-00:15 the end of an interval passes for an offset, but no site has so many of those.
    if len(np.unique(offset_ms[np.flatnonzero(np.diff(offset_ms))])) > 3:
        raise column.fault(0, "looks like an interval: keep only its start")
    if either_order.any():
        if day_first is None:
            day_first = _day_comes_first(column, either_order, day, month, dotted=marks == {"."})
        if not day_first:
            day[either_order], month[either_order] = month[either_order], day[either_order]
        notes.append(f"Dates give the {'day' if day_first else 'month'} first.")
    return Stamps(
        calendar_ms(column, year, month, day) if dated.any() else None,
        clock_ms.astype(np.int64) if timed.any() else None,
        offset_ms.astype(np.int64) if zoned.any() else None,
    )


def calendar_ms(column: Column, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Integers:
    """Milliseconds from 1970 to the start of each date."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    wrong = (month < 1) | (month > 12) | (dates.astype("datetime64[M]") != months)
    wrong |= (year < 1900) | (year > 2200)
    if wrong.any():
        row = wrong.argmax()
        parts = f"year {year[row]}, month {month[row]}, day {day[row]}"
        raise column.fault(row, f"is not a date ({parts}): correct it, or set `day_first`")
    return dates.astype(np.int64) * DAY_MS


def _day_comes_first(
    column: Column, either_order: np.ndarray, first: np.ndarray, second: np.ndarray, dotted: bool
) -> bool:
    if (dotted and not (either_order & (second > 12)).any()) or (either_order & (first > 12)).any():
        return True
    if (either_order & (second > 12)).any():
        return False
    if (differs := either_order & (first != second)).any():
        raise column.fault(differs.argmax(), "may give the day or the month first: set `day_first`")
    return True


def _field(shape: Shape, match: re.Match[str], name: str) -> Integers:
    """A group's number in each cell, or 0 if the group is absent."""
    return shape.integers(range(*match.span(name)))


def _date(column: Column, shape: Shape, match: re.Match[str]) -> tuple[Integers, Integers | int, Integers]:
    """Year, month and day, with the day taken first where the order is open."""
    year, parts = _field(shape, match, "year"), match.groupdict()
    if len(parts["year"]) == 2:
        year += np.where(year < 70, 2000, 1900)
    if "first" in parts:
        return year, _field(shape, match, "second"), _field(shape, match, "first")
    if "month" in parts:
        return year, _field(shape, match, "month"), _field(shape, match, "day")
    for month, starts in enumerate(_MONTHS, 1):
        if re.match(starts, folded(parts["name"])):
            return year, month, _field(shape, match, "day")
    raise column.fault(shape.rows[0], "names no known month: write dates as 2024-03-31")


def _clock_ms(column: Column, shape: Shape, match: re.Match[str]) -> Integers:
    hour, minute, second = (_field(shape, match, name) for name in ("hour", "minute", "seconds"))
    wrong = (minute > 59) | (second > 60) | (hour > (12 if match["half"] else 24))
    if wrong.any():
        raise column.fault(shape.rows[wrong.argmax()], "is not a time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    clock_ms = ((hour * 60 + minute) * 60 + second) * 1000
    if match["fraction"]:
        start, digits = match.start("fraction"), min(len(match["fraction"]), 3)
        clock_ms += shape.integers(range(start, start + digits)) * 10 ** (3 - digits)
    return clock_ms


def _offset_ms(shape: Shape, match: re.Match[str]) -> Integers | int:
    if not match["sign"]:
        return _ZONE_HOURS[match["zone"].lower()] * HOUR_MS
    minutes = _field(shape, match, "zone_hour") * 60 + _field(shape, match, "zone_minute")
    return minutes * (-60_000 if match["sign"] == "-" else 60_000)
