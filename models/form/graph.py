"""A model over plain symbols: definitions are named nodes, and derivatives follow the chain rule.

Nothing is ever substituted into anything else, so the work is linear in the number of definitions.
"""

from __future__ import annotations

import graphlib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.form import places
from symduct.models.form.findings import blaming
from symduct.models.form.integrals.integrands import written_out
from symduct.models.form.integrals.quadrature import without_integrals
from symduct.models.language.contents import named_in
from symduct.models.language.errors import ModelError
from symduct.models.language.indices import Indexed
from symduct.models.language.model import Model
from symduct.models.language.quantities import Unit
from symduct.models.language.rebuilding import free_symbols, replaced, with_zeros
from symduct.models.language.records import Axis

_OPERATORS = (sp.Derivative, sp.Subs, sp.Integral, sp.Sum, AppliedUndef)
_NOTHING: frozenset[sp.Symbol] = frozenset()
# Nothing in an algebraic model varies with this.
_NO_AXIS = Axis("", sp.Dummy(), Unit(), sp.S.Zero, sp.S.Zero)


@lru_cache(maxsize=2**16)
def plain(name: str) -> sp.Symbol:
    """The symbol that stands for a declared name."""
    return sp.Symbol(name, real=True)


def definition_order(model: Model) -> list[str]:
    """Each definition after those that it uses. Raises graphlib.CycleError for a circle."""
    uses = {}
    for name, definition in model.definitions.items():
        used = {part.name for part in named_in(definition.expression)}
        uses[name] = sorted(other for other in used if other in model.definitions)
    return list(graphlib.TopologicalSorter(uses).static_order())


@dataclass(frozen=True)
class Jet:
    """A quantity as the model wrote it, differentiated `time` times along the coordinate and `space` times across."""

    of: sp.Expr
    time: int = 0
    space: int = 0


class Probe(sp.Function):
    """A scalar made from fields: its first argument at one position, or the integral of that between two."""

    is_real = True

    @property
    def body(self) -> sp.Expr:
        return self.args[0]

    @property
    def where(self) -> tuple[sp.Expr, ...]:
        return self.args[1:]


class Entry(Probe):
    """The entry of an indexed symbol, at the index that is its second argument."""


class Total(Probe):
    """The sum of its first argument over an index, from a first value to a last."""


class DerivativeGraph:
    """The derivative graph. `nodes` maps a symbol to its expression, each after the nodes that it uses.

    `jets[u]` lists the symbols of a scalar unknown and of those of its derivatives that have been met. `origin` says
    what any unknown's derivative, or a node's, stands for. `probes` are the nodes that make a scalar of fields,
    or that pick or sum entries. `counts` has the length of each index, those of sums included.
    """

    def __init__(self, model: Model) -> None:
        axis = model.axis or _NO_AXIS
        self.model, self.axis, self.coordinate = model, axis, axis.symbol
        self.x = model.space_axis and model.space_axis.symbol
        self.nodes: dict[sp.Symbol, sp.Expr] = {}
        self.probes: dict[sp.Symbol, Probe] = {}
        self.counts = {index.symbol: index.count for index in model.indices.values()}
        indexed = {plain(name): s.entry for name, s in model.symbols.items() if isinstance(s, Indexed)}
        self._indices = {
            s: frozenset([i]) for s, i in (*indexed.items(), *zip(self.counts, self.counts, strict=True))
        }
        scalars = [plain(name) for name, u in model.unknowns.items() if self.x not in u.symbol.args]
        self.jets = {symbol: [symbol] for symbol in scalars if symbol not in indexed}
        self.origin = {plain(name): Jet(symbol) for name, symbol in model.symbols.items()}
        self._symbols = {jet: symbol for symbol, jet in self.origin.items()}
        self._varies = {s: frozenset([s]) for s in (*model.coordinates, *map(plain, model.unknowns))}
        self._needs = dict(self._varies)
        self._plain = {
            symbol: plain(name) for name, symbol in model.symbols.items() if name not in model.indices
        }
        self._taken = set(model.symbols)
        self._place: dict[sp.Symbol, int] = {}
        self._coefficients: dict[tuple[sp.Expr, sp.Symbol], sp.Expr | None] = {}
        self._derived: dict[object, dict[sp.Symbol, sp.Expr]] = {}
        for name in definition_order(model):
            with blaming(name):
                self._add(plain(name), self.convert(model.definitions[name].expression))

    @property
    def space(self) -> Axis:
        assert self.model.space_axis is not None
        return self.model.space_axis

    def convert(self, expression: sp.Basic) -> sp.Expr:
        """An expression of the model, over plain symbols."""
        found: dict[sp.Basic, sp.Expr] = {}
        if (symbol := self._plain.get(expression)) is not None:
            return symbol
        waiting = [expression]
        while waiting:
            part = waiting.pop()
            if part.is_Add or part.is_Mul or part.is_Number:
                waiting += reversed(part.args)
            elif (symbol := self._plain.get(part)) is not None:
                found[part] = symbol
            elif isinstance(part, _OPERATORS):
                found[part] = found.get(part) or self._operator(part)
            else:
                waiting += reversed(part.args)
        return replaced(expression, found)

    def _operator(self, part: sp.Expr) -> sp.Expr:
        if isinstance(part, Indexed):
            return self._probed(Entry(plain(part.name), self.convert(part.entry)))
        if isinstance(part, sp.Sum):
            return self._sum(part)
        if (
            self.x is not None
            and not part.has(Indexed)
            and (elsewhere := places.converted(self, part)) is not None
        ):
            return elsewhere
        if isinstance(part, sp.Derivative):
            rate = self.convert(part.expr)
            for variable in (self._plain.get(variable, variable) for variable in part.variables):
                rate = (
                    self.total(rate, variable)
                    if variable in self.model.coordinates
                    else self.partial(rate, variable)
                )
            return rate
        if isinstance(part, AppliedUndef):
            return part
        whole = written_out(self.model, part)
        return without_integrals(whole.func(*map(self.convert, whole.args)))

    def _sum(self, total: sp.Sum) -> sp.Expr:
        """A variable that is no declared index becomes one, from 0 to as far as any index lets its last value go."""
        *inner, (variable, first, last) = total.limits
        body = sp.Sum(total.function, *inner) if inner else total.function
        if variable not in self.counts:
            corners = [
                dict.fromkeys(self.counts, sp.S.Zero),
                {i: sp.Integer(n - 1) for i, n in self.counts.items()},
            ]
            ends = [end.xreplace(corner) for end in (first, last) for corner in corners]
            if not all(end.is_Integer for end in ends):
                raise ModelError(f"The limits of a Sum must be whole numbers, but got {first} and {last}.")
            index, least = sp.Symbol(self._fresh(variable.name).name, integer=True), min(*ends, 0)
            self.counts[index], self._indices[index] = int(max(ends) - least) + 1, frozenset([index])
            body, variable, first, last = (
                body.xreplace({variable: index + least}),
                index,
                first - least,
                last - least,
            )
        return self._probed(Total(self.convert(body), variable, first, last))

    def _probed(self, probe: Probe) -> sp.Expr:
        if probe.body == 0:
            return probe.body
        known = next((symbol for symbol, other in self.probes.items() if other == probe), None)
        kind = "value" if len(probe.where) == 1 else "integral" if len(probe.where) == 2 else "sum"
        return known or self._named(kind, probe)

    def indices_of(self, expression: sp.Basic) -> frozenset[sp.Symbol]:
        """The indices that an expression varies with."""
        if isinstance(expression, Entry):
            return self.indices_of(expression.where[0])
        free = frozenset().union(*(self._indices.get(symbol, ()) for symbol in free_symbols(expression)))
        if isinstance(expression, Total):
            return free - {expression.where[0]} | self.indices_of(sp.Tuple(*expression.where[1:]))
        return free

    def is_indexed(self, symbol: sp.Basic) -> bool:
        """Whether this is a declared indexed quantity, or a derivative of an indexed unknown."""
        return symbol in self.origin and isinstance(self.origin[symbol].of, Indexed)

    def written(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the model's own symbols again."""
        return expression.xreplace({symbol: self._as_written(symbol) for symbol in expression.free_symbols})

    def _as_written(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.probes:
            body, *where = map(self.written, self.probes[symbol].args)
            if isinstance(self.probes[symbol], Total):
                return sp.Sum(body, tuple(where))
            if isinstance(self.probes[symbol], Entry):
                return body.xreplace(dict.fromkeys(self.indices_of(self.probes[symbol].body), where[0]))
            return sp.Subs(body, self.x, *where) if len(where) == 1 else sp.Integral(body, (self.x, *where))
        if symbol not in self.origin:
            return self.written(self.nodes[symbol]) if symbol in self.nodes else symbol
        jet = self.origin[symbol]
        variables = [self.coordinate] * jet.time + [self.x] * jet.space
        return sp.Derivative(jet.of, *variables) if variables else jet.of

    def varies_with(self, expression: sp.Basic) -> frozenset[sp.Symbol]:
        """The coordinates, unknowns, derivatives and probes that an expression depends on, through any node."""
        if expression.is_Symbol:
            return self._varies.get(expression, _NOTHING)
        return _NOTHING.union(*[self._varies.get(symbol, ()) for symbol in free_symbols(expression)])

    def needs(self, expression: sp.Basic) -> frozenset[sp.Symbol]:
        """As `varies_with`, but without looking into probes."""
        return frozenset().union(*(self._needs.get(symbol, ()) for symbol in free_symbols(expression)))

    def is_node(self, symbol: sp.Basic) -> bool:
        """Whether a symbol is a name for an expression, which could be written in its place."""
        return symbol in self.nodes and symbol not in self.probes

    def is_field(self, symbol: sp.Basic) -> bool:
        """Whether this is a field unknown, or a derivative of one."""
        return symbol in self.origin and symbol not in self.nodes and self.x in self.origin[symbol].of.args

    def is_spread(self, expression: sp.Basic) -> bool:
        """Whether an expression varies over the space."""
        return self.x is not None and any(s == self.x or self.is_field(s) for s in self.needs(expression))

    def order(self, expression: sp.Basic) -> int:
        """The highest derivative of a field across the space."""
        return max((self.origin[s].space for s in self.needs(expression) if self.is_field(s)), default=0)

    def shifted(self, symbol: sp.Symbol, time: int = 0, space: int = 0) -> sp.Symbol:
        """The symbol of a higher or a lower derivative: of an unknown, or of a node across the space."""
        jet = self.origin[symbol]
        jet = Jet(jet.of, jet.time + time, jet.space + space)
        if jet not in self._symbols:
            lower = self.shifted(symbol, time - (not jet.space), space - bool(jet.space))
            new = self._fresh(f"{lower.name}_{self.x}" if jet.space else f"{lower.name}'")
            self.origin[new], self._symbols[jet] = jet, new
            if lower in self.nodes:
                slope = self.total(self.nodes[lower], self.x)
                steps = filter(self.is_spread, slope.atoms(sp.DiracDelta))
                self._add(new, slope.xreplace(dict.fromkeys(steps, sp.S.Zero)))
            else:
                self._varies[new] = self._needs[new] = frozenset([new])
                self._indices[new] = self.indices_of(lower)
                self.jets.get(self._symbols[Jet(jet.of)], []).append(new)
        return self._symbols[jet]

    def whole(self, written: sp.Expr) -> sp.Symbol:
        """A node for an expression of the model, so that its derivatives across the space keep it in one piece."""
        if Jet(written) not in self._symbols:
            symbol = self._fresh("flux")
            self._add(symbol, self.convert(written))
            self.origin[symbol], self._symbols[Jet(written)] = Jet(written), symbol
        return self._symbols[Jet(written)]

    def probe(self, body: sp.Expr, *where: sp.Expr) -> sp.Expr:
        """The value of `body` at one position, or its integral between two."""
        if self.is_spread(sp.Tuple(*where)):
            raise ModelError(
                f"A position or a limit of integration may not vary with {self.x}. "
                "For a running integral, declare an algebraic field whose derivative is the integrand."
            )
        if not self.is_spread(body):
            return body if len(where) == 1 else body * (where[1] - where[0])
        return self._probed(Probe(body, *where))

    def total(self, expression: sp.Expr, along: sp.Symbol | None = None) -> sp.Expr:
        """The derivative along the coordinate, or across the space."""

        def across(symbol: sp.Symbol) -> sp.Expr:
            if symbol == self.x or not self.is_spread(symbol):
                return sp.Integer(int(symbol == self.x))
            return self.shifted(symbol, space=1)

        def onward(symbol: sp.Symbol) -> sp.Expr:
            if symbol in self.nodes or symbol not in self._varies or symbol in self.model.coordinates:
                return sp.Integer(int(symbol == self.coordinate))
            return self.shifted(symbol, time=1)

        if along is not None and along == self.x:
            return places.level(self._chain_rule(expression, along, across, lambda node: False, ""))
        return self._chain_rule(
            expression, "total", onward, lambda node: bool(self._varies[node] - {self.x}), "{}'"
        )

    def partial(self, expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """The derivative by one symbol, with the other unknowns and derivatives held fixed."""

        is_unknown = variable in self._varies and variable not in self.nodes
        if is_unknown and (number := self.coefficient(expression, variable)) is not None:
            return number

        def matters(node: sp.Symbol) -> bool:
            return node != variable and (not is_unknown or variable in self._varies[node])

        label = "d{}/d" + variable.name.replace("{", "{{").replace("}", "}}")
        return self._chain_rule(
            expression, variable, lambda s: sp.Integer(int(s == variable)), matters, label
        )

    def coefficient(self, expression: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
        """The number that multiplies an unknown or a derivative in a sum, if nothing else there depends on it."""
        if (expression, variable) not in self._coefficients:
            terms = [term for term in sp.Add.make_args(expression) if variable in self.varies_with(term)]
            number, rest = terms[0].as_coeff_Mul() if len(terms) == 1 else (None, None)
            self._coefficients[expression, variable] = number if rest == variable else None
        return self._coefficients[expression, variable]

    def at_zero(self, expression: sp.Expr, variables: frozenset[sp.Symbol]) -> sp.Expr:
        """The expression with these unknowns or derivatives set to zero."""
        done = self._derived.setdefault(variables, dict.fromkeys(variables, sp.S.Zero))
        for node in self.ancestors(
            [expression], lambda n: n not in done and bool(self._varies[n] & variables)
        ):
            done[node] = self._named(f"{node.name}_rest", self.nodes[node].xreplace(done))
        return with_zeros(expression, done)

    def substituted(self, expressions: list[sp.Expr], values: dict[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        """The expressions with these unknowns or derivatives replaced by their values, through any node."""
        done = {symbol: self._named(f"{symbol.name}_given", value) for symbol, value in values.items()}
        for node in self.ancestors(expressions, lambda n: not self._varies[n].isdisjoint(values)):
            done[node] = self._named(f"{node.name}_given", self.nodes[node].xreplace(done))
        return [expression.xreplace(done) for expression in expressions]

    def ancestors(
        self, expressions: Iterable[sp.Expr], follow: Callable[[sp.Symbol], bool] = lambda node: True
    ) -> list[sp.Symbol]:
        """The nodes that the expressions use, each after those that it uses."""
        found: set[sp.Symbol] = set()
        pending = list(expressions)
        while pending:
            for symbol in free_symbols(pending.pop()):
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
            if isinstance(body, Entry | Total):
                inner = through(body.body)
                is_uniform = isinstance(body, Entry) and not self.indices_of(inner)
                return inner if is_uniform else self._probed(body.func(inner, *body.where))
            if isinstance(body, Probe):
                if any(through(place) != 0 for place in body.where):
                    raise ModelError(
                        "An integral or a value at a position that moves cannot be differentiated."
                    )
                return self.probe(through(body.body), *body.where)
            return chain_rule(
                body, {s: done[s] if s in done else leaf(s) for s in ordered(free_symbols(body))}
            )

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
        if self.is_spread(symbol):
            self.origin[symbol] = jet = Jet(self.written(expression))
            self._symbols.setdefault(jet, symbol)
        return symbol

    def _add(self, symbol: sp.Symbol, expression: sp.Expr) -> None:
        self._varies[symbol] = self.varies_with(expression)
        self._needs[symbol] = self._varies[symbol] if self.x is None else self.needs(expression)
        if self.counts:
            self._indices[symbol] = self._indices.get(symbol) or self.indices_of(expression)
        if isinstance(expression, Probe):
            self.probes[symbol], self._needs[symbol] = expression, frozenset([symbol])
            self._varies[symbol] |= {symbol}
        self._place[symbol] = len(self.nodes)
        self.nodes[symbol] = expression

    def _fresh(self, name: str) -> sp.Symbol:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return plain(name)


def ordered(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """An order that is the same in every process, so that generated code is too."""
    return sorted(symbols, key=lambda symbol: symbol.name)


def chain_rule(body: sp.Expr, rates: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The derivative of an expression, given the derivative of each symbol in it that varies."""
    if body.is_Symbol:
        return sp.sympify(rates.get(body, 0))
    return sp.Add(*(_slope(body, symbol) * rate for symbol, rate in rates.items() if rate != 0))


def _slope(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The same as `diff`, but quick for the sums and products that make up most equations."""
    if expression == symbol:
        return sp.S.One
    if expression.is_Add or expression.is_Mul:
        terms = list(expression.args)
        slopes = [(i, _slope(term, symbol)) for i, term in enumerate(terms) if symbol in free_symbols(term)]
        if expression.is_Add:
            return sp.Add(*(slope for _, slope in slopes))
        return sp.Add(*(sp.Mul(*terms[:i], slope, *terms[i + 1 :]) for i, slope in slopes))
    if expression.is_Pow and not expression.exp.has(symbol):
        base, exponent = expression.args
        return exponent * base ** (exponent - 1) * _slope(base, symbol)
    return expression.diff(symbol)
