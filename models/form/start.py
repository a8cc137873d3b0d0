"""A form's expressions as numbers at the start of a run, for the analyses that need values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symduct.models.form.graph import DerivativeGraph, ordered, plain

Values = Mapping[sp.Symbol, Any]


class AtStart:
    """Expressions as a function of `inputs`, with the coordinate at its start and the `given` values put in.

    The inputs are what is left: parameters, and any unknown or derivative that is not given.
    """

    def __init__(
        self, dag: DerivativeGraph, expressions: Sequence[sp.Expr], given: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        bodies = {s: body for s, body in dag.nodes.items() if dag.is_node(s)}
        bodies |= {**given, dag.coordinate: dag.convert(dag.axis.start)}
        reached, pending = set[sp.Symbol](), list(expressions)
        while pending:
            fresh = pending.pop().free_symbols - reached
            reached |= fresh
            pending += [bodies[symbol] for symbol in fresh if symbol in bodies]
        self.inputs = ordered(reached - bodies.keys())
        parameters = dag.model.parameters
        self.defaults = {plain(n): p.value for n, p in parameters.items() if plain(n) in self.inputs}
        self._expressions, self._bodies = expressions, {s: bodies[s] for s in ordered(reached) if s in bodies}
        self._function: Callable[..., Any] | None = None

    def __call__(self, values: Values) -> Any:
        """A row for each expression. It is NaN if they cannot be computed here, as an integral cannot."""
        arguments = np.broadcast_arrays(0.0, *({**self.defaults, **values}[s] for s in self.inputs))
        try:
            self._function = self._function or self._compiled()
            with np.errstate(all="ignore"):
                results = np.array(
                    np.broadcast_arrays(arguments[0], *self._function(*arguments[1:]))[1:], complex
                )
            return np.where(results.imag == 0, results.real, np.nan)
        except ArithmeticError, ValueError, TypeError, NameError, NotImplementedError:
            return np.full((len(self._expressions), *arguments[0].shape), np.nan)

    def _compiled(self) -> Callable[..., Any]:
        edges = [
            (used, s) for s, body in self._bodies.items() for used in body.free_symbols & self._bodies.keys()
        ]
        order = sp.topological_sort((list(self._bodies), edges), key=str)
        names = {s: sp.Symbol(f"v{i}", real=True) for i, s in enumerate([*self.inputs, *order])}

        def renamed(expression: sp.Expr) -> sp.Expr:
            return expression.xreplace(names).replace(sp.DiracDelta, lambda *_: sp.S.Zero)

        steps = [(names[s], renamed(self._bodies[s])) for s in order]
        return sp.lambdify(
            [names[s] for s in self.inputs],
            [renamed(expression) for expression in self._expressions],
            ["scipy", "numpy"],
            cse=lambda results: (steps, results),
            docstring_limit=0,
        )


@np.errstate(all="ignore")
def newton(function: Callable[[Any], tuple[Any, Any]], points: Any, rounds: int = 80) -> tuple[Any, Any]:
    """Damped Gauss-Newton from each row of `points`. `function` gives their residuals and their Jacobians.

    Returns where each one ended, and whether it had come to rest there.
    """
    damping, (residuals, slopes) = np.ones((len(points), 1)), function(points)
    for _ in range(rounds):
        is_finite = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
        inverses = np.linalg.pinv(np.where(is_finite[:, None, None], slopes, 0.0), 1e-30)
        steps = -(inverses @ residuals[..., None])[..., 0]
        rests = is_finite & (np.abs(steps) <= 1e-11 * np.abs(points) + 1e-14).all(axis=1)
        if (rests | ~is_finite).all():
            break
        trial = function(points + damping * steps)
        following = np.linalg.norm((inverses @ trial[0][..., None])[..., 0], axis=1)
        better = (following <= np.linalg.norm(steps, axis=1))[:, None]
        points = np.where(better, points + damping * steps, points)
        residuals, slopes = (
            np.where(better, trial[0], residuals),
            np.where(better[..., None], trial[1], slopes),
        )
        damping = np.where(better, np.minimum(1.0, 4 * damping), damping / 4)
    return points, rests
