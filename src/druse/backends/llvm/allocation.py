"""Allocation in the collector, in counted cells, on the stack and in regions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import I64, VOID
from druse.target import runtime_layout as runtime
from druse.target.allocation_flags import BUFFER, SCANNED, ZEROED, flags_of
from druse.target.runtime_layout import GRANULE, SIZE_CLASSES

# Up to this size, zeroing is done where LLVM can drop what the next stores overwrite.
_LARGEST_VISIBLE_ZEROING: Final = 256


def _zero(writer: Writer, block: Op, size: Value) -> None:
    writer.emit(
        f"call void @llvm.memset.p0.i64(ptr align 8 {writer.operands[block]}, i8 0, "
        f"{writer.typed(size)}, i1 false)"
    )


def _in_collector(writer: Writer, op: Op) -> None:
    size = op.args[-1]
    if op.attr.layout:
        _counted(writer, op)
    elif not writer.is_hot:
        writer.define(op, f"call ptr @druse_alloc({writer.typed(size)}, i32 {flags_of(op.attr)})")
    elif op.attr.scanned:
        writer.define(op, f"call ptr @druse_alloc_scanned({writer.typed(size)})")
    else:
        writer.define(op, f"call ptr @druse_alloc_plain({writer.typed(size)})")
        if op.attr.zeroed:
            _zero(writer, op, size)


def _counted(writer: Writer, op: Op) -> None:
    size, flags = op.args[-1], flags_of(op.attr)
    call = "call ptr" if op.attr.scanned else "call noalias ptr"  # no tally reads plain bytes
    if isinstance(size, Const) and writer.is_hot and not op.attr.atomic:
        granules = max(size.value - op.attr.exact, 0) // GRANULE + 1
        if granules <= SIZE_CLASSES:
            writer.define(op, f"{call} @druse.cell(i64 {granules * GRANULE}, i32 {flags})")
            if flags & ZEROED:
                _zero(writer, op, const(I64, granules * GRANULE) if op.attr.scanned else size)
            return
    writer.define(op, f"{call} @druse_counted_alloc({writer.typed(size)}, i32 {flags})")


def _resize(writer: Writer, op: Op) -> None:
    if not op.attr.layout:
        _call_runtime(writer, op)
        return
    operands = ["ptr @druse_no_region", *map(writer.typed, op.args)][-3:]
    writer.define(op, f"call ptr @druse_resize({', '.join(operands)}, i32 {flags_of(op.attr)})")


def _on_stack(writer: Writer, op: Op) -> None:
    size = op.args[0]
    if not isinstance(size, Const):
        raise ValueError("the size of a stack allocation is not constant")
    flags = flags_of(op.attr)
    header_bytes = runtime.HEADER_BYTES if flags & BUFFER else 0
    start = writer.fresh_storage(header_bytes + max(size.value + 7 & ~7, 8), 8)
    if header_bytes:
        header = size.value << runtime.HEADER_SIZE_SHIFT | flags & SCANNED
        writer.emit(f"store i64 {header}, ptr {start}, align 8")
    writer.operands[op] = writer.displaced(start, header_bytes)
    if flags & ZEROED:
        _zero(writer, op, size)
    if writer.stats:
        writer.emit(f"call void @druse_count_stack(i64 {size.value})")


def _in_arena(writer: Writer, op: Op) -> None:
    region, size = op.args
    if isinstance(region, Op) and region.code is ops.REGION_NONE:
        _in_collector(writer, op)
        return
    flags = flags_of(op.attr)
    arguments = f"{writer.typed(region)}, {writer.typed(size)}"
    if not writer.is_hot:
        writer.define(op, f"call ptr @druse_arena_alloc({arguments}, i32 {flags})")
        return
    small = isinstance(size, Const) and size.value <= _LARGEST_VISIBLE_ZEROING
    left_to_do = flags & ZEROED if small else 0
    writer.define(op, f"call ptr @druse.arena.alloc({arguments}, i32 {flags - left_to_do})")
    if left_to_do:
        _zero(writer, op, size)


def _open_region(writer: Writer, op: Op) -> None:
    writer.has_region = True
    room = op.attr.inline_bytes // 2 & ~7
    writer.operands[op] = region = writer.alloca(runtime.REGION_BYTES + 2 * room, 8)
    start, middle, end = (
        writer.displaced(region, runtime.REGION_BYTES + rooms * room) for rooms in range(3)
    )
    for field, value in (
        (runtime.PLAIN_CURSOR, middle),
        (runtime.PLAIN_LIMIT, end),
        (runtime.SCANNED_CURSOR, start),
        (runtime.SCANNED_LIMIT, middle),
        (runtime.RECORD, "null"),
    ):
        writer.emit(f"store ptr {value}, ptr {writer.displaced(region, field)}")
    if op.attr.speculative:
        writer.emit(f"call void @druse_region_speculates(ptr {region})")
    elif op.attr.lasting:
        writer.emit(f"call void @druse_region_lasts(ptr {region})")


def _no_region(writer: Writer, op: Op) -> None:
    writer.operands[op] = "@druse_no_region"


def _reset_or_close(writer: Writer, op: Op) -> None:
    callee = f"druse.{op.code.name}" if writer.is_hot else _runtime_name(op)
    writer.emit(f"call void @{callee}({writer.typed(op.args[0])})")


def _runtime_name(op: Op) -> str:
    return "druse_" + op.code.name.replace(".", "_")


def _call_runtime(writer: Writer, op: Op) -> None:
    call = f"@{_runtime_name(op)}({', '.join(map(writer.typed, op.args))})"
    if op.type is VOID:
        writer.emit(f"call void {call}")
    else:
        writer.define(op, f"call ptr {call}")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.ALLOC: _in_collector,
    ops.STACK_ALLOC: _on_stack,
    ops.ARENA_ALLOC: _in_arena,
    ops.REGION_OPEN: _open_region,
    ops.REGION_NONE: _no_region,
    ops.REGION_RESET: _reset_or_close,
    ops.REGION_CLOSE: _reset_or_close,
    ops.REALLOC: _call_runtime,
    ops.FREE: _call_runtime,
    ops.ARENA_REALLOC: _resize,
    ops.RC_ALLOC: _counted,
    ops.RC_REALLOC: _resize,
    ops.REGION_ABANDON: _call_runtime,
    ops.REGION_UNWIND: _call_runtime,
    ops.REGION_SUSPEND: _call_runtime,
    ops.REGION_RESUME: _call_runtime,
}
