"""The System V ABI for x86-64."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import TYPE_CHECKING, Final

from druse.frontends.c import types
from druse.frontends.c.abi.passing import (
    Convention,
    Passing,
    Pieces,
    extended,
    narrowed,
    on_stack,
    padded_size,
    take_from_stack,
    through_memory,
)
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import TRUE, Block, Value
from druse.ir.types import F32, F64, F80, I8, I32, I64, PTR, V128, Type
from druse.target.sysv import ArgumentRegisters, eightbytes, registers_for

if TYPE_CHECKING:
    from druse.frontends.c.context import Context

_LARGEST_IN_REGISTERS: Final = 16
# For general registers and then vector ones: the list's cursor, its step, and its end.
_CURSORS: Final = ((0, 8, 48), (4, 16, 176))
_STACK_CURSOR: Final = 8
_SAVED_REGISTERS: Final = 16
# The ABI's classes. The later of two wins.
_EMPTY: Final = 0
_SSE: Final = 1
_X87: Final = 2
_INTEGER: Final = 3
_MEMORY: Final = 4


class SystemV(Convention):
    def __init__(self) -> None:
        self._registers = ArgumentRegisters()

    def result(self, type: CType) -> Passing:
        pieces = _result_pieces(type)
        if pieces is not None:
            return Passing(type, pieces)
        self._registers.take([PTR])
        return through_memory(type)

    def argument(self, type: CType, is_named: bool) -> Passing:
        pieces = _register_pieces(type)
        fits = pieces is not None and self._registers.take([carrier for _, carrier in pieces])
        if not type.is_in_memory:
            return extended(type)  # the back end finds its place on the stack
        return Passing(type, pieces) if fits else on_stack(type, max(type.align, 8))

    def list_bytes(self) -> int:
        return 24

    def next_argument(self, cx: Context, state: Value, type: CType) -> Value:
        pieces = _register_pieces(type)
        held = cx.storage(padded_size(type, pieces or []), type.align)
        if pieces is None:
            _from_stack(cx, state, type, held)
        elif pieces:
            in_registers, in_memory, done = Block(), Block(), Block()
            cx.branch(_fits(cx, state, pieces), in_registers, in_memory)
            cx.start(in_registers)
            _from_registers(cx, state, pieces, held)
            cx.jump(done)
            cx.start(in_memory)
            _from_stack(cx, state, type, held)
            cx.enter(done)
        return cx.value_at(held, type)


def _register_pieces(type: CType) -> Pieces | None:
    """How an argument travels while registers last, or None if it never takes any."""
    if not type.is_in_memory:
        return None if type.scalar is F80 else [(0, type.scalar)]
    if type.size > _LARGEST_IN_REGISTERS:
        return None
    scalars = list(_scalars(type, 0))
    if (0, F80) in scalars:
        return [(0, I64), (8, I64)] if _classes(type, 0) == [_INTEGER] * 2 else None
    if (0, V128) in scalars:
        others = [(offset, each) for offset, each in scalars if each is not V128]
        if all(offset < 8 and each in (F32, F64) for offset, each in others):
            return [(0, V128)]
        scalars = [*others, (0, F64), (8, F64)]
    carriers = eightbytes(type.size, scalars)
    if carriers is None:
        return None
    return [
        (8 * index, narrowed(carrier, type.size - 8 * index))
        for index, carrier in enumerate(carriers)
        if any(at < 8 * index + 8 and at + each.size > 8 * index for at, each in scalars)
    ]


def _classes(type: CType, offset: int) -> list[int]:
    """Of both eightbytes, where a long double shares them. Order and nesting then matter."""
    if type.kind == types.RECORD:
        parts = [
            _classes(field.type, offset + field.offset)
            if field.width < 0
            else _covering(8 * offset + field.bit, field.width, _INTEGER)
            for field in type.fields
        ]
    elif type.kind == types.ARRAY:
        places = range(offset, offset + type.size, max(type.target.size, 1))
        parts = [_classes(type.target, place) for place in places]
    else:
        parts = [
            _covering(8 * at, 8 * each.size, _class_of(each, at))
            for at, each in _scalars(type, offset)
        ]
    low, high = [reduce(_merged, [part[half] for part in parts], _EMPTY) for half in (0, 1)]
    return [_MEMORY, _MEMORY] if high == _X87 and low != _X87 else [low, high]


def _class_of(scalar: Type, offset: int) -> int:
    if offset % min(scalar.size, 8):
        return _MEMORY
    return _X87 if scalar is F80 else _SSE if scalar.is_float or scalar is V128 else _INTEGER


def _covering(first_bit: int, bits: int, kind: int) -> list[int]:
    halves = (first_bit < 64 and bits > 0, first_bit + bits > 64 and bits > 0)
    return [kind if is_covered else _EMPTY for is_covered in halves]


def _merged(one: int, other: int) -> int:
    return _MEMORY if {one, other} == {_SSE, _X87} else max(one, other)


def _result_pieces(type: CType) -> Pieces | None:
    if type.kind == types.NOTHING:
        return []
    if type.kind == types.COMPLEX and type.target.scalar is F80:
        return [(0, F80), (16, F80)]
    if type.size == F80.size and {each for _, each in _scalars(type, 0)} == {F80}:
        return [(0, F80)]
    return _register_pieces(type)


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


def _fits(cx: Context, state: Value, pieces: Pieces) -> Value:
    fits: Value = TRUE
    counts = registers_for([carrier for _, carrier in pieces])
    for (cursor, step, end), count in zip(_CURSORS, counts, strict=True):
        if count:
            has_room = cx.apply_constant(ops.ULE, cx.read(I32, state, cursor), end - count * step)
            fits = has_room if fits is TRUE else cx.apply(ops.AND, fits, has_room)
    return fits


def _from_registers(cx: Context, state: Value, pieces: Pieces, held: Value) -> None:
    saved = cx.read(PTR, state, _SAVED_REGISTERS)
    for offset, carrier in pieces:
        general, vector = registers_for([carrier])
        cursor, step, _ = _CURSORS[vector]
        used = cx.read(I32, state, cursor)
        cx.write(held, cx.read(carrier, cx.indexed(saved, cx.resize(used, I64), 1)), offset)
        cx.write(state, cx.apply_constant(ops.ADD, used, step * (general + vector)), cursor)


def _from_stack(cx: Context, state: Value, type: CType, held: Value) -> None:
    address = take_from_stack(cx, cx.displaced(state, _STACK_CURSOR), type.size, type.align, 8)
    cx.put(held, cx.value_at(address, type), type)
