"""Interval arithmetic as a transformation of the graph: nodes that bound other nodes while one input moves.

Rounding is not directed, since the bounds steer steps and prove nothing. See Moore, Kearfott and Cloud,
*Introduction to Interval Analysis*, for the natural extension and the mean value form.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from symduct.codegen.graph.arrays import LINEAR, anywhere
from symduct.codegen.graph.derivatives import directional
from symduct.codegen.graph.lookups import is_row
from symduct.codegen.graph.nodes import VARYING, Node, ancestors, is_square, substitute
from symduct.codegen.graph.routine import is_condition

_RISING = {"exp", "expm1", "sinh", "tanh", "asinh", "atan", "erf", "floor", "sign"}
# These rise too, between the ends of their domains.
_DOMAINS = {"sqrt": (0.0, math.inf), "log": (0.0, math.inf), "log1p": (-1.0, math.inf)}
_DOMAINS |= {"acosh": (1.0, math.inf), "asin": (-1.0, 1.0), "atanh": (-1.0, 1.0)}


class Interval(NamedTuple):
    """For a condition, `low` says that it holds throughout, and `high` that it may hold somewhere."""

    low: Node
    high: Node

    @property
    def least_size(self) -> Node:
        """The distance from zero."""
        return larger(larger(self.low, -self.high), self.low.graph.zero)

    @property
    def straddles_zero(self) -> Node:
        graph = self.low.graph
        return graph.both(graph.compare("gt", 0.0, self.low), graph.compare("gt", self.high, 0.0))

    @property
    def size(self) -> Interval:
        return Interval(self.least_size, larger(-self.low, self.high))


def larger(a: Node, b: Node) -> Node:
    return a.graph.select(a.graph.compare("gt", a, b), a, b)


def smaller(a: Node, b: Node) -> Node:
    return a.graph.select(a.graph.compare("gt", a, b), b, a)


def hull(*values: Node) -> Interval:
    values = tuple(dict.fromkeys(values))
    return Interval(reduce(smaller, values), reduce(larger, values))


def product(a: Interval, b: Interval) -> Interval:
    for factor, other in ((a, b), (b, a)):
        if factor.low is factor.high and factor.low.op == "number":
            ends = [factor.low * end for end in other]
            return Interval(*(ends if factor.low.value > 0 else ends[::-1]))
    return hull(*(p * q for p in a for q in b))


class Enclosures:
    """Call it on a node, for its bounds while `variable` runs from `low` up to `high`.

    `moving` holds the nodes that vary with the variable and with no other varying input. A condition on another
    input, such as a switch that the integrator holds, counts as fixed.
    """

    def __init__(self, outputs: Sequence[Node], variable: Node, low: Node, high: Node) -> None:
        self.graph, self.variable, self.span = variable.graph, variable, Interval(low, high)
        self.moving = {variable}
        self._foreign: set[Node] = set()
        self._held: dict[Node, Node] = {}
        self._bounds = {variable: self.span}
        self._jumps: dict[Node, Node] = {}
        self._classify(outputs)

    def __call__(self, node: Node) -> Interval:
        return self._enclose(node, sharpen=True)

    def at(self, node: Node, place: Node) -> Node:
        """The node's value at one value of the variable."""
        return substitute([node], {**self._held, self.variable: place})[0]

    def include(self, node: Node) -> bool:
        """Makes a new node known, and says whether it moves."""
        self._classify([node])
        return node in self.moving

    def slope(self, node: Node) -> Node:
        (slope,) = directional([node], {self.variable: self.graph.one})
        self._classify([slope])
        return slope

    def undecided(self, condition: Node) -> Node:
        """Whether a condition may change."""
        always, ever = self(condition)
        return self.graph.false if always is ever else self.graph.both(ever, self.graph.opposite(always))

    def may_jump(self, node: Node) -> Node:
        self(node)
        return self._jumps.get(node, self.graph.false)

    def _classify(self, outputs: Sequence[Node]) -> None:
        for node in ancestors(outputs):
            if node.level != VARYING or node is self.variable:
                continue
            is_foreign = not node.args or not self._foreign.isdisjoint(node.args)
            is_held_row = is_row(node) and node.args[1].level == VARYING
            is_other = is_foreign or any(arg in self._held for arg in node.args)
            if is_held_row or (is_condition(node) and is_other):
                self._held[node] = node
            elif is_foreign:
                self._foreign.add(node)
            elif not self.moving.isdisjoint(node.args):
                self.moving.add(node)

    def _enclose(self, top: Node, sharpen: bool) -> Interval:
        for node in ancestors([top], self._bounds.keys() | self._held.keys()):
            if node in self._bounds:
                continue
            if node not in self.moving:
                self._bounds[node] = Interval(node, node)
                continue
            self._bounds[node] = self._natural(node, [self._bounds[arg] for arg in node.args])
            self._jumps[node] = self._may_jump(node)
            if sharpen and node.op in ("add", "sub") and self.moving.issuperset(node.args):
                self._bounds[node] = self._sharpened(node)
        return self._bounds[top]

    def _may_jump(self, node: Node) -> Node:
        graph = self.graph
        inner = [self._jumps.get(arg, graph.false) for arg in node.args]
        if node.op in ("floor", "sign") or is_row(node):
            return graph.compare("gt", *self._bounds[node][::-1])
        if node.op == "select":
            holds = self._bounds[node.args[0]].low
            taken = graph.either(graph.both(holds, inner[1]), graph.both(graph.opposite(holds), inner[2]))
            return graph.either(self.undecided(node.args[0]), taken)
        return reduce(graph.either, map(anywhere, inner) if node.op in LINEAR else inner)

    def _sharpened(self, node: Node) -> Interval:
        """Terms that cancel, as in t^2 - 10 t + 25, leave wide bounds. The mean value form narrows them."""
        graph, (low, high), natural = self.graph, self.span, self._bounds[node]
        centre = self.at(node, 0.5 * (low + high))
        reach = 0.5 * (high - low) * self._enclose(self.slope(node), sharpen=False).size.high
        reach = graph.select(self._jumps[node], math.inf, reach)
        return Interval(larger(centre - reach, natural.low), smaller(natural.high, centre + reach))

    def _natural(self, node: Node, args: list[Interval]) -> Interval:
        graph, op, a = self.graph, node.op, args[0]
        if is_square(node):
            return Interval(*(end * end for end in a.size))
        if op in _RULES:
            return _RULES[op](*args)
        if op in _DOMAINS:
            first, last = map(graph.node, _DOMAINS[op])
            a = Interval(larger(first, a.low), a.high if last.value == math.inf else smaller(a.high, last))
        if op in LINEAR or op == "least":
            return Interval(*(graph.apply(op, *ends) for ends in zip(*args, strict=True)))
        if op in _RISING or op in _DOMAINS:
            return Interval(*(graph.call(op, end) for end in a))
        # No rule is known, so this is an estimate. It is exact for a function that is monotonic here.
        places = zip(*((low, 0.5 * (low + high), high) for low, high in args), strict=True)
        return hull(*(graph.call(op, *place) for place in places))


def _quotient(a: Interval, b: Interval) -> Interval:
    graph = a.low.graph
    if b.low is b.high:
        return product(a, Interval(1 / b.low, 1 / b.low))
    low, high = hull(*(p / q for p in a for q in b))
    has_pole = b.straddles_zero
    return Interval(graph.select(has_pole, -math.inf, low), graph.select(has_pole, math.inf, high))


def _power(base: Interval, exponent: Interval) -> Interval:
    """The extremes lie at the corners, or where the base is nearest to zero. So does the edge of the domain."""
    graph, values = base.low.graph, []
    nearest = smaller(larger(base.low, graph.zero), base.high)
    for n in exponent:
        inner = graph.call("pow", nearest, n)
        ends = [graph.call("pow", end, n) for end in base]
        values += [inner, *(graph.select(graph.compare("eq", end, end), end, inner) for end in ends)]
    return hull(*values)


def _wave(op: str, crest: float, a: Interval) -> Interval:
    graph = a.low.graph

    def passes(phase: float) -> Node:
        first, last = (graph.call("floor", (end - phase) * (0.5 / math.pi)) for end in a)
        return graph.compare("gt", last, first)

    low, high = hull(*(graph.call(op, end) for end in a))
    return Interval(graph.select(passes(crest + math.pi), -1.0, low), graph.select(passes(crest), 1.0, high))


def _choice(condition: Interval, a: Interval, b: Interval) -> Interval:
    select, (always, ever) = a.low.graph.select, condition
    if always is ever:
        return Interval(select(always, a.low, b.low), select(always, a.high, b.high))
    either = smaller(a.low, b.low), larger(a.high, b.high)
    return Interval(*(select(always, a[k], select(ever, either[k], b[k])) for k in (0, 1)))


def _order(op: str, a: Interval, b: Interval) -> Interval:
    compare = a.low.graph.compare
    return Interval(compare(op, a.low, b.high), compare(op, a.high, b.low))


def _equality(a: Interval, b: Interval) -> Interval:
    graph = a.low.graph
    if a is b:  # This is the test for NaN.
        return Interval(*[graph.compare("eq", a.low, a.low)] * 2)
    return Interval(*map(graph.both, _order("ge", a, b), _order("ge", b, a), strict=True))


_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: Interval(a.low + b.low, a.high + b.high),
    "sub": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "neg": lambda a: Interval(-a.high, -a.low),
    "mul": product,
    "div": _quotient,
    "pow": _power,
    "abs": lambda a: a.size,
    "cosh": lambda a: Interval(*(end.graph.call("cosh", end) for end in a.size)),
    "sin": lambda a: _wave("sin", math.pi / 2, a),
    "cos": lambda a: _wave("cos", 0.0, a),
    "select": _choice,
    "gt": lambda a, b: _order("gt", a, b),
    "ge": lambda a, b: _order("ge", a, b),
    "eq": _equality,
    "and": lambda a, b: Interval(*map(a.low.graph.both, a, b, strict=True)),
    "or": lambda a, b: Interval(*map(a.low.graph.either, a, b, strict=True)),
    "not": lambda a: Interval(*map(a.low.graph.opposite, a[::-1])),
}
