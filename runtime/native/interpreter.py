"""Runs a kernel of scalars without compiling it, on an integrator that is compiled once for all models of its kind.

The kind is what remains of a kernel's text without its sizes, the pattern of its matrix and the bodies of its
routines: chiefly, which events and switches it has. So an edit of the equations seldom calls for the compiler.
"""

from __future__ import annotations

import ctypes
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from symduct.runtime.native.compiler import library
from symduct.runtime.native.instructions import LOAD, OPERATIONS, STORE, Instructions, Unreadable

_SIZES = ("PARAMETERS", "CONSTANTS", "STATES", "SCALARS", "OUTPUTS", "ENTRIES", "FULL")
_TABLES = ("DIAGONAL", "ROW", "ROW_START", "COLUMN")
# The vectors in a workspace have room for so many entries, or for a power of `_GROWTH` times as many.
_LEAST_ROOM, _GROWTH, _ENTRIES_PER_STATE = 264, 16, 64

_FUNCTION = re.compile(
    r"^((?:APART|HOT) void (model_\w+)\(([^)]*)\))\n\{\n(.*?)^\}\n", re.MULTILINE | re.DOTALL
)
_BLOCK = re.compile(r"model_\w+_\d+")
_SIZE = re.compile(rf"^#define ({'|'.join(_SIZES)}) \(?(\d+)\)?$", re.MULTILINE)
_TABLE = re.compile(rf"^static const int ({'|'.join(_TABLES)})\[\] = \{{(.*)\}};$", re.MULTILINE)
# What may stand between the routines. Anything else is a function that they call.
_DECLARATION = re.compile(
    r"(#define \w+ \(?\d+\)?|#include .*|enum .*|static const int \w+\[\] = .*|/\*.*\*/)?"
)
# The lines that only name the arrays of one group of cases, of which there is no other here.
_SCAFFOLDING = re.compile(
    r"(static __thread )?real (all_w\[GROUPS\]|w)\[\d+\];|EACH_GROUP\(g, count\) \{|\}|(const )?real \*\w+ = all_.*|"
)


class _Routine(ctypes.Structure):
    """As in interpreter.h."""

    _fields_ = [("count", ctypes.c_int64), *((name, ctypes.c_void_p) for name in ("code", "ends", "numbers"))]


class _Kernel(ctypes.Structure):
    """As in interpreter.h."""

    _fields_ = [
        ("routines", ctypes.POINTER(_Routine)),
        ("tables", ctypes.c_void_p * len(_TABLES)),
        ("sizes", ctypes.c_int * len(_SIZES)),
    ]


def rooms(source: str) -> dict[str, int]:
    """The macros that lay a workspace out alike for all kernels of about this size. See storage.h."""
    sizes = {name: int(size) for name, size in _SIZE.findall(source)}
    found = {
        f"ROOM_{name}": _room(sizes[name], _LEAST_ROOM) for name in ("STATES", "CONSTANTS", "PARAMETERS")
    }
    return found | {"ROOM_ENTRIES": _room(sizes.get("ENTRIES", 0), _ENTRIES_PER_STATE * found["ROOM_STATES"])}


class Interpreter:
    """`source` is a kernel among an integrator's headers, and `defines` holds its `rooms`.

    Raises Unreadable if the kernel calls functions of its own.
    """

    def __init__(self, source: str, defines: Mapping[str, object], flags: Sequence[str]) -> None:
        if not all(map(_DECLARATION.fullmatch, _FUNCTION.sub("", source).splitlines())):
            raise Unreadable
        self._kernel, self._bodies = _Kernel(), dict[str, str]()
        # The kernel points into these.
        self._arrays: list[np.ndarray] = []
        self._routines: list[_Routine] = []
        text = _TABLE.sub(self._table, _SIZE.sub(self._size, _FUNCTION.sub(self._function, source)))
        self._kernel.routines = (_Routine * len(self._routines))(*self._routines)
        first, *rest = filter(None, text.splitlines())
        self.library = library("\n".join([first, *self._preamble(), *rest, ""]), defines, flags=flags)
        self.library.use_kernel.argtypes = self.library.advance.argtypes = [ctypes.c_void_p] * 2
        self._registers = max(routine.count for routine in self._routines)

    def advance(self, job: int, workspace: int) -> int:
        """As in driver.c."""
        registers = (ctypes.c_double * self._registers)()
        self.library.use_kernel(ctypes.addressof(self._kernel), registers)
        return self.library.advance(job, workspace)

    def _preamble(self) -> Iterator[str]:
        yield f"enum {{ SIZES = {len(_SIZES)}, TABLES = {len(_TABLES)}, LOAD = {LOAD}, STORE = {STORE} }};"
        cases = (
            f"case {code}: RUN r[k] = {formula}; break;" for code, formula in enumerate(OPERATIONS.values())
        )
        yield f"#define OPERATIONS {' '.join(cases)}"
        yield '#include "interpreter.h"'

    def _size(self, match: re.Match[str]) -> str:
        place = _SIZES.index(match[1])
        self._kernel.sizes[place] = int(match[2])
        return f"#define {match[1]} kernel.sizes[{place}]"

    def _table(self, match: re.Match[str]) -> str:
        place = _TABLES.index(match[1])
        self._kernel.tables[place] = self._kept(np.array(match[2].split(", "), np.intc))
        return f"#define {match[1]} kernel.tables[{place}]"

    def _function(self, match: re.Match[str]) -> str:
        """A long routine comes in blocks, each before the routine that calls it."""
        head, name, declared, body = match.groups()
        if _BLOCK.fullmatch(name):
            self._bodies[name] = body
            return ""
        arrays = re.findall(r"\*restrict (\w+)", declared)
        read = Instructions(self._statements(body), [array.removeprefix("all_") for array in arrays])
        code, ends = read.scheduled()
        self._routines.append(_Routine(len(code), *map(self._kept, (code, ends, np.array(read.numbers)))))
        return f"{head} {{ ROUTINE({len(self._routines) - 1}, {', '.join(arrays)}) }}\n"

    def _statements(self, body: str) -> Iterator[str]:
        for line in map(str.strip, body.splitlines()):
            if block := _BLOCK.match(line):
                yield from self._statements(self._bodies.pop(block[0]))
            elif not _SCAFFOLDING.fullmatch(line):
                yield line

    def _kept(self, array: np.ndarray) -> int:
        self._arrays.append(array)
        return array.ctypes.data


def _room(needed: int, least: int) -> int:
    return least if needed <= least else _room(needed, least * _GROWTH)
