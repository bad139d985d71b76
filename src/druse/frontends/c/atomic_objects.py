"""Atomic accesses to objects of any type. Sizes that the machine lacks go to libatomic."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.frontends.c.context import Context, access
from druse.frontends.c.types import CType, integer_pieces
from druse.ir import ops
from druse.ir.attributes import Atomic
from druse.ir.nodes import Block, Value, const
from druse.ir.types import I1, I8, I32, INT_OF_BITS, LONG_FLOATS, PTR, VOID, Type, result_type
from druse.target.machines import I686

STRONGEST: Final = "seq_cst"
_STRONGEST_NUMBER: Final = const(I32, 5)


def load(cx: Context, address: Value, type: CType, ordering: str = STRONGEST) -> Value:
    carrier = _carrier(cx, type)
    if carrier is None:
        held = cx.temporary(type)
        _call(cx, "load", type, address, held)
        return cx.value_at(held, type)
    return _decoded(cx, cx.emit(ops.LOAD, carrier, [address], access(ordering=ordering)), type)


def store(
    cx: Context, address: Value, type: CType, value: Value, ordering: str = STRONGEST
) -> None:
    carrier = _carrier(cx, type)
    if carrier is None:
        _call(cx, "store", type, address, _in_memory(cx, value, type))
    else:
        bits = _encoded(cx, value, type, carrier)
        cx.emit(ops.STORE, VOID, [address, bits], access(ordering=ordering))


def modify(
    cx: Context, operator: str, address: Value, type: CType, value: Value, ordering: str = STRONGEST
) -> Value:
    """Gives the old value. Only `xchg` is for more than integers and pointers."""
    carrier = _carrier(cx, type)
    if carrier is None:
        held = cx.temporary(type)
        _call(cx, "exchange", type, address, _in_memory(cx, value, type), held)
        return cx.value_at(held, type)
    operands = [address, _encoded(cx, value, type, carrier)]
    old = cx.emit(ops.ATOMICRMW, carrier, operands, Atomic(ordering, operator=operator))
    return _decoded(cx, old, type)


def compare_and_swap(
    cx: Context, address: Value, type: CType, expected: Value, new: Value, how: Atomic
) -> Value:
    """Whether it swapped. If not, what it found is at the address `expected`."""
    carrier = _carrier(cx, type)
    if carrier is None:
        size, desired = const(cx.word, type.size), _in_memory(cx, new, type)
        arguments = size, address, expected, desired, _STRONGEST_NUMBER, _STRONGEST_NUMBER
        (swapped,) = cx.call_library("__atomic_compare_exchange", [I8], *arguments)
        return cx.apply_constant(ops.NE, swapped, 0)
    operands = [address, cx.read(carrier, expected), _encoded(cx, new, type, carrier)]
    found, swapped = cx.parts(cx.emit(ops.CMPXCHG, result_type([carrier, I1]), operands, how))
    failed, done = Block(), Block()
    cx.branch(swapped, done, failed)
    cx.start(failed)
    cx.write(expected, found)
    cx.enter(done)
    return swapped


def update(
    cx: Context, address: Value, type: CType, change: Callable[[Value], Value]
) -> tuple[Value, Value]:
    """Replaces the value by `change` of it. Gives the old and the new."""
    seen, carrier = cx.temporary(type), _carrier(cx, type)
    if carrier is None:
        _call(cx, "load", type, address, seen)
    else:
        cx.write(seen, cx.emit(ops.LOAD, carrier, [address], access(ordering="monotonic")))
    again, done = Block(), Block()
    cx.enter(again)
    old = cx.value_at(seen, type)
    new = change(old)
    cx.branch(compare_and_swap(cx, address, type, seen, new, Atomic()), done, again)
    cx.start(done)
    return old, new


def _carrier(cx: Context, type: CType) -> Type | None:
    if type.size > 8 and cx.unit.machine is I686:
        return None
    return cx.stored(PTR) if type.scalar is PTR else INT_OF_BITS.get(8 * type.size)


def _call(cx: Context, action: str, type: CType, *addresses: Value) -> None:
    cx.call_library(
        f"__atomic_{action}", [], const(cx.word, type.size), *addresses, _STRONGEST_NUMBER
    )


def _in_memory(cx: Context, value: Value, type: CType) -> Value:
    """Padding is zero, since a comparison sees it."""
    held = cx.temporary(type)
    for offset, piece in integer_pieces(type.value_size if type.is_in_memory else 0, type.size):
        cx.write(held, const(piece, 0), offset)
    cx.put(held, value, type)
    return held


def _encoded(cx: Context, value: Value, type: CType, carrier: Type) -> Value:
    if type.is_in_memory or type.scalar in LONG_FLOATS:
        return cx.read(carrier, _in_memory(cx, value, type))
    return cx.reinterpreted(value, carrier)


def _decoded(cx: Context, bits: Value, type: CType) -> Value:
    if not type.is_in_memory and type.scalar not in LONG_FLOATS:
        return cx.reinterpreted(bits, type.scalar)
    held = cx.temporary(type)
    cx.write(held, bits)
    return cx.value_at(held, type)
