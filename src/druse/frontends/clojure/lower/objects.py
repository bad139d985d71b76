"""Objects and arrays: making them, their fields and elements, and calls of their methods."""

from __future__ import annotations

from typing import Final

from druse.frontends.clojure.forms import SourceError
from druse.frontends.clojure.lower.emitter import Emitter, long
from druse.frontends.clojure.lower.statics import (
    ELEMENTS_AT,
    LENGTH_AT,
    NOTHING,
    Typed,
    machine_type,
)
from druse.frontends.clojure.model import ANY, LONG, Class, Field, Method, Selector
from druse.ir import ops
from druse.ir.attributes import Access, Offset, Site
from druse.ir.nodes import Block, Const, Value
from druse.ir.types import F32, F64, I8, I16, I32, I64, PTR, VOID

ELEMENT_TYPES: Final = {
    **{"object": PTR, "i8": I8, "i16": I16, "u16": I16},
    **{"i32": I32, "i64": I64, "f32": F32, "f64": F64},
}
MAX_ARRAY_LENGTH: Final = (1 << 31) - 1


def make(emitter: Emitter, named: Class, arguments: list[Typed]) -> Typed:
    fields = list(named.fields.values())
    values = [_stored(emitter, *pair) for pair in zip(fields, arguments, strict=True)]
    if emitter.is_dead:
        return NOTHING
    made = emitter.allocate_words(named, named.shown, [each.hint for each in fields])
    for field, value in zip(fields, values, strict=True):
        emitter.write(made, field.offset, field.label, value)
    return Typed(made, named)


def _stored(emitter: Emitter, field: Field, given: Typed) -> Value:
    return emitter.coerce(given, field.hint).value


def field_of(emitter: Emitter, holder: Typed, name: str) -> Field:
    named = emitter.classes.of(holder.type)
    if named is None or name not in named.fields:
        raise SourceError(emitter.pos, f"this is not known to be of a class with the field {name}")
    return named.fields[name]


def _access(field: Field, ordering: str) -> Access:
    size = machine_type(field.hint).size
    is_atomic = field.is_volatile and size > 1
    return Access(
        field.offset, size, field.label, ordering=ordering * is_atomic, memory=field.label
    )


def read_field(emitter: Emitter, holder: Typed, name: str) -> Typed:
    field = field_of(emitter, holder, name)
    value = emitter.emit(
        ops.LOAD, machine_type(field.hint), [holder.value], _access(field, "acquire")
    )
    if isinstance(field.hint, Class):
        return emitter.refine(Typed(value, ANY), field.hint)
    return Typed(value, field.hint)


def write_field(emitter: Emitter, holder: Typed, name: str, given: Typed) -> Typed:
    if emitter.is_dead:
        return NOTHING
    field = field_of(emitter, holder, name)
    if not field.is_mutable:
        raise SourceError(emitter.pos, f"cannot assign to the immutable field {name}")
    given = emitter.hinted(given, field.hint)
    operands = [holder.value, _stored(emitter, field, given)]
    emitter.emit(ops.STORE, VOID, operands, _access(field, "release"))
    return given


def send(
    emitter: Emitter, selector: Selector, arguments: list[Typed], protocol: Class | None
) -> Typed:
    if emitter.is_dead:
        return NOTHING
    lowering = emitter.lowering
    named = emitter.classes.of(arguments[0].type)
    found = named.find(selector) if named else None
    if isinstance(found, Field) and (selector.name[0] == "-" or not named or named.is_final):
        return read_field(emitter, arguments[0], found.name)
    if isinstance(found, Method) and named and named.is_final:
        return call_method(emitter, found, arguments)
    words = list(map(emitter.box, arguments))
    return emitter.call_typed(lowering.dispatch.switch_for(selector, protocol), words, ANY)


def call_method(emitter: Emitter, method: Method, arguments: list[Typed]) -> Typed:
    lowering = emitter.lowering
    arity = lowering.program.body_of(method)
    is_plain = arity.result is ANY and all(
        each.hint is ANY and not each.is_known for each in arity.params[1:]
    )
    if is_plain and arity.is_library and machine_type(arguments[0].type) is PTR:
        entry = lowering.instances.entry(method)
        return emitter.call_typed(entry, list(map(emitter.box, arguments)), ANY)
    return lowering.instances.call(emitter, arity, None, arguments)


def new_array(emitter: Emitter, named: Class, length: Value) -> Typed:
    element = ELEMENT_TYPES[named.elements]
    if isinstance(length, Const) and length.value <= MAX_ARRAY_LENGTH:
        size: Value = long(ELEMENTS_AT + length.value * element.size)
    else:
        is_legal = emitter.binary(ops.ULE, length, long(MAX_ARRAY_LENGTH))
        require(emitter, is_legal, "throw-array-size", length)
        size = emitter.binary(
            ops.ADD, emitter.binary(ops.MUL, length, long(element.size)), long(ELEMENTS_AT)
        )
    is_scanned = element is PTR
    shown = named.shown if named.shown == named.name else f"{named.simple_name.lower()} (an array)"
    site = Site(
        shown,
        scanned=is_scanned,
        pointers=(0,) * is_scanned,
        stride=8,
        cyclic=is_scanned,
        mutable=True,
    )
    made = emitter.allocate(named, size, site)
    emitter.write(made, LENGTH_AT, "length", length)
    return Typed(made, named)


def array_of(emitter: Emitter, items: list[Typed]) -> Typed:
    if emitter.is_dead:
        return NOTHING
    words = list(map(emitter.box, items))
    made = new_array(emitter, emitter.classes.objects, long(len(words)))
    for place, word in enumerate(words):
        emitter.write(made.value, ELEMENTS_AT + 8 * place, "object", word)
    return made


def length_of(emitter: Emitter, array: Value) -> Value:
    return emitter.read(I64, array, LENGTH_AT, "length")


def element_address(emitter: Emitter, array: Value, named: Class, index: Value) -> Value:
    """It lacks ELEMENTS_AT."""
    return emitter.emit(ops.INDEX, PTR, [array, index], Offset(ELEMENT_TYPES[named.elements].size))


def require(emitter: Emitter, condition: Value, thrower: str, *longs: Value) -> None:
    fine, failed = Block(), Block()
    emitter.fork(condition, fine, failed)
    if emitter.enter(failed):
        emitter.core(thrower, *(Typed(each, LONG) for each in longs))
        if not emitter.is_dead:
            emitter.stop()
    emitter.enter(fine)
