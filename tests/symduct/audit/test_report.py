import json
import math
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest

from symduct.cli import main

MODEL = r"""
import sympy as sp
from symduct import Model

model = Model("<i>tank</i> & 100%", doc="<script>document.title = 'run'</script> \\input{x} #1 φ 流")
k = model.parameter("<b>x</b>", "2 1/s", bounds=(0, None), doc="$_^~")
odd = model.parameter("}\\end{document}&amp;", 1)
t = model.coordinate("t", "s", end=1)
h = model.unknown("h", "m", initial=1)
v = model.define("α_p", k * h / odd)
model.define("long", sum(sp.sin(n * odd) for n in range(1, 40)) * h)
model.equation("<u>level</u>", sp.Eq(h.diff(t), -v), source="Eq. [1]")
model.claim("square", sp.Eq((h**2).diff(t), -2 * h * v))
model.erratum("sign", {"<u>level</u>": sp.Eq(h.diff(t), v)}, reason="It must drain.")
model.erratum("rate", {"<b>x</b>": "1 1/s"}, reason="A guess.", judgement=True)
model.erratum("unit", {"α_p": h / odd}, reason="The rate is missing.")
"""

# The page allows no script, so a copy of it without that rule measures what was drawn.
PROBE = """<script>
const box = element => element.getBoundingClientRect();
const fractions = [...document.querySelectorAll("mfrac")];
const facts = {
  fractions: fractions.length,
  stacked: fractions.every(f => box(f.children[0]).bottom <= box(f.children[1]).top + 1),
  markup: document.querySelectorAll("b, i, u, merror, header script, main script").length,
  math: [...document.querySelectorAll("math")].map(m => m.textContent),
  overflow: [document.documentElement, ...document.querySelectorAll(".formula, .remark, .scroll")]
    .filter(e => e.scrollWidth > e.clientWidth + 2).length,
  plot: document.querySelector("img").naturalWidth,
  heading: document.querySelector("h1").textContent,
};
document.body.textContent = "FACTS" + encodeURIComponent(JSON.stringify(facts)) + "FACTS";
</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    (folder / "tank.py").write_text(MODEL, encoding="utf-8")
    for out in ("tank.html", "tank.tex"):
        assert main(["audit", str(folder / "tank.py"), "--backend", "numpy", "--out", str(folder / out)]) == 0
    return folder


def test_the_page_fetches_nothing_and_has_every_section(folder):
    page = (folder / "tank.html").read_text(encoding="utf-8")
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script" not in page and "url(" not in page
    sections = ["Equations", "Claims", "Findings", "Corrections to the source", "The default run"]
    sections += ["Symbols and units", "Definitions", "Scaling", "Solved form"]
    assert re.findall(r"<h2[^>]*>([^<]*)", page) == sections
    assert page.count("found by computation") == 2 and page.count("rests on judgement") == 1


def test_each_correction_has_its_evidence_and_its_effect(folder, capsys):
    out = str(folder / "again.html")
    assert main(["audit", str(folder / "tank.py"), "--backend", "numpy", "--out", out, "--json"]) == 0
    sign, rate, unit = json.loads(capsys.readouterr().out)["corrections"]
    assert sign["findings"][0].startswith("square: Refuted")
    assert f"h = {math.exp(2):.6g} m" in sign["effect"] and f"against {math.exp(-2):.6g} m" in sign["effect"]
    assert rate["findings"] == [] and f"h = {math.exp(-1):.6g} m (+172 %)" in rate["effect"]
    assert "units do not fit" in unit["effect"]


def test_in_a_browser_the_mathematics_renders_and_names_stay_text(folder):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    page = re.sub(r"<meta http-equiv[^>]*>", "", (folder / "tank.html").read_text(encoding="utf-8"))
    probe = PROBE.replace("<script>", "<script>onload = () => {").replace("</script>", "}</script>")
    (folder / "probe.html").write_text(page.replace("</body>", probe + "</body>"), encoding="utf-8")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--no-first-run",
    ]
    flags += ["--disable-component-update", "--window-size=1000,800", f"--user-data-dir={folder / 'profile'}"]
    command = [browser, *flags, "--dump-dom", (folder / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    facts = json.loads(unquote(dom.split("FACTS")[1]))
    assert facts["fractions"] > 5 and facts["stacked"] and facts["plot"] > 0
    assert facts["markup"] == facts["overflow"] == 0
    assert facts["heading"] == "Audit of <i>tank</i> & 100%"
    assert "<b>x</b>" in facts["math"]
    assert not any(re.search(r"\\(frac|left|mathrm|text)", formula) for formula in facts["math"])


def test_the_latex_compiles(folder):
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not on PATH")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tank.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-1500:]
    assert "tank-plot.pdf" in run.stdout.replace("\n", "") and "Overfull" not in run.stdout


@pytest.mark.parametrize(
    "body, words",
    [
        ("", "There is no coordinate"),
        ('x = model.coordinate("x", end=1)\ny = model.unknown("y")\nmodel.claim("c", y)', "no equation"),
    ],
)
def test_a_broken_model_still_gets_its_audit(tmp_path, body, words):
    (tmp_path / "m.py").write_text(f'from symduct import Model\nmodel = Model("m")\n{body}\n')
    assert main(["audit", str(tmp_path / "m.py"), "--out", str(tmp_path / "m.html")]) == 0
    assert words in (tmp_path / "m.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("out", ["report.pdf", "missing/report.html"])
def test_a_bad_path_is_refused(tmp_path, out):
    assert main(["audit", "fanno", "--out", str(tmp_path / out)]) == 2
    assert list(tmp_path.iterdir()) == []
