"""Keeps SymPy from trying to decide a differential equation.

`Eq(a, b)` first asks whether a - b is zero, infinite or signed, in the hope of answering True or False. An equation
that holds the derivative of an unknown has no such answer, and the asking takes longer than checking, generating and
solving the model together. SymPy has no hook for leaving an equation as it stands, so its constructor is wrapped.
Every other `Eq` is made exactly as before.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

_UNKNOWNS: set[type] = set()
_new_equality = sp.Equality.__new__


def leave_undecided(unknown: type) -> None:
    """From now on, an `Eq` that holds a derivative of this function is left as it is written."""
    _UNKNOWNS.add(unknown)
    sp.Equality.__new__ = staticmethod(_equality)


def _equality(cls: type, lhs: Any, rhs: Any, **options: Any) -> Any:
    if "evaluate" not in options and (_differentiates(lhs) or _differentiates(rhs)) and lhs != rhs:
        options["evaluate"] = False
    return _new_equality(cls, lhs, rhs, **options)


def _differentiates(side: Any) -> bool:
    if not isinstance(side, sp.Expr):
        return False
    waiting = [(side, False)]
    while waiting:
        part, is_differentiated = waiting.pop()
        if is_differentiated and type(part) in _UNKNOWNS:
            return True
        waiting += [(argument, is_differentiated or part.is_Derivative) for argument in part.args]
    return False
