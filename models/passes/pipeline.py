"""The passes that turn a model's residual form into one that can be lowered, in their order."""

from __future__ import annotations

import operator
from collections.abc import Callable

from symduct.models.form.records import Form, residual_form
from symduct.models.language.model import Model
from symduct.models.passes.blocks import require_square, sort_into_blocks
from symduct.models.passes.constants import split_constants
from symduct.models.passes.denominators import clear_denominators
from symduct.models.passes.entries import pair_entries
from symduct.models.passes.fluxes.conservation import balance_fluxes, name_fluxes
from symduct.models.passes.impulses import separate_impulses
from symduct.models.passes.loops import scalar_model, sort_into_loops
from symduct.models.passes.two_point import is_two_point, two_point

# A pass returns a form as it is if there is nothing in it to work on.
PASSES: tuple[Callable[[Form], Form], ...] = (
    separate_impulses,
    pair_entries,
    name_fluxes,
    balance_fluxes,
    require_square,
    clear_denominators,
    sort_into_blocks,
)
ALGEBRAIC_PASSES = (require_square, sort_into_loops)
_last: list[tuple[list[object], Form]] = []


def reduce(model: Model) -> Form:
    """The form after every pass. Raises StructureError where the equations do not determine the unknowns.

    That of a boundary-value problem is the form of the initial-value problem with its equations.
    The checks and the generator all start here, so the last result is kept while the model stays as it is.
    """
    tables = [getattr(model, table) for table in ("parameters", "indices", *model.TABLES)]
    content = [
        model,
        model.axis,
        model.space_axis,
        *(record for table in tables for record in table.values()),
    ]
    for known, form in _last[:]:
        if len(known) == len(content) and all(map(operator.is_, known, content, strict=True)):
            return form
    rest = split_constants(model)[1] if model.axis else scalar_model(model)
    form = residual_form(two_point(rest).marched if is_two_point(rest) else rest)
    for step in PASSES if model.axis else ALGEBRAIC_PASSES:
        form = step(form)
    _last[:] = [(content, form)]
    return form
