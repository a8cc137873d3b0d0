"""A sweep, checked and ready to run: its problem, its cases, and what tells it from any other."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from symduct.files.writing import header
from symduct.inputs.values import checked_values
from symduct.runtime.backends import open_problem
from symduct.runtime.description import Description
from symduct.runtime.errors import InputError
from symduct.solver import Names, Solver
from symduct.sources.generator import generator_digest
from symduct.sources.programs import Program, programs_of
from symduct.sweeps.cases import CaseGrid
from symduct.sweeps.pieces import Task

_SETTINGS = ("rtol", "atol", "method", "max_steps", "max_step", "cells", "steady")


@dataclass(frozen=True)
class Built:
    solver: Solver
    program: Program


def build_model(model: Any, backend: str, as_printed: bool, start: str | None) -> Built:
    """As `symduct.build`, but it keeps the program, by which a sweep knows its model again."""
    program = programs_of(model, as_printed)(start)
    return Built(Solver(open_problem(program, backend)), program)


@dataclass(frozen=True)
class Plan:
    description: Description
    program: Program
    cases: CaseGrid
    task: Task
    found: list[str]
    conditions: list[str]

    def title(self, name: str) -> str:
        return header(name, self.description.units.get(name, ""))

    def headers(self) -> list[str]:
        """The labels, the varied parameters, the status and the results. No two are the same."""
        own = [*map(self.title, self.cases.names), "status", *map(self.title, self.task.results)]
        titles = dict.fromkeys(["status"])
        for place, title in enumerate(own):
            if place != len(self.cases.names):
                own[place] = _unused(title, titles, "value")
        return [*(_unused(title, titles, "given") for title in self.cases.labels), *own]

    def identity(self) -> dict[str, Any]:
        """All that decides the results, as plain data, but for the equations: see `model_digests`."""
        values = self.description.defaults | self.task.fixed
        identity = {
            "cases": self.cases.digest(),
            "results": self.task.results,
            "values": {name: value for name, value in values.items() if name not in self.cases.names},
            "settings": {name: getattr(self.task.options, name) for name in _SETTINGS}
            | {"backend": self.task.problem.backend, "find": self.found, "such_that": self.conditions},
        }
        return dict(json.loads(json.dumps(identity)))

    def model_digests(self) -> dict[str, str | None]:
        """Hashes of the generated code, and of the generator. The first is comparable while the second holds."""
        chain = self.program("chain")
        prefixes = [f"{n}/" for n in range(len(json.loads(chain)["stages"]))] if chain else [""]
        parts = "layout", "c" if self.task.problem.backend == "native" else "numpy"
        texts = [chain, *(self.program(prefix + part) for prefix in prefixes for part in parts)]
        texts += [self.program(f"{p}regimes/numpy") for p in prefixes if self.program(f"{p}regimes")]
        generator = generator_digest()
        return {
            "code": hashlib.sha256("\0".join(texts).encode()).hexdigest(),
            "generator": generator and f"{generator} with SymPy {version('sympy')}",
        }


def make_plan(
    built: Built,
    cases: CaseGrid,
    values: Mapping[Any, Any] | None,
    find: Names,
    such_that: Names,
    settings: Mapping[str, Any],
) -> Plan:
    solver, description = built.solver, built.solver.description
    fixed, found = checked_values(description, values or {}), solver.parameter_names(find)
    for name in cases.names:
        if name in found:
            raise InputError(f"{name} is both varied and to be found. A first guess goes in --set.")
        if name in fixed:
            raise InputError(f"{name} is both varied and set. Leave out one of the two.")
    conditions = [such_that] if isinstance(such_that, str) else list(such_that or ())
    results = list(dict.fromkeys([*found, *(variable.name for variable in description.outputs)]))
    problem = solver.finding(found, conditions)
    options = dataclasses.replace(solver.options(**settings), is_swept=problem is solver.problem)
    task = Task(problem, fixed, options, results)
    return Plan(description, built.program, cases, task, found, list(map(str, conditions)))


def _unused(title: str, taken: dict[str, None], mark: str) -> str:
    while title in taken:
        title = f"{title} ({mark})"
    taken[title] = None
    return title
