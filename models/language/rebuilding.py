"""Negates and renames expressions without SymPy's evaluation, where that could not change them.

Each time SymPy builds a product or a power, it asks about the signs and zeros of the parts. In a large model that
is most of the time before the first result.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cmp_to_key, lru_cache

import sympy as sp

_IN_ORDER = cmp_to_key(sp.Basic.compare)
_ELEMENTARY = {sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh}


def difference(minuend: sp.Expr, subtrahend: sp.Expr) -> sp.Expr:
    """The same as `minuend - subtrahend`."""
    terms = [*sp.Add.make_args(minuend), *map(_negated_term, sp.Add.make_args(subtrahend))]
    split = [term.as_coeff_Mul() for term in terms]
    rests = {rest for number, rest in split if _is_ordinary(number) and _is_plain_factor(rest)}
    if len(rests) < len(terms):
        return sp.Add(*terms)
    return _in_order(sp.Add, sorted(terms, key=lambda term: not term.is_Number))


def _is_ordinary(number: sp.Number) -> bool:
    return (number.is_Rational or number.is_Float) and bool(number)


def _is_plain_factor(rest: sp.Expr) -> bool:
    """Whether a sum leaves a multiple of this as it is."""
    return rest is sp.S.One or (
        (rest.is_Mul or rest.is_Symbol or rest.is_Function or rest.is_Derivative)
        or (rest.is_Pow and not rest.base.is_Number)
    )


def negated(expression: sp.Expr) -> sp.Expr:
    """The same as `-expression`."""
    terms = list(map(_negated_term, sp.Add.make_args(expression)))
    if any(term.is_Add or term.is_Number for term in terms[1:]) or terms[0].is_Add:
        return sp.Add(*terms)
    return _in_order(sp.Add, terms)


def with_zeros(expression: sp.Expr, rule: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The same as `expression.xreplace(rule)`, but quick where that only strikes terms out of a sum."""
    kept = [term for term in sp.Add.make_args(expression) if rule.get(term) is not sp.S.Zero]
    if any(symbol in rule for term in kept for symbol in free_symbols(term)):
        return expression.xreplace(rule)
    return sp.Add._from_args(kept)


@lru_cache(maxsize=2**16)
def free_symbols(expression: sp.Basic) -> frozenset[sp.Symbol]:
    """SymPy walks the whole expression anew for each such question."""
    found, waiting = set(), [expression]
    while waiting:
        part = waiting.pop()
        if type(part) is sp.Symbol:
            found.add(part)
        elif part.is_Add or part.is_Mul or part.is_Pow or type(part) in _ELEMENTARY:
            waiting += part.args
        elif not part.is_Number:
            found |= part.free_symbols
    return frozenset(found)


def _in_order(operation: type[sp.Add] | type[sp.Mul], parts: list[sp.Expr]) -> sp.Expr:
    numbers = int(parts[0].is_Number)
    return operation._from_args((*parts[:numbers], *sorted(parts[numbers:], key=_IN_ORDER)))


def _negated_term(term: sp.Expr) -> sp.Expr:
    coefficient, rest = term.as_coeff_Mul()
    if rest is sp.S.One or rest.is_Add or not coefficient.is_finite:
        return -term
    return (
        rest
        if coefficient is sp.S.NegativeOne
        else sp.Mul._from_args((-coefficient, *sp.Mul.make_args(rest)))
    )


def replaced(expression: sp.Basic, rule: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """The same as `expression.xreplace(rule)`, where `rule` lists each symbol of the expression."""
    images = set(rule.values())
    if len(images) < len(rule) or not all(image.is_Symbol for image in images):
        return expression.xreplace(rule)
    return _renamed(expression, rule)


def _applied(call: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """An odd or an even function takes the sign out of a sum, and which sign that has depends on the names."""
    old = call.args[0]
    is_alike = argument.is_Symbol or (type(argument) is type(old) and len(argument.args) == len(old.args))
    if not is_alike or (call.func not in (sp.exp, sp.log) and argument.could_extract_minus_sign()):
        return call.func(argument)
    new = sp.Expr.__new__(call.func, argument)
    new.nargs = call.nargs
    return new


def _renamed(part: sp.Basic, names: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    if part.is_Number:
        return part
    if (name := names.get(part)) is not None:
        return name
    if type(part) in _ELEMENTARY:
        return _applied(part, _renamed(part.args[0], names))
    if not (part.is_Add or part.is_Mul or type(part) is sp.Pow):
        return part.xreplace(names)
    parts = [_renamed(argument, names) for argument in part.args]
    # A function may give up a sign when its argument is ordered anew, and then terms may merge.
    if any(
        type(new) is not type(old) and old not in names for old, new in zip(part.args, parts, strict=True)
    ):
        return part.func(*parts)
    if part.is_Pow:
        power = sp.Expr.__new__(sp.Pow, *parts)
        power.is_commutative = part.is_commutative
        return power
    numbers = int(parts[0].is_Number)
    if any(other.is_Number or type(other) is type(part) for other in parts[numbers:]):
        return part.func(*parts)
    return _in_order(part.func, parts)
