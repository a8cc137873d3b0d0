"""The way through a critical point, from the generated field and its generated Jacobian.

In the solver's clock, z' = f(z) with z[0] the coordinate. Where the determinant and the regularity condition
both vanish, f = 0, and the Jacobian has rank two. If its two eigenvalues differ in sign, the point is a saddle.
The solution arrives along one eigenvector, which gives the slopes, and leaves along it with the clock reversed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from symduct.runtime.marching.newton import damped_newton
from symduct.runtime.marching.problem import Dynamics, MarchedTrace, Resume
from symduct.runtime.portable.start import begin
from symduct.runtime.portable.vector_field import VectorField
from symduct.runtime.problem import Array, Options

# The way past the point is a straight line of this length, relative to the states. Its error is the square.
_LEAP, _CORNER_LEAP, _END_LEAP = 1e-5, 1e-7, 1e-5
_MOST_NEWTON_STEPS, _NEWTON_TOLERANCE, _FAR, _DEGENERATE = 12, 1e-10, 0.3, 1e-4


@dataclass(frozen=True)
class CriticalPoint:
    """A critical point at the coordinate `place`, which the run missed by the relative `distance`.

    The run is valid up to the coordinate `left`, and restarts from the states `onward`.

    `slopes` are those of the states. There are none at a corner.
    """

    place: float
    left: float
    onward: Array
    distance: float
    slopes: Array | None = None


class PhaseSpace:
    """One case's vector field, around the states `last` at which a run of it became singular."""

    def __init__(self, dynamics: Dynamics, parameters: Array, options: Options, last: Array) -> None:
        layout, self._resumed = dynamics.layout, partial(dynamics.resumed, parameters, options)
        self.system = system = VectorField(layout, dynamics.kernel, parameters, options)
        origin = begin(system, layout.atol(options))[0]
        system.threshold[:] = 0.0
        sizes = np.append(abs(last[0] - origin[0]), np.maximum(np.abs(last), np.abs(origin))[1:])
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        # What kind of critical point `saddle` last found, if it was of another kind.
        self.other = ""

    def saddle(self, last: Array) -> CriticalPoint | None:
        """The saddle that a run passed close to."""
        try:
            point = self._critical_point(last)
            if point is None:
                return None
            plane, matrix = self._restricted_jacobian(point)
        except np.linalg.LinAlgError:
            return None
        rates, vectors = np.linalg.eig(matrix)
        if np.abs(rates).max() < _DEGENERATE * np.abs(matrix).max():
            return None
        if rates.imag.any() or not rates.real.min() < 0 < rates.real.max():
            self.other = "spiral" if rates.imag.any() else "node"
            return None
        way = plane @ vectors[:, rates.real.argmin()].real
        way *= np.sign(way[0]) * self.system.direction * self.sizes
        distance = float(np.linalg.norm((last - point) / self.sizes))
        # The run strays by distance^2 / length, and the line by length^2.
        left = point[0] - max(_LEAP, distance ** (2 / 3)) * way[0]
        slopes = way[1:] / way[0]
        # Each slope is rounding only beside its own state, since the states differ in unit.
        slopes[np.abs(slopes) * self.sizes[0] < 1e-13 * np.abs(point[1:])] = 0.0
        return CriticalPoint(point[0], left, self.consistent(point + _LEAP * way), distance, slopes)

    def corner(self, last: Array, furthest: float) -> CriticalPoint | None:
        """Where the regularity condition jumps through zero, as at a sharp throat, or only just leaves it."""
        across = self.heading(last)
        for indicator in np.geomspace(1e-14, furthest, 24):
            onward = self.consistent(last + _CORNER_LEAP * across)
            onward[0] += indicator * self.sizes[0] * self.system.direction
            if self._field(onward) @ (across / self.sizes) <= 0:
                return CriticalPoint(onward[0], last[0], onward, indicator)
        return None

    def at_end(self, last: Array) -> CriticalPoint:
        """For a run that is singular at its very end: the states just across, for what follows to start from."""
        onward = self.consistent(last + _END_LEAP * self.heading(last))
        onward[0] = self.system.end
        return CriticalPoint(onward[0], last[0], onward, 0.0)

    def heading(self, last: Array) -> Array:
        """The way that the states ran into the singular set, at a fixed coordinate, and as long as they are large."""
        before = np.append(last[0] - 1e-10 * self.sizes[0] * self.system.direction, last[1:])
        rates = np.append(0.0, self._field(before)[1:])
        return rates / np.linalg.norm(rates) * self.sizes

    def consistent(self, states: Array) -> Array:
        corrected = self.system.corrected(states)
        return states if corrected is None else corrected

    def run_from(self, states: Array) -> MarchedTrace:
        """The rest of the case, with the clock running whichever way takes the coordinate towards its end."""
        system, rates = self.system, self._field(states)
        sides = np.nan_to_num(np.sign(system.roots(states, rates)[0]))
        fastest = max(np.abs(self._jacobian(states)).max(), np.abs(rates).max())
        step = 0.01 / fastest * system.sign * np.sign(rates[0]) * system.direction
        return self._resumed(Resume(states, sides, step))

    def _field(self, states: Array) -> Array:
        return self.system.field(states) / self.sizes

    def _jacobian(self, states: Array) -> Array:
        return self.system.jacobian(states) * self.sizes / self.sizes[:, None]

    def _restricted_jacobian(self, states: Array) -> tuple[Array, Array]:
        """A basis of the plane that is the Jacobian's range, and the Jacobian in that basis."""
        jacobian = self._jacobian(states)
        plane = np.linalg.svd(jacobian)[0][:, :2]
        return plane, plane.T @ jacobian @ plane

    def _critical_point(self, last: Array) -> Array | None:
        """Newton's method within the Jacobian's range, which leaves alone what the flow conserves."""

        def step_at(point: Array) -> Array:
            if not np.linalg.norm((point - last) / self.sizes) < _FAR:
                raise np.linalg.LinAlgError("There is no critical point nearby.")
            plane, matrix = self._restricted_jacobian(point)
            return -plane @ np.linalg.solve(matrix, plane.T @ self._field(point)) * self.sizes

        def norm(step: Array, _: Array) -> float:
            return float(np.linalg.norm(step / self.sizes)) / _NEWTON_TOLERANCE

        return damped_newton(last, step_at, norm, lambda _: self.sizes, most_steps=_MOST_NEWTON_STEPS)
