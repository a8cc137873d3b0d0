"""True averages over a cell of known functions of the position, however narrow their features are.

The fields count as uniform over a cell. A function that can have no narrow feature, such as a polynomial or a plain
wave, keeps its value at the centre, which is of second order too.
"""

from __future__ import annotations

import math
from itertools import chain

import sympy as sp
from numpy.polynomial.legendre import leggauss

from symduct.codegen.fields.sites import Sites
from symduct.codegen.graph.features import factors, may_be_narrow, unresolved
from symduct.codegen.graph.lookups import is_row
from symduct.codegen.graph.nodes import CONSTANT, LITERAL, VARYING, Graph, Node, Scalars, ancestors
from symduct.codegen.graph.procedures import Procedure, copied
from symduct.codegen.graph.routine import is_condition

_GAUSS_POINTS = 5


class Averages:
    """Over the cells, or else over the halves of them whose centres are `halves`.

    One that does not change along the coordinate is constant in the graph, and so is computed once for a case.
    """

    def __init__(self, sites: Sites, halves: Node | None = None) -> None:
        self.sites, self.graph = sites, sites.graph
        self.x, self.width = (sites.x, sites.width) if halves is None else (halves, 0.5 * sites.width)

    def mean(self, node: Node, shape: sp.Expr) -> Node:
        """The mean over the cell's volume, or the value at a wall."""
        terms = _Terms(self, node, self.sites.scalar(shape))
        return terms.mean(node, self.graph.one, self.graph.true) if node in terms.narrow else node

    def has_narrow_factor(self, node: Node) -> bool:
        """Whether the node may have narrow features, all of which lie in factors that hold no field."""
        terms = _Terms(self, node, self.graph.zero)
        narrow = terms.narrow.intersection(chain(*factors(node)))
        return bool(narrow) and narrow <= terms.known

    def average(self, node: Node, power: Node) -> Node:
        """Of a known function, weighted by this power of the position."""
        graph, sites, x = self.graph, self.sites, self.x
        # A half cell goes by its face, and a cell by its point.
        at_wall = graph.either(sites.is_wall(0, 0), sites.is_wall(-1 if x is sites.x else 0, 1))
        width = graph.select(at_wall, 0.0, self.width)
        low, high = x - 0.5 * width, x + 0.5 * width
        mean = _quadrature(node * x**power, x, low, width)
        if power is not graph.zero:
            low = graph.call("abs", low)
            mean *= (power + 1) * width / (high ** (power + 1) - low ** (power + 1))
        # A pole at a wall has no average, though its product with a field that vanishes there has one.
        exists = graph.compare("gt", math.inf, graph.call("abs", mean))
        return graph.select(graph.both(exists, graph.opposite(at_wall)), mean, node)


def _quadrature(integrand: Node, x: Node, low: Node, width: Node) -> Node:
    """A loop over parts of the cell. What does not hold the position is computed outside it."""
    inside, outside = {x}, dict.fromkeys([low, width])
    for node in ancestors([integrand], Scalars()):
        if node.extent and not inside.isdisjoint(node.args):
            inside.add(node)
            outside |= dict.fromkeys(n for arg in node.args if arg not in inside for n in _numbers(arg))
    graph = Graph()
    first, last, place = (graph.input(name) for name in ("first", "last", "place"))
    formals = {node: graph.input("given", CONSTANT) for node in outside}
    (body,) = copied([integrand], {**formals, x: place})

    def position(share: Node) -> Node:
        return formals[low] + formals[width] * share

    rule = graph.total(
        0.5
        * weight
        * copied([integrand], {**formals, x: position(first + (last - first) * (0.5 + 0.5 * point))})[0]
        for point, weight in zip(*(map(float, row) for row in leggauss(_GAUSS_POINTS)), strict=True)
    )
    # As a factor, the test stays in the derivatives of the rule.
    is_coarse = unresolved([body], place, position(first), position(last), jumps=True)
    rule *= graph.select(is_coarse, math.nan, last - first)
    op = Procedure("average", rule, [first, last], list(formals.values()))
    op.jumps = any(node.op in ("gt", "ge", "floor", "sign") or is_row(node) for node in inside)
    return x.graph.call(op, width, *outside)


def _numbers(node: Node) -> list[Node]:
    """A loop takes numbers as its arguments, so a condition is made again inside it."""
    if is_condition(node):
        return [number for arg in node.args for number in _numbers(arg)]
    return [] if node.level == LITERAL else [node]


class _Terms:
    """Takes an expression apart into terms, each a known function of the position times something uniform."""

    def __init__(self, averages: Averages, top: Node, power: Node) -> None:
        self.averages, self.graph, self.power = averages, top.graph, power
        nodes = ancestors([top], Scalars())
        self.placed, self.fielded = {averages.x}, set(averages.sites.states)
        self.changing = {node for node in nodes if node.extent is None and node.level == VARYING}
        for node in nodes:
            for kind in (self.placed, self.fielded, self.changing):
                if node.extent and not kind.isdisjoint(node.args):
                    kind.add(node)
        self.known = self.placed - self.fielded
        self.narrow: set[Node] = set()
        for node in nodes:
            if not self.narrow.isdisjoint(node.args) or (node in self.known and self._has_features(node)):
                self.narrow.add(node)

    def mean(self, node: Node, weight: Node, where: Node) -> Node:
        """The mean of the node times a known weight, counted as zero outside a known region."""
        graph = self.graph
        if self._is_compound(node) and node.op in ("add", "sub"):
            return graph.apply(node.op, *(self.mean(arg, weight, where) for arg in node.args))
        if self._is_compound(node) and node.op == "select":
            condition, a, b = node.args
            if condition not in self.known:
                return graph.select(condition, self.mean(a, weight, where), self.mean(b, weight, where))
            first = self.mean(a, weight, graph.both(where, condition))
            return first + self.mean(b, weight, graph.both(where, graph.opposite(condition)))
        return self._product(node, weight, where)

    def _product(self, node: Node, weight: Node, where: Node) -> Node:
        graph, (above, below) = self.graph, factors(node)
        compound = next((f for f in above if self._is_compound(f)), None)
        if compound:
            above.remove(compound)
        # Beside a field, a plain divisor such as the radius stays at the centre.
        divisors = self.known & self.narrow if node in self.fielded else self.known
        weight = weight * graph.product(f for f in above if f in self.known)
        weight /= graph.product(f for f in below if f in divisors)
        rest = graph.product(f for f in above if f not in self.known)
        rest /= graph.product(f for f in below if f not in divisors)
        if compound:
            return rest * self.mean(compound, weight, where)
        known = graph.select(where, weight, 0.0)
        if rest is graph.zero or not self._has_features(known):
            return rest * known
        mean = self.averages.average(known, self.power)
        return (
            rest * mean
            if where is graph.true
            else graph.select(graph.compare("eq", mean, 0.0), 0.0, rest * mean)
        )

    def _is_compound(self, node: Node) -> bool:
        """Whether to take it apart: for the fields in it, or so that fixed parts are averaged only once."""
        if node not in self.narrow or node.op not in ("add", "sub", "select"):
            return False
        is_moving_edge = node.op == "select" and node.args[0] in self.known & self.changing
        return node in self.fielded or (node in self.changing and not is_moving_edge)

    def _has_features(self, node: Node) -> bool:
        return may_be_narrow(node, self.averages.x)
