"""Numbers as people write them: either decimal mark, grouped thousands, signs, and units in the cell."""

import re
from dataclasses import dataclass, field

import numpy as np

from mg_env.data.findings import Findings, setting
from mg_env.data.names import is_not_power, unit_named
from mg_env.data.readings import Floats
from mg_env.data.text.cells import Column, Shape, is_missing

NUMBER = re.compile(
    r"\s*'?(?P<before>[-+–(]?)(?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<after>[-)]?)\s*(?P<unit>[^\W\d][\w/]{0,5}|%)?\s*"
)
_WITH_MARK = {
    ".": re.compile(r"(?:0*|0{1,3}(?:,000)+|0{1,3}(?:[ '’]000)+)(?:\.0*)?"),
    ",": re.compile(r"(?:0*|0{1,3}(?:\.000)+|0{1,3}(?:[ '’]000)+)(?:,0*)?"),
}
_EXACT_DIGITS = 15  # a float holds these exactly, so one division rounds as parsing would
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numerals:
    """What settles a cell such as 1,234, beyond the column that it is in."""

    decimal: str | None
    separator: str | None
    columns: list[Column]
    findings: Findings
    _read: dict[Column, tuple[Floats, str]] = field(default_factory=dict)

    def read(self, column: Column) -> tuple[Floats, str]:
        """The column's values, NaN where missing, and the unit that its cells state, if any."""
        if column not in self._read:
            self._read[column] = self._parse(column)
        return self._read[column]

    def _parse(self, column: Column) -> tuple[Floats, str]:
        values = np.full(len(column), np.nan)
        mark, unit = self.decimal or self._mark(column), ""
        for shape in column.shapes():
            if is_missing(shape.text):
                continue
            match = NUMBER.fullmatch(shape.text)
            if not match or (match["before"] == "(") != (match["after"] == ")"):
                raise column.fault(shape.rows[0], "is not a number: correct it or empty the cell")
            if not match["exponent"] and (row := _misfit(shape, match, mark)) is not None:
                raise column.fault(
                    row, f"does not fit the decimal mark {mark!r}: correct it, or set `decimal`"
                )
            if match["unit"]:
                stated = unit_named(match["unit"]) or match["unit"]
                if not (unit_named(stated) or is_not_power(stated) or stated in ("h", "min", "s")):
                    raise column.fault(shape.rows[0], "is not a number: correct it or empty the cell")
                if unit and stated != unit:
                    raise column.fault(shape.rows[0], f"is in {stated}, but other cells are in {unit}")
                unit = stated
            try:
                values[shape.rows] = _values(shape, match, ".," if match["exponent"] else mark)
            except ValueError:
                raise column.fault(shape.rows[0], "is not a number: correct it or empty the cell") from None
        if (huge := np.abs(values) > 1e20).any():
            raise column.fault(huge.argmax(), "is too large to be a reading")
        return values, unit

    def _mark(self, column: Column) -> str:
        ambiguity, whole_numbers = None, False
        for shape in column.shapes():
            if not (match := NUMBER.fullmatch(shape.text)) or match["exponent"]:
                continue
            if mark := _mark_shown(shape, match):
                return mark
            if marks := set(match["digits"]) & {".", ","}:
                ambiguity = ambiguity or (shape.rows[0], min(marks))
            else:
                whole_numbers = True
        if ambiguity is None:
            return "."
        row, mark = ambiguity
        if (self.separator, mark) == (",", "."):
            return mark
        shown = {_first_mark_shown(other) for other in self.columns if other is not column} - {None}
        if len(shown) == 1:
            return str(shown.pop())
        if (self.separator, mark) == (";", ",") and not whole_numbers:
            return mark
        if not any("`decimal`" in earlier for earlier in self.findings.ambiguities):
            advice = (
                f"set {setting('decimal', mark)} for decimals, or {setting('decimal', _OTHER_MARK[mark])}"
            )
            self.findings.ambiguous(f"{column.where(row)} may have decimals or thousands: {advice}")
        return mark


def holds_numbers(column: Column) -> bool:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in column.sample) > len(column.sample) / 2


def _misfit(shape: Shape, match: re.Match[str], mark: str) -> int | None:
    """The first row whose digits make no sense with this decimal mark."""
    if not _WITH_MARK[mark].fullmatch(match["digits"]):
        return shape.rows[0]
    if _OTHER_MARK[mark] not in match["digits"]:
        return None
    zero_first = shape.characters(match.start("digits")) == ord("0")  # 0.314 has no thousands
    return shape.rows[zero_first.argmax()] if zero_first.any() else None


def _mark_shown(shape: Shape, match: re.Match[str]) -> str | None:
    """The decimal mark, if these cells make sense with only one."""
    marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(match["digits"])]
    if len(marks) == 1:
        return marks[0]
    written = set(match["digits"]) & set(marks)
    if written and (shape.characters(match.start("digits")) == ord("0")).any():
        return written.pop()  # no count of thousands starts with 0
    return None


def _first_mark_shown(column: Column) -> str | None:
    if not all(NUMBER.fullmatch(cell) for cell in column.sample):
        return None
    for shape in column.shapes():
        match = NUMBER.fullmatch(shape.text)
        if match and not match["exponent"] and (mark := _mark_shown(shape, match)):
            return mark
    return None


def _values(shape: Shape, match: re.Match[str], marks: str) -> Floats:
    kept = [at for at in range(*match.span("digits")) if shape.text[at] in "0" + marks]
    if match["exponent"] or len(kept) > _EXACT_DIGITS:
        kept += range(*match.span("exponent"))
        characters = np.stack([shape.characters(at) for at in kept], axis=1)
        characters[characters == ord(",")] = ord(".")
        values = characters.view(f"S{len(kept)}").ravel().astype(np.float64)
    else:
        digits = [at for at in kept if shape.text[at] == "0"]
        point = next((at for at in kept if at not in digits), len(shape.text))
        values = shape.integers(digits) / 10.0 ** sum(at > point for at in digits)
    return -values if match["before"] in ("-", "–", "(") or match["after"] else values
