"""Reads the straight-line C of a generated routine into instructions, which interpreter.h runs.

Each instruction is one operation of the text, on the text's own operands, so it rounds as the compiled routine does.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

_OF_ONE = "tan asin acos atan sinh cosh tanh asinh acosh atanh expm1 log1p erf erfc tgamma lgamma floor"
# By the token that begins an operation: its formula in C, of the operands A, B and C. Truth is -1, as in a mask.
OPERATIONS = {
    " * ": "A * B",
    " + ": "A + B",
    " - ": "A - B",
    " / ": "A / B",
    " & ": "-(A && B)",
    " | ": "-(A || B)",
    "-": "-A",
    "~": "-!A",
    "v_select(": "A ? B : C",
    **{f"v_{name}(": f"v_{name}(A, B)" for name in ("gt", "ge", "eq", "pow")},
    **{f"v_{name}(": f"v_{name}(A)" for name in ("abs", "sign", "sqrt", "exp", "log", "sin", "cos")},
    **{f"rate_{name}(": f"v_{name}(A)" for name in ("exp", "log")},
    **{f"each1({name}, ": f"{name}(A)" for name in _OF_ONE.split()},
    "each2(atan2, ": "atan2(A, B)",
}
LOAD, STORE = len(OPERATIONS), len(OPERATIONS) + 1

_CODES = {token: code for code, token in enumerate(OPERATIONS)}
_OPERANDS = {token: 1 + ("B" in formula) + ("C" in formula) for token, formula in OPERATIONS.items()}
_INFIX = {" | ": 1, " & ": 2, " + ": 3, " - ": 3, " * ": 4, " / ": 4}
_BRACKETS = {"(", "splat(", "v_rounded("}
# How tightly what is waiting for its operands binds. A bracket or a call waits until it is closed.
_BINDING = dict.fromkeys([*OPERATIONS, *_BRACKETS], 0) | _INFIX | {"-": 5, "~": 5}
_TOKEN = re.compile(
    r" [-+*/&|] |[a-z]\w*\[\d+\]|each\d\(\w+, |[a-z]\w*\(?|-?\d+\.?\d*(?:e[-+]?\d+)?|\(double\)-?[A-Z]+|, |."
)
_ASSIGNMENT = re.compile(r"(?:const (?:real|mask) )?(\w+)(?:\[(\d+)\])? ([-*]?)= (.*);")
_CLEARING = re.compile(r"memset\((\w+), 0, (\d+) \* sizeof \*\1\);")


class Unreadable(Exception):
    """The text holds something that has no instruction, such as a table or a loop."""


class Instructions:
    """Each instruction has an operation and three operands. Its result goes to the register of its own number.

    A LOAD reads the entry of an argument, or of `numbers`, which follow the arguments. A STORE writes one.
    """

    def __init__(self, statements: Iterable[str], arguments: Sequence[str]) -> None:
        self.numbers: list[float] = []
        self._code: list[tuple[int, int, int, int]] = []
        # How many operations lie on the longest way to each instruction.
        self._depths: list[int] = []
        self._stores: dict[tuple[int, int], int] = {}
        self._arguments = {name: place for place, name in enumerate(arguments)}
        self._registers: dict[str, int] = {}
        for statement in statements:
            try:
                self._add(statement)
            except LookupError, ValueError:
                raise Unreadable(statement) from None

    def scheduled(self) -> tuple[np.ndarray, np.ndarray]:
        """The instructions in runs of one operation, and where each run ends. Loads come first, and stores last.

        A processor would often mispredict the next operation of the text. Within a run there is nothing to predict,
        and no instruction waits for another.
        """
        stores = [(STORE, value, *place) for place, value in self._stores.items()]
        code = np.fromiter(chain.from_iterable([*self._code, *stores]), np.int32).reshape(-1, 4)
        keys = np.array([*self._depths, *[len(code)] * len(stores)], np.int64) * (STORE + 1) + code[:, 0]
        order = np.argsort(keys, kind="stable")
        code, renamed = code[order], np.argsort(order)
        is_operation = code[:, 0] < LOAD
        code[:, 1], code[is_operation, 2:] = renamed[code[:, 1]], renamed[code[is_operation, 2:]]
        return code, 1 + np.flatnonzero(np.diff(keys[order], append=-1)).astype(np.int32)

    def _add(self, statement: str) -> None:
        if cleared := _CLEARING.fullmatch(statement):
            places = ((self._arguments[cleared[1]], k) for k in range(int(cleared[2])))
            self._stores |= dict.fromkeys(places, self._value("0.0"))
            return
        if not (assignment := _ASSIGNMENT.fullmatch(statement)):
            raise Unreadable(statement)
        name, index, operator, expression = assignment.groups()
        target = name if index is None else f"{name}[{index}]"
        value = self._value(f"{target} {operator} ({expression})" if operator else expression)
        self._registers[target] = value
        if index is not None and name != "w":  # That array only hands values on within the routine.
            self._stores[self._arguments[name], int(index)] = value

    def _value(self, expression: str) -> int:
        """Dijkstra's shunting yard."""
        code, depths, registers = self._code, self._depths, self._registers
        values: list[int] = []
        waiting = ["("]

        def apply(token: str) -> None:
            count = _OPERANDS[token]
            c = values.pop() if count > 2 else 0
            b = values.pop() if count > 1 else 0
            code.append((_CODES[token], values[-1], b, c))
            depths.append(1 + max(depths[values[-1]], depths[b], depths[c]))
            values[-1] = len(code) - 1

        for token in _TOKEN.findall(expression + ")"):
            if token in registers:
                values.append(registers[token])
            elif token in _INFIX:
                while _BINDING[waiting[-1]] >= _INFIX[token]:
                    apply(waiting.pop())
                waiting.append(token)
            elif token in _BINDING:
                waiting.append(token)
            elif token in (")", ", "):
                while _BINDING[waiting[-1]]:
                    apply(waiting.pop())
                if token == ")" and (opening := waiting.pop()) not in _BRACKETS:
                    apply(opening)
            else:
                values.append(self._loaded(token))
        if waiting or len(values) != 1:
            raise Unreadable(expression)
        return values[0]

    def _loaded(self, token: str) -> int:
        name, bracket, index = token.partition("[")
        if bracket:
            self._code.append((LOAD, 0, self._arguments[name], int(index[:-1])))
        else:
            self._code.append((LOAD, 0, len(self._arguments), len(self.numbers)))
            self.numbers.append(float(token.removeprefix("(double)")))
        self._depths.append(0)
        self._registers[token] = len(self._code) - 1
        return len(self._code) - 1
