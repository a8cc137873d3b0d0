"""Turns an integral into a closed form, or into quadratures over pieces on which the integrand is smooth.

Each piece is mapped onto 0 < t < 1. Its ends then stand still, so that a derivative may be taken under the
integral sign even where the integrand jumps, or is infinite at an end.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from symduct.models.form.integrals.antiderivatives import closed_form
from symduct.models.language.contents import holds
from symduct.models.language.display import text
from symduct.models.language.errors import ModelError
from symduct.models.language.functions import Binder, Bound
from symduct.models.language.tables import Table

MOST_CUTS = 6


class Quadrature(Binder):
    """The integral of a body over 0 < t < 1. The arguments are the body, t, u = 1 - t, and the width.

    With both t and u, either end can be approached to full precision.
    """

    def __new__(cls, body: sp.Expr, t: Bound, u: Bound, width: sp.Expr) -> sp.Expr:
        return sp.Expr.__new__(cls, body, t, u, width) if body.has(t, u) else body

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return list(self.args[1:3])

    def _plain(self) -> sp.Integral:
        body, t, u, _ = self.args
        return sp.Integral(body.xreplace({u: 1 - t}), (t, 0, 1))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Quadrature(self.args[0].diff(symbol), *self.args[1:])

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return None if self.free_symbols else self._plain().evalf(precision // 3)

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self._plain())

    _latex = _sympystr


class Clamp(sp.Function):
    """Clamp(share, inside, first, last) is `inside` for 0 < share < 1, `last` from 1 on, and else `first`."""

    is_real = True

    @classmethod
    def eval(cls, share: sp.Expr, inside: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr | None:
        if share.is_nonpositive or share in (sp.nan, sp.zoo) or inside == first == last:
            return first
        if (share - 1).is_nonnegative:
            return last
        return inside if share.is_positive and (share - 1).is_negative else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Clamp(self.args[0], *(value.diff(symbol) for value in self.args[1:]))


def without_integrals(expression: sp.Expr) -> sp.Expr:
    """Raises ModelError for an integral that could not be trusted."""
    if not holds(expression, sp.Integral):
        return expression
    return expression.replace(lambda part: isinstance(part, sp.Integral), _evaluated)


def _evaluated(integral: sp.Integral) -> sp.Expr:
    value = integral.function
    for variable, *ends in integral.limits:
        if len(ends) != 2:
            raise ModelError(f"{text(integral)} needs both of its limits.")
        s = sp.Dummy(variable.name, real=True)
        try:
            value = _over(value.xreplace({variable: s}), s, *ends)
        except ModelError as error:
            raise ModelError(f"{text(integral)} {error}") from None
    return value


def _over(body: sp.Expr, s: sp.Symbol, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    if a == b:
        return sp.S.Zero
    if a.is_infinite:
        return _over(body, s, sp.S.Zero, b) - _over(body, s, sp.S.Zero, a)
    t, u = Bound.outside("t", body), Bound.outside("u", body)
    if b.is_infinite:
        way = sp.sign(b)
        far = a + way * sp.Add(*(sp.Abs(cut - a) for cut in _cuts(body, s)))
        return _over(body, s, a, far) + Quadrature(
            way * body.xreplace({s: far + way * t / u}) / u**2, t, u, way
        )
    factor, rest = body.as_independent(s, as_Add=False)
    if isinstance(rest, Table) and rest.places == (s,) and rest.orders[0] >= 0:
        first, last = (rest.func(end, *rest.args[1:3], rest.args[3] - 1) for end in (a, b))
        return factor * (last - first)
    exact = closed_form(_mapped(body, s, a, b, t, u), t, u)
    if exact is not None:
        return (b - a) * exact
    points = [a, b]
    for cut in (cut for cut in _cuts(body, s) if cut not in (a, b)):
        placed = [Clamp((cut - p) / (q - p), cut, p, q) for p, q in itertools.pairwise(points)]
        points = list(dict.fromkeys([a, *placed, b]))
    pieces = itertools.pairwise(points)
    return sp.Add(
        *(
            Quadrature((q - p) * _mapped(_decided(body, s, (p + q) / 2), s, p, q, t, u), t, u, q - p)
            for p, q in pieces
        )
    )


def _decided(body: sp.Expr, s: sp.Symbol, middle: sp.Expr) -> sp.Expr:
    """The body with each comparison made at the middle of a piece, since rounding blurs it at the ends."""
    inner = {symbol for binder in body.atoms(Binder) for symbol in binder.bound_symbols}
    own = [relation for relation in body.atoms(Relational) if not relation.free_symbols & inner]
    return body.xreplace({relation: relation.xreplace({s: middle}) for relation in own})


def _mapped(body: sp.Basic, s: sp.Symbol, a: sp.Expr, b: sp.Expr, t: Bound, u: Bound) -> Any:
    """The body at s = a u + b t. A line or a parabola that vanishes at an end does so without rounding."""
    if not body.has(s):
        return body
    terms = _coefficients(body, s) if body.is_Add or body == s else None
    if terms is None:
        return body.func(*(_mapped(part, s, a, b, t, u) for part in body.args))
    first, last = body.xreplace({s: a}), body.xreplace({s: b})
    if terms[2] == 0:
        return first * u + last * t
    return first * u**2 + (2 * terms[0] + terms[1] * (a + b) + 2 * terms[2] * a * b) * t * u + last * t**2


def _coefficients(expression: sp.Expr, s: sp.Symbol) -> list[sp.Expr] | None:
    """Those of 1, s and s^2, if there is nothing else."""
    if expression.has(Binder) or not expression.is_polynomial(s) or expression.diff(s, 3) != 0:
        return None
    return [expression.diff(s, k).xreplace({s: sp.S.Zero}) / sp.factorial(k) for k in range(3)]


def _cuts(body: sp.Expr, s: sp.Symbol) -> list[sp.Expr]:
    """Every jump. Then, as far as there is room, kinks and the centres of peaks, which only cost accuracy."""
    if any(part.has(s) for part in body.atoms(sp.DiracDelta, sp.floor, sp.ceiling, sp.frac, sp.Mod)):
        raise ModelError("holds an impulse or a staircase. Split it into smooth parts.")
    jumps: dict[sp.Expr, None] = {}
    for gap in _sorted(_jumps(body), s):
        zeros = _zeros(gap, s)
        if zeros is None:
            raise ModelError(f"may jump where {text(gap)} = 0, which cannot be located. Split it there.")
        jumps |= dict.fromkeys(zeros)
    if len(jumps) > MOST_CUTS:
        raise ModelError(f"may jump in more than {MOST_CUTS} places. Split it into smooth parts.")
    others = [zero for gap in _sorted(_bends(body, s), s) for zero in _zeros(gap, s) or ()]
    cuts = [*jumps, *(zero for zero in dict.fromkeys(others) if zero not in jumps)]
    inner = {symbol for binder in body.atoms(Binder) for symbol in binder.bound_symbols}
    return [cut for cut in cuts if not cut.free_symbols & inner][:MOST_CUTS]


def _sorted(gaps: Iterator[sp.Expr], s: sp.Symbol) -> list[sp.Expr]:
    return sorted({gap for gap in gaps if gap.has(s)}, key=sp.default_sort_key)


def _jumps(body: sp.Expr) -> Iterator[sp.Expr]:
    yield from (relation.lhs - relation.rhs for relation in body.atoms(Relational))
    yield from (step.args[0] for step in body.atoms(sp.sign, sp.Heaviside))


def _bends(body: sp.Expr, s: sp.Symbol) -> Iterator[sp.Expr]:
    yield from (call.args[0] for call in body.atoms(sp.Abs))
    for call in body.atoms(sp.Min, sp.Max):
        yield from (a - b for a, b in itertools.combinations(call.args, 2))
    sharp = [power.base for power in body.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
    sharp += [call.args[0] for call in body.atoms(sp.exp, sp.log, sp.tanh, sp.cosh, sp.sech, sp.erf, sp.atan)]
    for part in sharp:
        lines = [line for line in part.atoms(sp.Add) if line.has(s) and not line.diff(s).has(s)]
        yield from lines or [s] * part.has(s)


def _zeros(gap: sp.Expr, s: sp.Symbol) -> list[sp.Expr] | None:
    """Points among which are all the sign changes. A point too many does no harm."""
    for size in _sorted(iter(gap.atoms(sp.Abs)), s)[:1]:
        sides = [_zeros(gap.xreplace({size: sign * size.args[0]}), s) for sign in (1, -1)]
        return None if sides[0] is None or sides[1] is None else sides[0] + sides[1]
    terms = _coefficients(gap, s)
    if terms is None:
        return None
    c, b, a = terms
    if a == 0:
        return [] if b == 0 else [-c / b]
    # This form holds where a or b is zero for some values of the parameters.
    root = sp.sqrt(sp.Abs(b**2 - 4 * a * c))
    half = -(b + Clamp(b, root, -root, root)) / 2
    return [half / a] if half == 0 else [half / a, c / half]
