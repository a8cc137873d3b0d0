"""Forward derivatives over the graph, by the chain rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence

from symduct.codegen.graph import arrays
from symduct.codegen.graph.lookups import Lookup
from symduct.codegen.graph.nodes import LITERAL, Node, ancestors
from symduct.codegen.graph.procedures import Procedure


def _call(name: str, *args: Node) -> Node:
    return args[0].graph.call(name, *args)


def _digamma(a: Node) -> Node:
    return a.graph.call("polygamma", 0.0, a)


# The slope of each function of one argument, from the argument and the function's value.
SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "sqrt": lambda a, value: 0.5 / value,
    "exp": lambda a, value: value,
    "expm1": lambda a, value: _call("exp", a),
    "log": lambda a, value: 1 / a,
    "log1p": lambda a, value: 1 / (1 + a),
    "abs": lambda a, value: _call("sign", a),
    "sin": lambda a, value: _call("cos", a),
    "cos": lambda a, value: -_call("sin", a),
    "tan": lambda a, value: 1 + value * value,
    "asin": lambda a, value: ((1 - a) * (1 + a)) ** -0.5,
    "acos": lambda a, value: -(((1 - a) * (1 + a)) ** -0.5),
    "atan": lambda a, value: 1 / (1 + a * a),
    "sinh": lambda a, value: _call("cosh", a),
    "cosh": lambda a, value: _call("sinh", a),
    "tanh": lambda a, value: _call("cosh", a) ** -2,
    "asinh": lambda a, value: (a * a + 1) ** -0.5,
    "acosh": lambda a, value: ((a - 1) * (a + 1)) ** -0.5,
    "atanh": lambda a, value: 1 / ((1 - a) * (1 + a)),
    "erf": lambda a, value: 2 / math.sqrt(math.pi) * _call("exp", -(a * a)),
    "erfc": lambda a, value: -2 / math.sqrt(math.pi) * _call("exp", -(a * a)),
    "tgamma": lambda a, value: value * _digamma(a),
    "lgamma": lambda a, value: _digamma(a),
}
# These have an infinite slope at a point where their value is finite.
_STEEP = {"sqrt", "asin", "acos", "acosh"}
_FLAT = {"sign", "floor", "gt", "ge", "eq", "and", "or", "not"}
_ORDER_STEP = 2.0**-11


def gradients[Key: Hashable](
    outputs: Sequence[Node],
    seeds: Mapping[Node, Mapping[Key, Node]],
    moved: Callable[[Node, Key], Key] | None = None,
) -> list[dict[Key, Node]]:
    """For each output, its nonzero derivative in each direction. `seeds` gives those of the leaves.

    Where directions are entries of an array, `moved` says which one a shift or a take makes of each.
    """
    found: dict[Node, Mapping[Key, Node]] = dict(seeds)
    for node in ancestors(outputs, seeds):
        is_flat = node.op in _FLAT or isinstance(node.op, Lookup)
        if node in found or is_flat or not any(arg in found for arg in node.args):
            continue
        zero = node.graph.zero
        rates = [found.get(arg, {}) for arg in node.args]
        keys = dict.fromkeys(key for rate in rates for key in rate)
        derived = {key: _rule(node, [rate.get(key, zero) for rate in rates]) for key in keys}
        own: dict[Key, Node] = {}
        found[node] = own
        for key, rate in derived.items():
            key = moved(node, key) if moved else key
            own |= {} if rate is zero else {key: own.get(key, zero) + rate}
    return [dict(found.get(output, {})) for output in outputs]


def directional(outputs: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The rate of each output as the leaves move at the given rates."""
    rows = gradients(outputs, {leaf: {0: rate} for leaf, rate in direction.items()})
    return [row.get(0, output.graph.zero) for row, output in zip(rows, outputs, strict=True)]


def jacobian(outputs: Sequence[Node], inputs: Sequence[Node]) -> dict[tuple[int, int], Node]:
    """The entries that are not identically zero, by row and column."""
    rows = gradients(outputs, {leaf: {j: leaf.graph.one} for j, leaf in enumerate(inputs)})
    return {(i, j): row[j] for i, row in enumerate(rows) for j in sorted(row)}


def _rule(node: Node, rates: list[Node]) -> Node:
    op, graph, a, da = node.op, node.graph, node.args[0], rates[0]
    if op in ("add", "sub", "neg"):
        return graph.apply(op, *rates)
    if op == "select":
        return graph.select(a, rates[1], rates[2])
    if op in arrays.LINEAR:
        return arrays.linear_rate(node, rates)
    if op == "least" and a.extent:
        return arrays.total(_unless_zero(arrays.least_shares(node), da), a.extent)
    if isinstance(op, Procedure):
        return (_root_rate if op.kind == "root" else _integral_rate)(op, node, rates)
    if op in SLOPES:
        slope = SLOPES[op](a, node)
        return _unless_zero(da, slope) if op in _STEEP else slope * da
    b, db = node.args[1], rates[1]
    if op == "mul":
        return 2 * a * da if a is b else _times_rate(b, a, da) + _times_rate(a, b, db)
    if op == "div":
        rate = (da - node * db) / b
        return _unless_overflowed(node, rate) if db is not graph.zero and _can_overflow(b) else rate
    if op == "pow":
        by_base = _unless_zero(da, _unless_zero(b, a ** (b - 1)))
        return by_base + _unless_zero(db, _unless_zero(node, _call("log", a)))
    if op == "atan2":
        return (b * da - a * db) / (a * a + b * b)
    if op == "polygamma":
        return _call(op, a + 1, b) * db
    if op in ("scaled_besseli", "scaled_besselk"):
        return _bessel_rate(node, da, db)
    raise NotImplementedError(f"{op} has no derivative rule.")


def _times_rate(factor: Node, other: Node, rate: Node) -> Node:
    """In x sqrt(x) at zero, the root's infinite slope does not count."""
    if other.op in ("sqrt", "pow") and factor.op not in ("sqrt", "pow") and factor.level == other.level:
        return _unless_zero(factor, rate)
    return factor * rate


def _can_overflow(node: Node, depth: int = 4) -> bool:
    if node.op in ("exp", "expm1", "cosh", "sinh"):
        return True
    return (
        depth > 0
        and node.op in ("add", "sub", "mul", "neg")
        and any(_can_overflow(a, depth - 1) for a in node.args)
    )


def _unless_overflowed(quotient: Node, rate: Node) -> Node:
    """Far out on a front such as 1 / (1 + exp(x)) the slope is zero, but the rule gives 0 * inf."""
    graph = quotient.graph
    return graph.select(graph.compare("gt", _call("abs", quotient.args[1]), 1e280), 0.0, rate)


def _bessel_rate(node: Node, by_order: Node, by_argument: Node) -> Node:
    """The slope by the order has no closed form, so it is a difference of fourth order."""
    order, x = node.args

    def shifted(step: float) -> Node:
        return _call(node.op, order + step, x)

    mean, h = 0.5 * (shifted(-1) + shifted(1)), _ORDER_STEP
    rate = (mean - _call("sign", x) * node if node.op == "scaled_besseli" else node - mean) * by_argument
    if by_order is node.graph.zero:
        return rate
    slope = (8 * (shifted(h) - shifted(-h)) - (shifted(2 * h) - shifted(-2 * h))) / (12 * h)
    return rate + _unless_zero(by_order, node.graph.select(node.graph.compare("eq", node, 0.0), 0.0, slope))


def _root_rate(op: Procedure, root: Node, rates: list[Node]) -> Node:
    """The implicit function theorem. The bracket has no part in it."""
    leaves, zero = [*op.variables, *op.formals], op.body.graph.zero
    slopes = jacobian([op.body], leaves)
    own, *others = op.inlined([slopes.get((0, j), zero) for j in range(len(leaves))], [root, *root.args[2:]])
    return -root.graph.total(map(_unless_zero, rates[2:], others, strict=False)) / own


def _integral_rate(op: Procedure, integral: Node, rates: list[Node]) -> Node:
    """One integral for each argument, which all directions share."""
    graph = integral.graph
    if op.jumps:
        moved = [j for j in range(1, len(rates)) if rates[j] is not graph.zero]
        return graph.total(_unless_zero(rates[j], _difference(integral, j)) for j in moved)
    return graph.total(
        _unless_zero(
            rates[1 + j], graph.call(Procedure(op.kind, slope, op.variables, op.formals), *integral.args)
        )
        for (_, j), slope in jacobian([op.body], op.formals).items()
    )


def _difference(integral: Node, j: int) -> Node:
    """The central difference by one argument. The first, a width, gives the step where that one is zero."""
    graph, args = integral.graph, integral.args
    step = 1e-6 * _call("abs", graph.select(graph.compare("eq", args[j], 0.0), args[0], args[j]))
    ahead, behind = (_call(integral.op, *args[:j], args[j] + d, *args[j + 1 :]) for d in (step, -step))
    return (ahead - behind) / (2 * step)


def _unless_zero(factor: Node, slope: Node) -> Node:
    """The product, which is zero where `factor` is zero even if `slope` is infinite."""
    if factor.level == LITERAL:
        return factor * slope
    graph = factor.graph
    return graph.select(graph.compare("eq", factor, 0.0), 0.0, factor * slope)
