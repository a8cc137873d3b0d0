"""The native back end: picks a compiled integrator for each case, and hands on those that need another."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from symduct.runtime.errors import InputError
from symduct.runtime.marching import layout as rows
from symduct.runtime.marching.problem import (
    SERIES,
    Cases,
    MarchedProblem,
    MarchedTrace,
    Resume,
    kernel_name,
    steps_before,
)
from symduct.runtime.marching.records import Records, events_in
from symduct.runtime.native.compiler import vector_width
from symduct.runtime.native.job import Integrator, Job
from symduct.runtime.problem import Array, Options, Program, Trace

# At tolerances tighter than this, the method of order 8 takes less work than that of order 5. In a sweep, that
# of order 9 follows, which takes longer to compile than a single solve would save.
_HIGH_ORDER_BELOW, _HIGHEST_ORDER_BELOW = 1e-5, 1e-10
# From this tolerance up, the errors of the short exp and log are some hundred times smaller still.
_SHORT_SERIES_FROM = 1e-8
# In the cycles of `Layout.work`: what a stage spends on each state, and what a steady pace adds for each.
_STAGE_WORK, _PACE_WORK = 24, 30
# A pilot run is given up after so many steps.
_PILOT_STEPS = 1000
_FIRST_RECORDS = 256


class Build(NamedTuple):
    """One of a model's integrators. `precise` compensates the sums of its rates, and `short` is as in lanes.h."""

    method: str
    lanes: int = 1
    precise: bool = False
    short: bool = False


class NativeProblem(MarchedProblem):
    backend = "native"

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._integrators: dict[tuple[Build, bool], Integrator] = {}
        self._other_paces: dict[tuple[Build, float], bool] = {}
        self._places = {name: j for j, name in enumerate(self.description.defaults)}
        self._defaults = np.array([*self.description.defaults.values(), np.nan, 1.0])
        self._local = threading.local()

    def integrator(self, build: Build, tangent: bool = False) -> Integrator:
        """It is compiled when it is first asked for."""
        if (build, tangent) not in self._integrators:
            method, lanes, precise, short = build
            part = SERIES if method == "taylor" else kernel_name("c", tangent, method == "rodas", precise)
            self._integrators[build, tangent] = Integrator(
                self.layout, self.program(part), method, lanes, short
            )
        return self._integrators[build, tangent]

    def results(self, cases: Cases, options: Options) -> Array:
        lanes = 1 if self.layout.arrays else vector_width()
        build = Build(first_method(options), lanes)
        if cases.tangent or lanes == 1 or options.method != "auto" or not options.is_swept:
            return self._results(cases, options, build)
        if self.layout.expandable:
            return self._results(cases, options, Build("taylor", lanes))
        if options.rtol < _HIGHEST_ORDER_BELOW:
            build = Build("verner9", lanes)
        elif options.rtol >= _SHORT_SERIES_FROM:
            build = build._replace(short=True)
        return self._results(cases, options, build, self._other_pace_pays(build, options.rtol))

    def trace(self, values: Mapping[str, float], options: Options) -> Trace:
        try:
            tracer = self._local.tracer
        except AttributeError:
            tracer = self._local.tracer = _Tracer(self)
        parameters = self._defaults.copy()
        try:
            for name, value in values.items():
                parameters[self._places[name]] = value
        except KeyError as error:
            raise InputError(f"{error} is not a parameter of {self.description.name}.") from None
        return self._traced(tracer, parameters, self.adapted(options))

    def resumed(self, parameters: Array, options: Options, resume: Resume | None) -> NativeTrace:
        tracer = _Tracer(self)
        if resume is not None:
            record = np.concatenate([[resume.step, rows.PASSING], resume.states, resume.sides])
            tracer.job.resume = record.ctypes.data
        return self._traced(
            tracer, np.append(parameters[: len(self._places)], [parameters[-2], 1.0]), options
        )

    def _traced(self, tracer: _Tracer, parameters: Array, options: Options) -> NativeTrace:
        trace = tracer.run(self.integrator(Build(first_method(options))), parameters, options)
        if trace.column[rows.REASON] < 0 and _turned_stiff(trace.column[rows.REASON], options):
            trace = tracer.run(self.integrator(Build("rodas")), parameters, options)
        if trace.column[rows.REASON] == rows.ROUNDED:
            trace = tracer.run(self.integrator(Build("rodas", precise=True)), parameters, options)
        return trace

    def _other_pace_pays(self, build: Build, rtol: float) -> bool:
        """Counts the steps at both paces. It does so for the default case, so that no result depends on its sweep."""
        if (build, rtol) not in self._other_paces:
            case, options = Cases(list(self._defaults), 1), Options(rtol, max_steps=_PILOT_STEPS)
            run = partial(self.integrator(build).results, case, options)
            usual, other = run()[:, 0], run(other_pace=True)[:, 0]
            count = len(self.layout.states)
            dearer = 1 + _PACE_WORK * count / (self.layout.work + _STAGE_WORK * count)
            # Whole steps are a coarse measure, so the other pace must win by more than one.
            cost = (other[rows.STEPS] + 1) * (1 / dearer if self.layout.clocked else dearer)
            self._other_paces[build, rtol] = bool(
                usual[rows.REASON] == other[rows.REASON] >= 0 and cost < usual[rows.STEPS]
            )
        return self._other_paces[build, rtol]

    def _results(self, cases: Cases, options: Options, build: Build, other_pace: bool = False) -> Array:
        table = self.integrator(build, cases.tangent).results(cases, options, other_pace=other_pace)
        reasons = table[rows.REASON]
        if not reasons.min(initial=0) < 0:
            return table
        stiff = _turned_stiff(reasons, options) & (build.method != "rodas")
        # Which cases go on to which build. A case fails only as a single solve would.
        handed = [
            (stiff, Build("rodas", build.lanes)),
            (reasons == rows.ROUNDED, Build("rodas", build.lanes, precise=True)),
        ]
        if build.method in ("taylor", "verner9") or other_pace:
            handed.append(((reasons < 0) & ~stiff, Build(first_method(options), build.lanes)))
        elif not cases.tangent:
            handed.append((reasons == rows.SLIDES, build._replace(lanes=1, short=False)))
        for is_handed, successor in handed:
            if (chosen := np.flatnonzero(is_handed)).size:
                table[:, chosen] = self._results(cases.chosen(chosen), options, successor)
        return table


def first_method(options: Options) -> str:
    if options.method in ("auto", "explicit"):
        return "dop853" if options.rtol < _HIGH_ORDER_BELOW else "dopri5"
    return "rodas" if options.method == "stiff" else options.method


def _turned_stiff(reason: Array, options: Options) -> np.ndarray:
    return (reason == rows.STIFF) | ((reason == rows.TOO_MANY_STEPS) & (options.method == "auto"))


class _Tracer:
    """Buffers for single solves, kept between calls: setting them up would take longer than solving."""

    def __init__(self, problem: NativeProblem) -> None:
        layout = problem.layout
        self.problem, self.job = problem, Job()
        self.values, self.column = (
            np.empty(len(layout.description.defaults) + 2),
            np.empty(layout.rows(False)),
        )
        self.job.values, self.job.results = self.values.ctypes.data, self.column.ctypes.data
        self.job.count = self.job.last = 1
        self.options: Options | None = None
        self.integrator: Integrator | None = None
        self.records = np.empty((0, 0))

    def _configure(self, options: Options) -> None:
        last, self.options, job = self.options, options, self.job
        # Verification takes turns between two settings, which differ only in what is quick to set.
        if last is not None and last.atol is options.atol and last.cells == options.cells:
            return job.set_limits(options)
        layout = self.layout = self.problem.layout.sized(options)
        self.atol = layout.atol(options)
        job.configure(options, self.atol, layout.grid_size)
        if self.records.shape[1] != 3 + layout.size + len(layout.roots):
            count = min(_FIRST_RECORDS, 1 + 2**20 // layout.size) + 4 * (len(layout.roots) + 2)
            self.records = np.empty((count, 3 + layout.size + len(layout.roots)))
            self.profiles = np.empty((len(layout.profiles), layout.grid_size))
            job.records, job.capacity, job.profiles = (
                self.records.ctypes.data,
                count,
                self.profiles.ctypes.data,
            )

    def run(self, integrator: Integrator, parameters: Array, options: Options) -> NativeTrace:
        job = self.job
        if options is not self.options:
            self._configure(options)
        if integrator is not self.integrator:
            self.workspace = np.zeros(integrator.workspace_size, np.uint8)
            self.arguments = ctypes.addressof(job), self.workspace.ctypes.data
            self.integrator = integrator
        self.values[:] = parameters
        job.next = job.recorded = job.started = job.spacing = 0
        kept = Records(self.layout)
        try:
            while not integrator.advance(*self.arguments):
                kept.add(self.records[: job.recorded])
                job.recorded, job.spacing = 0, kept.spacing
        finally:
            integrator.close(self.arguments[1])
        kept.add(self.records[: job.recorded])
        trace = NativeTrace(self.problem, parameters, self.column.copy(), options, integrator.method)
        trace.integrator, trace.records, trace.kept = integrator, kept.rows, kept
        if self.profiles.size:
            trace.last_profiles = self.profiles.copy()
        return trace


class NativeTrace(MarchedTrace):
    """A point between records is found by marching on from the one before, with the point as its stop."""

    integrator: Integrator
    records: Array
    kept: Records

    @property
    def steps(self) -> Array:
        steps = self.records[:, 2].copy()
        steps[-1] = self.column[rows.FIRST_OUTPUT]
        return steps

    def states(self) -> Array:
        return self.records[:, 2 : -1 - len(self.problem.layout.roots)]

    def sides(self) -> Array:
        return self.records[:, -1 - len(self.problem.layout.roots) :]

    def passed(self) -> list[tuple[int, float]]:
        return self.kept.events or events_in(self.records)

    def outputs_at(self, points: Array) -> tuple[Array, Array]:
        layout = self.problem.layout.sized(self.options)
        profiles, tables = np.empty((len(points), len(layout.profiles) * layout.grid_size)), []
        starts, most = steps_before(self.records[:, 2], points), 1 + 2**22 // layout.size
        for part in (slice(first, first + most) for first in range(0, len(points), most)):
            columns = [
                *map(np.asarray, self.parameters[:-2]),
                np.ascontiguousarray(points[part]),
                np.asarray(1.0),
            ]
            cases = Cases(columns, len(starts[part]))
            tables.append(
                self.integrator.results(cases, self.options, self.records[starts[part]], profiles[part])
            )
        return np.concatenate(tables, axis=1)[rows.FIRST_OUTPUT :][
            : len(layout.description.outputs)
        ], profiles
