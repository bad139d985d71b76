"""Operators on integers, floats and pointers."""

from __future__ import annotations

from typing import Final

from druse.frontends.c.context import Context
from druse.frontends.c.lengths import size_of
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import Const, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import I64

COMPARISONS: Final = frozenset({"==", "!=", "<", ">", "<=", ">="})
SHIFTS: Final = ("<<", ">>")

# For signed integers, for unsigned ones and pointers, and for floats.
_OPCODES: Final[dict[str, tuple[Opcode, ...]]] = {
    "+": (ops.ADD, ops.ADD, ops.FADD),
    "-": (ops.SUB, ops.SUB, ops.FSUB),
    "*": (ops.MUL, ops.MUL, ops.FMUL),
    "/": (ops.SDIV, ops.UDIV, ops.FDIV),
    "%": (ops.SREM, ops.UREM),
    "<<": (ops.SHL, ops.SHL),
    ">>": (ops.ASHR, ops.LSHR),
    "&": (ops.AND, ops.AND),
    "|": (ops.OR, ops.OR),
    "^": (ops.XOR, ops.XOR),
    "==": (ops.EQ, ops.EQ, ops.FEQ),
    "!=": (ops.NE, ops.NE, ops.FNE),
    "<": (ops.SLT, ops.ULT, ops.FLT),
    "<=": (ops.SLE, ops.ULE, ops.FLE),
}
_MIRRORED: Final = {">": "<", ">=": "<="}


def operation(operator: str, type: CType, left: Value, right: Value) -> tuple[Opcode, Value, Value]:
    """The opcode for operands of `type`, and those in the order in which it takes them."""
    if operator in _MIRRORED:
        operator, left, right = _MIRRORED[operator], right, left
    return _OPCODES[operator][2 if type.scalar.is_float else 1 - type.is_signed], left, right


def operate(cx: Context, operator: str, type: CType, left: Value, right: Value) -> Value:
    """A comparison gives an i1."""
    if operator in SHIFTS:
        right = cx.resize(right, left.type)
    code, left, right = operation(operator, type, left, right)
    return cx.apply(code, left, right)


def negate(cx: Context, value: Value) -> Value:
    if not value.type.is_float:
        return cx.apply(ops.SUB, const(value.type, 0), value)
    if isinstance(value, Const):
        return const(value.type, -value.value)
    return cx.emit(ops.FNEG, value.type, [value])


def advance(cx: Context, pointer: Value, element: CType, steps: Value, where: Node) -> Value:
    """`steps` is an i64."""
    if element.size >= 0:
        return cx.indexed(pointer, steps, element.size)
    return cx.indexed(pointer, cx.apply(ops.MUL, steps, size_of(cx, element, where)), 1)


def distance(cx: Context, left: Value, right: Value, element: CType, where: Node) -> Value:
    if isinstance(left, Const) and isinstance(right, Const):
        difference: Value = const(I64, left.value - right.value)
    else:
        difference = cx.emit(ops.PTRDIFF, I64, [left, right])
    size = element.size
    if size == 0 or size == 1:
        return difference
    if size > 0 and not size & size - 1:
        return cx.apply_constant(ops.ASHR, difference, size.bit_length() - 1)
    return cx.apply(ops.SDIV, difference, size_of(cx, element, where))
