"""Writes the mathematics in C: on doubles, or on the runtime's `real`, which may be a vector."""

from __future__ import annotations

import math

from symduct.codegen.graph.lookups import Lookup
from symduct.codegen.graph.nodes import Node
from symduct.codegen.graph.procedures import Procedure
from symduct.codegen.graph.routine import is_condition
from symduct.codegen.targets.printer import COMPARISONS, LOOSE, SIGNED, SUM, Printer, Text

_LOGIC = {"and": "&&", "or": "||"}
_LIBRARY = {"abs": "fabs"}
# Each of these has a template of its name.
_SUPPLIED = {"scaled_besseli", "scaled_besselk", "polygamma", "signum"}
# The runtime has its own form of these. Any other function is the C library's, lane by lane.
_VECTORISED = {
    "sqrt",
    "exp",
    "log",
    "pow",
    "sin",
    "cos",
    "abs",
    "sign",
    "gt",
    "ge",
    "eq",
    "select",
    "rounded",
}


class CPrinter(Printer):
    """Plain C99. The template supplies `sign`."""

    target = "c"

    def for_procedures(self) -> Printer:
        return _ProcedurePrinter(support=self.support)

    def number(self, value: float) -> str:
        if math.isfinite(value):
            return repr(value)
        return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"

    def statement(self, node: Node, name: str, code: str, note: str) -> str:
        return f"const {self.kind(node)} {name} = {code};" + (f" /* {note} */" if note else "")

    def kind(self, node: Node) -> str:
        return "int" if is_condition(node) else "double"

    def operation(self, op: str, args: list[Text]) -> Text:
        if op in COMPARISONS or op in _LOGIC:
            return Text(f" {(COMPARISONS | _LOGIC)[op]} ".join(arg.within(SUM) for arg in args), LOOSE)
        if op == "not":
            return Text(f"!{args[0].within(SIGNED)}", SIGNED)
        if op == "select":
            return Text("{} ? {} : {}".format(*(arg.within(SUM) for arg in args)), LOOSE)
        if op in _SUPPLIED:
            self.support.add(op)
        return Text(f"{_LIBRARY.get(op, op)}({', '.join(arg.code for arg in args)})")


class _ProcedurePrinter(CPrinter):
    """Relies on no template."""

    def operation(self, op: str, args: list[Text]) -> Text:
        return super().operation("signum" if op == "sign" else op, args)


class KernelPrinter(CPrinter):
    """C over `real` and `mask`, as runtime/native/c/lanes.h defines them."""

    def number(self, value: float) -> str:
        return super().number(value) if math.isfinite(value) else f"(double){super().number(value)}"

    def kind(self, node: Node) -> str:
        return "mask" if is_condition(node) else "real"

    def result(self, text: Text) -> str:
        return f"splat({text.code})" if text.is_number else text.code

    def operation(self, op: str, args: list[Text]) -> Text:
        codes = [self.result(arg) for arg in args]
        if op in _LOGIC:
            return Text(f"({codes[0]} {_LOGIC[op][0]} {codes[1]})")
        if op == "not":
            return Text(f"~{codes[0]}")
        if op in _SUPPLIED:
            self.support.add(op)
        if isinstance(op, Procedure | Lookup):
            self.support.add(f"v_{op}", "by_lane", op=op, count=len(args), is_short=isinstance(op, Lookup))
        if op in _VECTORISED or isinstance(op, Procedure | Lookup):
            return Text(f"v_{op}({', '.join(codes)})")
        return Text(f"each{len(args)}({op}, {', '.join(codes)})")


class RatePrinter(KernelPrinter):
    """For the rates, whose exp and log a build may shorten."""

    def operation(self, op: str, args: list[Text]) -> Text:
        if op in ("exp", "log"):
            return Text(f"rate_{op}({self.result(args[0])})")
        return super().operation(op, args)
