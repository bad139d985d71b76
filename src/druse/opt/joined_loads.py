"""The part of `gvn` that turns a load at a join into a phi of what each predecessor knows.

If just one does not know, it does the load instead. So no path loads more than it did.
"""

from __future__ import annotations

from typing import Final

from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Op, Value, resolved
from druse.ir.ops import BRANCH, JUMP, LOAD, PHI, RAISES
from druse.opt.edges import split_edge
from druse.opt.effects import Memory, Place, bytes_accessed, may_overlap, writes_memory
from druse.opt.memory_versions import MemoryVersions

MAX_PREDECESSORS: Final = 8
MAX_SCANNED: Final = 24  # operations at the start of a join


class _Load:
    """`missing` has the predecessors that do not know, and the address in each."""

    __slots__ = ("address", "known", "missing", "op", "through_phi")

    def __init__(self, op: Op, address: Value, through_phi: bool) -> None:
        self.op = op
        self.address = address
        self.through_phi = through_phi
        self.known: dict[Block, Value] = {}
        self.missing: dict[Block, Value] = {}


class JoinedLoads:
    def __init__(self, function: Function, tree: Dominators, memory: Memory) -> None:
        self._function = function
        self._tree = tree
        self._memory = memory
        self._loads: dict[Block, list[_Load]] = {}

    def leave(self, block: Block, versions: MemoryVersions) -> None:
        """Notes what the joins after `block` would load. `versions` describes its end."""
        for join in block.ops[-1].targets:
            if not 1 < len(self._tree.preds[join]) <= MAX_PREDECESSORS:
                continue
            if join not in self._loads:
                self._loads[join] = self._leading_loads(join)
            for load in self._loads[join]:
                op, address = load.op, load.address
                if load.through_phi and isinstance(address, Op):
                    address = address.args[address.targets.index(block)]
                address = resolved(address)
                place = self._memory.place(address, op.attr.offset, bytes_accessed(op.type))
                cell = versions.cell(place, place.offset)
                if cell is not None and cell.value.type is op.type:
                    load.known[block] = cell.value
                else:
                    load.missing[block] = address

    def replace(self) -> int:
        """Once every block has been left. It may add blocks, out of order."""
        replaced = 0
        for join, loads in self._loads.items():
            edges: dict[Block, Block] = {}
            phis = [phi for load in loads if (phi := self._merge(load, join, edges)) is not None]
            if phis:
                for phi in phis:
                    phi.targets = tuple([edges.get(source, source) for source in phi.targets])
                join.ops = phis + [op for op in join.ops if op.replacement is None]
                replaced += len(phis)
        return replaced

    def _merge(self, load: _Load, join: Block, edges: dict[Block, Block]) -> Op | None:
        """`edges` has the blocks that were put on the way in from a predecessor."""
        op = load.op
        # What a loop does not change is for `licm`, which minds the registers.
        if op.replacement is not None or op in load.known.values() or len(load.missing) > 1:
            return None
        for source, address in load.missing.items():
            room = edges.get(source) or self._room_between(source, join)
            if room is None:
                return None
            edges[source] = room
            load.known[source] = early = Op(LOAD, op.type, [address], op.attr, op.pos)
            room.ops.insert(-1, early)
        phi = Op(PHI, op.type, list(load.known.values()), None, op.pos, tuple(load.known))
        op.replacement = phi
        return phi

    def _room_between(self, source: Block, join: Block) -> Block | None:
        """A block that runs just on that edge. Only the way into a loop is worth a new one."""
        dominates, last = self._tree.dominates, source.ops[-1]
        if dominates(join, source):
            return None
        if last.code is JUMP:
            return source
        if last.code is not BRANCH or last.targets[0] is last.targets[1]:
            return None
        is_header = any(dominates(join, pred) for pred in self._tree.preds[join])
        return split_edge(self._function, source, last.targets.index(join)) if is_header else None

    def _leading_loads(self, join: Block) -> list[_Load]:
        """Those that are sure to run, and find memory as it was on entry."""
        loads: list[_Load] = []
        own: set[Value] = set()
        written: list[Place] = []
        for op in join.ops[:MAX_SCANNED]:
            own.add(op)
            if writes_memory(op) or op.code.effects & RAISES:
                place = self._memory.written_by(op)
                if place is None:
                    break
                written.append(place)
            elif op.code is LOAD and (place := self._memory.read_by(op)) is not None:
                address = op.args[0]
                is_usable = address not in own or (isinstance(address, Op) and address.code is PHI)
                if is_usable and not any(may_overlap(place, other) for other in written):
                    loads.append(_Load(op, address, address in own))
        return loads
