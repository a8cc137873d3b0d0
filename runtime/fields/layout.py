"""The sizes and names of a discretised model, and the memory and the codes that both back ends share."""

from __future__ import annotations

from dataclasses import dataclass

# How a march ends a call
PAUSED, REACHED, CROSSED, UNDEFINED, STALLED, INCONSISTENT, EMPTY = range(7)
# The first entries of its memory. CULPRIT is the row that had no finite value.
TIME, STEP, START, END, STEPS, CULPRIT, PEAKS = range(7)
# What is watched: an event in one of three directions, a requirement, or a range of validity
EITHER, RISING, FALLING, REQUIRED, NOTED = range(5)
# What a probe makes of a profile
POINT, INTEGRAL, LEAST = range(3)
# The first rows of the table that the generated loops read
ROW_X, ROW_FACE, ROW_SPACING, ROW_VALUES = range(4)
# With a looser rtol, the error estimate of a linearly implicit step is blind to a sharp bend in a flux.
LOOSEST = 1e-5


@dataclass(frozen=True)
class Layout:
    """The state is each field at every node, then the `border`: `lumped` unknowns, and coupled probes.

    A group is a field or a scalar of the border. `mass` and `equations` hold three entries for each: at
    the first wall, in the cells and at the last wall. The stencil extends `reach` nodes to each side.
    """

    coordinate: str
    space: str
    cells: int
    parameters: dict[str, float]
    states: list[str]
    equations: list[list[str]]
    outputs: list[str]
    profiles: list[str]
    watch: list[int]
    labels: list[str]
    terminal: list[str]
    fields: int
    lumped: int
    border: int
    reach: int
    constants: int
    geometry: int
    switches: int
    nesting: int
    reports_rates: bool
    mass: list[list[int]]
    kinds: list[int]

    @property
    def groups(self) -> int:
        return self.fields + self.border

    @property
    def coupled(self) -> int:
        return self.border - self.lumped

    @property
    def flags(self) -> slice:
        """In the memory: which watched values have just crossed, and which ranges were ever left."""
        first = PEAKS + self.groups + len(self.watch)
        return slice(first, first + len(self.watch))

    def group_starts(self, cells: int) -> list[int]:
        nodes = cells + 2
        return [*range(0, self.fields * nodes, nodes), *range(self.fields * nodes, self.size(cells))]

    def size(self, cells: int) -> int:
        return self.fields * (cells + 2) + self.border
