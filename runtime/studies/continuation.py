"""One case through its critical point: the run that nearly reaches it, a short leap, and the run from there."""

from __future__ import annotations

import bisect
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from symduct.runtime.marching.diagnosis import place
from symduct.runtime.marching.layout import Layout
from symduct.runtime.marching.problem import MarchedTrace
from symduct.runtime.problem import FAILED, SINGULAR, Array
from symduct.runtime.studies.critical import CriticalPoint, PhaseSpace

# Relative to the states: how near a run should come, how near it must, and the most that a restart moves them.
_NEAR, _NEAR_ENOUGH, _NUDGE = 1e-5, 1e-3, 1e-8
_CORNER, _FLAT_THROAT = 1e-8, 3e-3
_MOST_RESTARTS, _HALVINGS = 200, 24
# The solver takes many steps within this share of the coordinate from the point, and a profile needs none of them.
_CROWDED = 5e-3
_SLOPES_SHOWN = 6


def approach(run: MarchedTrace, field: PhaseSpace) -> tuple[list[MarchedTrace], CriticalPoint | None]:
    """The runs that lead to the critical point, each taking over from the one before, and the way through it."""
    runs, last = [run], run.states()[-1]
    critical = field.saddle(last)
    if not (critical and critical.distance < _NEAR) and (corner := field.corner(last, _CORNER)):
        return runs, corner
    while not (critical and critical.distance < _NEAR) and len(runs) < _MOST_RESTARTS:
        if (nearer := _restarted(runs[-1], field)) is None:
            break
        runs.append(nearer)
        last = nearer.states()[-1]
        critical = field.saddle(last)
    if critical and critical.distance < _NEAR_ENOUGH:
        return runs, critical
    return runs, None if field.other else field.corner(last, _FLAT_THROAT)


def _restarted(run: MarchedTrace, field: PhaseSpace) -> MarchedTrace | None:
    """Where neighbours part quickly, all of a parameter's digits do not bring a run near the saddle.

    So take the last of its states from which a nudge still decides its fate, and bisect that nudge.
    """
    states = run.states()
    back = -_NUDGE * field.heading(states[-1])

    def nudged(step: int, share: float) -> MarchedTrace:
        return field.run_from(field.consistent(states[step] + share * back))

    step = bisect.bisect(range(len(states) - 1), False, key=lambda k: nudged(k, 1.0).status == SINGULAR) - 1
    if step < 1:
        return None
    nearest, singular, through = None, -1.0, 1.0
    for _ in range(_HALVINGS):
        middle = (singular + through) / 2
        trial = nudged(step, middle)
        if trial.status == SINGULAR:
            nearest, singular = trial, middle
        else:
            through = middle
    is_further = nearest and (nearest.steps[-1] - run.steps[-1]) * field.system.direction > 0
    return nearest if is_further else None


class TransonicTrace:
    """Each run holds until the next begins. Over the leap, every output is a straight line."""

    grid = None

    def __init__(
        self, layout: Layout, runs: Sequence[MarchedTrace], critical: CriticalPoint, onward: MarchedTrace
    ) -> None:
        self.runs, self.critical, self.onward = [*runs, onward], critical, onward
        self.layout, self.method, self.final = layout, onward.method, onward.final
        self.problem, self.parameters = onward.problem, onward.parameters
        self.status = FAILED if onward.status == SINGULAR else onward.status
        self.outside = int(np.bitwise_or.reduce([run.outside for run in self.runs]))
        self.marks = [("critical point", float(critical.place))]
        self._sign = np.sign(critical.onward[0] - runs[0].steps[0])
        self._starts = np.array([run.steps[0] for run in self.runs])

    @property
    def message(self) -> str:
        slopes, names = self.critical.slopes, self.layout.states[1 : 1 + _SLOPES_SHOWN]
        how = "where the slopes are not defined"
        if slopes is not None:
            listed = (f"d{n}/d{self.layout.states[0]} = {s:.6g}" for n, s in zip(names, slopes, strict=False))
            how = f"with {', '.join(listed)} in SI"
        where = place(self.layout.description.coordinate, self.critical.place)
        text = f"Passed the critical point at {where}, {how}. {self.onward.message}"
        return text + " No smooth solution goes on to the end." * (self.onward.status == SINGULAR)

    @property
    def events(self) -> list[tuple[str, float]]:
        return [(name, x) for k, run in enumerate(self.runs) for name, x in run.events if self._owner(x) == k]

    @property
    def steps(self) -> Array:
        first, last, point = self._starts[0], self.onward.steps[-1], self.critical.place
        taken = np.concatenate([run.steps[self._owner(run.steps) == k] for k, run in enumerate(self.runs)])
        apart = taken[np.abs(taken - point) > _CROWDED * abs(last - first)]
        return self._sign * np.unique(self._sign * np.append(apart, [first, point, last]))

    def sample(self, points: Array) -> dict[str, Array]:
        points, left, right = np.asarray(points, float), self.critical.left, self._starts[-1]
        share = (points - left) / (right - left)
        within = (share > 0) & (share < 1)
        table = self._table(np.where(within, left, points))
        if within.any():
            table[:, within] += (self._table(np.array([right])) - table[:, within]) * share[within]
        table[0] = points
        return dict(zip(self.layout.outputs, table, strict=True))

    def _owner(self, points: Array | float) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self._sign * self._starts, self._sign * points, "right") - 1, 0)

    def _table(self, points: Array) -> Array:
        table, owners = np.empty((len(self.layout.outputs), len(points))), self._owner(points)
        for k in np.unique(owners):
            table[:, owners == k] = list(self.runs[k].sample(points[owners == k]).values())
        return table
