"""Evaluates a field model's expressions in the graph, at a face, a cell or a wall.

Nodes are the two walls and the centres of the cells between them. Face f lies between nodes f and f + 1.
Offsets count from the node or the face that a loop has reached.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import sympy as sp

from symduct.codegen.graph import linear
from symduct.codegen.graph.conversion import Converter
from symduct.codegen.graph.nodes import CONSTANT, VARYING, Graph, Node
from symduct.models.analyses.fluxes import FieldSystem
from symduct.models.analyses.fluxes_balances import Balance
from symduct.models.analyses.fluxes_jets import Jets

# The first rows of the table that loops read, as runtime/fields/layout.py has them.
X, FACE, SPACING, VALUES = range(4)
PerField = Callable[[int], Node]


class Bodies(Mapping[sp.Symbol, sp.Expr]):
    """The definitions and their derivatives, worked out as they are asked for."""

    def __init__(self, jets: Jets) -> None:
        self.jets = jets

    def __contains__(self, symbol: object) -> bool:
        return self.jets.is_node(symbol)

    def __getitem__(self, symbol: sp.Symbol) -> sp.Expr:
        return self.jets.body(symbol)

    def __iter__(self) -> Iterator[sp.Symbol]:
        return filter(self.jets.is_node, list(self.jets.jets))

    def __len__(self) -> int:
        return len(list(self))


class Sites:
    """`reads` gives the row and the offset of each input from the table. `scalars` are the other inputs."""

    def __init__(self, system: FieldSystem) -> None:
        self.system, self.jets, self.graph = system, system.jets, Graph()
        jets, graph = self.jets, self.graph
        self.count = len(system.fields)
        self.reads: dict[Node, tuple[int, int]] = {}
        self._inputs: dict[tuple[int, int], Node] = {}
        self.parameters = [graph.input(name, CONSTANT) for name in jets.model.parameters]
        self.time, self.width = graph.input(jets.axis.name), graph.input("width")
        self.ranges = [graph.input(f"{balance.state.name}_range") for balance in system.fields]
        border = [*(balance.state.value for balance in system.lumped), *system.coupled]
        self.border = [graph.input(symbol.name) for symbol in border]
        self.scalars = [self.time, self.width, *self.ranges, *self.border]
        symbols = [parameter.symbol for parameter in jets.model.parameters.values()]
        self.bound = dict(
            zip([*symbols, jets.t, *border], [*self.parameters, self.time, *self.border], strict=True)
        )
        convert = self.scalar()
        self.lumped = self.solved(system.lumped, convert, [convert(b.form.source) for b in system.lumped])
        for balance, rate in zip(system.lumped, self.lumped, strict=True):
            if balance.state.rate is not None:
                self.bound.setdefault(balance.state.rate, rate)

    def read(self, row: int, offset: int, name: str) -> Node:
        if (row, offset) not in self._inputs:
            suffix = f"_{'next' if offset > 0 else 'last'}{abs(offset) if abs(offset) > 1 else ''}"
            node = self._inputs[row, offset] = self.graph.input(name + suffix * bool(offset))
            self.reads[node] = row, offset
        return self._inputs[row, offset]

    def position(self, node: int) -> Node:
        return self.read(X, node, self.jets.space.name)

    def face(self, face: int) -> Node:
        return self.read(FACE, face, "face")

    def per_distance(self, face: int) -> Node:
        """One over the distance between the nodes on either side. It is zero beyond a wall."""
        return self.read(SPACING, face, "per_distance")

    def value(self, field: int, node: int) -> Node:
        return self.read(VALUES + field, node, self.system.fields[field].state.name)

    def gradient(self, field: int, face: int) -> Node:
        slope = (self.value(field, face + 1) - self.value(field, face)) * self.per_distance(face)
        return self.graph.named(slope, f"{self.system.fields[field].state.name}_{self.jets.space.name}")

    def is_wall(self, face: int, side: int) -> Node:
        return self.graph.compare("eq", self.per_distance(face + (1 if side else -1)), 0.0)

    def scalar(self) -> Converter:
        return self._converter(self.bound)

    def at(
        self,
        position: Node,
        value: PerField,
        gradient: PerField,
        curvature: PerField | None = None,
        more: Mapping[sp.Basic, Node] | None = None,
    ) -> Converter:
        bound = {**(more or {}), **self.bound, self.jets.x: position}
        for field, balance in enumerate(self.system.fields):
            nodes = value(field), gradient(field), curvature(field) if curvature else self.graph.zero
            bound |= {self.jets.shifted(balance.state.value, space=k): node for k, node in enumerate(nodes)}
        return self._converter(bound)

    def solved(self, balances: Sequence[Balance], convert: Converter, sides: Sequence[Node]) -> list[Node]:
        """The rate of each state, from the other sides of the balances. An algebraic one keeps its residual."""
        moving = [k for k, balance in enumerate(balances) if balance.state.rate is not None]
        rows = [
            [convert(balances[i].capacity.get(balances[j].state.rate, 0)) for j in moving] for i in moving
        ]
        if all(len(balances[k].capacity) == 1 for k in moving):
            rates = [_over(sides[k], rows[i][i]) for i, k in enumerate(moving)]
        else:
            rates = linear.solve(rows, [sides[k] for k in moving])[0]
        found = dict(zip(moving, rates, strict=True))
        return [found.get(k, side) for k, side in enumerate(sides)]

    def _converter(self, bound: Mapping[sp.Basic, Node]) -> Converter:
        notes = {name: definition.doc for name, definition in self.jets.model.definitions.items()}
        return Converter(self.graph, bound, Bodies(self.jets), notes=notes)


def _over(a: Node, b: Node) -> Node:
    return a / b if b.level == VARYING else a * (1 / b)


def mean(a: Node, b: Node) -> Node:
    return a if a is b else 0.5 * (a + b)
