"""A quick start for an integrator, which a tuned build replaces once it has enough work.

A few single solves do not repay the time that tuning takes. So the kernel is interpreted at first or, if it calls
functions of its own, compiled without optimisation. No tier fuses multiplications with additions, so all give the
same bits. They also share a workspace, so one can take over from another in the middle of a run, and no result
depends on when that happens.
"""

from __future__ import annotations

import contextlib
import ctypes
import threading
import time
from collections.abc import Callable, Mapping

from symduct.runtime.errors import CompileError
from symduct.runtime.native.compiler import NotCached, library
from symduct.runtime.native.environment import extra_flags
from symduct.runtime.native.instructions import Unreadable
from symduct.runtime.native.interpreter import Interpreter, rooms

# The tuned build is started after so many seconds in the quick tier, or so many calls of it. It takes longer for a
# longer source, so the patience grows by as much again with each `_LENGTH` characters.
PATIENCE, MOST_CALLS = 0.25, 400
_LENGTH = 40_000
# An optimiser would fuse operations, and Clang's would turn pow(2, x) into exp2(x). Without one, Zig would add its
# checks of undefined behaviour, and with those its own exp and log.
_SAME_BITS = ("-ffp-contract=off", "-fno-builtin-pow", "-fno-sanitize=undefined")


def advance_of(compiled: ctypes.CDLL) -> Callable[[int, int], int]:
    """The entry point in driver.c."""
    compiled.advance.argtypes = [ctypes.c_void_p, ctypes.c_void_p]
    return compiled.advance


def _quick_tier(source: str, defines: Mapping[str, object]) -> tuple[ctypes.CDLL, Callable[[int, int], int]]:
    # A large stiff model spends most of its time in the factors of its matrix, which repay some optimisation.
    level = "-O1" if '"tabled.h"' in source else "-Og"
    try:
        interpreter = Interpreter(source, defines, [*_SAME_BITS, level])
    except Unreadable, CompileError:
        compiled = library(source, defines, flags=[*_SAME_BITS, "-O0"])
        return compiled, advance_of(compiled)
    return interpreter.library, interpreter.advance


class Tiers:
    """`advance` is the entry point of the best tier so far. Read it again for each call."""

    def __init__(self, source: str, defines: Mapping[str, object]) -> None:
        defines = {**defines, **rooms(source)}
        self._source, self._defines = source, defines
        self._seconds, self._calls = 0.0, 0
        self._tuning: threading.Thread | None = None
        self._lock = threading.Lock()
        is_chosen = any(flag.startswith("-O") for flag in extra_flags())
        try:
            self.compiled = library(source, defines, flags=_SAME_BITS, cached_only=not is_chosen)
            self.advance = advance_of(self.compiled)
        except NotCached:
            self.compiled, self._quick = _quick_tier(source, defines)
            self.advance = self._counted

    def tune(self, wait: bool) -> None:
        """Start the tuned build beside the work, unless that has been done."""
        if self.advance != self._counted:
            return
        with self._lock:
            if self._tuning is None:
                self._tuning = threading.Thread(target=self._build, daemon=True)
                self._tuning.start()
        if wait:
            self._tuning.join()

    def _build(self) -> None:
        with contextlib.suppress(CompileError):  # The quick tier gives the same results.
            self.advance = advance_of(library(self._source, self._defines, flags=_SAME_BITS))

    def _counted(self, job: int, workspace: int) -> int:
        began = time.thread_time()
        code = self._quick(job, workspace)
        self._seconds, self._calls = self._seconds + time.thread_time() - began, self._calls + 1
        if self._seconds > PATIENCE * (1 + len(self._source) / _LENGTH) or self._calls > MOST_CALLS:
            self.tune(wait=False)
        return code
