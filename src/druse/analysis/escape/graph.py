"""One function's points-to graph.

A *node* stands for a set of objects. An *outside* node is one that the caller supplies: what a
parameter addresses, what is found by loading from another outside node, or a view of either that
holds only some classes. An *inside* node is made during the call. Node 0 is every object that
has escaped.

A *location* is a node and a byte offset, packed in an int. Edges go by offset, so they are right
whatever the types are. Labels only decide which loads share an outside node.

Outside nodes may be one object without the graph knowing. That is sound because the caller
replays all loads and stores on its own graph, until nothing changes.

With a profile, what would escape at a rare operation only *leaks*: a guard there abandons it to the
collector first. Other code may then put objects in it that the graph knows nothing of. A *stranger*
is an inside node for those. What is stored in one leaks too, and lives as long as the stranger's
holder, so its region was open when the guard fired, and has been sealed since.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Final, NamedTuple

from druse.ir.attributes import IdRange
from druse.ir.id_ranges import admits, common_ids
from druse.ir.nodes import NOWHERE, Op, Position

OFFSET_SHIFT: Final = 24
NODE_MASK: Final = (1 << OFFSET_SHIFT) - 1
ANYWHERE: Final = 1023  # an offset that is not known, or too large to be worth knowing
ESCAPED: Final = 0  # node 0, and its only location
LEAF: Final = "\0"  # starts the label of a load whose result holds no pointers, and never will
STRANGER: Final = -2  # as a type id

Locations = set[int]


class Reason(NamedTuple):
    """One use in the chain that made an object escape."""

    pos: Position
    text: str
    then: Reason | None = None


class Node:
    __slots__ = (
        "base",
        "exposed",
        "fields",
        "found",
        "index",
        "inside",
        "leak",
        "origin",
        "output",
        "readers",
        "reason",
        "root",
        "span",
        "stored_by",
        "through_heap",
        "type",
        "type_id",
    )

    def __init__(self, index: int, inside: bool) -> None:
        self.index = index
        self.inside = inside
        self.fields: dict[int, Locations] = {}  # what is stored, by offset
        self.found: dict[tuple[int, str], Node] = {}  # what is loaded, by offset and label
        self.root = -1  # the parameter through which the caller can see it, if any
        self.reason: Reason | None = None  # set once it has escaped
        self.leak: Reason | None = None  # set once it has leaked
        self.through_heap = False  # it escaped by being stored in an object that did
        self.exposed: Reason | None = None  # its pointers may be handled as plain bytes
        self.readers: set[int] = set()
        self.stored_by: dict[int, Op] = {}  # the first store of each other node in this one
        # Of a view:
        self.base: Node | None = None
        self.span = IdRange()
        # Of an inside node:
        self.origin: Op | None = None
        self.type = ""
        self.type_id = -1
        self.output: Output | None = None

    @property
    def is_stranger(self) -> bool:
        return self.type_id == STRANGER

    @property
    def description(self) -> str:
        if self.is_stranger:
            return "an object that a guarded path may bring"
        return self.type or "an object of the caller's"


class Output(NamedTuple):
    """A group of inside nodes that the caller sees as one: same type, reached the same way."""

    returned: bool
    via: int  # the index of the result's part, or of the parameter
    type: str
    type_id: int


def shifted(locations: Locations, offset: int) -> Locations:
    if not offset:
        return locations
    return {
        location
        and min((location >> OFFSET_SHIFT) + offset, ANYWHERE) << OFFSET_SHIFT
        | location & NODE_MASK
        for location in locations
    }


class Graph:
    """The heap, and what loads and stores do to it. It only ever grows.

    `step` and `op` name the operation being evaluated. Those whose loads may now give more are
    added to `stale`.
    """

    def __init__(self, may_have_strangers: bool = False) -> None:
        self.may_have_strangers = may_have_strangers
        self.nodes: list[Node] = []
        self.add_node(False).reason = Reason(NOWHERE, "is reachable from global memory")
        self.work = 0  # locations handled so far, as a measure of time
        self.step = 0
        self.op: Op | None = None
        self.is_rare = False  # of `op`
        self.escaping: set[Op | None] = set()  # those at which something has escaped
        self.leaked_by: dict[Op, set[int]] = {}
        self.stale: set[int] = set()
        self._strangers: dict[tuple[Op | None, str], Node] = {}
        self._outside: dict[Hashable, Node] = {}

    def add_node(self, inside: bool) -> Node:
        node = Node(len(self.nodes), inside)
        self.nodes.append(node)
        return node

    def _outside_node(self, key: Hashable, root: int) -> Node:
        node = self._outside.get(key)
        if node is None:
            node = self._outside[key] = self.add_node(False)
            node.root = root
        return node

    def load(self, locations: Locations, offset: int, label: str) -> Locations:
        """An unknown leaf is left out: nothing is stored in one, so it can make nothing escape."""
        loaded: Locations = set()
        is_leaf = label.startswith(LEAF)
        for location in locations:
            node = self.nodes[location & NODE_MASK]
            if node.reason is not None or node.exposed is not None:
                loaded.add(ESCAPED)
                continue
            node.readers.add(self.step)
            at = min((location >> OFFSET_SHIFT) + offset, ANYWHERE)
            if node.leak is not None and node.inside:
                if node.type_id == STRANGER:
                    if not is_leaf:
                        loaded.add(self._stranger_in(node, ANYWHERE, label))
                    continue
                if node.root < 0 and not is_leaf:  # or else the caller adds one
                    self._stranger_in(node, at, label)
            if fields := node.fields:
                if at == ANYWHERE:
                    loaded.update(*fields.values())
                else:
                    loaded.update(fields.get(at, ()), fields.get(ANYWHERE, ()))
            if node.root >= 0:
                found = node.found.get((at, label))
                if found is None:
                    found = self._outside_node((node.root, label), node.root)
                    node.found[at, label] = found
                loaded.add(found.index)
        self.work += len(locations) + len(loaded) // 8
        if is_leaf:
            loaded.discard(ESCAPED)
            if self.may_have_strangers:
                return {each for each in loaded if not self.nodes[each & NODE_MASK].is_stranger}
        return loaded

    def _stranger_in(self, holder: Node, at: int, label: str) -> int:
        stranger = self._stranger(holder.origin, label, holder.leak)
        if stranger not in holder.fields.get(at, ()):
            self.store({holder.index}, at, {stranger})
        return stranger

    def stranger_at(self, op: Op, reason: Reason) -> int:
        """One that `op` itself brings in, which therefore needs a guard."""
        stranger = self._stranger(op, "", reason)
        self.leaked_by.setdefault(op, set()).add(stranger)
        return stranger

    def _stranger(self, origin: Op | None, label: str, reason: Reason | None) -> int:
        node = self._strangers.get((origin, label))
        if node is None:
            node = self._strangers[origin, label] = self.add_node(True)
            node.origin, node.type, node.type_id, node.leak = origin, label, STRANGER, reason
        return node.index

    def store(self, locations: Locations, offset: int, values: Locations) -> None:
        if not values:
            return
        self.work += len(locations) * (1 + len(values) // 8)
        for location in locations:
            node = self.nodes[location & NODE_MASK]
            if (cause := node.reason or node.exposed) is not None:
                self._escape_into(node, cause, values)
                continue
            at = min((location >> OFFSET_SHIFT) + offset, ANYWHERE)
            if node.type_id == STRANGER:
                at = ANYWHERE
            field = node.fields.get(at)
            if field is None:
                field = node.fields[at] = set()
            if values <= field:
                continue
            new = values - field
            field |= new
            if node.type_id != STRANGER:
                self.stale |= node.readers
            if node.leak is not None:
                self.leak(new, node.leak)
            if self.op is not None:
                for value in new:
                    node.stored_by.setdefault(value & NODE_MASK, self.op)
            if node.root >= 0:
                self._share(new, node.root)

    def _escape_into(self, holder: Node, cause: Reason, values: Locations) -> None:
        nodes = self.nodes
        if all(nodes[value & NODE_MASK].reason is not None for value in values):
            return
        position = self.op.pos if self.op else NOWHERE
        if holder.index == ESCAPED:
            self.escape(values, Reason(position, "is stored in global or unknown memory"))
        else:
            reason = Reason(position, f"is stored in {holder.description}, which", cause)
            self.escape(values, reason, through_heap=True)

    def _share(self, locations: Locations, root: int) -> None:
        """Inside nodes that the caller can see may hold what it put there through an alias."""
        pending = sorted(locations)
        while pending:
            node = self.nodes[pending.pop() & NODE_MASK]
            if node.root < 0 and node.reason is None:
                node.root = root
                self.stale |= node.readers
                for field in node.fields.values():
                    pending += field

    def escape(self, locations: Iterable[int], reason: Reason, through_heap: bool = False) -> None:
        if self.is_rare and self.op is not None:
            indexes = [location & NODE_MASK for location in locations]
            self.leaked_by.setdefault(self.op, set()).update(indexes)
            self.leak(indexes, reason)
        else:
            self.escaping.add(self.op)
            self._escape_for_good(locations, reason, through_heap)

    def leak(self, locations: Iterable[int], reason: Reason) -> None:
        pending = sorted(locations)
        while pending:
            node = self.nodes[pending.pop() & NODE_MASK]
            if node.reason is None and node.leak is None:
                node.leak = reason
                self.stale |= node.readers
                pending += node.stored_by

    def _escape_for_good(
        self, locations: Iterable[int], reason: Reason, through_heap: bool
    ) -> None:
        pending = [(location, reason, through_heap) for location in locations]
        for location, reason, through_heap in pending:
            node = self.nodes[location & NODE_MASK]
            if node.reason is None and node.type_id != STRANGER:
                node.reason, node.through_heap = reason, through_heap
                self.stale |= node.readers
                pending += self._contents(node, reason)

    def _contents(self, holder: Node, cause: Reason) -> list[tuple[int, Reason, bool]]:
        text = f"is stored in {holder.description}, which"
        return [
            (index, Reason(op.pos, text, cause), True)
            for index, op in holder.stored_by.items()
            if self.nodes[index].reason is None
        ]

    def expose(self, locations: Iterable[int], reason: Reason) -> None:
        for location in locations:
            node = self.nodes[location & NODE_MASK]
            if node.reason is None and node.exposed is None and node.type_id != STRANGER:
                node.exposed = reason
                self.stale |= node.readers
                for index, cause, _ in self._contents(node, reason):
                    self._escape_for_good([index], cause, True)

    def narrow(self, locations: Locations, span: IdRange) -> Locations:
        self.work += len(locations)
        kept: Locations = set()
        for location in locations:
            node = self.nodes[location & NODE_MASK]
            if node.inside or node.reason is not None or location > NODE_MASK:
                if node.type_id < 0 or admits(span, node.type_id):
                    kept.add(location)
                continue
            within = span
            if node.base is not None:
                within = common_ids(span, node.span)
                node = node.base
            if within.low <= within.high:
                view = self._outside_node((node.index, within), node.root)
                if view.base is None:
                    view.base, view.span = node, within
                kept.add(view.index)
        return kept
