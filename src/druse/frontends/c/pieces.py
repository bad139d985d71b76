"""Takes values apart into the scalars that carry them across a call, and puts them together."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.c.abi import Passing, Pieces
from druse.frontends.c.context import Context
from druse.frontends.c.types import CType
from druse.ir.nodes import Value


def padded_size(type: CType, pieces: Pieces) -> int:
    """The last piece may reach past the value's end."""
    return max([type.size, *[offset + carrier.size for offset, carrier in pieces]])


def split(cx: Context, value: Value, passing: Passing) -> list[Value]:
    type, pieces = passing.type, passing.pieces
    if pieces is None or not type.is_in_memory:
        return [value]
    if padded_size(type, pieces) > type.size:
        padded = cx.storage(padded_size(type, pieces), type.align)
        cx.clear(padded, padded_size(type, pieces))
        cx.copy(padded, value, type)
        value = padded
    return [cx.read(carrier, value, offset) for offset, carrier in pieces]


def joined(cx: Context, parts: Sequence[Value], passing: Passing, name: str = "") -> Value:
    type, pieces = passing.type, passing.pieces
    if pieces is None or not type.is_in_memory:
        return parts[0]
    held = cx.storage(padded_size(type, pieces), type.align, name)
    for (offset, _), part in zip(pieces, parts, strict=True):
        cx.write(held, part, offset)
    return held
