import pytest
import sympy as sp

from symduct import Model
from symduct.models.language.display import latex, latex_name, text


@pytest.fixture
def rod():
    model = Model("rod")
    a = model.parameter("a", "1 m")
    t, r = model.coordinate("t", "s", end=1), model.space("r", "m", end=a)
    T = model.unknown("T", "K", initial=0)
    model.equation("heat", sp.Eq(T.diff(t), T.diff(r, 2)))
    model.boundary("wall", sp.Eq(T, 0), at=a)
    return model


def test_text_leaves_out_arguments_unless_they_are_another_point(rod):
    a, r, T = rod["a"], rod["r"], rod["T"]
    assert text(-a * T.diff(r) / r, rod) == "-a*(dT/dr)/r"
    assert (text(r - a), latex(r - a)) == ("r - a", "r - a")
    assert text(T.subs(r, a), rod) == "(T at r = a)"
    assert text(T.diff(r).subs(r, a), rod) == "(dT/dr at r = a)"


@pytest.mark.parametrize(
    ("name", "typeset"),
    [
        ("alpha_p", r"\alpha_{p}"),
        ("α_p", r"\alpha_{p}"),
        ("T0", "T_{0}"),
        ("Re", r"\mathrm{Re}"),
        ("f'", "{f'}"),
    ],
)
def test_a_name_is_typeset_as_a_paper_would(name, typeset):
    assert latex_name(name) == typeset


def test_no_name_becomes_a_command():
    assert r"\input" not in latex(sp.Symbol(r"\input{x}"))


def test_a_model_displays_its_equations_and_conditions(rod):
    shown = rod._repr_latex_()
    assert r"\frac{\partial T}{\partial t} &= \frac{\partial^{2} T}{\partial r^{2}}" in shown
    assert r"\text{at } r = a" in shown
