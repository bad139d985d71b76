"""Calls, and the pieces in which values travel to and from them."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.c import builtins, syntax, types
from druse.frontends.c.abi import Signature
from druse.frontends.c.context import NO_VALUE, Context
from druse.frontends.c.conversions import value_as
from druse.frontends.c.pieces import joined, split
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
from druse.ir.attributes import Call
from druse.ir.nodes import Block, Function, Value


def lower_call(cx: Context, node: Node) -> Value:
    target, *arguments = node.children
    named = target.unconverted()
    declaration = named.referenced if named.kind == syntax.NAME else named
    if declaration.kind != syntax.FUNCTION:
        return _call(cx, node, cx.value(target), cx.type_of(target).target, arguments)
    name = declaration.name
    if (value := builtins.lower(cx, node, name, arguments)) is not None:
        return value
    type = cx.type_of(declaration)
    if name.startswith(builtins.PREFIX):
        name = builtins.library_name(cx, node, name)
    return _call(cx, node, cx.unit.callee(cx.unit.entity(name, declaration)), type, arguments)


def _call(cx: Context, node: Node, callee: Value, type: CType, arguments: Sequence[Node]) -> Value:
    given = [*type.params, *[cx.type_of(each) for each in arguments[len(type.params) :]]]
    given = given[: len(arguments)]
    values = [value_as(cx, each, wanted) for each, wanted in zip(arguments, given, strict=True)]
    result = type.target
    signature = Signature(result, given, len(type.params if type.has_prototype else given))
    cx.at(node)
    returned = signature.returned
    args = [cx.temporary(result)] if returned.pieces is None else []
    for value, passing in zip(values, signature.arguments, strict=True):
        args += split(cx, value, passing)
    passings = tuple([how for _, how in signature.params])
    fixed = signature.named if type.is_variadic or not type.has_prototype else -1
    how = Call(fixed=fixed, passing=passings if any(passings) else ())
    parts = cx.invoke(callee, args, signature.result, how)
    if isinstance(callee, Function) and "no_return" in callee.flags:
        cx.unreachable()
        cx.start(Block())
    if result.kind == types.NOTHING:
        return NO_VALUE
    return args[0] if returned.pieces is None else joined(cx, parts, returned)
