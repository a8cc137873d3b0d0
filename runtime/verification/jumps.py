"""Checks the two sides of a jump: against the event that sets them, or for an impulse that a derivative left out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from symduct.runtime.description import Description
from symduct.runtime.marching.diagnosis import place
from symduct.runtime.problem import Array, Trace

# The values and the derivatives at the event are extrapolated from these shares of the step on each side.
_OFFSETS = 0.02 * np.arange(1.0, 6.0)
_LEAST_SHARE, _MOST_EVENTS = 1e-3, 6
# A definition is sampled this share of a step from a switch. A smaller jump than the last is a matter of rounding.
_BESIDE, _MOST_SWITCHINGS, _LEAST_JUMP = 1e-4, 200, 1e-5


def omitted_jumps(names: Sequence[str], description: Description, trace: Any) -> list[str]:
    """A warning for each of these differentiated definitions that jumps at a switch, where no event acts."""
    if not (names and hasattr(trace, "switchings")):
        return []
    steps, rows = trace.steps, trace.switchings()
    rows = rows[(rows < len(steps) - 1) & ~np.isin(steps[rows], [x for _, x in trace.events])][
        :_MOST_SWITCHINGS
    ]
    if not rows.size:
        return []
    before, after = (_BESIDE * (steps[rows + k] - steps[rows]) for k in (-1, 1))
    sampled, warnings = trace.sample((steps[rows] + [2 * before, before, after, 2 * after]).ravel()), []
    for name in filter(sampled.__contains__, names):
        values = sampled[name].reshape(4, -1)
        early, jump, late = np.abs(np.diff(values, axis=0))
        for k in np.flatnonzero(jump > 10 * (early + late) + _LEAST_JUMP * np.abs(values).max())[:1]:
            warnings.append(
                f"{name} jumps from {values[1, k]:.4g} to {values[2, k]:.4g} at "
                f"{place(description.coordinate, steps[rows[k]])}, but its derivative in the equations leaves "
                "the jump out, so what they conserve is not conserved there. Smooth the jump with tanh, or set "
                "the unknowns with an event."
            )
    return warnings


def unmet_resets(
    module: Mapping[str, Any], description: Description, trace: Trace, parameters: Array, share: float
) -> Iterator[str]:
    """A warning for each event that does not give its new values, the first time that it acts alone."""
    resets, inputs = module["RESETS"], module["INPUTS"]
    for name, x, widths in _lone_events(trace, {name for name, _, _ in resets}):
        (before, doubts), (after, later_doubts) = (_side(trace, inputs, x, width) for width in widths)
        allowed = max(share, _LEAST_SHARE)
        sizes = np.abs(before) + doubts / allowed
        *_, values, value_sizes = module["residuals"](parameters, np.float64(x), before, sizes)
        for (event, target, k), value, size in zip(resets, values, value_sizes, strict=True):
            if event == name and abs(after[k] - value) > allowed * (abs(size) + sizes[k]) + later_doubts[k]:
                yield (
                    f"After the event {name!r} at {place(description.coordinate, x)}, {target} is {after[k]:.4g} "
                    f"and not the {float(value):.4g} that it sets. If a constraint ties it to other unknowns, "
                    "set those too, so that the new values meet the constraint."
                )


def _lone_events(trace: Trace, names: set[str]) -> Iterator[tuple[str, float, tuple[float, float]]]:
    """Each with the signed lengths before and after it in which no other step ends."""
    events, steps = trace.events, trace.steps
    places, onward = np.array([x for _, x in events]), np.sign(steps[-1] - steps[0])
    for name in sorted(names)[:_MOST_EVENTS]:
        for x in [x for met, x in events if met == name][:_MOST_EVENTS]:
            least = 1e-7 * max(abs(x), abs(x - steps[0]))
            gaps = onward * (np.append(steps, places) - x)
            back, on = -gaps[gaps < -least], gaps[gaps > least]
            if back.size and on.size and np.count_nonzero(np.abs(places - x) <= least) == 1:
                yield name, x, (-onward * back.min(), onward * on.min())
                break


def _side(trace: Trace, inputs: list[tuple[str, int]], x: float, width: float) -> tuple[Array, Array]:
    """Each of the inputs at x, and its uncertainty: ten times what the farthest sample changes, and some rounding."""
    sampled = trace.sample(x + width * _OFFSETS)
    found = np.empty((2, len(inputs)))
    for k, (name, order) in enumerate(inputs):
        fine, coarse = (
            np.polyval(np.polyder(np.linalg.solve(np.vander(_OFFSETS[:n]), sampled[name][:n]), order), 0.0)
            for n in (len(_OFFSETS), len(_OFFSETS) - 1)
        )
        noise = (1e-4 * np.ptp(sampled[name]) + 1e-9 * np.abs(sampled[name]).max()) * 100.0**order
        doubt = 10 * abs(fine - coarse) + noise if order < 3 else np.inf
        found[:, k] = fine / width**order, doubt / abs(width) ** order
    return found[0], found[1]
