"""Solves a chain: each element in turn, for all the cases that the one before it completed."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symduct.runtime.chains.messages import out_of_bounds, refusal, relocated
from symduct.runtime.chains.plan import Source, Stage, describe
from symduct.runtime.chains.trace import ChainTrace, ElementTrace
from symduct.runtime.marching.diagnosis import place
from symduct.runtime.problem import (
    COMPLETED,
    FAILED,
    SINGULAR,
    Array,
    Batch,
    Options,
    Problem,
    Program,
    Trace,
)

Passage = Callable[[Problem, Trace, Options], Trace]
# Places this close, relative to their size, are one place: a tap at a joint, say.
_SAME_PLACE = 1e-12
# The step, as a share of the way into an element, for the slope of its outputs at a stop.
_SLOPE_STEP = 1e-5


def open_chain(program: Program, backend: str, open_problem: Callable[[Program, str], Problem]) -> Problem:
    plan = json.loads(program("chain"))
    return ChainProblem(
        plan, [open_problem(_within(program, n), backend) for n in range(len(plan["stages"]))]
    )


def _within(program: Program, number: int) -> Program:
    return lambda part: program(f"{number}/{part}")


class ChainProblem:
    """A case that ends singular, at an event or in failure goes no further than that element."""

    def __init__(self, plan: Mapping[str, Any], problems: Sequence[Problem]) -> None:
        self.plan = plan
        self.stages = [Stage(problem=p, **stage) for p, stage in zip(problems, plan["stages"], strict=True)]
        self.description = describe(plan, self.stages)
        sources = {source for stage in self.stages for source in stage.values.values()}
        places = [plan["origin"], plan["end"], *plan["marks"].values(), *(s.start for s in self.stages)]
        self.wanted = {*sources, *places, *self.description.units}

    @property
    def backend(self) -> str:
        return "numpy" if any(stage.problem.backend == "numpy" for stage in self.stages) else "native"

    def __reduce__(self) -> Any:
        return ChainProblem, (self.plan, [stage.problem for stage in self.stages])

    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        cases = _Cases(self, values, stop, seeds)
        for stage in self.stages:
            (cases.link if stage.is_link else cases.element)(stage, stage.options(options))
        return cases.batch()

    def trace(
        self, values: Mapping[str, float], options: Options, passed: Passage | None = None
    ) -> ChainTrace:
        """`passed` may take an element on from its singular point."""
        cases = _Cases(self, values, None, None)
        pieces = []
        for stage in self.stages:
            if stage.is_link:
                cases.link(stage, stage.options(options))
            elif cases.admit(stage):
                pieces.append(cases.traced(stage, stage.options(options), passed))
        batch = cases.batch()
        final = {name: float(column[0]) for name, column in batch.final.items()}
        marks = [(name, float(cases.everywhere(at)[0])) for name, at in self.plan["marks"].items()]
        status, outside = int(batch.status[0]), int(batch.outside[0])
        return ChainTrace(self.description, pieces, status, batch.message(0), final, outside, marks)


class _Cases:
    """The cases on their way down the chain. `known` and `slopes` hold values and tangents by name."""

    def __init__(
        self,
        chain: ChainProblem,
        values: Mapping[str, ArrayLike],
        stop: ArrayLike | None,
        seeds: Mapping[str, ArrayLike] | None,
    ) -> None:
        self.chain, self.x, self.seeded = chain, chain.description.coordinate.name, seeds is not None
        self.known = {
            n: np.asarray(v, dtype=float) for n, v in {**chain.description.defaults, **values}.items()
        }
        self.slopes = {name: np.asarray(value, dtype=float) for name, value in (seeds or {}).items()}
        self.stop = np.asarray(np.nan if stop is None else stop, dtype=float)
        given = [self.stop, *self.known.values(), *self.slopes.values()]
        (self.count,) = np.broadcast_shapes((1,), *(array.shape for array in given))
        self.active = np.arange(self.count)
        self.status = np.full(self.count, COMPLETED, dtype=np.int8)
        self.remaining = np.full(self.count, np.nan)
        self.steps, self.outside = np.zeros((2, self.count), dtype=np.int64)
        # The cases that each stage stopped, with the message for each by its place among them.
        self.endings: list[tuple[NDArray[np.intp], Callable[[int], str]]] = []

    def link(self, stage: Stage, options: Options) -> None:
        if self.active.size:
            batch = stage.problem.run(self._inputs(stage), options, seeds=self._seeds(stage))
            for variable in stage.variables:
                self._keep(variable.name, batch, variable.name)
            self._close(stage, batch, np.zeros(1), batch.status == COMPLETED)

    def element(self, stage: Stage, options: Options) -> None:
        if self.x in self.known:
            has_arrived = _same(self._taken(self.stop), self._value(self.x))
            self.active = self.active[~np.broadcast_to(has_arrived, self.active.shape)]
        if not self.admit(stage):
            return
        shift, moving = self._shift(stage)
        inputs, stop = self._inputs(stage), self._taken(self.stop) - shift
        batch = stage.problem.run(inputs, options, stop=stop, seeds=self._seeds(stage))
        local = batch.final[stage.problem.description.coordinate.name]
        stopped = (batch.status == COMPLETED) & ~np.isnan(stop) & ~_same(local + batch.remaining, local)
        if self.seeded and np.any(stopped & (moving != 0)):
            self._follow_stop(stage, batch, options, stop, np.where(stopped, moving, 0.0))
        self._leave(stage, batch, shift, moving, (batch.status == COMPLETED) & ~stopped)

    def admit(self, stage: Stage) -> bool:
        """Fail the cases that would give the element a value out of bounds. Says whether any are left."""
        for parameter in stage.problem.description.parameters:
            if not self.active.size or parameter.name not in stage.values:
                continue
            value = self._value(stage.values[parameter.name])
            wrong = out_of_bounds(parameter, value)
            if wrong.any():
                wrong = np.broadcast_to(wrong, self.active.shape)
                value = np.broadcast_to(value, self.active.shape)
                self.endings.append((self.active[wrong], partial(refusal, stage, parameter, value[wrong])))
                self.status[self.active[wrong]] = FAILED
                self.active = self.active[~wrong]
        return bool(self.active.size)

    def traced(self, stage: Stage, options: Options, passed: Passage | None) -> ElementTrace:
        shift, moving = self._shift(stage)
        inputs = {name: value.item() for name, value in self._inputs(stage).items()}
        trace = stage.problem.trace(inputs, options)
        trace = passed(stage.problem, trace, options) if passed and trace.status == SINGULAR else trace
        final = {name: np.array([value]) for name, value in trace.final.items()}
        status, steps, outside = np.array([[trace.status], [len(trace.steps) - 1], [trace.outside]])
        batch = Batch(status.astype(np.int8), final, np.zeros(1), steps, outside, lambda _: trace.message)
        self._leave(stage, batch, shift, moving, status == COMPLETED)
        return ElementTrace(stage.label, trace, shift.item(), stage.names, stage.place)

    def batch(self) -> Batch:
        names = [variable.name for variable in self.chain.description.outputs]
        final = {name: self.everywhere(name) for name in names}
        final[self.x] = np.where(
            np.isnan(final[self.x]), self.everywhere(self.chain.plan["origin"]), final[self.x]
        )
        if self.chain.plan["end"] is not None:
            self.remaining = self.everywhere(self.chain.plan["end"]) - final[self.x]
            self.remaining[self.active] = 0.0
        tangent = {n: self.slopes.get(n, np.full(self.count, np.nan)) for n in names} if self.seeded else {}
        return Batch(self.status, final, self.remaining, self.steps, self.outside, self._message, tangent)

    def everywhere(self, source: Source) -> Array:
        value = self.known.get(source, np.nan) if isinstance(source, str) else source
        return value if np.shape(value) == (self.count,) else np.full(self.count, value)  # type: ignore[return-value]

    def _message(self, case: int) -> str:
        case, axis = range(self.count)[case], self.chain.description.coordinate
        if self.status[case] == COMPLETED:
            return f"Reached {place(axis, self.known[self.x][case])}."
        cases, message = next(visit for visit in reversed(self.endings) if case in visit[0])
        return message(int(np.searchsorted(cases, case)))

    def _taken(self, array: Array) -> Array:
        return array if array.size == 1 or self.active.size == self.count else array[self.active]

    def _value(self, source: Source) -> Array:
        return self._taken(self.known[source]) if isinstance(source, str) else np.asarray(source)

    def _slope(self, source: Source) -> Array:
        return (
            self._taken(self.slopes[source])
            if isinstance(source, str) and source in self.slopes
            else np.zeros(())
        )

    def _inputs(self, stage: Stage) -> dict[str, Array]:
        return {name: self._value(source) for name, source in stage.values.items()}

    def _seeds(self, stage: Stage) -> dict[str, Array] | None:
        seeds = {name: self._slope(source) for name, source in stage.values.items() if source in self.slopes}
        return seeds or None

    def _shift(self, stage: Stage) -> tuple[Array, Array]:
        """What to add to the element's coordinate, and the tangent of that."""
        entry, start = self.x if self.x in self.known else self.chain.plan["origin"], stage.start or 0.0
        return self._value(entry) - self._value(start), self._slope(entry) - self._slope(start)

    def _follow_stop(self, stage: Stage, batch: Batch, options: Options, stop: Array, moving: Array) -> None:
        """A stop is fixed on the chain's coordinate, so it moves in an element whose entry moves."""
        own = stage.problem.description.coordinate.name
        way = batch.final[own] - self._value(stage.start or 0.0)
        step = _SLOPE_STEP * np.where(moving != 0, way, 1.0)
        near, far = (
            stage.problem.run(self._inputs(stage), options, stop=stop - k * step).final for k in (1, 2)
        )
        for name, value in batch.final.items():
            slope = (3 * value - 4 * near[name] + far[name]) / (2 * step)
            batch.tangent[name] = batch.tangent.get(name, 0.0) - np.where(moving != 0, slope * moving, 0.0)

    def _leave(
        self, stage: Stage, batch: Batch, shift: Array, moving: Array, onward: NDArray[np.bool_]
    ) -> None:
        if stage.place:
            batch.final[stage.place] = batch.final[stage.place] + shift
            batch.tangent[stage.place] = batch.tangent.get(stage.place, 0.0) + moving
        for name, outer in stage.names.items():
            self._keep(outer, batch, name)
            self._keep(f"{stage.label}.{name}", batch, name)
        own = stage.problem.description.coordinate.name
        for name in (self.x, f"{stage.label}.{own}"):
            self._store(self.known, name, batch.final[own] + shift)
            if self.seeded:
                self._store(self.slopes, name, batch.tangent.get(own, 0.0) + moving)
        self.remaining[self.active] = batch.remaining
        self.steps[self.active] += batch.steps
        self._close(stage, batch, shift, onward)

    def _keep(self, name: str, batch: Batch, output: str) -> None:
        self._store(self.known, name, batch.final[output])
        if self.seeded:
            self._store(self.slopes, name, batch.tangent.get(output, 0.0))

    def _store(self, table: dict[str, Array], name: str, values: ArrayLike) -> None:
        if name not in self.chain.wanted:
            return
        if name not in table:
            table[name] = np.full(self.count, np.nan)
        table[name][slice(None) if self.active.size == self.count else self.active] = values

    def _close(self, stage: Stage, batch: Batch, shift: Array, onward: NDArray[np.bool_]) -> None:
        # A stage whose inputs are the same in every case has solved only one.
        message = batch.message if batch.status.size > 1 else lambda _: batch.message(0)
        if np.any(batch.status != COMPLETED):
            own = batch.final[stage.problem.description.coordinate.name]
            places = np.array([np.broadcast_to(at, self.active.shape) for at in (own, own + shift)])
            axis = self.chain.description.coordinate
            self.endings.append((self.active, lambda i: relocated(stage, axis, message(i), *places[:, i])))
        self.status[self.active] = batch.status
        self.outside[self.active] |= stage.outside(batch.outside)
        self.active = self.active[np.broadcast_to(onward, self.active.shape)]


def _same(a: Array, b: Array) -> NDArray[np.bool_]:
    return np.isclose(a, b, rtol=_SAME_PLACE, atol=0.0)
