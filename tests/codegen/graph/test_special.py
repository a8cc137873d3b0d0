"""Roots, tables, integrals, and Bessel and gamma functions, against closed forms and other libraries."""

import ctypes
import subprocess

import numpy as np
import pytest
import sympy as sp
from scipy import special

import symduct
from symduct import implicit, interpolate
from symduct.codegen.driver import standalone
from symduct.runtime.native.compiler import compilers
from symduct.runtime.problem import Options

x, n, s, r = sp.symbols("x n s r", real=True)
N, oo, pi = 7, sp.oo, sp.pi
Integral, exp, sqrt, sin = sp.Integral, sp.exp, sp.sqrt, sp.sin
ROWS = (0, 1, 2, 4), (1, 3, 2, 2.5)
LINES = sp.Piecewise((1 + 2 * x, x < 1), (4 - x, x < 2), (1.5 + x / 4, True))
# Each expression of x, and a closed form for it.
CASES = {
    "cubic": (implicit(lambda y: sp.Eq(y**3 + 3 * y, 2 * x), between=(0, x)), 2 * sp.sinh(sp.asinh(x) / 3)),
    "Lambert": (implicit(lambda w: w * exp(w) - x, between=(10, 0)), sp.LambertW(x)),
    "pole at an end": (implicit(lambda f: 1 / sqrt(f) - x / n, between=(0, 1e9)), n**2 / x**2),
    "tiny root": (implicit(lambda y: y**3 - x / 10**60, between=(0, 1)), x ** sp.Rational(1, 3) / 10**20),
    "root in a root": (
        implicit(lambda y: implicit(lambda z: z**2 - y, between=(0, 9)) - x, between=(0, 25)),
        x**2,
    ),
    "table": (interpolate(x, *ROWS), LINES),
    "falling table": (interpolate(x, ROWS[0][::-1], ROWS[1][::-1]), LINES),
    "inverse table": (
        implicit(lambda y: interpolate(y, (0, 1, 3), (0, 2, 4)) - x, between=(-1, 9)),
        sp.Max(x / 2, x - 1),
    ),
    "area under a table": (Integral(n * interpolate(s, (0, 5), (1, 11)), (s, 0, x)), n * (x + x**2)),
    "polynomial": (Integral(s * (1 - (s / x) ** 2), (s, 0, x)), x**2 / 4),
    "power law": (Integral(s * (1 - s / x) ** (1 / n), (s, 0, x)), x**2 * n**2 / ((n + 1) * (2 * n + 1))),
    "beta": (Integral(s ** (1 / n) * (1 - s) ** x, (s, 0, 1)), sp.beta(1 + 1 / n, 1 + x)),
    "smooth": (Integral(exp(x * sp.cos(s)), (s, 0, pi)), pi * sp.besseli(0, x)),
    "Gaussian": (Integral(s * exp(-((s / n) ** 2)), (s, x, 0)), n**2 * (exp(-((x / n) ** 2)) - 1) / 2),
    "singular moving end": (Integral(sp.cos(s) / sqrt(x**2 - s**2), (s, 0, x)), pi / 2 * sp.besselj(0, x)),
    "logarithm": (Integral(sp.log(s), (s, 0, x)), x * sp.log(x) - x),
    "moving jump": (
        Integral(sp.Piecewise((sin(s), s**2 < x), (2, True)), (s, 0, 3)),
        7 - sp.cos(sqrt(x)) - 2 * sqrt(x),
    ),
    "kinks": (Integral(sp.Abs(x * sin(s)), (s, 0, 3 * pi)), 6 * x),
    "narrow peak": (Integral(exp(-((s - x) ** 2) * 10**8), (s, -7, 9)), sqrt(pi) / 10**4),
    "to infinity": (Integral(s**2 * exp(-x * s), (s, 0, oo)), 2 / x**3),
    "whole line": (Integral(1 / (x + (s - n) ** 2), (s, -oo, oo)), pi / sqrt(x)),
    "double": (Integral(sin(r + s), (r, 0, s), (s, 0, x)), sin(x) - sin(2 * x) / 2),
    "of a root": (Integral(implicit(lambda y: y**2 - s, between=(0, 3)), (s, 0, x)), 2 * x * sqrt(x) / 3),
    "large Bessel ratio": (sp.besseli(2, 1000 * x) / sp.besseli(1, 1000 * x),) * 2,
    "Bessel order": (sp.besseli(x, n) + sp.besselk(x, 1 / n),) * 2,
    "gamma": (sp.gamma(x - n) + sp.loggamma(x) + sp.digamma(x - n),) * 2,
}
POINTS = np.array([0.3, 1.4, 3.7])


def model_of(expressions, start=1.0):
    """x is an unknown that keeps its start value."""
    model = symduct.Model("functions")
    model.parameter("n", N)
    first = model.parameter("start", start)
    t = model.coordinate("t", end=1)
    state = model.unknown("x", initial=first)
    model.equation("rest", state.diff(t))
    for name, expression in expressions.items():
        model.define(name, expression.subs(x, state))
    return model


def expected(name):
    value = CASES[name][1].subs(n, N)
    points, h = [sp.Float(point, 40) for point in POINTS], sp.Float(1e-12, 40)
    sides = [[value.subs(x, point + step).evalf(40) for step in (-h, h)] for point in points]
    return np.array([[(p + q) / 2, (q - p) / (2 * h)] for p, q in sides], float).T


@pytest.fixture(scope="module")
def model():
    return model_of({name: case[0] for name, case in CASES.items()})


@pytest.fixture(scope="module", params=["native", "numpy"])
def batch(model, request):
    return symduct.build(model, request.param).problem.run({"start": POINTS}, Options(), seeds={"start": 1})


@pytest.mark.parametrize("name", CASES)
def test_value_and_slope(batch, name):
    values, slopes = expected(name)
    np.testing.assert_allclose(batch.final[name], values, rtol=2e-11)
    np.testing.assert_allclose(batch.tangent[name], slopes, rtol=2e-9, atol=1e-11 * min(abs(values)))


@pytest.mark.parametrize("name", ["cubic", "table", "moving jump", "singular moving end"])
def test_a_derivative_written_in_the_model(name):
    model = symduct.Model("slope")
    t = model.coordinate("x", end=1)
    y = model.unknown("y", initial=0)
    model.equation("rate", sp.Eq(y.diff(t), model.define("f", CASES[name][0]).diff(t)))
    np.testing.assert_allclose(
        symduct.lambdify(model).rhs(POINTS, [POINTS])[0], expected(name)[1], rtol=1e-10
    )


def test_standalone_c_is_clean_and_has_bessel_and_gamma_to_13_digits(model, tmp_path):
    for name, text in standalone(model, "c").items():
        (tmp_path / name).write_text(text)
    names = ("scaled_besseli", "scaled_besselk", "polygamma")
    calls = "".join(f"double call_{f}(double n, double x) {{ return {f}(n, x); }}\n" for f in names)
    (tmp_path / "all.c").write_text(f'#include "functions.c"\n{calls}')
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run([*compilers()[0], *flags, "all.c", "-o", "all.so", "-lm"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "all.so"))

    def compare(name, reference, orders, points):
        function = getattr(library, f"call_{name}")
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * 2
        grid = np.meshgrid(orders, points)
        np.testing.assert_allclose(np.vectorize(function)(*grid), reference(*grid), rtol=5e-13, atol=1e-290)

    sizes = np.geomspace(1e-4, 1e6, 61)
    compare("scaled_besseli", special.ive, [-21.5, -3, -2.3, 0, 1 / 3, 1, 2, 10, 30], sizes)
    compare("scaled_besseli", special.ive, [0, 1, 2], [-40, -2, 0])
    compare("scaled_besselk", special.kve, [-2.3, 0, 1 / 3, 1, 2, 10, 30], sizes)
    compare("polygamma", special.polygamma, [0, 1, 2, 5], [-3.3, *sizes])


def test_what_cannot_be_trusted_fails_and_says_why(backend):
    hard = {
        "no root": (implicit(lambda y: y**2 + 1, between=(0, x)), "no root between 0 and 1"),
        "pole": (implicit(lambda y: 1 / (y - x / 7), between=(0, 1)), "no root between"),
        "divergent": (Integral(exp(s) / s, (s, 0, x)), "an integral has no value"),
        "through a pole": (Integral(sp.tan(s), (s, 0, x)), "an integral has no value"),
        "not real": (Integral(sqrt(sp.cos(s)), (s, 0, x)), "an integral has no value"),
        "Bessel": (sp.besselk(0, -x), "Bessel function K of"),
    }
    cases = {
        name: sp.Piecewise((e, sp.Eq(x, k + 1)), (0, True)) for k, (name, (e, _)) in enumerate(hard.items())
    }
    many = symduct.build(model_of(cases), backend).sweep({"start": np.arange(1.0, len(hard) + 1)})
    for k, (name, (_, words)) in enumerate(hard.items()):
        assert many.status[k] == "failed"
        assert name in many.message(k) and words in many.message(k)


@pytest.mark.parametrize(
    ("integral", "words"),
    [
        (Integral(sp.sign(sin(s) - x), (s, 0, 3)), "cannot be located"),
        (Integral(sp.floor(s), (s, 0, x)), "staircase"),
        (Integral(exp(s), s), "both of its limits"),
        (Integral(x, (sp.Symbol("t", real=True), 0, 1)), "history of x"),
    ],
)
def test_check_refuses_an_integral_that_could_be_wrong(integral, words):
    findings = symduct.check(model_of({"total": integral})).findings
    assert any(f.where == "total" and (words in f.message or "not declared" in f.message) for f in findings)


def test_an_integral_along_the_coordinate_sees_through_definitions():
    model = symduct.Model("volume")
    t = model.coordinate("t", end=2)
    area = model.define("area", model.define("radius", 1 + t) ** 2)
    model.equation("rate", sp.Eq(model.unknown("y", initial=0).diff(t), Integral(area, (t, 0, t))))
    assert symduct.lambdify(model).rhs(2, [0])[0] == pytest.approx(26 / 3, rel=1e-15)


def test_no_row_of_a_table_is_stepped_over_and_leaving_it_warns(backend):
    model = symduct.Model("spike")
    t = model.coordinate("t", end=model.parameter("end", 10))
    spike = interpolate(t, [0, 5, 5.001, 5.002, 10], [0, 0, 1000, 0, 0])
    model.equation("rate", sp.Eq(model.unknown("y", initial=0).diff(t), spike))
    solver = symduct.build(model, backend)
    inside, beyond = solver.solve(), solver.solve({"end": 11})
    assert inside.final["y"] == pytest.approx(1, rel=1e-8) and beyond.final["y"] == pytest.approx(1, rel=1e-8)
    assert not inside.warnings and "table" in str(beyond.warnings)


def test_a_field_may_use_them(backend):
    model = symduct.Model("rod")
    t, z = model.coordinate("t", end=1), model.space("z", end=1, cells=8)
    u = model.unknown("u", initial=1)
    same = implicit(lambda y: y**3 + y - u**3 - u, between=(0, 2))
    model.equation("heat", sp.Eq(u.diff(t), u.diff(z, 2) - same * Integral(sp.cos(s), (s, 0, pi / 2))))
    model.boundary("left", u.diff(z), at=0), model.boundary("right", u.diff(z), at=1)
    model.define("mean", Integral(u, (z, 0, 1)))
    assert symduct.build(model, backend).solve().final["mean"] == pytest.approx(np.exp(-1), rel=1e-6)
