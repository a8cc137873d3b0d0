"""Says why a case ended, and traces a failure to the operation behind it. Both back ends use the same words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from symduct.runtime.description import Variable
from symduct.runtime.marching import layout as reasons
from symduct.runtime.marching.layout import Layout
from symduct.runtime.problem import Array, Options
from symduct.runtime.tables import tables_of

_DOMAINS = {
    "sqrt": "the square root of {} is not real",
    "pow": "the fractional power of {} is not a real number",
    "log": "the logarithm of {} is not a real number",
    "log1p": "the logarithm of 1 + ({}) is not a real number",
    "div": "there is a division by {}",
    "tgamma": "the gamma function has a pole at {}",
    "polygamma": "the polygamma function has a pole at {}",
    "scaled_besseli": "the Bessel function I of {} is not a real number",
    "scaled_besselk": "the Bessel function K of {} is not a real number",
}
_BY_LAST_ARGUMENT = ("div", "polygamma", "scaled_besseli", "scaled_besselk")
_ADVICE = "Change the inputs, or guard the term with Piecewise, Max or Abs."


def load_module(source: str, **given: Any) -> dict[str, Any]:
    """The names that generated Python defines."""
    names: dict[str, Any] = given | tables_of(source)
    exec(compile(source, "<generated>", "exec"), names)
    return names


def place(coordinate: Variable, x: float) -> str:
    return f"{coordinate.name} = {x:.7g} {coordinate.unit}".rstrip()


def explain(
    layout: Layout,
    provenance: Callable[[], dict[str, Any]],
    parameters: Array,
    column: Array,
    states: Array | None,
    options: Options,
) -> str:
    """`column` is the case's column in a table of results. A failure needs its last `states`."""
    reason, where = (
        int(column[reasons.REASON]),
        place(layout.description.coordinate, column[reasons.FIRST_OUTPUT]),
    )
    if reason == layout.end:
        return f"Reached {where}."
    if reason > layout.end:
        return f"Singular at {where}, where {layout.factors[reason - layout.end - 1]}."
    if reason >= 0:
        kind, label, _ = layout.roots[reason]
        if kind == "event":
            return (
                f"Event {label!r} piles up at {where}: it comes ever more often, as when a bouncing ball comes to "
                "rest, so the run ends here. To go on, give the model a law for the state of rest."
            )
        if kind == "limit":
            return f"Failed at {where}: outside what the model can represent. It needs {label.rstrip('.')}."
        return (
            f"Singular at {where}, where {label}." if kind == "singular" else f"Event {label!r} at {where}."
        )
    with np.errstate(all="ignore"):
        return f"Failed at {where}: {_failure(layout, provenance, parameters, reason, np.array(states), options)}"


def _failure(
    layout: Layout,
    provenance: Callable[[], dict[str, Any]],
    parameters: Array,
    reason: int,
    states: Array,
    options: Options,
) -> str:
    constraints = ", ".join(map(repr, layout.constraints))
    if reason == reasons.TOO_MANY_STEPS:
        advice = "" if options.method in ("auto", "stiff", "rodas") else ", or use the method 'stiff'"
        return f"{options.max_steps:,} steps were not enough. Raise max_steps or loosen rtol{advice}."
    if reason == reasons.NO_NEW_VALUE:
        return f"an event or an impulse gives an unknown a value that is not a finite real number. {_ADVICE}"
    module = provenance()
    if reason == reasons.MOVED_PIN:
        return _contradiction(layout, module, parameters, states)
    values = module["values"](parameters, states)
    rates = np.hstack([values[node] for node in module["RATES"]])
    grid = values[module["GRID"]] if layout.profiles else None
    for point in _onward(states, rates) if reason == reasons.UNDEFINED else [states]:
        values = module["values"](parameters, point)
        cause = _cause(module, values, reason == reasons.NO_OUTPUT) or _array_cause(
            layout, module, values, point
        )
        if cause and reason != reasons.STALLED:
            return cause
    if reason == reasons.INCONSISTENT and layout.implicit:
        return (
            "the boundary conditions and the algebraic equations have no single solution near here. "
            "Try other guesses, and check that each condition fixes a value or a gradient."
        )
    if reason == reasons.INCONSISTENT:
        return (
            f"no solution of {constraints} was found. Give a guess nearer to one, and check that one exists."
        )
    if layout.arrays:
        largest = _state(layout, grid, states, 1 + int(np.argmax(np.abs(states[1:]))))
        return f"the step fell to nothing, with {largest}. The solution may blow up here, or an equation may jump."
    sizes = np.nan_to_num(np.abs(rates / states), nan=0.0)[1:]
    if not sizes.size:
        return "the step shrank to nothing."
    return (
        f"the step shrank to nothing while {_state(layout, grid, states, 1 + int(np.argmax(sizes)))} changed ever "
        "faster. The solution blows up or meets a pole here. Check the signs of the terms, or end the run sooner."
    )


def _contradiction(layout: Layout, module: dict[str, Any], parameters: Array, states: Array) -> str:
    """Names the constraints that the initial values miss. `states` are the nearest that meet them all."""
    nodes, met = dict(module["ROOTS"]), module["values"](parameters, states)
    given = {i: met[nodes[f"the start value of {layout.states[i]}"]] for i in layout.pinned}
    moved = [i for i, value in given.items() if abs(states[i] - value) > 1e-6 * abs(value) + 1e-13] or list(
        given
    )
    restored = states.copy()
    restored[moved] = [given[i] for i in moved]

    def residuals(at: Array) -> Array:
        values = module["values"](parameters, at)
        return np.array([values[nodes[f"equation {name!r}"]] for name in layout.constraints], float)

    # What the other states cannot make up for is shared among all the constraints that have a part in it.
    missed, nudges = (
        residuals(restored),
        np.eye(len(layout.states), len(states)) * 1e-6 * (np.abs(states) + 1e-3),
    )
    free = [nudge for i, nudge in enumerate(nudges) if i and i not in given]
    slopes = np.nan_to_num([0 * missed, *(residuals(restored + nudge) - missed for nudge in free)]).T
    missed = np.abs(missed - slopes @ np.linalg.pinv(slopes, 1e-9) @ missed)
    least = 1e3 * np.abs(residuals(states)) + 1e-9 * missed.max()
    names = [name for name, is_missed in zip(layout.constraints, missed > least, strict=True) if is_missed]
    needed = ", ".join(f"{layout.states[i]} = {states[i]:.7g}" for i in moved)
    return (
        f"the initial values do not meet {', '.join(map(repr, names or layout.constraints))}, "
        f"which would hold with {needed}. Change them to fit, or give one of them as a guess."
    )


def _state(layout: Layout, grid: Any, states: Array, index: int) -> str:
    """One state's name and value, with its place if it is in an array."""
    for array, part in zip(layout.arrays, layout.slices.values(), strict=True):
        if part.start <= index < part.stop:
            space, entry = layout.description.space, index - part.start
            if array.length is None and space is not None:
                return f"{array.name} = {states[index]:.6g} at {place(space, grid[entry])}"
            return f"{array.name}[{entry}] = {states[index]:.6g}"
    return f"{layout.states[index]} = {states[index]:.4g}"


def _onward(states: Array, rates: Array) -> Iterator[Array]:
    """The last point, then points ever further along the way it was heading."""
    yield states
    for sign in (1, -1):
        heading = sign * rates / rates[0]
        reach = np.nanmin(np.where(heading != 0, (np.abs(states) + 1e-290) / np.abs(heading), np.inf))
        yield from (states + share * reach * heading for share in np.logspace(-15, 0.5, 32))


def _cause(module: dict[str, Any], values: list[Any], with_outputs: bool) -> str | None:
    """Follows the first value that is not finite down to an operation whose arguments are."""
    for owner, node in module["OUTPUTS" if with_outputs else "ROOTS"]:
        bad = np.isnan(values[node]) if with_outputs else ~np.isfinite(values[node])
        if bad.any():
            return "in {}, {}".format(*_origin(module, values, node, int(bad.argmax()), owner))
    return None


def _array_cause(layout: Layout, module: dict[str, Any], values: list[Any], states: Array) -> str | None:
    for array, node in zip(layout.arrays, module["RATES"][len(layout.states) :], strict=True):
        for entry in np.flatnonzero(~np.isfinite(values[node]))[:1].tolist():
            name = [name for first, name in array.equations if first % values[node].size <= entry][-1]
            grid = values[module["GRID"]] if layout.profiles else None
            state = _state(layout, grid, states, layout.slices[array.name].start + entry)
            return (
                f"{name!r} has no finite value where {state}: {_origin(module, values, node, entry, '')[1]}"
            )
    return None


def _origin(module: dict[str, Any], values: list[Any], node: int, entry: int, owner: str) -> tuple[str, str]:
    """What holds the operation behind one entry of a node, and what is wrong with that operation."""

    def value(node: int) -> Any:
        return values[node].take(entry, mode="clip") if np.ndim(values[node]) else values[node]

    while True:
        op, args, own, operand = module["TABLE"][node]
        owner, result = own or owner, value(node)
        if op == "join":
            pieces = zip(args[1::2], args[2::2], strict=True)
            args = [part for first, part in pieces if values[first] % values[node].size <= entry][-1:]
        elif op in ("shift", "take", "sum", "collect", "least"):
            args, entry = args[:1], int(np.isfinite(values[args[0]]).argmin())
        taken = [args[1] if value(args[0]) else args[2]] if op == "select" else args
        bad = [arg for arg in taken if not np.isfinite(value(arg))]
        if not bad:
            return owner, _fault(op, operand, [value(arg) for arg in args], result)
        node = min(bad, key=lambda arg: not np.isnan(value(arg)))


def _fault(op: str, operand: str, args: list[Any], value: float) -> str:
    if op.startswith("root_"):
        return (
            f"the equation of implicit has no root between {args[0]:.4g} and {args[1]:.4g}. "
            "Its sides must have values at both ends, and cross between them. Change the inputs or the bracket."
        )
    if op.startswith("integral_"):
        return (
            "an integral has no value that can be trusted. It diverges, or its integrand is not real or "
            "too rough. Change the inputs, or split it into smooth parts."
        )
    return f"{_outside_domain(op, operand, args, value)}. {_ADVICE}"


def _outside_domain(op: str, operand: str, args: list[Any], value: float) -> str:
    if not args:
        return "no branch of a Piecewise applies, a position lies outside the space, or a number is not real"
    argument = args[-1 if op in _BY_LAST_ARGUMENT else 0]
    named = f"{operand} = {argument:.4g}" if operand else f"{argument:.4g}"
    if np.isinf(value) and argument != 0 and op not in ("atanh", "log1p", "polygamma"):
        return "a value overflows" + f", at {named}" * bool(operand)
    if op == "pow" and argument == 0:
        op = "div"
    return _DOMAINS.get(op, f"{op} of {{}} is not a real number").format(named)
