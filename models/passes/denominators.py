"""Move a denominator that can vanish to the derivative's side, where it joins the singular set.

Papers print both (1 - M^2) M' = F and M' = F / (1 - M^2), and both u u' = F and u' = F / u.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Container

import sympy as sp

from symduct.models.form.graph import DerivativeGraph, plain
from symduct.models.form.records import Form
from symduct.models.language.contents import holds

# Every such denominator enters the integrator's clock, which suits only a few.
_MOST = 4


def clear_denominators(form: Form) -> Form:
    """Multiplies each residual by those of its denominators that mark a singular point."""
    dag, residuals = form.dag, form.residuals
    firsts = {jet[1]: u for u, jet in dag.jets.items() if len(jet) > 1}
    solved_for = {s for jet in dag.jets.values() for s in (jet[1:] or jet)}
    cleared, every = dict(residuals), set[sp.Expr]()
    for name, residual in residuals.items():
        # Writing a quotient out is slow, and brings no denominator that it does not have by itself.
        parts = [_quotient(dag, term) or term for term in sp.Add.make_args(residual)]
        if not any(_can_vanish(dag, base, dag.jets) for part in parts for base in _denominators(part)):
            continue
        written = _with_quotients_written(dag, residual)
        if poles := _poles(dag, written, firsts, solved_for):
            every.update(poles)
            if len(every) > _MOST:
                return form
            cleared[name] = sp.Add(*(sp.Mul(term, *poles) for term in sp.Add.make_args(written)))
    return dataclasses.replace(form, residuals=cleared)


def _quotient(dag: DerivativeGraph, term: sp.Expr) -> sp.Expr | None:
    """The product that a term names, leaving its number aside."""
    node = dag.nodes.get(term.as_coeff_Mul()[1])
    return node if node is not None and node.is_Mul else None


def _denominators(term: sp.Expr) -> list[sp.Expr]:
    return [part.base for part in sp.Mul.make_args(term) if part.is_Pow and part.exp == -1]


def _can_vanish(dag: DerivativeGraph, base: sp.Expr, unknowns: Container[sp.Symbol]) -> bool:
    return _starts_at_zero(dag, base) if base in unknowns else _is_difference(dag, base)


def _with_quotients_written(dag: DerivativeGraph, residual: sp.Expr) -> sp.Expr:
    """A paper may name the quotient, as in M' = slope, so look one definition deep."""
    terms = []
    for term in sp.Add.make_args(residual):
        quotient = _quotient(dag, term)
        terms.append(term if quotient is None else term.xreplace({term.as_coeff_Mul()[1]: quotient}))
    return residual if tuple(terms) == sp.Add.make_args(residual) else sp.Add(*terms)


def _poles(
    dag: DerivativeGraph, residual: sp.Expr, firsts: dict[sp.Symbol, sp.Symbol], solved_for: set[sp.Symbol]
) -> list[sp.Expr]:
    """`firsts` has the unknown of each first derivative."""
    present = dag.varies_with(residual)
    advanced = {firsts[rate] for rate in present if rate in firsts}
    poles = []
    for term in sp.Add.make_args(residual) if advanced else ():
        for base in _denominators(term):
            varies = dag.varies_with(base) - {dag.coordinate}
            if not varies or varies & solved_for or not _can_vanish(dag, base, advanced):
                continue
            if not _cancels(term / (1 / base), base):
                poles.append(base)
    return list(dict.fromkeys(poles))


def _starts_at_zero(dag: DerivativeGraph, unknown: sp.Symbol) -> bool:
    """Whether the start is zero, or is a parameter that a run may set to zero."""
    initial = dag.model.unknowns[unknown.name].initial
    return bool(initial) and (initial[0].is_zero or initial[0] in map(plain, dag.model.parameters))


def _is_difference(dag: DerivativeGraph, base: sp.Expr) -> bool:
    base = dag.nodes.get(base, base)
    if not base.is_Add or holds(base, sp.Function):
        return False
    return len({term.could_extract_minus_sign() for term in base.args}) == 2


def _cancels(numerator: sp.Expr, base: sp.Expr) -> bool:
    """Whether the quotient may be removable, as sin(y - 1) / (y - 1) is."""
    calls = [
        part for part in sp.Mul.make_args(numerator) if part.atoms(sp.Function) - part.atoms(sp.Piecewise)
    ]
    return any(base.free_symbols <= call.free_symbols for call in calls if not call.has(sp.Abs, sp.Piecewise))
