"""Events that set states. runtime/native/c/resets.h mirrors this, and docs/events.md gives the rules."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from symduct.runtime.marching import layout as reasons
from symduct.runtime.portable.vector_field import VectorField
from symduct.runtime.problem import Array

_EPSILON = np.finfo(float).eps
# Resets pile up when so many in a row, beyond one for each event, come within this share of the run so far.
_MOST_CROWDED, _CROWDED_SHARE = 4, 1e-10


class Resets:
    """Set `z` and the step `h`, and call `start` or `act`. These change both, and may give a `reason` to end."""

    def __init__(self, system: VectorField, z: Array, h: float) -> None:
        self.system, self.z, self.h = system, z, h
        self.reason: int | None = None
        # Whether a constraint has moved a value that a reset had set.
        self.has_moved = False
        self._codes = np.append(system.layout.resets, 0)
        self._senses = np.array([*(root.sense for root in system.layout.roots), 0])
        self._is_event = np.isin(system.kinds, ("event", "terminal"))
        self._last, self._crowded = z[0], 0

    def start(self) -> list[int]:
        """A run may start on a root, to within rounding. Only an impulse or a barrier then acts."""
        system, (values, slopes, blur) = self.system, self._roots()
        for k in np.flatnonzero((self._codes > 0) & (np.abs(values) <= blur * np.abs(slopes))):
            heading = np.sign(slopes[k])
            system.set_side(
                k, -float(self._senses[k] or heading) if self._codes[k] == reasons.AT_START else heading
            )
        return self.act(np.zeros(len(values), bool), is_start=True)

    def approach(self) -> Array:
        """The states just short of the roots that were passed, so that a profile shows both sides of a jump."""
        values, slopes, blur = self._roots()
        beyond = np.nan_to_num(np.abs(values / slopes))[values * self.system.side < 0].max(initial=0)
        return self.z - min(4 * beyond + 8 * blur, 1e-4 * self.h) * self.system.field(self.z)

    def act(self, met: NDArray[np.bool_], is_start: bool = False) -> list[int]:
        """Acts on the events that are due, in their order, and then on those that the resets make jump.

        Each acts at most once. `met` has those that the step itself crossed. Returns those that did not end the run.
        """
        system, (values, slopes, blur) = self.system, self._roots()
        oriented = values * system.side
        if is_start:
            # What lies beyond its root by rounding alone is on it, and what rests on a barrier heads as it is pushed.
            oriented = np.maximum(oriented, 0.0)
            for k in np.flatnonzero(
                (self._codes == reasons.AT_START) & (values == 0) & (slopes == 0)
            ).tolist():
                slopes[k] = self._ahead(k, self.h)[3]
        # A root that lies ahead only by rounding counts as met, so that one at the very end is not lost.
        near = (
            (self._codes > 0)
            & (slopes * system.side < 0)
            & (oriented >= 0)
            & (oriented <= blur * np.abs(slopes))
        )
        fired = due = self._turn_over(oriented < 0, near, np.zeros_like(near))
        arrived, speeds, missed = due & (met | near), np.abs(slopes), np.abs(values)
        if is_moved := self._codes[due].any():
            self._correct()
            values = self._roots()[0]
        missed = np.where(arrived, np.maximum(missed, np.abs(values)), 0.0)
        while due.any() and self.reason is None:
            self._apply(due, arrived, values)
            before, (values, slopes, _) = values * system.side, self._roots()
            # A count that is set to exactly its limit has reached it.
            near = (values == 0) & (slopes == 0) & (before > 0)
            if not self._codes[due].any() or self.reason is not None:
                break
            due = self._turn_over(values * system.side < 0, near, fired)
            fired = fired | due
        passed = np.flatnonzero(fired & (system.kinds == "event")).tolist()
        if is_moved and self.reason is None:
            self._go_on(passed, missed, speeds)
        return passed

    def _roots(self) -> tuple[Array, Array, float]:
        """The indicators, their slopes, and the length of the clock that the rounding of the coordinate blurs."""
        rates = self.system.field(self.z)
        values, slopes, _ = self.system.roots(self.z, rates)
        return values, slopes, np.fmin(8 * _EPSILON * abs(self.z[0] / rates[0]), 1e-6 * self.h)

    def _turn_over(
        self, crossed: NDArray[np.bool_], near: NDArray[np.bool_], fired: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """Returns the events that count."""
        side, is_open = self.system.side, self._is_event & ~fired
        due = is_open & (crossed | near) & (side * self._senses <= 0)
        side[due | (is_open & crossed)] *= -1
        return due

    def _apply(self, due: NDArray[np.bool_], arrived: NDArray[np.bool_], before: Array) -> None:
        system, ends = self.system, due & (self.system.kinds == "terminal")
        for k in np.flatnonzero(ends | (due & (self._codes > 0))).tolist():
            if system.tangent and arrived[k]:
                values, slopes, _ = self._roots()
                self.z = system.following_root(self.z, k) if values[k] == before[k] and slopes[k] else self.z
            if self._codes[k] and self.reason is None:
                old = self.z
                self.z = new = system.kernel["reset"](system.constants, old, np.array([float(k)]))
                # Every switch follows its argument again, since the states may have jumped to its other side.
                system.along.clear()
                for switch in range(system.switches):
                    system.set_side(switch, 0.0)
                if np.isfinite(self.z).all():
                    self._correct()
                    allowed = min(1e3, 0.01 / system.rtol) * system.weights(np.maximum(abs(old), abs(new)))
                    self.has_moved |= ((abs(self.z - new) > allowed) & (new != old))[: system.base].any()
                else:
                    self.reason = reasons.NO_NEW_VALUE
        if self.reason is None and ends.any():
            self.reason = int(ends.argmax())

    def _correct(self) -> None:
        corrected = self.system.corrected(self.z)
        self.z, self.reason = (
            (self.z, reasons.INCONSISTENT) if corrected is None else (corrected, self.reason)
        )

    def _go_on(self, passed: list[int], missed: Array, speeds: Array) -> None:
        system = self.system
        # Beyond a singular point, the clock may run the other way.
        for k in np.flatnonzero((system.kinds == "singular") & (system.indicators(self.z) < 0)).tolist():
            system.set_side(k, -system.side[k])
            system.sign *= -1 if self._senses[k] else 1
        for k in passed:
            self._leave_root(k, missed[k], speeds[k] if self._codes[k] else np.inf)
        system.adopt_sides(self.z)
        x = self.z[0]
        least = _CROWDED_SHARE * abs(x - system.origin[0]) + 64 * _EPSILON * abs(x)
        self._last, self._crowded = x, 0 if abs(x - self._last) > least else self._crowded + 1
        if self.reason is None and self._crowded > np.count_nonzero(self._codes) + _MOST_CROWDED:
            self.reason = next(k for k in passed if self._codes[k])

    def _leave_root(self, k: int, missed: float, speed: float) -> None:
        """Gives event k its side after it has acted. It was found `missed` from its root, with that `speed`."""
        system, (values, slopes, blur) = self.system, self._roots()
        errors = 16 * _EPSILON * np.abs(self.z) * (1 + 0.618 * np.arange(len(self.z)) % 1)
        beyond, heading = system.side[k], np.sign(slopes[k])
        system.set_side(k, 0.0)
        if not abs(values[k]) <= 2 * missed + abs(system.roots(self.z, errors)[1][k]):
            return
        if heading and (values[k] * heading >= 0 or self._step_clear(k, values[k], slopes[k], blur)):
            system.set_side(k, heading)
            if heading != beyond:
                # The next bounce must not be lost in a step that is far longer.
                since = abs((self.z[0] - self._last) / system.field(self.z)[0])
                self.h = float(np.clip(2 * since, 0.05 * self.h, self.h))
        elif heading != beyond and self._ahead(k, self.h)[3] * beyond > 1e-9 * speed:
            # What was brought to rest on the root, and is then pushed through it, would meet it without end.
            self.reason = k if self.reason is None else self.reason

    def _ahead(self, k: int, hop: float) -> tuple[Array, Array, float, float]:
        """The states a length of the clock ahead by Euler's method, their rates, and indicator k with its slope."""
        z = self.z + hop * self.system.field(self.z)
        rates = self.system.field(z)
        values, slopes, _ = self.system.roots(z, rates)
        return z, rates, values[k], slopes[k]

    def _step_clear(self, k: int, value: float, slope: float, blur: float) -> bool:
        """A root is found a little beyond where it lies, so a ball starts back from just under the floor.

        This carries it over the root, which then is not met again, unless it is too slow for that.
        """
        system = self.system
        for hop in max(2 * abs(value / slope), 0.25 * blur) * 4.0 ** np.arange(4):
            z, rates, there, rate = self._ahead(k, hop)
            most = 1e-2 if system.norm((rates - system.field(self.z)) * hop, z) <= 1 else 1e-5
            if hop <= most * self.h and there * np.sign(slope) >= 0 and rate * slope > 0:
                z[0] = system.stop if (z[0] - system.stop) * system.direction > 0 else z[0]
                self.z = z
                return True
        return False
