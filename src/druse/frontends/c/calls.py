"""Calls."""

from __future__ import annotations

from collections.abc import Sequence

from druse.frontends.c import builtins, pieces, syntax
from druse.frontends.c.abi.signatures import Signature
from druse.frontends.c.abi.wasm32 import fill_buffer
from druse.frontends.c.context import Context
from druse.frontends.c.conversions import value_as
from druse.frontends.c.syntax import Node
from druse.frontends.c.types import CType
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
    cx.unit.check_convention(node, type, bool(arguments))
    named = len(type.params) if type.is_variadic else -1
    signature = Signature(cx.unit.machine, type.target, given, named)
    cx.at(node)
    fixed = signature.named if type.is_variadic or not type.has_prototype else -1
    if signature.has_buffer:
        fixed, values = -1, [*values[:named], fill_buffer(cx, values[named:], given[named:])]
    result = pieces.call(cx, callee, signature, values, fixed)
    cx.last_call = node.identity
    if isinstance(callee, Function) and "no_return" in callee.flags:
        cx.unreachable()
        cx.start(Block())
    return result
