"""After allocation: peepholes, the removal of needless jumps, and the final order of blocks."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import (
    BRANCH,
    CALL,
    END,
    FIRST_SLOT,
    JUMP,
    LABEL,
    LEAVE,
    MOVE,
    NO_PLACE,
    PLAIN,
    SHUFFLE,
    UNIQUE,
    Code,
    Inst,
    MachineBlock,
    shuffle,
)

_LONGEST_COPIED: Final = 4  # instructions in a block that replaces a jump to it
_LONGEST_DISPATCH: Final = 8


def apply_peepholes(block: MachineBlock, allowed: list[int]) -> None:
    """Drops labels and idle moves, reuses what was just stored, and joins moves to their users."""
    out: list[Inst] = []
    for inst in block.insts:
        kind, places = inst.kind, inst.places
        if kind == LABEL or (places and places[0] == NO_PLACE):
            continue
        last = out[-1] if out and (out[-1].kind == MOVE or out[-1].kind == SHUFFLE) else None
        if kind in (MOVE, SHUFFLE):
            if last is not None and places[1] == last.places[0] and inst.width <= last.width:
                source = last.places[1]
                if source == places[0] and inst.width == last.width:
                    continue
                if places[1] >= FIRST_SLOT > max(source, places[0]):
                    inst = shuffle(places[0], source, inst.width)
            if inst.places[0] == inst.places[1]:
                continue
        elif kind == PLAIN and inst.other and last is not None:
            to, source = last.places
            is_like = bool(allowed[inst.regs[0]] >> source & 1)
            if is_like and to == places[0] and to not in places[1:] and max(places) < FIRST_SLOT:
                out.pop()
                inst.text, inst.places, inst.other = inst.other, [*places, source], ""
        out.append(inst)
    block.insts = out


class Layout:
    """`blocks` are those to print. `aliases` has the labels of empty blocks that lead to each."""

    def __init__(self, code: Code, optimise: bool) -> None:
        self.aliases: dict[MachineBlock, list[str]] = {}
        self._forward: dict[MachineBlock, MachineBlock] = {}
        for block in code.blocks:
            block.successors = [self._destination(each) for each in block.successors]
        for block in code.blocks:
            if block.is_named and self._destination(block) is not block:
                self.aliases.setdefault(self._destination(block), []).append(block.label)
        for block in code.blocks:
            self._absorb_jump(block, optimise)
        self.blocks = self._arrange(self._reachable(code))

    def _destination(self, block: MachineBlock) -> MachineBlock:
        path: dict[MachineBlock, None] = {}
        while block not in self._forward and block not in path and block.insts[0].kind == JUMP:
            path[block] = None
            block = block.successors[0]
        block = self._forward.get(block, block)
        for each in path:
            self._forward[each] = block
        return block

    def _absorb_jump(self, block: MachineBlock, optimise: bool) -> None:
        """Replaces a jump by a short target: a loop's test, an indirect jump, or a return."""
        if block.insts[-1].kind != JUMP or block.insts[0].kind == JUMP:
            return
        target = block.successors[0]
        kind, length = target.insts[-1].kind, len(target.insts)
        if kind == BRANCH:
            is_worth_it = target.index < block.index and length <= _LONGEST_COPIED
        elif kind == LEAVE:
            is_worth_it = optimise and length <= 2 and not block.is_cold
        else:
            is_worth_it = kind == END and len(target.successors) > 1 and length <= _LONGEST_DISPATCH
        if is_worth_it and not any(each.kind in (UNIQUE, CALL) for each in target.insts):
            block.insts[-1:] = target.insts
            block.successors = target.successors

    def _reachable(self, code: Code) -> list[MachineBlock]:
        pending = [code.blocks[0], *[self._destination(b) for b in code.blocks if b.is_named]]
        found = set(pending)
        while pending:
            block = pending.pop()
            if block.insts[-1].kind == END:
                continue  # its successors are all named
            for successor in block.successors:
                if successor not in found:
                    found.add(successor)
                    pending.append(successor)
        return [block for block in code.blocks if block in found]

    def _arrange(self, blocks: list[MachineBlock]) -> list[MachineBlock]:
        """Cold blocks go last. The moves of a back edge go before the header, and fall into it."""
        latches: dict[MachineBlock, MachineBlock] = {}
        for block in blocks:
            if block.insts[-1].kind == JUMP and len(block.predecessors) == 1 and not block.is_cold:
                header, before = block.successors[0], block.predecessors[0]
                is_back_edge = header.is_header and header.index < block.index
                if is_back_edge and before.insts[-1].kind == BRANCH and not header.is_cold:
                    latches[header] = block
        moved = set(latches.values())
        warm: list[MachineBlock] = []
        cold: list[MachineBlock] = []
        for block in blocks:
            if block in latches:
                warm.append(latches[block])
            if block not in moved:
                (cold if block.is_cold and warm else warm).append(block)
        return warm + cold
