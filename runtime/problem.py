"""The one interface to anything solvable. Sweeps, shooting, fitting and chains build on it alone.

Values are in SI, keyed by parameter name, and already checked. A name left out takes its default.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symduct.runtime.description import Description
from symduct.runtime.errors import InputError

Array = NDArray[np.float64]
# A generated program gives the source text of each of its parts, by the part's name.
Program = Callable[[str], str]

STATUSES = ("completed", "singular", "event", "failed")
COMPLETED, SINGULAR, EVENT, FAILED = range(4)
METHODS = ("auto", "explicit", "stiff", "dopri5", "dop853", "rodas")
# The method of every boundary-value problem.
COLLOCATION = "collocation"
MAX_STEPS = 1_000_000_000
MAX_CELLS = 1_000_000


@dataclass(frozen=True)
class Options:
    """`atol` is in SI, for all unknowns or by name. `max_step` is in the coordinate's SI unit."""

    rtol: float = 1e-8
    atol: float | Mapping[str, float] | None = None
    method: str = "auto"
    max_steps: int = 1_000_000
    max_step: float | None = None
    cells: int | None = None
    steady: bool = False
    threads: int | None = None
    # Whether the cases are a sweep's own, which may take other steps than a single solve would. A search compares
    # its trials with single solves far below the tolerance, so they must take the same.
    is_swept: bool = False

    def __post_init__(self) -> None:
        if not 1e-15 <= self.rtol <= 0.1:
            raise InputError(f"rtol must lie between 1e-15 and 0.1, but got {self.rtol}.")
        if self.atol is not None:
            values = self.atol.values() if isinstance(self.atol, Mapping) else [self.atol]
            if not all(0 <= value < np.inf for value in values):
                raise InputError(f"atol must be zero or positive, but got {self.atol}.")
        if self.method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, but got {self.method!r}.")
        if not 1 <= self.max_steps <= MAX_STEPS:
            raise InputError(f"max_steps must lie between 1 and {MAX_STEPS:,}, but got {self.max_steps}.")
        if self.max_step is not None and not self.max_step > 0:
            raise InputError(f"max_step must be positive, but got {self.max_step}.")
        if self.cells is not None and not (3 <= self.cells <= MAX_CELLS and self.cells % 1 == 0):
            raise InputError(f"cells must be a whole number from 3 to {MAX_CELLS:,}, but got {self.cells}.")
        if self.threads is not None and not 1 <= self.threads <= 4096:
            raise InputError(f"threads must lie between 1 and 4096, but got {self.threads}.")


@dataclass
class Batch:
    """Where each case of a run ended. Every array has one entry per case.

    `final` holds the description's outputs at the last point reached, also for a failed case.
    `remaining` is the coordinate's end less its final value. Bit k of `outside` is set if the case
    left the description's range k. `tangent` is the derivative of `final` along the seeds.
    """

    status: NDArray[np.int8]
    final: dict[str, Array]
    remaining: Array
    steps: NDArray[np.int64]
    outside: NDArray[np.int64]
    message: Callable[[int], str]
    tangent: dict[str, Array] = field(default_factory=dict)


class Trace(Protocol):
    """One case, with the whole of its path. It may also have `notes`, a list of warnings of its own."""

    @property
    def status(self) -> int: ...

    @property
    def message(self) -> str: ...

    @property
    def method(self) -> str: ...

    @property
    def final(self) -> dict[str, float]: ...

    @property
    def outside(self) -> int: ...

    @property
    def events(self) -> list[tuple[str, float]]:
        """The name and the coordinate of every event that was crossed."""

    @property
    def marks(self) -> list[tuple[str, float]]:
        """Other places worth showing on a plot: where an element begins, a critical point."""

    @property
    def steps(self) -> Array:
        """The coordinate at the start and after every step."""

    @property
    def grid(self) -> Array | None:
        """The points of the space at which fields are given."""

    def sample(self, points: Array) -> dict[str, Array]:
        """Every output, and every field as a row per point, at points between the first step and the last."""


class Problem(Protocol):
    @property
    def description(self) -> Description: ...

    @property
    def backend(self) -> str:
        """Either "native" or "numpy"."""

    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        """Solve one case per entry of the arrays given, which broadcast together.

        `stop` ends a case early, as completed, at that coordinate; NaN means the model's own end.
        `seeds` is a direction in parameter space. The tangent follows the end point as it moves.
        """

    def trace(self, values: Mapping[str, float], options: Options) -> Trace: ...

    def __reduce__(self) -> Any:
        """A problem pickles as source code, and compiles again where it lands."""
