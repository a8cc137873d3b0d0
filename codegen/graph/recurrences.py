"""The recurrences that give each term of a solution's Taylor series from the terms before it.

Term k of a product a b is a[k] b[0] + a[0] b[k], plus the convolution of terms 1 to k - 1. Quotients and roots follow
from that, and a function w(a) from w' = g a'. See Griewank and Walther, Evaluating Derivatives. The convolutions take
most of the time. They do not read the values at the point, so series that differ by a constant share theirs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from symduct.codegen.graph.derivatives import SLOPES, jacobian
from symduct.codegen.graph.nodes import VARYING, Node, ancestors, substitute
from symduct.codegen.graph.routine import is_condition

_FUNCTIONS = SLOPES.keys() - {"abs", "tgamma", "lgamma"}
_ANALYTIC = {"input", "add", "sub", "neg", "mul", "div", "pow", "select", "and", "or", "not", *_FUNCTIONS}
# These are flat far from where their argument is zero, so their series give no warning of that place.
_LEVELLING = {"exp", "expm1", "tanh", "erf", "erfc", "atan", "cosh"}
_SINGULAR = {"div", "sqrt", "pow", "log"}


def is_analytic(rates: Sequence[Node], thresholds: Container[Node]) -> bool:
    """Whether the rates have a Taylor series for as long as each switch is held on its side."""

    def is_held(test: Node) -> bool:
        return test.args[0] is test.args[1] or any(arg in thresholds for arg in test.args)

    return all(
        node.op in _ANALYTIC or (is_condition(node) and is_held(node))
        for node in ancestors(rates)
        if node.level == VARYING
    )


def is_nonlinear(node: Node) -> bool:
    """Whether the node's terms take a convolution."""
    varying = [arg.level == VARYING for arg in node.args]
    if node.op in ("mul", "div"):
        return varying[1] and (varying[0] or node.op == "div")
    return any(varying) and node.op in ("pow", *_FUNCTIONS)


class Series(NamedTuple):
    """The terms of a node. If `weighted`, each is multiplied by its order."""

    node: Node
    weighted: bool = False


@dataclass(frozen=True)
class Recurrences:
    """Term k of each of the `stored` series, which start with the states, and the `following` term of each state.

    The formulas read the values at the point, and these inputs: `order`, which is k, 1 / k and 1 / (k + 1); term k of
    each state; each of the `convolutions`, whose key is the places of two stored series; and the `previous` term of
    some stored series, by place, which is zero for k = 1. `step` is term 1 of the coordinate.

    Each of the `hazards` is a speed, from the `first` term of some stored series. Its reciprocal limits the step.
    """

    order: tuple[Node, Node, Node]
    step: Node
    stored: list[Node]
    following: list[Node]
    convolutions: dict[tuple[int, int], Node]
    previous: dict[int, Node]
    first: dict[int, Node]
    hazards: list[Node]


def recurrences(states: Sequence[Node], rates: Sequence[Node]) -> Recurrences:
    """For rates that are `is_analytic`."""
    builder = _Builder(states, rates)
    terms = [builder.term(rate) for rate in rates]
    hazards = list(dict.fromkeys(hazard for node in list(builder.terms) for hazard in builder.hazards(node)))
    for i, term in enumerate(terms):
        terms[i] = builder.gathered(term, set(ancestors([*terms[:i], *terms[i + 1 :], *builder.stored()])))
    stored, per_next = builder.stored(), builder.graph.input("per_next")
    terms = [term * (builder.step * per_next) for term in terms]
    order = builder.order, builder.per_order, per_next
    return Recurrences(
        order, builder.step, stored, terms, builder.convolutions, builder.previous, builder.first, hazards
    )


class _Builder:
    def __init__(self, states: Sequence[Node], rates: Sequence[Node]) -> None:
        self.graph = graph = states[0].graph
        self.order, self.per_order, self.step = map(graph.input, ("order", "per_order", "step"))
        self.linear = states[0] if rates[0] is graph.one else None
        self.places = {Series(state): place for place, state in enumerate(states)}
        self.terms = {state: graph.input("term") for state in states}
        self.powers = _powers(rates)
        self.logarithms: dict[Node, Node] = {}
        self.convolutions: dict[tuple[int, int], Node] = {}
        self.previous: dict[int, Node] = {}
        self.first: dict[int, Node] = {}

    def __contains__(self, node: object) -> bool:
        """Whether a node's term needs none of its arguments' terms."""
        assert isinstance(node, Node)
        return node in self.terms or node.level != VARYING or is_condition(node) or bool(self._power(node))

    def term(self, node: Node) -> Node:
        for new in ancestors([node], self):
            if new in self.terms:
                continue
            if power := self._power(new):
                self.terms[new] = self._raised(new, *power)
            else:
                self.terms[new] = self.graph.zero if new in self or not new.args else self._rule(new)
        return self.terms[node]

    def stored(self) -> list[Node]:
        found: list[Node] = []
        while len(found) < len(self.places):  # A slope, such as the cosine for a sine, brings further series.
            found += [self.whole(series) for series in list(self.places)[len(found) :]]
        return found

    def gathered(self, term: Node, shared: Container[Node]) -> Node:
        """Makes one convolution of several with a common series, if nothing else needs them: a b + a c = a (b + c)."""
        series = list(self.places)
        own = [
            pair
            for pair, node in self.convolutions.items()
            if node not in shared and not any(series[place].weighted for place in pair)
        ]
        slopes = jacobian([term], [self.convolutions[pair] for pair in own])
        factors = {own[k]: slope for (_, k), slope in slopes.items() if slope.level != VARYING}
        for place, _ in Counter(place for pair in factors for place in pair).most_common():
            pairs = [pair for pair in factors if place in pair and pair[0] != pair[1]]
            if len(pairs) > 1:
                rest = self.graph.total(factors.pop(pair) * series[sum(pair) - place].node for pair in pairs)
                (term,) = substitute([term], {self.convolutions.pop(pair): self.graph.zero for pair in pairs})
                term += self._convolved(series[place].node, rest)
        return term

    def whole(self, series: Series) -> Node:
        term = self.term(series.node)
        return self.logarithms.get(series.node, self.order * term) if series.weighted else term

    def hazards(self, node: Node) -> list[Node]:
        """How fast the node nears a place that its series cannot see beyond: a pole, a branch point or a front."""
        power = self._power(node)
        op = "pow" if power else node.op
        if node.level != VARYING or op not in (*_SINGULAR, *_LEVELLING):
            return []
        argument = power[0] if power else node if op == "sqrt" else node.args[op == "div"]
        scale, root = tail(argument)
        if root.level != VARYING or (op == "exp" and root.op == "log"):
            return []
        series = Series(root, op in _LEVELLING and root is not self.linear)
        first = self.first.setdefault(self._place(series), self.graph.input("first"))
        slope, call = scale * first, self.graph.call
        if op in _SINGULAR:
            return [slope * ((-2 if op == "sqrt" else -1) * (1 / argument))]
        return [call("abs", slope) / (3 + 0.5 * call("abs", argument))]

    def _rule(self, node: Node) -> Node:
        graph, op, a, b = self.graph, node.op, node.args[0], node.args[-1]
        first, last = self.terms[a], self.terms[b]
        if op in ("add", "sub", "neg"):
            return graph.apply(op, *(self.terms[arg] for arg in node.args))
        if op == "select":
            return graph.select(a, self.terms[node.args[1]], last)
        if op == "mul" and a is b:
            return self._convolved(a, a) + first * (a + a)
        if op == "mul":
            return self._convolved(a, b) + first * b + last * a
        if op == "div":
            return (first - (self._convolved(b, node) + last * node)) * (1 / b)
        if op == "sqrt":
            return (first - self._convolved(node, node)) * (0.5 * (1 / node))
        if op == "log":
            self.logarithms[node] = (self.order * first - self._convolved(node, a, weighted=True)) * (1 / a)
            return self.logarithms[node] * self.per_order
        if op == "pow":
            return self._chained(b * graph.call("log", a), node)
        return self._chained(a, 1 - node * node if op == "tanh" else SLOPES[op](a, node))

    def _power(self, node: Node) -> tuple[Node, Node] | None:
        """The base and the fixed exponent of a power, if a recurrence of its own is the quickest way to its terms."""
        if node.level == VARYING and node.op == "pow" and node.args[1].level != VARYING:
            return node.args[0], node.args[1]
        base, exponent = self.powers.get(node, (node, 1))
        is_direct = exponent < -1 or (exponent % 1 and exponent != 0.5)
        return (base, self.graph.node(exponent)) if is_direct else None

    def _raised(self, node: Node, base: Node, exponent: Node) -> Node:
        """From a w' = e a' w, for w = a^e."""
        last, weighted = self.term(base), self._convolved(base, node, weighted=True)
        known = (exponent + 1) * self.per_order * weighted - self._convolved(base, node)
        return (known + last * (exponent * node)) * (1 / base)

    def _chained(self, argument: Node, slope: Node) -> Node:
        """The term of a function whose derivative by its argument is `slope`."""
        scale, root = tail(argument)
        known = self._convolved(root, slope, weighted=True) + self.whole(Series(root, True)) * slope
        return known * self.per_order * scale

    def _convolved(self, a: Node, b: Node, weighted: bool = False) -> Node:
        (scale_a, a), (scale_b, b) = tail(a), tail(b)
        if a.level != VARYING or b.level != VARYING:
            return self.graph.zero
        if self.linear in (a, b):
            other = self._place(Series(b) if a is self.linear else Series(a, weighted))
            if other not in self.previous:
                self.previous[other] = self.graph.input("previous")
            return scale_a * scale_b * self.step * self.previous[other]
        low, high = sorted((self._place(Series(a, weighted)), self._place(Series(b))))
        if (low, high) not in self.convolutions:
            self.convolutions[low, high] = self.graph.input("convolution")
        return scale_a * scale_b * self.convolutions[low, high]

    def _place(self, series: Series) -> int:
        return self.places.setdefault(series, len(self.places))


def _powers(rates: Sequence[Node]) -> dict[Node, tuple[Node, float]]:
    """The base and the exponent of each product, quotient or root that is a constant times a power of one node."""
    found: dict[Node, tuple[Node, float]] = {}
    for node in ancestors(rates):
        if node.level == VARYING and node.op == "sqrt":
            found[node] = node.args[0], 0.5
        elif node.level == VARYING and node.op in ("mul", "div"):
            (a, m), (b, n) = (found.get(arg, (arg, 1)) for arg in node.args)
            if a is b or (node.op == "div" and a.level != VARYING):
                found[node] = b, (m if a is b else 0) + (n if node.op == "mul" else -n)
    return found


def tail(node: Node) -> tuple[Node, Node]:
    """A constant and a node, whose product has the same terms as this node from the first on."""
    scale = node.graph.one
    while node.level == VARYING and node.op in ("add", "sub", "neg", "mul", "div"):
        a, b = node.args[0], node.args[-1]
        if node.op == "neg":
            scale, node = -scale, a
        elif b.level != VARYING:
            scale, node = scale * b if node.op == "mul" else scale / b if node.op == "div" else scale, a
        elif a.level != VARYING and node.op != "div":
            scale, node = scale * a if node.op == "mul" else -scale if node.op == "sub" else scale, b
        else:
            break
    return scale, node
