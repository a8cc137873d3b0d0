"""What a model holds: one immutable record per declaration. Every number is in SI."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symduct.models.language.quantities import Unit


@dataclass(frozen=True)
class Parameter:
    name: str
    symbol: sp.Symbol
    value: float
    unit: Unit
    bounds: tuple[float | None, float | None] = (None, None)
    doc: str = ""


@dataclass(frozen=True)
class Axis:
    """The coordinate that a solution marches along, or, with `cells`, the space of its fields."""

    name: str
    symbol: sp.Symbol
    unit: Unit
    start: sp.Expr
    end: sp.Expr
    scale: sp.Expr | None = None
    cells: int | None = None
    doc: str = ""


@dataclass(frozen=True)
class Unknown:
    """`initial` holds the value at the start, then any derivatives there. It is empty with a `guess`."""

    name: str
    symbol: sp.Expr
    unit: Unit
    initial: tuple[sp.Expr, ...] = ()
    guess: sp.Expr | None = None
    scale: sp.Expr | None = None
    doc: str = ""


@dataclass(frozen=True)
class Range:
    """Where something is valid: `low <= expression <= high`. An infinite side is open.

    The range counts only `when` a condition holds: that of the branch in which a correlation is used.
    """

    label: str
    expression: sp.Expr
    low: sp.Expr
    high: sp.Expr
    source: str = ""
    when: sp.Basic = sp.true


@dataclass(frozen=True)
class Definition:
    name: str
    symbol: sp.Expr
    expression: sp.Expr
    doc: str = ""
    source: str = ""
    ranges: tuple[Range, ...] = ()


@dataclass(frozen=True)
class Equation:
    """An equation, a boundary condition (with `at`) or a claim (perhaps with `when`)."""

    name: str
    lhs: sp.Expr
    rhs: sp.Expr
    source: str = ""
    ranges: tuple[Range, ...] = ()
    at: sp.Expr | None = None
    when: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)

    @property
    def residual(self) -> sp.Expr:
        return self.lhs - self.rhs

    @property
    def equality(self) -> sp.Eq:
        return sp.Eq(self.lhs, self.rhs, evaluate=False)


@dataclass(frozen=True)
class Event:
    name: str
    expression: sp.Expr
    terminal: bool = True
    direction: int = 0


@dataclass(frozen=True)
class Erratum:
    """A place where a source prints something other than the model uses.

    `printed` restores what is printed: replacements by name, or a function from a model to a model.
    `judgement` marks a correction that computation cannot establish.
    """

    name: str
    printed: Mapping[str, Any] | Callable[[Any], Any]
    reason: str
    judgement: bool = False
