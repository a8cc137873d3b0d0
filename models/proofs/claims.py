"""Judges whether each claim follows from the model's equations, definitions and initial values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import sympy as sp

from symduct.models.form.deadline import within
from symduct.models.form.findings import Finding
from symduct.models.language.display import text
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.language.records import Equation
from symduct.models.passes.constants import split_constants
from symduct.models.proofs.claim_repairs import claim_repair
from symduct.models.proofs.consequences import Consequences, Overdetermined
from symduct.models.proofs.jets import Jets
from symduct.models.proofs.jumps import breaking_event, has_impulses
from symduct.models.proofs.reduction import remainder, residual_term, simplifies_to_zero
from symduct.models.proofs.repairs import Repair
from symduct.models.proofs.trials import FEWEST_POINTS, Evaluation, Trials, place

Verdict = Literal["proved", "holds numerically", "refuted", "undecided"]
SYMBOLIC_SECONDS = 4.0
CLAIM_SECONDS = 30.0
_REPAIR_SECONDS = 2.0
_POINTS, _COSTLY_POINTS = 32, 12
_DEEPEST = 4
_MOST_KEPT = 500
_JUMPING = (
    sp.Piecewise,
    sp.Abs,
    sp.sign,
    sp.Heaviside,
    sp.floor,
    sp.ceiling,
    sp.Mod,
    sp.frac,
    sp.atan,
    sp.atan2,
)
_LONGEST_TEXT = 400


@dataclass(frozen=True)
class Judgement:
    """For a refuted claim, `residual` is its left side less its right, given the equations.

    `counterexample` has the SI value of everything that the claim depends on. `evidence` is
    `detail` without the residual, the `repair` that would uphold it, and a `remark` on a term left out.
    """

    verdict: Verdict
    evidence: str
    residual: sp.Expr | None = None
    counterexample: Mapping[str, float] = field(default_factory=dict)
    repair: Repair | None = None
    remark: str = ""

    @property
    def detail(self) -> str:
        evidence = " ".join(str(part) for part in (self.evidence, self.repair, self.remark) if part)
        if self.residual is None:
            return evidence
        term = text(self.residual)
        term = term if len(term) <= _LONGEST_TEXT else f"{term[:_LONGEST_TEXT]} ..."
        return f"The left side less the right is {term}. {evidence}"


_BY_QUADRATURE: dict[object, Judgement] = {}


def judge_claims(model: Model, *, residuals: bool = True) -> dict[str, Judgement]:
    """A verdict on every claim. One that cannot be judged, or not in time, is undecided.

    Finding a short residual term and a repair is most of the cost of a refutation, so they can be left out.
    """
    shared: dict[object, Consequences] = {}
    constants = split_constants(model)[0] if model.claims else None

    def judged(claim: Equation) -> Judgement:
        if constants is not None and claim.name in constants.claims:
            return judge_claims(constants, residuals=residuals)[claim.name]
        limit = frozenset(claim.when.items())
        # It goes back only after a clean finish: an interruption may leave it half updated.
        consequences = shared.pop(limit, None) or Consequences(Jets(model, claim.when))
        judgement = _Judge(consequences, claim, residuals).judgement()
        shared[limit] = consequences
        if judgement.verdict == "holds numerically" and has_impulses(model):
            return Judgement("undecided", "It holds between the impulses, but numbers cannot test it at one.")
        return judgement

    def in_time(claim: Equation) -> Judgement:
        try:
            late = Judgement("undecided", f"No verdict within {CLAIM_SECONDS:g} s.")
            return within(CLAIM_SECONDS, lambda: judged(claim)) or late
        except (ModelError, NotImplementedError, RecursionError) as error:
            return Judgement("undecided", f"It cannot be evaluated. {error}")

    judgements = {name: in_time(claim) for name, claim in model.claims.items()}
    for name, judgement in judgements.items():
        is_constant = constants is not None and name in constants.claims
        if residuals and judgement.verdict == "refuted" and not is_constant:
            judgements[name] = replace(judgement, repair=_repair(model, model.claims[name]))
    return judgements


def _repair(model: Model, claim: Equation) -> Repair | None:
    def search() -> Repair | None:
        consequences = Consequences(Jets(model, claim.when))
        upheld = ("proved", "holds numerically")
        return claim_repair(
            consequences, claim, lambda c: _Judge(consequences, c, False).judgement().verdict in upheld
        )

    try:
        return within(_REPAIR_SECONDS, search)
    except ModelError, NotImplementedError, RecursionError:
        return None


def claim_findings(judgements: Mapping[str, Judgement]) -> list[Finding]:
    """An error for each refuted claim, and a warning for each undecided one."""
    return [
        Finding(
            "error" if j.verdict == "refuted" else "warning",
            "claim",
            name,
            f"{j.verdict.title()}. {j.detail}",
        )
        for name, j in judgements.items()
        if j.verdict in ("refuted", "undecided")
    ]


class _Judge:
    def __init__(self, consequences: Consequences, claim: Equation, residuals: bool) -> None:
        self.consequences, self.jets, self.claim = consequences, consequences.jets, claim
        self.residuals, self._by_start = residuals, False
        self.root = self.jets.difference(claim.lhs, claim.rhs)
        self.system = consequences.system([self.root])
        self.trials = Trials(self.jets, self.system, self.root)

    def judgement(self) -> Judgement:
        """Quadrature is slow, and an audit checks a model again for each erratum, so its successes are kept."""
        if not self.trials.costly or self.system.groups:
            return self._afresh()
        model, names = (
            self.jets.model,
            {self.jets.label(s) for s in self.trials.nodes if self.jets.has_name(s)},
        )
        used = {self.jets.label(symbol) for symbol in self.system.free} | names
        tables = (model.definitions, model.parameters, model.unknowns)
        records = (record for table in tables for name, record in table.items() if name in used)
        key = (
            self.claim.equality,
            *self.claim.when.items(),
            *records,
            *model.all_requirements,
            model.axis,
        )
        judgement = _BY_QUADRATURE.get(key) or self._afresh()
        if (
            judgement.verdict == "holds numerically"
            and not self._by_start
            and len(_BY_QUADRATURE) < _MOST_KEPT
        ):
            _BY_QUADRATURE[key] = judgement
        return judgement

    def _afresh(self) -> Judgement:
        """Numbers come first: they refute quickly, and they show that a proof divides by no zero."""
        first = self.trials.run(3)
        if not first:
            first = self.trials.run(FEWEST_POINTS, 12) or self.trials.run(FEWEST_POINTS, flip=True)
        if not first:
            return Judgement("undecided", "No point was found where it is defined and the equations hold.")
        if not first[-1].vanishes:
            return self._failing(first)
        left = remainder(self.jets, self.system, self.root, SYMBOLIC_SECONDS)
        return Judgement("proved", self._how()) if left == 0 else self._numerically(left)

    def _how(self) -> str:
        return f"It reduces to zero by the {'equations and ' if self.system.groups else ''}definitions."

    def _numerically(self, left: sp.Expr | None) -> Judgement:
        trials = self.trials.run(_COSTLY_POINTS if self.trials.costly else _POINTS)
        enough = len(trials) >= FEWEST_POINTS
        if trials and trials[-1].vanishes:
            trials += self.trials.beside_switches([trial.point for trial in trials])
        if not trials or trials[-1].vanishes:
            trials += self.trials.run(3 if self.trials.costly else _POINTS // 2, 100, flip=True)
        if trials and not trials[-1].vanishes:
            return self._by_signs(trials[-1]) if trials[-1].point.draw.flip else self._failing(trials)
        if left is not None and not self.trials.costly:
            # With the large terms cancelled exactly, one that is too small to be seen beside them shows.
            rest = self.jets.anonymous(left)
            alone = Trials(self.jets, self.consequences.system([rest, self.root]), rest).run(4)
            if alone and not alone[-1].vanishes:
                return self._refuted(alone[-1], "It fails, though by very little,")
        if left is not None and simplifies_to_zero(self.jets, left, SYMBOLIC_SECONDS / 2):
            return Judgement("proved", self._how())
        if not enough:
            return Judgement(
                "undecided", f"It holds at {len(trials)} points, but is undefined at most others."
            )
        if missed := self.trials.unreached(self.jets.bodies[self.root] if left is None else left, trials):
            switch = text(self.jets.written(missed[0]))
            return Judgement("undecided", f"It holds, but was tested on one side only of {switch}.")
        return Judgement(
            "holds numerically", f"At {len(trials)} seeded points, in {self.trials.digits} digits."
        )

    def _by_signs(self, failed: Evaluation) -> Judgement:
        where = place(failed.point, self.system, signs=True)
        advice = "If those signs cannot occur, say so with bounds or a required validity."
        return Judgement(
            "undecided", f"It holds with the signs of the defaults, but not at {where}. {advice}"
        )

    def _failing(self, trials: list[Evaluation]) -> Judgement:
        """Judge a claim that fails at some state, but may hold along the solution from the initial values."""
        failed, jets = trials[-1], self.jets
        if any(jets.jets[s][0] in jets.opaque for s in self.system.free if s in jets.jets):
            return Judgement(
                "undecided", "It depends on values at other places, such as an integral of an unknown."
            )
        if constants := [s.name for s in self.system.free if s.name in jets.model.constants]:
            return Judgement(
                "undecided", f"It depends on the value that the constant {constants[0]} is found to have."
            )
        if not self.consequences.unknowns_in(self.root) or jets.model.axis is None:
            return self._refuted(failed)
        start = self.trials.run(3, start=True)
        if start and not start[-1].vanishes:
            if start[-1].point.draw.defaults or not self._is_local():
                return self._refuted(start[-1], "It fails at the start,")
            return self._refuted(failed)
        # One that holds at some states and fails at others is no statement about one solution.
        if not start or any(not trial.point.draw.defaults for trial in trials[:-1]):
            return self._refuted(failed)
        return self._along_solutions(failed)

    def _along_solutions(self, failed: Evaluation) -> Judgement:
        """A claim that holds at the start is invariant if one of its derivatives vanishes where the lower do."""
        jets, zeros, self._by_start = self.jets, [self.root], True
        is_field = jets.model.space_axis is not None
        for order in range(1, _DEEPEST + 1):
            rate = jets.derivative(self.root, (order, 0))
            trials = Trials(jets, self.consequences.system([rate]), rate)
            start = trials.run(3, start=True)
            if start and not start[-1].vanishes:
                return self._refuted(
                    failed, f"It holds at the start, but its derivative of order {order} does not. It fails"
                )
            if order == 1 and (kept := self._conserved(trials)):
                return kept
            if is_field:
                break
            if (judgement := self._invariant(rate, zeros, failed)) is not None:
                return judgement
            if not start:
                break
            zeros.append(rate)
        if (is_field and self._is_local()) or self._unknowns_cancel():
            return self._refuted(failed)
        return Judgement("undecided", "It holds at the start, but does not follow from the equations alone.")

    def _unknowns_cancel(self) -> bool:
        """Whether the claim is about the coordinate and the parameters alone, so that no solution can save it."""
        left = remainder(self.jets, self.system, self.root, SYMBOLIC_SECONDS)
        return left is not None and not self.consequences.unknowns_in(self.jets.anonymous(left))

    def _conserved(self, trials: Trials) -> Judgement | None:
        """A conservation law in integrated form: its derivative vanishes at every state."""
        if self._may_jump([self.root]) or not trials.everywhere():
            return None
        return self._from_start("its derivative vanishes by the equations")

    def _invariant(self, rate: sp.Symbol, zeros: list[sp.Symbol], failed: Evaluation) -> Judgement | None:
        for turn in range(3):
            try:
                trials = Trials(self.jets, self.consequences.system([rate], zeros, turn), rate)
            except Overdetermined:
                return self._refuted(failed, "No solution keeps to it beyond the start. It fails")
            if len(found := trials.run(FEWEST_POINTS)) and not found[-1].vanishes:
                return None
            if len(found) == FEWEST_POINTS:
                holds = not self._may_jump(zeros) and trials.everywhere()
                return self._from_start("the equations keep it so", is_conserved=False) if holds else None
        return None

    def _may_jump(self, roots: list[sp.Symbol]) -> bool:
        """Whether any of the nodes can jump, which their derivatives would not show."""
        nodes = (s for s in self.consequences.system(roots).steps if isinstance(s, sp.Symbol))
        return any(self.jets.varies(s) and self.jets.bodies[s].has(*_JUMPING) for s in nodes)

    def _is_local(self) -> bool:
        """Whether the claim is a law in differential form, and no statement about one solution."""
        return any(any(self.jets.jets[s][1]) for s in self.consequences.unknowns_in(self.root))

    def _from_start(self, reason: str, is_conserved: bool = True) -> Judgement | None:
        start = self.trials.run(_POINTS // 2, start=True)
        start += self.trials.run(FEWEST_POINTS, 100, start=True, flip=True) if start[-1].vanishes else []
        if len(start) < FEWEST_POINTS or not all(trial.vanishes for trial in start):
            return None
        if event := breaking_event(self.jets.model, self.claim.residual, is_conserved):
            return Judgement(
                "undecided", f"It holds until the event {event!r}, whose new values may break it."
            )
        return Judgement(
            "holds numerically", f"It holds at the start for {len(start)} seeded cases, and {reason}."
        )

    def _refuted(self, trial: Evaluation, opening: str = "It fails") -> Judgement:
        point = trial.point
        values = {self.jets.label(s): float(point[s]) for s in self._inputs() if s not in self.jets.rounded}
        left, right = (f"{float(point.of(side)):.6g}" for side in (self.claim.lhs, self.claim.rhs))
        sides = f"{left} against {right}" if left != right else f"both sides are {left} to six digits"
        evidence = f"{opening} at {place(point, self.system)}: {sides}."
        term = (
            residual_term(self.consequences, self.system, self.root, SYMBOLIC_SECONDS)
            if self.residuals
            else None
        )
        return Judgement("refuted", evidence, term, values)

    def _inputs(self) -> list[sp.Symbol]:
        solved = [v for group in self.system.groups for v in group.variables]
        return [*self.system.free, *(v for v in solved if v in self.consequences.unknowns_in(self.root))]
