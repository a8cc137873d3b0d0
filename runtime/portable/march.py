"""One case, marched by SciPy's integrators from root to root."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import DOP853, RK45, Radau

from symduct.runtime.marching import layout as reasons
from symduct.runtime.marching.records import Records
from symduct.runtime.portable.forcing import resolved_room, share_to_keep
from symduct.runtime.portable.interpolants import interpolation_error
from symduct.runtime.portable.resets import Resets
from symduct.runtime.portable.roots import Scanner
from symduct.runtime.portable.rosenbrock import Rodas
from symduct.runtime.portable.start import begin
from symduct.runtime.portable.vector_field import VectorField
from symduct.runtime.problem import SINGULAR, Array, Options

_METHODS = {"dopri5": RK45, "stiff": Radau, "rodas": Radau}
_PRECISE_BELOW = 3e-9
_MOST_KEPT = 2**22
_EPSILON = np.finfo(float).eps
_MOST_CREEPING, _STIFFNESS_EVERY, _MOST_CHATTER = 60, 25, 8


class March:
    """`pieces` holds the dense output of each step with its first and last time, if `keep` is set.

    It is None once that would take too much memory, and only the `records` are left.
    """

    def __init__(self, system: VectorField, options: Options, keep: bool) -> None:
        self.system, self.options, self.keep = system, options, keep
        self.method = _METHODS.get(options.method, DOP853)
        self.stiff = Rodas if system.layout.arrays else Radau
        self.method = self.stiff if self.method is Radau else self.method
        self.z, self.h, self.reason = begin(system, system.layout.atol(options))
        self.places = [self.z[0]]
        self.pieces: list[tuple[Any, float, float]] | None = []
        self.records, self._unrecorded = Records(system.layout), 0
        self.passed: list[tuple[int, float]] = []
        self._met = reasons.PASSING
        self.steps = self.outside = self._creeping = self._chatter = 0
        self._met_nan, self._dense = False, None
        self._closed = np.isin(system.kinds, ("end", "singular"))
        self._scanner, self._longest = Scanner(self._closed, self.h), np.inf
        self._resets = Resets(system, self.z, self.h) if system.layout.resets else None
        if self._resets and self.reason is None and system.resume is None:
            self._take_over(self._resets, self._resets.start())
            self._end_if_beyond()
        if self.reason is None and system.indicators(self.z)[-1] <= 0:
            self.z, self.reason = system.following_root(self.z, -1), system.layout.end
        self._note_ranges()
        while self.reason is None:
            self._segment()
        self._note_ranges()
        self._record(self.h, is_due=True)

    def _record(self, step: float, is_due: bool = False) -> None:
        """Notes the point at which a step starts."""
        self._unrecorded += 1
        if self.keep and (is_due or not self.records.count or self._unrecorded >= self.records.spacing):
            sides, self._unrecorded = self.system.side.copy(), 0
            sides[self.system.along] = reasons.ALONG
            self.records.add(np.concatenate([[self.system.sign * step, self._met], self.z, sides])[None])
            self._met = reasons.PASSING

    def _rates(self, _: float, z: Array) -> Array:
        system = self.system
        if not system.layout.clocked and (z[0] - system.stop) * system.direction > 0:
            z = np.append(system.stop, z[1:])
        rates = system.right_side(z) if self.method is Rodas else system.field(z)
        if not np.isfinite(rates.sum()):
            self._met_nan = True
            return np.full_like(z, np.nan)
        return rates

    def _solver(self) -> Any:
        system = self.system
        bound = np.inf if system.layout.clocked else abs(system.stop - self.z[0])
        if system.matrix is not None and self.method is Rodas:
            own = {"mass": system.matrix.mass, "factored": system.factored, "norm": system.norm}
            return Rodas(self._rates, 0.0, self.z, bound, first_step=min(self.h, bound), **own)
        # SciPy takes one mean over all the states, in which a large array would hide an error in a scalar.
        lengths = np.diff(system.segments)
        self._share = np.sqrt(np.repeat(lengths, lengths) / lengths.sum()) if lengths.size > 1 else 1.0
        rtol, atol = np.maximum(system.rtol * self._share, 100 * _EPSILON), self._atol()
        settings = {"rtol": rtol, "atol": atol, "first_step": min(self.h, bound)}
        if self.method is Radau and system.rtol < _PRECISE_BELOW:
            system.compensate()
            # Radau's estimate is of order 3 and its solution of order 5. Hairer and Wanner's code allows for it so.
            easing = (_PRECISE_BELOW / system.rtol) ** (1 / 3)
            settings |= {"rtol": system.rtol * easing, "atol": atol * easing}
        if self.method is Radau and not system.along:
            settings["jac"] = lambda _, z: system.jacobian(z)
        solver = self.method(self._rates, 0.0, self.z, bound, **settings)
        if self.method is Radau:
            # At a tight tolerance, SciPy would ask its iteration for less than the rounding of the stages.
            solver.newton_tol = max(solver.newton_tol, 1e-14 / solver.rtol)
        return solver

    def _atol(self) -> Array:
        system = self.system
        tangents = system.weights(np.append(self.z[: system.base], 0 * self.z[system.base :]))[system.base :]
        return self._share * np.append(system.floors(self.z) + 1e-300, tangents)

    def _segment(self) -> None:
        """Step until something calls for a fresh start: a root, a correction, or another method."""
        self.system.hold_rows(self.z)
        system, solver = self.system, self._solver()
        while self.reason is None:
            self._met_nan, x = False, self.z[0]
            solver.max_step = min(self._room(solver), self._longest)
            try:
                solver.step()
            except ValueError:  # Radau refuses to factor a matrix that has overflowed.
                solver.status = "failed"
            self.steps += 1
            if solver.status == "failed" or not np.isfinite(solver.f).all():
                # SciPy's shortest step is relative to the time since the segment began.
                self.h = min(self.h, 1e-14 * solver.t) or self.h
                self._watch_progress(x, stuck=solver.t == 0 or solver.status != "failed")
                return
            self.h = solver.step_size or self.h
            if self._overshot(solver) or not self._interpolates_well(solver):
                self.h = self._longest
                self._watch_progress(x)
                return
            crossed = self._advance(solver)
            if crossed is not None:
                self._cross(crossed)
                self._watch_progress(np.inf)
                return
            self._note_ranges()
            self._watch_progress(x)
            if self._needs_fresh_start() or solver.status == "finished":
                self.h = solver.h_abs
                return
            if (system.tangent or system.fields) and self.method is not Rodas:
                solver.atol = self._atol()

    def _room(self, solver: Any) -> float:
        """The longest step, in the clock, that passes neither a narrow feature nor max_step, nor the end by much."""
        system, speed = self.system, abs(solver.f[0])
        share, reach = (0.9, 1.5) if system.layout.clocked else (1.0, 1.0)
        left = abs(system.stop - self.z[0]) or np.inf
        room = min(share * (self.options.max_step or np.inf), 1.5 * left)
        wanted = min(room, reach * left, speed * min(solver.h_abs, self._longest))
        return min(room, share * resolved_room(system, self.z, wanted)) / speed

    def _overshot(self, solver: Any) -> bool:
        """In a clock, how far a step goes is known only afterwards. So is what it passes in the states."""
        if (share := share_to_keep(self.system, self.z, solver.y)) < 1:
            self._longest = share * self.h
            return True
        room, advance = self.options.max_step or np.inf, abs(solver.y[0] - self.z[0])
        if self.system.layout.clocked:
            room = min(room, resolved_room(self.system, self.z, advance))
        if advance <= room + 1e-6 * room + 1e-12 * abs(self.z[0]):
            return False
        self._longest = 0.99 * self.h * room / advance
        return True

    def _interpolates_well(self, solver: Any) -> bool:
        """A step may be accurate at its end and not within, where profiles and roots lie."""
        system = self.system
        if not self.keep and len(system.kinds) == 1 and not system.layout.clocked:
            self._longest *= 2
            return True
        self._dense = solver.dense_output()
        error, order = interpolation_error(solver, self._dense, system.norm)
        self._longest = self.h * np.clip(0.9 * (error + 1e-30) ** (-1 / order), 0.2, 10)
        return error <= 1

    def _advance(self, solver: Any) -> NDArray[np.bool_] | None:
        """Move to the end of the step or to its first root. Returns the indicators crossed, or None."""
        system, low, high = self.system, solver.t_old, solver.t
        last = np.append(system.stop, solver.y[1:]) if solver.status == "finished" else solver.y
        has_roots = len(system.kinds) > 1 or system.layout.clocked or system.indicators(last)[-1] <= 0
        dense = self._dense or (solver.dense_output() if has_roots else None)

        def states(t: float) -> Array:
            return last if t == high or dense is None else dense(t)

        found = (
            self._scanner.first_root(lambda t: system.indicators(states(t)), low, high, system.noise(last))
            if has_roots
            else None
        )
        until = high if found is None else found[0]
        self._chatter = self._chatter + 1 if until - low < 1e-9 * (high - low) else 0
        self._record(high - low)
        self._step_start, self.z = self.z[0], states(until)
        if self.keep and self.pieces is not None:
            self.pieces.append((dense, low, until))
            self.places.append(self.z[0])
            if system.layout.arrays and len(self.pieces) * self.z.size > _MOST_KEPT:
                self.pieces = None
        return None if found is None else found[1]

    def _needs_fresh_start(self) -> bool:
        system, z = self.system, self.z
        for k in np.flatnonzero(np.isnan(system.indicators(z))) if len(system.kinds) > 1 else ():
            if system.kinds[k] in ("switch", "event", "terminal"):
                system.set_side(k, 0.0)
        changed = system.adopt_sides(z) or self._turned_stiff()
        corrected = z if self.method is Rodas and not system.layout.projected else system.corrected(z)
        if corrected is None:
            self.reason = reasons.INCONSISTENT
        elif corrected is not z and system.norm(corrected - z, z) > 0.1:
            self.z, changed = corrected, True
        return changed

    def _turned_stiff(self) -> bool:
        if self.options.method != "auto" or self.method is self.stiff or self.steps % _STIFFNESS_EVERY:
            return False
        system = self.system
        remaining = abs(system.stop - self.z[0]) / abs(self.h * system.field(self.z)[0])
        # At a tight tolerance a stiff mode shortens the step well before the limit of stability.
        limit = 0.5 if remaining > 100 * self.options.max_steps else 3
        if remaining > 200 and self.h * system.fastest_decay(self.z) > limit:
            self.method = self.stiff
        return self.method is self.stiff

    def _cross(self, met: NDArray[np.bool_]) -> None:
        """Act on every root that has been passed, and on those that a switch then makes jump."""
        system, resets = self.system, self._resets
        if resets and self.keep:
            self._record_approach(resets)
        for _ in range(system.switches + 2):
            changed = False
            for k, kind in enumerate(system.kinds[: system.switches if resets else None]):
                indicator = system.indicators(self.z)[k]
                if self.reason is not None or not (indicator < 0 or (indicator == 0 and self._closed[k])):
                    continue
                if kind == "switch":
                    self._cross_switch(k, bool(met[k]), indicator)
                    met[k], changed = False, True
                elif kind in ("event", "terminal"):
                    self._cross_event(k)
                else:
                    self._end_at(k)
            if not changed:
                break
        if resets and self.reason is None:
            resets.z, resets.h = self.z, self.h
            self._take_over(resets, resets.act(met))
            self._end_if_beyond()
        # At a singular point the correction is singular too, and would only magnify rounding.
        is_singular = self.reason is not None and system.layout.statuses[self.reason] == SINGULAR
        corrected = None if is_singular else system.corrected(self.z)
        self.z = self.z if corrected is None else corrected

    def _record_approach(self, resets: Resets) -> None:
        """What is sampled between the point just short of a root and the root itself belongs to the next step."""
        resets.z, resets.h = z, _ = self.z, self.h
        before = resets.approach()
        if (before[0] - self._step_start) * self.system.direction > 0:
            self.z = before
            self._record(self.h, is_due=True)
            self.z, self.places[-1] = z, (before[0] + z[0]) / 2
        self._unrecorded = self.records.spacing

    def _take_over(self, resets: Resets, passed: list[int]) -> None:
        self.z, self.h, self.reason = resets.z, resets.h, resets.reason
        self.outside |= reasons.MOVED_RESET if resets.has_moved else 0
        self.passed += [(k, self.z[0]) for k in passed]
        self._met = passed[0] if passed else reasons.PASSING
        self._scanner.reach = min(self._scanner.reach, self.h)

    def _end_if_beyond(self) -> None:
        """A reset comes before a limit, a singular point or the end at the same place."""
        indicators = self.system.indicators(self.z)
        beyond = np.where(self._closed, indicators <= 0, (indicators < 0) & (self.system.kinds == "limit"))
        if self.reason is None and beyond.any():
            self._end_at(int(beyond.argmax()))

    def _cross_switch(self, k: int, met: bool, before: float) -> None:
        system = self.system
        if k in system.along:
            system.along.remove(k)
            system.set_side(k, 0.0)
            system.adopt_sides(self.z)
            return
        self.z = system.following_root(self.z, k) if met else self.z
        rates = system.field(self.z)
        was_arriving = system.roots(self.z, rates)[1][k] * system.side[k] <= 0
        system.set_side(k, 0.0 if self._chatter > system.switches + _MOST_CHATTER else -system.side[k])
        system.hold_rows(self.z)
        corrected = system.corrected(self.z)
        if corrected is None:
            self.reason = reasons.INCONSISTENT
            return
        self.z = corrected
        indicators, slopes, _ = system.roots(self.z, system.field(self.z))
        # Where the two sides agree, being pushed back is only rounding, unless the old side pushed the other way.
        met = met and (was_arriving or system.norm(self.h * (system.field(self.z) - rates), self.z) > 0.1)
        if met and slopes[k] * system.side[k] < 0 and abs(indicators[k]) <= 2 * abs(before):
            system.along.append(k)
            system.set_side(k, 1.0)
            self.reason = reasons.SLIDES if system.tangent else None

    def _cross_event(self, k: int) -> None:
        system, root = self.system, self.system.layout.roots[k]
        counts = system.side[k] * root.sense <= 0
        system.set_side(k, -system.side[k])
        if counts and root.kind == "terminal":
            self._end_at(k)
        elif counts:
            self.passed.append((k, self.z[0]))

    def _end_at(self, k: int) -> None:
        self.z, self.reason = self.system.following_root(self.z, k), k
        if k == self.system.layout.end:
            self.z = np.append(self.system.stop, self.z[1:])

    def _watch_progress(self, before: float, stuck: bool = False) -> None:
        x, advance = self.z[0], abs(self.z[0] - before)
        self._creeping = self._creeping + 1 if advance <= 8 * _EPSILON * abs(x) + 1e-290 else 0
        walled = self._met_nan and 0 < advance < 1e-14 * abs(x - self.system.origin[0])
        if self.reason is None and (stuck or walled or self._creeping > _MOST_CREEPING):
            self._end_stalled()
        if self.reason is None and self.steps >= self.options.max_steps:
            self.reason = reasons.TOO_MANY_STEPS

    def _end_stalled(self) -> None:
        """The case may be at a root that the model has no value beyond, or at a singular point."""
        system, z = self.system, self.z
        rates = system.field(z)
        indicators, slopes, _ = system.roots(z, rates)
        for k, kind in enumerate(system.kinds):
            distance = -indicators[k] / slopes[k]
            ends = kind not in ("switch", "event") and system.side[k] != 0
            ends = ends and (kind != "terminal" or system.side[k] * system.layout.roots[k].sense <= 0)
            if ends and distance >= 0 and system.norm(distance * rates, z) < 100:
                return self._end_at(k)
        first, now = (np.abs(system.kernel["factors"](system.constants, at)) for at in (system.origin, z))
        vanished = np.flatnonzero(now < 1e-4 * first)
        failure = reasons.UNDEFINED if self._met_nan else reasons.STALLED
        self.reason = len(system.kinds) + int(vanished[0]) if vanished.size else failure

    def _note_ranges(self) -> None:
        if self.system.layout.description.ranges:
            for r in np.flatnonzero(self.system.roots(self.z, self.z)[2] < 0):
                self.outside |= 1 << min(int(r), reasons.LAST_RANGE_BIT)
