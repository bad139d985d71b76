"""Integers in seven-bit groups, lowest first; the top bit of a byte says that more follow."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

# Far above any constant, and low enough that a run of set top bits cannot build a huge number.
_MOST_BITS: Final = 280


def pack_varints(numbers: Iterable[int]) -> bytearray:
    data = bytearray()
    for number in numbers:
        while number > 0x7F:
            data.append(number & 0x7F | 0x80)
            number >>= 7
        data.append(number)
    return data


def unpack_varints(data: bytes) -> list[int]:
    """Raises ValueError with the cause."""
    numbers = []
    number = shift = 0
    for byte in data:
        if byte > 0x7F:
            number |= (byte & 0x7F) << shift
            shift += 7
            if shift >= _MOST_BITS:
                raise ValueError("a number is too long")
        elif shift:
            numbers.append(number | byte << shift)
            number = shift = 0
        else:
            numbers.append(byte)
    if shift:
        raise ValueError("the last number is cut short")
    return numbers


def unpack_varint_at(data: bytes, offset: int) -> tuple[int, int]:
    """The number at `offset`, and the offset after it."""
    end = offset
    while data[end] > 0x7F:
        end += 1
    return unpack_varints(data[offset : end + 1])[0], end + 1


def zigzag(signed: int) -> int:
    """Maps 0, -1, 1, -2 and so on to 0, 1, 2, 3."""
    return signed << 1 if signed >= 0 else ~signed << 1 | 1


def unzigzag(number: int) -> int:
    return ~(number >> 1) if number & 1 else number >> 1
