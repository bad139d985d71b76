"""What x86-64 and i686 have in common: most patterns, moves, frames and the x87's results."""

from __future__ import annotations

from typing import Final

from druse.backends.native.calls import SHARED_PATTERNS
from druse.backends.native.code import FIRST_SLOT, Frame
from druse.backends.native.description import Target
from druse.backends.native.selector import Selector
from druse.backends.native.x86 import accesses, conditions, control, floats, integers, vectors
from druse.backends.native.x86.dialect import X86Dialect
from druse.backends.native.x86.operands import FRAME_TOP, Operand, in_frame, memory
from druse.backends.native.x86.registers import RAX, RBP, RDX, RSP, SUFFIX, XMM0
from druse.ir import ops
from druse.ir.nodes import Const, Value, const
from druse.ir.types import I1, I32, Type
from druse.target.calls import block_layout
from druse.target.images import aligned

SCALAR_MOVES: Final = {4: "movss", 8: "movsd", 16: "movups"}
_LONGEST_COPY_IN_LINE: Final = 128


class X86(Target):
    def __init__(self, word: Type, dialect: X86Dialect) -> None:
        super().__init__()
        self.word = word
        self.stack_pointer, self.frame_pointer = RSP, RBP
        self.landing_registers = [RAX, RDX]
        self.returns_sret = True
        self.incoming_offset = 2 * word.size

        self.patterns = {ops.ASM: dialect.select, ops.ASM_GOTO: dialect.select, **SHARED_PATTERNS}
        self.patterns.update({**accesses.PATTERNS, **conditions.PATTERNS, **control.PATTERNS})
        self.patterns.update({**floats.PATTERNS, **integers.PATTERNS, **vectors.PATTERNS})
        self.intrinsics = {**accesses.INTRINSICS, **control.INTRINSICS, **floats.INTRINSICS}
        for name, pattern in integers.INTRINSICS.items():
            self.intrinsics.update({f"{name}.i32": pattern, f"{name}.{word.name}": pattern})
        self.has_vector_pattern = vectors.has_pattern
        self.narrowest_comparison = 8
        self.jump, self.trap = "jmp {label}", "ud2"

    def _name(self, register: int) -> str:
        return self.names[register][self.word.size]

    # Calls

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
        if not passing.startswith("byval"):
            self.store_argument(s, self._outgoing(offset), value, passing)
            return
        size, done = block_layout(passing)[0], 0
        if size > _LONGEST_COPY_IN_LINE:
            self.copy_long_argument(s, offset, value, size)
            return
        for type in self.copy_types:
            while size - done >= type.size:
                held = s.new(type)
                accesses.load(s, held, type, memory(s, value, done))
                accesses.store_register(s, self._outgoing(offset + done), held, type)
                done += type.size

    def _outgoing(self, offset: int) -> Operand:
        return Operand(f"{offset}({self._name(RSP)})", [])

    def store_argument(self, s: Selector, to: Operand, value: Value, passing: str) -> None:
        if value.type.size < 4:
            extended = s.new(I32)
            self.pass_in_register(s, extended, value, passing)
            accesses.store_register(s, to, extended, I32)
        else:
            accesses.store(s, to, value)

    def copy_long_argument(self, s: Selector, offset: int, address: Value, size: int) -> None:
        raise NotImplementedError

    def load_parameter(self, s: Selector, register: int, type: Type, offset: int) -> None:
        accesses.load(s, register, type, Operand(in_frame(s, RBP, offset) + ")", []))

    # Spelling

    def slot_name(self, place: int, frame: Frame) -> str:
        base = self.base_pointer if frame.is_dynamic else RSP
        return f"{frame.spills + place - FIRST_SLOT}({self._name(base)})"

    def move(self, to: int, source: int, size: int, frame: Frame) -> str:
        a = self.slot_name(source, frame) if source >= FIRST_SLOT else self.names[source][size]
        b = self.slot_name(to, frame) if to >= FIRST_SLOT else self.names[to][size]
        low, high = min(to, source), max(to, source)
        if low >= FIRST_SLOT:
            return f"fldt {a}\nfstpt {b}"
        if low >= XMM0:
            return f"{SCALAR_MOVES[size] if high >= FIRST_SLOT else 'movaps'} {a}, {b}"
        if XMM0 <= high < FIRST_SLOT and min(size, self.word.size) == 4:
            return f"movd {a}, {b}"
        return f"mov{SUFFIX[min(size, self.word.size)]} {a}, {b}"

    def _adjustment(self, frame: Frame) -> int:
        """What the prologue takes from the stack pointer after its pushes."""
        if not (frame.size or frame.calls or frame.is_dynamic):
            return 0
        pushed = self.word.size * (1 + len(frame.saved) + frame.has_pointer)
        return aligned(frame.size + pushed, 16) - pushed

    def prologue(self, frame: Frame) -> list[str]:
        word, top, pointer = self.word.size, self._name(RSP), self._name(RBP)
        lines, depth, suffix = [], word, SUFFIX[word]
        for register in [RBP, *frame.saved] if frame.has_pointer else frame.saved:
            depth += word
            lines.append(f"push{suffix} {self._name(register)}")
            if register == RBP or not frame.has_pointer:
                lines.append(f".cfi_def_cfa_offset {depth}")
            lines.append(f".cfi_offset {self._name(register)}, {-depth}")
            if register == RBP and frame.has_pointer:
                lines += [f"mov{suffix} {top}, {pointer}", f".cfi_def_cfa_register {pointer}"]
        if adjustment := self._adjustment(frame):
            lines.append(f"sub{suffix} ${adjustment}, {top}")
            if not frame.has_pointer:
                lines.append(f".cfi_def_cfa_offset {depth + adjustment}")
        if not (frame.has_pointer or self.parameters_need_pointer):
            lines.append(f".set {FRAME_TOP}, {depth + adjustment - self.incoming_offset}")
        if frame.align > 16:
            lines.append(f"and{suffix} $-{frame.align}, {top}")
        if frame.is_dynamic:
            lines.append(f"mov{suffix} {top}, {self._name(self.base_pointer)}")
        return lines

    def epilogue(self, frame: Frame) -> list[str]:
        word, top, pointer = self.word.size, self._name(RSP), self._name(RBP)
        depth, suffix = word * len(frame.saved), SUFFIX[word]
        pops = [f"pop{suffix} {self._name(register)}" for register in reversed(frame.saved)]
        if frame.has_pointer:
            leave = [f"lea{suffix} {-depth}({pointer}), {top}", *pops, f"pop{suffix} {pointer}"]
            return [*leave, f".cfi_def_cfa {top}, {word}"]
        lines = []
        if adjustment := self._adjustment(frame):
            lines += [f"add{suffix} ${adjustment}, {top}", f".cfi_def_cfa_offset {depth + word}"]
        for pop in pops:
            lines += [pop, f".cfi_def_cfa_offset {depth}"]
            depth -= word
        return lines
