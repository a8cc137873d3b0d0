"""Shooting for parameters that meet conditions on the final values, or put the singular point at the end."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symduct.runtime.problem import FAILED, SINGULAR, Array, Batch, Options, Problem
from symduct.runtime.studies.batches import Columns, chosen, count_cases, distinct, spread, spread_all
from symduct.runtime.studies.bracketing import Goal, bracketed
from symduct.runtime.studies.conditions import Condition, EndCondition
from symduct.runtime.studies.inverse import InverseProblem, ShootingTrace, row, shortfall
from symduct.runtime.studies.newton import newton
from symduct.runtime.studies.residuals import ResidualTest
from symduct.runtime.studies.sensitivity import differences, tangents
from symduct.runtime.studies.trials import (
    FailedSearch,
    FreeParameter,
    Point,
    Search,
    SearchResult,
    Trial,
    search_all,
)

# Carrying tangents changes the steps. So that such a run still meets a singular point that lies at the end,
# it is made at this tolerance, with that point this share of the way before the end.
_TANGENT_RTOL, _TANGENT_MARGIN = 1e-11, 1e-8
_EDGE_HALVINGS = 30


@dataclasses.dataclass(frozen=True)
class _Accuracy:
    """A search aims for `tight` and settles for `loose`. `margin` is where it puts a singular point."""

    tight: float
    loose: float
    margin: float

    @staticmethod
    def of(options: Options, margin: float = 1e-9) -> _Accuracy:
        tight = min(max(options.rtol / 10, 1e-14), 1e-9)
        return _Accuracy(tight, min(max(100 * options.rtol, 1e-6), 1e-2), margin)


class TargetShooting(InverseProblem):
    """Shooting on conditions that are all equations, or are the one word "singular"."""

    def __init__(self, problem: Problem, names: Sequence[str], conditions: Sequence[Condition]) -> None:
        super().__init__(problem, names, conditions)
        self.equations = [condition for condition in conditions if isinstance(condition, EndCondition)]
        self._used = sorted({name for equation in self.equations for name in equation.names})
        self._x = "" if self.description.is_algebraic else self.description.coordinate.name

    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        count = count_cases(values, stop, seeds)
        accuracy, cases = _Accuracy.of(options), self.cases(values, count, *self._used, *seeds or ())
        if seeds is not None:
            options = dataclasses.replace(options, rtol=min(options.rtol, _TANGENT_RTOL))
            accuracy = _Accuracy.of(options, _TANGENT_MARGIN)
        first, kind = distinct(cases, count)
        outcomes = self._search(chosen(cases, first), options, accuracy)
        missed = np.array([isinstance(outcome, FailedSearch) for outcome in outcomes], bool)[kind]
        found = chosen(self._found(outcomes), kind)
        solved = cases | {name: np.where(missed, cases[name], column) for name, column in found.items()}
        moves = None if seeds is None else self._moves(solved, spread_all(seeds, count), options)
        batch = self.problem.run(
            solved, options, stop=None if stop is None else spread(stop, count), seeds=moves
        )

        ends = batch if stop is None or not self.equations else self.problem.run(solved, options)
        rejected = self._rejected(solved, ends, missed, options)
        missed[list(rejected)] = True
        found = {name: np.where(missed, np.nan, column) for name, column in found.items()}

        def message(index: int) -> str:
            outcome = outcomes[kind[index]]
            if isinstance(outcome, FailedSearch):
                return self.account(outcome, row(cases, index), options)
            return rejected.get(index % count) or batch.message(index)

        status = np.where(missed, FAILED, batch.status).astype(np.int8)
        tangent = {} if moves is None else batch.tangent | {name: moves[name] for name in self.names}
        return dataclasses.replace(
            batch, status=status, final=batch.final | found, message=message, tangent=tangent
        )

    def trace(self, values: Mapping[str, float], options: Options) -> Any:
        cases = self.cases(values, 1, *self._used)
        (outcome,) = self._search(cases, options, _Accuracy.of(options))
        found = row(self._found([outcome]), 0)
        if isinstance(outcome, FailedSearch):
            return ShootingTrace(
                self.problem.trace(values, options), found, self.account(outcome, values, options)
            )
        trace = self.problem.trace({**values, **found}, options)
        if trace.status != FAILED and (
            unmet := self._judge(options).unmet(row(cases, 0) | found, trace.final)
        ):
            return ShootingTrace(trace, dict.fromkeys(found, math.nan), self.rejection(outcome.point, unmet))
        return ShootingTrace(trace, found)

    def _judge(self, options: Options) -> ResidualTest:
        return ResidualTest(self.problem, self.names, self.equations, options, _Accuracy.of(options).loose)

    def _rejected(self, solved: Columns, batch: Batch, missed: Array, options: Options) -> dict[int, str]:
        """The message for each case whose search ended on values that do not meet the equations."""
        judge, rejected = self._judge(options), {}
        for index in judge.doubtful(solved | batch.final).tolist() if self.equations else ():
            if not (missed[index] or batch.status[index] == FAILED):
                case = row(solved, index)
                if unmet := judge.unmet(case, row(batch.final, index)):
                    rejected[index] = self.rejection(tuple(case[name] for name in self.names), unmet)
        return rejected

    def _found(self, outcomes: Sequence[SearchResult]) -> Columns:
        nowhere = (math.nan,) * len(self.names)
        points = np.array(
            [nowhere if isinstance(outcome, FailedSearch) else outcome.point for outcome in outcomes]
        )
        return dict(zip(self.names, points.reshape(-1, len(self.names)).T, strict=True))

    def _search(self, cases: Columns, options: Options, accuracy: _Accuracy) -> list[SearchResult]:
        begin = partial(self._equations if self.equations else _singular_at_end, accuracy)
        return search_all(self.problem, cases, self.names, options, begin, self._measure)

    def _measure(self, batch: Batch, values: Columns) -> tuple[Array, Array, Array]:
        if not self.equations:
            return distance_to_end(batch, self._x)
        known = values | batch.final
        residuals = np.column_stack([equation.value(known) for equation in self.equations])
        sizes = np.column_stack([equation.size(known) for equation in self.equations])
        return shortfall(batch, self._x), residuals, sizes

    def _equations(self, accuracy: _Accuracy, unknowns: list[FreeParameter]) -> Search:
        """A run that is singular before the end counts only if an equation names the coordinate."""

        def has_values(trial: Trial) -> bool:
            return trial.status != FAILED and math.isfinite(sum(trial.residuals))

        def gets_through(trial: Trial) -> bool:
            return has_values(trial) and (trial.status != SINGULAR or trial.short <= 3 * accuracy.margin)

        def holds(trial: Trial) -> bool:
            return abs(trial.residuals[0]) <= accuracy.tight * trial.sizes[0]

        if self._x in self._used:
            return (yield from _among(has_values, accuracy, unknowns))
        start = yield tuple(unknown.start for unknown in unknowns)
        if len(unknowns) == 1 and start.status == SINGULAR and holds(start):
            # An equation that holds at every singular point, as M = 1 does, asks for that point at the end.
            at_end = yield from _singular_at_end(accuracy, unknowns)
            if at_end is not None and holds(at_end):
                return at_end
        tried: list[Trial] = []
        met = yield from _recorded(_among(gets_through, accuracy, unknowns), tried)
        if met is None and len(unknowns) == 1:
            yield from _approach_edge(tried, gets_through)
        return met

    def _moves(self, solved: Columns, seeds: Columns, options: Options) -> Columns:
        """The seeds, with the found parameters moving so that the conditions stay met."""
        others = {name: seed for name, seed in seeds.items() if name not in self.names}
        count = count_cases(solved)
        directions = [*(spread_all({name: 1.0}, count) for name in self.names), others]
        with np.errstate(all="ignore"):
            table = self._condition_slopes(solved, directions, options)
            matrix, forcing = table[:, :, :-1], table[:, :, -1:]
            is_regular = np.abs(np.linalg.det(matrix)) > 0
            moves = np.full(forcing.shape, np.nan)
            moves[is_regular] = -np.linalg.solve(matrix[is_regular], forcing[is_regular])
        return others | dict(zip(self.names, moves[:, :, 0].T, strict=True))

    def _condition_slopes(self, solved: Columns, directions: Sequence[Columns], options: Options) -> Array:
        """The derivatives of the conditions' residuals, indexed by case, condition and direction."""
        batch, slopes = tangents(self.problem, solved, options, directions)
        known, columns = solved | batch.final, []
        for k, direction in enumerate(directions):
            moving = direction | {name: table[:, k] for name, table in slopes.items()}
            columns.append([equation.slope(known, moving) for equation in self.equations or ()])
        table = np.transpose(columns) if self.equations else np.empty((len(batch.status), 1, len(directions)))
        # An equation that holds at every singular point, as M = 1 does, has only put that point at the end.
        at_end = (batch.status == SINGULAR) & (shortfall(batch, self._x) < 10 * _TANGENT_MARGIN)
        if self.equations:
            change = np.abs(table[:, 0, 0] * solved[self.names[0]])
            at_end &= (change < 1e-7 * self.equations[0].size(known)) & (len(self.names) == 1)
        else:
            at_end[:] = True
        for k, direction in enumerate(directions if at_end.any() else ()):
            here = {"end": batch.final[self._x] + batch.remaining}
            end = differences(partial(self._end, options), solved, direction, here)["end"]
            table[at_end, 0, k] = (end - slopes[self._x][:, k])[at_end]
        return table

    def _end(self, options: Options, values: Columns) -> Columns:
        batch = self.problem.run(values, options)
        return {"end": batch.final[self._x] + batch.remaining}


def distance_to_end(batch: Batch, coordinate: str) -> tuple[Array, Array, Array]:
    """The distance from the singular point to the end, as a residual. It is NaN for a run that is not singular."""
    distance = np.where(batch.status == SINGULAR, np.abs(batch.remaining), np.nan)[:, None]
    return shortfall(batch, coordinate), distance, np.ones_like(distance)


def _recorded(search: Search, tried: list[Trial]) -> Search:
    try:
        point = next(search)
        while True:
            tried.append((yield point))
            point = search.send(tried[-1])
    except StopIteration as done:
        return done.value


def _approach_edge(tried: list[Trial], counts: Callable[[Trial], bool]) -> Generator[Point, Trial]:
    """If the best trial lies next to one that chokes, close in between them, to tell how near a run can come."""
    best = min(filter(counts, tried), key=lambda trial: abs(trial.residuals[0]), default=None)
    if best is None:
        return
    line = sorted({trial.point: trial for trial in tried}.values())
    place = [trial.point for trial in line].index(best.point)
    for beyond in line[max(place - 1, 0) : place + 2]:
        inside = best
        for _ in range(_EDGE_HALVINGS if beyond.status == SINGULAR and not counts(beyond) else 0):
            new = yield ((inside.point[0] + beyond.point[0]) / 2,)
            inside, beyond = (new, beyond) if counts(new) else (inside, new)


def _among(counts: Callable[[Trial], bool], accuracy: _Accuracy, unknowns: list[FreeParameter]) -> Search:
    if len(unknowns) > 1:
        return newton(unknowns, counts, accuracy.tight, accuracy.loose)
    goal = Goal(
        residual=lambda trial: trial.residuals[0] if counts(trial) else math.nan,
        is_met=lambda trial: abs(trial.residuals[0]) <= accuracy.tight * trial.sizes[0],
        # This only proposes a trial. `ResidualTest` decides, without regard to any other.
        is_near=lambda trial, typical: (
            abs(trial.residuals[0]) <= accuracy.loose * max(trial.sizes[0], typical)
        ),
    )
    return bracketed(unknowns[0], goal)


def _singular_at_end(accuracy: _Accuracy, unknowns: list[FreeParameter]) -> Search:
    """A run that gets through does not say by how much, so the answer is approached from the singular side."""

    def residual(trial: Trial) -> float:
        if trial.status == SINGULAR:
            return accuracy.margin - trial.short
        return math.nan if trial.status == FAILED else math.inf

    goal = Goal(
        residual=residual,
        is_met=lambda trial: abs(residual(trial)) < accuracy.margin / 2,
        is_near=lambda trial, _: trial.short <= accuracy.loose,
    )
    return bracketed(unknowns[0], goal)
