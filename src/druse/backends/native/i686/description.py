"""i686 with SSE2, under the System V ABI. All its code is position-independent."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.code import CONSTANT, FIRST_VIRTUAL, NO_PLACE, Inst, mask_of
from druse.backends.native.description import Placement
from druse.backends.native.i686 import atomics, carries, control, rewrites
from druse.backends.native.i686.dialect import I686Dialect, split_wide_operands
from druse.backends.native.i686.registers import (
    EAX,
    EBP,
    EBX,
    ECX,
    EDI,
    EDX,
    ESI,
    GENERAL,
    NAMES,
    VECTOR,
    WITH_BYTES,
    XMM0,
)
from druse.backends.native.matching import is_general
from druse.backends.native.selector import Selector
from druse.backends.native.x86.accesses import load
from druse.backends.native.x86.family import X86
from druse.backends.native.x86.operands import (
    Operand,
    global_table,
    in_frame,
    near,
    pooled,
    produce,
)
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Param, Symbol, Value
from druse.ir.types import F80, F128, I8, I16, I32, V128, Type
from druse.target.calls import block_layout, passing_of
from druse.target.constants import constant_bytes
from druse.target.expansion import Expander
from druse.target.images import aligned

_SAVED: Final = [ESI, EDI, EBX, EBP]
# C uses the first two. Longer tuples, which only Druse's own code returns, go on into the rest.
_RESULTS: Final = (EAX, EDX, ECX, *range(XMM0 + 7, XMM0 + 2, -1))
_BYTE_OPERAND: Final = re.compile(r"(?<!\{)(?:\{\{)*\{(\d+)\[[13]\]\}")


class I686(X86):
    def __init__(self) -> None:
        super().__init__(I32, I686Dialect())
        self.names = NAMES
        self.order = [EAX, EDX, ECX, *_SAVED, *range(XMM0, XMM0 + 8)]
        self.callee_saved = mask_of(_SAVED)
        self.base_pointer, self.call_register = ESI, ECX
        self.parameters_need_pointer = False
        self.patterns.update({**carries.PATTERNS, **control.PATTERNS})
        self.intrinsics.update({**control.INTRINSICS, **atomics.INTRINSICS})
        self.rewrites = rewrites.REWRITES
        self.copy_types = [V128, I32, I16, I8]

    def registers_for(self, type: Type) -> int:
        if type is F80:
            return 0
        return GENERAL if is_general(type) else VECTOR

    def legalise(self, function: Function, expander: Expander) -> None:
        def visit(op: Op) -> Value | None:
            if op.code is ops.ASM or op.code is ops.ASM_GOTO:
                return split_wide_operands(expander, op)
            rewrites.refuse_missing_helpers(op)
            return atomics.rewrite_wide(expander, op)

        expander.rewrite(function, visit)

    def finish_selection(self, s: Selector) -> None:
        allowed = s.code.allowed
        for block in s.code.blocks:
            for inst in block.insts:
                if "[1]}" in inst.text or "[3]}" in inst.text:
                    for index in _BYTE_OPERAND.findall(inst.text):
                        if inst.regs[int(index)] >= FIRST_VIRTUAL:
                            allowed[inst.regs[int(index)]] &= WITH_BYTES
        if s.global_table:
            s.pos = s.function.pos
            text = f"call 1f\n{_pushed(s, 4)}1:\npopl {{0[4]}}\n{_pushed(s, -4)}"
            s.emit(text + "addl $_GLOBAL_OFFSET_TABLE_+(.-1b), {0[4]}", [s.global_table])
            s.start_with(s.code.blocks[0], [], 0)

    # Calls

    def place_arguments(self, types: list[Type], passing: list[str], fixed: int) -> Placement:
        placement = Placement()
        for type, word in zip(types, passing, strict=True):
            if word.startswith("byval"):
                size, align = block_layout(word)
                placement.on_stack(aligned(size, 4), max(align, 4))
            else:
                placement.on_stack(12 if type is F80 else self.size_of(type), 4)
        return placement

    def place_results(self, types: list[Type]) -> list[int]:
        general, vector = iter(_RESULTS), iter(range(XMM0, XMM0 + 3))
        return [
            NO_PLACE if type.is_float else next(vector if type is V128 else general)
            for type in types
        ]

    def copy_long_argument(self, s: Selector, offset: int, address: Value, size: int) -> None:
        """It borrows %esi, which may hold the frame."""
        s.move_value(EAX, address)
        copy = f"leal {offset}(%esp), %edi\nmovl ${size}, %ecx\nrep movsb"
        inst = s.update(f"xchgl %eax, %esi\n{copy}\nmovl %eax, %esi", [EAX])
        inst.clobbers = mask_of([ECX, ESI, EDI]) & ~s.code.reserved

    def load_parameter(self, s: Selector, register: int, type: Type, offset: int) -> None:
        super().load_parameter(s, register, type, offset)
        if not s.tail_calls:  # nothing overwrites it, so it is loaded again and never spilled
            s.out[-1].kind = CONSTANT

    def allows_tail_call(self, s: Selector, op: Op, placement: Placement) -> bool:
        passing, callee = passing_of(op), op.args[0]
        is_far = isinstance(callee, Function) and not s.unit.is_near(callee)
        if is_far and s.unit.shared and not op.attr.tail:
            return False  # the linkage table needs %ebx, which the epilogue restores
        for value, word, offset in zip(op.args[1:], passing, placement.offsets, strict=True):
            if word.startswith("byval") and not _is_in_place(s, value, offset):
                return False
        pops_alike = _has_sret(passing) == _has_sret([each.passing for each in s.function.params])
        return pops_alike and placement.stack <= s.parameters.stack

    def pass_over_parameter(self, s: Selector, offset: int, value: Value, passing: str) -> None:
        if value.type.size < 4 or not _is_in_place(s, value, offset, passing):
            to = in_frame(s, EBP, self.incoming_offset + offset) + ")"
            self.store_argument(s, Operand(to, []), value, passing)

    def call(self, s: Selector, op: Op, placement: Placement, is_tail: bool) -> Inst:
        callee, regs = op.args[0], []
        if not isinstance(callee, Function):
            target = "*%ecx"
        elif s.unit.is_near(callee):
            target = s.unit.name(callee)
        elif s.unit.shared and not is_tail:  # a library may count on being bound lazily
            target, regs = f"{s.unit.name(callee)}@PLT", [EBX]
        else:  # this leaves %ebx free
            target, regs = f"*{s.unit.name(callee)}@GOT(%ecx)", [ECX]
        for register in regs:
            s.move(register, global_table(s))
        if is_tail:
            return s.emit(f"jmp {target}", regs, 0)
        text = f"call {target}"
        if _has_sret(passing_of(op)):
            text += f"\n{_pushed(s, -4)}subl $4, %esp\n{_pushed(s, 4)}".rstrip()
        return s.emit(text, regs, 0)

    def ret(self, s: Selector) -> str:
        return "ret $4" if _has_sret([each.passing for each in s.function.params[:1]]) else "ret"

    # Spelling

    def constant(self, s: Selector, value: Value) -> str:
        if isinstance(value, Symbol):
            return ""
        if not isinstance(value, Const):
            base, offset = s.addresses[value]
            return f"leal {in_frame(s, base, offset)}), {{0[4]}}"
        type = value.type
        if is_general(type):
            return f"movl ${value.value & 0xFFFFFFFF}, {{0[4]}}"
        if type is F128:
            raise s.refusal(f"the type {type}")
        return "" if type is F80 or any(constant_bytes(value)) else "xorps {0[16]}, {0[16]}"

    def compute_constant(self, s: Selector, value: Value) -> int:
        result = s.new(value.type)
        if isinstance(value, Const):
            load(s, result, value.type, pooled(s, constant_bytes(value)))
            return result
        assert isinstance(value, Symbol)
        name = s.unit.name(value)
        if s.unit.is_near(value):
            produce(s, "leal", near(s, name), result, 4)
        else:
            s.emit(f"movl {name}@GOT({{1[4]}}), {{0[4]}}", [result, global_table(s)])
        return result


def _has_sret(passing: list[str]) -> bool:
    return bool(passing) and passing[0].startswith("sret")


def _is_in_place(s: Selector, value: Value, offset: int, passing: str = "byval") -> bool:
    """Whether a tail call's argument is a parameter that already lies there, in the same form."""
    if not isinstance(value, Param):
        return False
    is_alike = value.passing.startswith("byval") == passing.startswith("byval")
    return is_alike and s.incoming[value] == offset


def _pushed(s: Selector, size: int) -> str:
    """Tells the unwinder that the stack has grown."""
    return "" if s.frame.has_pointer else f".cfi_adjust_cfa_offset {size}\n"
