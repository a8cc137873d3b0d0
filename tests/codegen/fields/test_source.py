"""Standalone code for a model with a space runs without symduct."""

import subprocess
import sys
import types

import numpy as np
import pytest
import sympy as sp

from symduct.codegen import fields
from symduct.models.language.model import Model
from symduct.runtime.native.compiler import compilers


def cooling(cells=100):
    """u = cos(pi x / 2) exp(-a pi^2 t / 4), until its peak has halved. The names are awkward on purpose."""
    model = Model("cooling")
    a = model.parameter("λ", 1.0)
    t, x = model.coordinate("t", end=1), model.space("i", end=1, cells=cells)
    u = model.unknown("out", initial=sp.cos(sp.pi * x / 2))
    model.equation("heat */", sp.Eq(u.diff(t), a * u.diff(x, 2)))
    model.boundary("back", u.diff(x), at=0)
    model.boundary("face", u, at=1)
    model.event('"halved"', u.subs(x, 0) - 0.5)
    return model


HALF_LIFE = 4 * np.log(2) / np.pi**2 / 2


def test_numpy(monkeypatch):
    text = fields.standalone(cooling(), "numpy")["cooling.py"]
    assert "import symduct" not in text and "from symduct" not in text
    module = types.ModuleType("cooling")
    monkeypatch.setitem(sys.modules, "cooling", module)
    exec(text, vars(module))
    found = module.solve({"λ": 2}, points=[0.1, 0.5, 1], rtol=1e-6)
    np.testing.assert_allclose(found["t"], [0.1, HALF_LIFE], rtol=2e-4)
    np.testing.assert_allclose(found["out"][-1], np.cos(np.pi * found["i"] / 2) / 2, atol=1e-4)
    assert np.abs(module.solve(steady=True)["out"]).max() < 1e-9


def test_c(tmp_path):
    for name, text in fields.standalone(cooling(), "c").items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    subprocess.run([*compilers()[0], "-std=c99", "cooling.c", "-lm", "-o", "run"], cwd=tmp_path, check=True)
    done = subprocess.run(
        [tmp_path / "run", "λ=2", "--cells=200"], capture_output=True, text=True, check=True
    )
    assert float(done.stdout.split()[2]) == pytest.approx(HALF_LIFE, rel=5e-5)


def test_the_code_does_not_depend_on_the_cells():
    assert fields.program(cooling(10))("c") == fields.program(cooling(100_000))("c")
