"""Reads and assigns operands, converting as their types require."""

from __future__ import annotations

from druse.frontends.crystal import storage
from druse.frontends.crystal.context import Context, Diverged
from druse.frontends.crystal.conversions import convert, proc_signature
from druse.frontends.crystal.environment import Claim, Datum, Operand, Place
from druse.frontends.crystal.export import Node
from druse.frontends.crystal.sharing import expose
from druse.frontends.crystal.type_tests import type_id
from druse.frontends.crystal.types import PAYLOAD, REFERENCES, CrystalType
from druse.ir import ops
from druse.ir.nodes import NULL, Block, Value
from druse.ir.types import I32, PTR


def value(cx: Context, node: Node) -> Datum:
    return load(cx, cx.evaluate(node))


def load(cx: Context, operand: Operand) -> Datum:
    if isinstance(operand, Datum):
        return operand
    if operand.c_function:
        pointer = cx.load(PTR, operand.address, operand.offset)
        return from_c_function(cx, operand.stored, pointer)
    if operand.stored.in_memory:
        operand = relocated(operand, operand.type) or operand
    stored = storage.read(cx, operand.stored, operand.address, operand.offset, operand.label)
    _note_accesses(cx, operand)
    return convert(cx, stored, operand.type)


def assign(cx: Context, place: Place, datum: Datum) -> None:
    if place.c_function:
        cx.store(place.address, to_c_function(cx, convert(cx, datum, place.stored)), place.offset)
    else:
        storage.write(cx, convert(cx, datum, place.stored), place.address, place.offset)
        _note_accesses(cx, place)


def _note_accesses(cx: Context, place: Place) -> None:
    """The last operations are the loads or stores of the place's scalars, one for each."""
    if place.claim and (count := len(place.stored.scalars)):
        cx.program.uses.accesses += [(op, place.claim) for op in cx.block.ops[-count:]]


def viewed(cx: Context, operand: Operand, type: CrystalType) -> Operand:
    """`operand` as a `type`. A place stays one, so that a struct's methods can change it."""
    if operand.type is type:
        return operand
    if isinstance(operand, Place) and type.kind != "noreturn":
        return operand.holding(type)
    return convert(cx, load(cx, operand), type)


def relocated(place: Place, type: CrystalType) -> Place | None:
    """The storage within `place` that is laid out as a `type`, if there is any."""
    stored = place.stored
    if stored is type:
        return place.holding(type)
    if stored.kind != "union":
        return None
    if type in stored.members:
        return Place(type, type, place.address, place.offset + PAYLOAD, place.label)
    if type.kind == "union" and all(member in stored.members for member in type.members):
        return Place(type, type, place.address, place.offset, place.label)
    return None


def in_place(cx: Context, operand: Operand, type: CrystalType) -> Place:
    """Storage that holds `operand` as a `type`: its own if it has any, else a copy."""
    found = relocated(operand, type) if isinstance(operand, Place) else None
    return found or storage.spill(cx, convert(cx, load(cx, operand), type))


def type_id_of(cx: Context, operand: Operand) -> Value:
    if isinstance(operand, Place) and operand.stored.kind == "union":
        return cx.load(I32, operand.address, operand.offset)
    return type_id(cx, load(cx, operand))


def field_of(cx: Context, owner: Operand, name: str) -> Operand:
    """An instance variable of an object or struct, or an element of a tuple."""
    type = owner.type
    if type.kind == "union":
        # An abstract struct: its subclasses all lay out an inherited field alike.
        type = type.members[0]
        owner = in_place(cx, owner, owner.type)
        owner = Place(type, type, owner.address, owner.offset + PAYLOAD, owner.label)
    field = type.fields.get(name)
    if field is None:
        if type.kind == "array":  # its one variable, `@buffer`, is the first element
            whole = in_place(cx, owner, type)
            return storage.place_at(type.element, whole.address, whole.offset, type.name)
        cx.fault(f"{type} has no field {name}")
    c_function = type.holds_c_function(field)
    if type.kind in REFERENCES:
        address, offset = load(cx, owner).parts[0], 0
        claim: Claim | None = Claim(type, field)
    elif isinstance(owner, Datum) and not type.in_memory and not c_function:
        return storage.element_of(cx, owner, field)
    else:
        whole = in_place(cx, owner, type)
        address, offset, claim = whole.address, whole.offset, whole.claim
    if type.kind == "c_union" and type.has_pointers:
        expose(cx, address, may_hold_pointers=True)
    # Wrappers of one base class, such as IOs, can nest in any order. One label for all their
    # fields keeps the analysis from listing every pair.
    family = next(
        (each for each in (field.type, *field.type.members) if each.kind == "virtual"), None
    )
    label = family.name if family and field.type.kind in REFERENCES else type.name + name
    return Place(field.type, field.type, address, offset + field.offset, label, c_function, claim)


def from_c_function(cx: Context, type: CrystalType, pointer: Value) -> Datum:
    cx.program.open_signatures.add(proc_signature(type))
    return Datum(type, [pointer, NULL])


def to_c_function(cx: Context, proc: Datum) -> Value:
    """The function of a proc or nil, having checked that it needs no context."""
    if not proc.parts:
        return NULL
    function, context = proc.parts
    if context is not NULL:
        closure, plain = Block(), Block()
        cx.branch(cx.binary(ops.NE, context, NULL), closure, plain)
        cx.start(closure)
        raise_from(cx, cx.program.units[cx.program.export["closure_error"]]["body"])
        cx.start(plain)
    return function


def raise_from(cx: Context, node: Node) -> None:
    """Lowers a node that never returns, and leaves the block ended."""
    position = cx.pos
    try:
        cx.evaluate(node)
        cx.unreachable()
    except Diverged:
        pass
    cx.pos = position
