"""Residuals catch a solver that solves other equations than the model's, and nothing else."""

import pytest
import sympy as sp

import symduct
from symduct.runtime.backends import open_problem
from symduct.runtime.verification import residuals
from symduct.sources.programs import program_of


def circuit(inertia=1, law=1, size=1, end=5):
    model = symduct.Model("circuit")
    t = model.coordinate("t", end=model.parameter("end", end))
    q, i = model.unknown("q", initial=(size, 0)), model.unknown("i", guess=size)
    model.equation("motion", sp.Eq(inertia * q.diff(t, 2), -model.define("force", q + i)))
    model.equation("law", sp.Eq(i + i**3 / size**2, law * q))
    return model


@pytest.mark.parametrize("size", [1, 1e-20])
@pytest.mark.parametrize(("fault", "name"), [({"inertia": 1.1}, "'motion'"), ({"law": 1.01}, "'law'")])
def test_a_fault_of_the_reduction_is_caught(fault, name, size):
    written, solved = program_of(circuit(size=size)), program_of(circuit(size=size, **fault))
    problem = open_problem(lambda part: (written if part == "residuals" else solved)(part), "numpy")
    (warning,) = symduct.Solver(problem).solve().warnings
    assert f"does not satisfy the equation {name} of circuit:" in warning


@pytest.mark.parametrize("settings", [{"find": "end", "such_that": "q = 0.5"}, {}])
def test_a_fault_is_caught_behind_a_search_and_on_the_preferred_back_end(settings):
    written, solved = program_of(circuit(end=0.8)), program_of(circuit(end=0.8, inertia=1.1))
    problem = open_problem(lambda part: (written if part == "residuals" else solved)(part), "auto")
    (warning,) = symduct.Solver(problem).solve(**settings).warnings
    assert "does not satisfy the equation 'motion'" in warning


def test_a_sound_solution_passes(backend):
    assert symduct.build(circuit(), backend).solve().warnings == []


def test_a_slide_follows_neither_branch_and_passes(backend):
    model = symduct.Model("block")
    t = model.coordinate("t", end=30)
    v = model.unknown("v", initial=1)
    model.equation("friction", sp.Eq(v.diff(t), 0.5 * sp.sin(t) - sp.sign(v)))
    solution = symduct.build(model, backend).solve()
    assert solution.warnings == [] and abs(solution.final["v"]) < 1e-9


def chain(n, loss=1):
    model = symduct.Model("chain")
    t, i = model.coordinate("t", end=1), model.index("i", n)
    c = model.unknown("c", over=i, initial=2 + sp.sin(i))
    model.equation("first", sp.Eq(c[0].diff(t), -c[0]))
    model.equation("others", sp.Eq(c[i].diff(t), c[i - 1] - loss * c[i]), over=(i, 1, n - 1))
    return model


@pytest.mark.parametrize("n", [4, 2000])
def test_a_fault_in_the_loop_over_an_index_is_caught(n):
    written, solved = program_of(chain(n)), program_of(chain(n, loss=1.01))
    problem = open_problem(lambda part: (written if part == "residuals" else solved)(part), "numpy")
    (warning,) = symduct.Solver(problem).solve().warnings
    assert "does not satisfy the equation 'others[" in warning


def bead(wire=1, drag=1):
    """Of index 3, and driven by a speed that is implicit."""
    model = symduct.Model("bead")
    t = model.coordinate("t", end=1)
    x, y = model.unknown("x", initial=(0, 1)), model.unknown("y")
    force, s = model.unknown("force"), model.unknown("s", initial=0)
    model.equation("motion", sp.Eq(sp.Matrix([x, y]).diff(t, 2), sp.Matrix([s - 2 * x * force, force - 1])))
    model.equation("wire", sp.Eq(y, wire * x**2))
    model.equation("drive", sp.Eq(drag * s.diff(t) ** 3 + s.diff(t), 2))
    return model


@pytest.mark.parametrize(("fault", "name"), [({"wire": 1.01}, "'wire'"), ({"drag": 1.1}, "'drive'")])
def test_a_fault_in_a_constraint_or_an_implicit_rate_is_caught(fault, name):
    written, solved = program_of(bead()), program_of(bead(**fault))
    problem = open_problem(lambda part: (written if part == "residuals" else solved)(part), "numpy")
    (warning,) = symduct.Solver(problem).solve().warnings
    assert f"does not satisfy the equation {name} of bead:" in warning


def lever(error=0):
    """The solved model errs only once the parameter is raised."""
    model = symduct.Model("lever")
    t, fault = model.coordinate("t", end=3), model.parameter("fault", 0)
    leak = model.parameter("leak", 0)
    q, i = model.unknown("q", initial=(1, 0)), model.unknown("i", guess=1)
    model.equation("motion", sp.Eq((1 + error * fault) * q.diff(t, 2), -sp.sin(q) - sp.Max(i, 0.1)))
    model.equation("law", sp.Eq(i + i**3, (1 + error * leak) * q))
    return model


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_the_screen_in_c_passes_sound_solutions_and_no_faulty_one(method, monkeypatch):
    written, solved = program_of(lever()), program_of(lever(error=1))
    solver = symduct.Solver(
        open_problem(lambda part: (written if part == "residuals" else solved)(part), "native")
    )
    assert all(solver.solve(method=method).warnings == [] for _ in range(8))
    for name, equation in (("fault", "'motion'"), ("leak", "'law'")):
        (warning,) = solver.solve({name: 0.1}, method=method).warnings
        assert f"does not satisfy the equation {equation}" in warning
    monkeypatch.setattr(residuals, "_unmet_in_parts", lambda *_: ["not screened"])
    assert solver.solve(method=method).warnings == []


def rod(conduction=1, loss=1, film=1, bath=1):
    """A sphere that heats a bath, with a conductivity that varies."""
    model = symduct.Model("rod")
    t, w = model.coordinate("t", end=0.3), model.unknown("w", initial=0)
    r = model.space("r", end=1, cells=100)
    u = model.unknown("u", initial=2 - r**2 / 2)
    q = model.define("q", -conduction * (1 + u / 4) * u.diff(r))
    model.equation("heat", sp.Eq(u.diff(t), -(r**2 * q).diff(r) / r**2 - loss * u))
    model.boundary("surface", sp.Eq(q, film * (u - w)), at=1)
    model.equation("bath", sp.Eq(w.diff(t), bath * sp.Integral(r**2 * u, (r, 0, 1)) - u.subs(r, 0.5) / 9))
    return model


@pytest.mark.parametrize(
    ("fault", "names"),
    [({}, []), ({"loss": 1.1}, ["heat"]), ({"film": 1.1}, ["surface"]), ({"bath": 1.05}, ["bath"])],
)
def test_a_fault_in_a_field_its_condition_or_a_scalar_beside_it_is_caught(fault, names):
    written, solved = program_of(rod()), program_of(rod(**fault))
    problem = open_problem(lambda part: (written if part == "residuals" else solved)(part), "numpy")
    warnings = symduct.Solver(problem).solve(rtol=1e-6).warnings
    assert [warning.split("'")[1] for warning in warnings] == names
