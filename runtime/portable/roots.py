"""The first root of any gap within a step, however many times a gap changes sign there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from symduct.runtime.problem import Array

_DEEPEST = 14
_MOST_PIECES = 2000


def first_root(
    gaps: Callable[[float], Array], low: float, high: float, closed: NDArray[np.bool_]
) -> tuple[float, NDArray[np.bool_]] | None:
    """A time just past the first root, and the gaps crossed by then. A `closed` gap is crossed at zero too."""
    nudge = 1e-6 * (high - low)

    def sample(t: float) -> tuple[float, Array, Array]:
        value, other = gaps(t), t + nudge if t + nudge < high else t - nudge
        return t, value, (gaps(other) - value) / (other - t or np.inf)

    left, pending = sample(low), [(sample(high), 0)]
    for _ in range(_MOST_PIECES):
        if not pending:
            return None
        right, depth = pending[-1]
        if depth < _DEEPEST and _is_ambiguous(left, right):
            pending[-1] = right, depth + 1
            pending.append((sample((left[0] + right[0]) / 2), depth + 1))
            continue
        crossed = _crossed(right[1], closed)
        if crossed.any():
            return _located(gaps, left[0], right[0], crossed, closed), crossed
        left = pending.pop()[0]
    return left[0], np.zeros_like(closed)


def _crossed(gaps: Array, closed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return (gaps < 0) | (closed & (gaps == 0))


def _is_ambiguous(left: tuple[float, Array, Array], right: tuple[float, Array, Array]) -> bool:
    """The test of native/crossings.h, on the Bezier points of each gap's cubic."""
    (t0, g0, slope0), (t1, g1, slope1) = left, right
    d0, d1 = (t1 - t0) * slope0, (t1 - t0) * slope1
    early, late = (g0 > 0) & (g0 + d0 / 3 < 0), g1 - d1 / 3 < 0
    unresolved = (g0 > 0) & (np.abs(g1 - g0 - (d0 + d1) / 2) > np.abs(g0) + np.abs(g1))
    return bool((np.isfinite(d0 + d1) & ((early & ~late) | ((early | late) & (g1 > 0)) | unresolved)).any())


def _located(
    gaps: Callable[[float], Array],
    low: float,
    high: float,
    crossed: NDArray[np.bool_],
    closed: NDArray[np.bool_],
) -> float:
    def lowest(t: float) -> float:
        return float(np.nan_to_num(gaps(t)[crossed], nan=1.0).min())

    resolution = 4 * np.finfo(float).eps * (high - low)
    # A step that starts on a root must not find that one again.
    noise = 1e-12 * abs(lowest(high))
    while lowest(low) <= noise and high - low > max(resolution, 4 * np.spacing(high)):
        middle = (low + high) / 2
        low, high = (low, middle) if lowest(middle) < 0 else (middle, high)
    if not lowest(low) > 0 > lowest(high):
        return high
    root = brentq(lowest, low, high, xtol=resolution + 1e-320, disp=False)
    while root < high and not _crossed(gaps(root), closed)[crossed].any():
        root, resolution = min(high, root + resolution + np.spacing(root)), 4 * resolution
    return root
