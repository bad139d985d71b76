"""The values of number literals, which the export holds as text."""

from __future__ import annotations

import struct
from fractions import Fraction

from druse.frontends.crystal.types import CrystalType


def nearest_float32(text: str) -> float:
    """Rounding to 64 bits first would be wrong just beside a tie."""
    double = float(text)
    (bits,) = struct.unpack("<q", struct.pack("<d", double))
    if bits & 0x1FFFFFFF == 0x10000000 and (error := abs(Fraction(text)) - abs(Fraction(double))):
        (double,) = struct.unpack("<d", struct.pack("<q", bits + (1 if error > 0 else -1)))
    try:
        single: float = struct.unpack("<f", struct.pack("<f", double))[0]
    except OverflowError:
        return double * float("inf")
    return single


def packed_numbers(type: CrystalType, texts: list[str]) -> bytes:
    if type.kind != "float":
        return b"".join(
            int(each).to_bytes(type.size, "little", signed=type.signed) for each in texts
        )
    if type.size == 4:
        return struct.pack(f"<{len(texts)}f", *map(nearest_float32, texts))
    return struct.pack(f"<{len(texts)}d", *map(float, texts))
