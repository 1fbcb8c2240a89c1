"""Rows of text from a text file or a workbook."""

import codecs
import csv
import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from mg_env.data.findings import Findings, listed, quoted, setting
from mg_env.data.names import folded, roles_in
from mg_env.data.options import ReadOptions
from mg_env.data.readings import MAX_ROWS
from mg_env.data.text.header import HEAD_ROWS, find_header, tidied
from mg_env.errors import InputError

MAX_BYTES = 1_000_000_000

Rows = Iterator[list[str]]

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def open_rows(path: Path, options: ReadOptions, findings: Findings) -> Iterator[tuple[Rows, str | None]]:
    """A file's rows, and the separator of its cells if it is text. The content tells the format."""
    try:
        _require_size(path.stat().st_size)
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    _require_size(len(raw))
    if raw.startswith((_ZIP, _XLS)):
        yield _workbook_rows(raw, options.sheet, findings), None
        return
    if options.sheet:
        findings.note("This is text, not a workbook, so `sheet` does not apply.")
    if (raw.count(b"\n") or raw.count(b"\r")) > MAX_ROWS:
        raise InputError(f"has more than {MAX_ROWS:,} lines, the limit: split it or use longer steps")
    encoding = _encoding(raw, options.encoding, findings)
    text = io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace", newline=None)
    head = list(itertools.islice(text, HEAD_ROWS))
    if any("\0" in line for line in head):
        raise InputError("is not CSV, TSV or xlsx, xls or ods; if it is text, set `encoding`")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
    if declared:
        head[0] = "\n"
    separator = options.separator or (declared[1] if declared else _separator(head, options.decimal))
    if b'"' not in raw and separator != " " and encoding.startswith(("utf", "cp125")):
        # With no quotation marks, splitting gives what the csv module would, and faster.
        blocks = itertools.chain(["".join(head)], iter(lambda: text.read(1 << 16) + text.readline(), ""))
        lines = itertools.chain.from_iterable(block.removesuffix("\n").split("\n") for block in blocks)
        yield map(str.split, lines, itertools.repeat(separator)), separator
        return
    reader = csv.reader(itertools.chain(head, text), delimiter=separator, skipinitialspace=True)
    try:
        yield reader, separator
    except csv.Error:
        raise InputError(f"line {reader.line_num}: a cell never ends; is a quotation mark open?") from None


def _require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"holds {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB: split it")


def _encoding(raw: bytes, given: str | None, findings: Findings) -> str:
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
        findings.note("The text is not UTF-8 and was read as cp1252. If names look wrong, set `encoding`.")
        return "cp1252"
    return "utf-8"


def _separator(head: list[str], decimal: str | None) -> str:
    lines = [line.strip("\n ") for line in head if line.strip()]
    data = [re.sub(r'"[^"]*"', '""', line) for line in lines if re.search(r"\d", line)]
    data = data[len(data) // 2 :]
    for separator in "\t;|":
        if sum(separator in line.strip() for line in data) > len(data) / 2:
            return separator
    if lines and re.fullmatch(r'"[^"]*"( "[^"]*")+', lines[0]):
        return " "  # as R's write.table has it
    above = list(itertools.takewhile(lambda line: not re.fullmatch(r"[-+\d.,]+", line), lines))
    one_column = "," not in above[-1] if 0 < len(above) < len(lines) else not above and decimal == ","
    # Under a single name, a comma is part of the number.
    return "\t" if one_column and any("," in line for line in data) else ","


def _workbook_rows(raw: bytes, wanted: str | None, findings: Findings) -> Rows:
    import python_calamine

    try:
        if raw.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                _require_size(sum(member.file_size for member in archive.infolist()))
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        ]

        @cache
        def cells(title: str) -> list[list[Any]]:
            return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

        title = _sheet_named(wanted, titles) if wanted else _sheet_of_data(titles, cells)
        rows = cells(title)
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"is not a sound xlsx, xls or ods workbook ({error}): unzip or unlock it, or save it as CSV"
        ) from None
    if len(titles) > 1:
        findings.note(f"Read the sheet {quoted(title)}, one of {len(titles)}.")
    return _as_text(rows)


def _sheet_named(wanted: str, titles: list[str]) -> str:
    found = [title for title in titles if folded(title) == folded(wanted)]
    found += [title for number, title in enumerate(titles, 1) if str(number) == wanted]
    if not found:
        raise InputError(f"has no sheet {quoted(wanted)} for `sheet`, only {listed(map(quoted, titles))}")
    return found[0]


def _sheet_of_data(titles: list[str], cells: Callable[[str], list[list[Any]]]) -> str:
    headers = {title: find_header(tidied(_as_text(cells(title)[:HEAD_ROWS]))) for title in titles}
    tables = {title: header for title, header in headers.items() if header}
    found = [title for title, header in tables.items() if any(map(roles_in, header.names))]
    found = found or list(tables) or titles[:1]
    if len(found) != 1:
        raise InputError(
            f"has data on the sheets {', '.join(map(quoted, found[:4]))}: set {setting('sheet', *found[:4])}"
        )
    return found[0]


def _as_text(rows: list[list[Any]]) -> Rows:
    return ([_cell_text(value) for value in row] for row in rows)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # An exponent marks a true number, whose decimal mark is not ambiguous.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
