"""A built model: solve one case, sweep many, find a parameter, take sensitivities, fit."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from symduct.inputs.names import match_name
from symduct.inputs.values import checked_columns, checked_values, entries_of, find_parameter, in_si, limits
from symduct.results import Solution, Sweep
from symduct.runtime.backends import open_problem
from symduct.runtime.errors import InputError
from symduct.runtime.indexed import entrywise
from symduct.runtime.problem import Options, Problem
from symduct.runtime.verification.sampling import check_sample, sample_of
from symduct.runtime.verification.verdict import verified
from symduct.sources.programs import programs_of

if TYPE_CHECKING:
    from symduct.branches import Branch
    from symduct.fits import Fit
    from symduct.models.language.model import Model
    from symduct.optima import Optimum

Values = Mapping[Any, Any] | None
Names = str | Iterable[str] | None
BACKENDS = ("auto", "native", "numpy")
_SETTINGS = ("rtol", "atol", "method", "max_steps", "max_step", "cells", "steady", "threads")
_NUMBERS = (float, int)


def build(
    model: Model | str | os.PathLike[str],
    backend: str = "auto",
    *,
    as_printed: bool = False,
    start: str | None = None,
) -> Solver:
    """Check `model`, which may be a library name or a path, compile its code, and return its solver.

    The path is that of a model file, or of a folder that `symduct generate` wrote, which is refused if it is stale.
    `backend` is "native", "numpy" or "auto", which prefers "native". `as_printed` undoes the model's errata,
    and `start` is the element at which a chain starts. Raises ModelError for wrong units or structure,
    InputError for a bad argument, and CompileError for "native" without a C compiler.

    >>> solver = symduct.build(model)
    """
    backend = match_name(backend, BACKENDS, "a back end")
    program_from = programs_of(model, as_printed)

    def problem_from(element: str | None) -> Problem:
        return open_problem(program_from(element), backend)

    return Solver(problem_from(start), problem_from)


class Solver:
    """What `build` returns. A new value of a parameter never recompiles.

    In each method, `values` gives parameters by name, as numbers in SI, texts such as "5 cm" or Pint
    quantities, and one that is left out takes its default. A bad name, value or setting raises InputError.
    """

    def __init__(self, problem: Problem, problem_from: Callable[[str], Problem] | None = None) -> None:
        self.problem = problem
        self.description = problem.description
        self._defaults = self.description.defaults
        self._limits = {parameter.name: limits(parameter) for parameter in self.description.parameters}
        self._problem_from = problem_from
        self._starts: dict[str, Solver] = {}
        self._cached_options = lru_cache(maxsize=64)(self.options)

    @property
    def backend(self) -> str:
        """Either "native" or "numpy"."""
        return self.problem.backend

    def solve(
        self,
        values: Values = None,
        rtol: float = 1e-8,
        atol: Any = None,
        *,
        method: str = "auto",
        max_steps: int = Options.max_steps,
        max_step: Any = None,
        cells: int | None = None,
        steady: bool = False,
        find: Names = None,
        such_that: Names = None,
        start: str | None = None,
        verify: bool = True,
    ) -> Solution:
        """Solve one case at `values`, and return its solution. A failed run raises nothing: read its status.

        `rtol` and `atol` are the tolerances. The latter may be given by unknown, and by default follows each
        one's size. `method` is "auto", "explicit", "stiff", "dopri5", "dop853" or "rodas". `max_step` is the
        longest step, and the run fails after `max_steps`, or four times as many while verifying. `cells` cuts
        up a space, `steady` asks for the steady state, and `start` is the element at which a chain starts.
        `find` names parameters to find, and `such_that` gives a condition for each, such as "P = 2 bar",
        "singular" or "transonic". `verify` estimates the errors, solves again where they are too large, and
        checks the residuals.

        >>> round(solver.solve({"k": "60 1/min"}).final["y"], 5)
        0.36788
        """
        solver = self if start is None else self.starting_at(start)
        try:
            options = solver._cached_options(rtol, atol, method, max_steps, max_step, cells, steady)
        except TypeError:
            options = solver.options(rtol, atol, method, max_steps, max_step, cells, steady)
        given = solver._checked(values)
        if find is None and such_that is None:
            problem, names = solver.problem, []
        else:
            problem, names = solver.finding(find, such_that), solver.parameter_names(find)
        verdict = verified(problem, given, options, names) if verify else None
        trace = problem.trace(given, options) if verdict is None else verdict.run.trace
        parameters = solver._defaults | given
        for name in names:
            parameters[name] = trace.final[name]
        return Solution(problem, trace, parameters, verdict, (given, options))

    def sweep(
        self,
        values: Values = None,
        rtol: float = 1e-8,
        threads: int | None = None,
        *,
        find: Names = None,
        such_that: Names = None,
        start: str | None = None,
        verify: bool = True,
        **settings: Any,
    ) -> Sweep:
        """Solve a case per row of the arrays in `values`, on `threads` or on every core, and return the
        sweep.

        A single value serves every row. `rtol`, `find`, `such_that`, `start` and the other `settings` are as
        for `solve`. With `verify`, a few cases are solved again and verified. The result's `verification` and
        `warnings` say what was found, and its values stay as they are.

        >>> solver.sweep({"k": [1, 2]}).final["y"].round(3)
        array([0.368, 0.135])
        """
        solver = self.starting_at(start)
        options = solver.options(rtol=rtol, threads=threads, **settings)
        columns = checked_columns(solver.description, {} if values is None else values)
        problem = solver.finding(find, such_that)
        options = dataclasses.replace(options, is_swept=problem is solver.problem)
        batch = problem.run(columns, options)
        found = {name: batch.final[name] for name in solver.parameter_names(find)}
        if not verify:
            return Sweep(problem, batch, columns | found, None, (columns, options))
        rows = sample_of(problem, len(batch.status))
        given = {name: column[rows] if np.size(column) > 1 else column for name, column in columns.items()}
        final = {name: column[rows] for name, column in batch.final.items()}
        check = check_sample(problem, options, list(found), rows, given, batch.status[rows], final)
        return Sweep(problem, batch, columns | found, check, (columns, options))

    def find(self, names: Names, such_that: Names, values: Values = None, **settings: Any) -> Solution:
        """The solution in which the parameters `names` meet the conditions `such_that`.

        What was found is in its `parameters`. `values` and `settings` are as for `solve`.

        >>> round(solver.find("k", "y = 0.5").parameters["k"], 4)
        0.6931
        """
        return self.solve(values, find=names, such_that=such_that, **settings)

    def follow(
        self, name: Any, to: Any, values: Values = None, *, verify: bool = True, **settings: Any
    ) -> Branch:
        """The branch of solutions as the parameter `name` goes from its value in `values` towards `to`.

        The branch goes round folds, and ends where the parameter leaves that range, at either end. Of an
        initial-value problem, the steady states are followed. `settings` are as for `solve`. With `verify`, a model
        with a space is followed on a second grid too. A chain raises InputError.

        >>> roots = symduct.Model("roots")
        >>> roots.equation("square", roots.unknown("x", guess=1) ** 2 - roots.parameter("a", 4))
        >>> branch = symduct.build(roots, "numpy").follow("a", -1)
        >>> len(branch.folds), branch.final["x"][[0, -1]]
        (1, array([ 2., -2.]))
        """
        from symduct.branches import Branch
        from symduct.runtime.studies.branches import Continuation

        names = self.parameter_names(name)
        if len(names) != 1:
            raise InputError(f"follow takes one parameter, or one entry of one, but got {len(names)}.")
        case, stop = self._defaults | self._checked(values), self._checked({names[0]: to})[names[0]]
        if stop == case[names[0]]:
            raise InputError(
                f"{names[0]} starts at {stop:g}, so there is no range to follow. Give another end."
            )
        return Branch(Continuation(self.problem, case, names[0], stop, self.options(**settings)), verify)

    def optimize(
        self,
        names: Any,
        minimize: Any = None,
        maximize: Any = None,
        such_that: Any = None,
        values: Values = None,
        *,
        start: str | None = None,
        verify: bool = True,
        **settings: Any,
    ) -> Optimum:
        """The best solution as the parameters `names` vary within their bounds. They are in its `parameters`.

        `minimize` or `maximize` is an expression of final values and parameters, as text or in SymPy.
        `such_that` lists equations and inequalities, such as "M <= 0.8" and "2 cm <= d <= 9 cm", and may hold
        "singular" or "transonic". `values` holds the other parameters, and any first guesses. `start`, `verify`
        and `settings` are as for `solve`. If the constraints cannot be met, or the search does not converge,
        nothing is raised: the status is "failed", and the message says why.

        >>> best = solver.optimize("k", maximize="k * y", such_that="0.1 <= k <= 5")
        >>> round(best.parameters["k"], 6), round(best.objective, 6)
        (1.0, 0.367879)
        """
        from symduct.inputs.goals import read_goal
        from symduct.optima import optimum_of

        solver = self.starting_at(start)
        goal = read_goal(solver.description, solver.parameter_names(names), minimize, maximize, such_that)
        return optimum_of(solver.problem, goal, solver._checked(values), solver.options(**settings), verify)

    def sensitivities(
        self,
        values: Values = None,
        names: Names = None,
        *,
        find: Names = None,
        such_that: Names = None,
        start: str | None = None,
        **settings: Any,
    ) -> dict[str, dict[str, float]]:
        """The derivatives of the final values at `values`, by output and then by each of `names`, or by all.

        With `find` and `such_that`, the found parameters move so that the conditions stay met. `start` and
        `settings` are as for `solve`.

        >>> round(solver.sensitivities(names="k")["y"]["k"], 4)
        -0.1353
        """
        from symduct.runtime.studies.sensitivity import sensitivities

        solver = self.starting_at(start)
        found = solver.parameter_names(find)
        wanted = solver.parameter_names(names) or [name for name in solver._defaults if name not in found]
        problem = solver.finding(find, such_that)
        slopes = sensitivities(problem, solver._checked(values), solver.options(**settings), wanted)
        return entrywise(self.description, {n: entrywise(self.description, row) for n, row in slopes.items()})

    def convergence(self, values: Values = None, **settings: Any) -> dict[str, Any]:
        """Each final value's observed order and error at `values`, from finer grids.

        `settings` are as for `solve`. A model without a space raises InputError.

        >>> study = symduct.build("dusty_bingham_pipe").convergence(cells=10, rtol=1e-5)
        """
        from symduct.runtime.studies.convergence import grid_convergence

        self.require_space("A convergence study")
        return grid_convergence(self.problem, self._checked(values), self.options(**settings))

    def fit(
        self,
        data: Any,
        find: Names,
        values: Values = None,
        *,
        hold_out: float | None = None,
        seed: int = 0,
        start: str | None = None,
        **settings: Any,
    ) -> Fit:
        """The fit of the parameters `find` to measured `data`: a table's path, or its columns by name.

        `values` holds the first guesses and the other parameters. `hold_out` is the share of the rows, chosen
        at random from `seed`, that the fit does not see and is then tested on. `start` and `settings` are as for
        `solve`.

        >>> fit = solver.fit({"t": [0.25, 0.5, 1], "y": [0.78, 0.61, 0.37]}, "k")
        >>> round(fit.parameters["k"], 2)
        0.99
        """
        from symduct.fits import Fit
        from symduct.inputs.measurements import measurements
        from symduct.runtime.studies.fitting import fit
        from symduct.runtime.studies.hold_out import fit_and_test

        solver = self.starting_at(start)
        names, options = solver.parameter_names(find), solver.options(**settings)
        columns = measurements(solver.description, data)
        task = solver.problem, columns, names, solver._checked(values), options
        if hold_out is None:
            return Fit(solver.description, columns, fit(*task))
        share, seed = _setting("hold_out", hold_out, ""), _count("seed", seed)
        return Fit(solver.description, columns, *fit_and_test(*task, share, seed))

    def options(
        self,
        rtol: float = 1e-8,
        atol: Any = None,
        method: str = "auto",
        max_steps: int = Options.max_steps,
        max_step: Any = None,
        cells: int | None = None,
        steady: bool = False,
        threads: int | None = None,
        **unknown: Any,
    ) -> Options:
        """The settings of a solve, checked and in SI."""
        for name in unknown:
            raise InputError(f"Write {match_name(name, _SETTINGS, 'a setting')!r} in place of {name!r}.")
        if cells is not None:
            self.require_space("cells")
        return Options(
            rtol=_setting("rtol", rtol, ""),
            atol=self._atol(atol),
            method=str(method).lower(),
            max_steps=_count("max_steps", max_steps),
            max_step=None
            if max_step is None
            else _setting("max_step", max_step, self.description.coordinate.unit),
            cells=None if cells is None else _count("cells", cells),
            steady=bool(steady),
            threads=None if threads is None else _count("threads", threads),
        )

    def require_space(self, what: str) -> None:
        """Raise InputError, which names `what` needs one, if the model has no space."""
        if self.description.space is None:
            raise InputError(f"{what} is for a model with a space, and {self.description.name} has none.")

    def finding(self, find: Names, such_that: Names) -> Problem:
        """The problem that finds these parameters in every case; the plain one if there are none."""
        names, conditions = self.parameter_names(find), _as_list(such_that)
        if not names and not conditions:
            return self.problem
        from symduct.inputs.conditions import parse_condition
        from symduct.runtime.studies.shooting import ShootingProblem

        return ShootingProblem(
            self.problem, names, [parse_condition(self.description, text) for text in conditions]
        )

    def starting_at(self, element: str | None) -> Solver:
        """The solver of a chain from the named element on."""
        if element is None:
            return self
        if element not in self._starts:
            if self._problem_from is None:
                raise InputError("This solver cannot start elsewhere. Pass start to symduct.build.")
            self._starts[element] = Solver(self._problem_from(element), self._problem_from)
        return self._starts[element]

    def __repr__(self) -> str:
        return f"<Solver {self.description.name}, {self.backend}>"

    def __reduce__(self) -> Any:
        return Solver, (self.problem,)

    def _checked(self, values: Values) -> dict[str, float]:
        if values is None:
            return {}
        # Exact names with plain numbers need no more than this loop, which matters beside a solve of microseconds.
        given = {}
        try:
            for name, value in values.items():
                low, high = self._limits[name]
                if not (isinstance(value, _NUMBERS) and low <= value <= high):
                    break
                given[name] = float(value)
            else:
                return given
        except KeyError, AttributeError:
            pass
        return checked_values(self.description, values)

    def parameter_names(self, names: Names) -> list[str]:
        """The parameters that `names` mean, as the model spells them."""
        each = (entry for name in _as_list(names) for entry in entries_of(self.description, name))
        found = [find_parameter(self.description, name).name for name in each]
        if len(set(found)) < len(found):
            raise InputError(f"A parameter is named twice in {', '.join(found)}.")
        return found

    def _atol(self, atol: Any) -> float | dict[str, float] | None:
        if not isinstance(atol, Mapping):
            return None if atol is None else _setting("atol", atol, "")
        variables = (*self.description.brief, *self.description.fields)
        units = {variable.name: variable.unit for variable in variables if variable.role == "unknown"}
        units |= {
            name: units[names[0]] for name, names in self.description.arrays.items() if names[0] in units
        }
        named = {
            match_name(name, units, f"an unknown of {self.description.name}"): atol[name] for name in atol
        }
        # A tolerance on a temperature is a difference.
        units = {name: "delta_degC" if unit == "K" else unit for name, unit in units.items()}
        return {name: _setting(f"atol of {name}", value, units[name]) for name, value in named.items()}


def _as_list(names: Any) -> list[Any]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _setting(name: str, value: Any, unit: str) -> float:
    try:
        return float(in_si(value, unit))
    except (InputError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None


def _count(name: str, value: Any) -> int:
    number = _setting(name, value, "")
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, but got {value!r}.")
    return int(number)
