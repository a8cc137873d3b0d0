"""Which rows of a matrix of expressions depend on the others identically, judged at random points.

A minor that vanishes at a random point vanishes everywhere, whatever identities that takes, and whatever the size
of the matrix. Each value is computed several times with the literals' last bits changed, and counts as zero if
no digit of it survives: the stochastic arithmetic of Vignes, "A stochastic arithmetic for reliable scientific
computation" (1993). So rows that are proportional but for the rounding of their coefficients are dependent.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symduct.models.form.graph import DerivativeGraph

Matrix = Sequence[Sequence[sp.Expr]]
# For each dependent row, the weights of the rows whose sum vanishes. Its own is 1.
Weights = dict[int, dict[int, Any]]

_MP = mpmath.MPContext()
_MP.dps = 80
_SAMPLES, _ROUNDING, _NOTHING, _LARGEST_ARGUMENT = 4, 2.0**-50, 1e-65, 1e9
# An exponential may swamp all else at one magnitude of its argument, but not at all of these.
_MAGNITUDES = (1.0, 0.01, 300.0)
_ANALYTIC = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)


def dependencies(dag: DerivativeGraph, matrix: Matrix) -> list[Weights]:
    """The rows that depend on earlier ones, at each point where the rank is greatest. Empty if none does."""
    found = []
    for magnitude in _MAGNITUDES:
        point = _Point(dag, magnitude)
        found.append(_eliminate([{j: point.of(e) for j, e in enumerate(row) if e != 0} for row in matrix]))
        if not found[-1]:
            return []
    best = min(found, key=len)
    return [weights for weights in found if weights.keys() == best.keys()]


def independent_rows(dag: DerivativeGraph, matrix: Matrix) -> list[int]:
    """A largest set of independent rows, favouring earlier ones."""
    dependent = next(iter(dependencies(dag, matrix)), {})
    return [i for i in range(len(matrix)) if i not in dependent]


class _Point:
    """A function with branches takes a random value of its own, so that no one branch decides the rank."""

    def __init__(self, dag: DerivativeGraph, magnitude: float) -> None:
        self.dag, self.magnitude = dag, magnitude
        self._chance = random.Random(str(magnitude))
        self._values: dict[sp.Expr, Any] = {}

    def of(self, expression: sp.Expr) -> Any:
        for node in self.dag.ancestors([expression], lambda node: node not in self._values):
            self._values[node] = self._value(self.dag.nodes[node])
        return self._value(expression)

    def _value(self, expression: sp.Expr) -> Any:
        if expression not in self._values:
            try:
                self._values[expression] = self._compute(expression)
            except ArithmeticError, ValueError:
                self._values[expression] = self._drawn()
        return self._values[expression]

    def _compute(self, expression: sp.Expr) -> Any:
        if expression.is_Number and expression.is_negative:
            return -self._value(-expression)
        if expression.is_Float and expression % 1:
            noise = [self._chance.uniform(-_ROUNDING, _ROUNDING) for _ in range(_SAMPLES - 1)]
            return np.array([_MP.mpf(float(expression)) * (_MP.one + share) for share in (0, *noise)])
        if expression.is_Number or expression.is_NumberSymbol:
            return np.array([_MP.mpf(str(expression.evalf(_MP.dps)))] * _SAMPLES)
        if not isinstance(expression, (sp.Add, sp.Mul, sp.Pow, *_ANALYTIC)):
            return self._drawn()
        parts = [self._value(part) for part in expression.args]
        if expression.is_Add:
            return _sum(*parts)
        if expression.is_Mul:
            return np.prod(parts, axis=0)
        if abs(parts[-1][0]) > _LARGEST_ARGUMENT:
            return self._drawn()
        if expression.is_Pow:
            return parts[0] ** parts[1]
        return np.array([getattr(_MP, type(expression).__name__)(value) for value in parts[0]])

    def _drawn(self) -> Any:
        return np.array([_MP.mpf(self.magnitude * self._chance.uniform(0.5, 1.5))] * _SAMPLES)


def _sum(*terms: Any) -> Any:
    """Exactly zero if it is no more than rounding."""
    total = sum(terms[1:], terms[0])
    noise = 4 * max(abs(total - total[0])) + _NOTHING * max(abs(term[0]) for term in terms)
    return total if abs(total[0]) > noise else total * 0


def _eliminate(rows: list[dict[int, Any]]) -> Weights:
    """Gaussian elimination. The negative column ~i carries the weight of row i."""
    pivots: dict[int, dict[int, Any]] = {}
    found: Weights = {}
    for i, given in enumerate(rows):
        row = {j: value for j, value in given.items() if value[0]} | {~i: np.array([_MP.one] * _SAMPLES)}
        for column, pivot in pivots.items():
            if column in row:
                ratio = row[column] / pivot[column]
                row |= {j: _sum(row.get(j, 0 * ratio), -ratio * value) for j, value in pivot.items()}
                row = {j: value for j, value in row.items() if value[0] and j != column}
        if columns := [j for j in row if j >= 0]:
            pivots[max(columns, key=lambda j: abs(row[j][0]))] = row
        else:
            found[i] = {~j: row[j][0] for j in sorted(row, reverse=True)}
    return found
