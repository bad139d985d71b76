"""Operations that read and write memory, or move the stack pointer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.wasm.encoding import WORD, family
from druse.backends.wasm.frame import STACK_ALIGNMENT
from druse.backends.wasm.writer import ANY, SIGN, ZEROS, Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op
from druse.ir.ops import Opcode
from druse.ir.types import I1, PTR, Type

# Engines call out for `memory.copy` and `memory.fill`, which costs more than this many bytes do.
_LONGEST_IN_LINE: Final = 64
_PIECES: Final = (
    (8, "i64.load", "i64.store"),
    (4, "i32.load", "i32.store"),
    (2, "i32.load16_u", "i32.store16"),
    (1, "i32.load8_u", "i32.store8"),
)


def size_in_memory(type: Type) -> int:
    return 4 if type is PTR else type.size


def _alignment(op: Op, size: int) -> int:
    align: int = op.attr.align
    return max(1, min(align, size))


def _load(writer: Writer, op: Op, wanted: int) -> int:
    size, name = size_in_memory(op.type), f"{family(op.type)}.load"
    upper = ANY if op.type is I1 else SIGN if wanted == SIGN else ZEROS
    if size < 4:
        name += f"{8 * size}_{'s' if upper == SIGN else 'u'}"
    writer.code.access(name, writer.push_base(op.args[0], op.attr.offset), _alignment(op, size))
    return upper


def _store(writer: Writer, op: Op, wanted: int) -> int:
    address, value = op.args
    size, name = size_in_memory(value.type), f"{family(value.type)}.store"
    offset = writer.push_base(address, op.attr.offset)
    writer.push(value, ZEROS if value.type is I1 else ANY)
    writer.code.access(f"{name}{8 * size}" if size < 4 else name, offset, _alignment(op, size))
    return ANY


def _pieces(size: int) -> list[tuple[int, int, str, str]]:
    """Each one's offset, width, load and store."""
    pieces, offset = [], 0
    for width, load, store in _PIECES:
        while offset + width <= size:
            pieces.append((offset, width, load, store))
            offset += width
    return pieces


def _copy(writer: Writer, op: Op, wanted: int) -> int:
    code, size = writer.code, op.args[2]
    if not isinstance(size, Const) or size.value > _LONGEST_IN_LINE:
        return _in_bulk(writer, op, "memory.copy")
    target, source = writer.held(op.args[0]), writer.held(op.args[1])
    pieces = _pieces(size.value)
    for offset, _, load, _ in pieces:  # all are read before any is written, so they may overlap
        code.get(target)
        code.get(source)
        code.access(load, offset)
    for offset, _, _, store in reversed(pieces):
        code.access(store, offset)
    code.give_back(target)
    code.give_back(source)
    return ANY


def _fill(writer: Writer, op: Op, wanted: int) -> int:
    code, (address, byte, size) = writer.code, op.args
    if not (isinstance(byte, Const) and isinstance(size, Const) and size.value <= _LONGEST_IN_LINE):
        return _in_bulk(writer, op, "memory.fill")
    target = writer.held(address)
    for offset, width, _, store in _pieces(size.value):
        code.get(target)
        pattern = int.from_bytes(bytes([byte.value]) * width, "little")
        if width == 8:
            code.long(pattern)
        else:
            code.word(pattern)
        code.access(store, offset)
    code.give_back(target)
    return ANY


def _in_bulk(writer: Writer, op: Op, name: str) -> int:
    writer.push(op.args[0])
    writer.push(op.args[1], ANY)
    writer.push_low(op.args[2])
    writer.code.emit(name)
    return ANY


def _grow_stack(writer: Writer, op: Op, wanted: int) -> int:
    code = writer.code
    writer.push_low(op.args[0])  # first, since it may itself move the stack pointer
    local = code.borrow(WORD)
    code.set(local)
    code.stack_pointer("global.get")
    code.get(local)
    code.emit("i32.sub")
    code.with_word("i32.and", -max(op.attr.align, STACK_ALIGNMENT))
    code.tee(local)
    code.stack_pointer("global.set")
    code.get(local)
    code.give_back(local)
    return ANY


def _save_stack(writer: Writer, op: Op, wanted: int) -> int:
    writer.code.stack_pointer("global.get")
    return ANY


def _restore_stack(writer: Writer, op: Op, wanted: int) -> int:
    writer.push(op.args[0])
    writer.code.stack_pointer("global.set")
    return ANY


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op, int], int]]] = {
    ops.LOAD: _load,
    ops.STORE: _store,
    ops.COPY: _copy,
    ops.FILL: _fill,
    ops.STACK_GROW: _grow_stack,
    ops.STACK_SAVE: _save_stack,
    ops.STACK_RESTORE: _restore_stack,
}
