"""Global value numbering: reuses what a dominator has computed, loaded, stored or tested."""

from __future__ import annotations

from typing import Any, Final

from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Op, Value, const, resolved
from druse.ir.ops import EQ, LOAD, NE, PHI, STORE
from druse.ir.types import I1, LONG_FLOATS, PTR, VOID
from druse.opt.comparisons import OPPOSITE
from druse.opt.effects import Memory, Place, is_pure, writes_memory
from druse.opt.facts import Facts
from druse.opt.fold_values import CHECKED
from druse.opt.joined_loads import JoinedLoads
from druse.opt.memory_versions import MemoryVersions
from druse.opt.misfit_calls import hide_misfit_callees
from druse.opt.prune import prune_blocks
from druse.opt.scoped import UndoLog

# Blocks and writes between a join and its dominator. Past this, all memory is taken to change.
MAX_DETOUR: Final = 200

_COMMUTATIVE: Final = frozenset({ops.ADD, ops.MUL, ops.AND, ops.OR, ops.XOR, EQ, NE})


def number_values(function: Function) -> int:
    if not function.blocks:
        return 0
    pruned = prune_blocks(function)
    count = len(function.blocks)
    changes = _Numbering(function).run()
    if len(function.blocks) > count:
        prune_blocks(function)
    if changes:
        function.resolve()
        hide_misfit_callees(function)
    return pruned + changes


class _Numbering:
    def __init__(self, function: Function) -> None:
        self.tree = Dominators(function)
        self.memory = Memory(function)
        self.log = UndoLog()
        self.versions = MemoryVersions(self.log)
        self.joined = JoinedLoads(function, self.tree, self.memory)
        self.computed: dict[tuple[Any, ...], Value] = {}
        self.facts = Facts(self.log)
        self.known = self.facts.constants
        self.writes: dict[Block, list[Place | None]] = {}
        self.changes = 0

    def run(self) -> int:
        tree, log = self.tree, self.log
        pending = [(tree.order[0], 0)]
        while pending:
            block, mark = pending.pop()
            log.return_to(mark)
            preds = tree.preds[block]
            if len(preds) == 1:
                self.facts.learn_from_edge(preds[0].ops[-1], block)
            elif preds:
                self._apply_detours(block)
            self._number_block(block)
            self.joined.leave(block, self.versions)
            for child in reversed(tree.children[block]):
                pending.append((child, log.mark()))
        return self.changes + self.joined.replace()

    def _number_block(self, block: Block) -> None:
        known = self.known
        kept: list[Op] = []
        for op in block.ops:
            code = op.code
            for arg in op.args:
                if arg.replacement is not None or arg in known:
                    self._update_operands(op)
                    break
            value: Value | None = None
            if code is PHI:
                value = self._look_up((block, op.targets, *op.args), op)
            elif code is LOAD:
                value = self._load(op, kept)
            elif code is STORE:
                if self._store_is_idle(op):
                    self.changes += 1
                    continue
            elif (is_pure(op) and op.type is not VOID) or (code in CHECKED and not op.targets):
                value = self._compute(op)
            elif code is ops.GUARD and not op.targets:
                self.facts.learn(op.args[0], False)
            elif writes_memory(op):
                self._write(self.memory.written_by(op))
            if value is None:
                kept.append(op)
            else:
                op.replacement = value
                self.changes += 1
        block.ops = kept

    def _update_operands(self, op: Op) -> None:
        op.args = args = [resolved(arg) for arg in op.args]
        if op.code is not PHI:
            for index, arg in enumerate(args):
                if arg in self.known:
                    args[index] = self.known[arg]
                    self.changes += 1

    def _compute(self, op: Op) -> Value | None:
        if op.code in OPPOSITE and (answer := self.facts.decide(op)) is not None:
            return answer
        if op.code in _COMMUTATIVE:
            swapped = self.computed.get((op.code, op.type, None, op.args[1], op.args[0]))
            if swapped is not None:
                return swapped
        return self._look_up((op.code, op.type, op.attr, *op.args), op)

    def _look_up(self, key: tuple[Any, ...], op: Op) -> Value | None:
        found = self.computed.get(key)
        if found is None:
            self.log.put(self.computed, key, op)
        return found

    def _load(self, op: Op, kept: list[Op]) -> Value | None:
        place = self.memory.read_by(op)
        if place is None:
            self.versions.write_anywhere()
            return None
        offset = place.offset
        for start in (offset, offset & -2, offset & -4, offset & -8):
            cell = self.versions.cell(place, start)
            if cell is not None and offset + place.size <= start + cell.size:
                value = _part_of(cell.value, offset - start, op, kept)
                if value is not None:
                    return value
        self.versions.note(place, op)
        return None

    def _store_is_idle(self, op: Op) -> bool:
        """Whether memory holds its value already. If not, notes that it will."""
        place, value = self.memory.written_by(op), op.args[1]
        if place is not None:
            cell = self.versions.cell(place, place.offset)
            if cell is not None and cell.value is value and value.type is not I1:
                return True
        self._write(place)
        if place is not None:
            self.versions.note(place, value)
        return False

    def _write(self, place: Place | None) -> None:
        if place is None:
            self.versions.write_anywhere()
        else:
            self.versions.write(place)

    def _apply_detours(self, join: Block) -> None:
        """Applies the writes on every path to `join` from its immediate dominator."""
        preds = self.tree.preds
        seen = {self.tree.idom[join]}
        pending = [join]
        places: list[Place | None] = []
        edges = 0
        while pending:
            for block in preds[pending.pop()]:
                edges += 1
                writes = [] if block in seen else self._writes_in(block)
                if edges + len(places) + len(writes) > MAX_DETOUR:
                    self.versions.write_anywhere(even_private=True)
                    return
                if block not in seen:
                    seen.add(block)
                    pending.append(block)
                    places += writes
        for place in places:
            self._write(place)

    def _writes_in(self, block: Block) -> list[Place | None]:
        writes = self.writes.get(block)
        if writes is None:
            found = [self.memory.written_by(op) for op in block.ops if writes_memory(op)]
            writes = self.writes[block] = list(dict.fromkeys(found))
        return writes


_NOT_PLAIN_BITS: Final = frozenset({PTR, I1, *LONG_FLOATS})


def _part_of(held: Value, skipped: int, load: Op, kept: list[Op]) -> Value | None:
    """What `load` finds `skipped` bytes into `held`. Escape analysis needs pointers left whole."""
    source, wanted = held.type, load.type
    if source is wanted:
        return held
    if source in _NOT_PLAIN_BITS or wanted in _NOT_PLAIN_BITS:
        return None
    if source.size == wanted.size:
        kept.append(Op(ops.BITCAST, wanted, [held], None, load.pos))
    elif source.is_int and wanted.is_int:
        if skipped:
            held = Op(ops.LSHR, source, [held, const(source, 8 * skipped)], None, load.pos)
            kept.append(held)
        kept.append(Op(ops.TRUNC, wanted, [held], None, load.pos))
    else:
        return None
    return kept[-1]
