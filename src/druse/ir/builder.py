"""Appends operations to a function."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, Final

from mypy_extensions import mypyc_attr

from druse.ir import ops
from druse.ir.attributes import Access, Call, Offset, Part, Slot, Weights
from druse.ir.integers import calculate
from druse.ir.nodes import NOWHERE, Block, Const, Function, Op, Scope, Value, const, resolved
from druse.ir.ops import Opcode
from druse.ir.types import I1, PTR, VOID, Type

PLAIN_CALL: Final = Call()
NO_WEIGHTS: Final = Weights()

# Finding an attribute that was made before takes a fifth of the time of making it.
_access: Final = cache(Access)
_offset: Final = cache(Offset)
_part: Final = cache(Part)
_slot: Final = cache(Slot)


@mypyc_attr(allow_interpreted_subclasses=True)  # the Clojure front end is plain Python
class ValueBuilder:
    """Makes values, wherever `emit` puts them. The methods that give a `Value` fold constants."""

    def emit(self, code: Opcode, type: Type, args: list[Value], attr: Any = None) -> Op:
        raise NotImplementedError

    def binary(self, code: Opcode, left: Value, right: Value) -> Op:
        return self.emit(code, I1 if code.result == "i1" else left.type, [left, right])

    def select(self, condition: Value, if_true: Value, if_false: Value) -> Op:
        return self.emit(ops.SELECT, if_true.type, [condition, if_true, if_false])

    def apply(self, code: Opcode, left: Value, right: Value) -> Value:
        if isinstance(left, Const) and isinstance(right, Const) and not left.type.is_float:
            folded = calculate(code, left, right)
            if folded is not None:
                return folded
        return self.binary(code, left, right)

    def apply_constant(self, code: Opcode, left: Value, right: Any) -> Value:
        return self.apply(code, left, const(left.type, right))

    def choose(self, condition: Value, if_true: Value, if_false: Value) -> Value:
        if isinstance(condition, Const):
            return if_true if condition.value else if_false
        return self.select(condition, if_true, if_false)

    def resize(self, value: Value, type: Type, is_signed: bool = False) -> Value:
        value = resolved(value)
        if value.type is type:
            return value
        if isinstance(value, Const):
            return const(type, value.signed if is_signed else value.value)
        if type.bits < value.type.bits:
            return self.emit(ops.TRUNC, type, [value])
        return self.emit(ops.SEXT if is_signed else ops.ZEXT, type, [value])


@mypyc_attr(allow_interpreted_subclasses=True)
class Builder(ValueBuilder):
    """Builds at the end of `block`. While `landing` is set, what may raise unwinds to it."""

    def __init__(self, function: Function, scope: Scope | None = None) -> None:
        self.function = function
        self.scope = scope
        self.pos = NOWHERE
        self.landing: Block | None = None
        self.block = Block()
        self.start(self.block)

    def start(self, block: Block) -> None:
        """Adds `block` to the function, in the current scope, and goes on there."""
        block.scope = self.scope
        self.function.blocks.append(block)
        self.block = block

    def emit(self, code: Opcode, type: Type, args: list[Value], attr: Any = None) -> Op:
        op = Op(code, type, args, attr, self.pos)
        self.block.ops.append(op)
        return op

    def emit_raising(self, code: Opcode, type: Type, args: list[Value], attr: Any = None) -> Op:
        op = self.emit(code, type, args, attr)
        if self.landing is not None:
            normal = Block()
            op.targets = (normal, self.landing)
            self.start(normal)
        return op

    def slot(self, size: int, align: int, name: str = "") -> Op:
        return self.emit(ops.SLOT, PTR, [], _slot(size, align, name))

    def load(self, type: Type, address: Value, offset: int = 0, label: str = "") -> Op:
        return self.emit(ops.LOAD, type, [address], _access(offset, min(type.size, 8), label))

    def store(self, address: Value, value: Value, offset: int = 0) -> None:
        self.emit(ops.STORE, VOID, [address, value], _access(offset, min(value.type.size, 8)))

    def field(self, address: Value, offset: int) -> Value:
        return self.emit(ops.FIELD, PTR, [address], _offset(offset)) if offset else address

    def call(
        self, callee: Value, args: Sequence[Value], result: Type, attr: Call = PLAIN_CALL
    ) -> list[Value]:
        """Calls `callee` and gives the parts of its result."""
        if isinstance(callee, Function) and "no_unwind" in callee.flags:
            return self.parts(self.emit(ops.CALL, result, [callee, *args], attr))
        return self.parts(self.emit_raising(ops.CALL, result, [callee, *args], attr))

    def parts(self, op: Op) -> list[Value]:
        if not op.type.fields:
            return [] if op.type is VOID else [op]
        return [
            self.emit(ops.EXTRACT, field, [op], _part(index))
            for index, field in enumerate(op.type.fields)
        ]

    def jump(self, target: Block) -> None:
        self.emit(ops.JUMP, VOID, []).targets = (target,)

    def branch(self, condition: Value, if_true: Block, if_false: Block) -> None:
        self.emit(ops.BRANCH, VOID, [condition], NO_WEIGHTS).targets = (if_true, if_false)

    def ret(self, values: Sequence[Value] = ()) -> None:
        self.emit(ops.RET, VOID, list(values))

    def unreachable(self) -> None:
        self.emit(ops.UNREACHABLE, VOID, [])
