"""Frame storage, and plain and volatile accesses. Bytes move by `memcpy`, so any may alias."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.c import atomics
from druse.backends.c.prelude import Prelude
from druse.backends.c.writer import Place, Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op
from druse.ir.ops import Opcode
from druse.ir.types import F80, I1, I8, PTR, Type

# A compiler may assume that no value is made of unset bytes, as those beside a bit-field can be.
_LARGEST_CLEARED_SLOT: Final = 64
_STACK_ALIGNMENT: Final = 16


def _bytes_of(prelude: Prelude, type: Type) -> int:
    return 10 if type is F80 else prelude.machine.pointer_size if type is PTR else type.size


def _hidden(prelude: Prelude, pointer: str) -> str:
    """gcc drops a volatile access to an object that it can see is not declared so."""
    lines = "volatile uintptr_t address = (uintptr_t)p;", "return (void *)address;"
    return f"{prelude.function('void *', 'druse_hidden', 'const void *p', *lines)}({pointer})"


def _volatile_copy(prelude: Prelude) -> str:
    return prelude.function(
        "void",
        "druse_copy_volatile",
        "void *to, const void *from, size_t size",
        f"volatile unsigned char *target = {_hidden(prelude, 'to')};",
        f"volatile unsigned char *source = {_hidden(prelude, 'from')};",
        "if ((uintptr_t)to > (uintptr_t)from) while (size--) target[size] = source[size];",
        "else while (size--) *target++ = *source++;",
    )


def _accessor(prelude: Prelude, type: Type, is_store: bool, is_volatile: bool) -> str:
    name = f"druse_{'store' if is_store else 'load'}_{type.name}{'_volatile' * is_volatile}"
    if prelude.has_function(name):
        return name
    spelled = prelude.type(type)
    copy = _volatile_copy(prelude) if is_volatile else prelude.need("memcpy")
    size = _bytes_of(prelude, type)
    if is_store:
        lines = [f"{copy}(p, &x, {size});"]
    else:
        lines = [f"{spelled} x{' = 0' * (type is F80)};", f"{copy}(&x, p, {size});", "return x;"]
    if is_volatile:
        whole = f"*(volatile {spelled} *){_hidden(prelude, 'p')}"
        access = f"{{ {whole} = x; return; }}" if is_store else f"return {whole};"
        lines.insert(0, f"if ((uintptr_t)p % _Alignof({spelled}) == 0) {access}")
    if is_store:
        return prelude.function("void", name, f"void *p, {spelled} x", *lines)
    return prelude.function(spelled, name, "const void *p", *lines)


def _in_segment(writer: Writer, op: Op, type: Type) -> str:
    address = writer.displaced(op.args[0], op.attr.offset)
    space = {"gs": "__seg_gs", "fs": "__seg_fs"}[op.attr.segment]
    return (
        f"*(volatile {space} {writer.prelude.type(type)} *){writer.prelude.opaque(PTR)}({address})"
    )


def _load(writer: Writer, op: Op) -> None:
    access, type = op.attr, I8 if op.type is I1 else op.type
    if access.segment:
        loaded = _in_segment(writer, op, type)
    elif access.ordering:
        loaded = atomics.load(writer, op)
    else:
        pointer = writer.pointer(op.args[0], access.offset, _bytes_of(writer.prelude, type))
        loaded = f"{_accessor(writer.prelude, type, False, access.volatile)}({pointer})"
    writer.define(op, loaded + " & 1" * (op.type is I1))


def _store(writer: Writer, op: Op) -> None:
    address, value = op.args
    access, type = op.attr, I8 if value.type is I1 else value.type
    if access.segment:
        writer.emit(f"{_in_segment(writer, op, type)} = {writer.value(value)};")
    elif access.ordering:
        atomics.store(writer, op)
    else:
        store = _accessor(writer.prelude, type, True, access.volatile)
        pointer = writer.pointer(address, access.offset, _bytes_of(writer.prelude, type))
        writer.emit(f"{store}({pointer}, {writer.value(value)});")


def _transfer(writer: Writer, op: Op) -> None:
    """Unlike C's, these take any address with a size of zero, and may copy an object to itself."""
    target, source, size = op.args
    prelude = writer.prelude
    known: int = size.value if isinstance(size, Const) else 0
    if isinstance(size, Const) and not known:
        return
    if op.code is ops.FILL:
        function = _volatile_fill(prelude) if op.attr.volatile else prelude.need("memset")
        operand = writer.value(source)
    else:
        here, there = writer.place(target), writer.place(source)
        is_apart = here is not None and there is not None and here.owner is not there.owner
        if op.attr.volatile:
            function = _volatile_copy(prelude)
        else:
            function = prelude.need("memcpy" if is_apart and not op.attr.overlap else "memmove")
        operand = writer.pointer(source, 0, known)
    count = writer.value(size)
    call = f"{function}({writer.pointer(target, 0, known)}, {operand}, (size_t){count});"
    writer.emit(call if known else f"if ({count}) {call}")


def _volatile_fill(prelude: Prelude) -> str:
    params = "void *to, uint8_t byte, size_t size"
    start = f"volatile unsigned char *target = {_hidden(prelude, 'to')};"
    lines = start, "while (size--) *target++ = byte;"
    return prelude.function("void", "druse_fill_volatile", params, *lines)


def _slot(writer: Writer, op: Op) -> None:
    size = max(op.attr.size, 1)
    name = writer.variables[op] = writer.fresh("s")
    start = " = {0}" if size <= _LARGEST_CLEARED_SLOT else ""
    writer.declarations.append(f"_Alignas({op.attr.align}) unsigned char {name}[{size}]{start};")
    writer.unread[name] = None
    writer.places[op] = Place(op, 0, size)


def start_stack(writer: Writer) -> None:
    """`alloca` never gives back, so a function that does keeps a list of the blocks that it took.

    The cursor is the link to the first that is free. One that is too small makes way for another
    of at least twice its size, which bounds the waste.
    """
    writer.prelude.add(
        "druse_block",
        "struct druse_block { struct druse_block *volatile next; volatile size_t size; };",
    )
    head, cursor = writer.fresh("t"), writer.fresh("t")
    writer.declarations.append(
        f"struct druse_block {head} = {{0, 0}}, *volatile {cursor} = &{head};"
    )
    writer.stack_cursor = cursor


def _grow_stack(writer: Writer, op: Op) -> None:
    alloca, align = writer.prelude.need("DRUSE_ALLOCA"), max(op.attr.align, 1)
    cursor, size = writer.stack_cursor, f"(size_t){writer.value(op.args[0])}"
    slack = align - 1 if cursor or align > _STACK_ALIGNMENT else 0
    if cursor:
        wanted, old, new = writer.fresh("t"), writer.fresh("t"), writer.fresh("t")
        for line in (
            f"{{ size_t {wanted} = {size} + {slack}; struct druse_block *{old} = {cursor}->next;",
            f"  if (!{old} || {old}->size < {wanted}) {{",
            f"    if ({old} && {wanted} < 2 * {old}->size) {wanted} = 2 * {old}->size;",
            f"    struct druse_block *{new} = {alloca}(sizeof *{new} + {wanted});",
            f"    {new}->next = {old} ? {old}->next : 0, {new}->size = {wanted};",
            f"    {cursor}->next = {new}; }}",
            f"  {cursor} = {cursor}->next; }}",
        ):
            writer.emit(line)
        start = f"(uintptr_t)({cursor} + 1)"
    else:
        start = f"(uintptr_t){alloca}({size}{f' + {slack}' if slack else ''})"
    writer.define(op, f"({start} + {slack}) & ~(uintptr_t){slack}" if slack else start)


def _save_stack(writer: Writer, op: Op) -> None:
    writer.define(op, f"(uintptr_t){writer.stack_cursor or 0}")


def _restore_stack(writer: Writer, op: Op) -> None:
    writer.emit(f"{writer.stack_cursor} = (void *){writer.value(op.args[0])};")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.SLOT: _slot,
    ops.STACK_GROW: _grow_stack,
    ops.STACK_SAVE: _save_stack,
    ops.STACK_RESTORE: _restore_stack,
    ops.LOAD: _load,
    ops.STORE: _store,
    ops.COPY: _transfer,
    ops.FILL: _transfer,
}
