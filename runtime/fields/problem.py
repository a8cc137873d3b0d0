"""A model with a space, behind the one interface that sweeps, shooting and fitting build on."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from symduct.runtime.description import Description
from symduct.runtime.errors import InputError
from symduct.runtime.fields.case import Case, Engine
from symduct.runtime.fields.compiled import CompiledMarch, declare
from symduct.runtime.fields.layout import LOOSEST, Layout
from symduct.runtime.fields.march import March
from symduct.runtime.native.compiler import library
from symduct.runtime.problem import FAILED, Array, Batch, Options

_STIFF = ("auto", "stiff", "rodas")
# Tangents are differences of runs at this tolerance, with parameters moved by this fraction.
_TANGENT_RTOL, _TANGENT_STEP = 1e-10, 1e-4


class FieldProblem:
    """`backend` is "native" or "numpy". The first raises CompileError if it cannot be had."""

    def __init__(self, program: Callable[[str], str], backend: str) -> None:
        self._program, self.backend = program, backend
        data = json.loads(program("layout"))
        self.description, self._layout = Description.from_json(data["description"]), Layout(**data["fields"])
        if backend == "native":
            self._library = declare(library(program("c")))
        else:
            self._loops: dict[str, Any] = {"np": np, "special": special}
            exec(compile(program("numpy"), f"<{self.description.name}>", "exec"), self._loops)

    def __reduce__(self) -> Any:
        parts = "chain", "layout", "c", "numpy"
        return FieldProblem, ({part: self._program(part) for part in parts}.__getitem__, self.backend)

    def trace(self, values: Mapping[str, float], options: Options) -> Case:
        parameters = np.array(list((self.description.defaults | dict(values)).values()), dtype=float)
        return self._case(parameters, options, np.nan, keep=True)

    def run(
        self,
        values: Mapping[str, ArrayLike],
        options: Options,
        *,
        stop: ArrayLike | None = None,
        seeds: Mapping[str, ArrayLike] | None = None,
    ) -> Batch:
        defaults = self.description.defaults
        columns = [values.get(name, default) for name, default in defaults.items()]
        columns += [(seeds or {}).get(name, 0.0) for name in defaults]
        table = np.column_stack(
            np.broadcast_arrays(*map(np.ravel, [*columns, np.nan if stop is None else stop]))
        )
        parameters, directions, stops = np.split(
            table.astype(float), [len(defaults), 2 * len(defaults)], axis=1
        )
        if seeds is None:
            return self._batch(parameters, stops[:, 0], options)
        options = dataclasses.replace(options, rtol=min(options.rtol, _TANGENT_RTOL))
        batch = self._batch(parameters, stops[:, 0], options)
        batch.tangent = self._tangent(batch, parameters, directions, stops[:, 0], options)
        return batch

    def _tangent(
        self, batch: Batch, parameters: Array, directions: Array, stops: Array, options: Options
    ) -> dict[str, Array]:
        """Differences of second order, which are one-sided next to a bound."""
        described = self.description.parameters
        sizes = np.where(parameters == 0, [abs(p.default) or 1.0 for p in described], np.abs(parameters))
        pace = (np.abs(directions) / sizes).max(axis=1, initial=0)
        step = _TANGENT_STEP / np.where(pace > 0, pace, 1)
        low = np.array([-np.inf if p.low is None else p.low for p in described])
        high = np.array([np.inf if p.high is None else p.high for p in described])

        def moved(by: Array) -> Array:
            return parameters + by[:, None] * directions

        def is_allowed(by: Array) -> Any:
            return ((low <= moved(by)) & (moved(by) <= high)).all(axis=1)

        a = np.where(is_allowed(step), step, -step)
        b = np.where(is_allowed(-a), -a, 2 * a)
        first, second = (self._batch(moved(by), stops, options) for by in (a, b))
        spoilt = np.where((first.status == FAILED) | (second.status == FAILED), np.nan, 0)
        with np.errstate(all="ignore"):
            return {
                name: ((first.final[name] - here) * b / a - (second.final[name] - here) * a / b) / (b - a)
                + spoilt
                for name, here in batch.final.items()
            }

    def _batch(self, parameters: Array, stops: Array, options: Options) -> Batch:
        def solve(k: int) -> Case:
            return self._case(parameters[k].copy(), options, stops[k], keep=False)

        threads = min(len(stops), options.threads or os.cpu_count() or 1) if self.backend == "native" else 1
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                cases = list(pool.map(solve, range(len(stops))))
        else:
            cases = list(map(solve, range(len(stops))))
        return Batch(
            status=np.array([case.status for case in cases], dtype=np.int8),
            final={name: np.array([case.final[name] for case in cases]) for name in self._layout.outputs},
            remaining=np.array([case.remaining for case in cases]),
            steps=np.array([case.count for case in cases], dtype=np.int64),
            outside=np.array([case.outside for case in cases], dtype=np.int64),
            message=[case.message for case in cases].__getitem__,
        )

    def _case(self, parameters: Array, options: Options, stop: float, keep: bool) -> Case:
        if options.method not in _STIFF:
            raise InputError(f"A model with a space is stiff, so method must be one of {', '.join(_STIFF)}.")
        layout, cells, atol = self._layout, int(options.cells or self._layout.cells), options.atol
        named = (
            atol
            if isinstance(atol, Mapping)
            else dict.fromkeys(layout.states, -1.0 if atol is None else atol)
        )
        rtol = min(max(options.rtol, 1e-13), LOOSEST)
        settings = np.array(
            [rtol, options.max_step or np.inf, *(named.get(name, -1.0) for name in layout.states)]
        )

        def begin() -> tuple[Engine, int]:
            native = self.backend == "native"
            engine = (
                CompiledMarch(layout, self._library, cells) if native else March(layout, self._loops, cells)
            )
            return engine, engine.begin(parameters, settings)

        return Case(self.description, begin, options, stop, keep)
