"""The library's `%` forms. docs/clojure-library.md lists them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Final, TypeAlias

from druse.frontends.clojure import tree
from druse.frontends.clojure.forms import SourceError
from druse.frontends.clojure.lower import closures, foreign, objects
from druse.frontends.clojure.lower.emitter import long
from druse.frontends.clojure.lower.objects import ELEMENT_TYPES, element_address, length_of, require
from druse.frontends.clojure.lower.statics import (
    ELEMENTS_AT,
    FIRST_CHARACTER,
    NOTHING,
    Typed,
)
from druse.frontends.clojure.model import ANY, BOOLEAN, DOUBLE, LONG, Class
from druse.ir import ops
from druse.ir.attributes import Atomic, Offset, Transfer
from druse.ir.nodes import Value, const
from druse.ir.types import F32, F64, I1, I64, I128, PTR, VOID, result_type

if TYPE_CHECKING:
    from druse.frontends.clojure.lower.body import Body

Rule: TypeAlias = Callable[["Body", tree.Primitive, list[Typed]], Typed]

_QUIET_NAN: Final = const(F64, float("nan"))


def lower_primitive(body: Body, node: tree.Primitive) -> Typed:
    if node.name == "%cas":
        return _swap(body, node)
    if node.name == "%c":
        return foreign.call_c(body, node)
    if node.name not in _RULES:
        raise SourceError(node.pos, f"there is no primitive {node.name}")
    count, rule = _RULES[node.name]
    if count not in (-1, len(node.arguments)):
        raise SourceError(node.pos, f"{node.name} takes {count} operands")
    operands = body.values(node.arguments)
    return NOTHING if body.is_dead else rule(body, node, operands)


def _long(body: Body, given: Typed) -> Value:
    return body.coerce(given, LONG).value


def _double(body: Body, given: Typed) -> Value:
    return body.coerce(given, DOUBLE).value


def _swap(body: Body, node: tree.Primitive) -> Typed:
    place, *rest = node.arguments
    if not isinstance(place, tree.Send) or len(rest) != 2:
        raise SourceError(node.pos, "%cas needs a field and two values")
    holder, *values = body.values([place.arguments[0], *rest])
    if body.is_dead:
        return NOTHING
    field = objects.field_of(body, holder, place.selector.name.removeprefix("-"))
    old, new = (body.coerce(each, field.hint).value for each in values)
    operands = [body.field(holder.value, field.offset), old, new]
    swapped = body.emit(ops.CMPXCHG, result_type([old.type, I1]), operands, Atomic())
    return Typed(body.parts(swapped)[1], BOOLEAN)


def _element(body: Body, array: Typed, index: Typed) -> tuple[Value, Class]:
    value, named = foreign.as_array(body, array)
    place, length = _long(body, index), length_of(body, value)
    require(body, body.binary(ops.ULT, place, length), "throw-index", place, length)
    return element_address(body, value, named, place), named


def _get(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    address, named = _element(body, operands[0], operands[1])
    type = ELEMENT_TYPES[named.elements]
    value = body.read(type, address, ELEMENTS_AT, named.elements)
    return (
        Typed(value, ANY) if type is PTR else foreign.widened(body, value, named.elements != "u16")
    )


def _set(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    address, named = _element(body, operands[0], operands[1])
    type = ELEMENT_TYPES[named.elements]
    value = body.box(operands[2]) if type is PTR else foreign.narrowed(body, operands[2], type)
    body.write(address, ELEMENTS_AT, named.elements, value)
    return operands[2]


def _copy(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    count = _long(body, operands[4])
    ends, types = [], set()
    for array, start in (operands[2:4], operands[:2]):
        value, named = foreign.as_array(body, array)
        place, length = _long(body, start), length_of(body, value)
        fits = body.binary(ops.ULE, count, body.binary(ops.SUB, length, place))
        is_inside = body.binary(ops.AND, body.binary(ops.ULE, place, length), fits)
        require(body, is_inside, "throw-index", body.binary(ops.ADD, place, count), length)
        ends.append(body.field(element_address(body, value, named, place), ELEMENTS_AT))
        types.add(ELEMENT_TYPES[named.elements])
    if len({(each.size, each is PTR) for each in types}) > 1:
        raise SourceError(node.pos, "%copy needs elements of one width")
    type = types.pop()
    size = body.binary(ops.MUL, count, long(type.size))
    body.emit(ops.COPY, VOID, [*ends, size], Transfer(type.size, True, type is PTR, "object"))
    return body.nil


def _array(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    assert node.named is not None
    return objects.new_array(body, node.named, _long(body, operands[0]))


def _operation(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    code = ops.BY_NAME[node.words[0]]
    static = DOUBLE if code.operands[0] == "F" else LONG
    made = body.binary(code, *(body.coerce(each, static).value for each in operands))
    return Typed(made, BOOLEAN if made.type is I1 else static)


def _overflows(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    wide = [body.emit(ops.SEXT, I128, [_long(body, each)]) for each in operands]
    exact = body.binary(ops.BY_NAME[node.words[0]], wide[0], wide[1])
    wrapped = body.emit(ops.SEXT, I128, [body.emit(ops.TRUNC, I64, [exact])])
    return Typed(body.binary(ops.NE, exact, wrapped), BOOLEAN)


def _from_bits(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    """Some NaNs would read as longs once they are boxed."""
    number = body.emit(ops.BITCAST, F64, [_long(body, operands[0])])
    return Typed(body.select(body.binary(ops.FEQ, number, number), number, _QUIET_NAN), DOUBLE)


def _round_to_float(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    return foreign.widened(body, foreign.narrowed(body, operands[0], F32), True)


def _char(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    unit = body.binary(ops.AND, _long(body, operands[0]), long(FIRST_CHARACTER - 1))
    return Typed(body.word(unit, FIRST_CHARACTER), body.classes.character)


def _code(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    character = body.hinted(operands[0], body.classes.character)
    return Typed(body.unbiased(character.value, FIRST_CHARACTER), LONG)


def _class_of(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    lowering, known = body.lowering, body.classes.of(operands[0].type)
    if known and known.is_final:
        return lowering.data.class_object(known)
    found = body.call(lowering.dispatch.class_of, [operands[0].value], PTR)[0]
    return Typed(found, lowering.program.names.builtin("Class"))


def _table_word(offset: int) -> Rule:
    def read(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
        table = closures.table_of(body, body.hinted(operands[0], body.classes.closure).value)
        if offset == closures.NAME_AT:
            return Typed(body.read(PTR, table, offset, "table"), body.classes.string)
        return Typed(body.read(I64, table, offset, "table"), LONG)

    return read


def _fn_call(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    holder, place, *arguments = operands
    entry = body.emit(
        ops.INDEX, PTR, [closures.table_of(body, holder.value), place.value], Offset(8)
    )
    code = body.read(PTR, entry, closures.CODE_AT, "table")
    return body.call_typed(code, [holder.value, *map(body.box, arguments)], ANY)


def _keywords(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    return Typed(body.lowering.data.keyword_table, body.classes.objects)


def _set_thread_local(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    body.store(body.lowering.helpers.thread_local, body.box(operands[0]))
    return operands[0]


def _start_thread(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    return body.call_typed(body.lowering.helpers.start_thread, [body.box(operands[0])], BOOLEAN)


def _ask_host(body: Body, node: tree.Primitive, operands: list[Typed]) -> Typed:
    if not body.lowering.at_compile_time:
        return body.nil
    callee = body.lowering.external(f"host {node.words[0]}", [PTR] * len(operands), PTR)
    return body.call_typed(callee, list(map(body.box, operands)), ANY)


def _converting(code: ops.Opcode) -> Rule:
    return lambda body, _, given: Typed(body.emit(code, I64, [_double(body, given[0])]), LONG)


def _main_argument(offset: int) -> Rule:
    return lambda body, _, given: Typed(
        body.load(I64, body.lowering.helpers.arguments, offset), LONG
    )


# The number of operands, or -1 for any.
_RULES: Final[dict[str, tuple[int, Rule]]] = {
    "%array": (1, _array),
    "%objects": (-1, lambda body, _, given: objects.array_of(body, given)),
    "%length": (
        1,
        lambda body, _, given: Typed(length_of(body, foreign.as_array(body, given[0])[0]), LONG),
    ),
    "%get": (2, _get),
    "%set": (3, _set),
    "%copy": (5, _copy),
    "%char": (1, _char),
    "%code": (1, _code),
    "%op": (2, _operation),
    "%overflows?": (2, _overflows),
    "%truncate": (1, _converting(ops.FPTOSI)),
    "%round-to-float": (1, _round_to_float),
    "%bits": (1, _converting(ops.BITCAST)),
    "%from-bits": (1, _from_bits),
    "%address": (1, lambda body, _, given: Typed(body.bits(body.box(given[0])), LONG)),
    "%class-of": (1, _class_of),
    "%keywords": (0, _keywords),
    "%peek": (1, lambda body, node, given: foreign.peek(body, node.words[0], given[0])),
    "%start-thread": (1, _start_thread),
    "%thread-local": (
        0,
        lambda body, _, given: Typed(body.load(PTR, body.lowering.helpers.thread_local), ANY),
    ),
    "%set-thread-local": (1, _set_thread_local),
    "%argc": (0, _main_argument(0)),
    "%argv": (0, _main_argument(8)),
    "%fn-name": (1, _table_word(closures.NAME_AT)),
    "%fn-arities": (1, _table_word(closures.ARITIES_AT)),
    "%fn-required": (1, _table_word(closures.REQUIRED_AT)),
    "%fn-call": (-1, _fn_call),
    "%host": (-1, _ask_host),
}
