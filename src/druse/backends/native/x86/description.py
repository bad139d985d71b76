"""x86-64 under the System V ABI: where values travel, frames, constants and moves."""

from __future__ import annotations

from typing import Final

from druse.backends.native.calls import SHARED_PATTERNS, byval_layout, fixed_count
from druse.backends.native.code import FIRST_SLOT, NO_PLACE, Frame, Inst, aligned, mask_of
from druse.backends.native.description import Placement, Target
from druse.backends.native.selector import Selector
from druse.backends.native.x86 import accesses, conditions, control, floats, integers, vectors
from druse.backends.native.x86.dialect import X86Dialect
from druse.backends.native.x86.operands import Operand, memory, pooled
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
    RSP,
    SUFFIX,
    VECTOR,
    XMM0,
)
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Symbol, Value, const
from druse.ir.types import F32, F64, F80, I1, I8, I16, I32, I64, PTR, V128, Type
from druse.target.constants import constant_bytes

_ARGUMENTS: Final = (RDI, RSI, RDX, RCX, 8, 9)
_VECTOR_ARGUMENTS: Final = 8
# C uses the first two. Longer tuples, which only Druse's own code returns, go on into the rest.
_RESULTS: Final = (RAX, RDX, RCX, RSI, RDI, 8, 9, 10, R11, *range(XMM0 + 15, XMM0 + 7, -1))
_SAVED: Final = [RBX, 12, 13, 14, R15, RBP]
_SCALAR_MOVES: Final = {4: "movss", 8: "movsd", 16: "movups"}
_LONGEST_COPY_IN_LINE: Final = 128


class X86_64(Target):
    def __init__(self) -> None:
        super().__init__()
        self.names = NAMES
        self.order = [RAX, RDX, RCX, RSI, RDI, 8, 9, 10, R11, *_SAVED, *range(XMM0, XMM0 + 16)]
        self.callee_saved = mask_of(_SAVED)
        self.stack_pointer, self.frame_pointer, self.base_pointer = RSP, RBP, R15
        self.call_register = R11
        self.landing_registers = [RAX, RDX]
        self.returns_sret = True
        self.incoming_offset = 16
        self.save_area = control.SAVE_BYTES

        dialect = X86Dialect()
        self.patterns = {ops.ASM: dialect.select, ops.ASM_GOTO: dialect.select, **SHARED_PATTERNS}
        self.patterns.update({**accesses.PATTERNS, **conditions.PATTERNS, **control.PATTERNS})
        self.patterns.update({**floats.PATTERNS, **integers.PATTERNS, **vectors.PATTERNS})
        self.intrinsics = {**accesses.INTRINSICS, **control.INTRINSICS, **floats.INTRINSICS}
        for name, pattern in integers.INTRINSICS.items():
            self.intrinsics.update({f"{name}.i32": pattern, f"{name}.i64": pattern})
        self.rewrites = {ops.UITOFP: floats.from_unsigned, ops.FPTOUI: floats.to_unsigned}
        self.has_vector_pattern = vectors.has_pattern
        self.narrowest_comparison = 8
        self.copy_types = [V128, I64, I32, I16, I8]
        self.jump, self.trap = "jmp {label}", "ud2"

    def registers_for(self, type: Type) -> int:
        if type is F80:
            return 0
        return GENERAL if type.is_int or type is PTR else VECTOR

    # Calls

    def place_arguments(self, types: list[Type], passing: list[str], fixed: int) -> Placement:
        placement = Placement()
        for index, (type, word) in enumerate(zip(types, passing, strict=True)):
            if word.startswith("byval"):
                size, align = byval_layout(word)
                placement.on_stack(aligned(size, 8), max(align, 8))
            elif type.is_int or type is PTR:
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
            NO_PLACE if type is F80 else next(general if type.is_int or type is PTR else vector)
            for type in types
        ]

    def take_result(self, s: Selector, register: int, type: Type) -> None:
        floats.pop(s, register, type)

    def give_result(self, s: Selector, value: Value) -> None:
        floats.push(s, value)

    def pass_in_register(self, s: Selector, register: int, value: Value, passing: str) -> None:
        if value.type.size >= 4 or not (passing or value.type is I1):
            s.move_value(register, value)
        elif isinstance(value, Const):
            s.move_value(register, const(I32, value.signed if passing == "sext" else value.value))
        else:
            integers.extend(s, register, value, I32, passing == "sext")

    def pass_on_stack(self, s: Selector, offset: int, value: Value, passing: str) -> None:
        if passing.startswith("byval"):
            self._copy_argument(s, offset, value, byval_layout(passing)[0])
        elif value.type.size < 4:
            extended = s.new(I32)
            self.pass_in_register(s, extended, value, passing)
            accesses.store_register(s, Operand(f"{offset}(%rsp)", []), extended, I32)
        else:
            accesses.store(s, Operand(f"{offset}(%rsp)", []), value)

    def _copy_argument(self, s: Selector, offset: int, address: Value, size: int) -> None:
        if size > _LONGEST_COPY_IN_LINE:
            s.move_value(RSI, address)
            inst = s.update(f"leaq {offset}(%rsp), %rdi\nmovl ${size}, %ecx\nrep movsb", [RSI])
            inst.clobbers = mask_of([RDI, RCX])
            return
        done = 0
        for type in self.copy_types:
            while size - done >= type.size:
                held = s.new(type)
                accesses.load(s, held, type, memory(s, address, done))
                accesses.store_register(s, Operand(f"{offset + done}(%rsp)", []), held, type)
                done += type.size

    def load_parameter(self, s: Selector, register: int, type: Type, offset: int) -> None:
        accesses.load(s, register, type, Operand(f"{offset}(%rbp)", []))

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
        if type.is_int or type is PTR:
            if value.value < 1 << 32:
                return f"movl ${value.value}, {{0[4]}}"
            is_short = -(1 << 31) <= value.signed < 0
            return f"{'movq' if is_short else 'movabsq'} ${value.signed}, {{0[8]}}"
        data = constant_bytes(value)
        if type is F80:
            return f"fldt {pooled(s, data)}\nfstpt {{0[16]}}"
        if type is not F32 and type is not F64 and type is not V128:
            raise s.refusal(f"the type {type}")
        if not any(data):
            return "xorps {0[16]}, {0[16]}"
        return f"{_SCALAR_MOVES[type.size]} {pooled(s, data)}, {{0[16]}}"

    def slot_name(self, place: int, frame: Frame) -> str:
        return f"{frame.spills + place - FIRST_SLOT}({'%r15' if frame.is_dynamic else '%rsp'})"

    def move(self, to: int, source: int, size: int, frame: Frame) -> str:
        a = self.slot_name(source, frame) if source >= FIRST_SLOT else NAMES[source][size]
        b = self.slot_name(to, frame) if to >= FIRST_SLOT else NAMES[to][size]
        low, high = min(to, source), max(to, source)
        if low >= FIRST_SLOT:
            return f"fldt {a}\nfstpt {b}"
        if low >= XMM0:
            return f"{_SCALAR_MOVES[size] if high >= FIRST_SLOT else 'movaps'} {a}, {b}"
        if XMM0 <= high < FIRST_SLOT and size == 4:
            return f"movd {a}, {b}"
        return f"mov{SUFFIX[min(size, 8)]} {a}, {b}"

    def _adjustment(self, frame: Frame) -> int:
        """What the prologue takes from the stack pointer after its pushes."""
        if not (frame.size or frame.calls or frame.is_dynamic):
            return 0
        pushed = 8 * (1 + len(frame.saved) + frame.has_pointer)
        return aligned(frame.size + pushed, 16) - pushed

    def prologue(self, frame: Frame) -> list[str]:
        lines, depth = [], 8
        for register in [RBP, *frame.saved] if frame.has_pointer else frame.saved:
            depth += 8
            lines.append(f"pushq {NAMES[register][8]}")
            if register == RBP or not frame.has_pointer:
                lines.append(f".cfi_def_cfa_offset {depth}")
            lines.append(f".cfi_offset {NAMES[register][8]}, {-depth}")
            if register == RBP and frame.has_pointer:
                lines += ["movq %rsp, %rbp", ".cfi_def_cfa_register %rbp"]
        if adjustment := self._adjustment(frame):
            lines.append(f"subq ${adjustment}, %rsp")
            if not frame.has_pointer:
                lines.append(f".cfi_def_cfa_offset {depth + adjustment}")
        if frame.align > 16:
            lines.append(f"andq $-{frame.align}, %rsp")
        if frame.is_dynamic:
            lines.append("movq %rsp, %r15")
        return lines

    def epilogue(self, frame: Frame) -> list[str]:
        depth = 8 * len(frame.saved)
        if frame.has_pointer:
            pops = [f"popq {NAMES[register][8]}" for register in reversed(frame.saved)]
            return [f"leaq {-depth}(%rbp), %rsp", *pops, "popq %rbp", ".cfi_def_cfa %rsp, 8"]
        lines = []
        if adjustment := self._adjustment(frame):
            lines += [f"addq ${adjustment}, %rsp", f".cfi_def_cfa_offset {depth + 8}"]
        for register in reversed(frame.saved):
            lines += [f"popq {NAMES[register][8]}", f".cfi_def_cfa_offset {depth}"]
            depth -= 8
        return lines
