"""Packs a value's parts into the words of a mixed union, and takes them out again."""

from __future__ import annotations

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.types import PAYLOAD, CrystalType
from druse.ir import ops
from druse.ir.nodes import Value, const
from druse.ir.types import F32, I32, I64, I128, Type


def pack(cx: Context, member: Datum, type_id: Value, union: CrystalType) -> Datum:
    if union.in_memory:
        address = cx.slot(union.size, union.align)
        cx.store(address, type_id)
        storage.write(cx, member, address, PAYLOAD)
        return Datum(union, [address])
    words: dict[int, Value] = {}
    for (offset, type), part in zip(member.type.scalars, member.parts, strict=True):
        index, shift = offset // 8, offset % 8 * 8
        if type is I128:
            words[index] = cx.emit(ops.TRUNC, I64, [part])
            words[index + 1] = cx.emit(ops.TRUNC, I64, [cx.binary(ops.LSHR, part, const(I128, 64))])
        elif type.size == 8:
            words[index] = part
        else:
            narrow = cx.emit(ops.BITCAST, I32, [part]) if type is F32 else part
            bits = cx.emit(ops.ZEXT, I64, [narrow])
            if shift:
                bits = cx.binary(ops.SHL, bits, const(I64, shift))
            words[index] = cx.binary(ops.OR, words[index], bits) if index in words else bits
    return _with_words(cx, union, type_id, words)


def unpack(cx: Context, union: Datum, member: CrystalType) -> Datum:
    if union.type.in_memory:
        return storage.read(cx, member, union.parts[0], PAYLOAD, union.type.name)
    words = union.parts[1:]
    parts: list[Value] = []
    for offset, type in member.scalars:
        word, shift = words[offset // 8], offset % 8 * 8
        if type is I128:
            low, high = (
                cx.emit(ops.ZEXT, I128, [_retype(cx, each, I64)])
                for each in (word, words[offset // 8 + 1])
            )
            parts.append(cx.binary(ops.OR, low, cx.binary(ops.SHL, high, const(I128, 64))))
        elif type.size == 8:
            parts.append(_retype(cx, word, type))
        else:
            bits = _retype(cx, word, I64)
            if shift:
                bits = cx.binary(ops.LSHR, bits, const(I64, shift))
            bits = cx.emit(ops.TRUNC, I32 if type is F32 else type, [bits])
            parts.append(cx.emit(ops.BITCAST, F32, [bits]) if type is F32 else bits)
    return Datum(member, parts)


def repack(cx: Context, union: Datum, other: CrystalType) -> Datum:
    """The same type id and payload, as a wider or narrower union."""
    if not union.type.in_memory and not other.in_memory:
        return _with_words(cx, other, union.parts[0], dict(enumerate(union.parts[1:])))
    address = cx.slot(max(union.type.size, other.size), other.align)
    storage.write(cx, union, address)
    return Datum(other, [address]) if other.in_memory else storage.read(cx, other, address)


def _with_words(cx: Context, union: CrystalType, type_id: Value, words: dict[int, Value]) -> Datum:
    payload = [
        _retype(cx, words[index], type) if index in words else const(type, 0)
        for index, type in enumerate(union.part_types[1:])
    ]
    return Datum(union, [type_id, *payload])


def _retype(cx: Context, word: Value, type: Type) -> Value:
    if word.type is type:
        return word
    if word.type is not I64 and type is not I64:
        word = cx.emit(ops.BITCAST, I64, [word])
    return cx.emit(ops.BITCAST, type, [word])
