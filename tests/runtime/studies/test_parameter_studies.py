"""The example that draws Hamed's parameter studies, and the trends that the paper states."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

CHOKED = {"find": "L", "such_that": "singular"}
PIPES = ("choked_pipe", "choked_pipe_heated")


@pytest.mark.parametrize("pipe", PIPES)
@pytest.mark.parametrize(
    ("name", "first", "last", "output", "sign"),
    [("Z_L", 0, 5, "x", -1), ("WR", 1e-5, 2e-4, "x", -1), ("S_V0", 0.2, 1, "x", 1), ("Z_L", 0, 5, "U", -1)],
)
def test_trends_of_the_outlet(library, pipe, name, first, last, output, sign):
    outlet = library(pipe).sweep({name: np.linspace(first, last, 11)}, **CHOKED).final
    assert (np.sign(np.diff(outlet[output])) == sign).all()


def test_heated_gas_leaves_faster_but_heated_particles_slower_only_at_high_loading(library):
    loadings = np.arange(6.0)
    adiabatic, heated = (library(pipe).sweep({"Z_L": loadings}, **CHOKED).final for pipe in PIPES)
    assert (heated["U"] > adiabatic["U"]).all()
    assert list(heated["V"] < adiabatic["V"]) == list(loadings >= 3)


def test_the_heated_gas_is_hottest_just_before_the_outlet(library):
    pipe = library("choked_pipe_heated").solve(**CHOKED)
    assert 0.9 < pipe["x"][pipe["T"].argmax()] / pipe.final["x"] < 0.999


def test_the_example_draws_both_pipes_in_every_panel():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "choked_pipe_studies.py"))
    for figure, curves in ((example["draw_profiles"]("WR"), 4), (example["draw_outlets"](), 2)):
        assert {len(axes.lines) for axes in figure.axes} == {curves}
        assert all(np.isfinite(line.get_xydata()).all() for axes in figure.axes for line in axes.lines)
        plt.close(figure)
