"""What a parent's equations and conditions become under a change of variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.changes.algebra import collected, expanded, slope, tidy, value
from symduct.models.language.changes.chain_rule import Change, isolated
from symduct.models.language.changes.elimination import Place, Relation, Rules
from symduct.models.language.changes.variables import Variables
from symduct.models.language.declarations import Declarations
from symduct.models.language.errors import ModelError
from symduct.models.language.records import Equation


@dataclass(frozen=True)
class Stated:
    """An equation, or a condition that holds where one of the coordinates `across` is `equation.at`."""

    name: str
    equation: Equation
    across: tuple[sp.Symbol, ...] = ()
    is_initial: bool = False


def statements(model: Declarations) -> Iterator[Stated]:
    """The equations, the boundary conditions and the initial values, each under a name of its own."""
    yield from (Stated(name, equation) for name, equation in model.equations.items())
    spaces = [axis.symbol for axis in reversed(model.axes) if axis.cells] or list(model.coordinates)
    for name, boundary in model.boundaries.items():
        label = f"{name} (condition)" if name in model.equations else name
        across = tuple(spaces) if boundary.across is None else (boundary.across,)
        yield Stated(label, _without_place(boundary, model, across[0]), across)
    for unknown in model.unknowns.values():
        for order, start in enumerate(unknown.initial):
            assert model.axis is not None
            name = f"initial {unknown.name}" + "'" * order
            rate = unknown.symbol.diff(model.axis.symbol, order)
            yield Stated(name, Equation(name, rate, start, at=model.axis.start), (model.axis.symbol,), True)


def _without_place(boundary: Equation, model: Declarations, coordinate: sp.Symbol) -> Equation:
    """A condition may repeat its own place, as f'(0) does."""
    held = boundary.residual.atoms(AppliedUndef, sp.Subs)
    here = {
        symbol.subs(coordinate, boundary.at): symbol
        for symbol in model.symbols.values()
        if coordinate in symbol.args and held - set(model.symbols.values())
    }
    for part in (part for part in held if isinstance(part, sp.Subs) and part.point == (boundary.at,)):
        here[part] = part.expr.xreplace({part.variables[0]: coordinate})
    return replace(boundary, lhs=boundary.lhs.xreplace(here), rhs=boundary.rhs.xreplace(here))


class Reduction:
    """`relations` are the parent's statements in the new variables, not yet simplified.

    An unknown that the change leaves out is eliminated. `idle` has the equations that then serve only to
    determine it, `unplaced` the conditions that cannot be placed, with the coordinates that move them, `dropped` the
    neglected terms of each equation, and `failed` the reason why a statement could not be carried over.
    """

    def __init__(self, change: Change, neglects: Sequence[sp.Expr] = ()) -> None:
        self.change, self.variables = change, change.variables
        self.failed: dict[str, str] = {}
        self.dropped: dict[str, sp.Expr] = {}
        self.unplaced: dict[str, list[sp.Symbol]] = {}
        self.neglects = neglects
        self._places: dict[tuple[sp.Symbol, sp.Expr], Place | None] = {}
        equations = [Relation((f"the change of {key}",), rest) for key, rest in change.surplus.items()]
        conditions: list[tuple[Stated, sp.Expr]] = []
        for stated in statements(self.variables.parent):
            try:
                residual = change(self._kept(stated))
            except ModelError as error:
                self.failed[stated.name] = str(error)
                continue
            if stated.across:
                conditions.append((stated, residual))
            else:
                equations.append(Relation((stated.name,), residual))
        self._rules = Rules(change, prolonged=True)
        self.relations = self._eliminated(equations)
        used = {name for relation in self.relations for name in relation.names}
        self.idle = [equation for equation in equations if equation.names[0] not in used]
        self.relations += [
            r for stated, residual in conditions for r in self._placed(stated, residual, conditions)
        ]

    def simplest(self, residual: sp.Expr) -> sp.Expr:
        """The residual in the model's parameters, divided by the coefficient of its leading derivative.

        That is the highest along the coordinate which the model marches along.
        """
        variables = self.variables
        if variables.vanishes(residual) and variables.normal(residual) == 0:
            return sp.S.Zero
        residual = variables.split(expanded(self.in_groups(residual)))
        below = (p.base for p in residual.atoms(sp.Pow) if p.exp.is_negative and p.exp.is_Integer)
        if any(base in variables.jets for base in below):
            residual = variables.normal(residual)
        found = collected(residual, variables.jets_in(residual))
        terms = {term: c for term, c in found.items() if not variables.vanishes(c)} or found

        def precedence(term: sp.Expr) -> tuple[object, ...]:
            jets = variables.jets_in(term)
            order = max((variables.jets[s][1][0] for s in jets), default=0)
            return order, [*map(variables.rank, jets[:1])], -len(jets), -sp.count_ops(term)

        lead = terms[max(terms, key=precedence)]
        return sp.Add(*(tidy(c / lead) * term for term, c in terms.items()))

    def in_groups(self, expression: sp.Expr) -> sp.Expr:
        return self.variables.split(expression.xreplace(self._inverse))

    def varying_groups(self) -> dict[sp.Symbol, list[sp.Symbol]]:
        """The coordinates and unknowns that stand in each parameter that should be a constant."""
        variables = self.variables
        found = {}
        for key, group in self.change.groups.items():
            varying = sorted(group.free_symbols & {*variables.axes, *variables.jets}, key=str)
            if varying := [s for s in varying if not variables.vanishes(slope(group, s))]:
                found[key] = varying
        return found

    @cached_property
    def _inverse(self) -> dict[sp.Symbol, sp.Expr]:
        """One parameter of the parent for each group, in terms of that group."""
        variables = self.variables
        inverse: dict[sp.Symbol, sp.Expr] = {}
        scales = {s for solution in self.change.solved.values() for s in solution.free_symbols}
        for key in (key for key in self.change.groups if key in variables.own):
            group = variables.split(sp.factor(self.change(key).xreplace(inverse)))
            foreign = group.free_symbols & variables.parameters.keys() - variables.own
            rooted = {s for p in group.atoms(sp.Pow) if not p.exp.is_Integer for s in p.free_symbols}
            summed = {s for part in group.atoms(sp.Add) for s in part.free_symbols}
            stand_in = sp.Dummy(positive=True)
            for symbol in sorted(foreign, key=lambda s: (s in scales, s in summed, s in rooted, s.name)):
                if (solution := isolated(group - stand_in, symbol, variables)) is not None:
                    solution = solution.xreplace({stand_in: key})
                    inverse = {s: old.xreplace({symbol: solution}) for s, old in inverse.items()}
                    inverse[symbol] = solution
                    break
        return inverse

    def _kept(self, stated: Stated) -> sp.Expr:
        """The residual without the terms that are neglected."""
        variables = self.variables
        residual = variables.plain(stated.equation.residual)
        terms = sp.Add.make_args(sp.expand(residual)) if self.neglects else ()
        if not (dropped := [term for term in terms if is_neglected(term, self.neglects, variables)]):
            return residual
        self.dropped[stated.name] = sp.Add(*dropped)
        return sp.Add(*(term for term in terms if term not in dropped))

    def _is_new(self, residual: sp.Expr) -> bool:
        return self.variables.own.issuperset(self.variables.jets_in(residual))

    def _eliminated(self, equations: list[Relation]) -> list[Relation]:
        found = [equation for equation in equations if self._is_new(equation.residual)]

        def take(relation: Relation) -> None:
            relation = self._rules.reduce(relation)
            residual = self.variables.normal(relation.residual)
            # An unknown that multiplies a whole equation, as a density may, is taken not to be zero.
            factors = sp.Mul.make_args(sp.factor_terms(residual))
            kept = sp.Mul(*(f for f in factors if not (f.as_base_exp()[0].is_Symbol and not self._is_new(f))))
            if self._is_new(kept) and (self._is_new(residual) or self.variables.jets_in(kept)):
                found.append(Relation(relation.names, kept))
            else:
                self._rules.add(Relation(relation.names, residual), among_own=False)

        def order(relation: Relation) -> list[object]:
            return list(map(self.variables.rank, self.variables.jets_in(relation.residual)))

        for equation in sorted((e for e in equations if e not in found), key=order):
            take(equation)
        for relation in list(self._rules.compatibilities()):
            take(relation)
        return found

    def _placed(
        self, stated: Stated, residual: sp.Expr, conditions: list[tuple[Stated, sp.Expr]]
    ) -> Iterator[Relation]:
        variables, change = self.variables, self.change
        residual = self._rules.reduce(Relation((), residual)).residual
        assert stated.equation.at is not None
        at = change(variables.plain(stated.equation.at))
        for old in map(variables.plain, stated.across) if self._is_new(residual) else ():
            position = change.solved.get(old, old)
            if variables.jets_in(position):
                # The coordinate has become an unknown. So the condition gives a place, and its place a condition.
                here = (
                    r
                    for s, r in conditions
                    if (s.across, s.equation.at) == (stated.across, stated.equation.at)
                )
                gap = next((r for r in here if not variables.jets_in(r) and r.has(variables.new[0])), None)
                start = None if gap is None else isolated(gap, variables.new[0], variables)
                place = None if start is None else (variables.new[0], start)
                residual = position - at if residual == gap else residual
            else:
                if (old, at) not in self._places:
                    self._places[old, at] = self._place(old, at)
                place = self._places[old, at]
            if place is not None:
                fixed = {old: at} if old in change.left and at.is_finite else {}
                fixed |= {place[0]: place[1]} if not place[1].is_infinite else {}
                yield Relation((stated.name,), at_place(residual, fixed), place)
                return
        old = variables.plain(stated.across[0])
        is_fixed = self._is_new(residual) and not stated.is_initial
        moving = sp.Tuple(*(f for f in self._coordinates.values() if is_fixed and f.has(old)))
        self.unplaced[stated.name] = [x for x in variables.old if x != old and moving.has(x)]

    def _place(self, old: sp.Symbol, at: sp.Expr) -> Place | None:
        for new, formula in self._coordinates.items():
            if formula.has(old):
                place = formula.xreplace({old: at})
                if at.is_infinite or place.has(sp.zoo, sp.nan):
                    place = _limit(formula, old, at, self.variables.typical())
                if place is not None and not place.free_symbols & {*self.variables.old, *self.variables.new}:
                    return new, place
        return None

    @cached_property
    def _coordinates(self) -> dict[sp.Symbol, sp.Expr]:
        """Each new coordinate in terms of the old."""
        variables = self.variables
        found = {x: x for x in variables.new if x in variables.old}
        gaps = [self.change.solved[x] - x for x in variables.old if x in self.change.solved]
        for gap in sorted(gaps, key=lambda gap: len(gap.free_symbols & set(variables.new))):
            gap = gap.xreplace(found)
            for new in (
                x for x in variables.new if x not in found and gap.has(x) and not variables.jets_in(gap)
            ):
                if (formula := isolated(gap, new, variables)) is not None:
                    found = {x: f.xreplace({new: formula}) for x, f in found.items()} | {new: formula}
                    break
        return found


def is_neglected(term: sp.Expr, neglects: Sequence[sp.Expr], variables: Variables) -> bool:
    """Whether the term is one of these, but for its sign and a coefficient that holds no unknown."""
    parts = (part for neglected in neglects for part in sp.Add.make_args(sp.expand(neglected)))
    return any(
        not variables.jets_in(term / part) and not (term / part).free_symbols & part.free_symbols
        for part in parts
    )


def at_place(residual: sp.Expr, fixed: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The residual at a place, with any factor that vanishes or is infinite there divided out first."""
    there = residual.xreplace(fixed)
    if there != 0 and not there.has(sp.zoo, sp.nan):
        return there
    factors = sp.Mul.make_args(sp.factor_terms(sp.together(residual).as_numer_denom()[0]))
    return sp.Mul(*(f.xreplace(fixed) for f in factors if not f.free_symbols <= fixed.keys()))


def _limit(
    formula: sp.Expr, symbol: sp.Symbol, at: sp.Expr, sample: dict[sp.Symbol, float]
) -> sp.Expr | None:
    """An infinite limit takes its sign from typical values of the other symbols."""
    coefficient, power = formula.as_independent(symbol, as_Add=False)
    base, exponent = (sp.powsimp(power) if power.is_Mul else power).as_base_exp()
    if base == symbol and at in (0, sp.oo) and not exponent.has(symbol):
        is_large = (value(exponent, sample) > 0) == (at != 0)
        return sp.S.Zero if not is_large else sp.oo if value(coefficient, sample) > 0 else -sp.oo
    numbers = {s: sp.Rational(f"{sample[s]:.3g}") for s in formula.free_symbols - {symbol}}
    rough = formula.xreplace(numbers)
    try:
        end = rough.xreplace({symbol: at}) if at.is_infinite else sp.nan
        end = end if end in (sp.oo, -sp.oo) else sp.limit(rough, symbol, at.xreplace(numbers))
        return end if end.is_infinite else sp.limit(formula, symbol, at)
    except NotImplementedError, ValueError:
        return None
