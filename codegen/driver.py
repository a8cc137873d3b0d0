"""The whole compiler.

| Stage | From | To |
|---|---|---|
| `reduce` | `Model` | `Form`: the residual form, after every pass |
| `ExplicitForm` | `Form` | The rates, on a graph of operations over scalars and arrays |
| `lower` | `ExplicitForm` | `System`: M z' = f(z), with its event functions and outputs |
| `kernel` | `System` | `Kernel`: the routines that an integrator calls |
| A target's printer | `Kernel` | NumPy or C |

Each part of a program starts from a new graph, so that its text does not depend on which came before.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Callable
from functools import cache, partial
from itertools import product

from symduct.codegen.lowering.expansion import is_expandable
from symduct.codegen.lowering.explicit import ExplicitForm
from symduct.codegen.lowering.kernel import kernel
from symduct.codegen.lowering.system import System, lower, with_tangents
from symduct.codegen.parts.algebraic import with_algebraic_files
from symduct.codegen.parts.boundary import with_boundary_files
from symduct.codegen.parts.chain import joined_files, joined_program
from symduct.codegen.parts.description import layout
from symduct.codegen.parts.provenance import provenance
from symduct.codegen.parts.residuals import residual_source
from symduct.codegen.parts.standalone import standalone_files
from symduct.codegen.rewriting.economy import economised
from symduct.codegen.targets.c import kernel as c_kernel
from symduct.codegen.targets.numpy import kernel as numpy_kernel
from symduct.models.form.garbage import collection_paused
from symduct.models.form.records import Form
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.language.tables import STORED
from symduct.models.passes.pipeline import reduce

Program = Callable[[str], str]
TARGETS = ("numpy", "c")


def program(model: Model) -> Program:
    """Maps the name of each of `PARTS` to its text, which is generated when it is first asked for.

    Each long column of a table that such a text names is a part too. See `runtime.tables`.
    """
    return joined_program(model, lambda element: cache(_Parts(reduce(element))))


def standalone(model: Model, target: str) -> dict[str, str]:
    """Source that needs nothing of symduct, by file name."""
    if target not in TARGETS:
        raise ModelError(f"The target must be one of {', '.join(TARGETS)}, but got {target!r}.")

    def files(element: Model) -> dict[str, str]:
        for name in element.jumps:
            raise ModelError(
                f"Source that stands alone cannot place the jump {name!r} in a chain. Use symduct.build."
            )
        return standalone_files(ExplicitForm(reduce(element), switched=False), target)

    def marched(rest: Model) -> dict[str, str]:
        return joined_files(rest, target, files)

    return with_algebraic_files(model, target, lambda rest: with_boundary_files(rest, target, marched))


class _Parts:
    """Lowering a large model is slow, so the first kernel takes over the system that the layout has only read."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.unused: list[System] = []

    def __call__(self, name: str) -> str:
        if name in STORED:
            return base64.b64encode(STORED[name].data).decode()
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
