"""AArch64's constraints and operand modifiers in inline assembly."""

from __future__ import annotations

from typing import Final

from druse.backends.native.aarch64.conditions import INVERSE
from druse.backends.native.aarch64.immediates import is_arithmetic, is_logical, moves_for
from druse.backends.native.aarch64.registers import FP, GENERAL, LR, V0, VECTORS, WHOLE
from druse.backends.native.assembly import AsmOperand, Statement
from druse.backends.native.risc.description import RiscTarget
from druse.backends.native.risc.dialect import RiscDialect
from druse.backends.native.risc.operands import FLOATS
from druse.backends.native.selector import Selector
from druse.ir.nodes import Const
from druse.ir.types import Type

_CLASSES: Final = {"r": GENERAL, "w": FLOATS, "x": 0xFFFF << V0, "y": 0xFF << V0}
_SIZES: Final = {"": WHOLE, "w": 4, "x": 8, "b": 1, "h": 2, "s": 4, "d": 8, "q": 16}


class AArch64Dialect(RiscDialect):
    def __init__(self, target: RiscTarget) -> None:
        super().__init__(target, {"fp": FP, "lr": LR, **{f"r{n}": n for n in range(LR + 1)}})

    def registers_of(self, s: Selector, letter: str, type: Type) -> int:
        mask = s.target.registers_for(type) if letter == "X" else _CLASSES.get(letter, 0)
        return mask & VECTORS if type.size > 8 else mask

    def takes_number(self, letter: str, value: Const) -> bool:
        if letter == "I" or letter == "J":
            return is_arithmetic(value.signed if letter == "I" else -value.signed)
        if letter == "K" or letter == "L":
            return is_logical(value.signed, 32 if letter == "K" else 64)
        if letter == "M" or letter == "N":
            is_word = letter == "M" and self.takes_number("K", value)
            return is_word or min(len(moves_for("", n)) for n in (value.signed, value.value)) == 1
        return letter in ("i", "n", "X") or (letter == "Z" and not value.value)

    def spell(self, s: Selector, operand: AsmOperand, modifier: str) -> str:
        if operand.is_memory or (operand.regs and modifier == "a"):
            return f"[{{{operand.index}[8]}}]"
        if operand.regs:
            if modifier not in _SIZES:
                raise s.refusal(f"the operand modifier '{modifier}'")
            return f"{{{operand.index}[{_SIZES[modifier]}]}}"
        if modifier == "w" or modifier == "x":
            return f"{modifier}zr" if operand.text == "0" else operand.text
        return self.spell_immediate(s, operand, modifier)

    def is_special(self, operand: AsmOperand) -> bool:
        return operand.choices[0].startswith("{@cc")

    def after(self, s: Selector, statement: Statement, output: AsmOperand, result: int) -> None:
        condition = output.choices[0][4:-1]
        if condition not in INVERSE:
            raise s.refusal(f"the condition '{condition}'")
        s.emit(f"cset {{0[4]}}, {condition}", [result])
