"""The steady state, by pseudo-transient continuation: implicit Euler steps that grow until they are Newton's.

Such steps keep whatever total the equations conserve, and lead to the state that the start leads to.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

MOST_STEPS = 2000
FOUND = "Found the steady state."
UNSTEADY = (
    "No steady state was found from this start. There may be none: run the transient to see what it does."
)


def steady_state(
    relax: Callable[[float], bool], y: Any, starts: Sequence[int], span: float, rtol: float
) -> bool:
    """Moves `y` to the steady state, or else leaves it as it was.

    `relax(shift)` solves shift M (y - y_old) = f(y) in place, and says if it could. `starts` are where the
    groups of `y` that share a unit begin. `span` is a time of interest.
    """
    initial = y.copy()
    if _continued(relax, y, starts, span, min(max(rtol, 1e-11), 1e-6)):
        return True
    # An unstable state repels the steps, but plain Newton may still find it.
    y[:] = initial
    if relax(0.0):
        return True
    y[:] = initial
    return False


def damped_newton(y: Any, prepare: Callable[[], tuple[Any, Any]], correction: Callable[[Any], Any]) -> bool:
    """Moves `y` to a root, halving any step after which the correction has not shrunk.

    `prepare` takes the Jacobian at `y`, and gives the correction there and a unit for each entry.
    """
    for _ in range(100):
        change, units = prepare()
        size, damping = np.linalg.norm(change / units), 1.0
        while not np.linalg.norm(correction(y + damping * change) / units) <= max(
            (1 - damping / 4) * size, 1e-13
        ):
            damping /= 2
            if size < 1e-8 or damping <= 1e-8:
                return bool(size < 1e-8)
        y += damping * change
        if size < 1e-10:
            return True
    return False


def _continued(
    relax: Callable[[float], bool], y: Any, starts: Sequence[int], span: float, rtol: float
) -> bool:
    def largest(values: Any) -> Any:
        return np.maximum.reduceat(np.abs(values), starts)

    peaks, step, previous = largest(y), 1e-4 * span, np.inf
    # What starts from zero has no size yet by which to call a change large.
    followed = peaks > 0
    for _ in range(MOST_STEPS):
        before = y.copy()
        solved = relax(1 / step)
        moved = largest(y - before)
        pace = (moved[followed] / peaks[followed]).max(initial=0)
        if not (solved and pace <= 0.5):
            y[:], step = before, step / 4
            if step < 1e-20 * span:
                return False
            continue
        peaks = np.maximum(peaks, largest(y))
        # A group that is still next to nothing after so long is rounding, as where symmetry makes it zero.
        real = (peaks > 1e-10 * peaks.max()) | (step < 1e3 * span)
        change = (moved / (largest(y) + 1e-3 * peaks + 1e-300)).max(where=real, initial=0)
        if step >= span and change <= max(min(rtol, previous), 1e-12):
            return True
        step, previous = step * min(5, 0.25 / max(pace, 0.01)), change
        if step > 1e16 * span:
            return False
    return False
