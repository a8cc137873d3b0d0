"""Puts the solution of a model with a space back into its equations and its boundary conditions.

Derivatives are plain differences of the profiles, so nothing here rests on the fluxes or on the stencil. At a shock or
in a thin layer, a sound solution has a large residual too. So one counts only if most of the resolved points have
it, at most of the times, and on a finer grid as well.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from symduct.runtime.problem import Array, Options
from symduct.runtime.verification.comparison import WARNING_FACTOR, goal
from symduct.runtime.verification.runs import Run, across_jumps

_LEAST_SHARE, _SAFETY = 2e-3, 5.0
_TIMES, _OFFSETS = (0.5, 0.7, 0.9), np.arange(-2.0, 3.0)
# By order: the weights of a derivative along the coordinate, and of a rougher one.
_FINE = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
_ROUGH = np.array([[0, 0, 1, 0, 0], [0, -0.5, 0, 0.5, 0], [0, 1, -2, 1, 0]])
_FEWEST_CELLS, _MOST_CELLS, _FEWEST_POINTS = 12, 100_000, 5
# A residual that the grid causes falls by more than this on twice the cells.
_LASTING = 0.6


def unmet_field_equations(
    module: Mapping[str, Any], run: Run, parameters: Array, asked: Options
) -> list[str]:
    cells = len(run.grid) - 2
    if asked.steady or not _FEWEST_CELLS <= cells <= _MOST_CELLS:
        return []
    shares = _shares(module, run, parameters, asked)
    if not shares.any():
        return []
    finer = Run(run.problem, run.values, dataclasses.replace(run.options, cells=2 * cells))
    if finer.status != run.status:
        return []
    later = _shares(module, finer, parameters, asked)
    return [
        f"The solution does not satisfy the equation {module['EQUATIONS'][k]!r} of {run.problem.description.name}: "
        f"the residual is {100 * later[k]:.2g} % of its terms, and more cells do not lessen it. "
        "Check the equation for terms that vary within a cell, or for a condition that contradicts it."
        for k in np.flatnonzero((shares > 0) & (later > _LASTING * shares))
    ]


def _shares(module: Mapping[str, Any], run: Run, parameters: Array, asked: Options) -> Array:
    """Each equation's typical residual as a share of its terms, or zero if it is met."""
    steps, trace = run.trace.steps, run.trace
    widths = np.diff(steps)
    usable = np.flatnonzero((np.abs(widths) > 1e-9 * np.abs(steps[1:])) & ~across_jumps(steps))
    if not usable.size:
        return np.zeros(len(module["EQUATIONS"]))
    chosen = usable[[int(share * usable.size) for share in _TIMES]]
    # Many steps may lie between two that are kept.
    spacings = 0.1 * widths[chosen] / max(getattr(trace, "count", 0) / len(steps), 1)
    times = (steps[chosen] + widths[chosen] / 2)[:, None] + spacings[:, None] * _OFFSETS
    sampled, share = trace.sample(times.ravel()), max(_LEAST_SHARE, WARNING_FACTOR * goal(asked))
    found = []
    for k, spacing in enumerate(spacings):
        near = slice(k * len(_OFFSETS), (k + 1) * len(_OFFSETS))
        jets = [
            _derivative(sampled[name][near], spacing, run.grid, time, space, 0.1 * goal(asked))
            for name, time, space in module["DERIVATIVES"]
        ]
        found.append(_shares_at(module, parameters, times[k].mean(), run.grid, jets, share))
    return np.median(found, axis=0)


def _derivative(
    samples: Array, spacing: float, grid: Array, time: int, space: int, error: float
) -> tuple[Array, Array]:
    """A derivative and its uncertainty, from a rougher difference and from the relative `error` of the samples."""
    if time >= len(_FINE):
        return np.array(np.nan), np.array(np.nan)
    value, rough = (weights[time] @ samples / spacing**time for weights in (_FINE, _ROUGH))
    noise, slack = np.abs(samples).max() / abs(spacing) ** time, np.abs(value - rough)
    if np.ndim(value) == 0:
        return value, _SAFETY * slack + error * noise
    few = np.append(np.arange(0, len(grid) - 2, 2), len(grid) - 1)
    coarse = value[few]
    for _ in range(space):
        value, rough = (np.gradient(each, grid, edge_order=2) for each in (value, rough))
        coarse = np.gradient(coarse, grid[few], edge_order=2)
    slack = np.abs(value - rough) + np.abs(value - np.interp(grid, grid[few], coarse))
    slack = np.maximum.reduce([slack, np.append(slack[1:], 0), np.append(0, slack[:-1])])
    length = np.ptp(grid)
    return value, _SAFETY * slack + noise * (error + 1e-14 * len(grid) ** space) / length**space


def _shares_at(
    module: Mapping[str, Any], parameters: Array, t: float, grid: Array, jets: list[Any], share: float
) -> list[float]:
    residuals, padded, gaps, gap_sizes = _evaluated(module, parameters, t, grid, jets, 1 / share)
    bare = _evaluated(module, parameters, t, grid, jets, 0.0)[1]
    # On a switch, as along a slide, the solution follows neither branch.
    on_switch: Any = np.False_
    for gap, size in zip(gaps, gap_sizes, strict=True):
        on_switch = on_switch | (np.abs(gap) <= share * np.abs(size))
    shares = []
    for row in zip(residuals, padded, bare, strict=True):
        residual, size, terms = map(np.abs, row)
        residual = np.where(np.isfinite(residual), residual, np.nan)  # On an axis, a term may have a pole.
        if np.ndim(residual) == 0:
            is_over = residual > share * size and not np.all(on_switch)
            shares.append(float(residual / max(terms, residual)) if is_over else 0.0)
            continue
        is_over = (residual > share * size) & ~on_switch
        is_resolved = is_over | (0.05 * terms > share * size)
        is_typical = is_over.sum() >= max(_FEWEST_POINTS, is_resolved.sum() / 2)
        shares.append(
            float(np.median((residual / np.maximum(terms, residual))[is_over])) if is_typical else 0.0
        )
    return shares


def _evaluated(
    module: Mapping[str, Any], parameters: Array, t: float, grid: Array, jets: list[Any], weight: float
) -> list[Any]:
    """The residuals and the switches' event functions, with sizes that include `weight` times each uncertainty."""
    known = [(value, np.abs(value) + weight * slack) for value, slack in jets]
    probes = [(np.float64(np.nan), np.float64(np.nan))] * len(module["PROBES"])
    for _ in range(len(probes) + 1):  # A probe may hold others.
        values, sizes = zip(*known, *probes, strict=True)
        results = module["residuals"](parameters, t, grid, values, sizes)
        found = [_probe(grid, weight, *each) for each in zip(module["PROBES"], *results[4:], strict=True)]
        if np.array_equal(found, probes, equal_nan=True):
            break
        probes = found
    return list(results[:4])


def _probe(
    grid: Array, weight: float, kind: tuple[bool, bool], body: Any, size: Any, first: float, last: float
) -> tuple[Any, Any]:
    """A value at a place or an integral, and its size. Its uncertainty is what other points would make of it."""
    (is_integral, is_trusted), order = kind, np.argsort(grid)
    grid, body, size = (np.broadcast_to(each, grid.shape)[order] for each in (grid, body, np.abs(size)))

    def taken(values: Array, points: slice) -> float:
        if not is_integral:
            return float(np.interp(first, grid[points], values[points]))
        x = np.concatenate([[first], np.clip(grid[points], min(first, last), max(first, last)), [last]])
        x.sort()
        y = np.interp(x, grid[points], values[points])
        return float(np.sign(last - first) * np.diff(x) @ (y[1:] + y[:-1]) / 2)

    value = taken(body, slice(None)) if is_trusted else np.nan
    gap = max(abs(value - taken(body, slice(start, -1, 2))) for start in (1, 2))
    if not is_integral and not grid[2] < first < grid[-3]:
        # At a wall, the cells further in are continued in a line.
        near = [2, 3] if first <= grid[2] else [-3, -4]
        (x0, x1), (y0, y1) = grid[near], body[near]
        gap = abs(value - y0 - (y1 - y0) * (first - x0) / (x1 - x0))
    return np.float64(value), np.float64(abs(taken(size, slice(None))) + weight * _SAFETY * gap)
