"""A graph of operations in which equal operations are one node, so subexpressions are shared."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping
from functools import reduce
from operator import attrgetter
from typing import Any, NamedTuple

LITERAL, CONSTANT, VARYING = range(3)
_COMMUTING = {"add", "mul", "and", "or", "eq"}


class Extent(NamedTuple):
    """An index range. Its `count` is None for the grid, whose size is known only when a case is run."""

    name: str
    count: int | None  # type: ignore[assignment]


class Node:
    """`level` is LITERAL, CONSTANT (fixed by the parameters) or VARYING. Arguments have a lower `index`.

    A node with an `extent` is an array over that range. See `arrays`.
    """

    __slots__ = ("args", "extent", "graph", "index", "level", "op", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], value: float, level: int) -> None:
        self.graph, self.op, self.args, self.value, self.level = graph, op, args, value, level
        self.extent: Extent | None = _extent(op, args) if graph.positions else None
        self.index = graph.size
        graph.size += 1

    def __add__(self, other: Operand) -> Node:
        return self.graph.add(self, self.graph.node(other))

    def __radd__(self, other: float) -> Node:
        return self.graph.node(other) + self

    def __sub__(self, other: Operand) -> Node:
        return self.graph.sub(self, self.graph.node(other))

    def __rsub__(self, other: float) -> Node:
        return self.graph.node(other) - self

    def __mul__(self, other: Operand) -> Node:
        return self.graph.mul(self, self.graph.node(other))

    def __rmul__(self, other: float) -> Node:
        return self.graph.node(other) * self

    def __truediv__(self, other: Operand) -> Node:
        return self.graph.div(self, self.graph.node(other))

    def __rtruediv__(self, other: float) -> Node:
        return self.graph.node(other) / self

    def __neg__(self) -> Node:
        return self.graph.neg(self)

    def __pow__(self, other: Operand) -> Node:
        return self.graph.power(self, self.graph.node(other))

    def __repr__(self) -> str:
        return repr(self.value) if self.op == "number" else f"<{self.graph.names.get(self, self.op)}>"


Operand = Node | float


def _extent(op: str, args: tuple[Node, ...]) -> Extent | None:
    if op in ("sum", "least"):
        return None
    extents = {arg.extent for arg in (args[-1:] if op in ("take", "collect") else args)} - {None}
    if len(extents) > 1:
        raise ValueError(f"{op} mixes the index ranges {extents}.")
    return extents.pop() if extents else None


class Graph:
    """Operations are add, sub, mul, div, neg; gt, ge, eq, and, or, not; select; and the functions' names.

    `names` and `notes` only make printed code readable.
    """

    def __init__(self) -> None:
        self.size = 0
        self.names: dict[Node, str] = {}
        self.notes: dict[Node, str] = {}
        self.positions: dict[Extent, Node] = {}
        self.grid_size: Node | None = None
        # Gives the node of a DiracDelta while its jump is being found. At any other time that is zero.
        self.impulse: Callable[[Any], Node] | None = None
        self._known: dict[object, Node] = {}
        self.zero, self.one = self.node(0.0), self.node(1.0)
        self.true, self.false = Node(self, "true", (), 1.0, LITERAL), Node(self, "false", (), 0.0, LITERAL)

    def node(self, value: Operand) -> Node:
        if isinstance(value, Node):
            return value
        number = float(value) + 0.0
        key = "nan" if math.isnan(number) else number
        if (node := self._known.get(key)) is None:
            node = self._known[key] = Node(self, "number", (), number, LITERAL)
        return node

    def input(self, name: str, level: int = VARYING, extent: Extent | None = None) -> Node:
        """A new leaf, distinct from every other whatever its name."""
        node = Node(self, "input", (), math.nan, level)
        node.extent = extent
        if extent is not None and extent not in self.positions:
            self.positions[extent] = Node(self, "input", (), math.nan, CONSTANT)
            self.positions[extent].extent = extent
        return self.named(node, name)

    def named(self, node: Node, name: str, note: str = "") -> Node:
        if node.level != LITERAL and node not in self.names:
            self.names[node] = name
            if note:
                self.notes[node] = note
        return node

    def call(self, op: str, *operands: Operand) -> Node:
        """The operation as it stands, with no simplification."""
        args = tuple(map(self.node, operands))
        if len(args) == 2:
            return self._binary(op, *args)
        key = (op, *args)
        if key not in self._known:
            self._known[key] = Node(self, op, args, math.nan, max(CONSTANT, *[arg.level for arg in args]))
        return self._known[key]

    def _binary(self, op: str, a: Node, b: Node) -> Node:
        key = (op, b, a) if b.index < a.index and op in _COMMUTING else (op, a, b)
        if (node := self._known.get(key)) is None:
            node = self._known[key] = Node(self, op, (a, b), math.nan, max(CONSTANT, a.level, b.level))
        return node

    def apply(self, op: str, *args: Node) -> Node:
        """The operation, simplified where its arguments allow."""
        rule: Callable[..., Node] | None = getattr(self, _RULES.get(op, ""), None)
        if op in ("gt", "ge", "eq"):
            return self.compare(op, *args)
        if op in ("shift", "take", "least") and args[0].extent is None:
            return args[0]
        if op in ("sum", "collect") and args[0] is self.zero:
            return self.zero
        if op == "take" and args[0] in self.positions.values():
            return args[1]
        return rule(*args) if rule else self.call(op, *args)

    def add(self, a: Node, b: Node) -> Node:
        if a.op == b.op == "number":
            return self.node(a.value + b.value)
        if a is self.zero or b is self.zero:
            return b if a is self.zero else a
        if _is_negated(b) or _is_negated(a):
            return self.sub(a, -b) if _is_negated(b) else self.sub(b, -a)
        return self._binary("add", a, b)

    def sub(self, a: Node, b: Node) -> Node:
        if a.op == b.op == "number":
            return self.node(a.value - b.value)
        if a is b:
            return self.zero
        if a is self.zero or b is self.zero:
            return a if b is self.zero else -b
        if _is_negated(b) or _is_negated(a):
            return self.add(a, -b) if _is_negated(b) else -self.add(-a, b)
        return self._binary("sub", a, b)

    def mul(self, a: Node, b: Node) -> Node:
        if a.op == b.op == "number":
            return self.node(a.value * b.value)
        if a is self.zero or b is self.zero:
            return self.zero
        if a is self.one or b is self.one:
            return b if a is self.one else a
        if _is_negated(a) or _is_negated(b):
            return -self.mul(-a, b) if _is_negated(a) else -self.mul(a, -b)
        return self._binary("mul", b, a) if b.op == "number" else self._binary("mul", a, b)

    def div(self, a: Node, b: Node) -> Node:
        if b is self.zero:
            return a * math.inf if a is not self.zero else self.node(math.nan)
        if a.op == b.op == "number":
            return self.node(a.value / b.value)
        if a is self.zero or b is self.one:
            return a
        if _is_negated(a) or _is_negated(b):
            return -self.div(-a, b) if _is_negated(a) else -self.div(a, -b)
        return self._binary("div", a, b)

    def neg(self, a: Node) -> Node:
        if a.op == "number":
            return self.node(-a.value)
        return a.args[0] if a.op == "neg" else self.call("neg", a)

    def power(self, base: Node, exponent: Node) -> Node:
        """Small whole and half powers become products and square roots."""
        n = exponent.value
        if not (abs(n) <= 32 and 2 * n % 1 == 0):
            return self.call("pow", base, exponent)
        if n < 0:
            return 1 / base**-n
        if n % 1:
            return base ** (n - 0.5) * self.call("sqrt", base)
        if n <= 1:
            return base if n else self.one
        half = base ** (n // 2)
        return half * half * base if n % 2 else half * half

    def compare(self, op: str, a: Operand, b: Operand) -> Node:
        a, b = self.node(a), self.node(b)
        if a.op == b.op == "number":
            holds = {"gt": a.value > b.value, "ge": a.value >= b.value, "eq": a.value == b.value}[op]
            return self.true if holds else self.false
        return self.call(op, a, b)

    def both(self, a: Node, b: Node) -> Node:
        if self.false in (a, b):
            return self.false
        return b if a is self.true or a is b else a if b is self.true else self.call("and", a, b)

    def either(self, a: Node, b: Node) -> Node:
        if self.true in (a, b):
            return self.true
        return b if a is self.false or a is b else a if b is self.false else self.call("or", a, b)

    def opposite(self, a: Node) -> Node:
        if a.level == LITERAL:
            return self.false if a is self.true else self.true
        return a.args[0] if a.op == "not" else self.call("not", a)

    def select(self, condition: Node, a: Operand, b: Operand) -> Node:
        """`a` where the condition holds, else `b`. What the other one holds, even NaN, has no effect."""
        a, b = self.node(a), self.node(b)
        if condition.level == LITERAL or a is b:
            return a if condition is self.true else b
        if condition.op == "not":
            return self.call("select", condition.args[0], b, a)
        return self.call("select", condition, a, b)

    def total(self, terms: Iterable[Node]) -> Node:
        return reduce(self.add, terms, self.zero)

    def product(self, factors: Iterable[Node]) -> Node:
        return reduce(self.mul, factors, self.one)


_RULES = {name: name for name in ("add", "sub", "mul", "div", "neg", "select")}
_RULES |= {"pow": "power", "and": "both", "or": "either", "not": "opposite"}


def _is_negated(node: Node) -> bool:
    return node.op == "neg" or node.value < 0


class Scalars:
    """Holds every scalar node, so that a search among the entries of an array stops at them."""

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Node) and node.extent is None


def is_square(node: Node) -> bool:
    """Whether the node is the product of another with itself."""
    return node.op == "mul" and node.args[0] is node.args[1]


def ancestors(outputs: Iterable[Node], leaves: Container[Node] = ()) -> list[Node]:
    """The outputs and all that they use, each after its arguments. The search stops at `leaves`."""
    found = set(outputs)
    pending = list(found)
    while pending:
        node = pending.pop()
        for arg in () if node in leaves else node.args:
            if arg not in found:
                found.add(arg)
                pending.append(arg)
    return sorted(found, key=attrgetter("index"))


def substitute(outputs: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """The outputs with some nodes replaced. A rebuilt node keeps its name."""
    outputs = list(outputs)
    new = dict(replacements)
    for node in ancestors(outputs, replacements):
        if node not in new and any(arg in new for arg in node.args):
            graph = node.graph
            new[node] = graph.apply(node.op, *(new.get(arg, arg) for arg in node.args))
            if node in graph.names:
                graph.named(new[node], graph.names[node], graph.notes.get(node, ""))
    return [new.get(node, node) for node in outputs]
