"""A chain's code: that of each of its parts, and a plan or a source file that joins them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from symduct.codegen.parts import Files, Program
from symduct.codegen.parts.description import describe_parameter
from symduct.codegen.targets.names import Identifiers, as_identifier
from symduct.codegen.targets.templates import render
from symduct.models.language.chain import Chain
from symduct.models.language.joints import Itinerary, Joint, Source, layout
from symduct.models.language.model import Model


def joined_program(chain: Model, program: Callable[[Model], Program]) -> Program:
    """The part "chain" is the plan, as JSON. "2/c" is the part "c" of the plan's model number 2.

    A single model has nothing to join.
    """
    if not isinstance(chain, Chain):
        return program(chain)
    laid = layout(chain)
    programs = [program(model) for model in models_of(laid)]

    def part(name: str) -> str:
        if name == "chain":
            return json.dumps(plan(chain, laid))
        number, _, inner = name.partition("/")
        return programs[int(number)](inner)

    return part


@dataclass(frozen=True)
class _Part:
    """A link or an element in source that stands alone. Only an element has an `entry` and an `exit`."""

    name: str
    label: str
    model: Model
    inputs: Mapping[str, Source]
    outputs: list[str]
    entry: Source | None = None
    exit: str = ""


def joined_files(chain: Model, target: str, standalone: Callable[[Model], Files]) -> Files:
    """The chain's own files, whose `march` takes any integrator through the parts, and then the parts' files."""
    if not isinstance(chain, Chain):
        return standalone(chain)
    name = Identifiers(["numpy", "scipy", "math", "string"]).fresh(chain.name)
    parts = list(_parts(chain, name))
    values = [*chain.parameters, *(value for part in parts for value in (part.exit, *part.outputs) if value)]
    fresh = Identifiers().fresh
    constants = {value: f"{name}_{fresh(f'value_{value}')}" for value in dict.fromkeys(values)}
    files = {
        f"{name}.{kind}": render(
            target, f"chain.{kind}.jinja", chain=chain, name=name, parts=parts, constants=constants
        )
        for kind in (["py"] if target == "numpy" else ["h", "c"])
    }
    for part in parts:
        files |= standalone(part.model.copy(part.name))
    return files


def _parts(chain: Chain, prefix: str) -> Iterator[_Part]:
    laid = layout(chain)
    entry = laid.origin
    stages = [stage for joint in laid.joints for stage in _stages(joint)]
    for number, (stage, model) in enumerate(zip(stages, models_of(laid), strict=True)):
        label, inputs = stage["label"], stage["values"]
        name = as_identifier(as_identifier(f"{prefix[:40]}_{number}_{label}"))
        if stage["start"] is None:
            yield _Part(name, label, model, inputs, list(model.definitions))
        else:
            end, *outputs = (f"{label}.{output}" for output in chain.elements[label].outputs)
            yield _Part(name, label, model, inputs, outputs, entry, end)
            entry = end


def models_of(laid: Itinerary) -> list[Model]:
    """The links and the elements, in the order in which they run."""
    pairs = [(joint.link, joint.element.model if joint.element else None) for joint in laid.joints]
    return [model for pair in pairs for model in pair if model is not None]


def plan(chain: Chain, laid: Itinerary) -> dict[str, Any]:
    """Plain data for `runtime.chains.problem`. A source is a number, or the name of a value that is known by then."""
    return {
        "name": chain.name,
        "doc": chain.doc,
        "coordinate": chain.along and chain.along.name,
        "parameters": [describe_parameter(parameter) for parameter in chain.parameters.values()],
        "definitions": list(chain.definitions),
        "stages": [stage for joint in laid.joints for stage in _stages(joint)],
        "origin": laid.origin,
        "end": laid.end,
        "marks": laid.marks,
    }


def _stages(joint: Joint) -> list[dict[str, Any]]:
    stages: list[dict[str, Any]] = []
    if joint.link is not None:
        values = {name: name for name in joint.link.parameters}
        stages.append({"label": joint.label, "values": values, "start": None})
    if joint.element is not None:
        stages.append({"label": joint.element.label, "values": joint.values, "start": joint.start})
    return stages
