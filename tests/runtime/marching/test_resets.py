"""Events that set unknowns, and schedules, against closed forms."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

from symduct import Model, ModelError, build, check, nondimensionalize

BACKENDS = pytest.mark.parametrize("backend", ["native", "numpy"])
PERIOD = np.log(1.3 / 0.3)
FALL = np.sqrt(2 / 9.81)


def neuron():
    model = Model("neuron")
    drive = model.parameter("drive", 1.3)
    t = model.coordinate("t", end=10)
    v = model.unknown("v", initial=0)
    model.equation("leak", sp.Eq(v.diff(t), drive - v))
    model.event("spike", v - 1, then={v: 0})
    return model


def ball():
    model = Model("ball")
    g, e = model.parameter("g", "9.81 m/s^2"), model.parameter("e", 0.8)
    height, floor = model.parameter("height", "1 m"), model.parameter("floor", "0 m")
    t = model.coordinate("t", "s", end=model.parameter("T", "10 s"))
    y = model.unknown("y", "m", initial=(floor + height, 0))
    model.equation("fall", sp.Eq(y.diff(t, 2), -g))
    model.event("bounce", y - floor, direction=-1, then={y.diff(t): -e * y.diff(t)})
    return model


def doses():
    """Each way to write a schedule fills a store of its own. Nothing else limits the steps."""
    model = Model("doses")
    period, k = model.parameter("period", 24), model.parameter("k", 0)
    t = model.coordinate("t", start=model.parameter("start", 0), end=model.parameter("T", 24_000))
    hour = model.define("hour", sp.Mod(t, period))
    for name, when, direction in [
        ("sine", sp.sin(sp.pi * t / period), 0),
        ("mod", sp.Mod(t, period), 1),
        ("morning", hour - 6, 0),
    ]:
        store = model.unknown(name, initial=0)
        model.equation(f"{name} decay", sp.Eq(store.diff(t), -k * store))
        model.event(f"{name} dose", when, direction=direction, then={store: store + 100})
    return model


@cache
def solver(make, backend):
    return build(make(), backend=backend)


@BACKENDS
def test_a_reset_comes_in_every_period(backend):
    result = solver(neuron, backend).solve()
    assert (result.status, result.warnings) == ("completed", [])
    assert [t for _, t in result.events] == pytest.approx(1.466337069 * np.arange(1, 7), abs=1e-6)
    times = np.linspace(0, 10, 41)
    assert result.at(times)["v"] == pytest.approx(1.3 * -np.expm1(-(times % PERIOD)), abs=1e-6)


@BACKENDS
def test_a_profile_has_both_sides_of_each_jump(backend):
    result = solver(neuron, backend).solve()
    drops = np.flatnonzero(np.diff(result["v"]) < -1e-9)
    assert np.diff(result["v"])[drops] == pytest.approx([-1] * 6, abs=1e-6)
    assert np.diff(result["t"])[drops].max() < 1e-9 and np.diff(result["t"]).min() >= 0


@BACKENDS
def test_each_case_of_a_sweep_has_its_own_resets(backend):
    drive = np.linspace(1.05, 3, 37 if backend == "native" else 3)
    sweep = solver(neuron, backend).sweep({"drive": drive})
    assert sweep.final["v"] == pytest.approx(drive * -np.expm1(-(10 % np.log(drive / (drive - 1)))), abs=1e-6)
    assert sweep.warnings == []


@BACKENDS
def test_resets_that_pile_up_end_the_run(backend):
    result = solver(ball, backend).solve()
    assert result.final["t"] == pytest.approx(4.063713, abs=1e-6)
    assert (result.status, result.warnings) == ("event", [])
    assert "'bounce' piles up at t = 4.063713 s" in result.message
    assert result["y"].min() > -1e-9


@BACKENDS
@pytest.mark.parametrize(
    "values", [{"e": 0}, {"e": 1e-3}, {"e": 0.3, "floor": 50}, {"e": 0.5, "height": 0}, {"e": 0.5, "T": 1e6}]
)
def test_no_ball_falls_through_its_floor(backend, values):
    result, e = solver(ball, backend).solve(values), values["e"]
    rest = FALL * np.sqrt(values.get("height", 1)) * (1 + e) / (1 - e)
    assert result.final["t"] == pytest.approx(rest, abs=1e-6)
    assert result.final["y"] == pytest.approx(values.get("floor", 0), abs=1e-9)
    assert (result.status, result.warnings) == ("event", [])


@BACKENDS
def test_no_dose_is_lost_or_taken_twice(backend):
    count = 1000 if backend == "native" else 20
    result = solver(doses, backend).solve({"T": 24 * count}, verify=False)
    assert [result.final[name] for name in ("sine", "mod", "morning")] == [100 * count] * 3
    for name, first in [("sine", 24), ("mod", 24), ("morning", 6)]:
        times = [t for event, t in result.events if event == f"{name} dose"]
        assert times == pytest.approx(first + 24 * np.arange(count), abs=1e-6)


@BACKENDS
@pytest.mark.parametrize("start", [0, 24, 48])
def test_a_schedule_acts_at_the_end_and_not_at_the_start(backend, start):
    result = solver(doses, backend).solve({"start": start, "T": start + 72, "k": 0.1})
    after = 100 * np.cumsum(np.exp(-2.4 * np.arange(3)))
    for name in ("sine", "mod"):
        assert result.at(start + np.array([24, 48, 72]))[name] == pytest.approx(after, rel=1e-6)
    assert result.warnings == []


@BACKENDS
def test_sensitivities_follow_the_times_of_the_resets(backend):
    drive = sp.Symbol("drive")
    final = drive * (1 - sp.exp(6 * sp.log(drive / (drive - 1)) - 10))
    slope = solver(neuron, backend).sensitivities()["v"]["drive"]
    assert slope == pytest.approx(float(final.diff(drive).subs(drive, 1.3)), rel=1e-6)


def test_the_time_of_rest_has_sensitivities_and_can_be_aimed_at():
    dropped = solver(ball, "native")
    assert dropped.sensitivities()["t"]["e"] == pytest.approx(2 * FALL / 0.2**2, rel=1e-6)
    found = dropped.solve(find="e", such_that="t = 3 s")
    assert found.parameters["e"] == pytest.approx((3 - FALL) / (3 + FALL), rel=1e-6)


def tank():
    """A refill carries the level over a switch and over two other events, and moves an algebraic unknown."""
    model = Model("tank")
    t = model.coordinate("t", end=20)
    h, n, above, seen = (
        model.unknown(name, initial=start)
        for name, start in zip(["h", "n", "above", "seen"], [2, 0, 0, 0], strict=True)
    )
    w = model.unknown("w", guess=1)
    model.equation("drain", sp.Eq(h.diff(t), -1))
    model.equation("gauge", sp.Eq(w**3 + w, h))
    model.equation("timer", sp.Eq(above.diff(t), sp.Heaviside(h - 9)))
    model.equation("count", sp.Eq(n.diff(t), 0))
    model.equation("memory", sp.Eq(seen.diff(t), 0))
    model.event("refill", h - 1, then={h: 10, seen: h})
    model.event("high", w - 1.9, direction=1, then={n: n + 1})
    model.event("twice", n - 2)
    return model


@BACKENDS
def test_a_reset_sets_off_the_events_and_switches_that_it_jumps_over(backend):
    result = solver(tank, backend).solve()
    assert [name for name, _ in result.events] == ["refill", "high", "refill", "high", "twice"]
    expected = {"t": 10, "h": 10, "w": 2, "n": 2, "above": 1, "seen": 1}
    assert result.final == pytest.approx(expected, abs=1e-7)
    assert (result.status, result.warnings) == ("event", [])


def stores(count):
    model = Model("stores")
    i = model.index("i", count)
    t = model.coordinate("t", end=2)
    V = model.unknown("V", initial=1, over=i)
    model.equation("decay", sp.Eq(V.diff(t), -V + i * sp.DiracDelta(t - 1.5)), over=i)
    model.event("top up", t - 1, then={V[i]: V[i] + i, V[1]: V[2]})
    return model


@pytest.mark.parametrize(("count", "backend"), [(3, "numpy"), (300, "numpy"), (300, "native")])
def test_entries_are_set_from_the_values_just_before(count, backend):
    result, i = build(stores(count), backend=backend).solve(), np.arange(count)
    expected = (np.exp(-1) + i * (i != 1)) * np.exp(-1) + i * np.exp(-0.5)
    assert result.final["V"] == pytest.approx(expected, rel=1e-6)
    assert result.warnings == []


def slab():
    """The sine decays as exp(-t). It is doubled each time that its middle has halved, and gets one impulse."""
    model = Model("slab")
    t = model.coordinate("t", end=2)
    x = model.space("x", end=sp.pi, cells=100)
    u = model.unknown("u", initial=sp.sin(x))
    model.equation("heat", sp.Eq(u.diff(t), u.diff(x, 2) + sp.sin(x) * sp.DiracDelta(t - 1.5)))
    model.boundary("left", sp.Eq(u, 0), at=0)
    model.boundary("right", sp.Eq(u, 0), at=sp.pi)
    model.event("reheat", model.define("middle", u.subs(x, sp.pi / 2)) - 0.5, then={u: 2 * u})
    return model


SLAB_MIDDLE = 4 * np.exp(-2) + np.exp(-0.5)


@BACKENDS
def test_a_field_is_reset_and_takes_an_impulse(backend):
    result = build(slab(), backend=backend).solve(rtol=1e-6)
    assert [t for _, t in result.events] == pytest.approx([np.log(2), np.log(4), 1.5], rel=2e-4)
    assert result.final["middle"] == pytest.approx(SLAB_MIDDLE, rel=2e-4)
    assert result.warnings == []
    jumps = np.diff(result["middle"])
    assert jumps[jumps > 1e-6] == pytest.approx([0.5, 0.5, 1], rel=1e-5)


def test_what_the_equations_determine_cannot_be_set():
    model = tank()
    model.event("wrong", model["t"] - 1, then={model["w"]: 0})
    with pytest.raises(ModelError, match="'wrong' cannot set w: the equations determine it"):
        build(model, backend="numpy").solve()


def test_a_steady_state_does_not_ignore_a_reset():
    with pytest.raises(ModelError, match="steady state would ignore what the event 'spike' sets"):
        solver(neuron, "numpy").solve(steady=True)


def test_a_new_value_that_is_not_real_fails_the_run():
    model = neuron()
    model.event("root", model["t"] - 1, then={model["v"]: sp.sqrt(model["v"] - 2)})
    result = build(model, backend="numpy").solve()
    assert result.status == "failed" and "t = 1: an event or an impulse gives" in result.message


def test_a_scaled_model_bounces_alike():
    model = ball()
    scaled = nondimensionalize(model, {"y": model["height"], "t": sp.sqrt(model["height"] / model["g"])})
    rest = build(scaled.model, backend="numpy").solve(verify=False).final["t"]
    assert rest == pytest.approx(9 * np.sqrt(2), abs=1e-6)


def test_a_profile_shows_the_arcs_between_bounces():
    result = solver(ball, "native").solve(verify=False)
    assert result["y"][result["t"] > FALL].max() == pytest.approx(0.8**2, rel=1e-3)


def test_a_parameter_of_a_reset_counts_as_used():
    assert not [finding for finding in check(ball()).findings if finding.kind == "unused"]


def pendulum(then):
    """Of index 3. It falls from the horizontal, and is at the bottom after K(1/2)."""
    model = Model("pendulum")
    t = model.coordinate("t", end=2 * float(sp.elliptic_k(0.5)))
    x, y = model.unknown("x", initial=(1, 0)), model.unknown("y", initial=(0, 0))
    tension = model.unknown("tension", guess=0)
    model.equation("across", sp.Eq(x.diff(t, 2), -tension * x))
    model.equation("down", sp.Eq(y.diff(t, 2), -tension * y - 1))
    model.equation("rod", sp.Eq(x**2 + y**2, 1))
    model.event("wall", x, direction=-1, then=then(x.diff(t), y.diff(t)))
    return model


def test_a_constrained_body_rebounds_and_a_reset_against_its_constraint_is_a_warning():
    result = build(pendulum(lambda u, v: {u: -u}), backend="numpy").solve()
    assert result.final["x"] == pytest.approx(1) and result.warnings == []
    (warning,) = build(pendulum(lambda u, v: {v: 1}), backend="numpy").solve().warnings
    assert "not the 1 that it sets" in warning


def test_a_later_or_a_slight_reset_against_a_constraint_is_a_warning_in_every_case(backend):
    model = Model("kicked")
    t, kick = model.coordinate("t", end=3), model.parameter("kick", 0)
    x, y = model.unknown("x", initial=(0.6, 0)), model.unknown("y", guess=-0.8)
    force = model.unknown("force", guess=1)
    model.equation("motion", sp.Eq(sp.Matrix([x, y]).diff(t, 2), sp.Matrix([-force * x, -force * y - 1])))
    model.equation("rod", sp.Eq(x**2 + y**2, 1))
    late = sp.Piecewise((kick, t > 2.1), (0, True))
    model.event("kick", sp.Mod(t, 0.25), then={x.diff(t): x.diff(t) + late})
    solver = build(model, backend=backend)
    assert solver.solve().warnings == []
    (warning,) = solver.solve({"kick": 1e-3}, verify=False).warnings
    assert "breaks a constraint" in warning
    assert solver.sweep({"kick": [0, 0.2, 0]}, verify=False).warnings == [f"In 1 of 3 cases: {warning}"]


def test_each_entry_has_an_event_of_its_own():
    model = Model("clocks")
    t, i = model.coordinate("t", end=1), model.index("i", 17)
    v = model.unknown("v", initial=0, over=i)
    model.equation("rise", sp.Eq(v.diff(t), 0.505 + i / 10), over=i)
    model.event("wrap", v[i] - 1, then={v[i]: 0})
    assert build(model, backend="numpy").solve().final["v"] == pytest.approx((0.505 + np.arange(17) / 10) % 1)
