"""Judges the difference between two solutions against the tolerance that was asked for."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symduct.runtime.problem import Array, Options
from symduct.runtime.verification import troughs
from symduct.runtime.verification.runs import Run
from symduct.runtime.verification.tightening import TIGHTEST

# The better solution has an error of its own. Twice the difference covers it, if it is at most half the other's.
SAFETY = 2.0
# An error this many times the goal is warned of.
WARNING_FACTOR = 5.0
# What is left of an unknown below this share of its peak may be rounding.
_ROUNDING = 1e-14


def goal(options: Options) -> float:
    """The relative error that passes. A tolerance bounds the error of one step, and those of a run add up."""
    rtol = max(options.rtol, TIGHTEST)
    return min(100 * rtol, max(4 * rtol, 0.01))


def agree(run: Run, check: Run, allowed: float) -> bool:
    """A quick test that is enough to show that `doubts` would find nothing."""
    if run.problem.description.long:
        return False
    other, allowed = check.trace.final, allowed / (2 * SAFETY)
    try:
        for name, value in run.trace.final.items():
            if not abs(value - other[name]) <= allowed * abs(value):
                return False
    except ValueError:  # A value is an array.
        return False
    return run.status == check.status


def difference(value: Any, other: Any) -> Any:
    """Zero between two equal infinities, and between two values that are both missing."""
    if isinstance(value, float) and math.isfinite(gap := float(value) - float(other)):
        return abs(gap)
    with np.errstate(invalid="ignore"):
        same = (value == other) | (np.isnan(value) & np.isnan(other))
        return np.where(same, 0.0, np.nan_to_num(np.abs(value - other), nan=np.inf, posinf=np.inf))[()]


def estimates(run: Run, checks: Sequence[Run]) -> dict[str, Any]:
    """The absolute error of each of the run's final values. None is below what the tolerances allow a step."""
    rtol, errors = max(run.options.rtol, TIGHTEST / 10), {}
    other, more, atols = checks[0].final, checks[1:], troughs.atols_of(checks[0])
    # Near the tightest tolerance, a check can be only a little better than the run.
    safety = 2 * SAFETY if 1 < run.options.rtol / checks[0].options.rtol < 5 else SAFETY
    for name, value in run.final.items():
        if type(value) is float and not more and (gap := abs(value - other[name])) < math.inf:
            errors[name] = safety * gap + rtol * abs(value) + atols.get(name, 0.0)
            continue
        spread = difference(value, other[name])
        for each in more:
            spread = np.maximum(spread, difference(value, each.final[name]))
        error = safety * spread + rtol * abs(value) + atols.get(name, 0.0)
        errors[name] = float(error) if isinstance(error, float) else error
    return errors


@dataclass(frozen=True)
class Doubt:
    """A result whose estimated `error` is `excess` times what would be warned of."""

    name: str
    error: float
    excess: float


def doubts(run: Run, check: Run, asked: Options, given_up: Container[str]) -> list[Doubt]:
    """The results on which the run and the better `check` differ by more than passes, the worst first."""
    found, share, ends = [], goal(asked), run.ends
    for name, value in check.ends.items():
        if isinstance(value, float) and SAFETY * abs(value - ends[name]) <= share * abs(value):
            continue
        if name in run.problem.description.long:
            errors = SAFETY * difference(ends[name], value)
            k, allowed = worst_entry(check, name, errors, asked)
            found += [Doubt(name, errors[k], errors[k] / (WARNING_FACTOR * allowed))] * int(
                errors[k] > allowed
            )
            continue
        error = SAFETY * _greatest(difference(ends[name], value))
        allowed = allowance(check, name, error, asked, name in given_up) if error else 0.0
        if error > allowed:
            rounding = _ROUNDING * check.peak(name)
            # The rounding of a greater past is no cause for alarm if it leaves four digits, or if the value is zero.
            if error < 1e-4 * _size(value) or _size(value) < rounding:
                allowed += rounding
            found.append(Doubt(name, error, error / (WARNING_FACTOR * allowed) if allowed else np.inf))
    return sorted(found, key=lambda doubt: -doubt.excess)


def is_rounding(run: Run, doubts: Sequence[Doubt], earlier: Sequence[Doubt]) -> bool:
    """Whether tightening has stopped helping, at errors that rounding accounts for."""
    before = {doubt.name: doubt.error for doubt in earlier}
    return bool(doubts) and all(
        0.2 * before.get(d.name, np.inf) < d.error < _ROUNDING * run.peak(d.name) for d in doubts
    )


def allowance(run: Run, name: str, error: float, asked: Options, is_given_up: bool) -> float:
    """The absolute error that passes in one result."""
    description, size, share = run.problem.description, _size(run.ends[name]), goal(asked)
    if error <= share * size:
        return share * size
    variables = (*description.brief, *description.fields)
    variable = next(variable for variable in variables if variable.name == name)
    if variable.role != "unknown":
        # A definition with no correct digit is zero or infinite by its nature, if the unknowns are right.
        is_void = variable.role == "definition" and name not in description.defaults and error > 0.1 * size
        return np.inf if is_void else share * max(size, run.peak(name))
    allowed = share * (max(size, run.recent(name)) + (troughs.given_atol(asked, name) or 0.0) / asked.rtol)
    if error <= allowed or not is_given_up:
        return allowed
    alike = max(run.peak(v.name) for v in variables if (v.role, v.unit) == ("unknown", variable.unit))
    if run.peak(name) < 100 * _ROUNDING * alike:
        return np.inf  # It is rounding from start to end, as where symmetry makes it zero.
    atol = troughs.atol_of(run, name) if name in run.unknowns else 0.0
    return allowed + max(_ROUNDING * run.peak(name), 30 * atol)


@np.errstate(over="ignore", invalid="ignore")
def worst_entry(run: Run, name: str, errors: Array, asked: Options) -> tuple[int, float]:
    """The entry of a long array whose error is the greatest share of what passes in it, and what passes there.

    An entry is measured by its own size, down to the solvers' usual share of the greatest in the array.
    """
    description, share = run.problem.description, goal(asked)
    recent, peak = run.entry_sizes(name)
    unknowns = [v for v in description.brief if v.role == "unknown"]
    if any(v.name == name for v in unknowns):
        alike = max(run.peak(v.name) for v in unknowns if v.unit == description.units[name])
        floor = troughs.DEFAULT_SHARE * peak + (troughs.given_atol(asked, name) or 0.0) / asked.rtol
        allowed = share * (recent + floor) + _ROUNDING * alike
    else:
        allowed = np.full(len(errors), share * peak)
        # As for a scalar definition, one with no correct digit is zero or infinite by its nature.
        allowed[errors > 0.1 * peak] = np.inf
    allowed += troughs.LEAST_ATOL
    k = int(np.argmax(np.nan_to_num(errors / allowed)))
    return k, float(allowed[k])


def _greatest(value: Any) -> float:
    return value if isinstance(value, float) else float(np.max(value))


def _size(value: Any) -> float:
    if isinstance(value, float):
        return abs(value) if math.isfinite(value) else 0.0
    return float(np.max(np.where(np.isfinite(value), np.abs(value), 0.0)))
