"""What an expression holds, found in one walk and remembered.

SymPy walks the whole expression for each such question, and the checks and passes ask dozens of every equation.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.varying import Varying


class _Contents(NamedTuple):
    named: frozenset[Any]
    kinds: frozenset[type]
    depth: int


@lru_cache(maxsize=2**16)
def _contents(expression: sp.Basic) -> _Contents:
    named, kinds, depth = set(), set(), 0
    level = [expression]
    while level:
        below = {}
        for part in level:
            is_declared = isinstance(part, Varying)
            kinds.add(Varying if is_declared else type(part))
            if is_declared or isinstance(part, (sp.Symbol, AppliedUndef)):
                named.add(part)
            for argument in part.args:
                below[id(argument)] = argument
        level, depth = list(below.values()), depth + 1
    return _Contents(frozenset(named), _shared(frozenset(kinds)), depth)


@lru_cache(maxsize=2**10)
def _shared(kinds: frozenset[type]) -> frozenset[type]:
    """One object for equal sets, which then compare at once."""
    return kinds


@lru_cache(maxsize=2**12)
def _among(found: frozenset[type], kinds: tuple[type, ...]) -> bool:
    return any(issubclass(kind, kinds) for kind in found)


def holds(expression: sp.Basic, *kinds: type) -> bool:
    """The same as `expression.has(*kinds)`, for classes other than a single undefined function."""
    return _among(_contents(expression).kinds, kinds)


def parts_of(expression: sp.Basic, *kinds: type) -> set[Any]:
    """The same as `expression.atoms(*kinds)`, for such classes. It is quick where there are none."""
    return expression.atoms(*kinds) if holds(expression, *kinds) else set()


def kinds_in(expression: sp.Basic) -> frozenset[type]:
    """The classes of an expression's parts. `Varying` stands for those of all declared functions."""
    return _contents(expression).kinds


def named_in(expression: sp.Basic) -> frozenset[Any]:
    """The same as `expression.atoms(Symbol, AppliedUndef)`."""
    return _contents(expression).named


def calls_in(expression: sp.Basic) -> list[Any]:
    """The applications of undefined functions, in no order."""
    return [part for part in _contents(expression).named if not part.is_Symbol]


def depth_of(expression: sp.Basic) -> int:
    """How deep the expression nests, which is 1 for an atom."""
    return _contents(expression).depth
