"""Arranges blocks for a language that has `while` and `if`, but no `goto`.

A block with one way in is written inside the branch that leads to it. Every other block has a
label and a guard, `if L==label`, and a jump sets `L` and falls through the guards in between.
Labels rise, so a few tests of `L` skip any number of guards. Loops become Python's own, unless
control can enter one in the middle: then the whole function is one loop.
"""

from __future__ import annotations

from typing import Final, NamedTuple

from druse.analysis.loops import Loop, Loops
from druse.ir import ops
from druse.ir.flow import Dominators
from druse.ir.nodes import Block, Function, Op
from druse.target.calls import SETJMPS

# Python allows 20 nested loops and handlers, and 100 levels of indentation.
_DEEPEST_LOOP: Final = 6
_DEEPEST_BRANCH: Final = 20


class Piece(NamedTuple):
    """A block, or the part of one that lies between calls of `setjmp`."""

    label: int
    block: Block
    ops: list[Op]


class Cycle(NamedTuple):
    label: int  # that of the header, which is the first item
    items: list[Piece | Cycle]


def is_setjmp(op: Op) -> bool:
    if op.code is not ops.CALL or len(op.args) < 2:
        return False
    callee = op.args[0]
    return isinstance(callee, Function) and callee.name in SETJMPS and not callee.blocks


class Layout:
    def __init__(self, function: Function) -> None:
        dominators = Dominators(function)
        loops = Loops(function, dominators)
        self.order = dominators.order
        self.resumes = any(is_setjmp(op) for block in self.order for op in block.ops)
        self.is_flat = self.resumes or loops.irreducible
        self.labels: dict[Block, int] = {}
        self._next_label = 0
        self._loops: dict[Block, Loop] = {} if self.is_flat else loops.of
        if any(loop.depth > _DEEPEST_LOOP for loop in loops.loops):
            self.is_flat, self._loops = True, {}

        members: dict[Loop | None, list[Block]] = {None: []}
        depths: dict[Block, int] = {}
        for block in self.order:
            loop = self._loops.get(block)
            depths[block] = self._depth_inside(block, dominators.preds[block], depths)
            if loop and loop.header is block:
                members[loop.parent].append(block)
                members[loop] = []
            if not depths[block]:
                members[loop].append(block)
        self.items = self._items(None, members)

    def loop_of(self, block: Block) -> Loop | None:
        return self._loops.get(block)

    def _depth_inside(self, block: Block, preds: list[Block], depths: dict[Block, int]) -> int:
        """How deep it lies in the branches of a labelled block, or 0 if it needs a label."""
        if len(preds) != 1 or self.resumes or self.loop_of(block) is not self.loop_of(preds[0]):
            return 0
        last = preds[0].ops[-1]
        if last.code.effects & ops.RAISES and block is last.targets[1]:
            return 0
        depth = max(depths[preds[0]], 1) + (len(last.targets) - 1).bit_length()
        return depth if depth <= _DEEPEST_BRANCH else 0

    def _items(
        self, loop: Loop | None, members: dict[Loop | None, list[Block]]
    ) -> list[Piece | Cycle]:
        items: list[Piece | Cycle] = []
        for block in members[loop]:
            inner = self.loop_of(block)
            if inner is not loop:
                items.append(Cycle(self._next_label, self._items(inner, members)))
                continue
            self.labels[block] = self._next_label
            ends = [at + 1 for at, op in enumerate(block.ops) if self.resumes and is_setjmp(op)]
            for start, end in zip([0, *ends], [*ends, len(block.ops)], strict=True):
                items.append(Piece(self._next_label, block, block.ops[start:end]))
                self._next_label += 1
        return items
