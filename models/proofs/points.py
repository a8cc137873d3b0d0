"""Seeded values of the parameters and the state, completed so that the equations hold there."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symduct.models.language.precise import Arithmetic, Number, Values
from symduct.models.language.quantities import Unit, parse_unit
from symduct.models.language.records import Axis, Parameter
from symduct.models.proofs.consequences import ImplicitBlock, Schedule
from symduct.models.proofs.jets import Jets

_MOST_ITERATIONS = 30
_KELVIN = parse_unit("K").dimension


@dataclass(frozen=True)
class Draw:
    """How to pick a point. A value lies within a factor of exp(`spread`) of its default or initial one.

    `defaults` keeps the parameters. `start` takes the initial state. `flip` also changes signs.
    """

    seed: int
    spread: float
    defaults: bool = False
    start: bool = False
    flip: bool = False


class Point(dict):  # type: ignore[type-arg]
    """The value of any input or node, drawn or evaluated when it is first asked for."""

    def __init__(self, jets: Jets, arithmetic: Arithmetic, draw: Draw, given: Values | None = None) -> None:
        super().__init__(given or {})
        self.jets, self.arithmetic, self.draw = jets, arithmetic, draw

    def __missing__(self, symbol: sp.Symbol) -> Number:
        if symbol not in self.jets.bodies:
            self[symbol] = self.arithmetic.mp.mpf(self._input(symbol))
            return self[symbol]
        for node in self.jets.ordered([symbol], known=self):
            if node in self.jets.bodies:
                self[node] = self.arithmetic.value(self.jets.bodies[node], self)
        return self[symbol]

    def of(self, expression: sp.Expr) -> Number:
        """The value of an expression in the model's own symbols."""
        return self[self.jets.node(expression)]

    def with_inputs(self, changed: Values) -> Point:
        """The point with other values of some inputs. What does not depend on them is kept."""
        stale = self.jets.dependents(changed)
        kept = {symbol: value for symbol, value in self.items() if symbol not in stale}
        return Point(self.jets, self.arithmetic, self.draw, kept | changed)

    def solved(self, system: Schedule) -> Point | None:
        """The point with the system's variables moved to where its equations hold, if there is such a place."""
        inputs = [*system.free, *(variable for group in system.groups for variable in group.variables)]
        point = self.with_inputs({symbol: self[symbol] for symbol in inputs})
        for step in system.steps:
            if isinstance(step, ImplicitBlock):
                if not point._solve(step):
                    return None
            else:
                point[step] = self.arithmetic.value(self.jets.bodies[step], point)
        return point

    def admitted(self) -> bool:
        """Whether the point lies within every range that the model requires."""
        for limit in self.jets.model.all_requirements:
            value = self.of(limit.expression)
            if value < self.of(limit.low) or value > self.of(limit.high):
                return False
        return True

    def size(self, symbol: sp.Symbol) -> Number:
        """A typical magnitude of an input."""
        model, mp = self.jets.model, self.arithmetic.mp
        if symbol in model.coordinates:
            return abs(self._length(self._axes[model.coordinates.index(symbol)]))
        if symbol not in self.jets.jets:
            known = model.parameters.get(symbol.name)
            return mp.mpf(abs(known.value) or known.unit.factor if known else 1)
        base, order = self.jets.jets[symbol]
        unknown = model.unknowns.get(getattr(self.jets.meaning[base], "name", ""))
        hints = (*unknown.initial[:1], unknown.guess, unknown.scale) if unknown else ()
        sizes = (abs(self.of(hint)) for hint in hints if hint is not None and not self._holds_unknown(hint))
        size = next((s for s in sizes if 0 < s < mp.inf), mp.mpf(unknown.unit.factor if unknown else 1))
        return size / mp.fprod(abs(self._length(a)) ** n for a, n in zip(self._axes, order, strict=False))

    @property
    def _axes(self) -> list[Axis]:
        return [axis for axis in (self.jets.model.axis, self.jets.model.space_axis) if axis is not None]

    def _holds_unknown(self, expression: sp.Expr) -> bool:
        return any(s in self.jets.jets for s in self.jets.leaves(self.jets.node(expression)))

    def _length(self, axis: Axis) -> Number:
        length = self.of(axis.end) - self.of(axis.start)
        return length if length and self.arithmetic.finite(length) else self.arithmetic.mp.one

    def _input(self, symbol: sp.Symbol) -> Any:
        jets, draw = self.jets, self.draw
        if symbol in jets.rounded:
            return float(jets.rounded[symbol])
        # A stream for each name keeps a value the same whatever else is asked for.
        chance = random.Random(f"{draw.seed} {jets.label(symbol)}")
        if symbol in jets.model.coordinates:
            axis = self._axes[jets.model.coordinates.index(symbol)]
            share = 0 if draw.start and axis.cells is None else chance.random() ** chance.choice((1, 1, 4))
            return self.of(axis.start) + self._length(axis) * share
        if symbol in jets.jets:
            return self._state(symbol, chance)
        parameter = jets.model.parameters.get(symbol.name)
        if parameter is None:
            return self._varied(0, 1, chance, Unit())
        return parameter.value if draw.defaults else self._parameter(parameter, chance)

    def _parameter(self, parameter: Parameter, chance: random.Random) -> float:
        low, high = parameter.bounds
        for _ in range(20):
            value = self._varied(parameter.value, parameter.unit.factor, chance, parameter.unit)
            if (low is None or value > low) and (high is None or value < high):
                return value
        return parameter.value if low is None or high is None else chance.uniform(low, high)

    def _state(self, symbol: sp.Symbol, chance: random.Random) -> Number:
        jets, mp = self.jets, self.arithmetic.mp
        base, (along, across) = jets.jets[symbol]
        unknown = jets.model.unknowns.get(getattr(jets.meaning[base], "name", ""))
        if unknown is None or base in jets.opaque:
            return mp.nan if self.draw.start else self._varied(0, 1, chance, Unit())
        given = unknown.initial[along] if along < len(unknown.initial) else None
        if self.draw.start:
            if given is None or self._holds_unknown(given):
                return mp.nan
            return self[jets.derivative(jets.node(given), (0, across))]
        given = None if along or across else unknown.guess if given is None else given
        typical = mp.zero if given is None or self._holds_unknown(given) else self.of(given)
        unit = Unit() if along or across else unknown.unit
        return self._varied(typical if mp.isfinite(typical) else 0, self.size(symbol), chance, unit)

    def _varied(self, typical: Number, size: Number, chance: random.Random, unit: Unit) -> float:
        """A random value, rounded to six digits so that a counterexample can be typed in as it is printed."""
        spread = self.draw.spread
        if typical:
            value = typical * math.exp(chance.uniform(-spread, spread))
            value *= -1 if self.draw.flip and unit.dimension != _KELVIN and chance.random() < 0.3 else 1
        else:
            value = size * chance.choice((1, -1)) * chance.random() * math.exp(chance.uniform(0, spread))
        return float(f"{float(value):.6g}")

    def _solve(self, group: ImplicitBlock) -> bool:
        """A model with no coordinate has only guesses to start from, which may be far off."""
        values = [self._first_guess(v) for v in group.variables]
        return self._newton(group, values) or (
            self.jets.model.axis is None and self._newton(group, values, keep_signs=True)
        )

    def _newton(self, group: ImplicitBlock, values: list[Number], keep_signs: bool = False) -> bool:
        """It converges only to a simple root, which a claim's zeros must be to count."""
        mp = self.arithmetic.mp
        if self.draw.start and self._holds_as_given(group):
            return True
        sizes = [self.size(v) for v in group.variables]
        tolerance, last, slopes = mp.eps * 2**16, mp.inf, None
        for _ in range(_MOST_ITERATIONS * (3 if keep_signs else 1)):
            residuals = self._residuals(group, values)
            slopes = slopes or self._slopes(group, values, sizes, residuals)
            step = self._step(slopes, residuals)
            if step is None:
                return False
            change = max(
                abs(s) / (abs(v - s) + size * 1e-6) for s, v, size in zip(step, values, sizes, strict=True)
            )
            values = [
                v / 10 if keep_signs and v and s / v > 0.9 else v - s
                for v, s in zip(values, step, strict=True)
            ]
            if change < tolerance:
                if not self._is_simple(group, values, sizes):
                    return False
                self.update(zip(group.variables, values, strict=True))
                return True
            slopes, last = slopes if change < last * 1e-4 else None, change
        return False

    def _holds_as_given(self, group: ImplicitBlock) -> bool:
        """Whether the initial values meet these constraints, which need not be regular in their variables there."""
        given = [self[variable] for variable in group.variables]
        if not self.arithmetic.finite(*given):
            return False
        mp, values = self.arithmetic.mp, self._residuals(group, given)
        terms = (sp.Add.make_args(self.jets.bodies.get(r, r)) for r in group.residuals)
        sizes = (mp.fsum(abs(self.arithmetic.value(term, self)) for term in own) for own in terms)
        return all(abs(value) <= mp.eps * 2**16 * size for value, size in zip(values, sizes, strict=True))

    def _is_simple(self, group: ImplicitBlock, values: list[Number], sizes: list[Number]) -> bool:
        """A first guess of zero may be a double root, where slopes by differences shrink with their steps."""
        if all(abs(value) > size * 1e-12 for value, size in zip(values, sizes, strict=True)):
            return True
        base, push = (
            self._residuals(group, values),
            [self.arithmetic.mp.sqrt(k + 2) for k in range(len(values))],
        )
        first, second = (self._step(self._slopes(group, values, sizes, base, n), push) for n in (1, 4))
        self._residuals(group, values)
        if first is None or second is None:
            return False
        noise = max(map(abs, first)) * 1e-6
        return all(abs(a - b) <= abs(a) / 2 + noise for a, b in zip(first, second, strict=True))

    def _first_guess(self, variable: sp.Symbol) -> Number:
        unknown = self.jets.model.unknowns[self.jets.meaning[self.jets.jets[variable][0]].name]
        if any(self.jets.jets[variable][1]):
            return self.arithmetic.mp.zero
        if self.arithmetic.finite(self[variable]):
            return self[variable]
        return self.size(variable) if unknown.guess is None else self.of(unknown.guess)

    def _residuals(self, group: ImplicitBlock, values: list[Number]) -> list[Number]:
        self.update(zip(group.variables, values, strict=True))
        for node in group.moving:
            self[node] = self.arithmetic.value(self.jets.bodies[node], self)
        return [self[residual] for residual in group.residuals]

    def _slopes(
        self,
        group: ImplicitBlock,
        values: list[Number],
        sizes: list[Number],
        base: list[Number],
        stretch: int = 1,
    ) -> list[list[Number]]:
        columns = []
        for k, size in enumerate(sizes):
            step = stretch * (abs(values[k]) or size) * self.arithmetic.mp.sqrt(self.arithmetic.mp.eps)
            moved = self._residuals(group, [v + step * (i == k) for i, v in enumerate(values)])
            columns.append([(after - before) / step for after, before in zip(moved, base, strict=True)])
        return [list(row) for row in zip(*columns, strict=True)]

    def _step(self, slopes: list[list[Number]], residuals: list[Number]) -> list[Number] | None:
        """Newton's step, or None where the residuals are undefined or the Jacobian is singular."""
        mp = self.arithmetic.mp
        if not self.arithmetic.finite(*residuals, *(entry for row in slopes for entry in row)):
            return None
        try:
            if len(slopes) == 1:
                return [residuals[0] / slopes[0][0]]
            heights = [max(map(abs, row)) for row in slopes]
            rows = [[entry / height for entry in row] for row, height in zip(slopes, heights, strict=True)]
            widths = [max(map(abs, column)) for column in zip(*rows, strict=True)]
            matrix = mp.matrix([[e / width for e, width in zip(row, widths, strict=True)] for row in rows])
            step = mp.lu_solve(matrix, [r / height for r, height in zip(residuals, heights, strict=True)])
        except ZeroDivisionError, TypeError:  # mpmath raises the second for a column of zeros
            return None
        return [s / width for s, width in zip(step, widths, strict=True)]
