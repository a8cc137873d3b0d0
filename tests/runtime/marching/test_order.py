"""The measured order of each native method, with its steps fixed by max_step under a slack tolerance."""

import math

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct import Model

METHODS = [("dopri5", 5, 1 / 128), ("dop853", 8, 1 / 8), ("rodas", 5, 1 / 64)]


@pytest.fixture(scope="module")
def solver():
    """r' = r (1 - r^2) and angle' = 1 + t, in Cartesian form: nonlinear, coupled and not autonomous."""
    model = Model("spiral")
    t = model.coordinate("t", end=model.parameter("end", 2))
    u, v = model.unknown("u", initial=0.5), model.unknown("v", initial=0)
    growth = model.define("growth", 1 - u**2 - v**2)
    model.equation("u", sp.Eq(u.diff(t), growth * u - (1 + t) * v))
    model.equation("v", sp.Eq(v.diff(t), growth * v + (1 + t) * u))
    model.event("mark", t - model.parameter("mark", 10))
    return symduct.build(model, "native")


def error(solver, method, step, **values):
    final = solver.solve(values, rtol=0.1, atol=1.0, method=method, max_step=step).final
    t = final["t"]
    return abs(
        complex(final["u"], final["v"]) - np.exp(1j * (t + t * t / 2)) / math.sqrt(1 + 3 * math.exp(-2 * t))
    )


@pytest.mark.parametrize(("method", "order", "step"), METHODS)
def test_order_of_the_steps(solver, method, order, step):
    measured = math.log2(error(solver, method, step) / error(solver, method, step / 2))
    assert measured == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(("method", "order", "step"), METHODS)
def test_local_order_of_the_dense_output(solver, method, order, step):
    errors = [error(solver, method, h, mark=0.3 * h) for h in (step, step / 2)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.4)


def test_order_of_the_pair_for_tight_sweeps(solver, monkeypatch):
    """It has no name as an option. Its error is near rounding before its order shows in full."""
    monkeypatch.setattr("symduct.runtime.native.problem.first_method", lambda _: "verner9")
    assert math.log2(error(solver, "auto", 1 / 4) / error(solver, "auto", 1 / 8)) > 8.5
    errors = [error(solver, "auto", h, mark=0.3 * h) for h in (1 / 2, 1 / 4)]
    assert math.log2(errors[0] / errors[1]) > 8.5
