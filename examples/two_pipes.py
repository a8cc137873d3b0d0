"""A gas line of two bores, as a chain of the library's Fanno pipes."""

import symduct

pipe = symduct.load("fanno")

model = symduct.Chain("two_pipes", doc=__doc__)
wide = model.element("wide", pipe.replace("L", "20 m").replace("U0", "50 m/s"))
D2 = model.parameter("D2", "5 cm", bounds=(0, None), doc="diameter of the second pipe")
L2 = model.parameter("L2", "10 m", bounds=(0, None), doc="length of the second pipe")

# P and T carry over by themselves. The velocity must jump to keep the mass flow.
narrow = model.element("narrow", pipe, {"D": D2, "L": L2, "U": wide["U"] * (model["D"] / D2) ** 2})
model.define("drop", model["P0"] - narrow["P"], doc="pressure lost along both pipes")
model.mark("gauge", "25 m")
