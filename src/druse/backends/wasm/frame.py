"""A function's part of the shadow stack, which lies in memory and grows down."""

from __future__ import annotations

from typing import Final

from druse.backends.wasm.code import Code
from druse.backends.wasm.encoding import WORD
from druse.backends.wasm.placement import Placement
from druse.backends.wasm.refusals import refusal
from druse.ir import ops
from druse.ir.nodes import Function, Op, Value
from druse.target.calls import is_intrinsic
from druse.target.images import aligned

STACK_ALIGNMENT: Final = 16
LARGEST_OBJECT: Final = (1 << 31) - 1


class Frame:
    """Slots lie at `offsets` from the address in the local `base`."""

    __slots__ = ("_align", "_caller", "_code", "_is_published", "_size", "base", "offsets")

    def __init__(self, function: Function, placement: Placement, code: Code) -> None:
        needed = [op for block in placement.needed for op in block]
        self.offsets: dict[Value, int] = {}
        self._code = code
        self._align = STACK_ALIGNMENT
        end = 0
        for slot in sorted([op for op in needed if op.code is ops.SLOT], key=_slot_size):
            self._align = max(self._align, slot.attr.align)
            self.offsets[slot] = aligned(end, slot.attr.align)
            end = self.offsets[slot] + _slot_size(slot)
        self._size = aligned(end, STACK_ALIGNMENT)
        if self._size > LARGEST_OBJECT:
            raise refusal(function.pos, "a stack frame of 2 GiB or more")
        is_dynamic = any(op.code is ops.STACK_GROW or op.code is ops.STACK_RESTORE for op in needed)
        # Nothing interrupts a function, so one that calls none need not move the stack pointer.
        self._is_published = is_dynamic or (end > 0 and any(map(_sees_stack_pointer, needed)))
        self.base = code.new_local(WORD) if end or is_dynamic else -1
        self._caller = code.new_local(WORD) if self._align > STACK_ALIGNMENT else -1

    def enter(self) -> None:
        code = self._code
        if self.base < 0:
            return
        code.stack_pointer("global.get")
        if self._caller >= 0:
            code.tee(self._caller)
        code.displace(-self._size)
        if self._caller >= 0:
            code.with_word("i32.and", -self._align)
        code.set(self.base)
        if self._is_published:
            code.get(self.base)
            code.stack_pointer("global.set")

    def leave(self) -> None:
        code = self._code
        if not self._is_published:
            return
        if self._caller >= 0:
            code.get(self._caller)
        else:
            code.get(self.base)
            code.displace(self._size)
        code.stack_pointer("global.set")


def _slot_size(slot: Op) -> int:
    size: int = slot.attr.size
    return max(size, 1)


def _sees_stack_pointer(op: Op) -> bool:
    if op.code is ops.CALL:
        return not is_intrinsic(op.args[0])
    return op.code is ops.STACK_SAVE
