"""Places where a smooth function of the coordinate may have a narrow feature, which a step must not leap."""

from __future__ import annotations

from collections.abc import Sequence

from symduct.codegen.graph.derivatives import directional
from symduct.codegen.graph.nodes import VARYING, Node, ancestors, substitute

_SHARP = {"exp", "expm1", "tanh", "cosh", "erf", "erfc", "atan", "div"}
_MOST = 256
# Just off the centre, where a quotient such as sin(x - 5) / (x - 5) has no value.
_ASIDE = 1 + 1e-10


def landmarks(rates: Sequence[Node], coordinate: Node) -> list[Node]:
    """The zero of each a x + b inside a bump or a front, as in exp(-((x - 5) / w)^2)."""
    nodes = ancestors(rates)
    plain = {coordinate}
    for node in nodes:
        if node.level == VARYING and node.args and all(a in plain or a.level != VARYING for a in node.args):
            plain.add(node)
    inside = ancestors(node.args[-1] for node in nodes if node.op in _SHARP and node.args[-1] in plain)
    sums = [node for node in inside if node.op in ("add", "sub") and node in plain]
    graph = coordinate.graph
    slopes = directional(sums, {coordinate: graph.one})
    offsets = substitute(sums, {coordinate: graph.zero})
    pairs = zip(offsets, slopes, strict=True)
    zeros = [-offset / slope * _ASIDE for offset, slope in pairs if slope.level != VARYING]
    return list(dict.fromkeys(zeros))[:_MOST]
