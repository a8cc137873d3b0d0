"""The objective and the constraints as functions of the free parameters, with their exact gradients."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symduct.runtime.optimisation.goal import Goal, boxed
from symduct.runtime.problem import FAILED, SINGULAR, Array, Batch, Options, Problem
from symduct.runtime.studies.sensitivity import tangents
from symduct.runtime.studies.trials import FreeParameter

# A constraint is met if it is missed by less than this share of its size.
MET = 1e-7
# A row that changes by less than this share of its terms is level.
LEVEL = 1e-10
# A parameter with no bound goes no further than this many times its size.
_FURTHEST = 1e12


@dataclass(frozen=True)
class Trial:
    """Row 0 is the objective, to be minimised. Each other row is a constraint: zero, or not negative.

    `sizes` are the magnitudes of each row's terms. A trial of no use has a `fault`, which gives the reason when
    called, since explaining a failure may take many solves.
    """

    x: Array
    rows: Array
    sizes: Array
    gradients: Array
    status: int
    steps: int
    fault: Callable[[], str] | None

    @property
    def objective(self) -> float:
        return float(self.rows[0])


class Landscape:
    """`names` are the parameters that the search moves. `problem` may find another of the goal's by itself."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        names: Sequence[str],
        values: Mapping[str, float],
        options: Options,
    ) -> None:
        description = problem.description
        self.problem, self.goal, self.names, self.values, self.options = problem, goal, names, values, options
        self._known = description.defaults | dict(values)
        fixed = {name: value for name, value in self._known.items() if name not in goal.names}
        boxes = [
            boxed(free, goal.constraints, fixed) for free in FreeParameter.named(description, names, values)
        ]
        self.free = [free for free, _ in boxes]
        self.low, self.high = np.array([f.low for f in self.free]), np.array([f.high for f in self.free])
        self.expressions = [goal.objective, *(constraint.condition for constraint in goal.constraints)]
        self.signs = np.array([goal.sense, *(constraint.sign or 1 for constraint in goal.constraints)], float)
        self.is_equation = np.array([False, *(not constraint.sign for constraint in goal.constraints)])
        self.is_inequality = np.array([False, *(bool(constraint.sign) for constraint in goal.constraints)])
        self.is_bound = np.isin(np.arange(len(self.signs)) - 1, [k for _, rows in boxes for k in rows])
        # As in shooting, a run that chokes counts only if the question is about where it ends.
        named = {name for expression in self.expressions for name in expression.names}
        self.may_choke = bool(goal.word) or description.outputs[0].name in named
        self.runs = 0
        self._trials: dict[bytes, Trial] = {}

    def with_options(self, **changes: object) -> Landscape:
        options = dataclasses.replace(self.options, **changes)  # type: ignore[arg-type]
        return Landscape(self.problem, self.goal, self.names, self.values, options)

    def case(self, x: Array) -> dict[str, float]:
        return {**self.values, **dict(zip(self.names, x.tolist(), strict=True))}

    def scales(self, x: Array) -> Array:
        """A typical change of each parameter: its own size, unless it may pass or reach zero."""
        widths, usual = self.high - self.low, np.array([free.size for free in self.free])
        usual = np.where(np.isfinite(widths), np.minimum(widths, usual), usual)
        share = np.select(
            [(self.low < 0) & (self.high > 0), (self.low == 0) | (self.high == 0)], [1, 1e-3], 0
        )
        return np.minimum(np.maximum(np.abs(x), share * usual), np.where(widths > 0, widths, np.inf))

    def misses(self, trial: Trial) -> Array:
        """By how much each row is missed, with its sign, in SI."""
        return np.where(self.is_equation | (self.is_inequality & (trial.rows < 0)), trial.rows, 0.0)

    def is_level(self, trial: Trial) -> np.ndarray:
        """Whether each row is an inequality whose gradient is only rounding, as that of x >= L is where a run ends."""
        lengths = np.linalg.norm(trial.gradients * self.scales(trial.x), axis=1)
        return (lengths < LEVEL * trial.sizes) & self.is_inequality

    def magnitudes(self, trial: Trial) -> Array:
        """Each row's size. The change across the parameters' scales gives one to a row such as y = 0."""
        sizes = trial.sizes + np.abs(trial.gradients) @ self.scales(trial.x)
        return np.where(sizes > 0, sizes, 1.0)

    def is_feasible(self, trial: Trial) -> bool:
        return not trial.fault and bool((np.abs(self.misses(trial)) <= MET * self.magnitudes(trial)).all())

    def survey(self, points: Array) -> list[Trial]:
        """A trial for each row of `points`, without gradients, in one run."""
        columns = dict(zip(self.names, points.T, strict=True))
        return self._read(points, self.problem.run({**self.values, **columns}, self.options), None)

    def at(self, x: Array) -> Trial:
        return self.around(x[None])[0]

    def around(self, points: Array) -> list[Trial]:
        """A trial with gradients for each row of `points`, brought within the bounds."""
        furthest = _FURTHEST * np.array([free.size for free in self.free])
        points = np.clip(np.clip(points, -furthest, furthest), self.low, self.high)
        new = points[[point.tobytes() not in self._trials for point in points]]
        if len(new) and not self.names:
            self._trials[b""] = self.survey(new)[0]
        elif len(new):
            columns = {**self.values, **dict(zip(self.names, new.T, strict=True))}
            batch, slopes = tangents(self.problem, columns, self.options, [{n: 1.0} for n in self.names])
            self._trials |= {trial.x.tobytes(): trial for trial in self._read(new, batch, slopes)}
        return [self._trials[point.tobytes()] for point in points]

    def _read(self, points: Array, batch: Batch, slopes: Mapping[str, Array] | None) -> list[Trial]:
        count, width = points.shape
        self.runs += count
        named = {name for expression in self.expressions for name in expression.names}
        given = self._known | dict(zip(self.names, points.T, strict=True))
        is_result = {
            name: name not in given or name in set(self.goal.names) - set(self.names) for name in named
        }
        known = {n: np.reshape(batch.final[n] if is_result[n] else given[n], (-1, 1)) for n in named}
        shape, gradients = (count, max(width, 1)), np.zeros((count, len(self.signs), width))
        with np.errstate(all="ignore"):
            rows = np.hstack([np.broadcast_to(e.value(known), (count, 1)) for e in self.expressions])
            sizes = np.hstack([np.broadcast_to(e.size(known), (count, 1)) for e in self.expressions])
            if slopes is not None:
                moves = dict(zip(self.names, np.eye(width), strict=True))
                moves |= {name: slopes[name] for name in named if is_result[name]}
                gradients = np.stack(
                    [np.broadcast_to(e.slope(known, moves), shape) for e in self.expressions], 1
                )
        trials = []
        for k, status in enumerate(batch.status.tolist()):
            fault: Callable[[], str] | None = None
            if status == FAILED or (status == SINGULAR and not self.may_choke):
                fault = partial(batch.message, k)
            elif not (finite := np.isfinite(rows[k] + gradients[k].sum(axis=1))).all():
                fault = partial(
                    "{} has no value there, or no derivative.".format, self.expressions[finite.argmin()]
                )
            signed = self.signs * rows[k], sizes[k], self.signs[:, None] * gradients[k]
            trials.append(Trial(points[k], *signed, status, int(batch.steps[k]), fault))
        return trials
