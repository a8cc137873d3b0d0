"""The NumPy back end: generated NumPy code under SciPy's integrators, one case after another."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from symduct.runtime.marching import layout as rows
from symduct.runtime.marching.problem import (
    Cases,
    MarchedProblem,
    MarchedTrace,
    Resume,
    kernel_name,
    steps_before,
)
from symduct.runtime.portable.march import March
from symduct.runtime.portable.rosenbrock import Rodas
from symduct.runtime.portable.vector_field import VectorField
from symduct.runtime.problem import Array, Options, Trace

_NAMES = {Rodas: "rodas"}


class PortableProblem(MarchedProblem):
    backend = "numpy"

    def results(self, cases: Cases, options: Options) -> Array:
        table = np.empty((self.layout.rows(cases.tangent), cases.count))
        for index in range(cases.count):
            table[:, index] = self._solve(cases.row(index), options, cases.tangent, keep=False)[1]
        return table

    def trace(self, values: Mapping[str, float], options: Options) -> Trace:
        return self.resumed(self._cases(values, None, None).row(0), self.adapted(options), None)

    def resumed(self, parameters: Array, options: Options, resume: Resume | None) -> PortableTrace:
        march, column = self._solve(parameters, options, False, True, resume)
        trace = PortableTrace(
            self, parameters, column, options, _NAMES.get(march.method, march.method.__name__)
        )
        trace.march = march
        if self.layout.profiles:
            trace.last_profiles = _profiles(march.system, march.z).reshape(len(self.layout.profiles), -1)
        return trace

    def _solve(
        self, values: Array, options: Options, tangent: bool, keep: bool, resume: Resume | None = None
    ) -> tuple[March, Array]:
        layout = self.layout.sized(options)
        with np.errstate(all="ignore"):
            system = VectorField(layout, self.module(kernel_name("numpy", tangent), layout), values, options)
            system.precise_kernel = lambda: self.module(kernel_name("numpy", tangent, precise=True), layout)
            system.resume = resume
            march = March(system, options, keep)
            outputs = system.kernel["outputs"](system.constants, march.z)[0]
            remaining = system.end - march.z[0]
        is_unreal = (
            march.reason == self.layout.end and np.isnan(outputs[: len(self.description.outputs)]).any()
        )
        head = [rows.NO_OUTPUT if is_unreal else march.reason, march.steps, march.outside, remaining]
        return march, np.concatenate([np.array(head, float), outputs, march.z[: len(layout.states)]])


class PortableTrace(MarchedTrace):
    problem: PortableProblem
    march: March

    @property
    def steps(self) -> Array:
        return (
            np.append(self.march.records.rows[:-1, 2], self.march.z[0])
            if self.march.records.count
            else self.march.z[:1]
        )

    def states(self) -> Array:
        kept: Any = (
            self.march.records.rows[:-1, 2 : 2 + self.march.z.size] if self.march.records.count else []
        )
        return np.array([*kept, self.march.z])

    def sides(self) -> Array:
        return self.march.records.rows[:, 2 + self.march.z.size :]

    def passed(self) -> list[tuple[int, float]]:
        return self.march.passed

    @np.errstate(all="ignore")
    def outputs_at(self, points: Array) -> tuple[Array, Array]:
        system, found = self.march.system, []
        for z in map(self._states_at, points):
            corrected = system.corrected(z, free=True)
            z = z if corrected is None else corrected
            found.append((system.kernel["outputs"](system.constants, z)[0], _profiles(system, z)))
        outputs, profiles = zip(*found, strict=True)
        return np.transpose(outputs), np.array(profiles)

    def _states_at(self, x: float) -> Array:
        """From the dense output or, where there was not the room for that, by marching on from a record."""
        march = self.march
        if march.pieces:
            return _states_at(x, *march.pieces[min(steps_before(self._places, x), len(march.pieces) - 1)])
        if march.pieces is not None:
            return march.z
        row = march.records.rows[steps_before(self.steps, x)]
        resume = Resume(row[2 : 2 + march.z.size], row[2 + march.z.size :], row[0])
        parameters = np.append(self.parameters[:-2], [x, 1.0])
        return self.problem._solve(parameters, self.options, False, False, resume)[0].z

    @cached_property
    def _places(self) -> Array:
        return np.array([*self.march.places[:-1], self.march.z[0]])


@np.errstate(all="ignore")
def _profiles(system: VectorField, z: Array) -> Array:
    return system.kernel["profiles"](system.constants, z) if system.layout.profiles else np.empty(0)


def _states_at(x: float, dense: Any, low: float, high: float) -> Array:
    first, last = dense(low)[0] - x, dense(high)[0] - x
    if np.sign(first) == np.sign(last):
        t = low if abs(first) < abs(last) else high
    else:
        t = brentq(lambda t: dense(t)[0] - x, low, high, xtol=1e-16 * (high - low) + 1e-320, disp=False)
    return np.append(x, dense(t)[1:])
