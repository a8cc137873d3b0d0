"""Tables as data: their values against SciPy's, their rows as switches, and the ways in which they travel."""

import gc
import pickle
import runpy
import subprocess

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly, RectBivariateSpline, make_interp_spline

import symduct
from symduct import interpolate
from symduct.codegen.driver import program, standalone
from symduct.models.language.display import latex, text
from symduct.runtime.backends import open_problem
from symduct.runtime.native.compiler import compilers
from symduct.sources.programs import program_of

RANDOM = np.random.default_rng(1)
XS, ZS = np.cumsum(RANDOM.uniform(0.05, 1, 40)), np.cumsum(RANDOM.uniform(0.5, 1, 5))
YS, GRID = RANDOM.uniform(1, 2, 40), RANDOM.uniform(1, 2, (40, 5))
CURVES = {
    # As a B-spline, it would corrupt the heap in SciPy 1.13 when asked for its third derivative.
    "linear": PPoly.from_spline(make_interp_spline(XS, YS, 1)),
    "cubic": CubicSpline(XS, YS),
    "pchip": PchipInterpolator(XS, YS),
}
x, z = sp.symbols("x z", real=True)


def forced(xs, ys, method="linear"):
    """y' = P(t) over the whole table."""
    model = symduct.Model("forced")
    t = model.coordinate("t", start=xs[0], end=model.parameter("end", xs[-1]))
    load = model.define("P", interpolate(t, xs, ys, method))
    model.equation("rate", sp.Eq(model.unknown("y", initial=0).diff(t), load))
    return model


@pytest.mark.parametrize("method", CURVES)
def test_a_curve_and_its_derivatives_are_scipys(method):
    table, points = interpolate(x, XS[::-1], YS[::-1], method), [XS[0], 3.3, XS[7], 11.1, XS[-1]]
    for order in range(4):
        found = [float(table.diff(x, order).subs(x, point)) for point in points]
        np.testing.assert_allclose(found, CURVES[method](points, order), rtol=1e-10, atol=1e-10)
    assert [float(table.subs(x, point)) for point in (-5, 99)] == [YS[0], YS[-1]]


@pytest.mark.parametrize(("method", "degree"), [("linear", 1), ("cubic", 3)])
def test_a_surface_is_scipys(method, degree):
    table = interpolate((x, z), (XS, ZS[::-1]), GRID[:, ::-1], method)
    surface = RectBivariateSpline(XS, ZS, GRID, kx=degree, ky=degree)
    for point in [(3.3, 2.2), (XS[0], ZS[-1]), (99, 1.7), (7.7, -9)]:
        assert float(table.subs({x: point[0], z: point[1]})) == pytest.approx(surface.ev(*point), rel=1e-12)
    mixed = surface.ev([3.3001, 3.3001, 3.2999, 3.2999], [2.2001, 2.1999] * 2) @ [1, -1, -1, 1] / 4e-8
    assert float(table.diff(x, z).subs({x: 3.3, z: 2.2})) == pytest.approx(mixed, rel=1e-5)


@pytest.fixture(scope="module", params=["native", "numpy"])
def walker(request):
    """A state walks through the tables at any speed, and each is integrated along the way."""
    model = symduct.Model("walker")
    t = model.coordinate("t", end=1)
    first, last, level = model.parameter("a", XS[2]), model.parameter("b", 9.0), model.parameter("c", 2.2)
    place = model.unknown("x", initial=first)
    model.equation("walk", sp.Eq(place.diff(t), last - first))
    tables = {method: interpolate(place, XS, YS, method) for method in CURVES}
    tables["surface"] = interpolate((place, level), (XS, ZS), GRID, "cubic")
    tables["slope"] = interpolate(x, XS, YS).diff(x).subs(x, place)
    for name, table in tables.items():
        model.equation(f"of {name}", sp.Eq(model.unknown(name, initial=0).diff(t), table * (last - first)))
    model.define("area", sp.Integral(interpolate(x, XS, YS, "cubic"), (x, first, place)))
    return symduct.build(model, request.param)


def test_each_lane_of_a_sweep_keeps_its_own_row(walker):
    starts, ends = np.array([XS[2], XS[9], 9.0, XS[-1], XS[4]]), np.array([6.0, XS[3], 12.5, 17.0, XS[4]])
    sweep = walker.sweep({"a": starts, "b": ends})
    for name, curve in (*CURVES.items(), ("area", CURVES["cubic"])):
        exact = [curve.integrate(*pair) for pair in zip(starts, ends, strict=True)]
        np.testing.assert_allclose(sweep.final[name], exact, rtol=1e-8)
    np.testing.assert_allclose(
        sweep.final["slope"], np.interp(ends, XS, YS) - np.interp(starts, XS, YS), 1e-8
    )


def test_sensitivities_cross_the_rows(walker):
    slopes = walker.sensitivities({"a": 3.3, "b": 6.6})
    for name, curve in CURVES.items():
        assert [slopes[name][end] for end in "ab"] == pytest.approx([-1, 1] * curve([3.3, 6.6]), rel=1e-7)
    assert slopes["slope"]["b"] == pytest.approx(CURVES["linear"](6.6, 1), rel=1e-7)
    across = RectBivariateSpline(XS, ZS, GRID)(XS, 2.2, dy=1)[:, 0]
    assert slopes["surface"]["c"] == pytest.approx(CubicSpline(XS, across).integrate(3.3, 6.6), rel=1e-7)


def test_a_solver_carries_its_tables_through_a_pickle():
    stored = pickle.dumps(symduct.build(forced(XS, 2 * YS), "numpy"))
    sp.core.cache.clear_cache()
    gc.collect()
    assert pickle.loads(stored).solve().final["y"] == pytest.approx(2 * trapezoid(YS, XS), rel=1e-9)


def test_hourly_values_force_a_room(backend):
    """T' = (outside - T) / tau has a closed form on each row. NumPy takes the first three days."""
    hours, tau = 8759 if backend == "native" else 72, 5.0
    outside = 280 + np.random.default_rng(2).normal(0, 5, 8760)
    model = symduct.Model("room")
    t = model.coordinate("t", "h", end=hours)
    room, air = model.unknown("T", "K", initial=290), [f"{value!r} K" for value in outside.tolist()]
    drive = interpolate(t, [f"{hour} h" for hour in range(8760)], air)
    model.equation("heat", sp.Eq(room.diff(t), (drive - room) / model.parameter("tau", f"{tau} h")))
    exact = 290.0
    for now, rise in zip(outside[:hours], np.diff(outside), strict=False):
        exact = now + rise - rise * tau + (exact - now + rise * tau) * np.exp(-1 / tau)
    solution = symduct.build(model, backend).solve()
    assert solution.final["T"] == pytest.approx(exact, rel=1e-8) and not solution.warnings


def test_a_million_rows_are_data_and_none_is_stepped_over(backend):
    xs, ys = np.arange(1e6), np.random.default_rng(3).uniform(0, 1, 10**6)
    ys[37], count = 1e6, 10**6 if backend == "native" else 50
    model = forced(xs, ys)
    assert len(program(model)("c")) < 30_000 and len(text(model.definitions["P"].expression)) < 120
    solution = symduct.build(model, backend).solve({"end": count - 1}, verify=False)
    assert solution.final["y"] == pytest.approx(trapezoid(ys[:count]), rel=1e-9)


def test_one_changed_row_is_other_code_and_reads_otherwise():
    changed = YS.copy()
    changed[20] += 1e-9
    models = forced(XS, YS), forced(XS, changed)
    first, second = (model.definitions["P"].expression for model in models)
    assert text(first) != text(second) and "40 rows" in latex(first)
    assert program(models[0])("c") != program(models[1])("c")


def test_a_place_may_repeat_be_reset_or_come_to_rest_in_a_kink(backend):
    model = symduct.Model("places")
    t = model.coordinate("t", end=60)
    total, ball, v = (model.unknown(name, initial=first) for name, first in (("y", 0), ("b", 0.5), ("v", 0)))
    day = interpolate(sp.Mod(t, 24), [0, 6, 6.001, 6.002, 12, 18, 24], [1, 0, 1000, 0, 3, 2, 5])
    height = interpolate(x, [0, 1, 2, 3, 4], [5, 3, 2, 4, 5])
    model.equation("daily", sp.Eq(total.diff(t), day))
    model.equation("descent", sp.Eq(ball.diff(t), -height.diff(x).subs(x, ball)))
    model.equation("charge", sp.Eq(v.diff(t), interpolate(v, [0, 10, 20, 40], [1, 2, 1, 1])))
    model.event("fire", v - 30, direction=1, then={v: 0})
    morning, since = 3 + 1 + 1.5 * 5.998, 60 % (20 * np.log(2) + 10)
    exact = [3 * morning + 2 * 36, 2, 30 - 20 * np.exp(np.log(2) - since / 10)]
    solution = symduct.build(model, backend).solve()
    assert [solution.final[name] for name in "ybv"] == pytest.approx(exact, rel=1e-7)
    assert not solution.warnings


@pytest.mark.parametrize("end", [0.5, 1.5, 2.5])
def test_verification_sees_a_solver_that_reads_other_data(end):
    """Each run stays within one row: the first, an inner one or the last."""

    def parts(ys):
        model = symduct.Model("rows")
        t, y = model.coordinate("t", start=end - 0.4, end=end), model.unknown("y", initial=0)
        model.equation("rate", sp.Eq(y.diff(t), interpolate(t, [0, 1, 2, 3], ys)))
        return program_of(model, False, None)

    right, wrong = parts([1, 2, 3, 5]), parts([2, 3, 4, 6])
    problem = open_problem(lambda part: (right if part == "residuals" else wrong)(part), "numpy")
    assert "does not satisfy the equation 'rate'" in str(symduct.Solver(problem).solve().warnings)


def test_a_pump_curve_meets_its_system():
    model, curve = symduct.Model("pump"), ([0, 0.3, 0.6, 0.9, 1.2], [40, 38, 33, 24, 10])
    flow = model.unknown("Q", guess=0.5)
    model.equation("head", sp.Eq(interpolate(flow, *curve, "cubic"), 10 + 30 * flow**2))
    found = symduct.build(model, "numpy").solve().final["Q"]
    assert CubicSpline(*curve)(found) == pytest.approx(10 + 30 * found**2, rel=1e-9)


def with_a_long_table(kind):
    """Each reads the square from a table, and has 2 for the final value of w."""
    model, xs = symduct.Model(kind), np.linspace(0, 3, 200)
    if kind == "algebraic":
        w = model.unknown("w", guess=1)
        model.equation("root", sp.Eq(interpolate(w, xs, xs**2, "cubic"), 4))
        return model
    t = model.coordinate("t", end=1)
    if kind == "constant":
        k = model.constant("k", guess=1)
        model.equation("root", sp.Eq(interpolate(k, xs, xs**2, "cubic"), 4))
        model.equation("rate", sp.Eq(model.unknown("w", initial=0).diff(t), k))
        return model
    y = model.unknown("y")
    model.define("w", y.diff(t))
    model.equation("load", sp.Eq(y.diff(t, 2), 8 * interpolate(t, xs, xs**2, "cubic")))
    model.boundary("left", sp.Eq(y, 0), at=0)
    model.boundary("right", sp.Eq(y, 0), at=1)
    return model


@pytest.mark.parametrize("kind", ["algebraic", "constant", "boundary"])
def test_every_kind_of_model_reads_a_long_table_and_carries_it_through_a_pickle(kind, backend):
    pickled = pickle.dumps(symduct.build(with_a_long_table(kind), backend))
    gc.collect()
    solution = pickle.loads(pickled).solve()
    assert solution.status == "completed"
    assert solution.final["w"] == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize(("method", "order"), [("linear", 2), ("pchip", 3), ("cubic", 4)])
def test_a_derivative_that_holds_impulses_is_refused(method, order):
    model = forced(XS, YS, method)
    rate, load = model["y"].diff(model["t"]), model["P"].diff(model["t"], order - 1)
    assert symduct.check(model.replace("rate", sp.Eq(rate, load))).ok
    with pytest.raises(symduct.ModelError, match=f"rate: This takes derivative {order} of a {method} table"):
        symduct.build(model.replace("rate", sp.Eq(rate, load.diff(model["t"]))), "numpy")


def heated_rod():
    """Insulated, so its heat is the integral of its sources: one along time, and one along the rod."""
    model = symduct.Model("rod")
    t, s = model.coordinate("t", start=XS[0], end=XS[5]), model.space("s", start=XS[0], end=XS[-1], cells=8)
    u = model.unknown("u", initial=0)
    flux = interpolate(u, XS - 1, YS, "pchip") * u.diff(s)
    source = interpolate(t, XS, YS) + interpolate(s, XS, YS)
    model.equation("heat", sp.Eq(u.diff(t), sp.Derivative(flux, s) + source))
    model.boundary("left", u.diff(s), at=XS[0]), model.boundary("right", u.diff(s), at=XS[-1])
    model.define("total", sp.Integral(u, (s, XS[0], XS[-1])))
    return model, trapezoid(YS[:6], XS[:6]) * np.ptp(XS) + trapezoid(YS, XS) * np.ptp(XS[:6])


def test_a_field_reads_tables_of_time_of_space_and_of_itself(backend):
    model, heat = heated_rod()
    assert symduct.build(model, backend).solve(verify=False).final["total"] == pytest.approx(heat, rel=1e-7)


def test_standalone_code_carries_the_data(tmp_path):
    model, (rod, heat) = forced(XS, YS, "pchip"), heated_rod()
    for name, source in (
        standalone(model, "numpy") | standalone(model, "c") | standalone(rod, "numpy")
    ).items():
        (tmp_path / name).write_text(source)
    module = runpy.run_path(str(tmp_path / "forced.py"))
    assert module["rhs"](3.3, [0.0], [9.0])[0] == pytest.approx(CURVES["pchip"](3.3), rel=1e-13)
    assert runpy.run_path(str(tmp_path / "rod.py"))["solve"]()["total"][-1] == pytest.approx(heat, rel=1e-7)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "forced.h"\n'
        'int main(void) { double y = 0, p = 9, f; forced_rhs(3.3, &y, &p, &f); printf("%.17g", f); }\n'
    )
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "main.c", "forced.c", "-lm", "-o", "main"]
    subprocess.run([*compilers()[0], *flags], cwd=tmp_path, check=True)
    assert float(subprocess.check_output([tmp_path / "main"])) == pytest.approx(
        CURVES["pchip"](3.3), rel=1e-13
    )


def test_a_surface_with_units_is_scaled():
    model = symduct.Model("map")
    t, h = model.coordinate("t", "s", end=2), model.unknown("h", "m", initial=1)
    rows = [["0 m/s", "3 m/s"], ["0 m/s", "3 m/s"]]
    model.equation("fall", sp.Eq(h.diff(t), -interpolate((t, h), (["0 s", "1 min"], ["0 m", "3 m"]), rows)))
    scaled = symduct.nondimensionalize(model)
    final = symduct.build(scaled.model, "numpy").solve().final["h"] * scaled.values["h"]
    assert symduct.check(model).ok and final == pytest.approx(np.exp(-2), rel=1e-7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: interpolate(x, XS, YS, "spline"), "linear, cubic, pchip"),
        (lambda: interpolate((x, z), (XS, ZS), GRID.T), "40 xs and 5 ys, but 5 rows of 40"),
        (lambda: interpolate((x, z), (XS, ZS), GRID, "pchip"), "for one dimension"),
        (lambda: interpolate((x, z), ([0, 1], [0, 1]), [[1, 2], [3]]), "equally long"),
        (lambda: interpolate((x, z, z), (XS, ZS, ZS), GRID), "one dimension or two"),
        (lambda: interpolate(x, XS, GRID), "sequence of numbers"),
        (lambda: interpolate(x, XS, np.ma.masked_less(YS, 1.5)), "masked"),
        (lambda: interpolate(x, XS, YS * 1j), "Complex values are not supported"),
    ],
)
def test_bad_tables_are_refused(call, words):
    with pytest.raises(symduct.ModelError, match=words):
        call()
