"""Finds a model by its library name or its path, and runs its file."""

from __future__ import annotations

import os
import sys
import traceback
import warnings
from collections.abc import Collection
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from symduct.files.text import decode, read_bytes
from symduct.inputs.names import closest, lookalikes
from symduct.models import library
from symduct.models.language.errors import ModelError
from symduct.runtime.errors import InputError
from symduct.sources.fresh_imports import fresh_imports

if TYPE_CHECKING:
    from symduct.models.language.model import Model

MAX_MODEL_BYTES = 20_000_000


class ModelFileError(ModelError, InputError):
    """A model file cannot be run. The message gives the file, the line and its text."""


def load(name_or_path: str | os.PathLike[str] | Model, as_printed: bool = False) -> Model:
    """The library model `name_or_path`, or the module-level `model` of that Python file, run afresh.

    `as_printed` undoes the model's corrections to its source. Raises InputError if there is no such model,
    and ModelError if its file fails.

    >>> symduct.load("fanno").name
    'fanno'
    """
    from symduct.models.language.model import Model

    if isinstance(name_or_path, Model):
        model = name_or_path
    elif not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"Expected a model, a library name or a path, but got {name_or_path!r}.")
    elif name := library_name(name_or_path):
        model = import_module(f"{library.__name__}.{name}").model.copy()
    else:
        return _run_file(model_path(name_or_path), as_printed)
    return model.as_printed() if as_printed else model


def library_name(name_or_path: object) -> str | None:
    """The library model that is meant, if any. No file or folder can shadow one."""
    if not isinstance(name_or_path, str | os.PathLike):
        return None
    text, names = os.fspath(name_or_path), library.names()
    if text in names:
        if os.path.isfile(f"{text}.py") and not library.path(text).samefile(f"{text}.py"):
            warnings.warn(
                f"{text} is the library's model. For the file in this folder, write {text}.py.", stacklevel=1
            )
        if any(Path(text).glob("*.program")):
            warnings.warn(f"{text} is the library's model. For the folder, write ./{text}.", stacklevel=1)
        return text
    found = lookalikes(text.replace("-", "_"), names)
    return found[0] if len(found) == 1 and not os.path.isfile(f"{text}.py") else None


def generated_folder(name_or_path: object) -> Path | None:
    """The folder that is meant, if any. A model file of the same name comes first."""
    if not isinstance(name_or_path, str | os.PathLike):
        return None
    text = os.path.expanduser(name_or_path)
    return Path(text) if os.path.isdir(text) and not os.path.isfile(f"{text}.py") else None


def model_path(name_or_path: str | os.PathLike[str]) -> Path:
    """The file that defines a model."""
    if name := library_name(name_or_path):
        return library.path(name)
    text = os.path.expanduser(name_or_path)
    if os.path.isfile(text) and text.lower().endswith(".py"):
        return Path(text)
    if os.path.isfile(f"{text}.py"):
        return Path(f"{text}.py")
    if os.path.isdir(text) and any(Path(text).glob("*.program")):
        raise InputError(f"{text} holds generated code, and this needs the equations. Name the model's file.")
    if os.path.exists(text):
        raise InputError(f"{text} is not a model file. A model file is Python, and its name ends in .py.")
    folder = Path(text).parent
    nearby = [str(path) for path in folder.glob("*.py")] if os.path.isdir(folder) else []
    close = closest(text, [*library.names(), *nearby])
    hint = f"Did you mean {close[0]!r}?" if close else f"The library has: {', '.join(library.names())}."
    raise InputError(f"{text!r} is neither a library model nor a file. {hint}")


def _run_file(path: Path, as_printed: bool) -> Model:
    source = model_source(path)
    module = ModuleType(f"_symduct_model_{os.urandom(4).hex()}")
    module.__file__ = os.path.abspath(path)
    with fresh_imports(path.resolve().parent) as imported:
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
            model = _model_of(module, path)
            return model.as_printed() if as_printed else model
        except ModelFileError:
            raise
        except (Exception, SystemExit) as error:
            raise ModelFileError(_explain(error, path, {module.__file__, *imported.values()})) from None
        finally:
            del sys.modules[module.__name__]


def model_source(path: Path) -> str:
    """The text of a model file, however it was saved."""
    data = read_bytes(path, MAX_MODEL_BYTES)
    try:
        return decode_source(data)
    except SyntaxError, UnicodeError:
        return decode(data, path)


def _model_of(module: ModuleType, path: Path) -> Model:
    from symduct.models.language.model import Model

    model = vars(module).get("model")
    if isinstance(model, Model):
        return model
    others = [name for name, value in vars(module).items() if isinstance(value, Model)]
    found = f" Its `model` is a {type(model).__name__}." if "model" in vars(module) else ""
    hint = f"model = {others[-1]}" if others else 'model = Model("name")'
    raise ModelFileError(f"{path} must define a module-level `model`, as in: {hint}{found and '.' + found}")


def _explain(error: BaseException, path: Path, own: Collection[str]) -> str:
    """The error under the lines of the user's own files that led to it, the innermost last."""
    walk = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code.co_filename, line) for frame, line in walk if frame.f_code.co_filename in own]
    reason = str(error) if isinstance(error, ModelError | InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename in own:
        places.append((str(error.filename), error.lineno or 1))
        reason = f"{type(error).__name__}: {error.msg}"
    elif isinstance(error, SystemExit):
        reason = 'A model file must not exit. Put scripts under `if __name__ == "__main__":`.'
    elif isinstance(error, TypeError):
        reason += _type_hint(str(error))
    shown = [_quote(file, line, path) for file, line in list(dict.fromkeys(places))[-4:]]
    return "\n".join([*(shown or [f"{path}:"]), reason])


def _type_hint(message: str) -> str:
    if "truth value of Relational" in message:
        return "\nWrite a condition with sympy.Piecewise, Min or Max in place of if, min or max."
    if "convert expression to float" in message or "ufunc" in message:
        return "\nUse SymPy's functions on symbols (sympy.sqrt, sympy.exp), not those of math or NumPy."
    if "for ^" in message:
        return "\nWrite a power as x**2."
    return ""


def _quote(file: str, line: int, path: Path) -> str:
    lines = model_source(Path(file)).split("\n")
    text = lines[line - 1].strip()[:300] if 0 < line <= len(lines) else ""
    return f"{path if file == os.path.abspath(path) else file}, line {line}:\n    {text}"
