"""The passes on slots, for 32-bit machines, where memory holds an address as an i32."""

from __future__ import annotations

from druse.ir import ops
from druse.ir.nodes import Function, Op, Value
from druse.ir.types import I32
from druse.opt.promote_slots import promote_slots
from druse.opt.rewriter import Rewriter, made_by
from druse.opt.split_slots import split_slots


def promote_narrow_slots(function: Function) -> int:
    """An address that went through a promoted slot becomes itself again, for analyses to follow."""
    return promote_slots(function) + Rewriter(function, {ops.INTTOPTR: _round_trip}).run()


def split_narrow_slots(function: Function) -> int:
    """No piece may be a `ptr`, which no access moves here."""
    for op in function.ops():
        if op.code is ops.COPY and op.attr.pointers:
            op.attr = op.attr._replace(pointers=False)
    return split_slots(function)


def _round_trip(r: Rewriter, op: Op) -> Value | None:
    widened = made_by(op.args[0], ops.ZEXT)
    narrowed = None if widened is None else made_by(widened.args[0], ops.TRUNC)
    if narrowed is None or narrowed.type is not I32:
        return None
    number = made_by(narrowed.args[0], ops.PTRTOINT)
    return None if number is None else number.args[0]
