"""Lets a solution rest at the edge of a root's domain, as the level of a tank that has drained does."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from symduct.codegen.graph.nodes import VARYING, Node, ancestors, is_square, substitute

# How far below zero an argument counts as zero: as a share of its terms at the start, or else absolutely.
_SHARE, _LEAST = 1e-11, 1e-24
_NEVER_NEGATIVE = {"abs", "exp", "sqrt", "pow", "cosh"}


def with_forgiving_roots(outputs: Sequence[Node], start: Mapping[Node, Node]) -> list[Node]:
    """The outputs, in which a fractional power of a barely negative number is that of zero.

    An argument that falls further still has no value, so the run fails as it should. `start` gives a typical value
    of each varying input.
    """
    nodes, new = ancestors(outputs), dict[Node, Node]()
    for node in nodes:
        graph, args = node.graph, [new.get(arg, arg) for arg in node.args]
        if _is_root(node):
            slack = _SHARE * substitute([_size(node.args[0])], start)[0]
            slack = graph.select(graph.compare("gt", slack, 0.0), slack, _LEAST)
            is_near = graph.compare("gt", slack, graph.call("abs", args[0] + slack))
            args[0] = graph.select(is_near, 0.0, args[0])
        if args != list(node.args):
            new[node] = graph.apply(node.op, *args)
    return [new.get(node, node) for node in outputs]


def clipped_roots(outputs: Sequence[Node]) -> tuple[dict[Node, Node], list[Node]]:
    """For each fractional power, one that is zero for any negative argument, so that an iteration can pass there.

    Also a margin for each, which is negative where the outputs would have had no value.
    """
    clipped, voided, bases = dict[Node, Node](), dict[Node, Node](), []
    for node in filter(_is_root, ancestors(outputs)):
        graph, (base, *power) = node.graph, substitute(node.args, clipped)
        is_void = graph.compare("gt", graph.zero, base)
        for exponent in power:
            is_fraction = graph.compare("gt", exponent, graph.call("floor", graph.call("abs", exponent)))
            is_void = graph.both(is_void, is_fraction)
        clipped[node] = graph.apply(node.op, graph.select(is_void, 0.0, base), *power)
        voided[node] = graph.select(is_void, math.nan, clipped[node])
        bases.append(base)
    if not bases:
        return {}, []
    total = graph.call("abs", graph.total(substitute(outputs, voided)))
    has_value = graph.compare("ge", graph.node(math.inf), total)
    return clipped, [graph.select(has_value, graph.call("abs", base), base) for base in bases]


def _is_root(node: Node) -> bool:
    if node.op not in ("sqrt", "pow") or node.args[0].level != VARYING:
        return False
    is_finite_at_zero = node.op == "sqrt" or not (node.args[1].value < 0 or node.args[1].value % 1 == 0)
    return is_finite_at_zero and not _is_never_negative(node.args[0])


def _is_never_negative(node: Node, depth: int = 8) -> bool:
    """A factor that the parameters fix keeps its sign, so it brings no argument to zero."""
    if node.level != VARYING or node.op in _NEVER_NEGATIVE or is_square(node):
        return True
    fixed = (arg for arg in node.args if arg.level != VARYING)
    if node.op == "add" and not all(arg.value > 0 or is_square(arg) for arg in fixed):
        return False
    operands = node.args[:1] if node.op == "div" else node.args
    return (
        depth > 0
        and node.op in ("add", "mul", "div")
        and all(_is_never_negative(a, depth - 1) for a in operands)
    )


def _size(node: Node, depth: int = 6) -> Node:
    """The value that the node would have if none of its terms cancelled."""
    if depth and node.op in ("add", "sub", "neg"):
        return node.graph.total(_size(arg, depth - 1) for arg in node.args)
    if depth and node.op in ("mul", "div"):
        return node.graph.apply(node.op, _size(node.args[0], depth - 1), _size(node.args[1], depth - 1))
    return node.graph.call("abs", node)
