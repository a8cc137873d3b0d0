"""What is worth knowing of a whole sweep: its tallies, warnings and quantiles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symduct.runtime.errors import InputError
from symduct.runtime.problem import FAILED, STATUSES, Array
from symduct.runtime.solution import breaches
from symduct.runtime.verification.sampling import SampleCheck, check_sample, sample_of
from symduct.sweeps.indices import Analysis, Saltelli, SobolIndices
from symduct.sweeps.pieces import MOST_FAILURES
from symduct.sweeps.plan import Plan
from symduct.sweeps.store import Store

USUAL_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# One result of this many cases is held at a time.
EXACT_QUANTILES = 1 << 24


@dataclass(frozen=True)
class Summary:
    """`resumed` cases came from an earlier run. `failures` explain the first few, by their row from 0.

    `quantiles` are by result and then by level, in SI, over the cases that did not fail. `verification` is
    what verifying a sample found, or None if it was skipped. `indices` are the Sobol indices, if they were asked
    for: by result, then by parameter, then "first", "total", "first_interval" and "total_interval".
    """

    cases: int
    failed: int
    resumed: int
    statuses: dict[str, int]
    failures: dict[int, str]
    warnings: list[str]
    quantiles: dict[str, dict[float, float]]
    verification: SampleCheck | None = None
    indices: SobolIndices = field(default_factory=dict)


def checked_levels(levels: Iterable[float | str] | None, sampled: bool) -> list[float]:
    if levels is None:
        return list(USUAL_QUANTILES) if sampled else []
    try:
        numbers = sorted({float(level) for level in levels})
    except ValueError, TypeError:
        numbers = [np.nan]
    if not all(0 <= level <= 1 for level in numbers):
        raise InputError(f"Quantiles are numbers from 0 to 1, such as 0.05,0.5,0.95, but got {levels!r}.")
    return numbers


def summarise(plan: Plan, store: Store, resumed: int, levels: list[float], verify: bool) -> Summary:
    check = _verified_sample(plan, store) if verify and store.done else None
    tally = np.zeros(len(STATUSES), np.int64)
    left: Counter[str] = Counter()
    failures: list[tuple[int, str]] = []
    for piece in store.pieces():
        tally += np.bincount(piece.status, minlength=len(STATUSES))
        failures = [*failures, *piece.failures][:MOST_FAILURES]
        for text, count in breaches(plan.description, piece.outside):
            left[text] += count
    failed, names = int(tally[FAILED]), plan.task.results if levels else []
    indices, doubts = _indices(plan, store)
    return Summary(
        cases=store.done,
        failed=failed,
        resumed=resumed,
        statuses=dict(zip(STATUSES, tally.tolist(), strict=True)),
        failures=dict(failures),
        warnings=[f"In {count:,} of {store.done:,} cases: {text}" for text, count in left.items() if count]
        + (check.warnings if check else [])
        + doubts,
        indices=indices,
        verification=check,
        quantiles={
            n: _quantiles(_values(store, k, store.done - failed), levels) for k, n in enumerate(names)
        },
    )


def _indices(plan: Plan, store: Store) -> tuple[SobolIndices, list[str]]:
    design = plan.cases.factors[-1]
    if not isinstance(design, Saltelli):
        return {}, []
    analysis = Analysis(
        design, np.concatenate([status for _, status in store.column(0)]), plan.task.options.rtol
    )
    for number, name in enumerate(plan.task.results):
        analysis.add(name, np.concatenate([values for values, _ in store.column(number)]))
    return analysis.indices, analysis.warnings


def _verified_sample(plan: Plan, store: Store) -> SampleCheck:
    task, rows = plan.task, sample_of(plan.task.problem, store.done)
    statuses, finals = [], []
    for piece in store.pieces():
        inside = rows[(rows >= piece.start) & (rows < piece.start + len(piece.status))] - piece.start
        statuses.append(piece.status[inside])
        finals.append(piece.final[:, inside])
    final = dict(zip(task.results, np.hstack(finals), strict=True))
    values: dict[str, Any] = {**task.fixed, **plan.cases.values(rows)}
    return check_sample(task.problem, task.options, plan.found, rows, values, np.concatenate(statuses), final)


def _values(store: Store, result: int, solved: int) -> Array:
    """Every value of one result, or a random share if there are too many to hold."""
    values, filled = np.empty(min(solved, EXACT_QUANTILES)), 0
    random, seen = np.random.default_rng(0), 0
    for column, status in store.column(result):
        column = column[status != FAILED]
        seen += len(column)
        if solved > len(values):
            column = random.choice(column, seen * len(values) // solved - filled, replace=False)
        values[filled : filled + len(column)] = column
        filled += len(column)
    return values[:filled]


def _quantiles(values: Array, levels: list[float]) -> dict[float, float]:
    if not values.size:
        return dict.fromkeys(levels, np.nan)
    # Between two infinities there is nothing to interpolate.
    method = "linear" if np.isfinite([values.min(), values.max()]).all() else "nearest"
    found = np.quantile(values, levels, overwrite_input=True, method=method)  # type: ignore[call-overload]
    return dict(zip(levels, found.tolist(), strict=True))
