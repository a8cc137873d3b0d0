"""Exact algebra on expressions of plain symbols, and their values in floating point."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import sympy as sp

Values = Mapping[sp.Symbol, float]
_ROUNDING = 1e-10


def exact(number: float) -> sp.Expr:
    """A literal as its author meant it: 0.7 is 7/10, and what Python made of 4 / 3 is 4/3."""
    if float(f"{number:.10g}") == number:
        return sp.Rational(f"{number:.10g}")
    return recognised(number, 1e-14) or sp.Rational(repr(number))


def recognised(number: float, tolerance: float) -> sp.Expr | None:
    """The simple fraction that a number is, alone, under a root or with pi."""
    forms: list[tuple[float, Callable[[sp.Expr], sp.Expr]]] = [
        (abs(number), lambda ratio: ratio),
        (number * number, sp.sqrt),
        (abs(number) / math.pi, lambda ratio: ratio * sp.pi),
        (abs(number) * math.pi, lambda ratio: ratio / sp.pi),
    ]
    for size, form in forms if 1e-9 < abs(number) < 1e9 else ():
        ratio = (
            Fraction(size).limit_denominator(1000)
            if size >= 1
            else 1 / Fraction(1 / size).limit_denominator(1000)
        )
        if abs(ratio - size) <= tolerance * size and ratio.numerator * ratio.denominator <= 10**6:
            return form(sp.Rational(ratio)) * (1 if number > 0 else -1)
    return None


def rebuilt(expression: Any, rewrite: Callable[[Any], Any]) -> Any:
    """The expression with each of its arguments rewritten."""
    parts = tuple(map(rewrite, expression.args))
    return expression if parts == expression.args else expression.func(*parts)


def derived(expression: Any, rate: Callable[[sp.Symbol], sp.Expr]) -> sp.Expr:
    """The derivative, given that of each symbol. That of a sign is taken away from its jump."""
    if expression.is_Symbol:
        return rate(expression)
    if expression.is_Atom or isinstance(expression, sp.sign):
        return sp.S.Zero
    parts = expression.args
    if expression.is_Add:
        return sp.Add(*(derived(part, rate) for part in parts))
    if expression.is_Mul:
        rates = ((k, derived(part, rate)) for k, part in enumerate(parts))
        return sp.Add(*(sp.Mul(*parts[:k], slope, *parts[k + 1 :]) for k, slope in rates if slope != 0))
    if expression.is_Pow and derived(parts[1], rate) == 0:
        return parts[1] * derived(parts[0], rate) * expression / parts[0]
    if isinstance(expression, sp.Abs):
        return derived(parts[0], rate) * expression / parts[0]
    return sp.Add(*(expression.diff(s) * rate(s) for s in expression.free_symbols if rate(s) != 0))


def slope(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    return derived(expression, lambda other: sp.S.One if other == symbol else sp.S.Zero)


def expanded(expression: sp.Expr) -> sp.Expr:
    """A sum of products. Unlike SymPy's `expand`, it leaves denominators as they are, and so they stay few."""
    return sp.Add(*_terms(expression))


def _terms(expression: Any) -> list[sp.Expr]:
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    if expression.is_Mul and expression.has(sp.Add):
        products = [sp.Mul(*parts) for parts in itertools.product(*map(_terms, expression.args))]
        # Two roots of one sum may have met.
        return [
            t for p in products for t in (_terms(p) if any(map(_is_bracket, sp.Mul.make_args(p))) else [p])
        ]
    if expression.is_Pow and len(powers := _terms(expression.exp)) > 1:
        return [sp.Mul(*parts) for parts in itertools.product(*(_terms(expression.base**p) for p in powers))]
    if _is_bracket(expression):
        base, power = expression.as_base_exp()
        return [t for a in _terms(base) for b in _terms(base ** (power - 1)) for t in _terms(a * b)]
    return [expression]


def _is_bracket(factor: Any) -> bool:
    base, power = factor.as_base_exp()
    return bool(base.is_Add and power.is_Rational and power >= 1)


def numerator(expression: sp.Expr) -> sp.Expr:
    """Multiplied out, with no denominator. It is zero if the expression is a rational identity."""
    terms = sp.Add.make_args(expanded(expression))
    lowest: dict[sp.Expr, sp.Expr] = {}
    for base, power in (factor.as_base_exp() for term in terms for factor in sp.Mul.make_args(term)):
        if power.is_Rational and power < 0 and not base.is_Number:
            lowest[base] = min(power, lowest.get(base, 0))
    common = [sp.Pow(base, -power) for base, power in lowest.items()]
    return expanded(sp.Add(*(sp.Mul(term, *common) for term in terms))) if common else sp.Add(*terms)


@lru_cache(maxsize=1000)
def tidy(expression: sp.Expr) -> sp.Expr:
    """A coefficient in its shortest form."""
    if not (expression := expanded(expression)).has(sp.Add):
        return expression
    factored = sp.factor(expression)
    if not factored.has(sp.Add):
        return sp.powsimp(factored)
    above, below = factored.as_numer_denom()
    parts = (
        collected(above, above.free_symbols - below.free_symbols)
        if below.has(sp.Add)
        else {1: factored * below}
    )
    apart = sp.Add(*(product * sp.factor(coefficient / below) for product, coefficient in parts.items()))
    return min((sp.powsimp(factored), factored, apart), key=sp.count_ops)


def collected(expression: sp.Expr, symbols: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each product in which the symbols stand."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(expanded(expression)):
        coefficient, product = term.as_independent(*symbols, as_Add=False)
        found[product] = found.get(product, sp.S.Zero) + coefficient
    return found


def value(expression: sp.Expr, values: Values) -> float:
    """NaN where the expression has no real value."""
    return _measured_safely(expression, values)[0]


def as_function(expression: sp.Expr, symbol: sp.Symbol, values: Values) -> Callable[[float], float]:
    """`value` as a function of one symbol, with all that does not hold it worked out once."""

    def closure(part: Any) -> Callable[[float], float] | float:
        if part == symbol:
            return float
        if part.is_Atom:
            return value(part, values)
        parts = (
            [closure(argument) for argument in part.args] if part.is_Add or part.is_Mul or part.is_Pow else []
        )
        if not parts:
            others = {s: values[s] for s in part.free_symbols - {symbol}}
            return (lambda x: value(part, others | {symbol: x})) if part.has(symbol) else value(part, values)
        join: Any = sum if part.is_Add else math.prod if part.is_Mul else lambda pair: math.pow(*pair)
        if not any(map(callable, parts)):
            return join(parts)
        return lambda x: join([each(x) if callable(each) else each for each in parts])

    def safely(work: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return work(argument)
        except ArithmeticError, ValueError:
            return math.nan

    made = safely(closure, expression)
    return partial(safely, made) if callable(made) else lambda _: made


def is_negligible(expression: sp.Expr, values: Values) -> bool | None:
    """Whether nothing but rounding is left of the terms. It is None where they have no real value."""
    number, size = _measured_safely(expression, values)
    return abs(number) <= _ROUNDING * size if math.isfinite(size) else None


def _measured_safely(expression: sp.Expr, values: Values) -> tuple[float, float]:
    try:
        return _measured(expression, values)
    except ArithmeticError, TypeError, ValueError:
        return math.nan, math.nan


def _measured(expression: Any, values: Values) -> tuple[float, float]:
    """The value, and how large it would be if no terms cancelled."""
    if expression.is_Symbol:
        number = values[expression]
    elif expression.is_Rational:
        number = expression.p / expression.q
    elif expression.is_Add or expression.is_Mul:
        numbers, sizes = zip(*[_measured(part, values) for part in expression.args], strict=True)
        return (sum(numbers), sum(sizes)) if expression.is_Add else (math.prod(numbers), math.prod(sizes))
    elif expression.is_Pow:
        (base, size), (power, _) = (_measured(part, values) for part in expression.args)
        number = math.pow(base, power)
        return number, size**power if power > 0 else abs(number)
    elif isinstance(expression, sp.Abs):
        number = abs(_measured(expression.args[0], values)[0])
    else:
        number = float(expression.xreplace({s: sp.Float(values[s]) for s in expression.free_symbols}))
    return number, abs(number)
