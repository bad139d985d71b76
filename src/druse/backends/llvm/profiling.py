"""The counters of an instrumented program."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm.metadata import alias_tag
from druse.backends.llvm.writer import FIRST_IS_UNLIKELY, Writer
from druse.ir import ops
from druse.ir.nodes import Op
from druse.ir.ops import Opcode
from druse.target.runtime_layout import LAST_CLASS_STARTS

DECLARATIONS: Final = {
    "druse_profile_sample": "declare void @druse_profile_sample(ptr, ptr, i64) nounwind",
}

_ACCESS: Final = f"align 8, !tbaa {alias_tag(1)}"


def _counter(writer: Writer, op: Op) -> str:
    return writer.displaced(writer.operands[op.args[0]], op.attr.bytes)


def _add_to(writer: Writer, counter: str, amount: str) -> str:
    before = writer.value(f"load i64, ptr {counter}, {_ACCESS}")
    after = writer.value(f"add i64 {before}, {amount}")
    writer.emit(f"store i64 {after}, ptr {counter}, {_ACCESS}")
    return after


def _add(writer: Writer, op: Op) -> None:
    _add_to(writer, _counter(writer, op), writer.operands[op.args[1]])


def _classify(writer: Writer, op: Op) -> None:
    amount = writer.typed(op.args[1])
    capped = writer.value(f"call i64 @llvm.umin.i64({amount}, i64 {LAST_CLASS_STARTS})")
    odd = writer.value(f"or i64 {capped}, 1")
    zeros = writer.value(f"call i64 @llvm.ctlz.i64(i64 {odd}, i1 true)")
    index = writer.value(f"xor i64 {zeros}, 63")
    first = _counter(writer, op)
    _add_to(writer, writer.value(f"getelementptr i64, ptr {first}, i64 {index}"), "1")


def _sample(writer: Writer, op: Op) -> None:
    countdown = _counter(writer, op)
    is_due = writer.value(f"icmp slt i64 {_add_to(writer, countdown, '-1')}, 0")
    due, done = writer.fresh("sample"), writer.fresh("ok")
    writer.emit(f"br i1 {is_due}, label %{due}, label %{done}, {FIRST_IS_UNLIKELY}")
    writer.start(due)
    operands = ", ".join(map(writer.typed, op.args[1:]))
    writer.emit(f"call void @druse_profile_sample(ptr {countdown}, {operands})")
    writer.emit(f"br label %{done}")
    writer.start(done)


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.PROFILE_ADD: _add,
    ops.PROFILE_CLASSIFY: _classify,
    ops.PROFILE_SAMPLE: _sample,
}
