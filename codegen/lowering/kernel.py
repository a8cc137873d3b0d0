"""The routines that the runtime's integrators call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from symduct.codegen.graph import arrays, derivatives
from symduct.codegen.graph.derivatives import directional
from symduct.codegen.graph.elimination import Pattern, lu_pattern
from symduct.codegen.graph.features import may_cross_twice, unresolved
from symduct.codegen.graph.leaps import share_to_keep
from symduct.codegen.graph.nodes import VARYING, Node, substitute
from symduct.codegen.graph.routine import Routine, hoisted
from symduct.codegen.graph.sparse import SparseJacobian, sparse_jacobian
from symduct.codegen.lowering.expansion import Expansion, expansion
from symduct.codegen.lowering.system import System, rewritten, shaped
from symduct.codegen.rewriting.compensation import compensated
from symduct.codegen.rewriting.domains import with_forgiving_roots

# Beyond so many scalars, the dense border of a banded matrix would cost more than a sparse factorisation does.
_WIDEST_BORDER, _WIDEST_BAND = 24, 4


class Segment(NamedTuple):
    """An array among the unknowns of the linear system, or a run of scalars. Errors are measured by segment."""

    first: Node
    is_array: bool
    is_field: bool


@dataclass(frozen=True)
class Kernel:
    """The first routine is "setup". "jacobian" gives a value for each entry of `pattern`, or else of `sparse`."""

    system: System
    routines: list[Routine]
    segments: list[Segment]
    pattern: Pattern | None = None
    sparse: SparseJacobian | None = None
    series: Expansion | None = None

    @property
    def reach(self) -> int:
        """The half-width of the band, or 0 if the matrix needs a general sparse factorisation.

        The banded one pivots only within each point's block, which suits a balance law, and any rates.
        """
        assert self.sparse is not None
        states, reach = self.system.states, self.sparse.reach or 0
        border = sum(node.extent is None for node in (*states, *self.sparse.cuts))
        is_safe = not self.system.is_implicit or any(segment.is_field for segment in self.segments)
        return reach if is_safe and border <= _WIDEST_BORDER and reach <= _WIDEST_BAND else 0


def kernel(
    system: System,
    jacobian: bool,
    precise: bool = False,
    tuned: Callable[[Sequence[Node]], list[Node]] = list,
    series: bool = False,
) -> Kernel:
    """`tuned` may rewrite the rates, which take nearly all the time. `precise` compensates their sums instead.

    With `series`, the kernel is for Taylor's method, which needs a system that `is_expandable`.
    """
    expanded = expansion(system, tuned) if series else None
    graph = system.states[0].graph
    typical = dict(zip(system.states, system.initial, strict=True)) | dict.fromkeys(
        system.thresholds, graph.zero
    )
    # The guards that forgive a root are no features of the model, so this comes first.
    leaps = _leaps(system, series)
    system = rewritten(system, lambda nodes: with_forgiving_roots(nodes, typical))
    state, held = {"z": system.states}, {"z": system.states, "threshold": system.thresholds}
    motion = {node: graph.input("rate", extent=node.extent) for node in system.states}
    moving = {**held, "f": list(motion.values())}
    roots = {
        "g": system.indicators,
        "slope": directional(system.indicators, motion),
        "margin": system.margins,
    }
    routines = [
        Routine("start", {}, {"z": system.initial, "scale": system.scales, "end": system.end}),
        *(expanded.routines if expanded else [_rates(system, compensated if precise else tuned)]),
        Routine("indicators", held, {"g": system.indicators}),
        Routine("roots", moving, roots),
        Routine("correction", held, {"step": system.correction}),
        Routine("drifts", held, {"drift": system.drifts}),
        Routine("factors", state, {"factor": system.factors}),
        Routine("outputs", state, {"out": system.outputs, "margin": system.margins}),
        *_forcing(system),
        *leaps,
    ]
    if system.resets:
        routines.append(Routine("reset", {**state, "which": system.which}, {"out": system.resets}))
    if system.holds:
        routines.append(Routine("hold", held, {"held": system.holds}))
    if precise:
        routines.append(Routine("product", moving, {"out": compensated(directional(system.rates, motion))}))
    if system.has_arrays:
        return _with_arrays(system, routines, jacobian or system.is_implicit)
    pattern = None
    if jacobian:
        entries = derivatives.jacobian(system.rates, system.states)
        pattern = lu_pattern(len(system.states), entries)
        routines.append(
            Routine("jacobian", held, {"entry": [entries.get(k, graph.zero) for k in pattern.entries]})
        )
    routines = hoisted(routines, system.parameters)
    return Kernel(system, routines, _segments(system.states), pattern, series=expanded)


def _rates(system: System, rewrite: Callable[[Sequence[Node]], list[Node]]) -> Routine:
    held = {"z": system.states, "threshold": system.thresholds}
    return Routine("rhs", held, {"f": shaped(rewrite(system.rates), system.rates)})


def _with_arrays(system: System, routines: list[Routine], jacobian: bool) -> Kernel:
    """The routines that depend on the sizes alone are not hoisted, since they run once."""
    graph, state = system.states[0].graph, {"z": system.states}
    sparse = sparse_jacobian(system.rates, system.states) if jacobian else None
    routines.append(Routine("profiles", state, {"out": system.profiles}))
    segments = _segments(system.states)
    size = graph.total(arrays.count(graph, node.extent) for node in system.states)
    shapes = {
        "first": [*(segment.first for segment in segments), size],
        "mass": shaped(system.mass, system.states),
    }
    once = [Routine("shapes", {}, shapes)]
    if sparse is not None:
        routines.append(
            Routine("jacobian", {**state, "threshold": system.thresholds}, {"entry": sparse.values})
        )
        places = [_relative_place(node) for node in (*system.states, *sparse.cuts)]
        once.append(Routine("pattern", {}, {"row": sparse.rows, "column": sparse.columns, "place": places}))
    return Kernel(system, [*hoisted(routines, system.parameters), *once], segments, sparse=sparse)


def _segments(states: Sequence[Node]) -> list[Segment]:
    found: list[Segment] = []
    first = states[0].graph.zero
    for node in states:
        if node.extent or not found or found[-1].is_array:
            found.append(
                Segment(first, node.extent is not None, node.extent is not None and node.extent.count is None)
            )
        first += arrays.count(node.graph, node.extent)
    return found


def _relative_place(unknown: Node) -> Node:
    """Elimination runs along all index ranges together, which keeps a stencil's fill narrow. Scalars come last."""
    graph, extent = unknown.graph, unknown.extent
    return graph.one if extent is None else arrays.position(graph, extent) / arrays.count(graph, extent)


def _uniform_motions(system: System) -> dict[Node, Node]:
    """A state with a constant rate, which no event resets, is as well known beforehand as the coordinate."""
    if system.clocked:
        return {}
    elapsed = system.states[0] - system.initial[0]
    rows = zip(system.states, system.initial, system.rates, system.resets or system.states, strict=False)
    return {
        state: start + rate * elapsed
        for state, start, rate, after in list(rows)[1 : system.scalars]
        if rate.level != VARYING and rate.value != 0 and start.level != VARYING and after is state
    }


def _forcing(system: System) -> list[Routine]:
    """Gives 1 if a function of the coordinate may have a narrow feature within a span. Most models need none."""
    graph = system.states[0].graph
    low, high = graph.input("low"), graph.input("high")
    known, (coordinate, *others) = _uniform_motions(system), system.states
    watched = [*system.indicators, *system.rates, *system.correction]
    watched = substitute(watched, known) if known else watched
    narrow = graph.either(
        unresolved(watched, coordinate, low, high, states=others),
        may_cross_twice(watched[: len(system.indicators)], coordinate, low, high),
    )
    inputs = {"z": system.states, "threshold": system.thresholds, "span": [low, high]}
    return (
        []
        if narrow is graph.false
        else [Routine("forcing", inputs, {"narrow": [graph.select(narrow, 1.0, 0.0)]})]
    )


def _leaps(system: System, series: bool) -> list[Routine]:
    """Gives the share of a step to keep, which is below 1 if it has leapt over a narrow feature in the states."""
    graph = system.states[0].graph
    after = [graph.input("after", extent=node.extent) for node in system.states]
    # A series keeps clear of the features of its rates by its hazards.
    rates = [] if series else [*system.rates, *system.correction]
    share = share_to_keep(rates, system.indicators, system.states, after)
    inputs = {"z": system.states, "threshold": system.thresholds, "after": after}
    return [] if share is graph.one else [Routine("leaps", inputs, {"share": [share]})]
