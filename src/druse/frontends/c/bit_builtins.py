"""Builtins on integers: counting and moving bits, and arithmetic that tells of overflow."""

from __future__ import annotations

import re
from typing import Final

from druse.frontends.c import types
from druse.frontends.c.arithmetic import negate
from druse.frontends.c.context import Context
from druse.frontends.c.conversions import convert
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import FALSE, Value, const
from druse.ir.types import I1, I8, I64, I128, INT_OF_BITS
from druse.target.machines import I686

_COUNTING: Final = re.compile(r"(clz|ctz|popcount|parity|ffs|clrsb)(?:|s|l|ll|g)")
_MOVING: Final = re.compile(r"(bswap|bitreverse|rotateleft|rotateright)(?:8|16|32|64)")
_OVERFLOW: Final = re.compile(r"[su]?(add|sub|mul)l{0,2}_overflow")
_CARRYING: Final = re.compile(r"(add|sub)c(?:|b|s|l|ll)")
_INTRINSICS: Final = {
    **{"clz": "ctlz", "ctz": "cttz", "popcount": "ctpop"},
    **{"rotateleft": "fshl", "rotateright": "fshr"},
}


def lower(cx: Context, call: Node, name: str, arguments: list[Node]) -> Value | None:
    type = cx.type_of(call)
    if found := _COUNTING.fullmatch(name):
        value, *if_zero = [cx.value(each) for each in arguments]
        count = cx.resize(_count(cx, found[1], value), type.scalar)
        return (
            cx.choose(cx.apply_constant(ops.EQ, value, 0), if_zero[0], count) if if_zero else count
        )
    if found := _MOVING.fullmatch(name):
        values = [cx.resize(cx.value(each), type.scalar) for each in arguments]
        return _intrinsic(cx, found[1], *values[:-1], *values)
    if found := _OVERFLOW.fullmatch(name):
        return _with_overflow(cx, found[1], arguments)
    if found := _CARRYING.fullmatch(name):
        left, right, carry, carried = [cx.value(each) for each in arguments]
        partial, first = _checked(cx, found[1], type, left, right)
        result, second = _checked(cx, found[1], type, partial, carry)
        cx.write(carried, cx.resize(cx.apply(ops.OR, first, second), type.scalar))
        return result
    if name in ("abs", "labs", "llabs"):
        value = cx.value(arguments[0])
        return cx.choose(cx.apply_constant(ops.SLT, value, 0), negate(cx, value), value)
    return None


def _intrinsic(cx: Context, name: str, *args: Value) -> Value:
    scalar = args[0].type
    defined_for_zero = [FALSE] * (name in ("clz", "ctz"))
    name = f"{_INTRINSICS.get(name, name)}.{scalar.name}"
    return cx.intrinsic(name, [scalar], *args, *defined_for_zero)[0]


def _count(cx: Context, name: str, value: Value) -> Value:
    if name == "parity":
        return cx.apply_constant(ops.AND, _intrinsic(cx, "popcount", value), 1)
    if name == "ffs":
        place = cx.apply_constant(ops.ADD, _intrinsic(cx, "ctz", value), 1)
        return cx.choose(cx.apply_constant(ops.EQ, value, 0), const(value.type, 0), place)
    if name == "clrsb":
        signs = cx.apply_constant(ops.ASHR, value, value.type.bits - 1)
        return cx.apply_constant(ops.SUB, _intrinsic(cx, "clz", cx.apply(ops.XOR, value, signs)), 1)
    return _intrinsic(cx, name, value)


def _checked(cx: Context, action: str, type: CType, left: Value, right: Value) -> list[Value]:
    name = f"{'s' if type.is_signed else 'u'}{action}.with.overflow.{type.scalar.name}"
    return cx.intrinsic(name, [type.scalar, I1], left, right)


def _with_overflow(cx: Context, action: str, arguments: list[Node]) -> Value:
    """Works in a type that holds every value of the operands and the result, if there is one."""
    left, right, address = [cx.value(each) for each in arguments]
    first, second = cx.type_of(arguments[0]), cx.type_of(arguments[1])
    stored = cx.type_of(arguments[2]).target
    kinds = first, second, stored
    is_signed = any(each.is_signed for each in kinds)
    bits = max([each.scalar.bits << (is_signed != each.is_signed) for each in kinds])
    held = I1 if stored.kind == types.BOOL else stored.scalar
    widest = I64 if cx.unit.machine is I686 else I128
    if bits <= widest.bits:
        wide = types.integer(INT_OF_BITS[bits], is_signed)
        operands = convert(cx, left, first, wide), convert(cx, right, second, wide)
        result, overflowed = _checked(cx, action, wide, *operands)
        kept = cx.resize(cx.resize(result, held), wide.scalar, stored.is_signed)
        was_cut = cx.apply(ops.NE, kept, result)
    else:
        operands = (
            cx.resize(left, widest, first.is_signed),
            cx.resize(right, widest, second.is_signed),
        )
        signs = _is_negative(cx, left, first), _is_negative(cx, right, second)
        result, is_negative, overflowed = _with_one_more_bit(cx, action, operands, signs)
        kept = cx.resize(cx.resize(result, held), widest, stored.is_signed)
        has_other_sign = cx.apply(ops.NE, _is_negative(cx, kept, stored), is_negative)
        was_cut = cx.apply(ops.OR, cx.apply(ops.NE, kept, result), has_other_sign)
    cx.write(address, cx.resize(cx.resize(result, held), stored.scalar))
    return cx.resize(cx.apply(ops.OR, overflowed, was_cut), I8)


def _is_negative(cx: Context, value: Value, type: CType) -> Value:
    return cx.apply_constant(ops.SLT, value, 0) if type.is_signed else FALSE


def _with_one_more_bit(
    cx: Context, action: str, values: tuple[Value, Value], signs: tuple[Value, Value]
) -> tuple[Value, Value, Value]:
    """The result's low bits, its sign, and whether it needs yet more."""
    unsigned = types.integer(values[0].type, False)
    if action == "mul":
        sizes = [cx.choose(s, negate(cx, v), v) for v, s in zip(values, signs, strict=True)]
        size, overflowed = _checked(cx, action, unsigned, *sizes)
        differ = cx.apply(ops.XOR, *signs)
        is_negative = cx.apply(ops.AND, differ, cx.apply_constant(ops.NE, size, 0))
        return cx.choose(differ, negate(cx, size), size), is_negative, overflowed
    low, carry = _checked(cx, action, unsigned, *values)
    code = ops.ADD if action == "add" else ops.SUB
    high = cx.apply(code, cx.resize(signs[0], I8, True), cx.resize(signs[1], I8, True))
    high = cx.apply(code, high, cx.resize(carry, I8))
    is_beyond = cx.apply(ops.ULT, const(I8, 1), cx.apply_constant(ops.ADD, high, 1))
    return low, cx.apply_constant(ops.SLT, high, 0), is_beyond
