"""A column of text, held compactly and parsed by shape.

A cell's shape is its text with every digit turned to 0. Millions of cells share a handful of shapes, so a
pattern is matched once for each shape, and the digits are then picked out of all its cells at once.
"""

import itertools
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mg_env.errors import InputError

Integers = NDArray[np.int64]

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_MISSING = {"", "-", "--", "---", "?", ".", "–", "—", "na", "n/a", "n.a.", "nan", "-nan", "null", "none"}
_MISSING |= {"missing", "<na>", "\\n", "#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?"}


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def packed(cells: Sequence[str]) -> bytes:
    """Cells as lines of UTF-8, with wide digits, hard spaces and minus signs made plain."""
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return (text.replace("\0", "\ufffd") + "\n").encode()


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

    @property
    def name(self) -> str:
        return " ".join(self.headings)

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.number}"

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def sample(self) -> list[str]:
        """Some of the first cells that hold anything."""
        cells = (cell.strip() for block in self.blocks for cell in block.decode().split("\n"))
        return list(itertools.islice(itertools.filterfalse(is_missing, cells), 100))

    def cell(self, row: int) -> str:
        for block in self.blocks:
            if row < (count := block.count(b"\n")):
                return block.split(b"\n")[row].decode().strip()
            row -= count
        raise IndexError(row)

    def fault(self, row: int | np.integer, problem: str) -> InputError:
        return InputError(f"line {self.lines[row]}: {self.cell(int(row))[:60]!r} in {self} {problem}")

    def shapes(self) -> Iterator[Shape]:
        """Every cell once, a block at a time."""
        first_row = 0
        for block in self.blocks:
            data = np.frombuffer(block, np.uint8)
            stops = np.flatnonzero(data == ord("\n"))
            starts = np.concatenate(([0], stops[:-1] + 1))
            blanked = block.translate(_DIGITS_TO_ZERO)
            codes = _number_alike(blanked, starts, stops - starts)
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
