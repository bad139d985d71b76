"""Moves values to and from memory, as they are. `values.py` adds conversion."""

from __future__ import annotations

from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum, Place
from druse.frontends.crystal.types import RECORDS, CrystalType, Field
from druse.ir import ops
from druse.ir.attributes import Transfer
from druse.ir.nodes import NULL, Value, const
from druse.ir.types import I8, I64, PTR, VOID


def place_at(type: CrystalType, address: Value, offset: int = 0, label: str = "") -> Place:
    return Place(type, type, address, offset, label)


def temporary(cx: Context, type: CrystalType, name: str = "") -> Place:
    return place_at(type, cx.slot(type.size, type.align, name), 0, type.name)


def address_of(cx: Context, place: Place) -> Value:
    return cx.field(place.address, place.offset)


def read(cx: Context, type: CrystalType, address: Value, offset: int = 0, label: str = "") -> Datum:
    if type.in_memory:
        copy = cx.slot(type.size, type.align)
        _copy(cx, type, copy, cx.field(address, offset))
        return Datum(type, [copy])
    parts: list[Value] = []
    for within, part in type.scalars:
        load = cx.load(part, address, offset + within, f"{label}+{within}" if part is PTR else "")
        if part is PTR and _holds_string(type, within, cx.program.string_type):
            load.attr = load.attr._replace(leaf=True)
        parts.append(load)
    return Datum(type, parts)


def _holds_string(type: CrystalType, offset: int, string: CrystalType) -> bool:
    """Whether the word at `offset` can be nothing but a string or nil."""
    if type.kind in RECORDS:
        return any(
            _holds_string(field.type, offset - field.offset, string)
            for field in type.fields.values()
            if field.offset <= offset < field.offset + field.type.size
        )
    if type.kind == "references":
        return all(member is string or member.kind == "nil" for member in type.members)
    return type is string


def write(cx: Context, datum: Datum, address: Value, offset: int = 0) -> None:
    if datum.type.in_memory:
        _copy(cx, datum.type, cx.field(address, offset), datum.parts[0])
        return
    for (within, _), part in zip(datum.type.scalars, datum.parts, strict=True):
        cx.store(address, part, offset + within)


def _copy(cx: Context, type: CrystalType, target: Value, source: Value) -> None:
    transfer = Transfer(type.align, pointers=type.has_pointers, label=type.name)
    cx.emit(ops.COPY, VOID, [target, source, const(I64, type.size)], transfer)


def spill(cx: Context, datum: Datum) -> Place:
    if datum.type.in_memory:
        return place_at(datum.type, datum.parts[0], 0, datum.type.name)
    place = temporary(cx, datum.type)
    write(cx, datum, place.address)
    return place


def zero(cx: Context, type: CrystalType) -> Datum:
    """All bits clear, which is nil in every type that can be."""
    if not type.in_memory:
        return Datum(type, [const(part, 0) for part in type.part_types])
    address = cx.slot(type.size, type.align)
    cx.emit(ops.FILL, VOID, [address, const(I8, 0), const(I64, type.size)], Transfer(type.align))
    return Datum(type, [address])


def element_of(cx: Context, record: Datum, field: Field) -> Datum:
    if record.type.in_memory:
        return read(cx, field.type, record.parts[0], field.offset, record.type.name)
    end = field.offset + (8 if record.type.holds_c_function(field) else field.type.size)
    parts = [
        part
        for (offset, _), part in zip(record.type.scalars, record.parts, strict=True)
        if field.offset <= offset < end
    ]
    return Datum(field.type, [*parts, NULL] if record.type.holds_c_function(field) else parts)


def assemble(cx: Context, type: CrystalType, elements: list[Datum]) -> Datum:
    """A tuple or named tuple, from elements of exactly its fields' types."""
    if not type.in_memory:
        return Datum(type, [part for element in elements for part in element.parts])
    address = cx.slot(type.size, type.align)
    for field, element in zip(type.fields.values(), elements, strict=True):
        write(cx, element, address, field.offset)
    return Datum(type, [address])
