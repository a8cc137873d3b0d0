"""The variant of a model that is marched to a steady state. `runtime.steady.settling` runs it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.codegen.parts import Program
from symduct.models.checks.impulses import holds_impulse
from symduct.models.form.shifts import without_shifts
from symduct.models.language.errors import ModelError
from symduct.models.language.indices import Indexed
from symduct.models.language.model import Model
from symduct.models.language.records import Range

# `runtime.steady.names` has the same names, and says what follows each.
PREFIX = "steady/"
HORIZON, NUDGE, HELD = "steady horizon", "steady nudge", "steady coordinate"
RANGE, REQUIREMENT = "steady range ", "steady requirement "
SHIFT, STATE = "steady shift ", "steady state "


def with_steady_parts(model: Model, generate: Callable[[Model], Program]) -> Program:
    """The model's program, in which "steady/" before the name of a part gives that of the variant."""
    own, variant = generate(model), cache(lambda: generate(autonomous(without_shifts(model))))
    return lambda part: variant()(part.removeprefix(PREFIX)) if part.startswith(PREFIX) else own(part)


def autonomous(model: Model) -> Model:
    """The model with its coordinate held at the end wherever that is explicit, and without events.

    It runs for `HORIZON` times the model's span, from a start that is moved by the fraction `NUDGE`.
    Ranges and requirements apply to the steady state alone, so they become outputs that are negative outside.
    """
    axis, variant = model.axis, model.copy()
    assert axis is not None
    for name in [name for name, event in model.events.items() if event.then][:1]:
        raise ModelError(
            f"A steady state would ignore what the event {name!r} sets. Solve without steady, or remove the event."
        )
    held_in = [
        *(e.residual for e in model.equations.values()),
        *(d.expression for d in model.definitions.values()),
    ]
    if any(holds_impulse(model, expression) for expression in held_in):
        raise ModelError(
            "A steady state would ignore the impulses. Solve without steady, or remove each DiracDelta."
        )
    span = axis.end - axis.start
    held = axis.start if span.has(sp.oo, -sp.oo) else axis.end
    if span.has(sp.oo, -sp.oo) or span == 0:
        span = sp.Integer(-1 if span.has(-sp.oo) else 1)

    def hold(expression: Any) -> Any:
        return _held(expression, axis.symbol, held)

    variant.axis = dataclasses.replace(axis, end=axis.start + span * variant.parameter(HORIZON, 1.0))
    variant.events, variant.claims, variant.ranges, variant.requirements = {}, {}, {}, {}
    for name, definition in model.definitions.items():
        body = hold(definition.expression)
        variant.definitions[name] = dataclasses.replace(definition, expression=body, ranges=())
    for table in (variant.equations, variant.boundaries):
        for name, equation in table.items():
            table[name] = dataclasses.replace(
                equation, lhs=hold(equation.lhs), rhs=hold(equation.rhs), ranges=()
            )
    _nudge_start(variant)
    if variant.space_axis is None and not any(isinstance(u.symbol, Indexed) for u in model.unknowns.values()):
        _open_start(variant, axis.symbol)
    variant.define(HELD, held)
    limits = {f"{RANGE}{k}": limit for k, limit in enumerate(model.all_ranges)}
    limits |= {f"{REQUIREMENT}{name}": limit for name, limit in model.requirements.items()}
    for k, limit in enumerate(model.all_requirements[len(model.requirements) :]):
        limits[f"{REQUIREMENT}{limit.label}, limit {k + 1}"] = limit
    for name, limit in limits.items():
        for side, margin in _margins(limit).items():
            over = next((i.symbol for i in model.indices.values() if i.symbol in margin.free_symbols), None)
            variant.define(f"{name} {side}", hold(margin), over=over)
    return variant


def _held(expression: Any, coordinate: sp.Symbol, value: sp.Expr) -> Any:
    """The coordinate stays as an argument of an unknown or a definition, and as a variable of differentiation."""
    if expression == coordinate:
        return value
    if not expression.has(coordinate):
        return expression
    first, *others = expression.args
    if isinstance(expression, sp.Derivative):
        inner = _held(first, coordinate, value)
        return sp.Derivative(inner, *others) if inner.has(AppliedUndef) else inner.diff(*others)
    first = first if isinstance(expression, AppliedUndef) else _held(first, coordinate, value)
    return expression.func(first, *(_held(other, coordinate, value) for other in others))


def _nudge_start(variant: Model) -> None:
    """Each unknown, each entry and each place in a field moves by a different fraction, which breaks any symmetry."""
    nudge, space = variant.parameter(NUDGE, 0.0), variant.space_axis
    for k, (name, unknown) in enumerate(variant.unknowns.items()):
        weight = sp.Float((-1) ** k * (0.5 + 0.618034 * k % 0.5))
        if space is not None and unknown.symbol.has(space.symbol):
            weight *= ((space.symbol - space.start) / (space.end - space.start)) ** 2
        if isinstance(unknown.symbol, Indexed):
            weight *= (1 + unknown.symbol.entry) / variant.index_of(name).count
        initial = tuple(value * (1 + nudge * weight) for value in unknown.initial)
        variant.unknowns[name] = dataclasses.replace(unknown, initial=initial)


def _open_start(variant: Model, coordinate: sp.Symbol) -> None:
    """Gives every state a parameter that shifts its start, and an output."""
    for name, unknown in variant.unknowns.items():
        initial = []
        for order, value in enumerate(unknown.initial):
            initial.append(value + variant.parameter(f"{SHIFT}{name} {order}", 0.0))
            variant.define(f"{STATE}{name} {order}", unknown.symbol.diff(coordinate, order))
        variant.unknowns[name] = dataclasses.replace(unknown, initial=tuple(initial))


def _margins(limit: Range) -> dict[str, sp.Expr]:
    sides = {
        "low": (limit.low, limit.expression - limit.low),
        "high": (limit.high, limit.high - limit.expression),
    }
    return {
        side: sp.Piecewise((margin, limit.when), (0, True))
        for side, (bound, margin) in sides.items()
        if not bound.is_infinite
    }
