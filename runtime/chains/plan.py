"""The stages of a chain, and the one description that they share."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symduct.runtime.description import Description, Parameter, Validity, Variable
from symduct.runtime.errors import InputError
from symduct.runtime.marching.layout import LAST_RANGE_BIT, MOVED_RESET
from symduct.runtime.problem import Options, Problem

# A number, or the name of a parameter, an end state or a definition of a link.
Source = str | float


@dataclass
class Stage:
    """An element, or (with no `start`) a link that computes values between elements.

    `names` maps the stage's outputs to the chain's. Its ranges begin at bit `first_range` of the chain's.
    """

    label: str
    problem: Problem
    values: Mapping[str, Source]
    start: Source | None
    names: dict[str, str] = field(default_factory=dict)
    first_range: int = 0

    @property
    def is_link(self) -> bool:
        return self.start is None

    @property
    def place(self) -> str:
        """The output that locates a jump on the element's own coordinate, if there is one."""
        return getattr(self.problem, "place", "")

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.problem.description.outputs[1:]

    def options(self, options: Options) -> Options:
        if options.steady:
            raise InputError("steady is for a single model, and this is a chain.")
        if self.is_link:
            return Options(rtol=options.rtol, threads=options.threads)
        if not isinstance(options.atol, Mapping):
            return options
        own = {
            name: options.atol[self.names[name]] for name in self.names if self.names[name] in options.atol
        }
        return dataclasses.replace(options, atol=own or None)

    def outside(self, bits: Any) -> Any:
        """The stage's bits of ranges that were left, as the chain's. Those past the last share it."""
        first = min(self.first_range, LAST_RANGE_BIT)
        room, ranges = LAST_RANGE_BIT - first, bits & ~MOVED_RESET
        shared = (ranges >> room != 0).astype("int64") << LAST_RANGE_BIT
        return (ranges & ((1 << room) - 1)) << first | shared | bits & MOVED_RESET


def describe(plan: Mapping[str, Any], stages: Sequence[Stage]) -> Description:
    """The chain's description. Fills in each stage's `names` and `first_range`."""
    elements = [stage for stage in stages if not stage.is_link]
    parameters = tuple(Parameter(**parameter) for parameter in plan["parameters"])
    first = elements[0].problem.description.coordinate
    coordinate = dataclasses.replace(first, name=plan["coordinate"], doc="along the chain", starts_from="")
    taken = {coordinate.name, *plan["definitions"], *(parameter.name for parameter in parameters)}
    shared = _shared(elements, taken)
    linked = {v.name: v for stage in stages if stage.is_link for v in stage.variables}
    own = [dataclasses.replace(linked[name], varies=False) for name in plan["definitions"]]
    ends = [
        Variable(f"{stage.label}.{v.name}", v.unit, f"{v.name} where {stage.label} ends", varies=False)
        for stage in elements
        for v in stage.variables
        if v.role == "unknown" and stage.names[v.name] == v.name
    ]
    outputs = sorted([*own, *shared, *ends], key=lambda variable: variable.role != "unknown")
    return Description(
        plan["name"], parameters, (coordinate, *outputs), plan["doc"], _ranges(stages, outputs)
    )


def _shared(elements: Sequence[Stage], taken: set[str]) -> list[Variable]:
    """Outputs of one name and unit are one profile. Where a name means two things, each bears its label."""
    found: dict[str, list[Variable]] = {}
    for stage in elements:
        for variable in stage.variables:
            found.setdefault(variable.name, []).append(variable)
    ambiguous = taken | {name for name, same in found.items() if len({v.unit for v in same}) > 1}
    outputs: dict[str, Variable] = {}
    for stage in elements:
        for variable in stage.variables:
            name = f"{stage.label}.{variable.name}" if variable.name in ambiguous else variable.name
            same = [variable] if variable.name in ambiguous else found[name]
            throughout = len(same) == len(elements) and any(v.role == "unknown" for v in same)
            role, varies = "unknown" if throughout else "definition", variable.varies or len(same) > 1
            outputs.setdefault(name, dataclasses.replace(variable, name=name, role=role, varies=varies))
            stage.names[variable.name] = name
    return list(outputs.values())


def _ranges(stages: Sequence[Stage], outputs: Sequence[Variable]) -> tuple[Validity, ...]:
    names = {variable.name for variable in outputs}
    ranges: list[Validity] = []
    for stage in stages:
        stage.first_range = len(ranges)
        for limit in stage.problem.description.ranges:
            if stage.is_link:
                ranges.append(
                    dataclasses.replace(limit, output=limit.output if limit.output in names else None)
                )
            else:
                # The chain's profile of that name also runs through other elements, with other ranges.
                ranges.append(dataclasses.replace(limit, label=f"{limit.label} ({stage.label})", output=None))
    return tuple(ranges)
