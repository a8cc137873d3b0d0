"""y = y0 exp(-k t) at t = 1 s. A negative y0 fails, for want of its square root."""

import sympy as sp

from symduct import Model

model = Model("decay")
k = model.parameter("k", "1 1/s", bounds=(0, None))
y0 = model.parameter("y0", "1 m")
T = model.parameter("T", "300 K", bounds=(0, None))
t = model.coordinate("t", "s", end=1)
y = model.unknown("y", "m", initial=y0)
model.define("root", sp.sqrt(y))
model.equation("decay", sp.Eq(y.diff(t), -k * y))
