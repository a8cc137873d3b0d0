"""Standard errors and correlations of a least-squares estimate, and what the data cannot determine."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symduct.runtime.problem import Array

# Sensitivities come from an integrator, so a direction this much weaker than the strongest is its noise.
_NOISE = 1e-6
_INSEPARABLE, _ENTANGLED = 0.999, 0.95


@dataclass(frozen=True)
class Uncertainty:
    """An error is infinite for a parameter that the data do not determine, and NaN with no `freedom` left."""

    errors: Array
    correlations: Array
    freedom: int


def uncertainty(jacobian: Array, residuals: Array) -> Uncertainty:
    """From the linearised model, with the variance estimated from the residuals."""
    norms = np.linalg.norm(jacobian, axis=0)
    felt = norms > 0
    _, strengths, directions = np.linalg.svd(jacobian / np.where(felt, norms, 1.0), full_matrices=False)
    weak = strengths <= _NOISE * strengths.max()
    freedom = len(residuals) - int(np.count_nonzero(~weak))
    deviation = np.sqrt(residuals @ residuals / freedom) if freedom else np.nan
    inverse = (directions.T / np.maximum(strengths, _NOISE**2) ** 2) @ directions
    spreads = np.sqrt(np.diag(inverse))
    determined = np.linalg.norm(directions[~weak] / strengths[~weak, None], axis=0)
    is_loose = np.linalg.norm(directions[weak], axis=0) > 1e-3
    errors = np.where(is_loose, np.inf, deviation * determined / np.where(felt, norms, 1.0))
    return Uncertainty(errors, np.clip(inverse / np.outer(spreads, spreads), -1, 1), freedom)


def doubts(names: Sequence[str], estimates: Array, found: Uncertainty, jacobian: Array) -> Iterator[str]:
    """A warning for each parameter that has no effect, and for each pair that trades off."""
    felt = jacobian.any(axis=0)
    is_vague = found.errors > 0.25 * np.abs(estimates)
    for name in itertools.compress(names, np.ravel(~felt)):
        yield f"The data cannot determine {name}: no measured value depends on it."
    for i, j in itertools.combinations(np.flatnonzero(felt).tolist(), 2):
        correlation = found.correlations[i, j]
        limit = _ENTANGLED if is_vague[i] and is_vague[j] else _INSEPARABLE
        if abs(correlation) > limit or np.isinf(found.errors[[i, j]]).all():
            yield (
                f"The data cannot tell {names[i]} and {names[j]} apart: their correlation is {correlation:+.4f}. "
                "Fix one of them, or measure another quantity or under other conditions."
            )
    if not found.freedom:
        yield "There are no more measurements than parameters, so the errors cannot be estimated."
