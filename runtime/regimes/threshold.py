"""Finds out why the marches of a family cease to reach the end, and how the flow goes on from there."""

from __future__ import annotations

import math

import numpy as np

from symduct.runtime.problem import COMPLETED, SINGULAR, Array, Options
from symduct.runtime.regimes.brackets import Bracket
from symduct.runtime.regimes.families import Blends, Family, Inlets
from symduct.runtime.regimes.flow import Flow
from symduct.runtime.regimes.route import MET
from symduct.runtime.studies.batches import Indices

# A critical point within this share of the range from the end lies at the end.
_CRITICAL_AT_END = 1e-4
# How near a march should come to a saddle, and how near it must. Then the same for a corner.
_NEAR, _NEAR_ENOUGH, _CORNER, _FLAT_THROAT = 2e-5, 1e-3, 1e-8, 3e-3
# Two marches that start this many tolerances apart differ by more than their errors. They part at one of `_PLACES`.
_DISTINCT, _PLACES = 5.0, 4000
# They have parted when they differ by this many tolerances. Where that is slow going, they may differ by a multiple of
# the tolerance's root, since the error of blending them is the square of that.
_PARTED, _FAR_APART = 2e4, 10.0
# So many neighbours of a march are tried, within each of these multiples of a spent bracket's width in turn.
_NEIGHBOURS, _REACHES = 17, (2.0, 0.25, 0.03125)


class Threshold:
    """What lies between the two ends of each spent bracket, whose launches are `near` and `far`.

    The flow `is_choked` at the end. Or it has a critical point at `place`, and goes on from the launch `onward`.
    Or the two marches part before either shows, and `blends` take over. Both hold as far as `left`.
    """

    def __init__(self, flow: Flow, family: Family, bracket: Bracket, options: Options, is_slow: bool) -> None:
        self.flow, self.options, count = flow, options, len(bracket.cases)
        self.near, self.far = (family.launches(bracket.members, t) for t in (bracket.near, bracket.far))
        self.ending = flow.march(self.far, options)
        self.start, self.end = flow.ends(self.far)
        self.place, self.left = np.full((2, count), np.nan)
        self.onward, self.kinds = self.far.copy(), [""] * count
        is_singular, span = self.ending.status == SINGULAR, np.abs(self.end - self.start)
        self.is_choked = is_singular & (np.abs(self.end - self.ending.states[0]) <= 10 * options.rtol * span)
        if isinstance(family, Inlets):
            self._cross_at_start(family, bracket)
        for k in np.flatnonzero(is_singular & ~self.is_choked & np.isnan(self.place)):
            self._cross(k, _NEAR, _CORNER)
        if (at := np.flatnonzero(is_singular & ~self.is_choked & np.isnan(self.place))).size:
            self._choke_all_along(at)
        self.is_parted = (
            ~self.is_choked & np.isnan(self.place) & np.isfinite(self.near + self.far).all(axis=0)
        )
        at = np.flatnonzero(self.is_parted)
        if at.size and not is_slow:
            self._part(family, bracket, at, _PARTED * options.rtol)
        if at.size and (is_slow or not self.is_parted[at].all()):
            self._part(family, bracket, at, _FAR_APART * options.rtol**0.5)
        for k in np.flatnonzero(is_singular & ~self.is_choked & ~self.is_parted & np.isnan(self.place)):
            self.is_choked[k] = abs(self.end[k] - self.ending.states[0, k]) <= MET * span[k]
            if not self.is_choked[k]:
                self._cross(k, _NEAR_ENOUGH, _FLAT_THROAT)

    def _cross_at_start(self, family: Inlets, bracket: Bracket) -> None:
        """Where the slow side reaches right up to the start, as in a duct that only widens, that is the throat."""
        beyond = family.launches(
            bracket.members, bracket.far * (1 + 1e-7 * np.sign(bracket.far / bracket.near - 1))
        )
        has_crossed = self.flow.side(beyond, self.flow.origin(beyond)) == -family.sides[bracket.members]
        has_crossed &= ~self.is_choked
        self.onward[:, has_crossed] = beyond[:, has_crossed]
        self.place[has_crossed] = self.left[has_crossed] = self.start[has_crossed]

    def _choke_all_along(self, at: Indices) -> None:
        """Where nothing changes behind a throat, the last march that reaches the end skirts the singular set."""
        for k in at[self._clearance(self.near[:, at])[0] < _NEAR]:
            # It stays clear by the root of its error, which is partly chance. So its neighbours are tried too.
            best, width = self.near[:, k], self.far[:, k] - self.near[:, k]
            for reach in _REACHES:
                tried = best[:, None] + np.outer(width, np.linspace(-reach, reach, _NEIGHBOURS))
                clearance, states = self._clearance(tried)
                best, self.ending.states[:, k] = tried[:, clearance.argmin()], states[:, clearance.argmin()]
            self.is_choked[k], self.far[:, k] = True, best

    def _clearance(self, launches: Array) -> tuple[Array, Array]:
        """How far each march ends from the singular set, against its start, and its last states."""
        ending = self.flow.march(launches, self.options)
        first, last = (
            self.flow.call("side", launches, z)[0] for z in (self.flow.origin(launches), ending.states)
        )
        return np.where(ending.status == COMPLETED, np.abs(last / first), np.inf), ending.states

    def _cross(self, k: np.intp, near: float, corner: float) -> None:
        # It brings in SciPy, which takes longer to import than a regular flow takes to solve.
        from symduct.runtime.studies.critical import PhaseSpace

        last, span = self.ending.states[:, k], self.end[k] - self.start[k]
        field = PhaseSpace(self.flow.dynamics, np.append(self.far[:, k], [np.nan, 1.0]), self.options, last)
        field.sizes[0] = max(abs(last[0] - self.start[k]), 1e-2 * abs(span))
        point = field.saddle(last)
        if point is None or point.distance > near:
            point = None if field.other and corner > _CORNER else field.corner(last, corner)
        self.kinds[k] = field.other
        if point is None:
            return
        if (self.end[k] - point.onward[0]) / span < (0 if point.slopes is None else _CRITICAL_AT_END):
            self.is_choked[k] = True
            return
        self.place[k], self.left[k], self.onward[self.flow.flag :, k] = (
            point.place,
            point.left,
            [1, *point.onward],
        )

    def _part(self, family: Family, bracket: Bracket, at: Indices, gap: float) -> None:
        """Finds the last place at which the two marches differ by less than `gap`."""
        flow, count = self.flow, len(at)
        members, near, far = bracket.members[at], bracket.near[at], bracket.far[at]
        width = _DISTINCT * self.options.rtol * family.scale(members, near) * np.sign(far - near)
        both = family.launches(np.tile(members, 2), np.append(near - width, far + width))
        origin = flow.origin(both)
        low, high, states = origin[0, count:].copy(), self.ending.states[0, at], origin.copy()
        floor = 1e-3 * np.abs(origin[1:, :count]) + 1e-300

        def distance(z: Array) -> Array:
            return (np.abs(z[1:, :count] - z[1:, count:]) / (np.abs(z[1:, :count]) + floor)).max(axis=0)

        tries = flow.width(count, count)
        for _ in range(math.ceil(math.log(_PLACES, tries + 1))):
            places = low + np.arange(1, tries + 1)[:, None] / (tries + 1) * (high - low)
            ending = flow.march(np.tile(both, tries), self.options, np.tile(places, 2).ravel())
            agree = np.ones(count, bool)
            are_whole = (ending.status == COMPLETED).reshape(tries, 2, count).all(axis=1)
            for x, is_whole, z in zip(places, are_whole, np.hsplit(ending.states, tries), strict=True):
                parts = agree & ~(is_whole & (distance(z) <= gap))
                agree &= ~parts
                low, high = np.where(agree, x, low), np.where(parts, x, high)
                states = np.where(np.tile(agree, 2), z, states)
        launches, apart = flow.restarted(both, states), distance(states)
        centre, across = np.full((2, *self.far.shape), np.nan)
        centre[:, at] = (launches[:, :count] + launches[:, count:]) / 2
        across[:, at] = (launches[:, count:] - launches[:, :count]) * (gap / apart)
        self.blends, self.left[at] = Blends(centre, across, gap), low
        has_advanced = np.abs(low - origin[0, count:]) > 1e-8 * np.abs(self.end - self.start)[at]
        self.is_parted[at] = has_advanced & (apart > 0)
