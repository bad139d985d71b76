"""Types of IR values. They are interned, so compare them with `is`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final


class Type:
    """A scalar, `void`, or the tuple of scalars that one operation may produce."""

    __slots__ = ("bits", "fields", "is_float", "is_int", "name", "size")

    def __init__(self, name: str, bits: int, size: int, fields: tuple[Type, ...] = ()) -> None:
        self.name = name
        self.bits = bits
        self.size = size
        self.fields = fields
        self.is_int = name[0] == "i"
        self.is_float = name[0] == "f"

    def __repr__(self) -> str:
        return self.name


VOID: Final = Type("void", 0, 0)
I1: Final = Type("i1", 1, 1)
I8: Final = Type("i8", 8, 1)
I16: Final = Type("i16", 16, 2)
I32: Final = Type("i32", 32, 4)
I64: Final = Type("i64", 64, 8)
I128: Final = Type("i128", 128, 16)
F32: Final = Type("f32", 32, 4)
F64: Final = Type("f64", 64, 8)
F80: Final = Type("f80", 80, 16)
F128: Final = Type("f128", 128, 16)
PTR: Final = Type("ptr", 64, 8)
V128: Final = Type("v128", 128, 16)  # in a vector register; each operation says what its lanes are

LONG_FLOATS: Final = (F80, F128)  # wider than a constant, so their arithmetic is never folded
BY_NAME: Final = {
    t.name: t for t in (VOID, I1, I8, I16, I32, I64, I128, F32, F64, *LONG_FLOATS, PTR, V128)
}
INT_OF_BITS: Final = {t.bits: t for t in (I1, I8, I16, I32, I64, I128)}

_tuples: dict[tuple[Type, ...], Type] = {}


def result_type(parts: Sequence[Type]) -> Type:
    """The type of a result made of `parts`: void for none, the scalar for one, else a tuple."""
    if len(parts) < 2:
        return parts[0] if parts else VOID
    fields = tuple(parts)
    found = _tuples.get(fields)
    if found is None:
        name = "(" + ", ".join(field.name for field in fields) + ")"
        found = _tuples[fields] = Type(name, 0, 0, fields)
    return found


def parts_of(result: Type) -> tuple[Type, ...]:
    """The inverse of `result_type`."""
    return () if result is VOID else result.fields or (result,)
