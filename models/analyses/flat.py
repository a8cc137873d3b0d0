"""A model over plain symbols: definitions are named nodes, and derivatives follow the chain rule.

Nothing is ever substituted into anything else, so the work is linear in the number of definitions.
"""

from __future__ import annotations

import graphlib
import re
from collections.abc import Callable, Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.analyses.integrals import without_integrals
from symduct.models.analyses.integrands import written_out
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model


def plain(name: str) -> sp.Symbol:
    """The symbol that stands for a declared name."""
    return sp.Symbol(name, real=True)


def definition_order(model: Model) -> list[str]:
    """Each definition after those that it uses. Raises graphlib.CycleError for a circle."""
    uses = {}
    for name, definition in model.definitions.items():
        used = {atom.name for atom in definition.expression.atoms(AppliedUndef, sp.Symbol)}
        uses[name] = sorted(used & model.definitions.keys())
    return list(graphlib.TopologicalSorter(uses).static_order())


class Flat:
    """`nodes` maps a symbol to its expression, each after the nodes that it uses.

    `jets[u]` lists the symbols of an unknown and of those of its derivatives that have been met.
    """

    def __init__(self, model: Model) -> None:
        if model.axis is None:
            raise ModelError(f"{model.name} has no coordinate.")
        self.model = model
        self.coordinate = model.axis.symbol
        self.nodes: dict[sp.Symbol, sp.Expr] = {}
        self.jets = {plain(name): [plain(name)] for name in model.unknowns}
        self._jet_of = dict(self.jets)
        self._varies = {symbol: frozenset([symbol]) for symbol in (self.coordinate, *self.jets)}
        self._plain = {symbol: plain(name) for name, symbol in model.symbols.items()}
        self._taken = set(model.symbols)
        self._place: dict[sp.Symbol, int] = {}
        self._derived: dict[object, dict[sp.Symbol, sp.Expr]] = {}
        for name in definition_order(model):
            self._add(plain(name), self.convert(model.definitions[name].expression))

    def convert(self, expression: sp.Expr) -> sp.Expr:
        """An expression of the model, over plain symbols."""
        expression, rates = written_out(self.model, expression), {}
        for derivative in sorted(expression.atoms(sp.Derivative), key=sp.default_sort_key):
            rate = self.convert(derivative.expr)
            for variable in derivative.variables:
                along = self._plain.get(variable, variable)
                rate = self.total(rate) if along == self.coordinate else self.partial(rate, along)
            rates[derivative] = rate
        return without_integrals((expression.xreplace(rates) if rates else expression).xreplace(self._plain))

    def varies_with(self, expression: sp.Expr) -> frozenset[sp.Symbol]:
        """The coordinate, unknowns and derivatives that an expression depends on, through any node."""
        return frozenset().union(*(self._varies.get(symbol, ()) for symbol in expression.free_symbols))

    def total(self, expression: sp.Expr) -> sp.Expr:
        """The derivative along the coordinate."""

        def leaf(symbol: sp.Symbol) -> sp.Expr:
            if symbol in self._jet_of:
                return self.next_derivative(symbol)
            return sp.S.One if symbol == self.coordinate else sp.S.Zero

        return self._chain_rule(expression, "total", leaf, lambda node: bool(self._varies[node]), "{}'")

    def partial(self, expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """The derivative by one symbol, with the other unknowns and derivatives held fixed."""

        def matters(node: sp.Symbol) -> bool:
            return node != variable and (variable not in self._jet_of or variable in self._varies[node])

        label = "d{}/d" + variable.name.replace("{", "{{").replace("}", "}}")
        return self._chain_rule(
            expression, variable, lambda s: sp.Integer(int(s == variable)), matters, label
        )

    def at_zero(self, expression: sp.Expr, variables: frozenset[sp.Symbol]) -> sp.Expr:
        """The expression with these unknowns or derivatives set to zero."""
        done = self._derived.setdefault(variables, dict.fromkeys(variables, sp.S.Zero))
        for node in self.ancestors(
            [expression], lambda n: n not in done and bool(self._varies[n] & variables)
        ):
            done[node] = self._named(f"{node.name}_rest", self.nodes[node].xreplace(done))
        return expression.xreplace(done)

    def next_derivative(self, symbol: sp.Symbol) -> sp.Symbol:
        jet = self._jet_of[symbol]
        if jet[-1] == symbol:
            jet.append(self._fresh(f"{symbol.name}'"))
            self._jet_of[jet[-1]] = jet
            self._varies[jet[-1]] = frozenset(jet[-1:])
        return jet[jet.index(symbol) + 1]

    def ancestors(
        self, expressions: Iterable[sp.Expr], follow: Callable[[sp.Symbol], bool] = lambda node: True
    ) -> list[sp.Symbol]:
        """The nodes that the expressions use, each after those that it uses."""
        found: set[sp.Symbol] = set()
        pending = list(expressions)
        while pending:
            for symbol in pending.pop().free_symbols:
                if symbol in self.nodes and symbol not in found and follow(symbol):
                    found.add(symbol)
                    pending.append(self.nodes[symbol])
        return sorted(found, key=self._place.__getitem__)

    def _chain_rule(
        self,
        expression: sp.Expr,
        key: object,
        leaf: Callable[[sp.Symbol], sp.Expr],
        matters: Callable[[sp.Symbol], bool],
        label: str,
    ) -> sp.Expr:
        done = self._derived.setdefault(key, {})

        def through(body: sp.Expr) -> sp.Expr:
            rates = {s: done[s] if s in done else leaf(s) for s in sorted(body.free_symbols, key=_name)}
            return sp.Add(*(_slope(body, symbol) * rate for symbol, rate in rates.items() if rate != 0))

        for node in self.ancestors([expression], lambda n: n not in done and matters(n)):
            # The slope of H' by T' is that of H by T.
            name = re.sub(r"^(d.*)'(/d.*)'$", r"\1\2", label.format(node.name))
            done[node] = self._named(name, through(self.nodes[node]))
        return through(expression)

    def _named(self, name: str, expression: sp.Expr) -> sp.Expr:
        if expression.is_Atom:
            return expression
        symbol = self._fresh(name)
        self._add(symbol, expression)
        return symbol

    def _add(self, symbol: sp.Symbol, expression: sp.Expr) -> None:
        self._varies[symbol] = self.varies_with(expression)
        self._place[symbol] = len(self.nodes)
        self.nodes[symbol] = expression

    def _fresh(self, name: str) -> sp.Symbol:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return plain(name)


def _name(symbol: sp.Symbol) -> str:
    return symbol.name


def _slope(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The same as `diff`, but quick for the sums and products that make up most equations."""
    if expression == symbol:
        return sp.S.One
    if expression.is_Add or expression.is_Mul:
        terms = list(expression.args)
        slopes = [(i, _slope(term, symbol)) for i, term in enumerate(terms) if term.has(symbol)]
        if expression.is_Add:
            return sp.Add(*(slope for _, slope in slopes))
        return sp.Add(*(sp.Mul(*terms[:i], slope, *terms[i + 1 :]) for i, slope in slopes))
    if expression.is_Pow and not expression.exp.has(symbol):
        base, exponent = expression.args
        return exponent * base ** (exponent - 1) * _slope(base, symbol)
    return expression.diff(symbol)
