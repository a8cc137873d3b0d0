import json

import pytest

from symduct.cli import main

CHANGED = """
import sympy as sp
from symduct import load

pipe = load("fanno")
P, U, rho, x, f, D = (pipe[name] for name in ("P", "U", "rho", "x", "f", "D"))
model = pipe.replace("momentum", {})
"""


def diff(tmp_path, capsys, momentum, *more):
    (tmp_path / "other.py").write_text(CHANGED.format(momentum))
    assert main(["diff", "fanno", str(tmp_path / "other.py"), *more]) == 0
    out = capsys.readouterr().out
    return json.loads(out) if "--json" in more else out


def test_doubling_the_friction_halves_the_choked_length(tmp_path, capsys):
    data = diff(
        tmp_path, capsys, "sp.Eq(U * U.diff(x), -P.diff(x) / rho - f * U**2 / D)", "--json", "--set", "D=3 cm"
    )
    ((change,), (length, *others)) = data["changes"], data["results"]
    assert (change["name"], change["removed"], change["added"]) == (
        "momentum",
        ["-f*U**2/(2*D)"],
        ["-f*U**2/D"],
    )
    assert length["name"] == "x" and length["before"] == pytest.approx(26.6838 / 2, rel=1e-5)
    assert length["relative"] == pytest.approx(-0.5, rel=1e-6) and others == []


def test_without_inertia_the_flow_no_longer_chokes(tmp_path, capsys):
    out = diff(tmp_path, capsys, "sp.Eq(P.diff(x), -f * rho * U**2 / (2 * D))", "--backend", "numpy")
    before, after = out.split("Singular where:")[1].split("First run")[0].split("now:")
    assert "M = 1" in before and "M = 1" not in after
    assert "removed -U*rho*(dU/dx)" in out


def test_a_rearrangement_is_no_difference(tmp_path, capsys):
    assert diff(tmp_path, capsys, "sp.Eq(U.diff(x), -P.diff(x) / (rho * U) - f * U / (2 * D))").startswith(
        "No differences"
    )


@pytest.mark.parametrize("words", [["fanno"], ["fanno", "nothing"], ["fanno", "rayleigh", "--set", "d_p=1"]])
def test_bad_input(words):
    assert main(["diff", *words]) == 2
