import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import stats

import symduct
from symduct.runtime.errors import InputError

TRUTH = {"WR": 120e-6, "Z_L": 1.8}
TAPS = np.linspace(1, 10, 12)


@pytest.fixture(scope="module")
def exact(library):
    return library("choked_pipe").solve(TRUTH).at(TAPS)


def test_the_intervals_cover_the_truth_95_times_in_100(library, exact):
    random, repeats, covered = np.random.default_rng(1), 200, []
    for _ in range(repeats):
        fit = library("choked_pipe").fit({"x": TAPS, "P": random.normal(exact["P"], 2000)}, list(TRUTH))
        assert fit.converged and not fit.warnings
        covered.append([low < TRUTH[name] < high for name, (low, high) in fit.intervals.items()])
    least, most = stats.binom.interval(0.99, repeats, 0.95)
    assert all(least <= count <= most for count in np.sum(covered, axis=0))


@pytest.mark.parametrize(
    "start", [{"Z_L": 8}, {"Z_L": 0, "WR": 0}], ids=["chokes before the taps", "on bounds"]
)
def test_exact_taps_give_the_truth_from_a_poor_start(library, exact, start):
    fit = library("choked_pipe").fit({"x": TAPS, "P": exact["P"]}, list(TRUTH), start)
    assert fit.parameters == approx(TRUTH, rel=1e-5)


def test_each_quantity_is_weighed_by_its_own_scatter_and_gaps_are_skipped(library, exact):
    random = np.random.default_rng(2)
    data = {"x": TAPS, "P": random.normal(exact["P"], 10), "V": random.normal(exact["V"], 10)}
    data["V"][3] = np.nan
    fit = library("choked_pipe").fit(data, list(TRUTH))
    assert fit.parameters == approx(TRUTH, rel=1e-3)
    assert np.isnan(fit.residuals["V"]).sum() == 1
    assert fit.residuals["P"] == approx(fit.predicted["P"] - data["P"])


def test_a_linear_model_gives_what_regression_gives(thrown):
    angles = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
    times, regressor = np.array([0.5, 0.9, 1.4, 1.7, 2.0]), np.cos(angles) * 0.1
    distances = 12 * regressor + 0.01 * (times - 1)
    fit = thrown.fit({"angle": angles, "t": np.full(5, 0.1), "x": distances}, "v")
    (slope,), (squares,), *_ = np.linalg.lstsq(regressor[:, None], distances, rcond=None)
    error = math.sqrt(squares / 4 / (regressor @ regressor))
    assert (fit.parameters["v"], fit.standard_errors["v"]) == approx((slope, error), rel=1e-6)
    assert fit.intervals["v"] == approx(stats.t.interval(0.95, 4, slope, error), rel=1e-6)
    assert fit.rms == approx(math.sqrt(squares / 5), rel=1e-6)


def test_parameters_that_the_data_cannot_separate_or_feel(library):
    fanno = library("fanno")
    pressures = np.random.default_rng(3).normal(fanno.solve({"f": 0.03}).at(TAPS)["P"], 100)
    fit = fanno.fit({"x": TAPS, "P": pressures}, ["f", "D", "P0", "L"])
    assert fit.parameters["f"] / fit.parameters["D"] == approx(0.5, rel=0.01)
    assert [math.isinf(error) for error in fit.standard_errors.values()] == [True, True, False, True]
    assert [warning.split(":")[0] for warning in fit.warnings] == [
        "The data cannot determine L",
        "The data cannot tell f and D apart",
    ]


def test_warnings_at_a_bound_and_for_taps_that_are_not_reached(library):
    fanno = library("fanno")
    assert "lower bound" in fanno.fit({"x": TAPS, "P": np.full(12, 7.1e5)}, "f").warnings[0]
    assert "before the tap in 1 of 2" in fanno.fit({"x": [5, 50], "P": [6e5, 2e5]}, "P0").warnings[-1]


def test_runs_that_all_fail_are_reported(library):
    fit = library("fanno").fit({"x": TAPS, "P": np.full(12, 6e5)}, "f", {"T0": 0})
    assert not fit.converged
    assert "No run succeeds" in fit.message


def test_a_field_is_fitted_at_places_and_times():
    model = symduct.Model("rod")
    a = model.parameter("a", 0.5, bounds=(0, None))
    t, z = model.coordinate("t", end=0.3), model.space("z", end=1, cells=40)
    u = model.unknown("u", initial=sp.sin(sp.pi * z))
    model.equation("heat", sp.Eq(u.diff(t), a * u.diff(z, 2)))
    for end in (0, 1):
        model.boundary(f"end {end}", sp.Eq(u, 0), at=end)
    times, places = np.array([0.1, 0.1, 0.2, 0.3]), np.array([0.3, 0.5, 0.71, 0.5])
    measured = np.exp(-0.8 * np.pi**2 * times) * np.sin(np.pi * places)
    fit = symduct.build(model).fit({"t": times, "z": places, "u": measured}, "a")
    assert fit.parameters["a"] == approx(0.8, rel=2e-3)


@pytest.mark.parametrize(
    ("data", "names", "words"),
    [
        ({"x": [1, 2]}, "f", "no measurements"),
        ({"x": [1], "P": [6e5]}, ["f", "D"], "at least as many"),
        ({"f": [0.02], "P": [6e5]}, "f", "as a condition"),
        ({"x": [1, 20], "L": 10, "P": [6e5, 5e5]}, "f", "Row 2 of the data has x = 20 m"),
        ({"x": [-1, 2], "P": [6e5, 5e5]}, "f", "Row 1 of the data has x = -1 m"),
        ({"x": [1, 2], "P": [6e5, math.inf]}, "f", "Row 2"),
        ({"x": [1, 2], "P": [6e5, 5e5]}, [], "at least one"),
    ],
)
def test_unusable_data_are_refused(library, data, names, words):
    with pytest.raises(InputError, match=words):
        library("fanno").fit(data, names)
