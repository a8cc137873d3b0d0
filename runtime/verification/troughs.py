"""Finds the unknowns that sink below their absolute tolerance, where a solver no longer controls their error.

Two solutions that both lose such an unknown may agree, and both be wrong. So a check must follow it down.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symduct.runtime.problem import Array, Options
from symduct.runtime.verification.runs import Run

# The solvers' own absolute tolerance is about this share of rtol times the start value.
DEFAULT_SHARE = 1e-6
LEAST_ATOL = 1e-290


def stays_clear(run: Run) -> bool:
    """A quick test that is enough to show that `buried` would find nothing."""
    states = run.states
    if states is None or run.options.atol is not None or len(states) < 2:
        return False
    # NumPy reduces a short axis slowly, so each state's values are laid in a row.
    lows = np.minimum.reduce(np.abs(states[1:, 1:].T, order="C"), axis=1).tolist()
    for low, start in zip(lows, states[0, 1:].tolist(), strict=True):  # noqa: SIM110
        if not low > 0.1 * DEFAULT_SHARE * (abs(start) or 1.0):
            return False
    return True


def buried(run: Run) -> dict[str, float]:
    """For each unknown that sinks below its absolute tolerance, the least size that it falls to."""
    found = {}
    for name, sizes in run.unknowns.items():
        if len(sizes) > 1 and sizes.any() and not run.has_piled_up:
            low = trough(sizes)
            if 10 * run.options.rtol * low < atol_of(run, name):
                found[name] = low
    return found


def is_refilled(run: Run, name: str) -> bool:
    """Whether the unknown comes back from below its tolerance only by jumps, as a dose does to an empty depot.

    Its depth then does not matter. It would after a jump by a factor, which leaves it far below its peak.
    """
    sizes = run.unknowns[name]
    is_lost = sizes <= 100 * atol_of(run, name)
    returns = sizes[1:][is_lost[:-1] & ~is_lost[1:]]
    is_sudden = returns > max(1e-3 * sizes.max(), 1e6 * atol_of(run, name))
    return getattr(run.trace, "has_jumps", False) and returns.size > 0 and bool(is_sudden.all())


def given_atol(options: Options, name: str) -> float | None:
    if not isinstance(options.atol, Mapping):
        return options.atol
    return options.atol.get(name, options.atol.get(name.rpartition("[")[0]))


def atol_of(run: Run, name: str) -> float:
    """The absolute tolerance that was given, or about what the solver chose."""
    given = given_atol(run.options, name)
    if given is not None:
        return given
    sizes = run.unknowns[name]
    scale = (sizes[0] or 1.0) if run.grid is None else sizes.max()
    return float(DEFAULT_SHARE * run.options.rtol * scale)


def atols_of(run: Run) -> dict[str, float]:
    """That of each unknown."""
    trace: Any = run.trace
    if run.states is None or run.options.atol is not None or trace.problem.layout.arrays:
        return {name: atol_of(run, name) for name in run.unknowns}
    share, starts = DEFAULT_SHARE * run.options.rtol, run.states[0].tolist()
    return {n: share * (abs(starts[k]) or 1.0) for k, n in enumerate(trace.problem.layout.states) if k}


def trough(sizes: Array) -> float:
    """The least size after a greater one. It must last for a step, so that a change of sign does not count."""
    if len(sizes) < 2:
        return float(sizes.max())
    lasting = np.maximum(sizes[1:], sizes[:-1])
    highest = np.maximum.accumulate(lasting)
    return float(lasting.min(where=lasting < highest, initial=highest[-1]))
