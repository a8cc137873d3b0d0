"""The throat's balances, recomputed by quadrature from the paper's profiles (Eqs. 9 and 10)."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import symduct

D_T, RHO, Q_P, N = 0.0127, 998, 6e-4, 7
AREA = np.pi * D_T**2 / 4
# Each area ratio with a flow ratio just past that at which jet_pump's head rise vanishes.
ZERO_HEAD = {0.05: 8.15, 0.1: 4.8, 0.2: 2.56, 0.3: 1.65, 0.4: 1.12}
CASES = [(ratio, flow) for ratio, most in ZERO_HEAD.items() for flow in (0.2, most / 2, most)]


@cache
def built(backend):
    return symduct.build("jet_throat", backend)


def clear(ratio, flow, **more):
    return {"d_n": D_T * ratio**0.5, "Q_s": flow * Q_P, "W_p": 0, **more}


def flux(state, power):
    """The integral of rho u^power over the section. Tanh-sinh points cope with the power laws' ends."""
    t, step = np.linspace(-3, 3, 61, retstep=True)
    inner = np.pi / 2 * np.sinh(t)
    s, weights = (1 + np.tanh(inner)) / 2, step * np.pi / 4 * np.cosh(t) / np.cosh(inner) ** 2
    u_c, u_LX, zeta = (state[name][:, None] for name in ("u_c", "u_LX", "zeta"))
    near, far = zeta * s, zeta + (1 - zeta) * s
    secondary = u_c * near ** (1 / N) + u_LX * (1 - s ** (1 / N) - (1 - s) ** (1 / N))
    rings = zeta * (1 - near) * secondary**power + (1 - zeta) * (1 - far) * (u_c * far ** (1 / N)) ** power
    return 2 * RHO * AREA * rings @ weights


@pytest.mark.parametrize(
    ("backend", "ratio", "flow"),
    [*(("native", *case) for case in CASES), *(("numpy", *c) for c in CASES[::7])],
)
def test_clear_water_conserves_mass_and_momentum_loses_energy_and_develops(backend, ratio, flow):
    one = built(backend).solve(clear(ratio, flow, l_t=60 * D_T))
    assert one.status == "completed"
    x = 60 * D_T * np.linspace(0, 1, 200) ** 2
    state, Q = one.at(x), Q_P * (1 + flow)
    speeds = np.array([Q_P / ratio, flow * Q_P / (1 - ratio)]) / AREA
    wall = np.pi * D_T * one.final["f"] * RHO * (Q / AREA) ** 2 / 8
    assert flux(state, 1) == pytest.approx(RHO * Q, rel=1e-9)
    momentum = state["p"] * AREA + flux(state, 2) + wall * x
    assert momentum == pytest.approx(RHO * Q_P * speeds @ [1, flow], rel=1e-6)
    energy = [RHO * Q_P * speeds**2 @ [1, flow] / 2, *(state["p"] * Q + flux(state, 3) / 2)]
    assert np.all(np.diff(energy) < 0)
    assert one.final["u_c"] == pytest.approx(Q / AREA * 60 / 49, rel=1e-4)


def test_a_slurry_conserves_momentum_uphill_and_loses_energy(backend):
    one = built(backend).solve({"slope": 0.5, "W_p": 0.2}, rtol=1e-10)
    x = np.linspace(0, 0.0635, 2001)
    state, solids = one.at(x), 0.2 / 2650
    excess, Q = 0.2 - RHO * solids, 1e-3 + solids
    losses = (
        np.pi * D_T * state["tau_0"] + RHO * AREA * 9.80665 * np.sin(0.5) + 0.2 * state["r"] / state["u_p"]
    )
    momentum = state["p"] * AREA + flux(state, 2) + excess * state["u_p"]
    assert momentum + cumulative_simpson(losses, x=x, initial=0) == pytest.approx(momentum[0], rel=1e-6)
    height = (RHO * Q + excess) * 9.80665 * np.sin(0.5) * x
    assert np.all(np.diff(state["p"] * Q + flux(state, 3) / 2 + excess * state["u_p"] ** 2 / 2 + height) < 0)


@pytest.mark.parametrize(
    ("values", "words"),
    [({"d_n": 0.013}, "narrower than the throat"), (clear(0.4, 2), "the faster stream")],
)
def test_what_the_profiles_cannot_represent_fails_with_the_reason(backend, values, words):
    one = built(backend).solve(values)
    assert one.status == "failed" and words in one.message


@pytest.mark.parametrize(
    ("values", "words"), [(clear(0.39, 1.4), "differ enough in speed"), (clear(0.02, 1), "area ratios")]
)
def test_doubtful_conditions_warn(values, words):
    (warning,) = built("native").solve(values).warnings
    assert words in warning
