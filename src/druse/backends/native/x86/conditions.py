"""Comparisons, and what is fused with them: branches, selects and truth values."""

from __future__ import annotations

from typing import Final

from druse.backends.native.description import Pattern
from druse.backends.native.matching import without_negation
from druse.backends.native.selector import Selector
from druse.backends.native.x86.operands import (
    any_operand,
    combine,
    immediate,
    register,
    register_or_memory,
    width,
)
from druse.backends.native.x86.registers import SUFFIX
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value
from druse.ir.types import F32, F80, I1, I32
from druse.target.intrinsics import intrinsic_name

_INTEGER: Final = {
    **{ops.EQ: "e", ops.NE: "ne", ops.SLT: "l"},
    **{ops.SLE: "le", ops.ULT: "b", ops.ULE: "be"},
}
# Equality of floats needs two flags, and so has conditions of its own.
_FLOAT: Final = {ops.FEQ: "fe", ops.FNE: "fne", ops.FLT: "a", ops.FLE: "ae"}
_SWAPPED: Final = {"e": "e", "ne": "ne", "l": "g", "le": "ge", "b": "a", "be": "ae"}
_OPPOSITES: Final = (
    *(("e", "ne"), ("l", "ge"), ("le", "g"), ("b", "ae"), ("be", "a")),
    *(("o", "no"), ("fe", "fne")),
)
_INVERSE: Final = {**dict(_OPPOSITES), **{b: a for a, b in _OPPOSITES}}
_JUMPS: Final = {
    **{condition: f"j{condition} {{label}}" for condition in _INVERSE},
    "fe": "jp 1f\nje {label}\n1:",
    "fne": "jne {label}\njp {label}",
}


def set_flags(s: Selector, truth: Value, in_one_flag: bool = False) -> str:
    """Gives the condition that then says whether `truth` holds."""
    truth, is_inverted = without_negation(s, truth)
    op = s.inner(truth)
    if op is not None and op.code in _INTEGER:
        condition = _compare_integers(s, op)
    elif op is not None and op.code in _FLOAT and not (in_one_flag and _FLOAT[op.code][0] == "f"):
        condition = _compare_floats(s, op)
    else:
        s.emit("testb $1, {0[1]}", [s.reg(truth)], 0).memory = 1
        condition = "ne"
    return _INVERSE[condition] if is_inverted else condition


def _compare_integers(s: Selector, op: Op) -> str:
    left, right = op.args
    condition, size = _INTEGER[op.code], width(s, left.type)
    if isinstance(left, Const):
        left, right, condition = right, left, _SWAPPED[condition]
    mnemonic = "cmp"
    if immediate(right) == 0 and s.foldable_load(left) is None:
        masked = s.sole(left, ops.AND)
        if masked is None:
            reg = s.reg(left)
            s.emit(f"test{SUFFIX[size]} {{0[{size}]}}, {{0[{size}]}}", [reg], 0)
            return condition
        mnemonic, (left, right) = "test", masked.args
    second = any_operand(s, right, size)
    is_in_memory = not second.is_register and immediate(right) is None
    first = register(s.reg(left), size) if is_in_memory else register_or_memory(s, left, size)
    text = f"{mnemonic}{SUFFIX[size]} {second.at(len(first.regs))}, {first.at(0)}"
    inst = s.emit(text, first.regs + second.regs, 0)
    if first.is_register and not is_in_memory:
        inst.memory = 3 if second.is_register else 1
    return condition


def _compare_floats(s: Selector, op: Op) -> str:
    """`a < b` is asked as `b > a`, which is false for NaN."""
    left, right = op.args
    if left.type is F80:
        text = "fldt {0[16]}\nfldt {1[16]}\nfucomip %st(1), %st\nfstp %st(0)"
        s.emit(text, [s.reg(left), s.reg(right)], 0)
        return _FLOAT[op.code]
    if isinstance(right, Const) and op.code in (ops.FEQ, ops.FNE):
        left, right = right, left
    source = register_or_memory(s, left, left.type.size)
    text = f"ucomis{'s' if left.type is F32 else 'd'} {source.at(1)}, {{0[16]}}"
    s.emit(text, [s.reg(right), *source.regs], 0).memory = 2 if source.is_register else 0
    return _FLOAT[op.code]


def take_flag(s: Selector, condition: str, to: int) -> None:
    s.emit(f"set{condition} {{0[1]}}\nmovzbl {{0[1]}}, {{0[4]}}", [to])


def _truth(s: Selector, op: Op) -> None:
    condition = _compare_integers(s, op) if op.code in _INTEGER else _compare_floats(s, op)
    if condition[0] != "f":
        take_flag(s, condition, s.result(op))
        return
    parity, is_equal = s.new(I1), condition == "fe"
    take_flag(s, "np" if is_equal else "p", parity)
    take_flag(s, condition[1:], s.result(op))
    combine(s, "andl" if is_equal else "orl", register(parity, 4), s.result(op), 4)


def overflow_condition(call: Op) -> str:
    return "o" if intrinsic_name(call)[0] == "s" else "b"


def branches_on_overflow(s: Selector) -> Op | None:
    """The arithmetic that ends this block, if only its branch asks whether that overflowed."""
    body = s.block.ops
    bit = s.sole(body[-1].args[0], ops.EXTRACT) if body[-1].code is ops.BRANCH else None
    call = None if bit is None else bit.args[0]
    if not isinstance(call, Op) or call.code is not ops.CALL or s.facts[call].block is not s.block:
        return None
    name, distance = intrinsic_name(call), s.facts[body[-1]].index - s.facts[call].index
    if ".with.overflow." not in name or name not in s.target.intrinsics or distance > 3:
        return None
    parts = body[-distance:-1]
    if any(part.code is not ops.EXTRACT or part.args[0] is not call for part in parts):
        return None
    bits = [part for part in parts if part.attr.index]
    return call if bits == [bit] and s.facts[call].uses == len(parts) else None


def _branch(s: Selector, op: Op) -> None:
    if (call := branches_on_overflow(s)) is not None:
        s.result(call)  # so that it is selected
        condition = overflow_condition(call)
    else:
        condition = set_flags(s, op.args[0])
    s.branch(_JUMPS[condition], _JUMPS[_INVERSE[condition]], [])


def _select(s: Selector, op: Op) -> None:
    truth, chosen, otherwise = op.args
    result, size = s.result(op), s.target.size_of(op.type)
    if op.type.is_float and op.type is not F80 and _select_extreme(s, op):
        return
    condition = set_flags(s, truth, in_one_flag=True)
    if s.eagerness(chosen, op) > s.eagerness(otherwise, op) or (
        isinstance(chosen, Const) and not isinstance(otherwise, Const)
    ):
        chosen, otherwise, condition = otherwise, chosen, _INVERSE[condition]
    source = s.reg(chosen)
    s.move_value(result, otherwise)
    if s.target.registers_for(op.type) & s.target.registers_for(I32):
        combine(s, f"cmov{condition}", register(source, size), result, size)
    else:
        move = "fldt {1[16]}\nfstpt {0[16]}" if op.type is F80 else "movaps {1[16]}, {0[16]}"
        s.update(f"j{_INVERSE[condition]} 1f\n{move}\n1:", [result, source])


def _select_extreme(s: Selector, op: Op) -> bool:
    """`a < b ? a : b` is exactly `min`, NaN and signed zeros included, and likewise `max`."""
    test = s.inner(op.args[0])
    if test is None or test.code is not ops.FLT:
        return False
    if test.args != op.args[1:] and test.args != op.args[:0:-1]:
        return False
    mnemonic = ("min" if test.args == op.args[1:] else "max") + ("ss" if op.type is F32 else "sd")
    source = register(s.reg(op.args[2]), 16)
    s.move_value(s.result(op), op.args[1])
    combine(s, mnemonic, source, s.result(op), 16)
    return True


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys((*_INTEGER, *_FLOAT), _truth),
    ops.BRANCH: _branch,
    ops.SELECT: _select,
}
