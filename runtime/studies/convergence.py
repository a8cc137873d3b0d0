"""Grid convergence: the observed order and the error of each final value, by Richardson extrapolation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from symduct.runtime.errors import InputError
from symduct.runtime.problem import FAILED, MAX_CELLS, Options, Problem


@dataclass(frozen=True)
class Convergence:
    """`value` and its estimated `error` are those on the first of the grids, the one asked for.

    `order` is NaN where the values agree to the solver's tolerance, or do not approach a limit from one
    side. `error` is then their spread, and `extrapolated` the finest.
    """

    value: float
    order: float
    error: float
    extrapolated: float
    cells: tuple[int, ...]
    values: tuple[float, ...]


def grid_convergence(
    problem: Problem, values: Mapping[str, float], options: Options
) -> dict[str, Convergence]:
    """Solves on the grid asked for, and on twice and four times as many cells."""
    description = problem.description
    if description.cells is None:
        raise InputError(f"Grid convergence is for a model with a space, and {description.name} has none.")
    cells = tuple((options.cells or description.cells) * factor for factor in (1, 2, 4))
    if cells[-1] > MAX_CELLS:
        raise InputError(f"Grid convergence takes four times the cells, so give at most {MAX_CELLS // 4:,}.")
    # The error of the march must stay well below the differences between the grids.
    rtol, finals = min(options.rtol, 1e-9), []
    for count in cells:
        batch = problem.run(values, dataclasses.replace(options, cells=count, rtol=rtol))
        if batch.status[0] == FAILED:
            raise InputError(f"There is no solution to compare on {count} cells. {batch.message(0)}")
        finals.append(batch.final)
    return {
        output.name: _estimate(cells, tuple(float(final[output.name][0]) for final in finals), rtol)
        for output in description.outputs
        if output.varies
    }


def _estimate(cells: tuple[int, ...], values: tuple[float, ...], rtol: float) -> Convergence:
    coarse, middle, fine = values
    first, second = middle - coarse, fine - middle
    if not (abs(second) > rtol * abs(fine) and first / second > 1):
        return Convergence(coarse, math.nan, max(values) - min(values), fine, cells, values)
    order = math.log2(first / second)
    limit = fine + second / (2**order - 1)
    return Convergence(coarse, order, abs(coarse - limit), limit, cells, values)
