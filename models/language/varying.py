"""The real functions of the coordinates that stand for unknowns and definitions.

Each equals `sympy.Function(name, real=True)`. SymPy makes a class for every such function, and works out its
assumptions and its hash again and again, which is a third of the time that a large model takes to write down. These
share one set of answers.
"""

from __future__ import annotations

import copyreg
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.assumptions import _assume_defined
from sympy.core.function import AppliedUndef, UndefinedFunction

_SAMPLE = sp.Function("sample", real=True)(sp.Dummy(real=True))
_Real: Any = type(AppliedUndef)(
    "_Real", (AppliedUndef,), {f"is_{fact}": getattr(_SAMPLE, f"is_{fact}") for fact in _assume_defined}
)


class Varying(_Real):
    """A declared function, applied to its arguments."""

    _kwargs = _SAMPLE.func._kwargs

    def __init_subclass__(cls) -> None:
        """SymPy would derive the assumptions anew here."""

    def diff(self, *symbols: Any, **options: Any) -> sp.Expr:
        is_plain = all(place.is_Symbol for place in self.args) and len(set(self.args)) == len(self.args)
        if is_plain and len(symbols) == 1 and not options and any(symbols[0] is x for x in self.args):
            return sp.Derivative(self, symbols[0])
        return super().diff(*symbols, **options)

    def __pow__(self, exponent: Any, modulus: Any = None) -> sp.Expr:
        power = super().__pow__(exponent, modulus)
        # Before dividing by a sum, SymPy asks whether a term is infinite. For a power it then tries its rules in a
        # random order, unless this has been settled.
        getattr(power, "is_finite", None)
        return power


class _Declared(UndefinedFunction):
    """The class of the functions themselves."""

    _hash: int

    def __hash__(cls) -> int:
        return cls._hash

    def __eq__(cls, other: object) -> bool:
        return cls is other or (
            isinstance(other, UndefinedFunction)
            and cls.__name__ == other.__name__
            and cls._kwargs == other._kwargs
        )


@lru_cache(maxsize=2**16)
def _function(name: str) -> _Declared:
    function = type.__new__(_Declared, name, (Varying,), {"name": name, "__module__": None})
    function._hash = UndefinedFunction.__hash__(function)
    return function


copyreg.pickle(_Declared, lambda function: (_function, (function.name,)))


def varying(name: str, *coordinates: sp.Symbol) -> sp.Expr:
    """The same as `sympy.Function(name, real=True)(*coordinates)`."""
    call = sp.Expr.__new__(_function(name), *coordinates)
    call.nargs = _SAMPLE.nargs
    return call
