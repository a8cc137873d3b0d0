"""Fits the interference constants to SYNTHETIC pressures at the seven taps, with and without noise.

The paper's measured pressures are only in its figures, so these come from the model itself.
"""

import numpy as np

import symduct

solver = symduct.build("jet_pump")
truth = {"K4": 2.0, "K5": 2.0, "K6": 0.5}
one = solver.solve(truth, rtol=1e-10)
taps = np.array([at for name, at in one.marks if name.startswith("M")])
noise = np.random.default_rng(0).standard_normal(len(taps))

for pascals in (0, 5, 50):
    fit = solver.fit({"x": taps, "p": one.at(taps)["p"] + pascals * noise}, list(truth))
    found = (f"{n} = {fit.parameters[n]:.3f} +- {fit.standard_errors[n]:.3f}" for n in truth)
    print(f"synthetic taps with {pascals:2} Pa of noise:", ", ".join(found))
