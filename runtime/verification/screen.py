"""A quick residual check in C, for a model that is solved again and again.

It samples as many steps as `residuals.py`, and excuses less: no switch, no kink and no doubt about a derivative.
What it does not pass goes there, to the check that alone can warn.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Mapping
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from symduct.runtime.errors import CompileError
from symduct.runtime.marching.layout import FIRST_OUTPUT, Layout
from symduct.runtime.native.compiler import library
from symduct.runtime.native.job import Job
from symduct.runtime.native.problem import NativeTrace
from symduct.runtime.problem import Trace

# As in stencils.h.
_STENCILS, _STENCIL_POINTS = 6, 5
# So many solutions of a model are left to NumPy, since a single one would not repay making the screen.
_PATIENCE = 8
_screens: WeakKeyDictionary[Any, Screen | int | None] = WeakKeyDictionary()


class _Tape(ctypes.Structure):
    """As in screen.c."""

    _fields_ = [("counts", ctypes.c_int64 * 6), ("arrays", ctypes.c_void_p * 4)]


class Screen:
    def __init__(self, layout: Layout, source: str, module: Mapping[str, Any]) -> None:
        from symduct.runtime.verification.tape import Tape

        inputs, self.branched = module["INPUTS"], module.get("BRANCHED", ())
        parameters, outputs = len(layout.description.defaults), {n: k for k, n in enumerate(layout.outputs)}
        tape, self._are_met = Tape(source, parameters, len(inputs)), _compiled()
        tables = tape.code, [(outputs[name], order) for name, order in inputs], tape.results
        self._arrays: list[np.ndarray] = [
            np.array(tape.numbers),
            *(np.array(table, np.int32) for table in tables),
        ]
        counts = parameters, len(inputs), len(outputs), len(tape.numbers), len(tape.code), len(tape.results)
        self._tape = _Tape(counts, tuple(array.ctypes.data for array in self._arrays))
        self._layout, self._address, self._local = layout, ctypes.addressof(self._tape), threading.local()

    def passes(self, trace: NativeTrace, share: float, noise: float) -> bool:
        """Whether every residual is within `share` of its terms, in a solution whose relative error is `noise`."""
        own = getattr(self._local, "sampler", None)
        if own is None or own.integrator is not trace.integrator or own.options is not trace.options:
            own = self._local.sampler = _Sampler(self._layout, trace)
        job, end = own.job, _address(trace.column) + 8 * FIRST_OUTPUT
        job.values = parameters = _address(trace.parameters)
        job.resume, job.count, job.started = _address(trace.records), len(trace.records), 0
        own.integrator.advance(*own.arguments)
        return bool(self._are_met(self._address, parameters, job.samples, end, share, noise / share))


class _Sampler:
    """One thread's job for stencils.h, which serves every trace with the same integrator and options."""

    def __init__(self, layout: Layout, trace: NativeTrace) -> None:
        self.integrator, self.options, self.job = trace.integrator, trace.options, Job()
        samples = np.empty(_STENCILS * (1 + _STENCIL_POINTS * len(layout.outputs)))
        atol, workspace = layout.atol(self.options), np.empty(self.integrator.workspace_size, np.uint8)
        self.job.configure(self.options, atol, 0)
        self.job.samples, self._arrays = _address(samples), (samples, atol, workspace)
        self.arguments = ctypes.addressof(self.job), _address(workspace)


def screen_for(trace: Trace) -> Screen | None:
    """The screen of the trace's model, once it has been made."""
    if type(trace) is not NativeTrace or len(trace.records) < 2:
        return None
    screen = _screens.get(trace.problem)
    return screen if isinstance(screen, Screen) else None


def note_check(trace: Trace, source: str, module: Mapping[str, Any]) -> None:
    """Counts a check by the `module` with this source, and makes the model's screen after a few."""
    if type(trace) is not NativeTrace or not isinstance(count := _screens.get(trace.problem, 0), int):
        return
    problem, layout = trace.problem, trace.problem.layout
    _screens[problem] = count + 1 if count + 1 < _PATIENCE else None
    is_plain = not (layout.arrays or layout.resets) and all(
        order < _STENCIL_POINTS for _, order in module["INPUTS"]
    )
    if _screens[problem] is None and is_plain:
        try:
            _screens[problem] = Screen(layout, source, module)
        except KeyError, CompileError:
            return


def _address(array: Any) -> int:
    """Several times as quick as `array.ctypes.data`."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))


@cache
def _compiled() -> Any:
    from symduct.runtime.verification.tape import OPERATIONS

    cases = " ".join(f"OPERATION({code}, {formula})" for code, formula in enumerate(OPERATIONS.values()))
    defines = {"STENCILS": _STENCILS, "STENCIL_POINTS": _STENCIL_POINTS}
    function = library(f'#define OPERATIONS {cases}\n#include "screen.c"\n', defines).are_met
    function.argtypes = [*[ctypes.c_void_p] * 4, ctypes.c_double, ctypes.c_double]
    return function
