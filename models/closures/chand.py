"""Particles in a conveying duct, after Chand, Govinda Rajulu and Krishna Reddy (ASME HT-FED04-56013)."""

from __future__ import annotations

from typing import Any, NamedTuple

import sympy as sp

from symduct.models.language.functions import implicit, interpolate

SOURCE = "Chand et al. (2004)"


class DragLaw(NamedTuple):
    """The six constants of Eq. 1: two each for the laminar, the transitional and the Newtonian region."""

    Re_pl: Any
    K_l: Any
    K: Any
    xi: Any
    Re_pN: Any
    C_dN: Any


SPHERICITIES = (0.125, 0.220, 0.600, 0.806, 1)
TABLE_1 = DragLaw(
    Re_pl=(0.1, 0.14, 0.3, 0.4, 0.5),
    K_l=(77, 74, 59, 42, 24),
    K=(24.75, 23.5, 18, 12.5, 3.4),
    xi=(0.100, 0.175, 0.260, 0.295, 0.306),
    Re_pN=(20, 350, 790, 950, 1000),
    C_dN=(20, 8, 3, 1.5, 0.4),
)


def drag_law(psi: Any) -> DragLaw:
    """Table 1, interpolated linearly at a sphericity between 0.125 and 1."""
    return DragLaw(*(interpolate(psi, SPHERICITIES, row) for row in TABLE_1))


def drag_times_reynolds(Re_p: Any, law: DragLaw) -> sp.Expr:
    """C_d Re_p by Eq. 1, which unlike C_d is finite at zero slip. It jumps at both switches."""
    return sp.Piecewise(
        (law.K_l, Re_p < law.Re_pl),
        (law.K_l + law.K * Re_p ** (1 - law.xi), Re_p <= law.Re_pN),
        (law.C_dN * Re_p, True),
    )


def transitional_reynolds(best: Any, law: DragLaw) -> sp.Expr:
    """Where C_d Re_p^2 by the transitional branch of Eq. 1 equals the Best number, 4/3 of Archimedes'."""
    return implicit(
        lambda Re: sp.Eq(law.K_l * Re + law.K * Re ** (2 - law.xi), best), between=(0, 1 + best / law.K_l)
    )


def terminal_reynolds(best: Any, transitional: Any, law: DragLaw) -> sp.Expr:
    """The lowest Re_p at which drag bears the weight, as reached from rest. It can be a switch itself."""
    return sp.Piecewise(
        (best / law.K_l, best < law.K_l * law.Re_pl),
        (sp.Max(transitional, law.Re_pl), transitional <= law.Re_pN),
        (sp.Max(sp.sqrt(best / law.C_dN), law.Re_pN), True),
    )


def settling_number(T: Any, u: Any, f: Any) -> sp.Expr:
    """k' of Eq. 2: the terminal velocity T against turbulent diffusion, with Darcy's f."""
    return T / (3.57 * u * sp.sqrt(f))


def concentration_ratio(k: Any, sin_theta: Any) -> sp.Expr:
    """Eq. 2: concentration over that at the bottom, at the height y = D (1 + sin(theta)) / 2."""
    return sp.exp(-k * (1 + sin_theta))


def section_integrals(k: Any) -> tuple[sp.Expr, sp.Expr]:
    """H' and H of Eqs. 6 and 7."""
    theta = sp.Symbol("theta", real=True)
    weight = concentration_ratio(k, sp.sin(theta)) * sp.cos(theta) ** 2
    across = (theta, -sp.pi / 2, sp.pi / 2)
    return sp.Integral(-sp.sin(theta) * weight, across), sp.Integral(weight, across)


def section_ratio(k: Any) -> sp.Expr:
    """H'/H in closed form. The series takes over where it is exact to rounding, since I_1(0) = 0."""
    return sp.Piecewise((k / 4 - k**3 / 96, k < 1e-4), (sp.besseli(2, k) / sp.besseli(1, k), True))


def sliding_factor(mu_1: Any, d: Any, D: Any, ratio: Any, slope: Any) -> sp.Expr:
    """f_c by the first term of Eq. 5, where `ratio` is H'/H."""
    return 2 * mu_1 * d * (D - d) / D**2 * ratio * sp.cos(slope)


def collision_factor(e_eq: Any, e_eq2: Any, d: Any, D: Any, k: Any, slope: Any, solids: Any) -> sp.Expr:
    """f_0 by Eq. 4, where `solids` is the volume flow of particles over that of the fluid."""
    wall = D / (12 * d) * e_eq * (1 - ((D - 2 * d) / D) ** 2 * sp.exp(-2 * k * d / D * sp.cos(slope)))
    return wall + D * solids / (6 * d) * e_eq2
