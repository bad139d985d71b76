"""Builds instructions that name all their operands, and finds what their operands hide."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import Inst
from druse.backends.native.matching import number_of
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value

FIRST_FLOAT: Final = 32  # general registers come before it
FLOATS: Final = 0xFFFFFFFF << FIRST_FLOAT


class Line:
    """The registers of one instruction, gathered while its text is put together."""

    __slots__ = ("before", "defs", "regs", "s")

    def __init__(self, s: Selector, *results: int) -> None:
        self.s = s
        self.regs = list(results)
        self.defs = len(results)
        self.before = ""  # lines that prepare an operand in the scratch register

    def name(self, register: int, size: int = 8) -> str:
        self.regs.append(register)
        return f"{{{len(self.regs) - 1}[{size}]}}"

    def of(self, value: Value, size: int = 8) -> str:
        return self.name(self.s.reg(value), size)

    def or_zero(self, value: Value, zero: str, size: int = 8) -> str:
        """`zero` names the register that reads as such."""
        return zero if number_of(value) == 0 else self.of(value, size)

    def emit(self, text: str) -> Inst:
        return self.s.emit(self.before + text, self.regs, self.defs)


def compute(s: Selector, op: Op, mnemonic: str, values: list[Value], size: int = 8) -> None:
    """`mnemonic result, values`, with all in registers of one size."""
    line = Line(s, s.result(op))
    sources = ", ".join([line.of(value, size) for value in values])
    line.emit(f"{mnemonic} {{0[{size}]}}, {sources}")


def constant_last(op: Op) -> tuple[Value, Value]:
    """The operands of a commutative operation."""
    left, right = op.args
    return (right, left) if isinstance(left, Const) else (left, right)


def exact_log(number: int) -> int:
    """Or -1, unless it is a power of two."""
    return number.bit_length() - 1 if number > 0 and not number & number - 1 else -1


def is_loaded(s: Selector, value: Value) -> bool:
    """Whether its register is filled by an instruction that loads, and not from a variable."""
    return isinstance(value, Op) and value.code is ops.LOAD and value.args[0] not in s.variables
