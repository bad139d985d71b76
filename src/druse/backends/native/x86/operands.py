"""Operands that may be a register, memory or an immediate, and instructions that take one."""

from __future__ import annotations

from typing import Final

from druse.backends.native.addresses import Address, match_address
from druse.backends.native.code import Inst
from druse.backends.native.matching import number_of
from druse.backends.native.selector import Selector
from druse.ir.nodes import Const, Op, Symbol, Value
from druse.ir.types import I64, PTR, Type
from druse.target.constants import constant_bytes

SCALES: Final = (1, 2, 4, 8)
# Each prologue without a frame pointer sets it to how far above the stack pointer that would be.
FRAME_TOP: Final = ".Lframe"
_NEAR_SYMBOL: Final = 1 << 24  # a larger offset might take the sum out of reach


class Operand:
    """In `text`, `{A` and `{B` begin the names of its first and second register."""

    __slots__ = ("is_register", "regs", "text")

    def __init__(self, text: str, regs: list[int], is_register: bool = False) -> None:
        self.text = text
        self.regs = regs
        self.is_register = is_register

    def at(self, first: int) -> str:
        """Its text, if its registers are the instruction's from number `first`."""
        if not self.regs:
            return self.text
        return self.text.replace("{A", f"{{{first}").replace("{B", f"{{{first + 1}")


def width(s: Selector, type: Type) -> int:
    """The bytes that it takes in memory."""
    return s.target.word.size if type is PTR else type.size


def immediate(value: Value) -> int | None:
    number = number_of(value)
    return number if number is not None and -(1 << 31) <= number < 1 << 31 else None


def register(reg: int, size: int) -> Operand:
    return Operand(f"{{A[{size}]}}", [reg], True)


def global_table(s: Selector) -> int:
    """The register through which 32-bit code finds its data, wherever it is loaded."""
    if not s.global_table:
        s.global_table = s.new(PTR)
    return s.global_table


def near(s: Selector, name: str) -> Operand:
    """What a label of this executable or library stands for."""
    if s.target.word is I64:
        return Operand(f"{name}(%rip)", [])
    return Operand(f"{name}@GOTOFF({{A[4]}})", [global_table(s)])


def pooled(s: Selector, data: bytes) -> Operand:
    return near(s, s.unit.pooled(data))


def in_frame(s: Selector, base: int, offset: int) -> str:
    """An address, less its closing bracket."""
    names, word = s.target.names, s.target.word.size
    if base == s.target.frame_pointer and not s.frame.has_pointer:
        return f"{offset}+{FRAME_TOP}({names[s.target.stack_pointer][word]}"
    return f"{offset}({names[base][word]}"


def memory(s: Selector, value: Value, offset: int = 0) -> Operand:
    return at_address(s, match_address(s, value, offset, SCALES))


def accessed(s: Selector, op: Op) -> Operand:
    """What a load or a store reaches."""
    if op.attr.segment:
        text = f"%{op.attr.segment}:{op.attr.offset}({{A[{s.target.word.size}]}})"
        return Operand(text, [s.reg(op.args[0])])
    return memory(s, op.args[0], op.attr.offset)


def at_address(s: Selector, address: Address) -> Operand:
    base, offset, word = address.base, address.offset, s.target.word.size
    slot = s.addresses.get(base)
    regs = []
    if slot is not None and abs(slot[1] + offset) < 1 << 31:
        text = in_frame(s, slot[0], slot[1] + offset)
    elif (
        isinstance(base, Symbol)
        and (address.index is None or word == 4)
        and abs(offset) < _NEAR_SYMBOL
        and s.unit.is_near(base)
    ):
        name, step = s.unit.name(base), f"{offset:+}" if offset else ""
        if word == 8:
            return Operand(f"{name}{step}(%rip)", [])
        regs.append(global_table(s))
        text = f"{name}@GOTOFF{step}({{A[4]}}"
    else:
        regs.append(s.reg(base))
        text = f"{offset or ''}({{A[{word}]}}"
    if address.index is not None:
        text += f",{{{'AB'[len(regs)]}[{word}]}},{address.scale}"
        regs.append(s.reg(address.index))
    return Operand(text + ")", regs)


def register_or_memory(s: Selector, value: Value, size: int) -> Operand:
    """For an instruction that reads `size` bytes."""
    load = s.foldable_load(value)
    if load is not None and width(s, value.type) >= size:
        return accessed(s, load)
    if isinstance(value, Const) and value.type.is_float:
        return pooled(s, constant_bytes(value))
    return register(s.reg(value), size)


def any_operand(s: Selector, value: Value, size: int) -> Operand:
    number = immediate(value)
    return register_or_memory(s, value, size) if number is None else Operand(f"${number}", [])


def produce(s: Selector, mnemonic: str, source: Operand, to: int, size: int) -> Inst:
    """`mnemonic source, to`, which does not read `to`."""
    inst = s.emit(f"{mnemonic} {source.at(1)}, {{0[{size}]}}", [to, *source.regs])
    inst.memory = 2 if source.is_register else 0
    return inst


def combine(s: Selector, mnemonic: str, source: Operand, to: int, size: int) -> Inst:
    """`mnemonic source, to`, which changes `to`."""
    inst = s.update(f"{mnemonic} {source.at(1)}, {{0[{size}]}}", [to, *source.regs])
    inst.memory = 2 if source.is_register else 0
    return inst


def ordered(s: Selector, op: Op) -> tuple[Value, Value]:
    """The operands of a commutative operation, with the better one to overwrite first."""
    left, right = op.args
    return (right, left) if s.eagerness(right, op) > s.eagerness(left, op) else (left, right)
