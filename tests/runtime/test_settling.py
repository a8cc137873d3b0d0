"""Steady states of models without a space."""

import numpy as np
import pytest
import sympy as sp

from symduct import Model, build


@pytest.fixture(scope="module")
def tank():
    """The outflow is an algebraic unknown: q**3 + q = 2 h."""
    model = Model("tank")
    feed = model.parameter("feed", 2.0)
    t = model.coordinate("t", end=1)
    h, q = model.unknown("h", initial=0.1), model.unknown("q", guess=1)
    model.equation("volume", sp.Eq((1 + h) * h.diff(t), feed - q))
    model.equation("valve", sp.Eq(q**3 + q, 2 * h))
    return build(model, "numpy")


def test_with_an_algebraic_unknown(tank):
    solution = tank.solve(steady=True)
    assert solution.final == pytest.approx({"t": 1, "h": 5, "q": 2}, rel=1e-8)
    assert solution["h"] == pytest.approx([5])


def test_sweeps_and_sensitivities(tank):
    np.testing.assert_allclose(tank.sweep({"feed": [1, 3]}, steady=True).final["h"], [1, 15], rtol=1e-8)
    assert tank.sensitivities(steady=True)["h"]["feed"] == pytest.approx(6.5, rel=1e-5)


def test_a_conserved_total_picks_the_state_and_a_drift_has_none():
    model = Model("exchange")
    leak = model.parameter("leak", 0)
    t = model.coordinate("t", end=1)
    a, b = model.unknown("a", initial=3), model.unknown("b", initial=0)
    model.equation("a", sp.Eq(a.diff(t), b - 2 * a**2 + leak))
    model.equation("b", sp.Eq(b.diff(t), 2 * a**2 - b))
    solver = build(model, "numpy")
    assert solver.solve(steady=True).final == pytest.approx({"t": 1, "a": 1, "b": 2}, rel=1e-8)
    assert "No steady state" in solver.solve({"leak": 1}, steady=True).message
