"""Globals and names as the bytes of an object file."""

from __future__ import annotations

from typing import Final

from druse.ir.nodes import Const, Global, Symbol
from druse.ir.types import PTR
from druse.target.constants import constant_bytes

LONGEST_GAP: Final = 16  # of zeros that a run takes in


def aligned(offset: int, align: int) -> int:
    return offset + -offset % max(align, 1)


def encode(text: str) -> bytes:
    """UTF-8, in which the surrogates that stand for undecodable bytes are those bytes again."""
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return text.encode("utf-8", "surrogatepass")


def runs_of(variable: Global, pointer_size: int) -> list[tuple[int, bytes | Symbol]]:
    """Its addresses and the bytes between, by offset. Only long gaps and the end are left out."""
    runs: list[tuple[int, bytes | Symbol]] = []
    run = bytearray()
    start = 0
    for offset, item in variable.contents:
        gap = offset - start - len(run)
        is_apart = gap > LONGEST_GAP
        if not is_apart:
            run.extend(bytes(gap))
        if is_apart or isinstance(item, Symbol):
            if run:
                runs.append((start, bytes(run)))
            run, start = bytearray(), offset
        if isinstance(item, Symbol):
            runs.append((offset, item))
            start += pointer_size
        else:
            run.extend(bytes_of(item, pointer_size))
    if run:
        runs.append((start, bytes(run)))
    return runs


def bytes_of(item: bytes | Const, pointer_size: int) -> bytes:
    if not isinstance(item, Const):
        return item
    data = constant_bytes(item)
    return data[:pointer_size] if item.type is PTR else data
