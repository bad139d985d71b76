"""Operations that read and write memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm.metadata import alias_tag
from druse.backends.llvm.syntax import TYPE
from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.attributes import Access, Atomic
from druse.ir.nodes import Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import I1, PTR, Type
from druse.target.orderings import FOR_READING, FOR_WRITING

_FOR_UPDATING: Final = {"unordered": "monotonic"}
_ADDRESS_SPACES: Final = {"gs": 256, "fs": 257}


def _stored(writer: Writer, value: Value) -> str:
    """`value` with the type it has in memory."""
    if value.type is I1:
        return "i8 " + writer.value(f"zext {writer.typed(value)} to i8")
    return writer.typed(value)


def _define_loaded(writer: Writer, op: Op, instruction: str) -> None:
    if op.type is I1:
        instruction = f"trunc i8 {writer.value(instruction)} to i1"
    writer.define(op, instruction)


def _qualifiers(access: Access, type: Type, weaker: dict[str, str]) -> tuple[str, str]:
    """What stands before the operands of a load or store, and what stands after."""
    volatile = "volatile " if access.volatile else ""
    if not access.ordering:
        tag = f", !tbaa {alias_tag(access.alias_set)}" if access.alias_set else ""
        return volatile, f", align {access.align}{tag}"
    ordering = weaker.get(access.ordering, access.ordering)
    return "atomic " + volatile, f" {ordering}, align {max(access.align, type.size)}"


def _address(writer: Writer, op: Op) -> str:
    address = writer.displaced(writer.operands[op.args[0]], op.attr.offset)
    if not op.attr.segment:
        return f"ptr {address}"
    type = f"ptr addrspace({_ADDRESS_SPACES[op.attr.segment]})"
    bits = writer.value(f"ptrtoint ptr {address} to i64")
    return f"{type} {writer.value(f'inttoptr i64 {bits} to {type}')}"


def _load(writer: Writer, op: Op) -> None:
    address = _address(writer, op)
    before, after = _qualifiers(op.attr, op.type, FOR_READING)
    type = "i8" if op.type is I1 else TYPE[op.type]
    _define_loaded(writer, op, f"load {before}{type}, {address}{after}")


def _store(writer: Writer, op: Op) -> None:
    address, value = _address(writer, op), op.args[1]
    before, after = _qualifiers(op.attr, value.type, FOR_WRITING)
    writer.emit(f"store {before}{_stored(writer, value)}, {address}{after}")


def _transfer(writer: Writer, op: Op) -> None:
    target, source, size = (writer.operands[arg] for arg in op.args)
    pointer = f"ptr align {op.attr.align}"
    if op.code is ops.FILL:
        intrinsic, source = "memset.p0", f"i8 {source}"
    else:
        intrinsic = "memmove.p0.p0" if op.attr.overlap else "memcpy.p0.p0"
        source = f"{pointer} {source}"
    writer.emit(
        f"call void @llvm.{intrinsic}.i64({pointer} {target}, {source}, i64 {size}, "
        f"i1 {op.attr.volatile:d})"
    )


def _ordering(atomic: Atomic) -> str:
    scope = 'syncscope("singlethread") ' if atomic.single_thread else ""
    return scope + _FOR_UPDATING.get(atomic.ordering, atomic.ordering)


def _compare_and_swap(writer: Writer, op: Op) -> None:
    address, expected, new = op.args
    failure = (FOR_READING | _FOR_UPDATING).get(op.attr.failure, op.attr.failure)
    pair = writer.value(
        f"cmpxchg {writer.typed(address)}, {_stored(writer, expected)}, {_stored(writer, new)} "
        f"{_ordering(op.attr)} {failure}"
    )
    if new.type is I1:
        byte, swapped = (writer.value(f"extractvalue {{i8, i1}} {pair}, {part}") for part in (0, 1))
        old = writer.value(f"trunc i8 {byte} to i1")
        pair = writer.value(f"insertvalue {{i1, i1}} poison, i1 {old}, 0")
        pair = writer.value(f"insertvalue {{i1, i1}} {pair}, i1 {swapped}, 1")
    writer.operands[op] = pair


def _read_modify_write(writer: Writer, op: Op) -> None:
    address, value = op.args
    start = f"atomicrmw {op.attr.operator} {writer.typed(address)}"
    if op.type is PTR and op.attr.operator != "xchg":
        bits = writer.value(f"ptrtoint {writer.typed(value)} to i64")
        old = writer.value(f"{start}, i64 {bits} {_ordering(op.attr)}")
        writer.define(op, f"inttoptr i64 {old} to ptr")
    else:
        _define_loaded(writer, op, f"{start}, {_stored(writer, value)} {_ordering(op.attr)}")


def _fence(writer: Writer, op: Op) -> None:
    if op.attr.ordering not in ("unordered", "monotonic"):  # these order nothing
        writer.emit(f"fence {_ordering(op.attr)}")


def _next_argument(writer: Writer, op: Op) -> None:
    type = "i8" if op.type is I1 else TYPE[op.type]
    _define_loaded(writer, op, f"va_arg {writer.typed(op.args[0])}, {type}")


def _slot(writer: Writer, op: Op) -> None:
    writer.operands[op] = writer.fresh_storage(op.attr.size, op.attr.align)


def _grow_stack(writer: Writer, op: Op) -> None:
    writer.define(op, f"alloca i8, {writer.typed(op.args[0])}, align {op.attr.align}")


def _calling(intrinsic: str) -> Callable[[Writer, Op], None]:
    def translate(writer: Writer, op: Op) -> None:
        arguments = ", ".join([writer.typed(arg) for arg in op.args])
        writer.perform(op, f"call {TYPE[op.type]} @llvm.{intrinsic}.p0({arguments})")

    return translate


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.SLOT: _slot,
    ops.STACK_GROW: _grow_stack,
    ops.STACK_SAVE: _calling("stacksave"),
    ops.STACK_RESTORE: _calling("stackrestore"),
    ops.VA_START: _calling("va_start"),
    ops.LOAD: _load,
    ops.STORE: _store,
    ops.COPY: _transfer,
    ops.FILL: _transfer,
    ops.CMPXCHG: _compare_and_swap,
    ops.ATOMICRMW: _read_modify_write,
    ops.FENCE: _fence,
    ops.VA_ARG: _next_argument,
    ops.EXPOSE: lambda writer, op: None,
}
