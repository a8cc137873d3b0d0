"""A gas line with a heater in it, as a chain of the library's Fanno and Rayleigh pipes."""

import symduct

pipe = symduct.load("fanno").replace("L", "20 m").replace("U0", "50 m/s")

model = symduct.Chain("gas_line", doc=__doc__)
supply = model.element("supply", pipe)

# P, T and U carry over by themselves. The heater shares the line's D, R and gamma, and adds q.
heater = model.element("heater", symduct.load("rayleigh"), {"L": "2 m"})
tail = model.element("tail", pipe, {"L": model.parameter("L_tail", "10 m", bounds=(0, None))})

model.define("drop", model["P0"] - tail["P"], doc="pressure lost along the line")
model.define("warming", heater["T"] - supply["T"], doc="rise in temperature over the heater")
model.mark("gauge", "25 m")
