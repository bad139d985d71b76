"""RV64GC under the ABI lp64d: its registers, its variadic functions, and its patterns."""

from __future__ import annotations

from druse.backends.native.calls import SHARED_PATTERNS, require_variadic
from druse.backends.native.code import mask_of
from druse.backends.native.matching import is_general
from druse.backends.native.risc.control import Control, store_frame_address
from druse.backends.native.risc.description import RiscTarget
from druse.backends.native.risc.operands import FLOATS
from druse.backends.native.riscv import accesses, arithmetic, conditions, registers
from druse.backends.native.riscv.dialect import RiscVDialect
from druse.backends.native.riscv.registers import ARGUMENTS, FLOAT_ARGUMENTS, FP, RA, S11, SP, T2
from druse.backends.native.riscv.spelling import ISA
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Function, Op
from druse.ir.types import I1, I8, I16, I32, I64, Type
from druse.target.expansion import Expander
from druse.target.images import aligned
from druse.target.quad_floats import soften_function


class RiscV64(RiscTarget):
    def __init__(self) -> None:
        super().__init__(ISA)
        self.names = registers.NAMES
        self.integer_arguments, self.float_arguments = ARGUMENTS, FLOAT_ARGUMENTS
        self.integer_results = ARGUMENTS + registers.TEMPORARIES
        self.float_results = FLOAT_ARGUMENTS + registers.FLOAT_TEMPORARIES
        self.order = [*self.integer_results, *registers.SAVED]
        self.order += [*self.float_results, *registers.SAVED_FLOATS]
        self.callee_saved = mask_of([*registers.SAVED, RA, *registers.SAVED_FLOATS])
        self.stack_pointer, self.frame_pointer, self.base_pointer = SP, FP, S11
        self.link_register, self.call_register = RA, T2
        self.landing_registers = ARGUMENTS[:2]

        dialect, control = RiscVDialect(self), Control(self)
        self.patterns = {ops.ASM: dialect.select, ops.ASM_GOTO: dialect.select, **SHARED_PATTERNS}
        self.patterns.update({**accesses.PATTERNS, **arithmetic.PATTERNS, **conditions.PATTERNS})
        self.patterns.update({**control.patterns(), ops.VA_START: self._start_arguments})
        self.intrinsics = {**accesses.INTRINSICS, **arithmetic.INTRINSICS, **control.intrinsics()}
        self.free_truncation = self.allows_misalignment = False
        self.copy_types = [I64, I32, I16, I8]
        self.jump, self.trap = "j {label}", "ebreak"
        self.function_alignment, self.loop_alignment = ".p2align 2", ".p2align 1"

    def registers_for(self, type: Type) -> int:
        return registers.GENERAL if is_general(type) else FLOATS

    def size_of(self, type: Type) -> int:
        """An integer is moved whole, so that extending one is often just a move."""
        return 8 if is_general(type) else type.size

    def legalise(self, function: Function, expander: Expander) -> None:
        super().legalise(function, expander)
        soften_function(function, expander.module)

    def within_reach(self, lines: list[str]) -> list[str]:
        return conditions.within_reach(lines)

    def tidy(self, s: Selector, register: int, type: Type, passing: str) -> None:
        if type is I1:
            s.update("andi {0[8]}, {0[8]}, 1", [register])
        elif type is I32 and passing != "sext":
            s.update("sext.w {0[8]}, {0[8]}", [register]).other = "sext.w {0[8]}, {1[8]}"

    def save_variadic(self, s: Selector) -> list[int]:
        """Just below the arguments on the stack, so that all lie in one row."""
        saved = ARGUMENTS[s.parameters.integers :]
        s.frame.pushed = aligned(8 * len(saved), 16)
        for index, register in enumerate(saved):
            s.emit(f"sd {{0[8]}}, {s.frame.pushed - 8 * (len(saved) - index)}(s0)", [register], 0)
        return saved

    def _start_arguments(self, s: Selector, op: Op) -> None:
        require_variadic(s)
        saved = 8 * (len(ARGUMENTS) - s.parameters.integers)
        offset = aligned(saved, 16) - saved + s.parameters.stack
        store_frame_address(s, self, op.args[0], 0, FP, offset)
