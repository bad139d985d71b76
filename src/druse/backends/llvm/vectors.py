"""Operations on vectors, each of which casts its operands to the lanes that it needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm.syntax import TYPE
from druse.backends.llvm.values import BINARY
from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import BY_NAME, I8, INT_OF_BITS, V128, Type


def _vector_of(lane: Type) -> str:
    return f"<{16 // lane.size} x {TYPE[lane]}>"


def _as_lanes(writer: Writer, value: Value, lane: Type) -> str:
    return writer.value(f"bitcast {writer.typed(value)} to {_vector_of(lane)}")


def _define(writer: Writer, op: Op, lane: Type, instruction: str) -> None:
    writer.define(op, f"bitcast {_vector_of(lane)} {writer.value(instruction)} to {TYPE[V128]}")


def _lanes(writer: Writer, op: Op) -> None:
    lane, code = BY_NAME[op.attr.lane], ops.BY_NAME[op.attr.operator]
    type = _vector_of(lane)
    left, right = _as_lanes(writer, op.args[0], lane), _as_lanes(writer, op.args[1], lane)
    if code in (ops.SHL, ops.LSHR, ops.ASHR):
        right = writer.value(f"and {type} {right}, splat ({lane.name} {lane.bits - 1})")
    instruction = f"{BINARY.get(code, code.name)} {type} {left}, {right}"
    if code.result == "i1":
        lane = INT_OF_BITS[lane.bits]
        truths = writer.value(instruction)
        instruction = f"sext <{16 // lane.size} x i1> {truths} to {_vector_of(lane)}"
    _define(writer, op, lane, instruction)


def _get(writer: Writer, op: Op) -> None:
    vector = _as_lanes(writer, op.args[0], op.type)
    writer.define(op, f"extractelement {_vector_of(op.type)} {vector}, i32 {op.attr.index}")


def _set(writer: Writer, op: Op) -> None:
    value = op.args[1]
    vector = f"{_vector_of(value.type)} {_as_lanes(writer, op.args[0], value.type)}"
    instruction = f"insertelement {vector}, {writer.typed(value)}, i32 {op.attr.index}"
    _define(writer, op, value.type, instruction)


def _shuffle(writer: Writer, op: Op) -> None:
    sources = ", ".join([f"<16 x i8> {_as_lanes(writer, arg, I8)}" for arg in op.args])
    choice = ", ".join([f"i32 {index}" for index in op.attr.bytes])
    _define(writer, op, I8, f"shufflevector {sources}, <16 x i32> <{choice}>")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.LANES: _lanes,
    ops.LANE_GET: _get,
    ops.LANE_SET: _set,
    ops.SHUFFLE: _shuffle,
}
