"""A narrow feature that lies in the states is not stepped over."""

import math
import runpy

import numpy as np
import pytest
import sympy as sp
from scipy import special

import symduct
from symduct.codegen.driver import standalone


def density(offset, width):
    return sp.exp(-((offset / width) ** 2)) / (width * sp.sqrt(sp.pi))


PEAKS = {
    "normal": density,
    "logistic": lambda offset, width: 1 / (2 * width * sp.cosh(offset / width) ** 2),
    "two fronts": lambda offset, width: (
        (sp.tanh(offset / width + 9) - sp.tanh(offset / width)) / (18 * width)
    ),
    "band": lambda offset, width: sp.Piecewise((1 / (2 * width), abs(offset) < width), (0, True)),
    "hat": lambda offset, width: sp.Max(0, 1 - abs(offset) / width) / width,
    "log-normal": lambda offset, width: density(50 * sp.log(1 + offset / 50), width) / (1 + offset / 50),
}


def melting(peak, cells=None):
    """A heat of 300 warms the body from 1 by 200, since a peak of unit area at 50 takes up a latent heat of 100."""
    model = symduct.Model("melting")
    width, t = model.parameter("width", 0.05), model.coordinate("t", end=300)
    x = model.space("x", end=1, cells=cells) if cells else None
    T = model.unknown("T", initial=1)
    capacity = 1 + 100 * peak(T - 50, width)
    model.equation("energy", sp.Eq(capacity * T.diff(t), 1 + (T.diff(x, 2) if cells else 0)))
    if cells:
        model.boundary("left", T.diff(x), at=0), model.boundary("right", T.diff(x), at=1)
    model.define("last", T.subs(x, 1) if cells else T)
    return model


@pytest.mark.parametrize("peak", PEAKS)
def test_latent_heat_is_taken_up(backend, peak):
    solution = symduct.build(melting(PEAKS[peak]), backend).solve({"width": 0.1})
    assert solution.final["last"] == pytest.approx(201, rel=1e-6) and not solution.warnings


@pytest.mark.parametrize("method", ["auto", "dopri5", "stiff"])
def test_each_case_of_a_sweep_finds_its_own_peak(method):
    widths = np.geomspace(1e-4, 1, 21)
    sweep = symduct.build(melting(density), "native").sweep(
        {"width": widths}, 1e-10, method=method, verify=False
    )
    assert sweep.final["last"] == pytest.approx(201, rel=1e-5)


@pytest.mark.parametrize(
    "peak",
    [
        density,
        PEAKS["band"],
        lambda offset, width: sp.Piecewise((0, offset < 0), (1 / width, offset < width), (0, True)),
        lambda offset, width: symduct.interpolate(offset, [-99, -0.1, 0, 0.1, 999], [0, 0, 10, 0, 0]),
    ],
    ids=["normal", "band", "two jumps", "table"],
)
def test_a_field_takes_up_latent_heat(backend, peak):
    solution = symduct.build(melting(peak, cells=8), backend).solve(verify=False)
    assert solution.final["last"] == pytest.approx(201, rel=1e-5)


def test_a_generated_module_takes_up_latent_heat(tmp_path):
    (tmp_path / "melting.py").write_text(standalone(melting(density, cells=8), "numpy")["melting.py"])
    result = runpy.run_path(str(tmp_path / "melting.py"))["solve"]()
    assert np.ravel(result["last"])[-1] == pytest.approx(201, rel=1e-3)


def test_a_thin_barrier_turns_a_particle_back(backend):
    model = symduct.Model("barrier")
    t = model.coordinate("t", end=20)
    x = model.unknown("x", initial=(-10, 1))
    model.equation("motion", sp.Eq(x.diff(t, 2), 2e4 * x * sp.exp(-1e4 * x**2)))
    model.define("speed", x.diff(t))
    assert symduct.build(model, backend).solve().final["speed"] == pytest.approx(-1, rel=1e-6)


@pytest.mark.parametrize("width", [0.03, 1e-4])
def test_a_boundary_value_problem_is_right_or_fails(backend, width):
    """The flux is the integral of the conductivity over the drop."""
    model = symduct.Model("wall")
    x, T = model.coordinate("x", end=1), model.unknown("T")
    model.equation("heat", sp.Eq(((1 + density(T - 0.37, width) / 10) * T.diff(x)).diff(x), 0))
    model.boundary("cold", sp.Eq(T, 0), at=0), model.boundary("hot", sp.Eq(T, 1), at=1)
    model.define("flux", T.diff(x))
    solution = symduct.build(model, backend).solve()
    is_right = math.isclose(solution.final["flux"], 1.1, rel_tol=1e-6)
    assert is_right or (solution.status == "failed" and width < 0.01)


def test_a_rotor_passes_a_narrow_brake_in_every_turn(backend):
    """Each pass adds the integral of von Mises's density, whatever the speed."""
    model = symduct.Model("rotor")
    t = model.coordinate("t", end=10)
    angle, wear = model.unknown("angle", initial=(1, 1)), model.unknown("wear", initial=0)
    model.equation("motion", sp.Eq(angle.diff(t, 2), 0.4))
    model.equation("brake", sp.Eq(wear.diff(t), angle.diff(t) * sp.exp(1e4 * (sp.cos(angle) - 1))))
    wear = symduct.build(model, backend).solve().final["wear"]
    assert wear == pytest.approx(4 * 2 * np.pi * special.i0e(1e4), rel=1e-6)


def test_a_narrow_target_ends_each_case_of_a_sweep(backend):
    model = symduct.Model("target")
    width, t = model.parameter("width", 1e-3), model.coordinate("t", end=100)
    x = model.unknown("x", initial=(0, 0))
    model.equation("motion", sp.Eq(x.diff(t, 2), 2))
    model.event("hit", abs(x - 50) - width)
    widths = np.geomspace(1e-3, 1, 7)
    sweep = symduct.build(model, backend).sweep({"width": widths}, verify=False)
    assert sweep.final["t"] == pytest.approx(np.sqrt(50 - widths), rel=1e-8)


def test_a_plain_exponential_needs_no_test():
    model = symduct.Model("runaway")
    t, T = model.coordinate("t", end=1), model.unknown("T", initial=1)
    model.equation("energy", sp.Eq(T.diff(t), sp.exp(-1 / T) - T))
    assert "leaps" not in symduct.build(model, "numpy").problem.dynamics().kernel
