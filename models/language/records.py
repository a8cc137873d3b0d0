"""What a model holds: one immutable record per declaration. Every number is in SI."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import sympy as sp

from symduct.models.language.quantities import Unit
from symduct.models.language.rebuilding import difference


@dataclass(frozen=True)
class Parameter:
    """With a `guess` it is a constant: an unknown that does not vary. `value` is then the guess at the defaults."""

    name: str
    symbol: sp.Symbol
    value: float
    unit: Unit
    bounds: tuple[float | None, float | None] = (None, None)
    doc: str = ""
    guess: sp.Expr | None = None
    scale: sp.Expr | None = None


@dataclass(frozen=True)
class Index:
    """It runs from 0 to `count` - 1."""

    name: str
    symbol: sp.Symbol
    count: int


@dataclass(frozen=True)
class Span:
    """The values of an index from `first` to `last`, both included."""

    index: Index
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.index.name} from {self.first} to {self.last}"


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
    A run fails outside a correlation's range if that is `required`.
    """

    label: str
    expression: sp.Expr
    low: sp.Expr
    high: sp.Expr
    source: str = ""
    when: sp.Basic = sp.true
    required: bool = False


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
    over: Span | None = None
    across: sp.Symbol | None = None

    @cached_property
    def residual(self) -> sp.Expr:
        return difference(self.lhs, self.rhs)

    @property
    def equality(self) -> sp.Eq:
        return sp.Eq(self.lhs, self.rhs, evaluate=False)


@dataclass(frozen=True)
class Event:
    """`then` pairs each unknown or derivative that the event sets with its new value."""

    name: str
    expression: sp.Expr
    terminal: bool = True
    direction: int = 0
    then: tuple[tuple[sp.Expr, sp.Expr], ...] = ()


@dataclass(frozen=True)
class Jump:
    """A discontinuity that the solution may have, across which each expression in `conserves` keeps its value."""

    name: str
    conserves: tuple[sp.Expr, ...]
    source: str = ""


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


@dataclass(frozen=True)
class Derivation:
    """A model follows from its `parent` by a `change`, which pairs quantities with formulas, but for `neglects`."""

    parent: Any
    change: tuple[tuple[sp.Expr, sp.Expr], ...]
    neglects: tuple[sp.Expr, ...] = ()
    source: str = ""


def rewritten[Record](record: Record, rewrite: Callable[[Any], Any]) -> Record:
    """The record with each expression rewritten, but for its own symbol; the same object if none changes."""

    def new(value: Any) -> Any:
        if isinstance(value, sp.Basic):
            return rewrite(value)
        if isinstance(value, tuple):
            return tuple(map(new, value))
        if isinstance(value, dict):
            return {new(key): new(entry) for key, entry in value.items()}
        return rewritten(value, rewrite) if isinstance(value, Range) else value

    changes = {}
    for name in _fields(type(record)):  # type: ignore[arg-type]
        value = getattr(record, name)
        if (changed := new(value)) is not value and changed != value:
            changes[name] = changed
    return dataclasses.replace(record, **changes) if changes else record  # type: ignore[type-var]


@cache
def _fields(kind: type) -> list[str]:
    return [each.name for each in dataclasses.fields(kind) if each.name != "symbol"]
