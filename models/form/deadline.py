"""Gives up on a symbolic computation that takes too long, in any thread and on any platform."""

from __future__ import annotations

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from functools import partial

# SymPy has a few bare `except` clauses, so the interruption is repeated until it gets through.
_REPEAT = 0.05


def within[T](seconds: float, work: Callable[[], T]) -> T | None:
    """What `work` returns, or None if it has not finished in time. Limits may be nested."""

    class Expired(BaseException):
        """A class for each call, so that an inner limit does not catch an outer one's."""

    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    clock = _own_clock()
    end = clock() + seconds

    def watch() -> None:
        left = seconds
        while not done.wait(max(left, _REPEAT)):
            with lock:
                if not done.is_set() and (left := end - clock()) <= 0:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))

    def report(unraisable: sys.UnraisableHookArgs) -> None:
        """An interruption that lands in a finaliser is lost, which is no fault, since it will be repeated."""
        if unraisable.exc_type is not Expired:
            usual(unraisable)

    result, usual = None, sys.unraisablehook
    try:
        try:
            sys.unraisablehook = report
            threading.Thread(target=watch, daemon=True).start()
            result = work()
        finally:
            with lock:
                done.set()
    except Expired:
        done.set()
    finally:
        sys.unraisablehook = usual
    return result


def _own_clock() -> Callable[[], float]:
    """Processor time, so that a busy machine changes no verdict: this thread's, where others can read it."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time
