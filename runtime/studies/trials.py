"""Trial runs for many searches at once. A search is a generator: it yields a point and is sent the trial."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symduct.runtime.description import Description
from symduct.runtime.problem import FAILED, SINGULAR, Array, Batch, Options, Problem
from symduct.runtime.studies.batches import Columns, chosen

Point = tuple[float, ...]
_CASES_AT_ONCE = 4096
# A trial far from the start must not take for ever: it gets this many times the first one's steps, and some.
_STEP_FACTOR, _STEP_ALLOWANCE = 100, 2000
# A run that is singular within this share of the way from the end has reached it.
_AT_END = 3e-9


class FreeParameter(NamedTuple):
    """A parameter to search over. `size` is a typical change, and is never zero."""

    name: str
    start: float
    low: float
    high: float
    size: float

    @staticmethod
    def named(
        description: Description, names: Sequence[str], values: Mapping[str, float]
    ) -> list[FreeParameter]:
        found = []
        for name in names:
            declared = next(parameter for parameter in description.parameters if parameter.name == name)
            low = -math.inf if declared.low is None else declared.low
            high = math.inf if declared.high is None else declared.high
            start = values.get(name, declared.default)
            size = abs(start) or abs(declared.default) or min(1.0, high - low) or 1.0
            found.append(FreeParameter(name, start, low, high, size))
        return found

    def moved(self, sign: int, factor: float) -> float:
        """A value that lies further that way the larger the factor, and nears zero or a bound without passing it."""
        limit = self.high if sign > 0 else self.low
        if self.start * sign < 0 <= limit * sign:
            limit = 0.0
        away = self.start + sign * self.size * (factor - 1)
        near = limit + (self.start - limit) / factor if math.isfinite(limit) else away
        return min(away, near) if sign > 0 else max(away, near)


class Trial(NamedTuple):
    """`short` is the share of the coordinate left to go. Each condition has a residual, and the size of its terms."""

    point: Point
    status: int
    short: float
    residuals: Sequence[float]
    sizes: Sequence[float]


Search = Generator[Point, Trial, Trial | None]
Measure = Callable[[Batch, Columns], tuple[Array, Array, Array]]


class FailedSearch(NamedTuple):
    """What a search tried before it gave up: the range of each parameter, and how many runs had each status."""

    least: Point
    greatest: Point
    statuses: Counter[int]
    closest: Trial | None
    failed: Trial | None

    @staticmethod
    def after(tried: Sequence[Trial]) -> FailedSearch:
        values = list(zip(*(trial.point for trial in tried), strict=True))
        usable = [t for t in tried if t.status != FAILED and math.isfinite(sum(t.residuals))]
        # Runs that reach the end come first, and each residual counts against the size that it had at first.
        sizes = [size or 1.0 for size in usable[0].sizes] if usable else []
        closest = min(
            usable,
            key=lambda t: (
                t.status == SINGULAR and t.short > _AT_END,
                sum(abs(r) / s for r, s in zip(t.residuals, sizes, strict=True)),
            ),
            default=None,
        )
        failed = next((trial for trial in tried if trial.status == FAILED), None)
        statuses = Counter(trial.status for trial in tried)
        return FailedSearch(tuple(map(min, values)), tuple(map(max, values)), statuses, closest, failed)


SearchResult = Trial | FailedSearch


def starting_points(unknowns: Sequence[FreeParameter]) -> Iterator[Point]:
    """The given values, then others ever further off: each parameter alone, and all together."""
    starts = tuple(unknown.start for unknown in unknowns)
    points = [starts]
    for factor, sign in itertools.product((2, 5, 30, 1000), (-1, 1)):
        moved = tuple(unknown.moved(sign, factor) for unknown in unknowns)
        points += [(*starts[:j], value, *starts[j + 1 :]) for j, value in enumerate(moved)] + [moved]
    return iter(dict.fromkeys(points))


def search_all(
    problem: Problem,
    cases: Columns,
    names: Sequence[str],
    options: Options,
    begin: Callable[[list[FreeParameter]], Search],
    measure: Measure,
) -> list[SearchResult]:
    """One search per case, from the values that `cases` has for the names. Each round of trials is one run."""
    starts = np.column_stack([cases[name] for name in names]).tolist()
    outcomes: list[SearchResult] = []
    for first in range(0, len(starts), _CASES_AT_ONCE):
        window = slice(first, first + _CASES_AT_ONCE)
        searches = [
            begin(FreeParameter.named(problem.description, names, dict(zip(names, start, strict=True))))
            for start in starts[window]
        ]
        outcomes += _in_step(problem, chosen(cases, window), names, options, searches, measure)
    return outcomes


def _in_step(
    problem: Problem,
    cases: Columns,
    names: Sequence[str],
    options: Options,
    searches: Sequence[Search],
    measure: Measure,
) -> list[SearchResult]:
    outcomes: dict[int, SearchResult] = {}
    tried: list[dict[Point, Trial]] = [{} for _ in searches]
    asked = {index: next(search) for index, search in enumerate(searches)}
    limited = options
    while asked:
        values = chosen(cases, list(asked)) | dict(
            zip(names, np.transpose(list(asked.values())), strict=True)
        )
        batch = problem.run(values, limited)
        if limited is options:
            allowed = _STEP_FACTOR * int(batch.steps.max()) + _STEP_ALLOWANCE
            limited = dataclasses.replace(options, max_steps=min(options.max_steps, allowed))
        with np.errstate(all="ignore"):
            columns = [column.tolist() for column in (batch.status, *measure(batch, values))]
        waiting, asked = asked, {}
        for index, trial in zip(waiting, map(Trial, waiting.values(), *columns, strict=False), strict=True):
            known = tried[index]
            known[trial.point] = trial
            try:
                while (point := searches[index].send(trial)) in known:
                    trial = known[point]
                asked[index] = point
            except StopIteration as done:
                outcomes[index] = done.value or FailedSearch.after(list(known.values()))
    return [outcomes[index] for index in range(len(searches))]
