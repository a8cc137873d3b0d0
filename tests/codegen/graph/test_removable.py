"""Removable singularities, at the point and all the way out to where the formula is used as written."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symduct
from symduct.codegen.driver import standalone
from symduct.runtime.problem import Options

x, a, b = sp.symbols("x a b", real=True)
A, B = 1.7, 0.6
# Each formula, and where it has no value as written.
CASES = {
    "Bernoulli": (x / (sp.exp(x) - 1), 0),
    "sine": (sp.sin(x) / x, 0),
    "sinc": (sp.sinc(a * x), 0),
    "cosine": ((1 - sp.cos(x)) / x**2, 0),
    "logarithm": (sp.log(1 + x) / x, 0),
    "third order": ((x - sp.sin(x)) / x**3, 0),
    "second exponential": ((sp.exp(x) - 1 - x) / x**2, 0),
    "fin": (sp.tanh(a * x) / (a * x), 0),
    "Langevin": (sp.coth(x) - 1 / x, 0),
    "Thiele": (3 / x**2 * (x * sp.coth(x) - 1), 0),
    "Einstein": (x**2 * sp.exp(x) / (sp.exp(x) - 1) ** 2, 0),
    "decay": ((1 - sp.exp(-b * x)) / x, 0),
    "Papanastasiou": (x * (1 - sp.exp(-a * sp.Abs(x))) / sp.Abs(x), 0),
    "root": ((sp.sqrt(1 + x) - 1) / x, 0),
    "binomial": (((1 + x) ** b - 1) / x, 0),
    "nested": ((sp.sin(x) / x - 1) / x**2, 0),
    "Bessel": (sp.besseli(2, x) / sp.besseli(1, x), 0),
    "error function": (sp.erf(x) / sp.atan(x), 0),
    "polynomial": ((x**3 - 1) / (x - 1), 1),
    "polytropic": ((a ** (1 - x) - 1) / (1 - x), 1),
    "counterflow": ((1 - sp.exp(-a * (1 - x))) / (1 - x * sp.exp(-a * (1 - x))), 1),
    "logarithmic mean": ((x - a) / sp.log(x / a), A),
    "two logarithms": ((x - a) / (sp.log(x) - sp.log(a)), A),
    "two decays": ((sp.exp(-x * b) - sp.exp(-a * b)) / (x - a), A),
    "gate": (0.1 * (x + 3) / (1 - sp.exp(-(x + 3) / 10)), -3),
}
DISTANCES = np.array([0, 1e-300, *np.logspace(-14, -3, 5), *np.geomspace(0.004, 0.45, 9)])


@pytest.fixture(scope="module")
def model():
    """The parameter h is the distance from every formula's own point."""
    model = symduct.Model("removable")
    h = model.parameter("h", 0.0)
    model.parameter("a", A), model.parameter("b", B)
    t = model.coordinate("t", end=1)
    model.equation("rest", model.unknown("y", initial=h).diff(t))
    for name, (formula, point) in CASES.items():
        model.define(name, formula.subs(x, model.define(f"x of {name}", point + h)))
    return model


@pytest.fixture(scope="module", params=["native", "numpy"])
def batch(model, request):
    distances = np.concatenate([DISTANCES, -DISTANCES])
    problem = symduct.build(model, request.param).problem
    return problem.run({"h": distances}, Options(), seeds={"h": 1.0})


@pytest.mark.parametrize("name", CASES)
def test_value_and_slope(batch, name):
    formula = sp.nsimplify(CASES[name][0], rational=True).subs({a: sp.Rational(A), b: sp.Rational(B)})
    function = sp.lambdify(x, formula, "mpmath")
    with mpmath.workdps(200):
        step = mpmath.mpf(10) ** -30
        sides = [[function(float(at) + k * step) for k in (1, 2)] for at in batch.final[f"x of {name}"]]
        values, slopes = zip(*((float(p), float((q - p) / step)) for p, q in sides), strict=True)
    np.testing.assert_allclose(batch.final[name], values, rtol=5e-12, atol=1e-14)
    np.testing.assert_allclose(batch.tangent[name], slopes, rtol=2e-10, atol=2e-10)


def single(formula, **values):
    model = symduct.Model("single")
    symbols = {name: model.parameter(name, value) for name, value in values.items()}
    t = model.coordinate("t", end=1)
    y = model.unknown("y", initial=0)
    model.equation("rate", sp.Eq(y.diff(t), formula(y, **symbols)))
    return model


@pytest.mark.parametrize(("y", "k"), [(0.0, 2.0), (2.0, 0.0), (0.0, 0.0), (1e-9, 1e-9)])
def test_either_factor_may_vanish(y, k):
    plain = symduct.lambdify(single(lambda y, k: (1 - sp.exp(-k * y)) / (k * y), k=k))
    assert plain.rhs(0, [y])[0] == pytest.approx(1, rel=1e-15)
    assert plain.jacobian(0, [y])[0, 0] == pytest.approx(-k / 2, rel=1e-14)


def test_a_run_may_start_at_the_point(backend):
    # The integral of (exp(y) - 1) / y from 0 to y(1) is 1.
    end = symduct.build(single(lambda y: y / (sp.exp(y) - 1)), backend).solve(rtol=1e-10).final["y"]
    assert float(mpmath.quad(lambda y: mpmath.expm1(y) / y, [0, end])) == pytest.approx(1, rel=1e-8)


def test_a_derivative_in_the_model_is_mended_too():
    model = symduct.Model("slope")
    t = model.coordinate("t", end=1)
    model.equation(
        "rate", sp.Eq(model.unknown("y", initial=0).diff(t), model.define("B", t / (sp.exp(t) - 1)).diff(t))
    )
    assert symduct.lambdify(model).rhs(0.0, [0.0])[0] == -0.5


def test_entropy_is_zero_at_zero():
    plain = symduct.lambdify(single(lambda y: y * sp.log(y)))
    assert (plain.rhs(0, [0.0])[0], plain.jacobian(0, [0.0])[0, 0]) == (0, -np.inf)
    assert plain.rhs(0, [2.0])[0] == 2 * np.log(2)


@pytest.mark.parametrize(
    "formula", [lambda y: sp.sin(y) / y**2, lambda y: (sp.exp(y) - 1 + 1e-13) / y, lambda y: sp.cos(y) / y]
)
def test_a_pole_stays_a_pole(formula):
    assert not np.isfinite(symduct.lambdify(single(formula)).rhs(0, [0.0])[0])


@pytest.mark.parametrize(
    "formula",
    [
        lambda y, k: (k * sp.sin(y) + y**20) / y,
        lambda y, k: (1 + y) ** 9 * sp.sin(y / 1000) / y,
        lambda y, k: (sp.sin(y**5) + k * sp.sin(y)) / y,
        lambda y, k: sp.sin(y * (y - 1)) / y,
    ],
)
def test_no_series_is_used_beyond_its_reach(formula):
    plain = symduct.lambdify(single(formula, k=0.0))
    for y in (0.03, 0.3, 1.001, 30):
        assert plain.rhs(0, [y])[0] == pytest.approx(float(formula(sp.Float(y, 30), 0)), rel=1e-11, abs=0)


def test_plain_quotients_get_no_series():
    model = single(lambda y, k: (k / y) * (y + k) / (1 - y**2) + sp.exp(-k / y) / y, k=2.0)
    assert "where" not in standalone(model, "numpy")["single.py"]
