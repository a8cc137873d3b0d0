"""One solution with the settings that gave it, and the sizes of its values along the way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from symduct.runtime.indexed import Gathered, briefly
from symduct.runtime.problem import FAILED, SINGULAR, Array, Options, Problem

_MOST_POINTS, _FEW_POINTS, _LAST_POINTS = 100, 16, 4
# A trough lies this far below what comes before it and after it.
_DEEP = 1e-5


class Run:
    """A trace, solved when the run is made."""

    def __init__(self, problem: Problem, values: Mapping[str, float], options: Options) -> None:
        self.problem, self.values, self.options = problem, values, options
        self.trace = problem.trace(values, options)
        self.status = self.trace.status
        self.failed = self.status == FAILED
        trace: Any = self.trace
        self.grid: Any = trace.grid
        # A shortcut past `sample`, which costs more than a small solve, for a trace that keeps its states.
        self.states: Array | None = trace.states() if self.grid is None and hasattr(trace, "states") else None
        if self.states is not None and getattr(trace, "has_jumps", False):
            # The two sides of a bounce would look like a trough that lasts for a step.
            self.states = self.states[np.append(~across_jumps(self.states[:, 0]), True)]

    @property
    def conditions(self) -> Sequence[Any]:
        """Those of a search."""
        return getattr(self.problem, "conditions", ())

    @property
    def has_piled_up(self) -> bool:
        """Where resets pile up, what dies away ends in rounding, and is measured against its past."""
        return getattr(self.trace, "has_piled_up", False)

    @property
    def count(self) -> int:
        """The number of points that the trace keeps."""
        if self.problem.description.long and self.grid is None and hasattr(self.trace, "count"):
            return int(self.trace.count)  # Most of its steps are not kept.
        return len(self.trace.steps if self.states is None else self.states)

    @property
    def final(self) -> dict[str, Any]:
        """The final values, in which a long array is one value."""
        final: Any = self.trace.final
        description = self.problem.description
        return final if type(final) is dict and not description.long else briefly(description, final)

    def sizes(self, name: str) -> Array:
        """The magnitude of a result at some of the steps, the last few included. A field's is its greatest."""
        if self.states is not None:
            if name in self.unknowns:
                return self.unknowns[name]
            if name == self.problem.description.coordinate.name:
                return np.abs(self.states[:, 0])
        return _magnitudes(Gathered(self._sampled)[name]) if self._sampled else np.zeros(1)

    def peak(self, name: str) -> float:
        return float(self.sizes(name).max())

    def recent(self, name: str) -> float:
        """The size over the last steps, which is the measure of a value that ends as it passes through zero."""
        sizes = self.sizes(name)
        # What vanishes at a singular point does so like a root of the distance, so it has no scale but its past.
        if self.has_piled_up or (self.status == SINGULAR and sizes[-1] < _DEEP * sizes.max()):
            return float(sizes.max())
        if len(sizes) > 1 and sizes[-1] == sizes[-2]:
            # What has come to rest is measured by the steps that brought it there.
            sizes = sizes[: len(sizes) + 1 - int(np.argmax(sizes[::-1] != sizes[-1]))]
        return float(sizes[-_LAST_POINTS:].max())

    def entry_sizes(self, name: str) -> tuple[Array, float]:
        """Of a long array: each entry's size over the last steps, and the greatest that any has had."""
        trace: Any = self.trace
        part = None if self.states is None else trace.problem.layout.slices.get(name)
        values = self._sampled[name] if self.states is None or part is None else self.states[:, part]
        peaks = [np.abs(row).max(where=np.isfinite(row), initial=0.0) for row in values]
        return _magnitudes(values[-_LAST_POINTS:].T), float(max(peaks))

    @cached_property
    def _sampled(self) -> dict[str, Array]:
        steps = self.trace.steps
        steps = steps[np.isfinite(steps)]
        most = _MOST_POINTS if self.states is None and self.grid is None else _FEW_POINTS
        if len(steps) > most + _LAST_POINTS:
            spread = np.arange(most) * (len(steps) - _LAST_POINTS) // most
            steps = np.append(steps[spread], steps[-_LAST_POINTS:])
        return briefly(self.problem.description, self.trace.sample(steps)) if steps.size else {}

    @cached_property
    def unknowns(self) -> dict[str, Array]:
        """The magnitudes along the way of all that takes an absolute tolerance."""
        if self.states is not None:
            trace: Any = self.trace
            layout = trace.problem.layout
            scalars = dict(zip(layout.states[1:], np.abs(self.states.T[1:]), strict=False))
            return scalars | {name: _telling(self.states[:, part]) for name, part in layout.slices.items()}
        description = self.problem.description
        names = [v.name for v in (*description.brief, *description.fields) if v.role == "unknown"]
        return {name: self.sizes(name) for name in names}

    @cached_property
    def ends(self) -> dict[str, Any]:
        """The final values, and the last profile of each field that is an unknown."""
        description, final = self.problem.description, self.final
        names = [field.name for field in description.fields if field.role == "unknown"]
        if not names:
            return final
        last = self.trace.sample(self.trace.steps[-1:])
        return final | {name: last[name][0] for name in names}


def _telling(entries: Array) -> Array:
    """The sizes that stand for an array: those of the entry that recovers from the deepest trough, if any does.

    Otherwise they are the greatest at each step, since an entry that only fades does not call for more digits.
    """
    sizes = np.abs(entries)
    highest, lows = sizes[0].copy(), np.full(sizes.shape[1], np.inf)
    for before, after in pairwise(sizes):
        lasting = np.maximum(before, after)
        np.minimum(lows, lasting, out=lows, where=lasting < _DEEP * highest)
        np.maximum(highest, lasting, out=highest)
    lows[sizes[-1] < _DEEP * highest.max()] = np.inf
    lows[lows > _DEEP * sizes[-1]] = np.inf
    return sizes[:, lows.argmin()] if np.isfinite(lows).any() else _magnitudes(sizes.max(axis=1))


def across_jumps(steps: Array) -> Any:
    """For each step, whether it may be the sliver in which a reset lies."""
    widths = np.abs(np.diff(steps))
    return widths <= 1e-3 * np.append(0.0, widths[:-1])[: widths.size]


def _magnitudes(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0.0).reshape(len(values), -1).max(axis=1)
