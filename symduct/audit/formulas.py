"""Typesets expressions in pieces short enough for a line, giving a name to any bracket that is not."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.audit.document import Inline, Math, NewLine
from symduct.models.language.display import latex, latex_name
from symduct.models.language.model import Model

# Sizes are counts of the names and numbers that stand side by side.
_WIDEST_TERM = 26
_WORTH_A_NAME = 8
_DIGITS = 6
_BESIDE_A_WORD = re.compile(r"[\w})] (?=\\mathrm)|\\mathrm\{\w+\} (?=[\w{\\])")


def name(word: str) -> Math:
    return Math((latex_name(word),))


def number(value: float) -> Math:
    digits, _, power = f"{value + 0.0:.{_DIGITS}g}".partition("e")
    return Math((rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits.replace("inf", r"\infty"),))


def unit(written: object) -> str:
    """kg/m^3 becomes kg/m³."""
    raised = re.sub(
        r"\^(\d)(?![\d.])", lambda match: "⁰¹²³⁴⁵⁶⁷⁸⁹"[int(match[1])], str(written).replace("**", "^")
    )
    return raised.replace("*", "·")


def quantity(value: float, written: object) -> Inline:
    return [number(value), f" {unit(written)}".rstrip()]


class Typesetter:
    """`hidden` are intermediate results, to be written out where they are short and named where not."""

    def __init__(self, model: Model, hidden: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.model = model
        self._names: dict[sp.Expr, sp.Symbol] = {}
        self._waiting: list[tuple[sp.Symbol, sp.Expr]] = []
        self._hidden, self._written = hidden or {}, {}  # type: ignore[var-annotated]

    def __call__(self, *sides: sp.Expr) -> Inline:
        """The sides with equals signs between, and after them the meaning of any new name."""
        return self._explained(self._equality(sides))

    def linear(self, row: Sequence[sp.Expr], variables: Sequence[sp.Symbol], right: sp.Expr) -> Inline:
        """A row of a linear system, with each variable after its coefficient."""
        pieces: list[str] = []
        for entry, variable in zip(row, variables, strict=True):
            coefficient = self._written_out(entry)
            if coefficient == 0:
                continue
            if coefficient.is_Add and _width(coefficient) > _WIDEST_TERM:
                coefficient = self._named(coefficient)
            written = self._latex(coefficient)
            written = (
                rf"\left({written}\right)"
                if coefficient.is_Add
                else {"1": "", "-1": "-"}.get(written, written)
            )
            pieces.append(_joined(rf"{written}\,{latex(variable)}", pieces))
        first, *rest = self._pieces(self._written_out(right))
        return self._explained(Math((*pieces, f"{{}}= {first}", *rest)))

    def _explained(self, formula: Math) -> Inline:
        content: list[Inline] = [formula]
        while self._waiting:
            content += [
                NewLine(),
                "where " if len(content) == 1 else "and ",
                self._equality(self._waiting.pop(0)),
            ]
        return content

    def _equality(self, sides: tuple[sp.Expr, ...]) -> Math:
        pieces: list[str] = []
        for side in (part for s in sides for part in (s.args if isinstance(s, sp.Eq) else [s])):
            first, *rest = self._pieces(self._written_out(sp.sympify(side)))
            pieces += [f"{{}}= {first}" if pieces else first, *rest]
        return Math(tuple(pieces))

    def _pieces(self, expression: sp.Expr) -> list[str]:
        expression = _folded(expression, self.model)
        terms = expression.as_ordered_terms() if expression.is_Add else [expression]
        terms.sort(key=lambda term: expression.is_Add and not term.has(sp.Derivative))
        if terms[0].is_Mul and terms[0].could_extract_minus_sign():
            terms.sort(key=lambda term: term.could_extract_minus_sign())
        pieces: list[str] = []
        for term in terms:
            pieces.append(_joined(self._latex(term), pieces))
        return pieces

    def _latex(self, term: sp.Expr) -> str:
        """A derivative follows its coefficient, and a name of several letters is set apart from its neighbours."""
        rates = [part for part in term.args if part.is_Derivative] if term.is_Mul else []
        if len(rates) == 1 and sp.denom(term) != 1:
            return rf"{self._latex(term / rates[0])}\,{self._latex(rates[0])}"
        return _BESIDE_A_WORD.sub(r"\g<0>\\,", latex(_rounded(self._narrowed(term)), self.model))

    def _written_out(self, expression: sp.Expr) -> sp.Expr:
        needed = expression.free_symbols & self._hidden.keys()
        for symbol in sorted(needed - self._written.keys(), key=str):
            body = self._written_out(self._hidden[symbol])
            self._written[symbol] = body if _width(body) <= _WIDEST_TERM else self._named(body)
        return expression.xreplace({symbol: self._written[symbol] for symbol in needed})

    def _narrowed(self, term: sp.Expr) -> sp.Expr:
        while _width(term) > _WIDEST_TERM:
            bound = {v for part in sp.preorder_traversal(term) for v in getattr(part, "bound_symbols", ())}
            sums = [s for s in sorted(term.atoms(sp.Add), key=sp.default_sort_key) if not s.has(*bound)]
            widest = max(sums, key=_width, default=None)
            if widest is None or _width(widest) < _WORTH_A_NAME:
                break
            term = term.xreplace({widest: self._named(widest)})
        return term

    def _named(self, expression: sp.Expr) -> sp.Symbol:
        if expression not in self._names:
            label = f"w_{len(self._names) + 1}"
            while label in self.model.symbols:
                label += "'"
            self._names[expression] = sp.Symbol(label)
            self._waiting.append((self._names[expression], expression))
        return self._names[expression]


def _folded(expression: sp.Expr, model: Model) -> sp.Expr:
    """SymPy applies the product rule as soon as a derivative is written. This undoes it, as papers print it."""
    terms = set(expression.args if expression.is_Add else ())
    for term in sorted(terms, key=sp.default_sort_key) if 1 < len(terms) < 40 else ():
        for rate in (part for part in sp.Mul.make_args(term) if part.is_Derivative and term in terms):
            variable = rate.variables[0]
            if rate.derivative_count > 1 or not isinstance(rate.expr, AppliedUndef):
                continue
            outside, flux = (term / rate * rate.expr).as_coeff_Mul()
            parts = {outside * part for part in sp.Add.make_args(flux.diff(variable))}
            if len(parts) > 1 and parts <= terms and variable in model.coordinates:
                terms = terms - parts | {outside * sp.Derivative(flux, variable)}
    return sp.Add(*terms) if expression.is_Add else expression


def _joined(term: str, before: list[str]) -> str:
    """The empty group makes the sign a binary one, with its usual space."""
    return f"{{}}{'' if term.startswith('-') else '+'} {term}" if before else term


def _width(expression: sp.Basic) -> int:
    if isinstance(expression, sp.Piecewise):
        return max(map(_width, expression.args))
    if expression.is_Mul:
        below = [part for part in expression.args if part.is_Pow and part.exp.is_negative]
        return max(
            sum(map(_width, below)), sum(_width(part) for part in expression.args if part not in below)
        )
    if expression.is_Pow:
        return _width(expression.base) + (not expression.exp.is_Number)
    if expression.is_Atom or isinstance(expression, AppliedUndef):
        return 1 + len(str(getattr(expression, "name", "")).partition("_")[0]) // 3 + expression.is_Float
    return sum(map(_width, expression.args)) + len(expression.args) * expression.is_Add


def _rounded(term: sp.Expr) -> sp.Expr:
    """Long literals are the results of Python's arithmetic, whose last digits tell a reader nothing."""
    long = [value for value in term.atoms(sp.Float) if float(f"{float(value):.10g}") != float(value)]
    return term.xreplace({value: sp.Float(f"{float(value):.{_DIGITS}g}") for value in long})
