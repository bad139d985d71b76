"""RISC-V's constraints and operand modifiers in inline assembly."""

from __future__ import annotations

from typing import Final

from druse.backends.native.assembly import AsmOperand
from druse.backends.native.risc.description import RiscTarget
from druse.backends.native.risc.dialect import RiscDialect
from druse.backends.native.risc.operands import FIRST_FLOAT, FLOATS
from druse.backends.native.riscv.registers import FP, GENERAL
from druse.backends.native.selector import Selector
from druse.ir.nodes import Const
from druse.ir.types import Type

_CLASSES: Final = {"r": GENERAL, "f": FLOATS}
_RANGES: Final = {"I": (-2048, 2047), "J": (0, 0), "K": (0, 31)}


class RiscVDialect(RiscDialect):
    def __init__(self, target: RiscTarget) -> None:
        numbered = {f"x{n}": n for n in range(32)} | {f"f{n}": FIRST_FLOAT + n for n in range(32)}
        super().__init__(target, {"fp": FP, **numbered})

    def registers_of(self, s: Selector, letter: str, type: Type) -> int:
        return s.target.registers_for(type) if letter == "X" else _CLASSES.get(letter, 0)

    def takes_number(self, letter: str, value: Const) -> bool:
        if letter in _RANGES:
            return _RANGES[letter][0] <= value.signed <= _RANGES[letter][1]
        return letter in ("i", "n", "X")

    def spell(self, s: Selector, operand: AsmOperand, modifier: str) -> str:
        if modifier == "i":  # it ends a mnemonic, as in `add%i2`
            return "" if operand.regs else "i"
        if operand.is_memory or (operand.regs and modifier == "a"):
            return f"0({{{operand.index}[8]}})"
        if operand.regs:
            if modifier not in ("", "z"):
                raise s.refusal(f"the operand modifier '{modifier}'")
            return f"{{{operand.index}[8]}}"
        if modifier == "z":
            return "zero" if operand.text == "0" else operand.text
        return self.spell_immediate(s, operand, modifier)
