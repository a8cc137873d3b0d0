"""What a solve and a sweep give back. Everything is in SI."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symduct.runtime.description import Description, Validity
from symduct.runtime.errors import InputError
from symduct.runtime.indexed import briefly, entrywise, gathered
from symduct.runtime.marching.layout import LAST_RANGE_BIT, MOVED_RESET
from symduct.runtime.pickling import Inputs, solution_state, sweep_state
from symduct.runtime.problem import FAILED, STATUSES, Array, Batch, Problem, Trace

if TYPE_CHECKING:
    from symduct.runtime.verification.sampling import SampleCheck
    from symduct.runtime.verification.verdict import Verdict

PROFILE_POINTS = 200
# A field's profile is a table of all its cells at each point, so it gets no more points than it needs.
_MOST_FIELD_POINTS = 400
# Very long arrays get fewer points still.
_MOST_NUMBERS, _FEWEST_POINTS = 10_000_000, 20

# A warning leaves out a formula that is too long to take in.
_LONGEST_CONDITION = 64
_MOVED_RESET = (
    "An event or an impulse set a value that breaks a constraint, so the value was moved back onto it. "
    "Set all the unknowns that the constraint ties together, so that the new values meet it."
)


class Solution:
    """One case. `solution["U"]` is a profile along the coordinate, and `solution.at(x)` gives any point."""

    def __init__(
        self,
        problem: Problem,
        trace: Trace,
        parameters: Mapping[str, float],
        verdict: Verdict | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        self._problem, self._trace, self.parameters = (
            problem,
            trace,
            entrywise(problem.description, parameters),
        )
        self._verdict, self._inputs = verdict, inputs

    @property
    def description(self) -> Description:
        """The model's names, units and defaults."""
        return self._problem.description

    @property
    def backend(self) -> str:
        """Either "native" or "numpy"."""
        return self._problem.backend

    @property
    def status(self) -> str:
        """One of "completed", "singular", "event" and "failed"."""
        return STATUSES[self._trace.status]

    @property
    def message(self) -> str:
        """Where and why the run ended, and after a failure what to try."""
        return self._trace.message

    @property
    def method(self) -> str:
        """The method of integration that was used."""
        return self._trace.method

    @cached_property
    def final(self) -> dict[str, Any]:
        """The coordinate, the unknowns and the definitions at the last point, by name. An indexed one is an array."""
        return gathered(self.description, self._trace.final)

    @property
    def events(self) -> list[tuple[str, float]]:
        """The name and the position of each event that was crossed."""
        return self._trace.events

    @property
    def marks(self) -> list[tuple[str, float]]:
        """The name and the position of each of a chain's elements and marks."""
        return list(self._trace.marks)

    @property
    def grid(self) -> Array | None:
        """The places at which fields are given, or None for a model without a space."""
        return self._trace.grid

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the result: ranges that the run left, the solver's notes, and what verifying found."""
        outside, doubts = self._trace.outside, [] if self._verdict is None else self._verdict.warnings
        # Where verification has named the event, the general warning would only repeat it.
        if outside & MOVED_RESET and any(doubt.startswith("After the event") for doubt in doubts):
            outside &= ~MOVED_RESET
        noted = [text for text, _ in breaches(self.description, outside)] if outside else []
        return [*noted, *getattr(self._trace, "notes", ()), *doubts]

    @cached_property
    def error_estimates(self) -> dict[str, Any]:
        """The estimated absolute error of each final value, in SI. A failed or unverified run has none."""
        return {} if self._verdict is None else gathered(self.description, self._verdict.error_estimates)

    def at(self, points: ArrayLike) -> dict[str, Any]:
        """Every output at a value of the coordinate, or at an array of them."""
        wanted = np.asarray(points, float)
        steps, coordinate = self._trace.steps, self.description.coordinate
        first, last = float(steps[0]), float(steps[-1])
        low, high = sorted(getattr(self._trace, "reach", (first, last)))
        slack = 1e-12 * max(abs(first), abs(last))
        for point in wanted[~((wanted >= low - slack) & (wanted <= high + slack))][:1]:
            span = f"{low:.7g} to {high:.7g} {coordinate.unit}".rstrip()
            raise InputError(
                f"{coordinate.name} = {point:.7g} lies outside the solution, which runs from {span}."
            )
        sampled = briefly(
            self.description, self._trace.sample(np.minimum(np.maximum(wanted.ravel(), low), high))
        )
        shaped = {
            name: values.reshape(wanted.shape + values.shape[1:])[()] for name, values in sampled.items()
        }
        return gathered(self.description, shaped)

    def keys(self) -> list[str]:
        """The names that have a profile, so that `dict(solution)` holds them all.

        >>> solution.keys()
        ['t', 'y']
        """
        names = [variable.name for variable in (*self.description.brief, *self.description.fields)]
        return list(gathered(self.description, dict.fromkeys(names, 0.0)))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Array:
        space, grid = self.description.space, self.grid
        if space is not None and grid is not None and name == space.name:
            return grid
        try:
            return self._profile[name]
        except KeyError:
            close = difflib.get_close_matches(str(name), self.keys(), 1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise KeyError(f"{self.description.name} reports no {name!r}.{hint}") from None

    @cached_property
    def _profile(self) -> dict[str, Array]:
        """The steps, each cut into equal parts, so that points crowd where the solution changes quickly."""
        steps = self._trace.steps
        if not np.isfinite(steps[0]):  # The coordinate's start has no value, so there is nowhere to sample.
            return {name: np.full(1, np.nan) for name in self.keys()}
        steps = steps[np.append(True, np.diff(steps) != 0)]
        room = max(_MOST_NUMBERS // len(self.description.outputs), _FEWEST_POINTS)
        most = min(room, _MOST_FIELD_POINTS)
        if (self.description.space is not None or self.description.long) and len(steps) > most:
            steps = steps[np.linspace(0, len(steps) - 1, most).astype(int)]
        parts = math.ceil(min(PROFILE_POINTS, room // 2) / max(len(steps) - 1, 1))
        widths, counts = np.diff(steps), np.full(len(steps) - 1, parts)
        if getattr(self._trace, "has_jumps", False) and widths.size:
            # Resets may take most of the steps, while one step holds the whole arc between two of them.
            shares = min(2 * PROFILE_POINTS, room // 2) * widths / widths.sum()
            counts = np.maximum(counts, np.ceil(shares).astype(int))
        step = np.repeat(np.arange(widths.size), counts)
        between = (
            steps[step] + widths[step] * (np.arange(step.size) - np.searchsorted(step, step)) / counts[step]
        )
        return gathered(self.description, self._trace.sample(np.append(between, steps[-1])))

    def __getstate__(self) -> dict[str, Any]:
        return solution_state(vars(self))

    def __repr__(self) -> str:
        return f"<Solution of {self.description.name}: {self.status}. {self.message}>"


class Sweep:
    """Many cases. `status` and each entry of `final` are arrays, with an entry per case.

    `verification` says which cases were verified and which of them are in doubt. It is None with `verify=False`.
    """

    def __init__(
        self,
        problem: Problem,
        batch: Batch,
        parameters: Mapping[str, Any],
        verification: SampleCheck | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        self.verification, self._inputs = verification, inputs
        self._problem, self._batch, self.parameters = (
            problem,
            batch,
            entrywise(problem.description, parameters),
        )
        self.description, self.final = problem.description, gathered(problem.description, batch.final)

    @property
    def backend(self) -> str:
        """Either "native" or "numpy"."""
        return self._problem.backend

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """How each case ended: "completed", "singular", "event" or "failed"."""
        return np.array(STATUSES)[self._batch.status]

    @property
    def warnings(self) -> list[str]:
        """The ranges that cases left, with their counts, and what verifying found."""
        counts = breaches(self.description, self._batch.outside)
        left = [f"In {count:,} of {len(self):,} cases: {text}" for text, count in counts]
        return left + (self.verification.warnings if self.verification else [])

    def message(self, index: int) -> str:
        """Why case number `index` ended. One that does not exist raises IndexError.

        >>> reason = sweep.message(0)
        """
        return self._batch.message(range(len(self))[index])

    def __len__(self) -> int:
        return len(self._batch.status)

    def __getstate__(self) -> dict[str, Any]:
        return sweep_state(vars(self))

    def __repr__(self) -> str:
        failed = np.count_nonzero(self._batch.status == FAILED)
        return f"<Sweep of {self.description.name}: {len(self):,} cases, {failed:,} failed>"


def breaches(description: Description, outside: Any) -> Iterator[tuple[str, int]]:
    """A warning for each range that was left, and for resets that broke a constraint, with the count of cases."""
    for k, limit in enumerate(description.ranges):
        if count := int(np.count_nonzero(outside >> min(k, LAST_RANGE_BIT) & 1)):
            yield _left(limit), count
    if count := int(np.count_nonzero(outside & MOVED_RESET)):
        yield _MOVED_RESET, count


def _left(limit: Validity) -> str:
    source = f" ({limit.source})" if limit.source else ""
    condition = f", which holds for {limit.condition}" if len(limit.condition) <= _LONGEST_CONDITION else ""
    return f"The run left the range of {limit.label}{source}{condition}."
