"""The program of a model that may choke or jump, which `runtime.regimes` solves by shooting."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp

from symduct.codegen.graph.derivatives import jacobian
from symduct.codegen.graph.nodes import CONSTANT, Node, ancestors, substitute
from symduct.codegen.graph.routine import Routine
from symduct.codegen.lowering.explicit import ExplicitForm
from symduct.codegen.lowering.system import System, lower
from symduct.codegen.parts import Files, Program
from symduct.codegen.parts.description import describe, layout
from symduct.codegen.parts.marched import TARGETS, marched_parts, printed, printed_series
from symduct.codegen.targets.numpy.printer import NumPyPrinter
from symduct.codegen.targets.templates import render
from symduct.models.checks.singularities import singular_set
from symduct.models.checks.units.dimensions import dimension_rule, si_units
from symduct.models.form.graph import plain
from symduct.models.form.records import Form
from symduct.models.language.display import text
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.passes import regimes
from symduct.models.passes.pipeline import reduce
from symduct.models.passes.two_point import END, TwoPoint, is_two_point, two_point


def with_regime_parts(model: Model, generate: Callable[[Model], Program]) -> Program:
    """The part "regimes" is the layout, and is empty for a model of another kind.

    The usual parts are those of the initial-value problem, which can start from any states.
    """
    problem = two_point(model) if is_two_point(model) else None
    if problem is None or not regimes.has_regimes(problem, form := reduce(problem.marched)):
        other = generate(model)
        return lambda name: "" if name == "regimes" else other(name)
    marched = marched_parts(problem.marched)

    @cache
    def part(name: str) -> str:
        if name == "regimes":
            return json.dumps(_Shooting(problem, form).layout())
        if name == "regimes/numpy":
            return _Shooting(problem, form).source()
        if name == "boundary":
            return ""
        if name.startswith("steady"):
            raise ModelError(f"{model.name} is a boundary-value problem, so it has no steady state.")
        target, *variant = name.split("+")
        if name != "layout" and target not in TARGETS:
            return marched(name)
        explicit = ExplicitForm(form, switched=True)
        system = _restartable(lower(explicit))
        if name == "layout":
            return json.dumps(_marched_layout(explicit, system))
        if name == "c+series":
            return printed_series(system)
        return printed(system, target, "tangent" in variant, "jacobian" in variant, "precise" in variant)

    return part


def with_regime_files(model: Model, target: str, generate: Callable[[Model], Files]) -> Files:
    """The source of a flow that may choke or jump is that of its initial-value problem, under another name."""
    if is_two_point(model) and regimes.has_regimes(problem := two_point(model), reduce(problem.marched)):
        return generate(regimes.march_alone(problem))
    return generate(model)


def without_jumps(element: Model, target: str, generate: Callable[[Model], Files]) -> Files:
    """Raises ModelError for an element of a chain that may jump."""
    for name in element.jumps:
        raise ModelError(
            f"Source that stands alone cannot place the jump {name!r} in a chain. Use symduct.build."
        )
    return generate(element)


def _restartable(system: System) -> System:
    """The last parameters are a flag, and the states to start from if it is set. The last outputs are the states."""
    graph = system.states[0].graph
    flag, *given = (graph.input("restart", CONSTANT) for _ in range(1 + len(system.states)))
    is_set = graph.compare("gt", flag, 0.0)
    return dataclasses.replace(
        system,
        parameters=(*system.parameters, flag, *given),
        initial=tuple(graph.select(is_set, *pair) for pair in zip(given, system.initial, strict=True)),
        outputs=(*system.outputs, *system.states),
    )


def _marched_layout(explicit: ExplicitForm, system: System) -> dict[str, Any]:
    laid = layout(explicit, system)
    described = laid["description"]
    described["parameters"] += [{"name": f"<restart {n}>", "default": 0.0} for n in ("", *laid["states"])]
    described["outputs"] += [{"name": f"<state {name}>"} for name in laid["states"]]
    return laid


class _Shooting:
    """What the search needs besides marching, as functions of many cases at once."""

    def __init__(self, problem: TwoPoint, form: Form) -> None:
        self.problem, self.form, self.model = problem, form, problem.model
        self.explicit = explicit = ExplicitForm(form, switched=False)
        self.system = system = lower(explicit)
        self.free, self.far = regimes.free_values(problem), regimes.far_conditions(problem)
        kept = [*regimes.conserved(problem, form), *form.constraints.values()] if self.model.jumps else []
        self.conserved = [explicit.convert(each) for each in kept]
        held = set(ancestors(self.conserved))
        self.jumping = [k for k, state in enumerate(system.states) if k and state in held]
        start = dict(zip(system.states, system.initial, strict=True))
        self.guesses = substitute([explicit.node(self._guess(name)) for name in self.free], start)
        near = [explicit.node(c.expression) for c in problem.conditions.values() if c.side != END]
        near += map(explicit.convert, regimes.start_constraints(problem, form))
        self.near = substitute(near, start)

    def source(self) -> str:
        system, graph = self.system, self.explicit.graph
        given, state = {"p": system.parameters}, {"p": system.parameters, "z": system.states}
        slopes = jacobian(self.conserved, [system.states[k] for k in self.jumping])
        entries = [(i, j) for i in range(len(self.conserved)) for j in range(len(self.jumping))]
        results = [
            ("start", given, [*system.initial, *system.end]),
            ("guesses", given, self.guesses),
            ("near", given, self.near),
            ("far", state, self._far()),
            ("side", state, [system.rates[0], self._speed()]),
            ("conserved", state, [*self.conserved, *(slopes.get(entry, graph.zero) for entry in entries)]),
        ]
        routines = [Routine(name, inputs, {"out": nodes}) for name, inputs, nodes in results]
        printer = NumPyPrinter()
        return render(
            "numpy", "regimes.py.jinja", routines=routines, bodies=list(map(printer.body, routines))
        )

    def layout(self) -> dict[str, Any]:
        """The JSON form of `runtime.regimes.flow.Layout`."""
        system, model, dimension = self.system, self.model, dimension_rule(self.model)
        marching = [*system.initial, *system.end, *system.scales, *system.rates, *system.correction]
        used = set(ancestors([*marching, *system.indicators, *self.conserved, *self.guesses, *self.near]))
        inputs = zip(self.problem.marched.parameters, system.parameters, strict=True)
        passive = {name: node for name, node in inputs if node not in used and name not in self.free}
        reported = set(
            ancestors([*system.margins, *(self.explicit.node(model[n]) for n in model.definitions)])
        )
        far = [model.boundaries[name] for name in self.far]
        fixed = [name for c in far for name in (*model.unknowns, *model.definitions) if model[name] == c.lhs]
        return {
            "description": self._description(),
            "free": self.free,
            "near": len(self.near),
            "passive": list(passive),
            "silent": [name for name, node in passive.items() if node not in reported],
            "far": next(([c.name, text(c.lhs, model), str(dimension(c.lhs))] for c in far), None),
            "jump": next(iter(model.jumps), ""),
            "place": regimes.place_name(self.problem),
            "jumping": self.jumping,
            "conserved": len(self.conserved),
            "telling": list(dict.fromkeys([*fixed, *self._markers()[:1]])) or list(model.unknowns)[:1],
        }

    def _description(self) -> dict[str, Any]:
        model, dag, units = self.model, self.form.dag, si_units(self.model)
        described = describe(model, {name for name in model.definitions if not dag.varies_with(plain(name))})
        found = [(name, units[name], constant.doc) for name, constant in model.constants.items()]
        for name in model.jumps:
            found.append(
                (regimes.place_name(self.problem), units[dag.axis.name], f"place of the {name}, if any")
            )
        described["outputs"] += [
            {"name": n, "unit": unit, "doc": doc, "varies": False} for n, unit, doc in found
        ]
        described["parameters"] = [p for p in described["parameters"] if p["name"] not in model.constants]
        reach = "the flows that it can reach. The result is the limiting flow, which does not meet it"
        described["ranges"] += [{"label": f"the condition {name!r}", "condition": reach} for name in self.far]
        return described

    def _guess(self, name: str) -> sp.Expr:
        """An unknown that has no guess starts from a value that a condition gives it, or from its scale."""
        problem = self.problem
        if name in self.model.constants:
            return problem.guesses[name]
        start = problem.starts[name]
        unknown = self.model.unknowns.get(getattr(start, "name", ""))
        if unknown is None or unknown.name in problem.guesses:
            return sp.S.One if unknown is None else problem.guesses[unknown.name]
        conditions = sorted(self.model.boundaries.values(), key=lambda condition: condition.name in self.far)
        dag = self.form.dag
        given = (c.rhs for c in conditions if c.lhs == start and not dag.varies_with(dag.convert(c.rhs)))
        return next(given, sp.S.One if unknown.scale is None else unknown.scale)

    def _far(self) -> list[Node]:
        """The two sides of the far condition, and the size of their terms. With none, it is never met."""
        graph, node = self.explicit.graph, self.explicit.node
        for condition in map(self.model.boundaries.__getitem__, self.far):
            terms = [*sp.Add.make_args(condition.lhs), *sp.Add.make_args(condition.rhs)]
            size = graph.total(graph.call("abs", node(term)) for term in terms)
            return [node(condition.lhs), node(condition.rhs), size]
        return [graph.one, graph.zero, graph.one]

    def _speed(self) -> Node:
        """What is greater on the fast side, or zero if the model gives no sign of which side that is.

        That is a velocity, or else the number that marks the singular set, such as M. A lone unknown with any other
        unit, such as a depth, is an amount, and the fast side has less of it.
        """
        explicit, states = self.explicit, self.form.states
        jumping = [self.model.unknowns[states[k - 1].unknown] for k in self.jumping]
        for unknown in jumping:
            if str(explicit.axis.unit.dimension / unknown.unit.dimension) == "s":
                return explicit.node(sp.Abs(unknown.symbol))
        for name in self._markers() if jumping else ():
            return explicit.node(self.model[name])
        if len(jumping) == 1 and str(jumping[0].unit.dimension):
            return -explicit.node(jumping[0].symbol)
        return explicit.graph.zero

    def _markers(self) -> list[str]:
        """The definitions that are 1 on the singular set."""
        conditions = (found.condition for found in singular_set(self.form))
        return [str(c.lhs) for c in conditions if c.rhs == 1 and str(c.lhs) in self.model.definitions]
