"""The base of the inverse problems, which solve for parameters: their outputs, and their failure messages."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symduct.runtime.description import Description, Variable
from symduct.runtime.problem import COMPLETED, EVENT, FAILED, SINGULAR, Array, Batch, Options, Problem, Trace
from symduct.runtime.studies.batches import Columns, spread_all
from symduct.runtime.studies.conditions import Condition, EndCondition
from symduct.runtime.studies.trials import FailedSearch, Point

_ENDINGS = {
    COMPLETED: "reached the end",
    SINGULAR: "met the singular point",
    EVENT: "stopped at an event",
    FAILED: "failed",
}


class InverseProblem:
    """A problem whose outputs include the parameters that it finds. Their given values are where it starts."""

    def __init__(self, problem: Problem, names: Sequence[str], conditions: Sequence[Condition]) -> None:
        self.problem, self.names, self.conditions = problem, list(names), list(conditions)
        declared = {parameter.name: parameter for parameter in problem.description.parameters}
        found = (Variable(name, declared[name].unit, declared[name].doc, varies=False) for name in names)
        self.description = with_outputs(problem.description, *found)

    @property
    def backend(self) -> str:
        return self.problem.backend

    def __reduce__(self) -> Any:
        return type(self), (self.problem, self.names, self.conditions)

    def cases(self, values: Mapping[str, ArrayLike], count: int, *needed: str) -> Columns:
        """The values as columns, with the defaults of the parameters to find and of those needed."""
        defaults = self.description.defaults
        return spread_all(
            {n: defaults[n] for n in (*self.names, *needed) if n in defaults} | dict(values), count
        )

    def account(self, miss: FailedSearch, case: Mapping[str, float], options: Options) -> str:
        """What was tried for a case that has no solution."""
        ranges = ", ".join(
            f"{name} from {low:.4g} to {self.quantity(name, high, 4)}"
            for name, low, high in zip(self.names, miss.least, miss.greatest, strict=True)
        )
        endings = ", ".join(
            f"{miss.statuses[k]} {words}" for k, words in _ENDINGS.items() if miss.statuses[k]
        )
        text = f"{self.not_found} Of {miss.statuses.total()} runs with {ranges}, {endings}."
        if miss.closest is not None:
            gaps = map(self._gap, self.conditions, miss.closest.residuals, strict=False)
            text += f" The closest was {self.listed(miss.closest.point)}, where {' and '.join(gaps)}."
        elif miss.failed is not None:
            batch = self.problem.run(
                {**case, **dict(zip(self.names, miss.failed.point, strict=True))}, options
            )
            text += f" With {self.listed(miss.failed.point)}: {batch.message(0)}"
        if miss.statuses[SINGULAR] and all(isinstance(c, EndCondition) for c in self.conditions):
            text += " A run that is singular before the end counts only if a condition asks for that."
        return f"{text} Check that a solution exists, and set a value near it to start from."

    def rejection(self, point: Point, unmet: Sequence[tuple[EndCondition, float]]) -> str:
        """Why the best values of a search are no solution."""
        gaps = " and ".join(self._gap(equation, residual) for equation, residual in unmet)
        return (
            f"{self.not_found} The search closed in on {self.listed(point)}, but there {gaps}. The result jumps "
            f"there, or is too sensitive to {' and '.join(self.names)} for shooting to resolve, as when an unstable "
            "mode grows along the way. Try a tighter rtol, or march from the other end."
        )

    @property
    def not_found(self) -> str:
        wanted = " and ".join(repr(str(condition)) for condition in self.conditions)
        return f"No {' and '.join(self.names)} could be found such that {wanted}."

    def listed(self, point: Point) -> str:
        return ", ".join(
            f"{n} = {self.quantity(n, value)}" for n, value in zip(self.names, point, strict=True)
        )

    def quantity(self, name: str, value: float, digits: int = 7) -> str:
        return f"{value:.{digits}g} {self.description.units[name]}".rstrip()

    def _gap(self, condition: Condition, residual: float) -> str:
        if not isinstance(condition, EndCondition):
            return f"the singular point lay {self.quantity(self.description.coordinate.name, residual, 4)} from the end"
        amount = f"{abs(residual):.4g} {condition.unit}".rstrip()
        text = f"the left side of {condition.text!r} was {amount} too {'high' if residual > 0 else 'low'}"
        if not condition.target:
            return text
        return f"{text}, at {condition.target + residual:.7g} {condition.unit}".rstrip()


def with_outputs(description: Description, *more: Variable) -> Description:
    return dataclasses.replace(description, outputs=description.outputs + more)


def shortfall(batch: Batch, coordinate: str) -> Array:
    """The distance from each case's last point to the end, as a share of the end's value."""
    end = np.abs(batch.final.get(coordinate, 0.0) + batch.remaining)
    return np.abs(batch.remaining) / np.where(end > 1e-12 * np.abs(batch.remaining), end, 1.0)


def row(cases: Columns, index: int) -> dict[str, float]:
    return {name: float(column[index]) for name, column in cases.items()}


@dataclass(frozen=True)
class ShootingTrace:
    """A trace with what was found among its outputs. With a `failure`, it is only that of a trial."""

    inner: Trace
    found: dict[str, float]
    failure: str = ""

    def __getattr__(self, name: str) -> Any:
        if name == "inner":
            raise AttributeError(name)
        return getattr(self.inner, name)

    @property
    def status(self) -> int:
        return FAILED if self.failure else self.inner.status

    @property
    def message(self) -> str:
        return self.failure or self.inner.message

    @property
    def final(self) -> dict[str, float]:
        return self.inner.final | self.found

    def sample(self, points: Array) -> dict[str, Array]:
        return self.inner.sample(points) | {n: np.full(len(points), value) for n, value in self.found.items()}
