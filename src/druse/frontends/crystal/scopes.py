"""Gives a scope's variables their storage: slots, or a heap record if a closure captures them."""

from __future__ import annotations

from collections.abc import Hashable

from druse.frontends.crystal import debug_variables, storage
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import Datum, Environment, Operand, Place, Record
from druse.frontends.crystal.export import Variables
from druse.frontends.crystal.layouts import record_site
from druse.frontends.crystal.type_ids import FIRST_UNUSED_ID
from druse.frontends.crystal.types import CrystalType
from druse.frontends.crystal.values import assign, load
from druse.ir import ops
from druse.ir.attributes import IdRange, Site
from druse.ir.nodes import Block, Scope, Value, const
from druse.ir.types import I32, I64, PTR

SELF = "self"
WITH_SCOPE = "%scope"  # the implicit receiver of `with ... yield`


def begin_scope(cx: Context, kind: str) -> None:
    block = Block()
    cx.jump(block)
    cx.scope = Scope(kind, cx.scope)
    cx.start(block)


def declare(
    cx: Context,
    variables: Variables,
    arguments: dict[str, Datum] | None = None,
    captures_self: bool = False,
    kind: str = "",
) -> None:
    """Adds the `variables` that `cx.env` lacks. `kind` names a scope to open for their slots."""
    env = cx.env
    arguments = dict(arguments or {})
    captured: list[tuple[str, CrystalType]] = []
    for name, index, is_captured, nilable, assigned in variables:
        type = cx.types[index]
        if name in env.variables:
            continue
        if is_captured:
            captured.append((name, type))
        elif not type.part_types:
            env.variables[name] = Datum(type, [])
            arguments.pop(name, None)
        elif name in arguments and not assigned and not type.self_by_address:
            env.variables[name] = convert(cx, arguments.pop(name), type)
        else:
            if kind:
                begin_scope(cx, kind)
                kind = ""
            place = env.variables[name] = storage.temporary(cx, type, name)
            if nilable and type.nilable and name not in arguments:
                _clear(cx, place)
    receiver = env.find(SELF) if captures_self else None
    if receiver is not None:
        captured.append((SELF, receiver.type))
    if captured:
        _make_record(cx, captured, receiver)
    for name, argument in arguments.items():
        found = env.variables.get(name)
        if isinstance(found, Place):
            assign(cx, found, argument)
        else:
            env.variables[name] = argument
    if cx.program.shows_variables:
        debug_variables.show_scope(cx)


def _clear(cx: Context, place: Place) -> None:
    if place.stored.in_memory:
        cx.store(place.address, const(I32, 0))
    else:
        assign(cx, place, cx.nil)


def _make_record(
    cx: Context, captured: list[tuple[str, CrystalType]], receiver: Operand | None
) -> None:
    env = cx.env
    parent = env.record
    size = 8 if parent else 0
    layout = []
    for name, type in captured:
        offset = -(-size // type.align) * type.align
        layout.append((name, type, offset))
        size = offset + type.size
    # Always scanned, as in stock Crystal: a captured integer may be an address.
    site = Site("closure", record_id(cx, tuple(layout)))
    members = [(cx.program.string_type, 0)] if parent else []  # any reference will do
    site = record_site(site, members + [(type, offset) for _, type, offset in layout], size)
    address = cx.emit(ops.ALLOC, PTR, [const(I64, max(size, 1))], site)
    if parent:
        cx.store(address, parent.address)
        cx.program.uses.nested_records.add((site.type_id, record_id(cx, parent.variables)))
    env.record = Record(address, tuple(layout), parent)
    for name, type, offset in layout:
        place = storage.place_at(type, address, offset, f"closure {name}")
        if receiver is not None and name == SELF:
            assign(cx, place, load(cx, receiver))
        else:
            env.variables[name] = place


def record_id(cx: Context, variables: Hashable) -> int:
    """Lets escape analysis tell which of the procs that a call may reach a record belongs to."""
    ids: dict[Hashable, int] = cx.program.once("record ids", dict)
    return ids.setdefault(variables, FIRST_UNUSED_ID + len(ids))


def enter_closure(cx: Context, made_in: Record, address: Value) -> None:
    """In a proc's function, binds the variables of the record it was given and those above."""
    own_id = record_id(cx, made_in.variables)
    address = cx.emit(ops.NARROW, PTR, [address], IdRange(own_id, own_id))
    chain: list[tuple[Record, Value]] = [(made_in, address)]
    while (parent := chain[-1][0].parent) is not None:
        chain.append((parent, cx.load(PTR, chain[-1][1], 0, f"closure parent {len(chain)}")))
    outer = Environment(cx.env.activation)
    for record, at in reversed(chain):
        outer.record = Record(at, record.variables, outer.record)
        for name, type, offset in record.variables:
            outer.variables[name] = storage.place_at(type, at, offset, f"closure {name}")
    cx.env = outer.nested()


def record_shape(record: Record | None) -> tuple[object, ...]:
    return (record.variables, *record_shape(record.parent)) if record else ()


def current_self(cx: Context) -> Operand:
    """The receiver, or the class itself in a method that is passed none."""
    found = cx.env.find(SELF)
    if found is not None:
        return found
    return type_as_value(cx, cx.env.activation.self_type)


def type_as_value(cx: Context, type: CrystalType) -> Datum:
    if type.kind == "tuple":
        elements = [type_as_value(cx, field.type) for field in type.fields.values()]
        return storage.assemble(cx, type, elements)
    if type.part_types == (I32,):
        return Datum(type, [const(I32, type.id)])
    return storage.zero(cx, type)
