"""Operations that loop: the root of a residual, and the integral of a body."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from symduct.codegen.graph.nodes import Node, ancestors


class Procedure(str):
    """The name of an operation, which carries its definition. Equal definitions have equal names.

    `body` is on a graph of its own, in `variables` and `formals`. A node's arguments are the values of the
    formals, after the two ends of the bracket for a "root", or the width for an "integral".
    """

    kind: str
    body: Node
    variables: Sequence[Node]
    formals: Sequence[Node]

    def __new__(cls, kind: str, body: Node, variables: Sequence[Node], formals: Sequence[Node]) -> Procedure:
        nodes = dict.fromkeys([*variables, *formals, *ancestors([body]), body])
        place = {node: i for i, node in enumerate(nodes)}
        content = [(node.op, node.value, [place[arg] for arg in node.args]) for node in nodes], place[body]
        self = super().__new__(cls, f"{kind}_{hashlib.sha256(repr(content).encode()).hexdigest()[:12]}")
        self.kind, self.body, self.variables, self.formals = kind, body, variables, formals
        return self

    @property
    def leading(self) -> tuple[str, ...]:
        """The names of the arguments that come before the formals."""
        return ("low", "high") if self.kind == "root" else ("width",)

    def inlined(self, outputs: Sequence[Node], values: Sequence[Node]) -> list[Node]:
        """Nodes of the body's graph, on that of `values`, which stand for the variables and the formals."""
        graph = values[0].graph
        new = dict(zip([*self.variables, *self.formals], values, strict=True))
        for node in ancestors(outputs):
            if node.args:
                new[node] = graph.apply(node.op, *(new[arg] for arg in node.args))
            elif node not in new:
                new[node] = graph.node(node.value)
        return [new[node] for node in outputs]
