"""The discretised equations M y' = f(t, y) on NumPy, as runtime/native/field_system.h has them in C."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg import lapack

from symduct.runtime.fields.layout import INTEGRAL, LEAST, ROW_FACE, ROW_SPACING, ROW_VALUES, ROW_X, Layout

PAD = 6


class System:
    """`loops` are the generated functions. They read the padded table `w` and the scalars `z`."""

    def __init__(self, layout: Layout, loops: Mapping[str, Callable[..., Any]], cells: int) -> None:
        self.layout, self.loops, self.n = layout, loops, cells + 2
        fields, self.banded = layout.fields, layout.fields * self.n
        self.w = np.zeros((ROW_VALUES + 3 * fields + layout.geometry, self.n + 2 * PAD))
        self.table = self.w[:, PAD:-PAD]
        self.values, self.stored_rates, self.geometry, self.fluxes = np.split(
            self.table[ROW_VALUES:], [fields, 2 * fields, 2 * fields + layout.geometry]
        )
        self.z = np.zeros(2 + fields + layout.lumped + len(layout.kinds))
        self.ranges, self.border, self.probes = np.split(self.z[2:], [fields, layout.groups])
        self.c = np.zeros(layout.constants)
        mass = np.array(layout.mass, dtype=float)
        self.mass = np.append(np.repeat(mass[:fields], [1, cells, 1], axis=1), mass[fields:, 1])
        self.starts = np.array(layout.group_starts(cells))
        self.lengths = np.diff(self.starts, append=self.mass.size)

    def apply(self, name: str, out: Any, lo: int = 0, hi: int = 0) -> Any:
        """Runs a loop over the nodes from `lo` to `hi`, or once if it is about scalars."""
        self.loops[name](self.c, self.z, self.w, out[:, lo:hi] if hi else out, lo + PAD, hi + PAD)
        return out

    def lay_out(self, parameters: Any, y: Any) -> Any:
        """Makes the grid and the initial state. Returns both coordinates' ends, then each group's scale."""
        n, groups = self.n, self.layout.groups
        self.loops["setup"](parameters, self.c)
        extent = self.apply("extent", np.zeros(4 + 2 * groups))
        start, end = extent[2:4]
        self.z[:2] = extent[0], (end - start) / (n - 2)
        self.x, self.faces, width = self.table[ROW_X], self.table[ROW_FACE], self.z[1]
        self.x[:], self.faces[:] = start + (np.arange(n) - 0.5) * width, start + np.arange(n) * width
        self.x[0], self.x[-1], self.faces[-2:] = start, end, end
        self.table[ROW_SPACING, :-1] = np.repeat([2, 1, 2], [1, n - 3, 1]) / width
        self.apply("geometry", self.geometry, 0, n - 1)
        self.apply("initial", self.as_fields(y), 0, n)
        y[self.banded :] = extent[4 + groups + self.layout.fields :]
        return extent[: 4 + groups]

    def as_fields(self, y: Any) -> Any:
        return y[: self.banded].reshape(-1, self.n)

    def load(self, t: float, y: Any) -> None:
        self.z[0], self.values[:], self.border[:] = t, self.as_fields(y), y[self.banded :]

    def hold_ranges(self, y: Any) -> None:
        """The limiter leaves alone any gradient that is mild beside a field's range."""
        if self.layout.reach > 1:
            self.ranges[:] = np.ptp(self.as_fields(y), axis=1)

    def rates(self, t: float, y: Any) -> Any:
        f, n, layout = np.empty(y.size), self.n, self.layout
        self.load(t, y)
        self.apply("fluxes", self.fluxes, 0, n - 1)
        for name, lo, hi in ("cells", 1, n - 1), ("first_wall", 0, 1), ("last_wall", n - 1, n):
            self.apply(name, self.as_fields(f), lo, hi)
        self.apply("lumped", f[self.banded :])
        if layout.coupled:
            sums = self._probes("coupled_places", "coupled", layout.kinds[: layout.coupled])
            f[-layout.coupled :] = sums - y[-layout.coupled :]
        return f

    def linearise(self) -> Any:
        """Takes the Jacobian at the state last loaded. Returns the slope by the coordinate."""
        n, layout = self.n, self.layout
        fields, diagonals = layout.fields, 2 * layout.reach + 1
        slopes = np.zeros(((diagonals * fields + layout.border + 1) * fields, n))
        for name, lo, hi in ("cell", 1, n - 1), ("first_wall", 0, 1), ("last_wall", n - 1, n):
            self.apply(f"{name}_slopes", slopes, lo, hi)
        blocks, columns = np.split(_finite(slopes), [diagonals * fields * fields])
        self.blocks, self.columns = (
            blocks.reshape(diagonals, fields, fields, n),
            columns.reshape(-1, self.banded),
        )
        self.corner = _finite(self.apply("lumped_slopes", np.zeros(layout.border * (layout.border + 1))))
        self.corner = self.corner.reshape(layout.border, layout.border + 1)
        self.rows = np.zeros((layout.border, self.banded))
        if layout.coupled:
            self._linearise_probes()
        return np.append(self.columns[-1], self.corner[:, -1])

    def factor(self, shift: float) -> None:
        """Factors shift M - J. With an infinite shift, the differential rows become those of the identity."""
        n, fields, reach = self.n, self.layout.fields, self.layout.reach
        kept, diagonal = (
            (1 - self.mass, self.mass) if shift == np.inf else (self.mass * 0 + 1, shift * self.mass)
        )
        blocks = -self.blocks * self.as_fields(kept)[:, None]
        blocks[reach, range(fields), range(fields)] += self.as_fields(diagonal)
        # Pivoting compares rows, and those at a wall are of quite another size.
        self.scales = 1 / np.abs(blocks).max(axis=(0, 2))
        blocks *= self.scales[:, None]
        self.half = half = (reach + 1) * fields - 1
        band = np.zeros((n + 2 * reach, fields, 3 * half + 1))
        a, b = np.indices((fields, fields))
        for d in range(2 * reach + 1):
            band[d : d + n, b, 2 * half + (reach - d) * fields + a - b] = blocks[d].transpose(2, 0, 1)
        self.lu, self.pivots, _ = lapack.dgbtrf(band[reach:-reach].reshape(self.banded, -1).T, half, half)
        if self.layout.border:
            self.solved = np.array([self._solve_band(kept[: self.banded] * c) for c in self.columns[:-1]]).T
            slopes = self.corner[:, :-1] + self.rows @ self.solved
            self.schur = lapack.dgetrf(np.diag(diagonal[self.banded :]) - kept[self.banded :, None] * slopes)[
                :2
            ]

    def solve(self, b: Any) -> Any:
        x = self._solve_band(b)
        if not self.layout.border:
            return x
        border = lapack.dgetrs(*self.schur, b[self.banded :] + self.rows @ x)[0]
        return np.append(x + self.solved @ border, border)

    def observe(self, t: float, y: Any) -> Any:
        """The scalar outputs, then the watched values."""
        layout = self.layout
        self.load(t, y)
        if layout.reports_rates:
            self.stored_rates[:] = self.as_fields(self.rates(t, y))
        for _ in range(layout.nesting):
            self.probes[:] = self._probes("probe_places", "probes", layout.kinds[layout.coupled :])
        return self.apply("scalars", np.empty(len(layout.outputs) + len(layout.watch)))

    def _solve_band(self, b: Any) -> Any:
        ordered = (self.as_fields(b) * self.scales).T.ravel()
        return (
            lapack.dgbtrs(self.lu, self.half, self.half, ordered, self.pivots)[0]
            .reshape(self.n, -1)
            .T.ravel()
        )

    def _probes(self, places: str, bodies: str, kinds: list[int]) -> list[float]:
        limits = self.apply(places, np.empty(2 * len(kinds))).reshape(-1, 2)
        rows = self.apply(bodies, np.empty((len(kinds), self.n)), 0, self.n)
        return [
            np.fmin.reduce(row, initial=np.inf)
            if kind == LEAST
            else _weighted(row, self._weights(kind, *place))
            for kind, place, row in zip(kinds, limits, rows, strict=True)
        ]

    def _weights(self, kind: int, a: float, b: float) -> Any:
        """The weight of each node: by the midpoint rule, or of the cubic through the nearest four."""
        x, width, weights = self.x, self.z[1], np.zeros(self.n)
        slack = 1e-9 * width
        if not (x[0] - slack <= a <= x[-1] + slack and x[0] - slack <= b <= x[-1] + slack):
            weights[0] = np.nan
        elif kind == INTEGRAL:
            weights[1:-1] = np.sign(b - a) * np.diff(np.clip(self.faces[:-1], min(a, b), max(a, b)))
        elif not x[0] + slack < a < x[-1] - slack:
            weights[0 if a <= x[0] + slack else -1] = 1
        else:
            first = min(max(int((a - x[0]) / width + 0.5) - 1, 0), self.n - 4)
            for i in range(first, first + 4):
                weights[i] = np.prod([(a - x[j]) / (x[i] - x[j]) for j in range(first, first + 4) if j != i])
        return weights

    def _linearise_probes(self) -> None:
        layout, n = self.layout, self.n
        places = self.apply("coupled_places", np.empty(2 * layout.coupled)).reshape(-1, 2)
        slopes = np.zeros((layout.coupled * (3 * layout.fields + layout.border + 1), n))
        slopes = _finite(self.apply("coupled_slopes", slopes, 0, n)).reshape(layout.coupled, -1, n)
        for p, row in enumerate(range(layout.lumped, layout.border)):
            weighted = slopes[p] * self._weights(layout.kinds[p], *places[p])
            behind, here, ahead = weighted[: 3 * layout.fields].reshape(3, -1, n)
            here[:, :-1] += behind[:, 1:]
            here[:, 1:] += ahead[:, :-1]
            self.rows[row], self.corner[row] = here.ravel(), weighted[3 * layout.fields :].sum(axis=1)
            self.corner[row, row] -= 1
        self._linearise_places(places)

    def _linearise_places(self, here: Any) -> None:
        """A place or a limit may move with the border or the coordinate. That slope is taken by differences."""
        layout, first = self.layout, 2 + self.layout.fields
        for column, k in enumerate([*range(first, first + layout.border), 0]):
            kept = self.z[k]
            nudge = 1e-8 * (kept or 1.0)
            self.z[k] += nudge
            there = self.apply("coupled_places", np.empty(here.size)).reshape(-1, 2)
            self.z[k] = kept
            for p in np.flatnonzero((here != there).any(axis=1)):
                body = self.apply("coupled", np.empty((layout.coupled, self.n)), 0, self.n)[p]
                change = self._weights(layout.kinds[p], *there[p]) - self._weights(layout.kinds[p], *here[p])
                self.corner[layout.lumped + p, column] += np.nan_to_num(_weighted(body, change) / nudge)


def _finite(slopes: Any) -> Any:
    """An infinite slope, as of a root at zero, counts as none. Error control makes up for it."""
    slopes[~np.isfinite(slopes)] = 0
    return slopes


def _weighted(row: Any, weights: Any) -> float:
    return np.where(weights == 0, 0, row) @ weights
