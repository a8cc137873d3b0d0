"""What undoing each of a model's corrections does: to its formulas, its findings and its result."""

from __future__ import annotations

from dataclasses import dataclass

from symduct.audit.outcomes import Outcome, outcome, shifts
from symduct.models.analyses.check import check
from symduct.models.analyses.differences import Change, differences
from symduct.models.analyses.findings import Finding
from symduct.models.analyses.report import Report
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.language.records import Erratum

_SHIFTS_SHOWN = 4


@dataclass(frozen=True)
class Correction:
    """`changes` lead from the corrected model to the printed one. `findings` are those that only it has."""

    erratum: Erratum
    changes: list[Change]
    findings: list[Finding]
    effect: str


def corrections(model: Model, report: Report, run: Outcome, backend: str = "auto") -> list[Correction]:
    """Each erratum taken alone. `report` and `run` are those of the corrected model."""
    found = []
    for name, erratum in model.errata.items():
        try:
            printed = model.as_printed(name)
        except ModelError as error:
            found.append(Correction(erratum, [], [], f"The printed form cannot be built. {error}"))
            continue
        changes = differences(model, printed)
        findings = new_findings(report, check(printed)) if changes else []
        if all(change.kind.startswith("claim") for change in changes):
            effect = "None: the equations and defaults are the same."
        else:
            effect = _effect(run, outcome(printed, backend), findings)
        # A scaled model whose printed form has no consistent units comes back dimensional, changed throughout.
        rescaled = any(change.kind == "coordinate" for change in changes)
        found.append(Correction(erratum, [] if rescaled else changes, findings, effect))
    return found


def new_findings(corrected: Report, printed: Report) -> list[Finding]:
    """What only the printed form has. A parameter that it does not need is no evidence against it."""
    fresh = [f for f in printed.findings if f not in corrected.findings]
    return [f for f in fresh if f.severity != "info" and f.kind != "unused"]


def _effect(corrected: Outcome, printed: Outcome, findings: list[Finding]) -> str:
    if printed.solution is None:
        by_units = any(f.kind == "units" and f.severity == "error" for f in findings)
        return "As printed it cannot run, because its units do not fit." if by_units else printed.message
    if printed.status == "failed":
        return f"As printed the run fails. {printed.message}"
    if not corrected.final:
        return f"As printed the run ends as {printed.status}, but the corrected model gives no result."
    moved = shifts(corrected, printed)
    status = "" if printed.status == corrected.status else f"the run ends as {printed.status}, and "
    if not moved:
        return f"As printed {status}no result moves by a millionth."
    headline = [shift for shift in moved if shift.name in corrected.headline()]
    unmoved = "" if headline else f"{', '.join(corrected.headline())} would be the same, but "
    shown = headline or moved[:_SHIFTS_SHOWN]
    against = ", ".join(f"{shift.before:.6g} {shift.unit}".strip() for shift in shown)
    return f"As printed {status}{unmoved}{', '.join(map(str, shown))}, against {against} as corrected."
