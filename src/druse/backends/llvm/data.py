"""The initial contents of globals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final

from druse.backends.llvm.syntax import quoted
from druse.ir.nodes import Global, Symbol
from druse.target.images import LONGEST_GAP, runs_of

_POINTER_SIZE: Final = 8


def initialiser(variable: Global, names: Mapping[Symbol, str]) -> str:
    """The type and value: a packed struct of byte runs, addresses and gaps."""
    pieces: list[tuple[str, str]] = []
    size = max(variable.size, 1)  # an empty global still has an address of its own
    runs = runs_of(variable, _POINTER_SIZE)
    end = 0
    for index, (offset, item) in enumerate(runs, 1):
        if offset > end:
            pieces.append(_zeros(offset - end))
        if isinstance(item, Symbol):
            address = names[item]
            if addend := variable.addends.get(offset):
                address = f"getelementptr (i8, ptr {address}, i64 {addend})"
            pieces.append(("ptr", address))
            end = offset + _POINTER_SIZE
            continue
        data = item
        if index == len(runs) and size - offset - len(data) <= LONGEST_GAP:
            data = data.ljust(size - offset, b"\0")
        pieces.append(
            (f"[{len(data)} x i8]", "c" + quoted(data)) if any(data) else _zeros(len(data))
        )
        end = offset + len(data)
    if end < size:
        pieces.append(_zeros(size - end))
    if len(pieces) == 1:
        return " ".join(pieces[0])
    types = ", ".join(type for type, _ in pieces)
    values = ", ".join(f"{type} {value}" for type, value in pieces)
    return f"<{{{types}}}> <{{{values}}}>"


def _zeros(count: int) -> tuple[str, str]:
    return f"[{count} x i8]", "zeroinitializer"
