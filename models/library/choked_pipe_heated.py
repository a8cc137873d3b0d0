"""The choked gas-solid pipe with a hot wall, which heats the gas and radiates to the powder (Hamed)."""

import sympy as sp

from symduct.models.language.model import Model
from symduct.models.library import choked_pipe
from symduct.models.library.choked_pipe import (
    C_s,
    D_p,
    L,
    M,
    R_h,
    T,
    T_p,
    U,
    alpha_p,
    c_p,
    d,
    f_c,
    gamma,
    positive,
    rho,
    rho_p,
    x,
)

model = choked_pipe.model.copy("choked_pipe_heated").replace("L", "10 m")
model.doc = "Nitrogen carrying powder down a pipe with a hot wall until it chokes."

emissivity = model.parameter("emissivity", 0.8, bounds=(0, 1), doc="emissivity of the particles (assumed)")
sigma = model.parameter(
    "sigma", "5.670374419e-8 W/(m^2*K^4)", bounds=positive, doc="Stefan-Boltzmann constant"
)
T_w0 = model.parameter("T_w0", "400 K", bounds=positive, doc="wall temperature at the inlet")
dT_w = model.parameter("dT_w", "873 delta_degC", doc="rise of the wall temperature over the length L")
n_w = model.parameter("n_w", 2.4691, bounds=positive, doc="exponent of the wall temperature")

T_w = model.define("T_w", T_w0 + dT_w * (x / L) ** n_w, doc="wall temperature", source="Section 2.3.2")
St = model.define("St", f_c / 8, doc="Stanton number, by Reynolds's analogy", source="Eq. 15")
q_w = model.define(
    "q_w",
    4 / d * St * rho * U * c_p * (T_w - T),
    doc="heat from the wall to the gas, per volume",
    source="Eq. 14",
)
q_rad = model.define(
    "q_rad",
    6 * sigma * emissivity * (T_w**4 - T_p**4) / (D_p * rho_p),
    doc="heat radiated from the wall to the particles, per mass",
    source="Eq. 5",
)


def with_term(base: Model, name: str, term: sp.Expr, source: str) -> Model:
    """The model with a term added to the right of an equation or claim."""
    return base.replace(name, sp.Eq(base[name].lhs, base[name].rhs + term), source=source)


model = with_term(model, "energy", q_w, "Eq. 3")
model = with_term(model, "particle energy", q_rad / C_s, "Eq. 5")
from_wall = 4 / d * St * rho * U * c_p * (T_w - T) + alpha_p * rho_p * q_rad
model = with_term(model, "mixture energy", from_wall, "Eqs. 3 to 5, with the heat of Eq. 14")
model = with_term(
    model,
    "Fanno limit",
    2 * St * M * (1 + gamma * M**2) * (T_w - T) / (d * T),
    "without particles or gravity, the classical relations of Fanno and Rayleigh, added",
)

model.claim(
    "Reynolds analogy",
    sp.Eq(St, f_c * rho * U**2 / 8 / (rho * U**2)),
    source="heat and momentum reach the wall alike: St is the gas's wall shear over rho U^2",
)

model.erratum(
    "Eq. 14",
    {"q_w": -St * c_p * (T_w - T) * 4 * model["A"] / d * rho * U / R_h},
    reason="Eq. 14 is a gain per length, but Eq. 3 takes it as a loss per wall area. Neither unit nor sign fits.",
)
model.erratum(
    "Eq. 15",
    {"St": f_c / 2},
    reason="St = f / 2 holds for Fanning's factor. f_c is Darcy's, which is four times as large.",
)
