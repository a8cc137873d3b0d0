"""The vector exp, log, pow, sin and cos, at every width, against mpmath and the special cases of C."""

import mpmath
import numpy as np
import pytest

from symduct.runtime.native.compiler import library

SOURCE = """
#include "lanes.h"
#define APPLY(name, value) \\
    void apply_##name(const double *first, const double *second, double *out, int count) { \\
        for (int i = 0; i < count; i += LANES) { \\
            real x, y; \\
            memcpy(&x, first + i, sizeof x), memcpy(&y, second + i, sizeof y); \\
            const real result = value; \\
            memcpy(out + i, &result, sizeof result); \\
        } \\
    }
APPLY(exp, v_exp(x)) APPLY(log, v_log(x)) APPLY(pow, v_pow(x, y)) APPLY(sin, v_sin(x)) APPLY(cos, v_cos(x))
APPLY(short_exp, v_short_exp(x)) APPLY(short_log, v_short_log(x))
"""
COUNT = 4000
SIZES = [
    0,
    5e-324,
    1e-310,
    2.3e-308,
    0.5,
    1,
    2,
    2.5,
    3,
    709.7,
    709.8,
    745,
    746,
    2.0**53,
    1.7e308,
    np.inf,
    np.nan,
]
SPECIAL = np.array([*SIZES, *(-size for size in SIZES)])


def apply(lanes, name, x, y=0.0):
    x, y = (np.resize(column, -(-x.size // 8) * 8) for column in np.broadcast_arrays(x, y))
    out = np.empty_like(x)
    getattr(library(SOURCE, {"LANES": lanes}), f"apply_{name}")(x.ctypes, y.ctypes, out.ctypes, x.size)
    return out


def samples(name, count):
    """Half over the whole range, subnormal numbers included, and half near 1, or near a wave's zeros."""
    wide, close, power = np.random.default_rng(0).uniform(-1, 1, (3, count // 2))
    if name == "exp":
        return (np.concatenate([727 * wide - 18, 2 * close]),)
    if name in ("sin", "cos"):
        return (np.concatenate([np.sinh(16 * wide), np.round(1e4 * close) * np.pi / 2]),)
    x = np.exp(np.concatenate([726 * wide - 17, close**3]))
    return (x,) if name == "log" else (x, np.concatenate([0.9 * power, 10 * power]))


def errors(name, count=COUNT):
    """In units of the last place, a row for each width. That of pow is per unit of 1 + |y ln x|."""
    arguments = samples(name, count)
    with mpmath.workdps(30):
        exact = [
            getattr(mpmath, name.replace("pow", "power"))(*each) for each in zip(*arguments, strict=True)
        ]
        rounded = np.array(exact, float)
        places = np.spacing(abs(rounded))
        rest = np.array([(e - r) / p for e, r, p in zip(exact, rounded, places, strict=True)], float)
    growth = 1 + abs(arguments[1] * np.log(arguments[0])) if name == "pow" else 1
    return np.array(
        [abs((apply(lanes, name, *arguments) - rounded) / places - rest) / growth for lanes in (2, 4, 8)]
    )


@pytest.mark.parametrize(
    ("name", "bound"), [("exp", 1.2), ("log", 1), ("pow", 2), ("sin", 2.5), ("cos", 2.5)]
)
def test_the_error_in_ulps(name, bound):
    assert errors(name).max() < bound


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize(("name", "bound"), [("exp", 5e-12), ("log", 2e-11)])
def test_the_short_forms_keep_their_bounds_and_the_special_cases(name, bound, lanes):
    x = np.concatenate([*samples(name, 100_000), SPECIAL])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(apply(lanes, f"short_{name}", x)[: x.size], expected, rtol=bound, atol=5e-324)


def test_the_short_exponential_leaves_a_small_difference_from_one_its_digits():
    x = np.geomspace(1e-5, 0.3, 400)
    assert apply(4, "short_exp", x) - 1 == pytest.approx(np.expm1(x), rel=3e-11, abs=0)


@pytest.mark.parametrize("lanes", [2, 4, 8])
def test_zero_subnormals_infinities_and_nan(lanes):
    x, y = (grid.ravel() for grid in np.meshgrid(SPECIAL, SPECIAL))
    with np.errstate(all="ignore"):
        expected = {"exp": np.exp(x), "log": np.log(x), "pow": np.power(x, y)}
        expected |= {"sin": np.sin(x), "cos": np.cos(x)}
    for name, values in expected.items():
        found = apply(lanes, name, x, y)[: x.size]
        np.testing.assert_allclose(found, values, rtol=3e-13 if name == "pow" else 3e-16, atol=5e-324)
        assert np.array_equal(np.signbit(found[values == 0]), np.signbit(values[values == 0]))


if __name__ == "__main__":
    for function in ("exp", "log", "pow", "sin", "cos"):
        print(
            function, errors(function, 40_000 if function in ("sin", "cos") else 400_000).max(axis=1).round(2)
        )
