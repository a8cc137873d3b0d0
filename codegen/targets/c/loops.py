"""Writes a routine that holds arrays as loops in C.

An array is computed entry by entry inside the loop that uses it. Only those that are read at other entries, or made
in pieces, are stored, in the work space `w`. Scalars are kept in `s`. The routine runs in stages, each of which
computes scalars and then runs loops, which may use all that earlier stages stored.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from symduct.codegen.graph import arrays
from symduct.codegen.graph.nodes import Extent, Node, ancestors
from symduct.codegen.graph.routine import Routine
from symduct.codegen.targets.c.printer import CPrinter
from symduct.codegen.targets.printer import Text

_REDUCTIONS = {
    "sum": ("0", "{0} += {1};"),
    "least": ("INFINITY", "{0} = fmin({0}, {1});"),
    "take": ("0", "{0} = {1};"),
}
_OWN_NAMES = (
    "c",
    "z",
    "p",
    "w",
    "s",
    "n",
    "i",
    "threshold",
    "entry",
    "clamped",
    "work",
    "grid_size",
    "real",
    "fmin",
    "signum",
)


class WorkSpace:
    """Hands out places for stored arrays. All routines share them, and none writes to the zeros between them."""

    def __init__(self, padding: int) -> None:
        self.padding, self.fixed, self.grids = padding, padding, 0
        self._places: dict[tuple[Extent, int], int | str] = {}

    @property
    def size(self) -> int | str:
        return arrays.offset(self.fixed, self.grids)

    def place(self, extent: Extent, number: int) -> int | str:
        if (extent, number) not in self._places:
            self._places[extent, number] = self.size
            self.fixed += (extent.count or 0) + self.padding
            self.grids += extent.count is None
        return self._places[extent, number]


class LoopPrinter(CPrinter):
    """`addresses` gives the array and the offset at which each stored node lies."""

    addresses: dict[Node, tuple[str, int | str]]

    def operation(self, op: str, args: list[Text]) -> Text:
        if op == "select" and not self.readable:
            return Text(f"v_choose({', '.join(arg.code for arg in args)})")
        return super().operation("signum" if op == "sign" else op, args)

    def text(self, node: Node, texts: dict[Node, Text]) -> Text:
        if node.op != "take":
            return super().text(node, texts)
        array, index = node.args
        return Text(_at(*self.addresses[array], f"clamped({texts[index].code}, {_size(array.extent)})"))


@dataclass
class _Loop:
    """Each store is a statement with a place for the code of its nodes.

    So many of them are `dependent` on other turns of the loop, and `sums` are the targets of those that only add.
    """

    stores: list[tuple[str, tuple[Node, ...]]] = field(default_factory=list)
    dependent: int = 0
    sums: list[str] = field(default_factory=list)


def has_arrays(routine: Routine) -> bool:
    return any(
        node.extent or node is node.graph.grid_size for node in ancestors(routine.results, routine.given)
    )


def loop_statements(routine: Routine, printer: LoopPrinter, space: WorkSpace) -> list[str]:
    """The body of the routine's function."""
    # A longer name in capitals may be one of the runtime's macros.
    names = routine.results[0].graph.names.values() if printer.readable and routine.results else ()
    capitals = [name for name in names if name.isupper() and len(name) > 2]
    printer.taken = (*_OWN_NAMES, *capitals, *routine.inputs, *routine.outputs)
    return list(_Schedule(routine, printer, space).statements())


class _Schedule:
    def __init__(self, routine: Routine, printer: LoopPrinter, space: WorkSpace) -> None:
        self.printer, self.space, self.given = printer, space, routine.given
        self.nodes = [node for node in ancestors(routine.results, self.given) if node.op != "number"]
        self.computed = [node for node in self.nodes if node not in self.given and node.args]
        self.shifted = {node.args[0] for node in self.computed if node.op == "shift"}
        self.outputs = [
            (node, name, place)
            for name, nodes in routine.outputs.items()
            for node, place in zip(nodes, arrays.offsets(nodes), strict=False)
        ]
        self.reads: dict[Node, str] = {}
        self.ready: dict[Node, int] = {}
        self.scalars: dict[int, list[Node]] = defaultdict(list)
        self.openings: dict[int, list[str]] = defaultdict(list)
        self.loops: dict[int, dict[tuple[str, str], _Loop]] = defaultdict(lambda: defaultdict(_Loop))
        self.stored: dict[Extent, int] = defaultdict(int)
        self.copies: dict[Node, int | str] = {}
        self.addresses = printer.addresses = {}
        self.kept = 0

    def statements(self) -> Iterator[str]:
        self._plan()
        yield f"real s[{self.kept + 1}], *restrict w = work;"
        for stage in range(max(self.ready.values(), default=0) + 2):
            yield from self._scalars(stage)
            yield from self.openings[stage]
            for bounds, loop in self.loops[stage].items():
                yield from self._loop(bounds, loop, stage)

    def _plan(self) -> None:
        taken = {node.args[0] for node in self.computed if node.op == "take" and node.extent}
        for node in self.nodes:
            stage = max((self.ready.get(arg, 0) for arg in node.args), default=0) * (node not in self.given)
            self.ready[node] = stage
            if node in self.given or not node.args:
                self._input(node)
            elif node.op == "shift":
                array, offset = node.args[0], int(node.args[1].value)
                self.ready[node] += array in self.copies
                self.reads[node] = _at("w", self.copies.get(array) or self.addresses[array][1], "i", offset)
            elif node.extent is None:
                self._scalar(node, stage)
            elif node.op in ("join", "collect") or node in self.shifted or node in taken:
                self._store(node, stage)
        last = max((self.ready.get(node, 0) for node, _, _ in self.outputs), default=0)
        for node, name, place in self.outputs:
            if node.extent is None:
                self._add(last, ("0", "1"), f"{name}[{place}] = {{0}};", node)
            elif self.addresses.get(node) != (name, place):
                self._add(last, ("0", _size(node.extent)), f"{_at(name, place, 'i')} = {{0}};", node)

    def _input(self, node: Node) -> None:
        name, place = self.given.get(node, ("(double)i" if node.extent else "(double)n", None))
        if place is None:
            self.reads[node] = name
        elif node.extent is None:
            self.reads[node] = f"{name}[{place}]"
        else:
            self.reads[node], self.addresses[node] = _at(name, place, "i"), (name, place)
        if node in self.shifted:
            self.copies[node] = self._new_place(node)
            self._add(0, ("0", _size(node.extent)), f"{_at('w', self.copies[node], 'i')} = {{0}};", node)

    def _scalar(self, node: Node, stage: int) -> None:
        """Every scalar is kept, since a loop or a later stage may need it. The compiler drops the rest."""
        self.kept += 1
        target = f"s[{self.kept - 1}]"
        if node.op not in _REDUCTIONS:
            self.scalars[stage].append(node)
            self.reads[node] = target
            return
        first, update = _REDUCTIONS[node.op]
        extent = node.args[0].extent or node.args[1].extent
        bounds = "0", _size(extent)
        if node.op == "take":
            index = node.args[1]
            place = f"clamped({self.reads.get(index) or index.value}, {_size(extent)})"
            bounds = place, f"{place} + 1"
        self.openings[stage].append(f"{target} = {first};")
        self._add(stage, bounds, update.format(target, "{0}"), node.args[0], is_independent=False)
        self.loops[stage][bounds].sums += [target] * (node.op == "sum")
        self.reads[node], self.ready[node] = target, stage + 1

    def _store(self, node: Node, stage: int) -> None:
        direct = [
            (name, place) for each, name, place in self.outputs if each is node and node not in self.shifted
        ]
        address = self.addresses[node] = direct[0] if direct else ("w", self._new_place(node))
        target, size = _at(*address, "i"), _size(node.extent)
        if node.op == "collect":
            self.openings[stage].append(f"for (ptrdiff_t i = 0; i < {size}; i++) {target} = 0;")
            update = f"{_at(*address, f'clamped({{1}}, {size})')} += {{0}};"
            self._add(stage, ("0", _size(node.args[1].extent)), update, *node.args[:2], is_independent=False)
        else:
            parts = arrays.pieces(node) if node.op == "join" else [(0, node)]
            firsts = [f"{size} - {-first}" if first < 0 else str(first) for first, _ in parts]
            for first, end, (_, part) in zip(firsts, [*firsts[1:], size], parts, strict=True):
                self._add(stage, (first, end), f"{target} = {{0}};", part)
        self.reads[node], self.ready[node] = target, stage + 1

    def _new_place(self, node: Node) -> int | str:
        assert node.extent is not None
        self.stored[node.extent] += 1
        return self.space.place(node.extent, self.stored[node.extent])

    def _add(
        self, stage: int, bounds: tuple[str, str], store: str, *nodes: Node, is_independent: bool = True
    ) -> None:
        loop = self.loops[stage][bounds]
        loop.stores.append((store, nodes))
        loop.dependent += not is_independent

    def _scalars(self, stage: int) -> Iterator[str]:
        own = self.scalars[stage]
        if own:
            stores = [(f"{self.reads[node]} = {{0}};", (node,)) for node in own]
            yield from ["{", *self._body(stores, stage, set(own)), "}"]

    def _loop(self, bounds: tuple[str, str], loop: _Loop, stage: int) -> list[str]:
        lines = [f"for (ptrdiff_t i = {bounds[0]}; i < {bounds[1]}; i++) {{"]
        lines += [*self._body(loop.stores, stage, set()), "}"]
        if loop.sums and len(loop.sums) == loop.dependent and not self.printer.readable:
            return _summed_in_any_order(lines, loop.sums)
        return ["INDEPENDENT"] * (not loop.dependent) + lines

    def _body(self, stores: Sequence[tuple[str, tuple[Node, ...]]], stage: int, own: set[Node]) -> list[str]:
        known = {
            code: node for node, code in self.reads.items() if self.ready[node] <= stage and node not in own
        }
        outputs = {str(k): nodes for k, (_, nodes) in enumerate(stores)}
        body = self.printer.body(Routine("loop", known, outputs))
        lines = [
            store.format(*codes) for (store, _), codes in zip(stores, body.results.values(), strict=True)
        ]
        return [f"    {line}" for line in (*body.statements, *lines)]


def _summed_in_any_order(loop: list[str], sums: Sequence[str]) -> list[str]:
    """A loop of sums is vectorised only if each has a variable of its own, which is declared as a reduction."""
    names = {target: f"sum_{k}" for k, target in enumerate(sums)}
    for target, name in names.items():
        loop = [line.replace(f"{target} +=", f"{name} +=") for line in loop]
    opening = [*(f"real {name} = 0;" for name in names.values()), f"REDUCING(+, {', '.join(names.values())})"]
    return ["{", *opening, *loop, *(f"{target} = {name};" for target, name in names.items()), "}"]


def _size(extent: Extent | None) -> str:
    assert extent is not None
    return "n" if extent.count is None else str(extent.count)


def _at(array: str, place: int | str, index: str, offset: int = 0) -> str:
    shifted = f"{index} {'+' if offset > 0 else '-'} {abs(offset)}" if offset else index
    return f"{array}[{place} + {shifted}]" if place else f"{array}[{shifted}]"
