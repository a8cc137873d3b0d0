"""The generated functions of a boundary-value problem, and the settings that Newton's method takes."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symduct.runtime.boundary.layout import Layout
from symduct.runtime.marching.diagnosis import load_module
from symduct.runtime.native.compiler import library, vector_width
from symduct.runtime.problem import Array, Program
from symduct.runtime.tables import WithTables

# As in collocation.h. After the floor of each state's size, a setting holds the parameters, the places at which
# switches change, and the thresholds of the switches in each piece between those.
CONVERGED, UNDEFINED, SINGULAR, DIVERGED, NO_MEMORY = range(5)
TOLERANCE, STRENGTH, ITERATIONS, DAMPED, BREAKS, FLOORS = range(6)


class Kernel:
    """The NumPy functions start, report and follow a solution on either back end."""

    def __init__(self, program: Program, is_native: bool) -> None:
        self.program, self.layout = WithTables(program), Layout.parse(program("boundary"))
        self.native = self._compiled() if is_native else None

    def __reduce__(self) -> Any:
        parts = self.program.stored(["boundary", "numpy", "c"])
        return Kernel, (parts, self.native is not None)

    @cached_property
    def module(self) -> dict[str, Any]:
        return load_module(self.program("numpy"))

    def call(self, routine: str, c: Sequence[Any], s: Array, *more: Any) -> Array:
        """A row for each result, and a column for each place."""
        return table(self.module[routine](c, s, *more), len(s))

    def _compiled(self) -> Callable[..., int]:
        source = f'#include "lanes.h"\n{self.program("c")}#include "collocation.h"\n'
        collocate = library(source, {"LANES": vector_width()}, vectorise=self.layout.size <= 12).collocate
        collocate.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p, ctypes.c_int]
        return collocate


def table(rows: Sequence[Any], count: int) -> Array:
    """A result that does not vary is one number."""
    found = np.empty((len(rows), count))
    for k, row in enumerate(rows):
        found[k] = row
    return found
