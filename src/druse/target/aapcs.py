"""How AAPCS64, the C convention of AArch64, hands out registers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final

from druse.ir.types import F64, I64, Type

LARGEST_IN_GENERAL: Final = 16  # bytes; a larger aggregate is passed as the address of a copy
MOST_MEMBERS: Final = 4  # of an aggregate that travels in vector registers
_REGISTERS: Final = 8  # of each kind


def homogeneous(size: int, scalars: Iterable[tuple[int, Type]]) -> tuple[Type, ...]:
    """The members of an aggregate that is up to four floats of one type, or else nothing.

    `scalars` gives the offset and type of all that it holds. They may overlap, as in a union.
    """
    if not 0 < size <= MOST_MEMBERS * F64.size:
        return ()
    held = sorted(dict.fromkeys(scalars), key=lambda scalar: scalar[0])
    if not 0 < len(held) <= MOST_MEMBERS or not held[0][1].is_float:
        return ()
    member = held[0][1]
    is_full = held == [(offset, member) for offset in range(0, size, member.size)]
    return (member,) * len(held) if is_full and not size % member.size else ()


class ArgumentRegisters:
    """The registers still free, as a call's arguments take them from left to right.

    Each method says whether the argument fits, and gives the padding that goes before it: dummy
    arguments, which use up the registers that no later argument may have.
    """

    def __init__(self) -> None:
        self._general = _REGISTERS
        self._vector = _REGISTERS

    def take_general(self, count: int, is_aligned_to_16: bool = False) -> tuple[bool, list[Type]]:
        left = self._general
        skipped = left % 2 if count == 2 and is_aligned_to_16 else 0
        fits = skipped + count <= left
        self._general = left - skipped - count if fits else 0
        return fits, [I64] * (skipped if fits else left)

    def take_vectors(self, count: int) -> tuple[bool, list[Type]]:
        left = self._vector
        self._vector = max(left - count, 0)
        return count <= left, [F64] * (0 if count <= left else left)
