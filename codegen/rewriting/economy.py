"""Rewrites the rates for speed.

Factors that the terms of a sum share are taken out of it, and cancel where they can. Constant factors gather
into one, each divisor gets one reciprocal, and powers of one base share its logarithm. Sums keep their order
and branches their guards, so only the last digits can change.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from symduct.codegen.graph.nodes import CONSTANT, VARYING, Graph, Node, ancestors
from symduct.codegen.graph.pairs import shared_pairs

# A longer product counts as one factor, which bounds both the work here and the risk of overflow there.
_MOST_FACTORS = 32
# Rough cycles until a result is ready. Factors are multiplied in the order in which they come.
_DELAYS = {"div": 13, "sqrt": 20, "exp": 55, "log": 65, "pow": 130}


class _Product(NamedTuple):
    """A number times whole powers of atoms, which go by their places in a table."""

    powers: tuple[tuple[int, int], ...] = ()
    number: float = 1.0

    def times(self, other: _Product, power: int = 1) -> _Product:
        number = self.number * other.number if power > 0 else self.number / other.number
        if not other.powers:
            return _Product(self.powers, number)
        powers = dict(self.powers)
        for atom, n in other.powers:
            powers[atom] = powers.get(atom, 0) + power * n
        return _Product(tuple(sorted([pair for pair in powers.items() if pair[1]])), number)


_MINUS = _Product(number=-1.0)
_Atom = Node | tuple[str, tuple[_Product, ...]]


def economised(outputs: Sequence[Node]) -> list[Node]:
    table = _Table()
    for node in ancestors(outputs):
        table.add(node)
    return _written(outputs[0].graph, table, [table.products[node] for node in outputs])


def work(outputs: Sequence[Node]) -> int:
    """Rough cycles for one evaluation, if no operations overlapped."""
    return sum(_DELAYS.get(node.op, 4) for node in ancestors(outputs) if node.level == VARYING and node.args)


class _Table:
    """Every node as a product. An atom is a node left as it is, or an operation on products."""

    def __init__(self) -> None:
        self.products: dict[Node, _Product] = {}
        self.atoms: dict[_Atom, int] = {}
        self.varying: set[int] = set()

    def add(self, node: Node) -> None:
        args = [self.products[arg] for arg in node.args]
        if node.op == "number" and 1e-30 < abs(node.value) < 1e30:
            product = _Product(number=node.value)
        elif node.op in ("neg", "mul", "div"):
            product = args[0].times(args[1] if args[1:] else _MINUS, -1 if node.op == "div" else 1)
        elif node.level != VARYING or not args:
            product = self._atom(node, node.level == VARYING)
        elif node.op in ("add", "sub"):
            product = self._sum(args[0], args[1] if node.op == "add" else args[1].times(_MINUS))
        elif node.op == "pow" and node.args[1].value % 1 > 0:
            product = self._call("exp", args[1].times(self._call("log", args[0])))
        else:
            product = self._call(node.op, *args)
        if sum(abs(n) for _, n in product.powers) > _MOST_FACTORS or not 1e-99 < abs(product.number) < 1e99:
            product = self._call(node.op, *args)
        self.products[node] = product

    def _sum(self, *terms: _Product) -> _Product:
        first, second = sorted(terms, key=lambda term: term.powers)
        others = dict(second.powers)
        powers = [
            (atom, min(n, others[atom], key=abs)) for atom, n in first.powers if n * others.get(atom, 0) > 0
        ]
        size = abs(first.number) if abs(first.number) == abs(second.number) else 1.0
        shared = _Product(tuple(powers), size if first.number > 0 else -size)
        return shared.times(self._call("add", first.times(shared, -1), second.times(shared, -1)))

    def _call(self, op: str, *args: _Product) -> _Product:
        return self._atom((op, args), any(atom in self.varying for arg in args for atom, _ in arg.powers))

    def _atom(self, atom: _Atom, varies: bool) -> _Product:
        place = self.atoms.setdefault(atom, len(self.atoms))
        if varies:
            self.varying.add(place)
        return _Product(((place, 1),))


def _written(graph: Graph, table: _Table, results: list[_Product]) -> list[Node]:
    """As a factor, an atom goes by its place, and its reciprocal by the complement of that."""
    atoms, used = list(table.atoms), _used(table, results)
    cores = {p: tuple(pair for pair in p.powers if pair[0] in table.varying) for p in used}
    factors = {core: Counter({a if n > 0 else ~a: abs(n) for a, n in core}) for core in cores.values()}
    pairs = shared_pairs(list(factors.values()), len(atoms))
    nodes: dict[int, Node] = {}
    ready: dict[Node, int] = {}

    def noted(node: Node) -> Node:
        for new in () if node in ready else ancestors([node], ready):
            if new not in ready:
                delay = _DELAYS.get(new.op, 4) + max([0, *map(ready.__getitem__, new.args)])
                ready[new] = delay if new.level > CONSTANT else 0
        return node

    def factor(place: int) -> Node:
        if place not in nodes:
            nodes[place] = noted(1 / nodes[~place] if place < 0 else graph.product(map(factor, pairs[place])))
        return nodes[place]

    def whole(product: _Product) -> Node:
        above = below = graph.one
        if fixed := [(atom, n) for atom, n in product.powers if atom not in table.varying]:
            above = graph.product(nodes[atom] ** n for atom, n in fixed if n > 0)
            below = graph.product(nodes[atom] ** -n for atom, n in fixed if n < 0)
        core = sorted(
            map(factor, factors[cores[product]].elements()), key=lambda node: (ready[node], node.index)
        )
        return graph.product([product.number * above / below, *core])

    for place in sorted({atom for product in used for atom, _ in product.powers}):
        atom = atoms[place]
        nodes[place] = noted(atom if isinstance(atom, Node) else graph.apply(atom[0], *map(whole, atom[1])))
    return [whole(product) for product in results]


def _used(table: _Table, results: list[_Product]) -> list[_Product]:
    atoms, used, pending = list(table.atoms), {}, list(results)
    while pending:
        product = pending.pop()
        if product not in used:
            used[product] = True
            pending += [
                arg for place, _ in product.powers if isinstance(a := atoms[place], tuple) for arg in a[1]
            ]
    return list(used)
