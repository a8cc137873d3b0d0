"""Both back ends on problems that break integrators. Each model serves several cases, to share a compilation."""

import math
from functools import cache

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct import Model


def first_order(rate, *, initial=0, end=1, start=0, **defaults):
    """y' = rate(t, y, *parameters), with the start value and the end as parameters too."""
    model = Model("trial")
    parameters = [model.parameter(name, value) for name, value in defaults.items()]
    t = model.coordinate("t", start=start, end=model.parameter("t1", end))
    y = model.unknown("y", initial=model.parameter("y0", initial))
    model.equation("rate", sp.Eq(y.diff(t), rate(t, y, *parameters)))
    return model


def solve_both_ways(solver, values=None, **settings):
    """A single solve, which must agree with the same case in a sweep."""
    one, many = solver.solve(values, **settings), solver.sweep(values or {}, **settings)
    assert many.status[0] == one.status
    if one.status != "failed":
        assert many.final["y"][0] == pytest.approx(one.final["y"], rel=1e-6, abs=1e-7)
    return one


def test_two_crossings_inside_one_step(backend):
    model = first_order(lambda t, y: 2 * (t - 5), initial=24.99, end=10)
    model.event("ground", model["y"])
    result = solve_both_ways(symduct.build(model, backend))
    assert (result.status, result.final["t"]) == ("event", pytest.approx(4.9, abs=1e-9))
    assert result.events == [("ground", result.final["t"])]


def test_every_crossing_of_a_fast_wave_is_logged_by_direction(backend):
    model = first_order(lambda t, y: 1, end=10)
    model.event("up", sp.sin(20 * model["y"]) - 0.9, terminal=False, direction=1)
    result = symduct.build(model, backend).solve()
    expected = (math.asin(0.9) + 2 * math.pi * np.arange(32)) / 20
    assert [t for _, t in result.events] == pytest.approx(expected, abs=1e-9)


PULSES = {
    "box": (lambda t: sp.Piecewise((100, (t > 5) & (t < 5.01)), (0, True)), 1),
    "steps": (lambda t: 100 * (sp.Heaviside(t - 5) - sp.Heaviside(t - 5.01)), 1),
    "tent": (lambda t: 1000 * sp.Max(0, 1 - 1000 * sp.Abs(t - 3)), 1),
    "train": (lambda t: sp.Piecewise((100, sp.Mod(t, 1) < 0.001), (0, True)), 1),
    "bell": (lambda t: 1000 * sp.exp(-(((t - 7) * 1000) ** 2)), math.sqrt(math.pi)),
    "stairs": (sp.floor, 45),
}


@cache
def pulses(backend):
    def rate(t, y, which):
        return sp.Piecewise(*((pulse(t), sp.Eq(which, k)) for k, (pulse, _) in enumerate(PULSES.values())))

    return symduct.build(first_order(rate, end=10, which=0), backend)


@pytest.mark.parametrize("name", PULSES)
def test_a_short_pulse_is_not_stepped_over(backend, name):
    result = solve_both_ways(pulses(backend), {"which": list(PULSES).index(name)})
    assert result.final["y"] == pytest.approx(PULSES[name][1], rel=1e-7)


@cache
def dry_friction(backend):
    return symduct.build(
        first_order(lambda t, y, push: push * t - sp.sign(y), initial=1, end=2, push=0), backend
    )


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_sliding_along_a_switch_does_not_stall(backend, method):
    result = solve_both_ways(dry_friction(backend), method=method)
    assert (result.status, result.final["y"]) == ("completed", pytest.approx(0, abs=1e-10))
    assert result.at([0.5, 1.5])["y"] == pytest.approx([0.5, 0], abs=1e-9)


def test_a_slide_ends_when_one_side_wins(backend):
    # Held at zero until the push, t / 5, beats the friction at t = 5.
    for start in (1, 0):
        result = solve_both_ways(dry_friction(backend), {"push": 0.2, "t1": 7, "y0": start})
        assert result.final["y"] == pytest.approx(0.4, rel=1e-7)


def test_sensitivities_through_a_slide(backend):
    slopes = dry_friction(backend).sensitivities({"push": 0.2, "t1": 7}, ["push"])
    # y = (push t1 - 1)^2 / (2 push)
    assert slopes["y"]["push"] == pytest.approx((49 - 1 / 0.2**2) / 2, rel=1e-5)


def test_a_switch_whose_gap_is_only_rounding_noise(backend):
    model = first_order(lambda t, y: sp.cos(t), end=50)
    t, y, twin = model["t"], model["y"], model.unknown("twin", initial=0)
    rubbing = sp.Piecewise((y - twin, y > twin), (2 * (y - twin), True))
    model.equation("twin", sp.Eq(3 * twin.diff(t), 3.0 * sp.cos(t) + rubbing))
    result = solve_both_ways(symduct.build(model, backend), max_steps=3000)
    assert result.final["twin"] == pytest.approx(math.sin(50), abs=1e-6)


def test_a_terminal_velocity_inside_a_jump_of_the_drag_law(backend):
    model = first_order(lambda t, y: 1 - sp.Piecewise((0.4 * y, y < 2), (0.6 * y, True)), end=1000)
    result = solve_both_ways(symduct.build(model, backend))
    assert (result.status, result.final["y"]) == ("completed", pytest.approx(2, rel=1e-9))


@cache
def power_law(backend):
    return symduct.build(
        first_order(lambda t, y, a, n, c: a * (y - c) ** n, initial=1, end=2, a=1, n=2, c=0), backend
    )


def test_blow_up_fails_near_its_time(backend):
    result = solve_both_ways(power_law(backend))
    assert (result.status, result.final["t"]) == ("failed", pytest.approx(1, abs=1e-6))
    assert "blows up" in result.message


def test_one_failed_case_leaves_its_neighbours_alone(backend):
    solver, starts = power_law(backend), [0.1, 1.0, 0.2, 0.3]
    result = solver.sweep({"y0": starts})
    assert list(result.status) == ["completed", "failed", "completed", "completed"]
    assert list(result.final["y"][[0, 2, 3]]) == list(solver.sweep({"y0": [0.1, 0.2, 0.3]}).final["y"])
    assert result.final["y"][3] == pytest.approx(0.3 / (1 - 0.6), rel=1e-7)


def test_marching_backwards_and_not_at_all(backend):
    solver = power_law(backend)
    assert solver.solve({"t1": -3}).final["y"] == pytest.approx(0.25, rel=1e-7)
    assert solver.solve({"t1": -3}).at(-1)["y"] == pytest.approx(0.5, rel=1e-7)
    still = solve_both_ways(solver, {"t1": 0})
    assert (still.status, list(still["y"])) == ("completed", [1])


def test_the_limit_on_steps_is_a_clear_failure(backend):
    result = power_law(backend).solve({"t1": 0.99}, method="explicit", max_steps=3)
    assert result.status == "failed" and "max_steps" in result.message


def test_max_step_is_kept(backend):
    steps = power_law(backend).solve({"a": 0}, max_step=0.01)._trace.steps
    assert np.diff(steps).max() <= 0.01 * (1 + 1e-12)


def test_leaving_a_domain_names_the_operation(backend):
    solver = symduct.build(first_order(lambda t, y: sp.sqrt(y - 2) * 0.5 - 1, initial=1, end=5), backend)
    at_once = solve_both_ways(solver)
    assert (at_once.status, at_once.final["t"]) == ("failed", 0)
    later = solve_both_ways(solver, {"y0": 3})
    assert later.final["t"] == pytest.approx(8 * math.log(2) - 4, rel=1e-6)
    for result in (at_once, later):
        assert "square root of y - 2" in result.message and "'rate'" in result.message


def test_an_event_at_the_edge_of_a_domain(backend):
    model = first_order(lambda t, y: -sp.sqrt(y) - sp.sqrt(3 - t) / 1e9, initial=1, end=3)
    model.event("empty", model["y"])
    result = solve_both_ways(symduct.build(model, backend))
    assert (result.status, result.final["t"]) == ("event", pytest.approx(2, abs=1e-4))


def test_a_rate_that_has_no_value_past_the_end(backend):
    solver = symduct.build(first_order(lambda t, y: sp.sqrt(1 - t**2)), backend)
    assert solve_both_ways(solver).final["y"] == pytest.approx(math.pi / 4, rel=1e-7)


def test_a_singular_coefficient_at_the_start(backend):
    model = Model("Lane-Emden")
    x = model.coordinate("x", end=10)
    y = model.unknown("y", initial=(1, 0))
    model.equation("balance", sp.Eq((x**2 * y.diff(x)).diff(x) / x**2, -y))
    model.event("surface", y)
    assert solve_both_ways(symduct.build(model, backend)).final["x"] == pytest.approx(math.pi, rel=1e-7)


def test_starting_from_and_ending_at_a_singular_point(backend):
    model = Model("throw")
    x = model.coordinate("x", end=10)
    y = model.unknown("y", initial=0)
    model.equation("momentum", sp.Eq(y * y.diff(x), 1 - x))
    result = solve_both_ways(symduct.build(model, backend))
    assert (result.status, result.final["x"]) == ("singular", pytest.approx(2, rel=1e-7))
    assert result.at([1e-6, 1])["y"] == pytest.approx([math.sqrt(2e-6 - 1e-12), 1], rel=1e-7)
    assert "y = 0" in result.message


def test_a_required_range_fails_with_its_label(backend):
    model = first_order(lambda t, y: 1, end=5)
    model.validity("headroom", model["y"], None, 2, required=True)
    model.validity("comfort", model["y"], None, 1)
    solver = symduct.build(model, backend)
    result = solve_both_ways(solver)
    assert (result.status, result.final["t"]) == ("failed", pytest.approx(2))
    assert "headroom" in result.message and "comfort" in result.warnings[0]
    assert solver.solve({"t1": 0.9}).warnings == []
    assert solver.solve({"y0": 3}).final["t"] == 0


@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_a_root_is_accurate_where_stability_limits_the_steps(backend, rtol):
    """Once y has settled, a step beyond the limit of stability can pass error control. Its interpolant is wild."""
    model = Model("settled")
    k, place = model.parameter("k", 37), model.parameter("place", 1)
    x = model.coordinate("x", end=10)
    y = model.unknown("y", initial=1)
    model.equation("relaxation", sp.Eq(y * y.diff(x), k * (2 - y)))
    model.event("arrival", x - place)
    solver = symduct.build(model, backend)
    found = solver.sweep({"place": np.linspace(2, 6, 200 if backend == "native" else 20)}, rtol=rtol)
    assert set(found.status) == {"event"}
    assert abs(found.final["y"] / 2 - 1).max() < 50 * rtol


def test_a_pulse_and_max_step_are_heeded_in_a_clock(backend):
    """The clock runs at the rate 1/y, so the distance that a step will cover can only be guessed."""
    model = Model("pulse")
    place = model.parameter("place", 20)
    x = model.coordinate("x", end=50)
    y = model.unknown("y", initial=1)
    model.equation("growth", sp.Eq(y * y.diff(x), x + 100 * sp.exp(-(((x - place) / 0.001) ** 2))))
    solver = symduct.build(model, backend)
    found = solver.sweep({"place": np.linspace(1, 49, 9)}, rtol=1e-10).final["y"]
    assert found == pytest.approx(math.sqrt(2501 + 0.2 * math.sqrt(math.pi)), rel=1e-7)
    assert np.diff(solver.problem.trace({}, solver.options(max_step=2, rtol=1e-4)).steps).max() <= 2.00001


@pytest.mark.parametrize("method", ["explicit", "stiff"])
def test_a_run_that_starts_far_from_zero_keeps_its_accuracy(backend, method):
    """A second of Unix time, in which the coordinate is rounded to 2e-7."""
    model = symduct.Model("late")
    t, y = model.coordinate("t", start=1.7e9, end=1.7e9 + 1), model.unknown("y", initial=1)
    model.equation("decay", sp.Eq(y.diff(t), -10 * y))
    solution = symduct.build(model, backend).solve(method=method, verify=False)
    assert solution.final["y"] == pytest.approx(np.exp(-10), rel=1e-6)
