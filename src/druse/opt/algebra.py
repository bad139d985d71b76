"""Algebraic rules. They hold for wrapping integers, and put constants on the right."""

from __future__ import annotations

import math
from typing import Final

from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.nodes import Const, Function, Op, Value, const
from druse.ir.types import F32, F64, I1, I64, PTR
from druse.opt.comparisons import COMPARISON_RULES, inverse_comparison
from druse.opt.effects import as_offset
from druse.opt.evaluate import EVALUATED, evaluate, float_value
from druse.opt.fold_values import operand_of
from druse.opt.known_bits import all_ones, exact_log2
from druse.opt.rewriter import Rewriter, Rules, extension, made_by, with_constant

_MAX_RECIPROCAL_EXPONENT: Final = 120  # so that it is a normal number of either float type
_MAX_FIELD_OFFSET: Final = 1 << 31


def apply_algebra(function: Function) -> int:
    return Rewriter(function, _RULES).run()


def _commutative(r: Rewriter, op: Op) -> Value | None:
    code = op.code
    left, right = op.args
    if isinstance(left, Const):
        return r.binary(code, right, left)
    if not isinstance(right, Const):
        return _cancel(r, op, left, right) or _cancel(r, op, right, left)
    inner = made_by(left, code)
    if inner is not None and isinstance(inner.args[1], Const):
        return r.binary(code, inner.args[0], r.binary(code, inner.args[1], right))
    if code is ops.ADD:
        difference = made_by(left, ops.SUB)
        if difference is not None and isinstance(difference.args[0], Const):
            return r.binary(ops.SUB, r.binary(code, difference.args[0], right), difference.args[1])
        return None
    if code is ops.MUL:
        return _scale(r, left, right)
    if code is ops.AND:
        return _mask(r, left, right.value)
    if code is ops.OR:
        return None if r.bits.possible(left) & ~right.value else right
    return inverse_comparison(r, left) if op.type is I1 else None


def _cancel(r: Rewriter, op: Op, inner: Value, other: Value) -> Value | None:
    """For a commutative operation, one of whose operands undoes or absorbs the other."""
    if not isinstance(inner, Op) or len(inner.args) != 2:
        return None
    code = op.code
    first, second = inner.args
    if code is ops.ADD and inner.code is ops.SUB:
        if second is other:
            return first
        return r.binary(ops.SUB, other, second) if first is const(op.type, 0) else None
    if other is not first and other is not second:
        return None
    if code is ops.XOR and inner.code is ops.XOR:
        return second if other is first else first
    if (code is ops.AND or code is ops.OR) and (inner.code is ops.AND or inner.code is ops.OR):
        return inner if inner.code is code else other
    return None


def _scale(r: Rewriter, value: Value, factor: Const) -> Value | None:
    if factor.signed == -1:
        return r.negate(value)
    if (shift := exact_log2(factor.value)) >= 0:
        return r.by(ops.SHL, value, shift)
    shifted = with_constant(value, ops.SHL)
    if shifted is not None and shifted[1] < value.type.bits:
        return r.by(ops.MUL, shifted[0], factor.value << shifted[1])
    return None


def _mask(r: Rewriter, value: Value, mask: int) -> Value | None:
    possible = r.bits.possible(value)
    if not possible & mask:
        return const(value.type, 0)
    if not possible & ~mask:
        return value
    if (source := _source_of_bits(r, value, mask)) is not None:
        return r.by(ops.AND, source, mask)
    # These two take bit-fields apart.
    if (inner := with_constant(value, ops.OR)) is not None and r.is_used_once(value):
        return r.by(ops.OR, r.by(ops.AND, inner[0], mask), inner[1] & mask)
    if (inner := with_constant(value, ops.LSHR)) is not None and inner[1] < value.type.bits:
        source = _source_of_bits(r, inner[0], mask << inner[1] & all_ones(value.type))
        if source is not None and r.is_used_once(value):
            return r.by(ops.AND, r.by(ops.LSHR, source, inner[1]), mask)
    return None


def _source_of_bits(r: Rewriter, value: Value, wanted: int) -> Value | None:
    """An operand of `value` that has the same `wanted` bits."""
    if not isinstance(value, Op) or len(value.args) != 2:
        return None
    left, right = value.args
    if value.code is ops.OR or value.code is ops.XOR:
        if not r.bits.possible(right) & wanted:
            return left
        if not r.bits.possible(left) & wanted:
            return right
    elif value.code is ops.AND and isinstance(right, Const) and not wanted & ~right.value:
        return left
    return None


def _subtract(r: Rewriter, op: Op) -> Value | None:
    left, right = op.args
    if isinstance(right, Const):
        return r.by(ops.ADD, left, -right.value)
    if (total := made_by(left, ops.ADD)) is not None and right in total.args:
        return total.args[1 if total.args[0] is right else 0]
    if (total := made_by(right, ops.ADD)) is not None:
        first, second = total.args
        if left is first or left is second:
            return r.negate(second if left is first else first)
        if isinstance(left, Const) and isinstance(second, Const):
            return r.binary(ops.SUB, r.binary(ops.SUB, left, second), first)
    if (difference := made_by(right, ops.SUB)) is not None:
        first, second = difference.args
        if first is left:
            return second
        if isinstance(first, Const) and (isinstance(left, Const) or first.value == 0):
            return r.binary(ops.ADD, second, r.binary(ops.SUB, left, first))
    return None


def _shift(r: Rewriter, op: Op) -> Value | None:
    code, bits = op.code, op.type.bits
    value, amount = op.args
    if code is ops.ASHR and r.bits.is_non_negative(value):
        return r.binary(ops.LSHR, value, amount)
    if not isinstance(amount, Const) or amount.value >= bits:
        return None
    count: int = amount.value
    if not r.bits.possible(op):
        return const(op.type, 0)
    if (inner := with_constant(value, code)) is not None and inner[1] < bits:
        total = inner[1] + count
        if total >= bits and code is not ops.ASHR:
            return const(op.type, 0)
        return r.by(code, inner[0], min(total, bits - 1))
    ones = all_ones(op.type)
    if code is ops.SHL:
        if (inner := with_constant(value, ops.MUL)) is not None:
            return r.by(ops.MUL, inner[0], inner[1] << count)
        inner = with_constant(value, ops.LSHR) or with_constant(value, ops.ASHR)
        if inner is not None and inner[1] == count:
            return r.by(ops.AND, inner[0], ones << count)
    elif code is ops.LSHR and (inner := with_constant(value, ops.SHL)) and inner[1] == count:
        return r.by(ops.AND, inner[0], ones >> count)
    source = _source_of_bits(r, value, ones >> count if code is ops.SHL else ones >> count << count)
    return None if source is None else r.binary(code, source, amount)


def _extend(r: Rewriter, op: Op) -> Value | None:
    value = op.args[0]
    inner = extension(value)
    if inner is not None and (inner.code is op.code or inner.code is ops.ZEXT):
        return r.emit(inner.code, op.type, [inner.args[0]])
    if op.code is ops.SEXT:
        return r.emit(ops.ZEXT, op.type, [value]) if r.bits.is_non_negative(value) else None
    original = operand_of(value, ops.TRUNC)
    if original is not None and original.type is op.type:
        return r.by(ops.AND, original, all_ones(value.type))
    return None


def _truncate(r: Rewriter, op: Op) -> Value | None:
    value = op.args[0]
    inner = extension(value) or made_by(value, ops.TRUNC)
    if inner is not None:
        return r.resize(inner.args[0], op.type, inner.code)
    if not r.bits.possible(op):
        return const(op.type, 0)
    source = _source_of_bits(r, value, all_ones(op.type))
    return None if source is None else r.resize(source, op.type)


def _index(r: Rewriter, op: Op) -> Value | None:
    base, count = op.args
    if not isinstance(count, Const):
        return None
    offset = as_offset(count.signed * op.attr.bytes)
    return (
        r.emit(ops.FIELD, PTR, [base], Offset(offset)) if abs(offset) < _MAX_FIELD_OFFSET else None
    )


def _pointer_difference(r: Rewriter, op: Op) -> Value | None:
    left, right = op.args
    if left is right:
        return const(I64, 0)
    if not isinstance(left, Op) or not left.args or left.args[0] is not right:
        return None
    if left.code is ops.FIELD:
        return const(I64, left.attr.bytes)
    return r.by(ops.MUL, left.args[1], left.attr.bytes) if left.code is ops.INDEX else None


def _pointer_bits(r: Rewriter, op: Op) -> Value | None:
    return operand_of(op.args[0], ops.INTTOPTR)


def _evaluate(r: Rewriter, op: Op) -> Value | None:
    return evaluate(op)


def _float_negation(r: Rewriter, op: Op) -> Value | None:
    return evaluate(op) or operand_of(op.args[0], ops.FNEG)


def _float_division(r: Rewriter, op: Op) -> Value | None:
    """Only a power of two has an exact reciprocal."""
    dividend, divisor = op.args
    if isinstance(dividend, Const) or not isinstance(divisor, Const):
        return evaluate(op)
    number = float_value(divisor)
    fraction, exponent = math.frexp(number)
    if abs(fraction) != 0.5 or abs(exponent) > _MAX_RECIPROCAL_EXPONENT:
        return None
    if op.type is not F32 and op.type is not F64:
        return None
    return r.binary(ops.FMUL, dividend, const(op.type, 1 / number))


def _all_rules() -> Rules:
    rules: Rules = dict(COMPARISON_RULES)
    for code in ops.BY_NAME.values():
        if code in EVALUATED:
            rules[code] = _evaluate
    for code in (ops.ADD, ops.MUL, ops.AND, ops.OR, ops.XOR):
        rules[code] = _commutative
    for code in (ops.SHL, ops.LSHR, ops.ASHR):
        rules[code] = _shift
    rules[ops.SUB] = _subtract
    rules[ops.ZEXT] = rules[ops.SEXT] = _extend
    rules[ops.TRUNC] = _truncate
    rules[ops.INDEX] = _index
    rules[ops.PTRDIFF] = _pointer_difference
    rules[ops.PTRTOINT] = _pointer_bits
    rules[ops.FNEG] = _float_negation
    rules[ops.FDIV] = _float_division
    return rules


_RULES: Final = _all_rules()
