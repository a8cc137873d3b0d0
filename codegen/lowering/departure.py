"""Starts that lie on the singular set, where the rates have no value, and how a solution leaves them.

Each takes a first step too short to matter, in closed form. Whether a start is singular may depend on the
parameters, so the generated code decides.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from symduct.codegen.graph import linear
from symduct.codegen.graph.derivatives import jacobian
from symduct.codegen.graph.nodes import LITERAL, VARYING, Node, ancestors, substitute
from symduct.codegen.lowering import clock

# The first step as a share of the span: for symduct's clock, and for an integrator with an absolute tolerance.
_SHARE_IN_CLOCK, SHARE_IN_COORDINATE = 1e-15, 1e-12
# The step must show against the coordinate's own size, but it is also an error, so its share of the span is capped.
_VISIBLE, _HARMLESS = 1e-12, 1e-9
# A state at zero is given this value to find the order of a pole.
_PROBE = 1e-30
# A state that forgets its start as (x - x0) ** -n jumps. Below this n, the term is taken for a regular one.
LEAST_EXPONENT = 1e-3
_NEWTON_STEPS, _MOST_IN_SERIES = 10, 4

Values = dict[Node, Node]


@dataclass(frozen=True)
class Start:
    """`values` and `rates` are by state. `factors` maps each factor of the determinant to its power in the clock.

    `written` holds the nodes of the equations' right sides, as against those that solving for the rates adds.
    """

    coordinate: Node
    span: tuple[Node, Node]
    values: Values
    rates: Values
    factors: Mapping[Node, int]
    zero_by_default: set[Node]
    written: set[Node]

    def step(self, share: float) -> Node:
        """A signed step along the coordinate, which is long enough to change it."""
        graph, length = self.coordinate.graph, self.span[1] - self.span[0]
        size = graph.select(graph.compare("gt", math.inf, _size(length)), _size(length), 1.0)
        visible, harmless = _VISIBLE * _size(self.span[0]), _HARMLESS * size
        size = share * size + graph.select(graph.compare("gt", visible, harmless), harmless, visible)
        return graph.select(graph.compare("gt", 0.0, length), -size, size)

    def at(self, nodes: Sequence[Node], values: Values, step: Node) -> list[Node]:
        return substitute(nodes, {**values, self.coordinate: self.span[0] + step})


def filled(start: Start, shareable: Sequence[Node]) -> Values:
    """The start of a vessel that may be empty, as in M' = F and (M T)' = F T_in from M = 0.

    There M T' = F (T_in - T), so T forgets its initial value at once, and takes the one at which its rate is
    finite. The holdup M starts at what the first step brings in. Only `shareable` states may jump.
    """
    graph, nothing = start.coordinate.graph, dict.fromkeys(start.zero_by_default, start.coordinate.graph.zero)
    quotients = [n for n in ancestors(start.rates.values()) if n.op == "div"]
    when_empty = _simplified([n.args[1] for n in quotients], nothing)
    quotients = [n for n in quotients if when_empty.get(n.args[1], n.args[1]) is graph.zero]
    divisors = [*start.factors, *(quotient.args[1] for quotient in quotients)]
    start = replace(start, factors={divisor: start.factors.get(divisor, 0) for divisor in divisors})
    amounts = _amounts(start, [q for q in quotients if q in start.written and _is_ratio(q, nothing)])
    holdups = _holdups(start, amounts)
    factors = [*holdups.values(), *filter(lambda f: _vanishes_with_coordinate(start, f), start.factors)]
    growing = {*holdups, *amounts}
    jumping = [s for s in shareable if s not in growing and _has_pole(start.rates[s], factors)]
    if not (factors and (jumping or amounts)):
        return start.values
    step, values = start.step(_SHARE_IN_CLOCK), start.values
    rates = start.at([start.rates[s] for s in (*jumping, *amounts)], values, graph.zero)
    undefined = _any([graph.opposite(graph.compare("gt", math.inf, _size(rate))) for rate in rates])
    applies = graph.both(undefined, _any([_is_zero_at_start(start, factor) for factor in factors]))
    if amounts:
        values, found = _in_proportion(start, amounts, step)
        applies = graph.both(applies, found)
    empty = {s: _is_zero_at_start(start, factor) for s, factor in holdups.items() if s not in amounts}
    for _ in range(min(len(empty), _MOST_IN_SERIES)):
        values = values | {
            s: graph.select(empty[s], _grown(start, s, values, step), values[s]) for s in empty
        }
    if jumping:
        values, settled = _settled(start, jumping, values, step)
        applies = graph.both(applies, settled)
    return {s: graph.select(applies, values[s], given) for s, given in start.values.items()}


def _holdups(start: Start, amounts: Sequence[Node]) -> Values:
    """The states that grow steadily from zero, each with the factor that then vanishes."""
    zeros = {s: f for s, f in _zeros(start).items() if start.factors[f] or s in start.zero_by_default}
    passing = {f for s, f in zeros.items() if s not in amounts and not _rests_in_clock(start, s, f)}
    return {s: factor for s, factor in zeros.items() if factor not in passing}


def _amounts(start: Start, ratios: Sequence[Node]) -> list[Node]:
    """The states in the ratios that start at zero."""
    used = set(ancestors(ratios))
    return [s for s in start.values if s in used and s in start.zero_by_default]


def _is_ratio(quotient: Node, nothing: Values) -> bool:
    """Whether it is a ratio of amounts that start at zero, such as a mass fraction or H / M."""
    top = quotient.args[0]
    # A holdup that only multiplies both parts, as in M x / M, is no ratio.
    return vanishes(top, nothing) and not all(
        vanishes(top, {s: zero}) == vanishes(quotient.args[1], {s: zero}) for s, zero in nothing.items()
    )


def _in_proportion(start: Start, amounts: list[Node], step: Node) -> tuple[Values, Node]:
    """Amounts whose rates hold their ratios grow along a ray, which one implicit Euler step finds.

    Also whether it was found, and is the only way out: y' = 2 y / M, for one, has many.
    """
    graph, count = step.graph, len(amounts)
    excess = [s - step * start.rates[s] for s in amounts]
    found = jacobian(excess, amounts)
    slopes = [found.get((i, j), graph.zero) for i in range(count) for j in range(count)]
    values = start.values | dict.fromkeys(amounts, _size(step))
    for _ in range(_NEWTON_STEPS):
        now = start.at([*excess, *slopes], values, step)
        matrix = [now[count * (i + 1) : count * (i + 2)] for i in range(count)]
        moves, determinant = linear.solve(matrix, now[:count])
        values = values | {s: values[s] - move for s, move in zip(amounts, moves, strict=True)}
    holds = graph.compare("gt", determinant, LEAST_EXPONENT)
    for state, move in zip(amounts, moves, strict=True):
        holds = graph.both(holds, graph.compare("ge", 1e-9 * _size(values[state]), _size(move)))
        holds = graph.both(holds, graph.compare("eq", start.values[state], 0.0))
    return values, holds


def steep_states(start: Start) -> list[int]:
    """The states whose slope is infinite if they start at zero, as in u u' = F. Generated code steps off there."""
    zeros = _zeros(start)
    return [
        i
        for i, state in enumerate(start.values)
        if start.factors.get(state) and state in zeros and _has_pole(start.rates[state], [state])
    ]


def first_coordinate(start: Start) -> Node:
    """The start of the span, or just past it if a rate divides by zero there, as on the axis of a sphere."""
    divisors = {node.args[1] for node in ancestors(start.rates.values()) if node.op == "div"}
    if any(_vanishes_with_coordinate(start, divisor) for divisor in divisors):
        return start.span[0] + start.step(SHARE_IN_COORDINATE)
    return start.span[0]


def vanishes(node: Node, values: Values) -> bool:
    """Whether the node simplifies to zero with these values. Unlike `substitute`, it passes no name on."""
    return _simplified([node], values).get(node, node) is node.graph.zero


def _simplified(nodes: Sequence[Node], values: Values) -> Values:
    """What becomes of each of the nodes, and of their parts, that the values change."""
    new = dict(values)
    for part in ancestors(nodes, values):
        if part not in new and any(arg in new for arg in part.args):
            new[part] = part.graph.apply(part.op, *(new.get(arg, arg) for arg in part.args))
    return new


def _zeros(start: Start) -> Values:
    """The states that may start at zero, each with a factor that then vanishes."""
    zero = start.coordinate.graph.zero
    possible = [s for s, value in start.values.items() if value is zero or value.level != LITERAL]
    found: Values = {}
    for factor in start.factors:
        used = set(ancestors([factor]))
        inside = [s for s in possible if s in used]
        alone = [s for s in inside if vanishes(factor, {s: zero})]
        together = inside if vanishes(factor, dict.fromkeys(inside, zero)) else []
        found = dict.fromkeys(alone or (together if _is_sum_of(factor, together) else []), factor) | found
    return found


def _is_sum_of(node: Node, states: Sequence[Node]) -> bool:
    """Whether the node is a total of these states, each times a constant."""
    return all(slope.level != VARYING for slope in jacobian([node], states).values())


def _rests_in_clock(start: Start, state: Node, factor: Node) -> bool:
    """Whether the state stays at zero in the factor's clock, which therefore cannot leave the start."""
    rate, zero = start.rates[state], state.graph.zero
    if not _has_pole(rate, [factor]):
        return True
    for _ in range(start.factors[factor]):
        (rate,) = clock.times([rate], factor)
    return bool(start.factors[factor]) and vanishes(rate, {state: zero})


def _has_pole(rate: Node, factors: Sequence[Node]) -> bool:
    return any(clock.times([rate], factor)[0] is not rate * factor for factor in factors)


def _vanishes_with_coordinate(start: Start, node: Node) -> bool:
    return vanishes(node, {start.coordinate: start.span[0]})


def _is_zero_at_start(start: Start, factor: Node) -> Node:
    return factor.graph.compare("eq", start.at([factor], start.values, factor.graph.zero)[0], 0.0)


def _grown(start: Start, state: Node, values: Values, step: Node) -> Node:
    """The value of y after the step from zero, if y' = c y ** (1 - order)."""
    graph, rate = state.graph, start.rates[state]
    if not _has_pole(rate, list(start.factors)):
        return start.values[state] + step * start.at([rate], values, step)[0]
    near, far = (start.at([rate], values | {state: graph.node(k * _PROBE)}, step)[0] for k in (1, 2))
    order = graph.named(1 + graph.call("log", near / far) / math.log(2), "order")
    return _PROBE * (order * step * near / _PROBE) ** (1 / order)


def _settled(start: Start, states: list[Node], values: Values, step: Node) -> tuple[Values, Node]:
    """Newton's method on the rates of the states that jump. Also whether any does, and all else is regular."""
    graph, count = step.graph, len(states)
    changes = [step * start.rates[s] for s in states]
    found = jacobian(changes, states)
    slopes = [found.get((i, j), graph.zero) for i in range(count) for j in range(count)]
    exponents = start.at(slopes[:: count + 1], values, step)
    jumps = [graph.compare("gt", -LEAST_EXPONENT, exponent) for exponent in exponents]
    for _ in range(1 if set(states).isdisjoint(ancestors(slopes)) else _NEWTON_STEPS):
        now = start.at([*changes, *slopes], values, step)
        matrix = [
            [graph.select(jumps[i], now[count * (i + 1) + j], float(i == j)) for j in range(count)]
            for i in range(count)
        ]
        moves = linear.solve(matrix, [graph.select(jumps[i], now[i], 0.0) for i in range(count)])[0]
        values = values | {s: values[s] - move for s, move in zip(states, moves, strict=True)}
    settled, last = _any(jumps), start.at([*changes, *slopes[:: count + 1]], values, step)
    for state, change, exponent in zip(states, last[:count], last[count:], strict=True):
        small = graph.compare("ge", 1e-9 * (_size(values[state]) + 1), _size(change))
        settled = graph.both(settled, graph.both(small, graph.compare("gt", LEAST_EXPONENT, exponent)))
    return values, settled


def _any(conditions: Sequence[Node]) -> Node:
    return reduce(conditions[0].graph.either, conditions)


def _size(node: Node) -> Node:
    return node.graph.node(abs(node.value)) if node.level == LITERAL else node.graph.call("abs", node)
