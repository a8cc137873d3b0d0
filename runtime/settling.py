"""The steady state of a model without a space. It is a few small solves, so both back ends use NumPy."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import lapack

from symduct.runtime import layout as rows
from symduct.runtime.diagnosis import load_module
from symduct.runtime.lumped import Cases, LumpedProblem, LumpedTrace
from symduct.runtime.portable.system import System
from symduct.runtime.problem import Array, Batch, Options, Trace
from symduct.runtime.steady import FOUND, UNSTEADY, damped_newton, steady_state


def settled(problem: LumpedProblem, options: Options) -> SteadyProblem:
    return SteadyProblem(problem.program)


class SteadyProblem(LumpedProblem):
    """Whatever depends on the coordinate is held at the coordinate's end."""

    backend = "numpy"

    def run(self, values: Mapping[str, Any], options: Options, **more: Any) -> Batch:
        return super().run(values, dataclasses.replace(options, steady=False), **more)

    def trace(self, values: Mapping[str, float], options: Options) -> Trace:
        cases = self._cases(values, None, None)
        return _Steady(self, cases.row(0), self.results(cases, options)[:, 0], options, "newton")

    def results(self, cases: Cases, options: Options) -> Array:
        table = np.full((self.layout.rows(cases.tangent), cases.count), float(rows.STALLED))
        kernel = load_module(self.program("numpy"))
        # A failure with tangents makes `run` take differences.
        for index in range(0 if cases.tangent else cases.count):
            with np.errstate(all="ignore"):
                table[:, index] = self._column(System(self.layout, kernel, cases.row(index), options))
        return table

    def explain(self, parameters: Array, column: Array, options: Options) -> str:
        own = {self.layout.end: FOUND, rows.STALLED: UNSTEADY}
        return own.get(int(column[rows.REASON])) or super().explain(parameters, column, options)

    def _column(self, system: System) -> Array:
        reason, z = _settle(system)
        outputs, margins = system.kernel["outputs"](system.constants, z)
        broken = np.flatnonzero((system.kinds == "limit") & (system.gaps(z) < 0))
        if reason == self.layout.end and (broken.size or np.isnan(outputs).any()):
            reason = broken[0] if broken.size else rows.NO_OUTPUT
        outside = sum({1 << min(int(k), rows.LAST_RANGE_BIT) for k in np.flatnonzero(margins < 0)})
        return np.concatenate([[reason, 0, outside, 0], outputs, z])


class _Steady(LumpedTrace):
    @property
    def steps(self) -> Array:
        return self.column[rows.FIRST_OUTPUT :][:1]

    def passed(self) -> list[tuple[int, float]]:
        return []


def _settle(system: System) -> tuple[int, Array]:
    span = abs(system.end - system.origin[0])
    start = np.append(system.end if np.isfinite(span) else system.origin[0], system.origin[1:])
    system.rtol, rtol = 1e-10, system.rtol
    system.atol = 1e-14 * np.abs(np.where(start == 0, 1.0, start))
    z = system.corrected(start)
    if z is None:
        return rows.INCONSISTENT, start
    if not np.isfinite(system.field(z)).all():
        return rows.UNDEFINED, z
    span = span if 0 < span < np.inf else 1.0
    found = len(z) == 1 or steady_state(
        lambda shift: _relax(system, z, shift), z[1:], range(len(z) - 1), span, rtol
    )
    return system.layout.end if found else rows.STALLED, z


def _relax(system: System, z: Array, shift: float) -> bool:
    """An implicit Euler step, in which the rates are taken where the constraints hold."""
    y, origin = z[1:], z[1:].copy()
    factors: list[Array] = []

    def consistent(at: Array) -> Array:
        corrected = system.corrected(np.append(z[0], at))
        return z * np.nan if corrected is None else corrected

    def correction(at: Array) -> Array:
        rates = system.field(consistent(at))
        return lapack.dgetrs(*factors, system.direction * rates[1:] / rates[0] - shift * (at - origin))[0]

    def prepare() -> tuple[Array, Array]:
        here = consistent(y)
        rates, slopes = system.field(here), system.jacobian(here)[:, 1:]
        matrix = system.direction * (slopes[1:] - np.outer(rates[1:] / rates[0], slopes[0])) / rates[0]
        if system.layout.constraints:
            nudges = 1e-6 * np.where(y == 0, 1.0, y)
            matrix = matrix @ (
                np.transpose([(consistent(y + d) - here)[1:] for d in np.diag(nudges)]) / nudges
            )
        factors[:] = lapack.dgetrf(shift * np.eye(len(y)) - matrix)[:2]
        change = correction(y)
        return change, np.abs(y) + np.abs(change) + np.abs(origin) + 1e-7 * np.abs(y).max() + 1e-300

    solved = damped_newton(y, prepare, correction)
    z[:] = consistent(y)
    return solved and bool(np.isfinite(z).all())
