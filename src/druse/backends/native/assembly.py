"""Inline assembly, with LLVM's constraints and templates. A `Dialect` knows the target's."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.native.code import END, FIRST_VIRTUAL, NO_PLACE, UNIQUE, Inst, mask_of
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Const, Op, Symbol, Value
from druse.ir.types import BY_NAME, VOID, Type, parts_of

_CHOICE: Final = re.compile(r"\{[^}]*\}|\d+|\^..|[^=&*%+,]")
_TEMPLATE_PART: Final = re.compile(r"\$(?:(\d+)|\{(\d*)(?::(\w+))?\}|[$(|)])|[{}]")
_ALTERNATIVES: Final = re.compile(r"\$\$|\$\((.*?)(?:\$\|.*?)?\$\)", re.DOTALL)


class AsmOperand:
    """It is a register, memory (`regs` are those of the address), an immediate or a label."""

    __slots__ = ("choices", "index", "is_memory", "regs", "text", "tied", "type", "value")

    def __init__(self, constraint: str) -> None:
        self.choices: list[str] = _CHOICE.findall(constraint)
        self.is_memory = "*" in constraint
        self.type = VOID
        self.value: Value | None = None  # of an input
        self.regs: list[int] = []
        self.index = 0  # of the first of them, among the instruction's operands
        self.text = ""  # of an immediate, a label or memory; bare, with no prefix
        self.tied: AsmOperand | None = None  # the input that an output starts as


class Dialect:
    def register_named(self, name: str) -> int:
        """`NO_PLACE` for what is not allocated, such as `memory` or the flags."""
        raise NotImplementedError

    def registers_of(self, s: Selector, letter: str, type: Type) -> int:
        """A mask: empty unless the letter stands for registers."""
        raise NotImplementedError

    def takes_number(self, letter: str, value: Const) -> bool:
        raise NotImplementedError

    def address(self, s: Selector, operand: AsmOperand, value: Value) -> None:
        """Sets `regs`, and `text` if that helps `spell`."""
        operand.regs = [s.reg(value)]

    def spell(self, s: Selector, operand: AsmOperand, modifier: str) -> str:
        """As part of an instruction's text."""
        raise NotImplementedError

    def store(self, s: Selector, address: Value, register: int, type: Type) -> None:
        raise NotImplementedError

    def is_special(self, operand: AsmOperand) -> bool:
        """Whether `before` and `after` deal with it, and not the allocator."""
        return False

    def before(self, s: Selector, statement: Statement) -> None:
        """Emits what the special inputs need."""

    def after(self, s: Selector, statement: Statement, output: AsmOperand, result: int) -> None:
        """Emits what moves a special output to `result`."""

    def finish(self, s: Selector, statement: Statement, inst: Inst) -> None:
        """Comes last. It may still change the instruction."""

    def select(self, s: Selector, op: Op) -> None:
        """The pattern for `asm` and `asm.goto`."""
        Statement(s, self, op).select()


class Statement:
    def __init__(self, s: Selector, dialect: Dialect, op: Op) -> None:
        self.s = s
        self.dialect = dialect
        self.op = op
        self.operands: list[AsmOperand] = []  # as the template numbers them
        self.outputs: list[AsmOperand] = []
        self.inputs: list[AsmOperand] = []
        self.clobbered: list[str] = []
        self.is_early = False
        self._parse()

    def _parse(self) -> None:
        op, stored = self.op, self.op.attr.stored
        types = [BY_NAME[name] for name in stored] if op.targets else list(parts_of(op.type))
        args, labels = op.args[len(stored) :], list(op.targets[1:])
        for constraint in op.attr.constraints.split(",") if op.attr.constraints else []:
            if constraint.startswith("~"):
                self.clobbered.append(constraint[2:-1].lower())
                continue
            operand = AsmOperand(constraint)
            self.operands.append(operand)
            if constraint.startswith("!"):
                operand.text = self.s.label(labels.pop(0))
            elif constraint.startswith("=") and not operand.is_memory:
                self.is_early |= "&" in constraint
                operand.type = types[len(self.outputs)]
                self.outputs.append(operand)
            else:
                operand.value = args.pop(0)
                operand.type = operand.value.type
                if operand.choices[0].isdecimal():
                    self.operands[int(operand.choices[0])].tied = operand
                else:
                    self.inputs.append(operand)

    def select(self) -> None:
        s, op, dialect = self.s, self.op, self.dialect
        outputs = [each for each in self.outputs if not dialect.is_special(each)]
        inputs = [each for each in self.inputs if not dialect.is_special(each)]
        clobbers = 0
        for name in self.clobbered:
            if (register := dialect.register_named(name)) != NO_PLACE:
                clobbers |= 1 << register
        copies: list[tuple[int, Value]] = []
        for operand in outputs:
            operand.regs = [self._register(operand)]
            if operand.tied is not None and operand.tied.value is not None:
                operand.tied.regs = operand.regs
                copies.append((operand.regs[0], operand.tied.value))
        for operand in inputs:
            assert operand.value is not None
            if operand.is_memory:
                dialect.address(s, operand, operand.value)
            elif not self._is_immediate(operand, operand.value):
                operand.regs = [self._register(operand)]
                copies.append((operand.regs[0], operand.value))
        dialect.before(s, self)
        for register, value in sorted(copies, key=lambda copy: copy[0] < FIRST_VIRTUAL):
            s.move_value(register, value)

        fresh = [each for each in outputs if each.tied is None]
        regs: list[int] = []
        for operand in [*fresh, *[each for each in outputs if each.tied is not None], *inputs]:
            operand.index = len(regs)
            regs += operand.regs
            if operand.tied is not None:
                operand.tied.index = operand.index
        inst = Inst(
            END if op.targets else UNIQUE, self._text(), regs, len(outputs), len(fresh), s.pos
        )
        fixed = mask_of([each for each in regs if each < FIRST_VIRTUAL])
        if (fixed | clobbers) & s.code.reserved or s.target.stack_pointer in regs[len(fresh) :]:
            raise s.refusal("assembly that takes a register which holds this function's frame")
        inst.clobbers = clobbers
        inst.early = self.is_early or bool(clobbers)
        s.frame.calls |= op.attr.align_stack
        if op.targets:  # keeps its block from being copied
            s.emit("", [], 0).kind = UNIQUE
        s.out.append(inst)
        if op.targets:
            self._leave(inst, outputs)
        elif self.outputs:
            for result, operand in enumerate(self.outputs, s.result(op)):
                if dialect.is_special(operand):
                    dialect.after(s, self, operand, result)
                else:
                    s.move(result, operand.regs[0])
        dialect.finish(s, self, inst)

    def _leave(self, inst: Inst, outputs: list[AsmOperand]) -> None:
        s, op = self.s, self.op
        if len(outputs) < len(self.outputs):
            raise s.refusal("such an output of 'asm goto'")
        inst.text += "\n" + s.target.jump.format(label=s.label(op.targets[0]))
        for target in dict.fromkeys(op.targets):
            first = len(s.out)
            held = [s.new(operand.type) for operand in outputs]
            for register, operand in zip(held, outputs, strict=True):
                s.move(register, operand.regs[0])
            for address, register, operand in zip(op.args, held, outputs, strict=False):
                self.dialect.store(s, address, register, operand.type)
            fixed = [operand.regs[0] for operand in outputs if operand.regs[0] < FIRST_VIRTUAL]
            s.start_with(s.blocks[target], fixed, first)

    def _register(self, operand: AsmOperand) -> int:
        s, mask = self.s, 0
        for choice in operand.choices:
            if not choice.startswith("{"):
                mask |= self.dialect.registers_of(s, choice, operand.type)
            elif (register := self.dialect.register_named(choice[1:-1].lower())) != NO_PLACE:
                mask |= 1 << register
        if not mask or not s.target.registers_for(operand.type):
            raise s.refusal(f"the constraint '{''.join(operand.choices)}' for this operand")
        if mask.bit_count() == 1:
            return mask.bit_length() - 1
        register = s.code.new_register(mask, s.target.size_of(operand.type))
        s.code.apart.add(register)  # so that it needs a register only here
        return register

    def _is_immediate(self, operand: AsmOperand, value: Value) -> bool:
        offset = 0
        while isinstance(value, Op) and value.code in (ops.FIELD, ops.PTRTOINT, ops.INTTOPTR):
            offset += value.attr.bytes if value.code is ops.FIELD else 0
            value = value.args[0]
        if isinstance(value, Const) and not value.type.is_float:
            if any(self.dialect.takes_number(letter, value) for letter in operand.choices):
                operand.text = str(value.signed + offset if value.type.bits > 1 else value.value)
        elif isinstance(value, Symbol) and set(operand.choices) <= set("isXS"):
            operand.text = self.s.unit.name(value) + (f"{offset:+}" if offset else "")
        return bool(operand.text)

    def _text(self) -> str:
        s, unique = self.s, self.s.unit.new_label()[2:]
        text = _ALTERNATIVES.sub(lambda m: m[0] if m[1] is None else m[1], self.op.attr.text)

        usual = "c" if self.op.attr.intel else ""  # that syntax has no prefix on a number

        def replace(part: re.Match[str]) -> str:
            if part[0] in "{}":
                return part[0] * 2
            number = part[1] or part[2]
            if not number:
                return unique if part[3] == "uid" else "$" if part[0] == "$$" else ""
            if int(number) >= len(self.operands):
                raise s.refusal(f"operand {number} in assembly that has fewer")
            return self.dialect.spell(s, self.operands[int(number)], part[3] or usual)

        return _TEMPLATE_PART.sub(replace, text)
