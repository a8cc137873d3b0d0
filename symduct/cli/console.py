"""All that a command prints: text, tables, progress, warnings, errors and the one JSON object."""

from __future__ import annotations

import json
import math
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from typing import Any, TextIO

from symduct.files.writing import jsonable, shown
from symduct.models.language.errors import ModelError
from symduct.runtime.errors import CompileError, InputError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass
class CommandResult:
    code: int = 0
    json: Mapping[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)


_outcome = CommandResult()


@contextmanager
def reporting(as_json: bool) -> Iterator[CommandResult]:
    """Turn errors into a message and an exit code. With `as_json`, all else goes to standard error."""
    global _outcome
    outcome = _outcome = CommandResult()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), redirect_stdout(sys.stderr if as_json else sys.stdout):
            warnings.showwarning = _show_warning
            yield outcome
    except (Exception, KeyboardInterrupt) as error:
        outcome.code, message = _classify(error)
        _write(sys.stderr, f"error: {message}")
        outcome.json = {"ok": False, "status": "failed", "error": message, "message": message}
    with _even_if_unread(sys.stdout):
        if as_json:
            data = {"ok": outcome.code == 0} if outcome.json is None else outcome.json
            print(json.dumps(jsonable(data), indent=2, allow_nan=False))


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """A deprecation is addressed to a programmer, and is no reason to doubt the result."""
    if issubclass(category, DeprecationWarning | PendingDeprecationWarning):
        _write(sys.stderr, f"{category.__name__}: {message}")
    else:
        warn(str(message))


def _classify(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt) or type(error).__name__ == "Abort":
        return 130, "Interrupted."
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, ModelError | CompileError):
        return 1, str(error)
    if hasattr(error, "format_message"):  # Typer's usage errors, whose classes it does not export.
        context = getattr(error, "ctx", None)
        message = error.format_message()
        if "extra argument" in message:
            message += '. A value with a space in it needs quotation marks: --set "d=5 cm"'
        return 2, message + (f"\nSee: {context.command_path} --help" if context else "")
    if isinstance(error, OSError):
        return 2, f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
    if isinstance(error, MemoryError):
        return 1, "Out of memory. Use fewer cases or cells."
    if os.environ.get("SYMDUCT_DEBUG"):
        raise error
    return 1, f"A fault in symduct: {type(error).__name__}: {error}\nSet SYMDUCT_DEBUG=1 for the traceback."


@contextmanager
def _even_if_unread(stream: TextIO) -> Iterator[None]:
    """If the reader has gone, as `head` does, the command still finishes and writes its files."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _write(stream: TextIO, text: str) -> None:
    with _even_if_unread(stream):
        print(_CONTROL.sub("\ufffd", text), file=stream)


def print_json(data: Mapping[str, Any]) -> None:
    """Give the command's one JSON object, which is printed when the command ends."""
    _outcome.json = data


def say(text: str = "") -> None:
    """Print a line exactly as it is: no markup, no wrapping."""
    _write(sys.stdout, text)


def warn(text: str) -> None:
    """Print a warning on standard error, once."""
    if text not in _outcome.warnings:
        _outcome.warnings.append(text)
        _write(sys.stderr, f"warning: {text}")


def warnings_given() -> list[str]:
    """Every warning so far, those of `warnings.warn` included, for a JSON object's `warnings`."""
    return list(_outcome.warnings)


class Rounded(str):
    """A number that is already written out, which a table aligns as a number."""


def supported(value: float, error: float) -> float | Rounded:
    """The value without the figures that its error leaves in doubt. One with no sure figure shows its error."""
    if not (error > 0 and math.isfinite(value)):
        return value
    if error == math.inf:
        return Rounded(f"{value:.1g} ± ?")
    figures = math.floor(math.log10(abs(value))) - math.ceil(math.log10(error)) + 1 if value else 0
    if figures < 1:
        return Rounded(f"{value if abs(value) > error else 0:.1g} ± {error:.1g}")
    return value if figures >= 7 else Rounded(f"{value:#.{figures}g}".replace(".e", "e").rstrip("."))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """Floats are shown to seven figures. Every other cell is text, never markup, and is never cut.

    An empty column is left out, and so is an empty table.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    filled = [index for index in range(len(headers)) if any(shown(row[index]) for row in rows)]
    if not filled:
        return
    headers, rows = [headers[index] for index in filled], [[row[index] for index in filled] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headers):
        numeric = any(isinstance(row[index], float | int | Rounded) for row in rows)
        table.add_column(
            Text(_CONTROL.sub("\ufffd", heading)),
            justify="right" if numeric else "left",
            overflow="fold",
            no_wrap=numeric,
        )
    for row in rows:
        table.add_row(*(Text(_CONTROL.sub("\ufffd", shown(value))) for value in row))
    console = Console(file=sys.stdout, color_system=None, width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    if title:
        say(f"\n{title}")
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, or a pulse if there is no total. Call what it gives with the count just done.

    Where standard error is not a terminal, a line is printed every ten seconds instead.
    """
    if not sys.stderr.isatty():
        yield _logged_progress(label, total)
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    clock = TimeElapsedColumn() if total is None else TimeRemainingColumn()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), clock
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)


def _logged_progress(label: str, total: int | None) -> Callable[[int], None]:
    done, last = 0, time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, last
        done += count
        if time.monotonic() - last > 10:
            last = time.monotonic()
            _write(sys.stderr, f"{label}: {done:,}" + (f" of {total:,}" if total else ""))

    return advance
