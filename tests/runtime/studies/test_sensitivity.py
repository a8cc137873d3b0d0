import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx


def test_the_choked_length_has_the_derivatives_of_the_closed_fanno_form(library, backend):
    fanno = library("fanno", backend)
    defaults = fanno.description.defaults
    D, f, R, gamma, T0, U0 = symbols = sp.symbols("D f R gamma T0 U0")
    square = U0**2 / (gamma * R * T0)
    ratio = (gamma + 1) * square / (2 + (gamma - 1) * square)
    length = D / f * ((1 - square) / (gamma * square) + (gamma + 1) / (2 * gamma) * sp.log(ratio))
    expected = {symbol.name: float(length.diff(symbol).subs(defaults)) for symbol in symbols}
    assert fanno.sensitivities(names=list(expected))["x"] == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("values", "design"),
    [({}, {}), ({"D_p": 60e-6}, {}), ({}, {"find": "L", "such_that": "singular"})],
    ids=["choked", "across drag switches", "cut to choke at its end"],
)
def test_the_heated_pipe_agrees_with_central_differences(library, values, design):
    pipe = library("choked_pipe_heated")
    base = pipe.description.defaults | values
    names = [name for name in base if name != design.get("find")]
    columns = {n: base[n] * (1 + 1e-5 * np.outer(np.array(names) == n, [1, -1]).ravel()) for n in names}
    finals = pipe.sweep(columns, rtol=1e-12, **design).final
    slopes = pipe.sensitivities(values, **design)
    for output in ("x", "U", "T", "V", "T_p", "P"):
        differences = (finals[output][::2] - finals[output][1::2]) / 2e-5 / finals[output][0]
        elasticities = [slopes[output][name] * base[name] / finals[output][0] for name in names]
        assert elasticities == approx(differences, rel=1e-4, abs=2e-7)


def test_the_end_moves_with_an_event(thrown):
    slopes = thrown.sensitivities()
    assert slopes["x"] == approx({"v": 2 * math.sin(0.6), "angle": 20 * math.cos(0.6), "g": -math.sin(0.6)})


def test_a_found_parameter_moves_so_that_its_condition_stays_met(thrown):
    slopes = thrown.sensitivities(find="v", such_that="x = 20 m")
    v = math.sqrt(200 / math.sin(0.6))
    assert slopes["v"] == approx({"angle": -v / math.tan(0.6), "g": v / 20}, rel=1e-7)
    assert slopes["x"] == approx({"angle": 0, "g": 0}, abs=1e-7)


@pytest.mark.parametrize("condition", ["singular", "M = 1"])
def test_the_friction_that_chokes_a_pipe_is_inverse_to_its_length(library, condition):
    slopes = library("fanno").sensitivities(names=["L", "D"], find="f", such_that=condition)["f"]
    f = 0.02 * 26.68381 / 100
    assert slopes == approx({"L": -f / 100, "D": f / 0.06}, rel=1e-6)


def test_a_failed_run_has_no_sensitivities(library):
    assert math.isnan(library("fanno").sensitivities({"T0": 0}, "f")["x"]["f"])
