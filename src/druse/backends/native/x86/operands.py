"""Operands that may be a register, memory or an immediate, and instructions that take one."""

from __future__ import annotations

from typing import Final

from druse.backends.native.addresses import Address, match_address
from druse.backends.native.code import Inst
from druse.backends.native.selector import Selector
from druse.ir.nodes import Const, Op, Symbol, Value
from druse.ir.types import I1, PTR, Type
from druse.target.constants import constant_bytes

SCALES: Final = (1, 2, 4, 8)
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
    if not isinstance(value, Const) or not (value.type.is_int or value.type is PTR):
        return None
    number: int = value.value if value.type is I1 else value.signed
    return number if -(1 << 31) <= number < 1 << 31 else None


def register(reg: int, size: int) -> Operand:
    return Operand(f"{{A[{size}]}}", [reg], True)


def pooled(s: Selector, data: bytes) -> str:
    return f"{s.unit.pooled(data)}(%rip)"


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
    in_frame = s.addresses.get(base)
    regs = []
    if in_frame is not None and abs(in_frame[1] + offset) < 1 << 31:
        text = f"{in_frame[1] + offset}({s.target.names[in_frame[0]][word]}"
    elif (
        isinstance(base, Symbol)
        and address.index is None
        and abs(offset) < _NEAR_SYMBOL
        and s.unit.is_near(base)
    ):
        return Operand(f"{s.unit.name(base)}{f'{offset:+}' if offset else ''}(%rip)", [])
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
        return Operand(pooled(s, constant_bytes(value)), [])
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
