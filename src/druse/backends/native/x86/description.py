"""x86-64 under the System V ABI: where values travel, and how constants are made."""

from __future__ import annotations

from typing import Final

from druse.backends.native.calls import fixed_count
from druse.backends.native.code import NO_PLACE, Inst, mask_of
from druse.backends.native.description import Placement
from druse.backends.native.matching import is_general
from druse.backends.native.selector import Selector
from druse.backends.native.x86 import control, floats
from druse.backends.native.x86.dialect import X86Dialect
from druse.backends.native.x86.family import SCALAR_MOVES, X86
from druse.backends.native.x86.operands import pooled
from druse.backends.native.x86.registers import (
    GENERAL,
    NAMES,
    R11,
    R15,
    RAX,
    RBP,
    RBX,
    RCX,
    RDI,
    RDX,
    RSI,
    VECTOR,
    XMM0,
)
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Symbol, Value, const
from druse.ir.types import F32, F64, F80, I8, I16, I32, I64, V128, Type
from druse.target.calls import block_layout
from druse.target.constants import constant_bytes
from druse.target.images import aligned

_ARGUMENTS: Final = (RDI, RSI, RDX, RCX, 8, 9)
_VECTOR_ARGUMENTS: Final = 8
# C uses the first two. Longer tuples, which only Druse's own code returns, go on into the rest.
_RESULTS: Final = (RAX, RDX, RCX, RSI, RDI, 8, 9, 10, R11, *range(XMM0 + 15, XMM0, -1))
_SAVED: Final = [RBX, 12, 13, 14, R15, RBP]


class X86_64(X86):
    def __init__(self) -> None:
        super().__init__(I64, X86Dialect())
        self.names = NAMES
        self.order = [RAX, RDX, RCX, RSI, RDI, 8, 9, 10, R11, *_SAVED, *range(XMM0, XMM0 + 16)]
        self.callee_saved = mask_of(_SAVED)
        self.base_pointer, self.call_register = R15, R11
        self.save_area = control.SAVE_BYTES
        self.rewrites = {ops.UITOFP: floats.from_unsigned, ops.FPTOUI: floats.to_unsigned}
        self.intrinsics["readcyclecounter"] = control.read_cycles
        self.copy_types = [V128, I64, I32, I16, I8]

    def registers_for(self, type: Type) -> int:
        if type is F80:
            return 0
        return GENERAL if is_general(type) else VECTOR

    # Calls

    def place_arguments(self, types: list[Type], passing: list[str], fixed: int) -> Placement:
        placement = Placement()
        for index, (type, word) in enumerate(zip(types, passing, strict=True)):
            if word.startswith("byval"):
                size, align = block_layout(word)
                placement.on_stack(aligned(size, 8), max(align, 8))
            elif is_general(type):
                follows_to_stack = word == "high" and placement.registers[index - 1] == NO_PLACE
                if follows_to_stack or placement.integers + (word == "low") >= len(_ARGUMENTS):
                    placement.on_stack(8, 16 if word == "low" else 8)
                else:
                    placement.in_register(_ARGUMENTS[placement.integers])
                    placement.integers += 1
            elif type is not F80 and placement.floats < _VECTOR_ARGUMENTS:
                placement.in_register(XMM0 + placement.floats)
                placement.floats += 1
            else:
                placement.on_stack(max(type.size, 8), max(type.size, 8))
        return placement

    def place_results(self, types: list[Type]) -> list[int]:
        general, vector = iter(_RESULTS), iter(range(XMM0, XMM0 + 16))
        return [
            NO_PLACE if type is F80 else next(general if is_general(type) else vector)
            for type in types
        ]

    def copy_long_argument(self, s: Selector, offset: int, address: Value, size: int) -> None:
        s.move_value(RSI, address)
        inst = s.update(f"leaq {offset}(%rsp), %rdi\nmovl ${size}, %ecx\nrep movsb", [RSI])
        inst.clobbers = mask_of([RDI, RCX])

    def save_variadic(self, s: Selector) -> list[int]:
        base, taken = NAMES[s.base][8], s.parameters
        saved = []
        for index in range(taken.integers, len(_ARGUMENTS)):
            saved.append(_ARGUMENTS[index])
            s.emit(f"movq {{0[8]}}, {s.save_area + 8 * index}({base})", saved[-1:], 0)
        for index in range(taken.floats, _VECTOR_ARGUMENTS):
            saved.append(XMM0 + index)
            offset = s.save_area + control.INTEGER_SAVE_BYTES + 16 * index
            s.emit(f"movups {{0[16]}}, {offset}({base})", saved[-1:], 0)
        return saved

    def call(self, s: Selector, op: Op, placement: Placement, is_tail: bool) -> Inst:
        callee, regs, target = op.args[0], [], "*%r11"
        if isinstance(callee, Function):
            target = s.unit.name(callee) + ("" if s.unit.is_near(callee) else "@PLT")
        if fixed_count(op) >= 0:
            s.move_value(RAX, const(I32, placement.floats))
            regs.append(RAX)
        return s.emit(f"{'jmp' if is_tail else 'call'} {target}", regs, 0)

    # Spelling

    def constant(self, s: Selector, value: Value) -> str:
        if isinstance(value, Symbol):
            name = s.unit.name(value)
            source = f"leaq {name}" if s.unit.is_near(value) else f"movq {name}@GOTPCREL"
            return f"{source}(%rip), {{0[8]}}"
        if not isinstance(value, Const):
            base, offset = s.addresses[value]
            return f"leaq {offset}({NAMES[base][8]}), {{0[8]}}"
        type = value.type
        if is_general(type):
            if value.value < 1 << 32:
                return f"movl ${value.value}, {{0[4]}}"
            is_short = -(1 << 31) <= value.signed < 0
            return f"{'movq' if is_short else 'movabsq'} ${value.signed}, {{0[8]}}"
        data = constant_bytes(value)
        if type is F80:
            return f"fldt {pooled(s, data).text}\nfstpt {{0[16]}}"
        if type is not F32 and type is not F64 and type is not V128:
            raise s.refusal(f"the type {type}")
        if not any(data):
            return "xorps {0[16]}, {0[16]}"
        return f"{SCALAR_MOVES[type.size]} {pooled(s, data).text}, {{0[16]}}"
