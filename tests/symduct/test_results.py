import csv
import json

import numpy as np
import pytest
import sympy as sp

import symduct

HOSTILE = r"<b>$\bad{y$</b>"


@pytest.fixture(scope="module")
def solver():
    """y = exp(-k t), under a name that is markup in HTML and broken mathematics in a plot."""
    model = symduct.Model(HOSTILE)
    k, y0 = model.parameter("k", "1 1/s"), model.parameter("y0", "1 m")
    t = model.coordinate("t", "s", end=2)
    y = model.unknown(HOSTILE, "m", initial=y0, doc="<i>")
    model.define("=root", sp.sqrt(y))
    model.equation("decay", sp.Eq(y.diff(t), -k * y))
    model.event("half", y - y0 / 2, terminal=False)
    return symduct.build(model, "numpy")


def labels(figure):
    return [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes]


def test_a_point_may_carry_a_unit(solver):
    assert solver.solve().at("500 ms")[HOSTILE] == pytest.approx(np.exp(-0.5), rel=1e-6)


def test_a_plot_has_units_the_solution_and_its_events(solver, tmp_path):
    figure = solver.solve().plot(HOSTILE, tmp_path / "plot.png")
    assert labels(figure) == [("t [s]", HOSTILE.replace("$", r"\$") + " [m]")]
    t, y = figure.axes[0].lines[0].get_data()
    assert len(t) > 100 and y == pytest.approx(np.exp(-t), rel=1e-6)
    assert [(text.get_text(), text.xy[0]) for text in figure.axes[0].texts] == [
        ("half", pytest.approx(np.log(2)))
    ]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text_in_a_notebook(solver):
    for result in (solver.solve(), solver.sweep({"k": [1, 2]})):
        page = result._repr_html_()
        assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page and "0.135335" in page


def test_a_saved_solution(solver, tmp_path):
    solution = solver.solve()
    solution.save(tmp_path / "out.csv", at=[0, "1 s"])
    head, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert head == ["t [s]", f"{HOSTILE} [m]", "'=root [m^0.5]"]
    assert np.array(rows, float) == pytest.approx(
        np.array([[0, 1, 1], [1, np.exp(-1), np.exp(-0.5)]]), rel=1e-6
    )
    solution.save(tmp_path / "out.json")
    saved = json.loads((tmp_path / "out.json").read_text())
    assert (saved["format_version"], saved["status"], saved["columns"]["t [s]"][-1]) == (1, "completed", 2)


def test_a_sweeps_table_and_plot_leave_out_what_is_fixed_or_failed(solver):
    many = solver.sweep({"y0": [2, -1, 1], "k": 1})
    assert list(many.table())[:3] == ["y0 [m]", "status", "t [s]"]
    x, y = many.plot(HOSTILE).axes[0].lines[0].get_data()
    solved = many.status[[1, 2, 0]] != "failed"
    assert list(x) == [-1, 1, 2] and np.isnan(y[~solved]).all()
    assert y[solved] == pytest.approx(x[solved] * np.exp(-2), rel=1e-6)


def test_a_grid_of_two_is_a_family_of_curves(solver):
    k, y0 = (values.ravel() for values in np.meshgrid([1, 2, 3], [1, 5]))
    figure = solver.sweep({"y0": y0, "k": k}).plot(HOSTILE)
    assert labels(figure)[0][0] == "k [1/s]" and figure.legends[0].get_title().get_text() == "y0 [m]"
    assert figure.axes[0].lines[1].get_ydata() == pytest.approx(5 * np.exp([-2, -4, -6]), rel=1e-5)


def test_a_chain_shows_its_elements_and_marks():
    figure = symduct.build("jet_pump").solve().plot()
    assert labels(figure)[0] == ("x [m]", "p [Pa]")
    assert {"throat", "diffuser", "pipe", "M3", "M9"} <= {text.get_text() for text in figure.axes[0].texts}


def test_fields_are_profiles_at_a_series_of_times():
    solution = symduct.build("dusty_bingham_pipe").solve(cells=20)
    figure = solution.plot("V", at=[0.1, 1, 5])
    assert [text.get_text() for text in figure.legends[0].texts] == ["0.1", "1", "5"]
    assert figure.axes[0].lines[1].get_ydata() == pytest.approx(solution.at(1)["V"])
    assert len(solution.plot().axes[0].lines) >= 5
    table = solution.table(at=[1, 5])
    assert list(table)[:3] == ["t", "r", "V"] and len(table["V"]) == 2 * len(solution.grid)
