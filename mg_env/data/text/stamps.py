"""Dates and times of day as people write them."""

import re
from dataclasses import dataclass

import numpy as np

from mg_env.data.findings import Findings, setting
from mg_env.data.names import folded
from mg_env.data.text.cells import Column, Integers, Shape

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
PERIODS_IN_A_DAY = {hours * each: 24 * each for hours in (24, 25) for each in (1, 2, 3, 4, 6, 12, 60)}
"""By the highest number of a period, which is higher where a day has 25 hours."""

_MONTHS = (  # how each name starts in English, German, French, Spanish, Italian, Dutch and Portuguese
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONE_HOURS |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONE_HOURS |= {"mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}

_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?:年|\. )(?P<month>\d\d?)(?:月|\. )(?P<day>\d\d?)[日.]",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME},?[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
)
_MONTH_NAME = rf"(?=(?:{'|'.join(_MONTHS)})){_NAME}"
_DATES_WITH_NO_YEAR = (
    r"(?P<first>\d\d?)(?P<mark>[-/]|\.(?=\d\d?\.))(?P<second>\d\d?)\.?",
    rf"(?P<day>\d\d?)\.?[-/ ]?{_MONTH_NAME}",
    rf"{_MONTH_NAME}[-/ ](?P<day>\d\d?)",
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
_BETWEEN_TIMES = re.compile(r"(?<=[\dMmZ])\s*(?:[-–~/]|to|bis)\s*(?=\d)")
_PATTERNS = [
    re.compile(rf"\s*'?{pattern}\s*", re.IGNORECASE)
    for pattern in (
        *(
            rf"{_WEEKDAY}{date}(?:(?:[T_]|,? +(?:at |- |kl\.? )?){_AFTER_DATE})?"
            for date in _DATES + _DATES_WITH_NO_YEAR
        ),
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


def split_interval(text: str) -> tuple[str, str] | None:
    """The start and the end in a cell such as 00:00-00:15."""
    for dash in _BETWEEN_TIMES.finditer(text):
        start, end = text[: dash.start()], text[dash.end() :]
        if "clock" in stamp_parts(start) & stamp_parts(end):
            return start, end
    return None


def stamp_parts(text: str) -> set[str]:
    """Which of "date" and "clock" the text gives."""
    parts = match.groupdict() if (match := match_stamp(text)) else {}
    return {name for name, has in (("date", _is_dated(parts)), ("clock", parts.get("hour"))) if has}


def _is_dated(parts: dict[str, str]) -> bool:
    return bool(parts.get("day") or parts.get("first"))


@dataclass(frozen=True)
class Stamps:
    """A column's dates and times in milliseconds. A date or a clock that the column lacks is 0."""

    date_ms: Integers
    clock_ms: Integers
    offset_ms: Integers | None
    has_year: bool


def read_stamps(column: Column, day_first: bool | None, findings: Findings) -> Stamps:
    year, month, day, clock_ms, offset_ms = (np.zeros(len(column), np.int32) for _ in range(5))
    dated, zoned, either_order = (np.zeros(len(column), bool) for _ in range(3))
    marks = set()
    for shape in column.shapes():
        if not (match := match_stamp(shape.text)):
            raise column.fault(shape.rows[0], "is not a date or time such as 2024-03-31 14:00")
        rows, parts = shape.rows, match.groupdict()
        if _is_dated(parts):
            dated[rows] = True
            year[rows], month[rows], day[rows] = _date(column, shape, match)
        if parts.get("first"):
            either_order[rows] = True
            marks.add(parts["mark"])
        if parts["hour"]:
            clock_ms[rows] = _clock_ms(column, shape, match)
        if parts["zone"] or parts["sign"]:
            zoned[rows] = True
            offset_ms[rows] = _offset_ms(shape, match)
    for part, present in (("date", dated), ("year", year > 0), ("UTC offset", zoned)):
        if present.any() and not present.all():
            raise column.fault(present.argmin(), f"has no {part}, though other rows have")
    # In 00:00-00:15 the end of an interval passes for an offset, but no site has so many of those.
    if len(np.unique(offset_ms[np.flatnonzero(np.diff(offset_ms))])) > 3:
        raise column.fault(0, "looks like an interval: keep only its start")
    if either_order.any():
        if day_first is None:
            day_first = _day_comes_first(day[either_order], month[either_order], dotted=marks == {"."})
        if day_first is None:
            where, advice = column.where((day != month).argmax()), setting("day_first", True, False)
            findings.ambiguous(f"{where} may give the day or the month first: set {advice}")
        if day_first is False:
            day[either_order], month[either_order] = month[either_order], day[either_order]
        findings.note(f"Dates give the {'day' if day_first else 'month'} first.")
    return Stamps(
        calendar_ms(column, year if year.any() else None, month, day)
        if dated.any()
        else day.astype(np.int64),
        clock_ms.astype(np.int64),
        offset_ms.astype(np.int64) if zoned.any() else None,
        has_year=bool(year.any()),
    )


def calendar_ms(column: Column, year: np.ndarray | None, month: np.ndarray, day: np.ndarray) -> Integers:
    """Milliseconds from 1970 to the start of each date. Dates with no year are lent one."""
    year = _lent_years(month, day) if year is None else year
    # Calendar arithmetic is slow, so it is done once for each run of rows with one date.
    rows = np.flatnonzero(np.diff((year * 100 + month) * 100 + day, prepend=-1))
    year, month, day = year[rows], month[rows], day[rows]
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    wrong = (month < 1) | (month > 12) | (dates.astype("datetime64[M]") != months)
    wrong |= (year < 1900) | (year > 2200)
    if wrong.any():
        at = wrong.argmax()
        parts = f"year {year[at]}, month {month[at]}, day {day[at]}"
        raise column.fault(rows[at], f"is not a date ({parts}): correct it, or check `day_first`")
    return np.repeat(dates.astype(np.int64) * DAY_MS, np.diff(rows, append=len(column)))


def _lent_years(month: np.ndarray, day: np.ndarray) -> Integers:
    """Years that turn between December and January, and leap only if the dates do."""
    changes = np.diff(month, prepend=month[0])
    turns = np.cumsum((changes == -11).astype(np.int64) - (changes == 11))
    leap_days = (month == 2) & (day == 29)
    return turns + (2000 - turns[leap_days][0] if leap_days.any() else 2002)


def _day_comes_first(first: np.ndarray, second: np.ndarray, dotted: bool) -> bool | None:
    if first.max() > 12 or (dotted and second.max() <= 12) or (first == second).all():
        return True
    if second.max() > 12:
        return False
    # A meter's days follow one another. With a row for each date, they might as well be months.
    dates = len(np.unique(first * 100 + second))
    if dates > 1 and len(first) > 2 * dates:
        for day_first, day, month in ((True, first, second), (False, second, first)):
            if np.ptp(month) == 0 and np.ptp(day) == dates - 1:
                return day_first
    return None


def _field(shape: Shape, match: re.Match[str], name: str) -> Integers:
    """A group's number in each cell, or 0 if the group is absent."""
    return shape.integers(range(*match.span(name)))


def _date(column: Column, shape: Shape, match: re.Match[str]) -> tuple[Integers, Integers | int, Integers]:
    """Year or 0, month and day, with the day taken first where the order is open."""
    parts = match.groupdict()
    year = _field(shape, match, "year") if "year" in parts else np.zeros(len(shape.rows), np.int64)
    if len(parts.get("year", "")) == 2:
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
    wrong = (
        (minute > 59) | (second > 60) | (hour > (12 if match["half"] else 25))
    )  # the night the clocks go back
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
