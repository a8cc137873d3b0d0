"""The order in which definitions depend on each other, and the values of those that are constant."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.model import Model
from symduct.models.language.records import Definition


@lru_cache(maxsize=2**16)
def names_in(expression: sp.Basic) -> frozenset[str]:
    """The names that an expression mentions, leaving out the arguments of unknowns and definitions."""
    names, seen, waiting = set(), set(), [expression]
    while waiting:
        node = waiting.pop()
        if node.is_Symbol or isinstance(node, AppliedUndef):
            names.add(node.name)
        elif node not in seen:
            seen.add(node)
            waiting.extend(node.args)
    return frozenset(names)


def ordered_definitions(model: Model) -> list[Definition]:
    """Each definition after those that it uses. A circle is cut where it closes."""
    ordered, entered = [], set()
    waiting = [(name, False) for name in reversed(model.definitions)]
    while waiting:
        name, ready = waiting.pop()
        if ready:
            ordered.append(model.definitions[name])
        elif name not in entered:
            entered.add(name)
            waiting.append((name, True))
            used = names_in(model.definitions[name].expression)
            waiting += [(n, False) for n in sorted(used) if n in model.definitions and n not in entered]
    return ordered


class Defaults:
    """Evaluates expressions of parameters at the parameters' defaults."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def values(self) -> dict[sp.Expr, sp.Expr]:
        values = {p.symbol: sp.Float(p.value) for p in self.model.parameters.values()}
        for definition in ordered_definitions(self.model):
            number = _evaluate(definition.expression, values)
            if number is not None:
                values[definition.symbol] = sp.Float(number)
        return values

    def of(self, expression: sp.Expr) -> float | None:
        """The value, or None where it varies or is not a finite real number."""
        return _evaluate(expression, {} if expression.is_number else self.values)


def _evaluate(expression: sp.Expr, values: dict[sp.Expr, sp.Expr]) -> float | None:
    if expression.has(sp.Derivative) or any(call not in values for call in expression.atoms(AppliedUndef)):
        return None
    try:
        number = float(expression.xreplace(values))
    except TypeError, ValueError, ArithmeticError:
        return None
    return number if math.isfinite(number) else None
