"""Finds the definitions whose jumps an equation would lose by differentiating them."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.model import Model


def differentiated_branches(model: Model) -> list[str]:
    """The definitions with a `Piecewise` that the equations differentiate. Their derivatives omit any jump."""
    bodies = {name: definition.expression for name, definition in model.definitions.items()}
    if not (branched := [name for name, body in bodies.items() if body.has(sp.Piecewise)]):
        return []

    def reached(expressions: Iterable[sp.Expr]) -> set[str]:
        found, pending = set[str](), list(expressions)
        while pending:
            new = {call.name for call in pending.pop().atoms(AppliedUndef)}.intersection(bodies) - found
            found |= new
            pending += [bodies[name] for name in new]
        return found

    residuals = [equation.residual for equation in model.equations.values()]
    written = [*residuals, *(bodies[name] for name in reached(residuals))]
    differentiated = reached(rate.expr for each in written for rate in each.atoms(sp.Derivative))
    return [name for name in branched if name in differentiated]
