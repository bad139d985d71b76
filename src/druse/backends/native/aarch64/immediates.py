"""Which numbers AArch64's instructions can hold."""

from __future__ import annotations

import math


def is_arithmetic(number: int) -> bool:
    """Twelve bits, perhaps shifted by twelve."""
    return 0 <= number < 1 << 12 or (0 < number < 1 << 24 and not number & 0xFFF)


def is_logical(number: int, bits: int) -> bool:
    """A rotated run of ones, repeated at some power of two."""
    number &= (1 << bits) - 1
    while bits > 2 and number >> bits // 2 == number & (1 << bits // 2) - 1:
        bits //= 2
        number >>= bits
    rotated = number >> 1 | (number & 1) << bits - 1
    return (number ^ rotated).bit_count() == 2


def is_float_immediate(number: float) -> bool:
    """Four bits of fraction, and three of exponent."""
    fraction, exponent = math.frexp(abs(number))
    return bool(number) and -2 <= exponent <= 5 and (32 * fraction).is_integer()


def moves_for(to: str, number: int) -> list[str]:
    """The instructions that put a number of 64 bits in a register."""
    number &= (1 << 64) - 1
    parts = [number >> shift & 0xFFFF for shift in range(0, 64, 16)]
    filling = 0xFFFF if parts.count(0xFFFF) > parts.count(0) else 0
    odd = [(part, 16 * index) for index, part in enumerate(parts) if part != filling]
    if len(odd) <= 1 or is_logical(number, 64):
        return [f"mov {to}, #{number - (number >> 63 << 64)}"]
    part, shift = odd[0]
    first = f"{'movn' if filling else 'movz'} {to}, #{part ^ filling}, lsl #{shift}"
    return [first, *[f"movk {to}, #{part}, lsl #{shift}" for part, shift in odd[1:]]]
