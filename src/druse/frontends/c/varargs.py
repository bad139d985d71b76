"""`va_arg`, over the System V ABI's `va_list`."""

from __future__ import annotations

from typing import Final

from druse.frontends.c.abi import Pieces, register_pieces
from druse.frontends.c.context import Context
from druse.frontends.c.lengths import bind_lengths, is_variably_modified
from druse.frontends.c.pieces import padded_size
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import TRUE, Block, Value
from druse.ir.types import I32, I64, PTR
from druse.target.sysv import registers_for

LIST_BYTES: Final = 24

# For general registers and then vector ones: the list's cursor, its step, and its end.
_CURSORS: Final = ((0, 8, 48), (4, 16, 176))
_STACK_CURSOR: Final = 8
_SAVED_REGISTERS: Final = 16


def next_argument(cx: Context, node: Node) -> Value:
    type = cx.type_of(node)
    *written, operand = node.operands
    if written and is_variably_modified(type):
        bind_lengths(cx, type, written)
    state = cx.value(operand)
    cx.at(node)
    pieces = register_pieces(type)
    held = cx.storage(padded_size(type, pieces or []), type.align)
    if pieces is None:
        _from_stack(cx, state, type, held)
    elif pieces:
        in_registers, on_stack, done = Block(), Block(), Block()
        cx.branch(_fits(cx, state, pieces), in_registers, on_stack)
        cx.start(in_registers)
        _from_registers(cx, state, pieces, held)
        cx.jump(done)
        cx.start(on_stack)
        _from_stack(cx, state, type, held)
        cx.enter(done)
    return cx.value_at(held, type)


def _fits(cx: Context, state: Value, pieces: Pieces) -> Value:
    fits: Value = TRUE
    counts = registers_for([carrier for _, carrier in pieces])
    for (cursor, step, end), count in zip(_CURSORS, counts, strict=True):
        if count:
            has_room = cx.apply_constant(ops.ULE, cx.read(I32, state, cursor), end - count * step)
            fits = has_room if fits is TRUE else cx.apply(ops.AND, fits, has_room)
    return fits


def _from_registers(cx: Context, state: Value, pieces: Pieces, held: Value) -> None:
    saved = cx.read(PTR, state, _SAVED_REGISTERS)
    for offset, carrier in pieces:
        general, vector = registers_for([carrier])
        cursor, step, _ = _CURSORS[vector]
        used = cx.read(I32, state, cursor)
        cx.write(held, cx.read(carrier, cx.indexed(saved, cx.resized(used, I64), 1)), offset)
        cx.write(state, cx.apply_constant(ops.ADD, used, step * (general + vector)), cursor)


def _from_stack(cx: Context, state: Value, type: CType, held: Value) -> None:
    address = cx.read(PTR, state, _STACK_CURSOR)
    if type.align > 8:
        backwards = cx.apply_constant(ops.MUL, cx.emit(ops.BITCAST, I64, [address]), -1)
        address = cx.indexed(address, cx.apply_constant(ops.AND, backwards, type.align - 1), 1)
    cx.put(held, cx.value_at(address, type), type)
    cx.write(state, cx.displaced(address, -(-type.size // 8) * 8), _STACK_CURSOR)
