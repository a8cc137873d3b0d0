"""Coefficients that jump, have a kink or vanish."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

from symduct import Model, build


def wall(conductivity, source=lambda x: 0):
    model = Model("wall")
    t, x = model.coordinate("t", end=20), model.space("x", end=0.2, cells=100)
    u = model.unknown("u", initial=0)
    model.equation("heat", sp.Eq(u.diff(t), (conductivity(x, u) * u.diff(x)).diff(x) + source(x)))
    model.boundary("hot", sp.Eq(u, 20), at=0)
    model.boundary("cold", sp.Eq(u, 0), at=0.2)
    model.define("flux", -conductivity(0, 20) * u.diff(x).subs(x, 0))
    return model


@pytest.mark.parametrize(
    ("conductivity", "flux", "error"),
    [
        (lambda x, u: 1 - 0.96 * sp.Heaviside(x - 0.1), 20 / 2.6, 1e-7),
        (lambda x, u: 0.52 - 0.48 * sp.sign(x - 0.1), 20 / 2.6, 1e-7),
        (lambda x, u: 1 + sp.floor(5 * x + 0.5), 20 / 0.15, 1e-7),
        (lambda x, u: 1 + 10 * abs(x - 0.1), 100 / np.log(2), 1e-4),
        (lambda x, u: sp.Max(1, 10 * x), 200 / (1 + np.log(2)), 1e-4),
        (lambda x, u: sp.Min(1, 0.5 + u / 20), 87.5, 1e-3),
    ],
)
def test_the_steady_flux_through_a_wall(backend, conductivity, flux, error):
    assert build(wall(conductivity), backend=backend).solve().final["flux"] == pytest.approx(flux, rel=error)


@pytest.mark.parametrize(
    ("conductivity", "resistance"),
    [
        (lambda x: sp.Piecewise((1, x < 0.1913), (0.01, True)), 0.1913 + 0.87),
        (lambda x: sp.Piecewise((1e-5, abs(x - 0.07123) < 1e-5), (1, True)), 0.2 + 2 - 2e-5),
        (lambda x: 1 / (1 + 1e5 * sp.exp(-(((x - 0.07123) / 1e-5) ** 2))), 0.2 + np.sqrt(np.pi)),
    ],
    ids=["an edge within a cell", "a film", "a smooth film"],
)
def test_a_layer_resists_wherever_it_lies_and_however_thin_it_is(backend, conductivity, resistance):
    solution = build(wall(lambda x, u: conductivity(x)), backend=backend).solve(verify=False)
    assert solution.final["flux"] == pytest.approx(20 / resistance, rel=1e-6)


def test_a_film_in_a_wall_whose_conductivity_follows_the_field():
    """Kirchhoff's transform, the integral of 1 + u / 20, falls by 30 across the wall."""
    model = wall(lambda x, u: (1 + u / 20) / (1 + 1e4 * sp.exp(-(((x - 0.07123) / 1e-5) ** 2))))
    flux = build(model, "numpy").solve(verify=False).final["flux"]
    assert flux == pytest.approx(30 / (0.2 + 0.1 * np.sqrt(np.pi)), rel=1e-3)


def test_a_layer_that_does_not_conduct_seals_the_wall():
    model = wall(lambda x, u: sp.Piecewise((0, abs(x - 0.1) < 0.0103), (1, True)))
    assert build(model, "numpy").solve(verify=False).final["flux"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("rate", "is_held"), [(0.05, True), (0.06, True), (0.05, False)])
def test_a_vanishing_coefficient_is_no_axis(backend, rate, is_held):
    """Black and Scholes's formula for a call."""
    model = Model("call")
    t, S = model.coordinate("t", end=1), model.space("S", end=300, cells=300)
    V = model.unknown("V", initial=sp.Max(S - 100, 0))
    model.equation("price", sp.Eq(V.diff(t), 0.02 * S**2 * V.diff(S, 2) + rate * S * V.diff(S) - rate * V))
    if is_held:
        model.boundary("worthless", sp.Eq(V, 0), at=0)
    model.boundary("certain", sp.Eq(V.diff(S), 1), at=300)
    model.define("price_at_strike", V.subs(S, 100))
    d = (rate + 0.02) / 0.2
    price = 100 * (norm.cdf(d) - np.exp(-rate) * norm.cdf(d - 0.2))
    assert build(model, backend=backend).solve().final["price_at_strike"] == pytest.approx(price, rel=3e-4)
