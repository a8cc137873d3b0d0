"""Finds one parameter: walks out from its start to a change of sign, and closes in on that.

SciPy's root finders own the loop and need a value at every point. Here many searches advance together,
and a trial may give only a sign, or nothing.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

from symduct.runtime.studies.trials import FreeParameter, Point, Search, Trial

_RUNGS = (1.25, 1.6, 2, 2.7, 3.6, 5, 7, 10, 20, 50, 150, 1e3, 1e4, 1e6, 1e9)
# A narrow window between two trials of one sign is looked for in steps of 4 %, up to a factor of 10.
_FINE_RUNGS = tuple(1.04**k for k in range(1, 60))
_MOST_NARROWINGS, _MOST_DIP_TRIALS, _LEAST_EDGE_TRIALS, _MOST_BLIND_TRIALS = 200, 14, 6, 12
_GOLDEN = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True)
class Goal:
    """`residual` is infinite where only its sign is known, and NaN where the trial does not count.

    `is_met` ends the search. `is_near` judges the best trial of a bracket that can shrink no more, and is also
    given a typical residual. With `by_halves` the size of a residual only chooses the way to walk.
    """

    residual: Callable[[Trial], float]
    is_met: Callable[[Trial], bool]
    is_near: Callable[[Trial, float], bool]
    by_halves: bool = False


class _Sample(NamedTuple):
    at: float
    value: float
    trial: Trial


class _RootFound(Exception):
    """Carries the trial out of however many nested searches."""


def bracketed(unknown: FreeParameter, goal: Goal) -> Search:
    search = _Bracketing(unknown, goal)
    try:
        start = yield from search.sample(unknown.start)
        yield from search.walk(start, _RUNGS)
        if not search.typical:
            yield from search.walk(start, _FINE_RUNGS if search.has_signs else ())
    except _RootFound as met:
        return met.args[0]
    return None


class _Bracketing:
    def __init__(self, unknown: FreeParameter, goal: Goal) -> None:
        self.unknown, self.goal = unknown, goal
        self.typical: list[float] = []
        self.has_signs = False

    def sample(self, at: float) -> Generator[Point, Trial, _Sample]:
        trial = yield (at,)
        value = self.goal.residual(trial)
        if not math.isnan(value) and self.goal.is_met(trial):
            raise _RootFound(trial)
        self.has_signs = self.has_signs or math.isinf(value)
        if math.isfinite(value) and len(self.typical) < 3:
            self.typical.append(abs(value))
        return _Sample(at, value, trial)

    def walk(self, start: _Sample, rungs: tuple[float, ...]) -> Generator[Point, Trial]:
        """Expand the search in both directions in turn, keeping to one while the residual falls."""
        ahead = {sign: self._ladder(sign, rungs) for sign in (-1, 1)}
        line, sign = [start], -1
        while ahead[-1] or ahead[1]:
            sign = sign if ahead[sign] else -sign
            new = yield from self.sample(ahead[sign].pop())
            line = [new, *line] if sign < 0 else [*line, new]
            nearest = line[::-sign][:4]
            last = nearest[1]
            yield from self._narrow(last, new, nearest[2:3])
            if len(nearest) > 2:
                yield from self._descend(*nearest[:3])
            if len(nearest) == 4 and [math.isnan(s.value) for s in nearest] == [True, True, True, False]:
                ahead[sign] = []
            sign = sign if abs(new.value) < abs(last.value) else -sign

    def _ladder(self, sign: int, rungs: tuple[float, ...]) -> list[float]:
        """The values to try that way, the last first. Where the bounds allow, they go on through zero."""
        unknown = self.unknown
        limit = unknown.high if sign > 0 else unknown.low
        values = [unknown.moved(sign, factor) for factor in rungs]
        if unknown.start * sign < 0 < limit * sign:
            beyond = unknown._replace(start=0.0)
            values = [*values[:-3], 0.0, *(beyond.moved(sign, factor) for factor in rungs)]
        values += [limit] if math.isfinite(limit) and rungs else []
        return [value for value in dict.fromkeys(values) if value != unknown.start][::-1]

    def _descend(self, a: _Sample, b: _Sample, c: _Sample) -> Generator[Point, Trial]:
        """Where the residual dips at b, two roots may lie between a and c. Golden sections look for them."""
        is_dip = all(1.000001 < _ratio(end.value, b.value) < math.inf for end in (a, c))
        for _ in range(_MOST_DIP_TRIALS if is_dip and not self.goal.by_halves else 0):
            a, c = (a, c) if abs(a.at - b.at) > abs(c.at - b.at) else (c, a)
            new = yield from self.sample(b.at + _GOLDEN * (a.at - b.at))
            if not _ratio(new.value, b.value) > 0:
                for end in sorted((a, b), key=lambda end: abs(end.at - self.unknown.start)):
                    yield from self._narrow(end, new, [])
                return
            a, b, c = (a, new, b) if abs(new.value) < abs(b.value) else (new, b, c)

    def _narrow(self, a: _Sample, b: _Sample, others: list[_Sample]) -> Generator[Point, Trial]:
        """Close in on a change of sign, or on the edge of the trials that count in case a root lies before it."""
        if _side(a) == _side(b):
            return
        a, b = sorted((a, b), key=_distance)
        known = sorted((s for s in (a, b, *others) if math.isfinite(s.value)), key=_distance)[:2]
        caution, halve = 0.0, False
        for count in range(_MOST_NARROWINGS):
            estimate = math.nan if self.goal.by_halves else _secant(known)
            at = math.nan if halve else a.at + (1 - caution) * (estimate - a.at)
            at = at if min(a.at, b.at) < at < max(a.at, b.at) else _middle(a.at, b.at)
            if at in (a.at, b.at) or self._is_resolved(a, b, estimate):
                break
            if self._is_hopeless(a, b, estimate if len(known) > 1 else a.at, count):
                return
            new = yield from self.sample(at)
            if _side(new) not in (_side(a), _side(b)):
                if _side(new):
                    return (yield from self._narrow(a, new, known))
                for end in (a, b):
                    yield from self._narrow(end, new, [s for s in known if s is not end])
                return
            if math.isfinite(new.value):
                halve, caution = not (halve or abs(new.value) < abs(a.value) / 2), 0.0
                known = sorted([*known, new], key=_distance)[:2]
            else:
                # The estimate overshot to where there is no value, so the next stops short of it.
                halve, caution = False, min(0.5, 30 * caution or 0.003)
            a, b = sorted((new, b if _side(new) == _side(a) else a), key=_distance)
        if math.isfinite(a.value) and self.goal.is_near(a.trial, max(self.typical)):
            raise _RootFound(a.trial)

    def _is_resolved(self, a: _Sample, b: _Sample, estimate: float) -> bool:
        size = max(abs(a.at), 1e-9 * self.unknown.size)
        return abs(a.at - b.at) <= 1e-15 * size or (
            math.isfinite(b.value) and abs(estimate - a.at) < 1e-13 * size
        )

    def _is_hopeless(self, a: _Sample, b: _Sample, estimate: float, count: int) -> bool:
        """Whether the bracket holds only the boundary of the valid trials, with any root far beyond it."""
        if not math.isnan(b.value) and not (math.isinf(b.value) and not self.goal.by_halves):
            return False
        if math.isinf(a.value) or self.goal.by_halves:
            return count >= _MOST_BLIND_TRIALS
        return count >= _LEAST_EDGE_TRIALS and not abs(estimate - a.at) < 1000 * abs(b.at - a.at)


def _side(sample: _Sample) -> int:
    return 0 if math.isnan(sample.value) else 1 if sample.value > 0 else -1


def _distance(sample: _Sample) -> tuple[bool, float]:
    return math.isnan(sample.value), abs(sample.value)


def _ratio(above: float, below: float) -> float:
    return above / below if below else math.nan


def _secant(known: list[_Sample]) -> float:
    for one, other in itertools.pairwise(known):
        return one.at - one.value * _ratio(one.at - other.at, one.value - other.value)
    return math.nan


def _middle(a: float, b: float) -> float:
    spans_decades = not 0.2 < _ratio(a, b) < 5 and _ratio(a, b) > 0
    return math.copysign(math.sqrt(abs(a)) * math.sqrt(abs(b)), a) if spans_decades else (a + b) / 2
