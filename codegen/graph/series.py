"""Laurent series of nodes about a point, with the condition under which they are exact to rounding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mpmath

from symduct.codegen.graph.monomials import ONE, ZERO, Monomial, as_fraction, total
from symduct.codegen.graph.nodes import Graph, Node

TERMS = 12
# A series is used within this share of its radius. Beyond it, the formula as written loses few digits.
REACH = 0.04
ODD = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "erf", "expm1", "log1p")
FUNCTIONS = (*ODD, "exp", "cos", "cosh", "erfc", "log", "sqrt", "pow", "abs", "scaled_besseli")
# The derivatives of these come round again.
_CYCLES = {
    "exp": (("exp", 1),),
    "sin": (("sin", 1), ("cos", 1), ("sin", -1), ("cos", -1)),
    "cos": (("cos", 1), ("sin", -1), ("cos", -1), ("sin", 1)),
    "sinh": (("sinh", 1), ("cosh", 1)),
    "cosh": (("cosh", 1), ("sinh", 1)),
}
_HIGHEST_DEGREE = 4


class NoSeries(Exception):
    """The operation is not analytic at the point, or its series would not be known to enough terms."""


@dataclass(frozen=True)
class Series:
    """The sum of terms[k] h^(start + k). Unless it is `exact`, it stands for more terms than it has.

    Its first `degree` terms come from polynomials, so nothing says that they fall off.
    """

    start: int
    terms: Sequence[Monomial]
    exact: bool = True
    degree: int = 0

    @property
    def known(self) -> float:
        return math.inf if self.exact else self.start + len(self.terms)

    def __getitem__(self, power: int) -> Monomial:
        return self.terms[power - self.start] if 0 <= power - self.start < len(self.terms) else ZERO


def constant(value: Monomial) -> Series:
    return Series(0, [value] if value else [])


class Expansion:
    """Arithmetic on series in the distance `h` from a point. `near` holds where all of them converge fast."""

    def __init__(self, graph: Graph, h: Node) -> None:
        self.graph, self.h, self.near = graph, h, graph.true

    def apply(self, node: Node, args: list[Series]) -> Series:
        op, a, b = node.op, args[0], args[-1]
        if op in ("neg", "sub"):
            b = self._times(b, constant(ONE * -1))
        if op in ("neg", "mul", "div"):
            return b if op == "neg" else self._times(a, b) if op == "mul" else self._over(a, b)
        return self._plus(a, b) if op in ("add", "sub") else self._function(node, a, b)

    def value(self, series: Series) -> Node:
        return (
            self._polynomial([term.node(self.graph) for term in series.terms], self.h) * self.h**series.start
        )

    def _polynomial(self, terms: list[Node], x: Node) -> Node:
        value = self.graph.zero
        for term in reversed(terms):
            value = value * x + term
        return value

    def limit(self, series: Series, radius: Monomial, first: int = 0) -> None:
        """Require the terms after the power `first` to stay within the radius, even at h / REACH."""
        scale = radius.inverse()
        powers = range(first + 1, series.start + len(series.terms))
        sizes = [self._size((series[power] * scale).node(self.graph)) for power in powers]
        change = self._polynomial([self.graph.zero, *sizes], self._size(self.h) * (1 / REACH))
        self.near = self.graph.both(self.near, self.graph.compare("ge", 1.0, change))

    def _size(self, node: Node) -> Node:
        return self.graph.node(abs(node.value)) if node.op == "number" else self.graph.call("abs", node)

    def _made(self, start: int, terms: list[Monomial], exact: bool, degree: int) -> Series:
        zeros = next((k for k, term in enumerate(terms) if term), len(terms))
        if len(terms) > 2 * TERMS or (not exact and (len(terms) - zeros < 7 or degree > _HIGHEST_DEGREE)):
            raise NoSeries
        return Series(start + zeros, terms[zeros:], exact, degree)

    def _plus(self, a: Series, b: Series) -> Series:
        if not (a.terms and b.terms):
            return a if a.terms else b
        start, exact = min(a.start, b.start), a.exact and b.exact
        end = max(s.start + len(s.terms) for s in (a, b)) if exact else int(min(a.known, b.known))
        terms = [total(self.graph, (a[power], b[power])) for power in range(start, end)]
        return self._made(start, terms, exact, max(s.start + s.degree for s in (a, b)) - start)

    def _times(self, a: Series, b: Series) -> Series:
        exact = a.exact and b.exact
        count = len(a.terms) + len(b.terms) - 1 if exact else int(min(s.known - s.start for s in (a, b)))
        return self._made(
            a.start + b.start, self._convolved(a.terms, b.terms, count), exact, a.degree + b.degree
        )

    def _convolved(self, a: Sequence[Monomial], b: Sequence[Monomial], count: int) -> list[Monomial]:
        pairs = [(i + j, x * y) for i, x in enumerate(a) if x for j, y in enumerate(b[: count - i]) if y]
        return [total(self.graph, (term for power, term in pairs if power == k)) for k in range(count)]

    def _over(self, a: Series, b: Series) -> Series:
        if not b.terms:
            raise NoSeries
        lead = b.terms[0].inverse()
        if b.exact and len(b.terms) == 1:
            return self._times(a, Series(-b.start, [lead]))
        self.limit(b, b.terms[0], b.start)
        terms: list[Monomial] = []
        for k in range(int(min(TERMS, a.known - a.start, b.known - b.start))):
            earlier = (term * b[b.start + k - i] * -1 for i, term in enumerate(terms))
            terms.append(total(self.graph, (a[a.start + k], *earlier)) * lead)
        return self._made(a.start - b.start, terms, False, a.degree)

    def _function(self, node: Node, a: Series, b: Series) -> Series:
        graph, op = self.graph, node.op
        if min(a.start, b.start) < 0:
            raise NoSeries
        if op == "abs" or op == "scaled_besseli":
            side = graph.select(graph.compare("ge", node.args[-1], 0.0), 1.0, -1.0)
            size = self._times(b, constant(Monomial.of(side)))
            return size if op == "abs" else self._bessel(node.args[0].value, b, size)
        if op in ("log", "sqrt", "pow"):
            return self._power_or_log(op, a, constant(ONE * Fraction(1, 2)) if op == "sqrt" else b)
        if not a[0]:
            return self._composed(_about_zero(op), a)
        if op not in _CYCLES and op != "expm1":
            raise NoSeries
        cycle = _CYCLES.get(op, _CYCLES["exp"])
        slopes = [self._call(name, a[0]) * sign for name, sign in cycle] * TERMS
        terms = [slopes[k] * Fraction(1, math.factorial(k)) for k in range(1, TERMS)]
        return self._composed([self._call(op, a[0]), *terms], a)

    def _call(self, op: str, argument: Monomial) -> Monomial:
        if op == "log" and argument == ONE:
            return ZERO
        node = argument.node(self.graph)
        if op in ("sin", "cos") and abs(getattr(math, op)(node.value)) < 1e-15 * abs(node.value):
            return ZERO
        return Monomial.of(self.graph.call(op, node))

    def _power_or_log(self, op: str, a: Series, exponent: Series) -> Series:
        if not a[0]:
            raise NoSeries
        ratio = self._times(a, constant(a[0].inverse()))
        rise = self._composed(_about_zero("log1p"), ratio)
        level = constant(self._call("log", a[0]))
        if op == "log":
            return self._plus(level, rise)
        change = self._plus(exponent, constant(exponent[0] * -1))
        growth = self._plus(self._times(exponent, rise), self._times(change, level))
        first = ONE if a[0] == ONE else Monomial.of(a[0].node(self.graph) ** exponent[0].node(self.graph))
        return self._times(constant(first), self._composed(_about_zero("exp"), growth))

    def _bessel(self, order: float, x: Series, size: Series) -> Series:
        if x[0] or order not in range(_HIGHEST_DEGREE + 1):
            raise NoSeries
        n, terms = int(order), [ZERO] * (2 * TERMS)
        for k in range(TERMS // 2):
            terms[n + 2 * k] = ONE * Fraction(1, 2 ** (n + 2 * k) * math.factorial(k) * math.factorial(n + k))
        decay = self._composed(_about_zero("exp"), self._times(size, constant(ONE * -1)))
        return self._times(self._composed(terms[:TERMS], x), decay)

    def _composed(self, outer: Sequence[Monomial], a: Series) -> Series:
        """The power series `outer`, in the change of `a` from its value at the point."""
        count = int(min(TERMS, a.known))
        change = [ZERO, *(a[power] for power in range(1, count))]
        if not any(a[power] for power in range(1, a.start + len(a.terms))) and a.exact:
            return constant(outer[0])
        self.limit(a, ONE)
        powers = [[ONE, *[ZERO] * (count - 1)]]
        while len(powers) < count:
            powers.append(self._convolved(powers[-1], change, count))
        terms = [
            total(self.graph, (c * p[k] for c, p in zip(outer, powers, strict=False))) for k in range(count)
        ]
        return self._made(0, terms, False, 0)


@cache
def _about_zero(op: str) -> list[Monomial]:
    mp = mpmath.MPContext()
    mp.dps = 25
    terms = mp.taylor(getattr(mp, op), 0, TERMS - 1)
    return [Monomial(as_fraction(float(term))) if abs(term) > 1e-18 else ZERO for term in terms]
