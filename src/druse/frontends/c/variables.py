"""Declarations inside functions."""

from __future__ import annotations

from typing import Final

from druse.frontends.c import places, statics, syntax, types, vectors
from druse.frontends.c.context import Cleanup, Context, Place
from druse.frontends.c.conversions import value_as
from druse.frontends.c.debug_types import describe
from druse.frontends.c.declarations import attributes_of
from druse.frontends.c.images import Image
from druse.frontends.c.initialisers import Initialiser, Item
from druse.frontends.c.lengths import bind_lengths, is_variably_modified, size_of
from druse.frontends.c.syntax import Node
from druse.ir import ops
from druse.ir.attributes import Slot, Transfer, Variable
from druse.ir.nodes import Const, Function, Global, Op, Value, const
from druse.ir.types import I64, PTR, V128, VOID

_MOST_STORES: Final = 16  # with more constants than this, they are copied from a table


def declare(cx: Context, node: Node) -> None:
    if node.kind != syntax.VARIABLE and node.kind != syntax.TYPEDEF:
        return
    type = cx.type_of(node)
    start = node.initialiser if node.kind == syntax.VARIABLE else None
    if is_variably_modified(type):
        written = [each for each in node.operands if not start or each.identity != start.identity]
        bind_lengths(cx, type, written)
    if node.kind == syntax.TYPEDEF or node.has_linkage:
        return
    name, attributes = node.name, attributes_of(node)
    if node.is_static:
        variable = cx.unit.variable(f"{cx.function.name}.{name}", node, attributes)
        cx.variables[node.identity] = Place(variable, type)
        if start is not None:
            statics.define(cx.unit, cx.rules, variable, type, start, cx)
        show(cx, name, cx.variables[node.identity])
        return
    align = cx.unit.alignment(node, attributes)
    cx.at(node)
    if type.size >= 0:
        place = Place(cx.storage(type.size, align, name), type)
    else:
        place = Place(_grow_stack(cx, size_of(cx, type, node), max(align, 16), name), type)
    cx.variables[node.identity] = place
    show(cx, name, place)
    if start is not None:
        initialise(cx, place, start)
    for function in attributes.get("cleanup", []):
        _call_on_leaving(cx, node, function, place.base)


def show(cx: Context, name: str, place: Place, argument: int = 0) -> None:
    """Tells debuggers of a variable, if that is wanted. It keeps the variable in memory."""
    request = cx.unit.request
    if not request.variables or request.optimising or not name:
        return
    address = place.base
    is_indirect = not (isinstance(address, Op) and address.code is ops.SLOT)
    if is_indirect:
        address = cx.spill(address, types.ADDRESS).base
    variable = Variable(name, describe(cx.unit.module, place.type), argument, is_indirect)
    cx.emit(ops.DECLARE, VOID, [address], variable)


def _grow_stack(cx: Context, size: Value, align: int, name: str) -> Value:
    saved = cx.spill(cx.emit(ops.STACK_SAVE, PTR, []), types.ADDRESS).base

    def restore() -> None:
        cx.emit(ops.STACK_RESTORE, VOID, [cx.read(PTR, saved)])

    cx.cleanups = Cleanup(restore, cx.cleanups)
    return cx.emit(ops.STACK_GROW, PTR, [size], Slot(0, align, name))


def _call_on_leaving(cx: Context, node: Node, name: str, address: Value) -> None:
    if name not in cx.unit.entities:
        raise node.unsupported("a cleanup function that is declared inside a function")
    function = cx.unit.callee(cx.unit.entities[name])

    def call() -> None:
        cx.invoke(function, [address], function.result if isinstance(function, Function) else VOID)

    cx.cleanups = Cleanup(call, cx.cleanups)


def initialise(cx: Context, place: Place, start: Node) -> None:
    type = place.type
    if type.size < 0:  # only `{}` can initialise an array of variable length
        size = size_of(cx, type, start)
        cx.emit(ops.FILL, VOID, [place.base, const(types.CHAR.scalar, 0), size], Transfer())
        return
    initialiser = Initialiser(cx.unit.types, type, start)
    items = initialiser.items
    if len(items) == 1 and items[0].type is type and type.kind != types.ARRAY:
        assert items[0].value is not None
        places.store_plainly(cx, place, value_as(cx, items[0].value, type))
    elif type.scalar is V128 and not initialiser.may_override:
        lanes: list[Value] = [const(type.target.scalar, 0)] * type.count
        for item in items:
            assert item.value is not None
            lanes[item.offset // item.type.size] = value_as(cx, item.value, item.type)
        places.store_plainly(cx, place, vectors.build(cx, type, lanes))
    else:
        is_table = len(items) > _MOST_STORES and not initialiser.may_override
        _fill(cx, place, items, Image(cx.word) if is_table else None)


def _fill(cx: Context, whole: Place, items: list[Item], table: Image | None) -> None:
    size = whole.type.size
    cx.clear(whole.base, size)
    clearing = cx.block.ops[-1] if size else None
    values: dict[int, Value] = {}  # a range evaluates its expression once
    for item in items:
        place, node = statics.place_of(item, whole), item.value
        if node is None:
            cx.clear(places.address_of(cx, place), item.type.size)
        elif item.type.kind == types.ARRAY:
            text = statics.text_for(cx, item, node)
            cx.copy_bytes(places.address_of(cx, place), cx.unit.constant(text, 1), len(text))
        else:
            if node.identity not in values:
                values[node.identity] = value_as(cx, node, item.type)
            value = values[node.identity]
            if table is None or not isinstance(value, Const) or not table.take(item, value):
                places.store_plainly(cx, place, value)
    if clearing is not None and table is not None and any(table.data):
        name = f"{cx.function.name}.table.{len(cx.unit.module.globals)}"
        constants = cx.unit.module.add_global(Global(name, size, 16, ["constant"]))
        table.fill(constants)
        clearing.code, clearing.args = ops.COPY, [whole.base, constants, const(I64, size)]
