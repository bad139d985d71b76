"""What the rewrites that prepare a module share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import Function, Module, Op, Param, Position, Symbol, Value, resolved
from druse.ir.ops import Opcode
from druse.ir.types import VOID, Type


class Editor:
    """Collects the operations that stand for others, all at `pos`."""

    __slots__ = ("ops", "parts", "pos")

    def __init__(self, pos: Position) -> None:
        self.ops: list[Op] = []
        self.parts: dict[Value, list[Value]] = {}  # of the tuples that have been replaced
        self.pos = pos

    def emit(self, code: Opcode, type: Type, args: list[Value], attr: Any = None) -> Op:
        op = Op(code, type, args, attr, self.pos)
        self.ops.append(op)
        return op

    def load(self, type: Type, address: Value, offset: int = 0) -> Op:
        return self.emit(ops.LOAD, type, [address], Access(offset))

    def store(self, address: Value, value: Value, offset: int = 0) -> None:
        self.emit(ops.STORE, VOID, [address, value], Access(offset))

    def replace(self, op: Op, parts: Sequence[Value]) -> None:
        if op.type.fields:
            self.parts[op] = list(parts)
        elif parts:
            op.replacement = parts[0]

    def take(self) -> list[Op]:
        taken, self.ops = self.ops, []
        return taken

    def finish(self, function: Function) -> None:
        """Points the uses of what was replaced at their new values."""
        for block in function.blocks if self.parts else ():
            for op in block.ops:
                if op.code is ops.EXTRACT and op.args[0] in self.parts:
                    op.replacement = self.parts[op.args[0]][op.attr.index]
            block.ops = [op for op in block.ops if op.replacement is None]
        function.resolve()


def named_callee(call: Op) -> Function | None:
    """The function that is called, even if the call does not fit it and so goes through `field`."""
    callee = resolved(call.args[0])
    while isinstance(callee, Op) and callee.code is ops.FIELD and not callee.attr.bytes:
        callee = resolved(callee.args[0])
    return callee if isinstance(callee, Function) else None


def is_defined(symbol: Symbol) -> bool:
    return bool(symbol.blocks) if isinstance(symbol, Function) else "external" not in symbol.flags


def is_local(symbol: Symbol) -> bool:
    return is_defined(symbol) and "exported" not in symbol.flags


def linked_as(module: Module, name: str) -> Symbol | None:
    """What the linker knows by this name. A local symbol that has it gets another."""
    symbol: Symbol | None = module.functions.get(name) or module.globals.get(name)
    if symbol is None or not is_local(symbol):
        return symbol
    if isinstance(symbol, Function):
        module.add_function(symbol)
        del module.functions[name]
    else:
        module.add_global(module.globals[name])
        del module.globals[name]
    return None


def library(module: Module, name: str, params: Sequence[Type], result: Type) -> Symbol:
    return linked_as(module, name) or module.add_function(
        Function(name, [Param(each) for each in params], result, ["no_unwind"])
    )
