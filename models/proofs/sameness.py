"""Whether two formulas say the same in other words and, if not, which terms they do not share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symduct.models.form.deadline import within
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.language.records import Equation
from symduct.models.proofs.consequences import Consequences
from symduct.models.proofs.jets import Jets
from symduct.models.proofs.points import Draw, Point
from symduct.models.proofs.trials import Trials

_SECONDS = 10.0
_MOST_TERMS = 40
Terms = tuple[sp.Expr, ...]


class Sameness:
    """Compares by the second model's definitions, so a changed one does not mark all that uses it."""

    def __init__(self, first: Model, second: Model) -> None:
        self.model = second.copy()
        self.model.equations, self.model.requirements = {}, {}
        moved = dict(zip(first.coordinates, second.coordinates, strict=False))
        self._renamed = moved | {
            symbol: second.symbols.get(name, symbol.xreplace(moved))
            for name, symbol in first.symbols.items()
            if symbol not in moved
        }
        for name in (n for n, s in first.symbols.items() if n not in second.symbols and s not in moved):
            self._adopt(first, name)

    def translated(self, expression: sp.Expr) -> sp.Expr:
        """An expression of the first model, in the second's symbols."""
        return expression.xreplace(self._renamed)

    def equal(self, first: sp.Expr, second: sp.Expr) -> bool:
        return first == second or self._vanishes(first, None, second)

    def equivalent(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Whether each of two residuals vanishes wherever the other does."""
        return first in (second, -second) or (self._vanishes(first, second) and self._vanishes(second, first))

    def unshared(self, first: sp.Expr, second: sp.Expr, *, scalable: bool) -> tuple[Terms, Terms]:
        """The terms that only the first has, and those that only the second has.

        If `scalable`, the first is multiplied by whatever makes the most terms agree.
        """
        old, new = _terms(first), _terms(second)
        paired = _safely(lambda: self._paired(old, new, scalable))
        factor, pairs = paired or (sp.S.One, {i: new.index(t) for i, t in enumerate(old) if t in new})
        if not pairs and not scalable:
            return (first,), (second,)
        return (
            tuple(factor * term for i, term in enumerate(old) if i not in pairs),
            tuple(term for j, term in enumerate(new) if j not in pairs.values()),
        )

    def _paired(self, old: Terms, new: Terms, scalable: bool) -> tuple[sp.Expr, dict[int, int]]:
        jets = Jets(self.model)
        points = [Point(jets, jets.arithmetic(30), Draw(seed, 0.3)) for seed in (1, 2, 3)]
        factors = [sp.S.One]
        if scalable and len(old) * len(new) <= _MOST_TERMS**2 // 4:
            ratios = (b / a for a in old for b in new if a != 0 and b != 0)
            others = dict.fromkeys(r for r in ratios if not r.has(sp.Derivative))
            factors += [sp.S.NegativeOne, *sorted(others, key=sp.count_ops)]

        def pairs(factor: sp.Expr) -> dict[int, int]:
            found: dict[int, int] = {}
            for i, term in enumerate(old):
                values = [point.of(factor) * point.of(term) for point in points]
                alike = (j for j, other in enumerate(new) if _close(values, [p.of(other) for p in points]))
                # Terms on a branch that these points miss could still differ.
                sure = (j for j in alike if not _branches(term, new[j]) or self.equal(factor * term, new[j]))
                if (j := next((j for j in sure if j not in found.values()), None)) is not None:
                    found[i] = j
            return found

        def merit(choice: tuple[sp.Expr, dict[int, int]]) -> tuple[int, int]:
            # Some factor makes any one term agree with any other, which shows nothing unless it is a rate.
            rates = sum(old[i].has(sp.Derivative) for i in choice[1])
            return len(choice[1]) * (len(choice[1]) > 1 or rates > 0 or choice[0] == 1), rates

        return max(((factor, pairs(factor)) for factor in factors), key=merit)

    def _vanishes(self, expression: sp.Expr, given: sp.Expr | None, less: sp.Expr = sp.S.Zero) -> bool:
        def tested() -> bool:
            model = self.model.copy()
            model.equations = {} if given is None else {"": Equation("", given, sp.S.Zero)}
            jets = Jets(model)
            root = jets.difference(expression, less)
            return Trials(jets, Consequences(jets).system([root]), root).everywhere()

        return bool(_safely(tested))

    def _adopt(self, first: Model, name: str) -> None:
        symbol = self.model.symbols[name] = self._renamed[first.symbols[name]]
        if name in first.parameters:
            self.model.parameters[name] = first.parameters[name]
        elif name in first.unknowns:
            self.model.unknowns[name] = replace(first.unknowns[name], symbol=symbol)
        elif name in first.definitions:
            body = self.translated(first.definitions[name].expression)
            self.model.definitions[name] = replace(first.definitions[name], symbol=symbol, expression=body)


def _safely[T](work: Callable[[], T]) -> T | None:
    """What cannot be evaluated, or not in time, is compared as it is written."""
    try:
        return within(_SECONDS, work)
    except ModelError, NotImplementedError, RecursionError:
        return None


def _terms(expression: sp.Expr) -> Terms:
    """The terms with brackets multiplied out, unless that would give too many."""
    if expression.is_Add:
        found = [term for part in expression.args for term in _terms(part)]
    elif expression.is_Mul:
        found = [sp.S.One]
        for part in expression.args:
            found = [a * b for a in found[: _MOST_TERMS + 1] for b in _terms(part)]
    else:
        found = [expression]
    return tuple(found) if len(found) <= _MOST_TERMS else sp.Add.make_args(expression)


def _close(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(abs(a - b) <= 1e-13 * abs(a) for a, b in zip(first, second, strict=True))


def _branches(first: sp.Expr, second: sp.Expr) -> bool:
    calls = first.atoms(sp.Function, sp.Min, sp.Max) ^ second.atoms(sp.Function, sp.Min, sp.Max)
    return any(not isinstance(call, AppliedUndef) for call in calls)
