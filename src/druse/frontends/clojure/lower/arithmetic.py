"""Known functions as operations, where the operands' static types allow it."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.known import KNOWN, Known
from druse.frontends.clojure.lower.emitter import Emitter, long
from druse.frontends.clojure.lower.statics import Typed
from druse.frontends.clojure.model import ANY, BOOLEAN, DOUBLE, LONG
from druse.ir import ops
from druse.ir.nodes import Const, Value, const
from druse.ir.ops import RAISES
from druse.ir.types import F64, I1, I64

_NUMBERS: Final = (LONG, DOUBLE)
_SHIFTS: Final = (ops.SHL, ops.ASHR, ops.LSHR)
_WIDTH_MASK: Final = long(63)
_ZERO: Final = long(0)


def as_operation(emitter: Emitter, name: str, operands: list[Typed], is_ieee: bool) -> Typed | None:
    known = KNOWN.get(name)
    if len(operands) == 1 and (found := _on_one(emitter, name, operands[0])) is not None:
        return found
    if known is not None and known.implied is not None:
        operands = [*operands, Typed(long(known.implied), LONG)]
    if len(operands) != 2:
        return None
    left, right = operands
    if name in ("=", "not=", "identical?"):
        same = _equality(emitter, left, right, name == "identical?")
        return (
            None
            if same is None
            else Typed(emitter.negated(same) if name == "not=" else same, BOOLEAN)
        )
    if known is None:
        return None
    types = left.type, right.type
    if types == (LONG, LONG):
        return _on_longs(emitter, name, known, left.value, right.value) if known.on_longs else None
    if known.on_doubles and DOUBLE in types and all(each in (*_NUMBERS, ANY) for each in types):
        return _on_doubles(emitter, known, left, right, is_ieee)
    return None


def _on_one(emitter: Emitter, name: str, operand: Typed) -> Typed | None:
    value, static = operand
    if static not in _NUMBERS:
        return None
    if name == "double":
        return emitter.coerce(operand, DOUBLE)
    if name in ("-", "unchecked-negate") and static is DOUBLE:
        return Typed(emitter.emit(ops.FNEG, F64, [value]), DOUBLE)
    if static is DOUBLE:
        return None
    if name in ("-", "unchecked-negate"):
        subtracting = "-" if name == "-" else "unchecked-subtract"
        return _on_longs(emitter, name, KNOWN[subtracting], _ZERO, value)
    if name in ("even?", "odd?"):
        low = emitter.binary(ops.AND, value, long(1))
        return Typed(emitter.binary(ops.EQ, low, long(name == "odd?")), BOOLEAN)
    return operand if name == "long" else None


def _equality(emitter: Emitter, left: Typed, right: Typed, by_identity: bool) -> Value | None:
    classes = emitter.classes
    if left.type is right.type and left.type in _NUMBERS:
        return emitter.binary(ops.EQ if left.type is LONG else ops.FEQ, left.value, right.value)
    unique = (classes.nil, classes.keyword, classes.character, BOOLEAN)
    if not (by_identity or left.type in unique or right.type in unique):
        return None
    words = emitter.box(left), emitter.box(right)
    return emitter.binary(ops.EQ, *words)


def _on_longs(emitter: Emitter, name: str, known: Known, left: Value, right: Value) -> Typed:
    code = known.on_longs
    assert code is not None
    if code in (ops.SDIV, ops.SREM):
        return Typed(_divide(emitter, name, left, right), LONG)
    if code.effects & RAISES:
        handler = emitter.lowering.thrower("throw-overflow")
        return Typed(emitter.emit_raising(code, I64, [left, right, handler]), LONG)
    if code in _SHIFTS:
        right = emitter.binary(ops.AND, right, _WIDTH_MASK)
    made = emitter.binary(code, *((right, left) if known.is_swapped else (left, right)))
    if name in ("min", "max"):
        return Typed(emitter.select(made, left, right), LONG)
    return Typed(made, BOOLEAN if made.type is I1 else LONG)


def _divide(emitter: Emitter, name: str, left: Value, right: Value) -> Value:
    """The least long divided by -1 wraps, where the machine would trap."""
    divisor, is_minus_one = right, None
    if not isinstance(right, Const) or right.signed in (0, -1):
        emitter.fail_if(emitter.binary(ops.EQ, right, _ZERO), "throw-divide-by-zero")
        is_minus_one = emitter.binary(ops.EQ, right, long(-1))
        divisor = emitter.select(is_minus_one, long(1), right)
    if name == "quot":
        quotient = emitter.binary(ops.SDIV, left, divisor)
        if is_minus_one is None:
            return quotient
        return emitter.select(is_minus_one, emitter.binary(ops.SUB, _ZERO, left), quotient)
    rest = emitter.binary(ops.SREM, left, divisor)
    if name == "rem":
        return rest
    if isinstance(right, Const) and right.signed > 0:
        is_off = emitter.binary(ops.SLT, rest, _ZERO)
    else:
        differs = emitter.binary(ops.SLT, emitter.binary(ops.XOR, rest, right), _ZERO)
        is_off = emitter.binary(ops.AND, differs, emitter.binary(ops.NE, rest, _ZERO))
    return emitter.select(is_off, emitter.binary(ops.ADD, rest, right), rest)


def _on_doubles(emitter: Emitter, known: Known, left: Typed, right: Typed, is_ieee: bool) -> Typed:
    code = known.on_doubles
    assert code is not None
    one, other = emitter.coerce(left, DOUBLE).value, emitter.coerce(right, DOUBLE).value
    if code is ops.FDIV and not is_ieee and not (isinstance(other, Const) and other.value):
        is_zero = emitter.binary(ops.FEQ, other, const(F64, 0))
        is_number = emitter.binary(ops.FEQ, one, one)
        emitter.fail_if(emitter.binary(ops.AND, is_zero, is_number), "throw-divide-by-zero")
    made = emitter.binary(code, *((other, one) if known.is_swapped else (one, other)))
    return Typed(made, BOOLEAN if made.type is I1 else DOUBLE)
