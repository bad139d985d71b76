"""Comparisons, and what is fused with them: branches, selects and truth values."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.description import Pattern
from druse.backends.native.matching import is_general, number_of, without_negation
from druse.backends.native.risc.control import stretch_branches
from druse.backends.native.risc.operands import Line, compute, constant_last
from druse.backends.native.riscv.arithmetic import precision
from druse.backends.native.riscv.spelling import is_immediate
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.types import I1, PTR

_BRANCHES: Final = {
    **{ops.EQ: "beq", ops.NE: "bne", ops.SLT: "blt"},
    **{ops.SLE: "ble", ops.ULT: "bltu", ops.ULE: "bleu"},
}
_OPPOSITES: Final = (
    *(("beq", "bne"), ("blt", "bge"), ("ble", "bgt")),
    *(("bltu", "bgeu"), ("bleu", "bgtu"), ("beqz", "bnez")),
)
_INVERSE: Final = {**dict(_OPPOSITES), **{b: a for a, b in _OPPOSITES}}
_FLOAT: Final = {ops.FEQ: "feq", ops.FNE: "feq", ops.FLT: "flt", ops.FLE: "fle"}
_JUMP: Final = re.compile(r"(\w+) (.*?)(?P<label>\.L\d+)")
# The assembler stretches a branch as far as `j` goes. A line, as `li`, may take 32 bytes.
_REACH: Final = (1 << 20) // 32 - 1


def _branches(line: Line, condition: Value) -> tuple[str, str]:
    """The start of a branch that is taken if it holds, and of one that is taken if not."""
    s = line.s
    truth, is_inverted = without_negation(s, condition)
    op = s.inner(truth)
    if op is not None and op.code in _BRANCHES:
        mnemonic = _BRANCHES[op.code]
        operands = ", ".join([line.or_zero(arg, "zero") for arg in op.args])
    elif op is not None and op.code is ops.FNE:
        are_equal = s.new(I1)
        _compare_floats(s, op, are_equal)
        mnemonic, operands = "beqz", line.name(are_equal)
    else:
        mnemonic, operands = "bnez", line.of(truth)
    if is_inverted:
        mnemonic = _INVERSE[mnemonic]
    return f"{mnemonic} {operands},", f"{_INVERSE[mnemonic]} {operands},"


def _branch(s: Selector, op: Op) -> None:
    line = Line(s)
    if_true, if_false = _branches(line, op.args[0])
    s.branch(f"{if_true} {{label}}", f"{if_false} {{label}}", line.regs)


def _select(s: Selector, op: Op) -> None:
    truth, chosen, otherwise = op.args
    line = Line(s, s.result(op))
    if_true, skip = _branches(line, truth)
    if s.eagerness(chosen, op) > s.eagerness(otherwise, op):
        chosen, otherwise, skip = otherwise, chosen, if_true
    move = f"{'mv' if is_general(op.type) else 'fmv.d'} {{0[8]}}, {line.or_zero(chosen, 'zero')}"
    s.move_value(s.result(op), otherwise)
    s.update(f"{skip} 1f\n{move}\n1:", line.regs)


def _compare_floats(s: Selector, op: Op, to: int) -> None:
    text = f"{_FLOAT[op.code]}.{precision(op.args[0].type)} {{0[8]}}, {{1[8]}}, {{2[8]}}"
    s.emit(text, [to, s.reg(op.args[0]), s.reg(op.args[1])])


def _negate(s: Selector, op: Op) -> None:
    s.update("xori {0[8]}, {0[8]}, 1", [s.result(op)])


def _float_truth(s: Selector, op: Op) -> None:
    _compare_floats(s, op, s.result(op))
    if op.code is ops.FNE:
        _negate(s, op)


def _equality(s: Selector, op: Op) -> None:
    (left, right), mnemonic = constant_last(op), "seqz" if op.code is ops.EQ else "snez"
    line, number = Line(s, s.result(op)), number_of(right)
    if number == 0:
        compute(s, op, mnemonic, [left])
        return
    start = f"{'xori' if is_immediate(number) else 'xor'} {{0[8]}}, {line.of(left)}"
    second = str(number) if is_immediate(number) else line.of(right)
    line.emit(f"{start}, {second}\n{mnemonic} {{0[8]}}, {{0[8]}}")


def _order(s: Selector, op: Op) -> None:
    """There is only less-than, so `a <= b` is the opposite of `b < a`."""
    is_strict = op.code is ops.SLT or op.code is ops.ULT
    left, right = op.args if is_strict else op.args[::-1]
    line, number = Line(s, s.result(op)), number_of(right)
    unsigned = "u" if op.code is ops.ULT or op.code is ops.ULE else ""
    if is_immediate(number):
        line.emit(f"slti{unsigned} {{0[8]}}, {line.of(left)}, {number}")
    else:
        line.emit(f"slt{unsigned} {{0[8]}}, {line.or_zero(left, 'zero')}, {line.of(right)}")
    if not is_strict:
        _negate(s, op)


def _switch(s: Selector, op: Op) -> None:
    table = s.constant(f"lla {{0[8]}}, {s.jump_table(op)}", PTR)
    text = "slli t1, {1[8]}, 2\nadd t1, t1, {0[8]}\nlw t1, 0(t1)\nadd t1, t1, {0[8]}\njr t1"
    s.end(text, [table, s.reg(op.args[0])])


def _stretched(branch: re.Match[str], distance: int) -> str:
    mnemonic, jump = branch[1], f"jump {branch['label']}, t1"
    if distance < _REACH or not (mnemonic == "j" or mnemonic in _INVERSE):
        return branch[0]
    return jump if mnemonic == "j" else f"{_INVERSE[mnemonic]} {branch[2]}8f\n{jump}\n8:"


def within_reach(lines: list[str]) -> list[str]:
    return stretch_branches(lines, _JUMP, _REACH, _stretched)


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys((ops.EQ, ops.NE), _equality),
    **dict.fromkeys((ops.SLT, ops.SLE, ops.ULT, ops.ULE), _order),
    **dict.fromkeys(_FLOAT, _float_truth),
    ops.BRANCH: _branch,
    ops.SELECT: _select,
    ops.SWITCH: _switch,
}
