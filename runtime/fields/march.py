"""Marches a model with a space by Rodas4 on NumPy, as runtime/native/field_march.h does in C.

SciPy's integrators take no mass matrix, and the values at the walls are algebraic.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symduct.runtime.fields import layout as codes
from symduct.runtime.fields.layout import CULPRIT, END, PEAKS, START, STEP, STEPS, TIME, Layout
from symduct.runtime.fields.rodas4 import ARGUMENT, COUPLING, DENSE, DRIFT, GAMMA, NODE
from symduct.runtime.fields.system import System
from symduct.runtime.steady import damped_newton

LOOKS = 4
# The size of a group that starts from zero and has no scale, until it has one of its own.
NOTHING = 1e-9
TINY, EPSILON = np.finfo(float).tiny, np.finfo(float).eps


class March:
    """`memory` holds all that a march needs to go on, so a copy of it is a checkpoint. Call under `np.errstate`."""

    def __init__(self, layout: Layout, loops: Mapping[str, Callable[..., Any]], cells: int) -> None:
        self.layout, self.system = layout, System(layout, loops, cells)
        self.memory = np.zeros(layout.flags.stop + layout.size(cells))
        self.peaks, self.last, self.flags, self.y = np.split(
            self.memory, [PEAKS, PEAKS + layout.groups, layout.flags.start, layout.flags.stop]
        )[1:]
        self.kinds, self.stages = np.array(layout.watch), np.zeros((len(NODE), self.y.size))
        # Values at walls and probes follow from the rest, so their errors are not measured.
        self.measured = np.ones(self.y.size)
        self.system.as_fields(self.measured)[:, [0, -1]] = self.system.as_fields(self.system.mass)[:, [0, -1]]
        self.counts = np.add.reduceat(self.measured, self.system.starts)
        self.measured[self.y.size - layout.coupled :] = 0

    def begin(self, parameters: Any, settings: Any) -> int:
        """`settings` are rtol, the longest step, and each group's atol, which is negative for the default."""
        self.rtol, self.longest, self.atol = settings[0], settings[1], settings[2:]
        self.memory[:] = 0
        start, end, first, last, *scales = self.system.lay_out(parameters, self.y)
        self.memory[[TIME, START, END, CULPRIT]], self.peaks[:] = (start, start, end, -1), np.abs(scales)
        self.span = 1.0 if np.isinf(end) else end - start
        if not (np.isfinite(start) and end >= start and 0 < last - first < np.inf):
            return codes.EMPTY
        code = self._settle() if self._is_defined(self.y) else codes.UNDEFINED
        self.peaks[self.peaks == 0] = NOTHING
        return code

    def advance(self, stop: float, steps: int) -> int:
        """Takes at most `steps` steps towards `stop`."""
        code = codes.PAUSED
        while code == codes.PAUSED and self.memory[TIME] < stop and steps > 0:
            code, steps = self._step(stop), steps - 1
        return codes.REACHED if code == codes.PAUSED and self.memory[TIME] >= stop else code

    def scalars(self) -> Any:
        """The outputs, then the watched values."""
        return self.system.observe(self.memory[TIME], self.y)

    def profiles(self) -> Any:
        """The positions, then each profile."""
        self.scalars()
        return self.system.apply(
            "profiles", np.empty((1 + len(self.layout.profiles), self.system.n)), 0, self.system.n
        )

    def relax(self, shift: float) -> bool:
        """An implicit Euler step of 1 / shift at a fixed coordinate, by damped Newton.

        An infinite shift solves the algebraic rows alone.
        """
        system, t, origin, y = self.system, self.memory[TIME], self.y.copy(), self.y

        def correction(at: Any) -> Any:
            f = system.rates(t, at)
            return system.solve(np.where(system.mass, 0 if shift == np.inf else f - shift * (at - origin), f))

        def prepare() -> tuple[Any, Any]:
            system.load(t, y)
            system.linearise()
            system.factor(shift)
            change = correction(y)
            units = self._largest(y) + self._largest(change) + 1e-3 * self.peaks
            units += 1e9 * self._noise(held=shift == np.inf)
            return change, np.repeat((units + TINY) * np.sqrt(system.lengths), system.lengths)

        system.hold_ranges(y)
        return damped_newton(y, prepare, correction)

    def _noise(self, held: bool) -> Any:
        """A group far smaller than the rest may be mere rounding, as where symmetry makes it zero.

        Shaking the state in its last digits shows how much of it cannot be resolved.
        """
        system, t, sizes = self.system, self.memory[TIME], self._largest(self.y)
        small = sizes < 1e-8 * sizes.max()
        if not small.any():
            return 0.0
        shaken = self.y * (1 + 2e-16 * (np.arange(self.y.size) ** 2 % 1021 * 773 % 1021 - 510))
        response = (system.rates(t, shaken) - system.rates(t, self.y)) * (1 - held * system.mass)
        return np.where(small, np.nan_to_num(self._largest(system.solve(response))), 0)

    def _largest(self, y: Any) -> Any:
        return np.maximum.reduceat(np.abs(y), self.system.starts)

    def _squares(self, x: Any, units: Any) -> Any:
        return np.add.reduceat((x / np.repeat(units + TINY, self.system.lengths)) ** 2, self.system.starts)

    def _is_defined(self, f: Any) -> bool:
        finite = np.isfinite(f)
        if not finite.all():
            self.memory[CULPRIT] = finite.argmin()
        return bool(finite.all())

    def _settle(self) -> int:
        """Makes the algebraic rows hold, at the start or after a jump."""
        self.memory[STEP] = 1e-9 * self.span
        solved = self.relax(np.inf)
        if not self._is_defined(self.system.rates(self.memory[TIME], self.y)):
            return codes.UNDEFINED
        if not solved:
            return codes.INCONSISTENT
        self.peaks[:] = np.maximum(self.peaks, self._largest(self.y))
        crossed = self._any_crossing(self.memory[TIME], self.y)
        self._take_note()
        return codes.CROSSED if crossed else codes.PAUSED

    def _any_crossing(self, t: float, y: Any) -> bool:
        now, kinds = self.system.observe(t, y)[len(self.layout.outputs) :], self.kinds
        rising = (kinds != codes.FALLING) & (self.last < 0) & (now >= 0)
        falling = (kinds != codes.RISING) & (self.last > 0) & (now <= 0)
        self.seen = now
        self.crossing = np.where(
            kinds < codes.REQUIRED, rising | falling, (kinds == codes.REQUIRED) & (now < 0)
        )
        return bool(self.crossing.any())

    def _take_note(self) -> None:
        self.flags[:] = np.where(self.kinds == codes.NOTED, (self.flags > 0) | (self.seen < 0), self.crossing)
        self.last[:] = self.seen

    def _step(self, stop: float) -> int:
        memory, system, t = self.memory, self.system, self.memory[TIME]
        shortest = max(8 * EPSILON * abs(t), 1e-30 * self.span)
        h = max(min(memory[STEP], self.longest, (memory[END] - memory[START]) / 32), 2 * shortest)
        goal = stop if t + 1.001 * h >= stop else t + h
        arrival, growth = self._before_jump(goal), 6
        if arrival - t <= shortest:
            memory[TIME] = goal if arrival == goal else min(np.nextafter(t + shortest, np.inf), stop)
            memory[STEPS] += 1
            return codes.PAUSED if arrival == goal else self._settle()
        system.hold_ranges(self.y)
        f = system.rates(t, self.y)
        if not self._is_defined(f):
            return codes.UNDEFINED
        drift = system.linearise()
        while True:
            taken = arrival - t
            error = self._attempt(f, drift, arrival, careful=taken < 1e3 * shortest)
            proposed = taken * (0.2 if np.isnan(error) else min(growth, max(0.2, 0.9 / error**0.25)))
            if error <= 1:
                memory[STEP], memory[CULPRIT] = h if growth > 1 and taken < 0.5 * h else proposed, -1
                return self._accept(arrival)
            if proposed <= shortest:
                return codes.STALLED if memory[CULPRIT] < 0 else codes.UNDEFINED
            arrival, growth = t + proposed, 1

    def _attempt(self, f: Any, drift: Any, arrival: float, careful: bool) -> Any:
        """The largest error of any group, against its own size."""
        system, stages, t = self.system, self.stages, self.memory[TIME]
        h, at = arrival - t, self.y
        system.factor(1 / (GAMMA * h))
        for k, node in enumerate(NODE):
            if k:
                at = self.y + np.dot(ARGUMENT[k], stages[:k])
                f = system.rates(arrival if node == 1 else t + node * h, at)
            if careful and not self._is_defined(f):
                return np.nan
            stages[k] = system.solve(
                f + system.mass / h * np.dot(COUPLING[k], stages[:k]) + DRIFT[k] * h * drift
            )
        self.next = at + stages[-1]
        sizes = np.maximum(self._largest(self.y), self._largest(self.next))
        # Tiny steps late in a run may be chatter about a sharp bend in a flux, which a tight tolerance ends.
        rtol = min(self.rtol, 1e-10) if self.memory[STEPS] > 1000 and h < 1e-6 * self.span else self.rtol
        units = rtol * sizes + np.where(self.atol < 0, 1e-3 * rtol * self.peaks, self.atol)
        errors = (
            self._squares(stages[-1] * self.measured, units + 100 * self._noise(held=False)) / self.counts
        )
        # With no size to hold an error against, a short step is let through.
        counted = (self.peaks != NOTHING) | (h > 1e-9 * self.span)
        return np.sqrt(errors.max(where=counted, initial=0)) if np.isfinite(sizes).all() else np.nan

    def _accept(self, arrival: float) -> int:
        """Moves to the end of the step, or to just past the first crossing within it."""
        t, crossed = self.memory[TIME], False

        def between(part: float) -> Any:
            bend = (np.array(DENSE[0]) + part * np.array(DENSE[1])) @ self.stages[:5]
            return (1 - part) * self.y + part * (self.next + (1 - part) * bend)

        def crosses(part: float) -> bool:
            return self._any_crossing(t + part * (arrival - t), between(part))

        for look in range(LOOKS if self.kinds.size else 0):
            low, high = look / LOOKS, (look + 1) / LOOKS
            crossed = crosses(high)
            while crossed and high - low > 1e-13:
                middle = (low + high) / 2
                low, high = (low, middle) if crosses(middle) else (middle, high)
            if crossed and crosses(high) and high < 1:
                self.next, arrival = between(high), t + high * (arrival - t)
            self._take_note()
            if crossed:
                break
        self.y[:], self.memory[TIME] = self.next, arrival
        self.memory[STEPS] += 1
        self.peaks[:] = np.maximum(self.peaks, self._largest(self.y))
        return codes.CROSSED if crossed else codes.PAUSED

    def _before_jump(self, goal: float) -> float:
        """The last coordinate up to `goal` before the equations jump."""
        if not self.layout.switches:
            return goal

        def branches(t: float) -> Any:
            self.system.z[0] = t
            return self.system.apply("switches", np.empty(self.layout.switches))

        low = self.memory[TIME]
        now = branches(low)
        for high in np.linspace(low, goal, 17)[1:]:
            if (abs(branches(high) - now) > 0).any():
                while low < (middle := low + (high - low) / 2) < high:
                    low, high = (low, middle) if (abs(branches(middle) - now) > 0).any() else (middle, high)
                return self._before_jump(low)
            low = high
        return goal
