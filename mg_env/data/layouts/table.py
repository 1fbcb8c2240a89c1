"""A file as named columns of text, without its titles, comments, totals and empty rows."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mg_env.data.findings import Findings, quoted
from mg_env.data.names import folded
from mg_env.data.text.cells import BLOCK_ROWS, Column, Integers, is_missing, packed
from mg_env.data.text.header import Header, is_value
from mg_env.errors import InputError

_BATCH_ROWS = 256  # few enough to be freed before the garbage collector scans them
_BATCHES_IN_BLOCK = BLOCK_ROWS // _BATCH_ROWS
_LINE_WITH_NO_DIGIT_FIRST = re.compile(rb"\n\D")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|somme|average|avg|mean|(min|max)(imum)?|count)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    remarks: list[list[str]]
    """The cells of its titles, comments and footers."""
    empty_lines: list[int]

    def __len__(self) -> int:
        return len(self.columns[0])

    def columns_named(self, wanted: str) -> list[Column]:
        """The columns that an option gives, by name or number."""
        name = folded(wanted)
        return (
            [column for column in self.columns if folded(column.name) == name]
            or [column for column in self.columns if name in map(folded, column.headings)]
            or [column for column in self.columns if str(column.number) == name]
            or [column for column in self.columns if re.split(r" ?[(\[]", folded(column.name))[0] == name]
        )


def read_body(header: Header, rows: Iterable[list[str]], findings: Findings) -> Table:
    """The table under a header. `rows` are all of the file's."""
    body = _Body(header)
    body.read(itertools.islice(rows, header.data_start, None))
    if header.title:
        findings.note(f"Found {len(header.title)} title line(s), from {quoted(' '.join(header.title[0]))}.")
    if body.skipped:
        line, cells = body.skipped[0]
        count, text = len(body.skipped), quoted(" ".join(cells))
        findings.note(f"Ignored {count} line(s) that hold no reading, from line {line}, {text}.")
    lines = np.concatenate(body.lines)
    columns = [Column(at + 1, header.headings(at), blocks, lines) for at, blocks in enumerate(body.blocks)]
    names = [list(filter(None, row)) for row in header.rows]
    remarks = header.title + [cells for _, cells in body.skipped[:100] if cells not in names]
    return Table([column for column in columns if column.name or column.sample], remarks, body.empty_lines)


class _Body:
    """The rows under the header, packed column by column."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.blocks: list[list[bytes]] = [[] for _ in range(header.width)]
        self.lines = [np.zeros(0, np.int64)]
        self.skipped: list[tuple[int, list[str]]] = []
        self.empty_lines: list[int] = []

    def read(self, rows: Iterator[list[str]]) -> None:
        line = self.header.data_start + 1
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            lines = np.arange(line, line + len(batch))
            line += len(batch)
            columns = self._if_regular(batch, lines)
            if columns is None:
                kept = [at for at, row in enumerate(batch) if self._tidy(row, int(lines[at]))]
                lines = lines[kept]
                columns = [packed(cells, lines) for cells in zip(*(batch[at] for at in kept), strict=True)]
            self.lines.append(lines)
            for blocks, column in zip(self.blocks, columns, strict=False):
                blocks.append(column)
        for blocks in self.blocks:
            starts = range(0, len(blocks), _BATCHES_IN_BLOCK)
            blocks[:] = [b"".join(blocks[start : start + _BATCHES_IN_BLOCK]) for start in starts]

    def _if_regular(self, batch: list[list[str]], lines: Integers) -> list[bytes] | None:
        """The packed columns, if every row is as wide as the header and begins with a digit, as most do."""
        if set(map(len, batch)) != {self.header.width} or not batch[0][0][:1].isdigit():
            return None
        columns = [packed(cells, lines) for cells in zip(*batch, strict=True)]
        return None if _LINE_WITH_NO_DIGIT_FIRST.search(columns[0]) else columns

    def _tidy(self, row: list[str], line: int) -> bool:
        """Bring a row to the header's width, and say whether it is data."""
        width = self.header.width
        if len(row) == width and "0" <= row[0] < ":":
            return True
        cells = [cell for cell in map(str.strip, row) if cell]
        if not any(map(str.isalnum, "".join(cells))) and not (width == 1 and cells and is_missing(cells[0])):
            self.empty_lines.append(line)
            return False
        is_short = len(row) < width or len(cells) == 1 < width
        if not is_missing(cells[0]) and (
            cells[0].startswith(("#", "//"))
            or (_SUMMARY.match(cells[0]) and not any(":" in cell for cell in cells[1:]))
            or any(cells == list(filter(None, names)) for names in self.header.rows)
            or (is_short and cells[0][0].isalpha() and not any(map(is_value, cells)))
        ):
            self.skipped.append((line, cells))
            return False
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells under {width} name(s): name every column, "
                "quote numbers that hold a comma, or set `separator`"
            )
        row[:] = row[:width] + [""] * (width - len(row))
        return True
