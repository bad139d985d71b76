"""Operations that i686 does as several others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.native.unit import refusal
from druse.backends.native.x86.floats import to_unsigned_word
from druse.ir import ops
from druse.ir.attributes import Access, Offset, Part
from druse.ir.nodes import Op, Value, const
from druse.ir.types import F32, F64, F80, I32, I64, I128, PTR, V128, VOID, Type
from druse.target.expansion import Expander
from druse.target.images import aligned

_BY_HELPER: Final = frozenset(
    {ops.SDIV, ops.UDIV, ops.SREM, ops.UREM, ops.SITOFP, ops.UITOFP, ops.FPTOSI, ops.FPTOUI}
)


def refuse_missing_helpers(op: Op) -> None:
    """This machine's libgcc has nothing for 128 bits."""
    if op.code in _BY_HELPER and (op.type is I128 or op.args[0].type is I128):
        raise refusal(f"'{op.code.name}' on i128 for i686", op.pos)


def recast(x: Expander, value: Value, type: Type) -> Value:
    """Between i64 and f64. A vector's lanes take the halves to and fro without memory."""
    vector = x.emit(ops.LANE_SET, V128, [const(V128, 0), value], Part(0))
    return x.emit(ops.LANE_GET, type, [vector], Part(0))


def _bitcast(x: Expander, op: Op) -> Value | None:
    value = op.args[0]
    is_split = (value.type is I64 and op.type is F64) or (value.type is F64 and op.type is I64)
    return recast(x, value, op.type) if is_split else None


def _from_unsigned(x: Expander, op: Op) -> Value | None:
    """The sum is exact, so only f32 is rounded, and once."""
    value = op.args[0]
    if value.type is not I32:
        return None
    type = F64 if op.type is F32 else op.type
    half = x.emit(ops.SITOFP, type, [x.apply_constant(ops.LSHR, value, 1)])
    odd = x.emit(ops.SITOFP, type, [x.apply_constant(ops.AND, value, 1)])
    total = x.apply(ops.FADD, x.apply(ops.FADD, half, half), odd)
    return total if type is op.type else x.emit(ops.FPTRUNC, F32, [total])


def _to_unsigned(x: Expander, op: Op) -> Value | None:
    return to_unsigned_word(x, op) if op.type is I32 else None


def _next_argument(x: Expander, op: Op) -> Value | None:
    state, type = op.args[0], op.type
    size = 12 if type is F80 else 4 if type is PTR else aligned(type.size, 4)
    address = x.emit(ops.LOAD, PTR, [state], Access())
    x.emit(ops.STORE, VOID, [state, x.emit(ops.FIELD, PTR, [address], Offset(size))], Access())
    return x.emit(ops.LOAD, type, [address], Access())


REWRITES: Final[dict[ops.Opcode, Callable[[Expander, Op], Value | None]]] = {
    ops.BITCAST: _bitcast,
    ops.UITOFP: _from_unsigned,
    ops.FPTOUI: _to_unsigned,
    ops.VA_ARG: _next_argument,
}
