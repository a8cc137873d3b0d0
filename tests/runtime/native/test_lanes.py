"""A case's result depends on nothing around it, and the C runtime is clean under the sanitizers."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct import Model
from symduct.runtime.native.compiler import compilers

RANDOM = np.random.default_rng(1)
CASES = {"k": 10 ** RANDOM.uniform(-1, 6, 301), "a": RANDOM.uniform(-0.3, 3, 301)}


@pytest.fixture(scope="module")
def solver():
    """Its cases complete, meet the event, turn singular or fail, and some are stiff."""
    model = Model("mixed")
    k, a = model.parameter("k", 1), model.parameter("a", 1)
    t = model.coordinate("t", end=2)
    u, v = model.unknown("u", initial=0.1), model.unknown("v", initial=1)
    push = sp.Piecewise((a**0.7, u < 0.4), (a * sp.exp(-v) / 2, True))
    model.equation("choking", sp.Eq((1 - u**2) * u.diff(t), push / 2))
    model.equation("relaxing", sp.Eq(v.diff(t), k * (sp.log(2 + u) * (3 - a) / 2 - v)))
    model.event("low", v - 0.1)
    model.define("root", symduct.implicit(lambda y: y * sp.besseli(0, y) - u, between=(0, 2)))
    model.define("area", sp.Integral(sp.sin(u * sp.Symbol("s")), ("s", 0, 1)))
    return symduct.build(model, "native")


def table(solver, order, threads):
    many = solver.sweep({name: values[order] for name, values in CASES.items()}, threads=threads)
    return list(many.status), np.array(list(many.final.values())).T


def test_no_bit_depends_on_lane_neighbours_or_threads(solver):
    everyone = np.arange(301)
    statuses, finals = table(solver, everyone, 1)
    assert set(statuses) == {"completed", "event", "singular", "failed"}
    orders = [(everyone, 3), (RANDOM.permutation(301), 2), (everyone[3:], 1), (np.full(9, 5), 1)]
    for order, threads in [*orders, *(([k], 1) for k in range(12))]:
        found = table(solver, order, threads)
        assert found[0] == [statuses[k] for k in order]
        np.testing.assert_array_equal(found[1], finals[order])


SCRIPT = """
import os, pickle, sys
import numpy as np
from symduct.runtime.problem import Options
del os.environ["LD_PRELOAD"]
lumped, field, cases = pickle.load(sys.stdin.buffer)
statuses = set(lumped.run(cases, Options(threads=2)).status)
short_steps = Options(max_step=1e-3, method="dopri5")
for problem, options in ((lumped, short_steps), (field, Options(cells=3)), (field, Options(cells=37))):
    trace = problem.trace({}, options)
    trace.sample(np.linspace(0, trace.steps[-1], 7))
    statuses.add(trace.status)
print(len(statuses), lumped.backend, field.backend)
"""


def test_the_runtime_under_the_address_and_undefined_behaviour_sanitizers(solver):
    asked = subprocess.run([*compilers()[0], "-print-file-name=libasan.so"], capture_output=True, text=True)
    if not os.path.isabs(asked.stdout.strip()):
        pytest.skip("This compiler has no shared address sanitizer.")
    rod = Model("rod")
    t, x = rod.coordinate("t", end=0.1), rod.space("x", end=1)
    u = rod.unknown("u", initial=0)
    rod.equation("heat", sp.Eq(u.diff(t), u.diff(x, 2) - u.diff(x)))
    rod.boundary("left", sp.Eq(u, 1), at=0), rod.boundary("right", u.diff(x), at=1)
    rod.event("warm", sp.Integral(u, (x, 0, 1)) - 0.2, terminal=False)
    settings = {
        "LD_PRELOAD": asked.stdout.strip(),
        "ASAN_OPTIONS": "detect_leaks=0",
        "SYMDUCT_CFLAGS": "-O0 -fsanitize=address,undefined -fno-sanitize-recover=all",
    }
    given = pickle.dumps((solver.problem, symduct.build(rod, "native").problem, CASES))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], input=given, env=os.environ | settings, capture_output=True
    )
    assert done.stdout.split() == [b"4", b"native", b"native"], done.stderr.decode()
