"""Tables with a day to a row and a column for each time of day, or the other way round."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mg_env.data import vocabulary
from mg_env.data.findings import Findings
from mg_env.data.layouts.table import Table
from mg_env.data.names import other_words, says, units_in
from mg_env.data.text.cells import Column, is_missing
from mg_env.data.text.header import Header, title_cells
from mg_env.data.text.numerals import NUMBER, holds_numbers
from mg_env.data.text.stamps import PERIODS_IN_A_DAY, split_interval, stamp_parts
from mg_env.errors import InputError

_FEWEST_TIMES = 23
_CLOCK = re.compile(r"(?i)(\d\d?)(?:[:h](\d\d)(?::00)?|(?= ?[ap]m\b)) ?([ap]m\b)?")
_COUNT = re.compile(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Times:
    """Headings that step through a day."""

    name: str
    """The name of the plain table's column for them."""
    cells: dict[int, str]
    """That column's cell for each heading, by the heading's position."""


def find_header_of_times(head: list[list[str]]) -> Header | None:
    """A row that heads columns with the times of a day, over rows that give a date."""
    for at, row in enumerate(head[:50]):
        if len(row) >= _FEWEST_TIMES and not _dates_in([row]) and _times_by_series(row):
            below = head[at + 1 : at + 101]
            names_dates = all(
                any(says(cell, vocabulary.DATE_PARTS[part]) for cell in row) for part in ("month", "day")
            )
            # Numbered columns over rows with times of their own are meters, not hours.
            first_clocks = (re.search(r"\d\d?:\d\d", " ".join(cells)) for cells in below)
            has_times = len({clock[0] for clock in first_clocks if clock}) > 3 or any(
                vocabulary.TIME_UNITS["hours"].fullmatch(cell.lower()) for cell in row[1:]
            )
            names_dates = names_dates or any(says(cell, vocabulary.DATE) for cell in row)
            if has_times or not (names_dates or _dates_in(below)):
                return None
            # A row of units, or of the steps' ends, may stand under the times.
            more = list(
                itertools.takewhile(
                    lambda cells: not any(map(NUMBER.fullmatch, cells)) and not _dates_in([cells]), below
                )
            )
            return Header(title_cells(head[:at] + more), [row], at + 1 + len(more), len(row))
    return None


def find_header_of_dates(head: list[list[str]]) -> Header | None:
    """A row that heads columns with dates, over rows that begin with the times of a day."""
    for at, row in enumerate(head[:50]):
        below = [cells[0] for cells in head[at + 1 : at + 1 + _FEWEST_TIMES] if cells]
        if (
            len(set(_dates_in([row[1:]]))) > 1
            and len(below) == _FEWEST_TIMES
            and all(stamp_parts(cell) == {"clock"} or split_interval(cell) for cell in below)
            and not _dates_in([row[:1], *head[at + 1 : at + 2]])
        ):
            return Header(title_cells(head[:at]), [row], at + 1, len(row))
    return None


def unfold_rows(table: Table, findings: Findings) -> Table:
    """A day to a row, as a row for each reading. The other columns are repeated beside the readings."""
    series = _times_by_series([column.name for column in table.columns])
    timed = {at for times in series.values() for at in times.cells}
    series = {
        name: times
        for name, times in series.items()
        if any(holds_numbers(table.columns[at]) for at in times.cells)
    }
    if len({tuple(times.cells.values()) for times in series.values()}) != 1:
        raise InputError("has a day to a row, but not one set of times with numbers under them")
    times = next(iter(series.values()))
    readings = {
        name: np.array([table.columns[at].texts() for at in each.cells], object).T
        for name, each in series.items()
    }
    # Days on which the clocks change leave some columns empty.
    present = np.any([~np.vectorize(is_missing, [bool])(cells) for cells in readings.values()], axis=0)
    rows, places = np.nonzero(present)
    lines = table.columns[0].lines[rows]
    others = [column for at, column in enumerate(table.columns) if at not in timed]
    totals = [column for column in others if says(column.name, vocabulary.TOTAL)]
    if totals and not any(map(units_in, readings)):
        readings = _with_unit_of(totals[0], readings, findings)
    columns = [
        replace(
            Column.of(c.number, c.name, np.array(c.texts(), object)[rows].tolist(), lines),
            describes_rows=True,
        )
        for c in others
    ]
    new = {times.name: np.array(list(times.cells.values()), object)[places]}
    new |= {name or "value": cells[present] for name, cells in readings.items()}
    after = table.columns[-1].number + 1
    columns += [
        Column.of(at, name, cells.tolist(), lines) for at, (name, cells) in enumerate(new.items(), after)
    ]
    findings.note(f"Read a day to a row, with {len(times.cells)} columns of readings.")
    return Table(columns, table.remarks, [])


def unfold_columns(table: Table, findings: Findings) -> Table:
    """A day to a column, as a row for each reading."""
    clock, *others = table.columns
    days = [column for column in others if _dates_in([[column.name]])]
    clocks = clock.texts()
    readings = [
        (day.name, time, value, line)
        for day in days
        for time, value, line in zip(clocks, day.texts(), clock.lines, strict=True)
        if not is_missing(value)
    ]
    if not readings:
        raise InputError("has a day to a column, and no readings in them")
    dates, times, values, lines = zip(*readings, strict=True)
    findings.note(f"Read a day to a column, with {len(days)} days.")
    named = (("date", dates), (clock.name or "time", times), ("value", values))
    columns = [Column.of(at, name, cells, np.array(lines)) for at, (name, cells) in enumerate(named, 1)]
    return Table(columns, [*table.remarks, [clock.name]], [])


def require_no_days_in_rows(table: Table) -> None:
    """Refuse dates beside a day's worth of nameless numbers, of which none is a daily load."""
    nameless = [column for column in table.columns if not other_words(column.name) and holds_numbers(column)]
    if len(nameless) >= _FEWEST_TIMES:
        first_cells = [cell for column in table.columns for cell in column.sample[:3]]
        if _dates_in([first_cells]) and not any(
            "clock" in stamp_parts(cell) for cell in first_cells if ":" in cell
        ):
            raise InputError(
                f"seems to have a day to a row, but its {len(nameless)} columns of numbers are not headed by "
                "the times of one day: head them 00:00, 00:30 and so on"
            )


def _with_unit_of(
    total: Column, readings: dict[str, np.ndarray], findings: Findings
) -> dict[str, np.ndarray]:
    """Readings under bare times are in the unit of the day's total, if they add up to it."""
    import pandas as pd

    def sum_of(cells: list[str]) -> float:
        return float(pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce").sum())

    if np.isclose(
        sum(sum_of(cells.ravel().tolist()) for cells in readings.values()), sum_of(total.texts()), 0.02
    ):
        findings.note(f"Each day's readings add up to {total}, so they are in its unit of energy.")
        return {
            " ".join([name or "energy", *units_in(total.name)]): cells for name, cells in readings.items()
        }
    return readings


def _dates_in(rows: list[list[str]]) -> list[str]:
    cells = (
        cell for row in rows for cell in row if not _COUNT.fullmatch(cell) or re.match(r"(19|20)\d{6}$", cell)
    )
    return [cell for cell in cells if "date" in stamp_parts(cell)]


def _times_by_series(headings: list[str]) -> dict[str, _Times]:
    """Each run of headings through a day, under what is left of them without the time, such as "kWh"."""
    clocks: dict[str, dict[int, float]] = defaultdict(dict)
    counts: dict[str, dict[int, float]] = defaultdict(dict)
    for at, heading in enumerate(headings):
        heading = re.sub(r"^(?:1899|1900)-\d\d-\d\d(?: |$)", "", heading) or "00:00" * bool(
            heading
        )  # Excel's
        if clock := _CLOCK.search(heading):
            hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
            clocks[_rest(_CLOCK.sub(" ", heading))][at] = 60 * hour + int(clock[2] or 0)
        elif 1 <= len(numbers := _COUNT.findall(heading)) <= 2:
            counts[_rest(_COUNT.sub(" ", heading))][at] = float(numbers[0].replace(",", "."))
    found = {name: _from_minutes(minutes) for name, minutes in clocks.items()}
    found |= {name: _from_counts(numbers) for name, numbers in counts.items() if name not in found}
    return {name: times for name, times in found.items() if times}


def _rest(heading: str) -> str:
    lists = (
        vocabulary.PERIOD,
        vocabulary.TIME,
        vocabulary.START,
        vocabulary.END,
        *vocabulary.TIME_UNITS.values(),
    )
    rest = [word for word in other_words(heading, *lists) if len(word) > 1]  # such as P1, or R's X00.30
    return " ".join(rest + units_in(heading))


def _from_counts(numbers: dict[int, float]) -> _Times | None:
    values = list(numbers.values())
    if values == list(range(1, len(values) + 1)) and len(values) in PERIODS_IN_A_DAY:
        return _Times("period", {at: f"{number:g}" for at, number in numbers.items()})
    if values == list(range(len(values))) and 1440 % len(values) == 0:
        return _from_minutes({at: number * 1440 / len(values) for at, number in numbers.items()})
    as_hours = _from_minutes({at: round(60 * number) for at, number in numbers.items()})
    as_hhmm = {at: round(number) // 100 * 60 + round(number) % 100 for at, number in numbers.items()}
    as_h_mm = {at: int(number) * 60 + round(number % 1 * 100) for at, number in numbers.items()}
    return as_hours or _from_minutes(as_hhmm) or _from_minutes(as_h_mm)


def _from_minutes(minutes: Mapping[int, float]) -> _Times | None:
    is_reversed = np.median(np.diff([0, *minutes.values()])) < 0
    last = min(minutes) if is_reversed else max(minutes)
    minutes = {
        at: 1440 if at == last and minute in (0, 1439) else round(minute) for at, minute in minutes.items()
    }
    distinct = np.unique(list(minutes.values()))
    if len(distinct) < _FEWEST_TIMES or np.ptp(steps := np.diff(distinct)) or distinct[-1] > 1500:
        return None
    if len(distinct) * steps[0] < 1440:
        return None
    cells = {at: f"{minute // 60:02.0f}:{minute % 60:02.0f}" for at, minute in minutes.items()}
    return _Times("end time" if distinct[0] == steps[0] else "start time", cells)
