"""Reading and writing objects: plain, volatile, atomic, in a segment, or a bit-field."""

from __future__ import annotations

from druse.frontends.c import atomic_objects, types
from druse.frontends.c.context import NO_VALUE, Context, Place, access
from druse.frontends.c.types import Field, integer_pieces
from druse.ir import ops
from druse.ir.attributes import Access
from druse.ir.nodes import Value, const
from druse.ir.types import VOID, Type


def address_of(cx: Context, place: Place) -> Value:
    return cx.displaced(place.base, place.offset)


def load(cx: Context, place: Place) -> Value:
    type = place.type
    if place.bits is not None:
        return _load_bits(cx, place, place.bits)
    if type.is_atomic:
        return atomic_objects.load(cx, address_of(cx, place), type)
    if type.scalar is not VOID:
        return _read(cx, place, type.scalar, 0)
    if type.kind == types.NOTHING:
        return NO_VALUE
    if type.kind in (types.ARRAY, types.FUNCTION) or not (place.is_volatile or place.segment):
        return address_of(cx, place)
    held = cx.temporary(type)
    if place.segment:
        for offset, piece in integer_pieces(0, type.size):
            cx.write(held, _read(cx, place, piece, offset), offset)
    else:
        cx.copy(held, address_of(cx, place), type, True)
    return held


def store(cx: Context, place: Place, value: Value) -> Value:
    """Gives what the object then holds."""
    if place.type.is_atomic:
        atomic_objects.store(cx, address_of(cx, place), place.type, value)
        return value
    return store_plainly(cx, place, value)


def store_plainly(cx: Context, place: Place, value: Value) -> Value:
    type = place.type
    if place.bits is not None:
        return _store_bits(cx, place, place.bits, value)
    if type.scalar is not VOID:
        _write(cx, place, value, 0)
    elif place.segment:
        for offset, piece in integer_pieces(0, type.size):
            _write(cx, place, cx.read(piece, value, offset), offset)
    else:
        address = address_of(cx, place)
        cx.copy(address, value, type, place.is_volatile)
        return value if place.is_volatile else address
    return value


def _access(place: Place, offset: int) -> Access:
    if place.is_volatile or place.segment:
        return access(place.offset + offset, volatile=True, segment=place.segment)
    return access(place.offset + offset)


def _read(cx: Context, place: Place, type: Type, offset: int) -> Value:
    return cx.read_as(type, place.base, _access(place, offset))


def _write(cx: Context, place: Place, value: Value, offset: int) -> None:
    cx.write_as(place.base, value, _access(place, offset))


def _overlap(field: Field, offset: int, unit: Type) -> tuple[int, int, int]:
    """Where a unit's share of a field starts in the unit and in the field, and its width."""
    start = max(field.bit, 8 * offset)
    end = min(field.bit + field.width, 8 * offset + unit.bits)
    return start - 8 * offset, start - field.bit, end - start


def _shifted(cx: Context, code: ops.Opcode, value: Value, count: int) -> Value:
    return cx.apply_constant(code, value, count) if count else value


def _load_bits(cx: Context, place: Place, field: Field) -> Value:
    scalar = place.type.scalar
    result: Value | None = None
    for offset, unit in field.units:
        in_unit, in_field, _ = _overlap(field, offset, unit)
        part = cx.resize(_shifted(cx, ops.LSHR, _read(cx, place, unit, offset), in_unit), scalar)
        part = _shifted(cx, ops.SHL, part, in_field)
        result = part if result is None else cx.apply(ops.OR, result, part)
    return _cut_to_width(cx, result or const(scalar, 0), field)


def _store_bits(cx: Context, place: Place, field: Field, value: Value) -> Value:
    for offset, unit in field.units:
        in_unit, in_field, width = _overlap(field, offset, unit)
        part = cx.resize(_shifted(cx, ops.LSHR, value, in_field), unit)
        if width < unit.bits:
            mask = ((1 << width) - 1) << in_unit
            part = cx.apply_constant(ops.AND, _shifted(cx, ops.SHL, part, in_unit), mask)
            others = cx.apply_constant(ops.AND, _read(cx, place, unit, offset), ~mask)
            part = cx.apply(ops.OR, others, part)
        _write(cx, place, part, offset)
    return _cut_to_width(cx, value, field)


def _cut_to_width(cx: Context, value: Value, field: Field) -> Value:
    spare = value.type.bits - field.width
    if field.type.is_signed:
        return _shifted(cx, ops.ASHR, _shifted(cx, ops.SHL, value, spare), spare)
    return cx.apply_constant(ops.AND, value, (1 << field.width) - 1) if spare else value
