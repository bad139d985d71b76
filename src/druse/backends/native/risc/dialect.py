"""What inline assembly means on any load-store machine."""

from __future__ import annotations

from druse.backends.native.assembly import AsmOperand, Dialect, Statement
from druse.backends.native.code import MOVE, NO_PLACE, Inst
from druse.backends.native.risc.accesses import store_register
from druse.backends.native.risc.description import RiscTarget
from druse.backends.native.selector import Selector
from druse.ir.nodes import Value
from druse.ir.types import Type


class RiscDialect(Dialect):
    def __init__(self, target: RiscTarget, other_names: dict[str, int]) -> None:
        self.target = target
        self.numbers = {name: at for at, names in enumerate(target.names) for name in names}
        self.numbers.update(other_names)

    def register_named(self, name: str) -> int:
        return self.numbers.get(name, NO_PLACE)

    def store(self, s: Selector, address: Value, register: int, type: Type) -> None:
        store_register(self.target.isa, s, address, 0, register, type)

    def finish(self, s: Selector, statement: Statement, inst: Inst) -> None:
        scratch = self.target.isa.scratch
        if self.numbers[scratch] in inst.regs:
            raise s.refusal(f"an operand of assembly in '{scratch}', its scratch register")
        for each in s.out:  # AArch64 cannot store its stack pointer
            if each.kind == MOVE and each.regs[1] == self.target.stack_pointer:
                each.memory = 0
        if statement.outputs and not statement.op.targets:
            for result, output in enumerate(statement.outputs, s.result(statement.op)):
                self.target.tidy(s, result, output.type, "")

    def spell_immediate(self, s: Selector, operand: AsmOperand, modifier: str) -> str:
        if modifier == "n" and operand.text.lstrip("-").isdecimal():
            return str(-int(operand.text))
        if modifier not in ("", "c", "l", "a"):
            raise s.refusal(f"the operand modifier '{modifier}'")
        return operand.text
