"""No step passes over a narrow feature of what depends on the coordinate alone."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy import special

from symduct import Model, build
from symduct.codegen.driver import program

# Each pulse, in its distance s from its centre over its width, and its integral by s.
PULSES = {
    "normal": (lambda s: sp.exp(-(s**2)), np.sqrt(np.pi)),
    "flat": (lambda s: sp.exp(-(s**8)), 2 * special.gamma(9 / 8)),
    "Lorentzian": (lambda s: 1 / (1 + s**2) ** 2, np.pi / 2),
    "sech": (lambda s: sp.sech(s) ** 2, 2),
    "tanh": (lambda s: sp.tanh(s + 1) - sp.tanh(s - 1), 4),
    "logistic": (lambda s: 1 / (1 + sp.exp(-s - 1)) - 1 / (1 + sp.exp(1 - s)), 2),
    "erf": (lambda s: sp.erf(s + 1) - sp.erf(s - 1), 4),
    "power": (lambda s: 2 ** -(s**2), np.sqrt(np.pi / np.log(2))),
    "cusp": (lambda s: sp.exp(-abs(s)), 2),
    "clipped": (lambda s: sp.Max(0, 2 / (1 + s**2) - 1), np.pi - 2),
    "quartic cap": (lambda s: sp.Max(0, 1 - s**4), 1.6),
}


def total(forcing, end, start=0, **parameters):
    model = Model("forced")
    symbols = [model.parameter(name, value) for name, value in parameters.items()]
    t = model.coordinate("t", start=start, end=end)
    y = model.unknown("y", initial=1)
    model.equation("rate", sp.Eq(y.diff(t), forcing(t, y, *symbols)))
    return model


@cache
def pulses(backend):
    """Each pulse has a place of its own, so that none is found by the steps that another calls for."""
    model = Model("pulses")
    width, shift = model.parameter("width", 1e-3), model.parameter("shift", 0.3)
    t = model.coordinate("t", end=100)
    for k, (pulse, area) in enumerate(PULSES.values()):
        y = model.unknown(f"y{k}", initial=1)
        rate = pulse((t - shift - 8 * k - 5) / width) / (area * width)
        model.equation(f"rate {k}", sp.Eq(y.diff(t), rate * y))
    return build(model, backend=backend)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_pulse_of_any_shape_is_found(backend, method):
    final = pulses(backend).solve({"width": 1e-5}, method=method).final
    assert [final[f"y{k}"] for k in range(len(PULSES))] == pytest.approx([np.e] * len(PULSES), rel=1e-5)


def test_each_case_of_a_sweep_finds_its_own_pulses():
    sweep = pulses("native").sweep({"width": np.geomspace(1e-6, 0.1, 19), "shift": np.linspace(0, 3, 19)})
    for k in range(len(PULSES)):
        assert sweep.final[f"y{k}"] == pytest.approx(np.e, rel=1e-5)


def test_the_edge_of_a_pulse_is_followed_to_the_tolerance():
    draws = np.random.default_rng(0).random((2, 300))
    cases = {"width": 10 ** (-1 - 4 * draws[0]), "shift": 3 * draws[1]}
    sweep = pulses("native").sweep(cases, verify=False)
    for k in range(len(PULSES)):
        assert sweep.final[f"y{k}"] == pytest.approx(np.e, rel=3e-7)


def test_daily_doses(backend):
    def dosing(t, y):
        return 100 * sp.exp(-((sp.Mod(t, 24) - 8) ** 2) / 0.02) / sp.sqrt(0.02 * sp.pi) - 0.05 * y

    left = np.exp(-12) + 100 * np.exp(-0.05 * (232 - 24 * np.arange(10)) + 0.005**2 / 2).sum()
    assert build(total(dosing, 240), backend=backend).solve().final["y"] == pytest.approx(left, rel=1e-6)


@pytest.mark.parametrize(
    ("wave", "mean"),
    [
        (lambda t, k: sp.sin(t) ** 1000, special.binom(1000, 500) / 2.0**1000),
        (lambda t, k: abs(sp.sin(t)) ** k, special.beta(0.5, 50000.5) / np.pi),
        (lambda t, k: sp.exp(k * (sp.cos(t) - 1)), special.i0e(1e5)),
        (lambda t, k: 1 / (1 + k * sp.sin(t) ** 2), 1 / np.sqrt(1 + 1e5)),
    ],
)
def test_a_train_of_spikes(backend, wave, mean):
    model = total(lambda t, y, k: wave(t, k) / mean, 2 + 6 * np.pi, start=2, k=1e5)
    assert build(model, backend=backend).solve().final["y"] == pytest.approx(1 + 6 * np.pi, rel=1e-6)


def test_a_pulse_whose_square_is_multiplied_out_is_found_backwards(backend):
    model = total(lambda t, y: sp.exp(-1e4 * (t**2 - 10 * t + 25)) * 100 / np.sqrt(np.pi), -90, start=100)
    solver = build(model, backend=backend)
    first = solver.solve(verify=False)
    assert [first.final["y"], solver.solve().final["y"]] == pytest.approx([0, 0], abs=1e-6)
    assert len(first["t"]) < 1000


def test_a_pulse_that_shares_its_exponential_with_a_state_is_found(backend):
    model = total(lambda t, y: 1e4 * sp.exp(-(10**8) * (t - 37) ** 2 - y), 100)
    expected = np.log(np.e + np.sqrt(np.pi))
    assert build(model, backend=backend).solve().final["y"] == pytest.approx(expected, rel=1e-6)


def test_a_pulse_is_found_in_a_clock(backend):
    model = Model("clocked")
    t, y = model.coordinate("t", end=100), model.unknown("y", initial=2)
    pulse = 1e4 * sp.sech(1e4 * (sp.Mod(t, 25) - 7)) ** 2
    model.equation("rate", sp.Eq((y - 1) * y.diff(t), pulse))
    assert "#define CLOCKED 1" in program(model)("c")
    assert build(model, backend=backend).solve().final["y"] == pytest.approx(1 + np.sqrt(17), rel=1e-6)


def test_plain_forcing_has_no_test():
    model = total(lambda t, y: sp.sin(3 * t) + t**2 - sp.exp(y) / (1 + t), 1)
    assert "forcing" not in program(model)("numpy")


def test_a_body_at_constant_speed_does_not_skip_a_narrow_heater(backend):
    model = Model("conveyor")
    speed, t = model.parameter("speed", 2.0), model.coordinate("t", end=10)
    x, heat = model.unknown("x", initial=1), model.unknown("heat", initial=1)
    model.equation("belt", sp.Eq(x.diff(t), speed))
    model.equation("heating", sp.Eq(heat.diff(t), 1e3 * sp.exp(-((1e3 * (x - 7.3)) ** 2))))
    assert build(model, backend).solve().final["heat"] == pytest.approx(1 + np.sqrt(np.pi) / 2, rel=1e-7)


def test_a_flash_that_shares_its_exponential_with_a_narrow_spot_is_found():
    model = Model("flash")
    t, x = model.coordinate("t", end=100), model.space("x", end=1, cells=10)
    u = model.unknown("u", initial=0)
    flash = sp.exp(-(((t - 61) / 1e-3) ** 2) - ((x - 0.4) / 1e-3) ** 2) * 1e6 / sp.pi
    model.equation("heat", sp.Eq(u.diff(t), u.diff(x, 2) + flash))
    model.boundary("left", u.diff(x), at=0), model.boundary("right", u.diff(x), at=1)
    model.define("total", sp.Integral(u, (x, 0, 1)))
    total = build(model, "native").solve(rtol=1e-6, verify=False).final["total"]
    assert total == pytest.approx(1, rel=1e-5)
