"""AArch64 under the AAPCS64: its registers, its variadic functions, and its patterns."""

from __future__ import annotations

from typing import Final

from druse.backends.native.aarch64 import accesses, conditions, floats, integers, registers
from druse.backends.native.aarch64.dialect import AArch64Dialect
from druse.backends.native.aarch64.registers import FP, LR, SP, V0, X8, X17, X28
from druse.backends.native.aarch64.spelling import ISA
from druse.backends.native.calls import SHARED_PATTERNS, require_variadic
from druse.backends.native.code import mask_of
from druse.backends.native.matching import is_general
from druse.backends.native.risc.accesses import store_register, transfer
from druse.backends.native.risc.control import Control, store_frame_address
from druse.backends.native.risc.description import RiscTarget
from druse.backends.native.risc.operands import FLOATS
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Function, Op, const
from druse.ir.types import I1, I8, I16, I32, I64, V128, Type
from druse.target.expansion import Expander
from druse.target.quad_floats import call_quad_routines

_ARGUMENTS: Final = 8  # registers of each kind
_INTEGER_SAVE_BYTES: Final = 8 * _ARGUMENTS
_SAVE_BYTES: Final = _INTEGER_SAVE_BYTES + 16 * _ARGUMENTS


class AArch64(RiscTarget):
    def __init__(self) -> None:
        super().__init__(ISA)
        self.names = registers.NAMES
        self.order = [*registers.TEMPORARIES, *registers.SAVED]
        self.order += [*registers.FLOAT_TEMPORARIES, *registers.SAVED_FLOATS]
        self.callee_saved = mask_of([*registers.SAVED, FP, LR, *registers.SAVED_FLOATS])
        self.stack_pointer, self.frame_pointer, self.base_pointer = SP, FP, X28
        self.link_register, self.call_register, self.sret_register = LR, X17, X8
        self.integer_results, self.float_results = list(range(16)), registers.FLOAT_TEMPORARIES
        self.integer_arguments = self.integer_results[:_ARGUMENTS]
        self.float_arguments = self.float_results[:_ARGUMENTS]
        self.landing_registers = [0, 1]
        self.aligns_pairs = self.chains_frames = True
        self.incoming_offset = 16
        self.save_area = _SAVE_BYTES

        dialect, control = AArch64Dialect(self), Control(self)
        self.patterns = {ops.ASM: dialect.select, ops.ASM_GOTO: dialect.select, **SHARED_PATTERNS}
        self.patterns.update({**accesses.PATTERNS, **conditions.PATTERNS, **control.patterns()})
        self.patterns.update({**floats.PATTERNS, **integers.PATTERNS})
        self.patterns[ops.VA_START] = self._start_arguments
        self.intrinsics = {**accesses.INTRINSICS, **floats.INTRINSICS, **integers.INTRINSICS}
        self.intrinsics.update(control.intrinsics())
        self.has_vector_pattern = floats.has_vector_pattern
        self.copy_types = [V128, I64, I32, I16, I8]
        self.jump, self.trap = "b {label}", "brk #1000"
        self.loop_alignment = ".p2align 3"

    def registers_for(self, type: Type) -> int:
        if is_general(type):
            return registers.GENERAL
        return registers.VECTORS if type.size > 8 else FLOATS

    def legalise(self, function: Function, expander: Expander) -> None:
        super().legalise(function, expander)
        call_quad_routines(function, expander.module)

    def within_reach(self, lines: list[str]) -> list[str]:
        return conditions.within_reach(lines)

    def tidy(self, s: Selector, register: int, type: Type, passing: str) -> None:
        if type is I1:
            s.update("and {0[4]}, {0[4]}, #1", [register])

    def save_variadic(self, s: Selector) -> list[int]:
        taken = s.parameters
        saved = [*self.integer_arguments[taken.integers :], *self.float_arguments[taken.floats :]]
        for register in saved:
            size = 8 if register < V0 else 16
            offset = 8 * register if register < V0 else _INTEGER_SAVE_BYTES + 16 * (register - V0)
            name, base = f"{{0[{size}]}}", self.name(s.base)
            s.emit(transfer(ISA, "str", name, base, s.save_area + offset, size), [register], 0)
        return saved

    def _start_arguments(self, s: Selector, op: Op) -> None:
        require_variadic(s)
        taken, state = s.parameters, op.args[0]
        store_frame_address(s, self, state, 0, FP, self.incoming_offset + taken.stack)
        store_frame_address(s, self, state, 8, s.base, s.save_area + _INTEGER_SAVE_BYTES)
        store_frame_address(s, self, state, 16, s.base, s.save_area + _SAVE_BYTES)
        for offset, size, count in ((24, 8, taken.integers), (28, 16, taken.floats)):
            left = s.reg(const(I32, size * (count - _ARGUMENTS)))
            store_register(ISA, s, state, offset, left, I32)
