"""Says whether functions of one variable may have a feature that is narrow beside an interval.

Samples can miss a pulse, and bounds cannot. A smooth pulse or front comes from an operation that has a scale of its
own: a function that levels off, a near pole, or a high power. So each of these has a test on the bounds of its
argument. Polynomials and plain waves need none, since any samples show them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce

from symduct.codegen.graph.arrays import anywhere
from symduct.codegen.graph.intervals import Enclosures, Interval, product, smaller
from symduct.codegen.graph.lookups import is_row
from symduct.codegen.graph.nodes import CONSTANT, LITERAL, Graph, Node, Scalars, ancestors, is_square
from symduct.codegen.graph.procedures import copied

# The size of argument beyond which each function is constant, zero or infinite in double precision.
_LEVELS_OFF = dict.fromkeys(("exp", "expm1", "cosh", "sinh"), 750.0)
_LEVELS_OFF |= {"tanh": 20.0, "erf": 6.0, "erfc": 28.0, "atan": math.inf, "asinh": math.inf}
# How far such an argument may move near zero. Further out it may also move by its distance from zero.
_STRIDE = 3.0
_HIGH_POWER, _NEGLIGIBLE_EXPONENT = 16.0, 40.0


def unresolved(
    outputs: Sequence[Node],
    variable: Node,
    low: Node,
    high: Node,
    jumps: bool = False,
    states: Sequence[Node] = (),
) -> Node:
    """The condition that some output may have a narrow feature between `low` and `high`.

    It is `graph.false` if none can have one anywhere. With `jumps`, a jump or a kink counts as a feature.
    A branch that is not taken does not count, unless it would take the `states` to tell, which may cost much.
    """
    graph, bounds = variable.graph, Enclosures(outputs, variable, low, high)
    found: dict[Node, Node] = {}
    costly = set(states)
    for node in ancestors(outputs):
        if not costly.isdisjoint(node.args):
            costly.add(node)
        inner = [found[arg] for arg in node.args]
        if node.op == "select" and inner[1] is not inner[2] and node.args[0] not in costly:
            always, ever = bounds(node.args[0])
            inner[1:] = graph.both(ever, inner[1]), graph.both(graph.opposite(always), inner[2])
        # A jump in an indexed quantity is no switch, so nothing else would find a pulse between two of them.
        is_indexed = node.extent is not None and node.extent.count is not None
        own = [*_narrow(bounds, node), *(_broken(bounds, node) if jumps or is_indexed else ())]
        found[node] = reduce(graph.either, map(anywhere, dict.fromkeys([*inner, *own])), graph.false)
    return reduce(graph.either, dict.fromkeys(found[node] for node in outputs), graph.false)


def may_cross_twice(indicators: Sequence[Node], variable: Node, low: Node, high: Node) -> Node:
    """The condition that some function of the variable may both change sign and turn between `low` and `high`."""
    graph, bounds = variable.graph, Enclosures(indicators, variable, low, high)
    found = graph.false
    for indicator in indicators:
        # The wave that marks the stairs of a floor is made of floors itself, and has loose bounds.
        choices = {node for node in ancestors([indicator]) if node.op == "select"}
        if indicator not in bounds.moving or any(
            node.op == "floor" for node in ancestors([indicator], choices)
        ):
            continue
        if (slope := bounds.slope(indicator)) in bounds.moving:
            found = graph.either(
                found, graph.both(bounds(indicator).straddles_zero, bounds(slope).straddles_zero)
            )
    return found


def may_be_narrow(output: Node, variable: Node) -> bool:
    """Whether a node can have a narrow feature or a jump along the variable, with all other inputs fixed."""
    graph = Graph()
    inside = {variable}
    inside.update(
        node for node in ancestors([output], Scalars()) if node.extent and not inside.isdisjoint(node.args)
    )
    if output not in inside:
        return False
    given = (arg for node in inside for arg in node.args if arg not in inside and arg.level != LITERAL)
    leaves = {node: graph.input("given", CONSTANT) for node in given}
    leaves[variable] = graph.input("variable")
    ends = graph.input("low"), graph.input("high")
    return unresolved(copied([output], leaves), leaves[variable], *ends, jumps=True) is not graph.false


def factors(node: Node) -> tuple[list[Node], list[Node]]:
    """The factors of a product above the line, and those below it."""
    sides: tuple[list[Node], list[Node]] = [], []
    pending = [(node, 0)]
    while pending:
        part, side = pending.pop()
        if part.op == "neg":
            pending += [(part.args[0], side), (part.graph.node(-1.0), side)]
        elif part.op in ("mul", "div") and part.args[0] is not part.args[1]:
            pending += [(part.args[1], side ^ (part.op == "div")), (part.args[0], side)]
        else:
            sides[side].append(part)
    return sides


def _narrow(bounds: Enclosures, node: Node) -> Iterator[Node]:
    if node.op in _LEVELS_OFF and node in bounds.moving:
        yield _strides(bounds(node.args[0]), _LEVELS_OFF[node.op])
    if node.op == "exp" and (node not in bounds.moving or node.extent):
        # The exponential of a sum is a product, of which one factor may be a pulse.
        known = node.graph.total(_moving_terms(bounds, node.args[0]))
        if bounds.include(known):
            yield _strides(bounds(known), _LEVELS_OFF["exp"])
    if is_row(node) and node in bounds.moving:
        # No switch holds the rows of an array, so a step may pass one knot, and no whole row.
        graph, rows = node.graph, bounds(node)
        is_smooth = graph.opposite(bounds.may_jump(node.args[0]))
        yield graph.both(is_smooth, graph.compare("gt", rows.high - rows.low, 1.0))
    if node.op == "pow" and node in bounds.moving:
        yield _steep_power(bounds, *node.args)
    if node.op not in ("div", "pow", "sqrt", "log"):
        return
    for factor in factors(node.args[node.op == "div"])[0]:
        while is_square(factor):
            factor = factor.args[0]
        if factor not in bounds.moving or factor.op in ("exp", "cosh"):
            continue
        # A line has no dip to hide, but sin(x) / x has a peak where its denominator vanishes.
        if bounds.slope(factor) in bounds.moving or (node.op == "div" and _has_wave(bounds, node.args[0])):
            yield _dips(bounds, factor)


def _moving_terms(bounds: Enclosures, node: Node) -> Iterator[Node]:
    pending = [(node, 1.0)]
    while pending:
        term, sign = pending.pop()
        if term.op in ("add", "sub", "neg") and (term not in bounds.moving or term.extent):
            pending += [(arg, sign) for arg in term.args[:-1]]
            pending.append((term.args[-1], sign if term.op == "add" else -sign))
        elif term in bounds.moving:
            yield sign * term


def _has_wave(bounds: Enclosures, node: Node) -> bool:
    return any(each.op in ("sin", "cos") and each in bounds.moving for each in ancestors([node]))


def _strides(argument: Interval, level: float) -> Node:
    graph, distance = argument.low.graph, argument.least_size
    is_far = graph.compare("gt", argument.high - argument.low, _STRIDE + distance)
    return graph.both(is_far, graph.compare("gt", level, distance))


def _steep_power(bounds: Enclosures, base: Node, exponent: Node) -> Node:
    """A power is the exponential of its exponent times the logarithm of its base."""
    graph, is_fixed = bounds.graph, exponent not in bounds.moving
    if abs(exponent.value) <= _HIGH_POWER:
        return graph.false
    logarithm = Interval(*(graph.call("log", end) for end in bounds(base).size))
    level = _NEGLIGIBLE_EXPONENT if base in bounds.moving else _LEVELS_OFF["exp"]
    strides = _strides(product(bounds(exponent), logarithm), level)
    is_high = graph.compare("gt", graph.call("abs", exponent), _HIGH_POWER) if is_fixed else graph.true
    return graph.both(is_high, strides)


def _dips(bounds: Enclosures, node: Node) -> Node:
    """Whether a node may come much nearer to zero within the interval than at its ends, which are sampled."""
    graph = bounds.graph
    at_ends = smaller(*(graph.call("abs", bounds.at(node, end)) for end in bounds.span))
    return graph.compare("gt", at_ends, 2 * bounds(node).least_size)


def _broken(bounds: Enclosures, node: Node) -> Iterator[Node]:
    graph = bounds.graph
    if node not in bounds.moving:
        return
    if node.op in ("gt", "ge"):
        yield bounds.undecided(node)
    elif node.op in ("floor", "sign") or is_row(node):
        yield graph.compare("gt", bounds(node).high, bounds(node).low)
    elif node.op == "abs":
        yield bounds(node.args[0]).straddles_zero
