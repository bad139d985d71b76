"""Gives loops a block that runs just before them, and only if something is put in it."""

from __future__ import annotations

from druse.analysis.loops import Loop, Loops
from druse.ir.flow import phis_of
from druse.ir.nodes import Block, Function, Op, Value
from druse.ir.ops import ASM_GOTO, JUMP, JUMP_INDIRECT, LANDING, PHI
from druse.opt.edges import first_free_place, jump_to
from druse.opt.prune import labelled_blocks, prune_blocks


class Preheaders:
    """A new preheader is a block with only a jump, which nothing leads to until `connect`."""

    def __init__(self, function: Function, loops: Loops, preds: dict[Block, list[Block]]) -> None:
        self._function = function
        self._loops = loops
        self._preds = preds
        self._labelled = labelled_blocks(function.blocks)
        self._known: dict[Loop, Block | None] = {}
        self._new: dict[Block, list[Block]] = {}  # with the blocks that will lead to each

    def of(self, loop: Loop) -> Block | None:
        """None if the ways into `loop` cannot be changed."""
        if loop not in self._known:
            self._known[loop] = self._find(loop)
        return self._known[loop]

    def is_new(self, block: Block) -> bool:
        return block in self._new

    def entries(self, loop: Loop) -> list[Block]:
        loops = self._loops
        return [pred for pred in self._preds[loop.header] if not loops.contains(loop, pred)]

    def connect(self) -> None:
        """Puts in those that have been given operations. The blocks end in reverse postorder."""
        moves: dict[Block, dict[Block, Block]] = {}
        for block, sources in self._new.items():
            if len(block.ops) > 1:
                header = block.ops[-1].targets[0]
                _merge_entries(header, block, set(sources))
                for source in sources:
                    moves.setdefault(source, {})[header] = block
                self._function.blocks.append(block)
        for source, moved in moves.items():
            last = source.ops[-1]
            last.targets = tuple([moved.get(target, target) for target in last.targets])
        if moves:
            prune_blocks(self._function)

    def _find(self, loop: Loop) -> Block | None:
        header = loop.header
        sources = self.entries(loop)
        if len(sources) == 1 and sources[0].ops[-1].code is JUMP:
            return sources[0]
        first = header.ops[max(first_free_place(header) - 1, 0)]
        if header in self._labelled or first.code is LANDING:
            return None
        if any(source.ops[-1].code in (JUMP_INDIRECT, ASM_GOTO) for source in sources):
            return None
        block = Block()
        block.ops.append(jump_to(header, sources[0].ops[-1]))
        self._new[block] = sources
        return block


def _merge_entries(header: Block, preheader: Block, sources: set[Block]) -> None:
    merged: list[Op] = []
    for phi in phis_of(header):
        entries = list(zip(phi.args, phi.targets, strict=True))
        outer = [(arg, pred) for arg, pred in entries if pred in sources]
        inner = [(arg, pred) for arg, pred in entries if pred not in sources]
        start: Value = outer[0][0]
        if any(arg is not start for arg, _ in outer):
            args, preds = [arg for arg, _ in outer], tuple([pred for _, pred in outer])
            start = Op(PHI, phi.type, args, None, phi.pos, preds)
            merged.append(start)
        phi.args = [start, *[arg for arg, _ in inner]]
        phi.targets = (preheader, *[pred for _, pred in inner])
    preheader.ops[:0] = merged
