"""The error that the grid leaves in a model with a space, from solutions on other grids."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symduct.runtime.problem import MAX_CELLS, Array
from symduct.runtime.verification.comparison import difference, goal
from symduct.runtime.verification.runs import Run
from symduct.runtime.verification.wording import coarse_grid, pinned_front, unconfirmed

WARNING_SHARE = 0.01
# A grid finer than this is compared with a coarser one, which costs a quarter as much as a finer one.
_MOST_DOUBLED = 2000
# Roache's factors of safety, for two grids and for three (Verification and Validation in Computational Science
# and Engineering). With two, the order is taken to be 1 as well, since a front or a kink lowers it to that.
_TWO_GRIDS, _THREE_GRIDS = 3.0, 1.25


def grid_errors(run: Run, values: Mapping[str, float]) -> tuple[dict[str, Any], list[str]]:
    """The grid's share of the error of each final value, and a warning if any result is off by over 1 %."""
    cells = int(run.options.cells or run.problem.description.cells or 0)

    def on(count: int) -> Run:
        return Run(run.problem, values, dataclasses.replace(run.options, cells=count))

    count = 2 * cells if cells <= _MOST_DOUBLED else cells // 2
    other = on(count)
    if other.status != run.status:
        unknown = dict.fromkeys(run.trace.final, math.inf)
        return unknown, [unconfirmed(f"on {count:,} cells", other, f"Try cells={2 * cells} or more.")]
    first = _changes(run, other, run)
    errors = {name: _TWO_GRIDS * change for name, change in first.items()}
    sharp = [name for name in first if name not in run.trace.final and _has_sharp_front(other.ends[name])]
    if (sharp or _shares(run, errors)) and count > cells and (finest := on(2 * count)).status == run.status:
        second = _changes(other, finest, run)
        errors = {name: _THREE_GRIDS * _summed(first[name], second[name]) for name in first}
        for name in sharp:
            if _is_pinned([each.ends[name] for each in (run, other, finest)], goal(run.options)):
                return dict.fromkeys(run.trace.final, math.inf), [pinned_front(name, cells)]
    shares = _shares(run, {name: error / _THREE_GRIDS for name, error in errors.items()})
    finals = {name: errors[name] for name in run.trace.final}
    if not shares:
        return finals, []
    enough = cells * 2 ** math.ceil(math.log2(min(max(shares.values()), 10) / WARNING_SHARE) / 2 + 1)
    return finals, [coarse_grid(run, cells, shares, min(enough, MAX_CELLS))]


def _has_sharp_front(profile: Array) -> bool:
    """Whether most of a field's range lies between two neighbouring cells."""
    return bool(np.abs(np.diff(profile[1:-1])).max() > 0.5 * np.ptp(profile) > 0)


def _is_pinned(profiles: Sequence[Array], noise: float) -> bool:
    """A grid can hold still a front that is far thinner than its cells, and finer ones then agree with it.

    But what leaks across the front grows with each refinement, where the error of a shock or of a layer shrinks.
    """
    first, second = np.abs(np.diff([profile[1:-1].mean() for profile in profiles]))
    return _has_sharp_front(profiles[-1]) and bool(second > 1.5 * first > noise * np.abs(profiles[-1]).max())


def _changes(run: Run, other: Run, base: Run) -> dict[str, float]:
    """For a field, the root mean square over the base's points, since at a front the greatest never shrinks."""
    changes = {}
    for name in run.ends:
        if name in run.trace.final:
            changes[name] = float(np.max(difference(run.ends[name], other.ends[name])))
        else:
            here, there = (np.interp(base.grid, each.grid, each.ends[name]) for each in (run, other))
            changes[name] = float(np.sqrt(np.mean((here - there) ** 2)))
    return changes


def _summed(first: float, second: float) -> float:
    """All the changes to come, as a geometric series whose order lies between 1/2 and 2."""
    ratio = min(max(second / first, 0.25), 0.7) if 0 < first < math.inf else 0.7
    return first + second / (1 - ratio)


def _shares(run: Run, errors: Mapping[str, float]) -> dict[str, float]:
    """The relative errors that are over 1 %. A value near zero is measured against its size on the way."""
    fields = [run.peak(name) for name in run.ends if name not in run.trace.final]
    rounding = 1e-11 * min(filter(None, fields), default=0.0)
    shares = {}
    for name, error in errors.items():
        size = max(float(np.max(np.abs(run.ends[name]))), 0.01 * run.peak(name))
        if error > WARNING_SHARE * size and max(size, error) > rounding:
            shares[name] = error / size if size else math.inf
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))
