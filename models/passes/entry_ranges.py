"""Refuses an entry that lies beyond the ends of its index, without writing out every entry."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symduct.models.form.findings import StructureError
from symduct.models.language.errors import ModelError
from symduct.models.language.indices import Indexed
from symduct.models.language.model import Model
from symduct.models.language.records import Span, rewritten
from symduct.models.passes.unrolling import require_within, span_of, with_sums_written


def require_entries_exist(model: Model) -> None:
    for table in Model.TABLES:
        for name, record in getattr(model, table).items():
            try:
                rewritten(record, partial(_checked, model, span_of(model, record)))
            except ModelError as error:
                raise StructureError("index", name, str(error)) from None


def _checked(model: Model, span: Any, expression: sp.Basic) -> sp.Basic:
    chosen = partial(_telling, model)
    # What an event sets may run over an index that the event itself does not.
    free = (index for index in model.indices.values() if index.symbol in expression.free_symbols)
    span = span or next((Span(index, 0, index.count - 1) for index in free), None)
    for k in chosen(expression, span.index.symbol, range(span.first, span.last + 1)) if span else [0]:
        written = with_sums_written(expression, {span.index.symbol: sp.Integer(k)} if span else {}, chosen)
        for entry in sorted(written.atoms(Indexed), key=str):
            require_within(model, entry)
    return expression


def _telling(model: Model, expression: sp.Basic, index: sp.Symbol, values: range) -> list[int]:
    """The values of an index at which an entry would show if it were out of range.

    These are the ends of the range, and those of each set of values that takes the same branches and has the same
    entries out of range.
    """
    chosen = {*values[:2], *values[-2:]}
    entries = [e for e in expression.atoms(Indexed) if e.entry.free_symbols == {index}]
    tests = [test for test in expression.atoms(sp.core.relational.Relational) if test.free_symbols == {index}]
    tests = [test for test in tests if not test.has(Indexed)]
    if not values or not (tests or any(not (e.entry - index).is_Integer for e in entries)):
        return sorted(chosen)
    each = np.arange(values.start, values.stop)
    try:
        marks = [sp.lambdify(index, test, "numpy")(each) for test in tests]
        for entry in entries:
            places = sp.lambdify(index, entry.entry, "numpy")(each)
            marks.append((places < 0) | (places >= model.index_of(entry.name).count) | (places % 1 != 0))
    except NameError, TypeError, NotImplementedError:
        raise ModelError(f"An entry must be chosen by arithmetic on the index {index}.") from None
    kinds = np.packbits(np.array([np.broadcast_to(mark, each.shape) for mark in marks], bool), axis=0).T
    keys = np.ascontiguousarray(kinds).view(f"V{kinds.shape[1]}").ravel()
    firsts, lasts = (np.unique(ordered, return_index=True)[1] for ordered in (keys, keys[::-1]))
    return sorted(chosen.union(each[firsts].tolist(), each[::-1][lasts].tolist()))
