"""Refines the mesh, and lengthens an infinite range, until the solution no longer moves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symduct.runtime.boundary import meshes
from symduct.runtime.boundary.case import Case
from symduct.runtime.boundary.profile import Profile
from symduct.runtime.problem import Array

# The finer of two solutions is kept. Where it is smooth, its error is a hundredth of their difference.
SLACK = 10.0
ROUGH, _SPARE = 1e-3, 0.3
_MOST_ROUNDS, _COARSENING_ROUNDS, _MOST_DOUBLINGS, _MOST_IDLE_DOUBLINGS = 60, 8, 80, 24
# A solution that stops improving is still reported, with a warning, if it is this near.
_USABLE = 1e-4
# The factors by which a range is doubled: while the solution moves by more than _GENTLE, and afterwards.
_GENTLE, _SMALL_STEPS, _SMALLEST_STEPS = 0.02, [2 ** (1 / 4)] * 4, [2 ** (1 / 16)] * 16


class Solved(NamedTuple):
    """`profile` differs by `error` from the solution on `mesh`, which is coarser and may be shorter.

    A similar case is checked on `finer`, if that is given, and otherwise on the profile's mesh.
    """

    profile: Profile
    mesh: Array
    error: float
    finer: Array | None = None


def settled(case: Case, mesh: Array, start: Profile) -> Solved | None:
    """The solution that Newton's method reaches from `start`, within the case's tolerance."""
    coarse = case.on(mesh, start)
    return _settled(case, coarse, SLACK * case.tolerance, True) if coarse else None


def beside(case: Case, near: Solved, may_remesh: bool = True) -> Solved | None:
    """The solution from that of a similar case, whose two meshes often serve as they are."""
    allowed, coarse = SLACK * case.tolerance, case.on(case.resolving(near.mesh, near.profile), near.profile)
    if coarse is None:
        return None
    finer = near.profile.mesh if near.finer is None else near.finer
    if coarse.mesh is near.mesh and (fine := case.on(finer, coarse)) and not case.leaps(finer, fine).any():
        solved = Solved(fine, near.mesh, max(fine.change, fine.left))
        if solved.error <= allowed and not (case.layout.limits and _drift(case, fine, coarse) > allowed):
            return solved
        if may_remesh and solved.error < 10 * allowed:
            return beside(case, remeshed(case, solved), False)
    return _settled(case, coarse, allowed, False)


def remeshed(case: Case, solved: Solved) -> Solved:
    """The solution, with meshes for its neighbours that have the points they need, and some to spare."""
    if case.layout.switches:
        return solved
    mesh = meshes.equidistributed(solved.profile, _SPARE * SLACK * case.tolerance, True, solved.mesh)
    mesh = case.resolving(mesh, solved.profile)
    finer = meshes.lengthened(meshes.halved(mesh), case.layout.open)
    return Solved(solved.profile, mesh, solved.error, case.resolving(finer, solved.profile))


def refined(case: Case, coarse: Profile, allowed: float) -> Solved | None:
    """Solves on the halved mesh, and moves the points to where the two solutions differ, until they agree."""
    best, idle = None, 0
    for attempt in range(_MOST_ROUNDS):
        if 2 * coarse.count > case.options.max_steps:
            case.fault = "more intervals were needed than max_steps allows"
            break
        fine = case.on(meshes.halved(coarse.mesh), coarse)
        if fine is None:
            break
        if case.leaps(fine.mesh, fine).any():
            # Both solutions may have missed the feature, so their agreement shows nothing.
            case.fault = "the mesh did not resolve a narrow feature in the unknowns"
            mesh = case.resolving(fine.mesh, fine)
            if 2 * len(mesh) > case.most_intervals or not (resolved := case.on(mesh, fine)):
                break
            coarse = resolved
            continue
        solved = Solved(fine, coarse.mesh, max(fine.change, fine.left))
        if fine.change <= max(allowed, 3 * fine.left):
            return solved
        idle = 0 if best is None or solved.error < 0.7 * best.error else idle + 1
        best = solved if best is None or solved.error < best.error else best
        mesh = case.resolving(
            meshes.equidistributed(fine, allowed, attempt < _COARSENING_ROUNDS, coarse.mesh), fine
        )
        case.fault = f"the solution still moved by {best.error:.1g} of its size on {fine.count:,} intervals"
        is_spent = 2 * len(mesh) > case.most_intervals or not (np.diff(meshes.halved(mesh)) > 0).all()
        if is_spent or (idle > 3 and best.error < 1e-7):
            break
        coarse = case.on(mesh, fine) or fine
    return best if best and best.error < _USABLE else None


def unbounded(
    case: Case, coarse: Profile, sides: Sequence[bool], allowed: float, is_new: bool
) -> Solved | None:
    """Doubles the range on these sides until that changes nothing. A new solution is first solved roughly."""
    goal, least, idle, best = max(allowed, ROUGH * is_new), math.inf, 0, None
    change, share = float(is_new), 1.0
    for _ in range(_MOST_DOUBLINGS):
        solved = refined(case, coarse, share * goal)
        longer, change = _doubled(case, solved.profile, sides, change > _GENTLE) if solved else (None, 0.0)
        if solved is None or longer is None:
            break
        best = Solved(longer, solved.mesh, max(change, solved.error))
        if goal < change < 30 * solved.error and share == 1:
            # What moved may be the mesh's own error, which long intervals carry to the end undamped.
            share, coarse = 0.03, case.on(solved.mesh, solved.profile) or solved.profile
        elif change > max(goal, solved.error):
            least, idle = (change, 0) if change < 0.8 * least else (least, idle + 1)
            goal = max(allowed, min(goal, 0.01 * change**2))
            coarse = case.on(case.resolving(meshes.lengthened(solved.mesh, sides), longer), longer) or longer
        elif goal > allowed:
            goal, coarse = allowed, case.on(solved.mesh, solved.profile) or solved.profile
        else:
            return best
        case.fault = (
            f"the solution does not decay: it still moved by {min(change, 1.0):.1g} of its size when the range "
            f"was doubled to {_length(longer):.3g}"
        )
        if idle > (_MOST_IDLE_DOUBLINGS if least > 1e-6 else 3):
            break
    return best if best and best.error < _USABLE else None


def covering(case: Case, profile: Profile, s: Array) -> Profile:
    """The solution on an infinite range, lengthened until it holds these places."""
    (is_low, is_high), s, allowed = case.layout.open, s[np.isfinite(s)] * (1 - 1e-12), SLACK * case.tolerance
    while (is_low and (s < profile.mesh[0]).any()) or (is_high and (s > profile.mesh[-1]).any()):
        longer = case.on(meshes.lengthened(profile.mesh, case.layout.open), profile)
        if longer is None or longer.count > case.most_intervals:
            break
        solved = refined(case, longer, allowed) if longer.change > allowed else None
        profile = solved.profile if solved else longer
    return profile


def _doubled(
    case: Case, start: Profile, sides: Sequence[bool], is_gentle: bool
) -> tuple[Profile | None, float]:
    """The solution on twice the range, and its change. Short steps keep a solution that still moves on its branch."""
    for factors in ([2.0], _SMALL_STEPS, _SMALLEST_STEPS)[is_gentle:]:
        found, change = start, 0.0
        for factor in factors:
            longer = case.on(case.resolving(meshes.lengthened(found.mesh, sides, factor), found), found)
            if longer is None:
                break
            found, change = longer, change + longer.change
        else:
            return found, max(change, _drift(case, found, start))
    case.fault += f" when the range was lengthened beyond {_length(found):.3g}"
    return None, 0.0


def _settled(case: Case, coarse: Profile, allowed: float, is_new: bool) -> Solved | None:
    if case.layout.is_open:
        return unbounded(case, coarse, case.layout.open, allowed, is_new)
    return refined(case, coarse, allowed)


def _length(profile: Profile) -> float:
    return float(profile.mesh[-1] - profile.mesh[0])


def _drift(case: Case, longer: Profile, shorter: Profile) -> float:
    """How far the values at infinity moved. One that grows with the range, like a stream function, has no limit."""
    limits = case.layout.limits
    if not limits:
        return 0.0
    sizes = np.abs(longer.values[:, [case.layout.like[k] for k in limits]]).max(axis=0)
    shares = np.abs(longer.values[0, limits] - shorter.values[0, limits]) / sizes
    return float(shares.max(where=shares < 0.2, initial=0.0))
