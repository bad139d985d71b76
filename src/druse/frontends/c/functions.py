"""The definition of a function: its parameters, its body and its ways out."""

from __future__ import annotations

from druse.frontends.c import places, syntax, types, variables
from druse.frontends.c.abi.signatures import Signature
from druse.frontends.c.context import Context, Place, Rules
from druse.frontends.c.conversions import convert, value_as
from druse.frontends.c.declarations import attributes_of
from druse.frontends.c.lengths import bind_lengths, is_variably_modified
from druse.frontends.c.pieces import joined, split
from druse.frontends.c.statements import connect_labels
from druse.frontends.c.syntax import Node
from druse.frontends.c.unit import Unit
from druse.ir import ops
from druse.ir.nodes import Block, Function, Op, Value, const
from druse.ir.types import parts_of


def define(unit: Unit, rules: Rules, function: Function, node: Node) -> None:
    cx = Context(unit, rules, function, None)
    cx.definition, cx.pos = node, function.pos
    passed = unit.parameter_types(node)
    signature = unit.signature(cx.type_of(node), passed)
    cx.leave = lambda result: _leave(cx, signature, result)
    is_naked = "naked" in function.flags
    if not is_naked:
        _receive(cx, node, signature)
    (body,) = [child for child in node.children if child.kind == syntax.BLOCK]
    for statement in body.children:
        cx.run(statement)
    if is_naked:
        cx.unreachable()
    else:
        cx.pos = body.end
        _leave(cx, signature, None)
        cx.unreachable()
    connect_labels(cx)
    cx.finish()
    _keep_variables_across_jumps(function)


def _receive(cx: Context, node: Node, signature: Signature) -> None:
    incoming: list[Value] = [*cx.function.params[signature.returned.pieces is None :]]
    parameters = node.parameters
    start = 0
    for index, (parameter, passing) in enumerate(zip(parameters, signature.arguments, strict=True)):
        count = len(passing.params)
        name, type = parameter.name, cx.type_of(parameter)
        value = joined(cx, incoming[start : start + count], passing, name)
        if count == 1 and passing.pieces:
            cx.function.params[start + (signature.returned.pieces is None)].name = name
        start += count
        align = cx.unit.alignment(parameter, attributes_of(parameter))
        is_aligned = align <= min(type.align, passing.align)
        if type.is_in_memory and passing.type.identity == type.identity and is_aligned:
            place = Place(value, type)
        else:
            place = Place(cx.storage(type.size, align, name), type)
            places.store_plainly(cx, place, convert(cx, value, passing.type, type))
        cx.variables[parameter.identity] = place
        variables.show(cx, name, place, index + 1)
    for parameter in parameters:
        written = cx.unit.types.written(parameter)
        if is_variably_modified(written):
            bind_lengths(cx, written, parameter.operands)


def _leave(cx: Context, signature: Signature, result: Node | None) -> None:
    returned = signature.returned
    parts: list[Value] = [const(each, 0) for each in parts_of(signature.result)]
    if result is not None:
        position = cx.pos
        value = value_as(cx, result, returned.type)
        cx.pos = position
        if returned.pieces is None:
            cx.put(cx.function.params[0], value, returned.type)
        elif returned.type.kind != types.NOTHING:
            parts = split(cx, value, returned)
    cx.clean_up(None)
    cx.ret(parts)
    cx.start(Block())


def _keep_variables_across_jumps(function: Function) -> None:
    """After `longjmp`, a variable has the value that was last stored, volatile or not."""
    all_ops = list(function.ops())
    callees = [op.args[0] for op in all_ops if op.code is ops.CALL]
    if not any(isinstance(each, Function) and "returns_twice" in each.flags for each in callees):
        return
    for op in all_ops:
        if op.code is ops.LOAD or op.code is ops.STORE:
            address = op.args[0]
            if isinstance(address, Op) and address.code is ops.SLOT:
                op.attr = op.attr._replace(volatile=True)
