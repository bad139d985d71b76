"""Turns division by a constant into multiplication and shifts (Granlund and Montgomery).

The high half of a 64-bit product is written as a product of 128 bits, shifted right by 64.
"""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Value
from druse.ir.ops import ADD, AND, ASHR, LSHR, MUL, SEXT, SUB, ZEXT, Opcode
from druse.ir.types import I1, I64, I128
from druse.opt.known_bits import exact_log2, sign_bit
from druse.opt.rewriter import Rewriter, Rules


def expand_divisions(function: Function) -> int:
    return Rewriter(function, _RULES).run()


def expand_narrow_divisions(function: Function) -> int:
    """For 32-bit machines, where a product of 128 bits costs more than the division."""
    return Rewriter(function, dict.fromkeys(_RULES, _narrow_division)).run()


def _narrow_division(r: Rewriter, op: Op) -> Value | None:
    divisor = op.args[1]
    is_shift = isinstance(divisor, Const) and exact_log2(divisor.value) >= 0
    return _division(r, op) if op.type is not I64 or is_shift else None


def _division(r: Rewriter, op: Op) -> Value | None:
    dividend, divisor = op.args
    if not isinstance(divisor, Const) or op.type is I1:
        return None
    signed = op.code is ops.SDIV or op.code is ops.SREM
    number: int = divisor.signed if signed else divisor.value
    size = abs(number)
    if number == 0 or number == -1 or (op.type is I128 and exact_log2(size) < 0):
        return None  # the first two may trap
    wants_remainder = op.code is ops.SREM or op.code is ops.UREM
    if signed and size > 1 and not r.bits.is_non_negative(dividend):
        quotient = _signed_quotient(r, dividend, size)
    elif wants_remainder and exact_log2(size) >= 0:
        return r.by(AND, dividend, size - 1)
    else:
        quotient = _unsigned_quotient(r, dividend, size)
    if not wants_remainder:
        return quotient if number > 0 else r.negate(quotient)
    if exact_log2(size) >= 0:
        return r.binary(SUB, dividend, r.by(ops.SHL, quotient, exact_log2(size)))
    return r.binary(SUB, dividend, r.by(MUL, quotient, size))


def _reciprocal(divisor: int, largest: int, shift: int) -> tuple[int, int]:
    """A factor and a shift, no less than `shift`, that divide every number up to `largest`."""
    while True:
        factor = -(-(1 << shift) // divisor)
        if (factor * divisor - (1 << shift)) * largest < 1 << shift:
            return factor, shift
        shift += 1


def _unsigned_quotient(r: Rewriter, dividend: Value, divisor: int) -> Value:
    type = dividend.type
    if exact_log2(divisor) >= 0:
        return r.by(LSHR, dividend, exact_log2(divisor))
    if divisor > sign_bit(type):
        return r.resize(r.invert(r.by(ops.ULT, dividend, divisor)), type)
    largest = max(r.bits.possible(dividend), divisor)
    factor, shift = _reciprocal(divisor, largest, 0)
    if factor * largest < 1 << 64:
        return r.resize(r.by(LSHR, r.by(MUL, r.resize(dividend, I64), factor), shift), type)
    factor, shift = _reciprocal(divisor, largest, type.bits)
    if factor < 1 << type.bits:
        return r.by(LSHR, _high_half(r, dividend, factor, ZEXT), shift - type.bits)
    # The factor has one bit too many. That bit adds the dividend, in halves lest it overflow.
    high = _high_half(r, dividend, factor - (1 << type.bits), ZEXT)
    mean = r.binary(ADD, r.by(LSHR, r.binary(SUB, dividend, high), 1), high)
    return r.by(LSHR, mean, shift - type.bits - 1)


def _signed_quotient(r: Rewriter, dividend: Value, divisor: int) -> Value:
    type = dividend.type
    if (power := exact_log2(divisor)) >= 0:
        sign = r.by(ASHR, dividend, type.bits - 1) if power > 1 else dividend
        return r.by(ASHR, r.binary(ADD, dividend, r.by(LSHR, sign, type.bits - power)), power)
    factor, shift = _reciprocal(divisor, sign_bit(type), type.bits)
    if type is not I64:
        floor = r.resize(r.by(ASHR, r.by(MUL, r.resize(dividend, I64, SEXT), factor), shift), type)
    elif factor < sign_bit(type):
        floor = r.by(ASHR, _high_half(r, dividend, factor, SEXT), shift - type.bits)
    else:
        high = _high_half(r, dividend, factor - (1 << type.bits), SEXT)
        floor = r.by(ASHR, r.binary(ADD, high, dividend), shift - type.bits)
    return r.binary(SUB, floor, r.by(ASHR, dividend, type.bits - 1))


def _high_half(r: Rewriter, value: Value, factor: int, widen: Opcode) -> Value:
    type = value.type
    product = r.by(MUL, r.resize(value, I128 if type is I64 else I64, widen), factor)
    return r.resize(r.by(LSHR, product, type.bits), type)


_RULES: Final[Rules] = {
    ops.SDIV: _division,
    ops.UDIV: _division,
    ops.SREM: _division,
    ops.UREM: _division,
}
