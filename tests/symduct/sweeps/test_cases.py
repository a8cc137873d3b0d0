import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from symduct import InputError
from symduct.sweeps import sampling
from symduct.sweeps.cases import make_cases


def every(cases):
    return cases.values(np.arange(cases.count))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("y0", "4 cm:80 mm:3", [0.04, 0.06, 0.08]),
        ("y0", "1:-1:3", [1, 0, -1]),
        ("y0", "0:2 km:2", [0, 2000]),
        ("y0", "5:7:1", [5]),
        ("y0", "1 cm, 2in,3", [0.01, 0.0508, 3]),
        ("k", "1e-2:100:5:log", [0.01, 0.1, 1, 10, 100]),
        ("T", "0 degC:100 degC:3", [273.15, 323.15, 373.15]),
    ],
)
@pytest.mark.filterwarnings("ignore:y0. a bare number")
def test_ranges(description, name, text, expected):
    assert every(make_cases(description, {name: text}, None))[name] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("text", ["4:8 cm:3", "4,8 cm"])
def test_a_bare_number_beside_a_unit_is_questioned(description, text):
    with pytest.warns(UserWarning, match="SI, so 4 m. Write 4 cm"):
        assert every(make_cases(description, {"y0": text}, None))["y0"][0] == 4


@pytest.mark.parametrize(
    ("vary", "samples", "message"),
    [
        ({}, None, "needs cases"),
        ({"kk": "1:2:3"}, None, "Did you mean 'k'"),
        ({"y": "1:2:3"}, None, "is a result"),
        ({"k": "1:2:3", "K": "1,2"}, None, "varied twice"),
        ({"k": "-1:2:3"}, None, "below its lower bound"),
        ({"k": "1 m:2 m:3"}, None, "k=1 m:2 m:3"),
        ({"k": "1:nan:3"}, None, "finite"),
        ({"k": "1:2:0"}, None, "COUNT must be"),
        ({"k": "1:2:0.5"}, None, "COUNT must be"),
        ({"k": "1::3"}, None, "Expected START"),
        ({"k": "0:2:3:log"}, None, "must be positive"),
        ({"y0": "-1e308:1e308:3"}, None, "too far apart"),
        ({"k": "1:2"}, None, "has no count"),
        ({"k": "2:1"}, 8, "below HIGH"),
        ({"k": "1:2:3"}, 8, "needs a range to sample"),
        ({"k": "normal:1:0"}, 8, "SD positive"),
        ({"k": "normal:-10:1"}, 8, "outside its bounds"),
        ({"k": "1:2:1e300"}, None, "limit of a sweep is 1,000,000,000"),
        ({"k": "1:2:1e5", "y0": "1:2"}, 10**5, "has 10,000,000,000"),
    ],
)
def test_bad_ranges_are_refused(description, vary, samples, message):
    with pytest.raises(InputError, match=message):
        make_cases(description, vary, None, samples)


def test_a_table_and_a_grid_combine_with_the_last_fastest(description):
    Path("cases.csv").write_text("tag,y0 [cm]\nA,100\nB,200\n")
    cases = make_cases(description, {"k": "1:3:3", "T": [5, 6]}, "cases.csv")
    assert list(zip(*every(cases).values(), strict=True)) == list(
        itertools.product([1, 2], [1, 2, 3], [5, 6])
    )
    assert cases.texts(np.arange(12)) == {"tag": ["A"] * 6 + ["B"] * 6}


def test_sobol_points_are_scipys_from_any_place(description, monkeypatch):
    monkeypatch.setattr(sampling, "BLOCK", 16)
    cases = make_cases(description, {"k": "0:1", "y0": "0:1"}, None, 100, "sobol", 7)
    expected = qmc.Sobol(2, seed=7).random(128)
    for indices in (np.arange(90, 100), np.arange(20, 70), np.arange(100)):
        assert np.array_equal(np.column_stack([*cases.values(indices).values()]), expected[indices])


@pytest.mark.parametrize("count", [1, 15, 16, 17, 31, 64, 1001])
def test_a_hypercube_made_in_blocks_has_one_point_in_every_stratum(description, monkeypatch, count):
    monkeypatch.setattr(sampling, "BLOCK", 16)
    k, y0 = every(make_cases(description, {"k": "0:1", "y0": "0:1"}, None, count, "lhs")).values()
    for column in (k, y0):
        assert np.array_equal(np.sort((column * count).astype(int)), np.arange(count))
    assert count < 1000 or abs(np.corrcoef(k, y0)[0, 1]) < 0.1


def test_distributions_have_their_shape(description):
    vary = {"T": "normal:20 degC:2 degC", "y0": "1:100:log", "k": stats.norm(0, 1)}
    with pytest.warns(UserWarning, match="50% of the distribution of k"):
        values = every(make_cases(description, vary, None, 4096))
    assert (values["T"].mean(), values["T"].std()) == pytest.approx((293.15, 2), abs=0.01)
    assert np.median(values["y0"]) == pytest.approx(10, rel=0.01)
    assert stats.kstest(values["k"], stats.halfnorm.cdf).statistic < 1e-3
