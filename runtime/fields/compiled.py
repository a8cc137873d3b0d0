"""The compiled march, behind the same methods as the one on NumPy."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from symduct.runtime.fields.layout import Layout

_ADDRESS, _COUNT, _REAL, _CODE = ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_double, ctypes.c_int
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "field_new": (_ADDRESS, [_COUNT]),
    "field_free": (None, [_ADDRESS]),
    "field_memory": (_ADDRESS, [_ADDRESS]),
    "field_begin": (_CODE, [_ADDRESS] * 3),
    "field_advance": (_CODE, [_ADDRESS, _REAL, _COUNT]),
    "field_relax": (_CODE, [_ADDRESS, _REAL]),
    "field_observe": (None, [_ADDRESS] * 3),
}


def declare(library: ctypes.CDLL) -> ctypes.CDLL:
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class CompiledMarch:
    """`memory` and `y` are views of C's memory, which lives as long as this object."""

    def __init__(self, layout: Layout, library: ctypes.CDLL, cells: int) -> None:
        self.layout, self.library, self.nodes = layout, library, cells + 2
        self.run = library.field_new(cells)
        if not self.run:
            raise MemoryError(f"There is not the memory for {cells:,} cells.")
        length = layout.flags.stop + layout.size(cells)
        self.memory = np.frombuffer((_REAL * length).from_address(library.field_memory(self.run)))
        self.y = self.memory[layout.flags.stop :]

    def __del__(self) -> None:
        self.library.field_free(self.run)

    def begin(self, parameters: Any, settings: Any) -> int:
        return self.library.field_begin(self.run, parameters.ctypes.data, settings.ctypes.data)

    def advance(self, stop: float, steps: int) -> int:
        return self.library.field_advance(self.run, stop, steps)

    def relax(self, shift: float) -> bool:
        return bool(self.library.field_relax(self.run, shift))

    def scalars(self) -> Any:
        return self._observe(None)

    def profiles(self) -> Any:
        rows = np.empty((1 + len(self.layout.profiles), self.nodes))
        self._observe(rows.ctypes.data)
        return rows

    def _observe(self, rows: int | None) -> Any:
        out = np.empty(len(self.layout.outputs) + len(self.layout.watch))
        self.library.field_observe(self.run, out.ctypes.data, rows)
        return out
