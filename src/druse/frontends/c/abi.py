"""How the System V ABI passes C's values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Final

from druse.frontends.c import types
from druse.frontends.c.types import CType
from druse.ir.types import F32, F64, F80, I8, I64, INT_OF_BITS, PTR, V128, Type, result_type
from druse.target.sysv import ArgumentRegisters, eightbytes

Pieces = list[tuple[int, Type]]  # offsets in a value, and what carries the bytes there

_LARGEST_IN_REGISTERS: Final = 16


class Passing:
    """A value travels as itself, as its `pieces`, or, if those are None, in memory."""

    __slots__ = ("pieces", "type")

    def __init__(self, type: CType, pieces: Pieces | None) -> None:
        self.type = type
        self.pieces = pieces

    def described(self, memory_word: str) -> list[tuple[Type, str]]:
        """The IR's parameters for it, each with its `passing`."""
        type = self.type
        if self.pieces is None:
            align = max(type.align, 8) if memory_word == "byval" else type.align
            return [(PTR, f"{memory_word}:{type.size}:{align}")]
        if type.is_integer and type.size < 4:
            return [(type.scalar, "sext" if type.is_signed else "zext")]
        return [(carrier, "") for _, carrier in self.pieces]


class Signature:
    """`named` counts the IR's parameters that come of the first `named_count` arguments."""

    __slots__ = ("arguments", "named", "params", "result", "returned")

    def __init__(self, result: CType, arguments: Sequence[CType], named_count: int) -> None:
        self.returned = Passing(result, _result_pieces(result))
        self.result = result_type([carrier for _, carrier in self.returned.pieces or []])
        self.params = self.returned.described("sret") if self.returned.pieces is None else []
        self.named = len(self.params)
        self.arguments: list[Passing] = []
        registers = ArgumentRegisters()
        registers.take([PTR] * self.named)
        for index, type in enumerate(arguments):
            pieces = register_pieces(type)
            fits = pieces is not None and registers.take([carrier for _, carrier in pieces])
            if not type.is_in_memory:
                pieces = [(0, type.scalar)]  # the back end finds its place on the stack
            elif not fits:
                pieces = None
            self.arguments.append(Passing(type, pieces))
            self.params += self.arguments[-1].described("byval")
            if index < named_count:
                self.named = len(self.params)


def register_pieces(type: CType) -> Pieces | None:
    """How an argument travels while registers last, or None if it never takes any."""
    if not type.is_in_memory:
        return None if type.scalar is F80 else [(0, type.scalar)]
    if type.size > _LARGEST_IN_REGISTERS:
        return None
    scalars = list(_scalars(type, 0))
    if (0, V128) in scalars:
        others = [(offset, each) for offset, each in scalars if each is not V128]
        if all(offset < 8 and each in (F32, F64) for offset, each in others):
            return [(0, V128)]
        scalars = [*others, (0, F64), (8, F64)]
    carriers = eightbytes(type.size, scalars)
    if carriers is None:
        return None
    return [
        (8 * index, _narrowed(carrier, type.size - 8 * index))
        for index, carrier in enumerate(carriers)
        if any(at < 8 * index + 8 and at + each.size > 8 * index for at, each in scalars)
    ]


def _narrowed(carrier: Type, bytes_left: int) -> Type:
    return INT_OF_BITS[8 * bytes_left] if carrier is I64 and bytes_left in (1, 2, 4) else carrier


def _result_pieces(type: CType) -> Pieces | None:
    if type.kind == types.NOTHING:
        return []
    if type.kind == types.COMPLEX and type.target.scalar is F80:
        return [(0, F80), (16, F80)]
    if type.size == F80.size and {each for _, each in _scalars(type, 0)} == {F80}:
        return [(0, F80)]
    return register_pieces(type)


def _scalars(type: CType, offset: int) -> Iterator[tuple[int, Type]]:
    if not type.is_in_memory:
        yield offset, type.scalar
    elif type.kind == types.RECORD:
        for field in type.fields:
            if field.width < 0:
                yield from _scalars(field.type, offset + field.offset)
            elif field.width:
                for at in range(field.bit // 8, (field.bit + field.width + 7) // 8):
                    yield offset + at, I8
    elif type.kind == types.UNSUPPORTED:  # the floats of 2 and 16 bytes
        yield offset, V128 if type.size == V128.size else F32
    elif type.kind == types.VECTOR and type.size == F64.size:
        yield offset, F64
    elif type.target.size > 0:
        for index in range(type.count):
            yield from _scalars(type.target, offset + index * type.target.size)
