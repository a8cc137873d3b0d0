"""Source that needs nothing of symduct for a system with arrays, which comes with a solver of its own."""

from __future__ import annotations

import pprint
from importlib import resources
from typing import Any

from symduct.codegen.graph.nodes import Node, ancestors
from symduct.codegen.lowering.explicit import ExplicitForm
from symduct.codegen.lowering.kernel import Kernel, kernel
from symduct.codegen.lowering.system import System
from symduct.codegen.parts.description import layout
from symduct.codegen.rewriting.domains import with_forgiving_roots
from symduct.codegen.targets.c import kernel as c_kernel
from symduct.codegen.targets.names import Identifiers
from symduct.codegen.targets.numpy.printer import ScalarPrinter
from symduct.codegen.targets.templates import render

# The runtime's files that a stiff method in one lane does not include.
_UNUSED = (
    "dop853.h",
    "dopri5.h",
    "elementary.h",
    "explicit.h",
    "taylor.h",
    "verner9.h",
    "collocation.h",
    "gauss.h",
    "two_point.h",
)
# The names that the NumPy routines use themselves.
_TAKEN = ("n", "float", *(f"array_{op}" for op in ("shift", "take", "sum", "least", "collect", "join")))


def program_files(explicit: ExplicitForm, system: System, target: str) -> dict[str, str]:
    """A NumPy module, or a C program and the runtime's files that it includes."""
    model, lowered, laid = explicit.model, kernel(system, jacobian=True), _layout(explicit, system)
    _keep_names(system)
    _name_neighbours(lowered)
    name = Identifiers(["numpy", "scipy", "math", "string"]).fresh(model.name)
    shared = {"name": name, "model": model, "kernel": lowered, "layout": laid}
    runtime = resources.files("symduct.runtime")
    if target == "numpy":
        text = render(
            "numpy",
            "program.py.jinja",
            bodies=list(map(ScalarPrinter(readable=True, taken=_TAKEN).body, lowered.routines)),
            entries={
                key: pprint.pformat(v, width=90, compact=True, sort_dicts=False) for key, v in laid.items()
            },
            rosenbrock=(runtime / "portable" / "rosenbrock.py").read_text(encoding="utf-8"),
            **shared,
        )
        return {f"{name}.py": text}
    table, other = ("rodas4.h", "rodas5p.h") if system.profiles else ("rodas5p.h", "rodas4.h")
    # The driver is copied as a header, so that the program is the only file to compile.
    files = {path.name.replace(".c", ".h"): path for path in (runtime / "native" / "c").iterdir()}
    used = sorted(file for file in files if file.endswith(".h") and file not in (*_UNUSED, other))
    loops = c_kernel.source(lowered, readable=True)
    return {
        f"{name}.c": render("c", "program.c.jinja", loops=loops, table=table, **shared),
        "field_run.h": render("c", "field_run.h.jinja"),
        **{file: files[file].read_text(encoding="utf-8") for file in used},
    }


def _layout(explicit: ExplicitForm, system: System) -> dict[str, Any]:
    """`lengths` has that of each output that is an array. The `labels` are those of the roots after the switches."""
    laid = layout(explicit, system)
    description, roots = laid["description"], laid["roots"][len(system.thresholds) :]
    outputs = [output["name"] for output in description["outputs"]]
    sized = zip(outputs, system.outputs, strict=False)
    return {
        "coordinate": explicit.axis.name,
        "space": description["space"] and description["space"]["name"],
        "cells": description["cells"],
        "parameters": {parameter["name"]: parameter["default"] for parameter in description["parameters"]},
        "states": [*(array.state.name for array in explicit.arrays), *laid["states"][1:]],
        "equations": [[piece[1] for piece in array.pieces] for array in explicit.arrays],
        "outputs": outputs,
        "lengths": {name: node.extent.count for name, node in sized if node.extent},
        "profiles": [field["name"] for field in description["fields"]],
        "labels": [label for _, label, _ in roots],
        "terminal": [label for kind, label, _ in roots if kind in ("terminal", "singular")],
    }


def _keep_names(system: System) -> None:
    """The kernel rewrites all that depends on a root. Each new node takes the name of the one that it replaces."""
    graph = system.states[0].graph
    typical = dict(zip(system.states, system.initial, strict=True))
    typical |= dict.fromkeys(system.thresholds, graph.zero)
    named = [n for n in ancestors([*system.rates, *system.outputs, *system.profiles]) if n in graph.names]
    for old, new in zip(named, with_forgiving_roots(named, typical), strict=True):
        graph.named(new, graph.names[old], graph.notes.get(old, ""))


def _name_neighbours(lowered: Kernel) -> None:
    """A named array that is read one entry on, or one back, lends its name."""
    names: dict[Node, str] = lowered.system.states[0].graph.names
    for node in ancestors([node for routine in lowered.routines for node in routine.results]):
        if node.op == "shift" and node.args[0] in names:
            offset = int(node.args[1].value)
            side = ("next" if offset > 0 else "previous") + str(abs(offset)) * (abs(offset) > 1)
            names.setdefault(node, f"{names[node.args[0]]}_{side}")
