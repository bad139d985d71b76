"""x86's constraints and operand modifiers in inline assembly."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.assembly import AsmOperand, Dialect, Statement
from druse.backends.native.code import NO_PLACE, Inst
from druse.backends.native.selector import Selector
from druse.backends.native.x86 import floats
from druse.backends.native.x86.accesses import store_register
from druse.backends.native.x86.conditions import take_flag
from druse.backends.native.x86.operands import Operand, memory, width
from druse.backends.native.x86.registers import GENERAL, HIGH_BYTE, NAMES, RAX, SUFFIX, VECTOR
from druse.ir.nodes import Const, Value
from druse.ir.types import I32, Type

_NUMBERS: Final = {name[1:]: number for number, names in enumerate(NAMES) for name in names}
_CLASSES: Final = {
    **dict.fromkeys("rqlg", GENERAL),
    **dict.fromkeys("xvY", VECTOR),
    **{"Q": 0xF, "R": GENERAL & 0xFF, "A": 1 << RAX},
}
_RANGES: Final = {
    **{"I": (0, 31), "J": (0, 63), "K": (-128, 127), "M": (0, 3), "N": (0, 255), "O": (0, 127)},
    **{"e": (-(1 << 31), (1 << 31) - 1), "Z": (0, (1 << 32) - 1), "L": (0xFF, (1 << 32) - 1)},
}
_SIZES: Final = {"b": 1, "h": HIGH_BYTE, "w": 2, "k": 4, "q": 8, "x": 16}
_ON_STACK: Final = ("{st}", "{st(0)}", "{st(1)}", "f")
# LLVM's assembler takes `//` for a comment anywhere, and GNU's would divide.
_COMMENT: Final = re.compile(r'("(?:[^"\\\n]|\\.)*"|/\*[\s\S]*?\*/)|//.*')


class X86Dialect(Dialect):
    def register_named(self, name: str) -> int:
        return _NUMBERS.get(name.replace("ymm", "xmm"), NO_PLACE)

    def registers_of(self, s: Selector, letter: str, type: Type) -> int:
        if letter == "X":
            return s.target.registers_for(type)
        usable = s.target.registers_for(I32) | VECTOR
        return _CLASSES.get(letter, 0) & (VECTOR if type.size > 8 else usable)

    def takes_number(self, letter: str, value: Const) -> bool:
        if letter in _RANGES:
            low, high = _RANGES[letter]
            return bool(low <= (value.signed if low < 0 else value.value) <= high)
        return letter in "inX"

    def address(self, s: Selector, operand: AsmOperand, value: Value) -> None:
        found = memory(s, value)
        operand.text, operand.regs = found.text, found.regs

    def spell(self, s: Selector, operand: AsmOperand, modifier: str) -> str:
        if operand.is_memory:
            text = Operand(operand.text, operand.regs).at(operand.index)
            return text if modifier != "H" else f"8{text}" if text[0] == "(" else f"8+{text}"
        if modifier == "z":
            return SUFFIX.get(width(s, operand.type), "")
        if operand.regs:
            if modifier in ("a", "A"):
                name = f"{{{operand.index}[{s.target.word.size}]}}"
                return f"({name})" if modifier == "a" else f"*{name}"
            if modifier and modifier not in _SIZES and modifier not in "cP":
                raise s.refusal(f"the operand modifier '{modifier}'")
            return f"{{{operand.index}[{_SIZES.get(modifier) or width(s, operand.type)}]}}"
        if not operand.text:
            return "%st" if operand.index == 0 else f"%st({operand.index})"
        is_number = operand.text.lstrip("-").isdecimal()
        if modifier == "n" and is_number:
            return str(-int(operand.text))
        if modifier == "a" and not is_number and s.target.word.size == 8:
            return f"{operand.text}(%rip)"
        is_bare = operand.value is None or modifier in ("c", "P", "p", "l", "a")
        return operand.text if is_bare else f"${operand.text}"

    def store(self, s: Selector, address: Value, register: int, type: Type) -> None:
        store_register(s, memory(s, address), register, type)

    def is_special(self, operand: AsmOperand) -> bool:
        return _is_stacked(operand) or operand.choices[0].startswith("{@cc")

    def before(self, s: Selector, statement: Statement) -> None:
        stacked = _stacked_inputs(statement)
        for depth, (operand, value) in reversed(list(enumerate(stacked))):
            operand.index = depth
            floats.push(s, value)
        for operand in statement.outputs:
            if _is_stacked(operand):
                operand.index = _depth(operand)
                if operand.tied is not None:
                    operand.tied.index = operand.index

    def after(self, s: Selector, statement: Statement, output: AsmOperand, result: int) -> None:
        if not _is_stacked(output):
            take_flag(s, output.choices[0][4:-1], result)
            return
        later = statement.outputs[statement.outputs.index(output) + 1 :]
        if any(_is_stacked(each) and _depth(each) < _depth(output) for each in later):
            s.emit("fxch %st(1)", [], 0)
        floats.pop(s, result, output.type)

    def finish(self, s: Selector, statement: Statement, inst: Inst) -> None:
        """The assembly has popped the inputs that it clobbers, and left the others."""
        for operand in statement.inputs:
            if _is_stacked(operand) and operand.choices[0][1:-1] not in statement.clobbered:
                s.emit("fstp %st(0)", [], 0)
        inst.text = _COMMENT.sub(r"\1", inst.text)
        if statement.op.attr.intel:
            if any(each.is_memory for each in statement.operands):
                raise s.refusal("memory operands in assembly of Intel's syntax")
            inst.text = f".intel_syntax noprefix\n{inst.text}\n.att_syntax"


def _is_stacked(operand: AsmOperand) -> bool:
    return operand.choices[0] in _ON_STACK


def _depth(operand: AsmOperand) -> int:
    return max(_ON_STACK.index(operand.choices[0]) - 1, 0)


def _stacked_inputs(statement: Statement) -> list[tuple[AsmOperand, Value]]:
    """From the top of the x87's stack down."""
    found: list[tuple[AsmOperand, Value]] = []
    for operand in sorted(filter(_is_stacked, statement.outputs + statement.inputs), key=_depth):
        value = operand.value if operand.tied is None else operand.tied.value
        if value is not None:
            found.append((operand, value))
    return found
