"""Patterns for floats: f32 and f64 in SSE2's registers, and f80 in spill slots, through the x87."""

from __future__ import annotations

from typing import Final

from druse.backends.native.description import Pattern
from druse.backends.native.selector import Selector
from druse.backends.native.x86.operands import (
    combine,
    ordered,
    pooled,
    produce,
    register_or_memory,
)
from druse.backends.native.x86.registers import SUFFIX
from druse.ir import ops
from druse.ir.nodes import Op, Value, const
from druse.ir.types import F32, F80, I32, I64, Type
from druse.target.expansion import Expander

_ARITHMETIC: Final = {ops.FADD: "add", ops.FSUB: "sub", ops.FMUL: "mul", ops.FDIV: "div"}
# In AT&T's syntax the reversed forms are those that take %st from %st(1).
_ON_STACK: Final = {ops.FADD: "faddp", ops.FSUB: "fsubrp", ops.FMUL: "fmulp", ops.FDIV: "fdivrp"}
_ROUND_TO_ZERO: Final = 0xC00


def scalar(type: Type) -> str:
    return "ss" if type is F32 else "sd"


def push(s: Selector, value: Value) -> None:
    """Onto the x87's stack."""
    type, source = value.type, s.reg(value)
    if type is F80:
        s.emit("fldt {0[16]}", [source], 0)
        return
    if type.is_float:
        move, load = f"mov{scalar(type)}", "flds" if type is F32 else "fldl"
    else:
        move, load = f"mov{SUFFIX[type.size]}", f"fild{SUFFIX[type.size]}"
    s.emit(f"{move} {{1[{type.size}]}}, {{0[16]}}\n{load} {{0[16]}}", [s.new(F80), source])


def pop(s: Selector, result: int, type: Type) -> None:
    if type is F80:
        s.emit("fstpt {0[16]}", [result])
    else:
        store = "fstps" if type is F32 else "fstpl"
        s.emit(
            f"{store} {{1[16]}}\nmov{scalar(type)} {{1[16]}}, {{0[16]}}", [result, s.new(F80)], 2
        )


def _on_stack(s: Selector, op: Op, text: str, values: list[Value]) -> None:
    for value in values:
        push(s, value)
    s.emit(text, [], 0)
    pop(s, s.result(op), op.type)


def _arithmetic(s: Selector, op: Op) -> None:
    if op.type is F80:
        _on_stack(s, op, f"{_ON_STACK[op.code]} %st, %st(1)", op.args)
        return
    left, right = ordered(s, op) if op.code is ops.FADD or op.code is ops.FMUL else op.args
    source = register_or_memory(s, right, op.type.size)
    s.move_value(s.result(op), left)
    combine(s, _ARITHMETIC[op.code] + scalar(op.type), source, s.result(op), 16)


def _change_sign(s: Selector, op: Op) -> None:
    value, is_negation = op.args[-1], op.code is ops.FNEG
    if op.type is F80:
        _on_stack(s, op, "fchs" if is_negation else "fabs", [value])
        return
    mask = ((1 << op.type.bits - 1) - (not is_negation)).to_bytes(16, "little")
    s.move_value(s.result(op), value)
    combine(s, "xorps" if is_negation else "andps", pooled(s, mask), s.result(op), 16)


def _square_root(s: Selector, op: Op) -> None:
    s.move_value(s.result(op), op.args[1])
    s.update(f"sqrt{scalar(op.type)} {{0[16]}}, {{0[16]}}", [s.result(op)])


def _to_float(s: Selector, op: Op) -> None:
    value = op.args[0]
    type = value.type
    if type is F80 or op.type is F80:
        _on_stack(s, op, "", [value])
    elif type.is_float:
        s.code.sizes[s.result(op)] = 8  # it holds an f64 before or after
        s.move_value(s.result(op), value)
        s.update(f"cvt{scalar(type)}2{scalar(op.type)} {{0[16]}}, {{0[16]}}", [s.result(op)])
    else:  # clearing it first ends the wait for what the register held
        mnemonic = f"xorps {{0[16]}}, {{0[16]}}\ncvtsi2{scalar(op.type)}{SUFFIX[type.size]}"
        produce(s, mnemonic, register_or_memory(s, value, type.size), s.result(op), 16)


def _to_integer(s: Selector, op: Op) -> None:
    value, size = op.args[0], op.type.size
    if value.type is not F80:
        source = register_or_memory(s, value, value.type.size)
        produce(s, f"cvtt{scalar(value.type)}2si", source, s.result(op), size)
        return
    push(s, value)
    text = (
        f"fnstcw {{1[16]}}\nmovzwl {{1[16]}}, {{0[4]}}\norl ${_ROUND_TO_ZERO}, {{0[4]}}\n"
        f"movl {{0[4]}}, {{2[16]}}\nfldcw {{2[16]}}\nfistp{SUFFIX[size]} {{2[16]}}\n"
        f"fldcw {{1[16]}}\nmov{SUFFIX[size]} {{2[16]}}, {{0[{size}]}}"
    )
    s.emit(text, [s.result(op), s.new(F80), s.new(F80)], 3)


def _bitcast(s: Selector, op: Op) -> None:
    s.move(s.result(op), s.reg(op.args[0]))


def from_unsigned(x: Expander, op: Op) -> Value | None:
    value = op.args[0]
    if value.type is I32:
        return x.emit(ops.SITOFP, op.type, [x.resize(value, I64)])
    if value.type is not I64:
        return None
    is_large = x.apply_constant(ops.SLT, value, 0)
    if op.type is F80:
        excess = x.choose(is_large, const(F80, 2.0**64), const(F80, 0.0))
        return x.apply(ops.FADD, x.emit(ops.SITOFP, F80, [value]), excess)
    # The lowest bit stays, so that the half rounds as the whole would.
    half = x.apply(
        ops.OR, x.apply_constant(ops.LSHR, value, 1), x.apply_constant(ops.AND, value, 1)
    )
    converted = x.emit(ops.SITOFP, op.type, [x.choose(is_large, half, value)])
    return x.choose(is_large, x.apply(ops.FADD, converted, converted), converted)


def to_unsigned(x: Expander, op: Op) -> Value | None:
    if op.type is I32:
        return x.resize(x.emit(ops.FPTOSI, I64, op.args[:]), I32)
    return to_unsigned_word(x, op) if op.type is I64 else None


def to_unsigned_word(x: Expander, op: Op) -> Value:
    value, type = op.args[0], op.type
    limit = const(value.type, 2.0 ** (type.bits - 1))
    is_large = x.apply(ops.FLE, limit, value)
    reduced = x.apply(ops.FSUB, value, x.choose(is_large, limit, const(value.type, 0.0)))
    top = x.apply_constant(ops.SHL, x.resize(is_large, type), type.bits - 1)
    return x.apply(ops.XOR, x.emit(ops.FPTOSI, type, [reduced]), top)


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys(_ARITHMETIC, _arithmetic),
    **dict.fromkeys((ops.FPEXT, ops.FPTRUNC, ops.SITOFP), _to_float),
    ops.FNEG: _change_sign,
    ops.FPTOSI: _to_integer,
    ops.BITCAST: _bitcast,
}
INTRINSICS: Final[dict[str, Pattern]] = {
    **dict.fromkeys(("sqrt.f32", "sqrt.f64"), _square_root),
    "fabs": _change_sign,
}
