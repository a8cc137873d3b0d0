"""A sweep chooses the pace and the pair that save steps."""

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct.runtime.problem import Options


def both_ways(solver, cases, rtol=1e-8):
    return [solver.problem.run(cases, Options(rtol, is_swept=is_swept)) for is_swept in (True, False)]


def test_a_long_relaxation_is_spread_out():
    """y = (1 + k t)^(-1/2) changes over nine decades of t. The range keeps Taylor's method away."""
    model = symduct.Model("relaxing")
    k, t = model.parameter("k", 1.0), model.coordinate("t", end=1e9)
    y, z = model.unknown("y", initial=1), model.unknown("z", initial=1)
    model.equation("decay", sp.Eq(y.diff(t), -k * y**3 / 2))
    model.equation("logarithm", sp.Eq(z.diff(t), k * y**2))
    model.validity("positive", y, 0, 2)
    rates = np.geomspace(0.01, 100, 50)
    paced, plain = both_ways(symduct.build(model, "native"), {"k": rates})
    assert paced.final["y"] == pytest.approx((1 + 1e9 * rates) ** -0.5, rel=1e-6)
    assert paced.final["z"] == pytest.approx(1 + np.log1p(1e9 * rates), rel=1e-6)
    assert (paced.final["t"] == 1e9).all() and paced.steps.sum() < 0.7 * plain.steps.sum()


def test_a_clock_that_is_even_already_is_left_alone():
    solver = symduct.build("rayleigh", "native")
    name, default = next(iter(solver.problem.description.defaults.items()))
    plain, paced = both_ways(solver, {name: default * np.linspace(0.95, 1.05, 9)})
    assert plain.final["x"] == pytest.approx(paced.final["x"], rel=1e-7)
    assert plain.steps.sum() < paced.steps.sum()


def test_a_tight_sweep_has_a_higher_order():
    higher, usual = both_ways(symduct.build("choked_pipe", "native"), {"Z_L": np.linspace(0.5, 3, 9)}, 1e-13)
    assert higher.final["x"] == pytest.approx(usual.final["x"], rel=1e-11)
    assert higher.steps.sum() < 0.75 * usual.steps.sum()


def test_only_the_rates_of_a_loose_sweep_have_the_short_series():
    """Gompertz's growth, whose range keeps Taylor's method away."""
    model = symduct.Model("tumour")
    k, t = model.parameter("k", 1.0), model.coordinate("t", end=2)
    y = model.unknown("y", initial=0.01)
    model.equation("growth", sp.Eq(y.diff(t), -k * y * sp.log(y)))
    model.define("logarithm", sp.log(y))
    model.validity("positive", y, 0, 2)
    solver, rates = symduct.build(model, "native"), np.linspace(0.1, 2, 200)
    for rtol in (1e-6, 1e-8, 1e-10, 1e-13):
        final = solver.sweep({"k": rates}, rtol, verify=False).final
        assert final["y"] == pytest.approx(0.01 ** np.exp(-2 * rates), rel=10 * rtol, abs=0)
        assert final["logarithm"] == pytest.approx(np.log(final["y"]), rel=1e-15, abs=0)
