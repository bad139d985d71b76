"""Finds the symbols that calls and the linker mean."""

from __future__ import annotations

from collections.abc import Sequence

from druse.ir import ops
from druse.ir.nodes import Function, Module, Op, Param, Symbol, is_defined, resolved
from druse.ir.types import Type


def named_callee(call: Op) -> Function | None:
    """The function that is called, even if the call does not fit it and so goes through `field`."""
    callee = resolved(call.args[0])
    while isinstance(callee, Op) and callee.code is ops.FIELD and not callee.attr.bytes:
        callee = resolved(callee.args[0])
    return callee if isinstance(callee, Function) else None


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
