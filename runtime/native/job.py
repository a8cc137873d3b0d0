"""One compiled integrator, and the calls into it."""

from __future__ import annotations

import ctypes
import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from symduct.runtime.marching.layout import Layout
from symduct.runtime.marching.problem import Cases
from symduct.runtime.native.compiler import library
from symduct.runtime.native.tiers import Tiers, advance_of
from symduct.runtime.problem import Array, Options

# Seconds that C runs before Python may see an interrupt.
TIME_SLICE = 0.05
_CASES_PER_THREAD, _CHUNKS_PER_THREAD = 128, 16
# A larger model has enough independent work of its own, and several copies of it would not fit the first cache.
_GROUPS, _MOST_STATES_IN_GROUPS = 4, 16
# With more arrays, vectorising takes the compiler longer than it saves.
_MOST_ARRAYS_VECTORISED = 4
# What a case may be handed over to, as in solver.h.
TO_STIFF, TO_PRECISE = 1, 2
_METHODS = {
    "dopri5": ("dopri5.h", "explicit.h"),
    "dop853": ("dop853.h", "explicit.h"),
    "verner9": ("verner9.h", "explicit.h"),
    "taylor": ("taylor.h",),
    "rodas": ("rodas5p.h", "rosenbrock.h"),
    "rodas4": ("rodas4.h", "rosenbrock.h"),
}


class Job(ctypes.Structure):
    """As in solver.h."""

    _fields_ = [
        *((name, ctypes.c_double) for name in ("rtol", "max_step", "time_slice")),
        *((name, ctypes.c_int64) for name in ("max_steps", "may_hand_over", "grid_size")),
        *((name, ctypes.c_void_p) for name in ("atol", "values", "columns", "resume")),
        *((name, ctypes.c_int64) for name in ("next", "last", "count")),
        *((name, ctypes.c_void_p) for name in ("results", "profiles", "records")),
        *((name, ctypes.c_int64) for name in ("recorded", "capacity", "started", "spacing", "other_pace")),
        ("samples", ctypes.c_void_p),
    ]

    def configure(self, options: Options, atol: Array, grid_size: int) -> None:
        self.atol, self.grid_size = atol.ctypes.data, grid_size
        self.set_limits(options)

    def set_limits(self, options: Options) -> None:
        self.rtol, self.max_step, self.time_slice = options.rtol, options.max_step or np.inf, TIME_SLICE
        self.max_steps = options.max_steps
        self.may_hand_over = TO_PRECISE | TO_STIFF * (options.method == "auto")


def source(kernel: str, method: str) -> str:
    """One translation unit: the generated kernel between the runtime's headers."""
    headers = dict.fromkeys(("dense.h", *_METHODS[method], "driver.c"))
    return '#include "lanes.h"\n' + kernel + "".join(f'#include "{header}"\n' for header in headers)


class Integrator:
    """A kernel compiled with one method, for a number of lanes. For `short_series`, see lanes.h."""

    def __init__(
        self, layout: Layout, kernel: str, method: str, lanes: int, short_series: bool = False
    ) -> None:
        self.layout, self.method = layout, method
        groups = _GROUPS if lanes > 1 and len(layout.states) <= _MOST_STATES_IN_GROUPS else 1
        table = "rodas4" if method == "rodas" and layout.profiles else method
        defines = {"LANES": lanes, "GROUPS": groups}
        # A kernel that has no use for them shares its build with the searches.
        defines |= {"SHORT_SERIES": 1} if short_series and re.search(r"rate_(exp|log)\(", kernel) else {}
        text, self._tiers = source(kernel, table), None
        if lanes == 1 and not layout.arrays:
            self._tiers = Tiers(text, defines)
            compiled = self._tiers.compiled
        else:
            compiled = library(text, defines, vectorise=0 < len(layout.arrays) <= _MOST_ARRAYS_VECTORISED)
        compiled.workspace_size.restype = ctypes.c_int64
        self.workspace_size = compiled.workspace_size()
        self._advance, self._close = advance_of(compiled), getattr(compiled, "close_job", None)

    def advance(self, job: int, workspace: int) -> bool:
        """Runs the job at that address for a while, and says whether it is done."""
        code = (self._tiers.advance if self._tiers else self._advance)(job, workspace)
        if code < 0:
            raise MemoryError(
                f"There is not the memory to solve {self.layout.description.name} at this size."
            )
        return bool(code)

    def close(self, workspace: int) -> None:
        """Frees what a job allotted for arrays."""
        if self._close is not None:
            self._close(ctypes.c_void_p(workspace))

    def results(
        self,
        cases: Cases,
        options: Options,
        resume: Array | None = None,
        profiles: Array | None = None,
        other_pace: bool = False,
    ) -> Array:
        """`resume` has a record for each case to start from, and `profiles` a row for each to fill. See solver.h."""
        if self._tiers and resume is None and cases.count >= _CASES_PER_THREAD:
            self._tiers.tune(wait=True)
        layout = self.layout.sized(options)
        table = np.empty((layout.rows(cases.tangent), cases.count))
        atol, values = layout.atol(options), cases.row(0) if cases.count else np.empty(0)
        columns = np.array([column.ctypes.data if column.ndim else 0 for column in cases.columns], np.uintp)
        least = 1 if layout.arrays and resume is None else _CASES_PER_THREAD
        threads = (
            1 if cases.count < 2 * least else min(options.threads or _processors(), cases.count // least)
        )
        size = max(least, cases.count // (threads * _CHUNKS_PER_THREAD if threads > 1 else 1))
        starts = iter(range(0, cases.count, size))
        is_cancelled = False

        def work() -> None:
            job, workspace = Job(), np.zeros(self.workspace_size, np.uint8)
            job.configure(options, atol, layout.grid_size)
            job.values, job.columns, job.results = values.ctypes.data, columns.ctypes.data, table.ctypes.data
            job.count, job.profiles = cases.count, None if profiles is None else profiles.ctypes.data
            job.other_pace = other_pace
            if resume is not None:
                job.resume, job.may_hand_over = resume.ctypes.data, 0
            arguments = ctypes.addressof(job), workspace.ctypes.data
            try:
                for start in starts:
                    job.next, job.last = start, min(start + size, cases.count)
                    while not (is_cancelled or self.advance(*arguments)):
                        pass
            finally:
                self.close(arguments[1])

        if threads == 1:
            work()
            return table
        with ThreadPoolExecutor(threads - 1) as pool:
            try:
                others = [pool.submit(work) for _ in range(threads - 1)]
                work()
                for other in others:
                    other.result()
            finally:
                is_cancelled = True
        return table


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
