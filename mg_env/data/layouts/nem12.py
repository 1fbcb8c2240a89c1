"""Australia's NEM12, as AEMO's Meter Data File Format Specification lays it out.

A 200 record opens a channel, each 300 record holds one day of it, and 400 records give the quality of parts
of that day.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mg_env.data.findings import Findings, listed, quoted
from mg_env.data.layouts.table import Table
from mg_env.data.names import unit_named
from mg_env.data.options import ReadOptions
from mg_env.data.text.cells import Column
from mg_env.data.text.numerals import NUMBER
from mg_env.data.text.stamps import stamp_parts
from mg_env.errors import InputError

_NAMES = ("date", "start time", "end time", "NMI", "channel", "unit", "value")
_NULL = "N"  # the quality of a reading that was never taken, and is written as 0


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    serial: str
    unit: str
    minutes: int


@dataclass(frozen=True)
class _Day:
    line: int
    channel: _Channel
    date: str
    values: list[str]
    updated: str


def is_nem12(head: list[list[str]]) -> bool:
    rows = [row for row in head if any(row)]
    if any(row[0] == "100" and "NEM13" in row for row in rows):
        raise InputError("is NEM13, which holds only a reading for each bill: ask for NEM12 interval data")
    return any(row[0] == "100" and "NEM12" in map(str.upper, row) for row in rows) or any(
        row[0] == "200" and below[0] == "300" and len(below) > 25
        for row, below in itertools.pairwise(rows[:20])
    )


def read_nem12(rows: Iterable[list[str]], options: ReadOptions, findings: Findings) -> Table:
    days = _read_days(rows)
    if others := {day.channel.unit: None for day in days if not unit_named(day.channel.unit)}:
        findings.note(f"Ignored the channels in {listed(map(quoted, others))}.")
    days = [day for day in days if day.channel.unit not in others]
    # A day that is sent again has been revised.
    latest = {
        (day.channel.nmi, day.channel.suffix, day.channel.serial, day.date): day
        for day in sorted(days, key=lambda day: day.updated)
    }
    if len(latest) < len(days):
        findings.note(f"Took the latest version of {len(days) - len(latest)} repeated day(s).")
    if not latest:
        raise InputError("is NEM12 with no day of readings in Wh, kWh or MWh")
    findings.note("Read NEM12, whose clock has no summer time. Set `time_zone` for the site's own clock.")
    offset = "+08:00" if options.time_zone == "Australia/Perth" else "+10:00"  # the market's standard time
    clocks = [f"{minute // 60:02}:{minute % 60:02}{offset}" for minute in range(1441)]
    readings, lines = [], []
    for day in sorted(latest.values(), key=lambda day: day.line):
        channel = day.channel
        for start, value in zip(range(0, 1440, channel.minutes), day.values, strict=True):
            times = (day.date, clocks[start], clocks[start + channel.minutes])
            readings.append((*times, channel.nmi, channel.suffix, channel.unit, value))
        lines += [day.line] * len(day.values)
    cells = zip(_NAMES, zip(*readings, strict=True), strict=True)
    return Table(
        [Column.of(at, name, texts, np.array(lines)) for at, (name, texts) in enumerate(cells, 1)], [], []
    )


def _read_days(rows: Iterable[list[str]]) -> list[_Day]:
    days: list[_Day] = []
    channel = None
    for line, row in enumerate(rows, 1):
        kind, *fields = [cell.strip() for cell in row] + [""] * 9  # optional fields may be left off
        if kind == "200":
            channel = _channel(line, fields)
        elif kind == "300" and channel:
            days.append(_day(line, channel, fields))
        elif kind == "400" and days:
            _blank_null_readings(line, days[-1], fields)
        elif kind not in ("100", "500", "900") and NUMBER.fullmatch(kind):
            raise InputError(
                f"line {line} begins with {quoted(kind)}, which is no NEM12 record in that place"
            )
    return days


def _channel(line: int, fields: list[str]) -> _Channel:
    nmi, _, _, suffix, _, serial, unit, minutes = fields[:8]
    if not (minutes.isdecimal() and int(minutes) and 1440 % int(minutes) == 0):
        raise InputError(f"line {line}: {quoted(minutes)} is not a NEM12 interval length in minutes")
    if suffix.upper().startswith(("E", "B", "N")) and not unit_named(unit):
        raise InputError(f"line {line}: the NEM12 channel {quoted(suffix)} is in {quoted(unit)}, not in kWh")
    return _Channel(nmi, suffix.upper(), serial, unit, int(minutes))


def _day(line: int, channel: _Channel, fields: list[str]) -> _Day:
    if "date" not in stamp_parts(fields[0]):
        raise InputError(f"line {line}: {quoted(fields[0])} is not a NEM12 date such as 20240331")
    count = 1440 // channel.minutes
    values, after = fields[1 : count + 1], fields[count + 1 :]
    ends_in_place = len(after) > 3 and (after[0][:1].isalpha() or (values[-1] and not any(after)))
    if not ends_in_place:
        raise InputError(
            f"line {line} does not hold the {count} readings of a day of {channel.minutes} min steps"
        )
    if after[0].upper().startswith(_NULL):
        values = [""] * count
    return _Day(line, channel, fields[0], values, updated=after[3])


def _blank_null_readings(line: int, day: _Day, fields: list[str]) -> None:
    first, last, quality = fields[:3]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.values)):
        raise InputError(f"line {line}: {quoted(first)} to {quoted(last)} are not intervals of the day above")
    if quality.upper().startswith(_NULL):
        day.values[int(first) - 1 : int(last)] = [""] * (int(last) - int(first) + 1)
