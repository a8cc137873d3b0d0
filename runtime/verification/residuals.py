"""Puts a solution back into the equations as they were written, and into the conditions of a search.

The derivatives are differences of the solution itself, so nothing here rests on how the equations were solved.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from symduct.runtime.algebraic.constants import WithConstants
from symduct.runtime.marching.diagnosis import load_module, place
from symduct.runtime.problem import COLLOCATION, Array, Options, Problem
from symduct.runtime.steady.settling import Settling
from symduct.runtime.studies.inverse import InverseProblem
from symduct.runtime.verification.comparison import WARNING_FACTOR, goal
from symduct.runtime.verification.jumps import omitted_jumps, unmet_resets
from symduct.runtime.verification.runs import Run, across_jumps
from symduct.runtime.verification.screen import note_check, screen_for
from symduct.runtime.verification.troughs import given_atol

_STEPS_CHECKED = 6
# Differences keep fewer digits than the solution has, so a smaller residual cannot be told from none.
_LEAST_SHARE = 1e-4
# The stencil lies well inside one step, and so never spans a switch.
_OFFSETS, _SPACING = np.arange(-3.0, 4.0), 0.1
_ADVICE = "Try a tighter rtol or another method, and check the model for equations that are not independent."


def _weights(offsets: Array) -> Array:
    """Row k gives derivative k at zero of the polynomial through the offsets."""
    inverse = np.linalg.inv(np.vander(offsets, increasing=True))
    return inverse * np.array([math.factorial(k) for k in range(len(offsets))])[:, None]


_FINE, _COARSE = _weights(_OFFSETS), np.pad(_weights(_OFFSETS[1:-1]), ((0, 0), (1, 1)))
# For each order, the weights of a derivative and of its error. The last serves every order that is too high.
_WEIGHTS = np.dstack([_FINE[:6], _FINE[:6] - np.vstack([_COARSE, np.full(len(_OFFSETS), np.nan)])])
_module = lru_cache(maxsize=32)(load_module)


def unmet_equations(run: Run, asked: Options) -> list[str]:
    """A warning for each model in the run whose equations are not satisfied: one, or the elements of a chain."""
    trace: Any = run.trace
    if (screen := screen_for(trace)) and screen.passes(trace, _share(asked), goal(asked)):
        return omitted_jumps(screen.branched, trace.problem.description, trace) if screen.branched else []
    with np.errstate(all="ignore"):
        return _unmet_in_parts(run, asked)


def _share(asked: Options) -> float:
    return max(_LEAST_SHARE, WARNING_FACTOR * goal(asked))


def _unmet_in_parts(run: Run, asked: Options) -> list[str]:
    if run.trace.method == COLLOCATION:
        trace: Any = run.trace
        written = SimpleNamespace(steps=trace.steps, sample=trace.written)
        parameters = np.ravel(list(trace.written(trace.steps[:1]).values()))[
            : trace.layout.written_parameters
        ]
        return _unmet(_marched(run.problem), written, parameters, asked)
    pieces = getattr(run.trace, "pieces", None)
    if pieces is None:
        known, marched = {**run.values, **run.final}, _marched(run.problem)
        values = [known.get(name, value) for name, value in marched.description.defaults.items()]
        if run.grid is not None and (source := marched.program("residuals")):
            from symduct.runtime.verification.fields import unmet_field_equations

            return unmet_field_equations(_module(source), run, np.array(values, float), asked)
        return _unmet(marched, run.trace, np.array(values, float), asked)
    traces = [part.trace for piece in pieces for part in getattr(piece.trace, "pieces", [piece])]
    return [warning for t in traces for warning in _unmet(t.problem, t, t.parameters, asked)]


@np.errstate(all="ignore")
def unmet_conditions(run: Run, asked: Options) -> list[str]:
    """A term that is to vanish is measured against the size that it had on the way."""
    warnings, allowed = [], WARNING_FACTOR * goal(asked)
    for condition, known in _conditions(run):
        if (residual := abs(float(condition.value(known)))) > allowed * condition.size(known):
            peaks = {name: run.peak(name) for name in condition.names if name in run.trace.final}
            if residual > allowed * condition.size(known | peaks):
                amount = f"{residual:.2g} {condition.unit}".rstrip()
                warnings.append(
                    f"The condition {condition.text!r} is missed by {amount}, since the end is too sensitive "
                    "to what was found. Try a tighter rtol, or a shorter run."
                )
    return warnings


@np.errstate(all="ignore")
def misses(run: Run) -> dict[str, float]:
    """How far each result in a condition is from meeting it. Every solution may miss it by the same amount."""
    found: dict[str, float] = {}
    for condition, known in _conditions(run):
        for name in condition.names & run.trace.final.keys() - run.problem.description.defaults.keys():
            miss = float(np.abs(condition.value(known) / condition.slope(known, {name: 1.0})))
            found[name] = max(found.get(name, 0.0), miss if math.isfinite(miss) else 0.0)
    return found


def _conditions(run: Run) -> Iterator[tuple[Any, dict[str, float]]]:
    """Each condition that is an equation, with the values at the end."""
    for condition in run.conditions:
        if not isinstance(condition, str):
            yield condition, {**run.problem.description.defaults, **run.values, **run.trace.final}


def _marched(problem: Problem) -> Any:
    """The problem that holds the program. A wrapper that is not named here fails for lack of one."""
    if isinstance(problem, InverseProblem | WithConstants):
        return _marched(problem.problem)
    return problem._problem if isinstance(problem, Settling) else problem


def _unmet(problem: Any, trace: Any, parameters: Array, asked: Options) -> list[str]:
    description = problem.description
    if description.space is not None or not problem.program("residuals"):
        return []  # For long sums, and fields in a chain, only second solutions measure how well the equations are met.
    module = _module(problem.program("residuals"))
    note_check(trace, problem.program("residuals"), module)
    if warnings := omitted_jumps(module.get("BRANCHED", ()), description, trace):
        return warnings
    if "RESETS" in module:
        given = parameters[: len(description.defaults)]
        if warnings := list(unmet_resets(module, description, trace, given, WARNING_FACTOR * goal(asked))):
            return warnings
    steps = trace.steps[-1:] if asked.steady else trace.steps
    centres, spacings = _stencils(steps, getattr(trace, "has_jumps", True))
    if description.long:  # Many steps lie between two that are kept.
        spacings /= max(getattr(trace, "count", 0) / len(steps), 1)
    sampled = trace.sample(np.append(centres[:, None] + spacings[:, None] * _OFFSETS, (steps[0], steps[-1])))
    share, x = _share(asked), np.append(centres, steps[-1])
    jets = _jets(sampled, module["INPUTS"], spacings, share, asked)
    results = module["residuals"](parameters, x, *jets)[:4]
    residuals, sizes, gaps, gap_sizes = tables = [np.empty((len(rows), len(x))) for rows in results]
    for table, rows in zip(tables, results, strict=True):
        for k, row in enumerate(rows):
            table[k] = abs(row)
    if not (is_over := residuals > share * sizes).any():
        return []
    # On a switch, as along a slide, the solution follows neither branch.
    on_switch = (gaps <= 0.1 * share * gap_sizes).any(axis=0)
    shares = np.where(is_over & ~on_switch, residuals / sizes, 0.0)
    # One stencil alone may hold a kink. The end has no stencil.
    unmet = np.flatnonzero((np.count_nonzero(shares, axis=1) > 1) | (shares[:, -1] > 0))
    if not unmet.size:
        return []
    worst = unmet[shares[unmet].max(axis=1).argmax()]
    others = [repr(module["EQUATIONS"][k]) for k in unmet if k != worst]
    return [
        f"The solution does not satisfy the equation {module['EQUATIONS'][worst]!r} of {description.name}"
        + (f" (nor {', '.join(others[:5])})" if others else "")
        + f": at {place(description.coordinate, x[shares[worst].argmax()])}, the residual is "
        f"{100 * shares[worst].max():.2g} % of its terms. {_ADVICE}"
    ]


def _stencils(steps: Array, has_jumps: bool) -> tuple[Array, Array]:
    """The centres and the spacings, in steps from the first to the last."""
    widths = np.diff(steps)
    usable = np.flatnonzero(np.abs(widths) > 1e-9 * np.abs(steps[1:]))
    if has_jumps:
        usable = usable[~across_jumps(steps)[usable]]
    if len(usable) > _STEPS_CHECKED:
        usable = usable[np.arange(_STEPS_CHECKED) * (len(usable) - 1) // (_STEPS_CHECKED - 1)]
    return steps[usable] + widths[usable] / 2, _SPACING * widths[usable]


def _jets(
    sampled: Mapping[str, Array],
    inputs: Sequence[tuple[str, int]],
    spacings: Array,
    share: float,
    asked: Options,
) -> tuple[Array, Array]:
    """A row for each derivative, at the centres and the end, and its size, of which `share` covers its uncertainty.

    A derivative is NaN at the end, so that only algebraic equations are judged there.
    """
    table, orders = np.array([sampled[name] for name, _ in inputs]), np.array([k for _, k in inputs])[:, None]
    given = np.array([given_atol(asked, name) or 0.0 for name, _ in inputs])
    floor = (1e-3 * np.fmax.reduce(np.abs(table), axis=1) + given / asked.rtol)[:, None]
    stencils = table[:, :-2].reshape(len(table), -1, len(_OFFSETS))
    fine, gap = (stencils @ _WEIGHTS[np.minimum(orders[:, 0], len(_WEIGHTS) - 1)]).transpose(2, 0, 1)
    noise = goal(asked) * (np.abs(stencils).max(axis=2) + floor)
    values, slack = np.full((2, len(table), len(spacings) + 1), np.nan)
    scales = spacings**orders
    values[:, :-1], slack[:, :-1] = fine / scales, (10 * np.abs(gap) + noise) / (share * np.abs(scales))
    values = np.where(
        orders, values, table[:, [*range(len(_OFFSETS) // 2, table.shape[1] - 2, len(_OFFSETS)), -1]]
    )
    return values, np.abs(values) + np.where(orders, slack, floor)
