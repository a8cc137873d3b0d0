"""Writes out each entry of an indexed model, which gives an ordinary model of scalars."""

from __future__ import annotations

import dataclasses
import graphlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from symduct.models.form.findings import StructureError, blaming
from symduct.models.form.graph import DerivativeGraph, plain
from symduct.models.language.defaults import names_in, ordered_definitions
from symduct.models.language.errors import ModelError
from symduct.models.language.indices import Indexed, entry_name
from symduct.models.language.model import Model
from symduct.models.language.records import Event, Index, Span, rewritten
from symduct.models.language.tables import Table
from symduct.models.language.varying import varying

Values = Mapping[sp.Symbol, sp.Expr]
Choice = Callable[[sp.Basic, sp.Symbol, range], Iterable[int]]
# Up to this count, the checks and the residuals of verification take every entry.
MOST_EXAMINED = 50


def largest_count(model: Model) -> int:
    return max((index.count for index in model.indices.values()), default=0)


def unrolled(model: Model) -> Model:
    """The model with `V[3]` as the name of an unknown, and so on, and with each Sum written out."""
    if not model.indices and not any(e.has(sp.Sum) for e in model.expressions()):
        return model
    flat = model.copy()
    flat.indices, flat.symbols = {}, {}
    for name, symbol in model.symbols.items():
        if isinstance(symbol, Indexed) and name not in model.parameters:
            flat.symbols |= {
                entry_name(name, k): _scalar(model, symbol[k]) for k in range(model.index_of(name).count)
            }
        elif name not in model.indices:
            flat.symbols[name] = model.parameters[name].symbol if name in model.parameters else symbol
    for table in Model.TABLES:
        entries = (entry for pair in getattr(model, table).items() for entry in _entries(model, *pair))
        setattr(flat, table, {getattr(entry, "label", None) or entry.name: entry for entry in entries})
    flat.axis, flat.space_axis = (
        a and rewritten(a, lambda e: _at(model, e, {})) for a in (flat.axis, flat.space_axis)
    )
    _fit_initial_values(model, flat)
    return flat


def _fit_initial_values(model: Model, flat: Model) -> None:
    """Initial values are given for all entries, but one such as a fixed end has fewer derivatives than the rest.

    It keeps as many as it needs, and if that is none, the first is its guess.
    """
    names = [
        n for n, unknown in model.unknowns.items() if isinstance(unknown.symbol, Indexed) and unknown.initial
    ]
    if not names:
        return
    try:
        dag = DerivativeGraph(flat)
        held = dag.varies_with(sp.Tuple(*(dag.convert(eq.residual) for eq in flat.equations.values())))
    except ModelError, StructureError, graphlib.CycleError:
        return  # The checks and the later passes name the mistake.
    for name in names:
        entries = [flat.unknowns[entry_name(name, k)] for k in range(model.index_of(name).count)]
        orders = [
            max((k for k, s in enumerate(dag.jets[plain(e.name)]) if s in held), default=0) for e in entries
        ]
        for entry, order in zip(entries, orders, strict=True):
            if order < max(orders):
                guess = None if order else entry.initial[0]
                flat.unknowns[entry.name] = dataclasses.replace(
                    entry, initial=entry.initial[:order], guess=guess
                )


def span_of(model: Model, record: Any) -> Span | None:
    """A record that is declared over an index, or that holds one, stands for a record for each value of it."""
    index = _free_index(model, record)
    return getattr(record, "over", None) or (Span(index, 0, index.count - 1) if index else None)


def _entries(model: Model, name: str, record: Any) -> Iterator[Any]:
    span, record = span_of(model, record), _with_targets_written(model, record)
    return (_entry(model, name, record, k) for k in (range(span.first, span.last + 1) if span else [0]))


def _entry(model: Model, name: str, record: Any, k: int) -> Any:
    span, symbol = span_of(model, record), getattr(record, "symbol", None)
    values = {} if span is None else {span.index.symbol: sp.Integer(k)}
    changes: dict[str, Any] = {
        "label" if hasattr(record, "label") else "name": entry_name(name, k) if span else name
    }
    changes |= {"over": None} if hasattr(record, "over") else {}
    changes |= {"symbol": _scalar(model, symbol[k])} if isinstance(symbol, Indexed) else {}
    with blaming(name):
        return dataclasses.replace(
            rewritten(record, lambda expression: _at(model, expression, values)), **changes
        )


def _with_targets_written(model: Model, record: Any) -> Any:
    """An event that sets all the entries over an index that is not its own sets them one by one."""
    if not isinstance(record, Event):
        return record
    pairs = []
    for pair in record.then:
        own = pair[0].free_symbols - record.expression.free_symbols
        index = next((index for index in model.indices.values() if index.symbol in own), None)
        each = [{index.symbol: sp.Integer(k)} for k in range(index.count)] if index else [{}]
        pairs += [tuple(with_sums_written(side, at) if at else side for side in pair) for at in each]
    return dataclasses.replace(record, then=tuple(pairs))


def _free_index(model: Model, record: Any) -> Index | None:
    if isinstance(getattr(record, "symbol", None), Indexed):
        return model.index_of(record.name)
    free = getattr(record, "expression", getattr(record, "residual", sp.S.Zero)).free_symbols
    return next((index for index in model.indices.values() if index.symbol in free), None)


def _at(model: Model, expression: sp.Basic, values: Values) -> sp.Basic:
    expression = with_sums_written(expression, values)
    tables = {t: t.evalf(17) for t in expression.atoms(Table) if all(x.is_Integer for x in t.places)}
    return expression.xreplace({entry: _scalar(model, entry) for entry in expression.atoms(Indexed)} | tables)


def with_sums_written(expression: sp.Basic, values: Values, chosen: Choice | None = None) -> sp.Basic:
    """The expression at these values of its indices. `chosen` picks the terms of a Sum that are kept."""
    found: dict[sp.Basic, sp.Basic] = {}
    walk = sp.preorder_traversal(expression)
    for part in walk:
        if isinstance(part, sp.Sum):
            walk.skip()
            *inner, (variable, *ends) = part.limits
            first, last = (end.xreplace(values) for end in ends)
            if not (first.is_Integer and last.is_Integer):
                raise ModelError(f"The limits of a Sum must be whole numbers, but got {first} and {last}.")
            body, each = sp.Sum(part.function, *inner) if inner else part.function, range(first, last + 1)
            others = {index: value for index, value in values.items() if index != variable}
            terms = (
                with_sums_written(body, {**values, variable: sp.Integer(k)}, chosen)
                for k in (chosen(body.xreplace(others), variable, each) if chosen else each)
            )
            found[part] = sp.Add(*terms)
    return expression.xreplace({**values, **found})


def require_within(model: Model, entry: Indexed) -> None:
    count = model.index_of(entry.name).count
    if not entry.entry.is_Integer:
        raise ModelError(
            f"It needs {entry_name(entry.name, entry.entry)}, but an entry is chosen by a whole number, "
            "which may depend on the indices alone."
        )
    if not 0 <= entry.entry < count:
        advice = "Give the equation a shorter range with over=(i, first, last), or use Piecewise at the ends."
        raise ModelError(
            f"It needs {entry_name(entry.name, entry.entry)}, but the entries run from 0 to {count - 1}. {advice}"
        )


def _scalar(model: Model, entry: Indexed) -> sp.Expr:
    require_within(model, entry)
    if entry.name in model.parameters:
        return model.parameters[entry.name].symbol
    name = entry_name(entry.name, entry.entry)
    return varying(name, *entry.args[:-1]) if entry.args[1:] else sp.Symbol(name, real=True)


def excerpt(model: Model) -> Model:
    """A few entries of each equation, with the entries that they need. Equations with long sums are left out."""
    flat, summed = model.copy(), set[str]()
    flat.indices, flat.symbols = {}, {n: s for n, s in model.symbols.items() if s in model.coordinates}
    for table in Model.TABLES:
        setattr(flat, table, {})
    for definition in ordered_definitions(model):
        summed |= {definition.name} if _has_long_sum(definition.expression, summed) else set()
    waiting: list[sp.Expr] = []
    for name, equation in model.equations.items():
        each = range(equation.over.first, equation.over.last + 1) if equation.over else [0]
        for k in sorted({*each[:2], *each[:: len(each) // 3 + 1], *each[-2:]}):
            if not _has_long_sum(equation.residual, summed):
                entry = _entry(model, name, equation, k)
                flat.equations[entry.name] = entry
                waiting.append(entry.residual)
    while waiting:
        for name in sorted(names_in(waiting.pop()) - flat.symbols.keys()):
            whole, _, place = (name, "", "0]") if name in model.symbols else name.rpartition("[")
            if name in model.parameters:
                flat.symbols[name] = model.parameters[name].symbol
            elif whole in model.unknowns or whole in model.definitions:
                table = "unknowns" if whole in model.unknowns else "definitions"
                entry = _entry(model, whole, getattr(model, table)[whole], int(place[:-1]))
                flat.symbols[name], getattr(flat, table)[name] = entry.symbol, entry
                waiting += [entry.expression] if table == "definitions" else []
    return flat


def _has_long_sum(expression: sp.Expr, summed: set[str]) -> bool:
    lengths = [last - first for total in expression.atoms(sp.Sum) for _, first, last in total.limits]
    return bool(names_in(expression) & summed) or not all(n.is_Integer and n < MOST_EXAMINED for n in lengths)
