"""A steady state that the transient does not settle on: the start from which a short run goes nowhere."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from symduct.runtime.marching.newton import damped_newton
from symduct.runtime.problem import COMPLETED, Array, Options, Problem
from symduct.runtime.steady.names import HORIZON, SHIFT, STATE
from symduct.runtime.steady.plateau import Transient

_MOST_ITERATIONS, _DIFFERENCE_STEP, _NEWTON_TOLERANCE = 60, 1e-5, 1e-8
# Newton's matrix is shifted by this share of its size, as in an implicit step, so that conserved totals are kept.
_REGULARISATION = 1e-5


def equilibrium(
    problem: Problem, values: Mapping[str, float], options: Options, way: Transient
) -> Transient | None:
    """Newton's method on the start of an autonomous problem. `way` is its march that did not settle."""
    names = [name.removeprefix(SHIFT) for name in problem.description.defaults if name.startswith(SHIFT)]
    steps, size = way.trace.steps, len(names)
    if not names or len(steps) < 5:
        return None
    tight = dataclasses.replace(
        options, rtol=1e-12, method="auto", is_swept=False, max_steps=min(options.max_steps, 500)
    )
    stop = steps[0] + 4 * np.median(np.diff(steps))
    sampled = way.trace.sample(steps[0] + (steps[-1] - steps[0]) * np.array([0, 0.5, 0.71, 0.87, 0.99]))
    path = np.column_stack([sampled[STATE + name] for name in names])
    start = path[0]
    # A march that ran out of steps as it came to rest was bound for another state than one near the start.
    if np.ptp(path[1:], axis=0).max() < 1e-3 * np.ptp(path, axis=0).max():
        return None

    def drift(starts: Array, atol: float) -> tuple[Array, dict[str, Array]]:
        shifts = {SHIFT + name: column for name, column in zip(names, (starts - start).T, strict=True)}
        batch = problem.run(
            {**values, **shifts, HORIZON: 1e6}, dataclasses.replace(tight, atol=atol), stop=stop
        )
        ends = np.column_stack([batch.final[STATE + name] for name in names])
        return np.where((batch.status == COMPLETED)[:, None], ends - starts, np.nan), batch.final

    def scales_at(point: Array) -> Array:
        return np.abs(point) + np.where(start == 0, np.abs(point).max() or 1.0, np.abs(start))

    def step_at(point: Array) -> Array:
        scales = scales_at(point)
        starts = point + np.vstack([np.zeros(size), _DIFFERENCE_STEP * np.diag(scales)])
        moves = drift(starts, 1e-13 * scales.min())[0] / scales
        matrix = (moves[1:] - moves[0]).T / _DIFFERENCE_STEP
        if not (np.isfinite(matrix).all() and matrix.any()):
            return np.full(size, np.nan)
        shifted = _REGULARISATION * np.abs(matrix).max() * np.eye(size) - matrix
        step = np.linalg.lstsq(shifted, moves[0], rcond=None)[0]
        return scales * step / max(1.0, 2 * np.abs(step).max())

    def norm(step: Array, point: Array) -> float:
        return np.abs(step / scales_at(point)).max() / _NEWTON_TOLERANCE

    root = damped_newton(start, step_at, norm, scales_at, most_steps=_MOST_ITERATIONS)
    if root is None:
        return None
    return dataclasses.replace(way, settled=True, state=drift(root[None], 1e-13 * scales_at(root).min())[1])
