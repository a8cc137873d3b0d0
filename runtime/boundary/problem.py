"""A boundary-value problem as a `Problem`: single cases, sweeps from neighbour to neighbour, and slopes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symduct.runtime.boundary.branches import BoundaryCurve
from symduct.runtime.boundary.case import Case
from symduct.runtime.boundary.kernel import Kernel, table
from symduct.runtime.boundary.refinement import Solved, beside, remeshed
from symduct.runtime.boundary.search import Search, broken_requirement
from symduct.runtime.boundary.trace import WARNED, BoundaryTrace
from symduct.runtime.errors import CompileError, InputError, warn_of_fallback
from symduct.runtime.marching.diagnosis import place
from symduct.runtime.problem import COLLOCATION, COMPLETED, FAILED, Array, Batch, Options, Program
from symduct.runtime.studies.approach import approach
from symduct.runtime.studies.arclength import Path
from symduct.runtime.studies.batches import count_cases, spread
from symduct.runtime.studies.sensitivity import differences
from symduct.runtime.tables import WithTables

# A case starts from the nearest among this many before it.
_WINDOW = 128
# A mesh is thinned in the first few of every so many cases.
_THINNING, _MOST_APPROACHED = 64, 2
_DIFFERENCE_RTOL, _APPROACH_RTOL = 1e-12, 1e-7


class BoundaryProblem:
    method = COLLOCATION

    def __init__(self, program: Program, backend: str) -> None:
        program = self.program = WithTables(program)
        self._asked = backend
        try:
            self.kernel = Kernel(program, backend != "numpy")
        except CompileError as error:
            if backend == "native":
                raise
            warn_of_fallback(error)
            self.kernel = Kernel(program, False)
        self.layout, self.description = self.kernel.layout, self.kernel.layout.description
        self.backend = "native" if self.kernel.native else "numpy"

    def __reduce__(self) -> Any:
        parts = self.program.stored(["boundary", "numpy", "c", "residuals"])
        return BoundaryProblem, (parts, self._asked)

    @np.errstate(all="ignore")
    def trace(self, values: Mapping[str, float], options: Options) -> BoundaryTrace:
        search = Search(Case(self.kernel, self.rows(values, 1, options)[0], options))
        return BoundaryTrace(
            search.case, search.solution() or self._approached(search), lambda: search.message
        )

    @np.errstate(all="ignore")
    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        """The cases are solved in one order, whatever the number of threads. Equal cases are solved once."""
        count, names = count_cases(values, stop, seeds), [v.name for v in self.description.outputs]
        rows, stops = self.rows(values, count, options), spread(stop, count)
        directions = (
            None
            if seeds is None
            else self.rows(dict.fromkeys(self.description.defaults, 0.0) | dict(seeds), count, options)
        )
        results = _Results(self, rows, stops, directions)
        for cases, search, solved in self._solutions(rows, options):
            results.add(cases, search, solved)
        final, ends = results.final()
        return Batch(
            status=results.status,
            final=dict(zip(names, final, strict=True)),
            remaining=ends - final[0],
            steps=results.steps,
            outside=results.outside,
            message=lambda k: results.messages.get(k) or self._met(final[0, k]),
            tangent={} if seeds is None else dict(zip(names, results.tangent, strict=True)),
        )

    def curve(self, path: Path, name: str, options: Options) -> BoundaryCurve:
        return BoundaryCurve(self.kernel, lambda value: self.rows(path(value), 1, options)[0], options)

    def rows(self, values: Mapping[str, ArrayLike], count: int, options: Options) -> Array:
        """The parameters of each case. Raises InputError for a setting that only a march can take."""
        defaults, name = self.description.defaults, self.description.name
        for unknown in values.keys() - defaults.keys():
            raise InputError(f"{unknown!r} is not a parameter of {name}.")
        if options.steady or options.method != "auto":
            setting = "steady" if options.steady else "method"
            raise InputError(
                f"{name} is a boundary-value problem, which is not marched. Leave {setting} out."
            )
        return table([np.ravel(values.get(key, value)) for key, value in defaults.items()], count).T

    def _approached(self, search: Search) -> Solved | None:
        """The solution at the end of a branch from other parameters. A failure says where the branch turned."""
        case, options = search.case, dataclasses.replace(search.case.options, rtol=_APPROACH_RTOL)
        values = dict(zip(self.description.defaults, case.parameters.tolist(), strict=True))
        found = approach(self.description, values, lambda path, name: self.curve(path, name, options), 1)
        if found.arrived:
            solved = beside(case, found.arrived.points[-1].state.solved)
            return solved if solved and not broken_requirement(case, solved) else None
        search.tried += [found.account] * bool(found.account)
        return None

    def _met(self, end: float) -> str:
        return f"Met the boundary conditions, and ended at {place(self.description.coordinate, end)}."

    def _solutions(self, rows: Array, options: Options) -> Iterator[tuple[list[int], Search, Solved | None]]:
        """Each distinct case, with the places at which it was given."""
        places: dict[bytes, list[int]] = {}
        for k, row in enumerate(rows):
            places.setdefault(row.tobytes(), []).append(k)
        groups = list(places.values())
        distinct, known = rows[[cases[0] for cases in groups]], dict[int, tuple[Array, Solved]]()
        guides = [k for k, name in enumerate(self.description.defaults) if name in self.layout.guides]
        is_guided, last = bool((distinct[:, guides] != distinct[:1, guides]).any()), None
        for k, nearest in enumerate(_neighbours(distinct)):
            search = Search(Case(self.kernel, distinct[k], options))
            solved = search.solution(known.get(nearest, last), is_guided)
            # A sweep may hold many cases that have no solution, so only its first ones are given such time.
            solved = solved or (self._approached(search) if last is None and k < _MOST_APPROACHED else None)
            if solved:
                is_due = k % _THINNING < 2 and not is_guided and len(distinct) > 3
                known[k] = last = distinct[k], remeshed(search.case, solved) if is_due else solved
            known.pop(k - _WINDOW, None)
            yield groups[k], search, solved


class _Results:
    """The outputs at the ends are evaluated for all cases together, since one call costs as much as a solve."""

    def __init__(self, problem: BoundaryProblem, rows: Array, stops: Array, directions: Array | None) -> None:
        self.problem, self.rows, self.stops, self.directions = problem, rows, stops, directions
        count, width = len(rows), len(problem.description.outputs)
        self.status = np.full(count, COMPLETED, np.int8)
        self.steps, self.outside = np.zeros((2, count), np.int64)
        self.s, self.z = np.empty(count), np.empty((count, problem.layout.size))
        self.sampled, self.tangent = np.full((2, width, count), np.nan)
        self.is_sampled = ~np.isnan(stops)
        self.is_plain = directions is None and not self.is_sampled.any() and not problem.description.ranges
        self.messages: dict[int, str] = {}

    def add(self, cases: list[int], search: Search, solved: Solved | None) -> None:
        case = search.case
        is_short = solved is not None and solved.error > max(WARNED * case.tolerance, 1e-6)
        if solved and self.is_plain and not is_short:
            profile, k = solved.profile, cases if len(cases) > 1 else cases[0]
            self.s[k], self.z[k], self.steps[k] = profile.mesh[-1], profile.last, profile.count
            return
        trace = BoundaryTrace(case, solved, lambda: search.message)
        self.s[cases], self.z[cases] = trace.profile.mesh[-1], trace.profile.values[-1]
        self.steps[cases], self.outside[cases] = trace.profile.count, trace.outside
        stops, self.is_sampled[cases] = self.stops[cases], True
        self.sampled[:, cases] = _at_stops(trace, stops)
        if solved is None or is_short:
            # A sweep has no room for a case's own warnings.
            self.status[cases] = FAILED
            self.messages |= dict.fromkeys(cases, trace.notes[0] if solved else trace.message)
        elif self.directions is not None:
            kinds, which = np.unique(self.directions[cases], axis=0, return_inverse=True)
            slopes = _slopes(case, solved)
            for kind, direction in enumerate(kinds):
                chosen = np.array(cases)[which.ravel() == kind]
                self.tangent[:, chosen] = slopes(direction, self.stops[chosen])

    def final(self) -> tuple[Array, Array]:
        """The outputs, and the coordinate at the end of each case's range."""
        kernel = self.problem.kernel
        ends = kernel.call("outputs", kernel.module["setup"](self.rows.T), self.s, self.z.T)
        return np.where(self.is_sampled, self.sampled, ends), ends[0]


def _at_stops(trace: BoundaryTrace, stops: Array) -> Array:
    """A column of outputs for each stop. NaN means the end, and a stop beyond a finite end is cut back to it."""
    points = np.where(np.isnan(stops), trace.steps[-1], np.clip(stops, min(trace.reach), max(trace.reach)))
    return np.array(list(trace.sample(points).values()))


def _slopes(case: Case, solved: Solved) -> Callable[[Array, Array], Array]:
    """Central differences between solutions that are tight, and as a rule share a mesh, so that their errors cancel."""
    options = dataclasses.replace(case.options, rtol=min(case.tolerance, _DIFFERENCE_RTOL))
    centre = beside(tight := Case(case.kernel, case.parameters, options), solved) or solved
    middle = BoundaryTrace(tight, centre)

    def slopes(direction: Array, stops: Array) -> Array:
        # On an infinite range the end stays where it is.
        points = np.where(np.isnan(stops), BoundaryTrace(case, solved).steps[-1], stops)
        points = points if case.layout.is_open else stops

        def evaluate(moved: Mapping[str, Array]) -> dict[str, Array]:
            other = Case(case.kernel, np.array(list(moved.values()), float), options)
            return {"": _at_stops(BoundaryTrace(other, beside(other, centre)), points)}

        names = case.layout.description.defaults
        values, seeds = (dict(zip(names, row, strict=True)) for row in (case.parameters, direction))
        return differences(evaluate, values, seeds, {"": _at_stops(middle, points)})[""]

    return slopes


def _neighbours(rows: Array) -> Iterator[int]:
    """For each case, the nearest among those shortly before it, with each parameter measured by its rank."""
    varying = [column for column in rows.T if (column != column[:1]).any()]
    ranks = [np.unique(column, return_inverse=True)[1] for column in varying]
    places = np.array([rank / rank.max() for rank in ranks]).reshape(len(ranks), len(rows))
    for first in range(0, len(rows), _WINDOW):
        own: NDArray[np.intp] = np.arange(first, min(first + _WINDOW, len(rows)))
        before = np.maximum(own[:, None] - np.arange(1, min(_WINDOW, len(rows)) + 1), -1)
        distances = ((places[:, before] - places[:, own, None]) ** 2).sum(axis=0)
        yield from before[own - first, np.where(before < 0, np.inf, distances).argmin(axis=1)].tolist()
