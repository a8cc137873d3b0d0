"""Takes in what a user wrote with SymPy's own tools: symbols and functions under declared names, and matrices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.language.contents import holds, named_in
from symduct.models.language.errors import ModelError
from symduct.models.language.indices import Indexed


def adopted(expression: sp.Basic, symbols: Mapping[str, sp.Expr], strangers: dict[str, None]) -> sp.Basic:
    """The expression in the model's own symbols. Names that it does not know yet are added to `strangers`."""
    is_own = all(symbols.get(part.name) == part for part in named_in(expression))
    if is_own and not holds(expression, sp.KroneckerDelta, sp.Indexed):
        return expression
    if expression.has(sp.KroneckerDelta):
        expression = expression.replace(
            sp.KroneckerDelta, lambda i, j: sp.Piecewise((1, sp.Eq(i, j)), (0, True))
        )
    parts = [p for p in expression.atoms(sp.Symbol, AppliedUndef, sp.Indexed) if not p.is_Dummy]
    own: dict[sp.Basic, sp.Basic] = {}
    for part in sorted(parts, key=lambda part: len(part.atoms(AppliedUndef, sp.Indexed))):
        name = part.base.name if part.is_Indexed else part.name
        known = symbols.get(name)
        if known is None:
            strangers[name] = None
        elif part != known:
            own |= _counterpart(part, known, expression, symbols, own)
    return expression.xreplace(own) if own else expression


def _counterpart(
    part: Any, known: Any, within: sp.Basic, symbols: Mapping[str, sp.Expr], own: dict[sp.Basic, sp.Basic]
) -> dict[sp.Basic, sp.Basic]:
    if part.is_Indexed:
        return (
            {part: known[part.indices[0].xreplace(own)]}
            if isinstance(known, Indexed) and part.rank == 1
            else {}
        )
    if part.is_Symbol:
        return {part: known} if known.is_Symbol or part in within.free_symbols else {}
    if known.is_Symbol:
        return {part: known}
    places = [place.xreplace(own) for place in part.args]
    if len(places) != len(known.args):
        return {}
    # sympy.physics.mechanics has a time of its own, whatever the coordinate is called.
    if part.func != known.func and places[0].is_Symbol and places[0].name not in symbols:
        return {part: known.func(known.args[0], *places[1:]), places[0]: known.args[0]}
    return {part: known.func(*places)}


def scalar_equations(eq: Any) -> dict[str, Any] | None:
    """The entries of an equation between matrices, by their subscripts, or None for an equation of scalars."""
    sides = [as_matrix(side) for side in (eq.args if isinstance(eq, sp.Eq) else (eq,))]
    matrices = [side for side in sides if side is not None]
    if not matrices:
        return None
    if len(matrices) < len(sides) or matrices[0].shape != matrices[-1].shape:
        raise ModelError("Both sides must be matrices of one shape.")
    left, right = sides if len(sides) == 2 else (matrices[0], 0 * matrices[0])
    if named := left.atoms(sp.MatrixSymbol) | right.atoms(sp.MatrixSymbol):
        raise ModelError(f"The matrix {min(map(str, named))} has no entries. Write it as a sympy.Matrix.")
    pairs = zip(entries(left).items(), entries(right).values(), strict=True)
    return {subscript: sp.Eq(lhs, rhs, evaluate=False) for (subscript, lhs), rhs in pairs}


def as_matrix(value: Any) -> Any:
    """The value as a matrix with explicit entries, or None if it is no matrix."""
    if isinstance(value, sp.Derivative) and as_matrix(value.expr) is not None:
        return as_matrix(value.expr).diff(*value.variables)
    if isinstance(value, sp.MatrixBase):
        return value
    if isinstance(value, sp.NDimArray) and value.rank() in (1, 2):
        return sp.Matrix(value.tolist())
    return value.doit().as_explicit() if isinstance(value, sp.MatrixExpr) else None


def entries(matrix: Any) -> dict[str, sp.Expr]:
    """By "[2]" for a vector, and else by "[2, 0]"."""
    if 1 in matrix.shape:
        return {f"[{k}]": entry for k, entry in enumerate(matrix)}
    return {f"[{i}, {j}]": matrix[i, j] for i in range(matrix.rows) for j in range(matrix.cols)}


def reassembled(names: Sequence[str], values: Sequence[sp.Expr]) -> sp.Matrix:
    """The matrix whose entries have these names, which end in the subscripts that `entries` gives."""
    places = [name.rpartition("[")[2].rstrip("]").split(", ") for name in names]
    if any(len(place) != 2 for place in places):
        return sp.Matrix(values)
    given = {(int(i), int(j)): value for (i, j), value in zip(places, values, strict=True)}
    rows, columns = (max(place[k] for place in given) + 1 for k in range(2))
    return sp.Matrix(rows, columns, lambda i, j: given.get((i, j), 0))
