"""Turns what a user passes to a declaration into clean SymPy, or says what is wrong with it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy as sp

from symduct.models.language.contents import depth_of, holds
from symduct.models.language.correlation import bare, correlations, ranges_in
from symduct.models.language.errors import ModelError
from symduct.models.language.quantities import Unit, is_quantity, parse_unit, split_quantity, to_si
from symduct.models.language.records import Range

MAX_NESTING = 100


@contextmanager
def declaring(kind: str, name: str) -> Iterator[None]:
    """Prefix any error with the declaration that it came from."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{kind} {name!r}: {error}") from None


def as_expression(value: Any) -> sp.Expr:
    """A SymPy expression, still holding its correlations. Text is never evaluated."""
    if is_quantity(value):
        raise ModelError("A quantity cannot stand in an expression. Declare it as a parameter.")
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise ModelError(f"Expected a SymPy expression, but got {value!r}.")
    _limit_nesting(expression)
    if holds(expression, sp.re, sp.im) and not expression.has(sp.I):
        # SymPy does not know that the derivative of a real function is real.
        expression = expression.replace(sp.re, lambda a: a).replace(sp.im, lambda a: sp.S.Zero)
        expression = expression.replace(lambda e: e.is_Derivative and e.expr.is_zero, lambda e: sp.S.Zero)
    return expression


def _limit_nesting(expression: sp.Basic) -> None:
    try:
        is_too_deep = depth_of(expression) > MAX_NESTING
    except RecursionError:  # SymPy's hash is recursive.
        is_too_deep = True
    if is_too_deep:
        raise ModelError(f"The expression nests more than {MAX_NESTING} deep. Name its parts with define.")


def as_sides(equality: Any) -> tuple[sp.Expr, sp.Expr]:
    """Both sides of `Eq(lhs, rhs)`. A lone expression equals zero."""
    if isinstance(equality, sp.Eq):
        return as_expression(equality.lhs), as_expression(equality.rhs)
    if isinstance(equality, bool):
        raise ModelError(f"Got {equality}. Write sympy.Eq(lhs, rhs) in place of lhs == rhs.")
    if equality is sp.true or equality is sp.false:
        return sp.S.Zero, sp.S.Zero if equality else sp.S.One
    return as_expression(equality), sp.S.Zero


def unwrap(*expressions: sp.Expr) -> tuple[list[sp.Expr], tuple[Range, ...], str]:
    """The expressions without their correlations, and those correlations' ranges and sources."""
    found = correlations(*expressions)
    if not found:
        return list(expressions), (), ""
    ranges = tuple(dict.fromkeys(limit for expression in expressions for limit in ranges_in(expression)))
    sources = "; ".join(dict.fromkeys(each.source for each in found if each.source and not each.is_required))
    return [bare(expression) for expression in expressions], ranges, sources


def as_value(value: Any, unit: Unit, *, declared: bool = True) -> sp.Expr:
    """A number (in the declared unit, or else in SI), a quantity or an expression, in SI."""
    if isinstance(value, sp.Basic) and not value.is_number:
        return bare(as_expression(value))
    if isinstance(value, sp.Basic | int) and (not declared or (unit.factor, unit.offset) == (1, 0)):
        return as_expression(value)
    number = as_finite(to_si(value, unit, bare=unit if declared else None))
    return sp.Integer(int(number)) if number.is_integer() and abs(number) < 1e15 else sp.Float(number)


def as_finite(number: Any) -> float:
    try:
        result = float(number)
    except TypeError:
        raise ModelError(f"Expected one real number, but got {number!r}.") from None
    if not math.isfinite(result):
        raise ModelError(f"Expected a finite number, but got {result}.")
    return result


def as_bounds(bounds: Any, unit: Unit) -> tuple[float | None, float | None]:
    if bounds is None:
        return None, None
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise ModelError(f"bounds must be (low, high), with None for an open side, but got {bounds!r}.")
    low, high = (None if side is None else float(to_si(side, unit, bare=unit)) for side in bounds)
    return (None if low == -math.inf else low), (None if high == math.inf else high)


def within_bounds(value: float, bounds: tuple[float | None, float | None], unit: Unit) -> float:
    low, high = bounds
    for side, limit in (("below its lower", low), ("above its upper", high)):
        if limit is not None and (value < limit if side.startswith("below") else value > limit):
            shown = f"{value:g} {unit.dimension}".strip()
            raise ModelError(f"{shown} is {side} bound, {limit:g}.")
    return value


def as_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"A name must be text, but got {name!r}.")
    return name


def as_unit(unit: Any) -> Unit:
    return parse_unit(unit if isinstance(unit, str) else format(unit, "~C"))


def as_scale(scale: Any, unit: Unit) -> sp.Expr | None:
    return None if scale is None else as_value(scale, dataclasses.replace(unit, offset=0.0))


def as_limit(value: Any, otherwise: sp.Expr) -> sp.Expr:
    if value is None or isinstance(value, sp.Basic):
        return otherwise if value is None else value
    number, unit = split_quantity(value)
    return as_value(unit.to_si(number) if unit else number, Unit())


def as_initial_values(initial: Any, unit: Unit, per: Unit, *, declared: bool) -> tuple[sp.Expr, ...]:
    given = () if initial is None else initial if isinstance(initial, tuple | list) else (initial,)
    pairs = zip(given, derivative_units(unit, per), strict=False)
    return tuple(as_value(value, own, declared=declared) for value, own in pairs)


def derivative_units(unit: Unit, per: Unit) -> Iterator[Unit]:
    """The unit itself, and then that of each derivative in turn."""
    while True:
        yield unit
        dimension = unit.dimension / per.dimension
        unit = Unit(str(dimension), dimension, unit.factor / per.factor)


def as_conserved(given: Any) -> tuple[sp.Expr, ...]:
    """What a jump conserves: one expression, or a list or a matrix of them."""
    listed = list(given) if isinstance(given, list | tuple | sp.MatrixBase) else [given]
    if not listed or any(isinstance(item, sp.Rel) for item in listed):
        raise ModelError(
            f"conserves must list expressions, such as [rho * U, P + rho * U**2], but got {given!r}."
        )
    return tuple(unwrap(*map(as_expression, listed))[0])
