"""What the runtime is told about a model, as plain data."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Any

from symduct.codegen.lowering.expansion import is_expandable
from symduct.codegen.lowering.explicit import ExplicitForm
from symduct.codegen.lowering.system import System, condition, reported
from symduct.codegen.rewriting.economy import work
from symduct.models.checks.units.dimensions import si_units
from symduct.models.form.graph import plain
from symduct.models.language.indices import Indexed
from symduct.models.language.model import Model
from symduct.models.language.records import Parameter, Range, Unknown
from symduct.models.passes.entries import has_unlocated_jumps


def describe(
    model: Model, constants: Container[str], fields: Iterable[str] = (), ranges: Iterable[Range] = ()
) -> dict[str, Any]:
    """The JSON form of `runtime.description.Description`. `fields` names what varies over the space."""
    units, spread = si_units(model), set(fields)

    def variable(record: Any, role: str) -> dict[str, Any]:
        name = record.name
        return {
            "name": name,
            "unit": units[name],
            "doc": record.doc,
            "role": role,
            "varies": name not in constants,
            **({} if role == "definition" else _as_written(model, record)),
        } | ({"count": model.index_of(name).count} if isinstance(model.symbols[name], Indexed) else {})

    variables = [variable(unknown, "unknown") for unknown in model.unknowns.values()]
    variables += [variable(definition, "definition") for definition in model.definitions.values()]
    variables.sort(key=lambda v: "count" in v)
    coordinate = [variable(model.axis, "coordinate")] if model.axis else []
    named = {symbol: name for name, symbol in model.symbols.items() if name not in model.parameters}
    return {
        "name": model.name,
        "doc": model.doc,
        "parameters": [describe_parameter(parameter) for parameter in model.parameters.values()],
        "outputs": [*coordinate, *(v for v in variables if v["name"] not in spread)],
        "ranges": [
            {
                "label": r.label,
                "condition": condition(r),
                "source": r.source,
                "output": named.get(r.expression),
            }
            for r in ranges or model.all_ranges
        ],
        "space": model.space_axis and variable(model.space_axis, "space"),
        "fields": [v for v in variables if v["name"] in spread],
        "cells": model.space_axis and model.space_axis.cells,
    }


def _as_written(model: Model, record: Any) -> dict[str, str]:
    """What tells a plot the user's own unit for an unknown or a coordinate."""
    values = (
        (*record.initial[:1], record.guess) if isinstance(record, Unknown) else (record.end, record.start)
    )
    sources = [name for value in values if (name := getattr(value, "name", "")) in model.parameters]
    declared = record.unit.text if record.unit.text != str(record.unit.dimension) else ""
    return {
        key: text for key, text in (("declared", declared), ("starts_from", "".join(sources[:1]))) if text
    }


def describe_parameter(parameter: Parameter) -> dict[str, Any]:
    low, high = parameter.bounds
    return {
        "name": parameter.name,
        "default": parameter.value,
        "unit": str(parameter.unit.dimension),
        "doc": parameter.doc,
        "declared": parameter.unit.text,
        "low": low,
        "high": high,
    }


def layout(explicit: ExplicitForm, system: System) -> dict[str, Any]:
    """The JSON form of `runtime.marching.layout.Layout`."""
    dag, form, model = explicit.dag, explicit.form, explicit.form.model
    scalars, _, fields = reported(form)
    constants = {name for name in scalars if name in model.definitions and not dag.varies_with(plain(name))}
    labels = {node: explicit.condition(factor) for node, factor in explicit.factors.items()}
    roots = zip(system.roots, system.indicators, strict=True)
    return {
        "description": describe(model, constants, fields, explicit.model.all_ranges),
        "states": [explicit.axis.name, *(state.symbol.name for state in form.states)],
        "roots": [
            [root.kind, root.label or labels.get(indicator, ""), root.sense] for root, indicator in roots
        ],
        "resets": [root.reset for root in system.roots] if system.resets else [],
        "factors": list(labels.values()),
        "constraints": list(form.constraints),
        "pinned": system.pinned,
        "knots": explicit.switches.knots,
        **({"unlocated_jumps": True} if has_unlocated_jumps(form) else {}),
        **({"expandable": True} if is_expandable(system) else {}),
        **({} if system.has_arrays else {"work": work(system.rates)}),
        "clocked": system.clocked,
        "projected": bool(system.correction),
        "implicit": system.is_implicit,
        "arrays": [
            [
                array.state.name,
                array.node.extent and array.node.extent.count,
                [piece[:2] for piece in array.pieces],
            ]
            for array in explicit.arrays
        ],
    }
