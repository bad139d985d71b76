"""Operations on vectors, in the GNU extension that a program with vectors has used itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.c.values import OPERATORS
from druse.backends.c.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import BY_NAME, I64, PTR, V128, Type


def _vector_of(writer: Writer, lane: Type, is_signed: bool = False) -> str:
    prelude, lane = writer.prelude, I64 if lane is PTR else lane
    return prelude.vector(prelude.signed_type(lane) if is_signed else prelude.type(lane))


def _cast(writer: Writer, value: Value, vector: str) -> str:
    return f"(({vector}){writer.value(value)})"


def _lanes(writer: Writer, op: Op) -> None:
    lane, code = BY_NAME[op.attr.lane], ops.BY_NAME[op.attr.operator]
    vector = _vector_of(writer, lane, code in (ops.SLT, ops.SLE, ops.ASHR))
    left, right = _cast(writer, op.args[0], vector), _cast(writer, op.args[1], vector)
    if op.args[0] is op.args[1]:
        right = f"({vector}){writer.opaque(op.args[1])}"
    if code in (ops.SHL, ops.LSHR, ops.ASHR):
        right = f"({right} & {lane.bits - 1})"
    writer.prelude.multiplies_floats |= code is ops.FMUL
    writer.define(op, f"({writer.prelude.type(V128)})({left} {OPERATORS[code]} {right})")


def _get(writer: Writer, op: Op) -> None:
    writer.define(op, f"{_cast(writer, op.args[0], _vector_of(writer, op.type))}[{op.attr.index}]")


def _set(writer: Writer, op: Op) -> None:
    whole, value = op.args
    vector, lanes = _vector_of(writer, value.type), writer.fresh("t")
    writer.emit(f"{{ {vector} {lanes} = {_cast(writer, whole, vector)};")
    writer.emit(f"  {lanes}[{op.attr.index}] = {writer.value(value)};")
    writer.emit(f"  {writer.variable(op)} = ({writer.prelude.type(V128)}){lanes}; }}")


def _shuffle(writer: Writer, op: Op) -> None:
    vector = writer.prelude.vector("uint8_t")
    chosen = [f"{_cast(writer, op.args[at // 16], vector)}[{at % 16}]" for at in op.attr.bytes]
    writer.define(op, f"({writer.prelude.type(V128)})({vector}){{{', '.join(chosen)}}}")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.LANES: _lanes,
    ops.LANE_GET: _get,
    ops.LANE_SET: _set,
    ops.SHUFFLE: _shuffle,
}
