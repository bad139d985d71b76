"""Constants as they lie in memory."""

from __future__ import annotations

import math
import struct

from druse.ir.nodes import Const
from druse.ir.types import F32, F64, F80, F128


def constant_bytes(value: Const) -> bytes:
    type = value.type
    if type is F32:
        try:
            return struct.pack("<f", value.value)
        except OverflowError:
            return struct.pack("<f", math.copysign(math.inf, value.value))
    if type is F64:
        return struct.pack("<d", value.value)
    if type is F128:
        return quad_bits(value.value).to_bytes(type.size, "little")
    bits: int = extended_bits(value.value) if type is F80 else value.value
    return bits.to_bytes(type.size, "little")


def extended_bits(number: float) -> int:
    """x87's format: a sign, 15 bits of exponent, and 64 of significand with its leading one."""
    sign = 1 << 79 if math.copysign(1.0, number) < 0 else 0
    if number == 0:
        return sign
    if not math.isfinite(number):
        return sign | 0x7FFF << 64 | (0b11 if math.isnan(number) else 0b10) << 62
    fraction, exponent = math.frexp(abs(number))
    return sign | (exponent + 16382) << 64 | int(math.ldexp(fraction, 64))


def quad_bits(number: float) -> int:
    """IEEE binary128: x87's sign and exponent, and 112 bits of significand after a hidden one."""
    extended = extended_bits(number)
    return extended >> 64 << 112 | (extended & (1 << 63) - 1) << 49
