"""`f80` values, which are held as their 80 bits. The processor's x87 unit does the rounding."""

from __future__ import annotations

import ctypes
import struct
from typing import Final

from druse.backends.interp.stubs import routine

SIGN: Final = 1 << 79

_BIAS: Final = 16383
_INFINITY: Final = 0xFFFF << 63
_SIGNIFICAND: Final = (1 << 64) - 1
_Operands: Final = ctypes.c_char * 32


def _run(label: str, operands: bytes) -> bytes:
    buffer = _Operands.from_buffer_copy(operands.ljust(32))
    routine(label)(buffer)
    return buffer.raw


def calculate(operator: str, left: int, right: int) -> int:
    """`operator` is fadd, fsub, fmul or fdiv."""
    return int.from_bytes(
        _run(operator, (right << 128 | left).to_bytes(32, "little"))[:10], "little"
    )


def from_float(value: float) -> int:
    return int.from_bytes(_run("from_f64", struct.pack("<d", value))[:10], "little")


def to_float(value: int, bits: int) -> float:
    result = _run(f"to_f{bits}", value.to_bytes(10, "little"))
    return float(struct.unpack_from("<d" if bits == 64 else "<f", result)[0])


def from_int(value: int) -> int:
    if not value:
        return 0
    size = abs(value)
    excess = size.bit_length() - 64
    if excess > 0:  # to the nearest, and to even from halfway
        size = (size + (1 << excess - 1) - 1 + (size >> excess & 1)) >> excess << excess
    length = size.bit_length()
    return (SIGN if value < 0 else 0) | (_BIAS + length - 1) << 64 | size << 64 >> length


def to_int(value: int) -> int:
    """Toward zero. Infinity and NaN give a number too large for any type."""
    size = (value & _SIGNIFICAND) << (value >> 64 & 0x7FFF) >> (_BIAS + 63)
    return -size if value & SIGN else size


def rank(value: int) -> int | float:
    """A number that compares as the value does."""
    size = value & ~SIGN
    if size > _INFINITY:
        return float("nan")
    return -size if value & SIGN else size
