"""An expression that carries its source and range of validity into whatever model uses it."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symduct.models.language.records import Range


class Correlation(sp.Expr):
    """Stands for `formula` in arithmetic. A model unwraps it and keeps the ranges."""

    is_commutative = True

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
            Range(self.args[1].name, bare(value), low, high, self.source)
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
        return f"({printer._print(self.formula)})"

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.formula)}\right)"


def bare(expression: sp.Expr) -> sp.Expr:
    """The expression with every correlation replaced by its formula."""
    if not expression.has(Correlation):
        return expression
    return expression.replace(Correlation, lambda formula, *_: formula)


def correlations(*expressions: sp.Expr) -> list[Correlation]:
    found = set().union(*(expression.atoms(Correlation) for expression in expressions))
    return sorted(found, key=str)
