"""The state of one function's lowering, and how it reads, writes and leaves scopes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Final

from druse.frontends.c import syntax, types
from druse.frontends.c.survey import Survey
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType, Field
from druse.frontends.c.unit import Unit
from druse.ir import ops
from druse.ir.attributes import Access, Call, Offset, Slot, Transfer
from druse.ir.builder import PLAIN_CALL, Builder
from druse.ir.calls import fixed_count, types_fit
from druse.ir.flow import reverse_postorder
from druse.ir.nodes import Block, Const, Function, Op, Position, Value, const
from druse.ir.types import I8, I32, I64, PTR, VOID, Type, result_type

MAX_NESTING: Final = 30_000
NO_VALUE: Final = const(I8, 0)  # what an expression of type void gives

access: Final = cache(Access)
_offset: Final = cache(Offset)
_transfer: Final = cache(Transfer)
_ANY: Final = Transfer()


class Place:
    """An object that an expression designates. With `bits`, it is that bit-field of a record."""

    __slots__ = ("base", "bits", "is_volatile", "offset", "segment", "type")

    def __init__(self, base: Value, type: CType, offset: int = 0) -> None:
        self.base = base
        self.type = type
        self.offset = offset
        self.bits: Field | None = None
        self.is_volatile = type.is_volatile
        self.segment = type.segment

    def part(self, type: CType, offset: int) -> Place:
        inner = Place(self.base, type, self.offset + offset)
        inner.is_volatile |= self.is_volatile
        inner.segment = self.segment or inner.segment
        return inner

    def member(self, field: Field) -> Place:
        inner = self.part(field.type, field.offset)
        inner.bits = field if field.width >= 0 else None
        return inner


class Cleanup:
    """What must be done when control leaves a scope, and before what is done for `outer`."""

    __slots__ = ("outer", "run")

    def __init__(self, run: Callable[[], None], outer: Cleanup | None) -> None:
        self.run = run
        self.outer = outer


class Target:
    """A place to jump to, with the cleanups that are still due there."""

    __slots__ = ("block", "cleanups")

    def __init__(self, cleanups: Cleanup | None) -> None:
        self.block = Block()
        self.cleanups = cleanups


class Labels:
    """A label's address is its number, from 1, so that tables of them are plain constants."""

    __slots__ = ("computed", "gotos", "numbers", "targets")

    def __init__(self) -> None:
        self.targets: dict[int, Target] = {}
        self.numbers: dict[int, int] = {}
        self.gotos: list[tuple[Target, int, Position]] = []  # each waits for its label's cleanups
        self.computed: tuple[Block, Value] | None = None  # the dispatch, and the slot that it reads


class Rules:
    """How each kind of node is lowered. Modules reach each other's rules through this."""

    def __init__(
        self,
        values: dict[int, Callable[[Context, Node], Value]],
        places: dict[int, Callable[[Context, Node], Place]],
        statements: dict[int, Callable[[Context, Node], None]],
    ) -> None:
        self.values = values
        self.places = places
        self.statements = statements


class Context(Builder):
    """The value of a record, array, complex number or odd vector is the address of its bytes."""

    def __init__(self, unit: Unit, rules: Rules, function: Function, outer: Context | None) -> None:
        """With `outer`, this lowers the initialiser of a static variable in that function."""
        super().__init__(function)
        self.unit = unit
        self.rules = rules
        self.word = I64 if unit.machine.pointer_size == 8 else I32  # as wide as an address
        self.is_static = False
        self.frame: list[Op] = []  # the slots, which all go first
        self.variables: dict[int, Place] = outer.variables if outer else {}
        self.labels: Labels = outer.labels if outer else Labels()
        self.lengths: dict[Any, Value] = {}  # the slot that has the length of each variable array
        self.cleanups: Cleanup | None = None
        self.on_break: Target | None = None
        self.on_continue: Target | None = None
        self.cases: list[tuple[int, int, Block]] = []
        self.default = self.block
        self.switched: CType = types.INT
        self.leave: Callable[[Node | None], None] = lambda result: None
        self.definition: Node | None = None
        self.last_call = 0  # the identity of the last call that was not done in line
        self._survey: Survey | None = None
        self.lexical_scope: Position | None = None
        self.depth = 0

    @property
    def survey(self) -> Survey:
        if self._survey is None:
            assert self.definition is not None
            self._survey = Survey(self.definition)
        return self._survey

    def type_of(self, node: Node) -> CType:
        return self.unit.types.of(node)

    def at(self, node: Node) -> None:
        self.pos = node.position
        self.pos.caller = self.lexical_scope

    def value(self, node: Node) -> Value:
        rule = self.rules.values.get(node.kind)
        if rule is None:
            raise node.unsupported("this kind of expression")
        self.descend(node)
        value = rule(self, node)
        self.depth -= 1
        return value

    def place(self, node: Node) -> Place:
        """What is not an lvalue gets a place too, so that its parts can be read."""
        rule = self.rules.places.get(node.kind)
        if rule is None:
            return self.spill(self.value(node), self.type_of(node))
        self.descend(node)
        place = rule(self, node)
        self.depth -= 1
        return place

    def run(self, node: Node) -> None:
        if node.kind != syntax.BLOCK:
            self.at(node)
        if node.is_expression:
            self.value(node)
            return
        rule = self.rules.statements.get(node.kind)
        if rule is None:
            raise node.unsupported("this kind of statement")
        self.descend(node)
        rule(self, node)
        self.depth -= 1

    def descend(self, node: Node) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise node.fault(f"this is nested more than {MAX_NESTING} levels deep")

    def storage(self, size: int, align: int, name: str = "") -> Value:
        slot = Op(ops.SLOT, PTR, [], Slot(max(size, 0), align, name), self.pos)
        self.frame.append(slot)
        return slot

    def temporary(self, type: CType) -> Value:
        return self.storage(type.size, type.align)

    def spill(self, value: Value, type: CType) -> Place:
        if type.is_in_memory or type.kind == types.NOTHING:
            return Place(value, type)
        slot = self.temporary(type)
        self.write(slot, value)
        return Place(slot, type)

    def value_at(self, address: Value, type: CType) -> Value:
        return address if type.is_in_memory else self.read(type.scalar, address)

    def put(self, address: Value, value: Value, type: CType) -> None:
        if type.is_in_memory:
            self.copy(address, value, type)
        elif type.kind != types.NOTHING:
            self.write(address, value)

    def copied(self, value: Value, type: CType) -> Value:
        """A value that later changes to its object do not reach."""
        if not type.is_in_memory:
            return value
        held = self.temporary(type)
        self.put(held, value, type)
        return held

    def read(self, type: Type, address: Value, offset: int = 0) -> Value:
        return self.read_as(type, address, access(offset))

    def write(self, address: Value, value: Value, offset: int = 0) -> None:
        self.write_as(address, value, access(offset))

    def read_as(self, type: Type, address: Value, how: Access) -> Value:
        return self.reinterpreted(self.emit(ops.LOAD, self.stored(type), [address], how), type)

    def write_as(self, address: Value, value: Value, how: Access) -> None:
        value = self.reinterpreted(value, self.stored(value.type))
        self.emit(ops.STORE, VOID, [address, value], how)

    def stored(self, type: Type) -> Type:
        """What memory holds for a value: on a 32-bit machine, an address is a number there."""
        return I32 if type is PTR and self.word is I32 else type

    def copy(self, target: Value, source: Value, type: CType, is_volatile: bool = False) -> None:
        how = _transfer(pointers=type.may_hold_pointers, volatile=is_volatile)
        self.copy_bytes(target, source, type.value_size, how)

    def copy_bytes(self, target: Value, source: Value, size: int, how: Transfer = _ANY) -> None:
        if size > 0:
            self.emit(ops.COPY, VOID, [target, source, const(I64, size)], how)

    def clear(self, target: Value, size: int) -> None:
        if size > 0:
            self.emit(ops.FILL, VOID, [target, NO_VALUE, const(I64, size)], _ANY)

    def displaced(self, address: Value, offset: int) -> Value:
        if isinstance(address, Const):
            return const(PTR, const(self.word, address.value + offset).value)
        return self.field(address, offset)

    def offset_of(self, steps: Const, stride: int) -> int:
        return const(self.word, steps.value * stride).signed

    def indexed(self, address: Value, index: Value, stride: int) -> Value:
        if isinstance(index, Const):
            return self.displaced(address, self.offset_of(index, stride))
        if self.word is I32:  # so that passes see an unsigned -1 as the step back that it is
            is_extended = isinstance(index, Op) and index.code in (ops.SEXT, ops.ZEXT)
            if isinstance(index, Op) and is_extended and index.args[0].type is I32:
                index = index.args[0]
            index = self.resize(self.resize(index, I32), I64, True)
        return self.emit(ops.INDEX, PTR, [address, index], _offset(stride)) if stride else address

    def reinterpreted(self, value: Value, type: Type) -> Value:
        """The same bits. Where they are an address, what it reaches is still followed."""
        if value.type is type:
            return value
        if isinstance(value, Const) and not value.type.is_float and not type.is_float:
            return const(type, value.value)
        if value.type is PTR and type.is_int:
            return self.resize(self.emit(ops.PTRTOINT, I64, [value]), type)
        if type is PTR:
            return self.emit(ops.INTTOPTR, type, [self.resize(value, I64)])
        return self.emit(ops.BITCAST, type, [value])

    def fork(self, condition: Value, if_true: Block, if_false: Block) -> None:
        if isinstance(condition, Const):
            self.jump(if_true if condition.value else if_false)
        else:
            self.branch(condition, if_true, if_false)

    def enter(self, block: Block) -> None:
        """Goes on at `block`, which the code so far falls into."""
        self.jump(block)
        self.start(block)

    def go(self, target: Target) -> None:
        self.clean_up(target.cleanups)
        self.jump(target.block)
        self.start(Block())

    def go_to_label(self, label: Node) -> None:
        pending = Target(self.cleanups)
        self.labels.gotos.append((pending, label.identity, self.pos))
        self.jump(pending.block)
        self.start(Block())

    def clean_up(self, until: Cleanup | None) -> None:
        cleanup = self.cleanups
        while cleanup is not until and cleanup is not None:
            cleanup.run()
            cleanup = cleanup.outer

    def finish(self) -> None:
        """Drops the code that nothing reaches, and with it the symbols that only that needs."""
        function = self.function
        reached = set(reverse_postorder(function))
        function.blocks = [block for block in function.blocks if block in reached]
        function.blocks[0].ops[:0] = self.frame

    def invoke(
        self, callee: Value, args: Sequence[Value], result: Type, how: Call = PLAIN_CALL
    ) -> list[Value]:
        """C lets a call disagree with its callee's definition, and a direct call may not."""
        if isinstance(callee, Function):
            if types_fit(callee, args, result):
                how = how._replace(fixed=fixed_count(callee))
            else:
                callee = self.emit(ops.FIELD, PTR, [callee], _offset(0))
        return self.call(callee, args, result, how)

    def call_library(self, name: str, results: list[Type], *args: Value) -> list[Value]:
        result = result_type(results)
        return self.invoke(self.unit.library(name, result, [a.type for a in args]), args, result)

    def intrinsic(self, name: str, results: list[Type], *args: Value) -> list[Value]:
        """Calls one of LLVM's that has no effects."""
        result = result_type(results)
        function = self.unit.library(f"llvm.{name}", result, [arg.type for arg in args], "pure")
        return self.invoke(function, args, result)
