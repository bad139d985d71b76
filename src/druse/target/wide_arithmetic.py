"""Arithmetic on integers that are held as two halves, the low one first."""

from __future__ import annotations

from druse.ir import ops
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.ops import Opcode
from druse.target.expansion import Expander

Pair = tuple[Value, Value]


def add(x: Expander, a: Pair, b: Pair) -> Pair:
    low = x.apply(ops.ADD, a[0], b[0])
    carry = x.resize(x.apply(ops.ULT, low, b[0]), low.type)
    return low, x.apply(ops.ADD, x.apply(ops.ADD, a[1], b[1]), carry)


def subtract(x: Expander, a: Pair, b: Pair) -> Pair:
    borrow = x.resize(x.apply(ops.ULT, a[0], b[0]), a[0].type)
    return x.apply(ops.SUB, a[0], b[0]), x.apply(ops.SUB, x.apply(ops.SUB, a[1], b[1]), borrow)


def multiply(x: Expander, a: Pair, b: Pair) -> Pair:
    half = a[0].type
    is_signed = _only_extends_sign(a) and _only_extends_sign(b)
    high: Value = x.call(f"llvm.{'us'[is_signed]}mulh.{half.name}", half, [a[0], b[0]], "pure")
    if not is_signed:
        high = x.apply(ops.ADD, high, x.apply(ops.MUL, a[0], b[1]))
        high = x.apply(ops.ADD, high, x.apply(ops.MUL, a[1], b[0]))
    return x.apply(ops.MUL, a[0], b[0]), high


def _only_extends_sign(pair: Pair) -> bool:
    low, high = pair
    if isinstance(low, Const) and isinstance(high, Const):
        return high.signed == low.signed >> low.type.bits
    sign_shift = const(low.type, low.type.bits - 1)
    return isinstance(high, Op) and high.code is ops.ASHR and high.args == [low, sign_shift]


def shift(x: Expander, code: Opcode, value: Pair, count: Value) -> Pair:
    """The count wraps at the whole width. Bits leave the `near` half for the `far` one."""
    type = count.type
    bits, is_left = type.bits, code is ops.SHL
    near, far = value if is_left else (value[1], value[0])
    onward, back = (ops.SHL, ops.LSHR) if is_left else (ops.LSHR, ops.SHL)
    within = x.apply_constant(ops.AND, count, bits - 1)
    is_long = x.apply_constant(ops.NE, x.apply_constant(ops.AND, count, bits), 0)
    moved = x.apply(code, near, within)
    if isinstance(within, Const) and within.value:
        crossing = x.apply_constant(back, near, bits - within.value)
    elif isinstance(within, Const):
        crossing = const(type, 0)
    else:
        crossing = x.apply(
            back, x.apply_constant(back, near, 1), x.apply_constant(ops.XOR, within, bits - 1)
        )
    filling = x.apply_constant(ops.ASHR, near, bits - 1) if code is ops.ASHR else const(type, 0)
    far = x.choose(is_long, moved, x.apply(ops.OR, x.apply(onward, far, within), crossing))
    near = x.choose(is_long, filling, moved)
    return (near, far) if is_left else (far, near)


def compare(x: Expander, code: Opcode, a: Pair, b: Pair) -> Value:
    if code is ops.EQ or code is ops.NE:
        differences = x.apply(ops.OR, x.apply(ops.XOR, a[0], b[0]), x.apply(ops.XOR, a[1], b[1]))
        return x.apply_constant(code, differences, 0)
    by_low = x.apply(ops.ULT if code is ops.SLT or code is ops.ULT else ops.ULE, a[0], b[0])
    by_high = x.apply(code, a[1], b[1])
    return x.choose(x.apply(ops.EQ, a[1], b[1]), by_low, by_high)
