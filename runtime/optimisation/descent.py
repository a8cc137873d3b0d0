"""From one start towards an optimum: least squares to meet the constraints, then SLSQP."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from symduct.runtime.optimisation.landscape import Landscape, Trial
from symduct.runtime.problem import Array

_MOST_ITERATIONS, _MOST_FAULTS, _BISECTIONS = 60, 12, 14
# The objective is scaled so that the first step moves the parameters by this share of their scales.
_FIRST_STEP = 0.3
# What a trial that fails is said to cost, in that scale. The line search then cuts its step to a tenth.
_WALL = 1e8


class _BlockedError(Exception):
    """Too many trials were of no use."""


def restored(landscape: Landscape, start: Trial, weights: Array) -> Trial:
    """The nearest that a local search comes to meeting the constraints, each divided by its weight."""
    if landscape.is_feasible(start) or not len(start.x):
        return start
    scales = landscape.scales(start.x)

    def trial(u: Array) -> Trial:
        return landscape.at(start.x + (u - 1) * scales)

    def residuals(u: Array) -> Array:
        # NaN makes SciPy take a shorter step.
        return landscape.misses(trial(u)) / weights * (np.nan if trial(u).fault else 1.0)

    def jacobian(u: Array) -> Array:
        counts = landscape.is_equation | (landscape.misses(trial(u)) != 0)
        return trial(u).gradients * scales * (counts / weights)[:, None]

    low, high = 1 + (landscape.low - start.x) / scales, 1 + (landscape.high - start.x) / scales
    limits = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-15, "max_nfev": _MOST_ITERATIONS}
    # SciPy moves a start off its bound, and raises ValueError if that trial fails.
    with np.errstate(all="ignore"), suppress(ValueError):
        bounds = low, np.maximum(high, low + 1e-12)
        return trial(least_squares(residuals, np.ones(len(scales)), jacobian, bounds, **limits).x)
    return start


def descended(landscape: Landscape, start: Trial) -> Trial:
    """Where SLSQP gets to. Whether that is an optimum is judged elsewhere."""
    scales, reached, faults = landscape.scales(start.x), [start], list[Trial]()
    steepness = np.abs(start.gradients * scales).max(axis=1, initial=0.0)
    weights = np.maximum(steepness, 1e-4 * start.sizes)
    weights[weights == 0] = 1.0
    weights[0] /= _FIRST_STEP

    def trial(u: Array) -> Trial:
        return landscape.at(start.x + u * scales)

    def rows(u: Array) -> Array:
        here = trial(u)
        if here.fault and not (faults and faults[-1] is here):
            faults.append(here)
        if len(faults) > _MOST_FAULTS:
            raise _BlockedError
        values = (reached[-1] if here.fault else here).rows / weights
        return np.append(_WALL if here.fault else values[0] - start.objective / weights[0], values[1:])

    def gradients(u: Array) -> Array:
        if trial(u).fault:
            raise _BlockedError
        reached.append(trial(u))
        # At its limit, a level row would bar the way by its rounding.
        return trial(u).gradients * scales * (~landscape.is_level(trial(u)) / weights)[:, None]

    def constraint(kind: str, chosen: Any) -> dict[str, Any]:
        return {"type": kind, "fun": lambda u: rows(u)[chosen], "jac": lambda u: gradients(u)[chosen]}

    kinds = {"eq": landscape.is_equation, "ineq": landscape.is_inequality & ~landscape.is_bound}
    noise = max(landscape.options.rtol * start.sizes[0] / weights[0], 1e-13)
    with suppress(_BlockedError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(
            lambda u: rows(u)[0],
            np.zeros(len(scales)),
            method="SLSQP",
            jac=lambda u: gradients(u)[0],
            bounds=Bounds((landscape.low - start.x) / scales, (landscape.high - start.x) / scales),
            constraints=[constraint(kind, chosen) for kind, chosen in kinds.items() if chosen.any()],
            options={"maxiter": _MOST_ITERATIONS + 5 * len(scales), "ftol": min(noise, 1e-9)},
        )
        reached.append(trial(result.x))
    usable = [one for one in reached if not one.fault]
    if len(faults) > _MOST_FAULTS:
        usable += _towards(landscape, usable[-1], faults[-1])
    last = restored(landscape, usable[-1], weights)
    return min(filter(landscape.is_feasible, [last, *usable]), key=lambda one: one.objective, default=start)


def _towards(landscape: Landscape, good: Trial, bad: Trial) -> list[Trial]:
    """Bisects to the edge of the trials that are of use, where the line search would creep."""
    found = []
    for _ in range(_BISECTIONS):
        middle = landscape.at((good.x + bad.x) / 2)
        if middle.fault or middle.objective > good.objective:
            bad = middle
        else:
            found.append(good := middle)
    return found
