"""An expression that carries its source and range of validity into whatever model uses it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from symduct.models.language.contents import holds, parts_of
from symduct.models.language.records import Range


class Correlation(sp.Expr):
    """Stands for `formula` in arithmetic. A model unwraps it and keeps the ranges."""

    is_commutative = True
    is_required = False

    def __new__(cls, formula: Any, name: Any, source: Any, *ranges: Any) -> Correlation:
        """Each range is (expression, low, high), where None is an open side."""
        limits = [
            sp.Tuple(value, -sp.oo if low is None else low, sp.oo if high is None else high)
            for value, low, high in ranges
        ]
        return sp.Expr.__new__(
            cls, sp.sympify(formula, strict=True), Str(str(name)), Str(str(source)), *limits
        )

    @property
    def formula(self) -> sp.Expr:
        return self.args[0]

    @property
    def source(self) -> str:
        return self.args[2].name

    @property
    def ranges(self) -> tuple[Range, ...]:
        return tuple(
            Range(self.args[1].name, bare(value), low, high, self.source, required=self.is_required)
            for value, low, high in self.args[3:]
        )

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.formula.free_symbols

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.func(self.formula.diff(symbol), *self.args[1:])

    def _eval_is_extended_real(self) -> bool:
        return True

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return self.formula._eval_evalf(precision)

    def _sympystr(self, printer: Any) -> str:
        text = printer._print(self.formula)
        return text if isinstance(self.formula, Correlation) else f"({text})"

    def _latex(self, printer: Any) -> str:
        text = printer._print(self.formula)
        return text if isinstance(self.formula, Correlation) else rf"\left({text}\right)"


class Requirement(Correlation):
    """A correlation outside whose ranges a run fails. Its source is advice on what to do then."""

    is_required = True


def bare(expression: sp.Expr) -> sp.Expr:
    """The expression with every correlation replaced by its formula."""
    if not holds(expression, Correlation):
        return expression
    return expression.replace(Correlation, lambda formula, *_: formula)


def ranges_in(expression: sp.Basic, taken: sp.Basic = sp.true) -> Iterator[Range]:
    """The ranges of an expression's correlations. That of one in a branch counts only where it is taken."""
    if isinstance(expression, Correlation):
        yield from (dataclasses.replace(limit, when=taken) for limit in expression.ranges)
        yield from ranges_in(expression.formula, taken)
    elif isinstance(expression, sp.Piecewise):
        for value, condition in expression.args:
            yield from ranges_in(condition, taken)
            yield from ranges_in(value, sp.And(taken, bare(condition)))
            taken = sp.And(taken, sp.Not(bare(condition)))
    elif expression.has(Correlation):
        for argument in expression.args:
            for limit in ranges_in(argument, taken):
                yield from _unbound(limit, expression)


def _unbound(limit: Range, holder: sp.Basic) -> list[Range]:
    """Within `implicit`, a range is judged at the root. Within an integral, at the finite limits."""
    places = holder.limits if isinstance(holder, sp.Integral) else getattr(holder, "solutions", ())
    limits = [limit]
    for variable, *values in places:
        parts = (limit.expression, limit.when)
        # A field is judged over the whole of its space in any case.
        if any(variable in call.args for part in parts for call in part.atoms(AppliedUndef)):
            continue
        if any(each.expression.has(variable) or each.when.has(variable) for each in limits):
            points = [{variable: bare(value)} for value in values if not value.is_infinite]
            limits = [
                dataclasses.replace(each, expression=each.expression.subs(point), when=each.when.subs(point))
                for each in limits
                for point in points
            ]
    return limits


def correlations(*expressions: sp.Expr) -> list[Correlation]:
    found = set().union(*(parts_of(expression, Correlation) for expression in expressions))
    return sorted(found, key=str)
