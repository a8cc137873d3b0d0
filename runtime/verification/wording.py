"""The warnings of verification. Each names the value, the cause and the option to try."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from symduct.runtime.verification.comparison import Doubt
from symduct.runtime.verification.runs import Run

_MOST_NAMES = 5


def unsettled(run: Run, doubts: Sequence[Doubt]) -> str:
    name, error = doubts[0].name, doubts[0].error
    text = f"{_value(run, name)} may be off by {error:.1g}{_also(doubt.name for doubt in doubts[1:])}. "
    text += f"Solutions with tolerances down to rtol={run.options.rtol:.1g} do not agree on it"
    if run.recent(name) < 1e-6 * run.peak(name):
        return (
            f"{text}, since it has fallen from {run.peak(name):.2g} to where rounding and cancellation decide it. "
            "Rewrite its equation without a difference of nearly equal terms, or set atol to the error that you accept."
        )
    return (
        f"{text}, since the equations amplify small errors, as unstable and chaotic ones do. "
        "Shorten the run, or set rtol to the error that you accept."
    )


def underflow(name: str) -> str:
    return (
        f"{name} falls below the smallest floating-point number, and the result depends on what it does there. "
        f"No atol can follow it so far: solve for log({name}) instead."
    )


def unconfirmed(setting: str, check: Run, advice: str) -> str:
    ending = f"A second solution {setting} ended otherwise: {check.trace.message}"
    return f"The result could not be confirmed. {ending} {advice}"


def coarse_grid(run: Run, cells: int, shares: Mapping[str, float], enough: int) -> str:
    name, *others = shares
    amount = f"about {100 * shares[name]:.2g} %" if shares[name] < 0.995 else "more than its own size"
    return (
        f"{_value(run, name)} may be off by {amount}{_also(others)}. "
        f"The grid of {cells:,} cells is too coarse: try cells={enough} (--cells {enough})."
    )


def _value(run: Run, name: str) -> str:
    value = run.ends[name]
    return name if np.ndim(value) else f"{name} = {value:.7g} {run.problem.description.units[name]}".rstrip()


def _also(others: Iterable[str]) -> str:
    names = list(others)
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return f" (also in doubt: {', '.join(names[:_MOST_NAMES])}{more})" if names else ""


def pinned_front(name: str, cells: int) -> str:
    return (
        f"{name} has a front that is far thinner than a cell, and the grid may have kept it from moving. "
        f"Finer grids do not converge yet: try cells={16 * cells} (--cells {16 * cells}) or more."
    )
