"""The wait from a new model file to its first result, beside a plain script of `lambdify` and `solve_ivp`.

Both are whole processes. The cache has seen other models, as on a machine in use, but never the one that is timed.
The last two columns are for the very first model on a machine, which also waits for the integrators to compile.
symduct checks the units and the structure and verifies its answer, and the plain script does neither.
"""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

# Each text defines `rates(t, y, k)`, the initial values `start`, the `end` and the `method` that suits SciPy.
PENDULUMS = """
def rates(t, y, k):
    rows = []
    for i in range(3):
        angle, speed, other = y[2 * i], y[2 * i + 1], y[2 * i - 2]
        rows += [speed, -sp.sin(angle) - speed / 10 + k * (other - angle) + sp.cos(t) * SALT]
    return rows
start, end, method = [1.0, 0.0, 0.5, 0.0, -0.3, 0.0], 10, "DOP853"
"""
RING = """
def rates(t, y, k):
    n = len(y)
    return [k * (y[i - 1] - u) / (1 + u**2) + sp.exp(-y[(i + 1) % n]) - u * SALT for i, u in enumerate(y)]
start, end, method = [1 + i / COUNT for i in range(COUNT)], 1, "DOP853"
"""
NETWORK = """
def rates(t, y, k):
    import random
    draw, rows = random.Random(1), [[] for _ in y]
    for _ in range(2 * len(y)):
        a, b, c, d = draw.sample(range(len(y)), 4)
        rate = k * SALT * 10 ** draw.uniform(-2, 4) * y[a] * y[b]
        for species, sign in ((a, -1), (b, -1), (c, 1), (d, 1)):
            rows[species].append(sign * rate)
    return [sp.Add(*row) for row in rows]
start, end, method = [1.0] * COUNT, 10, "LSODA"
"""
MODELS = {
    "6 states": PENDULUMS,
    "120 states": RING.replace("COUNT", "120"),
    "120 species, stiff": NETWORK.replace("COUNT", "120"),
    "2,000 states": RING.replace("COUNT", "2000"),
}
OURS = """
import sympy as sp, symduct
{equations}
model = symduct.Model("new")
k, t = model.parameter("k", 2.0), model.coordinate("t", end=end)
y = [model.unknown(f"y{{i}}", initial=value) for i, value in enumerate(start)]
for i, rate in enumerate(rates(t, y, k)):
    model.equation(f"e{{i}}", sp.Eq(y[i].diff(t), rate))
solution = symduct.build(model).solve()
assert solution.status == "completed"
print(solution.final["y0"])
"""
PLAIN = """
import sympy as sp
from scipy.integrate import solve_ivp
{equations}
k, t = sp.symbols("k t")
y = sp.symbols(f"y:{{len(start)}}")
f = sp.lambdify((t, y, k), rates(t, y, k))
print(solve_ivp(f, (0, end), start, method, args=(2.0,), rtol=1e-8, atol=1e-10).y[0, -1])
"""


def run(script: str, folder: str, cache: str = "cache") -> tuple[float, float, float]:
    """The wall seconds, the processor's seconds and the printed result of a process."""
    Path(folder, "script.py").write_text(script)
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    settings |= {
        "SYMDUCT_CACHE": str(Path(folder, cache)),
        "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode")),
    }
    used, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=folder, env=settings)
    wall = time.perf_counter() - began
    return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used, float(printed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--model", choices=MODELS, action="append")
    parser.add_argument("--processor-time", action="store_true", help="for a machine that is busy")
    arguments = parser.parse_args()
    print(
        "| Model | symduct, s | Plain script, s | Ratio | With an empty cache, s | Ratio |\n"
        + "|---" * 6
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        # This also leaves bytecode for all that either script imports, as pip does on installing.
        for other, script in product(
            (RING.replace("COUNT", "3"), NETWORK.replace("COUNT", "40")), (OURS, PLAIN)
        ):
            run(script.format(equations=other.replace("SALT", "1")), folder)
        for name in arguments.model or MODELS:
            turns = []
            for turn in range(arguments.rounds):
                equations = MODELS[name].replace("SALT", repr(0.1 + turn / 100))
                ours, plain = (run(script.format(equations=equations), folder) for script in (OURS, PLAIN))
                empty = run(OURS.format(equations=equations), folder, tempfile.mkdtemp(dir=folder))
                assert abs(ours[2] - plain[2]) <= 1e-5 * abs(plain[2]) + 1e-8, (ours, plain)
                turns.append([times[arguments.processor_time] for times in (ours, plain, empty)])
            mine, theirs, first = map(min, zip(*turns, strict=True))
            figures = (mine, theirs, mine / theirs, first, first / theirs)
            print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


if __name__ == "__main__":
    main()
