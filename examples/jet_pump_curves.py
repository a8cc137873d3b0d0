"""Draws the effects of the interference constants on a jet pump's pipe, and the pump's head and efficiency.

Run it with `python examples/jet_pump_curves.py`. It writes two pictures to the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np

import symduct

solver = symduct.build("jet_pump")

# Each constant in turn, with the others held. The paper gives no values, so these are only illustrations.
held = {"K4": 3, "K5": 3, "K6": 1}
varied = {"K4": [0, 3, 6, 12], "K5": [0.75, 1.5, 3, 6], "K6": [0, 1, 2, 4]}
plain = solver.solve()
x = np.linspace(dict(plain.marks)["pipe"], plain.final["x"], 400)
figure, columns = plt.subplots(1, 3, figsize=(12, 4), sharey=True, layout="constrained")
for axes, (name, values) in zip(columns, varied.items(), strict=True):
    axes.plot(x, plain.at(x)["p"] / 1000, "k--", label="no interference")
    for value in values:
        axes.plot(x, solver.solve({**held, name: value}).at(x)["p"] / 1000, label=f"{name} = {value}")
    others = ", ".join(f"{other} = {value}" for other, value in held.items() if other != name)
    axes.set(xlabel="x [m]", title=f"Effect of {name} ({others})")
    axes.legend(frameon=False)
columns[0].set_ylabel("p in the pipe [kPa]")
figure.savefig("jet_pump_interference.png", dpi=130)

# The characteristic of each nozzle with clear water, from a flow ratio of 0.1 to zero head.
Q_p = solver.description.defaults["Q_p"]
figure, (head, efficiency) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for millimetres in (6, 7, 8):
    pump = {"d_n": millimetres / 1000, "W_p": 0}
    most = solver.find("Q_s", "head_rise = 0", pump).parameters["Q_s"]
    final = solver.sweep({**pump, "Q_s": np.linspace(0.1 * Q_p, most, 30)}).final
    head.plot(final["flow_ratio"], final["head_rise"], label=f"nozzle of {millimetres} mm")
    efficiency.plot(final["flow_ratio"], 100 * final["efficiency"])
head.set(xlabel="flow ratio Q_s / Q_p", ylabel="head rise [m]", title=f"Q_p = {1000 * Q_p:g} L/s", ylim=0)
efficiency.set(xlabel="flow ratio Q_s / Q_p", ylabel="efficiency [%]", ylim=0)
head.legend(frameon=False)
figure.savefig("jet_pump_characteristic.png", dpi=130)
print("Wrote jet_pump_interference.png and jet_pump_characteristic.png")
