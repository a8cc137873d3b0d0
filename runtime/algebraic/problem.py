"""A model with no coordinate, as a `Problem`. Its trace is one point."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symduct.runtime.algebraic.kernel import PREFIX, Kernel
from symduct.runtime.algebraic.search import is_met, newton, other_starts, solve_loops
from symduct.runtime.errors import CompileError, InputError, warn_of_fallback
from symduct.runtime.marching.layout import LAST_RANGE_BIT
from symduct.runtime.problem import COMPLETED, FAILED, Array, Batch, Options, Program, Trace
from symduct.runtime.studies.approach import Approach, approach
from symduct.runtime.studies.arclength import Path
from symduct.runtime.studies.batches import count_cases, spread
from symduct.runtime.studies.curves import SystemCurve
from symduct.runtime.tables import WithTables

SOLVED = "Solved the equations."
# A table of Jacobians holds no more numbers than this.
_MOST_NUMBERS = 4_000_000
# Continuation is slow, so a batch gives it up after it has failed for so many cases in a row.
_MOST_VAIN_APPROACHES = 3
_NAMES_SHOWN = 6


class AlgebraicProblem:
    def __init__(self, program: Program, backend: str) -> None:
        program = self.program = WithTables(program)
        self.backend = "numpy" if backend == "numpy" else "native"
        try:
            self.kernel = Kernel(program, is_native=self.backend == "native")
        except CompileError as error:
            if backend == "native":
                raise
            warn_of_fallback(error)
            self.kernel, self.backend = Kernel(program, is_native=False), "numpy"
        self.description = self.kernel.description

    def __reduce__(self) -> Any:
        parts = self.program.stored([PREFIX + part for part in ("layout", "numpy", "c")])
        return AlgebraicProblem, (parts, "auto" if self.backend == "native" else "numpy")

    @np.errstate(all="ignore")
    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        count, kernel = count_cases(values, stop, seeds), self.kernel
        p, size = self.parameters(values, count), len(kernel.unknowns)
        results, stuck = np.empty((len(kernel.results), count)), np.empty(count, int)
        tangents, width = np.empty_like(results), max(1, _MOST_NUMBERS // (size + 4) ** 2)
        parts = [slice(first, first + width) for first in range(0, count, width)]
        for part in parts:
            results[:, part], stuck[part] = kernel.solved(p[:, part])
        vain = 0
        for case in np.flatnonzero(stuck >= 0):
            if vain < _MOST_VAIN_APPROACHES:
                trace = RootTrace(self, p[:, [case]], results[:, case], stuck[case], options).rescued()
                results[:, case], stuck[case], vain = (
                    trace.results,
                    trace.stuck,
                    (vain + 1) * (trace.stuck >= 0),
                )
        if seeds is not None:
            directions = np.array([spread(seeds.get(name, 0.0), count) for name in self.description.defaults])
            for part in parts:
                tangents[:, part] = kernel.tangents(p[:, part], results[:size, part], directions[:, part])
        failed, outside = self.judged(p, results, stuck)
        return Batch(
            status=np.where(failed, FAILED, COMPLETED).astype(np.int8),
            final=self.named(np.where(stuck < 0, results, np.nan)),
            remaining=np.zeros(count),
            steps=np.zeros(count, np.int64),
            outside=outside,
            message=lambda k: RootTrace(self, p[:, [k]], results[:, k], stuck[k], options).message,
            tangent={} if seeds is None else self.named(tangents),
        )

    @np.errstate(all="ignore")
    def trace(self, values: Mapping[str, float], options: Options) -> RootTrace:
        p = self.parameters(values, 1)
        results, (stuck,) = self.kernel.solved(p)
        return RootTrace(self, p, results[:, 0], stuck, options).rescued()

    def curve(self, path: Path, name: str, options: Options) -> RootCurve:
        return RootCurve(self, path, name, options)

    def parameters(self, values: Mapping[str, ArrayLike], count: int) -> Array:
        defaults = self.description.defaults
        for name in values.keys() - defaults.keys():
            raise InputError(f"{name!r} is not a parameter of {self.description.name}.")
        p = np.empty((len(defaults), count))
        for k, (name, default) in enumerate(defaults.items()):
            p[k] = np.ravel(values[name]) if name in values else default
        return p

    def named(self, results: Any) -> dict[str, Any]:
        rows = dict(zip(self.kernel.results, results, strict=True))
        return {output.name: rows[output.name] for output in self.description.outputs}

    def judged(self, p: Array, results: Array, stuck: Any) -> tuple[Any, Any]:
        """Which cases have failed, and the ranges that each lies outside of, as bits."""
        failed, outside = (stuck >= 0) | np.isnan(results).any(axis=0), np.zeros(p.shape[1], np.int64)
        if self.description.ranges or self.kernel.required:
            valid, required = self.kernel.call("margins", p, results[: len(self.kernel.unknowns)])
            failed |= (required < 0).any(axis=0)
            for k, margin in enumerate(valid):
                outside |= ((margin < 0) & (stuck < 0)).astype(np.int64) << min(k, LAST_RANGE_BIT)
        return failed, outside


class RootTrace:
    """`stuck` is the loop in which no root was found, or -1. Unless it `is_judged`, as on a branch, it has no notes."""

    method, grid, steps = "newton", None, np.zeros(1)
    events: list[tuple[str, float]] = []
    marks: list[tuple[str, float]] = []

    def __init__(
        self, problem: AlgebraicProblem, p: Array, results: Array, stuck: int, options: Options
    ) -> None:
        self.problem, self.p, self.results, self.stuck, self.options = (
            problem,
            p,
            results,
            int(stuck),
            options,
        )
        self.z = results[: len(problem.kernel.unknowns), None]
        with np.errstate(all="ignore"):
            (failed,), (outside,) = problem.judged(p, results[:, None], np.array([stuck]))
        self.status, self.outside = FAILED if failed else COMPLETED, int(outside)
        self.final = problem.named(np.where(stuck < 0, results, np.nan).tolist())
        self.is_judged, self._how = not failed, ""

    def sample(self, points: Array) -> dict[str, Array]:
        return {name: np.full(len(points), value) for name, value in self.final.items()}

    def rescued(self) -> RootTrace:
        """The root that continuation leads to, where the search found none."""
        if self.stuck < 0 or self._approach.arrived is None:
            return self
        trace: Any = self._approach.arrived.traces[-1]
        trace.is_judged, trace._how = True, f" {self._approach.account}"
        return trace

    @cached_property
    def _approach(self) -> Approach:
        description = self.problem.description
        values = dict(zip(description.defaults, self.p[:, 0].tolist(), strict=True))
        return approach(description, values, lambda path, name: self.problem.curve(path, name, self.options))

    @cached_property
    @np.errstate(all="ignore")
    def errors(self) -> dict[str, float]:
        return self.problem.named(self.problem.kernel.errors(self.p, self.z).tolist())

    @cached_property
    @np.errstate(all="ignore")
    def notes(self) -> list[str]:
        """An unknown that is zero but for a vanishing share of its typical size is not in doubt."""
        if not self.is_judged:
            return []
        kernel, share = self.problem.kernel, min(max(self.options.rtol, 1e-10), 1e-8)
        typical = dict(zip(kernel.unknowns, kernel.guesses(self.p)[1][:, 0], strict=True))
        doubtful = [
            name
            for name, size in typical.items()
            if self.errors[name] > share * abs(self.final[name])
            and not abs(self.final[name]) <= self.errors[name] <= 1e-10 * size
        ]
        if not doubtful:
            return []
        worst = max(doubtful, key=lambda name: self.errors[name] / (abs(self.final[name]) + 1e-300))
        error, unit = self.errors[worst], self.problem.description.units[worst]
        amount = f"rounding alone can move {worst} by {error:.1g} {unit}".rstrip()
        return [
            f"The root is ill-determined in {_listed(doubtful)}: "
            f"{amount if math.isfinite(error) else 'the Jacobian is singular there'}. It may be a multiple root, "
            "or one of many. Check for equations that nearly repeat one another, or for terms that nearly cancel."
        ]

    @cached_property
    @np.errstate(all="ignore")
    def message(self) -> str:
        kernel = self.problem.kernel
        if self.stuck >= 0:
            return self._not_found()
        if self.status == COMPLETED:
            return SOLVED + self._how
        return self._violation(self.z) or next(
            f"Failed: {name} has no real value at the root. Check its formula."
            for name, value in zip(kernel.results, self.results, strict=True)
            if math.isnan(value)
        )

    def _violation(self, z: Array) -> str:
        margins = self.problem.kernel.call("margins", self.p, z)[1][:, 0]
        left = (
            label for label, margin in zip(self.problem.kernel.required, margins, strict=True) if margin < 0
        )
        return next((f"Failed: the root lies outside the required range of {label}." for label in left), "")

    def _not_found(self) -> str:
        kernel, units = self.problem.kernel, self.problem.description.units
        loop, typical = kernel.loops[self.stuck], kernel.guesses(self.p)[1]
        names = [kernel.unknowns[k] for k in loop.unknowns]
        z = newton(loop, self.p, self.z, typical, False)[0]
        residual, noise, _, margins = loop.at(self.p, z)
        place = _listed(
            [f"{n} = {z[k, 0]:.7g} {units[n]}".rstrip() for n, k in zip(names, loop.unknowns, strict=True)]
        )
        worst = int(np.argmax(np.nan_to_num(np.abs(residual / noise), nan=0.0) + 9 * ~np.isfinite(residual)))
        if not np.isfinite(residual).all():
            ending = f"At the guess, {place}, {loop.equations[worst]!r} has no real value."
        elif is_met(residual, noise)[0] and (margins < 0).any():
            ending = f"From the guess it led to {place}, but {self._violation(z).removeprefix('Failed: ')}"
        else:
            miss = f"{loop.equations[worst]!r} is missed by {abs(residual[worst, 0]):.3g} in SI"
            ending = f"From the guess it stopped at {place}, where {miss}."
        account = self._approach.account
        if self._approach.arrived:
            account = "Continuation, which this sweep had given up, does find one: solve the case alone."
        parts = [
            f"No solution was found for {_listed(names)} from {_listed(list(map(repr, loop.equations)))}.",
            f"Damped Newton's method was tried from the guess and from {other_starts(loop)} other starts.",
            ending,
            account,
            "Check that a solution exists at these parameters, and give a guess near it.",
        ]
        return " ".join(filter(None, parts))


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + f" and {more:,} more" * (more > 0)


class RootCurve(SystemCurve):
    """All loops together, with exact slopes by the unknowns and by the parameter."""

    def __init__(self, problem: AlgebraicProblem, path: Path, name: str, options: Options) -> None:
        self.problem, self.kernel, self.options = problem, problem.kernel, options
        self._path, self._seed = path, np.array([[float(n == name)] for n in problem.description.defaults])

    def _p(self, value: float) -> Array:
        return self.problem.parameters(self._path(value), 1)

    def root(self, value: float) -> Array | str:
        p = self._p(value)
        results, (stuck,) = self.kernel.solved(p)
        if stuck >= 0:
            names = _listed([self.kernel.unknowns[k] for k in self.kernel.loops[stuck].unknowns])
            return f"No solution was found for {names} at the start. Solve that case alone to see what was tried."
        self.floors = 1e-2 * self.kernel.guesses(p)[1][:, 0]
        return results[: len(self.kernel.unknowns), 0]

    def residual(self, z: Array, value: float) -> Array:
        return self.kernel.call("whole", self._p(value), z[:, None])[0][:, 0]

    def drift(self, z: Array, value: float) -> Array:
        return self.kernel.call("rates", self._p(value), z[:, None], self._seed, 0 * z[:, None])[0][:, 0]

    def factored(self, z: Array, value: float) -> Callable[[Array], Array]:
        _, _, (inverse,), is_open = self.kernel.linearised(self._p(value), z[:, None])
        return (inverse + np.where(is_open, np.nan, 0.0)).__matmul__

    def trace_at(self, z: Array, value: float) -> Trace:
        """An unknown far below its typical size may need further steps to have all its digits."""
        p, root = self._p(value), z[:, None].copy()
        residual, noise, _ = self.kernel.call("whole", p, root)
        if not is_met(residual, noise)[0]:
            (stuck,) = solve_loops(self.kernel.loops, p, root, self.kernel.guesses(p)[1])
            if stuck >= 0 or (np.abs(root[:, 0] - z) > 1e-6 * (np.abs(z) + self.floors)).any():
                root = z[:, None]
        trace = RootTrace(self.problem, p, self.kernel.call("results", p, root)[0][:, 0], -1, self.options)
        trace.is_judged = False
        return trace
