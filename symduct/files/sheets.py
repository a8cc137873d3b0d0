"""A file as rows of text: every way of splitting a text file, or every sheet of a workbook."""

from __future__ import annotations

import csv
import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from symduct.files.text import as_utf8, read_bytes
from symduct.runtime.errors import InputError

MAX_TABLE_BYTES = 500_000_000
MAX_COLUMNS = 16_384
MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class Sheet:
    """`rows()` starts from the top each time. `separator` is empty for a sheet of a workbook."""

    label: str
    separator: str
    rows: Callable[[], Iterator[list[str]]]


def read_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_sheets(data, str(path))
    if data.startswith((b"\xd0\xcf\x11\xe0", b"PAR1")):
        raise InputError(
            f"{path} is in a binary format that symduct does not read. Save it as .xlsx or .csv."
        )
    data = as_utf8(data, path)
    if not data or data.isspace():
        raise InputError(f"{path} is empty.")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + 1:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows.")
    # The comma is last so that, in a table of one column, it is the decimal mark.
    return [Sheet(str(path), mark, partial(_text_rows, data, mark, str(path))) for mark in ";\t|,"]


def _text_rows(data: bytes, separator: str, label: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(f"{label}, row {reader.line_num}: {error}. Is a quotation mark left open?") from None


def _workbook_sheets(data: bytes, path: str) -> list[Sheet]:
    import zipfile

    openpyxl = require_openpyxl()
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_TABLE_BYTES:
            raise InputError(f"{path} unpacks to more than the limit for a table, {MAX_TABLE_BYTES:,} bytes.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises the errors of zipfile, XML and openpyxl.
        raise InputError(f"{path} cannot be read as an .xlsx workbook ({error}).") from None
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    labels = [f"{path}, sheet {sheet.title!r}" if len(sheets) > 1 else path for sheet in sheets]
    return [Sheet(label, "", partial(_sheet_rows, s, label)) for label, s in zip(labels, sheets, strict=True)]


def require_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise InputError("Workbooks need openpyxl: pip install 'symduct[excel]'. Or use .csv.") from None
    return openpyxl


def _sheet_rows(sheet: Any, label: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs record a wrong size, and rows would be lost.
    try:
        for row in sheet.iter_rows():
            yield [_cell_text(cell) for cell in row]
    except Exception as error:
        raise InputError(f"{label} is damaged ({error}).") from None


def _cell_text(cell: Any) -> str:
    """A number keeps a unit that its format shows, as in 5 % or 100 µm."""
    value = cell.value
    if value is None:
        return ""
    if cell.data_type != "n" or cell.number_format == "General":
        return str(value)
    shown = cell.number_format.split(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return f"{value * 100:.15g}%"
    unit = re.search(r'[0#l][\\ ]*"([^"]+)"$', shown)
    return f"{value} {unit[1].strip()}".strip() if unit else str(value)
