"""Prints a field model's loops, for the runtime or together with a solver of their own."""

from __future__ import annotations

import dataclasses
import json
import pprint
import re
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

from symduct.codegen.description import describe
from symduct.codegen.fields.lowering import FieldProgram, Loop, lower
from symduct.codegen.graph.nodes import ancestors
from symduct.codegen.targets.c.printer import CPrinter
from symduct.codegen.targets.names import Identifiers, as_identifier
from symduct.codegen.targets.numpy.printer import NumPyPrinter
from symduct.codegen.targets.printer import Printer
from symduct.codegen.targets.templates import render
from symduct.models.analyses.fluxes import field_system
from symduct.models.language.model import Model

_PRINTERS = {"c": CPrinter, "numpy": NumPyPrinter}
_SUFFIXES = {"c": "c", "numpy": "py"}
_LOOP_NAMES = ("c", "z", "w", "m", "out", "n", "lo", "hi", "i")
_HEADERS = ("banded.h", "field_system.h", "rodas4.h", "field_state.h", "field_march.h")
_MODULES = ("fields/layout.py", "fields/system.py", "fields/rodas4.py", "fields/march.py", "steady.py")


def program(model: Model) -> Callable[[str], str]:
    """The parts are "chain", which is empty, "layout", "numpy" and "c"."""
    lowered = lower(field_system(model))

    def part(name: str) -> str:
        if name == "layout":
            return json.dumps({"description": _description(model, lowered), "fields": lowered.layout})
        return "" if name == "chain" else _loops(lowered, name, readable=False)

    return cache(part)


def standalone(model: Model, target: str) -> dict[str, str]:
    lowered = lower(field_system(model))
    name, suffix = as_identifier(model.name), _SUFFIXES[target]
    text = render(
        target,
        f"fields_standalone.{suffix}.jinja",
        name=name,
        description=_description(model, lowered),
        layout=lowered.layout,
        written_layout=pprint.pformat(lowered.layout, indent=4, width=110, sort_dicts=False, compact=True),
        loops=_loops(lowered, target, readable=True),
        solver=_solver_in_python() if target == "numpy" else "",
    )
    headers = {header: _runtime_text(f"native/{header}") for header in _HEADERS if target == "c"}
    return {f"{name}.{suffix}": text, **headers}


def _description(model: Model, lowered: FieldProgram) -> dict[str, Any]:
    return describe(model, lowered.constants, lowered.layout["profiles"])


def _loops(lowered: FieldProgram, target: str, readable: bool) -> str:
    printer = _PRINTERS[target](readable, _LOOP_NAMES)
    return render(
        target,
        f"fields.{_SUFFIXES[target]}.jinja",
        layout=lowered.layout,
        setup=printer.body(lowered.setup),
        loops=[_printed(lowered, loop, printer) for loop in lowered.loops],
    )


def _printed(lowered: FieldProgram, loop: Loop, printer: Printer) -> dict[str, Any]:
    """Each entry of the table that a loop uses is read into a variable first."""
    routine, names = loop.routine, Identifiers(_LOOP_NAMES)
    used = sorted(
        (n for n in ancestors(routine.results) if n in lowered.reads), key=lowered.reads.__getitem__
    )
    reads = {names.fresh(node.graph.names[node] if printer.readable else "read"): node for node in used}
    inputs = {"c": routine.inputs["c"], "z": routine.inputs["z"], **reads}
    body = printer.body(dataclasses.replace(routine, inputs=inputs))
    return {
        "name": routine.name,
        "doc": loop.doc,
        "reads": [(name, *lowered.reads[node]) for name, node in reads.items()],
        "statements": body.statements,
        "stores": list(zip(loop.rows, body.results["out"], strict=True)),
    }


def _runtime_text(path: str) -> str:
    return resources.files("symduct.runtime").joinpath(path).read_text(encoding="utf-8")


def _solver_in_python() -> str:
    """The runtime's own modules as one text, less their imports."""
    bodies = [_runtime_text(path).split('"""', 2)[2] for path in _MODULES]
    joined = "\n\n\n".join(
        re.sub(r"^(from \S+ )?import .*\n", "", body, flags=re.M).strip() for body in bodies
    )
    return re.sub(r"\bcodes\.(?=[A-Z])", "", joined)
