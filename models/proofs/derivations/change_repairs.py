"""Looks for the mistake in the change of variables, with the model's statements as they stand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symduct.models.form.deadline import within
from symduct.models.language.changes.algebra import value
from symduct.models.language.changes.chain_rule import Change, Entries
from symduct.models.language.changes.elimination import Place, Relation, Rules
from symduct.models.language.changes.reduction import Reduction, at_place
from symduct.models.language.errors import ModelError
from symduct.models.proofs.derivations.comparison import Comparison
from symduct.models.proofs.derivations.statement_repairs import misfits_of
from symduct.models.proofs.derivations.units import ChangeUnits
from symduct.models.proofs.repairs import Edit, K, Misfit, edit, edits, sites

Failure = tuple[str, ...]
_MOST_TRIED = 3
_SECONDS = 6.0


@dataclass(frozen=True)
class Amendment:
    """Edits by the key of their entry, with the parent's statements and the entries that they mend."""

    edits: dict[sp.Expr, Edit]
    mended: frozenset[Failure]

    @property
    def size(self) -> float:
        return max(made.size for made in self.edits.values())

    @property
    def entries(self) -> Entries:
        return {key: made.result for key, made in self.edits.items()}


class ChangeSearch:
    """A change fits if the parent's statements vanish, in numbers, wherever the model's hold."""

    def __init__(self, comparison: Comparison, units: ChangeUnits) -> None:
        self.comparison, self.units, self.variables = comparison, units, comparison.variables
        self.entries = dict(comparison.change.entries)
        self._known: dict[Any, frozenset[Failure] | None] = {}
        self.failures = self._failures({}) or frozenset()
        # These fail in numbers only because another statement, which they lean on, is wrong.
        guilty = [
            *(r for n, r in comparison.partners.items() if n not in comparison.proofs),
            *comparison.orphans,
        ]
        self._innocent = {("statement", *r.names) for r in comparison.relations if r not in guilty}

    def best(self, thorough: bool) -> Amendment | None:
        """The one that mends most. Only if `thorough` may it move a coordinate or an unknown, which is slow."""
        found: list[Amendment] = []

        def is_done() -> bool:
            return any(a.mended == self.failures - self._innocent or len(a.edits) > 1 for a in found)

        def search() -> None:
            found.extend(filter(None, map(self._amendment, self._renamings())))
            if not is_done():
                found.extend(filter(None, map(self._amendment, self._constant_edits())))
            if thorough and not is_done():
                for candidate in sorted(self._varying_edits(), key=lambda c: max(e.size for e in c.values())):
                    found.extend(filter(None, [self._amendment(candidate)]))
                    if is_done():
                        break

        def merit(a: Amendment) -> tuple[int, int, float, bool]:
            return -len(a.mended), len(a.edits), a.size, not self.variables.axes.keys().isdisjoint(a.edits)

        within(_SECONDS, search)
        return min(found, key=merit, default=None)

    def _amendment(self, made: dict[sp.Expr, Edit]) -> Amendment | None:
        if any(e.result == 0 or self.units.findings(key, e.result) for key, e in made.items()):
            return None
        left = self._failures({key: e.result for key, e in made.items()})
        if left is None or not left < self.failures:
            return None
        mended = self.failures - left - self._innocent
        return Amendment(made, mended) if any(failure[0] != "units" for failure in mended) else None

    def _failures(self, changed: Entries) -> frozenset[Failure] | None:
        if (memo := frozenset(changed.items())) not in self._known:
            entries, self._known[memo] = self.entries | dict(changed), None
            if (reduction := self._reduction(entries)) is not None:
                found = [
                    ("statement", *r.names)
                    for r, rest in self._misfits(reduction)
                    if not self.variables.vanishes(rest)
                ]
                found += [("statement", name) for name in (*reduction.unplaced, *reduction.failed)]
                found += [("statement", *relation.names) for relation in reduction.idle]
                found += [("group", str(key)) for key in reduction.varying_groups()]
                found += [("units", str(key)) for key, f in entries.items() if self.units.findings(key, f)]
                self._known[memo] = frozenset(found)
        return self._known[memo]

    def _reduction(self, entries: Entries) -> Reduction | None:
        try:
            return Reduction(Change(self.variables, entries), self.comparison.reduction.neglects)
        except ModelError, TypeError, ValueError:
            return None

    @cached_property
    def _rules(self) -> dict[Place | None, Rules]:
        """The model's statements in its own parameters, which no change alters, by their place."""
        change, here = self.comparison.change, {}  # type: ignore[var-annotated]
        for statement in self.comparison.printed.values():
            residual = change.own(statement.residual)
            if statement.place is not None and not statement.place[1].is_infinite:
                residual = at_place(residual, dict([statement.place]))
            here.setdefault(statement.place, []).append(Relation((), self.variables.normal(residual)))
        return {place: Rules(change, found, prolonged=place is None) for place, found in here.items()}

    def _misfits(self, reduction: Reduction) -> Iterator[tuple[Relation, sp.Expr]]:
        change = reduction.change
        places = {place: (place[0], change(place[1])) for place in self._rules if place is not None}
        for relation in reduction.relations:
            rules = self._rules.get(None)
            if relation.place is not None:
                coordinate, at = relation.place
                is_known = not at.has(K)
                own = (
                    p
                    for p, there in places.items()
                    if is_known and self.comparison.is_same_place(there, relation.place)
                )
                if (rules := self._rules.get(next(own, (coordinate, sp.nan)))) is None:
                    ends = (end for x, end in places.values() if x == coordinate and not end.is_infinite)
                    yield relation, sp.Mul(*(at - end for end in ends if end != 0 or at.is_Add))
                    continue
            residual = relation.residual if rules is None else rules.reduce(relation).residual
            yield relation, residual.xreplace(change.groups)

    @cached_property
    def _constants(self) -> list[sp.Symbol]:
        variables = self.variables
        used = {symbol for formula in self.entries.values() for symbol in formula.free_symbols}
        inherited = {s for s, p in variables.parameters.items() if p.name in variables.parent.parameters}
        return sorted((inherited | used & variables.parameters.keys() | set(variables.strangers)), key=str)

    def _suspects(self) -> Entries:
        """The entries whose units are wrong or, if there are none, those that bear on what fails."""
        variables, comparison = self.variables, self.comparison
        if wrong := {key: f for key, f in self.entries.items() if ("units", str(key)) in self.failures}:
            return wrong
        failing = [r.residual for r in (*comparison.partners.values(), *comparison.orphans)]
        failing += [comparison.change.own(comparison.printed[name].residual) for name in comparison.partners]
        failing += [place[1] for name in comparison.partners if (place := comparison.printed[name].place)]
        held = sp.Tuple(*failing).free_symbols
        calls = {variables.jets[s][0] for s in held & variables.jets.keys()}
        used = sp.Tuple(*self.entries.values()).free_symbols

        def bears(key: sp.Expr, formula: sp.Expr) -> bool:
            if key in variables.parameters:
                return key in held or key in used or key not in variables.own
            own = {variables.jets[s][0] for s in variables.jets_in(key - formula) if s in variables.own}
            return not own or bool(own & calls) or not failing

        return {key: formula for key, formula in self.entries.items() if bears(key, formula)}

    def _constant_edits(self) -> Iterator[dict[sp.Expr, Edit]]:
        samples = self.variables.positive_samples()
        names = {s: [value(self.comparison.change(s), sample) for sample in samples] for s in self._constants}
        for key, formula in self._suspects().items():
            found = edits(formula, partial(self._misfits_in_k, key), names)
            fitting = [made for made in found if not self.units.findings(key, made.result)]
            yield from ({key: made} for made in fitting[:_MOST_TRIED])
            if key in self.variables.axes:
                yield {key: edit(formula, formula, lambda new: new, sp.S.NegativeOne)}

    def _misfits_in_k(self, key: sp.Expr, formula: sp.Expr) -> Iterator[Sequence[Misfit]]:
        reduction = self._reduction(self.entries | {key: formula})
        for relation, rest in self._misfits(reduction) if reduction else ():
            if rest.has(K) and ("statement", *relation.names) in self.failures:
                yield misfits_of(rest, self.variables)

    def _renamings(self) -> Iterator[dict[sp.Expr, Edit]]:
        """One parameter for another, wherever the change has it."""
        for old in self._constants:
            holders = {key: formula for key, formula in self.entries.items() if formula.has(old)}
            for new in self._constants if len(holders) > 1 or old in self.variables.strangers else ():
                is_alike = old in self.variables.strangers or not self.units.findings(old, new)
                if holders and new != old and is_alike and new not in self.variables.strangers:
                    results = {key: formula.xreplace({old: new}) for key, formula in holders.items()}
                    yield {key: Edit("symbol", holders[key], r, r, 1.3) for key, r in results.items()}

    def _varying_edits(self) -> Iterator[dict[sp.Expr, Edit]]:
        variables = self.variables
        jets = {s for r in self.comparison.stated.values() for s in variables.jets_in(r.residual)}
        jets |= {variables.plain(unknown.symbol) for unknown in variables.model.unknowns.values()}
        for key, formula in self._suspects().items():
            if key in variables.parameters and ("group", str(key)) not in self.failures:
                continue
            pool = {*variables.old, *(formula.free_symbols - set(self._constants))}
            if key not in variables.own:
                pool |= {*variables.new, *(s for s in jets if sum(variables.jets[s][1]) < 3)}
            for term, rebuild in sites(formula):
                powers = {
                    base: p for base, p in term.as_powers_dict().items() if base.is_Symbol and p.is_Number
                }
                factors = [
                    s**p for s in pool for p in (1, -1, sp.S.Half, -sp.S.Half) if s.is_positive or p == 1
                ]
                factors += [base**-p for base, p in powers.items() if base in pool]
                factors += [
                    (new / old) ** p
                    for old, power in powers.items()
                    for p in {power, sp.sign(power), sp.sign(power) / 2}
                    if old.is_positive or p.is_Integer
                    for new in (pool | set(self._constants) if old in pool else pool) - {old}
                ]
                for factor in sorted(set(factors), key=str):
                    if not self.units.findings(key, rebuild(term * factor)):
                        yield {key: edit(formula, term, rebuild, factor)}
