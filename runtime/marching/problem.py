"""What the two back ends share for a model that is marched: cases in, a table of results out."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symduct.runtime.errors import InputError
from symduct.runtime.indexed import by_name
from symduct.runtime.marching import layout as rows
from symduct.runtime.marching.diagnosis import explain, load_module
from symduct.runtime.marching.layout import Layout
from symduct.runtime.problem import FAILED, MAX_STEPS, Array, Batch, Options, Problem, Program
from symduct.runtime.tables import WithTables

# With a looser rtol, linearly implicit steps chatter across a sharp bend in a flux, and take longer. With a
# tighter one, their error estimate is rounding.
_FIELD_RTOLS = 1e-13, 1e-4
# Each row of a table takes a step or more, so the default limit on steps grows with a long one.
_MANY_KNOTS, _STEPS_PER_KNOT = 10_000, 10
_DIFFERENCE_STEP, _DIFFERENCE_RTOL = 1e-5, 1e-11

# The part that has the kernel for Taylor's method.
SERIES = "c+series"


def kernel_name(target: str, tangent: bool = False, jacobian: bool = False, precise: bool = False) -> str:
    """The part of a program that holds one variant of the kernel. That for NumPy always has its Jacobian."""
    return target + "+tangent" * tangent + "+jacobian" * (jacobian and target == "c") + "+precise" * precise


@dataclasses.dataclass(frozen=True)
class Cases:
    """Each column is one number for all cases, or an array: the parameters, any seeds, the stop, the seed's size."""

    columns: Sequence[Array]
    count: int
    tangent: bool = False

    def chosen(self, indices: NDArray[np.intp]) -> Cases:
        return Cases([c[indices] if c.ndim else c for c in self.columns], len(indices), self.tangent)

    def row(self, index: int) -> Array:
        return np.array([column[index] if column.ndim else column for column in self.columns])


@dataclasses.dataclass(frozen=True)
class Resume:
    """A point to go on from: the states, the side of each root and of the end, and a step with the clock's sign."""

    states: Array
    sides: Array
    step: float


@dataclasses.dataclass(frozen=True)
class Dynamics:
    """A model's vector field, as its NumPy kernel, and the means to integrate on from any state."""

    layout: Layout
    kernel: dict[str, Any]
    resumed: Callable[[Array, Options, Resume | None], MarchedTrace]


@runtime_checkable
class HasDynamics(Protocol):
    """What a problem offers beyond `Problem` if a study may work on its equations. A wrapper passes it on."""

    def dynamics(self) -> Dynamics | None: ...


def dynamics_of(problem: Problem) -> Dynamics | None:
    """None for a problem that is not one system of ordinary differential equations, such as a chain."""
    return problem.dynamics() if isinstance(problem, HasDynamics) else None


class MarchedProblem:
    backend = ""

    def __init__(self, program: Program) -> None:
        self.program = WithTables(program)
        self.layout = Layout.parse(program("layout"))
        self.description = self.layout.description
        self._modules: dict[tuple[str, int], dict[str, Any]] = {}
        self._last_adapted: tuple[Options | None, Options] = None, Options()
        layout = self.layout
        is_stiff = layout.description.space is not None or layout.implicit
        self._is_plain = not (is_stiff or layout.unlocated_jumps or layout.knots > _MANY_KNOTS)

    def results(self, cases: Cases, options: Options) -> Array:
        """The table that `runtime.marching.layout` describes."""
        raise NotImplementedError

    def resumed(self, parameters: Array, options: Options, resume: Resume | None) -> MarchedTrace:
        """The rest of the case that a trace's `parameters` describe, or else the whole of it."""
        raise NotImplementedError

    def adapted(self, options: Options) -> Options:
        """The options as they apply to this model. The same ones again give the same object, which is set up."""
        if self._is_plain:
            return options
        last = self._last_adapted
        if last[0] is not options:
            last = self._last_adapted = options, self._adapted(options)
        return last[1]

    def _adapted(self, options: Options) -> Options:
        """Fields and algebraic rows make a model stiff from the start."""
        if self.layout.knots > _MANY_KNOTS and options.max_steps >= Options.max_steps:
            needed = min(Options.max_steps + _STEPS_PER_KNOT * self.layout.knots, MAX_STEPS)
            options = dataclasses.replace(options, max_steps=max(options.max_steps, needed))
        if self.layout.unlocated_jumps:
            # A step across a jump errs by more than its estimate, and a search would see that as noise.
            tighter = max(options.rtol / 30, (options.rtol * _DIFFERENCE_RTOL) ** 0.5)
            options = dataclasses.replace(options, rtol=min(options.rtol, tighter))
        if self.description.space is None and not self.layout.implicit:
            return options
        least, most = (0.0, np.inf) if self.description.space is None else _FIELD_RTOLS
        rtol = min(max(options.rtol, least), most)
        return dataclasses.replace(
            options, rtol=rtol, method="stiff" if options.method == "auto" else options.method
        )

    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        cases, names = self._cases(values, stop, seeds), self.layout.outputs
        options = self.adapted(options)
        table = self.results(cases, options)
        if cases.tangent:
            self._mend_tangents(cases, options, table)
        outputs = table[rows.FIRST_OUTPUT :]
        return Batch(
            status=self.layout.statuses[table[rows.REASON].astype(np.intp)],
            final=dict(zip(names, outputs, strict=False)),
            remaining=table[rows.REMAINING],
            steps=table[rows.STEPS].astype(np.int64),
            outside=table[rows.OUTSIDE].astype(np.int64),
            message=lambda index: self.explain(cases.row(index), table[:, index], options),
            tangent=dict(zip(names, outputs[len(names) :], strict=False)) if cases.tangent else {},
        )

    def explain(self, parameters: Array, column: Array, options: Options, states: Array | None = None) -> str:
        """A table of results has no room for arrays, so a failure among them is solved again to be explained."""
        layout = self.layout.sized(options)
        if states is None and column[rows.REASON] < 0:
            again = self.resumed(parameters, options, None) if layout.arrays else None
            states = again.states()[-1] if again else column[-len(layout.states) :]
        return explain(layout, lambda: self.module("provenance", layout), parameters, column, states, options)

    def module(self, part: str, layout: Layout) -> dict[str, Any]:
        """A part that is Python, loaded for a size of the grid."""
        if (part, layout.grid_size) not in self._modules:
            self._modules[part, layout.grid_size] = load_module(self.program(part), n=layout.grid_size)
        return self._modules[part, layout.grid_size]

    def dynamics(self) -> Dynamics | None:
        return (
            None
            if self.layout.arrays
            else Dynamics(self.layout, self.module("numpy", self.layout), self.resumed)
        )

    def __reduce__(self) -> Any:
        variants = [(False, False), (True, False)] + [(True, True)] * (not self.layout.arrays)
        kernels = {
            kernel_name(t, tangent, *v) for t in ("numpy", "c") for tangent in (False, True) for v in variants
        }
        kernels |= {SERIES} if self.layout.expandable else set()
        parts = ["chain", "layout", "provenance", "residuals", *sorted(kernels)]
        return type(self), (self.program.stored(parts),)

    def _cases(
        self, values: Mapping[str, ArrayLike], stop: ArrayLike | None, seeds: Mapping[str, ArrayLike] | None
    ) -> Cases:
        defaults = self.description.defaults
        for name in (values.keys() | (seeds or {}).keys()) - defaults.keys():
            raise InputError(f"{name!r} is not a parameter of {self.description.name}.")
        columns = [np.asarray(values.get(name, default), float) for name, default in defaults.items()]
        size: Any = 1e-100
        if seeds is not None:
            directions = [np.asarray(seeds.get(name, 0.0), float) for name in defaults]
            for value, direction in zip(columns, directions, strict=True):
                if direction.any():
                    size = np.maximum(size, np.abs(direction / np.where(value == 0, 1.0, value)))
            columns += directions
        columns += [np.asarray(np.nan if stop is None else stop, float), np.asarray(size)]
        shape = np.broadcast_shapes(*(column.shape for column in columns if column.ndim))
        flat = [np.ascontiguousarray(np.broadcast_to(c, shape)).ravel() if c.ndim else c for c in columns]
        return Cases(flat, int(np.prod(shape)), seeds is not None)

    def _mend_tangents(self, cases: Cases, options: Options, table: Array) -> None:
        """Where tangents could not be carried, as along a slide or from an infinite slope, take differences."""
        indices = np.flatnonzero((table[rows.REASON] < 0) | self.layout.unlocated_jumps)
        if not indices.size:
            return
        chosen, known, count = cases.chosen(indices), len(self.description.defaults), len(self.layout.outputs)
        outputs = slice(rows.FIRST_OUTPUT, rows.FIRST_OUTPUT + count)
        step = _DIFFERENCE_STEP / chosen.columns[-1]

        def moved(sign: int, tolerance: float) -> Array:
            pairs = zip(chosen.columns[:known], chosen.columns[known : 2 * known], strict=True)
            columns = [np.asarray(value + sign * step * direction) for value, direction in pairs]
            plain = Cases([*columns, *chosen.columns[-2:]], chosen.count)
            return self.results(plain, dataclasses.replace(options, rtol=tolerance))

        centre = moved(0, options.rtol)
        table[: outputs.stop, indices] = centre[: outputs.stop]
        table[-len(self.layout.states) :, indices] = centre[outputs.stop :]
        table[outputs.stop : outputs.stop + count, indices] = np.nan
        if (self.layout.statuses[centre[rows.REASON].astype(np.intp)] == FAILED).all():
            return
        tolerance = min(options.rtol, _DIFFERENCE_RTOL)
        ends = [moved(sign, tolerance) for sign in (1, 0, -1)]
        up, middle, down = (np.where(end[rows.REASON] >= 0, end[outputs], np.nan) for end in ends)
        with np.errstate(all="ignore"):
            one_sided = np.where(np.isnan(down), up - middle, middle - down)
            slopes = np.where(np.isnan(up - down), one_sided, (up - down) / 2) / step
        table[outputs.stop : outputs.stop + count, indices] = slopes


class MarchedTrace:
    """The part of `Trace` that a case's column of results gives."""

    marks: list[tuple[str, float]] = []
    # The grid and the results over it where the case ended, a row for each.
    last_profiles: Array

    def __init__(
        self, problem: MarchedProblem, parameters: Array, column: Array, options: Options, method: str
    ) -> None:
        self.problem, self.parameters, self.column, self.options = problem, parameters, column, options
        self.method = method

    @property
    def grid(self) -> Array | None:
        return None if self.problem.description.space is None else self.last_profiles[0]

    @property
    def count(self) -> int:
        """The steps that were tried."""
        return int(self.column[rows.STEPS])

    @property
    def reason(self) -> int:
        return int(self.column[rows.REASON])

    @property
    def status(self) -> int:
        return int(self.problem.layout.statuses[self.reason])

    @property
    def has_jumps(self) -> bool:
        """Whether the steps may hold a point on each side of a reset."""
        return bool(self.problem.layout.resets)

    @property
    def has_piled_up(self) -> bool:
        roots = self.problem.layout.roots
        return 0 <= self.reason < len(roots) and roots[self.reason].kind == "event"

    @property
    def outside(self) -> int:
        return int(self.column[rows.OUTSIDE])

    @cached_property
    def message(self) -> str:
        states = self.states()[-1] if self.reason < 0 and self.problem.layout.arrays else None
        return self.problem.explain(self.parameters, self.column, self.options, states)

    @cached_property
    def final(self) -> dict[str, float]:
        if self.problem.description.long:
            return by_name(self.problem.description, self.column[rows.FIRST_OUTPUT :])
        return dict(zip(self.problem.layout.outputs, self.column[rows.FIRST_OUTPUT :].tolist(), strict=False))

    @property
    def events(self) -> list[tuple[str, float]]:
        roots, met = self.problem.layout.roots, self.passed()
        if 0 <= self.reason < len(roots) and roots[self.reason].kind == "terminal":
            met = [*met, (self.reason, self.column[rows.FIRST_OUTPUT])]
        return [(roots[k].label, float(x)) for k, x in met]

    def sample(self, points: Array) -> dict[str, Array]:
        points = np.asarray(points, float)
        last = self.column[rows.FIRST_OUTPUT :][: len(self.problem.description.outputs)]
        table = last[:, None].repeat(points.size, axis=1)
        layout, (inside,) = self.problem.layout, (points != last[0]).ravel().nonzero()
        profiles = self.last_profiles[:, None].repeat(points.size, axis=1) if layout.profiles else table[:0]
        if inside.size:
            table[:, inside], between = self.outputs_at(points[inside])
            if layout.profiles:
                profiles[:, inside] = between.reshape(inside.size, len(profiles), -1).swapaxes(0, 1)
        table[0] = points
        if layout.description.long:
            return by_name(layout.description, table, zip(layout.profiles[1:], profiles[1:], strict=True))
        return dict(zip([*layout.outputs, *layout.profiles[1:]], [*table, *profiles[1:]], strict=True))

    @property
    def steps(self) -> Array:
        raise NotImplementedError

    def states(self) -> Array:
        """A row for the start, and one after every step."""
        raise NotImplementedError

    def switchings(self) -> NDArray[np.intp]:
        """The places among the `steps` at which a switch has changed its side."""
        layout = self.problem.layout
        sides = self.sides()[:, [k for k, root in enumerate(layout.roots) if root.kind == "switch"]]
        return 1 + np.flatnonzero((sides[1:] != sides[:-1]).any(axis=1))

    def sides(self) -> Array:
        """The side of each root and of the end, in a row for each of the `steps`."""
        raise NotImplementedError

    def passed(self) -> list[tuple[int, float]]:
        """The root and the coordinate of each event that did not end the run."""
        raise NotImplementedError

    def outputs_at(self, points: Array) -> tuple[Array, Array]:
        """A row for each output, and then the profiles in a row for each point."""
        raise NotImplementedError


def steps_before(steps: Array, points: ArrayLike) -> Any:
    """For each point, the last step that does not lie beyond it."""
    places = np.asarray(points)
    if steps[-1] < steps[0]:
        steps, places = -steps, -places
    return np.maximum.accumulate(steps)[1:].searchsorted(places, side="right")
