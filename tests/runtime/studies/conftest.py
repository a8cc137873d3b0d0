"""Solvers that the tests of the studies share."""

from functools import cache

import pytest
import sympy as sp

import symduct


@pytest.fixture(scope="session")
def library():
    return cache(lambda name, backend="native": symduct.build(name, backend))


@pytest.fixture(scope="session")
def thrown():
    """A ball, which lands at t = 2 v sin(angle) / g and x = v^2 sin(2 angle) / g."""
    model = symduct.Model("thrown")
    v = model.parameter("v", "10 m/s", bounds=(0, None))
    angle = model.parameter("angle", 0.3, bounds=(0, 1.5))
    g = model.parameter("g", "10 m/s^2", bounds=(0, None))
    t = model.coordinate("t", "s", end=1000)
    x = model.unknown("x", "m", initial=0)
    y = model.unknown("y", "m", initial=(0, v * sp.sin(angle)))
    model.equation("across", sp.Eq(x.diff(t), v * sp.cos(angle)))
    model.equation("up", sp.Eq(y.diff(t, 2), -g))
    model.event("lands", y, direction=-1)
    return symduct.build(model, "numpy")
