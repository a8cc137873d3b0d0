"""Judges a point by the Karush-Kuhn-Tucker conditions, and refines it by Newton's method on them.

A line search compares values, which fixes an optimum only to the square root of their error. Newton's method
needs gradients alone, and the step that it has left to take is an estimate of the error.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from symduct.runtime.optimisation.landscape import LEVEL, Landscape, Trial
from symduct.runtime.problem import Array

# These are distances, as shares of each parameter's scale.
SHARP, _SETTLED, _NEAR, _DIFFERENCE, _LONGEST = 1e-6, 1e-9, 1e-5, 1e-4, 0.1
_MOST_STEPS = 30
_FLAT = 1e-6


@dataclass(frozen=True)
class Judged:
    """`multipliers` are in SI, by row. `step` is Newton's, in the parameters' scales, and `distance` is its length.

    The distance is infinite where the point is no optimum. `flat` marks the parameters that can move without
    changing the objective. At a `kink` the gradient jumps, and the multipliers mean little.
    """

    trial: Trial
    multipliers: Array
    active: np.ndarray
    step: Array
    distance: float
    flat: np.ndarray
    kink: bool = False


def refined(landscape: Landscape, trial: Trial) -> Judged:
    first = best = here = judged(landscape, trial)
    setbacks = 0
    for _ in range(_MOST_STEPS):
        if here.distance < _SETTLED or setbacks > 1 or not here.step.any():
            break
        moved = landscape.at(here.trial.x + here.step * landscape.scales(here.trial.x))
        if moved.fault:
            break
        here = judged(landscape, moved)
        setbacks += not here.distance < 0.9 * best.distance
        is_better = here.distance < best.distance or (
            best.distance == np.inf and moved.objective < trial.objective
        )
        if is_better and landscape.is_feasible(moved):
            best = here
    if best.distance > SHARP and trial.x.size and _is_kink(landscape, first):
        return replace(
            first,
            step=np.full(len(trial.x), SHARP * len(trial.x) ** 2).clip(max=_NEAR),
            distance=SHARP,
            kink=True,
        )
    return best


def judged(
    landscape: Landscape, trial: Trial, held: np.ndarray | bool = False, difference: float = _DIFFERENCE
) -> Judged:
    """The rows that are `held` count as near their limits, wherever they are. `difference` is for the Hessian."""
    scales = landscape.scales(trial.x)
    gradients = _gradients(landscape, trial)
    lengths = np.linalg.norm(gradients, axis=1)
    near = held | landscape.is_equation | (landscape.is_inequality & (trial.rows <= _NEAR * lengths))
    near &= lengths > 0
    lengths[lengths == 0] = 1.0
    normals = gradients / lengths[:, None]
    pulls = np.zeros(len(lengths))
    pulls[near] = _pulls(normals[near], landscape.is_equation[near], normals[0])
    active = near & (landscape.is_equation | (pulls > 1e-9))
    multipliers = np.where(active, pulls * lengths[0] / lengths, 0.0)
    along = null_space(normals[active], 1e-9) if active.any() else np.eye(len(scales))
    across = -np.linalg.pinv(normals[active], 1e-9) @ (trial.rows / lengths)[active]
    curvature = _curvature(landscape, trial, multipliers, along, difference)
    if curvature is None:
        return Judged(trial, multipliers, active, 0 * scales, np.inf, np.zeros(len(scales), bool))
    bends, axes = np.linalg.eigh((along.T @ curvature + curvature.T @ along) / 2)
    directions = along @ axes
    slopes = directions.T @ gradients[0] + (curvature @ axes).T @ across
    steepest = max(np.abs(bends).max(initial=0.0), float(np.linalg.norm(gradients[0])))
    noise = _FLAT * steepest + 1e-12 * trial.sizes[0]
    is_flat = (np.abs(bends) <= noise) & (np.abs(slopes) <= noise)
    is_valley = ~is_flat & (bends * _LONGEST > np.abs(slopes))
    is_ridge = ~is_flat & (-bends * _LONGEST > np.abs(slopes))
    moves = np.where(is_valley, -slopes / np.where(is_valley, bends, 1.0), 0.0)
    if np.abs(moves).max(initial=0.0) < _NEAR:
        moves = np.where(is_ridge, np.where(slopes > 0, -_LONGEST, _LONGEST), moves)
    step = across + directions @ moves
    distance = float(np.abs(step).max(initial=0.0)) if (is_flat | is_valley).all() else np.inf
    flat = np.abs(directions[:, is_flat]).max(axis=1, initial=0.0) > 1e-2
    return Judged(trial, multipliers, active, step, distance, flat)


def _gradients(landscape: Landscape, trial: Trial) -> Array:
    """In the parameters' scales. A constraint that rests at its limit takes its slope from where it leaves it.

    So does x >= L, which is level wherever the run reaches its end.
    """
    scales = landscape.scales(trial.x)
    gradients, noise, is_level = trial.gradients * scales, LEVEL * trial.sizes, landscape.is_level(trial)
    gradients[is_level] = 0.0
    if len(scales) and (resting := np.flatnonzero(is_level & (np.abs(trial.rows) < noise))).size:
        offsets = SHARP * np.diag(scales)
        for one in landscape.around(np.vstack([trial.x + offsets, trial.x - offsets])):
            left: np.ndarray = resting[one.rows[resting] < -noise[resting]] if not one.fault else resting[:0]
            gradients[left] = one.gradients[left] * scales
    return gradients


def _pulls(normals: Array, is_equation: np.ndarray, gradient: Array) -> Array:
    """The multipliers that best balance the gradient. Only an equation's may be negative."""
    if not len(normals):
        return np.zeros(0)
    both = _nonnegative(np.vstack([normals, -normals[is_equation]]).T, gradient)
    pulls = both[: len(normals)]
    pulls[is_equation] -= both[len(normals) :]
    return pulls


def _nonnegative(matrix: Array, target: Array) -> Array:
    """A slight ridge keeps the columns independent, which some releases of SciPy's `nnls` need."""
    count = matrix.shape[1]
    padded = np.vstack([matrix, 1e-7 * np.eye(count)]), np.append(target, np.zeros(count))
    try:
        return np.asarray(nnls(*padded, maxiter=100 * count)[0])
    except RuntimeError, np.linalg.LinAlgError:
        return np.zeros(count)


def _curvature(
    landscape: Landscape, trial: Trial, multipliers: Array, along: Array, difference: float
) -> Array | None:
    """The Lagrangian's Hessian times each column of `along`, by differences of exact gradients."""
    scales, weights = landscape.scales(trial.x), np.append(1.0, -multipliers[1:])
    if not along.size:
        return along
    offsets = difference * along.T * scales
    beside, columns = landscape.around(np.vstack([trial.x + offsets, trial.x - offsets])), []
    for direction, *pair in zip(along.T, beside[: len(offsets)], beside[len(offsets) :], strict=True):
        up, down = (trial if one.fault else one for one in pair)
        if (width := (up.x - down.x) / scales @ direction) < 1e-3 * difference:
            return None
        columns.append(weights @ (up.gradients - down.gradients) * scales / width)
    return np.column_stack(columns)


def _scatter(trials: list[Trial], scales: Array) -> Array:
    """How much each row's gradient differs among the trials."""
    return np.asarray(np.ptp([one.gradients * scales for one in trials], axis=0).max(axis=1))


def _is_kink(landscape: Landscape, point: Judged) -> bool:
    """Whether some mean of the gradients just beside the point is balanced, as at the tip of abs(x)."""
    trial, scales = point.trial, landscape.scales(point.trial.x)
    offsets = SHARP * np.diag(scales)
    beside = [
        one for one in landscape.around(np.vstack([trial.x + offsets, trial.x - offsets])) if not one.fault
    ]
    steepest = max((np.linalg.norm(one.gradients[0] * scales) for one in beside), default=0.0)
    noise = 10 * landscape.options.rtol * trial.sizes[0]
    # A value that jumps, or that falls faster than any gradient says, is no kink.
    if not steepest or any(
        abs(one.objective - trial.objective) > 2 * SHARP * steepest + noise for one in beside
    ):
        return False
    # Nor is a peak or a saddle. Near a smooth one, the gradients shrink with the distance.
    further = landscape.around(np.vstack([trial.x + 1e3 * offsets, trial.x - 1e3 * offsets]))
    if any(landscape.is_feasible(one) and one.objective < trial.objective - noise for one in further):
        return False
    around = [trial, *(one for one in further if not one.fault)]
    if (_scatter(beside, scales) <= 0.1 * _scatter(around, scales)).all():
        return False
    lengths = np.linalg.norm(trial.gradients * scales, axis=1)
    near = (landscape.is_equation | (landscape.is_inequality & (trial.rows <= SHARP * lengths))) & (
        lengths > 0
    )
    columns = [np.append(one.gradients[0] * scales / steepest, 1.0) for one in beside]
    for row, sign in [(k, -1) for k in np.flatnonzero(near)] + [
        (k, 1) for k in np.flatnonzero(near & landscape.is_equation)
    ]:
        columns += [np.append(sign * one.gradients[row] * scales / lengths[row], 0.0) for one in beside]
    matrix, target = np.column_stack(columns), np.append(0 * scales, 1.0)
    return bool(np.linalg.norm(matrix @ _nonnegative(matrix, target) - target) < 10 * SHARP)
