"""One compiled integrator, and the calls into it."""

from __future__ import annotations

import ctypes
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from symduct.runtime.layout import Layout
from symduct.runtime.lumped import Cases
from symduct.runtime.native.compiler import library
from symduct.runtime.problem import Array, Options

# Seconds that C runs before Python may see an interrupt.
TIME_SLICE = 0.05
_CASES_PER_THREAD, _CHUNKS_PER_THREAD = 128, 16
# A larger model has enough independent work of its own, and several copies of it would not fit the first cache.
_GROUPS, _MOST_STATES_IN_GROUPS = 4, 16
_METHODS = {
    "dopri5": ("dopri5.h", "explicit.h"),
    "dop853": ("dop853.h", "explicit.h"),
    "rodas": ("dense.h", "rodas5p.h", "rosenbrock.h"),
}


class Job(ctypes.Structure):
    """As in solver.h."""

    _fields_ = [
        *((name, ctypes.c_double) for name in ("rtol", "max_step", "time_slice")),
        *((name, ctypes.c_int64) for name in ("max_steps", "detect_stiffness")),
        *((name, ctypes.c_void_p) for name in ("atol", "values", "columns", "resume")),
        *((name, ctypes.c_int64) for name in ("next", "last", "count")),
        *((name, ctypes.c_void_p) for name in ("results", "records")),
        *((name, ctypes.c_int64) for name in ("recorded", "capacity", "started")),
    ]

    def configure(self, options: Options, atol: Array) -> None:
        self.rtol, self.max_step, self.time_slice = options.rtol, options.max_step or np.inf, TIME_SLICE
        self.max_steps, self.detect_stiffness = options.max_steps, options.method == "auto"
        self.atol = atol.ctypes.data


def source(kernel: str, method: str) -> str:
    """One translation unit: the generated kernel between the runtime's headers."""
    headers = dict.fromkeys(("dense.h", *_METHODS[method], "driver.c"))
    return '#include "lanes.h"\n' + kernel + "".join(f'#include "{header}"\n' for header in headers)


class Integrator:
    """A kernel compiled with one method, for a number of lanes."""

    def __init__(self, layout: Layout, kernel: str, method: str, lanes: int) -> None:
        self.layout, self.method = layout, method
        groups = _GROUPS if lanes > 1 and len(layout.states) <= _MOST_STATES_IN_GROUPS else 1
        compiled = library(source(kernel, method), {"LANES": lanes, "GROUPS": groups})
        compiled.workspace_size.restype = ctypes.c_int64
        self.workspace_size = compiled.workspace_size()
        self.advance = compiled.advance
        self.advance.argtypes = [ctypes.c_void_p, ctypes.c_void_p]

    def results(self, cases: Cases, options: Options, resume: Array | None = None) -> Array:
        """`resume` has a record for each case to start from."""
        table = np.empty((self.layout.rows(cases.tangent), cases.count))
        atol, values = self.layout.atol(options), cases.row(0) if cases.count else np.empty(0)
        columns = np.array([column.ctypes.data if column.ndim else 0 for column in cases.columns], np.uintp)
        threads = max(1, min(options.threads or _processors(), cases.count // _CASES_PER_THREAD))
        size = max(_CASES_PER_THREAD, cases.count // (threads * _CHUNKS_PER_THREAD if threads > 1 else 1))
        starts = iter(range(0, cases.count, size))
        cancelled = threading.Event()

        def work() -> None:
            job, workspace = Job(), np.empty(self.workspace_size, np.uint8)
            job.configure(options, atol)
            job.values, job.columns, job.results = values.ctypes.data, columns.ctypes.data, table.ctypes.data
            job.count, job.resume = cases.count, None if resume is None else resume.ctypes.data
            arguments = ctypes.addressof(job), workspace.ctypes.data
            for start in starts:
                job.next, job.last = start, min(start + size, cases.count)
                while not (cancelled.is_set() or self.advance(*arguments)):
                    pass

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
                cancelled.set()
        return table


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
