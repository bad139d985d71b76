"""How values are held, and the arithmetic that Python's operators lack.

Integers, pointers, `v128` and `f80` are unsigned ints; an `i1` may be a bool. `f32` and `f64` are
floats.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from ctypes import c_float
from typing import Any, Final

from druse.backends.interp import extended
from druse.backends.interp.traps import Kind, Trap
from druse.ir.nodes import Const
from druse.ir.types import BY_NAME, F32, F64, F80, I1, Type

M64: Final = (1 << 64) - 1

_SINGLE: Final = struct.Struct("<f")
_DOUBLE: Final = struct.Struct("<d")


def mask(type: Type) -> int:
    return (1 << type.bits) - 1


def signed(value: int, bits: int) -> int:
    return value - (1 << bits) if value >> (bits - 1) else value


def footprint(type: Type) -> int:
    """The bytes that a load or store touches."""
    return 10 if type is F80 else type.size


def single(value: float) -> float:
    return c_float(value).value


def fit(type: Type, value: Any) -> Any:
    """Any number as a value of this type. An int stands for the bits of an `f80`."""
    if type is F80 and isinstance(value, float):
        return extended.from_float(value)
    if type is F32 or type is F64:
        return single(value) if type is F32 and value == value else float(value)
    return int(value) & mask(type)


def value_of(constant: Const) -> Any:
    return fit(constant.type, constant.value)


def zero_of(type: Type) -> int | float:
    return 0.0 if type is F32 or type is F64 else 0


def _encode_single(value: float) -> bytes:
    if value == value:
        return _SINGLE.pack(value)
    # The processor's conversion would make a signalling NaN quiet, and these may be any bits.
    bits = int.from_bytes(_DOUBLE.pack(value), "little")
    return (bits >> 63 << 31 | 0xFF << 23 | (bits >> 29 & 0x7FFFFF or 1 << 22)).to_bytes(
        4, "little"
    )


def _decode_single(data: bytes) -> Any:
    (value,) = _SINGLE.unpack(data)
    if value == value:
        return value
    bits = int.from_bytes(data, "little")
    wide = bits >> 31 << 63 | 0x7FF << 52 | (bits & 0x7FFFFF) << 29
    return _DOUBLE.unpack(wide.to_bytes(8, "little"))[0]


def _integer_encoder(size: int) -> Callable[[int], bytes]:
    return lambda value: value.to_bytes(size, "little")


ENCODERS: Final[dict[Type, Callable[[Any], bytes]]] = {
    **{type: _integer_encoder(footprint(type)) for type in BY_NAME.values()},
    F32: _encode_single,
    F64: _DOUBLE.pack,
}
DECODERS: Final[dict[Type, Callable[[bytes], Any]]] = {
    **dict.fromkeys(BY_NAME.values(), lambda data: int.from_bytes(data, "little")),
    I1: lambda data: data[0] & 1,
    F32: _decode_single,
    F64: lambda data: _DOUBLE.unpack(data)[0],
}


def reinterpret(value: Any, source: Type, target: Type) -> Any:
    size = footprint(target)
    return DECODERS[target](ENCODERS[source](value)[:size].ljust(size, b"\0"))


def fitted(exact: int, sign: int) -> int:
    """The signed result as a value, or -1 if it does not fit."""
    return exact & 2 * sign - 1 if -sign <= exact < sign else -1


def by_zero() -> int:
    raise Trap(Kind.DIVISION_BY_ZERO, "the divisor is 0")


def _signed_operands(left: int, right: int, bits: int) -> tuple[int, int]:
    left, right = signed(left, bits), signed(right, bits) or by_zero()
    if right == -1 and left == -1 << (bits - 1):
        raise Trap(Kind.DIVISION_OVERFLOW, f"{left} / -1 does not fit in {bits} bits")
    return left, right


def sdiv(left: int, right: int, bits: int) -> int:
    left, right = _signed_operands(left, right, bits)
    size = abs(left) // abs(right)
    return (size if (left < 0) == (right < 0) else -size) & (1 << bits) - 1


def srem(left: int, right: int, bits: int) -> int:
    left, right = _signed_operands(left, right, bits)
    size = abs(left) % abs(right)
    return (-size if left < 0 else size) & (1 << bits) - 1


def fdiv(left: float, right: float) -> float:
    if right:
        return left / right
    # Python will not divide by zero, and a program may look for the flag that this raises.
    return extended.to_float(
        extended.calculate("fdiv", *map(extended.from_float, (left, right))), 64
    )


def int_to_single(value: int) -> float:
    """Rounding to a double first could round twice, unless the lost bits leave a trace."""
    size = abs(value)
    excess = size.bit_length() - 53
    if excess > 0:
        size = (size >> excess | bool(size & (1 << excess) - 1)) << excess
    return single(float(-size if value < 0 else size))


def truncate(value: int | float, bits: int) -> int:
    """A float as an integer. Out of range, the IR allows any result; this follows x86's."""
    width = max(bits, 32)
    if -(1 << width - 1) <= value < 1 << width - 1:
        return int(value) & (1 << bits) - 1
    return 1 << width - 1 & (1 << bits) - 1


def truncate_unsigned(value: int | float, bits: int) -> int:
    if 0 <= value < 1 << bits:
        return int(value)
    return truncate(value, max(bits, 64)) & (1 << bits) - 1
