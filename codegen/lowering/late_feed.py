"""Vessels that stay empty until their feed starts, as in M' = F and M T' = F (T_in - T) with F = 0 at first.

Until then T' is 0/0, and the clock stands still. So where the rates divide by such a holdup, a trace is added to it,
as if the wall held a film. T keeps its value while the vessel is empty, and forgets it as soon as the feed flows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

from symduct.codegen.graph.derivatives import directional, jacobian
from symduct.codegen.graph.lookups import is_row
from symduct.codegen.graph.nodes import VARYING, Node, ancestors, substitute
from symduct.codegen.lowering.departure import LEAST_EXPONENT, SHARE_IN_COORDINATE, Start, Values, vanishes

# The film as a share of what the greatest feed would bring in over the span. With less, the coordinate would not move.
_SHARE, _PROBE = 1e-13, 1e-30
_TIMES, _MOST_CONDITIONS, _MOST_IN_SERIES = 6, 3, 4


@dataclass(frozen=True)
class Film:
    """`size` is a constant, which is zero unless the `holdup`, a total of the `states`, starts empty and unfed."""

    holdup: Node
    states: tuple[Node, ...]
    size: Node


def films(start: Start, thresholds: Sequence[Node]) -> list[Film]:
    """A vessel whose feed comes from another one follows that one."""
    graph, found = start.coordinate.graph, list[Film]()
    free, waiting = dict.fromkeys(thresholds, graph.zero), dict(_holdups(start))
    rates = dict(zip(start.rates, substitute(start.rates.values(), free), strict=True)) if waiting else {}
    reached: Values = {}
    for holdup in list(waiting) * _MOST_IN_SERIES:
        if holdup in waiting and (film := _film(start, rates, holdup, waiting[holdup], found, reached)):
            found.append(film)
            reached |= dict.fromkeys(waiting.pop(holdup), film.size / _SHARE)
    return found


def padded(nodes: Sequence[Node], holdup: Node, film: Node) -> list[Node]:
    """The nodes, with the film added to the holdup in each divisor that would vanish with it."""
    graph, new = holdup.graph, dict[Node, Node]()
    for node in ancestors(nodes):
        args = [new.get(arg, arg) for arg in node.args]
        if node.op == "div" and vanishes(args[1], {holdup: graph.zero}):
            args[1] = substitute([args[1]], {holdup: holdup + film})[0]
        if any(arg is not old for arg, old in zip(args, node.args, strict=True)):
            new[node] = graph.apply(node.op, *args)
            if node in graph.names:
                graph.named(new[node], graph.names[node], graph.notes.get(node, ""))
    return [new.get(node, node) for node in nodes]


def _holdups(start: Start) -> Iterator[tuple[Node, tuple[Node, ...]]]:
    """The divisors that are totals of states which start at zero."""
    zero = start.coordinate.graph.zero
    divisors = [node.args[1] for node in ancestors(start.rates.values()) if node.op == "div"]
    for divisor in dict.fromkeys([*start.factors, *divisors] if start.zero_by_default else ()):
        used = [n for n in ancestors([divisor]) if n.op == "input" and n.level == VARYING]
        if used and start.zero_by_default.issuperset(used) and vanishes(divisor, dict.fromkeys(used, zero)):
            slopes = jacobian([divisor], used).values()
            if all(slope.level != VARYING for slope in slopes):
                yield divisor, tuple(used)


def _film(
    start: Start, rates: Values, holdup: Node, states: tuple[Node, ...], earlier: list[Film], reached: Values
) -> Film | None:
    """None if the feed cannot start late, or if the holdup's own rate has a pole."""
    graph, pad, nodes = holdup.graph, holdup.graph.input("film"), list(rates.values())
    for film in earlier:
        nodes = padded(nodes, film.holdup, film.size)
    rates = dict(zip(rates, padded(nodes, holdup, pad), strict=True))
    (feed,) = substitute(directional([holdup], rates), dict.fromkeys(states, graph.zero))
    parts = ancestors([feed])
    conditions = [n for n in parts if n.op in ("gt", "ge") and n.level == VARYING]
    poles = [state for state, rate in rates.items() if pad in ancestors([rate])]
    is_late = conditions or any(is_row(n) or n in reached for n in parts)
    if not (is_late and poles) or pad in parts or any(n.extent for n in ancestors(rates.values())):
        return None
    first = start.values | {start.coordinate: start.span[0] + start.step(SHARE_IN_COORDINATE)}
    samples = [first, *_samples(start, start.values | reached, conditions)]
    feeds = [_finite_size(substitute([feed], sample)[0]) for sample in samples]
    most = reduce(lambda a, b: graph.select(graph.compare("gt", a, b), a, b), feeds)
    (held,) = substitute([holdup], first)
    applies = graph.both(graph.compare("eq", held, 0.0), graph.compare("eq", feeds[0], 0.0))
    for sample, flow in zip(samples, feeds, strict=True):
        for state in poles:
            forgets = _forgets(state, rates[state], pad, sample, flow + _SHARE * most)
            applies = graph.both(applies, forgets)
    length = _finite_size(start.span[0]) + _finite_size(start.span[1] - start.span[0])
    return Film(holdup, states, graph.named(graph.select(applies, _SHARE * length * most, 0.0), "film"))


def _samples(start: Start, states: Values, conditions: Sequence[Node]) -> Iterator[Values]:
    """Places at which the feed may flow: some along the span, and then its end with each choice of branches."""
    graph, (first, last) = start.coordinate.graph, start.span
    for k in range(1, _TIMES + 1):
        yield states | {start.coordinate: first + k / _TIMES * (last - first)}
    count = len(conditions) if len(conditions) <= _MOST_CONDITIONS else 0
    for choice in product((graph.true, graph.false), repeat=count) if count else ():
        yield states | {start.coordinate: last} | dict(zip(conditions, choice, strict=True))


def _forgets(state: Node, rate: Node, pad: Node, sample: Values, flow: Node) -> Node:
    """Whether the state has no pole there, or one that draws it to a value. Otherwise the film's size would show."""
    graph = state.graph
    slope = jacobian([rate], [state]).get((0, 0), graph.zero)
    near, slope = substitute([rate, slope], sample | {pad: graph.node(_PROBE)})
    (far,) = substitute([rate], sample | {pad: graph.node(2 * _PROBE)})
    has_pole = graph.compare("gt", graph.call("abs", near), 1.5 * graph.call("abs", far))
    is_drawn = graph.compare("gt", -LEAST_EXPONENT * flow, _PROBE * slope)
    is_driven_off = graph.compare("gt", _PROBE * slope, LEAST_EXPONENT * flow)
    return graph.either(is_drawn, graph.opposite(graph.either(has_pole, is_driven_off)))


def _finite_size(node: Node) -> Node:
    graph = node.graph
    size = graph.call("abs", node)
    return graph.select(graph.compare("gt", math.inf, size), size, 0.0)
