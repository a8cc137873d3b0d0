"""The equations as they were written, as a NumPy function of the unknowns and their derivatives.

It shares nothing with the reduction, so that a solution can be checked against the model itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from symduct.codegen.graph.conversion import Converter
from symduct.codegen.graph.lookups import Lookup, is_row
from symduct.codegen.graph.nodes import CONSTANT, VARYING, Graph, Node, ancestors
from symduct.codegen.graph.procedures import Procedure
from symduct.codegen.graph.routine import Routine, is_condition
from symduct.codegen.targets.numpy.printer import NumPyPrinter
from symduct.codegen.targets.templates import render
from symduct.models.form.branched import differentiated_branches
from symduct.models.form.graph import DerivativeGraph, Probe, plain
from symduct.models.form.shifts import without_shifts
from symduct.models.language.display import text
from symduct.models.language.model import Model
from symduct.models.passes.unrolling import MOST_EXAMINED, excerpt, largest_count, unrolled

# A function's size includes what a small change in its arguments makes of it, since sin(pi) is not exactly zero.
_NUDGE, _NUDGE_WEIGHT = 1e-4, 10.0


def residual_source(model: Model) -> str:
    """A module with the function `residuals`. Its template says what that takes and gives."""
    model = without_shifts(model)
    # Entries are checked one by one, apart from the loops that solve them. Of a long range, a few stand for all.
    model = excerpt(model) if largest_count(model) > MOST_EXAMINED else unrolled(model)
    if not model.equations:
        return ""
    dag, graph = DerivativeGraph(model), Graph()
    if dag.x is not None:
        return _with_fields(dag, graph)
    expressions = {name: dag.convert(equation.residual) for name, equation in model.equations.items()}
    resets = [
        (name, text(target, model), dag.convert(target), dag.convert(value))
        for name, event in model.events.items()
        for target, value in dict(event.then).items()
    ]
    jets = {symbol: (u.name, order) for u, jet in dag.jets.items() for order, symbol in enumerate(jet)}
    parameters = {plain(name): graph.input(name, CONSTANT) for name in model.parameters}
    unknowns = {symbol: graph.input(symbol.name) for symbol in jets}
    x = graph.input(dag.coordinate.name)
    convert = Converter(graph, {**parameters, **unknowns, dag.coordinate: x}, dag.nodes)
    residuals = [convert(expression) for expression in expressions.values()]
    gaps = list(dict.fromkeys(_gaps(residuals, set(unknowns.values()))))
    given = {node: graph.input("size") for node in unknowns.values()}
    values = [convert(value) for *_, value in resets]
    sizes = _sizes([*residuals, *gaps, *values], given)
    routine = Routine(
        "residuals",
        {"p": list(parameters.values()), "x": x, "z": list(given), "m": list(given.values())},
        {
            "residual": residuals,
            "size": [sizes[node] for node in residuals],
            "gap": gaps,
            "gap_size": [sizes[node] for node in gaps],
            **({"new": values, "new_size": [sizes[node] for node in values]} if resets else {}),
        },
    )
    body = NumPyPrinter().body(routine)
    return render(
        "numpy",
        "residuals.py.jinja",
        body=body,
        inputs=list(jets.values()),
        equations=list(expressions),
        branched=differentiated_branches(model),
        resets=[(name, written, list(jets).index(target)) for name, written, target, _ in resets],
    )


def _with_fields(dag: DerivativeGraph, graph: Graph) -> str:
    """A boundary condition is its residual at a place. The caller finds each probe from its body."""
    model = dag.model
    expressions = {name: dag.convert(equation.residual) for name, equation in model.equations.items()}
    for name, condition in model.boundaries.items():
        expressions[name] = dag.probe(dag.convert(condition.residual), dag.convert(condition.at))
    used = {symbol for expression in expressions.values() for symbol in dag.varies_with(expression)}
    origins = {s: jet for s, jet in dag.origin.items() if s in used and s not in dag.nodes}
    jets = {s: (j.of.name, j.time, j.space) for s, j in origins.items() if j.of.name in model.unknowns}
    probes = {symbol: probe for symbol, probe in dag.probes.items() if symbol in used}
    parameters = {plain(name): graph.input(name, CONSTANT) for name in model.parameters}
    unknowns = {symbol: graph.input(symbol.name) for symbol in (*jets, *probes)}
    t, x = graph.input(dag.coordinate.name), graph.input(dag.space.name)
    convert = Converter(graph, {**parameters, **unknowns, dag.coordinate: t, dag.x: x}, dag.nodes)
    residuals = [convert(expression) for expression in expressions.values()]
    bodies = [convert(probe.body) for probe in probes.values()]
    gaps = list(dict.fromkeys(_gaps([*residuals, *bodies], set(unknowns.values()))))
    given = {node: graph.input("size") for node in unknowns.values()}
    sizes = _sizes([*residuals, *gaps, *bodies], given)
    results = {"residual": residuals, "size": [sizes[node] for node in residuals]}
    results |= {"gap": gaps, "gap_size": [sizes[node] for node in gaps]}
    results |= {"body": bodies, "body_size": [sizes[node] for node in bodies]}
    results |= {
        end: [convert(p.where[k]) for p in probes.values()] for end, k in (("first", 0), ("last", -1))
    }
    inputs: Any = {
        "p": list(parameters.values()),
        "t": t,
        "x": x,
        "z": list(given),
        "m": list(given.values()),
    }
    return render(
        "numpy",
        "field_residuals.py.jinja",
        body=NumPyPrinter().body(Routine("residuals", inputs, results)),
        equations=list(expressions),
        derivatives=list(jets.values()),
        probes=[(len(p.where) > 1, len(p.where) == 1 or _is_plain_in_space(dag, p)) for p in probes.values()],
    )


def _is_plain_in_space(dag: DerivativeGraph, probe: Probe) -> bool:
    """Whether the position enters only as a polynomial, so that no feature can lie between two points."""
    parts = [probe.body, *(dag.nodes[node] for node in dag.ancestors([probe.body], dag.is_node))]
    places = [dag.x, *(s for s in dag.nodes if dag.x in dag.needs(s) and dag.is_node(s))]
    return all(part.is_polynomial(*places) for part in parts)


def _gaps(residuals: Sequence[Node], unknowns: set[Node]) -> Iterator[Node]:
    """What vanishes on a switch. The knots of a table count where an unknown, which may rest on one, picks the row."""
    for node in ancestors(residuals):
        if node.op in ("gt", "ge") and node.level == VARYING and not any(map(is_row, node.args)):
            yield node.args[0] - node.args[1]
        elif isinstance(node.op, Lookup) and is_row(node) and unknowns.intersection(ancestors([node])):
            knots = Lookup("entry", node.op.column)
            yield from (node.args[0] - node.graph.call(knots, index) for index in (node - 1, node))


def _sizes(results: Sequence[Node], given: Mapping[Node, Node]) -> dict[Node, Node]:
    """What each node would come to if none of its terms cancelled."""
    sizes = dict(given)
    for node in ancestors(results):
        if node not in sizes and not is_condition(node) and node.op not in ("true", "false"):
            sizes[node] = _size(node, sizes)
    return sizes


def _size(node: Node, sizes: Mapping[Node, Node]) -> Node:
    graph, args = node.graph, node.args
    if node.op == "number":
        return graph.node(abs(node.value))
    if node.op in ("add", "sub"):
        return sizes[args[0]] + sizes[args[1]]
    if node.op == "mul":
        return sizes[args[0]] * sizes[args[1]]
    if node.op == "div":
        return sizes[args[0]] / graph.call("abs", args[1])
    if node.op in ("neg", "abs"):
        return sizes[args[0]]
    if node.op == "select":
        return graph.select(args[0], sizes[args[1]], sizes[args[2]])
    own = graph.call("abs", node)
    if node.level != VARYING or not args or isinstance(node.op, Procedure | Lookup):
        return own
    nudged = graph.call(node.op, *(a + _NUDGE * sizes[a] if a.level == VARYING else a for a in args))
    return own + _NUDGE_WEIGHT * graph.call("abs", nudged - node)
