"""Solves equations for their highest derivatives, and removes those from other expressions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from symduct.models.language.changes.algebra import slope
from symduct.models.language.changes.chain_rule import Change

Place = tuple[sp.Symbol, sp.Expr]
_MOST_ROUNDS = 12


@dataclass(frozen=True)
class Relation:
    """A residual that is zero everywhere, or at a `place`. `names` has the statements that it comes from."""

    names: tuple[str, ...]
    residual: sp.Expr
    place: Place | None = None


class Rules:
    """Each relation gives one derivative in terms of lower ones. If `prolonged`, it also gives those above."""

    def __init__(self, change: Change, relations: Iterable[Relation] = (), prolonged: bool = False) -> None:
        self.change, self.variables, self.prolonged = change, change.variables, prolonged
        self.rules: dict[sp.Symbol, Relation] = {}
        self._highest: list[sp.Symbol] = []
        ranks = self.variables.rank
        for relation in sorted(relations, key=lambda r: list(map(ranks, self.variables.jets_in(r.residual)))):
            self.add(relation)

    def add(self, relation: Relation, among_own: bool = True) -> bool:
        """Whether the relation is linear in some derivative, and so gives a rule."""
        reduced = self.reduce(relation)
        residual = relation.residual if reduced == relation else self.variables.normal(reduced.residual)
        jets = [s for s in self.variables.jets_in(residual) if among_own or s not in self.variables.own]
        for jet in jets:
            rate = slope(residual, jet)
            if not rate.has(jet) and self.variables.vanishes(rate) is False:
                self.rules[jet] = Relation(reduced.names, -residual.xreplace({jet: sp.S.Zero}) / rate)
                self._highest += [jet] if jet == jets[0] else []
                return True
        return False

    def reduce(self, relation: Relation) -> Relation:
        """What is left of the relation, with the names of the rules that were used."""
        residual, names = relation.residual, list(relation.names)
        for _ in range(_MOST_ROUNDS):
            found = {s: rule for s in self.variables.jets_in(residual) if (rule := self._rule(s))}
            if not found:
                break
            residual = residual.xreplace({s: rule.residual for s, rule in found.items()})
            names += [name for rule in found.values() for name in rule.names]
        return Relation(tuple(dict.fromkeys(names)), residual, relation.place)

    def compatibilities(self) -> Iterator[Relation]:
        """Two rules for one unknown must agree on its mixed derivative, which is how a pressure is eliminated."""
        for pair in combinations(list(self._highest), 2):
            (call, first), (other, second) = (self.variables.jets[jet] for jet in pair)
            if call == other:
                one, two = (self._raised(jet, tuple(map(max, first, second, strict=False))) for jet in pair)
                yield self.reduce(Relation((*one.names, *two.names), one.residual - two.residual))

    def _rule(self, jet: sp.Symbol) -> Relation | None:
        call, orders = self.variables.jets[jet]
        for lower in self._highest if self.prolonged and jet not in self.rules else ():
            other, below = self.variables.jets[lower]
            if other == call and all(m <= n for m, n in zip(below, orders, strict=True)):
                self.rules[jet] = self._raised(lower, orders)
                break
        return self.rules.get(jet)

    def _raised(self, jet: sp.Symbol, orders: tuple[int, ...]) -> Relation:
        (call, below), solution = self.variables.jets[jet], self.rules[jet].residual
        for coordinate, low, high in zip(call.args, below, orders, strict=True):
            for _ in range(high - low):
                solution = self.change.along(
                    solution, self.variables.plain(coordinate), jet in self.variables.own
                )
        return Relation(self.rules[jet].names, solution)
