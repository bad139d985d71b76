"""The writes that keep reference counts, and pins."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm import accesses
from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Op
from druse.ir.ops import Opcode


def _store(writer: Writer, op: Op) -> None:
    base, value = op.args
    word = writer.displaced(writer.operands[base], op.attr.offset)
    operands = f"ptr {word}, {writer.typed(value)}"
    if op.code is ops.RC_STORE_ATOMIC or not writer.is_hot:
        writer.emit(f"call void @druse_counted_store({operands})")
        return
    writer.emit(f"call void @druse.before.store({operands})")
    accesses.TRANSLATORS[ops.STORE](writer, op)


def _fill(writer: Writer, op: Op) -> None:
    target, byte, size = map(writer.typed, op.args)
    wide = writer.value(f"zext {byte} to i32")
    writer.emit(f"call void @druse_counted_fill({target}, i32 {wide}, {size})")


def _calling(name: str) -> Callable[[Writer, Op], None]:
    def translate(writer: Writer, op: Op) -> None:
        writer.emit(f"call void @{name}({', '.join(map(writer.typed, op.args))})")

    return translate


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.SHARE: lambda writer, op: None,
    ops.RC_STORE: _store,
    ops.RC_STORE_ATOMIC: _store,
    ops.RC_COPY: _calling("druse_counted_copy"),
    ops.RC_FILL: _fill,
    ops.RC_PIN: _calling("druse_pin"),
    ops.RC_PIN_CONTENTS: _calling("druse_pin_contents"),
}
