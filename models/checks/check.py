"""Runs every analysis on a model, or on each part of a chain."""

from __future__ import annotations

import dataclasses
from typing import Any

from symduct.models.checks.refusal import refuse, require_model
from symduct.models.checks.report import Report
from symduct.models.checks.structure import structure_findings
from symduct.models.checks.units.dimensions import unit_findings
from symduct.models.form.findings import Finding
from symduct.models.form.garbage import collection_paused
from symduct.models.language.chain import Chain
from symduct.models.language.errors import ModelError
from symduct.models.language.model import Model
from symduct.models.passes.pipeline import reduce
from symduct.models.passes.two_point import is_two_point
from symduct.models.passes.unrolling import MOST_EXAMINED, largest_count, unrolled

_SEVERITIES = ("error", "warning", "info")


def check(model: Model) -> Report:
    """Check units and structure, find the singular set and the groups, and judge the claims.

    A mistake in the model is a finding of the report, and raises nothing.
    """
    require_model(model)
    try:
        parts = _parts(model)
    except ModelError as error:
        return Report(model.name, [Finding("error", "structure", model.name, str(error))])
    reports = [_labelled(label, _with_derivation(part, _examine(part))) for label, part in parts]
    if isinstance(model, Chain):
        from symduct.models.checks.further import further_findings

        reports.append(Report(model.name, further_findings(model)))
    findings = dict.fromkeys(finding for report in reports for finding in report.findings)
    return Report(
        model.name,
        sorted(findings, key=lambda finding: _SEVERITIES.index(finding.severity)),
        [condition for report in reports for condition in report.singularities],
        {name: verdict for report in reports for name, verdict in report.judgements.items()},
        {name: group for report in reports for name, group in report.groups.items()},
        None if isinstance(model, Chain) else reports[0].derivation,
        {name: group for report in reports for name, group in report.named_groups.items()},
    )


@collection_paused()
def require_sound(model: Model) -> None:
    """Raise `ModelError` unless the units and the structure allow a solution. Claims are not looked at."""
    require_model(model)
    findings = [
        _within(label, finding)
        for label, part in _parts(model)
        for finding in (*structure_findings(part), *unit_findings(part, claims=False))
    ]
    refuse(f"{model.name} cannot be solved", findings)


def _parts(model: Model) -> list[tuple[str, Model]]:
    """Each ordinary model, under its label if it is an element of a chain."""
    if not isinstance(model, Chain):
        return [("", model)]
    return [(label if label in model.elements else "", part) for label, part in model.parts().items()]


def _examine(model: Model) -> Report:
    # Imported here so that a plain run, which needs only `require_sound`, does not pay for them.
    from symduct.models.checks.conservation.findings import conservation_findings
    from symduct.models.checks.constraints import constraint_findings
    from symduct.models.checks.further import further_findings
    from symduct.models.checks.regularity import regularity_findings
    from symduct.models.checks.singularities import singularities
    from symduct.models.proofs.claims import claim_findings, judge_claims

    structural, units = structure_findings(model), unit_findings(model)
    if any(finding.severity == "error" for finding in structural):
        return Report(model.name, [*structural, *units])
    groups, unscalable = _groups(model)
    if largest_count(model) > MOST_EXAMINED:
        message = f"Claims, jumps and poles are examined only for an index of up to {MOST_EXAMINED} values."
        skipped = Finding("warning" if model.claims else "info", "incomplete", model.name, message)
        return Report(
            model.name,
            [*structural, *units, skipped, *unscalable],
            [s.text for s in singularities(model)],
            {},
            **groups,
        )
    model = unrolled(model)
    judgements = judge_claims(model)
    findings = [*structural, *units, *claim_findings(judgements), *further_findings(model), *unscalable]
    findings += [*regularity_findings(model), *constraint_findings(reduce(model), not is_two_point(model))]
    findings += conservation_findings(model)
    return Report(model.name, findings, [s.text for s in singularities(model)], judgements, **groups)


def _with_derivation(model: Model, report: Report) -> Report:
    """A derivation is judged whether or not the model can be solved."""
    if model.derivation is None:
        return report
    from symduct.models.proofs.claims import claim_findings
    from symduct.models.proofs.derivations.judge import judge_derivation

    derived, parent = judge_derivation(model), model.derivation.parent
    inherited = [
        dataclasses.replace(finding, where=f"{finding.where} of {parent.name}")
        for finding in unit_findings(parent, claims=False)
        if finding.severity == "error"
    ]
    claims = {f"{n} (claim)" if n in derived.judgements else n: j for n, j in report.judgements.items()}
    findings = [*report.findings, *inherited, *derived.findings, *claim_findings(derived.judgements)]
    return dataclasses.replace(
        report, findings=findings, judgements=derived.judgements | claims, derivation=derived
    )


def _groups(model: Model) -> tuple[dict[str, Any], list[Finding]]:
    """The groups, as fields of a report. A model with unit errors has none, nor has a link between elements."""
    from symduct.models.scaling.single import Scaling

    if not model.unknowns or any(f.severity == "error" for f in unit_findings(model, claims=False)):
        return {}, []
    try:
        plain, named = Scaling(model, {}).both_tables()
        return {"groups": plain, "named_groups": named}, []
    except ModelError as error:
        return {}, [Finding("warning", "scaling", model.name, str(error))]


def _labelled(label: str, report: Report) -> Report:
    if not label:
        return report
    return Report(
        report.name,
        [_within(label, finding) for finding in report.findings],
        [f"{condition} in {label}" for condition in report.singularities],
        {f"{label}.{name}": verdict for name, verdict in report.judgements.items()},
        {f"{label}.{name}": group for name, group in report.groups.items()},
        named_groups={f"{label}.{name}": group for name, group in report.named_groups.items()},
    )


def _within(label: str, finding: Finding) -> Finding:
    return dataclasses.replace(finding, where=f"{label}.{finding.where}") if label else finding
