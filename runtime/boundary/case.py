"""One set of parameters, with the means to solve its collocation equations on any mesh."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from symduct.runtime.boundary import kernel as codes
from symduct.runtime.boundary import meshes, portable
from symduct.runtime.boundary.kernel import Kernel
from symduct.runtime.boundary.profile import NODE, STAGES, Profile, nodes_of
from symduct.runtime.problem import Array, Options

TIGHTEST = 1e-13
_MOST_INTERVALS, _MOST_NUMBERS = 8192, 30_000_000
_ITERATIONS, _MOST_MOVES, _MOST_PLACES, _MOST_HALVINGS = 40, 12, 20, 40
_FAULTS = {
    codes.UNDEFINED: "an equation or a condition has no finite value",
    codes.SINGULAR: "the linearised problem is singular, as it is where the conditions do not fix one solution",
    codes.DIVERGED: "Newton's method did not converge",
}


class Case:
    """`fault` says why the last solve gave None. Call its methods with NumPy's floating-point warnings off."""

    def __init__(self, kernel: Kernel, parameters: Array, options: Options) -> None:
        self.kernel, self.layout, self.parameters, self.options = kernel, kernel.layout, parameters, options
        self.tolerance, self.fault = max(options.rtol, TIGHTEST), ""
        layout = kernel.layout
        first = codes.FLOORS + layout.size
        self.setting = setting = np.zeros(first + len(parameters) + layout.switches)
        setting[: codes.BREAKS] = self.tolerance, 1.0, _ITERATIONS, 1.0
        setting[first : first + len(parameters)] = parameters
        if options.atol is not None or len(layout.states) > layout.moving:
            self._set_floors(setting[codes.FLOORS : first])

    @cached_property
    def c(self) -> list[Any]:
        """What the generated functions take in place of the parameters."""
        return self.kernel.module["setup"](self.parameters)

    @cached_property
    def scales(self) -> Array:
        """The declared scale of each state and then of the coordinate, or zero."""
        return np.abs(np.array(self.kernel.module["scales"](self.c), float))

    @property
    def most_intervals(self) -> int:
        room = _MOST_NUMBERS // (STAGES * self.layout.size) ** 2
        return min(self.options.max_steps, _MOST_INTERVALS, max(room, 64))

    def call(self, routine: str, profile: Profile, s: Array | None = None) -> Array:
        """A routine's results at these places, or at the profile's nodes."""
        s, z = (nodes_of(profile.mesh), profile.values) if s is None else (s, profile.at(s))
        return self.kernel.call(routine, self.c, s, z.T)

    def mapping(self, profile: Profile) -> tuple[float, float]:
        """The coordinate is the first of these, plus s times the second."""
        origin, span = self.kernel.module["mapping"](self.c, profile.values[0])
        return float(origin), float(span)

    def on(self, mesh: Array, start: Profile) -> Profile | None:
        """The solution on this mesh, with a point added wherever a switch changes."""
        if self.layout.switches:
            return self._with_switches(mesh, start)
        return self.collocated(self.setting, mesh, start)

    def collocated(self, setting: Array, mesh: Array, start: Profile) -> Profile | None:
        if self.kernel.native is None:
            found = portable.collocate(self.kernel, setting, mesh, start)
        else:
            new = Profile(mesh, start.size)
            found = (
                self.kernel.native(setting.tobytes(), start.address, start.count, new.address, new.count)
                or new
            )
        if isinstance(found, Profile):
            return found
        if found == codes.NO_MEMORY:
            raise MemoryError(f"There is not the memory to solve {self.layout.description.name}.")
        self.fault = _FAULTS[found]
        return None

    def resolving(self, mesh: Array, near: Profile) -> Array:
        """The mesh, split until it keeps to `max_step` and hides no narrow feature from a profile that is `near`."""
        forcing, longest = self.kernel.module.get("forcing"), self.options.max_step
        for _ in range(_MOST_HALVINGS if forcing or longest or "leaps" in self.kernel.module else 0):
            middles, widths = (mesh[:-1] + mesh[1:]) / 2, np.diff(mesh)
            is_wide = widths * abs(self.mapping(near)[1]) > 2 * (longest or np.inf)
            is_wide |= self.leaps(mesh, near)
            if forcing:
                free, span = np.zeros(self.layout.switches), (mesh[:-1], mesh[1:])
                narrow = self.kernel.call("forcing", self.c, middles, near.at(middles).T, free, span)[0]
                is_wide |= (narrow > 0) & (widths > 1e-10 * (mesh[-1] - mesh[0]))
            if not is_wide.any() or len(mesh) > self.most_intervals // (1 if longest else 8):
                break
            mesh = np.sort(np.append(mesh, middles[is_wide]))
        return mesh

    def leaps(self, mesh: Array, profile: Profile) -> np.ndarray:
        """Whether each interval leaps over a narrow feature that lies in the states."""
        if "leaps" not in self.kernel.module:
            return np.zeros(len(mesh) - 1, bool)
        points, free = np.vstack([mesh, profile.at(mesh).T]), np.zeros(self.layout.switches)
        share = self.kernel.call("leaps", self.c, mesh[:-1], points[1:, :-1], free, points[:, 1:])[0]
        return (share < 1) & (np.diff(mesh) > 1e-10 * (mesh[-1] - mesh[0]))

    def crossings(self, profile: Profile, rows: slice) -> list[tuple[float, int, int]]:
        """The place, the row and the direction of each change of sign of these indicators, in order."""
        s, signs = nodes_of(profile.mesh), self._signs(self.call("indicators", profile)[rows])
        known = [np.flatnonzero(row) for row in signs]
        changes = [
            (row, at[k], at[k + 1])
            for row, at in enumerate(known)
            for k in np.flatnonzero(np.diff(signs[row, at]))
        ]
        if not changes:
            return []
        row, before, after = np.array(changes).T
        low, high, first, each = s[before], s[after], signs[row, before], np.arange(len(row))
        found = np.nan * low
        for _ in range(10):
            places = np.linspace(low, high, 33).T
            values = self.call("indicators", profile, places.ravel())[rows].reshape(len(signs), len(row), -1)
            values = values[row, each] * first[:, None]
            k = np.append(~(values[:, 1:-1] > 0), np.ones((len(row), 1), bool), axis=1).argmax(axis=1)
            low, high, last = places[each, k], places[each, k + 1], found
            share = np.nan_to_num(values[each, k] / (values[each, k] - values[each, k + 1]))
            found = low + (high - low) * np.clip(share, 0.0, 1.0)
            if (np.abs(found - last) <= 1e-13 * (s[after] - s[before]) + 4e-16 * np.abs(found)).all():
                break
        return sorted(zip(found.tolist(), row.tolist(), (-first).astype(int).tolist(), strict=True))

    def held(self, profile: Profile) -> tuple[Array, Array]:
        """The places at which the profile's switches change, and their thresholds in each piece between."""
        rows, mesh = slice(self.layout.switches), profile.mesh
        places = np.array([mesh[0], *(place for place, _, _ in self.crossings(profile, rows)), mesh[-1]])
        gaps = np.diff(places) > 1e-12 * np.maximum(np.abs(places[1:]), 1e-3 * mesh[1] - 1e-3 * mesh[0])
        edges = np.append(mesh[0], places[1:][gaps])
        inner = edges[:-1, None] + np.diff(edges)[:, None] * NODE[1:]
        values = self.call("indicators", profile, inner.ravel())[rows].reshape(
            self.layout.switches, -1, STAGES
        )
        signs = np.sign(values.sum(axis=2).T)
        return edges[1:-1], np.where(np.abs(signs) == 1, -np.copysign(np.inf, signs), 0.0)

    def holding(self, places: Array, thresholds: Array) -> Array:
        """The setting in which the switches change at these places, whatever the solution does."""
        setting = np.concatenate([self.setting[: -self.layout.switches], places, thresholds.ravel()])
        setting[codes.BREAKS] = len(places)
        return setting

    def _with_switches(self, mesh: Array, start: Profile) -> Profile | None:
        """The places are held during each solve, and moved until the solution agrees with them."""
        first, near = self.held(start)[0], max(0.01 * self.tolerance, 1e-13) * (mesh[-1] - mesh[0])
        free = self.collocated(self.setting, meshes.through(mesh, first), start)
        places, thresholds = self.held(found := free or start)
        if free and (np.abs(places[:, None] - free.mesh).min(axis=1) <= near).all():
            return free
        for attempt in range(_MOST_MOVES):
            if attempt:
                places, found = self._placed(mesh, places, thresholds, found, near)
            broken, setting = meshes.through(mesh, places), self.holding(places, thresholds)
            new = self.collocated(setting, broken, found) or self.collocated(self.setting, broken, found)
            if new is None:
                return None
            found, (moved, sides) = new, self.held(new)
            is_still = attempt > 1 and new.change < 0.1 * self.tolerance
            if np.array_equal(sides, thresholds) and (is_still or (np.abs(moved - places) <= near).all()):
                equations = portable.Collocation(self.kernel, setting, broken)
                equations.slopes(new.values)
                compared = equations.compared(new.values, start, new.left)
                compared.value = new.value
                return compared
            places, thresholds = moved, sides
        self.fault = "the places at which its switches change did not settle"
        return None

    def _placed(
        self, mesh: Array, places: Array, sides: Array, found: Profile, near: float
    ) -> tuple[Array, Profile]:
        """Newton's method on the places, at each of which an indicator has to vanish."""
        rows, each = (sides[1:] != sides[:-1]).argmax(axis=1), np.arange(len(places))

        def misses(at: Array) -> tuple[Array, Profile]:
            new = self.collocated(self.holding(at, sides), meshes.through(mesh, at), found)
            return self.call("indicators", new, at)[rows, each] if new else np.nan * at, new or found

        for _ in range(_MOST_MOVES if 0 < len(places) <= _MOST_PLACES else 0):
            (here, found), gaps = misses(places), np.diff([mesh[0], *places, mesh[-1]])
            nudges = np.diag(1e-5 * np.minimum(gaps[:-1], gaps[1:]))
            slopes = np.array([(misses(places + nudge)[0] - here) / nudge.max() for nudge in nudges]).T
            if not np.isfinite(slopes).all():
                break
            step = np.linalg.lstsq(slopes, -here, None)[0]
            if np.abs(step).max() <= 0.1 * near:
                break
            places = places + step / max(1.0, (-2 * np.diff([0.0, *step, 0.0]) / gaps).max())
        return places, found

    def _signs(self, values: Array) -> Array:
        """An indicator that is lost in the solution's error is on neither side."""
        sizes = np.abs(values := np.nan_to_num(values, posinf=0.0, neginf=0.0))
        return np.sign(values) * (sizes > min(self.tolerance, 1e-8) * sizes.max(axis=1, keepdims=True))

    def _set_floors(self, floors: Array) -> None:
        """A constant may be zero, so it is measured by a share of its guess too."""
        layout, atol = self.layout, self.options.atol
        constants = slice(layout.moving, len(layout.states))
        guesses = np.abs(np.array(self.kernel.module["guess"](self.c, np.float64(0)), float)[constants])
        sizes = np.where(
            self.scales[constants] > 0, self.scales[constants], np.where(guesses > 0, guesses, 1.0)
        )
        floors[constants] = 1e-5 * sizes
        for k, name in enumerate(layout.states):
            given = atol.get(name) if isinstance(atol, Mapping) else atol
            if given is not None and layout.lower[k] < 0:
                floors[k] = given / self.tolerance
