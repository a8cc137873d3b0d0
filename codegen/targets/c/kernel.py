"""Writes the kernel that is compiled together with the native integrators."""

from __future__ import annotations

from dataclasses import dataclass

from symduct.codegen.graph import pieces
from symduct.codegen.graph.routine import Routine
from symduct.codegen.kernel import Kernel
from symduct.codegen.targets.c.printer import KernelPrinter
from symduct.codegen.targets.templates import render


@dataclass(frozen=True)
class Function:
    """Each block is a list of statements. If `is_long`, each is a function of its own."""

    routine: Routine
    blocks: list[list[str]]
    carried: int
    is_long: bool


def kernel_source(kernel: Kernel) -> str:
    printer = KernelPrinter()
    functions = [_function(printer, routine) for routine in kernel.routines]
    return render("c", "kernel.h.jinja", kernel=kernel, functions=functions, support=printer.support)


def _function(printer: KernelPrinter, routine: Routine) -> Function:
    is_long = pieces.is_long(routine)
    cut = (pieces.chunks if is_long else pieces.phases if routine.name == "rhs" else pieces.whole)(routine)
    blocks = []
    for piece in cut:
        body = printer.body(piece.routine)
        stores = zip(piece.places, body.results["stored"], strict=True)
        blocks.append([*body.statements, *(f"{name}[{index}] = {code};" for (name, index), code in stores)])
    return Function(routine, blocks, sum(name == "w" for piece in cut for name, _ in piece.places), is_long)
