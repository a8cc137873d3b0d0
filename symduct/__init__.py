"""Check governing equations written in SymPy, and generate fast solvers from them.

Public names load on first use, so that a cached run never imports SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symduct.models.language.errors import ModelError
    from symduct.models.language.model import Model
    from symduct.runtime.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "Model", "ModelError"]

_HOMES = {
    "InputError": "runtime.errors",
    "Model": "models.language.model",
    "ModelError": "models.language.errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'symduct' has no attribute {name!r}")
    return getattr(import_module(f"symduct.{_HOMES[name]}"), name)
