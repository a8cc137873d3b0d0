"""What a generated kernel's arrays hold, and why a case may end."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symduct.runtime.description import Description
from symduct.runtime.problem import COMPLETED, EVENT, FAILED, SINGULAR, Array, Options

# Why a case ended. From zero up come the roots, then the end of the coordinate, then the determinant's factors.
# native/c/solver.h has the same list.
UNDEFINED, STALLED, TOO_MANY_STEPS, INCONSISTENT, MOVED_PIN, NO_OUTPUT, STIFF, SLIDES, ROUNDED, PASSING = (
    range(-1, -11, -1)
)
NO_NEW_VALUE = -11
# Marks a reset that acts at the very start too.
AT_START = 2
# The rows of a table of results, which has a column per case. The outputs and then the last states follow.
REASON, STEPS, OUTSIDE, REMAINING, FIRST_OUTPUT = range(5)
# The side that is recorded for a switch that the solution slides along.
ALONG = 2.0
# Ranges past this many share a bit, so that the set fits in a double.
LAST_RANGE_BIT = 51
# The bit after them says that a constraint moved a value that a reset had set.
MOVED_RESET = 1 << 52

# An event that is not terminal ends a run only where its resets pile up.
_STATUS_OF_KIND = {"terminal": EVENT, "event": EVENT, "singular": SINGULAR}


class Root(NamedTuple):
    kind: str
    label: str
    sense: int


class StateArray(NamedTuple):
    """`length` is None for a field. `equations` has the first index and the name of each piece's equation."""

    name: str
    length: int | None
    equations: list[tuple[int, str]]


@dataclass(frozen=True)
class Layout:
    """`states` are the scalars, from the coordinate on, and the `arrays` follow them.

    `projected` says that generated code gives Newton's step onto the `constraints`, and `implicit` that some rates
    are residuals. `grid_size` counts the cells and the two walls.
    """

    description: Description
    states: tuple[str, ...]
    arrays: tuple[StateArray, ...]
    roots: tuple[Root, ...]
    factors: tuple[str, ...]
    constraints: tuple[str, ...]
    pinned: tuple[int, ...]
    clocked: bool
    projected: bool
    implicit: bool
    grid_size: int = 0
    # For each root, 0 if it sets no state, and else 1 or AT_START. It is empty if none does.
    resets: tuple[int, ...] = ()
    # The rows of the tables at which steps stop.
    knots: int = 0
    # Whether the rates of entries may jump where no root is located, so that tangents would miss the jump.
    unlocated_jumps: bool = False
    # Whether there is a kernel for Taylor's method.
    expandable: bool = False
    # Rough cycles for one evaluation of scalar rates.
    work: int = 0

    @staticmethod
    def parse(text: str) -> Layout:
        data: Any = {
            key: tuple(value) if isinstance(value, list) else value for key, value in json.loads(text).items()
        }
        data["roots"] = tuple(Root(*root) for root in data["roots"])
        data["arrays"] = tuple(StateArray(*array) for array in data["arrays"])
        return Layout(**data | {"description": Description.from_json(data["description"])})

    def sized(self, options: Options) -> Layout:
        """The layout on the grid that the options ask for."""
        if self.description.cells is None:
            return self
        size = int(options.cells or self.description.cells) + 2
        if size not in self._by_size:
            self._by_size[size] = dataclasses.replace(self, grid_size=size)
        return self._by_size[size]

    @cached_property
    def _by_size(self) -> dict[int, Layout]:
        return {}

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each array lies among the states."""
        ends = list(accumulate((a.length or self.grid_size for a in self.arrays), initial=len(self.states)))
        return {array.name: slice(*pair) for array, pair in zip(self.arrays, pairwise(ends), strict=True)}

    @cached_property
    def size(self) -> int:
        return len(self.states) + sum(array.length or self.grid_size for array in self.arrays)

    @property
    def profiles(self) -> list[str]:
        """What is reported over the grid, from the position on."""
        space = self.description.space
        return [] if space is None else [variable.name for variable in (space, *self.description.fields)]

    @property
    def end(self) -> int:
        """The reason of a case that reached the end of the coordinate."""
        return len(self.roots)

    @cached_property
    def outputs(self) -> list[str]:
        description = self.description
        names = (variable.name for variable in description.brief)
        return [each for n in names for each in (description.arrays[n] if n in description.long else (n,))]

    @cached_property
    def statuses(self) -> NDArray[np.int8]:
        """The status for each reason. Negative reasons count from the back."""
        at_roots = [_STATUS_OF_KIND.get(root.kind, FAILED) for root in self.roots]
        return np.array(
            [*at_roots, COMPLETED, *[SINGULAR] * len(self.factors), *[FAILED] * -NO_NEW_VALUE], np.int8
        )

    def rows(self, tangent: bool) -> int:
        return FIRST_OUTPUT + len(self.description.outputs) * (1 + tangent) + len(self.states)

    def atol(self, options: Options) -> Array:
        """The absolute tolerance of each state, or NaN where the solver is to choose it."""
        names = [*self.states, *self.slices]
        if isinstance(options.atol, Mapping):
            values = np.array(
                [options.atol.get(name, options.atol.get(name.rpartition("[")[0], np.nan)) for name in names],
                float,
            )
        else:
            values = np.array([np.nan] + [options.atol] * (len(names) - 1), float)
        lengths = [1] * len(self.states) + [part.stop - part.start for part in self.slices.values()]
        return np.repeat(values, lengths) if self.arrays else values
