"""What the shared path asks of a target: its registers, its ABI, its patterns and its spelling."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from druse.backends.native.code import NO_PLACE, Frame, Inst
from druse.ir.nodes import Function, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import I64, Type
from druse.target.expansion import Expander
from druse.target.images import aligned

if TYPE_CHECKING:
    from druse.backends.native.selector import Selector

Pattern = Callable[["Selector", Op], None]


class Placement:
    """Where each argument travels: in a register or, if that is `NO_PLACE`, at a stack offset."""

    __slots__ = ("floats", "integers", "offsets", "registers", "stack")

    def __init__(self) -> None:
        self.registers: list[int] = []
        self.offsets: list[int] = []
        self.integers = 0  # registers taken so far
        self.floats = 0
        self.stack = 0  # bytes taken so far

    def in_register(self, register: int) -> None:
        self.registers.append(register)
        self.offsets.append(0)

    def on_stack(self, size: int, align: int) -> None:
        offset = aligned(self.stack, align)
        self.registers.append(NO_PLACE)
        self.offsets.append(offset)
        self.stack = offset + size


class Target:
    """Upper bits of a register that its value's type leaves over are undefined; an i1 is 0 or 1."""

    def __init__(self) -> None:
        self.word: Type = I64  # wider integers are split
        self.names: list[tuple[str, ...]] = []  # of each register, indexed by size in bytes
        self.order: list[int] = []  # those to hand out, the cheapest first
        self.callee_saved = 0  # a mask
        self.stack_pointer = 0
        self.frame_pointer = 0
        self.base_pointer = 0  # stands for the stack pointer in a function that moves that
        self.call_register = 0  # holds the address for an indirect call; no argument, not saved
        self.landing_registers: list[int] = []  # what the unwinder passes
        self.returns_sret = False  # the address of a result in memory is also returned
        self.incoming_offset = 0  # from the frame pointer to the first argument on the stack
        self.parameters_need_pointer = True  # those on the stack are found only by the frame's
        self.save_area = 0  # bytes of frame for the registers of a variadic function

        self.patterns: dict[Opcode, Pattern] = {}
        # By the name's word after `llvm.`, or by the whole rest of it. All others are expanded.
        self.intrinsics: dict[str, Pattern] = {}
        self.free_truncation = True
        self.narrowest_comparison = 32  # bits; all other narrow operands are extended to 32
        # Which operations on vectors have patterns. With None, a v128 becomes an i128.
        self.has_vector_pattern: Callable[[Op], bool] | None = None
        # Each may replace an operation by others, as for `Expander.rewrite`.
        self.rewrites: dict[Opcode, Callable[[Expander, Op], Value | None]] = {}
        self.copy_types: list[Type] = []  # for copies in line, the widest first
        self.allows_misalignment = True

        self.jump = ""  # to {label}
        self.trap = ""
        self.function_alignment = ".p2align 4"
        self.loop_alignment = ".p2align 4"

    def registers_for(self, type: Type) -> int:
        """A mask. With none, every value of the type lives in a spill slot."""
        raise NotImplementedError

    def size_of(self, type: Type) -> int:
        """The bytes that moves and spills of such a value keep: 4, 8 or 16."""
        return self.word.size if type.name == "ptr" else max(type.size, 4)

    def legalise(self, function: Function, expander: Expander) -> None:
        """Rewrites what it has no pattern for, before wide integers are split."""

    def place_arguments(self, types: list[Type], passing: list[str], fixed: int) -> Placement:
        """`fixed` counts the named arguments of a variadic call, or is -1."""
        raise NotImplementedError

    def place_results(self, types: list[Type]) -> list[int]:
        """A register for each, or `NO_PLACE` where `take_result` and `give_result` do the work."""
        raise NotImplementedError

    def take_result(self, s: Selector, register: int, type: Type) -> None:
        raise NotImplementedError

    def give_result(self, s: Selector, value: Value) -> None:
        raise NotImplementedError

    def pass_in_register(self, s: Selector, register: int, value: Value, passing: str) -> None:
        """Extends it as `passing` asks."""
        raise NotImplementedError

    def pass_on_stack(self, s: Selector, offset: int, value: Value, passing: str) -> None:
        """With `byval`, copies what `value` points to. It may use any register but call nothing."""
        raise NotImplementedError

    def allows_tail_call(self, s: Selector, op: Op, placement: Placement) -> bool:
        return not placement.stack

    def pass_over_parameter(self, s: Selector, offset: int, value: Value, passing: str) -> None:
        """As `pass_on_stack`, for a tail call: where this function's own arguments were."""
        raise NotImplementedError

    def load_parameter(self, s: Selector, register: int, type: Type, offset: int) -> None:
        """From this far above the frame pointer."""
        raise NotImplementedError

    def tidy(self, s: Selector, register: int, type: Type, passing: str) -> None:
        """Brings a value that other code has made to the form that the patterns rely on."""

    def save_variadic(self, s: Selector) -> list[int]:
        """Fills the save area, first thing in the function. Gives the registers that it read."""
        return []

    def call(self, s: Selector, op: Op, placement: Placement, is_tail: bool) -> Inst:
        """Emits the instruction. The caller adds its kind, its arguments and its results."""
        raise NotImplementedError

    def constant(self, s: Selector, value: Value) -> str:
        """Text that puts a constant, a symbol or a frame address in operand 0. It keeps flags.

        It is empty if that takes another register, and `compute_constant` is then asked.
        """
        raise NotImplementedError

    def compute_constant(self, s: Selector, value: Value) -> int:
        """Emits what fills a new register with it, and keeps flags."""
        raise NotImplementedError

    def finish_selection(self, s: Selector) -> None:
        """Sees the whole function's code, before its registers are allocated."""

    def move(self, to: int, source: int, size: int, frame: Frame) -> str:
        """Between places, of any two kinds. It keeps flags and every allocatable register."""
        raise NotImplementedError

    def slot_name(self, place: int, frame: Frame) -> str:
        """A spill slot as an operand, if any instruction takes one."""
        return ""

    def prologue(self, frame: Frame) -> list[str]:
        raise NotImplementedError

    def epilogue(self, frame: Frame) -> list[str]:
        """Up to the return. The caller saves and restores the state of the unwind table."""
        raise NotImplementedError

    def ret(self, s: Selector) -> str:
        return "ret"

    def within_reach(self, lines: list[str]) -> list[str]:
        """A function's text, with the branches replaced that may not reach their labels."""
        return lines

    def file_ending(self) -> list[str]:
        return []
