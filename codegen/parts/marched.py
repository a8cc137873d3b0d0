"""The code of one initial-value problem, which the other kinds of model build on.

Each part of a program starts from a new graph, so that its text does not depend on which came before.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache, partial
from itertools import product

from symduct.codegen.lowering.expansion import is_expandable
from symduct.codegen.lowering.explicit import ExplicitForm
from symduct.codegen.lowering.kernel import kernel
from symduct.codegen.lowering.system import System, lower, with_tangents
from symduct.codegen.parts import Program
from symduct.codegen.parts.description import layout
from symduct.codegen.parts.provenance import provenance
from symduct.codegen.parts.residuals import residual_source
from symduct.codegen.parts.standalone import standalone_files
from symduct.codegen.rewriting.economy import economised
from symduct.codegen.targets.c import kernel as c_kernel
from symduct.codegen.targets.numpy import kernel as numpy_kernel
from symduct.models.form.garbage import collection_paused
from symduct.models.form.records import Form
from symduct.models.language.model import Model
from symduct.models.passes.pipeline import reduce

TARGETS = ("numpy", "c")


def marched_parts(model: Model) -> Program:
    """Maps the name of each of `PARTS` to its text."""
    return cache(_Parts(reduce(model)))


def marched_files(model: Model, target: str) -> dict[str, str]:
    return standalone_files(ExplicitForm(reduce(model), switched=False), target)


class _Parts:
    """Lowering a large model is slow, so the first kernel takes over the system that the layout has only read."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.unused: list[System] = []

    def __call__(self, name: str) -> str:
        with collection_paused():
            return PARTS[name](self)

    def system(self) -> System:
        """On a graph that nothing else has added to."""
        try:
            return self.unused.pop()
        except IndexError:
            return lower(ExplicitForm(self.form, switched=True))


def _layout(parts: _Parts) -> str:
    explicit = ExplicitForm(parts.form, switched=True)
    system = lower(explicit)
    text = json.dumps(layout(explicit, system))
    parts.unused.append(system)
    return text


def _kernel(target: str, tangent: bool, jacobian: bool, precise: bool, parts: _Parts) -> str:
    return printed(parts.system(), target, tangent, jacobian, precise)


def printed(system: System, target: str, tangent: bool, jacobian: bool, precise: bool) -> str:
    """One variant of the system's kernel."""
    system = with_tangents(system) if tangent else system
    if target == "numpy":
        return numpy_kernel.source(kernel(system, jacobian=True, precise=precise))
    return c_kernel.source(kernel(system, jacobian, precise, economised))


def printed_series(system: System) -> str:
    """The kernel for Taylor's method, or nothing if that does not apply."""
    return (
        c_kernel.source(kernel(system, False, tuned=economised, series=True)) if is_expandable(system) else ""
    )


PARTS: dict[str, Callable[[_Parts], str]] = {
    "c+series": lambda parts: printed_series(parts.system()),
    "chain": lambda parts: "",
    "layout": _layout,
    "provenance": lambda parts: provenance(ExplicitForm(parts.form, switched=False)),
    "residuals": lambda parts: residual_source(parts.form.model),
    **{
        target + "+tangent" * tangent + "+jacobian" * jacobian + "+precise" * precise: partial(
            _kernel, target, tangent, jacobian, precise
        )
        for target in TARGETS
        for tangent, jacobian, precise in product((False, True), repeat=3)
    },
}
