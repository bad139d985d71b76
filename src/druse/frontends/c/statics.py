"""The contents of static objects.

An initialiser is lowered like any other code. What that leaves a constant or an address goes into
the object file. The rest, such as arithmetic on long doubles, runs before any constructor.
"""

from __future__ import annotations

from typing import Final

from druse.frontends.c import places, types
from druse.frontends.c.context import Context, Place, Rules
from druse.frontends.c.conversions import value_as
from druse.frontends.c.images import Image
from druse.frontends.c.initialisers import Initialiser, Item
from druse.frontends.c.literals import string_bytes
from druse.frontends.c.syntax import STRING, Node
from druse.frontends.c.types import CType
from druse.frontends.c.unit import Unit
from druse.ir.nodes import Function, Global, Symbol, Value, const
from druse.ir.types import F32, F64, I8, I16, I32, I64, VOID

_EVALUATED_EXACTLY: Final = (I8, I16, I32, I64, F32, F64)


def define(
    unit: Unit, rules: Rules, variable: Global, type: CType, start: Node, outer: Context | None
) -> None:
    cx = Context(unit, rules, Function(f"{variable.name}.start", [], VOID, ["no_unwind"]), outer)
    cx.is_static = True
    image, values = Image(cx.word), dict[int, Value]()
    is_known = True
    for item in Initialiser(unit.types, type, start).items:
        node = item.value
        if node is None:
            image.write(item.offset, bytes(max(item.type.size, 0)))
        elif item.type.kind == types.ARRAY:
            image.write(item.offset, text_for(cx, item, node))
        else:
            if node.identity not in values:
                values[node.identity] = _value(cx, node, item.type)
            if item.type.is_in_memory or not image.take(item, values[node.identity]):
                is_known = False
                image.write(len(image.data), bytes(max(_end_of(item) - len(image.data), 0)))
                places.store_plainly(
                    cx, place_of(item, Place(variable, type)), values[node.identity]
                )
    image.fill(variable)
    if not is_known:
        if "thread_local" in variable.flags:
            raise start.unsupported("this initialiser for a thread-local variable")
        variable.flags.discard("constant")
        cx.ret()
        cx.finish()
        run_at(unit, unit.module.add_function(cx.function), ".init_array.00000")


def anonymous(cx: Context, type: CType, start: Node) -> Global:
    name = f"literal.{len(cx.unit.module.globals)}"
    variable = Global(name, type.size, type.align, ["constant"] * type.is_const)
    define(cx.unit, cx.rules, cx.unit.module.add_global(variable), type, start, cx)
    return variable


def run_at(unit: Unit, function: Symbol, section: str) -> None:
    size = unit.machine.pointer_size
    entry = Global(f"{function.name}{section}", size, size, ["used"])
    entry.section, entry.contents = section, [(0, function)]
    unit.module.add_global(entry)


def place_of(item: Item, whole: Place) -> Place:
    place = whole.part(item.type, item.offset)
    place.bits = item.bits
    return place


def text_for(cx: Context, item: Item, node: Node) -> bytes:
    """What a string puts in an array, which may have no room for the final zero."""
    literal = node.unconverted()
    if literal.kind != STRING:
        raise node.unsupported("this initialiser for an array")
    data = string_bytes(cx, literal) + bytes(item.type.target.size)
    return data[: item.type.size] if item.type.size >= 0 else data


def _end_of(item: Item) -> int:
    return 0 if item.bits else item.offset + item.type.size


def _value(cx: Context, node: Node, type: CType) -> Value:
    if type.scalar in _EVALUATED_EXACTLY and cx.type_of(node).identity == type.identity:
        number = node.evaluated()
        if number is not None and number == number:  # a NaN may have lost its payload
            return const(type.scalar, number)
    return value_as(cx, node, type)
