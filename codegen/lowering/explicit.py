"""A reduced model on the graph, with its blocks solved for the rates."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symduct.codegen.fields.discretisation import Discretisation
from symduct.codegen.graph import arrays, linear
from symduct.codegen.graph.branches import Switches
from symduct.codegen.graph.conversion import Converter, Selected
from symduct.codegen.graph.derivatives import directional, jacobian
from symduct.codegen.graph.nodes import CONSTANT, VARYING, Extent, Graph, Node, ancestors, substitute
from symduct.codegen.lowering import clock, constraints, departure, late_feed
from symduct.codegen.lowering.indexed import Entries
from symduct.models.checks.singularities import describe
from symduct.models.form.graph import plain
from symduct.models.form.records import Block, Form
from symduct.models.language.errors import ModelError
from symduct.models.language.indices import Indexed, entry_name
from symduct.models.language.model import Model


@dataclass
class Factor:
    """A factor of the determinant. `power` is its power in the clock, or 0 if it is not in the clock."""

    node: Node
    expression: sp.Expr | None
    equations: tuple[str, ...]
    power: int = 0


def parameter_inputs(graph: Graph, model: Model) -> dict[sp.Symbol, Node]:
    """An input for each parameter, in their order. The entries of an indexed one make one array."""
    inputs: dict[sp.Symbol, Node] = {}
    for name in model.parameters:
        whole = name if name in model.symbols else name.rpartition("[")[0]
        if plain(whole) not in inputs:
            extent = (
                None if whole == name else Extent(model.index_of(whole).name, model.index_of(whole).count)
            )
            inputs[plain(whole)] = graph.input(whole, CONSTANT, extent)
    return inputs


class ExplicitForm:
    """`rates` are the states' derivatives along the coordinate. `correction` is a Newton step, or empty.

    `states` are the scalars, and `arrays` the rest. `algebraic` holds those scalars whose entry in `rates` is the
    residual of a constraint on an array instead. With `switched`, branches become `switches`, which an
    integrator holds during a step.
    """

    def __init__(self, form: Form, switched: bool, graph: Graph | None = None) -> None:
        self.form, self.dag, self.model = form, form.dag, form.dag.model
        assert self.model.axis is not None
        self.axis = self.model.axis
        self.graph = graph = graph or Graph()
        inputs = parameter_inputs(graph, self.model)
        self.parameters = list(inputs.values())
        self.coordinate = graph.input(self.axis.name)
        self.states = [graph.input(state.symbol.name) for state in form.states]
        self.switches = Switches(graph, self.coordinate)
        symbols = [*inputs, self.dag.coordinate]
        symbols += [state.symbol for state in form.states]
        bound = dict(zip(symbols, [*self.parameters, self.coordinate, *self.states], strict=True))
        notes = {
            name: "; ".join(filter(None, (d.doc, d.source))) for name, d in self.model.definitions.items()
        }
        nodes = (
            Selected(self.dag.nodes, lambda s: len(self.dag.indices_of(s)) < 2)
            if self.dag.counts
            else self.dag.nodes
        )
        self.convert = Converter(graph, bound, nodes, self.switches if switched else None, notes)
        self.entries = Entries(form, self.convert, self._of_flat)
        self.factors: dict[Node, Factor] = {}
        self.algebraic: set[Node] = set()
        self.grid = Discretisation(form, self.convert, self._of_flat) if form.fields else None
        early = list(self.entries.state_arrays()) if self.entries.are_needed_first() else []
        for block in form.blocks:
            self._solve(block)
        self.rates, self.correction = self._rates_and_correction()
        self.arrays = [
            *(early or self.entries.state_arrays()),
            *(self.grid.state_arrays() if self.grid else ()),
        ]
        for node, rows in self.entries.determinants.items():
            self._note(node, None, rows.equations, 0)
        self._start = self._as_it_starts()
        # Only an integrator that stops at the switch can follow a film as it fills.
        thresholds = [switch.threshold for switch in self.switches.found.values()]
        self.films = late_feed.films(self._start, thresholds) if switched else []
        for film in self.films:
            self._add_film(film)

    def node(self, expression: sp.Expr) -> Node:
        """Any expression of the model, even one that holds higher derivatives than the equations do."""
        return self._of_flat(self.dag.convert(expression))

    def result(self, name: str) -> list[Node]:
        """An unknown or a definition. An indexed one is one array, or a scalar for each entry if it is unrolled."""
        symbol = self.form.model.symbols[name]
        if not isinstance(symbol, Indexed):
            return [self.node(symbol)]
        if name in self.model.symbols:
            return [arrays.spread(self.node(symbol), self.entries.extent(symbol.entry))]
        return [
            self.node(self.model[entry_name(name, k)]) for k in range(self.form.model.index_of(name).count)
        ]

    def _of_flat(self, expression: sp.Expr) -> Node:
        dag, known = self.dag, self.convert.known
        needed = {symbol for symbol in dag.varies_with(expression) if symbol not in known}
        for jet in dag.jets.values() if needed else ():
            for order in range(1, len(jet)):
                if jet[order] not in known and needed.intersection(jet[order:]):
                    known[jet[order]] = self.along([known[jet[order - 1]]])[0]
        return self.convert(expression)

    def along(self, nodes: list[Node]) -> list[Node]:
        """Total derivatives along the coordinate."""
        if any(
            node in self.algebraic or (node.extent and node.level == VARYING) for node in ancestors(nodes)
        ):
            raise ModelError("The solver has no value for the rate of a scalar that an array determines.")
        motion = {self.coordinate: self.graph.one, **dict(zip(self.states, self.rates, strict=True))}
        return directional(nodes, motion)

    def initial(self) -> list[Node]:
        """The states at the start, after any jump that an empty vessel makes."""
        pairs = zip(self.states, self.form.states, strict=True)
        free = [node for node, state in pairs if state.order == 0 and state.rate is not None]
        values = departure.filled(self.start(), free).values()
        return substitute(values, {array.node: array.initial for array in self.arrays})

    def start(self) -> departure.Start:
        """The problem as seen from its initial values, without any film."""
        return self._start

    def _add_film(self, film: late_feed.Film) -> None:
        self.rates = late_feed.padded(self.rates, film.holdup, film.size)
        if film.holdup in self.factors:
            self.factors[film.holdup].node = film.holdup + film.size
            self.factors = {factor.node: factor for factor in self.factors.values()}

    def _as_it_starts(self) -> departure.Start:
        values = dict(zip(self.states, self._given(), strict=True))
        scalars = [node for node in self.parameters if node.extent is None]
        defaults = {
            node: self.graph.node(self.model.parameters[self.graph.names[node]].value) for node in scalars
        }
        forcing = [self.convert(value) for block in self.form.blocks for value in block.forcing]
        solved_for = set(self.rates) - set(forcing)
        return departure.Start(
            self.coordinate,
            (self.node(self.axis.start), self.node(self.axis.end)),
            values,
            dict(zip(self.states, self.rates, strict=True)),
            {node: factor.power for node, factor in self.factors.items()},
            {state for state, value in values.items() if departure.vanishes(value, defaults)},
            set(ancestors(forcing, solved_for)) - solved_for,
        )

    def _given(self) -> list[Node]:
        """The initial values. One may be written in terms of another."""
        values = [self.convert(state.initial) for state in self.form.states]
        start = {self.coordinate: self.node(self.axis.start)}
        for _ in range(len(values) + 1):
            values = substitute(values, start | dict(zip(self.states, values, strict=True)))
            if set(self.states).isdisjoint(ancestors(values)):
                return substitute(values, start)
        raise ModelError(f"The initial values of {self.model.name} depend on one another in a circle.")

    def condition(self, factor: Factor) -> str:
        """Where the factor vanishes, in the model's own names."""
        if rows := self.entries.determinants.get(factor.node):
            rates = ", ".join(f"{state.name}'" for state in rows.states)
            return f"{', '.join(factor.equations)} cannot be solved for {rates} in some entry"
        if factor.expression is None:
            return f"det A = 0 in {', '.join(factor.equations)}"
        return describe(self.form, factor.expression, factor.equations).text

    def _solve(self, block: Block) -> None:
        matrix = [[self.convert(entry) for entry in row] for row in block.matrix]
        forcing = [self.convert(entry) for entry in block.forcing]
        for name, node in zip(block.equations, forcing, strict=True):
            source = self.model.equations[name].source
            self.graph.named(node, f"b_{name}", f"{name} equation" + f", {source}" * bool(source))
        values = self._through_factors(block, matrix, forcing)
        if values is None:
            values, determinant = linear.solve(matrix, forcing)
            if block.determinant is None:
                can_clock = len(forcing) <= linear.LARGEST_BY_MINORS and not self._is_algebraic(block)
                self._note(determinant, None, block.equations, int(can_clock))
        for variable, value in zip(block.variables, values, strict=True):
            self.convert.known[variable] = self.graph.named(value, variable.name)

    def _through_factors(self, block: Block, matrix: linear.Matrix, forcing: list[Node]) -> list[Node] | None:
        """The solution with the clock's factors divided out last, where the clock can cancel them."""
        if block.determinant is None:
            return None
        chosen = [] if self._is_algebraic(block) else clock.clock_factors(self.form, block)
        for factor, power in block.determinant.factors:
            self._note(self.convert(factor), factor, block.equations, power * ((factor, power) in chosen))
        if not chosen:
            return None
        others = [
            factor**power for factor, power in block.determinant.factors if (factor, power) not in chosen
        ]
        rest = self.convert(sp.Mul(block.determinant.regular, *others))
        values = [numerator / rest for numerator in linear.by_minors(matrix, forcing)[0]]
        for factor, power in chosen:
            values = [value / self.convert(factor) ** power for value in values]
        return values

    def _is_algebraic(self, block: Block) -> bool:
        return all(variable in self.dag.jets for variable in block.variables)

    def _note(self, node: Node, expression: sp.Expr | None, equations: tuple[str, ...], power: int) -> None:
        if node.level == VARYING:
            factor = self.factors.setdefault(node, Factor(node, expression, equations))
            if not self.switches.follows_coordinate(node):
                factor.power = max(factor.power, power)

    def _rates_and_correction(self) -> tuple[list[Node], list[Node]]:
        form, graph = self.form, self.graph
        rates = [graph.zero if state.rate is None else self.convert(state.rate) for state in form.states]
        if not form.constraints:
            return rates, []
        moves = self._onto_stages()
        if form.adjusted:
            rates, moves = self._with_adjusted(rates, moves)
        return rates, [moves.get(state, graph.zero) for state in self.states] if moves else []

    def _onto_stages(self) -> dict[Node, Node]:
        form, graph = self.form, self.graph
        later = constraints.projection(form, self.convert) if form.slopes else None
        if later is not None and not any(stage.free for stage in form.stages):
            return later
        start = dict(
            zip([self.coordinate, *self.states], [self.node(self.axis.start), *self._given()], strict=True)
        )
        first = constraints.first_moves(form, self.convert, start)
        if later is None:
            return first
        at_start = graph.compare("eq", self.coordinate, start[self.coordinate])
        return {s: graph.select(at_start, first.get(s, 0.0), later.get(s, 0.0)) for s in self.states}

    def _with_adjusted(
        self, rates: list[Node], moves: dict[Node, Node]
    ) -> tuple[list[Node], dict[Node, Node]]:
        """The rates and the moves, with those of the states that have no closed form."""
        form, graph = self.form, self.graph
        names, states = tuple(form.constraints)[: len(form.adjusted)], [*map(self.convert, form.adjusted)]
        residuals = [self.convert(form.constraints[name]) for name in names]
        motion = dict(zip(self.states, rates, strict=True))
        if any(self.dag.varies_with(form.constraints[name]) & self.dag.probes.keys() for name in names):
            self.algebraic = set(states)
            return list((motion | dict(zip(states, residuals, strict=True))).values()), moves
        slopes = jacobian(residuals, states)
        matrix = [[slopes.get((i, j), graph.zero) for j in range(len(states))] for i in range(len(states))]
        steps, determinant = linear.solve(matrix, constraints.after(residuals, moves))
        # The implicit function theorem gives their rates.
        found = linear.solve(matrix, directional(residuals, {self.coordinate: graph.one, **motion}))[0]
        motion |= {state: -rate for state, rate in zip(states, found, strict=True)}
        # Where two solutions for a derivative meet, either may go on. In the clock, the run ends there.
        has_rates = any(symbol not in self.dag.jets for symbol in form.adjusted)
        self._note(determinant, None, names, int(has_rates and len(states) <= linear.LARGEST_BY_MINORS))
        return list(motion.values()), moves | {
            state: -step for state, step in zip(states, steps, strict=True)
        }
