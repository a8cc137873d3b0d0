"""Ready-made models. Each file here with a module-level `model` is one. Listing them does not import SymPy."""

import ast
import re
from pathlib import Path

from symduct.models.language.errors import UnknownName

_FOLDER = Path(__file__).parent
_DECLARES_MODEL = re.compile(r"^model\s*(:[^=\n]+)?=", re.MULTILINE)


def names() -> list[str]:
    """The library's models, in alphabetical order."""
    files = sorted(file for file in _FOLDER.glob("*.py") if not file.name.startswith("_"))
    return [file.stem for file in files if _DECLARES_MODEL.search(file.read_text(encoding="utf-8"))]


def path(name: str) -> Path:
    """The file that declares a library model."""
    known = names()
    if name not in known:
        raise UnknownName(name, "The library", known)
    return _FOLDER / f"{name}.py"


def summary(name: str) -> str:
    """The first line of the model file's docstring."""
    docstring = ast.get_docstring(ast.parse(path(name).read_text(encoding="utf-8")))
    return (docstring or "").partition("\n")[0]
