"""A file as named columns of text, without its titles, comments, totals and empty rows."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mg_env.data.cells import Column, is_missing, packed
from mg_env.data.header import HEAD_ROWS, Header, find_header, is_value
from mg_env.data.names import folded
from mg_env.data.options import ReadOptions
from mg_env.data.sources import Rows, open_rows
from mg_env.errors import InputError, unknown_name

_BATCH_ROWS = 256  # few enough to die young, so that the garbage collector never walks them
_BATCHES_IN_BLOCK = 256
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|somme|average|avg|mean|(min|max)(imum)?|count)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    remarks: list[str]
    """Titles, comments and footers."""
    separator: str | None
    empty_lines: list[int]

    def column(self, key: str, wanted: str) -> Column:
        """The column that the option `key` gives, by name or number."""
        name = folded(wanted)
        found = (
            [column for column in self.columns if folded(column.name) == name]
            or [column for column in self.columns if name in map(folded, column.headings)]
            or [column for column in self.columns if str(column.number) == name]
            or [column for column in self.columns if re.split(r" ?[(\[]", folded(column.name))[0] == name]
        )
        if not found:
            known = (column.name or str(column.number) for column in self.columns)
            raise unknown_name(f"column for `{key}`", wanted, known)
        if len(found) > 1:
            numbers = " and ".join(str(column.number) for column in found)
            raise InputError(f"columns {numbers} are all named {wanted!r}: give `{key}` the number")
        return found[0]


def read_table(path: Path, options: ReadOptions, notes: list[str]) -> Table:
    with open_rows(path, options, notes) as (rows, separator):
        head = list(itertools.islice(rows, HEAD_ROWS))
        header = find_header(head)
        if header is None:
            raise InputError(
                "has no rows of numbers" + ("; if it should, set `separator`" if len(head) > 1 else "")
            )
        body = _Body(header)
        body.read(itertools.chain(head[header.data_start :], rows))
    if header.title:
        notes.append(f"Ignored {len(header.title)} title line(s), from {header.title[0][:60]!r}.")
    if body.skipped:
        line, text = body.skipped[0]
        notes.append(
            f"Ignored {len(body.skipped)} line(s) that hold no reading, from line {line}, {text[:40]!r}."
        )
    lines = np.concatenate(body.lines)
    if len(lines) < 2:
        raise InputError("has fewer than two rows of readings")
    columns = [Column(at + 1, header.headings(at), blocks, lines) for at, blocks in enumerate(body.blocks)]
    columns = [column for column in columns if column.name or column.sample]
    names = {" ".join(filter(None, row)) for row in header.rows}
    remarks = header.title + [text for _, text in body.skipped[:100] if text not in names]
    return Table(columns, remarks, separator, body.empty_lines)


class _Body:
    """The rows under the header, packed column by column."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.blocks: list[list[bytes]] = [[] for _ in range(header.width)]
        self.lines = [np.zeros(0, np.int64)]
        self.skipped: list[tuple[int, str]] = []
        self.empty_lines: list[int] = []

    def read(self, rows: Rows) -> None:
        width, line = self.header.width, self.header.data_start + 1
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            lines = np.arange(line, line + len(batch))
            line += len(batch)
            odd = [at for at, row in enumerate(batch) if len(row) != width or not "0" <= row[0] < ":"]
            if dropped := [at for at in odd if not self._tidy(batch[at], int(lines[at]))]:
                kept = np.delete(np.arange(len(batch)), dropped)
                batch, lines = [batch[at] for at in kept], lines[kept]
            if batch:
                self.lines.append(lines)
                for blocks, cells in zip(self.blocks, zip(*batch, strict=True), strict=True):
                    blocks.append(self._packed(cells, lines))
        for blocks in self.blocks:
            starts = range(0, len(blocks), _BATCHES_IN_BLOCK)
            blocks[:] = [b"".join(blocks[start : start + _BATCHES_IN_BLOCK]) for start in starts]

    @staticmethod
    def _packed(cells: tuple[str, ...], lines: np.ndarray) -> bytes:
        if "\n" in "".join(cells):
            for cell, line in zip(cells, lines, strict=True):
                if re.search(r"\n\d.*[,;\t|].*\d", cell):
                    raise InputError(f"line {line}: an open quotation mark swallows the rows below")
        return packed(cells)

    def _tidy(self, row: list[str], line: int) -> bool:
        """Bring a row to the header's width, and say whether it is data."""
        width = self.header.width
        cells = [cell for cell in map(str.strip, row) if cell]
        if not any(map(str.isalnum, "".join(cells))) and not (width == 1 and cells and is_missing(cells[0])):
            self.empty_lines.append(line)
            return False
        if not is_missing(cells[0]) and (
            cells[0].startswith(("#", "//"))
            or (_SUMMARY.match(cells[0]) and not any(":" in cell for cell in cells[1:]))
            or any(cells == list(filter(None, names)) for names in self.header.rows)
            or (width > 1 and len(cells) == 1 and cells[0][0].isalpha() and not is_value(cells[0]))
        ):
            self.skipped.append((line, " ".join(cells)))
            return False
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells under {width} name(s): name every column, "
                "quote numbers that hold a comma, or set `separator`"
            )
        row[:] = row[:width] + [""] * (width - len(row))
        return True
