"""Whether the declarations make a problem that can be solved, units aside."""

from __future__ import annotations

import graphlib
from collections.abc import Iterator
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.checks.impulses import impulse_findings, without_impulses
from symduct.models.checks.vocabulary import FUNCTIONS
from symduct.models.form.findings import Finding, StructureError
from symduct.models.form.graph import definition_order
from symduct.models.form.integrals.integrands import written_out
from symduct.models.form.integrals.quadrature import without_integrals
from symduct.models.form.shifts import without_shifts
from symduct.models.language.contents import holds, kinds_in, named_in, parts_of
from symduct.models.language.defaults import names_in
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.language.quantities import NO_COMPLEX
from symduct.models.passes.constants import split_constants
from symduct.models.passes.fluxes.conservation import conservation_findings
from symduct.models.passes.pipeline import reduce
from symduct.models.passes.regimes import require_placeable
from symduct.models.passes.two_point import is_two_point, require_enough_conditions, two_point


def structure_findings(model: Model) -> list[Finding]:
    """Mistakes in the declarations or, if there are none, in how the equations fit the unknowns."""
    findings = declaration_findings(model)
    if findings:
        return findings
    try:
        if findings := _undetermined(model):
            return findings
        if is_two_point(model):
            return _two_point_findings(model)
        return conservation_findings(reduce(model))
    except StructureError as error:
        return [error.finding]


def _two_point_findings(model: Model) -> list[Finding]:
    """Values at fixed places and integrals of unknowns are judged once they have been given names."""
    problem = two_point(split_constants(model)[1])
    if not (findings := declaration_findings(problem.marched)):
        require = require_placeable if model.jumps else require_enough_conditions
        require(problem, reduce(problem.marched))
    return findings


def _undetermined(model: Model) -> list[Finding]:
    """The constants that nothing determines. Boundary conditions along the coordinate are counted elsewhere."""
    constants, rest = split_constants(model)
    if constants is not None:
        reduce(constants)
    if model.axis is None or (model.boundaries and model.space_axis is None):
        return []
    message = (
        "Nothing determines this constant. It needs an equation of constants and parameters alone or, in a "
        "model with no space, one more boundary condition."
    )
    return [Finding("error", "structure", name, message) for name in rest.constants]


def declaration_findings(model: Model) -> list[Finding]:
    if model.further_spaces:
        message = "A model with more than one space can be derived from, but not solved. See derives_from."
        return [Finding("error", "structure", model.further_spaces[0].name, message)]
    for name in model.jumps if model.space_axis else ():
        message = "A jump is placed along the coordinate of a model with no space. Over a space, write the balances."
        return [Finding("error", "unsupported", name, message)]
    model = without_shifts(model)
    declared = {*model.symbols.values(), *(parameter.symbol for parameter in model.parameters.values())}
    findings: list[Finding] = []
    for where, expression in _expressions(model):
        findings += _undeclared(model, declared, where, expression)
        findings += () if is_two_point(model) else _delayed_rates(model, declared, where, expression)
        # The product rule makes a DiracDelta of a step in a flux. The analysis of fluxes refuses any other.
        in_balance = (
            where in model.equations
            and model.space_axis is not None
            and expression.has(model.space_axis.symbol)
        )
        plain = without_impulses(model, expression)
        if model.space_axis is not None and (where in model.unknowns or where in model.definitions):
            # That analysis also judges a point source.
            in_balance = all(call.has(model.space_axis.symbol) for call in plain.atoms(sp.DiracDelta))
        findings += _not_numeric(where, plain, (sp.DiracDelta,) if in_balance else ())
        findings += impulse_findings(model, where, expression)
    try:
        order = definition_order(model)
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        message = f"These definitions form a circle: {' -> '.join(circle)}. Make one of them an unknown."
        return [*findings, Finding("error", "circle", circle[0], message)]
    findings = findings or list(_hard_integrals(model))
    return list(dict.fromkeys([*findings, *_not_constant(model, order)]))


def _expressions(model: Model) -> Iterator[tuple[str, sp.Expr]]:
    for equation in (*model.equations.values(), *model.boundaries.values()):
        yield from ((equation.name, side) for side in (equation.lhs, equation.rhs))
    for holder in (model.definitions, model.events, model.ranges, model.requirements):
        yield from ((name, item.expression) for name, item in holder.items())
    yield from ((name, side) for name, event in model.events.items() for pair in event.then for side in pair)
    yield from ((name, kept) for name, jump in model.jumps.items() for kept in jump.conserves)
    for name, unknown in model.unknowns.items():
        yield from ((name, value) for value in (*unknown.initial, unknown.guess) if value is not None)
    yield from _constants(model)


def _constants(model: Model) -> Iterator[tuple[str, sp.Expr]]:
    for axis in filter(None, (model.axis, model.space_axis)):
        yield from ((axis.name, value) for value in (axis.start, axis.end, axis.scale) if value is not None)
    yield from ((name, u.scale) for name, u in model.unknowns.items() if u.scale is not None)


def _term_with(expression: sp.Expr, part: sp.Basic) -> str:
    from symduct.models.language.display import text

    return text(next((term for term in sp.Add.make_args(expression) if term.has(part)), expression))


def _undeclared(model: Model, declared: set[sp.Expr], where: str, expression: sp.Expr) -> Iterator[Finding]:
    if named_in(expression) <= declared and not holds(expression, sp.Indexed, sp.MatrixSymbol):
        return
    strangers = (expression.free_symbols | expression.atoms(AppliedUndef)) - declared
    for part in sorted(strangers, key=str):
        known = model.symbols.get(part.name)
        if known is None:
            advice = "Declare it as a parameter, an unknown or a definition."
        elif known.func != part.func or known.is_Symbol:
            advice = f"It is not the model's own {part.name}: use model[{part.name!r}]."
        elif part.args[0] != known.args[0] and known.args[0] in model.coordinates and not is_two_point(model):
            yield Finding("error", "undeclared", where, _delayed(model, part, _term_with(expression, part)))
            continue
        else:
            continue  # a field at a fixed position
        message = f"{part} in the term {_term_with(expression, part)} is not declared. {advice}"
        yield Finding("error", "undeclared", where, message)


def _delayed_rates(
    model: Model, declared: set[sp.Expr], where: str, expression: sp.Expr
) -> Iterator[Finding]:
    """SymPy writes y'(t - d) as a substitution into y'(t). A boundary condition may hold one at a fixed point."""
    t = model.axis and model.axis.symbol
    for subs in sorted(parts_of(expression, sp.Subs), key=str):
        point = dict(zip(subs.variables, subs.point, strict=True)).get(t, t)
        if point is not None and point != t and (point.has(t) or where not in model.boundaries):
            for call in sorted(subs.expr.atoms(AppliedUndef) & declared, key=str):
                if t in call.args:
                    message = _delayed(model, call, _term_with(expression, subs))
                    yield Finding("error", "undeclared", where, message)


def _delayed(model: Model, part: sp.Expr, term: str) -> str:
    name, t = part.name, model.coordinates[0]
    said = f"{part} in the term {term} is taken at another {t}. "
    if name not in model.unknowns:
        said += f"Only a definition in {t} and parameters alone, with no index, may be shifted. "
    return said + (
        f"A delay in an unknown is not supported: {name} can be used only at the current {t}. For a delay d, "
        "write a row of n lags, each d/n z' = (the one before) - z, or carry the value along a space at a fixed speed."
    )


@lru_cache(maxsize=2**10)
def _are_numeric(kinds: frozenset[type]) -> bool:
    """Whether all parts are of the usual classes, which need no closer look."""
    usual = (sp.Add, sp.Mul, sp.Pow, sp.Symbol, sp.Rational, sp.Float, sp.Derivative, sp.Tuple, AppliedUndef)
    return all(issubclass(kind, (*usual, *FUNCTIONS)) for kind in kinds)


def _not_numeric(where: str, expression: sp.Expr, allowed: tuple[type, ...]) -> Iterator[Finding]:
    if _are_numeric(kinds_in(expression)):
        return
    calls = {
        call
        for call in expression.atoms(sp.Function)
        if not isinstance(call, (AppliedUndef, *FUNCTIONS, *allowed))
    }
    calls |= expression.atoms(sp.Product, sp.Limit, sp.Order)
    calls |= {part for part in (sp.I, sp.nan, sp.zoo) if expression.has(part)}
    for call in sorted(calls, key=str):
        name = str(call) if call.is_Atom else call.func.__name__
        message = f"{name} in the term {_term_with(expression, call)} has no real numeric form."
        if call is sp.I or isinstance(call, sp.re | sp.im | sp.conjugate | sp.arg):
            message += f" {NO_COMPLEX}"
        yield Finding("error", "function", where, message)


def _hard_integrals(model: Model) -> Iterator[Finding]:
    """An error for each integral with no numeric form. In a model with a space, the discretisation judges them."""
    for where, expression in (
        _expressions(model) if model.space_axis is None and not is_two_point(model) else ()
    ):
        try:
            without_integrals(written_out(model, expression))
        except ModelError as error:
            yield Finding("error", "function", where, str(error))


def _not_constant(model: Model, order: list[str]) -> Iterator[Finding]:
    varying = {*model.unknowns, *(symbol.name for symbol in model.coordinates)}

    def varies(expression: sp.Expr) -> list[str]:
        if not holds(expression, sp.Integral, sp.Subs):  # To rebuild a Min, a Max or a Mod is slow.
            return sorted(names_in(expression) & varying)
        bound = {s: sp.Dummy() for s in expression.atoms(AppliedUndef)}
        names = {s.name for s in bound} | {s.name for s in expression.xreplace(bound).free_symbols}
        return sorted(names & varying)

    for name in order:
        causes = varies(model.definitions[name].expression)
        if causes:
            varying.add(name)
            if model.symbols[name].is_Symbol and model.axis is not None:
                message = f"It is declared before the coordinate, so it is a constant, but it varies with {causes[0]}."
                yield Finding("error", "structure", name, message)
    for where, expression in _constants(model):
        for cause in varies(expression)[:1]:
            message = f"A start, an end or a scale may depend only on parameters, but {cause} varies."
            yield Finding("error", "structure", where, message)
