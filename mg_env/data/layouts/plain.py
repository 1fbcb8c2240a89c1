"""Which layout a file has, and the small departures from a plain table."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mg_env.data import vocabulary
from mg_env.data.findings import Findings
from mg_env.data.layouts import days, nem12
from mg_env.data.layouts.table import Table, read_body
from mg_env.data.names import roles_in, says, units_in
from mg_env.data.options import ReadOptions
from mg_env.data.sources import open_rows
from mg_env.data.text.cells import Column
from mg_env.data.text.header import HEAD_ROWS, Header, find_header, tidied
from mg_env.data.text.stamps import match_stamp, split_interval
from mg_env.errors import InputError

_DAY_NUMBER = re.compile("[3-6][0-9]{4}")  # 1982 to 2091


def read_table(path: Path, options: ReadOptions, findings: Findings) -> tuple[Table, str | None]:
    """A file as a plain table, and the separator of its cells if it is text."""
    with open_rows(path, options, findings) as (rest, separator):
        first_rows = list(itertools.islice(rest, HEAD_ROWS))
        head, rows = tidied(first_rows), itertools.chain(first_rows, rest)
        if nem12.is_nem12(head):
            table = nem12.read_nem12(rows, options, findings)
        elif header := days.find_header_of_times(head):
            table = days.unfold_rows(read_body(header, rows, findings), findings)
        elif header := days.find_header_of_dates(head):
            table = days.unfold_columns(read_body(header, rows, findings), findings)
        elif header := find_header(head):
            table = read_body(_over_row_names(header, head), rows, findings)
        else:
            advice = "; if it should, set `separator`" if len(head) > 1 else ""
            raise InputError(f"has no rows of numbers{advice}")
    if not table.columns or len(table) < 2:
        raise InputError("has fewer than two rows of readings")
    if not (options.load or options.residual or options.imported):
        days.require_no_days_in_rows(table)
    columns = [part for column in table.columns for part in _start_and_end(_with_dates_spelled(column))]
    return replace(table, columns=columns), separator


def _over_row_names(header: Header, head: list[list[str]]) -> Header:
    """The header moved one column to the right, if each row begins with a name of its own, as R writes it."""
    width = max((at + 1 for at, name in enumerate(header.names) if name), default=0)
    rows = [row for row in head[header.data_start :] if any(row[1:])]
    if not width or not any(any(row[width:]) for row in rows) or any(any(row[width + 1 :]) for row in rows):
        return header
    # An unquoted decimal comma also makes one cell more, so the shift must explain the times.
    timed = [
        at
        for at, name in enumerate(header.names)
        if says(name, vocabulary.TIME, *vocabulary.TIME_UNITS.values())
        and not (roles_in(name) or units_in(name))
    ]
    stamped = [at for at, cell in enumerate(rows[0]) if match_stamp(cell) or split_interval(cell)]
    if stamped:
        shifted = stamped[0] == (timed[0] + 1 if timed else 0) or (stamped[0] > 0 and rows[0][0] == "1")
    else:
        counts_rows = all(row[0] == str(number) for number, row in enumerate(rows, 1))
        shifted = counts_rows and any("." in cell for row in rows for cell in row)
    if not shifted or (timed and timed[0] in stamped):
        return header
    first_name = "" if stamped[:1] == [0] else "row number"
    return replace(header, rows=[[first_name, *row] for row in header.rows], width=width + 1)


def _with_dates_spelled(column: Column) -> Column:
    """A column of dates that a spreadsheet has left as whole day numbers, with those as ISO dates."""
    if not (says(column.name, vocabulary.DATE) and _DAY_NUMBER.fullmatch(column.cell(0))):
        return column
    codes, cells = column.categories
    if not all(map(_DAY_NUMBER.fullmatch, cells)):
        return column
    dates = (np.datetime64("1899-12-30") + np.array(cells, int)).astype(str)
    return Column.of(column.number, column.name, dates[codes].tolist(), column.lines)


def _as_interval(cell: str) -> tuple[str, str] | None:
    hours = re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?)", cell)
    if hours and int(hours[1]) < 24 and int(hours[2]) % 24 == (int(hours[1]) + 1) % 24:
        return f"{hours[1]}:00", f"{hours[2]}:00"
    return split_interval(cell)


def _start_and_end(column: Column) -> list[Column]:
    """A column of intervals such as 00:00-00:15 as two columns. Any other column stays as it is."""
    intervals = [_as_interval(cell) for cell in column.sample]
    if not intervals or not all(intervals):
        return [column]
    # 00:00-05:00 is also a time with a UTC offset, but an offset seldom changes.
    if match_stamp(column.sample[0]) and len({pair[1] for pair in intervals if pair}) <= 2:
        return [column]
    codes, cells = column.categories
    pairs = [_as_interval(cell) or (cell, cell) for cell in cells]
    zone = " (UTC)" if says(column.name, vocabulary.UTC) else ""
    return [
        Column.of(column.number, name + zone, [pairs[code][side] for code in codes], column.lines)
        for side, name in enumerate(("start", "end"))
    ]
