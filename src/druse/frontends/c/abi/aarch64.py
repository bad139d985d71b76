"""AAPCS64, as Linux has it: unnamed arguments travel like named ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from druse.frontends.c import types
from druse.frontends.c.abi.passing import (
    Convention,
    Passing,
    Pieces,
    on_stack,
    own_value,
    rounded_up,
    take_from_stack,
    through_memory,
    whole,
    widened,
    words,
)
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import Block, Value
from druse.ir.types import F64, I32, I64, PTR, V128, Type
from druse.target.aapcs import LARGEST_IN_GENERAL, MOST_MEMBERS, ArgumentRegisters

if TYPE_CHECKING:
    from druse.frontends.c.context import Context

# For general registers and then vector ones: where the list has the end of their saved copies,
# where it has the negative offset of the next, and the size of each.
_SAVED: Final = ((8, 24, 8), (16, 28, 16))

_Member = tuple[int, Type]  # its kind, since a double and a vector of 8 bytes do not mix


class Aarch64(Convention):
    def __init__(self) -> None:
        self._registers = ArgumentRegisters()

    def result(self, type: CType) -> Passing:
        if not type.is_in_memory:
            return widened(type)
        pieces = _homogeneous(type)
        if not pieces and type.size > LARGEST_IN_GENERAL:
            return through_memory(type)
        return Passing(type, pieces or words(type.size))

    def argument(self, type: CType, is_named: bool) -> Passing:
        if pieces := _homogeneous(type):
            return self._in_vectors(type, pieces)
        if type.size > LARGEST_IN_GENERAL:
            self._registers.take_general(1)
            return Passing(type, None)
        pieces = words(type.size)
        fits, padding = self._registers.take_general(len(pieces), _alignment(type) == 16)
        if fits:
            passing = Passing(type, pieces) if type.is_in_memory else whole(type)
        else:
            passing = _beyond_registers(type)
        passing.padding = padding
        return passing

    def _in_vectors(self, type: CType, pieces: Pieces) -> Passing:
        fits, padding = self._registers.take_vectors(len(pieces))
        passing = Passing(type, pieces) if fits else _beyond_registers(type)
        passing.padding = padding
        return passing

    def list_bytes(self) -> int:
        return 32

    def next_argument(self, cx: Context, state: Value, type: CType) -> Value:
        pieces = _homogeneous(type)
        if not pieces and type.size > LARGEST_IN_GENERAL:
            return own_value(cx, self.next_argument(cx, state, types.ADDRESS), type)
        held = cx.temporary(type)
        if not type.size:
            return held
        top, cursor, step = _SAVED[bool(pieces)]
        size = step * len(pieces) or rounded_up(type.size, 8)
        offset = cx.read(I32, state, cursor)
        if not pieces and size == 16 == _alignment(type):
            offset = cx.apply_constant(ops.AND, cx.apply_constant(ops.ADD, offset, 15), -16)
        end = cx.apply_constant(ops.ADD, offset, size)
        in_registers, in_memory, done = Block(), Block(), Block()
        cx.branch(cx.apply_constant(ops.SLE, end, 0), in_registers, in_memory)
        cx.start(in_registers)
        cx.write(state, end, cursor)
        saved = cx.indexed(cx.read(PTR, state, top), cx.resize(offset, I64, True), 1)
        for index, (at, carrier) in enumerate(pieces):
            cx.write(held, cx.read(carrier, saved, step * index), at)
        if not pieces:
            cx.put(held, cx.value_at(saved, type), type)
        cx.jump(done)
        cx.start(in_memory)
        cx.clear(cx.displaced(state, cursor), I32.size)
        address = take_from_stack(cx, state, type.size, _alignment(type), 8)
        cx.put(held, cx.value_at(address, type), type)
        cx.enter(done)
        return cx.value_at(held, type)


def _beyond_registers(type: CType) -> Passing:
    return on_stack(type, _alignment(type)) if type.is_in_memory else whole(type)


def _alignment(type: CType) -> int:
    """8 or 16. What a record's members ask for counts, and what the record itself does not."""
    if type.kind == types.RECORD and type.align > 8:
        return 16 if any(field.may_be_aligned_to(16) for field in type.fields) else 8
    return 16 if type.align > 8 else 8


def _homogeneous(type: CType) -> Pieces:
    """The members, if it is up to four floats or short vectors of one kind and nothing else."""
    found: list[_Member] = []
    if not _add_members(type, found) or not found or len(set(found)) > 1:
        return []
    carrier = found[0][1]
    count = type.size // carrier.size
    return [(at * carrier.size, carrier) for at in range(count)] if count <= MOST_MEMBERS else []


def _add_members(type: CType, found: list[_Member]) -> bool:
    """Notes each kind of member. False if there is any other kind, or padding."""
    if type.kind == types.FLOAT:
        found.append((type.kind, type.scalar))
        return True
    if type.kind == types.VECTOR:
        found.append((type.kind, V128 if type.size == 16 else F64))
        return type.size in (8, 16)
    if type.kind in (types.COMPLEX, types.ARRAY):
        return type.count > 0 and _add_members(type.target, found)
    if type.kind != types.RECORD or type.size > MOST_MEMBERS * V128.size:
        return False
    members = [field.type for field in type.fields if field.width]
    sizes = [0, *[each.size for each in members]]
    is_full = type.size == (max(sizes) if type.is_union else sum(sizes))
    return is_full and all(_add_members(each, found) for each in members)
