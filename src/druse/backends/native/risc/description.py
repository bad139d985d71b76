"""Arguments, frames, constants and moves on a load-store machine of 64 bits.

From the caller's stack pointer down, a frame holds any unnamed arguments that came in registers,
the return address, the frame pointer, the other saved registers, and then what `Frame` lays out.
"""

from __future__ import annotations

from druse.backends.native.code import FIRST_SLOT, Frame, Inst
from druse.backends.native.description import Placement, Target
from druse.backends.native.matching import is_general, number_of
from druse.backends.native.risc.accesses import load, memory, store, transfer
from druse.backends.native.risc.operands import FIRST_FLOAT, Line
from druse.backends.native.risc.spelling import Spelling
from druse.backends.native.selector import Selector
from druse.backends.native.unit import refusal
from druse.ir.nodes import Const, Function, Op, Symbol, Value, const
from druse.ir.types import F80, I32, I64, Type
from druse.target.calls import block_layout
from druse.target.expansion import Expander
from druse.target.images import aligned


class RiscTarget(Target):
    def __init__(self, isa: Spelling) -> None:
        super().__init__()
        self.isa = isa
        self.link_register = 0  # counts as callee-saved, so that assembly may clobber it
        self.integer_arguments: list[int] = []
        self.float_arguments: list[int] = []
        # C uses the first few. Longer tuples, which only Druse's own code returns, go on.
        self.integer_results: list[int] = []
        self.float_results: list[int] = []
        self.sret_register = -1  # if it is not among the arguments'
        self.aligns_pairs = False  # the halves of an i128 start at an even register or slot
        self.chains_frames = False  # each function that calls sets the frame pointer up

    def name(self, register: int) -> str:
        return self.names[register][8]

    def legalise(self, function: Function, expander: Expander) -> None:
        for op in function.ops():
            if op.type is F80 or any(arg.type is F80 for arg in op.args):
                raise refusal("the type f80 on this target", op.pos)

    # Calls

    def place_arguments(self, types: list[Type], passing: list[str], fixed: int) -> Placement:
        placement, integers, floats = Placement(), self.integer_arguments, self.float_arguments
        for type, word in zip(types, passing, strict=True):
            if word.startswith("byval"):
                size, align = block_layout(word)
                placement.on_stack(aligned(size, 8), max(align, 8))
            elif word.startswith("sret") and self.sret_register >= 0:
                placement.in_register(self.sret_register)
            elif is_general(type):
                starts_pair = word == "low" and self.aligns_pairs
                placement.integers += placement.integers & starts_pair
                if placement.integers < len(integers):
                    placement.in_register(integers[placement.integers])
                    placement.integers += 1
                else:
                    placement.on_stack(8, 16 if starts_pair else 8)
            elif placement.floats < len(floats):
                placement.in_register(floats[placement.floats])
                placement.floats += 1
            else:
                placement.on_stack(max(type.size, 8), max(type.size, 8))
        return placement

    def place_results(self, types: list[Type]) -> list[int]:
        integers, floats = iter(self.integer_results), iter(self.float_results)
        return [next(integers if is_general(type) else floats) for type in types]

    def pass_in_register(self, s: Selector, register: int, value: Value, passing: str) -> None:
        if value.type.size >= 4 or passing not in ("sext", "zext"):
            s.move_value(register, value)
        elif isinstance(value, Const):
            s.move_value(register, const(I32, value.signed if passing == "sext" else value.value))
        else:
            self.isa.extend(s, register, value, I32, passing == "sext")

    def pass_on_stack(self, s: Selector, offset: int, value: Value, passing: str) -> None:
        isa, stack = self.isa, self.name(self.stack_pointer)
        if passing.startswith("byval"):
            self._copy_argument(s, offset, value, block_layout(passing)[0])
        elif value.type.is_int and value.type.size < 8:
            extended = s.new(I64)
            self.pass_in_register(s, extended, value, passing)
            s.emit(transfer(isa, isa.store(8, True), "{0[8]}", stack, offset, 8), [extended], 0)
        else:
            line = Line(s)
            line.before, place = isa.based(stack, offset, value.type.size)
            store(isa, line, value, value.type.size, place)

    def _copy_argument(self, s: Selector, offset: int, address: Value, size: int) -> None:
        isa, stack, done = self.isa, self.name(self.stack_pointer), 0
        for type in self.copy_types:
            mnemonic, name = isa.store(type.size, is_general(type)), f"{{0[{type.size}]}}"
            while size - done >= type.size:
                held = s.new(type)
                line = Line(s, held)
                load(isa, line, type, memory(isa, line, address, done, type.size))
                s.emit(transfer(isa, mnemonic, name, stack, offset + done, type.size), [held], 0)
                done += type.size

    def load_parameter(self, s: Selector, register: int, type: Type, offset: int) -> None:
        line = Line(s, register)
        base = self.name(self.frame_pointer)
        line.before, place = self.isa.based(base, s.frame.pushed + offset, type.size)
        load(self.isa, line, type, place)

    def call(self, s: Selector, op: Op, placement: Placement, is_tail: bool) -> Inst:
        callee = op.args[0]
        if isinstance(callee, Function):
            return s.emit(self.isa.call(s, callee, is_tail), [], 0)
        return s.emit(self.isa.call(s, self.name(self.call_register), is_tail), [], 0)

    # Spelling

    def constant(self, s: Selector, value: Value) -> str:
        isa = self.isa
        if isinstance(value, Symbol):
            find = isa.near_address if s.unit.is_near(value) else isa.far_address
            return find("{0[8]}", s.unit.name(value))
        if not isinstance(value, Const):
            base, offset = s.addresses[value]
            return isa.add("{0[8]}", self.name(base), offset)
        number = number_of(value)
        return isa.float_constant(s, value) if number is None else isa.number("{0[8]}", number)

    def move(self, to: int, source: int, size: int, frame: Frame) -> str:
        isa, register, slot = self.isa, min(to, source), max(to, source)
        if slot < FIRST_SLOT:
            return isa.copy(to, source, size)
        is_integer = register < FIRST_FLOAT
        mnemonic = isa.store(size, is_integer) if slot == to else isa.load(size, is_integer)
        base = self.name(self.base_pointer if frame.is_dynamic else self.stack_pointer)
        offset = frame.spills + slot - FIRST_SLOT
        return transfer(isa, mnemonic, self.names[register][size], base, offset, size)

    # Frames

    def _is_linked(self, frame: Frame) -> bool:
        return frame.has_pointer or (frame.calls and self.chains_frames)

    def _saved(self, frame: Frame) -> list[int]:
        """From the highest address down."""
        first = [self.link_register] * (frame.calls or frame.has_pointer)
        first += [self.frame_pointer] * self._is_linked(frame)
        return list(dict.fromkeys(first + frame.saved))

    def _steps(self, frame: Frame) -> tuple[int, int]:
        """What the prologue takes from the stack pointer before it saves registers, and after."""
        saved, rest = (
            aligned(frame.pushed + 8 * len(self._saved(frame)), 16),
            aligned(frame.size, 16),
        )
        if saved + rest <= self.isa.near_frame and frame.align <= 16:
            return saved + rest, 0
        return saved, rest

    def _transfer_saved(self, frame: Frame, is_load: bool) -> list[str]:
        isa, pending, lines = self.isa, self._saved(frame)[::-1], []
        offset = self._steps(frame)[0] - frame.pushed
        while pending:
            register = pending.pop()
            offset -= 8
            text = isa.transfer_pair(is_load, pending[-1], register, offset - 8) if pending else ""
            if text:
                pending.pop()
                offset -= 8
            else:
                is_integer = register < FIRST_FLOAT
                mnemonic = isa.load(8, is_integer) if is_load else isa.store(8, is_integer)
                stack = self.name(self.stack_pointer)
                text = transfer(isa, mnemonic, self.name(register), stack, offset, 8)
            lines.append(text)
        return lines

    def prologue(self, frame: Frame) -> list[str]:
        isa, (first, rest) = self.isa, self._steps(frame)
        stack, pointer = self.name(self.stack_pointer), self.name(self.frame_pointer)
        lines = [isa.add(stack, stack, -first), f".cfi_def_cfa_offset {first}"] if first else []
        lines += self._transfer_saved(frame, False)
        for count, register in enumerate(self._saved(frame), 1):
            lines.append(f".cfi_offset {self.name(register)}, {-frame.pushed - 8 * count}")
        above = frame.pushed + self.incoming_offset
        if self._is_linked(frame):
            lines.append(isa.add(pointer, stack, first - above))
        if frame.has_pointer:
            lines.append(f".cfi_def_cfa {pointer}, {above}")
        if frame.align > 16:
            lines.append(isa.add(isa.scratch, stack, -rest))
            lines.append(isa.align_down(stack, isa.scratch, frame.align))
        elif rest:
            lines += self._move_stack(frame, -rest, first + rest)
        if frame.is_dynamic:
            lines.append(isa.add(self.name(self.base_pointer), stack, 0))
        return lines

    def _move_stack(self, frame: Frame, step: int, depth: int) -> list[str]:
        stack = self.name(self.stack_pointer)
        lines = [self.isa.add(stack, stack, step)]
        return lines if frame.has_pointer else [*lines, f".cfi_def_cfa_offset {depth}"]

    def epilogue(self, frame: Frame) -> list[str]:
        isa, (first, rest), stack = self.isa, self._steps(frame), self.name(self.stack_pointer)
        lines = []
        if frame.has_pointer:
            above = frame.pushed + self.incoming_offset
            if rest or frame.is_dynamic or frame.align > 16:
                lines.append(isa.add(stack, self.name(self.frame_pointer), above - first))
            lines.append(f".cfi_def_cfa {stack}, {first}")
        elif rest:
            lines += self._move_stack(frame, rest, first)
        lines += self._transfer_saved(frame, True)
        lines += [f".cfi_restore {self.name(register)}" for register in self._saved(frame)]
        return [*lines, isa.add(stack, stack, first), ".cfi_def_cfa_offset 0"] if first else lines
