"""A column of text, held compactly and parsed by shape.

A cell's shape is its text with every digit turned to 0. Millions of cells share a handful of shapes, so a
pattern is matched once for each shape, and the digits are then picked out of all its cells at once.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mg_env.errors import InputError

Integers = NDArray[np.int64]

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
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
    return (text + "\n").encode()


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

    def integers(self, start: int, stop: int) -> Integers:
        """The number that the digits from `start` to `stop` make in each cell."""
        total = np.zeros(len(self.rows), np.int64)
        for position in range(start, stop):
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
        for block in self.blocks:
            if found := [cell.strip() for cell in block.decode().split("\n") if not is_missing(cell)]:
                return found[:100]
        return []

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
        import pandas as pd

        first_row = 0
        for block in self.blocks:
            data = np.frombuffer(block, np.uint8)
            starts = np.concatenate(([0], np.flatnonzero(data == ord("\n"))[:-1] + 1))
            blanked = block.translate(_DIGITS_TO_ZERO).split(b"\n")[:-1]
            codes, texts = pd.factorize(np.array(blanked, dtype=object))
            for code, text in enumerate(texts):
                rows = np.flatnonzero(codes == code)
                yield Shape(text.decode(), first_row + rows, data, starts[rows])
            first_row += len(starts)
