"""Keeps a step short enough for its stages to see every narrow feature.

The generated routine "forcing" bounds what depends on the coordinate alone before the step, and "leaps" judges what
depends on the states after it. runtime/native/c/forcing.h mirrors this.
"""

from __future__ import annotations

import numpy as np

from symduct.runtime.portable.vector_field import VectorField
from symduct.runtime.problem import Array

_BISECTIONS = 2


def _are_distinct(before: float, after: float) -> bool:
    """No feature counts that the rounding of the coordinate would blur."""
    return 1e-13 * abs(before) + 1e-280 < abs(after - before) < np.inf


def share_to_keep(system: VectorField, z: Array, after: Array) -> float:
    """The share of the step between these states to try instead, if it has leapt over a narrow feature. Else 1."""
    if "leaps" not in system.kernel or not _are_distinct(z[0], after[0]):
        return 1.0
    return float(system.kernel["leaps"](system.constants, z, system.threshold, after)[0])


def may_miss(system: VectorField, z: Array, x: float) -> bool:
    """Whether a narrow feature may lie between the states `z` and `x`."""
    if "forcing" not in system.kernel or not _are_distinct(z[0], x):
        return False
    return bool(system.kernel["forcing"](system.constants, z, system.threshold, np.sort([z[0], x]))[0])


def resolved_room(system: VectorField, z: Array, wanted: float) -> float:
    """How far the coordinate may advance, or infinity if it may go all of the `wanted` distance."""
    room = wanted
    while may_miss(system, z, z[0] + system.direction * room):
        room /= 2
    if not room < wanted:
        return np.inf
    more = room
    for _ in range(_BISECTIONS):
        more /= 2
        if not may_miss(system, z, z[0] + system.direction * (room + more)):
            room += more
    return room
