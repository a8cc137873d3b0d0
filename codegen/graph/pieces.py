"""Cuts a routine into pieces that run one after another, and hand values on in an array `w`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from symduct.codegen.graph.nodes import Node, ancestors
from symduct.codegen.graph.routine import Routine, is_condition

_SLOW = {"exp", "log", "pow"}
# In a routine deeper than this, the last phase takes the rest.
_LAST_PHASE = 16
# A compiler takes more than linear time in the length of a function.
_LONG, _CHUNK = 1500, 300

Place = tuple[str, int]


@dataclass(frozen=True)
class Piece:
    """The routine's outputs are one array, "stored", whose entries belong in these places.

    Its inputs are only the entries that it reads, each under a name such as "z[3]".
    """

    routine: Routine
    places: list[Place]


def is_long(routine: Routine) -> bool:
    return len(_computed(routine)) + len(routine.results) > _LONG


def whole(routine: Routine) -> list[Piece]:
    return _cut(routine, dict.fromkeys(_computed(routine), 0))


def chunks(routine: Routine) -> list[Piece]:
    """Of about equal length, each with all that its outputs still need."""
    done, chunk = set(routine.given), dict[Node, int]()
    for result in routine.results:
        for node in ancestors([result], done):
            if node not in done and node.args:
                chunk[node] = len(chunk) // _CHUNK
                done.add(node)
    return _cut(routine, chunk)


def phases(routine: Routine) -> list[Piece]:
    """Slow functions come as early as they can, in odd phases, and all else as late as it can, in even ones.

    One evaluation is mostly one long chain of dependent operations. If each short phase runs for several groups
    of cases before the next begins, the processor works on their chains at once.
    """
    nodes, depth = _computed(routine), dict[Node, int]()
    for node in nodes:
        depth[node] = max(depth.get(arg, 0) for arg in node.args) + 2 * (node.op in _SLOW)
    last = min(max(depth.values(), default=0), _LAST_PHASE)
    needed, phase = dict.fromkeys(routine.results, last), {}
    for node in reversed(nodes):
        is_slow = node.op in _SLOW and depth[node] <= last
        phase[node] = depth[node] - 1 if is_slow else needed[node]
        for arg in node.args:
            needed[arg] = min(needed.get(arg, last), phase[node] - is_slow)
    return _cut(routine, phase)


def _computed(routine: Routine) -> list[Node]:
    given = routine.given
    return [node for node in ancestors(routine.results, given) if node.args and node not in given]


def _cut(routine: Routine, number: Mapping[Node, int]) -> list[Piece]:
    """`number` gives each computed node its piece. A condition is no number, and is found again where needed."""
    nodes, last_use = sorted(number, key=lambda node: node.index), dict[Node, int]()
    for node in reversed(nodes):
        use = max(last_use.get(node, 0), number[node]) if is_condition(node) else number[node]
        last_use |= {arg: max(use, last_use.get(arg, 0)) for arg in node.args}
    stores: dict[int, dict[Place, Node]] = defaultdict(dict)
    carried = [node for node in nodes if last_use.get(node, 0) > number[node] and not is_condition(node)]
    carried.sort(key=number.__getitem__)
    for index, node in enumerate(carried):
        stores[number[node]]["w", index] = node
    copies, spread = 0, is_long(routine)
    for name, results in routine.outputs.items():
        for index, node in enumerate(results):
            copies += spread and node not in number
            stores[number.get(node, copies // _CHUNK)][name, index] = node
    pieces, known = [], routine.given
    for _, stored in sorted(stores.items()):
        results = list(stored.values())
        inputs = {_spelt(*known[node]): node for node in ancestors(results, known) if node in known}
        pieces.append(Piece(Routine(routine.name, inputs, {"stored": results}), list(stored)))
        known |= {node: place for place, node in stored.items() if place[0] == "w"}
    return pieces


def _spelt(name: str, index: int | str | None) -> str:
    return name if index is None else f"{name}[{index}]"
