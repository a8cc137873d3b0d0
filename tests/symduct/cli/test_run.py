import subprocess
import sys
from pathlib import Path

import pytest

FANNO_LENGTH = 26.6838
BLOW_UP = """\
import sympy as sp
from symduct import Model
print("chatter")
model = Model("blow_up")
t = model.coordinate("t", end=2)
y = model.unknown("y", initial=1)
model.equation("growth", sp.Eq(y.diff(t), y**2))
"""


def test_json_has_the_promised_keys_and_set_wins_over_the_case(cli):
    Path("case.toml").write_text('D = "1 m"\nf = 0.04')
    data = cli("run", "fanno", "--case", "case.toml", "--set", "D=6 cm", "--json", "--out", "out.csv").json
    assert {"status", "message", "backend", "parameters", "final", "warnings"} <= data.keys()
    assert (data["status"], data["parameters"]["D"]) == ("singular", 0.06)
    assert data["final"]["x"] == pytest.approx(FANNO_LENGTH / 2, rel=1e-5)
    assert Path("out.csv").read_text().startswith("x [m],P [Pa],T [K],U [m/s],")


def test_a_plot_needs_no_name(cli):
    assert "Wrote fanno.png" in cli("run", "fanno", "--plot", "--show", "M").out
    assert Path("fanno.png").stat().st_size > 1000


def test_a_point_beyond_the_end_only_warns(cli):
    data = cli("run", "fanno", "--at", "0 cm", "--at", 50, "--json").json
    assert data["at"]["P"] == pytest.approx([7e5]) and "--at 50 is left out" in data["warnings"][0]


def test_a_failed_solve_exits_1_and_a_models_own_printing_stays_out_of_the_json(cli):
    Path("blow_up.py").write_text(BLOW_UP)
    done = cli("run", "blow_up.py", "--backend", "numpy", "--json", code=1)
    assert done.json["status"] == "failed" and "chatter" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fano"], "Did you mean 'fanno'"),
        (["fanno", "--set", "D"], "NAME=VALUE"),
        (["fanno", "--set", "D=5 kg"], "in m"),
        (["fanno", "--set", "gama=1.3"], "Did you mean 'gamma'"),
        (["fanno", "--case", "none.toml"], "Cannot read"),
        (["fanno", "--out", "out.txt"], ".csv"),
        (["fanno", "--plot", "none/plot.png"], "no folder"),
        (["fanno", "--rtol", "tight"], "--rtol"),
        (["fanno", "--backend", "nativ"], "Did you mean 'native'"),
        (["fanno", "--convergence"], "has none"),
        (["fanno", "--sett", "D=1"], "--set"),
        ([], "MODEL"),
    ],
)
def test_bad_input_exits_2_with_one_json_object(cli, words, message):
    done = cli("run", *words, "--json", code=2)
    assert message in done.json["error"] and message in done.err


def test_a_repeated_run_imports_no_heavy_package(cli):
    cli("run", "choked_pipe")
    script = (
        "import sys; from symduct.cli import main; main(['run', 'choked_pipe', '--set', 'Z_L=3']);"
        "print([name for name in ('sympy', 'scipy', 'pint', 'matplotlib', 'jinja2') if name in sys.modules])"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "7.52687" in printed and printed.endswith("\n[]\n")


def test_elasticities_are_ranked(cli):
    """The choked length is D / f times a function of the inlet Mach number, so P0 has no effect."""
    data = cli("run", "fanno", "--sensitivities", "--json").json
    ranked = data["elasticities"]["x"]
    assert next(iter(ranked)) == "U0"
    assert [ranked[name] for name in ("D", "f", "P0")] == pytest.approx([1, -1, 0], abs=1e-6)
    assert data["sensitivities"]["x"]["D"] == pytest.approx(FANNO_LENGTH / 0.06, rel=1e-5)


def test_a_found_parameter_and_its_sensitivities(cli):
    words = "run", "fanno", "--set", f"L={FANNO_LENGTH / 2}", "--find", "D", "--such-that", "singular"
    data = cli(*words, "--sensitivities", "--json").json
    assert data["parameters"]["D"] == pytest.approx(0.03, rel=1e-5)
    assert data["elasticities"]["D"]["L"] == pytest.approx(1, rel=1e-5)


def test_grid_convergence_is_of_second_order(cli):
    words = "run", "dusty_bingham_pipe", "--steady", "--cells", 20, "--convergence"
    assert cli(*words, "--json").json["convergence"]["Q"]["order"] == pytest.approx(2, abs=0.2)
    assert "observed order" in cli(*words).out


def test_files_are_written_though_nobody_reads_the_output(cli):
    cli("run", "fanno")
    words = [sys.executable, "-m", "symduct", "run", "fanno", "--out", "out.csv"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0 and Path("out.csv").exists()


def test_the_table_shows_only_the_figures_that_the_estimate_supports(cli):
    data = cli("run", "fanno", "--rtol", "1e-4", "--json").json
    assert abs(data["final"]["x"] - 26.683811) <= data["error_estimates"]["x"]
    row = next(
        line for line in cli("run", "fanno", "--rtol", "1e-4").out.splitlines() if line.startswith("x ")
    )
    assert row.split()[2] in ("26.7", "26.68")
    assert cli("run", "fanno", "--no-verify", "--json").json["error_estimates"] == {}


def test_a_sweep_reports_its_sample_unless_told_not_to(cli):
    words = "sweep", "fanno", "--vary", "f=0.01:0.03:3"
    assert "Verified a sample of 3 cases: none is in doubt." in cli(*words).out
    assert cli(*words, "--no-verify", "--json").json["verification"] is None


def test_a_deprecation_casts_no_doubt_on_the_result(cli):
    noisy = "import warnings\nwarnings.simplefilter('always')\nwarnings.warn('old', DeprecationWarning)\n"
    Path("noisy.py").write_text(noisy + "warnings.warn('odd')\n" + BLOW_UP.replace("end=2", "end=0.5"))
    ran = cli("run", "noisy.py", "--json")
    assert ran.json["warnings"] == ["odd"] and "DeprecationWarning: old" in ran.err
