"""A stiff method for M y' = f(y) with a diagonal M, which SciPy's own integrators do not take.

This file needs nothing of symduct, so generated modules can hold it as it is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

# Rodas4, from Hairer and Wanner, Solving Ordinary Differential Equations II.
GAMMA = 0.25
ARGUMENT = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1),
)
COUPLING = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)


class IterationMatrix:
    """shift M - J, from a pattern of J that may have more rows than there are states. Column -1 is no entry."""

    def __init__(self, rows: Any, columns: Any, mass: Any, size: int) -> None:
        self.mass, self.size, self.exists = mass, size, columns >= 0
        rows, columns, diagonal = (
            rows[self.exists].astype(int),
            columns[self.exists].astype(int),
            np.arange(mass.size),
        )
        self.is_rate = np.append(mass, np.zeros(size - mass.size))[rows] > 0
        keys, self.slots = np.unique(
            np.append(columns * size + rows, diagonal * (size + 1)), return_inverse=True
        )
        self.rows, self.starts = keys % size, np.searchsorted(keys, np.arange(size + 1) * size)

    def factored(self, entries: Any, shift: float) -> Callable[[Any], Any]:
        """The function that solves with it. With an infinite shift, the rows of rates are those of the identity."""
        entries, is_held = entries[self.exists], shift == np.inf
        entries = np.where(np.isfinite(entries) & ~(is_held & self.is_rate), -entries, 0.0)
        values = np.bincount(self.slots, np.append(entries, self.mass * (1.0 if is_held else shift)))
        # Pivoting compares rows, and those of boundary conditions are of quite another size.
        scale = 1 / (np.bincount(self.rows, np.abs(values), self.size) + 1e-300)
        parts = values * scale[self.rows], self.rows.astype(np.intc), self.starts.astype(np.intc)
        try:
            factors = splu(csc_array(parts, shape=(self.size, self.size)), diag_pivot_thresh=0.1)
        except RuntimeError:
            return lambda b: b * np.nan
        padding = np.zeros(self.size - self.mass.size)
        return lambda b: factors.solve(np.append(b, padding) * scale)[: b.size]


class _Chatter:
    """Tightens the tolerance for a spell, where steps overshoot a narrow bend in a flux to and fro and never grow."""

    STEPS, MOST_REFUSALS, STRICTEST, STEPS_OF_REST = 6, 12, 1e6, 300

    def __init__(self) -> None:
        self.strictness, self.chattering, self.refusals = 1.0, 0, 0

    def tightened(self, error: float, is_noise: Callable[[], bool]) -> float:
        """A step's error, in units of the tolerance that is in force."""
        judged = error * self.strictness
        self.refusals = self.refusals + 1 if judged > 1 and self.strictness > 1 else 0
        if self.chattering < 0 or (0.03 < judged <= 1 and is_noise()):
            self.chattering += 1
        elif judged <= 1:
            self.chattering, self.strictness = 0, max(0.9 * self.strictness, 1.0)
        if self.chattering == self.STEPS:
            self.chattering, self.strictness = 0, 10 * self.strictness
        # Rounding looks the same, and no tolerance cures it.
        if self.refusals > self.MOST_REFUSALS or self.strictness > self.STRICTEST:
            self.chattering, self.strictness = -self.STEPS_OF_REST, 1.0
        return judged


class Rodas(OdeSolver):
    """`factored(y, shift)` gives the function that solves with shift M - J at y.

    `norm(change, y)` measures a change to the states near y in units of the tolerance. The system is autonomous.
    """

    t: float
    y: Any

    def __init__(self, fun: Any, t0: float, y0: Any, t_bound: float, **settings: Any) -> None:
        super().__init__(fun, t0, y0, t_bound, False)
        self.mass, self.factored, self.norm = settings["mass"], settings["factored"], settings["norm"]
        self.h_abs, self.max_step = settings["first_step"], settings.get("max_step", np.inf)
        self.f, self.stages = self.fun(t0, self.y), np.zeros((len(ARGUMENT), self.n))
        self.origin, self.chatter = t0, _Chatter()

    def _step_impl(self) -> tuple[bool, str | None]:
        h, growth = min(self.h_abs, self.max_step, self.t_bound - self.t), 6.0
        while h > 10 * np.spacing(self.t):
            y = self._attempt(h)
            f = self.fun(self.t + h, y)
            error = self._error(h, y) + 0 * f.sum()
            self.h_abs = h * (
                0.2 if np.isnan(error) else min(growth, max(0.2, 0.9 / (error + 1e-30) ** 0.25))
            )
            if error <= 1:
                self.y_old, self.y, self.f = self.y, y, f
                self.t = self.t_bound if h == self.t_bound - self.t else self.t + h
                return True, None
            h, growth = self.h_abs, 1.0
        return False, self.TOO_SMALL_STEP

    def _error(self, h: float, y: Any) -> float:
        near = np.maximum(np.abs(y), np.abs(self.y))
        error, is_short = self.norm(self.stages[-1], near), h < 0.02 * (self.t - self.origin)
        return self.chatter.tightened(error, lambda: is_short and self.norm(y - self.y, near) < 30 * error)

    def _attempt(self, h: float) -> Any:
        stages, point, f = self.stages, self.y, self.f
        self.solve = self.factored(self.y, 1 / (GAMMA * h))
        for k in range(len(ARGUMENT)):
            if k:
                point = self.y + np.dot(ARGUMENT[k], stages[:k])
                f = self.fun(self.t, point)
            stages[k] = self.solve(f + self.mass / h * np.dot(COUPLING[k], stages[:k]))
        return point + stages[-1]

    def _dense_output_impl(self) -> DenseOutput:
        return _Cubic(self.t_old, self.t, self.y_old, self.y, np.dot(DENSE, self.stages[:-1]))


class _Cubic(DenseOutput):
    def __init__(self, t_old: float, t: float, first: Any, last: Any, bends: Any) -> None:
        super().__init__(t_old, t)
        self.terms = np.array([first, last, *bends]).T

    def _call_impl(self, t: Any) -> Any:
        s = (t - self.t_old) / (self.t - self.t_old)
        return self.terms @ np.array([1 - s, s, s * (1 - s), s * s * (1 - s)])
