"""Which columns hold the time."""

from dataclasses import dataclass

from mg_env.data import vocabulary
from mg_env.data.findings import Findings, listed, setting
from mg_env.data.names import other_words, roles_in, says, units_in, words
from mg_env.data.text.cells import Column
from mg_env.data.text.numerals import holds_numbers
from mg_env.data.text.stamps import match_stamp, stamp_parts


@dataclass(frozen=True)
class TimeColumns:
    """The parts that a file has. It may have none."""

    date: Column | None = None
    """Dates, perhaps with the time of day."""
    date_parts: tuple[Column, ...] = ()
    """Day, month and perhaps year, as numbers."""
    clock: Column | None = None
    count: Column | None = None
    """The number of an hour or a period within the day, or with no date the elapsed time."""
    minute: Column | None = None
    end: Column | None = None
    """The end of each step, where other columns give its start."""
    spare: tuple[Column, ...] = ()
    """Other dates and times."""

    @property
    def used(self) -> list[Column]:
        parts = (self.date, *self.date_parts, self.clock, self.count, self.minute)
        return [column for column in parts if column is not None]


def find_time_columns(free: list[Column], given: list[Column], findings: Findings) -> TimeColumns:
    """The time among the `free` columns. Those that the user has `given` win over others of their kind."""
    stamped = [column for column in free if _holds_stamps(column, column in given)]
    numeric = [
        column for column in free if column not in stamped and (column in given or holds_numbers(column))
    ]
    dates = [column for column in stamped if _has(column, "date")]
    clocks = [column for column in stamped if column not in dates]
    counts = [column for column in numeric if column in given or _names_time(column)]
    if set(given) & set(counts):
        dates, clocks = [column for column in dates if not _has_clock(column)], []

    def choose(columns: list[Column]) -> Column | None:
        return _choose([column for column in columns if column in given] or columns, findings)

    date = choose(dates)
    date_parts = () if date else _date_parts(numeric)
    has_clock = date is not None and _has_clock(date)
    clock = None if has_clock else choose(clocks)
    count = minute = None
    if not (has_clock or clock):
        hours = [column for column in counts if time_unit(column) == "hours" or column in given]
        others = counts
        if date or date_parts:
            others = [column for column in numeric if _names_period(column)]
            if date and len(set(date.sample)) < len(date.sample) / 2:
                others = others or [column for column in counts if time_unit(column) is None]
        count = choose(hours or others)
        if count and (date or date_parts):
            minute = next((c for c in counts if c is not count and time_unit(c) == "minutes"), None)
    start = clock or date
    ends = [column for column in stamped if says(column.name, vocabulary.END) and _has_clock(column)]
    end = ends[0] if ends and start and start not in ends and count is None else None
    others = stamped + [column for column in counts if count and says(column.name, vocabulary.END)]
    spare = tuple(column for column in others if column not in (date, clock, count, end))
    return TimeColumns(date, date_parts, clock, count, minute, end, spare)


def time_unit(column: Column) -> str | None:
    return next((unit for unit, known in vocabulary.TIME_UNITS.items() if says(column.name, known)), None)


def names_utc(column: Column) -> bool:
    return says(column.name, vocabulary.UTC) and not any(map(str.isdigit, column.name))


def _holds_stamps(column: Column, given: bool) -> bool:
    cells, name = column.sample, column.name
    is_named_so = given or (says(name, vocabulary.TIME) and not (roles_in(name) or units_in(name)))
    if cells and all(cell.isdigit() for cell in cells):  # 20240331 is a date only under such a name
        return is_named_so and all(
            len(cell) in (8, 12, 14) and "1970" < cell < "2100" and match_stamp(cell) for cell in cells
        )
    stamps = [match for cell in cells if not cell.isdigit() and (match := match_stamp(cell))]
    if stamps and not any(match["hour"] or match.groupdict().get("year") for match in stamps):
        return is_named_so and len(stamps) == len(cells)  # so is 05/15
    return len(stamps) > len(cells) / 2


def _has(column: Column, part: str) -> bool:
    return any(part in stamp_parts(cell) for cell in column.sample)


def _has_clock(column: Column) -> bool:
    """Whether the cells give times of day. A spreadsheet's dates all fall at midnight."""
    if not _has(column, "clock"):
        return False
    # Rows may share a time, so cells from further down are looked at too.
    cells = column.sample + column.blocks[0].decode().split("\n")[::53]
    clocks = (match.groupdict() for match in map(match_stamp, cells) if match and match["hour"])
    return any(int(c["hour"]) % (12 if c["half"] == "A" else 100) or int(c["minute"] or 0) for c in clocks)


def _names_time(column: Column) -> bool:
    if roles_in(column.name) or units_in(column.name):
        return False
    telling = (vocabulary.TIME, *vocabulary.TIME_UNITS.values())
    if column.sample and all(len(cell) >= 10 and cell.isdigit() for cell in column.sample):  # Unix time
        telling += (vocabulary.START, vocabulary.END)
    return says(column.name, *telling) and not other_words(column.name, *telling, vocabulary.TIME_FILLER)


def _names_period(column: Column) -> bool:
    others = other_words(column.name, vocabulary.PERIOD, vocabulary.TIME, vocabulary.LABEL)
    named = says(column.name, vocabulary.PERIOD) and not others and not units_in(column.name)
    return named and len(set(column.sample)) > 1


def _date_parts(numeric: list[Column]) -> tuple[Column, ...]:
    named = {
        part: column
        for column in numeric
        for part, known in vocabulary.DATE_PARTS.items()
        if known.fullmatch(" ".join(words(column.name)))
    }
    parts = tuple(named[part] for part in ("day", "month", "year") if part in named)
    return parts if {"day", "month"} <= set(named) else ()


def _choose(columns: list[Column], findings: Findings) -> Column | None:
    """One of the columns, preferring one that changes, a step's start, and the local clock."""

    def rank(column: Column) -> tuple[bool, ...]:
        is_end = says(column.name, vocabulary.END)
        is_start = says(column.name, vocabulary.START) and not is_end
        constant = column.cell(0) == column.cell(len(column) - 1) and len(set(column.sample)) == 1
        is_local = "local" in words(column.name)
        is_aside = says(column.name, vocabulary.BOOKKEEPING)
        return is_aside, constant, is_end, names_utc(column), not is_start, not is_local

    best = [column for column in columns if rank(column) == min(map(rank, columns))]
    if len(best) > 1:
        has_names = len({column.name for column in best} - {""}) == len(best)
        choices = setting("time", *(column.name if has_names else column.number for column in best[:4]))
        findings.ambiguous(f"{listed(best)} could each be the time: set {choices}")
    return best[0] if best else None
