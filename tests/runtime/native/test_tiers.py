"""The tuned build takes over from the quick tier, and no result shows it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct.runtime.native import compiler, job, tiers


@pytest.fixture(autouse=True)
def compiled(tmp_path_factory, monkeypatch):
    """The sources that a test compiles. The tests share their interpreters, and no tuned build starts by itself."""
    monkeypatch.setenv("SYMDUCT_CACHE", str(tmp_path_factory.getbasetemp() / "tiers"))
    monkeypatch.delenv("SYMDUCT_CFLAGS", raising=False)
    monkeypatch.setattr(tiers, "PATIENCE", np.inf)
    sources, compile_ = [], compiler._compile
    monkeypatch.setattr(compiler, "_compile", lambda *given: sources.append(given[1]) or compile_(*given))
    return sources


def built(rates, count=1):
    model = symduct.Model("tiers")
    t, y = model.coordinate("t", end=1), [model.unknown(f"y{i}", initial=1) for i in range(count)]
    for i, rate in enumerate(rates(t, y)):
        model.equation(f"e{i}", sp.Eq(y[i].diff(t), rate))
    return symduct.build(model, "native")


def tiers_of(solver, method="dop853"):
    return solver.problem.trace({}, solver.options(method=method)).integrator._tiers


@pytest.mark.parametrize("method", ["dop853", "rodas"])
def test_the_quick_and_the_tuned_build_give_the_same_bits(method, monkeypatch):
    solver = symduct.build("choked_pipe", "native")
    quick = solver.solve(method=method, verify=False)
    builds = tiers_of(solver, method)
    assert builds.advance == builds._counted

    monkeypatch.setattr(tiers, "MOST_CALLS", 0)
    solver.solve(method=method, verify=False)
    builds._tuning.join()
    assert builds.advance != builds._counted
    tuned = solver.solve(method=method, verify=False)
    assert tuned.final == quick.final
    assert np.array_equal(tuned["P"], quick["P"])


def test_a_new_model_of_a_known_kind_needs_no_compiler(compiled):
    built(lambda t, y: [-y[0]]).solve()
    compiled.clear()
    solution = built(lambda t, y: [y[1], -y[0], -(y[2] ** 2)], 3).solve()
    assert solution.final["y0"] == pytest.approx(np.cos(1) + np.sin(1), rel=1e-7)
    assert solution.final["y2"] == pytest.approx(0.5, rel=1e-7)
    assert not compiled


def test_threads_interpret_different_models_at_once():
    solvers = [built(lambda t, y, k=k: [-k * u for u in y], k) for k in (1, 2, 3)]
    with ThreadPoolExecutor(3) as pool:
        finals = pool.map(lambda s: [s.solve(max_step=1e-3).final["y0"] for _ in range(5)], solvers)
    assert np.array(list(finals)) == pytest.approx(np.exp([[-1] * 5, [-2] * 5, [-3] * 5]), rel=1e-9)


def test_the_tuned_build_goes_on_with_a_run_that_was_interpreted(monkeypatch):
    """The matrix is large enough to be factored from tables, and the routines to come in blocks."""

    def rates(t, y):
        return [sp.sin(7 * t * y[i - 1]) / (2 + y[i - 9] ** 2) - y[i] * y[i - 4] for i in range(len(y))]

    solver = built(rates, 60)
    interpreted = solver.solve(method="rodas", verify=False)
    builds, calls = tiers_of(solver, "rodas"), []
    interpret = builds._quick

    def tuning_midway(*arguments):
        calls.append(interpret(*arguments))
        if len(calls) == 5:
            builds.tune(wait=True)
        return calls[-1]

    monkeypatch.setattr(builds, "_quick", tuning_midway)
    monkeypatch.setattr(job, "TIME_SLICE", 1e-5)
    assert solver.solve(method="rodas", verify=False, max_steps=99_999).final == interpreted.final
    assert calls == [0] * 5


def test_a_kernel_that_calls_functions_of_its_own_is_compiled(compiled):
    solution = built(lambda t, y: [sp.polygamma(1, t + 1)]).solve()
    assert solution.final["y0"] == pytest.approx(2, rel=1e-7)  # digamma(2) - digamma(1) = 1
    assert any("polygamma" in source for source in compiled)


def test_a_kernel_is_compiled_if_the_compiler_refuses_the_interpreter(monkeypatch):
    monkeypatch.setattr(tiers.Interpreter, "_preamble", lambda self: ["#error refused"])
    assert built(lambda t, y: [-y[0] / 2]).solve().final["y0"] == pytest.approx(np.exp(-0.5), rel=1e-7)
