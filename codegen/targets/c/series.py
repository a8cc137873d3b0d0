"""Writes the routine that gives one term of each Taylor series."""

from __future__ import annotations

import math
from dataclasses import dataclass

from symduct.codegen.graph.nodes import VARYING, Node, ancestors
from symduct.codegen.graph.routine import Routine
from symduct.codegen.lowering.expansion import Expansion
from symduct.codegen.targets.c.printer import KernelPrinter

# So many sums and their shared operands fit in sixteen registers.
_MOST_SUMS = 10


@dataclass(frozen=True)
class Stage:
    """One loop that sums some convolutions, by their number and their two series, and the statements that follow it."""

    sums: list[tuple[int, int, int]]
    statements: list[str]

    @property
    def abreast(self) -> int:
        """How many groups of cases the loop has the registers for."""
        return next(groups for groups in (4, 2, 1) if groups * len(self.sums) <= _MOST_SUMS)

    @property
    def loads(self) -> list[list[int]]:
        """For each sum, the series that it is the first of several to read. Their terms are kept in registers."""
        readers = [{a, b} for _, a, b in self.sums]
        return [
            sorted(own.difference(*readers[:k]) & set().union(*readers[k + 1 :]))
            for k, own in enumerate(readers)
        ]

    def operands(self, series: int) -> list[str]:
        """The code for a series' terms at the two ends."""
        is_kept = any(series in loads for loads in self.loads)
        return [f"{end}{series}" if is_kept else f"{end}[{series}]" for end in ("low", "high")]


def stages(printer: KernelPrinter, routine: Routine, expansion: Expansion) -> list[Stage]:
    """Convolutions that come together share operands, which their loop reads once. Each term is stored when ready."""
    found, states = expansion.recurrences, len(expansion.recurrences.following)
    pairs = [(number, *pair) for number, pair in enumerate(found.convolutions)]
    count = max(math.ceil(len(pairs) / _MOST_SUMS), 1)
    stage: dict[Node, int] = {
        node: j * count // len(pairs) for j, node in enumerate(found.convolutions.values())
    }
    for node in ancestors(routine.results, routine.given):
        stage.setdefault(node, max((stage.get(arg, 0) for arg in node.args), default=0))
    places = [
        *(f"now[{j}]" for j in range(states, len(found.stored))),
        *(f"now[SERIES + {i}]" for i in range(states)),
    ]
    unread, written = found.step.graph.input("unread"), []
    for number in range(count):
        # The earlier stages have stored their terms, which need not be computed again.
        earlier = [n if n.level == VARYING and stage[n] < number else unread for n in found.stored[states:]]
        inputs = {**routine.inputs, "now": [*found.stored[:states], *earlier]}
        stores = {
            place: node for place, node in zip(places, routine.results, strict=True) if stage[node] == number
        }
        body = printer.body(Routine(routine.name, inputs, {"stored": list(stores.values())}))
        lines = [f"{place} = {code};" for place, code in zip(stores, body.results["stored"], strict=True)]
        sums = [pair for pair in pairs if pair[0] * count // len(pairs) == number]
        written.append(Stage(sums, [*body.statements, *lines]))
    return written
