"""Operations that compute a value from values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.llvm.syntax import TYPE
from druse.backends.llvm.writer import Writer
from druse.ir import ops
from druse.ir.nodes import Const, Op
from druse.ir.ops import Opcode
from druse.ir.types import PTR

BINARY: Final = {
    **{
        code: code.name
        for code in (
            *(ops.ADD, ops.SUB, ops.MUL, ops.SDIV, ops.UDIV, ops.SREM, ops.UREM),
            *(ops.AND, ops.OR, ops.XOR, ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV),
        )
    },
    **{code: f"icmp {code.name}" for code in (ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE)},
    ops.FEQ: "fcmp oeq",
    ops.FNE: "fcmp une",
    ops.FLT: "fcmp olt",
    ops.FLE: "fcmp ole",
}

_CONVERSIONS: Final = (
    *(ops.TRUNC, ops.ZEXT, ops.SEXT, ops.FPTRUNC, ops.FPEXT),
    *(ops.SITOFP, ops.UITOFP, ops.PTRTOINT, ops.INTTOPTR),
)


def _binary(writer: Writer, op: Op) -> None:
    left, right = op.args
    writer.define(op, f"{BINARY[op.code]} {writer.typed(left)}, {writer.operands[right]}")


def _shift(writer: Writer, op: Op) -> None:
    """A shift past the width is poison in LLVM, so the count is masked, as x86 does for free."""
    value, count = op.args
    mask = op.type.bits - 1
    if isinstance(count, Const):
        masked = str(count.value & mask)
    else:
        masked = writer.value(f"and {writer.typed(count)}, {mask}")
    writer.define(op, f"{op.code.name} {writer.typed(value)}, {masked}")


def _negate(writer: Writer, op: Op) -> None:
    writer.define(op, f"fneg {writer.typed(op.args[0])}")


def _select(writer: Writer, op: Op) -> None:
    writer.define(op, "select " + ", ".join(map(writer.typed, op.args)))


def _convert(writer: Writer, op: Op) -> None:
    writer.define(op, f"{op.code.name} {writer.typed(op.args[0])} to {TYPE[op.type]}")


def _float_to_int(writer: Writer, op: Op) -> None:
    """Out of range, the result is some integer and not poison."""
    _convert(writer, op)
    writer.define(op, f"freeze {writer.typed(op)}")


def _bitcast(writer: Writer, op: Op) -> None:
    source = op.args[0]
    operand = writer.typed(source)
    if source.type is op.type:
        _same(writer, op)
    elif op.type is PTR:
        if source.type.is_float:
            operand = "i64 " + writer.value(f"bitcast {operand} to i64")
        writer.define(op, f"inttoptr {operand} to ptr")
    elif source.type is PTR:
        writer.define(op, f"ptrtoint {operand} to i64")
        if op.type.is_float:
            writer.define(op, f"bitcast i64 {writer.operands[op]} to double")
    else:
        _convert(writer, op)


def _same(writer: Writer, op: Op) -> None:
    writer.operands[op] = writer.operands[op.args[0]]


def _extract(writer: Writer, op: Op) -> None:
    writer.define(op, f"extractvalue {writer.typed(op.args[0])}, {op.attr.index}")


def _field(writer: Writer, op: Op) -> None:
    writer.operands[op] = writer.displaced(writer.operands[op.args[0]], op.attr.bytes)


def _index(writer: Writer, op: Op) -> None:
    """`nusw` gives loops what they need of `inbounds`, and leaves arithmetic on null defined."""
    base, index = writer.operands[op.args[0]], writer.operands[op.args[1]]
    stride = op.attr.bytes
    if stride <= 0:
        index, stride = writer.value(f"mul i64 {index}, {stride}"), 1
    writer.define(op, f"getelementptr nusw [{stride} x i8], ptr {base}, i64 {index}")


def _pointer_difference(writer: Writer, op: Op) -> None:
    left, right = (writer.value(f"ptrtoint {writer.typed(arg)} to i64") for arg in op.args)
    writer.define(op, f"sub i64 {left}, {right}")


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    **dict.fromkeys(BINARY, _binary),
    **dict.fromkeys((ops.SHL, ops.LSHR, ops.ASHR), _shift),
    **dict.fromkeys(_CONVERSIONS, _convert),
    **dict.fromkeys((ops.FPTOSI, ops.FPTOUI), _float_to_int),
    ops.FNEG: _negate,
    ops.SELECT: _select,
    ops.BITCAST: _bitcast,
    ops.NARROW: _same,
    ops.EXTRACT: _extract,
    ops.FIELD: _field,
    ops.INDEX: _index,
    ops.PTRDIFF: _pointer_difference,
}
