"""Where det A = 0, said in the model's own names."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import mpmath
import sympy as sp

from symduct.models.form.determinant import expanded
from symduct.models.form.graph import DerivativeGraph, Total, plain
from symduct.models.form.records import Block, Form
from symduct.models.language.display import text
from symduct.models.language.model import Model
from symduct.models.passes.pipeline import reduce

_TRIALS = 3


@dataclass(frozen=True)
class Singularity:
    """`factor` is the factor of the determinant, over plain symbols, or None for the whole of it."""

    condition: sp.Eq
    text: str
    equations: tuple[str, ...]
    factor: sp.Expr | None


def singularities(model: Model) -> list[Singularity]:
    """The singular set, with the most telling conditions first."""
    return singular_set(reduce(model))


def singular_set(form: Form) -> list[Singularity]:
    dag = form.dag
    found: dict[str, Singularity] = {}
    for block in form.blocks:
        if block.determinant is None and is_varying(dag, block):
            whole = f"det A = 0 in {', '.join(block.equations)}"
            found[whole] = Singularity(sp.Eq(sp.Symbol("det A"), 0), whole, block.equations, None)
        # A factor that is repeated is a common multiplier of the rows. The simple ones are the physics.
        for factor, _ in sorted(block.determinant.factors if block.determinant else (), key=lambda f: f[1]):
            singularity = describe(form, factor, block.equations)
            found.setdefault(singularity.text, singularity)
    for name, symbol in zip(form.constraints, form.adjusted, strict=False):
        if dag.varies_with(form.constraints[name]) & dag.probes.keys():
            continue
        slope = dag.partial(form.constraints[name], symbol)
        if len(form.adjusted) == 1 and not slope.is_nonzero:
            singularity = describe(form, slope, (name,))
            found.setdefault(singularity.text, singularity)
    return sorted(found.values(), key=lambda s: s.condition.rhs == 0)


def is_varying(dag: DerivativeGraph, block: Block) -> bool:
    return any(dag.varies_with(entry) for row in block.matrix for entry in row)


def describe(form: Form, factor: sp.Expr, equations: tuple[str, ...]) -> Singularity:
    """`factor = 0`, through a definition that takes one plain value there if the model has one."""
    name = factor if factor.is_Symbol else _defined_as(form.dag, factor)
    lhs, rhs = (name, sp.S.Zero) if name is not None else _by_definition(form, factor) or balanced(factor)
    # A sum that the model has not named would make the formula unreadable.
    has_sum = any(isinstance(form.dag.probes.get(symbol), Total) for symbol in (lhs - rhs).free_symbols)
    words = f"det A = 0 in {', '.join(equations)}" if has_sum else f"{text(lhs)} = {text(rhs)}"
    return Singularity(sp.Eq(lhs, rhs, evaluate=False), words, equations, factor)


def balanced(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    below = sp.Add(*(-term for term in sp.Add.make_args(factor) if term.could_extract_minus_sign()))
    return (below, factor + below) if (factor + below).is_number else (factor + below, below)


def _defined_as(dag: DerivativeGraph, factor: sp.Expr) -> sp.Symbol | None:
    """The definition whose branches these are. A search for roots cannot see into them."""
    if not isinstance(factor, sp.Piecewise):
        return None
    branched = (n for n in map(plain, dag.model.definitions) if isinstance(dag.nodes.get(n), sp.Piecewise))
    return next((name for name in branched if expanded(dag, [name]) == [factor]), None)


def _by_definition(form: Form, factor: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Move to random points where the factor vanishes, and see which definition is the same at all of them."""
    dag = form.dag
    inside = dag.varies_with(factor)
    names = [plain(name) for name in dag.model.definitions]
    names = [name for name in names if dag.varies_with(name) and dag.varies_with(name) <= inside]
    written = expanded(dag, [factor])
    if not names or written is None:
        return None
    generator = random.Random(0)
    points = [_point_on(form, written[0], names, generator) for _ in range(_TRIALS)]
    for name in names:
        values = [point.get(name, math.nan) for point in points]
        if all(abs(value - values[0]) < 1e-9 * max(1, abs(values[0])) for value in values):
            level = sp.Rational(values[0]).limit_denominator(100)
            if abs(level - values[0]) < 1e-9 and all(
                abs(p[name, "off"] - values[0]) > 1e-6 * abs(p[name, "off"]) for p in points
            ):
                return name, level
    return None


def _point_on(form: Form, factor: sp.Expr, names: list[sp.Symbol], generator: random.Random) -> dict:
    """The value of each name at a point where the factor vanishes, and under (name, "off") at one nearby."""
    dag = form.dag
    values = {
        p.symbol: sp.Float((p.value or 1) * generator.uniform(0.9, 1.1))
        for p in dag.model.parameters.values()
    }
    starts = [state.initial for state in form.states]
    _evaluate(dag, dag.ancestors([factor, *names, *starts], lambda node: not dag.varies_with(node)), values)
    values[dag.coordinate] = sp.Float(generator.uniform(0.1, 1))
    for state in form.states:
        start = state.initial.xreplace(values)
        values[state.symbol] = sp.Float(
            (start if start.is_Number and start else 1) * generator.uniform(0.9, 1.1)
        )
    varying = dag.ancestors(names, lambda node: bool(dag.varies_with(node)))
    off = _evaluate(dag, varying, dict(values))
    for variable in sorted(dag.varies_with(factor) & values.keys(), key=str):
        root = _positive_root(factor.xreplace({s: v for s, v in values.items() if s != variable}), variable)
        if root is not None:
            on = _evaluate(dag, varying, values | {variable: sp.Float(root)})
            known = [name for name in names if _is_real(on[name]) and _is_real(off[name])]
            return {name: float(on[name]) for name in known} | {
                (name, "off"): float(off[name]) for name in known
            }
    return {}


def _is_real(value: sp.Expr) -> bool:
    return bool(value.is_Number and value.is_finite)


def _evaluate(
    dag: DerivativeGraph, nodes: list[sp.Symbol], values: dict[sp.Symbol, sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    for node in nodes:
        try:
            value = dag.nodes[node].xreplace(values)
            values[node] = value if value.is_Number else value.evalf()
        except TypeError, ValueError:  # a comparison with a value that is not real
            values[node] = sp.nan
    return values


def _positive_root(expression: sp.Expr, variable: sp.Symbol) -> float | None:
    polynomial = sp.fraction(sp.together(expression))[0].as_poly(variable)
    if polynomial is None or not all(c.is_number and c.is_real for c in polynomial.all_coeffs()):
        return None
    try:
        roots = mpmath.polyroots([float(c) for c in polynomial.all_coeffs()], maxsteps=200, extraprec=60)
    except mpmath.libmp.NoConvergence, ValueError:
        return None
    return next((float(root.real) for root in roots if root.imag == 0 and root.real > 0), None)
