"""Formats numbers, and escapes users' text, for tables."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any


def number(value: float | None, digits: int = 5) -> str:
    """To so many significant digits, without an exponent. None is empty."""
    return "" if value is None else f"{value:z,.{_decimals(value, digits)}f}"


def with_interval(value: float | None, half_width: float | None) -> str:
    """A mean, with as many decimals as its interval warrants."""
    if value is None or not half_width or half_width < 1e-9 * max(abs(value), 1):
        return number(value)
    decimals = _decimals(half_width, 2)
    return f"{value:z,.{decimals}f} ± {half_width:,.{decimals}f}"


def _decimals(value: float, digits: int) -> int:
    return (
        min(max(0, digits - 1 - math.floor(math.log10(abs(value)))), 6)
        if value and math.isfinite(value)
        else 0
    )


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [map(markdown_text, header), ["---"] * len(header), *(map(markdown_text, row) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    return re.sub(r"([\\`*_\[\]<>|&~$!#@]|:(?=//)|(?<=www)\.)", r"\\\1", " ".join(text.split()))


def csv_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    file = io.StringIO()
    csv.writer(file).writerows(
        [
            f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
            for cell in row
        ]
        for row in (header, *rows)
    )
    return file.getvalue()
