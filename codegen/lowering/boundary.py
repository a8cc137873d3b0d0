"""Lowers a boundary-value problem to z' = f(s, z), with separate conditions at the two ends.

A finite range is mapped to 0 <= s <= 1, so that a free end is a constant like any other. A constant is a state whose
rate is zero. So is each value at one end that is needed elsewhere, which separates periodic and mixed conditions
(Ascher and Russell, "Reformulation of boundary value problems into standard form").
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symduct.codegen.graph.derivatives import directional, jacobian
from symduct.codegen.graph.features import may_cross_twice, unresolved
from symduct.codegen.graph.leaps import share_to_keep
from symduct.codegen.graph.nodes import Node, ancestors, substitute
from symduct.codegen.graph.routine import Routine, hoisted
from symduct.codegen.lowering.explicit import ExplicitForm
from symduct.codegen.lowering.system import margin
from symduct.codegen.rewriting.domains import clipped_roots
from symduct.models.form.graph import plain
from symduct.models.form.records import Form
from symduct.models.language.errors import ModelError
from symduct.models.passes.two_point import END, START, TwoPoint


@dataclass(frozen=True)
class BoundaryKernel:
    """`entries` are the row and the column of each value that the routine "slopes" gives."""

    routines: list[Routine]
    entries: list[tuple[int, int]]


class BoundarySystem:
    """The `states` are those that move, then the constants, then the `copies` of states at an end.

    `conditions` has the residuals at the start and those at the end, by name. `outputs` are the coordinate, the
    unknowns, the constants and the definitions. `margins` are those of the ranges, of the requirements, and the
    `domains` of fractional powers.
    """

    def __init__(self, problem: TwoPoint, form: Form) -> None:
        self.problem, self.explicit = problem, ExplicitForm(form, switched=True)
        explicit, model, marched = self.explicit, problem.model, problem.marched
        self.graph = graph = explicit.graph
        self.s, self.moving = graph.input("s"), explicit.states
        self.parameters = [self._input(name) for name in model.parameters if name not in model.constants]
        self.constants = {name: graph.input(name) for name in model.constants}
        self._copies = [{z: graph.input("copy") for z in (*self.moving, self.s)} for _ in (START, END)]
        self._known = {self._input(name): node for name, node in self.constants.items()}
        self._map_coordinate()
        self._clipped, self.domains = clipped_roots(explicit.rates)

        rates = [rate * self.span for rate in self._placed(explicit.rates)]
        found = {n: switch.threshold for n, switch in explicit.switches.found.items()}
        switches = {n: threshold for n, threshold in found.items() if threshold in set(ancestors(rates))}
        self.rates, self.thresholds = rates, list(switches.values())
        self.indicators = self._freed(
            [*switches, *(explicit.node(e.expression) for e in marched.events.values())]
        )
        self.names = [*model.unknowns, *model.constants, *model.definitions]
        self.outputs = [self.x, *self._freed([explicit.node(marched.symbols[name]) for name in self.names])]
        limits = [*marched.all_ranges, *marched.all_requirements]
        self.margins = self._freed([*(margin(explicit, limit) for limit in limits), *self.domains])
        self.written = self._freed([explicit.node(symbol) for symbol in self._written().values()])
        self.conditions = [self._conditions(side) for side in (START, END)]
        self._keep_copies()
        self.states = [*self.moving, *self.constants.values(), *self.copies]

    def written_names(self) -> list[str]:
        """What the marched model's residuals take: its parameters, and then its unknowns."""
        return list(self._written())

    def _written(self) -> dict[str, sp.Expr]:
        marched = self.problem.marched
        starts = self.problem.starts
        return {n: sp.S.Zero if n in starts else marched[n] for n in (*marched.parameters, *marched.unknowns)}

    def _input(self, name: str) -> Node:
        return self.explicit.convert(plain(name))

    def _map_coordinate(self) -> None:
        axis, graph = self.explicit.axis, self.graph
        self.is_open = [bool(end.is_infinite) for end in (axis.start, axis.end)]
        start, end = substitute([self.explicit.node(axis.start), self.explicit.node(axis.end)], self._known)
        if any(self.is_open):
            rises = axis.end == sp.oo or axis.start == -sp.oo
            self.origin = graph.zero if all(self.is_open) else end if self.is_open[START] else start
            self.span = graph.node(1 if rises else -1)
        else:
            self.origin, self.span = start, end - start
        self.x = self._known[self.explicit.coordinate] = self.origin + self.s * self.span

    def _placed(self, nodes: Sequence[Node]) -> list[Node]:
        """Over s and the states. A value at an end is a function of that end's copies, and may hold another."""
        values = self.problem.end_values
        for _ in range(len(values) + 1):
            nodes = substitute(substitute(nodes, self._clipped), self._known)
            used = set(ancestors(nodes))
            wanted = {node: at for name, at in values.items() if (node := self._input(name)) in used}
            if not wanted:
                return list(nodes)
            nodes = substitute(nodes, {node: self._at_end(*at) for node, at in wanted.items()})
        raise ModelError(
            f"The values at the ends of {self.problem.model.name} depend on one another in a circle."
        )

    def _at_end(self, expression: sp.Expr, side: int) -> Node:
        body = self._unheld(substitute([self.explicit.node(expression)], self._known))
        fixed = {} if self.is_open[side] else {self.s: self.graph.node(0 if any(self.is_open) else side)}
        return substitute(body, self._copies[side] | fixed)[0]

    def _unheld(self, nodes: Sequence[Node]) -> list[Node]:
        thresholds = (switch.threshold for switch in self.explicit.switches.found.values())
        return substitute(nodes, dict.fromkeys(thresholds, self.graph.zero))

    def _freed(self, nodes: Sequence[Node]) -> list[Node]:
        """Only the rates hold switches. All else follows its arguments."""
        return self._unheld(self._placed(nodes))

    def _conditions(self, side: int) -> dict[str, Node]:
        explicit, given = self.explicit, {**self.problem.initial, **self.problem.conditions}
        nodes = {name: explicit.node(at.expression) for name, at in given.items() if at.side == side}
        if side == START:
            nodes |= {f"equation {n}": explicit.convert(r) for n, r in explicit.form.constraints.items()}
        own = {copy: state for state, copy in self._copies[side].items()}
        return dict(zip(nodes, substitute(self._freed(list(nodes.values())), own), strict=True))

    def _keep_copies(self) -> None:
        """Each copy that is used gets the condition that makes it one."""
        residuals = [node for conditions in self.conditions for node in conditions.values()]
        used = set(ancestors([*self.rates, *self.indicators, *self.outputs, *self.margins, *residuals]))
        used |= set(ancestors(self.written))
        self.copies: dict[Node, tuple[Node, int]] = {}
        for side, copies in enumerate(self._copies):
            for state, copy in copies.items():
                if copy in used:
                    self.copies[copy] = state, side
                    self.conditions[side][f"copy {len(self.copies)}"] = copy - state

    def varies(self, node: Node) -> bool:
        return not {self.s, *self.moving}.isdisjoint(ancestors([node]))

    def lower(self) -> list[int]:
        """The state that each is the derivative of, or -1."""
        lower = [k - 1 if state.order else -1 for k, state in enumerate(self.explicit.form.states)]
        return lower + [-1] * (len(self.states) - len(lower))

    def like(self) -> list[int]:
        """The state by whose size each is measured."""
        places = {node: k for k, node in enumerate(self.states)}
        return [places.get(self.copies.get(node, [node])[0], k) for node, k in places.items()]

    def headlines(self) -> list[str]:
        """The results that have one value, which only the solution gives: constants, values at ends, integrals."""
        outputs = zip(self.names, self.outputs[1:], strict=True)
        return [n for n, out in outputs if not self.varies(out) and set(self.states) & set(ancestors([out]))]

    def guides(self) -> list[str]:
        """The parameters that a guess holds."""
        used = set(ancestors(self._starting()[0].results))
        return [self.graph.names[node] for node in self.parameters if node in used]

    def may_be_far(self) -> bool:
        """Whether a finite end could be moved away, with the equations and the conditions staying as they are."""
        at_end = {self.s, *(copy for copy, (_, side) in self.copies.items() if side == END)}
        own = [node for name, node in self.conditions[END].items() if name in self.problem.conditions]
        others = [*self.conditions[START].values(), *self.rates]
        tied = at_end.intersection(ancestors(own)) | (at_end - {self.s}).intersection(ancestors(others))
        is_periodic = not self.copies.keys().isdisjoint(ancestors(own))
        return not (
            any(self.is_open)
            or tied
            or is_periodic
            or set(self.constants.values()) & set(ancestors([self.span]))
        )

    def kernel(self, whole: bool) -> BoundaryKernel:
        """What Newton's method calls and, for the `whole`, also what starts and reports a solution."""
        point: dict[str, Any] = {"s": self.s, "z": self.states}
        held, entries = point | {"threshold": self.thresholds}, jacobian(self.rates, self.states)
        routines = [
            Routine("rates", held, {"f": self.rates}),
            Routine("slopes", held, {"entry": list(entries.values())}),
        ]
        for name, conditions in zip(("first", "last"), self.conditions, strict=True):
            residuals = list(conditions.values())
            slopes = jacobian(residuals, self.states)
            places = [(i, j) for i in range(len(residuals)) for j in range(len(self.states))]
            dense = [slopes.get(place, self.graph.zero) for place in places]
            routines.append(Routine(name, point, {"g": residuals, "slope": dense}))
        if whole:
            routines += [
                Routine("outputs", point, {"out": self.outputs}),
                Routine("margins", point, {"margin": self.margins}),
                Routine("indicators", point, {"g": self.indicators}),
                Routine("written", point, {"value": self.written}),
                Routine("mapping", {"z": self.states}, {"value": [self.origin, self.span]}),
                *self._starting(),
                *self._leaps(held),
                *self._forcing(held),
            ]
        return BoundaryKernel(hoisted(routines, self.parameters), list(entries))

    def _starting(self) -> list[Routine]:
        """The guess of each state, or zero, and each declared scale, or zero. The last scale is the coordinate's."""
        explicit, graph, guesses = self.explicit, self.graph, self.problem.guesses
        constants = {node: self._freed([explicit.node(guesses[n])])[0] for n, node in self.constants.items()}
        for _ in self.constants:
            constants = dict(zip(constants, substitute(constants.values(), constants), strict=True))
        if not constants.keys().isdisjoint(ancestors(constants.values())):
            raise ModelError(f"The guesses of {', '.join(self.constants)} depend on one another in a circle.")
        values, scales = [], []
        for state in explicit.form.states:
            unknown = self.problem.marched.unknowns.get(state.unknown)
            given = guesses.get(state.unknown, unknown and unknown.guess)
            value = graph.zero if given is None else explicit.node(given)
            for _ in range(state.order):
                (value,) = directional([value], {explicit.coordinate: graph.one})
            values.append(value)
            scales.append(unknown.scale if unknown and not state.order else None)
        scales += [constant.scale for constant in self.problem.model.constants.values()]
        scales += [*[None] * len(self.copies), explicit.axis.scale]
        sizes = [graph.zero if scale is None else explicit.node(scale) for scale in scales]
        guess = [*substitute(self._freed(values), constants), *constants.values()]
        return [
            Routine("guess", {"s": self.s}, {"z": [*guess, *[graph.zero] * len(self.copies)]}),
            Routine("scales", {}, {"scale": substitute(self._freed(sizes), constants)}),
        ]

    def _leaps(self, held: dict[str, Any]) -> list[Routine]:
        """Gives less than 1 if a narrow feature in the states lies between this point and the next."""
        graph, point = self.graph, [self.s, *self.states]
        after = [graph.input("after") for _ in point]
        share = share_to_keep(self.rates, self.indicators, point, after, samples_ends=False)
        return [] if share is graph.one else [Routine("leaps", held | {"after": after}, {"share": [share]})]

    def _forcing(self, held: dict[str, Any]) -> list[Routine]:
        """Gives 1 if a function of the coordinate may have a narrow feature within a span. Most models need none."""
        graph = self.graph
        low, high = graph.input("low"), graph.input("high")
        narrow = unresolved([*self.rates, *self.indicators], self.s, low, high, states=self.moving)
        narrow = graph.either(narrow, may_cross_twice(self.indicators, self.s, low, high))
        results = {"narrow": [graph.select(narrow, 1.0, 0.0)]}
        return [] if narrow is graph.false else [Routine("forcing", held | {"span": [low, high]}, results)]
