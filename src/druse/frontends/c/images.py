"""The bytes of an object whose contents are known before the program runs."""

from __future__ import annotations

import re
from typing import Final

from druse.frontends.c.initialisers import Item
from druse.ir import ops
from druse.ir.nodes import Const, Global, Op, Symbol, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import F80, I64, PTR, Type
from druse.target.constants import constant_bytes

_NOT_MOSTLY_ZERO: Final = re.compile(rb"[^\0]+(?:\0{1,64}[^\0]+)*")
_SAME_ADDRESS: Final[tuple[Opcode, ...]] = (ops.PTRTOINT, ops.INTTOPTR)
_RESIZES: Final[tuple[Opcode, ...]] = (ops.TRUNC, ops.ZEXT, ops.SEXT)
_SIGNS: Final = {ops.ADD: 1, ops.SUB: -1, ops.PTRDIFF: -1}

Address = tuple[Symbol | None, int]


class Image:
    def __init__(self, word: Type) -> None:
        self.word = word  # as wide as an address
        self.data = bytearray()
        self.addresses: dict[int, tuple[Symbol, int]] = {}

    def write(self, offset: int, data: bytes) -> None:
        if self.addresses and offset < len(self.data):
            for at in range(offset - self.word.size + 1, offset + len(data)):
                self.addresses.pop(at, None)
        if offset > len(self.data):
            self.data += bytes(offset - len(self.data))
        self.data[offset : offset + len(data)] = data

    def take(self, item: Item, value: Value) -> bool:
        """Stores the value of a scalar, if that is known."""
        if item.bits is not None:
            if isinstance(value, Const):
                self._write_bits(8 * item.offset + item.bits.bit, item.bits.width, value.value)
            return isinstance(value, Const)
        if (data := _known_bytes(value)) is not None:
            self.write(item.offset, data[: item.type.size])
            return True
        address = _address(value, self.word) if value.type in (PTR, self.word) else None
        if address is None:
            return False
        symbol, addend = address[0], const(self.word, address[1]).signed
        self.write(item.offset, constant_bytes(const(self.word, 0 if symbol else addend)))
        if symbol is not None:
            self.addresses[item.offset] = symbol, addend
        return True

    def fill(self, variable: Global) -> None:
        variable.size = max(variable.size, len(self.data))
        start = 0
        for end in [*sorted(self.addresses), len(self.data)]:
            for run in _NOT_MOSTLY_ZERO.finditer(self.data, start, end):
                variable.contents.append((run.start(), bytes(run[0])))
            if end in self.addresses:
                symbol, addend = self.addresses[end]
                variable.contents.append((end, symbol))
                variable.addends.update({end: addend} if addend else {})
            start = end + self.word.size

    def _write_bits(self, bit: int, width: int, value: int) -> None:
        start, end = bit // 8, (bit + width + 7) // 8
        mask = ((1 << width) - 1) << bit % 8
        bits = int.from_bytes(self.data[start:end], "little") & ~mask | value << bit % 8 & mask
        self.write(start, bits.to_bytes(end - start, "little"))


def _known_bytes(value: Value) -> bytes | None:
    """Floats that no constant holds are loaded from literals, and may be negated."""
    if isinstance(value, Const):
        return constant_bytes(value)
    if not isinstance(value, Op) or not value.type.is_float:
        return None
    if value.code is ops.FNEG and (data := _known_bytes(value.args[0])) is not None:
        negated = bytearray(data)
        negated[9 if value.type is F80 else -1] ^= 0x80
        return bytes(negated)
    source = value.args[0] if value.code is ops.LOAD and not value.attr.offset else None
    if isinstance(source, Global) and "constant" in source.flags and len(source.contents) == 1:
        offset, held = source.contents[0]
        if not offset and isinstance(held, bytes) and len(held) == value.type.size:
            return held
    return None


def _address(value: Value, word: Type) -> Address | None:
    """As a symbol and an addend, or a number alone."""
    if isinstance(value, Const):
        return None, value.signed
    if isinstance(value, Symbol):
        return None if "thread_local" in value.flags else (value, 0)
    if not isinstance(value, Op) or not value.args or value.type.size < word.size:
        return None
    if (left := _address(value.args[0], word)) is None:
        return None
    if value.code in _SAME_ADDRESS or (value.code in _RESIZES and word is not I64):
        return left
    if value.code is ops.FIELD:
        return left[0], left[1] + value.attr.bytes
    if value.code not in _SIGNS or (right := _address(value.args[1], word)) is None:
        return None
    total = left[1] + _SIGNS[value.code] * right[1]
    if right[0] is None or (left[0] is None and value.code is ops.ADD):
        return left[0] or right[0], total
    return (None, total) if left[0] is right[0] and value.code is not ops.ADD else None
