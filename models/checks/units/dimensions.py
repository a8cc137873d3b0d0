"""Gives the unit of every name, and finds the terms whose units do not fit."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import sympy as sp

from symduct.models.form.findings import Finding
from symduct.models.language.model import Model
from symduct.models.language.quantities import Dimension
from symduct.models.language.records import Range
from symduct.models.language.unit_rules import UnitRules, derive_units, dimensions
from symduct.models.language.unit_vectors import NONE, Vector, as_dimension, combine


def si_units(model: Model) -> dict[str, str]:
    """The SI unit of every name, as text. It is empty for a pure number."""
    return {name: str(dimension) for name, dimension in dimensions(model).items()}


def dimension_rule(model: Model) -> Callable[[sp.Expr], Dimension]:
    """A function that gives the dimension of any expression in the model's symbols."""
    rules = derive_units(model)
    return lambda expression: as_dimension(rules.unit(expression))


def unit_findings(model: Model, *, claims: bool = True) -> list[Finding]:
    """An error for each term whose unit does not fit, and a warning for each number taken as SI."""
    rules = derive_units(model)
    asserted = model.claims.values() if claims else ()
    for equation in (*model.equations.values(), *model.boundaries.values(), *asserted):
        rules.enter(equation.name)
        rules.common([*sp.Add.make_args(equation.lhs), *sp.Add.make_args(equation.rhs)])
        if equation.at is not None and model.axes:
            across = equation.across or model.coordinates[-1]
            rules.expect(equation.at, rules.named[across.name], "The position")
    for event in model.events.values():
        rules.enter(event.name)
        rules.unit(event.expression)
        for target, value in event.then:
            rules.expect(value, rules.unit(target), "The new value")
    for jump in model.jumps.values():
        rules.enter(jump.name)
        for kept in jump.conserves:
            rules.unit(kept)
    _check_declared_values(model, rules)
    _check_ranges([*model.all_ranges, *model.all_requirements], rules)
    return [Finding(*found) for found in dict.fromkeys(rules.findings)]


def _check_declared_values(model: Model, rules: UnitRules) -> None:
    def expect(name: str, wanted: Vector | None, **values: sp.Expr | None) -> None:
        rules.enter(name)
        for role, value in values.items():
            if value is not None:
                rules.expect(value, wanted, f"The {role.replace('_', ' ')}")

    for axis in filter(None, (model.axis, model.space_axis)):
        expect(axis.name, rules.named[axis.name], start=axis.start, end=axis.end, scale=axis.scale)
    per = rules.named[model.axis.name] if model.axis else NONE
    for unknown in model.unknowns.values():
        expect(unknown.name, rules.named[unknown.name], guess=unknown.guess, scale=unknown.scale)
        for order, value in enumerate(unknown.initial):
            expect(
                unknown.name, combine([(rules.named[unknown.name], 1), (per, -order)]), initial_value=value
            )


def _check_ranges(ranges: Iterable[Range], rules: UnitRules) -> None:
    for limit in ranges:
        rules.enter(limit.label)
        wanted = rules.unit(limit.expression)
        for side in (limit.low, limit.high):
            rules.expect(side, wanted, "The limit")
