"""The program of a boundary-value problem, which `runtime.boundary` solves."""

from __future__ import annotations

import json
import pprint
import re
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

from symduct.codegen.graph.nodes import ancestors
from symduct.codegen.lowering.boundary import BoundarySystem
from symduct.codegen.lowering.system import condition
from symduct.codegen.parts import Files, Program
from symduct.codegen.parts.description import describe
from symduct.codegen.parts.residuals import residual_source
from symduct.codegen.targets.c.printer import KernelPrinter
from symduct.codegen.targets.names import Identifiers
from symduct.codegen.targets.numpy.printer import NumPyPrinter
from symduct.codegen.targets.templates import render
from symduct.models.checks.units.dimensions import si_units
from symduct.models.language.display import text
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.passes.pipeline import reduce
from symduct.models.passes.two_point import TwoPoint, is_two_point, two_point

_SOLVER = ("layout", "profile", "meshes", "portable", "case", "refinement", "guesses", "search")
# What joins those files to one another, and has no place once they are one.
_LINKS = r"(?m)^from symduct\S+ import (\([^)]*\)|.*)\n|^(from|import) .*\n|\b(codes|meshes|portable)\.(?=\w)"
_HEADERS = ("lanes.h", "gauss.h", "collocation.h", "two_point.h")
_FAR = re.compile("inf|max|far|edge|oo$", re.IGNORECASE)


def with_boundary_parts(model: Model, program: Callable[[Model], Program]) -> Program:
    """The part "boundary" is the layout, and is empty for a model of another kind."""
    if not is_two_point(model):
        other = program(model)
        return lambda name: "" if name == "boundary" else other(name)
    problem = two_point(model)
    form = reduce(problem.marched)
    parts: dict[str, Callable[[], str]] = {
        "chain": lambda: "",
        "layout": lambda: part("boundary"),
        "boundary": lambda: json.dumps(_layout(BoundarySystem(problem, form))),
        "numpy": lambda: _source("numpy", BoundarySystem(problem, form), True),
        "c": lambda: _source("c", BoundarySystem(problem, form), False),
        "residuals": lambda: residual_source(problem.marched),
    }

    @cache
    def part(name: str) -> str:
        if name not in parts:
            raise ModelError(f"{model.name} is a boundary-value problem, so it cannot be marched.")
        return parts[name]()

    return part


def with_boundary_files(model: Model, target: str, generate: Callable[[Model], Files]) -> Files:
    """Source that needs nothing of symduct. A boundary-value problem comes with a copy of the runtime's solver."""
    if not is_two_point(model):
        return generate(model)
    problem, runtime = two_point(model), resources.files("symduct.runtime")
    system = BoundarySystem(problem, reduce(problem.marched))
    name, laid = Identifiers(["numpy", "scipy", "math", "string"]).fresh(model.name), _layout(system)
    shared = {"name": name, "model": model, "system": system, "layout": laid}
    shared["written"] = _written(model)
    if target == "numpy":
        parts = [(runtime / "boundary" / f"{part}.py").read_text(encoding="utf-8") for part in _SOLVER]
        solver = "\n\n".join(re.sub(_LINKS, "", part).strip() + "\n" for part in parts)
        entries = pprint.pformat(
            {key: laid[key] for key in laid if key != "description"}, width=110, compact=True
        )
        routines = _source("numpy", system, True)
        module = render(
            "numpy", "two_point.py.jinja", routines=routines, solver=solver, entries=entries, **shared
        )
        return {f"{name}.py": module}
    switches = system.indicators[: len(system.thresholds)]
    if switches and (any(system.is_open) or not set(system.states).isdisjoint(ancestors(switches))):
        raise ModelError(
            f"{model.name} is a boundary-value problem with a switch that follows an unknown, or lies on an infinite "
            "range, which generated C cannot locate. "
            "Generate the NumPy module, or smooth the switches."
        )
    shared |= {
        "routines": _source("c", system, True),
        "has_forcing": system.kernel(True).routines[-1].name == "forcing",
    }
    files = {f"{name}.{kind}": render("c", f"two_point.{kind}.jinja", **shared) for kind in "hc"}
    return files | {file: (runtime / "native" / "c" / file).read_text(encoding="utf-8") for file in _HEADERS}


def _written(model: Model) -> list[str]:
    """The equations and the conditions, a line each."""
    assert model.axis is not None
    return [
        f"{e.name}: {text(e.lhs, model)} = {text(e.rhs, model)}"
        + ("" if e.at is None else f", at {model.axis.name} = {text(e.at)}")
        for e in (*model.equations.values(), *model.boundaries.values())
    ]


def _source(target: str, system: BoundarySystem, whole: bool) -> str:
    kernel, printer = (
        system.kernel(whole),
        NumPyPrinter() if target == "numpy" else KernelPrinter(),
    )
    return render(
        target,
        "boundary.py.jinja" if target == "numpy" else "boundary.h.jinja",
        system=system,
        kernel=kernel,
        bodies=[printer.body(routine) for routine in kernel.routines],
    )


def _layout(system: BoundarySystem) -> dict[str, Any]:
    """The JSON form of `runtime.boundary.layout.Layout`."""
    problem, states = system.problem, system.explicit.form.states
    marched, place = problem.marched, {node: k for k, node in enumerate(system.moving)}
    given = {name for name, unknown in marched.unknowns.items() if unknown.guess is not None} | set(
        problem.guesses
    )
    return {
        "description": _description(system),
        "states": [*(state.symbol.name for state in states), *system.constants],
        "orders": [state.order for state in states],
        "lower": system.lower(),
        "like": system.like(),
        "guessed": [state.unknown in given for state in states],
        "copies": [[place.get(state, -1), side] for state, side in system.copies.values()],
        "conditions": [list(conditions) for conditions in system.conditions],
        "headlines": system.headlines(),
        "guides": system.guides(),
        "open": system.is_open,
        "far": system.may_be_far(),
        "named_far": bool(_FAR.search(str(system.explicit.axis.end))),
        "switches": len(system.thresholds),
        "events": [[event.name, event.direction] for event in marched.events.values()],
        "requirements": [f"{limit.label} ({condition(limit)})" for limit in marched.all_requirements]
        + ["that the argument of a fractional power is not negative"] * len(system.domains),
        "written": system.written_names(),
        "written_parameters": len(marched.parameters),
        "shooting": _shooting(problem),
    }


def _description(system: BoundarySystem) -> dict[str, Any]:
    model = system.problem.model
    fixed = {
        name for name, node in zip(system.names, system.outputs[1:], strict=True) if not system.varies(node)
    }
    described, units = describe(model, fixed), si_units(model)
    outputs = {variable["name"]: variable for variable in described["outputs"]}
    for name, constant in model.constants.items():
        outputs[name] = {
            "name": name,
            "unit": units[name],
            "doc": constant.doc,
            "role": "unknown",
            "varies": False,
        }
    return described | {
        "parameters": [entry for entry in described["parameters"] if entry["name"] not in model.constants],
        "outputs": [outputs[name] for name in (system.explicit.axis.name, *system.names)],
    }


def _shooting(problem: TwoPoint) -> dict[str, Any]:
    """The marched model's parameters that are to be found, and its results that are to vanish at each end."""
    return {
        "find": [*problem.model.constants, *problem.starts, *problem.end_values],
        "residuals": [[at.expression.name, at.side] for at in problem.conditions.values()],
    }
