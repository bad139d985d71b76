"""RISC-V's lp64d: floats in their own registers while those last, and all else as 8-byte words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from druse.frontends.c import types
from druse.frontends.c.abi.passing import (
    Convention,
    Passing,
    Pieces,
    extended,
    own_value,
    take_from_stack,
    through_memory,
    whole,
    widened,
    words,
)
from druse.frontends.c.types import CType
from druse.ir.nodes import Value
from druse.ir.types import I32, I64, INT_OF_BITS

if TYPE_CHECKING:
    from druse.frontends.c.context import Context

_REGISTERS: Final = 8  # of each kind
_LARGEST_IN_WORDS: Final = 16


class RiscV(Convention):
    def __init__(self) -> None:
        self._words = 0  # in general registers, and then on the stack
        self._floats = 0

    def result(self, type: CType) -> Passing:
        if type.kind == types.NOTHING or (not type.is_in_memory and type.size <= 8):
            return widened(type)
        if pieces := _flattened(type):
            return Passing(type, pieces)
        if type.size == 4:  # as an i32, a tail call would take its sign to be extended
            return Passing(type, [(0, I64)])
        if type.size <= _LARGEST_IN_WORDS:
            return Passing(type, words(type.size))
        self._words += 1
        return through_memory(type)

    def argument(self, type: CType, is_named: bool) -> Passing:
        pieces = _flattened(type) if is_named else []
        floats = len([carrier for _, carrier in pieces if carrier.is_float])
        has_word = floats == len(pieces) or self._words < _REGISTERS
        if pieces and self._floats + floats <= _REGISTERS and has_word:
            self._floats += floats
            self._words += len(pieces) - floats
            return Passing(type, pieces)
        if type.size > _LARGEST_IN_WORDS:
            self._words += 1
            return Passing(type, None)
        if type.kind == types.POINTER or (type.is_integer and type.size <= 8):
            self._words += 1
            return whole(type, "sext") if type.scalar is I32 else extended(type)
        passing = Passing(type, words(type.size))
        is_aligned = type.align > 8 and type.size > 0
        if is_aligned and self._words % 2 and (self._words > _REGISTERS or not is_named):
            passing.padding = [I64]
        self._words += len(passing.params)
        return passing

    def list_bytes(self) -> int:
        return 8

    def next_argument(self, cx: Context, state: Value, type: CType) -> Value:
        if type.size > _LARGEST_IN_WORDS:
            return own_value(cx, self.next_argument(cx, state, types.ADDRESS), type)
        align = min(type.align, 16) if type.size else 1
        return own_value(cx, take_from_stack(cx, state, type.size, align, 8), type)


def _flattened(type: CType) -> Pieces:
    """One float, two, or a float and an integer, if the value is no more than that."""
    found: Pieces = []
    fits = _flatten(type, 0, found) and any(carrier.is_float for _, carrier in found)
    return found if fits else []


def _flatten(type: CType, offset: int, found: Pieces) -> bool:
    if type.kind == types.FLOAT or type.is_integer:
        found.append((offset, type.scalar))
        return type.size <= 8 and len(found) <= 2
    if type.kind in (types.COMPLEX, types.ARRAY):
        part = type.target
        is_plain = part.size > 0 and (type.kind == types.ARRAY or part.kind == types.FLOAT)
        places = range(offset, offset + type.size, max(part.size, 1))
        return is_plain and type.count > 0 and all(_flatten(part, at, found) for at in places)
    if type.kind != types.RECORD or type.is_union:
        return False
    for field in type.fields:
        if field.width > 0:
            bits = max(8, 1 << (field.width - 1).bit_length())
            found.append((offset + field.bit // 8, INT_OF_BITS[bits]))
            if bits > 64 or len(found) > 2:
                return False
        elif field.width and not _flatten(field.type, offset + field.offset, found):
            return False
    return True
