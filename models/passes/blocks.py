"""Reduce a model to A(y) y' = b(y), in the smallest blocks that can be solved one after another."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import sympy as sp

from symduct.models.form import matching
from symduct.models.form.determinant import determinant
from symduct.models.form.findings import StructureError
from symduct.models.form.graph import DerivativeGraph, Entry, Total
from symduct.models.form.rank import dependencies
from symduct.models.form.records import Block, Form, State
from symduct.models.language.rebuilding import negated
from symduct.models.language.records import Range
from symduct.models.passes.branches import only_branch
from symduct.models.passes.hidden_constraints import HiddenConstraint, hidden_constraints
from symduct.models.passes.index_reduction import Differentiated, differentiate, highest_orders, stages


def sort_into_blocks(form: Form) -> Form:
    """Pairs each scalar equation with what it determines, and orders them into blocks that are linear in that."""
    dag, residuals = form.dag, dict(form.residuals)
    hidden = _hidden_in_mass_matrix(dag, residuals)
    labels: dict[str, str] = {}
    for _ in range(len(residuals) + 1):
        for constraint in hidden:
            if not dag.varies_with(constraint.residual) - {dag.coordinate}:
                message = "These equations are not independent of one another."
                raise StructureError("structure", constraint.equations, message)
            residuals[constraint.equations[-1]] = constraint.residual
            labels[constraint.equations[-1]] = " with ".join(constraint.equations)
        system = differentiate(dag, residuals)
        groups = _groups(system)
        hidden = [found for group in groups for found in _hidden_in_group(system, group)]
        if not hidden:
            return _reduce(form, system, groups, labels)
    raise StructureError("structure", hidden[0].equations, "These equations are not independent.")


def _hidden_in_mass_matrix(dag: DerivativeGraph, residuals: Mapping[str, sp.Expr]) -> list[HiddenConstraint]:
    """What is left of the equations when the highest derivatives cancel, unless the system is regular as it is."""
    highest = [dag.jets[u][order] for u, order in highest_orders(dag, residuals).items()]
    incidence, owner = _pair(dag, residuals, highest)
    if len(owner) == len(highest) and not any(
        dependencies(dag, [[dag.partial(residuals[owner[row]], v) for v in group] for row in group])
        for group in matching.blocks(incidence, owner)
        if len(group) > 1
    ):
        return []
    rates = [variable for variable in highest if variable not in dag.jets]
    rows = {
        name: residual
        for name, residual in residuals.items()
        if set(incidence[name]).intersection(rates) and _is_linear(dag, residual, rates)
    }
    matrix = [[dag.partial(r, v) if v in incidence[n] else sp.S.Zero for v in rates] for n, r in rows.items()]
    forcing = [-dag.at_zero(residual, frozenset(rates)) for residual in rows.values()]
    return hidden_constraints(dag, list(rows), matrix, forcing)


def _groups(system: Differentiated) -> list[dict[sp.Symbol, str]]:
    """The smallest sets of highest derivatives that must be solved for together, each with its equation."""
    variables = list(system.variables().values())
    incidence, owner = _pair(system.dag, system.residuals(), variables)
    if len(owner) < len(variables):
        loose = ", ".join(map(str, matching.loose_variables(incidence, owner, variables)))
        message = (
            f"Their derivatives do not determine {loose}. A constraint must vary smoothly with its unknowns."
        )
        raise StructureError("index", matching.surplus_equations(incidence, owner), message)
    return [{v: owner[v] for v in group} for group in matching.blocks(incidence, owner)]


def _hidden_in_group(system: Differentiated, group: Mapping[sp.Symbol, str]) -> list[HiddenConstraint]:
    """A block may be singular even so. The equation that is differentiated least is replaced, so none is lost."""
    dag, counts = system.dag, system.counts
    names = sorted(group.values(), key=lambda name: -counts[name])
    unknowns = [system.unknown_of[top] for top in group]

    def hidden(names: Sequence[str], depth: int) -> list[HiddenConstraint] | None:
        residuals, every = system.residuals(depth), system.variables(depth)
        variables = [every[u] for u in unknowns if u in every]
        if not all(_is_linear(dag, residuals[name], variables) for name in names):
            return None
        matrix = [[dag.partial(residuals[name], v) for v in variables] for name in names]
        if len(group) == 1 and matrix[0][0] != 0:
            return []
        forcing = [-dag.at_zero(residuals[name], frozenset(variables)) for name in names]
        return hidden_constraints(dag, names, matrix, forcing)

    found = []
    for constraint in hidden(names, 0) or ():
        depth = counts[constraint.equations[-1]]
        lower = hidden(constraint.equations, depth) if depth else [constraint]
        found += lower or [HiddenConstraint(constraint.equations, sp.S.Zero)]
    return found


def _reduce(
    form: Form, system: Differentiated, groups: list[dict[sp.Symbol, str]], labels: Mapping[str, str]
) -> Form:
    """`labels` name the equations that hidden constraints have replaced."""
    dag, residuals, counts = form.dag, system.residuals(), system.counts
    torn, blocks = _torn(dag, residuals, {v: name for group in groups for v, name in group.items()}, system)
    staged, constraints = stages(system, labels)
    free = {state for stage in staged for state in stage.free}
    states, requirements = _states(system, torn, groups, free)
    held = frozenset().union(*map(dag.varies_with, constraints.values()))
    has_multipliers = any(
        any(v in dag.jets for v in group) and any(counts[name] for name in group.values()) for group in groups
    )
    # Where each constraint has an unknown of its own, moving that one is regular even where the rates are not.
    is_projected = bool(staged) and (
        len(free) < len(constraints) or len(staged) > 1 or has_multipliers or bool(labels)
    )
    tops = list(system.variables().values())

    def slopes(name: str) -> dict[sp.Symbol, sp.Expr]:
        present = dag.varies_with(residuals[name])
        return {v: dag.partial(residuals[name], v) for v in tops if v in present}

    def label(name: str) -> str:
        return labels.get(name, name) + ", differentiated" * bool(counts[name])

    pinned = [s.symbol for s in states if s.symbol in held and s.symbol not in free and s.rate is not None]
    return dataclasses.replace(
        form,
        residuals={},
        states=states,
        blocks=blocks,
        constraints={label(name): residuals[name] for name in torn.values()} | constraints,
        adjusted=tuple(torn),
        pinned=tuple(pinned) if len(free) < len(constraints) else (),
        stages=tuple(staged),
        differentiated={labels.get(name, name): count for name, count in counts.items() if count},
        slopes=tuple((list(g), {name: slopes(name) for name in g.values()}) for g in groups if is_projected),
        requirements=(*form.requirements, *requirements),
    )


def _pair(
    dag: DerivativeGraph, residuals: Mapping[str, sp.Expr], variables: Sequence[sp.Symbol]
) -> tuple[dict[str, list[sp.Symbol]], dict[sp.Symbol, str]]:
    place = {variable: i for i, variable in enumerate(variables)}
    incidence = {
        name: sorted((v for v in dag.varies_with(residual) if v in place), key=place.__getitem__)
        for name, residual in residuals.items()
    }
    owner = matching.match(dict(sorted(incidence.items(), key=lambda item: len(item[1]))))
    return incidence, {variable: owner[variable] for variable in variables if variable in owner}


def require_square(form: Form) -> Form:
    """Refuses scalar equations that cannot be paired off with the scalar unknowns."""
    dag, residuals = form.dag, form.residuals
    unknown_of = {symbol: u.name for u, jet in dag.jets.items() for symbol in jet}
    incidence = {
        name: sorted({unknown_of[s] for s in dag.varies_with(residual) if s in unknown_of})
        for name, residual in residuals.items()
    }
    owner = matching.match(incidence)
    surplus = matching.surplus_equations(incidence, owner)
    loose = matching.loose_variables(incidence, owner, [u.name for u in dag.jets])
    if not (surplus or loose):
        return form
    message = f"{_count(len(residuals), 'equation')} for {_count(len(dag.jets), 'unknown')}."
    if surplus:
        shared = sorted({u for name in surplus for u in incidence[name]})
        message += f" Too many: {', '.join(surplus)} for only {', '.join(shared) or 'no unknown'}."
    if loose:
        short = [name for name, names in incidence.items() if set(names) & set(loose)]
        message += f" Too few: {', '.join(loose)} in " + (
            f"only {', '.join(short)}." if short else "no equation."
        )
    if false := [name for name in surplus if residuals[name] == -1]:
        message += (
            f" SymPy made {', '.join(false)} False, as it does if the sides are not matrices of one shape."
        )
    on_fields = [name for name in surplus if dag.varies_with(residuals[name]) & dag.probes.keys()]
    if on_fields and len(residuals) == len(dag.jets):
        message += (
            f" If {', '.join(on_fields)} constrains an array, the index is above one. "
            "Differentiate it by hand, and put in the array's own equation for the rate."
        )
    if dag.x is not None:
        message += f" These are the scalars: unknowns declared after {dag.x} are fields."
    raise StructureError("structure", surplus or loose, message)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)


def _torn(
    dag: DerivativeGraph,
    residuals: Mapping[str, sp.Expr],
    owner: Mapping[sp.Symbol, str],
    system: Differentiated,
) -> tuple[dict[sp.Symbol, str], tuple[Block, ...]]:
    """The variables that have no closed form, each with its equation, and the linear blocks that give the rest."""
    tops, torn = list(system.variables().values()), dict[sp.Symbol, str]()
    incidence = _pair(dag, residuals, tops)[0]
    while True:
        groups = matching.blocks(incidence, {v: owner[v] for v in tops if v not in torn})
        nonlinear = [g for g in groups if not all(_is_linear(dag, residuals[owner[v]], g) for v in g)]
        if not nonlinear:
            return torn, tuple(_block(dag, residuals, owner, group) for group in groups)
        for group in nonlinear:
            torn |= {v: owner[v] for v in [v for v in group if v in dag.jets] or group}


def _is_linear(dag: DerivativeGraph, residual: sp.Expr, variables: Sequence[sp.Symbol]) -> bool:
    if len(variables) == 1 and dag.coefficient(residual, variables[0]) is not None:
        return True
    own = frozenset(variables)
    bodies = [
        residual,
        *(dag.nodes[n] for n in dag.ancestors([residual], lambda n: bool(dag.varies_with(n) & own))),
    ]
    # A step has no slope, so slopes alone would pass floor(z) or a Piecewise on z as linear.
    if any(dag.varies_with(part) & own for body in bodies for part in _inside_functions(body)):
        return False
    return not any(dag.varies_with(dag.partial(residual, v)) & own for v in dag.varies_with(residual) & own)


def _inside_functions(expression: sp.Expr) -> list[sp.Basic]:
    parts: list[sp.Basic] = []
    for call in (call for call in expression.atoms(sp.Function) if not isinstance(call, Entry | Total)):
        parts += [condition for _, condition in call.args] if isinstance(call, sp.Piecewise) else call.args
    return parts


def _block(
    dag: DerivativeGraph,
    residuals: Mapping[str, sp.Expr],
    owner: Mapping[sp.Symbol, str],
    variables: list[sp.Symbol],
) -> Block:
    names = tuple(owner[variable] for variable in variables)
    matrix = tuple(tuple(dag.partial(residuals[name], v) for v in variables) for name in names)
    forcing = tuple(negated(dag.at_zero(residuals[name], frozenset(variables))) for name in names)
    return Block(names, tuple(variables), matrix, forcing, determinant(dag, matrix, variables))


def _states(
    system: Differentiated,
    torn: Mapping[sp.Symbol, str],
    groups: list[dict[sp.Symbol, str]],
    free: set[sp.Symbol],
) -> tuple[tuple[State, ...], list[Range]]:
    """Each derivative below the highest, and the highest too if it is torn. Also what their guesses rely on."""
    dag, residuals = system.dag, system.residuals()
    starts, requirements = _starts(system, torn, free), list[Range]()
    given = {s: value for s, value in starts.items() if s not in free and s not in torn}
    for group in groups:
        if any(v in torn and v not in starts for v in group):
            rates = [v for v in group if v not in dag.jets or v not in torn]
            known = given | {v: starts[v] for v in group if v not in rates}
            guesses, limits = only_branch(dag, {group[v]: residuals[group[v]] for v in rates}, rates, known)
            starts, requirements = guesses | starts, requirements + limits
    states = [
        State(symbol, u.name, k, starts[symbol], None if symbol in torn else jet[k + 1])
        for u, jet in dag.jets.items()
        for k, symbol in enumerate(jet)
        if k < system.orders[u] or symbol in torn
    ]
    return tuple(states), requirements


def _starts(
    system: Differentiated, torn: Mapping[sp.Symbol, str], free: set[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr]:
    """The initial value or the guess of each state. A torn derivative may have neither."""
    dag, starts = system.dag, dict[sp.Symbol, sp.Expr]()
    for symbol, top in system.variables().items():
        name, unknown, order = symbol.name, dag.model.unknowns[symbol.name], system.orders[symbol]
        values = [dag.convert(v) for v in unknown.initial or (unknown.guess,) if v is not None]
        if any(map(dag.is_spread, values)):
            raise StructureError(
                "initial", [name], f"It is declared before {dag.x}, so it cannot vary with it."
            )
        needed = order + (top in torn)
        if len(values) > max(needed, 1):
            message = f"{name} has {len(values)} initial values, but the equations need {needed}."
            raise StructureError("initial", [name], message)
        jet = dag.jets[symbol][:needed]
        missing = [k for k in range(len(unknown.initial), order) if jet[k] not in free]
        if missing:
            raise StructureError("initial", [name], _missing_start(name, missing[-1] + 1))
        # Beside fields, which have it too, zero is the guess that goes without saying.
        if (
            not values
            and dag.x is None
            and (symbol in torn or (symbol in free and _needs_guess(system, symbol)))
        ):
            message = f"{name} is found by iteration, so it needs a guess: unknown({name!r}, ..., guess=...)."
            raise StructureError("initial", [name], message)
        starts |= dict.fromkeys(jet[: max(order, 1)], sp.S.Zero) | dict(zip(jet, values, strict=False))
    return starts


def _needs_guess(system: Differentiated, unknown: sp.Symbol) -> bool:
    return not all(
        _is_linear(system.dag, residual, [unknown])
        for residual in system.residuals(system.orders[unknown]).values()
    )


def _missing_start(name: str, needed: int) -> str:
    form = "..." if needed == 1 else f"({', '.join(name + chr(39) * k for k in range(needed))})"
    return f"{name} is differentiated, so it needs an initial value: unknown({name!r}, ..., initial={form})."
