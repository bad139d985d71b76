"""Validates an allocation by symbolic data flow. It shares nothing with the allocators.

It follows which places hold the current value of each virtual register, along every path, and
demands that each instruction finds its inputs where it is told to look.
"""

from __future__ import annotations

from heapq import heappop, heappush

from druse.backends.native.code import (
    CALL,
    CONSTANT,
    FIRST_SLOT,
    FIRST_VIRTUAL,
    JUMP,
    MOVE,
    NO_PLACE,
    RECREATE,
    SHUFFLE,
    Code,
    Inst,
    MachineBlock,
)
from druse.backends.native.description import Target
from druse.errors import InternalError

# A register that is not a key has had no value yet, so any place will do for it.
Holdings = dict[int, set[int]]


def check_allocation(code: Code, target: Target) -> None:
    _Checker(code, target).run()


class _Checker:
    def __init__(self, code: Code, target: Target) -> None:
        self.code = code
        self.lost_in_calls = [
            at for at in range(len(target.names)) if not target.callee_saved >> at & 1
        ]
        self.places: Holdings = {}
        self.contents: Holdings = {}  # the inverse
        self.writers: dict[int, list[Inst]] = {}
        self.slot_sizes: dict[int, int] = {}

    def run(self) -> None:
        blocks = self.code.blocks
        needed = self._needed_on_entry()
        for block in blocks:
            for inst in block.insts:
                self._check_constraints(inst)
        self._check_slots_are_apart()
        entries: dict[int, Holdings] = {0: {}}
        pending, is_pending = [0], {0}
        while pending:
            block = blocks[heappop(pending)]
            is_pending.remove(block.index)
            self._run_block(block, entries[block.index])
            for successor in block.successors:
                index = successor.index
                has_changed = index not in entries
                entry = entries.setdefault(index, {})
                for reg in needed[index]:
                    now = self.places.get(reg)
                    if now is not None and (reg not in entry or not entry[reg] <= now):
                        entry[reg] = now & entry.get(reg, now)
                        has_changed = True
                if has_changed and index not in is_pending:
                    is_pending.add(index)
                    heappush(pending, index)

    def _needed_on_entry(self) -> list[set[int]]:
        blocks = self.code.blocks
        needed: list[set[int]] = [set() for _ in blocks]
        written: list[set[int]] = [set() for _ in blocks]
        pending: list[tuple[MachineBlock, int]] = []
        for block in blocks:
            for inst in block.insts:
                if inst.kind == RECREATE:
                    continue
                for reg in inst.regs[inst.first_use :]:
                    if reg not in written[block.index]:
                        if reg < FIRST_VIRTUAL:
                            raise self._fault(inst, f"nothing in its block sets register {reg}")
                        pending.append((block, reg))
                for reg in inst.regs[: inst.defs]:
                    written[block.index].add(reg)
                    self.writers.setdefault(reg, []).append(inst)
        while pending:
            block, reg = pending.pop()
            if reg not in needed[block.index]:
                needed[block.index].add(reg)
                pending += [(b, reg) for b in block.predecessors if reg not in written[b.index]]
        return needed

    def _check_constraints(self, inst: Inst) -> None:
        code, places = self.code, inst.places
        if inst.kind == SHUFFLE:
            for place in places:
                self._note_slot(place, inst.width)
            return
        if inst.kind == RECREATE:
            writers = self.writers[inst.regs[0]]
            if len(writers) > 1 or writers[0].kind != CONSTANT or writers[0].text != inst.text:
                raise self._fault(inst, "it recreates what is not that constant")
        slots = 0
        for index, reg in enumerate(inst.regs):
            place = places[index]
            if place == NO_PLACE:
                is_right = inst.kind == CONSTANT or (inst.kind == MOVE and max(places) == NO_PLACE)
            elif place < FIRST_SLOT:
                is_right = bool(code.allowed[reg] >> place & 1)
            else:
                self._note_slot(place, code.sizes[reg] if index < inst.defs else 1)
                slots += bool(code.allowed[reg])
                is_right = not code.allowed[reg] or (bool(inst.memory >> index & 1) and slots == 1)
            if not is_right:
                raise self._fault(inst, f"operand {index} cannot be in place {place}")
        written = places[: inst.defs]
        if len(set(written)) < len(written):
            raise self._fault(inst, "two results share a place")
        for index in range(inst.defs, len(places)):
            place, reg = places[index], inst.regs[index]
            is_spoilt = place in places[: inst.first_use] or inst.clobbers >> max(place, 0) & 1
            if inst.early and is_spoilt and reg >= FIRST_VIRTUAL and place < FIRST_SLOT:
                raise self._fault(inst, f"operand {index} is overwritten before it is read")

    def _note_slot(self, place: int, size: int) -> None:
        if place >= FIRST_SLOT:
            self.slot_sizes[place] = max(size, self.slot_sizes.get(place, 0))

    def _check_slots_are_apart(self) -> None:
        end = 0
        for place in sorted(self.slot_sizes):
            if place < end:
                raise self._fault(self.code.blocks[0].insts[0], "two spill slots overlap")
            end = place + self.slot_sizes[place]

    def _run_block(self, block: MachineBlock, entry: Holdings) -> None:
        self.places, self.contents = {}, {}
        for reg, places in entry.items():
            self.places[reg] = set()
            for place in places:
                self._add(reg, place)
        if block.insts[-1].kind == SHUFFLE or any(i.kind == JUMP for i in block.insts[:-1]):
            raise self._fault(block.insts[-1], "a move follows the end of its block")
        for inst in block.insts:
            self._run(inst)

    def _run(self, inst: Inst) -> None:
        regs, places, kind = inst.regs, inst.places, inst.kind
        if kind == SHUFFLE:
            self._copy(places[0], places[1], inst.width)
            return
        if kind == RECREATE:
            self._clear(places[0])
            self._add(regs[0], places[0])
            return
        for index in range(inst.first_use, len(regs)):
            held = self.places.get(regs[index])
            if held is not None and places[index] != NO_PLACE and places[index] not in held:
                raise self._fault(inst, f"operand {index} is not in place {places[index]}")
        if kind == MOVE:
            if places[0] != NO_PLACE:
                self._copy(places[0], places[1], 0)
            held = self.places.get(regs[1])
            copies = None if held is None else list(held)
            self._forget(regs[0])
            if copies is None:
                del self.places[regs[0]]
            for place in (copies or []) if places[0] == NO_PLACE else places[:1]:
                if copies is not None:
                    self._add(regs[0], place)
            return
        for place in self.lost_in_calls if kind == CALL else []:
            self._clear(place)
        for place in range(inst.clobbers.bit_length()):
            if inst.clobbers >> place & 1:
                self._clear(place)
        for index in range(inst.defs):
            self._forget(regs[index])
            if places[index] != NO_PLACE:
                self._clear(places[index])
                self._add(regs[index], places[index])

    def _copy(self, to: int, source: int, size: int) -> None:
        """Only values that fit in `size` arrive whole."""
        if to != source:
            self._clear(to)
            for reg in list(self.contents.get(source, ())):
                if 0 < self.code.sizes[reg] <= size:
                    self._add(reg, to)

    def _add(self, reg: int, place: int) -> None:
        self.places.setdefault(reg, set()).add(place)
        self.contents.setdefault(place, set()).add(reg)

    def _clear(self, place: int) -> None:
        for reg in self.contents.pop(place, ()):
            self.places[reg].discard(place)

    def _forget(self, reg: int) -> None:
        for place in self.places.get(reg, ()):
            self.contents[place].discard(reg)
        self.places[reg] = set()

    def _fault(self, inst: Inst, what: str) -> InternalError:
        cause = f"wrong allocation of {inst.text or 'a move'!r} at {inst.pos}: {what}"
        return InternalError(cause, function=self.code.name, stage="allocate-registers")
