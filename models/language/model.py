"""The model language: parameters, coordinates, unknowns, definitions and equations."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symduct.models.language import arguments
from symduct.models.language.adoption import as_matrix, entries
from symduct.models.language.arguments import as_expression, as_value, declaring, unwrap
from symduct.models.language.changes.declaration import as_derivation, write
from symduct.models.language.declarations import Declarations, add_once, crossing
from symduct.models.language.display import model_latex
from symduct.models.language.errors import ModelError, UnknownName
from symduct.models.language.indices import (
    MAX_COUNT,
    as_entries,
    as_span,
    indexed,
    parameter_entries,
    parameter_record,
)
from symduct.models.language.quantities import Unit
from symduct.models.language.records import (
    Axis,
    Definition,
    Erratum,
    Event,
    Index,
    Jump,
    Parameter,
    Range,
    Span,
    Unknown,
    rewritten,
)
from symduct.models.language.replacement import replace_in
from symduct.models.language.statements import leave_undecided
from symduct.models.language.varying import varying


class Model(Declarations):
    """Governing equations, written in SymPy as a paper prints them.

    `name` labels results and generated code. Here and in each declaration, `doc` describes the thing and
    `source` cites it. A declaration returns the symbol to write later ones with, if it makes one, and raises
    ModelError for a repeated name or a value that does not fit. Unknowns and definitions are functions of the
    coordinate, so `(rho * U).diff(x)` means what it says. The methods' examples use this model:

    >>> model = symduct.Model("decay")
    >>> k, t = model.parameter("k", "2 1/s"), model.coordinate("t", "s", end=1)
    >>> y = model.unknown("y", initial=1)
    >>> model.equation("rate", sp.Eq(y.diff(t), -k * y))
    """

    def parameter(self, name: str, value: Any, *, bounds: Any = None, over: Any = None, doc: str = "") -> Any:
        """Declare the run-time input `name`, described by `doc`, and return its symbol.

        `value` is its default: a number is dimensionless, and "6 cm" or a Pint quantity carries a unit.
        `bounds` is (low, high), and a value outside them is refused. `over` an index, the value is one for all
        entries, a list, or an expression of the index.

        >>> L = model.parameter("L", "6 cm", bounds=(0, "1 m"))
        """
        with declaring("parameter", name):
            span = as_span(over, self.indices, is_whole=True)
            if span is None:
                records: Any = [parameter_record(arguments.as_name(name), value, bounds, doc)]
            else:
                value = self._own(value) if isinstance(value, sp.Basic) else value
                records = parameter_entries(name, value, span.index, bounds, doc)
            symbol = self._symbol(name, (), span)
        if records is None:
            self._store(self.definitions, Definition(name, symbol, as_expression(value), doc))
        self.parameters |= {record.name: record for record in records or ()}
        return symbol

    def constant(
        self, name: str, unit: str = "", *, guess: Any = None, scale: Any = None, doc: str = ""
    ) -> sp.Symbol:
        """Declare `name`, an unknown that does not vary, and return its symbol. It may stand wherever a parameter may.

        One more equation or boundary condition determines it, from `guess`, in `unit`. `scale` is its typical size,
        and `doc` describes it.

        >>> Q = model.constant("Q", "m^3/s", guess=0.1)
        """
        with declaring("constant", name):
            declared, size = arguments.as_unit(unit), arguments.as_scale(scale, arguments.as_unit(unit))
            start = self._own(as_value(guess, declared) if guess is not None else size or sp.S.One)
            typical = start.xreplace({p.symbol: sp.Float(p.value) for p in self.parameters.values()})
            symbol = self._symbol(name, ())
        value = float(typical) if typical.is_number and typical.is_real else 1.0
        self.parameters[name] = Parameter(name, symbol, value, declared, doc=doc, guess=start, scale=size)
        return symbol

    def index(self, name: str, count: int) -> sp.Symbol:
        """Declare the index `name`, which takes `count` values from 0, and return its symbol.

        >>> i = model.index("i", 10)
        >>> c = model.unknown("c", initial=0, over=i)
        >>> model.equation("tanks", sp.Eq(c[i].diff(t), k * (c[i - 1] - c[i])), over=(i, 1, 9))
        """
        with declaring("index", name):
            if not hasattr(count, "__index__") or not 1 <= count <= MAX_COUNT:
                raise ModelError(f"count must be a whole number from 1 to {MAX_COUNT:,}, but got {count!r}.")
            symbol = self._named(name, sp.Symbol(arguments.as_name(name), integer=True))
        self.indices[name] = Index(name, symbol, int(count))
        return symbol

    def coordinate(
        self, name: str, unit: str = "", *, start: Any = 0, end: Any, scale: Any = None, doc: str = ""
    ) -> sp.Symbol:
        """Declare `name`, which the solution marches along from `start` to `end`, and return its symbol.

        Plain numbers are in `unit`. `scale` is its typical size, and `doc` describes it.

        >>> x = symduct.Model("pipe").coordinate("x", "m", end="40 cm")
        """
        with declaring("coordinate", name):
            if self.axis is not None:
                raise ModelError(f"The model already marches along {self.axis.name}. A second is a space.")
            if self.unknowns:
                raise ModelError(f"Declare it before the unknowns, such as {next(iter(self.unknowns))}.")
            self.axis = self._axis(name, unit, start, end, scale, None, doc)
        return self.axis.symbol

    def space(
        self,
        name: str,
        unit: str = "",
        *,
        start: Any = 0,
        end: Any,
        cells: int = 100,
        scale: Any = None,
        doc: str = "",
    ) -> sp.Symbol:
        """Declare `name`, a second coordinate cut into `cells` from `start` to `end`, and return its symbol.

        Unknowns declared after it are fields. `unit`, `scale` and `doc` are as for `coordinate`. A model that is
        only derived from may have up to three.

        >>> r = model.space("r", "m", end="5 mm", cells=40)
        """
        with declaring("space", name):
            if len(self.further_spaces) == 2:
                raise ModelError("A model has at most three spaces.")
            if not hasattr(cells, "__index__") or cells < 3:
                raise ModelError(f"cells must be a whole number of 3 or more, but got {cells!r}.")
            axis = self._axis(name, unit, start, end, scale, int(cells), doc)
        if self.space_axis is None:
            self.space_axis = axis
        else:
            self.further_spaces += (axis,)
        return axis.symbol

    def unknown(
        self,
        name: str,
        unit: str = "",
        *,
        initial: Any = None,
        guess: Any = None,
        scale: Any = None,
        over: Any = None,
        doc: str = "",
    ) -> Any:
        """Declare `name`, which the equations determine, and return it as a function of the coordinates.

        `initial` is its value at the start, in `unit`, or (value, slope) if it has a second derivative. An
        algebraic unknown gives `guess` instead. `scale` is its typical size, and `doc` describes it.
        `over` an index, each of these values is one for all entries, a list, or an expression of the index.

        >>> model.unknown("T", "K", initial=300)
        T(t)
        """
        with declaring("unknown", name):
            if initial is not None and guess is not None:
                raise ModelError("Give initial or guess, not both.")
            if initial is not None and self.axis is None:
                raise ModelError("Declare the coordinate first. In a model that has none, give a guess.")
            declared, span = arguments.as_unit(unit), as_span(over, self.indices, is_whole=True)
            values = self._initial_values(initial, declared, span.index if span else None, declared=True)
            guess, scale = (as_entries(v, declared, span.index) if span else v for v in (guess, scale))
            start = None if guess is None else as_value(guess, declared)
            size = arguments.as_scale(scale, declared)
            symbol = self._symbol(name, self.coordinates, span)
        if self.coordinates:
            leave_undecided(type(symbol))
        self._store(self.unknowns, Unknown(name, symbol, declared, values, start, size, doc))
        return symbol

    def define(self, name: str, expression: Any, *, over: Any = None, doc: str = "", source: str = "") -> Any:
        """Give `expression` a `name`, with its `doc` and `source`, and return its symbol.

        Its unit is derived, and every result reports it. It has an entry for each value of the index that it is
        `over`. A matrix gives a matrix of definitions, such as `F[0]`.

        >>> loss = model.define("loss", k * y)
        """
        if (matrix := as_matrix(expression)) is not None:
            parts = [
                self.define(name + k, v, over=over, doc=doc, source=source)
                for k, v in entries(matrix).items()
            ]
            return sp.Matrix(*matrix.shape, parts)
        with declaring("definition", name):
            (body,), ranges, cited = unwrap(self._own(as_expression(expression)))
            span = self._span(over, body, is_whole=True)
            symbol = self._symbol(name, self._varies_with(body), span)
        self._store(self.definitions, Definition(name, symbol, body, doc, source or cited, ranges))
        return symbol

    def equation(self, name: str, eq: Any, *, over: Any = None, source: str = "") -> None:
        """Add `eq` under `name`, citing `source`. It is an `Eq`, or an expression that equals zero.

        One between matrices gives an equation for each entry, such as `motion[0]`. `over` is an index, or
        (index, first, last) with both ends included.

        >>> model.equation("product", sp.Eq(model.unknown("z", initial=0).diff(t), k * y))
        """
        with declaring("equation", name):
            for equation in self._equations(name, eq, source):
                span = self._span(over, equation.residual if self.indices else equation.lhs, is_whole=False)
                self._add(self.equations, dataclasses.replace(equation, over=span) if span else equation)

    def boundary(self, name: str, eq: Any, *, at: Any, source: str = "") -> None:
        """Add the condition `eq`, which holds `at` one end of the space, under `name`, citing `source`.

        In a model with no space, it holds at one end of the coordinate. Among several spaces, `at={z: 0}`
        says which is meant.

        >>> r = model.space("r", end=1)
        >>> model.boundary("wall", sp.Eq(model.unknown("c", initial=0), y), at=1)
        """
        with declaring("boundary", name):
            if not self.axes:
                raise ModelError("Declare the coordinate first.")
            axis, across = self.axes[-1], None
            if isinstance(at, Mapping):
                axis, at = self._named_place(at)
                across = axis.symbol
            place = as_value(at, axis.unit)
            for equation in self._equations(name, eq, source):
                self._add(self.boundaries, dataclasses.replace(equation, at=place, across=across))

    def event(
        self,
        name: str,
        expression: Any,
        *,
        terminal: bool | None = None,
        direction: int = 0,
        then: Mapping[Any, Any] | None = None,
    ) -> None:
        """Record under `name` where `expression` crosses zero, and stop there if it is `terminal`.

        `direction` is 1 for upward crossings, -1 for downward ones and 0 for both. `then` maps unknowns, or their
        derivatives, to new values, which are all computed from those just before. By default an event is terminal
        unless it sets something.

        >>> model.event("half", y - 0.5, direction=-1)
        """
        with declaring("event", name):
            if direction not in (-1, 0, 1):
                raise ModelError(f"direction must be -1, 0 or 1, but got {direction!r}.")
            if not isinstance(then or {}, Mapping):
                raise ModelError(f"then must map unknowns to their new values, but got {then!r}.")
            resets = tuple(self._reset(target, value) for target, value in (then or {}).items())
            stops = not resets if terminal is None else bool(terminal)
            self._add(self.events, Event(name, crossing(expression), stops, int(direction), resets))

    def jump(self, name: str, conserves: Any, *, source: str = "") -> None:
        """Let the solution jump across its singular set, as at a shock, under `name`, citing `source`.

        Each expression in `conserves` is continuous there, and so is each unknown that they do not hold. The
        solver finds the place, and reports it as `x_shock` for the coordinate x and the name "shock".

        >>> channel = symduct.Model("channel")
        >>> x, h = channel.coordinate("x", end=10), channel.unknown("h", initial=0.5)
        >>> channel.jump("bore", conserves=[1 / h + h**2 / 2])
        """
        with declaring("jump", name):
            if self.axis is None:
                raise ModelError("Declare the coordinate first.")
            for other in self.jumps:
                raise ModelError(
                    f"A model has one kind of jump, and this one has {other!r}. Remove that first."
                )
            self._add(self.jumps, Jump(name, arguments.as_conserved(conserves), source))

    def claim(self, name: str, eq: Any, *, source: str = "", when: Mapping[Any, Any] | None = None) -> None:
        """Assert under `name` that `eq` follows from the equations, as `source` says, for `check` to judge.

        `when` limits the claim to given values of parameters.

        >>> model.claim("frozen", sp.Eq(y.diff(t), 0), when={"k": 0})
        """
        with declaring("claim", name):
            limit = {}
            for key, value in (when or {}).items():
                symbol = self[key] if isinstance(key, str) else key
                known = self.parameters.get(str(symbol))
                limit[symbol] = as_value(value, known.unit if known else Unit(), declared=False)
            for equation in self._equations(name, eq, source):
                self._add(self.claims, dataclasses.replace(equation, when=limit))

    def derives_from(
        self, parent: Model, change: Mapping[Any, Any], *, source: str = "", neglects: Any = ()
    ) -> None:
        """Assert that the equations and conditions follow from those of `parent`, for `check` to judge.

        `change` gives each new coordinate and parameter in the parent's terms, and each of the parent's
        unknowns in the new ones, or the other way round. `source` cites it. `neglects` lists the terms, of
        either model, that are left out on purpose. A later call replaces this one. Raises ModelError for a
        change that gives what neither model declares.

        >>> scaled = symduct.Model("scaled")
        >>> s, Y = scaled.coordinate("s", end=2), scaled.unknown("Y", initial=1)
        >>> scaled.equation("decay", Y.diff(s) + Y)
        >>> scaled.derives_from(model, {s: k * t, y: Y})
        >>> symduct.check(scaled).claims
        {'decay': 'proved'}
        """
        with declaring("derivation of", self.name):
            self.derivation = as_derivation(self, parent, change, neglects, source)

    def derive(
        self, parent: Model, change: Mapping[Any, Any], *, source: str = "", neglects: Any = ()
    ) -> None:
        """Write the equations and conditions of `parent` into this model, in its variables and under their names.

        `change`, `source` and `neglects` are as for `derives_from`. A parameter of the parent that remains is
        declared here too. Raises ModelError, and writes nothing, if one of the parent's coordinates remains.

        >>> scaled = symduct.Model("scaled")
        >>> s, Y = scaled.coordinate("s", end=2), scaled.unknown("Y")
        >>> scaled.derive(model, {s: k * t, y: Y})
        >>> scaled["rate"]
        Eq(Y(s) + Derivative(Y(s), s), 0)
        """
        with declaring("derivation of", self.name):
            derivation = as_derivation(self, parent, change, neglects, source)
            write(self, derivation)
        self.derivation = derivation

    def validity(
        self,
        name: str,
        expression: Any,
        low: Any = None,
        high: Any = None,
        *,
        source: str = "",
        required: bool = False,
        when: Any = True,
    ) -> None:
        """Declare under `name` that `expression` should lie from `low` to `high`, in SI, as `source` says.

        A run warns on leaving the range. If it is `required`, the run fails there. It counts only `when` a
        comparison holds.

        >>> model.validity("dilute", y, high=2)
        """
        with declaring("validity", name):
            (body,), _, _ = unwrap(as_expression(expression))
            if not isinstance(when, bool | Boolean) or isinstance(when, sp.Symbol):
                raise ModelError(f"when must be a comparison, such as k > 0, but got {when!r}.")
            ends = arguments.as_limit(low, -sp.oo), arguments.as_limit(high, sp.oo)
            limit = Range(name, body, *ends, source, sp.sympify(when))
            add_once(self.requirements if required else self.ranges, name, rewritten(limit, self._own))

    def erratum(
        self,
        name: str,
        printed: Mapping[str, Any] | Callable[[Model], Model],
        *,
        reason: str,
        judgement: bool = False,
    ) -> None:
        """Record under `name` that the source prints something else, and the `reason` why that is wrong.

        `printed` holds the replacements that restore it, or is a function from this model to the printed one.
        `judgement` marks a correction that no check can prove.

        >>> model.erratum("sign", {"rate": sp.Eq(y.diff(t), k * y)}, reason="It would grow.")
        """
        with declaring("erratum", name):
            add_once(self.errata, name, Erratum(name, printed, reason, judgement))

    def as_printed(self, *names: str) -> Model:
        """A new model with the errata in `names` undone, or all of them. An unknown one raises ModelError.

        >>> model.erratum("sign", {"rate": sp.Eq(y.diff(t), k * y)}, reason="It would grow.")
        >>> model.as_printed("sign")["rate"].rhs
        k*y(t)
        """
        model = self.copy()
        for name in names or self.errata:
            if name not in self.errata:
                raise UnknownName(name, self.name, self.errata)
            printed = self.errata[name].printed
            if callable(printed):
                model = printed(model)
            else:
                for target, new in printed.items():
                    model = model.replace(target, new)
            model.errata.pop(name, None)
        return model

    def copy(self, name: str | None = None) -> Model:
        """An independent model to declare more on, called `name` if one is given.

        >>> model.copy("variant")
        <Model variant: 1 equations in y>
        """
        twin = copy.copy(self)
        vars(twin).update({key: dict(table) for key, table in vars(self).items() if isinstance(table, dict)})
        twin.name = self.name if name is None else arguments.as_name(name)
        return twin

    def replace(self, name: str, new: Any, *, source: str | None = None) -> Model:
        """A new model in which the equation, definition, event, default or initial value `name` is `new`.

        A parameter that is given an expression of other parameters becomes a definition.
        `source` cites the replacement. An unknown name, or a value that does not fit, raises ModelError.

        >>> second_order = model.replace("rate", sp.Eq(y.diff(t), -k * y**2))
        """
        model = self.copy()
        with declaring("replacing", name) if self._members(name) else contextlib.nullcontext():
            replace_in(model, name, new, source)
        return model

    def remove(self, *names: str) -> Model:
        """A new model without the declarations in `names`. An unknown name, or a coordinate, raises ModelError.

        What still holds a removed quantity takes whatever is next declared under its name.

        >>> model.remove("rate").equations
        {}
        """
        model = self.copy()
        tables: list[dict[str, Any]] = [model.parameters, model.indices, model.errata, model.symbols]
        tables += [getattr(model, table) for table in self.TABLES]
        for name in names:
            if name in map(str, self.coordinates):
                raise ModelError(f"{name} is a coordinate, which cannot be removed.")
            members = self._members(name) or [
                n for n in (*self.ranges, *self.requirements, *self.errata) if n == name
            ]
            if not members:
                raise UnknownName(name, self.name, self._names())
            for table in tables:
                for member in members:
                    table.pop(member, None)
            model._strangers[name] = None
        return model

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.equations)} equations in {', '.join(self.unknowns)}>"

    def _repr_latex_(self) -> str:
        return model_latex(self)

    def _symbol(self, name: str, coordinates: tuple[sp.Symbol, ...], span: Span | None = None) -> Any:
        if span is not None and self.space_axis is not None and coordinates:
            raise ModelError(
                "A field cannot be indexed. Declare it before the space, or one field for each entry."
            )
        if span is not None:
            return self._named(name, indexed(arguments.as_name(name), coordinates, span.index))
        name = arguments.as_name(name)
        return self._named(name, varying(name, *coordinates) if coordinates else sp.Symbol(name, real=True))

    def _span(self, over: Any, body: sp.Expr, is_whole: bool) -> Span | None:
        span, free = (
            as_span(over, self.indices, is_whole),
            self._own(body).free_symbols if self.indices else (),
        )
        for index in self.indices.values():
            if index.symbol in free and (span is None or span.index != index):
                raise ModelError(
                    f"It varies with the index {index.name}. Give over={index.name}, or sum over it."
                )
        return span

    def _reset(self, target: Any, value: Any) -> tuple[sp.Expr, sp.Expr]:
        target = self._own(self[target] if isinstance(target, str) else as_expression(target))
        call = target.expr if target.is_Derivative else target
        if getattr(call, "name", None) not in self.unknowns:
            raise ModelError(f"then can set an unknown or its derivative, but got {target}.")
        per, order = (
            self.axis.unit if self.axis else Unit(),
            target.derivative_count if target.is_Derivative else 0,
        )
        units = arguments.derivative_units(self.unknowns[call.name].unit, per)
        return target, as_value(value, next(itertools.islice(units, order, None)))

    def _named_place(self, at: Mapping[Any, Any]) -> tuple[Axis, Any]:
        spaces = [axis for axis in self.axes if axis.cells] or self.axes
        found = [(axis, place) for key, place in at.items() for axis in spaces if axis.name == str(key)]
        if len(found) != 1 or len(at) != 1:
            raise ModelError(f"at must give one of {', '.join(a.name for a in spaces)}, but got {at!r}.")
        return found[0]

    def _axis(self, name: str, unit: str, start: Any, end: Any, scale: Any, cells: Any, doc: str) -> Axis:
        declared = arguments.as_unit(unit)
        limits = as_value(start, declared), as_value(end, declared), arguments.as_scale(scale, declared)
        return rewritten(Axis(name, self._symbol(name, ()), declared, *limits, cells, doc), self._own)

    def _varies_with(self, body: sp.Expr) -> tuple[sp.Symbol, ...]:
        """A definition may vary with every coordinate, so that a replacement can, unless it sums over space."""
        if self.further_spaces:
            return self.coordinates
        if self.axis is None or self.space_axis is None or self.space_axis.symbol in body.free_symbols:
            return self.coordinates
        return (self.axis.symbol,) if body.has(self.space_axis.symbol) else self.coordinates
