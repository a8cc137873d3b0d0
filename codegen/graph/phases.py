"""Cuts a routine into phases at its slow functions.

One evaluation is mostly one long chain of dependent operations. If each short phase runs for several groups of
cases before the next begins, the processor works on their chains at once.
"""

from __future__ import annotations

from collections import defaultdict

from symduct.codegen.graph.nodes import VARYING, Node, ancestors
from symduct.codegen.graph.routine import Routine, is_condition

_SLOW = {"exp", "log", "pow"}
# A routine deeper than this has its last phase take the rest.
_LAST = 16


def phased(routine: Routine) -> list[Routine]:
    """Each phase reads the array `w` and gives what it adds to it as `carried`. The last gives the outputs."""
    given = routine.given
    nodes = [n for n in ancestors(routine.results, given) if n.level == VARYING and n not in given]
    phase = _schedule(nodes, routine.results)
    # A condition is no number, so it is found again in each phase that needs it.
    users: dict[Node, set[int]] = defaultdict(set)
    last = max(phase.values(), default=0)
    for node in routine.results:
        users[node].add(last)
    for node in reversed(nodes):
        for arg in node.args:
            users[arg] |= users[node] if is_condition(node) else {phase[node]}
    leaving: dict[int, list[Node]] = defaultdict(list)
    for node in nodes:
        if max(users[node]) > phase[node] and not is_condition(node):
            leaving[phase[node]].append(node)
    phases, carried = [], list[Node]()
    for number in sorted(leaving):
        phases.append(Routine(routine.name, {**routine.inputs, "w": carried}, {"carried": leaving[number]}))
        carried = [*carried, *leaving[number]]
    return [*phases, Routine(routine.name, {**routine.inputs, "w": carried}, routine.outputs)]


def _schedule(nodes: list[Node], results: list[Node]) -> dict[Node, int]:
    """Slow functions come as early as they can, in odd phases, and all else as late as it can, in even ones."""
    depth: dict[Node, int] = {}
    for node in nodes:
        depth[node] = max((depth.get(arg, 0) for arg in node.args), default=0) + 2 * (node.op in _SLOW)
    last = min(max(depth.values(), default=0), _LAST)
    needed, phase = dict.fromkeys(results, last), {}
    for node in reversed(nodes):
        is_slow = node.op in _SLOW and depth[node] <= last
        phase[node] = depth[node] - 1 if is_slow else needed[node]
        for arg in node.args:
            needed[arg] = min(needed.get(arg, last), phase[node] - is_slow)
    return phase
