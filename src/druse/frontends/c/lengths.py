"""The sizes of types, which for arrays of variable length are known only when the code runs."""

from __future__ import annotations

from druse.frontends.c import types
from druse.frontends.c.context import Context
from druse.frontends.c.conversions import value_as
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir import ops
from druse.ir.nodes import Value, const
from druse.ir.types import I64


def array_levels(type: CType) -> list[CType]:
    """The arrays that a declarator passes through, outermost first."""
    levels = []
    while type.kind in (types.ARRAY, types.POINTER, types.FUNCTION):
        if type.kind == types.ARRAY:
            levels.append(type)
        type = type.target
    return levels


def is_variably_modified(type: CType) -> bool:
    return any(level.is_variable for level in array_levels(type))


def bind_lengths(cx: Context, type: CType, written: list[Node]) -> None:
    """Evaluates the lengths in a type. `written` are its expressions, innermost first."""
    remaining = list(written)
    found = []
    for level in array_levels(type):
        if not remaining:
            break
        if level.is_variable:
            length = remaining.pop()
            if level.identity not in cx.lengths:  # or else a typedef or `typeof` brought it here
                found.append((level, length))
        elif level.count >= 0 and remaining[-1].evaluated() == level.count:
            remaining.pop()
    for operand in remaining:  # of `typeof`
        if cx.type_of(operand).kind != types.INTEGER and is_variably_modified(cx.type_of(operand)):
            cx.place(operand)
    for level, length in found:
        slot = cx.lengths[level.identity] = cx.lengths[level.name] = cx.storage(8, 8)
        cx.write(slot, value_as(cx, length, types.LONG))


def size_of(cx: Context, type: CType, where: Node) -> Value:
    if type.size >= 0:
        return const(I64, type.size)
    length: Value = const(I64, type.count)
    if type.is_variable:
        # A qualifier makes clang copy an array's type, and then only the spelling tells.
        slot = cx.lengths.get(type.identity) or cx.lengths.get(type.name)
        if slot is None:
            raise where.unsupported(f"the type '{type.name}' here")
        length = cx.read(I64, slot)
    elif type.kind != types.ARRAY or type.count < 0:
        raise where.fault(f"the size of '{type.name}' is not known")
    return cx.apply(ops.MUL, length, size_of(cx, type.target, where))
