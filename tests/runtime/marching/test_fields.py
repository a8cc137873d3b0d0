"""Whole runs of models with a space, against closed forms."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

from symduct import Model, build

MODES = (np.arange(200) + 0.5) * np.pi


def rod(initial=0, end=1.0, **parameters):
    model = Model("rod")
    symbols = [model.parameter(name, value) for name, value in parameters.items()]
    t, x = model.coordinate("t", end=end), model.space("x", end=1, cells=50)
    return model, t, x, model.unknown("u", initial=initial(x) if callable(initial) else initial), *symbols


@cache
def slab(backend):
    """Cools through one face, unless the reaction or the pulse through the other heats it."""
    model, t, x, u, reaction, pulse, level = rod(initial=1, end=10, reaction=0, pulse=0, level=-1)
    model.equation("heat", sp.Eq(u.diff(t), u.diff(x, 2) + reaction * sp.exp(u)))
    model.boundary("back", sp.Eq(-u.diff(x), sp.Piecewise((pulse, (t > 9.9) & (t < 9.901)), (0, True))), at=0)
    model.boundary("face", sp.Eq(u, 0), at=1)
    back, total = model.define("u_back", u.subs(x, 0)), model.define("total", sp.Integral(u, (x, 0, 1)))
    model.event("cold", back - level)
    model.event("half gone", total - 0.5, terminal=False, direction=-1)
    model.validity("mild", u, high=1.5)
    return build(model, backend)


def back_temperature(t):
    return np.sum(2 * np.sin(MODES) / MODES * np.exp(-(MODES**2) * t))


def test_events_on_a_wall_value_and_an_integral(backend):
    solution = slab(backend).solve({"level": 0.3}, rtol=1e-6)
    half = brentq(lambda t: np.sum(2 / MODES**2 * np.exp(-(MODES**2) * t)) - 0.5, 0.01, 1)
    assert solution.status == "event"
    assert solution.final["u_back"] == pytest.approx(0.3, abs=1e-10)
    assert solution.final["t"] == pytest.approx(brentq(lambda t: back_temperature(t) - 0.3, 0.1, 1), rel=2e-4)
    assert solution.events[0] == ("half gone", pytest.approx(half, rel=1e-3))
    assert solution.at(0.2)["u_back"] == pytest.approx(back_temperature(0.2), rel=2e-4)
    assert not solution.warnings


@pytest.mark.slow
def test_an_event_on_a_sum_is_passed_however_the_sum_is_rounded():
    solver = slab("native")
    for cells in range(19, 30):
        solution = solver.solve({"level": 0.3}, rtol=1e-11, cells=cells, max_steps=5000, verify=False)
        assert [name for name, _ in solution.events] == ["half gone", "cold"]


def test_a_short_pulse_at_a_wall_is_not_stepped_over(backend):
    solution = slab(backend).solve({"pulse": 1000}, rtol=1e-5)
    assert solution.final["total"] == pytest.approx(back_temperature(0.0995), rel=5e-4)
    assert "mild" in solution.warnings[0]


def test_the_steady_state_is_bratus_lower_branch(backend):
    theta = brentq(lambda z: z - np.sqrt(0.25) * np.cosh(z), 0, 1)
    solution = slab(backend).solve({"reaction": 0.5}, steady=True)
    assert solution.final["u_back"] == pytest.approx(2 * np.log(np.cosh(theta)), rel=2e-4)


def test_a_runaway_fails_and_has_no_steady_state():
    assert "blow up" in slab("native").solve({"reaction": 2}).message
    assert "No steady state" in slab("native").solve({"reaction": 2}, steady=True).message


def test_grid_convergence_estimates_the_true_error():
    exact = brentq(lambda t: back_temperature(t) - 0.3, 0.1, 1)
    found = slab("native").convergence({"level": 0.3}, cells=20)["t"]
    assert found.cells == (20, 40, 80)
    assert found.order == pytest.approx(2, abs=0.05)
    assert found.error == pytest.approx(abs(found.value - exact), rel=0.02)
    assert found.extrapolated == pytest.approx(exact, rel=1e-6)


def test_sweeps_and_sensitivities_after_pickling():
    solver, levels = pickle.loads(pickle.dumps(slab("native"))), np.array([0.2, 0.3, 0.4])
    times = solver.sweep({"level": levels}, threads=2).final["t"]
    np.testing.assert_allclose([back_temperature(t) for t in times], levels, rtol=2e-4)
    rate = (back_temperature(times[1] + 1e-6) - back_temperature(times[1] - 1e-6)) / 2e-6
    assert solver.sensitivities({"level": 0.3}, "level")["t"]["level"] == pytest.approx(1 / rate, rel=2e-4)


def test_an_explicit_method_marches_a_field(backend):
    solution = slab(backend).solve({"level": 0.9}, rtol=1e-6, method="dopri5", cells=20, verify=False)
    assert solution.final["t"] == pytest.approx(
        brentq(lambda t: back_temperature(t) - 0.9, 0.01, 1), rel=5e-3
    )


def test_the_limit_on_the_steps():
    assert "max_steps" in slab("native").solve(max_steps=7).message


def test_a_long_run_keeps_a_bounded_number_of_states():
    trace = slab("native").problem.trace({}, slab("native").options(max_step=0.005))
    assert trace.count > 2000
    assert 100 < len(trace.steps) <= 257


def test_a_closed_sphere_keeps_its_content_even_in_the_steady_state():
    model, t, r, c = rod(initial=lambda r: sp.exp(-9 * r**2))
    model.equation("mass", sp.Eq(c.diff(t), (r**2 * (1 + c) * c.diff(r)).diff(r) / r**2))
    model.boundary("sealed", c.diff(r), at=1)
    model.define("mean", 3 * sp.Integral(r**2 * c, (r, 0, 1)))
    solver = build(model, "numpy")
    means = solver.solve(rtol=1e-5)["mean"]
    assert np.ptp(means) < 1e-14
    np.testing.assert_allclose(solver.solve(steady=True)["u"][-1], means[0], rtol=1e-9)


def test_layers_conduct_in_series_and_a_vanishing_conductivity_does_not_seal_a_wall():
    model, t, x, u = rod()
    v = model.unknown("v", initial=0)
    model.equation("layers", sp.Eq(u.diff(t), (sp.Piecewise((1, x < 0.5), (10, True)) * u.diff(x)).diff(x)))
    model.equation("porous", sp.Eq(v.diff(t), (v**2 * v.diff(x)).diff(x)))
    for field in u, v:
        model.boundary(f"high {field}", field - 1, at=0)
        model.boundary(f"low {field}", field, at=1)
    model.define("flux", -u.diff(x).subs(x, 0))
    model.define("middle", v.subs(x, 0.5))
    final = build(model).solve(steady=True).final
    assert final["flux"] == pytest.approx(1 / 0.55, rel=1e-9)
    assert final["middle"] == pytest.approx(0.5 ** (1 / 3), rel=1e-2)


def test_a_shock_moves_at_its_own_speed_and_leaves_without_overshoot():
    model, t, x, u, feed = rod(end=2.5, feed=1)
    model.equation("Burgers", sp.Eq(u.diff(t) + u * u.diff(x), 0))
    model.boundary("inlet", u - feed, at=0)
    model.define("total", sp.Integral(u, (x, 0, 1)))
    solution = build(model).solve(rtol=1e-5)
    assert solution.at(1.0)["total"] == pytest.approx(0.5, abs=0.005)
    assert solution.final["total"] == pytest.approx(1, abs=1e-4)
    assert np.abs(solution["u"][:, 1:-1] - 0.5).max() < 0.52


def test_a_condition_at_the_outflow_alone_is_refused():
    model, t, x, u = rod()
    model.equation("transport", sp.Eq(u.diff(t) + u.diff(x), 0))
    model.boundary("outlet", u - 1, at=1)
    assert "u flows in at x = 0" in build(model, "numpy").solve().message


def test_a_narrow_smooth_pulse_from_rest_is_found():
    model, t, x, u = rod(end=10)
    model.equation("heating", sp.Eq(u.diff(t), sp.exp(-(((t - 5.1) * 1000) ** 2)) * 1000))
    final = build(model, "numpy").solve(rtol=1e-5, cells=3, max_steps=1000).at(10)["u"]
    np.testing.assert_allclose(final, np.sqrt(np.pi), rtol=1e-4)


def test_a_failure_names_the_equation_and_the_place():
    model, t, x, u = rod(initial=lambda x: 0.5 - x)
    model.equation("decay", sp.Eq(u.diff(t), -sp.sqrt(u)))
    assert "'decay' has no finite value where u = -0.01 at x = 0.51" in build(model, "numpy").solve().message


def test_what_symmetry_makes_zero_does_not_stall(backend):
    model = Model("ring")
    t = model.coordinate("t", end=0.02)
    total = model.unknown("total", initial=0)
    x = model.space("x", end=1, cells=50)
    u = model.unknown("u", initial=sp.sin(2 * sp.pi * x))
    model.equation("heat", sp.Eq(u.diff(t), u.diff(x, 2)))
    model.equation("sum", sp.Eq(total.diff(t), sp.Integral(u, (x, 0, 1))))
    model.boundary("same value", sp.Eq(u, u.subs(x, 1)), at=0)
    model.boundary("same flux", sp.Eq(u.diff(x), u.diff(x).subs(x, 0)), at=1)
    solution = build(model, backend).solve(rtol=1e-6, max_steps=300)
    exact = np.sin(2 * np.pi * solution.grid) * np.exp(-0.08 * np.pi**2)
    assert solution.status == "completed"
    np.testing.assert_allclose(solution["u"][-1], exact, atol=1e-3)
