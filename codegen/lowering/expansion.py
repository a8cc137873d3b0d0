"""The routines of Taylor's method, which expands the solution in a series at each step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from symduct.codegen.graph.nodes import VARYING, Node, ancestors
from symduct.codegen.graph.recurrences import Recurrences, is_analytic, is_nonlinear, recurrences
from symduct.codegen.graph.routine import Routine, is_condition
from symduct.codegen.lowering.system import System

# Each nonlinear operation needs a convolution or two. With more, the series of all the lanes outgrow the processor's
# first cache, and a Runge-Kutta method is as fast.
_MOST_STATES, _MOST_NONLINEAR = 16, 20


@dataclass(frozen=True)
class Expansion:
    """Of the `routines`, "rhs" gives the rates and then the further values at the point that the others read.

    "terms" gives one term of each series, and "hazards" the speeds that limit the step. See `Recurrences`.
    """

    routines: list[Routine]
    recurrences: Recurrences

    @property
    def work(self) -> int:
        """The operations for one term, apart from the convolutions."""
        terms = self.routines[1]
        return sum(node.level == VARYING for node in ancestors(terms.results, terms.given))


def is_expandable(system: System) -> bool:
    """Whether the system is a small one of differential equations, which are smooth between their switches.

    A run towards a singular point is short, and a Runge-Kutta method ends it sooner. A range of validity is
    only looked at between steps, and those of a series are too long for that.
    """
    is_plain = not (
        system.has_arrays or system.is_implicit or system.correction or system.holds or system.clocked
    )
    if (
        not is_plain
        or any(margin.level == VARYING for margin in system.margins)
        or len(system.states) > _MOST_STATES
    ):
        return False
    is_small = sum(map(is_nonlinear, ancestors(system.rates))) <= _MOST_NONLINEAR
    return is_small and is_analytic(system.rates, set(system.thresholds))


def expansion(system: System, tuned: Callable[[Sequence[Node]], list[Node]]) -> Expansion:
    """`tuned` may rewrite the rates. The recurrences follow that form if it has fewer convolutions."""
    forms = [recurrences(system.states, rates) for rates in (system.rates, tuned(system.rates))]
    found, count = min(forms, key=lambda form: len(form.convolutions)), len(system.states)
    inputs = {
        "now": found.stored[:count],
        "order": found.order,
        "step": [found.step],
        "sum": list(found.convolutions.values()),
        "previous": list(found.previous.values()),
    }
    results = [*found.stored[count:], *found.following]
    first = [found.first.get(place) or found.step.graph.input("unread") for place in range(len(found.stored))]
    values = _values(
        [*results, *found.hazards], [node for nodes in (first, *inputs.values()) for node in nodes]
    )
    held = {"z": system.states, "threshold": system.thresholds}
    routines = [
        Routine("rhs", held, {"f": tuned([*system.rates, *values])}),
        Routine("terms", {"v": values, **inputs}, {"stored": results}),
        Routine("hazards", {"v": values, "first": first}, {"speed": found.hazards}),
    ]
    return Expansion(routines, found)


def _values(results: Sequence[Node], terms: Sequence[Node]) -> list[Node]:
    """What the results read that is the same for every term. A condition is no number, and is found again."""
    moving, pending = set(terms), list(results)
    for node in ancestors(results):
        if any(arg in moving for arg in node.args):
            moving.add(node)
            pending += node.args
    values: set[Node] = set()
    while pending:
        node = pending.pop()
        if node.level == VARYING and node not in moving:
            pending += node.args if is_condition(node) else ()
            values |= set() if is_condition(node) else {node}
    return sorted(values, key=lambda node: node.index)
