"""How the System V ABI for x86-64 passes aggregates by value."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from druse.ir.types import F32, F64, F80, I64, I128, PTR, V128, Type


def eightbytes(size: int, scalars: Iterable[tuple[int, Type]]) -> tuple[Type, ...] | None:
    """The scalar that carries each eight bytes of an aggregate, or None if memory does.

    `scalars` gives the offset and type of all that it holds. They may overlap, as in a union.
    """
    if size > 16:
        return None
    held: list[set[Type]] = [set() for _ in range(0, size, 8)]
    for offset, type in scalars:
        if type is F80 or offset % min(type.size, 8):
            return None
        for index in range(offset // 8, (offset + type.size + 7) // 8):
            held[index].add(type)
    return tuple(_carrier(types, size - 8 * index) for index, types in enumerate(held))


def _carrier(types: set[Type], bytes_left: int) -> Type:
    if all(type.is_float for type in types):
        return F32 if bytes_left <= 4 else F64
    return PTR if PTR in types else I64


def returned_in_registers(scalars: Sequence[Type]) -> bool:
    """Whether a caller may ignore such a result. LLVM adds a third general register to C's two."""
    vector = sum(type.is_float for type in scalars)
    return vector <= 2 and len(scalars) - vector + scalars.count(I128) <= 3


def registers_for(scalars: Sequence[Type]) -> tuple[int, int]:
    """How many general registers they take, and how many vector ones."""
    vector = sum(type.is_float or type is V128 for type in scalars)
    return len(scalars) - vector + sum(type is I128 for type in scalars), vector


class ArgumentRegisters:
    """The registers still free, as a call's arguments take them from left to right."""

    def __init__(self) -> None:
        self.general = 6
        self.vector = 8

    def take(self, scalars: Sequence[Type]) -> bool:
        """Takes registers for all of `scalars`, or for none if too few are left."""
        general, vector = registers_for(scalars)
        if general > self.general or vector > self.vector:
            return False
        self.general -= general
        self.vector -= vector
        return True
