"""Rows of text from a CSV, TSV or xlsx file."""

import codecs
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from mg_env.data.header import HEAD_ROWS, find_header
from mg_env.data.names import folded, roles_in
from mg_env.data.options import ReadOptions
from mg_env.data.readings import MAX_ROWS
from mg_env.errors import InputError, unknown_name

MAX_BYTES = 1_000_000_000

Rows = Iterator[list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def open_rows(path: Path, options: ReadOptions, notes: list[str]) -> Iterator[tuple[Rows, str | None]]:
    """A file's rows, and the separator of its cells if it is text. The content tells the format."""
    try:
        _require_size(path.stat().st_size)
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    _require_size(len(raw))
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls or a locked workbook: save it as .xlsx or CSV")
    if raw.startswith(b"PK\x03\x04"):
        with closing(_workbook(raw)) as book, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield _sheet_rows(_choose_sheet(book, options.sheet, notes)), None
        return
    if options.sheet:
        raise InputError("is text, not a workbook: leave out `sheet`")
    if (raw.count(b"\n") or raw.count(b"\r")) > MAX_ROWS:
        raise InputError(f"has more than {MAX_ROWS:,} lines, the limit: split it or use longer steps")
    encoding = _encoding(raw, options.encoding, notes)
    text = io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace", newline=None)
    head = list(itertools.islice(text, HEAD_ROWS))
    if any("\0" in line for line in head):
        raise InputError("is not CSV, TSV or xlsx; if it is text, set `encoding`")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
    if declared:
        head[0] = "\n"
    separator = options.separator or (declared[1] if declared else _separator(head, options.decimal))
    reader = csv.reader(itertools.chain(head, text), delimiter=separator, skipinitialspace=True)
    try:
        yield reader, separator
    except csv.Error:
        raise InputError(f"line {reader.line_num}: a cell never ends; is a quotation mark open?") from None


def _require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"holds {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB: split it")


def _encoding(raw: bytes, given: str | None, notes: list[str]) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if given:
        return given
    for encoding, high_bytes in (("utf-16-le", raw[1:2000:2]), ("utf-16-be", raw[:2000:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        if not raw.isascii():
            raw.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and signs, so a wrong one can spoil a name but never a number.
        notes.append("The text is not UTF-8 and was read as cp1252. If names look wrong, set `encoding`.")
        return "cp1252"
    return "utf-8"


def _separator(head: list[str], decimal: str | None) -> str:
    lines = [line.strip("\n ") for line in head if line.strip()]
    data = [re.sub(r'"[^"]*"', "", line) for line in lines if re.search(r"\d", line)]
    data = data[len(data) // 2 :]
    for separator in "\t;|":
        if sum(separator in line.strip() for line in data) > len(data) / 2:
            return separator
    above = list(itertools.takewhile(lambda line: not re.fullmatch(r"[-+\d.,]+", line), lines))
    one_column = "," not in above[-1] if 0 < len(above) < len(lines) else not above and decimal == ","
    # Under a single name, a comma is part of the number.
    return "\t" if one_column and any("," in line for line in data) else ","


def _workbook(raw: bytes) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            _require_size(sum(member.file_size for member in archive.infolist()))
            return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"is not a sound xlsx workbook ({error}): save it as .xlsx or CSV") from None


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = book.worksheets
    if wanted:
        found = [sheet for sheet in sheets if folded(sheet.title) == folded(wanted)]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not found:
            raise unknown_name("`sheet`", wanted, (sheet.title for sheet in sheets))
    else:
        headers = {
            sheet: find_header(list(itertools.islice(_sheet_rows(sheet), HEAD_ROWS))) for sheet in sheets
        }
        tables = {sheet: header for sheet, header in headers.items() if header}
        found = [sheet for sheet, header in tables.items() if any(map(roles_in, header.names))]
        found = found or list(tables) or sheets[:1]
        if len(found) > 1:
            titles = ", ".join(repr(sheet.title) for sheet in found)
            raise InputError(f"has data on the sheets {titles}: choose one with `sheet`")
    if len(sheets) > 1:
        notes.append(f"Read the sheet {found[0].title!r}, one of {len(sheets)}.")
    return found[0]


def _sheet_rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs state a wrong size
    try:
        for row in sheet.iter_rows(values_only=True):
            yield [_cell_text(value) for value in row]
    except Exception as error:  # as when the workbook is opened
        raise InputError(f"the sheet {sheet.title!r} is damaged ({error})") from None


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # An exponent marks a true number, which raises no doubt about decimals and thousands.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
