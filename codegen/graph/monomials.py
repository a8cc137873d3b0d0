"""A fraction times whole powers of nodes. Unlike nodes, these cancel exactly."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from symduct.codegen.graph.nodes import Graph, Node

Powers = tuple[tuple[Node, int], ...]
_DEPTH = 6


@lru_cache(maxsize=4096)
def as_fraction(number: float) -> Fraction:
    """0.1 means a tenth, and 0.1 * 3 three tenths."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if abs(float(simple) - number) <= 3 * math.ulp(number) else Fraction(number)


@dataclass(frozen=True)
class Monomial:
    factor: Fraction
    powers: Powers = ()

    @classmethod
    def of(cls, node: Node, depth: int = _DEPTH) -> Monomial:
        if node.op == "number" and math.isfinite(node.value):
            return cls(as_fraction(node.value))
        if not depth or node.op not in ("neg", "mul", "div"):
            return cls(Fraction(1), ((node, 1),))
        first, *rest = (cls.of(arg, depth - 1) for arg in node.args)
        return first * (-1 if not rest else rest[0] if node.op == "mul" else rest[0].inverse())

    def __bool__(self) -> bool:
        return self.factor != 0

    def __mul__(self, other: Monomial | Fraction | int) -> Monomial:
        if not isinstance(other, Monomial):
            return Monomial(self.factor * other, self.powers)
        powers = dict(self.powers)
        for node, power in other.powers:
            powers[node] = powers.get(node, 0) + power
        return Monomial(self.factor * other.factor, _ordered(powers))

    def inverse(self) -> Monomial:
        return Monomial(1 / self.factor, tuple((node, -power) for node, power in self.powers))

    def node(self, graph: Graph) -> Node:
        above = graph.product(node**power for node, power in self.powers if power > 0)
        below = graph.product(node**-power for node, power in self.powers if power < 0)
        return float(self.factor) * above / below


ZERO, ONE = Monomial(Fraction(0)), Monomial(Fraction(1))


def total(graph: Graph, terms: Iterable[Monomial]) -> Monomial:
    """Like terms combine. Unlike ones become one new node, beside the powers that they share."""
    factors: dict[Powers, Fraction] = {}
    for term in filter(None, terms):
        factors[term.powers] = factors.get(term.powers, 0) + term.factor
    left = [Monomial(factor, powers) for powers, factor in factors.items() if factor]
    if len(left) < 2:
        return left[0] if left else ZERO
    tables = [dict(term.powers) for term in left]
    least = {node: min(table.get(node, 0) for table in tables) for table in tables for node in table}
    shared = Monomial(Fraction(1), _ordered(least))
    return shared * Monomial.of(graph.total((term * shared.inverse()).node(graph) for term in left))


def _ordered(powers: Mapping[Node, int]) -> Powers:
    return tuple(sorted(((n, p) for n, p in powers.items() if p), key=lambda pair: pair[0].index))
