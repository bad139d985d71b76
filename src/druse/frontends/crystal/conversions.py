"""Widens a value to a type that includes its own, or narrows it to one it is known to have."""

from __future__ import annotations

from druse.frontends.crystal import storage, union_words
from druse.frontends.crystal.arithmetic import convert_number
from druse.frontends.crystal.context import Context, Conversion
from druse.frontends.crystal.environment import Datum
from druse.frontends.crystal.type_ids import NIL_ID
from druse.frontends.crystal.type_tests import type_id
from druse.frontends.crystal.types import EMPTY, METACLASSES, PROCS, REFERENCES, CrystalType
from druse.ir import ops
from druse.ir.attributes import IdRange
from druse.ir.nodes import NULL, Block, Const, Value, const
from druse.ir.types import I32, PTR


def convert(cx: Context, datum: Datum, to: CrystalType) -> Datum:
    source = datum.type
    if source is to:
        return datum
    if to.kind == "noreturn" or source.kind == "noreturn":
        cx.diverge()
    if to.kind in EMPTY:
        return Datum(to, [])
    if to.kind == "union" and source.kind != "placeholder":
        return _between_unions(cx, datum, to) if source.kind == "union" else _box(cx, datum, to)
    if source.kind in EMPTY:
        return storage.zero(cx, to)
    if source.kind == "union":
        return _unbox(cx, datum, to)
    if source.kind in REFERENCES and to.kind in REFERENCES:
        return Datum(to, [_narrowed(cx, datum.parts[0], source, to)])
    if source.kind in METACLASSES and to.kind in METACLASSES:
        return Datum(to, datum.parts if to.dynamic else [const(I32, to.id)])
    if source.kind in PROCS and to.kind in PROCS:
        return cx.program.retype_proc(cx, datum, to)
    if source.kind == to.kind == "pointer":
        cx.program.uses.punned.update((source, to))
        return Datum(to, datum.parts)
    if _same_shape(source, to):
        elements = [
            convert(cx, storage.element_of(cx, datum, source.fields[name]), field.type)
            for name, field in to.fields.items()
        ]
        return storage.assemble(cx, to, elements)
    return _autocast(cx, datum, to)


def proc_of(type: CrystalType) -> CrystalType:
    """A proc type, without the Nil that it may be in a union with."""
    return next(each for each in (type, *type.members) if each.kind == "proc")


def proc_signature(type: CrystalType) -> str:
    """Names the procs that a call may reach."""
    return proc_of(type).name


def _can_retype(source: CrystalType, to: CrystalType) -> bool:
    return (
        source.kind == to.kind == "proc"
        and source.members[:-1] == to.members[:-1]
        and (source.members[-1].kind == "noreturn" or to.members[-1].kind in ("nil", "void"))
    )


def _autocast(cx: Context, datum: Datum, to: CrystalType) -> Datum:
    part = datum.parts[0] if datum.parts else None
    if datum.type.kind == "symbol" and to.kind == "enum" and isinstance(part, Const):
        wanted = cx.program.export["symbols"][part.value].replace("_", "").lower()
        exact = cx.program.export["symbols"][part.value]
        values: list[list[str]] = to.entry["values"]
        for name, number in sorted(values, key=lambda member: member[0] != exact):
            if name.replace("_", "") == wanted:
                return Datum(to, [const(to.part_types[0], int(number))])
    if datum.type.kind in ("int", "float") and to.kind in ("int", "float"):
        return convert_number(cx, datum, to, checked=False)
    cx.fault(f"no conversion from {datum.type} to {to}")


def _same_shape(first: CrystalType, second: CrystalType) -> bool:
    return (
        first.kind == second.kind
        and first.kind in ("tuple", "named_tuple")
        and first.fields.keys() == second.fields.keys()
    )


def _counterpart(type: CrystalType, union: CrystalType) -> CrystalType | None:
    """The member of `union` that holds values of `type` under another id, if there is one."""
    if type in union.members:
        return None
    for member in union.members:
        if _same_shape(type, member) and _shares_values(type, member):
            return member
        if _can_retype(type, member):
            return member
    return None


def _shares_values(first: CrystalType, second: CrystalType) -> bool:
    if first.kind == "union" or second.kind == "union":
        union, other = (first, second) if first.kind == "union" else (second, first)
        return any(_shares_values(member, other) for member in union.members)
    if _same_shape(first, second):
        fields = first.fields.values()
        return all(_shares_values(each.type, second.fields[each.name].type) for each in fields)
    if "noreturn" in (first.kind, second.kind) or (first.kind in PROCS and second.kind in PROCS):
        return True
    return any(a <= d and c <= b for a, b in first.ids for c, d in second.ids)


def _box(cx: Context, datum: Datum, union: CrystalType) -> Datum:
    if datum.type.kind == "void":
        datum = cx.nil
    counterpart = _counterpart(datum.type, union)
    if counterpart is not None:
        datum = convert(cx, datum, counterpart)
    return union_words.pack(cx, datum, type_id(cx, datum), union)


def _unbox(cx: Context, union: Datum, to: CrystalType) -> Datum:
    if to.kind not in PROCS:
        return _payload(cx, union, to)
    proc = proc_of(to)
    retyped = [each for each in union.type.members if each is not proc and _can_retype(each, proc)]
    return _by_member(cx, union, retyped, to, _payload)


def _payload(cx: Context, union: Datum, to: CrystalType) -> Datum:
    if to.kind in METACLASSES:
        return Datum(to, [type_id(cx, union) if to.dynamic else const(I32, to.id)])
    counterpart = None if to.kind in PROCS else _counterpart(to, union.type)
    if counterpart is not None:
        return convert(cx, union_words.unpack(cx, union, counterpart), to)
    if to.size > union.type.size - 8:
        cx.fault(f"{to} is not a member of {union.type}")
    parts = union_words.unpack(cx, union, to).parts
    if to.nilable:
        is_nil = cx.binary(ops.EQ, type_id(cx, union), const(I32, NIL_ID))
        parts = [cx.select(is_nil, NULL, part) for part in parts]
    if to.kind in REFERENCES:
        parts = [_narrowed(cx, parts[0], union.type, to)]
    return Datum(to, parts)


def _between_unions(cx: Context, union: Datum, to: CrystalType) -> Datum:
    pairs = [(member, _counterpart(member, to)) for member in union.type.members]
    reshaped = [member for member, other in pairs if other]
    return _by_member(cx, union, reshaped, to, union_words.repack)


def _by_member(
    cx: Context, union: Datum, reshaped: list[CrystalType], to: CrystalType, others: Conversion
) -> Datum:
    """Converts each of the `reshaped` members by itself, and the rest with `others`."""
    if not reshaped:
        return others(cx, union, to)
    result = storage.temporary(cx, to)
    found = type_id(cx, union)
    done = Block()
    for member in reshaped:
        matched, otherwise = Block(), Block()
        cx.branch(cx.binary(ops.EQ, found, const(I32, member.id)), matched, otherwise)
        cx.start(matched)
        storage.write(cx, convert(cx, union_words.unpack(cx, union, member), to), result.address)
        cx.jump(done)
        cx.start(otherwise)
    storage.write(cx, others(cx, union, to), result.address)
    cx.jump(done)
    cx.start(done)
    return storage.read(cx, to, result.address, 0, to.name)


def _span(type: CrystalType) -> IdRange:
    spans = [span for span in type.ids if span != (NIL_ID, NIL_ID)] or type.ids
    return IdRange(spans[0][0], max(high for _, high in spans))


def _narrowed(cx: Context, pointer: Value, source: CrystalType, to: CrystalType) -> Value:
    """Tells escape analysis that only some of the source's classes come this way."""
    had, has = _span(source), _span(to)
    if has.low <= had.low and had.high <= has.high:
        return pointer
    return cx.emit(ops.NARROW, PTR, [pointer], has)
