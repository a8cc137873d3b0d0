"""Removable singularities, such as that of x / (exp(x) - 1): near the point, a series takes over.

Only the last few operations before a node are examined. What lies behind them enters as a coefficient, whatever
it depends on, so the work per node is bounded and the series is still that of the node.
"""

from __future__ import annotations

import contextlib
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from symduct.codegen.graph.monomials import ONE, Monomial
from symduct.codegen.graph.nodes import LITERAL, Graph, Node, ancestors, substitute
from symduct.codegen.graph.series import FUNCTIONS, ODD, Expansion, NoSeries, Series, constant

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
}
_FLOAT: dict[str, Callable[..., Any]] = {name: getattr(math, name, abs) for name in FUNCTIONS}
_FLOAT |= {**_ARITHMETIC, "div": operator.truediv}
_FLOAT["scaled_besseli"] = lambda order, x: math.pow(x, order)
# Where a function takes the value 0 or 1.
_INVERSES = {(op, 0.0): 0.0 for op in (*ODD, "abs")} | {("log", 0.0): 1.0, ("sqrt", 1.0): 1.0}
_INVERSES |= {(op, 1.0): 0.0 for op in ("exp", "cos", "cosh")}
_HAVE_ZEROS = {*ODD, "log", "cos", "scaled_besseli", "add", "sub"}
_MOST_NODES, _SHORT, _DEEPEST = 40, 10, 5


class Removable:
    """Call it on a node, for one that has the same value and is also right at and near such points."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._as_written: dict[Node, Node] = {}
        self._values: dict[Node, float] = {}
        self._settled: set[Node] = set()

    def __call__(self, node: Node) -> Node:
        nodes = _last_operations(node)
        if not _open_quotients(nodes, self._settled):
            return node
        # The search looks through an earlier series, as it must for (sin(x) / x - 1) / x^2.
        outside = {arg for each in nodes for arg in each.args}.difference(nodes)
        result = written = node
        if not outside.isdisjoint(self._as_written):
            (written,) = substitute([node], {arg: self._as_written.get(arg, arg) for arg in outside})
            nodes = _last_operations(written)
        for near, value in _Search(nodes, self._values, self._settled).found() if nodes else ():
            finite = self.graph.compare("gt", math.inf, self.graph.call("abs", value))
            result = self.graph.select(self.graph.both(near, finite), value, result)
            self._as_written[result] = written
        return result


def _last_operations(top: Node) -> list[Node]:
    """Each after its arguments."""
    found = [top] if top.op in _FLOAT else []
    for node in found:
        for arg in node.args:
            if arg.op in _FLOAT and len(found) < _MOST_NODES and arg not in found:
                found.append(arg)
    return sorted(found, key=lambda node: node.index)


def _open_quotients(nodes: list[Node], settled: set[Node]) -> list[Node]:
    return [n for n in nodes if n.op == "div" and n.args[1].level != LITERAL and n not in settled]


def _pivots(nodes: list[Node]) -> set[Node]:
    """Only a node that is used twice can cancel. In a long formula, one use must be within a function."""
    uses = Counter(arg for node in nodes for arg in set(node.args))
    within: set[Node] = set()
    for node in reversed(nodes):
        if node in within or len(nodes) <= _SHORT or (node.op in FUNCTIONS and node.op != "abs"):
            within.update(node.args)
    return {node for node in within if uses[node] > 1 and node.level != LITERAL}


class _Search:
    """Follows each denominator down to a node, the pivot, at one value of which the whole has a series.

    Something must vanish there that is not a plain factor: a function, or a sum that holds one. Otherwise every
    (p / T) (c T) would pay for a series. In a short formula, a polynomial counts too.
    """

    def __init__(self, nodes: list[Node], values: dict[Node, float], settled: set[Node]) -> None:
        self.nodes, self.graph, self.values, self.settled = nodes, nodes[-1].graph, values, settled
        self.pivots = _pivots(nodes)
        self.leads = set(self.pivots)
        for node in nodes:
            if not self.leads.isdisjoint(node.args):
                self.leads.add(node)
        self.tried: dict[tuple[Node, Node], bool] = {}
        self.results: list[tuple[Node, Node]] = []
        self.mended: set[Node] = set()

    def found(self) -> list[tuple[Node, Node]]:
        """Each condition of nearness, and the series to use there."""
        for node in _open_quotients(self.nodes, self.settled):
            self._solve(node.args[1], self.graph.zero, _DEEPEST)
        # The zero of 1 - c exp(-n (1 - c)) cannot be followed down, but that of its exponent can.
        for node in self.nodes:
            if node.op in ("exp", "expm1") and not self.results:
                self._solve(node.args[0], self.graph.zero, _DEEPEST)
        self.settled |= self.mended
        return self.results

    def _after(self, pivot: Node) -> tuple[list[Node], list[Node]]:
        """The nodes that depend on the pivot, and those of them whose vanishing counts."""
        curved, counted = {pivot: False}, []
        for node in self.nodes:
            if node is not pivot and (node.args[0] in curved or node.args[-1] in curved):
                is_function = node.op in FUNCTIONS and node.op != "abs"
                curved[node] = is_function or any(curved.get(arg) for arg in node.args)
                is_polynomial = len(self.nodes) <= _SHORT and node.op in ("add", "sub")
                if node.op in _HAVE_ZEROS and (curved[node] or is_polynomial):
                    counted.append(node)
        return list(curved)[1:], counted

    def _solve(self, node: Node, point: Node, depth: int) -> bool:
        if node not in self.leads or (node, point) in self.tried:
            return self.tried.get((node, point), False)
        done = node in self.pivots and self._is_promising(node, point) and self._expand(node, point)
        if not done and depth and node in self.nodes:
            deeper = (self._solve(*cause, depth - 1) for cause in self._causes(node, point))
            # Each factor of a product has a zero of its own. Other causes describe one place in several ways.
            done = any(list(deeper) if node.op == "mul" else deeper)
        self.tried[node, point] = done
        return done

    def _causes(self, node: Node, value: Node) -> Iterator[tuple[Node, Node]]:
        """Values of its arguments at which a node takes the given value."""
        graph, op, a, b = self.graph, node.op, node.args[0], node.args[-1]
        if op == value.op and op in FUNCTIONS:
            yield from (
                (mine, theirs)
                for mine, theirs in zip(node.args, value.args, strict=True)
                if mine is not theirs
            )
        elif (op, value.value) in _INVERSES:
            yield a, graph.node(_INVERSES[op, value.value])
        elif op == "pow" and value is graph.one:
            yield from ((a, graph.one), (b, graph.zero))
        elif op == "scaled_besseli" and value is graph.zero:
            yield b, value
        elif op in ("neg", "div"):
            yield a, -value if op == "neg" else value * b
        elif op in _ARITHMETIC:
            for mine, other in sorted(((a, b), (b, a)), key=lambda pair: -pair[0].level):
                if op == "sub":
                    yield mine, other + value if mine is a else other - value
                else:
                    yield mine, value - other if op == "add" else value / other

    def _is_promising(self, pivot: Node, point: Node) -> bool:
        """A quick trial in floats: on the way to the point, both parts shrink but the whole does not grow."""
        after, counted = self._after(pivot)
        if not counted:
            return False
        try:
            far, close = (self._moved(pivot, self._value(point) + step, after) for step in (1e-2, 1e-3))
        except ArithmeticError, ValueError:
            return False
        shrinking = {node for node in far if abs(close[node]) < abs(far[node]) / 5}
        return abs(close[after[-1]]) <= 3 * abs(far[after[-1]]) and bool(self._cancelled(shrinking, counted))

    def _cancelled(self, vanishing: set[Node], counted: list[Node]) -> list[Node]:
        """The quotients whose denominators vanish, if something else does that counts."""
        quotients = [node for node in _open_quotients(self.nodes, self.settled) if node.args[1] in vanishing]
        return [] if vanishing.isdisjoint(counted) else quotients

    def _moved(self, pivot: Node, value: float, after: list[Node]) -> dict[Node, float]:
        moved = {pivot: value}
        for node in after:
            moved[node] = _FLOAT[node.op](*(moved[a] if a in moved else self._value(a) for a in node.args))
        return moved

    def _value(self, node: Node) -> float:
        """At arbitrary values of the inputs. A node with no value there gets an arbitrary one too."""
        for each in () if node in self.values else ancestors([node], self.values):
            try:
                value = (
                    each.value
                    if each.level == LITERAL
                    else _FLOAT[each.op](*map(self.values.__getitem__, each.args))
                )
            except ArithmeticError, ValueError, KeyError:
                value = math.nan
            usable = each.level == LITERAL or 1e-100 < abs(value) < 1e100
            self.values.setdefault(each, value if usable else 0.5 + each.index * 0.6180339887 % 0.4)
        return self.values[node]

    def _expand(self, pivot: Node, point: Node) -> bool:
        centre = Monomial.of(point)
        after, counted = self._after(pivot)
        if any(node is pivot or node in after for node, _ in centre.powers):
            return False
        expansion = Expansion(self.graph, pivot - centre.node(self.graph))
        known = {pivot: Series(0, [centre, ONE], degree=1) if centre else Series(1, [ONE])}
        if centre:
            expansion.limit(known[pivot], centre)
        for node in after:
            with contextlib.suppress(NoSeries):
                if any(arg in known for arg in node.args):
                    args = [known.get(arg) or constant(Monomial.of(arg)) for arg in node.args]
                    known[node] = expansion.apply(node, args)
        # A line that vanishes is a plain factor.
        counted = [n for n in counted if n in known and not (known[n].exact and len(known[n].terms) < 2)]
        quotients = self._cancelled({node for node, series in known.items() if series.start > 0}, counted)
        whole = known.get(self.nodes[-1])
        if whole is None or whole.start < 0 or not quotients:
            return False
        self.mended.update(quotients)
        self.results.append((expansion.near, expansion.value(whole)))
        return True
