"""Patterns for arithmetic on integers, addresses and floats."""

from __future__ import annotations

from typing import Final

from druse.backends.native.description import Pattern
from druse.backends.native.matching import number_of, without_mask
from druse.backends.native.risc.operands import Line, compute, constant_last, exact_log
from druse.backends.native.riscv.spelling import ISA, WIDTH, is_immediate
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.types import F32, I1, I32, I64, PTR, Type
from druse.target.intrinsics import intrinsic_name

_SHIFTS: Final = {ops.SHL: "sll", ops.LSHR: "srl", ops.ASHR: "sra"}
_DIVISIONS: Final = {ops.SDIV: "div", ops.UDIV: "divu", ops.SREM: "rem", ops.UREM: "remu"}
_FUNCTIONS: Final = {
    **{"sqrt": "fsqrt", "fabs": "fabs", "copysign": "fsgnj"},
    **{"fma": "fmadd", "minnum": "fmin", "maxnum": "fmax"},
}
_CONVERSIONS: Final = (ops.FPEXT, ops.FPTRUNC, ops.SITOFP, ops.UITOFP, ops.FPTOSI, ops.FPTOUI)


def _word(op: Op) -> str:
    return "w" if op.type is I32 else ""


def precision(type: Type) -> str:
    return "s" if type is F32 else "d"


def _with_number(s: Selector, op: Op, mnemonic: str, value: Value, number: int) -> None:
    s.emit(f"{mnemonic} {{0[8]}}, {{1[8]}}, {number}", [s.result(op), s.reg(value)])


def _add(s: Selector, op: Op) -> None:
    is_sum = op.code is ops.ADD
    left, right = constant_last(op) if is_sum else (op.args[0], op.args[1])
    number = number_of(right)
    if number is not None and is_immediate(number if is_sum else -number):
        _with_number(s, op, f"addi{_word(op)}", left, number if is_sum else -number)
    else:
        line = Line(s, s.result(op))
        sources = f"{line.or_zero(left, 'zero')}, {line.of(right)}"
        line.emit(f"{'add' if is_sum else 'sub'}{_word(op)} {{0[8]}}, {sources}")


def _bitwise(s: Selector, op: Op) -> None:
    left, right = constant_last(op)
    number = number_of(right)
    if number is not None and is_immediate(number):
        _with_number(s, op, f"{op.code.name}i", left, number)
    elif number is not None and op.code is ops.AND and exact_log(number + 1) > 0:
        spare = 64 - exact_log(number + 1)
        _with_number(s, op, "slli", left, spare)
        s.update(f"srli {{0[8]}}, {{0[8]}}, {spare}", [s.result(op)])
    else:
        compute(s, op, op.code.name, [left, right])


def _shift(s: Selector, op: Op) -> None:
    (value, count), mnemonic, mask = op.args, _SHIFTS[op.code], op.type.bits - 1
    if isinstance(count, Const):
        _with_number(s, op, f"{mnemonic}i{_word(op)}", value, count.value & mask)
        return
    compute(s, op, mnemonic + _word(op), [value, without_mask(s, count, op.type.bits)])


def _multiply(s: Selector, op: Op) -> None:
    left, right = constant_last(op)
    shift = exact_log(number_of(right) or 0)
    if shift >= 0:
        _with_number(s, op, f"slli{_word(op)}", left, shift)
    else:
        compute(s, op, f"mul{_word(op)}", [left, right])


def _divide(s: Selector, op: Op) -> None:
    compute(s, op, _DIVISIONS[op.code] + _word(op), op.args)


def _extend(s: Selector, op: Op) -> None:
    nested = s.sole(op.args[0], op.code)
    ISA.extend(s, s.result(op), (nested or op).args[0], op.type, op.code is ops.SEXT)


def _truncate(s: Selector, op: Op) -> None:
    if op.type is I1:
        _with_number(s, op, "andi", op.args[0], 1)
    elif op.type is I32:
        compute(s, op, "sext.w", op.args)
    else:
        s.move_value(s.result(op), op.args[0])


def _address(s: Selector, op: Op) -> None:
    base, step, line = op.args[0], op.attr.bytes, Line(s, s.result(op))
    count = 1 if op.code is ops.FIELD else number_of(op.args[1])
    if count is not None:
        line.emit(ISA.displaced(line, base, const(I64, count * step).signed))
        return
    distance, shift = s.reg(op.args[1]), exact_log(abs(step))
    if shift:
        unscaled, distance = distance, s.new(PTR)
        if shift > 0:
            s.emit(f"slli {{0[8]}}, {{1[8]}}, {shift}", [distance, unscaled])
        else:
            s.emit("mul {0[8]}, {1[8]}, {2[8]}", [distance, unscaled, s.reg(const(I64, abs(step)))])
    line.emit(f"{'sub' if step < 0 else 'add'} {{0[8]}}, {line.of(base)}, {line.name(distance)}")


def _pointer_difference(s: Selector, op: Op) -> None:
    compute(s, op, "sub", op.args)


def _high_product(s: Selector, op: Op) -> None:
    compute(s, op, "mulh" if intrinsic_name(op)[0] == "s" else "mulhu", op.args[1:])


def _on_floats(s: Selector, op: Op) -> None:
    compute(s, op, f"{op.code.name}.{precision(op.type)}", op.args)


def _function(s: Selector, op: Op) -> None:
    mnemonic = _FUNCTIONS[intrinsic_name(op).partition(".")[0]]
    compute(s, op, f"{mnemonic}.{precision(op.type)}", op.args[1:])


def _convert(s: Selector, op: Op) -> None:
    unsigned = "u" if op.code is ops.UITOFP or op.code is ops.FPTOUI else ""
    to, source = [
        precision(type) if type.is_float else ("w" if type is I32 else "l") + unsigned
        for type in (op.type, op.args[0].type)
    ]
    rounding = ", rtz" if op.type.is_int else ""
    s.emit(f"fcvt.{to}.{source} {{0[8]}}, {{1[8]}}{rounding}", [s.result(op), s.reg(op.args[0])])


def _bitcast(s: Selector, op: Op) -> None:
    width = WIDTH[op.type.size]
    compute(s, op, f"fmv.{width}.x" if op.type.is_float else f"fmv.x.{width}", op.args)


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys((ops.ADD, ops.SUB), _add),
    **dict.fromkeys((ops.AND, ops.OR, ops.XOR), _bitwise),
    **dict.fromkeys(_SHIFTS, _shift),
    **dict.fromkeys(_DIVISIONS, _divide),
    **dict.fromkeys((ops.ZEXT, ops.SEXT), _extend),
    **dict.fromkeys((ops.FIELD, ops.INDEX), _address),
    **dict.fromkeys((ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV, ops.FNEG), _on_floats),
    **dict.fromkeys(_CONVERSIONS, _convert),
    ops.MUL: _multiply,
    ops.TRUNC: _truncate,
    ops.PTRDIFF: _pointer_difference,
    ops.BITCAST: _bitcast,
}
INTRINSICS: Final[dict[str, Pattern]] = {
    **{f"{name}.{type}": _function for name in _FUNCTIONS for type in ("f32", "f64")},
    **dict.fromkeys(("umulh.i64", "smulh.i64"), _high_product),
}
