"""Tries each cell of the table in docs/combinations.md, on a small model of each kind.

In every model the result `r` rises with the parameter `k`.
"""

import re
import textwrap
from pathlib import Path

import pytest

import symduct
from symduct.cli import main

HEAD = """
import sympy as sp
import symduct

model = symduct.Model("small")
k = model.parameter("k", 1, bounds=(0.8, 1.2))
"""
TIME = 't = model.coordinate("t", end=1)\n'
DECAY = TIME + 'r = model.unknown("r", initial=0)\nmodel.equation("rate", r.diff(t) + r - k)\n'
KINDS = {
    "ODE": DECAY,
    "DAE": TIME
    + textwrap.dedent("""
        r, s = model.unknown("r", initial=0), model.unknown("s", initial=0)
        flow = model.unknown("flow")
        model.equation("first", r.diff(t) + flow - k)
        model.equation("second", s.diff(t) - flow + s)
        model.equation("level", r - s - s**3)
    """),
    "Resets": DECAY + 'model.event("kick", t - 0.5, then={r: r + 1})',
    "Constants": TIME
    + textwrap.dedent("""
        c, r = model.constant("c", guess=1), model.unknown("r", initial=0)
        model.equation("root", c**3 + c - k)
        model.equation("rate", r.diff(t) + r - c)
    """),
    "Indexed": TIME
    + textwrap.dedent("""
        i = model.index("i", 20)
        c = model.unknown("c", over=i, initial=0)
        model.equation("rate", c[i].diff(t) + c[i] - k * i, over=i)
        model.define("r", c[3])
    """),
    "Fields": TIME
    + textwrap.dedent("""
        x = model.space("x", end=1, cells=8)
        u = model.unknown("u", initial=0)
        model.equation("heat", u.diff(t) - u.diff(x, 2) - k)
        model.boundary("left", sp.Eq(u, 0), at=0)
        model.boundary("right", sp.Eq(u, 0), at=1)
        model.define("r", u.subs(x, 0.5))
    """),
    "Algebraic": 'r = model.unknown("r", guess=1)\nmodel.equation("root", r**3 + r - k)',
    "BVP": """
        x = model.coordinate("x", end=1)
        r = model.unknown("r")
        model.equation("bend", r.diff(x, 2) + k)
        model.boundary("fixed", sp.Eq(r, 0), at=0)
        model.boundary("free", sp.Eq(r.diff(x), 0), at=1)
    """,
    "Jumps": """
        x = model.coordinate("x", end=1)
        r = model.unknown("r", initial=0)
        u = model.unknown("u", initial=2)
        model.equation("flux", (u**2 / 2 - u).diff(x) - u / 10)
        model.equation("total", r.diff(x) - k * u)
        model.boundary("outlet", sp.Eq(u, -0.1), at=1)
        model.jump("front", [u**2 / 2 - u])
    """,
    "Chain": DECAY
    + textwrap.dedent("""
        part, model = model, symduct.Chain("small")
        model.element("first", part)
        model.element("second", part)
    """),
}


def near(value, relative=1e-4):
    return pytest.approx(value, rel=relative)


class Trials:
    """Each method tries one row of the table. What it finds is compared with plain solves."""

    def __init__(self, path):
        self.path, self.solver = str(path), symduct.build(path)
        self.low, self.middle, self.high = (self.result(k) for k in (0.99, 1, 1.01))

    def result(self, k, **settings):
        solution = self.solver.solve({"k": k}, verify=False, **settings)
        assert solution.status == "completed", solution.message
        return solution.final["r"]

    def command(self, name, *options):
        if main([name, self.path, *options]):
            raise symduct.InputError(name)

    def sweep(self):
        assert list(self.solver.sweep({"k": [0.99, 1.01]}).final["r"]) == near([self.low, self.high])

    def find(self):
        assert self.solver.find("k", f"r = {self.high}").parameters["k"] == near(1.01)

    def sensitivities(self):
        assert self.solver.sensitivities()["r"]["k"] == near((self.high - self.low) / 0.02, 1e-3)

    def fit(self):
        assert self.solver.fit({"r": [self.high] * 3}, "k").parameters["k"] == near(1.01)

    def optimize(self):
        best = self.solver.optimize("k", maximize="k", such_that=[f"r <= {self.high}"])
        assert best.parameters["k"] == near(1.01)

    def singular(self):
        """None of these models chokes, so the search is made and finds nothing."""
        assert self.solver.find("k", "singular").status == "failed"

    def transonic(self):
        """None has a critical point either. What is tested is that its kind is no reason to refuse."""
        try:
            assert self.solver.find("k", "transonic").status == "failed"
        except symduct.InputError as error:
            if "for a solution to pass through" not in str(error):
                raise

    def steady(self):
        assert self.result(1, steady=True) >= self.middle

    def follow(self):
        assert self.solver.follow("k", 1.1).parameters["k"][-1] == near(1.1)

    def dimensionless(self):
        scaled = symduct.nondimensionalize(self.path)
        found = symduct.build(scaled.model).solve(verify=False).final["r"]
        assert scaled.dimensional("r", found) == near(self.middle)

    def audit(self):
        self.command("audit")

    def generate(self):
        self.command("generate", "--target", "numpy")
        self.command("generate", "--target", "c")

    def fmu(self):
        self.command("generate", "--target", "fmu")

    def lambdify(self):
        assert symduct.lambdify(self.path).y0.size

    def element(self):
        chain = symduct.Chain("row")
        chain.element("only", symduct.load(self.path))
        assert symduct.build(chain).solve(verify=False).final["r"] == near(self.middle)


def table():
    """For each kind, whether the page says that each feature works."""
    page = (Path(__file__).parents[1] / "docs" / "combinations.md").read_text(encoding="utf-8")
    head, _, *rows = (line.strip("| ").split(" | ") for line in page.splitlines() if line.startswith("|"))
    return {
        re.search(r"\w+", kind)[0]: {re.search(r"\w+", row[0])[0]: row[k].startswith("yes") for row in rows}
        for k, kind in enumerate(head[1:], 1)
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", table())
def test_the_table_says_what_works_and_what_is_refused(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.py").write_text(HEAD + textwrap.dedent(KINDS[kind]), encoding="utf-8")
    trials, works = Trials(tmp_path / "small.py"), {}
    for feature in table()[kind]:
        try:
            getattr(trials, feature)()
            works[feature] = True
        except symduct.InputError, symduct.ModelError:
            works[feature] = False
    assert works == table()[kind]


def test_a_chain_with_a_jump_has_no_unit(tmp_path, capsys):
    chained = '\npart, model = model, symduct.Chain("row")\nmodel.element("only", part)\n'
    (tmp_path / "row.py").write_text(HEAD + textwrap.dedent(KINDS["Jumps"]) + chained, encoding="utf-8")
    assert main(["generate", str(tmp_path / "row.py"), "--target", "fmu", "--out", str(tmp_path)]) == 1
    assert "may choke or jump" in capsys.readouterr().err
