"""Sweeps of small smooth models use Taylor's method, and hand on what it cannot do."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct.codegen.driver import program
from symduct.runtime.problem import Options

K = np.linspace(0.9, 1.1, 11)


def model_of(rates, start, end):
    model = symduct.Model("expanded")
    k, t = model.parameter("k", 1.0), model.coordinate("t", end=end)
    y = [model.unknown(f"y{i}", initial=value) for i, value in enumerate(start)]
    for i, rate in enumerate(rates(t, k, *y)):
        model.equation(f"rate {i}", sp.Eq(y[i].diff(t), rate))
    return model


def swept(solver, **options):
    return solver.problem.run({"k": K}, Options(**options, is_swept=True))


def solver_of(model):
    assert program(model)("c+series")
    return symduct.build(model, "native")


@pytest.mark.parametrize(
    "functions",
    [
        lambda t, k, u: [u**2 * t, u**3, 1 / u, u**-2, sp.sqrt(u), u**-1.5, u**2.5, u**k, u**u, t / (1 + u)],
        lambda t, k, u: [sp.exp(-u), sp.log(u), sp.sin(u), sp.cos(k * t), sp.tan(u), sp.tanh(u), sp.erf(u)],
        lambda t, k, u: [
            sp.asin(u),
            sp.acos(u),
            sp.atan(u),
            sp.sinh(u),
            sp.cosh(u),
            sp.asinh(u),
            sp.atanh(u),
        ],
    ],
)
def test_each_function_has_its_series(functions):
    """A wrong term would show in the defect, and the steps would be short."""
    count = len(functions(1, 1, sp.Symbol("u")))
    model = model_of(
        lambda t, k, u, *_: [k * u * sp.cos(t) / 2, *functions(t, k, u)], [0.4] + [1] * count, 20
    )
    solver = solver_of(model)
    series, pair = swept(solver, rtol=1e-12), swept(solver, rtol=1e-13, method="dop853")
    for name in model.unknowns:
        assert series.final[name] == pytest.approx(pair.final[name], rel=1e-10)
    assert series.steps.max() < 0.5 * pair.steps.min()


def test_an_orbit_closes_and_no_case_depends_on_its_neighbours():
    def kepler(t, k, x, y, u, v):
        return [k * u, k * v, *(-k * place / (x**2 + y**2) ** 1.5 for place in (x, y))]

    solver = solver_of(model_of(kepler, [0.5, 0, 0, 3**0.5], 2 * np.pi))
    final = swept(solver, rtol=1e-13).final
    assert [final["y0"][5], final["y1"][5]] == pytest.approx([0.5, 0], abs=1e-11)
    copy = pickle.loads(pickle.dumps(solver))
    assert copy.sweep({"k": K[7:8]}, rtol=1e-13, verify=False).final["y0"][0] == final["y0"][7]


@pytest.mark.parametrize(
    ("rate", "start", "end", "exact"),
    [
        # Every term is zero at the start.
        (lambda t, k, y: k * t**31, 0, 1, K / 32),
        # The series is flat on both sides of a narrow pulse in the state.
        (lambda t, k, y: 1 / (1 + k * sp.exp(-1e4 * (y - 3) ** 2)), 0, 10, 10 - K * np.sqrt(np.pi) / 100),
        # The series of the root goes on through zero, and the root itself does not.
        (lambda t, k, y: sp.sqrt((t - k) ** 2 + 1e-30), 0, 3, (K**2 + (3 - K) ** 2) / 2),
        (lambda t, k, y: -k * sp.sqrt(y), 1, 5, 0 * K),
        (lambda t, k, y: sp.Piecewise((y, y < 2 * k), (1, True)), 1, 3, 2 * K + 3 - np.log(2 * K)),
        (lambda t, k, y: -1e7 * (y - k * sp.cos(t)) - k * sp.sin(t), 0, 10, K * np.cos(10)),
    ],
    ids=["flat", "pulse", "kink", "emptied", "switch", "stiff"],
)
def test_what_a_series_cannot_see_is_not_missed(rate, start, end, exact):
    solver = symduct.build(model_of(lambda *given: [rate(*given)], [start], end), "native")
    batch = swept(solver, rtol=1e-9)
    assert batch.final["y0"] == pytest.approx(exact, rel=1e-7, abs=1e-10)
    assert batch.final["t"] == pytest.approx(end) and batch.steps.max() < 1000


def test_an_event_is_found_on_the_series():
    model = model_of(lambda t, k, x, v: [v, -(k**2) * x], [1, 0], 10)
    model.event("level", model["y0"])
    assert swept(solver_of(model), rtol=1e-12).final["t"] == pytest.approx(np.pi / 2 / K, rel=1e-11)


def test_convolutions_are_gathered_across_shifted_factors():
    model = model_of(lambda t, k, x, y, z: [(x + 1) * y + k * (x - 1) * z, -y, -2 * z], [1, 1, 1], 3)
    assert "#define CONVOLUTIONS 1\n" in program(model)("c+series")
    solver = solver_of(model)
    series, pair = swept(solver, rtol=1e-12), swept(solver, rtol=1e-13, method="dop853")
    assert series.final["y0"] == pytest.approx(pair.final["y0"], rel=1e-11) and series.steps.max() < 12
