import functools
import math
import tomllib

import pytest
import sympy as sp

import symduct
from symduct.models import library

PUBLISHED = library.path("dusty_bingham_pipe").parent / "published" / "dusty_bingham_pipe.toml"
TABLES = [
    t for t in tomllib.loads(PUBLISHED.read_text(encoding="utf-8"))["comparison"] if "disagrees" not in t
]


@functools.cache
def solver(backend="native"):
    return symduct.build("dusty_bingham_pipe", backend)


@functools.cache
def final(backend, steady, **values):
    one = solver(backend).solve(values, rtol=1e-6, steady=steady)
    assert one.status == "completed", one.message
    return one.final


def test_scaling_gives_the_papers_groups():
    model = symduct.load("dusty_bingham_pipe_dimensional")
    a, G_o, rho, mu_o, tau_o, rho_p, phi, mu_p, N, sigma, B_o = (
        model[name]
        for name in ["a", "G_o", "rho", "mu_o", "tau_o", "rho_p", "phi", "mu_p", "N", "sigma", "B_o"]
    )
    scaled = symduct.nondimensionalize(model)
    papers = {
        "Ha": (B_o * a * sp.sqrt(sigma) / sp.sqrt(mu_o), 0.5),
        "k": (rho_p * phi / (rho * (1 - phi)), 10),
        "alpha": (N * a**2 * rho / mu_o, 1),
        "B": (mu_p * rho / (rho_p * mu_o), 0.5),
        "tau_D": (tau_o / (G_o * a), 0),
    }
    assert {name: (scaled.groups[name], scaled.values[name]) for name in papers} == papers
    assert set(scaled.groups) == {*papers, "m", "t_end", "eps"}
    assert all(f"  {name} = " in repr(scaled) for name in papers)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_scaled_equations_are_the_papers_9_and_10_where_the_fluid_has_yielded(sign):
    model = symduct.load("dusty_bingham_pipe")
    t, r, V, V_p, Ha, m, k, alpha, B, tau_D = (
        model[name] for name in ["t", "r", "V", "V_p", "Ha", "m", "k", "alpha", "B", "tau_D"]
    )
    mu = 1 + tau_D / (sign * V.diff(r))
    papers = {
        "fluid momentum": 1
        + V.diff(r, 2)
        + mu / r * V.diff(r)
        + k * alpha * (V_p - V)
        - Ha**2 * V / (1 + m**2),
        "particle momentum": B * (V_p.diff(r, 2) + V_p.diff(r) / r) + alpha * (V - V_p),
    }
    bodies = {definition.symbol: definition.expression for definition in model.definitions.values()}
    yielded = {V.diff(r, 2): sp.Symbol("curvature"), V.diff(r): sign * sp.Symbol("rate", positive=True)}
    for (name, right), unknown in zip(papers.items(), (V, V_p), strict=True):
        ours = model[name].rhs.xreplace(bodies).doit()
        assert model[name].lhs == unknown.diff(t)
        assert sp.simplify((ours - right).xreplace(yielded).subs(model["eps"], 0)) == 0


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table["name"])
def test_reference_values_and_the_papers_tables(table, backend):
    count = len(table["inputs"])
    for row in table["rows"]:
        values = table.get("set", {}) | dict(zip(table["inputs"], row[:count], strict=True))
        found = final(backend, "options" in table, **values)
        expected = pytest.approx(row[count:], rel=table["tolerance"], abs=table.get("absolute", 0))
        assert [found[name] for name in table["outputs"]] == expected, values


def test_the_forces_on_a_steady_flow_balance():
    end = final("native", True, tau_D=0.05, m=2)
    assert end["C"] + 0.05 + end["C_p"] + 0.25 * end["Q"] / (2 * math.pi * 5) == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("steady", [True, False])
def test_nothing_flows_above_the_yield_limit(steady, backend):
    """The regularised stress leaves a creep, of the order of eps."""
    end = final(backend, steady, tau_D=0.6)
    assert 0 <= end["Q"] < 1e-4
    assert end["r_plug"] == pytest.approx(1)


def test_the_flow_converges_as_the_regularisation_vanishes():
    flows = [final("native", True, tau_D=0.05, eps=eps)["Q"] for eps in (1e-2, 1e-3, 1e-4, 1e-5)]
    changes = [abs(one - other) for one, other in zip(flows, flows[1:], strict=False)]
    assert changes[0] > 5 * changes[1] > 25 * changes[2]


@pytest.mark.parametrize(
    ("erratum", "kind", "where"),
    [
        ("Eq. 2b", "claim", "interphase forces cancel"),
        ("Eq. 3d", "units", "fluid momentum"),
        ("B", "claim", "definition of B"),
        ("Eq. 9", "claim", "Eq. 9 in the plug"),
    ],
)
def test_each_printed_mistake_is_found_by_computation(erratum, kind, where):
    report = symduct.check(symduct.load("dusty_bingham_pipe").as_printed(erratum))
    assert (kind, where) in {(finding.kind, finding.where) for finding in report.errors}


@pytest.mark.parametrize("tau_D", [0.3, 0.42, 0.44, 0.49])
def test_the_flow_is_within_a_hundredth_of_buckingham_and_reiners_or_a_warning_names_eps(tau_D):
    one = solver().solve({"k": 0, "Ha": 0, "tau_D": tau_D}, rtol=1e-6, steady=True, verify=False)
    exact = math.pi / 8 * (1 - 8 * tau_D / 3 + 16 * tau_D**4 / 3)
    assert any("eps" in warning for warning in one.warnings) == (one.final["Q"] > 1.01 * exact)


@pytest.mark.parametrize(("backend", "rtol"), [("native", 1e-5), ("native", 3e-5), ("numpy", 3e-6)])
def test_steps_do_not_chatter_across_a_yield_point_that_is_sharper_than_the_tolerance(backend, rtol):
    tau = 0.3 if backend == "native" else 0.05
    case = {"tau_D": tau, "eps": 1e-6}
    sharp = solver(backend).solve(case, rtol=rtol, max_steps=1500, verify=False)
    assert sharp.status == "completed", sharp.message
    assert sharp.final["Q"] == pytest.approx(final("native", False, **case | {"eps": 1e-4})["Q"], rel=2e-3)
