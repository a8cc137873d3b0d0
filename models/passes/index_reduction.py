"""How often to differentiate each equation, so that the system can be solved for its highest derivatives.

The counts are those of Pantelides, "The consistent initialization of differential-algebraic systems" (1988). Every
lower derivative of an equation stays as a constraint. The constraints come in the stages of Pryce, "A simple
structural analysis method for DAEs" (2001): in mechanics, first the positions and then the velocities.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from symduct.models.form import matching
from symduct.models.form.findings import StructureError
from symduct.models.form.graph import DerivativeGraph
from symduct.models.form.rank import independent_rows
from symduct.models.form.records import Stage


@dataclass(frozen=True)
class Differentiated:
    """`derivatives` has each equation and as many of its derivatives as are needed.

    `orders` has the highest derivative of each unknown in those.
    """

    dag: DerivativeGraph
    derivatives: Mapping[str, list[sp.Expr]]
    orders: Mapping[sp.Symbol, int]
    _known: dict[tuple[str, int], dict] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def counts(self) -> dict[str, int]:
        return {name: len(found) - 1 for name, found in self.derivatives.items()}

    def residuals(self, depth: int = 0) -> dict[str, sp.Expr]:
        """The equations, each differentiated `depth` times less than it must be, as far as there are such."""
        if ("residuals", depth) not in self._known:
            self._known["residuals", depth] = {
                name: found[-1 - depth] for name, found in self.derivatives.items() if len(found) > depth
            }
        return self._known["residuals", depth]

    def variables(self, depth: int = 0) -> dict[sp.Symbol, sp.Symbol]:
        """The highest derivative of each unknown that those equations can hold."""
        if ("variables", depth) not in self._known:
            self._known["variables", depth] = {
                u: self.dag.shifted(u, time=k - depth) for u, k in self.orders.items() if k >= depth
            }
        return self._known["variables", depth]

    @cached_property
    def unknown_of(self) -> dict[sp.Symbol, sp.Symbol]:
        """The unknown of each highest derivative."""
        return {top: u for u, top in self.variables().items()}


def highest_orders(dag: DerivativeGraph, residuals: Mapping[str, sp.Expr]) -> dict[sp.Symbol, int]:
    present = frozenset().union(*map(dag.varies_with, residuals.values()))
    return {u: max((k for k, s in enumerate(jet) if s in present), default=0) for u, jet in dag.jets.items()}


def differentiate(dag: DerivativeGraph, residuals: Mapping[str, sp.Expr]) -> Differentiated:
    """Differentiates the equations that compete for too few highest derivatives, until none do."""
    jets = {symbol: (u, k) for u, jet in dag.jets.items() for k, symbol in enumerate(jet)}
    signature = {
        name: dict(
            jets[s]
            for s in sorted(filter(jets.__contains__, dag.varies_with(r)), key=lambda s: (jets[s][1], s.name))
        )
        for name, r in residuals.items()
    }
    owner = matching.match({name: list(held) for name, held in signature.items()})
    if surplus := matching.surplus_equations({name: list(held) for name, held in signature.items()}, owner):
        raise StructureError("structure", surplus, "These equations are not independent of one another.")
    orders, derivatives = (
        highest_orders(dag, residuals),
        {name: [residual] for name, residual in residuals.items()},
    )
    while True:
        incidence = {
            name: [u for u, k in held.items() if k + len(derivatives[name]) > orders[u]]
            for name, held in signature.items()
        }
        surplus = matching.surplus_equations(incidence, matching.match(incidence))
        if not surplus:
            return Differentiated(dag, derivatives, orders)
        for name in surplus:
            derivatives[name].append(_derivative(dag, name, derivatives[name][-1]))
        orders |= {u: orders[u] + 1 for name in surplus for u in incidence[name]}


def _derivative(dag: DerivativeGraph, name: str, residual: sp.Expr) -> sp.Expr:
    derivative = dag.total(residual)
    if any(dag.is_field(s) or dag.is_indexed(s) for s in dag.varies_with(derivative)):
        raise StructureError(
            "index",
            [name],
            "It constrains an array through a sum or one of its values, so the index is above one. "
            "Differentiate it by hand, and put in the array's own equation for the rate.",
        )
    return derivative


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def stages(system: Differentiated, labels: Mapping[str, str]) -> tuple[list[Stage], dict[str, sp.Expr]]:
    """The stages from the lowest derivatives up, and the residual of each of their constraints."""
    found, constraints, counts = list[Stage](), dict[str, sp.Expr](), system.counts
    for depth in range(max(counts.values(), default=0), 0, -1):
        residuals = system.residuals(depth)
        rows = {
            name: labels.get(name, name)
            + f", differentiated {times(counts[name] - depth)}" * (counts[name] > depth)
            for name in residuals
        }
        constraints |= {rows[name]: residual for name, residual in residuals.items()}
        tops = system.variables()
        moved = {tops[u]: state for u, state in system.variables(depth).items()}
        found.append(Stage(rows, moved, _free(system, depth)))
    return found, constraints


def _free(system: Differentiated, depth: int) -> tuple[sp.Symbol, ...]:
    """The states that this stage's constraints determine at the start, since no initial value does.

    The initial value of an unknown that no equation differentiates gives way, as a guess does.
    """
    dag, residuals = system.dag, list(system.residuals(depth).values())
    as_declared = highest_orders(dag, {n: dag.convert(e.residual) for n, e in dag.model.equations.items()})
    held = frozenset().union(*map(dag.varies_with, residuals))
    ranks = {}
    for u, state in system.variables(depth).items():
        order, unknown = system.orders[u] - depth, dag.model.unknowns[u.name]
        if state in held and order >= len(unknown.initial):
            # Where too few values are given, the one that is missed is one that the model itself would need.
            ranks[state] = int(order < as_declared[u])
        elif state in held and not as_declared[u]:
            ranks[state] = 2
    states = sorted(ranks, key=ranks.__getitem__)
    slopes = [[dag.partial(residual, state) for residual in residuals] for state in states]
    return tuple(states[i] for i in independent_rows(dag, slopes))
