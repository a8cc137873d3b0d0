"""A sum as a table from what varies over the space to its coefficient, in which like terms cancel."""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Callable

import sympy as sp

Terms = dict[sp.Expr, sp.Expr]
Test = Callable[[sp.Basic], bool]

MAX_PRODUCTS = 256


def distribute(expression: sp.Expr, matters: Test) -> list[sp.Expr]:
    """The terms of an expression, with those sums that matter multiplied out."""
    if expression.is_Add and matters(expression):
        return [term for part in expression.args for term in distribute(part, matters)]
    if expression.is_Mul and matters(expression):
        factors = [distribute(factor, matters) for factor in expression.args]
        if math.prod(map(len, factors)) <= MAX_PRODUCTS:
            return [sp.Mul(*choice) for choice in itertools.product(*factors)]
    if isinstance(expression, sp.Piecewise):
        return [_factor_branches(expression, matters)]
    return [expression]


def _factor_branches(piecewise: sp.Piecewise, matters: Test) -> sp.Expr:
    """The chain rule leaves a derivative inside each branch. It belongs in front."""
    branches = [set(sp.Mul.make_args(value)) for value, _ in piecewise.args if value != 0]
    common = sp.Mul(*(f for f in set.intersection(*branches) if f.is_Symbol and matters(f)))
    if common == 1:
        return piecewise
    return common * sp.Piecewise(*((value / common, when) for value, when in piecewise.args))


def collect(expression: sp.Expr, varies: Test) -> Terms:
    parts: dict[sp.Expr, list[sp.Expr]] = {}
    for term in distribute(expression, varies):
        powers: dict[sp.Expr, sp.Expr] = {}
        constant = []
        for factor in sp.Mul.make_args(term):
            if varies(factor):
                base, exponent = factor.as_base_exp()
                powers[base] = powers.get(base, sp.S.Zero) + exponent
            else:
                constant.append(factor)
        shape = sp.Mul(*(base ** _tidy(exponent) for base, exponent in powers.items()))
        parts.setdefault(shape, []).append(sp.Mul(*constant))
    return {shape: sp.Add(*found) for shape, found in parts.items() if not cancels(found)}


def _tidy(exponent: sp.Expr) -> sp.Expr:
    """Exponents that differ by rounding alone must compare equal."""
    return exponent.xreplace({f: sp.Rational(f"{float(f):.13g}") for f in exponent.atoms(sp.Float)})


def subtract(terms: Terms, other: Terms) -> Terms:
    result = dict(terms)
    for shape, coefficient in other.items():
        before = result.pop(shape, sp.S.Zero)
        if not cancels([before, -coefficient]):
            result[shape] = before - coefficient
    return result


def as_sum(terms: Terms) -> sp.Expr:
    return sp.Add(*(coefficient * shape for shape, coefficient in terms.items()))


def cancels(parts: list[sp.Expr]) -> bool:
    """Whether a sum is zero but for rounding, judged at two arbitrary points."""
    if sp.Add(*parts) == 0:
        return True
    try:
        samples = [[_sample(part, seed) for part in parts] for seed in (1, 2)]
    except OverflowError, ZeroDivisionError:
        return False
    return all(abs(sum(values)) < 1e-13 * sum(map(abs, values)) for values in samples)


def _sample(expression: sp.Expr, seed: int) -> complex:
    """Any function counts as a symbol of its own, so a branch that is zero here cannot pass for zero."""
    if expression.is_Number:
        return complex(expression)
    if not (expression.is_Add or expression.is_Mul or expression.is_Pow):
        label = f"{seed} {sp.srepr(expression)}"
        return 0.5 + math.sin(zlib.crc32(label.encode())) ** 2
    values = [_sample(argument, seed) for argument in expression.args]
    if expression.is_Pow:
        return values[0] ** values[1]
    return sum(values) if expression.is_Add else math.prod(values)
