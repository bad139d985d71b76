"""Operands of x86-64 instructions, in AT&T's syntax."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.jit.expressions import BadAssembly, Expression, parse_expression

GENERAL: Final = 0
VECTOR: Final = 1
STACKED: Final = 2  # a register of the x87
IMMEDIATE: Final = 3
MEMORY: Final = 4

NO_REGISTER: Final = -1
RIP: Final = 16
SEGMENTS: Final = {"es": 0x26, "cs": 0x2E, "ss": 0x36, "ds": 0x3E, "fs": 0x64, "gs": 0x65}

_ZERO: Final = Expression(0)
_ADDRESS: Final = re.compile(
    r"(?:%(\w\w)\s*:)?(.*?)(?:\(\s*(?=[%,])(%\w+)?\s*(?:,\s*(%\w+)\s*(?:,\s*(\d)\s*)?)?\))?"
)
_SCALES: Final = {"1": 0, "2": 1, "4": 2, "8": 3}
_PIECE: Final = re.compile(r"""(?:"[^"\\]*(?:\\.[^"\\]*)*"|'\\?.'?|\([^()]*\)|[^,])*""")


class Operand:
    """`number` is a register's, or that of an address's base."""

    def __init__(self, kind: int, number: int = NO_REGISTER, size: int = 0) -> None:
        self.kind = kind
        self.number = number
        self.size = size  # of a general register, or of those in an address
        self.index = NO_REGISTER
        self.shift = 0
        self.segment = 0
        self.value = _ZERO
        self.is_high_byte = False


def _registers() -> dict[str, Operand]:
    found = {"%st": Operand(STACKED, 0), "%rip": Operand(MEMORY, RIP, 8)}
    for number, word in enumerate(("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")):
        byte = word.removesuffix("x") + "l"
        for size, name in ((1, byte), (2, word), (4, f"e{word}"), (8, f"r{word}")):
            found[f"%{name}"] = Operand(GENERAL, number, size)
        for size, ending in ((1, "b"), (2, "w"), (4, "d"), (8, "")):
            found[f"%r{number + 8}{ending}"] = Operand(GENERAL, number + 8, size)
        found[f"%st({number})"] = Operand(STACKED, number)
    for number in range(16):
        found[f"%xmm{number}"] = Operand(VECTOR, number)
    for number, letter in enumerate("acdb", 4):
        high = found[f"%{letter}h"] = Operand(GENERAL, number, 1)
        high.is_high_byte = True
    return found


_REGISTERS: Final = _registers()


def split_operands(text: str) -> list[str]:
    if "(" not in text and '"' not in text and "'" not in text:
        return [each.strip() for each in text.split(",")] if text else []
    pieces, at = [], 0
    while at <= len(text):
        found = _PIECE.match(text, at)
        assert found is not None
        pieces.append(found[0].strip())
        at = found.end() + 1
    return pieces


def parse_operand(text: str, constants: dict[str, int]) -> Operand:
    if text.startswith("$"):
        operand = Operand(IMMEDIATE)
        operand.value = parse_expression(text[1:], constants)
        return operand
    if text.startswith("%") and ":" not in text:
        operand = _register(text)
        if operand.number == RIP:
            raise BadAssembly("%rip can only be the base of an address")
        return operand
    found = _ADDRESS.fullmatch(text)
    if found is None or not text or (found[1] and found[1].lower() not in SEGMENTS):
        raise BadAssembly(f"'{text}' is not an operand")
    operand = Operand(MEMORY, NO_REGISTER, 8)
    operand.segment = SEGMENTS[found[1].lower()] if found[1] else 0
    if found[2].strip():
        operand.value = parse_expression(found[2], constants)
    registers = [_register(each) for each in (found[3], found[4]) if each]
    if registers:
        operand.size = registers[0].size
        operand.number = registers[0].number if found[3] else NO_REGISTER
        operand.index = registers[-1].number if found[4] else NO_REGISTER
    operand.shift = _SCALES.get(found[5] or "1", -1)
    is_sized = operand.size >= 4 and all(each.size == operand.size for each in registers)
    is_indexable = operand.index not in (4, RIP) and (operand.number != RIP or not found[4])
    if operand.shift < 0 or not (is_sized and is_indexable):
        raise BadAssembly(f"'{text}' is not an address")
    return operand


def _register(name: str) -> Operand:
    register = _REGISTERS.get(name) or _REGISTERS.get(name.lower().replace(" ", ""))
    if register is None:
        raise BadAssembly(f"it does not know the register '{name}'")
    return register
