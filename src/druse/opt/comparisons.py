"""The algebraic rules for integer comparisons and selects. A bound that is constant is strict."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import FALSE, TRUE, Const, Op, Value, const
from druse.ir.ops import EQ, NE, SLE, SLT, ULE, ULT, Opcode
from druse.ir.types import I1
from druse.opt.known_bits import all_ones, sign_bit
from druse.opt.rewriter import Rewriter, Rules, extension, made_by, with_constant

# What holds of the swapped operands just when the comparison does not hold.
OPPOSITE: Final = {EQ: NE, NE: EQ, SLT: SLE, SLE: SLT, ULT: ULE, ULE: ULT}
_UNSIGNED: Final = {SLT: ULT, SLE: ULE}


def inverse_comparison(r: Rewriter, value: Value) -> Value | None:
    if not isinstance(value, Op) or value.code not in OPPOSITE:
        return None
    left, right = value.args
    if value.code is EQ or value.code is NE:
        return r.binary(OPPOSITE[value.code], left, right)
    return r.binary(OPPOSITE[value.code], right, left)


def _equality(r: Rewriter, op: Op) -> Value | None:
    code = op.code
    left, right = op.args
    if isinstance(left, Const):
        return r.binary(code, right, left)
    if not left.type.is_int:
        return None
    if not isinstance(right, Const):
        return _unextended(r, code, left, right)
    number: int = right.value
    if left.type is I1:
        return left if (number == 1) == (code is EQ) else r.invert(left)
    if number & ~r.bits.possible(left):
        return const(I1, code is NE)
    if (inner := with_constant(left, ops.ADD)) is not None and r.is_used_once(left):
        return r.by(code, inner[0], number - inner[1])
    if (inner := with_constant(left, ops.XOR)) is not None:
        return r.by(code, inner[0], number ^ inner[1])
    difference = made_by(left, ops.SUB) or made_by(left, ops.XOR)
    if difference is not None and number == 0:
        return r.binary(code, difference.args[0], difference.args[1])
    return _unextended(r, code, left, right) or _of_choice(r, code, left, right)


def _order(r: Rewriter, op: Op) -> Value | None:
    code = op.code
    left, right = op.args
    if not left.type.is_int:
        return None
    signed = code is SLT or code is SLE
    left_low, left_high = _bounds(r, left, signed)
    right_low, right_high = _bounds(r, right, signed)
    strict = code is SLT or code is ULT
    if left_high < right_low or (left_high == right_low and not strict):
        return TRUE
    if left_low > right_high or (left_low == right_high and strict):
        return FALSE
    # Since neither answer is sure, a constant is not at the end of its range.
    if isinstance(right, Const):
        if not strict:
            return r.by(OPPOSITE[code], left, right_low + 1)
        if right_low == left_low + 1:
            return r.by(EQ, left, left_low)
    elif isinstance(left, Const):
        if not strict:
            return r.binary(OPPOSITE[code], const(left.type, left_low - 1), right)
        if left_low == right_low:
            return r.binary(NE, right, left)
    return _unextended(r, code, left, right) or _of_choice(r, code, left, right)


def _bounds(r: Rewriter, value: Value, signed: bool) -> tuple[int, int]:
    if isinstance(value, Const):
        number: int = value.signed if signed else value.value
        return number, number
    possible = r.bits.possible(value)
    if not signed or possible < sign_bit(value.type):
        return 0, possible
    extended = made_by(value, ops.SEXT)
    sign = sign_bit(value.type if extended is None else extended.args[0].type)
    return -sign, sign - 1


def _unextended(r: Rewriter, code: Opcode, left: Value, right: Value) -> Value | None:
    """Compares what was extended instead."""
    model = extension(left) or extension(right)
    if model is None:
        return None
    first, second = _before_extension(left, model), _before_extension(right, model)
    if first is None or second is None:
        return None
    return r.binary(_UNSIGNED.get(code, code) if model.code is ops.ZEXT else code, first, second)


def _before_extension(value: Value, model: Op) -> Value | None:
    """What gives `value` if it is extended as `model` extends."""
    type = model.args[0].type
    if isinstance(value, Const):
        small = const(type, value.value)
        back = const(value.type, small.value if model.code is ops.ZEXT else small.signed)
        return small if back is value else None
    same = made_by(value, model.code)
    return same.args[0] if same is not None and same.args[0].type is type else None


def _of_choice(r: Rewriter, code: Opcode, left: Value, right: Value) -> Value | None:
    """Compares a constant with each of the two that a select chooses between."""
    choice = made_by(left, ops.SELECT) or made_by(right, ops.SELECT)
    if choice is None or not isinstance(right if choice is left else left, Const):
        return None
    arms = choice.args[1:]
    if not all(isinstance(arm, Const) for arm in arms):
        return None
    answers = [
        r.binary(code, arm, right) if choice is left else r.binary(code, left, arm) for arm in arms
    ]
    return r.emit(ops.SELECT, I1, [choice.args[0], *answers])


def _select(r: Rewriter, op: Op) -> Value | None:
    condition, if_true, if_false = op.args
    if (negated := with_constant(condition, ops.XOR)) is not None and negated[1]:
        return r.emit(ops.SELECT, op.type, [negated[0], if_false, if_true])
    if (inner := made_by(if_true, ops.SELECT)) is not None and inner.args[0] is condition:
        return r.emit(ops.SELECT, op.type, [condition, inner.args[1], if_false])
    if (inner := made_by(if_false, ops.SELECT)) is not None and inner.args[0] is condition:
        return r.emit(ops.SELECT, op.type, [condition, if_true, inner.args[2]])
    if not op.type.is_int:
        return None
    test = made_by(condition, EQ) or made_by(condition, NE)
    if test is not None and if_true in test.args and if_false in test.args:
        return if_false if test.code is EQ else if_true
    if isinstance(if_true, Const) and isinstance(if_false, Const):
        number: int = if_true.value | if_false.value
        if not (if_true.value and if_false.value) and number in (1, all_ones(op.type)):
            flag = condition if if_true.value else r.invert(condition)
            return r.resize(flag, op.type, ops.ZEXT if number == 1 else ops.SEXT)
    if if_false is FALSE:
        return r.binary(ops.AND, condition, if_true)
    return r.binary(ops.OR, condition, if_false) if if_true is TRUE else None


COMPARISON_RULES: Final[Rules] = {
    EQ: _equality,
    NE: _equality,
    SLT: _order,
    SLE: _order,
    ULT: _order,
    ULE: _order,
    ops.SELECT: _select,
}
