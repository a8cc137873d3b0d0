"""The banded and the tabled LU factors, against NumPy's solutions."""

import numpy as np
import pytest

from symduct.codegen.graph.elimination import lu_pattern
from symduct.runtime.native.compiler import library

BANDED = """
#include "lanes.h"
#include "storage.h"
#include "dense.h"
#include "banded.h"
void solve(int n, const double *matrix, double *b)
{
    block_row rows[20] = {0};
    block_vector forward[20];
    Band band = {.rows = rows, .forward = forward, .count = n, .half = band_half(n)};
    double *x[BLOCK], slopes[2 * REACH + 1][BLOCK][BLOCK][20], mass[20];
    EACH(i, n) EACH(d, 2 * REACH + 1) EACH_ENTRY {
        const int j = i + d - REACH;
        slopes[d][a][b][i] = j < 0 || j >= n ? 7 : -matrix[((a * n + i) * BLOCK + b) * n + j];
        band.slopes[d][a][b] = slopes[d][a][b], band.mass[a] = mass, mass[i] = 1;
    }
    EACH(a, BLOCK) x[a] = b + a * n;
    banded_factor(&band, 3 * BLOCK * REACH);
    banded_solve(&band, x);
}
"""
TABLED = """
#include "tabled.h"
void solve(double *a, double *b) { model_factor(a), model_solve(a, b); }
"""


@pytest.mark.parametrize(("block", "reach"), [(1, 1), (2, 2), (3, 4)])
def test_a_band_of_any_length_is_solved_from_both_ends(block, reach):
    sizes = {"LANES": 1, "ARRAYS": 1, "STATES": 1, "UNKNOWNS": 1, "BORDER": 1, "ENTRIES": 1}
    sizes |= {"BLOCK": block, "REACH": reach}
    compiled, draw = library(BANDED, sizes, flags=["-O0"]), np.random.default_rng(0)
    for n in range(1, 20):
        place = np.tile(np.arange(n), block)
        matrix = draw.uniform(-1, 1, (place.size,) * 2) * (abs(place[:, None] - place) <= reach)
        found = draw.normal(size=place.size)
        expected = np.linalg.solve(matrix + 3 * block * reach * np.eye(place.size), found)
        compiled.solve(n, matrix.ctypes, found.ctypes)
        np.testing.assert_allclose(found, expected, atol=1e-14)


def test_a_sparse_matrix_that_fills_in_is_solved():
    draw, size = np.random.default_rng(0), 40
    matrix = draw.uniform(-1, 1, (size, size)) * (draw.random((size, size)) < 0.12) + 6 * np.eye(size)
    pattern = lu_pattern(size, np.argwhere(matrix).tolist())
    assert 8 < pattern.full < size
    tables = {"ROW": pattern.order, "ROW_START": pattern.starts, "COLUMN": pattern.columns}
    tables["DIAGONAL"] = pattern.diagonals
    text = "".join(f"static const int {name}[] = {{{str(values)[1:-1]}}};" for name, values in tables.items())
    sizes = {"LANES": 1, "STATES": size, "FULL": pattern.full}
    entries, found = np.array([matrix[entry] for entry in pattern.entries]), draw.normal(size=size)
    expected = np.linalg.solve(matrix, found)
    library('#include "lanes.h"\n' + text + TABLED, sizes, flags=["-O0"]).solve(entries.ctypes, found.ctypes)
    np.testing.assert_allclose(found, expected, atol=1e-14)
