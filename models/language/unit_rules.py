"""The unit of an expression, operation by operation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.defaults import Defaults, ordered_definitions
from symduct.models.language.display import text
from symduct.models.language.functions import Implicit
from symduct.models.language.measures import Measure
from symduct.models.language.model import Model
from symduct.models.language.properties import ARGUMENT_UNITS, Property
from symduct.models.language.quantities import Dimension, parse_unit
from symduct.models.language.tables import Table
from symduct.models.language.unit_vectors import (
    NONE,
    Vector,
    as_dimension,
    as_exponent,
    as_vector,
    balancing,
    combine,
    is_bare,
)
from symduct.models.language.varying import Varying


class UnitRules:
    """Walks expressions and collects findings.

    A unit of None fits anything. Zero has it, and so has whatever is undeclared or already reported,
    which keeps one mistake from being reported again wherever it is used.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.defaults = Defaults(model)
        declared: list[Any] = [
            *model.parameters.values(),
            *model.axes,
            *model.unknowns.values(),
        ]
        self.named: dict[str, Vector | None] = {d.name: as_vector(d.unit.dimension) for d in declared if d}
        self.named |= dict.fromkeys(model.indices, NONE)
        self.named |= {
            name: self.named[f"{name}[0]"] for name in model.symbols if f"{name}[0]" in model.parameters
        }
        self.findings: list[tuple[Literal["error", "warning", "info"], str, str, str]] = []
        self._bound: dict[sp.Basic, Vector | None] = {}
        self._known: dict[sp.Basic, Vector | None] = {}
        self._where = ""

    def enter(self, where: str) -> None:
        """Blame what follows on this declaration."""
        self._where, self._known = where, {}

    def unit(self, expression: Any) -> Vector | None:
        if expression not in self._known:
            kind: type = Varying if isinstance(expression, Varying) else type(expression)
            found = self._known[expression] = _rule_for(kind)(self, expression)
            return found
        return self._known[expression]

    def common(self, terms: Sequence[sp.Expr], noun: str = "term") -> Vector | None:
        """The unit that these must share. The odd ones out are errors."""
        groups: dict[Vector, list[sp.Expr]] = {}
        numbers: list[sp.Expr] = []
        for term in terms:
            unit = self.unit(term)
            if unit is not None:
                (numbers if unit == NONE and is_bare(term) else groups.setdefault(unit, [])).append(term)
        if not groups:
            return NONE if numbers else None
        usual, *odd = sorted(groups, key=lambda unit: -len(groups[unit]))
        for unit in odd:
            first, second = self._subject(noun, groups[unit]), self._subject(noun, groups[usual][:1])
            self._report("error", f"The {first} {_in(unit)}, but the {second} {_in(usual)}.")
        if odd:
            return usual if len(groups[usual]) > len(groups[odd[0]]) else None
        if numbers and usual != NONE:
            self._taken_as_si(numbers[0], usual)
        return usual

    def expect(self, value: sp.Expr, wanted: Vector | None, role: str) -> None:
        """A declared value, where a number is in the declared unit."""
        unit = self.unit(value)
        if unit is not None and wanted is not None and unit != wanted and not is_bare(value):
            self._report("error", f"{role} {self._text(value)} is {_in(unit)}, but must be {_in(wanted)}.")

    def _subject(self, noun: str, terms: list[sp.Expr]) -> str:
        listed = " and ".join(self._text(term) for term in terms[:3])
        return f"{noun} {listed} is" if len(terms) == 1 else f"{noun}s {listed} are"

    def _text(self, expression: sp.Expr) -> str:
        return text(expression, self.model)

    def _report(self, severity: Literal["error", "warning"], message: str) -> None:
        self.findings.append((severity, "units", self._where, message))

    def _taken_as_si(self, number: sp.Expr, unit: Vector) -> None:
        shown = self._text(abs(number) if number.is_number else number)
        advice = "Declare it as a parameter to give it a unit."
        self._report("warning", f"The bare number {shown} is taken to be {_in(unit)}. {advice}")

    def _pure(self, argument: sp.Expr, role: str) -> bool:
        unit = self.unit(argument)
        if unit not in (None, NONE):
            self._report("error", f"{role} must be dimensionless, but {self._text(argument)} is {_in(unit)}.")
        return unit in (None, NONE)

    def _position(self, value: sp.Expr, wanted: Vector | None, role: str) -> None:
        self.expect(value, wanted, role)
        if wanted not in (None, NONE) and is_bare(value) and self.unit(value) is not None:
            self._taken_as_si(value, wanted or NONE)

    @contextmanager
    def _binding(self, variable: sp.Symbol, values: Sequence[sp.Expr], role: str) -> Iterator[Vector | None]:
        """A coordinate keeps its unit as a bound variable. Any other takes that of its values."""
        if variable in self.model.coordinates or not values:
            unit = self.unit(variable)
            for value in values:
                self._position(value, unit, role)
        else:
            unit = self.common(values, "limit")
            unit = None if all(is_bare(value) for value in values) else unit
        with self._having(variable, unit):
            yield unit

    @contextmanager
    def _having(self, variable: sp.Symbol, unit: Vector | None) -> Iterator[None]:
        outer = self._bound, self._known
        self._bound, self._known = {**self._bound, variable: unit}, {}
        yield
        self._bound, self._known = outer

    def _symbol(self, symbol: sp.Symbol) -> Vector | None:
        if symbol in self._bound:
            return self._bound[symbol]
        is_declared = self.model.symbols.get(symbol.name) == symbol or symbol.name in self.model.parameters
        return self.named.get(symbol.name) if is_declared else None

    def _call(self, call: Any) -> Vector | None:
        declared = self.model.symbols.get(call.name)
        if declared is not None and call != declared:
            for own, given in zip(declared.args, call.args, strict=False):
                self._position(given, self.named[own.name], f"In {call.name}, the position")
        return self.named.get(call.name)

    def _number(self, number: sp.Expr) -> Vector | None:
        if number.is_Rational or number.is_Float:  # SymPy would deduce all that follows for each new number.
            return NONE if number else None
        return None if number.is_zero or not number.is_finite else NONE

    def _measure(self, measure: Measure) -> Vector | None:
        return as_vector(parse_unit(measure.unit).dimension)

    def _sum(self, expression: sp.Expr) -> Vector | None:
        return self.common(expression.args, "term" if expression.is_Add else "argument")

    def _product(self, product: sp.Expr) -> Vector | None:
        return combine((self.unit(factor), 1) for factor in product.args)

    def _power(self, power: sp.Pow) -> Vector | None:
        base = self.unit(power.base)
        if not self._pure(power.exp, "An exponent"):
            return None
        if base in (None, NONE):
            return base
        exponent = float(power.exp) if power.exp.is_Number else self.defaults.of(power.exp)
        if exponent is not None:
            return combine([(base, as_exponent(exponent))])
        if self.unit(power.exp) is not None:
            self._pure(power.base, f"The base of the varying power {self._text(power.exp)}")
        return None

    def _derivative(self, derivative: sp.Derivative) -> Vector | None:
        per = [(self.unit(variable), -int(count)) for variable, count in derivative.variable_count]
        return combine([(self.unit(derivative.expr), 1), *per])

    def _integral(self, integral: Any, depth: int = 1) -> Vector | None:
        if depth > len(integral.limits):
            return self.unit(integral.function)
        variable, *ends = integral.limits[-depth]
        with self._binding(variable, ends, "The limit") as unit:
            return combine([(self._integral(integral, depth + 1), 1), (unit, 1)])

    def _series(self, series: sp.Sum) -> Vector | None:
        with ExitStack() as stack:
            for variable in series.variables:
                stack.enter_context(self._having(variable, NONE))
            return self.unit(series.function)

    def _subs(self, subs: sp.Subs, depth: int = 0) -> Vector | None:
        if depth == len(subs.variables):
            return self.unit(subs.expr)
        with self._binding(subs.variables[depth], [subs.point[depth]], "The position"):
            return self._subs(subs, depth + 1)

    def _implicit(self, root: Implicit) -> Vector | None:
        """The root has the unit of its bracket or, if that is bare numbers, one that fits its equation."""
        residual, unknown, *ends = root.args
        unit: Vector | None
        if all(is_bare(end) for end in ends):
            terms = sp.Add.make_args(residual)
            inferred = balancing(terms, lambda term, unit: self._trial(term, unknown, unit)[0])
            units = dict.fromkeys([NONE, *inferred, *self.named.values()])
            unit = next((u for u in units if u and self._trial(residual, unknown, u)[1]), NONE)
        else:
            unit = self.common([end for end in ends if not is_bare(end)], "bracket end")
        with self._having(unknown, unit):
            self.unit(residual)
        return unit

    def _trial(self, expression: sp.Expr, variable: sp.Symbol, unit: Vector) -> tuple[Vector | None, bool]:
        """The expression's unit if the variable had this one, and whether that is free of errors."""
        kept, self.findings = self.findings, []
        with self._having(variable, unit):
            found = self.unit(expression)
        kept, self.findings = self.findings, kept
        return found, all(severity != "error" for severity, *_ in kept)

    def _table(self, table: Table) -> Vector | None:
        for place, knots in zip(table.places, table.knots, strict=True):
            if not knots.dimension.dimensionless:
                self.expect(place, as_vector(knots.dimension), "The table's argument")
            elif (unit := self.unit(place)) and unit != NONE:
                self._report(
                    "warning", f"The table's xs are bare numbers, so they are taken to be {_in(unit)}."
                )
        per = [(self.unit(x), -order) for x, order in zip(table.places, table.orders, strict=True) if order]
        return combine([(as_vector(table.values.dimension), 1), *per])

    def _property(self, call: Property) -> Vector | None:
        for place, unit, role in zip(call.places, ARGUMENT_UNITS, ("pressure", "temperature"), strict=True):
            wanted = as_vector(parse_unit(unit).dimension) if call.substance.has_units else NONE
            self.expect(place, wanted, f"The fluid's {role}")
        return as_vector(call.dimension)

    def _piecewise(self, piecewise: sp.Piecewise) -> Vector | None:
        for _, condition in piecewise.args:
            self.unit(condition)
        return self.common([value for value, _ in piecewise.args], "branch value")

    def _comparison(self, comparison: sp.Basic) -> Vector:
        self.common(comparison.args, "compared value")
        return NONE

    def _same(self, call: sp.Expr) -> Vector | None:
        return self.unit(call.args[0])

    def _inverse(self, call: sp.Expr) -> Vector | None:
        return combine([(self.unit(call.args[0]), -1 - int(sum(call.args[1:])))])

    def _any(self, node: sp.Basic) -> Vector:
        for argument in node.args:
            self.unit(argument)
        return NONE

    def _function(self, call: sp.Expr) -> Vector:
        for argument in call.args:
            self._pure(argument, f"The argument of {call.func.__name__}")
        return NONE

    def _other(self, node: sp.Basic) -> None:
        """An operation with no rule has no numeric form either, which is reported elsewhere."""


def _in(unit: Vector | None) -> str:
    return "dimensionless" if unit == NONE else f"in {as_dimension(unit)}"


_RULES: list[tuple[Any, Any]] = [
    (Measure, UnitRules._measure),
    (sp.Symbol, UnitRules._symbol),
    (AppliedUndef, UnitRules._call),
    (sp.Mul, UnitRules._product),
    ((sp.Number, sp.NumberSymbol), UnitRules._number),
    (sp.Pow, UnitRules._power),
    ((sp.Add, sp.Min, sp.Max, sp.Mod), UnitRules._sum),
    (sp.Derivative, UnitRules._derivative),
    (sp.Integral, UnitRules._integral),
    (sp.Sum, UnitRules._series),
    (sp.Subs, UnitRules._subs),
    (Implicit, UnitRules._implicit),
    (Table, UnitRules._table),
    (Property, UnitRules._property),
    (sp.Piecewise, UnitRules._piecewise),
    ((sp.core.relational.Relational, sp.atan2), UnitRules._comparison),
    ((sp.Abs, sp.conjugate, sp.re, sp.im, sp.UnevaluatedExpr), UnitRules._same),
    (sp.DiracDelta, UnitRules._inverse),
    ((sp.sign, sp.Heaviside, sp.logic.boolalg.Boolean), UnitRules._any),
    (sp.Function, UnitRules._function),
    (object, UnitRules._other),
]


@lru_cache(maxsize=2**10)
def _rule_for(kind: type) -> Any:
    return next(rule for kinds, rule in _RULES if issubclass(kind, kinds))


def derive_units(model: Model) -> UnitRules:
    """The rules, once they have derived the unit of every definition."""
    rules = UnitRules(model)
    for definition in ordered_definitions(model):
        rules.enter(definition.name)
        rules.named[definition.name] = rules.unit(definition.expression)
    return rules


def dimensions(model: Model) -> dict[str, Dimension]:
    """The dimension of every parameter, coordinate, unknown and definition. One that is unclear is none."""
    return {name: as_dimension(vector) for name, vector in derive_units(model).named.items()}
