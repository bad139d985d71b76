"""Inline assembly on i686: its classes of registers, and operands that take two."""

from __future__ import annotations

from typing import Final

from druse.backends.native.assembly import AsmOperand
from druse.backends.native.i686.registers import GENERAL, VECTOR, WITH_BYTES
from druse.backends.native.i686.rewrites import recast
from druse.backends.native.selector import Selector
from druse.backends.native.unit import refusal
from druse.backends.native.x86.dialect import X86Dialect
from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.types import BY_NAME, F64, I32, I64, PTR, VOID, Type, parts_of, result_type
from druse.target.expansion import Expander

_GENERAL_LETTERS: Final = frozenset("rqlgQRA")


class I686Dialect(X86Dialect):
    def registers_of(self, s: Selector, letter: str, type: Type) -> int:
        mask = WITH_BYTES if letter == "q" else super().registers_of(s, letter, type)
        return mask & (VECTOR if s.target.size_of(type) > 4 else GENERAL | VECTOR)


def split_wide_operands(x: Expander, op: Op) -> Value | None:
    """An operand of 8 bytes in general registers keeps its number for its low half.

    Its high half becomes one more operand, after all the others.
    """
    stored = [BY_NAME[name] for name in op.attr.stored]
    types = stored or list(parts_of(op.type))
    if all(type is not I64 and type is not F64 for type in types + [a.type for a in op.args]):
        return None
    return _Split(x, op, types).finish()


class _Split:
    def __init__(self, x: Expander, op: Op, types: list[Type]) -> None:
        self.x = x
        self.op = op
        self.types = types  # of the outputs, as they were
        self.carriers = list(types)
        self.high_parts: dict[int, int] = {}  # by the output's number among the results
        count = len(op.attr.stored)
        self.addresses, self.args = op.args[:count], op.args[count:]
        constraints: list[str] = op.attr.constraints.split(",")
        self.clobbers = [each for each in constraints if each.startswith("~")]
        self.operands = [each for each in constraints if not each.startswith("~")]
        self.high_operands: dict[int, int] = {}
        outputs = inputs = 0
        for number, constraint in enumerate(list(self.operands)):
            if constraint.startswith("=") and "*" not in constraint:
                self._output(number, outputs)
                outputs += 1
            elif not constraint.startswith("!"):
                self._input(number, inputs)
                inputs += 1

    def _is_pair(self, constraint: str, type: Type) -> bool:
        if type is not I64 and type is not F64:
            return False
        choices = AsmOperand(constraint).choices
        if _GENERAL_LETTERS.intersection(choices) or (type is I64 and "X" in choices):
            return True
        is_tied = choices[0].isdecimal()
        if choices[0].startswith("{") and not choices[0].startswith(("{xmm", "{st", "{@")):
            raise refusal(f"8 bytes in the one register '{choices[0][1:-1]}'", self.op.pos)
        return is_tied and int(choices[0]) in self.high_operands

    def _add_high(self, number: int) -> None:
        constraint = self.operands[number]
        self.high_operands[number] = len(self.operands)
        if constraint.isdecimal():
            constraint = str(self.high_operands[int(constraint)])
        self.operands.append(constraint.replace("A", "{dx}"))

    def _output(self, number: int, index: int) -> None:
        type = self.types[index]
        if self._is_pair(self.operands[number], type):
            self._add_high(number)
            self.high_parts[index] = len(self.carriers)
            self.carriers[index] = I32
            self.carriers.append(I32)
            if self.addresses:
                high = self.x.emit(ops.FIELD, PTR, [self.addresses[index]], Offset(4))
                self.addresses.append(high)
        elif type is I64:
            self.carriers[index] = I32 if "@cc" in self.operands[number] else F64

    def _input(self, number: int, index: int) -> None:
        x, value, constraint = self.x, self.args[index], self.operands[number]
        if isinstance(value, Const) and value.type is I64 and set(constraint) & set("inXIJKLMNOeZ"):
            self.args[index] = const(PTR, value.value)  # as wide, but nothing splits it
        elif self._is_pair(constraint, value.type):
            self._add_high(number)
            bits = value if value.type is I64 else recast(x, value, I64)
            self.args[index] = x.resize(bits, I32)
            self.args.append(x.resize(x.apply_constant(ops.LSHR, bits, 32), I32))
        elif value.type is I64:
            self.args[index] = recast(x, value, F64)

    def finish(self) -> Value | None:
        x, op = self.x, self.op
        attr = op.attr._replace(constraints=",".join(self.operands + self.clobbers))
        if op.targets:
            op.attr = attr._replace(stored=tuple([type.name for type in self.carriers]))
            op.args = self.addresses + self.args
            return None
        made = x.emit(ops.ASM, result_type(self.carriers), self.args, attr)
        if op.type is VOID:
            return made
        parts: list[Value] = [made]
        if made.type.fields:
            parts = [x.part(made, index) for index in range(len(self.carriers))]
        results = [self._result(index, parts) for index in range(len(self.types))]
        return x.with_parts(op, results) if op.type.fields else results[0]

    def _result(self, index: int, parts: list[Value]) -> Value:
        x, value, type = self.x, parts[index], self.types[index]
        if index in self.high_parts:
            high = x.apply_constant(ops.SHL, x.resize(parts[self.high_parts[index]], I64), 32)
            value = x.apply(ops.OR, x.resize(value, I64), high)
        if value.type.is_float == type.is_float:
            return x.resize(value, type)
        return recast(x, value, type)
