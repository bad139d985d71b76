"""Removes writes that are overwritten before they are read, or go to a slot that is read no more.

Both are found by scanning backwards. Sets of bytes are masks, over a window around their root.
"""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Block, Function, Op, Value
from druse.ir.ops import SLOT
from druse.opt.effects import Memory, Place, may_overlap, reads_memory
from druse.opt.prune import prune_blocks

MAX_ROOTS: Final = 16
WINDOW_BELOW: Final = 256
WINDOW_ABOVE: Final = 1 << 15
_EVERY_BYTE: Final = -1

# For each root: some place under it, and the bytes that will be written before they are read.
_Doomed = dict[Value, tuple[Place, int]]


def remove_dead_stores(function: Function) -> int:
    pruned = prune_blocks(function)
    scan = _Scan(function)
    for run, cyclic in reversed(_runs(function.blocks)):
        if cyclic:
            scan.exposed = True  # the loop may never end, and another thread be watching
            for block in run:
                for op in block.ops:
                    if (place := scan.memory.read_by(op)) is not None:
                        scan.note_read(place)
        for block in reversed(run):
            scan.sweep(block)
    return pruned + scan.removed


def _runs(blocks: list[Block]) -> list[tuple[list[Block], bool]]:
    """Cuts a reverse postorder wherever no edge leads back across, and says which parts loop."""
    numbers = {block: index for index, block in enumerate(blocks)}
    runs = []
    end = start = len(blocks)
    cyclic = False
    for index in range(len(blocks) - 1, -1, -1):
        for target in blocks[index].ops[-1].targets:
            if numbers[target] <= index:
                start, cyclic = min(start, numbers[target]), True
        if index <= start:
            runs.append((blocks[index:end], cyclic))
            end, cyclic = index, False
    return runs[::-1]


def _bytes_of(place: Place) -> int:
    if place.offset < -WINDOW_BELOW or place.offset + place.size > WINDOW_ABOVE:
        return _EVERY_BYTE
    return ((1 << place.size) - 1) << (place.offset + WINDOW_BELOW)


class _Scan:
    """`exposed` says that what follows may read any slot whose address has escaped."""

    def __init__(self, function: Function) -> None:
        self.memory = Memory(function)
        self.at_start: dict[Block, _Doomed] = {}
        self.read_later: dict[Value, int] = {}
        self.exposed = False
        self.removed = 0

    def sweep(self, block: Block) -> None:
        memory = self.memory
        doomed = self._at_end(block)
        kept: list[Op] = []
        for op in reversed(block.ops):
            if op.code.effects:
                written = memory.written_by(op)
                if written is not None and self._is_dead(written, doomed):
                    self.removed += 1
                    continue
                if (read := memory.read_by(op)) is not None:
                    self.note_read(read)
                    _spare(doomed, read)
                elif reads_memory(op):
                    self.exposed = True
                    doomed = {root: entry for root, entry in doomed.items() if entry[0].private}
            kept.append(op)
        kept.reverse()
        block.ops = kept
        self.at_start[block] = doomed

    def note_read(self, place: Place) -> None:
        base = place.base
        if not place.distinct:
            self.exposed = True
        elif isinstance(base, Op):
            mask = _bytes_of(place) if place.root is base else _EVERY_BYTE
            self.read_later[base] = self.read_later.get(base, 0) | mask

    def _at_end(self, block: Block) -> _Doomed:
        """What all successors agree on. Nothing comes round a loop, where roots change."""
        targets = block.ops[-1].targets
        doomed = dict(self.at_start.get(targets[0], {})) if targets else {}
        for target in targets[1:]:
            other = self.at_start.get(target, {})
            doomed = {
                root: (place, mask & other[root][1])
                for root, (place, mask) in doomed.items()
                if root in other
            }
        return doomed

    def _is_dead(self, place: Place, doomed: _Doomed) -> bool:
        """If it is not, the write dooms what its bytes held."""
        base, root, mask = place.base, place.root, _bytes_of(place)
        is_unseen = (
            isinstance(base, Op) and base.code is SLOT and (place.private or not self.exposed)
        )
        if is_unseen and not self.read_later.get(base, 0) & (mask if root is base else _EVERY_BYTE):
            return True
        if mask == _EVERY_BYTE:
            return False
        covered = doomed[root][1] if root in doomed else 0
        if not mask & ~covered:
            return True
        doomed[root] = (place, covered | mask)
        if len(doomed) > MAX_ROOTS:
            del doomed[next(iter(doomed))]
        return False


def _spare(doomed: _Doomed, read: Place) -> None:
    for root, (place, mask) in list(doomed.items()):
        if root is read.root:
            doomed[root] = (place, mask & ~_bytes_of(read))
        elif may_overlap(place, read):
            del doomed[root]
