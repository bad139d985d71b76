"""Where the System V ABI puts arguments and results, as offsets in a block of bytes.

A block starts as a `va_list`'s register save area does: six general registers, then eight vector
ones. Arguments on the stack follow at `STACK`. Results take the place of the first registers.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Final, NamedTuple

from druse.backends.interp.scalars import DECODERS, ENCODERS, M64, footprint, signed
from druse.backends.interp.space import BYTES
from druse.ir.nodes import Function, Op
from druse.ir.types import F80, I128, V128, Type, parts_of
from druse.target.calls import block_layout, passing_of
from druse.target.images import aligned

VECTORS: Final = 48
INVOKE_FRAME: Final = 176
REQUEST: Final = 184  # the callee, the bytes of arguments on the stack, the count of x87 results
X87_COUNT: Final = 200
THUNK_RETURN: Final = 224
STACK: Final = 240
VA_LIST_BYTES: Final = 24

_X87_RESULTS: Final = (80, 96)
_VA_LIST: Final = struct.Struct("<IIQQ")


class Signature(NamedTuple):
    params: tuple[Type, ...]
    passing: tuple[str, ...]
    result: Type
    variadic: bool = False  # the Python function takes the address of a block as well

    def suits(self, callee: Signature) -> bool:
        """Whether a call made thus can hand its values straight to that callee."""
        return (
            not callee.variadic
            and _plain(self) == _plain(callee)
            and (self.result.name == "void" or _width(self.result) == _width(callee.result))
        )


def _width(type: Type) -> str:
    return type.name.replace("ptr", "i64")


def _plain(signature: Signature) -> list[str]:
    pairs = zip(signature.params, signature.passing, strict=True)
    return [how if how.startswith("byval") else _width(type) for type, how in pairs]


def signature_of(function: Function) -> Signature:
    params = function.params
    types, passing = tuple(each.type for each in params), tuple(each.passing for each in params)
    return Signature(types, passing, function.result, "variadic" in function.flags)


def signature_of_call(call: Op) -> Signature:
    return Signature(tuple(arg.type for arg in call.args[1:]), tuple(passing_of(call)), call.type)


def byval_extent(passing: str) -> tuple[int, int] | None:
    """The size and alignment of what is passed by copying."""
    return block_layout(passing) if passing.startswith("byval:") else None


class Place(NamedTuple):
    offset: int
    size: int
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any] | None  # None if the value is the address of these bytes


class Placement:
    """Of arguments, or of results. LLVM returns a third integer in rcx, and so does this."""

    def __init__(self, types: Sequence[Type], passing: Sequence[str], results: bool) -> None:
        self.general, self.vector, self.end, self.x87 = 0, VECTORS, STACK, 0
        self._general_end = 24 if results else VECTORS
        self._vector_end = VECTORS + 32 if results else INVOKE_FRAME
        self._x87_room = 2 if results else 0
        self.places = [self._place(type, how) for type, how in zip(types, passing, strict=True)]

    def _place(self, type: Type, passing: str) -> Place:
        if extent := byval_extent(passing):
            size = extent[0]
            return Place(
                self._stacked(*extent), size, lambda at: bytes(BYTES[at : at + size]), None
            )
        room = max(type.size, 8)
        if type is F80:
            if self.x87 < self._x87_room:
                offset = _X87_RESULTS[self.x87]
                self.x87 += 1
            else:
                offset = self._stacked(room, room)
        elif type.is_float or type is V128:
            if self.vector < self._vector_end:
                offset = self.vector
                self.vector += 16
            else:
                offset = self._stacked(room, room)
        elif self.general + room <= self._general_end:
            offset = self.general
            self.general += room
        else:
            offset = self._stacked(room, room)
        encode = ENCODERS[type]
        if passing == "sext" and type is not I128:
            encode = lambda value: (signed(value, type.bits) & M64).to_bytes(8, "little")  # noqa: E731
        return Place(offset, footprint(type), encode, DECODERS[type])

    def _stacked(self, size: int, align: int) -> int:
        offset = STACK + aligned(self.end - STACK, max(align, 8))
        self.end = offset + aligned(size, 8)
        return offset

    def pack(self, values: Sequence[Any], least: int = 0) -> bytearray:
        block = bytearray(max(self.end, least))
        for place, value in zip(self.places, values, strict=True):
            data = place.encode(value)
            block[place.offset : place.offset + len(data)] = data
        return block

    def unpack(self, block: Any, start: int = 0) -> list[Any]:
        return [
            decode(block[start + offset : start + offset + size]) if decode else start + offset
            for offset, size, _, decode in self.places
        ]

    def va_list(self, block: int) -> bytes:
        """For the arguments that follow these."""
        return _VA_LIST.pack(self.general, self.vector, block + self.end, block)


@cache
def arguments_of(signature: Signature) -> Placement:
    return Placement(signature.params, signature.passing, False)


@cache
def results_of(result: Type) -> Placement:
    parts = parts_of(result)
    return Placement(parts, [""] * len(parts), True)


def split(result: Type, value: Any) -> Sequence[Any]:
    """A function's result as a list of scalars."""
    return value if result.fields else [value] * len(parts_of(result))


def join(parts: list[Any]) -> Any:
    return tuple(parts) if len(parts) > 1 else parts[0] if parts else None


def next_argument(va_list: bytes, type: Type) -> tuple[int, bytes]:
    """The address of the next variable argument, and the list that is left."""
    general, vector, stack, saved = _VA_LIST.unpack(va_list)
    room = max(type.size, 8)
    in_vector = type is V128 or (type.is_float and type is not F80)
    if in_vector and vector < INVOKE_FRAME:
        return saved + vector, _VA_LIST.pack(general, vector + 16, stack, saved)
    if not in_vector and type is not F80 and general + room <= VECTORS:
        return saved + general, _VA_LIST.pack(general + room, vector, stack, saved)
    stack = aligned(stack, room)
    return stack, _VA_LIST.pack(general, vector, stack + room & M64, saved)
