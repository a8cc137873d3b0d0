"""Finds a solution with no guess: by Newton's method from the conditions, and failing that by continuation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from symduct.runtime.boundary import kernel as codes
from symduct.runtime.boundary.case import Case
from symduct.runtime.boundary.guesses import first_mesh, first_profile
from symduct.runtime.boundary.refinement import ROUGH, SLACK, Solved, beside, refined, settled
from symduct.runtime.problem import Array

_MOST_STEPS, _SHORTEST_STEP = 200, 1e-4
ADVICE = (
    "That does not show that there is none. Check the conditions, give the unknowns a guess, or sweep to these "
    "values from ones that solve."
)


class Search:
    """`tried` says what was done in vain."""

    def __init__(self, case: Case) -> None:
        self.case, self.layout = case, case.layout
        self.tried: list[str] = []

    def solution(self, near: tuple[Array, Solved] | None = None, is_guided: bool = False) -> Solved | None:
        """`near` has the parameters and the solution of a neighbour. A guided case prefers its own guess."""
        if near and not is_guided and self._passes(solved := beside(self.case, near[1])):
            return solved
        return next(filter(self._passes, self._attempts(near, is_guided)), None)

    @property
    def message(self) -> str:
        return f"No solution was found. {' '.join(self.tried)} {ADVICE}"

    @property
    def count(self) -> int:
        """Another tolerance starts from another number of intervals, so that two solutions can check one another."""
        return 3 + round(-math.log10(self.case.tolerance) / 2)

    def _passes(self, solved: Solved | None) -> bool:
        if solved and (broken := broken_requirement(self.case, solved)):
            self.case.fault = f"the solution found breaks the requirement {broken}"
            return False
        return solved is not None

    def _attempts(self, near: tuple[Array, Solved] | None, is_guided: bool) -> Iterator[Solved | None]:
        if near and not is_guided:
            yield self._from_case(*near)
        yield from self._direct()
        if near and is_guided:
            yield self._from_case(*near)
        yield self._strengthened()

    def _direct(self) -> Iterator[Solved | None]:
        case, count, faults = self.case, self.count, []
        starts = [
            (count, 0.0, 1.0, 1),
            (count, 1.0, 1.0, 1),
            (8 * count, 0.0, 1.0, 1),
            (4 * count, 0.0, 1.0, 0),
            (count, -1.0, 1.0, 1),
        ]
        starts += [(count, 0.0, share, 1) for share in (0.1, 4.0, 1e-3) if self.layout.is_open]
        for intervals, level, share, is_damped in starts:
            if level and all(self.layout.guessed):
                continue
            mesh = first_mesh(case, intervals, share)
            mesh = case.resolving(mesh, start := first_profile(case, mesh, level))
            if len(mesh) > start.count + 1:
                start = first_profile(case, mesh, level)
            case.setting[codes.DAMPED] = is_damped
            solved = settled(case, mesh, start)
            case.setting[codes.DAMPED] = 1
            yield solved
            faults.append(case.fault)
            if sum("still moved" in fault for fault in faults) > 1:
                break
        source = "the guesses" if any(self.layout.guessed) else "profiles that meet the conditions"
        fault = next((fault for fault in faults if "moved" in fault or "requirement" in fault), faults[0])
        self.tried.append(f"From {source}, with damping and without, {fault}.")

    def _strengthened(self) -> Solved | None:
        """With the highest derivatives scaled down, the solution is near a polynomial, and its layers are thick."""
        case, mesh, least = self._rough(self.case.parameters), first_mesh(self.case, self.count), 1.0

        def step(t: float, last: Solved) -> Solved | None:
            case.setting[codes.STRENGTH] = least ** (1 - t)
            coarse = case.on(last.mesh, last.profile)
            return refined(case, coarse, ROUGH) if coarse else None

        for least, level in ((1e-3, 0.0), (1e-3, 1.0), (1e-6, 0.0), (1e-6, 1.0), (1e-12, 0.0), (1e-12, 1.0)):  # noqa: B007
            if first := step(0.0, Solved(first_profile(case, mesh, level), mesh, 0.0)):
                break
        else:
            self.tried.append("Continuation from weakened equations could not start.")
            return None
        t, last = _continued(step, first)
        if t == 1 and (solved := settled(self.case, last.mesh, last.profile)):
            return solved
        share = 100 * least ** (1 - t)
        ending = f"failed too: {self.case.fault}" if t == 1 else f"stalled at {share:.3g} % of their strength"
        self.tried.append(f"Continuation from weakened equations {ending}.")
        return None

    def _from_case(self, parameters: Array, solved: Solved) -> Solved | None:
        target = self.case.parameters

        def step(t: float, last: Solved) -> Solved | None:
            return beside(self._rough(between(parameters, target, t)), last)

        t, last = _continued(step, solved)
        if t == 1 and (found := settled(self.case, last.mesh, last.profile)):
            return found
        reached = zip(self.layout.description.defaults, between(parameters, target, t), strict=True)
        moved = [
            f"{n} = {v:.4g}" for (n, v), differs in zip(reached, parameters != target, strict=True) if differs
        ]
        ending = f"failed too: {self.case.fault}" if t == 1 else f"stalled at {', '.join(moved[:4])}"
        self.tried.append(f"Continuation from a neighbouring case {ending}.")
        return None

    def _rough(self, parameters: Array) -> Case:
        rtol = max(ROUGH / SLACK, self.case.tolerance)
        return Case(self.case.kernel, parameters, dataclasses.replace(self.case.options, rtol=rtol))


def between(first: Array, last: Array, t: float) -> Array:
    """A parameter that keeps its sign moves by equal factors."""
    moved = np.where(first * last > 0, first * np.abs(last / first) ** t, first + t * (last - first))
    return last if t == 1 else np.where(first == last, last, moved)


def broken_requirement(case: Case, solved: Solved) -> str:
    labels = case.layout.requirements
    if not labels:
        return ""
    is_broken = is_outside(case.call("margins", solved.profile)[-len(labels) :], case.tolerance)
    return next((label for label, broken in zip(labels, is_broken, strict=True) if broken), "")


def is_outside(margins: Array, tolerance: float) -> np.ndarray:
    """Whether each row falls below zero by more than the solution's error."""
    sizes = np.abs(margins).max(axis=1, where=np.isfinite(margins), initial=0.0)
    return (margins < -SLACK * tolerance * sizes[:, None]).any(axis=1)


def _continued(step: Callable[[float, Solved], Solved | None], last: Solved) -> tuple[float, Solved]:
    """Steps from t = 0 towards 1, and gives the last t that was solved, with its solution."""
    t, length = 0.0, 0.2
    for _ in range(_MOST_STEPS):
        if t == 1 or length < _SHORTEST_STEP:
            break
        if solved := step(min(t + length, 1.0), last):
            t, last, length = min(t + length, 1.0), solved, min(1.5 * length, 0.3)
        else:
            length /= 3
    return t, last
