"""The points along a march from which it can be resumed."""

from __future__ import annotations

import numpy as np

from symduct.runtime.marching.layout import PASSING, Layout
from symduct.runtime.problem import Array

_MOST_WITH_ARRAYS, _FEWEST, _MOST_NUMBERS = 256, 16, 2**24


class Records:
    """A row holds the next step, the event that was met or PASSING, the states, and the side of each root.

    A model with arrays keeps a bounded number of rows. `spacing` is how many steps then lie between two of them.
    """

    def __init__(self, layout: Layout) -> None:
        self.most = (
            min(_MOST_WITH_ARRAYS, max(_FEWEST, _MOST_NUMBERS // layout.size)) if layout.arrays else np.inf
        )
        self.spacing, self.count, self._keeps_events = 1, 0, bool(layout.arrays and layout.roots)
        self.events: list[tuple[int, float]] = []
        self._pieces: list[Array] = []

    def add(self, rows: Array) -> None:
        if self._keeps_events:
            self.events += events_in(rows)
        self._pieces.append(rows)
        self.count += len(rows)
        while self.count > self.most:
            kept = self.rows
            chosen = np.arange(len(kept)) % 2 == 0
            # While there is room, a row at an event stays, with the one before it, so that a jump stays sharp.
            events = np.flatnonzero(kept[:, 1] != PASSING)
            if len(events) <= self.most // 6:
                chosen[events] = chosen[events - 1] = True
            kept = kept[np.append(chosen[:-1], True)]
            self._pieces, self.count, self.spacing = [kept], len(kept), 2 * self.spacing
        if self._pieces[-1] is rows:  # The caller fills these again.
            self._pieces[-1] = rows.copy()

    @property
    def rows(self) -> Array:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0]


def events_in(rows: Array) -> list[tuple[int, float]]:
    """The root and the coordinate of each event."""
    return [(int(k), x) for k, x in rows[rows[:, 1] != PASSING, 1:3]]
