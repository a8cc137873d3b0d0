"""Words an error for the page, with the line of the model file that it concerns."""

from __future__ import annotations

import ast
import contextlib
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from symduct.models.language.errors import ModelError
from symduct.runtime.errors import CompileError, InputError
from symduct.sources.loading import ModelFileError, model_source

_MOST_LINES = 4
_listener = threading.local()


def worded(error: BaseException) -> str:
    if isinstance(error, ModelError | InputError | CompileError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'The system'}: {error.strerror or error}."
    return f"A fault in symduct: {type(error).__name__}: {error}"


def located(error: BaseException, path: Path) -> str:
    """An error of units or structure names a declaration, whose line is looked up. Python's own have theirs."""
    message = worded(error)
    if isinstance(error, ModelFileError) or not isinstance(error, ModelError):
        return message
    try:
        source = model_source(path)
        calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    except InputError, OSError, SyntaxError, ValueError:
        return message
    blamed = "\n".join(line.partition(": ")[0] for line in message.split("\n") if ": " in line)
    numbers = {
        call.lineno
        for call in calls
        if isinstance(call.func, ast.Attribute)
        and call.args
        and isinstance(label := call.args[0], ast.Constant)
        and isinstance(label.value, str)
        and label.value
        and re.search(rf"(?<!\w){re.escape(label.value)}(?=,|\[|$)", blamed, re.MULTILINE)
    }
    lines = source.split("\n")
    quoted = [f"{path}, line {n}:\n    {lines[n - 1].strip()[:300]}" for n in sorted(numbers)[:_MOST_LINES]]
    return "\n".join([*quoted, message])


@contextlib.contextmanager
def passing_warnings_on() -> Iterator[None]:
    """While this lasts, `heard` works. Python's own way to record warnings serves one thread only."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, *more: Any, **named: Any) -> None:
            getattr(_listener, "heard", []).append(str(message))
            show(message, *more, **named)

        warnings.showwarning = note
        warnings.simplefilter("always", UserWarning)
        yield


@contextlib.contextmanager
def heard() -> Iterator[list[str]]:
    """The warnings that this thread gives within the block."""
    _listener.heard = []
    try:
        yield _listener.heard
    finally:
        del _listener.heard
