"""Starts on the singular set: an empty vessel, and an infinite slope in generated code."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symduct


def vessel(start=0):
    model = symduct.Model("vessel")
    M0, out = model.parameter("M0", 0), model.parameter("out", 0)
    t = model.coordinate("t", start=start, end=start + 100)
    M, T = model.unknown("M", initial=M0), model.unknown("T", initial=300)
    a, b = model.unknown("a", initial=0), model.unknown("b", initial=0.5)
    model.equation("mass", sp.Eq(M.diff(t), 1 - out))
    model.equation("energy", sp.Eq((M * T).diff(t), 350 - out * T))
    model.equation("reactant", sp.Eq((M * a).diff(t), 1 - out * a - 0.02 * M * a))
    model.equation("product", sp.Eq((M * b).diff(t), 0.02 * M * a - out * b))
    return model


@pytest.mark.parametrize("start", [0, 1000])
def test_an_empty_vessel_takes_the_state_of_its_feed(backend, start):
    solver = symduct.build(vessel(start), backend=backend)
    solution, left = solver.solve(), (1 - np.exp(-2)) / 2
    assert solution.status == "completed"
    assert [solution.final[name] for name in "MTab"] == pytest.approx([100, 350, left, 1 - left], rel=1e-7)
    final = solver.solve({"out": 0.75}, method="stiff").final
    assert [final["M"], final["T"], final["a"] + final["b"]] == pytest.approx([25, 350, 1], rel=1e-7)


def test_a_sweep_may_hold_empty_vessels_and_others(backend):
    M0 = np.array([10, 0, 1e-3, 0, 100])
    sweep = symduct.build(vessel(), backend=backend).sweep({"M0": M0})
    assert sweep.final["T"] == pytest.approx((300 * M0 + 35000) / (M0 + 100), rel=1e-7)


@pytest.mark.parametrize("kind", ["enthalpy", "density", "cone", "series", "ramp", "given"])
def test_other_empty_vessels(backend, kind):
    model = symduct.Model("other")
    t = model.coordinate("t", end=8)
    T = model.unknown("T", initial=300)
    V = 2 * t if kind == "given" else model.unknown("V", initial=0)
    M = {"density": (2 - T / 350) * V, "cone": V**3}.get(kind, V)
    feed = {"ramp": t / 4, "given": 2}.get(kind, 1)
    h = (lambda T: T + T**2 / 100) if kind == "enthalpy" else (lambda T: T)
    if kind != "given":
        model.equation("mass", sp.Eq(M.diff(t), feed))
    model.equation("energy", sp.Eq((M * h(T)).diff(t), feed * h(350)))
    expected = {"T": 350} | ({} if kind == "given" else {"V": 2 if kind == "cone" else 8})
    if kind == "series":
        W, U = model.unknown("W", initial=0), model.unknown("U", initial=280)
        model.equation("second mass", sp.Eq(W.diff(t), V))
        model.equation("second energy", sp.Eq((W * U).diff(t), V * T))
        expected |= {"W": 32, "U": 350}
    solution = symduct.build(model, backend=backend).solve()
    assert solution.status == "completed"
    assert {name: solution.final[name] for name in expected} == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("law", [lambda T: 1, lambda T: T - 350])
def test_a_start_that_fixes_no_value_is_not_completed(backend, law):
    model = symduct.Model("unfixed")
    t = model.coordinate("t", end=1)
    M, T = model.unknown("M", initial=0), model.unknown("T", initial=300)
    model.equation("mass", sp.Eq(M.diff(t), 1))
    model.equation("energy", sp.Eq(M * T.diff(t), law(T)))
    assert symduct.build(model, backend=backend).solve().status != "completed"


def particle():
    model = symduct.Model("particle")
    x = model.coordinate("x", end=2)
    u, T = model.unknown("u", initial=model.parameter("u0", 0)), model.unknown("T", initial=1)
    model.equation("motion", sp.Eq(u * u.diff(x), 1))
    model.equation("cooling", sp.Eq(u * T.diff(x), -T))
    return model


def test_a_particle_from_rest_keeps_its_initial_temperature(backend):
    assert symduct.build(particle(), backend=backend).solve().final["T"] == pytest.approx(
        np.exp(-2), rel=1e-7
    )


def sphere():
    model = symduct.Model("sphere")
    r = model.coordinate("r", end=1)
    y = model.unknown("y", initial=(1, 0))
    model.equation("Lane-Emden", sp.Eq(y.diff(r, 2) + 2 / r * y.diff(r), -y))
    return model


@pytest.mark.parametrize(
    ("model", "values", "expected"),
    [
        (particle, {}, [2, np.exp(-2)]),
        (particle, {"u0": 1.5}, [2.5, np.exp(-1)]),
        (vessel, {}, [100, 350]),
        (sphere, {}, [np.sin(1), np.cos(1) - np.sin(1)]),
    ],
)
@pytest.mark.parametrize(("tolerances", "error"), [({"rtol": 1e-10, "atol": 1e-13}, 1e-8), ({}, 1e-2)])
def test_plain_functions_leave_a_singular_start(model, values, expected, tolerances, error):
    plain = symduct.lambdify(model(), values)
    run = solve_ivp(plain.rhs, plain.span, plain.y0, events=plain.events, **tolerances)
    assert run.status == 0 and run.y[:2, -1] == pytest.approx(expected, rel=error)


@pytest.mark.parametrize("kind", ["enthalpy", "masses", "quotient"])
def test_an_empty_vessel_whose_equations_divide_by_its_holdup(backend, kind):
    model = symduct.Model("divided")
    t = model.coordinate("t", end=100)
    a = model.unknown("a", initial=0)
    if kind == "masses":
        b, T = model.unknown("b", initial=0), model.unknown("T", initial=300)
        model.equation("first", sp.Eq(a.diff(t), 0.25 - 0.8 * a / (a + b)))
        model.equation("second", sp.Eq(b.diff(t), 0.75 - 0.8 * b / (a + b)))
        model.equation("energy", sp.Eq(((a + b) * T).diff(t), 350 - 0.8 * T))
    elif kind == "enthalpy":
        H = model.unknown("H", initial=0)
        model.equation("mass", sp.Eq(a.diff(t), 0.05))
        model.equation("energy", sp.Eq(H.diff(t), 350 - 0.95 * model.define("T", H / a)))
    else:
        T = model.unknown("T", initial=300)
        model.equation("mass", sp.Eq(a.diff(t), 0.05))
        model.equation("energy", sp.Eq(T.diff(t), (350 - T) / a))
    final = symduct.build(model, backend=backend).solve().final
    assert [final["a"], final["T"]] == pytest.approx([5, 350], rel=1e-7)


def fed_late(kind="step", law=lambda F, T: F * (350 - T)):
    model = symduct.Model("late")
    t, t0, size = model.coordinate("t", end=100), model.parameter("t0", 10), model.parameter("size", 1)
    M, T = model.unknown("M", initial=0), model.unknown("T", initial=300)
    y = model.unknown("y", initial=1)
    model.equation("timer", sp.Eq(y.diff(t), -y / 10))
    feeds = {"ramp": sp.Max(0, t - t0) / 45, "valve": sp.Piecewise((1, y < sp.exp(-1)), (0, True))}
    feeds["pulse"] = sp.Piecewise((90, (t > t0) & (t < t0 + 1)), (0, True))
    F = size * feeds.get(kind, sp.Heaviside(t - t0))
    model.equation("mass", sp.Eq(M.diff(t), F - (2 * sp.sqrt(M) if kind == "orifice" else 0)))
    energy = sp.Eq(T.diff(t), law(F, T) / M) if kind == "quotient" else sp.Eq(M * T.diff(t), law(F, T))
    model.equation("energy", energy)
    if kind == "series":
        W, U = model.unknown("W", initial=0), model.unknown("U", initial=280)
        model.equation("second mass", sp.Eq(W.diff(t), M))
        model.equation("second energy", sp.Eq((W * U).diff(t), M * T))
    return model


@pytest.mark.parametrize("kind", ["ramp", "pulse", "valve", "quotient", "orifice", "series"])
def test_an_empty_vessel_waits_for_its_feed(backend, kind):
    solution = symduct.build(fed_late(kind), backend=backend).solve()
    expected = {"M": 0.25 if kind == "orifice" else 90, "T": 350, "y": np.exp(-10)}
    expected |= {"W": 4050, "U": 350} if kind == "series" else {}
    assert (solution.status, solution.warnings) == ("completed", [])
    assert {name: solution.final[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert (solution.at(5)["M"], solution.at(5)["T"]) == (0, pytest.approx(300))


@pytest.mark.parametrize("settings", [{}, {"method": "stiff"}, {"rtol": 1e-4}, {"rtol": 1e-11}])
def test_a_feed_may_start_at_any_time_and_be_of_any_size(settings):
    t0, size = np.array([-1, 0, 1e-6, 50, 99, 200]), np.array([1, 1, 1e-15, 1e12, 1, 1])
    sweep = symduct.build(fed_late()).sweep({"t0": t0, "size": size}, **settings)
    error = 100 * settings.get("rtol", 1e-8)
    assert sweep.final["M"] / size == pytest.approx(np.clip(100 - t0, 0, 100), rel=error)
    assert sweep.final["T"] == pytest.approx(np.where(t0 < 100, 350, 300), rel=error)


@pytest.mark.parametrize("law", [lambda F, T: F, lambda F, T: F * (T - 300), lambda F, T: 1 + F * (350 - T)])
def test_a_late_feed_that_fixes_no_value_is_not_completed(law):
    assert symduct.build(fed_late(law=law), backend="numpy").solve().status != "completed"
