"""A model that may choke or jump, as a `Problem`. All the cases of a run are searched together."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symduct.runtime.errors import InputError
from symduct.runtime.problem import Batch, Options, Problem, Program
from symduct.runtime.regimes.flow import Flow
from symduct.runtime.regimes.route import Route
from symduct.runtime.regimes.search import found_route
from symduct.runtime.regimes.trace import RegimeTrace
from symduct.runtime.studies.batches import Columns, count_cases, spread, spread_all
from symduct.runtime.studies.sensitivity import run_differences

# A march misses a saddle by the root of its error, so it is tighter than what is asked, within these limits.
_TIGHTER, _RTOLS, _DIFFERENCE_RTOL = 100.0, (3e-14, 1e-9), 1e-10


class RegimeProblem:
    """The constants and the place of the jump are outputs. The results of a case that has no solution are NaN."""

    def __init__(self, program: Program, marched: Problem) -> None:
        self.flow = Flow(program, marched)
        self.description, self.place = self.flow.layout.description, self.flow.layout.place
        self.telling = self.flow.layout.telling

    @property
    def backend(self) -> str:
        return self.flow.problem.backend

    def __reduce__(self) -> Any:
        return RegimeProblem, (self.flow.program.stored(["regimes", "regimes/numpy"]), self.flow.problem)

    @np.errstate(all="ignore")
    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        count = count_cases(values, stop, seeds)
        cases, stops = spread_all(self.description.defaults | dict(values), count), spread(stop, count)
        options = dataclasses.replace(options, is_swept=False)
        if seeds is not None:
            options = dataclasses.replace(options, rtol=min(options.rtol, _DIFFERENCE_RTOL))

        def run(columns: Columns) -> Batch:
            return self._route(columns, count, options).batch(stops)

        batch = run(cases)
        if seeds is not None:
            batch.tangent = run_differences(run, cases, spread_all(seeds, count), batch.final)
        return batch

    @np.errstate(all="ignore")
    def trace(self, values: Mapping[str, float], options: Options) -> RegimeTrace:
        return RegimeTrace(self._route(spread_all(values, 1), 1, options))

    def _route(self, values: Columns, count: int, options: Options) -> Route:
        name, flow = self.description.name, self.flow
        for unknown in values.keys() - self.description.defaults.keys():
            raise InputError(f"{unknown!r} is not a parameter of {name}.")
        if options.steady:
            raise InputError(
                f"{name} is a boundary-value problem, so it has no steady state. Leave steady out."
            )
        given = np.array(
            [spread(values.get(*item), count) for item in flow.problem.description.defaults.items()]
        )
        options = dataclasses.replace(options, rtol=float(np.clip(options.rtol / _TIGHTER, *_RTOLS)))
        return found_route(flow, given, options) if count else Route(flow, given, options)
