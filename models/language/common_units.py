"""Reads products of the commonest units without Pint, which takes half a second to start.

Anything else is left to Pint, and a test holds the two to the same answers.
"""

from __future__ import annotations

import ast
import re
from fractions import Fraction

# A unit's size in SI, and its exponents of kg, m, s, K, A and mol.
Size = tuple[Fraction, tuple[int, ...]]

_FAMILIES = {
    (1, 0, 0, 0, 0, 0): {"kg": "1", "g": "1e-3", "mg": "1e-6"},
    (0, 1, 0, 0, 0, 0): {"m": "1", "km": "1e3", "cm": "1e-2", "mm": "1e-3", "um": "1e-6"},
    (0, 0, 1, 0, 0, 0): {"s": "1", "ms": "1e-3", "min": "60", "h": "3600", "hour": "3600", "day": "86400"},
    (0, 0, 0, 1, 0, 0): {"K": "1"},
    (0, 0, 0, 0, 1, 0): {"A": "1", "mA": "1e-3"},
    (0, 0, 0, 0, 0, 1): {"mol": "1", "mmol": "1e-3", "kmol": "1e3"},
    (0, 3, 0, 0, 0, 0): {"L": "1e-3", "mL": "1e-6"},
    (1, 1, -2, 0, 0, 0): {"N": "1", "kN": "1e3"},
    (1, -1, -2, 0, 0, 0): {
        "Pa": "1",
        "mPa": "1e-3",
        "kPa": "1e3",
        "MPa": "1e6",
        "bar": "1e5",
        "atm": "101325",
    },
    (1, 2, -2, 0, 0, 0): {"J": "1", "kJ": "1e3", "MJ": "1e6"},
    (1, 2, -3, 0, 0, 0): {"W": "1", "kW": "1e3", "MW": "1e6"},
    (1, 2, -3, 0, -1, 0): {"V": "1", "mV": "1e-3"},
    (1, 2, -3, 0, -2, 0): {"ohm": "1"},
}
UNITS: dict[str, Size] = {
    name: (Fraction(size), exponents)
    for exponents, sizes in _FAMILIES.items()
    for name, size in sizes.items()
}
_PLAIN = re.compile(r"[A-Za-z0-9*/^()-]+")


def common_unit(text: str) -> Size | None:
    """The size and the exponents of a unit such as "kJ/(kg*K)", or None if it is for Pint to read."""
    if not _PLAIN.fullmatch(text):
        return None
    try:
        return _read(ast.parse(text.replace("^", "**"), mode="eval").body)
    except SyntaxError, LookupError:
        return None


def _read(node: ast.expr) -> Size:
    match node:
        case ast.Name(name):
            return UNITS[name]
        case ast.Constant(1):
            return Fraction(1), (0,) * 6
        case ast.BinOp(base, ast.Pow(), power) if re.fullmatch(r"-?\d", ast.unparse(power)):
            return _raised(_read(base), ast.literal_eval(power))
        case ast.BinOp(left, ast.Mult() | ast.Div() as operation, right):
            (a, first), (b, second) = (
                _read(left),
                _raised(_read(right), -1 if isinstance(operation, ast.Div) else 1),
            )
            return a * b, tuple(map(sum, zip(first, second, strict=True)))
    raise LookupError


def _raised(unit: Size, power: int) -> Size:
    return unit[0] ** power, tuple(exponent * power for exponent in unit[1])
