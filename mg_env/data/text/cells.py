"""A column of text, held compactly and parsed by shape.

A cell's shape is its text with every digit turned to 0. Millions of cells share a handful of shapes, so a
pattern is matched once for each shape, and the digits are then picked out of all its cells at once. That
takes mixed spellings in one column, and is several times faster than pandas on any but ISO dates.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mg_env.data.findings import quoted
from mg_env.errors import InputError

Integers = NDArray[np.int64]

BLOCK_ROWS = 65_536

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_MISSING = {"", "-", "--", "---", "?", ".", "–", "—", "na", "n/a", "n.a.", "nan", "-nan", "null", "none"}
_MISSING |= {"missing", "<na>", "\\n", "#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?"}


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def plain(text: str) -> str:
    """The text with wide digits, hard spaces and minus signs made plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return text.replace("\0", "\ufffd")


def packed(cells: Sequence[str], lines: Integers) -> bytes:
    """Cells as plain lines of UTF-8. `lines` are theirs in the file."""
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        for cell, line in zip(cells, lines, strict=False):
            if re.search(r"\n\d.*[,;\t|].*\d", cell):
                raise InputError(f"line {line}: an open quotation mark swallows the rows below")
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    return (plain(text) + "\n").encode()


@dataclass(frozen=True)
class Shape:
    """The cells of a column that differ only in their digits."""

    text: str
    rows: Integers
    _bytes: NDArray[np.uint8]
    _starts: Integers

    def characters(self, position: int) -> NDArray[np.uint8]:
        """The ASCII character at one position of `text`, from each cell."""
        return self._bytes[len(self.text[:position].encode()) :][self._starts]

    def integers(self, positions: Iterable[int]) -> Integers:
        """The number that the digits at `positions` make in each cell."""
        total = np.zeros(len(self.rows), np.int64)
        for position in positions:
            total *= 10
            total += self.characters(position) - ord("0")
        return total


@dataclass(eq=False)
class Column:
    number: int
    headings: tuple[str, ...]
    """The cell above the column in each row of the header."""
    blocks: list[bytes]
    lines: Integers
    """The line of the file, or row of the sheet, that each cell is on."""
    describes_rows: bool = False
    """Set where the layout shows that the column holds no readings, even if it holds numbers."""

    @classmethod
    def of(cls, number: int, name: str, cells: Sequence[str], lines: Integers) -> "Column":
        blocks = [packed(cells[at : at + BLOCK_ROWS], lines[at:]) for at in range(0, len(cells), BLOCK_ROWS)]
        return cls(number, (name,), blocks, lines)

    @property
    def name(self) -> str:
        return " ".join(self.headings)

    def __str__(self) -> str:
        return quoted(self.name) if self.name else f"column {self.number}"

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def sample(self) -> list[str]:
        """Some of the first cells that hold anything."""
        cells = (cell.strip() for block in self.blocks for cell in block.decode().split("\n"))
        return list(itertools.islice(itertools.filterfalse(is_missing, cells), 100))

    def texts(self) -> list[str]:
        return [cell.strip() for block in self.blocks for cell in block.decode().split("\n")[:-1]]

    @cached_property
    def categories(self) -> tuple[Integers, list[str]]:
        """The distinct cells, and before them the position of each row's cell among those."""
        import pandas as pd

        codes, distinct = pd.factorize(np.array(self.texts(), object))
        return codes, distinct.tolist()

    def cell(self, row: int) -> str:
        for block in self.blocks:
            if row < (count := block.count(b"\n")):
                return block.split(b"\n")[row].decode().strip()
            row -= count
        raise IndexError(row)

    def where(self, row: int | np.integer) -> str:
        return f"line {self.lines[row]}: {quoted(self.cell(int(row)))} in {self}"

    def fault(self, row: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.where(row)} {problem}")

    def shapes(self) -> Iterator[Shape]:
        """Every cell once, a block at a time."""
        first_row = 0
        for block in self.blocks:
            data = np.frombuffer(block, np.uint8)
            stops = np.flatnonzero(data == ord("\n"))
            starts = np.concatenate(([0], stops[:-1] + 1))
            blanked = block.translate(_DIGITS_TO_ZERO)
            is_uniform = blanked == blanked[: stops[0] + 1] * len(stops)  # as times mostly are
            codes = np.zeros_like(starts) if is_uniform else _number_alike(blanked, starts, stops - starts)
            for code in range(codes.max() + 1):
                rows = np.flatnonzero(codes == code)
                text = blanked[starts[rows[0]] : stops[rows[0]]].decode()
                yield Shape(text, first_row + rows, data, starts[rows])
            first_row += len(starts)


def _number_alike(text: bytes, starts: Integers, lengths: Integers) -> Integers:
    """One number for all equal cells, in order of appearance. Eight bytes are compared at a time."""
    import pandas as pd

    longest = int(lengths.max())
    eights = np.ndarray(len(text) + longest, "<u8", text + bytes(longest + 8), strides=1)
    codes = np.zeros(len(starts), np.int64)
    for offset in range(0, longest, 8):
        part, kinds = pd.factorize(eights[starts + offset] & _FIRST_BYTES[np.clip(lengths - offset, 0, 8)])
        codes = pd.factorize(codes * len(kinds) + part)[0] if offset else part
    return codes
