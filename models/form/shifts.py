"""Writes out a known input that is taken at another point of the coordinate, as in P(t - d)."""

from __future__ import annotations

import dataclasses
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.arguments import unwrap
from symduct.models.language.contents import calls_in, parts_of
from symduct.models.language.correlation import Correlation, Requirement
from symduct.models.language.defaults import ordered_definitions
from symduct.models.language.indices import Indexed
from symduct.models.language.model import Model
from symduct.models.language.records import Definition, Range, rewritten


def without_shifts(model: Model) -> Model:
    """The model with each shifted input written out, and its ranges judged where it is taken.

    It is the same object if there is none. What holds an unknown cannot be written out, and stays as it is.
    """
    inputs = _Inputs(model)
    tables = {
        table: {name: rewritten(record, inputs.unshifted) for name, record in getattr(model, table).items()}
        for table in (model.TABLES if inputs.known else ())
    }
    if not inputs.were_shifted:
        return model
    plain = model.copy()
    vars(plain).update(tables)
    plain.ranges |= {f"{limit.label} (shifted, {k + 1})": limit for k, limit in enumerate(inputs.ranges)}
    return plain


class _Inputs:
    """`known` holds the definitions that depend on the coordinates and the parameters alone."""

    def __init__(self, model: Model) -> None:
        self.known: dict[str, Definition] = {}
        self.ranges: dict[Range, None] = {}
        self.were_shifted = False
        self._bodies: dict[str, sp.Expr] = {}
        varying = {*model.unknowns, *model.definitions}
        for definition in ordered_definitions(model):
            if isinstance(definition.symbol, AppliedUndef) and not isinstance(definition.symbol, Indexed):
                used = {call.name for call in calls_in(definition.expression)}
                if all(name in self.known for name in used & varying):
                    self.known[definition.name] = definition

    def unshifted(self, expression: Any) -> Any:
        if not any(map(self._is_shifted, [*calls_in(expression), *parts_of(expression, sp.Subs)])):
            return expression
        self.were_shifted = True
        (body,), ranges, _ = unwrap(self._written(expression, everywhere=False))
        self.ranges |= dict.fromkeys(ranges)
        return body

    def _is_input(self, part: Any) -> bool:
        own = self.known.get(part.name) if isinstance(part, AppliedUndef) else None
        return own is not None and part.func == own.symbol.func and len(part.args) == len(own.symbol.args)

    def _is_shifted(self, part: Any) -> bool:
        if isinstance(part, sp.Subs):  # SymPy writes P'(t - d) in this way.
            inputs = filter(self._is_input, part.atoms(AppliedUndef))
            return any(self.known[call.name].symbol.args[0] in part.variables for call in inputs)
        return self._is_input(part) and part.args[0] != self.known[part.name].symbol.args[0]

    def _written(self, expression: Any, everywhere: bool) -> Any:
        """With `everywhere`, inputs that are not shifted give way to their expressions too."""
        everywhere = everywhere or (isinstance(expression, sp.Subs) and self._is_shifted(expression))
        is_chosen = self._is_input if everywhere else self._is_shifted
        if not any(map(is_chosen, expression.atoms(AppliedUndef, sp.Subs))):
            return expression
        if isinstance(expression, sp.Derivative):
            inner = self._written(expression.expr, everywhere)
            return sp.Derivative(inner, *expression.variable_count, evaluate=True)
        parts = [self._written(part, everywhere) for part in expression.args]
        if isinstance(expression, sp.Subs) and not parts[0].has(AppliedUndef):
            return parts[0].subs(dict(zip(parts[1], parts[2], strict=True)), simultaneous=True)
        if not is_chosen(expression):
            return expression.func(*parts)
        places = zip(self.known[expression.name].symbol.args, parts, strict=True)
        moved = {own: place for own, place in places if own != place}
        return self._body(expression.name).subs(moved, simultaneous=len(moved) > 1)

    def _body(self, name: str) -> sp.Expr:
        """An input in the coordinates alone. It carries its ranges, so that they move with it."""
        if name not in self._bodies:
            body = self.known[name].expression
            for limit in self.known[name].ranges:
                if limit.when is not sp.true:
                    inside = limit.high if limit.low.is_infinite else limit.low
                    judged = sp.Piecewise((limit.expression, limit.when), (inside, True))
                    limit = dataclasses.replace(limit, expression=judged)
                kind = Requirement if limit.required else Correlation
                body = kind(body, limit.label, limit.source, (limit.expression, limit.low, limit.high))
            self._bodies[name] = self._written(body, everywhere=True)
        return self._bodies[name]
