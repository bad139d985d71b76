"""What inliners need to know of a function's body: whether it can move, and what it costs."""

from __future__ import annotations

from typing import Final, TypeVar

from druse.ir import ops
from druse.ir.attributes import Slot
from druse.ir.nodes import Block, Const, Function, Op

_Known = TypeVar("_Known")

_UNMOVABLE_FLAGS: Final = frozenset(
    {"naked", "no_inline", "no_return", "returns_twice", "switches_fiber", "weak"}
)
# These belong to the frame they stand in, or define labels that must stay unique.
_UNMOVABLE_OPS: Final = frozenset(
    {
        *(ops.ASM_GOTO, ops.JUMP_INDIRECT, ops.LABEL_ADDRESS, ops.REGION_OPEN, ops.REGION_UNWIND),
        *(ops.STACK_GROW, ops.VA_ARG, ops.VA_START),
    }
)
_OF_NOTE: Final = _UNMOVABLE_OPS | {ops.CALL, ops.SLOT, ops.STACK_ALLOC, ops.ASM}
_ASK_ABOUT_THE_FRAME: Final = (
    *("llvm.addressofreturnaddress", "llvm.eh.", "llvm.frameaddress", "llvm.localescape"),
    *("llvm.returnaddress", "llvm.sponentry", "llvm.stacksave", "llvm.va_start"),
)
_MAKE_NO_CODE: Final = frozenset(
    {
        *(ops.BITCAST, ops.DECLARE, ops.EXPOSE, ops.EXTRACT, ops.FIELD, ops.JUMP, ops.NARROW),
        *(ops.PHI, ops.RET, ops.SHARE, ops.SLOT, ops.TRUNC, ops.UNREACHABLE),
        *(ops.INTTOPTR, ops.PTRTOINT),
    }
)


def code_size(op: Op) -> int:
    """Roughly, in instructions."""
    code = op.code
    if code is ops.CALL:
        return 1 + len(op.args)
    if code is ops.SWITCH:
        return len(op.targets)
    return 0 if code in _MAKE_NO_CODE else 1


def calls_to(callees: dict[Function, _Known], caller: Function) -> list[tuple[Block, Op, _Known]]:
    """Its direct calls of those, each with what is known of the callee."""
    return [
        (block, op, callees[callee])
        for block in caller.blocks
        for op in block.ops
        if op.code is ops.CALL and isinstance(callee := op.args[0], Function) and callee in callees
    ]


def byval_slot(passing: str) -> Slot | None:
    """Room for the callee's copy of an argument, if it is passed that way."""
    if not passing.startswith("byval"):
        return None
    _, size, align = passing.split(":")
    return Slot(int(size), max(int(align), 1))


class Body:
    """One that `is_movable` means the same in another's frame. `frame` is the bytes it adds.

    `has_asm` overlooks assembly that only computes a value, and plainly has no label.
    """

    __slots__ = ("calls_itself", "frame", "has_asm", "is_movable")

    def __init__(self, function: Function) -> None:
        self.is_movable = _UNMOVABLE_FLAGS.isdisjoint(function.flags)
        self.calls_itself = False
        self.has_asm = False
        self.frame = 0
        if not self.is_movable:
            return
        for param in function.params:
            room = byval_slot(param.passing) if param.passing else None
            if room is not None:
                self.frame += room.size
        returns = False
        for block in function.blocks:
            returns = returns or block.ops[-1].code is ops.RET
            for op in block.ops:
                if op.code in _OF_NOTE:
                    self._add(op, function)
        self.is_movable = self.is_movable and returns

    def _add(self, op: Op, function: Function) -> None:
        code = op.code
        if code is ops.CALL:
            callee = op.args[0]
            if callee is function:
                self.calls_itself = True
            if op.attr.tail or (isinstance(callee, Function) and _needs_its_caller(callee)):
                self.is_movable = False
        elif code is ops.SLOT:
            self.frame += op.attr.size
        elif code is ops.STACK_ALLOC:
            size = op.args[0]
            self.frame += size.value if isinstance(size, Const) else 0
        elif code is ops.ASM:
            self.has_asm = self.has_asm or not op.attr.pure or ":" in op.attr.text
        else:
            self.is_movable = False


def _needs_its_caller(callee: Function) -> bool:
    if "returns_twice" in callee.flags:
        return True
    return not callee.blocks and callee.name.startswith(_ASK_ABOUT_THE_FRAME)
