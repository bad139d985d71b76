"""Type ids at run time: `is_a?`, dispatch and truthiness."""

from __future__ import annotations

from functools import reduce

from druse.frontends.crystal.context import Context
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.type_ids import NIL_ID
from druse.frontends.crystal.types import PAYLOAD, CrystalType, Ranges
from druse.frontends.crystal.union_words import unpack
from druse.ir import ops
from druse.ir.nodes import FALSE, NULL, TRUE, Value, const
from druse.ir.types import I32, PTR


def type_id(cx: Context, datum: Datum) -> Value:
    type = datum.type
    if not type.dynamic:
        return const(I32, type.id)
    first = datum.parts[0]
    if type.kind == "union":
        return cx.load(I32, first) if type.in_memory else first
    if type.kind == "virtual_metaclass":
        return first
    if not type.nilable:
        return cx.load(I32, first)
    is_nil = cx.binary(ops.EQ, first, NULL)
    low, high = type.ids[1][0], type.ids[-1][1]
    if low == high:
        return cx.select(is_nil, const(I32, NIL_ID), const(I32, low))
    # Reading nil's id from a stand-in object needs no branch.
    header = cx.program.once("nil header", lambda: cx.program.constant_data("nil", bytes(4)))
    return cx.load(I32, cx.select(is_nil, header, first))


def _overlap(first: Ranges, second: Ranges) -> Ranges:
    spans = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return sorted({(low, high) for low, high in spans if low <= high})


def _count(ranges: Ranges) -> int:
    return sum(high - low + 1 for low, high in ranges)


def _tested_spans(type: CrystalType, wanted: CrystalType) -> Ranges | None:
    """The ids of `type` that are a `wanted`, in few spans. None if they all are."""
    matching = _overlap(type.ids, wanted.ids)
    if all(any(a <= c and d <= b for a, b in matching) for c, d in type.ids):
        return None
    spans: Ranges = []
    for low, high in matching:
        if spans and not _count(_overlap(type.ids, [(spans[-1][1] + 1, low - 1)])):
            spans[-1] = (spans[-1][0], max(high, spans[-1][1]))
        else:
            spans.append((low, high))
    return spans


def is_a(cx: Context, datum: Datum, wanted: CrystalType, known_id: Value | None = None) -> Value:
    type = datum.type
    if type is wanted:
        return TRUE
    spans: Ranges | None
    (spans,) = cx.program.once((type, wanted), lambda: (_tested_spans(type, wanted),))
    if not spans:
        return TRUE if spans is None else FALSE
    if type.nilable and type.kind != "union":
        if spans == [(NIL_ID, NIL_ID)]:
            return cx.binary(ops.EQ, datum.parts[0], NULL)
        if spans == [(type.ids[1][0], max(high for _, high in type.ids))]:
            return cx.binary(ops.NE, datum.parts[0], NULL)
    found = known_id or type_id(cx, datum)
    return any_of(cx, [_in_span(cx, found, low, high) for low, high in spans])


def _in_span(cx: Context, found: Value, low: int, high: int) -> Value:
    if low == high:
        return cx.binary(ops.EQ, found, const(I32, low))
    return cx.binary(ops.ULE, cx.binary(ops.SUB, found, const(I32, low)), const(I32, high - low))


def any_of(cx: Context, conditions: list[Value]) -> Value:
    return reduce(lambda left, right: cx.binary(ops.OR, left, right), conditions)


def all_of(cx: Context, conditions: list[Value]) -> Value:
    conditions = [condition for condition in conditions if condition is not TRUE]
    if any(condition is FALSE for condition in conditions):
        return FALSE
    return reduce(lambda left, right: cx.binary(ops.AND, left, right), conditions or [TRUE])


def negate(cx: Context, condition: Value) -> Value:
    if condition is TRUE or condition is FALSE:
        return FALSE if condition is TRUE else TRUE
    return cx.binary(ops.XOR, condition, TRUE)


def truthy(cx: Context, datum: Datum) -> Value:
    """False for nil, false and a null pointer, also inside a union."""
    type = datum.type
    if type.kind == "bool":
        return datum.parts[0]
    if type.kind == "nil":
        return FALSE
    if type.kind != "union":
        can_be_null = type.kind == "pointer" or type.nilable
        return cx.binary(ops.NE, datum.parts[0], NULL) if can_be_null else TRUE
    found = type_id(cx, datum)
    conditions: list[Value] = []
    for member in type.members:
        if member.kind not in ("nil", "bool", "pointer"):
            continue
        condition = cx.binary(ops.NE, found, const(I32, member.id))
        if member.kind == "pointer":
            word = cx.load(PTR, datum.parts[0], PAYLOAD) if type.in_memory else datum.parts[1]
            condition = cx.binary(ops.OR, condition, cx.binary(ops.NE, word, NULL))
        elif member.kind == "bool":
            # A select, since the payload of another member may be undefined as a Bool.
            condition = cx.select(condition, TRUE, unpack(cx, datum, member).parts[0])
        conditions.append(condition)
    return all_of(cx, conditions)
