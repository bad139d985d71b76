"""Operators and conversions on numbers of any two types, with Crystal's overflow checks."""

from __future__ import annotations

from typing import Final

from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.types import CrystalType
from druse.ir import ops
from druse.ir.nodes import FALSE, TRUE, Const, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import F32, F64, I8, I64, I128, VOID, Type

_FLOAT32_MAX: Final = (2**24 - 1) * 2**104

# Each pair is (unsigned, signed).
_CHECKED: Final = {
    "+": (ops.UADD_CHECKED, ops.SADD_CHECKED),
    "-": (ops.USUB_CHECKED, ops.SSUB_CHECKED),
    "*": (ops.UMUL_CHECKED, ops.SMUL_CHECKED),
}
_WRAPPING: Final = {
    "&+": (ops.ADD, ops.ADD),
    "&-": (ops.SUB, ops.SUB),
    "&*": (ops.MUL, ops.MUL),
    "|": (ops.OR, ops.OR),
    "&": (ops.AND, ops.AND),
    "^": (ops.XOR, ops.XOR),
    "unsafe_shl": (ops.SHL, ops.SHL),
    "unsafe_shr": (ops.LSHR, ops.ASHR),
    "unsafe_div": (ops.UDIV, ops.SDIV),
    "unsafe_mod": (ops.UREM, ops.SREM),
}
_INT_COMPARISONS: Final = {
    "==": (ops.EQ, ops.EQ),
    "!=": (ops.NE, ops.NE),
    "<": (ops.ULT, ops.SLT),
    "<=": (ops.ULE, ops.SLE),
}
_FLOAT_COMPARISONS: Final = {"==": ops.FEQ, "!=": ops.FNE, "<": ops.FLT, "<=": ops.FLE}
_FLOAT: Final = {"+": ops.FADD, "-": ops.FSUB, "*": ops.FMUL, "/": ops.FDIV, "fdiv": ops.FDIV}
_MIRRORED: Final = {">": "<", ">=": "<="}


class Number:
    __slots__ = ("signed", "value")

    def __init__(self, value: Value, signed: bool) -> None:
        self.value = value
        self.signed = signed

    @property
    def type(self) -> Type:
        return self.value.type

    @property
    def bounds(self) -> tuple[int, int]:
        if isinstance(self.value, Const):
            exact = self.value.signed if self.signed else self.value.value
            return exact, exact
        return _bounds(self.type, self.signed)

    def fits(self, type: Type, signed: bool) -> bool:
        low, high = _bounds(type, signed)
        return low <= self.bounds[0] and self.bounds[1] <= high


def _bounds(type: Type, signed: bool) -> tuple[int, int]:
    half = 1 << (type.bits - 1)
    return (-half, half - 1) if signed else (0, 2 * half - 1)


def _number(datum: Datum) -> Number:
    return Number(datum.parts[0], datum.type.signed)


def resize(cx: Context, datum: Datum, type: Type) -> Value:
    """An integer extended by its own sign, or cut."""
    return _resize(cx, _number(datum), type)


def _resize(cx: Context, number: Number, type: Type) -> Value:
    return cx.resize(number.value, type, number.signed)


def _overflow_if(cx: Context, condition: Value) -> None:
    cx.emit_raising(ops.GUARD, VOID, [condition, cx.program.funs["__crystal_raise_overflow"]])


def _checked(cx: Context, code: Opcode, left: Value, right: Value) -> Value:
    handler = cx.program.funs["__crystal_raise_overflow"]
    return cx.emit_raising(code, left.type, [left, right, handler])


def binary(cx: Context, operator: str, first: Datum, second: Datum, result: CrystalType) -> Datum:
    left, right = _number(first), _number(second)
    if operator in _MIRRORED:
        operator, left, right = _MIRRORED[operator], right, left
    if left.type.is_float or right.type.is_float:
        value = _float_binary(cx, operator, left, right, result)
    elif operator in _INT_COMPARISONS:
        value = _compare(cx, operator, left, right)
    elif operator in _CHECKED:
        value = _exact(cx, operator, left, right)
    else:
        wider = _wider(left, right)
        code = _WRAPPING[operator][left.signed]
        value = cx.binary(code, _resize(cx, left, wider), _resize(cx, right, wider))
        value = _resize(cx, Number(value, left.signed), left.type)
    return Datum(result, [value])


def _wider(left: Number, right: Number) -> Type:
    return left.type if left.type.bits >= right.type.bits else right.type


def _common(left: Number, right: Number) -> tuple[Type, bool] | None:
    """A type that holds both integers exactly, if one of up to 64 bits or their own does."""
    for type, signed in (left.type, left.signed), (right.type, right.signed), (I64, True):
        if left.fits(type, signed) and right.fits(type, signed):
            return type, signed
    return None


def _negative(cx: Context, number: Number) -> Value:
    return cx.binary(ops.SLT, number.value, const(number.type, 0)) if number.signed else FALSE


def _compare(cx: Context, operator: str, left: Number, right: Number) -> Value:
    common = _common(left, right)
    type, signed = common or (_wider(left, right), False)
    code = _INT_COMPARISONS[operator][signed]
    outcome = cx.binary(code, _resize(cx, left, type), _resize(cx, right, type))
    if common:
        return outcome
    # One is signed and one is not, and a negative number is below any unsigned one.
    if_negative = operator == "!=" or (operator != "==" and left.signed)
    negative = _negative(cx, left if left.signed else right)
    return cx.select(negative, TRUE if if_negative else FALSE, outcome)


def _exact(cx: Context, operator: str, left: Number, right: Number) -> Value:
    """The exact result in the left operand's type, or an overflow."""
    common = _common(left, right)
    low, high = _bounds(left.type, left.signed)
    # Overflow in the common type must imply overflow in the result's.
    if common and _bounds(*common)[0] <= low and high <= _bounds(*common)[1]:
        type, signed = common
        code = _CHECKED[operator][signed]
        value = _checked(cx, code, _resize(cx, left, type), _resize(cx, right, type))
        return _narrow_checked(cx, Number(value, signed), left.type, left.signed)
    wider = _wider(left, right)
    first, second = (Number(_resize(cx, each, wider), each.signed) for each in (left, right))
    if operator == "*":
        value = _product_of_mixed_signs(cx, first, second)
    else:
        value = _sum_of_mixed_signs(cx, operator, first, second)
    return _narrow_checked(cx, Number(value, left.signed), left.type, left.signed)


def _sum_of_mixed_signs(cx: Context, operator: str, left: Number, right: Number) -> Value:
    """Works with one more byte at the top, which must come out as the result's sign."""

    def top(number: Number) -> Value:
        return cx.emit(ops.SEXT, I8, [_negative(cx, number)])

    code = ops.ADD if operator == "+" else ops.SUB
    result = cx.binary(code, left.value, right.value)
    if operator == "+":
        carry = cx.binary(ops.ULT, result, left.value)
    else:
        carry = cx.binary(ops.ULT, left.value, right.value)
    high = cx.binary(code, cx.binary(code, top(left), top(right)), cx.emit(ops.ZEXT, I8, [carry]))
    _overflow_if(cx, cx.binary(ops.NE, high, top(Number(result, left.signed))))
    return result


def _product_of_mixed_signs(cx: Context, left: Number, right: Number) -> Value:
    zero = const(left.type, 0)

    def negated_if(condition: Value, value: Value) -> Value:
        return cx.select(condition, cx.binary(ops.SUB, zero, value), value)

    left_negative, right_negative = _negative(cx, left), _negative(cx, right)
    magnitudes = negated_if(left_negative, left.value), negated_if(right_negative, right.value)
    magnitude = _checked(cx, ops.UMUL_CHECKED, *magnitudes)
    negative = cx.binary(ops.XOR, left_negative, right_negative)
    low, high = _bounds(left.type, left.signed)
    limit = cx.select(negative, const(left.type, -low), const(left.type, high))
    _overflow_if(cx, cx.binary(ops.ULT, limit, magnitude))
    return negated_if(negative, magnitude)


def _narrow_checked(cx: Context, number: Number, type: Type, signed: bool) -> Value:
    low, high = _bounds(type, signed)
    less = ops.SLT if number.signed else ops.ULT
    tests: list[Value] = []
    if number.bounds[0] < low:
        tests.append(cx.binary(less, number.value, const(number.type, low)))
    if number.bounds[1] > high:
        tests.append(cx.binary(less, const(number.type, high), number.value))
    if tests:
        _overflow_if(cx, cx.binary(ops.OR, *tests) if len(tests) == 2 else tests[0])
    return _resize(cx, number, type)


def _to_float(cx: Context, number: Number, type: Type) -> Value:
    if number.type is type:
        return number.value
    if number.type.is_float:
        return cx.emit(ops.FPEXT if type is F64 else ops.FPTRUNC, type, [number.value])
    return cx.emit(ops.SITOFP if number.signed else ops.UITOFP, type, [number.value])


def _float_binary(
    cx: Context, operator: str, left: Number, right: Number, result: CrystalType
) -> Value:
    type = F64 if F64 in (left.type, right.type) else F32
    operands = _to_float(cx, left, type), _to_float(cx, right, type)
    if operator in _FLOAT_COMPARISONS:
        return cx.binary(_FLOAT_COMPARISONS[operator], *operands)
    return _to_float(cx, Number(cx.binary(_FLOAT[operator], *operands), True), result.part_types[0])


def convert_number(cx: Context, datum: Datum, to: CrystalType, checked: bool) -> Datum:
    number, type = _number(datum), to.part_types[0]
    if type.is_float:
        if checked and type is F32:
            _check_fits_float32(cx, number)
        value = _to_float(cx, number, type)
    elif number.type.is_float:
        if checked:
            _check_float_fits(cx, number.value, *_bounds(type, to.signed))
        value = cx.emit(ops.FPTOSI if to.signed else ops.FPTOUI, type, [number.value])
    elif checked:
        value = _narrow_checked(cx, number, type, to.signed)
    else:
        value = _resize(cx, number, type)
    return Datum(to, [value])


def _check_fits_float32(cx: Context, number: Number) -> None:
    value = number.value
    if number.type is I128 and not number.signed:
        _overflow_if(cx, cx.binary(ops.ULT, const(I128, _FLOAT32_MAX), value))
    elif number.type is F64:
        size = cx.select(
            cx.binary(ops.FLT, value, const(F64, 0)), cx.emit(ops.FNEG, F64, [value]), value
        )
        too_large = cx.binary(ops.FLT, const(F64, _FLOAT32_MAX), size)
        finite = cx.binary(ops.FNE, size, const(F64, float("inf")))
        _overflow_if(cx, cx.binary(ops.AND, too_large, finite))


def _check_float_fits(cx: Context, value: Value, low: int, high: int) -> None:
    # Rounded down to a float, so that what passes converts exactly. NaN passes neither test.
    dropped = max(0, high.bit_length() - (24 if value.type is F32 else 53))
    above_low = cx.binary(ops.FLE, const(value.type, low), value)
    below_high = cx.binary(ops.FLE, value, const(value.type, high >> dropped << dropped))
    _overflow_if(cx, cx.binary(ops.XOR, cx.binary(ops.AND, above_low, below_high), TRUE))
