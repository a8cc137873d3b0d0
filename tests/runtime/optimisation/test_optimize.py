"""Optima with closed forms, for each kind of model, and searches that must fail."""

import json
import math
import pickle

import pytest
import sympy as sp
from scipy.optimize import brentq

import symduct
from symduct.cli import main


def can_model():
    model = symduct.Model("can")
    r, h = (model.parameter(name, "10 cm", bounds=(0, None)) for name in "rh")
    V = model.unknown("V", "m^3", guess=1e-3)
    model.equation("volume", sp.Eq(V, sp.pi * r**2 * h))
    return model, r, h, V, model.define("S", 2 * sp.pi * r * (r + h))


@pytest.fixture(scope="module")
def can():
    return symduct.build(can_model()[0], "numpy")


@pytest.fixture(scope="module")
def plane():
    """Any function of a and b can be its objective."""
    model = symduct.Model("plane")
    a, b = model.parameter("a", 0), model.parameter("b", 0)
    model.equation("sum", sp.Eq(model.unknown("c", guess=1), a + b))
    model.define("s", sp.sqrt(100 - a))
    return symduct.build(model, "numpy")


@pytest.fixture(scope="module")
def fanno():
    return symduct.build("fanno")


def test_the_peak_of_an_intermediate(backend):
    model = symduct.Model("series")
    k1, k2 = model.parameter("k1", "2 1/s"), model.parameter("k2", "0.5 1/s")
    t = model.coordinate("t", "s", end=model.parameter("tau", "5 s", bounds=(0, None)))
    A, B = model.unknown("A", initial=1), model.unknown("B", initial=0)
    model.equation("A", sp.Eq(A.diff(t), -k1 * A))
    model.equation("B", sp.Eq(B.diff(t), k1 * A - k2 * B))
    best = symduct.build(model, backend).optimize("tau", maximize=B)
    assert (best.status, best.warnings, best.prices) == ("completed", [], {})
    assert best.parameters["tau"] == pytest.approx(math.log(4) / 1.5, rel=1e-8)
    assert best.objective == pytest.approx(4 ** (-1 / 3), rel=1e-7)
    assert best.error_estimates["tau"] < 1e-7
    assert pickle.loads(pickle.dumps(best)).summary() == best.summary()


def test_the_longest_throw_ends_at_an_event():
    model = symduct.Model("throw")
    angle = model.parameter("angle", 0.2, bounds=(0, 1.5))
    g, v, H = model.parameter("g", 9.81), model.parameter("v", 10), model.parameter("H", 5)
    t = model.coordinate("t", end=100)
    x, y = model.unknown("x", initial=0), model.unknown("y", initial=H)
    w = model.unknown("w", initial=v * sp.sin(angle))
    model.equation("x", sp.Eq(x.diff(t), v * sp.cos(angle)))
    model.equation("y", sp.Eq(y.diff(t), w))
    model.equation("w", sp.Eq(w.diff(t), -g))
    model.event("lands", y)
    best = symduct.build(model).optimize("angle", maximize="x")
    impact = math.sqrt(100 + 2 * 9.81 * 5)
    assert (best.status, best.warnings) == ("event", [])
    assert best.parameters["angle"] == pytest.approx(math.atan(10 / impact), rel=1e-8)
    assert best.objective == pytest.approx(10 * impact / 9.81, rel=1e-8)


@pytest.mark.parametrize("constraint", ["V >= 1 L", "V = 1000 cm^3", "1 L <= V"])
def test_the_can_of_least_area_and_the_price_of_its_volume(can, constraint):
    best = can.optimize(["r", "h"], minimize="S", such_that=[constraint, "r <= 1 m"])
    r = (1e-3 / (2 * math.pi)) ** (1 / 3)
    assert (best.status, best.warnings) == ("completed", [])
    assert [best.parameters["r"], best.parameters["h"]] == pytest.approx([r, 2 * r], rel=1e-8)
    assert best.prices == pytest.approx({constraint: 2 / r}, rel=1e-7)


def test_a_bound_has_a_price_too(can):
    _, r, h, V, S = can_model()
    best = can.optimize([r, h], maximize=-S, such_that=[sp.Eq(V, 0.001), "1 cm <= r <= 4 cm"])
    assert best.parameters["r"] == pytest.approx(0.04, rel=1e-12)
    slope = 4 * math.pi * 0.04 - 2e-3 / 0.04**2
    assert best.prices == pytest.approx({"V = 0.001": -2 / 0.04, "r <= 4 cm": -slope}, rel=1e-7)


def test_an_infeasible_problem_says_how_near_it_came(can):
    best = can.optimize(["r", "h"], minimize="S", such_that=["V >= 1 L", "r <= 5 cm", "h <= 10 cm"])
    assert (best.status, best.converged, best.prices) == ("failed", False, {})
    assert f"misses V >= 1 L by {1e-3 - math.pi * 0.05**2 * 0.1:.4g} m" in best.message


@pytest.mark.parametrize(
    ("objective", "constraints", "expected"),
    [
        ("100 * (b - a^2)^2 + (1 - a)^2", [], (1, 1)),
        ("(a^2 - 4)^2 + (a - 2)^2 / 10 + (b - 1)^2", ["-3 <= a <= 3"], (2, 1)),
        ("(s - 0.5)^2 + (b - 1)^2", [], (99.75, 1)),
        ("a + b", ["a^2 + b^2 <= 2"], (-1, -1)),
    ],
    ids=["valley", "two minima", "beside failures", "disc"],
)
def test_hard_objectives(plane, objective, constraints, expected):
    best = plane.optimize(["a", "b"], minimize=objective, such_that=constraints)
    assert (best.status, best.warnings) == ("completed", []), best.message
    assert [best.parameters["a"], best.parameters["b"]] == pytest.approx(expected, rel=1e-6)


def test_a_kink(plane):
    alone = plane.optimize("a", minimize="max(2 * a, 3 - a)")
    assert (alone.status, alone.warnings) == ("completed", [])
    assert alone.parameters["a"] == pytest.approx(1, rel=1e-6)
    best = plane.optimize(["a", "b"], minimize="abs(a - 2) + (b - 1)^2")
    assert "kink" in best.warnings[0]
    assert abs(best.parameters["b"] - 1) < best.error_estimates["b"] < 1e-4


@pytest.mark.parametrize(("objective", "reason"), [("a", "Add a bound"), ("-a", "cases that fail")])
def test_no_optimum_is_no_success(plane, objective, reason):
    best = plane.optimize("a", minimize=f"{objective} + 0 * s")
    assert best.status == "failed"
    assert reason in best.message


def test_an_optimum_that_is_not_unique_warns(can):
    best = can.optimize(["r", "h"], minimize="(V - 1 L)^2")
    assert best.final["V"] == pytest.approx(1e-3, rel=1e-6)
    assert "not unique" in best.warnings[0]


def test_the_most_flow_is_where_the_pipe_just_chokes(fanno):
    def length(M):
        return (1 - M**2) / (1.4 * M**2) + 2.4 / 2.8 * math.log(2.4 * M**2 / (2 + 0.4 * M**2))

    best = fanno.optimize("U0", maximize="M0", values={"L": 10})
    assert best.status != "failed" and "chokes" in best.message
    assert best.objective == pytest.approx(brentq(lambda M: length(M) - 0.02 * 10 / 0.06, 0.1, 1), rel=1e-6)


def test_the_narrowest_pipe_that_reaches_its_end(fanno):
    """The choked length is in proportion to the diameter, so that gives the price too."""
    best = fanno.optimize("D", minimize="D", such_that="x >= 10 m", values={"L": 10})
    slenderness = fanno.solve().final["x"] / 0.06
    assert best.converged and not any("best" in warning for warning in best.warnings)
    assert best.objective == pytest.approx(10 / slenderness, rel=1e-6)
    assert best.prices == pytest.approx({"x >= 10 m": 1 / slenderness}, rel=1e-5)


@pytest.mark.parametrize("length", [5, 8, 12, 13, 14, 15])
def test_a_constraint_that_rests_at_its_limit_does_not_stop_the_search(fanno, length):
    best = fanno.optimize("D", minimize="D", such_that=f"x >= {length} m", values={"L": length}, verify=False)
    assert best.converged and best.objective == pytest.approx(0.06 * length / 26.68381, rel=1e-6)


def test_a_boundary_value_problem():
    """A fin of given section sheds the most heat when tanh(u) = 3 u / cosh(u)^2, with u = m L."""
    model = symduct.Model("fin")
    thickness = model.parameter("thickness", 0.5, bounds=(0.1, 5))
    x, T = model.coordinate("x", end=1 / thickness), model.unknown("T")
    model.equation("heat", sp.Eq(thickness * T.diff(x, 2), T))
    model.boundary("base", sp.Eq(T, 1), at=0)
    model.boundary("tip", sp.Eq(T.diff(x), 0), at=1 / thickness)
    model.equation("shed", sp.Eq(model.unknown("Q", initial=0).diff(x), T))
    best = symduct.build(model, "numpy").optimize("thickness", maximize="Q")
    u = brentq(lambda u: math.tanh(u) - 3 * u / math.cosh(u) ** 2, 1, 2)
    assert (best.status, best.warnings) == ("completed", [])
    assert best.parameters["thickness"] == pytest.approx(u ** (-2 / 3), rel=1e-6)


def test_a_field_counts_the_error_of_its_grid():
    model = symduct.Model("rod")
    k = model.parameter("k", 0.5, bounds=(0.2, 3))
    t, x = model.coordinate("t", end=0.1), model.space("x", end=1, cells=40)
    u = model.unknown("u", initial=sp.sin(sp.pi * x))
    model.equation("heat", sp.Eq(u.diff(t), k * u.diff(x, 2)))
    model.boundary("left", sp.Eq(u, 0), at=0)
    model.boundary("right", sp.Eq(u, 0), at=1)
    middle = model.define("middle", u.subs(x, 0.5))
    best = symduct.build(model, "numpy").optimize("k", maximize=k * middle)
    assert best.status == "completed"
    assert abs(best.parameters["k"] - 10 / math.pi**2) < best.error_estimates["k"] < 5e-3


def test_a_chain():
    """Two stages of given total time leave least when they share it equally."""
    stage = symduct.Model("stage")
    tau = stage.parameter("tau", 1)
    t, c = stage.coordinate("t", end=tau), stage.unknown("c", initial=stage.parameter("c0", 1))
    stage.equation("decay", sp.Eq(c.diff(t), -c / (1 + tau)))
    chain = symduct.Chain("stages")
    share = chain.parameter("share", 0.2, bounds=(0.1, 0.9))
    chain.element("first", stage, {"tau": share})
    chain.element("second", stage, {"tau": 1 - share})
    best = symduct.build(chain, "numpy").optimize("share", minimize="second.c")
    assert (best.status, best.warnings) == ("completed", [])
    assert best.parameters["share"] == pytest.approx(0.5, rel=1e-6)
    assert best.objective == pytest.approx(math.exp(-2 / 3), rel=1e-7)


def test_a_peak_is_not_taken_for_a_minimum(plane):
    best = plane.optimize("a", minimize="a^4 * 10^6 - a^2")
    assert abs(best.parameters["a"]) == pytest.approx(math.sqrt(0.5e-6), rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({}, "one objective"),
        ({"minimize": "S + r"}, "does not go with"),
        ({"minimize": "__import__('os')"}, "not a result or parameter"),
        ({"minimize": "3"}, "names no result"),
        ({"minimize": "S", "such_that": "V"}, "expected <=, >= or ="),
        ({"minimize": "S", "such_that": "V >= 1 kg"}, "does not go with"),
        ({"minimize": "S", "such_that": [False]}, "sympy.Eq"),
        ({"minimize": sp.gamma(sp.Symbol("S"))}, "Define it in can"),
    ],
)
def test_bad_input(can, arguments, complaint):
    with pytest.raises(symduct.InputError, match=complaint):
        can.optimize("r", **arguments)


def test_the_command(capsys):
    command = ["optimize", "fanno", "--set", "L=10", "--find", "D", "--minimize", "D", "--json"]
    assert main([*command, "--such-that", "M <= 0.5"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["final"]["M"] == pytest.approx(0.5, rel=1e-6)
    assert report["objective"] == report["parameters"]["D"]
    assert report["prices"]["M <= 0.5"] < 0
    assert main([*command, "--such-that", "M <= 0.1"]) == 1
    assert "misses M <= 0.1 by 0.14" in json.loads(capsys.readouterr().out)["message"]
