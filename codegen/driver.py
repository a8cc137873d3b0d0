"""The whole compiler.

| Stage | From | To |
|---|---|---|
| `reduce` | `Model` | `Form`: the residual form, after every pass |
| `ExplicitForm` | `Form` | The rates, on a graph of operations over scalars and arrays |
| `lower` | `ExplicitForm` | `System`: M z' = f(z), with its event functions and outputs |
| `kernel` | `System` | `Kernel`: the routines that an integrator calls |
| A target's printer | `Kernel` | NumPy or C |

`parts/marched.py` takes an initial-value problem through these stages. `KINDS` leads every other model to such
problems, or to code of its own.
"""

from __future__ import annotations

import base64
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from symduct.codegen.parts import Files, Program
from symduct.codegen.parts.algebraic import with_algebraic_files, with_algebraic_parts
from symduct.codegen.parts.boundary import with_boundary_files, with_boundary_parts
from symduct.codegen.parts.chain import joined_files, joined_program
from symduct.codegen.parts.marched import TARGETS, marched_files, marched_parts
from symduct.codegen.parts.regimes import with_regime_files, with_regime_parts, without_jumps
from symduct.codegen.parts.steady import with_steady_parts
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.language.tables import STORED


class Kind(NamedTuple):
    """Each function generates what is its kind's own in a model, and hands the rest to the one that it is given."""

    parts: Callable[[Model, Callable[[Model], Program]], Program]
    files: Callable[[Model, str, Callable[[Model], Files]], Files] | None = None


# In the order in which a model meets them. The last sees each element of a chain, which may choke or jump too.
KINDS = (
    Kind(with_algebraic_parts, with_algebraic_files),
    Kind(with_regime_parts, with_regime_files),
    Kind(with_boundary_parts, with_boundary_files),
    Kind(with_steady_parts),
    Kind(joined_program, joined_files),
    Kind(with_regime_parts, without_jumps),
)


def program(model: Model) -> Program:
    """Maps the name of each part to its text, which is generated when it is first asked for.

    Each long column of a table that such a text names is a part too. See `runtime.tables`.
    """
    texts = _parts(0, model)

    def part(name: str) -> str:
        numbers = STORED.get(name.rpartition("/")[2])
        return texts(name) if numbers is None else base64.b64encode(numbers.data).decode()

    return part


def standalone(model: Model, target: str) -> Files:
    """Source that needs nothing of symduct."""
    if target not in TARGETS:
        raise ModelError(f"The target must be one of {', '.join(TARGETS)}, but got {target!r}.")
    return _files(0, target, model)


def _parts(first: int, model: Model) -> Program:
    if first == len(KINDS):
        return marched_parts(model)
    return KINDS[first].parts(model, partial(_parts, first + 1))


def _files(first: int, target: str, model: Model) -> Files:
    if first == len(KINDS):
        return marched_files(model, target)
    files, rest = KINDS[first].files, partial(_files, first + 1, target)
    return files(model, target, rest) if files else rest(model)
