"""WebAssembly's BasicCABI, as clang has it. Unnamed arguments travel in a buffer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Final

from druse.frontends.c import types
from druse.frontends.c.abi.passing import (
    Convention,
    Passing,
    Pieces,
    extended,
    on_stack,
    own_value,
    rounded_up,
    take_from_stack,
    through_memory,
    widened,
)
from druse.frontends.c.types import CType
from druse.ir.nodes import NULL, Value

if TYPE_CHECKING:
    from druse.frontends.c.context import Context

_SLOT: Final = 4
_BUFFER_ALIGNMENT: Final = 16


class Wasm(Convention):
    def result(self, type: CType) -> Passing:
        if not type.is_in_memory and type.kind != types.VECTOR:
            return widened(type)
        pieces = _scalars(type)
        return through_memory(type) if pieces is None or len(pieces) > 1 else Passing(type, pieces)

    def argument(self, type: CType, is_named: bool) -> Passing:
        if not type.is_in_memory and type.kind != types.VECTOR:
            return extended(type)
        pieces = _scalars(type)
        return on_stack(type, type.align) if pieces is None else Passing(type, pieces)

    def list_bytes(self) -> int:
        return _SLOT

    def next_argument(self, cx: Context, state: Value, type: CType) -> Value:
        if _is_indirect(type):
            return own_value(cx, self.next_argument(cx, state, types.pointer_to(type, _SLOT)), type)
        return own_value(cx, take_from_stack(cx, state, type.size, type.align, _SLOT), type)


def fill_buffer(cx: Context, values: Sequence[Value], given: Sequence[CType]) -> Value:
    """Of the unnamed arguments of a call."""
    entries: list[tuple[int, Value, CType]] = []
    end = 0
    for value, type in zip(values, given, strict=True):
        if _is_indirect(type):
            value, type = cx.copied(value, type), types.pointer_to(type, _SLOT)
        start = rounded_up(end, type.align)
        entries.append((start, value, type))
        end = start + rounded_up(type.size, _SLOT)
    buffer = cx.storage(end, _BUFFER_ALIGNMENT) if entries else NULL
    for start, value, type in entries:
        cx.put(cx.displaced(buffer, start), value, type)
    return buffer


def _is_indirect(type: CType) -> bool:
    return _scalars(type) is None


def _scalars(type: CType) -> Pieces | None:
    """A record travels as its member if that is all of it. With no SIMD, a vector is its lanes."""
    if _is_empty(type):
        return []
    member = type
    while member.is_in_memory and member.kind != types.VECTOR:
        if member.kind == types.RECORD:
            fields = [field for field in member.fields if not field.is_padding]
            inner = [field.type for field in fields if not _is_empty(field.type)]
        else:
            inner = [member.target] * (member.kind == types.ARRAY and member.count == 1)
        if len(inner) != 1:
            return None
        member = inner[0]
    if member.size != type.size:
        return None
    if member.kind != types.VECTOR:
        return [(0, member.scalar)]
    return [(at * member.target.size, member.target.scalar) for at in range(member.count)]


def _is_empty(type: CType) -> bool:
    if type.kind == types.ARRAY:
        return type.count == 0 or (type.count > 0 and _is_empty(type.target))
    if type.kind != types.RECORD:
        return False
    return all(field.is_padding or _is_empty(field.type) for field in type.fields)
