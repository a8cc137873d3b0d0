"""The lowered form: an autonomous system M z' = f(z), whose first state is the coordinate."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symduct.codegen.fields.sites import GRID
from symduct.codegen.graph import arrays
from symduct.codegen.graph.derivatives import directional
from symduct.codegen.graph.nodes import CONSTANT, Node, ancestors, substitute
from symduct.codegen.lowering import clock, constraints
from symduct.codegen.lowering.explicit import ExplicitForm, Factor
from symduct.codegen.lowering.resets import Trigger, after, triggers
from symduct.models.form.branched import differentiated_branches
from symduct.models.form.graph import plain
from symduct.models.form.records import Form
from symduct.models.language.display import text
from symduct.models.language.indices import Indexed
from symduct.models.language.records import Range


@dataclass(frozen=True)
class Root:
    """Something happens where an indicator changes sign.

    `kind` is "switch", "event", "terminal", "limit" or "singular". `sense` is an event's direction, or
    whether a singular factor changes the sign of the clock. An event that sets states has a `trigger`.
    """

    kind: str
    label: str = ""
    sense: int = 0
    trigger: Trigger | None = None

    @property
    def reset(self) -> int:
        """0 if nothing is set here, 2 if it may be at the very start too, and else 1."""
        return 0 if self.trigger is None else 1 + self.trigger.at_start


@dataclass(frozen=True)
class System:
    """Every tuple of nodes is an array in generated code, in which an array node takes as many entries as it has.

    The first `scalars` states are scalars. M is diagonal, and `mass` is 0 where a rate is the residual of an
    algebraic equation. `indicators` are the event functions of the `roots`, which start with the switches, and
    `thresholds` has an input for each switch. `margins` are negative outside a range of validity. `factors` are
    those of the determinant. A scale of 0 is left to the runtime. `profiles` are the grid and the results over it.
    `drifts` are the tangents of the indicators and of the end, in a system that carries tangents.
    `resets` are the states after the root whose number is the input `which`, if any root sets some.
    """

    parameters: tuple[Node, ...]
    states: tuple[Node, ...]
    thresholds: tuple[Node, ...]
    roots: tuple[Root, ...]
    pinned: tuple[int, ...]
    clocked: bool
    scalars: int
    mass: tuple[Node, ...]
    profiles: tuple[Node, ...]
    initial: tuple[Node, ...]
    scales: tuple[Node, ...]
    end: tuple[Node, ...]
    rates: tuple[Node, ...]
    correction: tuple[Node, ...]
    indicators: tuple[Node, ...]
    margins: tuple[Node, ...]
    factors: tuple[Node, ...]
    outputs: tuple[Node, ...]
    drifts: tuple[Node, ...] = ()
    resets: tuple[Node, ...] = ()
    which: tuple[Node, ...] = ()
    # What each threshold becomes once its side is set, if some switches hold the rows of tables.
    holds: tuple[Node, ...] = ()

    @property
    def has_arrays(self) -> bool:
        return bool(self.states[0].graph.positions)

    @property
    def is_implicit(self) -> bool:
        return any(mass.value != 1 for mass in self.mass)


_COMPUTED = (
    "initial",
    "scales",
    "end",
    "rates",
    "correction",
    "indicators",
    "margins",
    "factors",
    "outputs",
    "profiles",
    "drifts",
    "resets",
)


def lower(explicit: ExplicitForm) -> System:
    graph, model, axis, grid = explicit.graph, explicit.model, explicit.axis, explicit.grid
    states = [explicit.coordinate, *explicit.states, *(array.node for array in explicit.arrays)]
    mass = [graph.node(state not in explicit.algebraic) for state in (explicit.coordinate, *explicit.states)]
    mass += [array.mass for array in explicit.arrays]
    in_clock = [factor for factor in explicit.factors.values() if factor.power]
    in_clock = in_clock if len(in_clock) <= clock.MOST_FACTORS else []
    rates = _in_clock(
        [graph.one, *explicit.rates, *(array.rows for array in explicit.arrays)], mass, in_clock
    )
    found = list(_roots(explicit, in_clock))
    scalars, indexed, spread = (
        [node for name in names for node in explicit.result(name)] for names in reported(explicit.form)
    )
    margins = [margin(explicit, limit) for limit in model.all_ranges]
    initial = [explicit.node(axis.start), *explicit.initial(), *(array.initial for array in explicit.arrays)]
    # Verification looks for a jump in these at their switches, even if they have cancelled from the rates.
    branched = [] if grid else [n for name in differentiated_branches(model) for n in explicit.result(name)]
    switches = _held_switches(
        explicit, [*rates, *explicit.correction, *(indicator for _, indicator in found), *branched]
    )
    found = [(Root("switch"), indicator) for indicator in switches] + found
    correction = [graph.zero, *explicit.correction, *[graph.zero] * len(explicit.arrays)]
    system = System(
        parameters=tuple(explicit.parameters),
        states=tuple(states),
        thresholds=tuple(explicit.switches.found[indicator].threshold for indicator in switches),
        roots=tuple(root for root, _ in found),
        pinned=tuple(i + 1 for i, s in enumerate(explicit.form.states) if s.symbol in explicit.form.pinned),
        clocked=bool(in_clock),
        scalars=1 + len(explicit.states),
        mass=tuple(mass),
        profiles=tuple(arrays.spread(node, GRID) for node in [grid.sites.x, *spread]) if grid else (),
        initial=shaped(initial, states),
        scales=shaped(_scales(explicit, initial), states),
        end=(explicit.node(axis.end),),
        rates=shaped(rates, states),
        correction=shaped(correction, states) if explicit.correction else (),
        indicators=tuple(indicator for _, indicator in found),
        margins=tuple(margins),
        factors=tuple(explicit.factors),
        outputs=(explicit.coordinate, *scalars, *indexed),
    )
    system = _with_resets(system)
    free = dict.fromkeys((switch.threshold for switch in explicit.switches.found.values()), graph.zero)
    freed = rewritten(system, lambda nodes: substitute(nodes, free))
    held = [explicit.switches.found[indicator] for indicator in switches]
    if any(switch.hold for switch in held):
        freed = dataclasses.replace(freed, holds=tuple(s.hold or s.threshold for s in held))
    # Only the steps and the roots hold switches. All else follows its arguments.
    return dataclasses.replace(
        freed, rates=system.rates, correction=system.correction, indicators=system.indicators
    )


def _with_resets(system: System) -> System:
    numbered = {k: root.trigger for k, root in enumerate(system.roots) if root.trigger}
    if not numbered:
        return system
    which = system.states[0].graph.input("which")
    resets = shaped(after(system.states, which, numbered), system.states)
    return dataclasses.replace(system, resets=resets, which=(which,))


def reported(form: Form) -> tuple[list[str], list[str], list[str]]:
    """The names of the results: the scalars, those that are indexed, and those that vary over the space."""
    model, found = form.model, ([], [], [])  # type: ignore[var-annotated]
    for name in (*model.unknowns, *model.definitions):
        found[1 if isinstance(model.symbols[name], Indexed) else 2 * form.dag.is_spread(plain(name))].append(
            name
        )
    return found


def shaped(nodes: Sequence[Node], like: Sequence[Node]) -> tuple[Node, ...]:
    """The nodes, each with as many entries as its counterpart."""
    return tuple(arrays.spread(node, other.extent) for node, other in zip(nodes, like, strict=True))


def _scales(explicit: ExplicitForm, initial: Sequence[Node]) -> list[Node]:
    """The declared scale of each state. One that has none may take it from the states that it is tied to."""
    form, axis, zero = explicit.form, explicit.axis, explicit.graph.zero
    starts = {state.symbol: value for state, value in zip(form.states, initial[1:], strict=False)}
    shared = constraints.shared_scales(form, starts, explicit.node(axis.end) - initial[0])
    scales = [zero if axis.scale is None else explicit.node(axis.scale)]
    for state in (*form.states, *(array.state for array in explicit.arrays)):
        declared = explicit.model.unknowns[state.unknown].scale if state.order == 0 else None
        scales.append(shared.get(state.symbol, zero) if declared is None else explicit.node(declared))
    # What first flows into a vessel that was empty must be resolved.
    for film in explicit.films:
        for k in (1 + explicit.states.index(state) for state in film.states):
            scales[k] = explicit.graph.select(
                explicit.graph.compare("gt", film.size, 0.0), film.size, scales[k]
            )
    return scales


def _in_clock(rows: list[Node], mass: list[Node], factors: list[Factor]) -> list[Node]:
    """The rates along the clock. A residual stays as it is."""
    graph, scaled = rows[0].graph, rows
    for factor in factors:
        for _ in range(factor.power):
            scaled = clock.times(scaled, factor.node)
    return [
        graph.select(graph.compare("gt", m, 0.0), *pair) for m, *pair in zip(mass, scaled, rows, strict=True)
    ]


def with_tangents(system: System) -> System:
    """The system and its derivative along a direction in parameter space, which follows the parameters."""
    graph = system.states[0].graph
    seeds = tuple(graph.input("seed", CONSTANT, parameter.extent) for parameter in system.parameters)
    tangents = tuple(graph.input("tangent", extent=state.extent) for state in system.states)
    direction = dict(zip((*system.parameters, *system.states), (*seeds, *tangents), strict=True))

    def doubled(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
        return (*nodes, *shaped(directional(nodes, direction), nodes))

    return dataclasses.replace(
        system,
        parameters=(*system.parameters, *seeds),
        states=(*system.states, *tangents),
        mass=system.mass * 2,
        initial=doubled(system.initial),
        rates=doubled(system.rates),
        correction=doubled(system.correction),
        outputs=doubled(system.outputs),
        resets=doubled(system.resets),
        drifts=tuple(directional([*system.indicators, *system.end], direction)),
    )


def rewritten(system: System, rewrite: Callable[[list[Node]], list[Node]]) -> System:
    """The system with all that it computes passed through one rewriting of the graph."""
    old = [node for name in _COMPUTED for node in getattr(system, name)]
    new = iter(shaped(rewrite(old), old))
    changed: Any = {name: tuple(next(new) for _ in getattr(system, name)) for name in _COMPUTED}
    return dataclasses.replace(system, **changed)


def _roots(explicit: ExplicitForm, in_clock: list[Factor]) -> Iterator[tuple[Root, Node]]:
    """In order of precedence, should two be met at one point."""
    for limit in (*explicit.model.all_requirements, *explicit.form.requirements):
        label = f"{limit.label} ({condition(limit)})" + f": {limit.source}" * bool(limit.source)
        yield from ((Root("limit", label), indicator) for indicator in _sides(explicit, limit))
    for label, margin in explicit.grid.requirements() if explicit.grid else ():
        yield Root("limit", label), margin
    for event in triggers(explicit):
        kind = "terminal" if event.terminal else "event"
        yield Root(kind, event.name, event.direction, event if event.values else None), event.indicator
    for factor in in_clock:
        yield Root("singular", sense=factor.power % 2), factor.node


def condition(limit: Range) -> str:
    low = f"{text(limit.low)} <= " if limit.low != -sp.oo else ""
    high = f" <= {text(limit.high)}" if limit.high != sp.oo else ""
    return low + text(limit.expression) + high


def _sides(explicit: ExplicitForm, limit: Range) -> list[Node]:
    value = explicit.node(limit.expression)
    sides = [value - explicit.node(limit.low)] if limit.low != -sp.oo else []
    sides += [explicit.node(limit.high) - value] if limit.high != sp.oo else []
    sides = [arrays.least(explicit.graph.select(explicit.node(limit.when), side, 1.0)) for side in sides]
    # An array that rests on a limit, as at a concentration of zero, strays over it by the tolerance.
    return [side + 1e-7 * arrays.largest_size(value) for side in sides] if value.extent else sides


def margin(explicit: ExplicitForm, limit: Range) -> Node:
    graph, sides = explicit.graph, _sides(explicit, limit)
    if len(sides) < 2:
        return sides[0] if sides else graph.node(math.inf)
    return graph.select(graph.compare("gt", *sides), sides[1], sides[0])


def _held_switches(explicit: ExplicitForm, nodes: list[Node]) -> list[Node]:
    """The indicators of the switches that affect the solution, and not only what is reported."""
    used = set(ancestors(nodes))
    return [indicator for indicator, switch in explicit.switches.found.items() if switch.threshold in used]
