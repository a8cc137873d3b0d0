"""Makes plain how an integrand depends on its variable, where that is through the model's own quantities."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.contents import parts_of
from symduct.models.language.defaults import names_in, ordered_definitions
from symduct.models.language.display import text
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model


def written_out(model: Model, expression: sp.Expr) -> sp.Expr:
    """Within an integral over the coordinate or a parameter, definitions give way to their expressions."""
    declared = [
        i for i in parts_of(expression, sp.Integral) if set(i.variables) & set(model.symbols.values())
    ]
    return expression.xreplace({i: _written_out(model, i) for i in declared}) if declared else expression


def _written_out(model: Model, integral: sp.Integral) -> sp.Expr:
    body = integral.function
    for definition in reversed(ordered_definitions(model)):
        if definition.name in names_in(body):
            body = body.xreplace({definition.symbol: written_out(model, definition.expression)})
    body = body.replace(lambda part: part.is_Derivative, lambda part: part.doit(deep=False))
    for call in sorted(body.atoms(AppliedUndef), key=str):
        if call.has(*integral.variables):
            raise ModelError(
                f"{text(integral)} needs the history of {call.name}. "
                "Declare an unknown that starts at 0, with the integrand as its rate."
            )
    return sp.Integral(body, *integral.limits)
