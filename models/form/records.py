"""The residual form: one record for every kind of model, which each pass maps to another of its kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

from symduct.models.form.determinant import Determinant
from symduct.models.form.findings import StructureError, blaming
from symduct.models.form.graph import DerivativeGraph
from symduct.models.form.shifts import without_shifts
from symduct.models.language.contents import holds
from symduct.models.language.model import Model
from symduct.models.language.records import Range
from symduct.models.language.tables import Table


@dataclass(frozen=True)
class State:
    """What the integrator carries of an unknown: its derivative of this `order`.

    `rate` is None for an algebraic state, which its equation determines.
    """

    symbol: sp.Symbol
    unknown: str
    order: int
    initial: sp.Expr
    rate: sp.Symbol | None

    @property
    def name(self) -> str:
        return self.symbol.name


@dataclass(frozen=True)
class Block:
    """`matrix` times `variables` equals `forcing`. A variable is a highest derivative or an algebraic unknown."""

    equations: tuple[str, ...]
    variables: tuple[sp.Symbol, ...]
    matrix: tuple[tuple[sp.Expr, ...], ...]
    forcing: tuple[sp.Expr, ...]
    determinant: Determinant | None


@dataclass(frozen=True)
class Stage:
    """Constraints that are met together, such as those on a mechanism's positions, or those on its velocities.

    `rows` names the constraint that each equation gives here. `states` maps each highest derivative to the state
    that moves in its place. At the start, only the `free` ones may move.
    """

    rows: Mapping[str, str]
    states: Mapping[sp.Symbol, sp.Symbol]
    free: tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Loop:
    """Equations of a model with no coordinate that must be solved together, each paired with an unknown."""

    equations: tuple[str, ...]
    unknowns: tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Divergence:
    """`outer * d(x**shape * flux)/dx / x**shape + source`. `shape` is 1 for a cylinder and 2 for a sphere."""

    outer: sp.Expr
    shape: sp.Expr
    flux: sp.Expr
    source: sp.Expr


@dataclass(frozen=True)
class Balance:
    """An equation over the space: the sum of `capacity[rate] * rate` equals `form`. It determines `state`."""

    name: str
    state: State
    capacity: Mapping[sp.Symbol, sp.Expr]
    form: Divergence


@dataclass(frozen=True)
class Wall:
    """What gives a field's value at one end: a condition, symmetry, its own equation or extrapolation."""

    kind: Literal["condition", "axis", "own", "extrapolated"]
    name: str = ""
    residual: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Spread:
    """How a field moves through the space.

    `diffused_by` is the balance that holds its second derivative, if that calls for a condition at each end.
    `carried_with` lists the fields that first derivatives carry together with it, itself included.
    """

    diffused_by: int | None
    carried_with: tuple[int, ...]
    walls: tuple[Wall, Wall]
    is_periodic: bool = False


@dataclass(frozen=True)
class Rows:
    """Equations that determine the entries `first` to `last` of indexed `states`, or else the rates of those.

    `offset` is the entry less the equations' own index, and None for equations that have no index.
    """

    equations: tuple[str, ...]
    residuals: tuple[sp.Expr, ...]
    states: tuple[sp.Symbol, ...]
    first: int
    last: int
    offset: int | None
    is_algebraic: bool


@dataclass(frozen=True)
class Form:
    """Equations F(x, y, y', p) = 0, over the symbols of one derivative graph.

    Attributes:
        model: The declarations, which give each equation's source, and the events and ranges.
        dag: The derivative graph. It only ever gains nodes, so what an earlier form says stays true.
        residuals: The equations that no pass has yet put in a more useful shape, by name.
        conditions: The place and the residual of each condition that holds at one point, by name.
        fields: The equations over the space, in conservation form, each with its entry in `spreads`.
        arrays: The indexed states. `rows` determine their entries, and any other entry's rate is the next state.
        states: The scalars that the integrator carries. `blocks` give their rates, one block after another.
        loops: With no coordinate, the order in which `residuals` are solved.
        constraints: Residuals that stay zero. Each of the first is met by moving its partner in `adjusted`, which
            has no closed form. The rest belong to the `stages`, and the states in `pinned` must already meet them.
        differentiated: How often each equation was differentiated, if at all.
        slopes: For each block, its variables and each equation's slopes by any block's. They give the projection
            onto the stages. Where they are left out, the free states go on moving as they do at the start.
        requirements: Ranges that the passes rely on, outside which a run fails.
    """

    model: Model
    dag: DerivativeGraph
    residuals: Mapping[str, sp.Expr]
    conditions: Mapping[str, tuple[sp.Expr, sp.Expr]]
    fields: tuple[Balance, ...] = ()
    spreads: tuple[Spread, ...] = ()
    arrays: tuple[State, ...] = ()
    rows: tuple[Rows, ...] = ()
    states: tuple[State, ...] = ()
    blocks: tuple[Block, ...] = ()
    loops: tuple[Loop, ...] = ()
    constraints: Mapping[str, sp.Expr] = field(default_factory=dict)
    adjusted: tuple[sp.Symbol, ...] = ()
    pinned: tuple[sp.Symbol, ...] = ()
    stages: tuple[Stage, ...] = ()
    differentiated: Mapping[str, int] = field(default_factory=dict)
    slopes: tuple[tuple[list[sp.Symbol], Mapping[str, Mapping[sp.Symbol, sp.Expr]]], ...] = ()
    requirements: tuple[Range, ...] = ()


def residual_form(model: Model) -> Form:
    """The model's equations as they were written."""
    model = without_shifts(model)
    dag = DerivativeGraph(model)

    def converted(name: str, expression: sp.Expr | None) -> sp.Expr:
        with blaming(name):
            return dag.convert(expression)

    residuals = {name: converted(name, equation.residual) for name, equation in model.equations.items()}
    _refuse_impulsive_tables(dag, residuals)
    conditions = {
        name: (converted(name, c.at), converted(name, c.residual)) for name, c in model.boundaries.items()
    }
    return Form(model, dag, residuals, conditions)


def _refuse_impulsive_tables(dag: DerivativeGraph, residuals: dict[str, sp.Expr]) -> None:
    """Between the rows such a derivative is finite, so the impulses would be lost. A flux is never differentiated."""

    def tables(*used: sp.Expr) -> set[Table]:
        return sp.Tuple(*used, *(dag.nodes[node] for node in dag.ancestors(used))).atoms(Table)

    if not any(holds(body, Table) for body in (*residuals.values(), *dag.nodes.values())):
        return
    for table in sorted(tables(*residuals.values()), key=str):
        if any(dag.varies_with(place) and not dag.is_spread(place) for place in table.impulsive_places):
            raise StructureError(
                "unsupported",
                [name for name, residual in residuals.items() if table in tables(residual)],
                f"This takes derivative {max(table.orders)} of a {table.values.method} table, which has an impulse at "
                'each row. A "linear" table has one derivative, a "pchip" two and a "cubic" three. Choose a smoother '
                "method, or tabulate the derivative itself.",
            )
