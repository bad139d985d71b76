"""The allocator of -O0: one pass, backwards, that knows nothing of liveness across blocks.

Between blocks a value is in its spill slot, but for the most used variables, which each keep a
callee-saved register for the whole function.
"""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import (
    CALL,
    FIRST_VIRTUAL,
    LABEL,
    MOVE,
    NO_PLACE,
    Code,
    Inst,
    MachineBlock,
    bits_of,
    mask_of,
    shuffle,
)
from druse.backends.native.description import Target
from druse.backends.native.unit import refusal

_WORTH_A_PUSH: Final = 3.0  # uses of a variable
_FEWEST_FREE: Final = 4  # registers left for everything else


def allocate_directly(code: Code, target: Target) -> None:
    allocator = _Allocator(code, target)
    for block in reversed(code.blocks):
        allocator.allocate(block)


class _Allocator:
    def __init__(self, code: Code, target: Target) -> None:
        self.code = code
        self.order = target.order
        self.usable = mask_of(target.order)
        self.lost_in_calls = self.usable & ~target.callee_saved
        self.slots: dict[int, int] = {}
        self.kept: dict[int, int] = {}  # variables, and the registers that they keep
        self.places: dict[int, int] = {}  # values that a later instruction expects in a register
        self.holders: dict[int, int] = {}  # the inverse
        self.busy = 0  # a mask of those registers, and of those that are read as themselves
        self.overwritten: set[int] = set()  # stored later in the block, before any load
        self.out: list[Inst] = []  # backwards
        self._keep_variables(target)

    def _keep_variables(self, target: Target) -> None:
        code = self.code
        worthy = [reg for reg, weight in code.variables.items() if weight > _WORTH_A_PUSH]
        if not worthy:
            return
        free = target.callee_saved & self.usable
        for allowed in code.allowed[FIRST_VIRTUAL:]:
            if allowed.bit_count() <= _FEWEST_FREE and allowed & ~target.callee_saved:
                free &= ~allowed  # a small class has none to spare
        fewest = _FEWEST_FREE
        for block in code.blocks:
            for inst in block.insts:
                free &= ~inst.clobbers
                if inst.regs and min(inst.regs) < FIRST_VIRTUAL:
                    free &= ~mask_of([reg for reg in inst.regs if reg < FIRST_VIRTUAL])
                if inst.kind != CALL and inst.kind != LABEL:
                    fewest = max(fewest, len(inst.regs) + inst.clobbers.bit_count())
        for reg in sorted(worthy, key=lambda reg: -code.variables[reg]):
            choices = code.allowed[reg] & free & self.usable
            if choices and (code.allowed[reg] & self.usable).bit_count() > fewest:
                self.kept[reg] = bits_of(choices)[0]
                self.usable &= ~(1 << self.kept[reg])

    def allocate(self, block: MachineBlock) -> None:
        self.out = []
        self.overwritten.clear()
        for inst in reversed(block.insts):
            if inst.kind == LABEL:
                self._vacate(self.busy)
                self.busy = 0
                inst.places = inst.regs
            else:
                self._allocate(inst, block)
            self.out.append(inst)
        self.out.reverse()
        block.insts = self.out

    def _slot(self, reg: int) -> int:
        slot = self.slots.get(reg)
        if slot is None:
            slot = self.slots[reg] = self.code.new_slot(self.code.sizes[reg])
        return slot

    def _vacate(self, mask: int) -> None:
        """What later instructions expect in these registers is loaded there after this one."""
        for place in [place for place in self.holders if mask >> place & 1]:
            reg = self.holders.pop(place)
            del self.places[reg]
            self.busy &= ~(1 << place)
            self.overwritten.discard(reg)
            self.out.append(shuffle(place, self._slot(reg), self.code.sizes[reg]))

    def _allocate(self, inst: Inst, block: MachineBlock) -> None:
        regs, defs, first_use, code = inst.regs, inst.defs, inst.first_use, self.code
        places = inst.places = [NO_PLACE] * len(regs)
        written = inst.clobbers | (self.lost_in_calls if inst.kind == CALL else 0)
        read = 0
        for index, reg in enumerate(regs):
            if reg < FIRST_VIRTUAL:
                places[index] = reg
                if index < defs:
                    written |= 1 << reg
                if index >= first_use:
                    read |= 1 << reg
            elif reg in self.kept:
                places[index] = self.kept[reg]
            elif not code.allowed[reg]:
                places[index] = self._slot(reg)
        is_move = inst.kind == MOVE
        if is_move:
            inst.width = code.sizes[regs[0]] or code.sizes[regs[1]]
        if self.holders:
            # The source of a move may go on to hold the value that is moved.
            stays = is_move and read and self.places.get(regs[0]) == regs[1]
            if (written or read) and not stays:
                self._vacate(written | read)

        in_use = written | read | self._held_for(regs)
        stores: list[Inst] = []
        for index in range(defs):
            if places[index] == NO_PLACE:
                in_use |= self._place_result(inst, index, in_use, stores)
        if stores and not self.out:  # it ends its block, and each of its edges has one of its own
            for successor in block.successors:
                successor.insts[1:1] = stores
            stores = []
        released = written
        for index in range(first_use):
            reg = regs[index]
            if reg in self.places and reg not in regs[first_use:]:
                released |= 1 << self.places[reg]
                del self.holders[self.places.pop(reg)]
            elif places[index] < FIRST_VIRTUAL and reg not in self.places:
                released |= 1 << places[index]
        self.busy = self.busy & ~released | read
        for index in range(first_use, len(regs)):
            if places[index] == NO_PLACE:
                barred = read | self._held_for(regs) | (released if inst.early else 0)
                self._place_input(inst, index, barred, in_use)
        self.out += stores

    def _held_for(self, regs: list[int]) -> int:
        mask = 0
        for reg in regs:
            if reg in self.places:
                mask |= 1 << self.places[reg]
        return mask

    def _place_result(self, inst: Inst, index: int, in_use: int, stores: list[Inst]) -> int:
        """Gives its register, as a mask."""
        reg, size = inst.regs[index], self.code.sizes[inst.regs[index]]
        is_stored = reg in self.slots or reg in self.code.variables
        place = self.places.get(reg, NO_PLACE)
        if place == NO_PLACE:
            if is_stored and inst.width >= size and self._takes_slot(inst, index):
                return 0
            place = self._take(inst, reg, in_use, in_use, NO_PLACE)
        inst.places[index] = place
        if is_stored and reg not in self.overwritten:
            stores.append(shuffle(self._slot(reg), place, size))
            self.overwritten.add(reg)
        return 1 << place

    def _place_input(self, inst: Inst, index: int, barred: int, results: int) -> None:
        reg = inst.regs[index]
        place = self.places.get(reg, NO_PLACE)
        if place == NO_PLACE:
            if reg in self.code.variables and self._takes_slot(inst, index):
                return
            hint = inst.places[0] if inst.defs else NO_PLACE
            place = self._take(inst, reg, barred, results, hint)
        inst.places[index] = place

    def _takes_slot(self, inst: Inst, index: int) -> bool:
        reg = inst.regs[index]
        if not inst.memory >> index & 1 or max(inst.places) >= FIRST_VIRTUAL:
            return False
        if inst.regs.count(reg) > 1:
            return False
        inst.places[index] = self._slot(reg)
        self.overwritten.discard(reg)
        return True

    def _take(self, inst: Inst, reg: int, barred: int, results: int, hint: int) -> int:
        allowed = self.code.allowed[reg] & self.usable & ~barred
        free = allowed & ~self.busy
        if not free:
            victims = [place for place in self.holders if (allowed & ~results) >> place & 1]
            if not victims:
                raise refusal("an instruction that needs more registers than there are", inst.pos)
            free = 1 << victims[0]
            self._vacate(free)
        place = hint
        if not (0 <= hint < FIRST_VIRTUAL and free >> hint & 1):
            for place in self.order:
                if free >> place & 1:
                    break
        self.places[reg], self.holders[place] = place, reg
        self.busy |= 1 << place
        return place
