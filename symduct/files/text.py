"""Reads a file's bytes, and decodes them however they were saved."""

from __future__ import annotations

import codecs
import os
import warnings

from symduct.runtime.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The signs that units use have the same bytes in the Windows code pages of Europe.
_SAME_IN_CODE_PAGES = bytes(range(128)) + "µ°²³·".encode("cp1252")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("symduct-windows", _as_windows)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            pieces, size = [], os.fstat(file.fileno()).st_size
            read = 0
            while max(size, read) <= limit and (piece := file.read(max(size, 1 << 20))):
                pieces.append(piece)
                read += len(piece)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if max(size, read) > limit:
        raise InputError(f"{path} is larger than the limit for such a file, {limit:,} bytes.")
    return b"".join(pieces)


def as_utf8(data: bytes, path: str | os.PathLike[str]) -> bytes:
    """The text in UTF-8, with no byte-order mark. What is not Unicode is read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{path} starts as {encoding.upper()} but is damaged or cut short.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        if data.translate(None, _SAME_IN_CODE_PAGES) and b"\0" not in data[:1000]:
            warnings.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252. If labels look wrong, save it as UTF-8.",
                stacklevel=2,
            )
        return data.decode("utf-8", "symduct-windows").encode()
    return data


def decode(data: bytes, path: str | os.PathLike[str]) -> str:
    return as_utf8(data, path).decode().replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) * 4 <= len(data[:400]) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
