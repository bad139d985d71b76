"""Uses the carry flag for the sums, differences and comparisons that `wide_arithmetic` makes."""

from __future__ import annotations

from typing import Final

from druse.backends.native.description import Pattern
from druse.backends.native.selector import Selector
from druse.backends.native.x86 import conditions, integers
from druse.backends.native.x86.operands import any_operand, combine
from druse.ir import ops
from druse.ir.nodes import Op, Value, const
from druse.ir.types import I32

# The comparison of the low halves, and the conditions for true and false after `sbb`.
_ORDERINGS: Final = {
    ops.SLT: (ops.ULT, "l", "ge"),
    ops.ULT: (ops.ULT, "b", "ae"),
    ops.SLE: (ops.ULE, "ge", "l"),
    ops.ULE: (ops.ULE, "ae", "b"),
}


def _with_carry(s: Selector, mnemonic: str, to: int, highs: list[Value], lows: list[Value]) -> None:
    """The carry is whether the first of `lows` is below the second."""
    second = any_operand(s, lows[1], 4)
    s.emit(f"cmpl {second.at(1)}, {{0[4]}}", [s.reg(lows[0]), *second.regs], 0)
    source = any_operand(s, highs[1], 4)
    s.move_value(to, highs[0])
    combine(s, mnemonic, source, to, 4)


def _add(s: Selector, op: Op) -> None:
    left, carry = op.args[0], s.sole(op.args[1], ops.ZEXT)
    test = None if carry is None or op.type is not I32 else s.sole(carry.args[0], ops.ULT)
    if test is None or test.args[0].type is not I32:
        integers.PATTERNS[op.code](s, op)
        return
    inner = s.sole(left, op.code)
    highs: list[Value] = [left, const(I32, 0)] if inner is None else inner.args
    _with_carry(s, "adcl" if op.code is ops.ADD else "sbbl", s.result(op), highs, test.args)


def _compare_halves(s: Selector, truth: Value) -> tuple[str, str] | None:
    """Sets the flags, if `truth` asks the low halves only where the high ones are equal."""
    choice = s.inner(truth)
    if choice is None or choice.code is not ops.SELECT:
        return None
    same, low, high = [s.inner(arg) for arg in choice.args]
    if same is None or low is None or high is None or high.code not in _ORDERINGS:
        return None
    code, holds, fails = _ORDERINGS[high.code]
    if same.code is not ops.EQ or low.code is not code or same.args != high.args:
        return None
    if low.args[0].type is not I32 or high.args[0].type is not I32:
        return None
    step = 1 if code is ops.ULT else -1
    _with_carry(s, "sbbl", s.new(I32), high.args[::step], low.args[::step])
    return holds, fails


def _branch(s: Selector, op: Op) -> None:
    found = _compare_halves(s, op.args[0])
    if found is None:
        conditions.PATTERNS[op.code](s, op)
    else:
        s.branch(f"j{found[0]} {{label}}", f"j{found[1]} {{label}}", [])


def _select(s: Selector, op: Op) -> None:
    found = _compare_halves(s, op)
    if found is None:
        conditions.PATTERNS[op.code](s, op)
    else:
        conditions.take_flag(s, found[0], s.result(op))


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.ADD: _add,
    ops.SUB: _add,
    ops.BRANCH: _branch,
    ops.SELECT: _select,
}
