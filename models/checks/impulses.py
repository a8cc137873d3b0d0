"""Where a DiracDelta of the coordinate may stand. Whether its jump is ambiguous shows only in the rates."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symduct.models.form.findings import Finding
from symduct.models.language.contents import parts_of
from symduct.models.language.defaults import names_in
from symduct.models.language.model import Model


def holds_impulse(model: Model, expression: sp.Expr) -> bool:
    return any(_along(model, expression))


def without_impulses(model: Model, expression: sp.Expr) -> sp.Expr:
    """The expression with a plain number for each DiracDelta that `impulse_findings` judges."""
    return expression.xreplace({call: sp.Dummy("impulse") for call, _ in _along(model, expression)})


def impulse_findings(model: Model, where: str, expression: sp.Expr) -> Iterator[Finding]:
    for call, names in _along(model, expression):
        if not names.isdisjoint(model.unknowns):
            message = (
                f"{call} acts where an unknown has some value, and its size then depends on a rate that may jump. "
                "Write an event instead: model.event(name, its argument, then={y: new value})."
            )
        elif where not in model.equations and where not in model.definitions:
            message = f"{call} is an impulse, which may stand only in a differential equation. Write a narrow pulse."
        elif any(integral.has(call) for integral in expression.atoms(sp.Integral)):
            message = f"{call} stands in an Integral. Take it outside, or integrate it to a Heaviside step."
        elif any(
            total.has(call) and sp.Tuple(*total.limits).has(sp.oo) for total in expression.atoms(sp.Sum)
        ):
            message = "A Sum must end. For an impulse in every period, write DiracDelta(Mod(t, period))."
        else:
            continue
        yield Finding("error", "function", where, message)


def _along(model: Model, expression: sp.Expr) -> Iterator[tuple[sp.Expr, set[str]]]:
    """Each DiracDelta whose argument varies, but not over the space, with the names that it depends on."""
    for call in sorted(parts_of(expression, sp.DiracDelta), key=str):
        names, pending = set[str](), set(names_in(call))
        while pending:
            names.add(name := pending.pop())
            pending |= (
                set(names_in(model.definitions[name].expression) if name in model.definitions else ()) - names
            )
        is_spread = model.space_axis is not None and call.has(model.space_axis.symbol)
        if model.axis is not None and call.has(model.axis.symbol) and not is_spread:
            yield call, names
