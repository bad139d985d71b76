"""The initial contents of globals."""

from __future__ import annotations

from collections.abc import Mapping

from druse.backends.llvm.syntax import quoted
from druse.ir.nodes import Const, Global, Symbol
from druse.target.constants import constant_bytes


def initialiser(variable: Global, names: Mapping[Symbol, str]) -> str:
    """The type and value: a packed struct of byte runs, addresses and gaps."""
    pieces: list[tuple[str, str]] = []
    run = bytearray()
    end = 0

    def end_run() -> None:
        if run:
            value = "c" + quoted(bytes(run)) if any(run) else "zeroinitializer"
            pieces.append((f"[{len(run)} x i8]", value))
            run.clear()

    def skip_to(offset: int) -> None:
        if offset - end > 16:
            end_run()
            pieces.append((f"[{offset - end} x i8]", "zeroinitializer"))
        elif offset > end:
            run.extend(bytes(offset - end))

    for offset, item in variable.contents:
        skip_to(offset)
        if isinstance(item, Symbol):
            end_run()
            address = names[item]
            if addend := variable.addends.get(offset):
                address = f"getelementptr (i8, ptr {address}, i64 {addend})"
            pieces.append(("ptr", address))
            end = offset + 8
        else:
            data = constant_bytes(item) if isinstance(item, Const) else item
            run.extend(data)
            end = offset + len(data)
    skip_to(max(variable.size, 1))  # an empty global still has an address of its own
    end_run()

    if len(pieces) == 1:
        return " ".join(pieces[0])
    types = ", ".join(type for type, _ in pieces)
    values = ", ".join(f"{type} {value}" for type, value in pieces)
    return f"<{{{types}}}> <{{{values}}}>"
