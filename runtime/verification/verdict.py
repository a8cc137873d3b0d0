"""Solves one case and verifies it: the whole stage, from the first solution to the warnings."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symduct.runtime.entries import split_entry
from symduct.runtime.problem import Options, Problem
from symduct.runtime.verification import comparison, troughs, wording
from symduct.runtime.verification.boundary import is_collocated, verified_profile
from symduct.runtime.verification.grids import grid_errors
from symduct.runtime.verification.residuals import misses, unmet_conditions, unmet_equations
from symduct.runtime.verification.roots import verified_root
from symduct.runtime.verification.runs import Run
from symduct.runtime.verification.tightening import Tightener, second_options, starting_values

_MOST_ROUNDS = 4


class Verdict:
    """The solution to report, and what is known of it. `checks` are the solutions that it was compared with.

    Residuals never change the solution, so they are evaluated when the warnings are first read.
    """

    grid_errors: Mapping[str, Any] = {}

    def __init__(self, run: Run, checks: Sequence[Run], asked: Options, findings: Sequence[str] = ()) -> None:
        self.run, self.checks, self.asked, self.findings = run, checks, asked, findings

    @cached_property
    def error_estimates(self) -> dict[str, Any]:
        """Infinite where no second solution could be had, and empty for a failure."""
        if not self.checks:
            return (
                {}
                if self.run.failed
                else {n: np.full(np.shape(v), math.inf)[()] for n, v in self.run.final.items()}
            )
        errors = comparison.estimates(self.run, self.checks)
        for more in (self.grid_errors, misses(self.run) if self.run.conditions else {}):
            for name, error in more.items():
                whole, entry = (name, None) if name in errors else split_entry(name)
                if entry is None:
                    errors[name] = errors[name] + error
                else:
                    errors[whole][entry] += error
        return errors

    @cached_property
    def warnings(self) -> list[str]:
        run, asked = self.run, self.asked
        if run.failed:
            return [*self.findings]
        return [
            *self.findings,
            *unmet_equations(run, asked),
            *(run.conditions and unmet_conditions(run, asked)),
        ]


def verified(
    problem: Problem, values: Mapping[str, float], options: Options, found: Sequence[str] = ()
) -> Verdict:
    """`found` names the parameters that the problem finds. The first solution is kept whenever it passes."""
    if problem.description.is_algebraic:
        run, errors, warnings = verified_root(problem, values, options, found)
        verdict = Verdict(run, [], options, warnings)
        verdict.error_estimates, verdict.warnings = errors, warnings
        return verdict
    first, check = Run(problem, values, options), None
    if is_collocated(first):
        run, checks, errors, findings = verified_profile(first, found)
        verdict = Verdict(run, checks, options, findings)
        verdict.error_estimates = errors
        return verdict
    if not first.failed and troughs.stays_clear(first):
        check = Run(problem, starting_values(first, found), second_options(first))
        if check.count > first.count and comparison.agree(first, check, comparison.goal(options)):
            return Verdict(first, [check], options)
    verdict = _settled(first, check, found)
    if problem.description.space is not None and not verdict.run.failed:
        verdict.grid_errors, coarse = grid_errors(verdict.run, starting_values(verdict.run, found))
        verdict.findings = [*verdict.findings, *coarse]
    return verdict


def _settled(first: Run, usual: Run | None, found: Sequence[str]) -> Verdict:
    """Tightens until two solutions agree, or nothing is left to tighten."""
    tightener, asked = Tightener(first, found), first.options
    run = tightener.rescued(first) if first.failed else first
    if run.failed:
        return Verdict(first, [], asked)
    check = tightener.second(run, usual)
    if check.failed:
        setting = f"with rtol={check.options.rtol:.1g}"
        advice = "Try that rtol, or another method."
        return Verdict(run, [], asked, [wording.unconfirmed(setting, check, advice)])
    doubts = comparison.doubts(run, check, asked, tightener.given_up)
    if not doubts and run.status == check.status:
        return Verdict(run, [check], asked, _underflows(first, check, tightener.lost))
    for _ in range(_MOST_ROUNDS):
        better = tightener.further(check, [doubt.name for doubt in doubts])
        if better.failed:
            break
        run, check = check, better
        earlier, doubts = doubts, comparison.doubts(run, check, asked, tightener.given_up)
        is_settled = not doubts and run.status == check.status
        if is_settled or tightener.is_spent(check) or comparison.is_rounding(check, doubts, earlier):
            break
    if findings := _objections(check, [run], asked, tightener.given_up):
        return Verdict(check, [run], asked, findings)
    # The problem has proved delicate, and two errors that rounding decides may be alike by chance.
    witness = tightener.beside(check)
    others = [run] if witness.failed else [run, witness]
    findings = _objections(check, others[1:], asked, tightener.given_up)
    return Verdict(check, others, asked, findings or _underflows(first, check, tightener.lost))


def _objections(best: Run, others: Sequence[Run], asked: Options, given_up: Collection[str]) -> list[str]:
    for other in others:
        if best.status != other.status:
            advice = "The case lies at the border between the two endings: move a parameter away from it."
            return [wording.unconfirmed(f"with rtol={other.options.rtol:.1g}", other, advice)]
        if serious := [d for d in comparison.doubts(other, best, asked, given_up) if d.excess > 1]:
            return [wording.unsettled(best, serious)]
    return []


def _underflows(first: Run, best: Run, lost: Collection[str]) -> list[str]:
    """An unknown that grew again from a shallow trough, but not from the true one, was lost at the bottom."""
    if lost or not isinstance(best.options.atol, Mapping):
        return [wording.underflow(name) for name in sorted(lost)]
    lost = [name for name in troughs.buried(best) if best.options.atol.get(name, 1) <= troughs.LEAST_ATOL]
    early, late = first.unknowns, best.unknowns
    return [
        wording.underflow(name)
        for name in lost
        if name in early and early[name][-1] > 1e-3 * late[name].max() > 1e6 * late[name][-1]
    ]
