"""Comparisons, and what is fused with them: branches, selects and truth values."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.aarch64.immediates import is_arithmetic, is_logical
from druse.backends.native.aarch64.integers import shifted, size_of
from druse.backends.native.aarch64.spelling import ISA
from druse.backends.native.description import Pattern
from druse.backends.native.matching import is_general, number_of, without_negation
from druse.backends.native.risc.control import stretch_branches
from druse.backends.native.risc.operands import Line, exact_log
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value
from druse.ir.types import PTR

_INTEGER: Final = {
    **{ops.EQ: "eq", ops.NE: "ne", ops.SLT: "lt"},
    **{ops.SLE: "le", ops.ULT: "lo", ops.ULE: "ls"},
}
_FLOAT: Final = {ops.FEQ: "eq", ops.FNE: "ne", ops.FLT: "mi", ops.FLE: "ls"}
_SWAPPED: Final = {"eq": "eq", "ne": "ne", "lt": "gt", "le": "ge", "lo": "hi", "ls": "hs"}
_SIGN_BOUNDS: Final = {"lt": 0, "ge": 0, "le": -1, "gt": -1}  # that make it a test of the sign
_OPPOSITES: Final = (
    *(("eq", "ne"), ("lt", "ge"), ("le", "gt"), ("lo", "hs"), ("ls", "hi"), ("mi", "pl")),
    *(("cc", "cs"), ("vc", "vs"), ("cbz", "cbnz"), ("tbz", "tbnz")),
)
INVERSE: Final = {**dict(_OPPOSITES), **{b: a for a, b in _OPPOSITES}}
_BRANCH: Final = re.compile(r"(b\.)?(\w+) (.*?)(?P<label>\.L\d+)")
# In lines, each of which may come to be two instructions.
_BIT_TEST_REACH: Final = (1 << 15) // 8 - 1
_BRANCH_REACH: Final = (1 << 20) // 8 - 1


def _ordered(op: Op) -> tuple[Value, Value, str]:
    left, right = op.args
    if isinstance(left, Const):
        return right, left, _SWAPPED[_INTEGER[op.code]]
    return left, right, _INTEGER[op.code]


def _compare(s: Selector, op: Op) -> str:
    """Gives the condition that then holds if the comparison does."""
    line = Line(s)
    if op.code in _FLOAT:
        left, right = op.args
        size, is_zero = left.type.size, isinstance(right, Const) and right.value == 0
        line.emit(f"fcmp {line.of(left, size)}, {'#0.0' if is_zero else line.of(right, size)}")
        return _FLOAT[op.code]
    left, right, condition = _ordered(op)
    size, number, masked = size_of(left), number_of(right), s.sole(left, ops.AND)
    if number == 0 and masked is not None and condition in ("eq", "ne"):
        mask = (number_of(masked.args[1]) or 0) & (1 << 8 * size) - 1
        second = f"#{mask:#x}" if is_logical(mask, 8 * size) else shifted(line, masked.args[1])
        line.emit(f"tst {line.of(masked.args[0], size)}, {second}")
    elif number is not None and is_arithmetic(abs(number)):
        line.emit(f"{'cmn' if number < 0 else 'cmp'} {line.of(left, size)}, #{abs(number)}")
    else:
        line.emit(f"cmp {line.of(left, size)}, {shifted(line, right)}")
    return condition


def _comparison(s: Selector, truth: Value) -> Op | None:
    op = s.inner(truth)
    return op if op is not None and (op.code in _INTEGER or op.code in _FLOAT) else None


def _truth(s: Selector, op: Op) -> None:
    s.emit(f"cset {{0[4]}}, {_compare(s, op)}", [s.result(op)])


def _test_in_branch(s: Selector, op: Op) -> tuple[str, Value, str] | None:
    """A branch that needs no flags: its mnemonic, what it tests, and which bit."""
    left, right, condition = _ordered(op)
    number, masked = number_of(right), s.sole(left, ops.AND)
    if number == 0 and condition in ("eq", "ne"):
        ending = "z" if condition == "eq" else "nz"
        if masked is None:
            return f"cb{ending}", left, ""
        mask = masked.args[1]
        if isinstance(mask, Const) and exact_log(mask.value) >= 0:
            return f"tb{ending}", masked.args[0], f"#{exact_log(mask.value)}, "
    elif condition in _SIGN_BOUNDS and number == _SIGN_BOUNDS[condition]:
        return "tbnz" if condition[0] == "l" else "tbz", left, f"#{left.type.bits - 1}, "
    return None


def _branch(s: Selector, op: Op) -> None:
    truth, is_inverted = without_negation(s, op.args[0])
    test, line = _comparison(s, truth), Line(s)
    fused: tuple[str, Value, str] | None = "cbnz", truth, ""
    if test is not None:
        fused = _test_in_branch(s, test) if test.code in _INTEGER else None
    if fused is not None:
        word, value, bit = fused
        prefix, operands = "", f"{line.of(value, size_of(value))}, {bit}"
    else:
        assert test is not None
        prefix, word, operands = "b.", _compare(s, test), ""
    texts = [f"{prefix}{each} {operands}{{label}}" for each in (word, INVERSE[word])]
    s.branch(texts[is_inverted], texts[not is_inverted], line.regs)


def _select(s: Selector, op: Op) -> None:
    truth, is_inverted = without_negation(s, op.args[0])
    chosen, otherwise = op.args[:0:-1] if is_inverted else op.args[1:]
    test, size, result = _comparison(s, truth), size_of(op), s.result(op)
    line = Line(s, result)
    values = [line.or_zero(each, ISA.zero(size), size) for each in (chosen, otherwise)]
    if test is None:
        s.emit("tst {0[4]}, #1", [s.reg(truth)], 0)
    condition = "ne" if test is None else _compare(s, test)
    if size <= 8:
        mnemonic = "csel" if is_general(op.type) else "fcsel"
        line.emit(f"{mnemonic} {{0[{size}]}}, {values[0]}, {values[1]}, {condition}")
    else:
        s.move(result, line.regs[2])
        text = f"b.{INVERSE[condition]} 1f\nmov {{0[0]}}.16b, {{1[0]}}.16b\n1:"
        s.update(text, line.regs[:2])


def _switch(s: Selector, op: Op) -> None:
    table = s.constant(ISA.near_address("{0[8]}", s.jump_table(op)), PTR)
    text = "ldrsw x16, [{0[8]}, {1[8]}, lsl #2]\nadd x16, x16, {0[8]}\nbr x16"
    s.end(text, [table, s.reg(op.args[0])])


def _stretched(branch: re.Match[str], distance: int) -> str:
    prefix, word = branch[1] or "", branch[2]
    reach = _BIT_TEST_REACH if word.startswith("tb") else _BRANCH_REACH
    if distance < reach or word not in INVERSE:
        return branch[0]
    return f"{prefix}{INVERSE[word]} {branch[3]}.+8\nb {branch['label']}"


def within_reach(lines: list[str]) -> list[str]:
    return stretch_branches(lines, _BRANCH, _BIT_TEST_REACH, _stretched)


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys((*_INTEGER, *_FLOAT), _truth),
    ops.BRANCH: _branch,
    ops.SELECT: _select,
    ops.SWITCH: _switch,
}
