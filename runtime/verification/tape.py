"""Reads the generated function `residuals` into a list of instructions, which runtime/native/c/screen.c can run."""

from __future__ import annotations

import ast
import math
from typing import Any

_NAMED_ALIKE = "sqrt cbrt exp expm1 log log1p sin cos tan sinh cosh tanh floor ceil"
# The formula in C of each operator, by its class in `ast`, and of each function, by its name in NumPy or SciPy.
OPERATIONS = {
    **{"Add": "a + b", "Sub": "a - b", "Mult": "a * b", "Div": "a / b", "USub": "-a"},
    **{"Gt": "a > b", "GtE": "a >= b", "Eq": "a == b", "BitAnd": "a && b", "BitOr": "a || b", "Invert": "!a"},
    **{"where": "a ? b : c", "abs": "fabs(a)", "sign": "a > 0 ? 1 : a < 0 ? -1 : a", "power": "pow(a, b)"},
    **{name: f"{name}(a)" for name in _NAMED_ALIKE.split()},
    **{f"arc{name}": f"a{name}(a)" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        "arctan2": "atan2(a, b)",
        "erf": "erf(a)",
        "erfc": "erfc(a)",
        "gamma": "tgamma(a)",
        "gammaln": "lgamma(a)",
    },
}
_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class Tape:
    """The registers are as screen.c lays them out. Raises KeyError for what has no instruction, such as a table."""

    def __init__(self, source: str, parameters: int, inputs: int) -> None:
        function: Any = ast.parse(source[source.rindex("def residuals(") :]).body[0]
        *statements, last = function.body[1:]
        self._arrays = {"p": 0, "z": parameters + 1, "m": parameters + 1 + inputs}
        self._names = {"x": parameters}
        self.numbers = sorted({math.inf, *_numbers(function)})
        given = parameters + 1 + 2 * inputs
        self._places = {number: given + k for k, number in enumerate(self.numbers)}
        self.numbers.append(math.nan)
        self._first = given + len(self.numbers)
        self._made: dict[tuple[int, ...], int] = {}
        for statement in statements:
            self._names[statement.targets[0].id] = self._register(statement.value)
        residuals, sizes = (each.elts for each in last.value.elts[:2])
        self.results = [list(map(self._register, pair)) for pair in zip(residuals, sizes, strict=True)]
        self.code = list(self._made)

    def _register(self, node: Any) -> int:
        match node:
            case ast.Name():
                return self._names[node.id]
            case ast.Constant(value=float(number)):
                return self._places[number]
            case ast.Attribute():
                return {"inf": self._places[math.inf], "nan": self._first - 1}[node.attr]
            case ast.Subscript(value=ast.Name(id=array), slice=ast.Constant(value=int(index))):
                return self._arrays[array] + index
            case ast.UnaryOp():
                return self._result(type(node.op).__name__, node.operand)
            case ast.BinOp():
                return self._result(type(node.op).__name__, node.left, node.right)
            case ast.Compare(ops=[operator], comparators=[right]):
                return self._result(type(operator).__name__, node.left, right)
            case ast.Call(func=ast.Attribute(attr=function)):
                return self._result(function, *node.args)
        raise KeyError(type(node).__name__)

    def _result(self, operation: str, *arguments: ast.AST) -> int:
        instruction = (_CODES[operation], *map(self._register, arguments), 0, 0)[:4]
        return self._made.setdefault(instruction, self._first + len(self._made))


def _numbers(function: ast.AST) -> list[float]:
    return [n.value for n in ast.walk(function) if isinstance(n, ast.Constant) and isinstance(n.value, float)]
