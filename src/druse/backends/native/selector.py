"""Instruction selection: the walk over a function, and what the targets' patterns build with.

It goes backwards. An operation with no effect is emitted only if some later pattern asked for its
register, so a pattern folds an operand simply by looking through it.
"""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import (
    BRANCH,
    CONSTANT,
    END,
    JUMP,
    LABEL,
    MOVE,
    PLAIN,
    Code,
    Inst,
    MachineBlock,
)
from druse.backends.native.description import Placement, Target
from druse.backends.native.moves import sequence_moves
from druse.backends.native.order import Order
from druse.backends.native.schedule import sink_steps
from druse.backends.native.survey import Survey
from druse.backends.native.unit import Unit, refusal
from druse.errors import UserError
from druse.ir import ops
from druse.ir.nodes import Block, Const, Function, Op, Position, Symbol, Value
from druse.ir.types import Type, parts_of

_STEPS: Final = (ops.ADD, ops.SUB)
_MOST_JOINS: Final = 3  # between a loop's variable and its next value


class Selector:
    def __init__(self, function: Function, unit: Unit, target: Target, opt_level: int) -> None:
        self.function = function
        self.unit = unit
        self.target = target
        self.opt_level = opt_level
        self.order = Order(function)
        if opt_level:
            sink_steps(self.order)
        self.survey = Survey(self.order, target)
        self.facts = self.survey.facts
        self.code = Code(function.name)
        self.frame = self.code.frame
        self.base = target.stack_pointer  # from which slots are addressed
        self.addresses: dict[Value, tuple[int, int]] = {}  # in the frame: a register and an offset
        self.registers: dict[Value, int] = {}  # a tuple's parts have consecutive numbers
        self.variables: dict[Value, int] = {}  # slots that -O0 keeps as registers
        self.placements: dict[Op, Placement] = {}
        self.parameters = Placement()
        self.incoming: dict[Value, int] = {}  # the offset of each parameter on the stack
        self.outgoing = 0  # bytes for the arguments of calls
        self.save_area = 0  # its offset
        self.global_table = 0  # the register for its address, where code needs one
        self.tail_calls: set[Op] = set()  # and the returns that follow them
        self.blocks: dict[Block, MachineBlock] = {}
        self.block = self.order.blocks[0]
        self.out: list[Inst] = []
        self.pos: Position = function.pos
        self._index = 0
        self._epoch = 0
        self._hoisted: dict[Block, dict[tuple[str, Type], int]] = {}
        self._preheaders: dict[Block, Block] = {}

    # The walk

    def select_blocks(self) -> None:
        order, code = self.order, self.code
        for index, block in enumerate(order.blocks):
            made = self.blocks[block] = MachineBlock(index, self.unit.new_label())
            made.frequency, made.is_cold = order.frequencies[block], block in order.cold
            code.blocks.append(made)
        for loop in order.loops.loops:
            self.blocks[loop.header].is_header = True
            before = order.dominators.idom[loop.header]
            outer = before if loop.parent is None else self._preheaders[loop.parent.header]
            self._preheaders[loop.header] = outer
        code.region = order.region
        if self.survey.is_disordered:
            self._demand_everything()
        for block in reversed(order.blocks):
            made = self.blocks[block]
            made.successors = [self.blocks[each] for each in dict.fromkeys(block.successors)]
            for successor in made.successors:
                successor.predecessors.append(made)
            self._select_block(block, made)
        for block, constants in self._hoisted.items():
            self.blocks[block].insts[-1:-1] = [
                Inst(CONSTANT, text, [register], 1, 1, block.ops[-1].pos)
                for (text, _), register in constants.items()
            ]

    def _demand_everything(self) -> None:
        for value, facts in self.facts.items():
            is_made = isinstance(value, Op) and value.code not in (ops.SLOT, ops.EXTRACT)
            if is_made and facts.uses and facts.same is None:
                for part in range(len(parts_of(value.type))):
                    self.code.variables[self.result(value) + part] = 0.0

    def _select_block(self, block: Block, made: MachineBlock) -> None:
        self.block = block
        patterns, backwards, out = self.target.patterns, made.insts, self.out
        for op in reversed(block.ops):
            facts = self.facts[op]
            if not (facts.is_needed or op in self.registers) or op.code is ops.PHI:
                continue
            self._index, self._epoch, self.pos = facts.index, facts.epoch, op.pos
            if not (self.variables and self._access_variable(op)):
                pattern = patterns.get(op.code)
                if pattern is None:
                    raise self.refusal(f"the operation '{op.code.name}'")
                pattern(self, op)
            out.reverse()
            backwards += out
            out.clear()
        label = Inst(LABEL, "", [], 0, 0, self.pos)
        label.early = True
        backwards.append(label)
        backwards.reverse()

    def start_with(self, block: MachineBlock, arriving: list[int], first: int) -> None:
        """Moves `out[first:]` to the start of a finished block, where `arriving` hold values."""
        label = block.insts[0]
        label.regs = list(dict.fromkeys(arriving))
        label.defs = label.first_use = len(label.regs)
        block.insts[1:1] = self.out[first:]
        del self.out[first:]

    def _access_variable(self, op: Op) -> bool:
        if op.code is not ops.LOAD and op.code is not ops.STORE:
            return False
        variable = self.variables.get(op.args[0])
        if variable is None:
            return False
        if op.code is ops.LOAD:
            self.move(self.result(op), variable)
            return True
        value = op.args[1]
        if self.survey.homes.get(value) is op.args[0]:
            self.registers[value] = variable
            return True
        if isinstance(value, Op) and value.code in _STEPS and isinstance(value.args[1], Const):
            facts = self.facts[value]
            if facts.uses == 1 and facts.index == self._index - 1:
                self.registers[value] = variable
                return True
        self.move_value(variable, value)
        return True

    # Operands

    def new(self, type: Type) -> int:
        return self.code.new_register(self.target.registers_for(type), self.target.size_of(type))

    def result(self, value: Value) -> int:
        """The register that an operation or parameter defines, or that of its first part."""
        register = self.registers.get(value)
        if register is None:
            register = self.registers[value] = len(self.code.sizes)
            for part in parts_of(value.type):
                self.new(part)
        return register

    def reg(self, value: Value) -> int:
        """A register that holds `value`, and must not be changed."""
        facts = self.facts.get(value)
        while facts is not None and facts.same is not None:
            value = facts.same
            facts = self.facts.get(value)
        if isinstance(value, Op) and facts is not None:
            if value.code is ops.EXTRACT:
                index: int = value.attr.index
                return self.result(value.args[0]) + index
            if facts.valid_until >= self._index and value.args[0] in self.variables:
                return self.variables[value.args[0]]
        if self.is_constant(value):
            text = self.target.constant(self, value)
            if not text:
                return self.target.compute_constant(self, value)
            is_cheap = isinstance(value, Const) and value.type.is_int and abs(value.signed) < 2048
            return self.constant(text, value.type, not is_cheap)
        return self.result(value)

    def is_constant(self, value: Value) -> bool:
        return isinstance(value, (Const, Symbol)) or value in self.addresses

    def constant(self, text: str, type: Type, hoist: bool = True) -> int:
        """The register that `text` fills. A loop gets it from outside, while registers last."""
        loop = self.order.loops.of.get(self.block)
        if loop is None or not (hoist and self.opt_level and self.target.registers_for(type)):
            register = self.new(type)
            self.out.append(Inst(CONSTANT, text, [register], 1, 1, self.pos))
            return register
        known = self._hoisted.setdefault(self._preheaders[loop.header], {})
        if (text, type) not in known:  # a narrower type's register may not keep all the bits
            known[text, type] = self.new(type)
        return known[text, type]

    def inner(self, value: Value) -> Op | None:
        """The operation behind `value`, if doing its work again here is no loss."""
        if not isinstance(value, Op):
            return None
        block = self.facts[value].block
        if block is self.block:
            return value
        loop_of = self.order.loops.of
        return value if self.opt_level and loop_of.get(block) is loop_of.get(self.block) else None

    def sole(self, value: Value, code: ops.Opcode) -> Op | None:
        """`value`, if it is such an operation and has no other use."""
        if isinstance(value, Op) and value.code is code and self.facts[value].uses == 1:
            return self.inner(value)
        return None

    def foldable_load(self, value: Value) -> Op | None:
        """`value`, if it is a load that the instruction being selected may do itself."""
        if not isinstance(value, Op) or value.code is not ops.LOAD:
            return None
        facts = self.facts[value]
        if facts.uses > 1 or facts.epoch != self._epoch or facts.is_needed:
            return None
        return None if value.args[0] in self.variables else value

    def eagerness(self, value: Value, op: Op) -> int:
        """How likely it is that the register of `value` can become that of `op`, which uses it."""
        facts = self.facts.get(value)
        if facts is None:
            return 0 if self.is_constant(value) else 1
        phi = self.facts[op].feeds
        for _ in range(_MOST_JOINS):
            if phi is value:
                return 4
            phi = None if phi is None else self.facts[phi].feeds
        if self.foldable_load(value) is not None:
            return 0
        if facts.uses > 1 or facts.same is not None or self.inner(value) is None:
            return 1
        return 3 if isinstance(value, Op) and value.code is ops.PHI else 2

    def label(self, block: Block) -> str:
        made = self.blocks[block]
        made.is_named = True
        return made.label

    # Instructions

    def emit(self, text: str, regs: list[int], defs: int = 1) -> Inst:
        """An instruction that writes the first `defs` of `regs`, and reads the others."""
        inst = Inst(PLAIN, text, regs, defs, defs, self.pos)
        self.out.append(inst)
        return inst

    def update(self, text: str, regs: list[int]) -> Inst:
        """An instruction that reads all of `regs`, and changes the first."""
        inst = Inst(PLAIN, text, regs, 1, 0, self.pos)
        self.out.append(inst)
        return inst

    def move(self, to: int, source: int) -> None:
        if to != source:
            inst = Inst(MOVE, "", [to, source], 1, 1, self.pos)
            inst.memory, inst.width = 3, 16
            self.out.append(inst)

    def move_value(self, to: int, value: Value) -> None:
        allowed, suitable = self.code.allowed[to], self.target.registers_for(value.type)
        is_direct = self.is_constant(value) and bool(allowed & suitable or allowed == suitable)
        if is_direct and (text := self.target.constant(self, value)):
            self.out.append(Inst(CONSTANT, text, [to], 1, 1, self.pos))
        else:
            self.move(to, self.reg(value))

    def branch(self, if_true: str, if_false: str, regs: list[int]) -> None:
        """Each text goes to `{label}` in its case, and otherwise on."""
        if len(self.blocks[self.block].successors) == 1:
            self.out.append(Inst(JUMP, "", [], 0, 0, self.pos))
        else:
            self.out.append(Inst(BRANCH, if_true, regs, 0, 0, self.pos))
            self.out[-1].other = if_false

    def end(self, text: str, regs: list[int], defs: int = 0) -> Inst:
        self.out.append(Inst(END, text, regs, defs, defs, self.pos))
        return self.out[-1]

    def jump_table(self, op: Op) -> str:
        """The label of a table that has each target's distance from it, in four bytes."""
        table = self.unit.new_label()
        self.unit.tables += [".balign 4", f"{table}:"]
        self.unit.tables += [f".long {self.label(target)}-{table}" for target in op.targets]
        return table

    def refusal(self, what: str) -> UserError:
        return refusal(what, self.pos)


def select_jump(s: Selector, op: Op) -> None:
    """Takes the function out of SSA form: the target's phis are all assigned at once."""
    moves: dict[int, int] = {}
    constants: list[tuple[int, Value]] = []
    copies = s.survey.copies.get(s.block, [])
    heirs: dict[Value | None, Op] = {s.facts[phi].feeds: phi for phi, _ in copies}
    for phi, value in copies:
        register = s.result(phi)
        s.code.variables.setdefault(register, 0.0)
        if s.is_constant(value):
            constants.append((register, value))
        elif s.opt_level and heirs.get(value, phi) is not phi:
            # Another of these phis will become `value`, and can share its register if it is free.
            moves[register] = s.new(value.type)
            s.move(moves[register], s.reg(value))
        else:
            moves[register] = s.reg(value)
    if moves:
        spare = 0
        for to, source in sequence_moves(moves):
            if to < 0:
                to = spare = s.code.new_register(s.code.allowed[source], s.code.sizes[source])
            s.move(to, spare if source < 0 else source)
    for register, value in constants:
        s.move_value(register, value)
    s.out.append(Inst(JUMP, "", [], 0, 0, s.pos))


def select_unreachable(s: Selector, op: Op) -> None:
    s.end(s.target.trap, [])
