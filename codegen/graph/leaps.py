"""Says whether a step has leapt over a narrow feature that lies in the states, such as a peak of latent heat.

Such a feature is not known beforehand, as one in the coordinate is. So each step is judged afterwards, along the
chord between its ends. Only what leaves no trace from afar is watched: tails that vanish, and bands between two jumps.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from operator import attrgetter

from symduct.codegen.graph import arrays
from symduct.codegen.graph.intervals import hull, larger, smaller
from symduct.codegen.graph.lookups import Lookup, is_row
from symduct.codegen.graph.nodes import VARYING, Node, ancestors, is_square, substitute
from symduct.codegen.graph.recurrences import tail

_FRONTS = {"tanh", "erf", "erfc", "cosh"}
# Each wave peaks where the other is zero.
_WAVES = {"sin": "cos", "cos": "sin"}
# An argument that is this much further from zero at a sample than within the step has put the feature out of sight.
# Beyond the second size, the feature is lost in rounding.
_OUT_OF_SIGHT, _NEGLIGIBLE = 3.0, 40.0
# In radians. A step that is no longer passes one peak of a wave at most.
_LONGEST_PHASE = 3.0
# A band that is a smaller share of a step, or of an array's largest entry, is taken for a guard against 0/0.
_NARROWEST_BAND = 1e-7
# A longer table would force too many steps on an array.
_MOST_KNOTS = 200


def share_to_keep(
    rates: Sequence[Node],
    indicators: Sequence[Node],
    states: Sequence[Node],
    ends: Sequence[Node],
    samples_ends: bool = True,
) -> Node:
    """The share of the step from `states` to `ends` to try instead, or 1 if no feature hides within it.

    The coordinate is the first state. A feature at one end is seen only by a method that `samples_ends`.
    The result is `graph.one` if there can be no such feature.
    """
    chord = _Chord([*rates, *indicators], states, ends)
    shares = [
        *(share for argument in chord.arguments() for share in chord.pulses(argument, samples_ends)),
        *(share for indicator in dict.fromkeys(indicators) for share in chord.notches(indicator)),
        *chord.bands(),
    ]
    return (
        reduce(smaller, (arrays.least(s) if s.extent else s for s in shares)) if shares else chord.graph.one
    )


class _Chord:
    """Each test yields a share of the step, which is 1 where it finds nothing."""

    def __init__(self, outputs: Sequence[Node], states: Sequence[Node], ends: Sequence[Node]) -> None:
        self.graph, self.ends = states[0].graph, dict(zip(states, ends, strict=True))
        self.moving = set(states[1:])
        self.moving.update(node for node in ancestors(outputs) if not self.moving.isdisjoint(node.args))
        self.nodes = sorted(self.moving, key=attrgetter("index"))

    def arguments(self) -> list[Node]:
        """An exponential makes a pulse if its argument can turn, and a front if it stands in a denominator."""
        found, turning = [], set[Node]()
        below = set(ancestors(node.args[1] for node in self.nodes if node.op == "div"))
        for node in self.nodes:
            is_product = node.op == "mul" and all(arg.level == VARYING for arg in node.args)
            if is_product or node.op in ("pow", "abs", *_WAVES) or not turning.isdisjoint(node.args):
                turning.add(node)
            if node.op in _FRONTS or (node.op == "exp" and (node in turning or node in below)):
                found.append(node.args[0])
        return list(dict.fromkeys(found))

    def pulses(self, argument: Node, samples_ends: bool) -> Iterator[Node]:
        """The argument of a function with vanishing tails comes far nearer to zero than any sample of it."""
        graph, last = self.graph, self._last(argument)
        (middle,) = substitute([argument], {z: 0.5 * (z + end) for z, end in self.ends.items()})
        least = _least_size(argument, middle, last)
        for part in self._parts(argument):
            if part.op in _WAVES:
                phase = part.args[0]
                yield self._share(self._exceeds(self._size(self._last(phase) - phase), _LONGEST_PHASE), 0.5)
                base = graph.call(_WAVES[part.op], phase)
                turned = {part: graph.call("sign", part + self._last(part))}
            elif part.op == "abs" or is_square(part):
                base, turned = part.args[0], {part: graph.zero}
            else:
                continue
            at_turn = self._size(substitute([argument], turned)[0])
            least = smaller(graph.select(self._changes_sign(base), at_turn, math.inf), least)
        sampled = (smaller if samples_ends else larger)(self._size(argument), self._size(last))
        hides = self._exceeds(sampled, 2 * least + _OUT_OF_SIGHT)
        yield self._share(
            hides if samples_ends else graph.both(hides, self._exceeds(_NEGLIGIBLE, least)), 0.5
        )

    def notches(self, gap: Node) -> Iterator[Node]:
        """A function has one sign at both ends, and the other at the kink of an absolute value between them."""
        for part in self._parts(gap):
            if part.op == "abs":
                base, (tip,) = part.args[0], substitute([gap], {part: self.graph.zero})
                is_deep = self._exceeds(self._size(tip), self._least_band(gap))
                is_opposed = self._exceeds(0.0, larger(tip * gap, tip * self._last(gap)))
                hides = reduce(self.graph.both, (self._changes_sign(base), is_deep, is_opposed))
                yield self._share(hides, self._zero_of(base))

    def bands(self) -> Iterator[Node]:
        """No switch holds the branches of an array. So an entry may pass one jump or knot in a step, but not two."""
        # The conditions, by the quantity of which each is a linear function.
        gaps: dict[Node, list[Node]] = defaultdict(list)
        for node in self.nodes:
            if node.extent and isinstance(node.op, Lookup) and is_row(node):
                if len(node.op.column.numbers) <= _MOST_KNOTS:
                    passed = self._size(self._last(node) - node)
                    yield self._share(self._exceeds(passed, 1.0), 1 / passed)
            elif node.extent and node.op in ("gt", "ge"):
                value, level = node.args if node.args[0] in self.moving else node.args[::-1]
                if level.level != VARYING and abs(level.value) != math.inf and not is_row(value):
                    gaps[tail(value)[1]].append(value - level)
        for own in map(dict.fromkeys, gaps.values()):
            yield from (share for gap in own for share in self.notches(gap))
            for a, b in combinations(own, 2):
                first, second = self._zero_of(a), self._zero_of(b)
                is_wide = self._exceeds(
                    self._size((first - second) * (a - self._last(a))), self._least_band(a)
                )
                hides = reduce(self.graph.both, (self._changes_sign(a), self._changes_sign(b), is_wide))
                yield self._share(hides, 0.5 * (first + second))

    def _least_band(self, gap: Node) -> Node:
        sizes = self._size(gap) + self._size(self._last(gap))
        return _NARROWEST_BAND * (arrays.largest_size(sizes) if sizes.extent else sizes)

    def _parts(self, top: Node) -> list[Node]:
        return [node for node in ancestors([top]) if node in self.moving and node.extent == top.extent]

    def _last(self, node: Node) -> Node:
        return substitute([node], self.ends)[0]

    def _changes_sign(self, node: Node) -> Node:
        return self._exceeds(0.0, node * self._last(node))

    def _zero_of(self, node: Node) -> Node:
        """As a share of the step, which is always shortened a little."""
        return smaller(node / (node - self._last(node)), self.graph.node(0.999))

    def _share(self, hides: Node, share: Node | float) -> Node:
        return self.graph.select(hides, share, 1.0)

    def _exceeds(self, a: Node | float, b: Node | float) -> Node:
        return self.graph.compare("gt", a, b)

    def _size(self, node: Node) -> Node:
        return self.graph.call("abs", node)


def _least_size(first: Node, middle: Node, last: Node) -> Node:
    """By the parabola through the three values, which is exact for a normal density or a plain front."""
    graph, control = first.graph, 2 * middle - 0.5 * (first + last)
    before, after = control - first, control - last
    turns = graph.compare("gt", before * after, 0.0)
    return hull(
        first, graph.select(turns, control - before * after / (before + after), first), last
    ).least_size
