"""The solvers under test. Each maker takes a problem and a tolerance, compiles, and returns a runner.

A runner takes cases and returns the seconds that count and the final states by name.
"""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np
import sympy as sp
from problems import Problem
from translation import Translation, evaluate

import symduct
from symduct.codegen.graph.derivatives import directional, jacobian
from symduct.codegen.graph.nodes import ancestors

Runner = Callable[[dict[str, Any]], tuple[float, dict[str, Any]]]
Maker = Callable[[float], Runner]
translated = cache(Translation)
built = cache(symduct.build)
# The clock has no natural end. The gap's event comes long before this.
FAR = 1e30
# LSODA can stall for good at a jump. A case is given up after this many steps, and its run meets no error.
STALLED = 20_000
# run.py puts the processor's time in its place on request.
clock = time.perf_counter


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    begun = clock()
    result = work()
    return clock() - begun, result


def by_name(form: Translation, rows: Any) -> dict[str, Any]:
    return dict(zip(form.names, np.asarray(rows).T, strict=True))


def symduct_settings(problem: Problem) -> Iterator[tuple[str, Maker]]:
    """The default method only. The time is that of the whole call, with every definition reported."""

    def make(rtol: float) -> Runner:
        return lambda cases: timed(
            lambda: built(problem.model).sweep(cases, rtol=rtol, threads=1, verify=False).final
        )

    yield "default", make


def unaided_settings(problem: Problem) -> Iterator[tuple[str, Maker]]:
    """symduct on the very rates that the peers get: they are neither rewritten for speed nor paced."""
    # The kernel is cached under the model's name, which is why this one has a name of its own.
    solver = symduct.build(problem.model.copy(f"{problem.name}_unaided"))

    def run(rtol: float, cases: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        flags = {"SYMDUCT_CFLAGS": os.environ.get("SYMDUCT_CFLAGS", "") + " -DPACED=0"}
        with mock.patch("symduct.codegen.parts.marched.economised", list), mock.patch.dict(os.environ, flags):
            return timed(lambda: solver.sweep(cases, rtol=rtol, threads=1, verify=False).final)

    yield "default", lambda rtol: partial(run, rtol)


@cache
def _lambdified(model: Any, module: str) -> tuple[Any, Any, Any]:
    form = translated(model)
    z, c = sp.symbols(f"z:{len(form.states)}", real=True), sp.symbols(f"c:{len(form.constants)}", real=True)
    special = {"abs": sp.Abs, "select": lambda test, a, b: sp.Piecewise((a, test), (b, True))}

    def function(name: str) -> Any:
        return special.get(name) or getattr(sp, name)

    def shared(nodes: list[Any]) -> Any:
        """lambdify, told of the graph's shared subexpressions, since writing them out swells."""
        given, steps = dict(zip([*form.states, *form.constants], [*z, *c], strict=True)), []
        order = ancestors(nodes, given)
        used = Counter(arg for node in order if node not in given for arg in node.args)
        for node in order:
            if node.args and node not in given and used[node] > 1 and node.op not in ("gt", "ge"):
                steps.append((sp.Symbol(f"t{len(steps)}", real=True), evaluate([node], given, function)[0]))
                given[node] = steps[-1][0]
        results = evaluate(nodes, given, function)
        return sp.lambdify([sp.Symbol("s"), z, c], results, module, cse=lambda _: (steps, results))

    entries = {} if form.clocked else jacobian(form.rates, form.states)
    places, values = tuple(np.transpose(list(entries))), shared(list(entries.values()))

    def slopes(s: float, y: Any, constants: Any) -> Any:
        matrix = np.zeros((len(y), len(y)))
        matrix[places] = values(s, y.tolist(), constants)
        return matrix

    return shared(form.rates), form.indicator and shared([form.indicator]), slopes


def scipy_settings(problem: Problem, plain: bool = False) -> Iterator[tuple[str, Maker]]:
    """`plain` leaves lambdify on NumPy, as by default. Python's floats and `math` are quicker on one case."""
    from scipy.integrate import solve_ivp

    form = translated(problem.model)
    rates, gap, slopes = _lambdified(problem.model, "numpy" if plain else "math")

    def rhs(s: float, z: Any, c: list[float]) -> Any:
        try:
            return np.array(rates(s, z if plain else z.tolist(), c), float)
        except TypeError, ValueError:  # A trial step left the domain of `math`. NaN has it rejected.
            return [np.nan] * len(z)

    steps = 0

    def event(s: float, z: Any, c: list[float]) -> float:
        nonlocal steps
        if (steps := steps + 1) > STALLED:
            raise TimeoutError
        return gap(s, z if plain else z.tolist(), c)[0]

    event.terminal = True  # type: ignore[attr-defined]

    def make(method: str, rtol: float) -> Runner:
        more: dict[str, Any] = {"events": event} if form.clocked else {"jac": slopes} if problem.stiff else {}

        taken: list[int] = []

        @np.errstate(all="ignore")
        def one(c: Any, z: Any, end: float) -> Any:
            nonlocal steps
            is_raw = form.system.clocked
            first = {"first_step": 0.02 / np.max(np.abs(rhs(0, z, c)[1:] / z[1:]))} if is_raw else {}
            span, steps = (0, FAR if form.clocked else end), 0
            try:
                found = solve_ivp(
                    rhs, span, z, method, args=(c,), rtol=rtol, atol=rtol * problem.atol, **more, **first
                )
            except TimeoutError:
                return np.full(len(z), np.nan)
            taken.append(len(found.t) - 1)
            return found.y[:, -1]

        def run(cases: dict[str, Any]) -> tuple[float, dict[str, Any]]:
            constants, starts, end = form.prepared(cases)
            taken.clear()
            seconds, ends = timed(
                lambda: [one(c, z, end) for c, z in zip(constants.tolist(), starts, strict=True)]
            )
            return seconds, by_name(form, ends) | {"steps taken": list(taken)}

        return run

    for method in ("LSODA", "Radau") if problem.stiff else ("RK45", "DOP853", "LSODA"):
        yield method, partial(make, method)


def marching_in_the_gap(form: Translation) -> list[Any]:
    """Rates per unit fall of the gap, which give a fixed interval to a solver that has no events."""
    (slope,) = directional([form.indicator], dict(zip(form.states, form.rates, strict=True)))
    per_slope = -1 / slope
    return [rate * per_slope for rate in form.rates]


def casadi_settings(problem: Problem) -> Iterator[tuple[str, Maker]]:
    import casadi

    form = translated(problem.model)
    special = {"abs": casadi.fabs, "select": casadi.if_else}
    z, c = casadi.SX.sym("z", len(form.states)), casadi.SX.sym("c", len(form.constants) + 1)
    nodes = [form.indicator, *marching_in_the_gap(form)] if form.clocked else [form.rates[0], *form.rates]
    *constants, length = casadi.vertsplit(c)
    gap, *rates = form.written(
        nodes, casadi.vertsplit(z), constants, lambda name: special.get(name) or getattr(casadi, name)
    )

    def make(method: str, iteration: str, linear: str, rtol: float) -> Runner:
        options = {"reltol": rtol, "abstol": rtol * problem.atol, "max_num_steps": 10**6}
        options |= {"linear_multistep_method": method, "nonlinear_solver_iteration": iteration}
        options["linear_solver"] = linear
        one = casadi.integrator(
            "one", "cvodes", {"x": z, "p": c, "ode": length * casadi.vertcat(*rates)}, 0, 1, options
        )

        def run(cases: dict[str, Any]) -> tuple[float, dict[str, Any]]:
            values, starts, end = form.prepared(cases)
            many, p = one.map(len(starts)), np.column_stack([values, np.full(len(starts), end)])
            if form.clocked:
                p[:, -1] = casadi.Function("gap", [z, c], [gap])(starts.T, p.T).full().ravel()
            x0, given = casadi.DM(starts.T), casadi.DM(p.T)
            seconds, found = timed(lambda: many(x0=x0, p=given))
            return seconds, by_name(form, found["xf"].full().T)

        return run

    yield "BDF", partial(make, "bdf", "newton", "qr")
    if problem.stiff:
        yield "BDF, sparse LU", partial(make, "bdf", "newton", "csparse")
    else:
        yield "Adams", partial(make, "adams", "functional", "qr")


def roadrunner_settings(problem: Problem) -> Iterator[tuple[str, Maker]]:
    """CVODE on rates that LLVM has compiled. Only the time inside its integration counts."""
    import antimony
    import roadrunner

    form = translated(problem.model)
    z, c = sp.symbols(f"z:{len(form.states)}"), sp.symbols(f"c:{len(form.constants)}")
    rates = form.written(form.rates, z, c, partial(getattr, sp))
    rules = [f"{state}' = {rate}".replace("**", "^") for state, rate in zip(z, rates, strict=True)]
    antimony.loadAntimonyString("\n".join([*rules, *(f"{name} = 1" for name in (*z, *c))]))
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.integrator.maximum_num_steps = 10**6

    def one(rtol: float, constants: Any, start: Any, end: float) -> tuple[float, list[float]]:
        for name, value in zip((*c, *z), (*constants, *start), strict=True):
            runner.model[name.name] = value
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol * problem.atol
        try:
            seconds = timed(partial(runner.oneStep, 0.0, end))[0]
        except RuntimeError:
            return np.inf, [np.nan] * len(z)
        return seconds, [runner.model[name.name] for name in z]

    def run(rtol: float, cases: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        constants, starts, end = form.prepared(cases)
        seconds, ends = zip(
            *(one(rtol, *row, end) for row in zip(constants, starts, strict=True)), strict=True
        )
        return sum(seconds), by_name(form, ends)

    yield "BDF", lambda rtol: partial(run, rtol)


def diffrax_settings(problem: Problem) -> Iterator[tuple[str, Maker]]:
    import diffrax
    import jax
    import jax.numpy as jnp
    import optimistix

    jax.config.update("jax_enable_x64", True)
    form = translated(problem.model)

    def written(nodes: list[Any], z: Any, c: Any) -> Any:
        return jnp.stack(
            form.written(nodes, z, c, lambda name: jnp.where if name == "select" else getattr(jnp, name))
        )

    def one(solver: Any, limit: int, z: Any, c: Any, end: Any, rtol: Any) -> Any:
        more: dict[str, Any] = {"dt0": None}
        # In a clock of order 1, so that the root finder's tolerances mean something.
        pace = jnp.max(jnp.abs(written(form.rates, z, c)[1:] / z[1:])) if form.system.clocked else 1.0
        if form.clocked:
            first = written([form.indicator], z, c)[0]
            event = diffrax.Event(
                lambda t, y, args, **_: written([form.indicator], y, c)[0] / first,
                optimistix.Newton(1e-8, 1e-8),
            )
            more = {"dt0": 0.02, "event": event}
        control = diffrax.PIDController(rtol=rtol, atol=rtol * problem.atol)
        term = diffrax.ODETerm(lambda t, y, args: written(form.rates, y, c) / pace)
        stop = FAR if form.clocked else end
        found = diffrax.diffeqsolve(
            term, solver, 0.0, stop, y0=z, stepsize_controller=control, max_steps=limit, throw=False, **more
        )
        return found.ys[-1]

    def make(compiled: Any, rtol: float) -> Runner:
        def run(cases: dict[str, Any]) -> tuple[float, dict[str, Any]]:
            c, z, end = map(jnp.asarray, form.prepared(cases))
            seconds, found = timed(lambda: compiled(z, c, end, float(rtol)).block_until_ready())
            return seconds, by_name(form, found)

        return run

    for solver in [diffrax.Kvaerno5()] if problem.stiff else [diffrax.Tsit5(), diffrax.Dopri8()]:
        # A case that slides along a switch takes endless steps, and under vmap all others wait. It is cut off.
        for limit in (256, 1024) if problem.switched else (10**5,):
            compiled = jax.jit(jax.vmap(partial(one, solver, limit), (0, 0, None, None)))
            yield f"{type(solver).__name__}, {limit} steps", partial(make, compiled)
