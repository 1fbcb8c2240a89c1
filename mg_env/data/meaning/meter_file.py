"""One file, parsed as far as it can be without knowing the others."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mg_env.data.findings import Findings
from mg_env.data.layouts import read_table
from mg_env.data.layouts.table import Table
from mg_env.data.meaning.registers import Register, find_registers
from mg_env.data.names import folded
from mg_env.data.options import OPTION_FOR, ReadOptions
from mg_env.data.text.cells import Column, Integers
from mg_env.data.text.numerals import Numerals
from mg_env.data.text.stamps import DAY_MS, HOUR_MS
from mg_env.data.timing.marks import Mark, find_mark, with_closing_midnights
from mg_env.data.timing.time_columns import find_time_columns
from mg_env.data.timing.times import Times, read_times
from mg_env.errors import InputError


@dataclass(frozen=True, eq=False)
class MeterFile:
    path: Path
    other_paths: list[Path]
    """The site's other files."""
    table: Table
    times: Times
    mark: Mark | None
    registers: list[Register]
    groups: Integers
    """A number for each row. Rows of different groups may share a time."""
    findings: Findings

    @property
    def is_alone(self) -> bool:
        return not self.other_paths

    def is_named(self, wanted: str) -> bool:
        return wanted == self.path.name or Path(wanted).expanduser() == self.path

    def registers_named(self, wanted: str) -> list[Register]:
        """The registers that one name in an option gives: by their label, or by their column."""
        name, columns = folded(wanted), self.table.columns_named(wanted)
        return (
            [each for each in self.registers if each.labels_vary and folded(each.handle) == name]
            or [each for each in self.registers if each.column in columns]
            or [each for each in self.registers if name in map(folded, each.labels)]
        )

    def has(self, wanted: str) -> bool:
        return bool(self.is_named(wanted) or self.table.columns_named(wanted) or self.registers_named(wanted))

    def is_dark_at_night(self, register: Register) -> bool:
        """Whether a register is nil around midnight and not by day, as solar output is."""
        hours, size = self.times.written_ms[register.rows] % DAY_MS // HOUR_MS, np.abs(register.values)
        night, noon = size[(hours >= 23) | (hours < 3)], size[(hours >= 10) & (hours < 15)]
        night, noon = night[~np.isnan(night)], noon[~np.isnan(noon)]
        return bool(
            len(night) >= 4 and len(noon) >= 4 and np.quantile(night, 0.9) < 0.02 * np.quantile(noon, 0.9)
        )


def parse_file(path: Path, other_paths: list[Path], options: ReadOptions, findings: Findings) -> MeterFile:
    table, separator = read_table(path, options, findings)
    numerals = Numerals(options.decimal, separator, table.columns, findings)

    def columns_in(*keys: str) -> list[Column]:
        texts = filter(None, (getattr(options, key) for key in keys))
        wanted = (
            name for text in texts for name in names_in(text, lambda name: bool(table.columns_named(name)))
        )
        return [column for name in wanted for column in table.columns_named(name)]

    given, ignored = columns_in(*OPTION_FOR.values(), "wind_speed"), columns_in("ignore")
    if beside := [column for column in given if column.describes_rows]:
        raise InputError(
            f"has a day to a row, and {beside[0]} is not among each day's readings: leave it unnamed"
        )
    free = [column for column in table.columns if column not in given + ignored]
    time_columns = find_time_columns(free, columns_in("time"), findings)
    times = read_times(table, time_columns, numerals, options, findings)
    if times.calendar == "no date" and any(column.describes_rows for column in table.columns):
        raise InputError("has a day to a row, but no column of dates such as 2024-03-31")
    if options.stamps != "start":
        times = with_closing_midnights(times)
    not_readings = [*time_columns.used, time_columns.end, *time_columns.spare, *ignored]
    columns = [column for column in table.columns if column not in not_readings]
    registers, groups = find_registers(columns, given, times.written_ms, numerals, options, findings)
    return MeterFile(
        path,
        other_paths,
        table,
        times,
        find_mark(times, table.remarks, options.time_zone),
        registers,
        groups,
        findings,
    )


def names_in(option: str | None, is_known: Callable[[str], bool]) -> list[str]:
    """The names in an option's list. A name may itself hold a comma."""
    if option and is_known(option):
        return [option]
    return [name.strip() for name in (option or "").split(",") if name.strip()]
