"""A model file as users of format version 1 wrote it. Never edit the files in this folder."""

import sympy as sp

from symduct import Model

model = Model("tank", doc="A tank that drains through a linear valve.")
k = model.parameter("k", "0.1 1/s", bounds=(0, None), doc="valve constant")
q = model.parameter("q", "0.2 m/s", bounds=(0, None))
t = model.coordinate("t", "s", start=0, end=10)
h = model.unknown("h", "m", initial=1, scale="1 m")
outflow = model.define("outflow", k * h, source="Eq. 2")
model.equation("level", sp.Eq(h.diff(t), q - outflow), source="Eq. 1")
model.event("half", h - 0.5 * model.parameter("h0", "1 m"), terminal=False, direction=-1)
model.validity("valve", h, 0, 10, source="Eq. 2")
model.claim("closed form", sp.Eq(h * sp.exp(k * t), model["h0"]), when={q: 0, "h0": 1})
model.erratum("Eq. 1", {"level": sp.Eq(h.diff(t), q + outflow)}, reason="The outflow has the wrong sign.")
