"""Writes the kernel that is compiled together with the native integrators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symduct.codegen.graph import pieces
from symduct.codegen.graph.arrays import offsets
from symduct.codegen.graph.nodes import Node, ancestors
from symduct.codegen.graph.routine import Routine
from symduct.codegen.lowering.kernel import Kernel
from symduct.codegen.targets.c.loops import LoopPrinter, WorkSpace, has_arrays, loop_statements
from symduct.codegen.targets.c.printer import KernelPrinter, RatePrinter
from symduct.codegen.targets.c.series import stages
from symduct.codegen.targets.support import Support
from symduct.codegen.targets.templates import render


@dataclass(frozen=True)
class Function:
    """Each block is a list of statements. If `is_long`, each is a function of its own.

    `carried` is how many values the blocks hand on, or None for loops, which have their own work space.
    """

    routine: Routine
    blocks: list[list[str]]
    carried: int | None
    is_long: bool


def source(kernel: Kernel, readable: bool = False) -> str:
    """With `readable`, the loops carry the model's names, and the source the numbers of its tables."""
    printer = KernelPrinter(support=Support("c", carries=readable))
    shifts = [
        node for routine in kernel.routines for node in ancestors(routine.results) if node.op == "shift"
    ]
    space = WorkSpace(max((abs(int(node.args[1].value)) for node in shifts), default=0))
    loops, rates = LoopPrinter(readable, support=printer.support), RatePrinter(support=printer.support)
    functions = [
        Function(routine, [loop_statements(routine, loops, space)], None, False)
        if kernel.system.has_arrays and has_arrays(routine)
        else _function(rates if routine.name == "rhs" else printer, routine)
        for routine in kernel.routines
        if routine.name != "terms"
    ]
    terms = [
        stages(printer, routine, kernel.series)
        for routine in kernel.routines
        if kernel.series and routine.name == "terms"
    ]
    return render(
        "c",
        "kernel.h.jinja",
        kernel=kernel,
        functions=functions,
        terms=terms and terms[0],
        support=printer.support,
        work=space.size,
        size=_size,
    )


def _size(nodes: Sequence[Node]) -> str:
    return f"({offsets(nodes)[-1]})".replace("n", "grid_size")


def _function(printer: KernelPrinter, routine: Routine) -> Function:
    is_long = pieces.is_long(routine)
    cut = (pieces.chunks if is_long else pieces.phases if routine.name == "rhs" else pieces.whole)(routine)
    # Most entries of a large matrix are room for its fill, and are cleared at one stroke.
    clears = is_long and routine.name == "jacobian"
    blocks = [[f"memset(entry, 0, {len(routine.results)} * sizeof *entry);"]] if clears else []
    for piece in cut:
        body = printer.body(piece.routine)
        stored = zip(piece.places, piece.routine.results, body.results["stored"], strict=True)
        stores = [
            f"{name}[{index}] = {code};"
            for (name, index), node, code in stored
            if not (clears and node is node.graph.zero)
        ]
        if stores or not clears:
            blocks.append([*body.statements, *stores])
    return Function(routine, blocks, sum(name == "w" for piece in cut for name, _ in piece.places), is_long)
