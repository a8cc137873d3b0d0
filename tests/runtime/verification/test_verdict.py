"""A solve is right, or says that it may not be."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special

import symduct


def tumour():
    model = symduct.Model("tumour")
    until, dose = model.parameter("until", 150), model.parameter("dose", 1)
    t = model.coordinate("t", end=model.parameter("end", 200))
    V = model.unknown("V", initial=1e6)
    k = sp.Piecewise((dose, t < until), (0, True))
    model.equation("growth", sp.Eq(V.diff(t), 0.6 * V * (1 - V / 1e7) - k * V))
    return model


def logistic(start, rate, time):
    """V' = rate V - 6e-8 V^2 is linear in 1 / V."""
    return 1 / ((1 / start - 6e-8 / rate) * math.exp(-rate * time) + 6e-8 / rate)


@pytest.mark.parametrize(("until", "end"), [(150, 200), (100, 200), (300, 500), (150, 1000)])
def test_a_state_that_falls_far_below_its_start_grows_again(backend, until, end):
    solution = symduct.build(tumour(), backend).solve({"until": until, "end": end})
    exact = logistic(logistic(1e6, -0.4, until), 0.6, end - until)
    assert (solution.status, solution.warnings) == ("completed", [])
    assert abs(solution.final["V"] - exact) <= solution.error_estimates["V"] < 2e-6 * exact


def test_a_trough_below_the_range_of_numbers_is_not_passed_as_regrowth():
    solution = symduct.build(tumour(), "native").solve({"dose": 10, "end": 400}, method="explicit")
    exact = 0.0  # It is near 1e-541.
    assert (
        abs(solution.final["V"] - exact) <= solution.error_estimates["V"] < 1e-8
        or "log(V)" in solution.warnings[0]
    )


def test_cancellation_in_e5_is_resolved_or_named(backend):
    model = symduct.Model("e5")
    t = model.coordinate("t", end=1e13)
    y1, y2, y3, y4 = (model.unknown(f"y{k}", initial=1.76e-3 * (k == 1)) for k in (1, 2, 3, 4))
    a, b, c, d = 7.89e-10 * y1, 1.1e7 * y1 * y3, 1.13e9 * y2 * y3, 1.13e3 * y4
    for y, rate in zip((y1, y2, y3, y4), (-a - b, a - c, a - b - c + d, b - d), strict=True):
        model.equation(f"rate_{y.name}", sp.Eq(y.diff(t), rate))
    solution = symduct.build(model, backend).solve()
    # The reference has four figures.
    error = abs(solution.final["y2"] - 8.868e-23)
    assert error < 1e-24
    assert error < 1e-26 or "cancellation" in solution.warnings[0]


def test_a_coarse_grid_is_kept_and_warned_of(backend):
    solver, case = symduct.build("dusty_bingham_pipe", backend), {"k": 0, "Ha": 300}
    exact = special.ive(1, 300) / (300 * special.ive(0, 300))
    coarse = solver.solve(case, steady=True)
    assert "too coarse: try cells=" in coarse.warnings[0]
    assert 1 <= coarse.error_estimates["C"] / abs(coarse.final["C"] - exact) < 3
    fine = solver.solve(case, 1e-5, steady=True, cells=int(coarse.warnings[0].split()[-1].rstrip(").")))
    assert fine.warnings == []
    assert abs(fine.final["C"] - exact) <= fine.error_estimates["C"] < 0.0125 * exact


def oscillator():
    model = symduct.Model("oscillator")
    damping, rest = model.parameter("damping", 0), model.parameter("rest", 0)
    t = model.coordinate("t", end=model.parameter("end", 10))
    x, v = model.unknown("x", initial=1), model.unknown("v", initial=0)
    model.define("drift", x**2 + v**2 - 1)
    model.equation("position", sp.Eq(x.diff(t), v))
    model.equation("motion", sp.Eq(v.diff(t), rest - x - damping * v))
    return model


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8, 1e-13])
def test_an_estimate_covers_the_error_and_is_near_the_tolerance(backend, rtol):
    solution = symduct.build(oscillator(), backend).solve(rtol=rtol)
    assert solution.warnings == []
    for name, exact in {"x": math.cos(10), "v": -math.sin(10), "drift": 0}.items():
        assert abs(solution.final[name] - exact) <= solution.error_estimates[name] < 300 * rtol


@pytest.mark.parametrize(
    "case", [{"end": math.pi}, {"damping": 1, "rest": 3, "end": 200}, {"damping": 3, "rest": 0.7, "end": 200}]
)
def test_a_value_that_ends_at_zero_is_no_cause_for_a_warning(backend, case):
    solution = symduct.build(oscillator(), backend).solve(case)
    assert solution.warnings == []
    assert abs(solution.final["v"]) <= solution.error_estimates["v"] + 1e-15 < 1e-6


def test_chaos_is_named():
    model = symduct.Model("lorenz")
    t = model.coordinate("t", end=60)
    x, y, z = (model.unknown(name, initial=1) for name in "xyz")
    for u, rate in zip((x, y, z), (10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3), strict=True):
        model.equation(f"rate_{u.name}", sp.Eq(u.diff(t), rate))
    (warning,) = symduct.build(model, "native").solve().warnings
    assert "may be off by" in warning and "chaotic" in warning


def test_a_result_that_passes_is_the_unverified_one():
    solver = symduct.build("fanno")
    checked, plain = solver.solve(), solver.solve(verify=False)
    assert checked.final == plain.final
    assert checked.summary()["error_estimates"].keys() == checked.final.keys()
    assert plain.error_estimates == {}


def test_what_was_found_has_an_estimate(backend):
    solution = symduct.build(oscillator(), backend).find("end", "x = 0", {"end": 1.4})
    assert solution.warnings == []
    assert abs(solution.parameters["end"] - math.pi / 2) <= solution.error_estimates["end"] < 1e-6


def test_a_solver_still_verifies_after_pickling():
    solution = pickle.loads(pickle.dumps(symduct.build(oscillator(), "numpy"))).solve()
    assert solution.warnings == [] and solution.error_estimates["x"] < 1e-6


def test_a_sweep_says_what_its_sample_showed(backend):
    solver = symduct.build(tumour(), backend)
    sound = solver.sweep({"until": np.linspace(5, 20, 12)})
    assert sound.warnings == [] and {0, 11} <= set(sound.verification.checked)
    assert solver.sweep({"until": [140, 150]}, verify=False).verification is None
    lost = solver.sweep({"until": [10, 150]})
    assert lost.verification.doubtful == [1]
    assert "In case 2" in lost.warnings[0] and "atol=" in lost.warnings[0]


def test_a_stream_verifies_a_sample():
    summary = symduct.stream(tumour(), vary={"until": "10:150:600"})
    assert 599 in summary.verification.doubtful and 0 not in summary.verification.doubtful
    assert "may be wrong" in summary.warnings[0]


@pytest.mark.parametrize(
    "name", ["choked_pipe", "dusty_bingham_pipe", "impinging_streams", "jet_pump", "nozzle"]
)
def test_the_library_is_not_doubted(name):
    solver = symduct.build(name)
    assert solver.solve().warnings == solver.solve(verify=False).warnings


@pytest.mark.parametrize("reaction", [50, 0])
def test_a_front_that_the_grid_holds_still_is_warned_of(reaction):
    """Nagumo's front is 2e-4 wide and should move by 0.08. Without the reaction, the step is right to stay."""
    model = symduct.Model("nagumo")
    t, x = model.coordinate("t", end=20), model.space("x", end=1, cells=50)
    u = model.unknown("u", initial=sp.Heaviside(0.1 - x))
    diffusivity = 1e-6 if reaction else 1e-12
    model.equation("front", sp.Eq(u.diff(t), diffusivity * u.diff(x, 2) + reaction * u * (1 - u) * (u - 0.1)))
    model.boundary("left", u.diff(x), at=0), model.boundary("right", u.diff(x), at=1)
    warnings = symduct.build(model, "numpy").solve().warnings
    assert ["thinner than a cell" in warning for warning in warnings] == [True] * bool(reaction)


@pytest.mark.parametrize(
    ("area", "end"),
    [(lambda h: h**2, 0.4 * 1.5**2.5), (lambda h: 2 * h - h**2, 4 / 3 * 1.5**1.5 - 0.4 * 1.5**2.5)],
    ids=["cone", "sphere"],
)
def test_a_tank_that_drains_to_a_point_is_not_doubted(backend, area, end):
    model = symduct.Model("tank")
    t, h = model.coordinate("t", end=100), model.unknown("h", initial=1.5)
    model.equation("volume", sp.Eq(area(h) * h.diff(t), -sp.sqrt(h)))
    solution = symduct.build(model, backend).solve()
    assert (solution.status, solution.warnings) == ("singular", [])
    assert solution.final["t"] == pytest.approx(end, rel=1e-7)


@pytest.mark.parametrize("by_state", [False, True])
def test_a_jump_that_a_derivative_leaves_out_is_named(backend, by_state):
    """A duct widens, suddenly or with only a corner. It is solved often, so that the screen in C takes over."""
    model = symduct.Model("duct")
    step, x = model.parameter("step", 1.0), model.coordinate("x", end=2)
    U, s = model.unknown("U", initial=1), model.unknown("s", initial=0)
    where = s if by_state else x
    A = model.define("A", sp.Piecewise((1, where < 1), (step + where**2, True)))
    model.equation("mass", sp.Eq(model.define("flow", A * U).diff(x), 0))
    model.equation("distance", sp.Eq(s.diff(x), 1 + U**2))
    solver = symduct.build(model, backend)
    for _ in range(6 if backend == "native" else 1):
        assert any("A jumps from 1 to 2" in warning for warning in solver.solve().warnings)
        smooth = solver.solve({"step": 0})
        assert smooth.warnings == [] and smooth.final["flow"] == pytest.approx(1, rel=1e-6)


def test_a_jump_that_cancels_from_the_rates_is_named(backend):
    model = symduct.Model("wagon")
    t, v = model.coordinate("t", end=2), model.unknown("v", initial=1)
    M = model.define("M", sp.Piecewise((1, t < 1), (2, True)))
    model.equation("momentum", sp.Eq((M * v).diff(t), 0))
    (warning,) = symduct.build(model, backend).solve().warnings
    assert warning.startswith("M jumps from 1 to 2 at t = 1")
