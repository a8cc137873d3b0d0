"""Five standard test problems as ordinary models, each with its published end state.

The first four are from Mazzia and Magherini, Test Set for Initial Value Problem Solvers. Arenstorf's orbit is
from Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I; it closes on its start.
"""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

import symduct


def system(name: str, end: float, initial: Sequence[float], rates: Callable[..., list[Any]], k: float) -> Any:
    """y' = rates(k, *y), where k is a constant of the problem that a sweep can vary."""
    model = symduct.Model(name)
    constant = model.parameter("k", k)
    t = model.coordinate("t", end=end)
    y = [model.unknown(f"y{i + 1}", initial=value) for i, value in enumerate(initial)]
    for unknown, rate in zip(y, rates(constant, *y), strict=True):
        model.equation(f"rate of {unknown.name}", sp.Eq(unknown.diff(t), rate))
    return model


def robertson(k: Any, y1: Any, y2: Any, y3: Any) -> list[Any]:
    return [-k * y1 + 1e4 * y2 * y3, k * y1 - 1e4 * y2 * y3 - 3e7 * y2**2, 3e7 * y2**2]


def hires(k: Any, y1: Any, y2: Any, y3: Any, y4: Any, y5: Any, y6: Any, y7: Any, y8: Any) -> list[Any]:
    return [
        -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
        1.71 * y1 - 8.75 * y2,
        -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
        -k * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        k * y6 * y8 - 1.81 * y7,
        -k * y6 * y8 + 1.81 * y7,
    ]


def van_der_pol(k: Any, y1: Any, y2: Any) -> list[Any]:
    return [y2, k * (1 - y1**2) * y2 - y1]


def arenstorf(k: Any, y1: Any, y2: Any, y3: Any, y4: Any) -> list[Any]:
    earth, moon = (1 - k) * ((y1 + k) ** 2 + y2**2) ** -1.5, k * ((y1 - 1 + k) ** 2 + y2**2) ** -1.5
    return [y3, y4, y1 + 2 * y4 - earth * (y1 + k) - moon * (y1 - 1 + k), y2 - 2 * y3 - (earth + moon) * y2]


def akzo_nobel() -> Any:
    model = symduct.Model("akzo_nobel")
    t = model.coordinate("t", end=180)
    y = [model.unknown(f"y{i + 1}", initial=value) for i, value in enumerate([0.444, 0.00123, 0, 0.007, 0])]
    y1, y2, y3, y4, y5 = y
    y6 = model.unknown("y6", guess=0.36)
    r1 = model.define("r1", 18.7 * y1**4 * sp.sqrt(y2))
    r2 = model.define("r2", 0.58 * y3 * y4)
    r3 = model.define("r3", 0.58 / 34.4 * y1 * y5)
    r4 = model.define("r4", 0.09 * y1 * y4**2)
    r5 = model.define("r5", 0.42 * y6**2 * sp.sqrt(y2))
    inflow = model.define("inflow", 3.3 * (0.9 / 737 - y2))
    rates = [
        -2 * r1 + r2 - r3 - r4,
        inflow - r1 / 2 - r4 - r5 / 2,
        r1 - r2 + r3,
        r3 - r2 - 2 * r4,
        r2 - r3 + r5,
    ]
    for unknown, rate in zip(y, rates, strict=True):
        model.equation(f"rate of {unknown.name}", sp.Eq(unknown.diff(t), rate))
    model.equation("equilibrium", sp.Eq(y6, 115.83 * y1 * y4))
    return model


ORBIT = [0.994, 0, 0, -2.0015851063790824]
# fmt: off
PROBLEMS = {
    "robertson": (
        system("robertson", 1e11, [1, 0, 0], robertson, 0.04),
        [2.083340149701255e-08, 8.333360770334713e-14, 0.999999979166505],
    ),
    "hires": (
        system("hires", 321.8122, [1, 0, 0, 0, 0, 0, 0, 0.0057], hires, 280),
        [7.371312573325668e-4, 1.442485726316185e-4, 5.888729740967575e-5, 1.175651343283149e-3,
         2.386356198831331e-3, 6.238968252742796e-3, 2.849998395185769e-3, 2.850001604814231e-3],
    ),
    "van_der_pol": (
        system("van_der_pol", 2000, [2, 0], van_der_pol, 1000),
        [1.706167732170469, -8.928097010248125e-4],
    ),
    "akzo_nobel": (
        akzo_nobel(),
        [0.1150794920661702, 1.203831471567715e-3, 0.1611562887407974, 3.656156421249283e-4,
         1.708010885264404e-2, 4.873531310307455e-3],
    ),
    "arenstorf": (system("arenstorf", 17.065216560157964, ORBIT, arenstorf, 0.012277471), ORBIT),
}
# fmt: on

if __name__ == "__main__":
    for name, (model, reference) in PROBLEMS.items():
        result = symduct.build(model).solve(rtol=1e-12)
        pairs = zip(model.unknowns, reference, strict=True)
        error = max(abs(result.final[unknown] - value) / (abs(value) or 1) for unknown, value in pairs)
        print(f"{name:12} {result.method:7} largest error {error:.1e}")
