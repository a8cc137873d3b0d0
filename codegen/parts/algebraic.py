"""The program of a model with no coordinate, and its source that needs nothing of symduct."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

from symduct.codegen.lowering.loops import Equations
from symduct.codegen.lowering.system import condition
from symduct.codegen.parts import Files, Program
from symduct.codegen.parts.description import describe
from symduct.codegen.targets.c.printer import CPrinter
from symduct.codegen.targets.names import Identifiers
from symduct.codegen.targets.numpy.printer import NumPyPrinter
from symduct.codegen.targets.templates import render
from symduct.models.checks.units.dimensions import si_units
from symduct.models.form.records import Form
from symduct.models.language.display import text
from symduct.models.language.model import Model
from symduct.models.passes.constants import constants_as_unknowns, is_algebraic, split_constants
from symduct.models.passes.pipeline import reduce

# `runtime.algebraic.kernel` has the same name for it.
PREFIX = "algebraic/"


def with_algebraic_parts(model: Model, generate: Callable[[Model], Program]) -> Program:
    """The parts after `PREFIX` are those of a model with no coordinate, or of the equations of a model's constants.

    They are empty if there are none. The others are those of the rest of the model.
    """
    algebraic, rest = (model, None) if is_algebraic(model) else split_constants(model)
    other = rest and generate(rest)

    @cache
    def part(name: str) -> str:
        if name.startswith(PREFIX):
            return _part(algebraic, name.removeprefix(PREFIX)) if algebraic else ""
        return other(name) if other else ""

    return part


def _part(model: Model, name: str) -> str:
    form = reduce(model)
    if name == "layout":
        required = [f"{r.label} ({condition(r)})" for r in form.model.all_requirements]
        description = describe(constants_as_unknowns(model), (), (), form.model.all_ranges)
        return json.dumps(
            {
                "description": description,
                "unknowns": list(form.model.unknowns),
                "results": [*form.model.unknowns, *form.model.definitions],
                "equations": list(form.residuals),
                "required": required,
            }
        )
    variables = _variables(form, name, "model", standalone=False)
    return render(name, "algebraic.c.jinja" if name == "c" else "algebraic.py.jinja", **variables)


def with_algebraic_files(model: Model, target: str, generate: Callable[[Model], Files]) -> Files:
    """Constants get files of their own. In the others they are parameters, which are NaN until they are set."""
    if is_algebraic(model):
        return _files(model, target)
    constants, rest = split_constants(model)
    if constants is None:
        return generate(model)
    files = _files(constants.copy(f"{model.name}_constants"), target)
    for name in constants.unknowns:
        rest.parameters[name] = dataclasses.replace(rest.parameters[name], value=math.nan)
    return generate(rest) | files


def _files(model: Model, target: str) -> Files:
    """A NumPy module, or a C file and its header, with the equations and a solver for them."""
    name = Identifiers(["numpy", "scipy", "math", "string"]).fresh(model.name)
    variables = _variables(reduce(model), target, name, standalone=True)
    if target == "c":
        return {f"{name}.{kind}": render("c", f"algebraic.{kind}.jinja", **variables) for kind in "hc"}
    search = (resources.files("symduct.runtime") / "algebraic" / "search.py").read_text(encoding="utf-8")
    search = search.partition("import numpy as np\n")[2].strip()
    return {f"{name}.py": render("numpy", "algebraic.py.jinja", search=search, **variables)}


def _variables(form: Form, target: str, name: str, standalone: bool) -> dict[str, Any]:
    equations, model = Equations(form), form.model
    printer = (CPrinter if target == "c" else NumPyPrinter)(readable=standalone)
    loops = equations.loops()
    studies, entries = equations.for_studies() if target == "numpy" and not standalone else ([], [])
    routines = [equations.start(), *(loop.routine for loop in loops), equations.results(), *studies]
    written = model.equations.values() if standalone else ()
    return {
        "name": name,
        "model": model,
        "standalone": standalone,
        "units": si_units(model) if standalone else {},
        "equations": [(e, f"{text(e.lhs, model)} = {text(e.rhs, model)}") for e in written],
        "reported": [*model.unknowns, *model.definitions],
        "loops": loops,
        "entries": entries,
        "routines": [(routine, printer.body(routine)) for routine in routines],
    }
