"""The System V ABI for i386, as gcc has it without SSE: every argument is on the stack."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from druse.frontends.c import types
from druse.frontends.c.abi.passing import (
    Convention,
    Passing,
    extended,
    on_stack,
    own_value,
    take_from_stack,
    through_memory,
    widened,
)
from druse.frontends.c.types import CType
from druse.ir.nodes import Value
from druse.ir.types import INT_OF_BITS

if TYPE_CHECKING:
    from druse.frontends.c.context import Context

_SLOT: Final = 4
_VECTOR_ALIGNMENT: Final = 16


class I386(Convention):
    def result(self, type: CType) -> Passing:
        if not type.is_in_memory and type.kind != types.VECTOR:
            return widened(type)
        largest = 8 if type.kind == types.COMPLEX else 4 if type.kind == types.VECTOR else -1
        if type.size <= largest:
            return Passing(type, [(0, INT_OF_BITS[8 * type.size])])
        return through_memory(type)

    def argument(self, type: CType, is_named: bool) -> Passing:
        if not type.is_in_memory and type.kind != types.VECTOR:
            return extended(type)
        return on_stack(type, _alignment(type)) if type.size else Passing(type, [])

    def list_bytes(self) -> int:
        return _SLOT

    def next_argument(self, cx: Context, state: Value, type: CType) -> Value:
        return own_value(cx, take_from_stack(cx, state, type.size, _alignment(type), _SLOT), type)


def _alignment(type: CType) -> int:
    return type.align if type.size and _holds_aligned_value(type) else _SLOT


def _holds_aligned_value(type: CType) -> bool:
    if type.align < _VECTOR_ALIGNMENT:
        return False
    if type.kind == types.RECORD:
        return any(_holds_aligned_value(field.type) for field in type.fields)
    return type.kind != types.ARRAY or _holds_aligned_value(type.target)
