"""Reduces a claim by the equations: to zero, which proves it, or to the term that is left over."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symduct.models.form.deadline import within
from symduct.models.proofs.consequences import Consequences, Schedule
from symduct.models.proofs.jets import Jets
from symduct.models.proofs.polynomials import Algebra, Quotient, TooLarge

_MOST_OPERATIONS = 80
_SIMPLE_INTEGRAND = 8
_MOST_TERMS = 120


def remainder(jets: Jets, system: Schedule, root: sp.Symbol, seconds: float) -> sp.Expr | None:
    """What is left of the root where the equations hold, with all written out. None if that is too much."""

    def reduced() -> sp.Expr | None:
        try:
            algebra = Algebra(jets, system)
            if _is_sum_of_equations(algebra, root):
                return sp.S.Zero
            return algebra.expression(
                Quotient(algebra.expanded(_tidied(algebra, algebra.without_equations(root))).numerator)
            )
        except TooLarge:
            return None

    return within(seconds, reduced)


def simplifies_to_zero(jets: Jets, expression: sp.Expr, seconds: float) -> bool:
    """Whether SymPy's own rules, for functions and simple integrals, make a small expression vanish."""

    def simplified() -> bool:
        whole = expression
        while inner := {s: jets.bodies[s] for s in whole.free_symbols & jets.bodies.keys()}:
            whole = whole.xreplace(inner)
            if sp.count_ops(whole) > _MOST_OPERATIONS:
                return False
        hard = any(sp.count_ops(i.function) > _SIMPLE_INTEGRAND for i in whole.atoms(sp.Integral))
        try:
            return not hard and sp.count_ops(whole) <= _MOST_OPERATIONS and sp.simplify(whole) == 0
        except NotImplementedError, TypeError, ValueError, AttributeError, sp.PolynomialError:
            return False

    return bool(within(seconds, simplified))


def residual_term(consequences: Consequences, system: Schedule, root: sp.Symbol, seconds: float) -> sp.Expr:
    """A short expression, in the model's names, that equals the root wherever the equations hold."""
    jets, found = consequences.jets, [consequences.jets.bodies[root]]

    def search() -> None:
        try:
            for candidate in _candidates(Algebra(jets, system), root):
                found.append(candidate)
        except TooLarge:
            pass

    within(seconds, search)
    readable = [candidate for candidate in found[1:] if sp.count_ops(candidate) <= _MOST_OPERATIONS]
    return jets.written(min(readable or found, key=sp.count_ops))


def _is_sum_of_equations(algebra: Algebra, root: sp.Symbol) -> bool:
    """The quick way for a balance, which never opens the derivatives that cancel."""
    try:
        combined = _combined(algebra, root)
        return combined is not None and not algebra.expanded(_tidied(algebra, combined)).numerator
    except TooLarge:
        return False


def _candidates(algebra: Algebra, root: sp.Symbol) -> Iterator[sp.Expr]:
    if algebra.system.groups and (combined := _combined(algebra, root)):
        yield algebra.expression(_tidied(algebra, combined), sp.factor_terms)
    shortest = None
    for shortest in _shortened(algebra, algebra.without_equations(root)):
        yield algebra.expression(shortest, sp.factor_terms)
    if shortest is None:
        return
    yield algebra.expression(shortest, sp.factor)
    if shortest.denominator != 1:
        # The determinant of the equations may divide the numerator, but only shows so once it is written out.
        below = Quotient(algebra.polynomial(shortest.denominator))
        inside = _reached(algebra, below)[::-1]
        above, below = algebra.opened(Quotient(shortest.numerator), inside), algebra.opened(below, inside)
        ratio = (
            above.numerator.as_expr() * below.denominator / (below.numerator.as_expr() * above.denominator)
        )
        yield sp.factor(ratio).xreplace(algebra.stands_for)


def _shortened(algebra: Algebra, quotient: Quotient) -> Iterator[Quotient]:
    """Write everything out so that terms cancel, but keep each name that does not prevent it."""
    keep: set[sp.Symbol] = set()
    best = algebra.expanded(quotient, limit=10 * _MOST_TERMS)
    if len(best.numerator) > _MOST_TERMS:
        return
    yield best
    for symbol in (
        s
        for s in reversed(_reached(algebra, quotient))
        if s in algebra.jets.bodies and algebra.jets.has_name(s)
    ):
        trial = algebra.expanded(quotient, keep | {symbol})
        if len(trial.numerator) <= len(best.numerator):
            keep, best = keep | {symbol}, trial
            yield best


def _reached(algebra: Algebra, quotient: Quotient) -> list[sp.Symbol]:
    present = [symbol for symbol in algebra.rules if algebra.holds(quotient.numerator, [symbol])]
    reached = set(present)
    for symbol in reversed(algebra.rules):
        if symbol in reached:
            reached |= algebra.rules[symbol][1].free_symbols
    return [symbol for symbol in algebra.rules if symbol in reached]


def _combined(algebra: Algebra, root: sp.Symbol) -> Quotient | None:
    """Subtract each equation once, as one would by hand, if that cancels at least half of one."""
    jets = algebra.jets
    rates = [s for s in algebra.ring.symbols if s in jets.jets and any(jets.jets[s][1])]
    sums = [
        s
        for s in reversed(algebra.rules)
        if s not in jets.bodies or not jets.has_name(s) or (s in rates and _is_sum(jets, s))
    ]

    def shallow(node: sp.Symbol) -> Quotient:
        return algebra.opened(Quotient(algebra.polynomial(node)), sums)

    quotient = shallow(root)
    rest, helped = quotient.numerator, False
    rows = [shallow(residual).numerator for group in algebra.system.groups for residual in group.residuals]
    explicit = [row for row in rows if sum(algebra.holds([term], rates) for term in row) == 1]
    while rows:
        multiples = [algebra.best_multiple(rest, row, rates) for row in rows]
        best = max(range(len(rows)), key=lambda k: multiples[k][0])
        rest -= multiples[best][1]
        helped |= 2 * multiples[best][0] >= len(rows.pop(best)) > 2
    for row in explicit * 3:  # The multiple of an equation with one derivative may have several terms.
        rest -= algebra.best_multiple(rest, row, rates)[1]
    return Quotient(rest, quotient.denominator) if helped else None


def _is_sum(jets: Jets, rate: sp.Symbol) -> bool:
    """Whether every term of the definition holds one thing that varies, as a total of fluxes does."""
    body = jets.bodies.get(jets.jets[rate][0], sp.S.Zero)
    terms = sp.Add.make_args(body)
    varying = [term.as_independent(*filter(jets.varies, term.free_symbols))[1] for term in terms]
    return body.is_Add and sum(part.is_Symbol for part in varying) >= max(2, len(varying) - 1)


def _tidied(algebra: Algebra, quotient: Quotient) -> Quotient:
    """Write out a name, alone or with the names in its formula, wherever that makes terms cancel."""
    for symbol in reversed(algebra.rules):
        if len(quotient.numerator) <= _MOST_TERMS and algebra.holds(quotient.numerator, [symbol]):
            trial = algebra.opened(quotient, [symbol])
            inner = [s for s in reversed(algebra.rules) if s in algebra.rules[symbol][1].free_symbols]
            deeper = [algebra.opened(trial, [s]) for s in inner if len(trial.numerator) <= _MOST_TERMS]
            quotient = min(quotient, trial, *deeper, key=lambda q: len(q.numerator))
    return quotient
