"""Units as vectors of exponents, and arithmetic on them. A unit of None fits anything."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.quantities import Dimension

# A dimension's exponents, as plain integers wherever they are whole: fractions are ten times slower.
Vector = tuple[int | Fraction, ...]


def as_vector(dimension: Dimension) -> Vector:
    return tuple(int(e) if e.denominator == 1 else e for e in dimension.exponents)


@lru_cache(maxsize=2**10)
def as_dimension(vector: Vector | None) -> Dimension:
    return Dimension() if vector is None else Dimension(tuple(Fraction(e) for e in vector))


NONE = as_vector(Dimension())


def as_exponent(number: float) -> int | Fraction:
    return int(number) if number.is_integer() else Fraction(number).limit_denominator(100_000)


def is_bare(expression: sp.Expr) -> bool:
    """Whether this is a number, or a choice among numbers, which can stand for a value in any SI unit."""
    if expression.is_Number:
        return True
    if isinstance(expression, sp.Piecewise):
        return all(is_bare(value) for value, _ in expression.args)
    if expression.is_Mul or expression.is_Add:
        return all(is_bare(part) for part in expression.args)
    return bool(expression.is_number) and not expression.has(AppliedUndef)


def combine(factors: Iterable[tuple[Vector | None, int | Fraction]]) -> Vector | None:
    total = NONE
    for unit, power in list(factors):
        if unit is None:
            return None
        if unit != NONE:
            total = tuple(a + b * power for a, b in zip(total, unit, strict=True))
    return total


def balancing(
    terms: Iterable[sp.Expr], unit_if: Callable[[sp.Expr, Vector], Vector | None]
) -> Iterator[Vector | None]:
    """The units of a variable that make two terms alike. `unit_if` gives a term's unit for one of the variable."""
    found = []
    for term in terms:
        rest, raised = unit_if(term, NONE), unit_if(term, (1, *NONE[1:]))
        if rest and raised:
            found.append((rest, Fraction(raised[0] - rest[0])))
    for (one, p), (other, q) in itertools.combinations(found, 2):
        if p != q:
            yield combine([(other, 1 / (p - q)), (one, 1 / (q - p))])
