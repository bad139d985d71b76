"""Literals, variables, assignment, casts and inline assembly."""

from __future__ import annotations

from druse.frontends.crystal import debug_positions, storage
from druse.frontends.crystal.context import Context, lowers
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import Datum, Operand, Place
from druse.frontends.crystal.export import KIND, REST, Node
from druse.frontends.crystal.inlining import spread, tuple_of
from druse.frontends.crystal.joins import Path, arrive, leave, open_join
from druse.frontends.crystal.numbers import nearest_float32
from druse.frontends.crystal.scopes import SELF, current_self, type_as_value
from druse.frontends.crystal.statics import static_place
from druse.frontends.crystal.type_tests import is_a
from druse.frontends.crystal.types import CrystalType
from druse.frontends.crystal.values import assign, field_of, load, raise_from, value, viewed
from druse.ir import ops
from druse.ir.attributes import Asm
from druse.ir.nodes import FALSE, Block, const
from druse.ir.types import F32, result_type


@lowers("Nil", "Underscore")
def _nil(cx: Context, node: Node, needed: bool) -> Operand:
    return cx.nil


@lowers("Number")
def _number(cx: Context, node: Node, needed: bool) -> Operand:
    type, text = cx.type_of(node), node[REST]
    part = type.part_types[0]
    if part is F32:
        return Datum(type, [const(part, nearest_float32(text))])
    return Datum(type, [const(part, float(text) if part.is_float else int(text))])


@lowers("String")
def _string(cx: Context, node: Node, needed: bool) -> Operand:
    return Datum(cx.program.string_type, [cx.program.string(*node[REST:])])


@lowers("Symbol")
def _symbol(cx: Context, node: Node, needed: bool) -> Operand:
    type = cx.type_of(node)
    return Datum(type, [const(type.part_types[0], cx.program.symbols[node[REST]])])


@lowers("Tuple")
def _tuple(cx: Context, node: Node, needed: bool) -> Operand:
    elements = spread(cx, node[REST])
    return tuple_of(cx, cx.type_of(node), elements)


@lowers("NamedTuple")
def _named_tuple(cx: Context, node: Node, needed: bool) -> Operand:
    by_key = dict(zip(node[REST], spread(cx, node[REST + 1]), strict=True))
    type = cx.type_of(node)
    return tuple_of(cx, type, [by_key[key] for key in type.fields])


@lowers("Type")
def _type(cx: Context, node: Node, needed: bool) -> Operand:
    return type_as_value(cx, cx.type_of(node))


@lowers("TypeOf")
def _type_of(cx: Context, node: Node, needed: bool) -> Operand:
    type = cx.type_of(node)
    return convert(cx, type_as_value(cx, cx.types[node[REST]]), type)


@lowers("Var")
def _variable(cx: Context, node: Node, needed: bool) -> Operand:
    type, name = cx.type_of(node), node[REST]
    found = cx.env.find(name)
    if found is None:
        if name != SELF:
            cx.fault(f"no variable {name}")
        return type_as_value(cx, type)
    if found.type.kind == "noreturn":
        cx.diverge()
    return viewed(cx, found, type)


@lowers("Field")
def _field(cx: Context, node: Node, needed: bool) -> Operand:
    return viewed(cx, field_of(cx, current_self(cx), node[REST]), cx.type_of(node))


@lowers("FieldOf")
def _field_of(cx: Context, node: Node, needed: bool) -> Operand:
    owner, name, type = cx.evaluate(node[REST]), node[REST + 1], cx.type_of(node)
    members = owner.type.members if owner.type.kind in ("union", "references") else []
    inherited = all(each.kind == "struct" for each in members) and (
        len({each.fields.get(name) for each in members}) == 1
    )
    if not members or inherited:
        return viewed(cx, field_of(cx, owner, name), type)
    datum, join = load(cx, owner), open_join(cx, type)
    for member in members:
        matched, otherwise = Block(), Block()
        cx.branch(is_a(cx, datum, member), matched, otherwise)
        with Path(cx):
            cx.start(matched)
            leave(cx, join, field_of(cx, convert(cx, datum, member), name))
        cx.start(otherwise)
    cx.unreachable()
    return arrive(cx, join)


def _storage_of(cx: Context, node: Node, owners: set[CrystalType]) -> Operand:
    """What an assignment or `pointerof` names. It is no place if its type has no bits.

    If it is a field, the type that has it is added to `owners`.
    """
    kind = node[KIND]
    if kind == "Static":
        return static_place(cx, node[REST])
    if kind in ("Field", "FieldOf"):
        owner = current_self(cx) if kind == "Field" else cx.evaluate(node[REST])
        owners.add(owner.type)
        return field_of(cx, owner, node[REST + (kind == "FieldOf")])
    found = cx.env.find(node[REST]) if kind == "Var" else None
    if found is None or (isinstance(found, Datum) and found.parts):
        cx.fault(f"{node[REST]} has no storage")
    return found


@lowers("Assign", "AssignPlace")
def _assign(cx: Context, node: Node, needed: bool) -> Operand:
    target, source = node[REST:]
    activation = cx.env.activation
    if target[KIND] == "Field" and not activation.unit.get(
        "takes_self", "closure" in activation.unit
    ):
        return cx.nil  # a field's initialiser, met in its class's body; `allocate` runs it
    operand = cx.evaluate(source)
    datum = load(cx, operand)
    debug_positions.note_assignment(cx, target, source, datum)
    constructs = target[KIND] == "Field" and activation.unit.get("method") == "initialize"
    places = [_storage_of(cx, target, set() if constructs else cx.program.uses.changed)]
    if activation.block and target[KIND] == "Var" and target[REST].startswith("$"):
        places.append(activation.block.env.find(target[REST]) or cx.nil)
    for place in places:
        if isinstance(place, Place):
            assign(cx, place, datum)
    return operand if node[KIND] == "AssignPlace" else datum


@lowers("Uninitialized")
def _uninitialized(cx: Context, node: Node, needed: bool) -> Operand:
    found = cx.env.find(node[REST][REST]) if needed else None
    return viewed(cx, found, cx.type_of(node)) if found else cx.nil


@lowers("PointerOf")
def _pointer_of(cx: Context, node: Node, needed: bool) -> Operand:
    target = _storage_of(cx, node[REST], cx.program.uses.addressed)
    cx.program.uses.interior.add(cx.type_of(node))
    place = target if isinstance(target, Place) else storage.spill(cx, target)
    return Datum(cx.type_of(node), [storage.address_of(cx, place)])


@lowers("IsA")
def _is_a(cx: Context, node: Node, needed: bool) -> Operand:
    subject, wanted = value(cx, node[REST]), node[REST + 1]
    outcome = FALSE if wanted < 0 else is_a(cx, subject, cx.types[wanted])
    return Datum(cx.type_of(node), [outcome])


@lowers("Cast")
def _cast(cx: Context, node: Node, needed: bool) -> Operand:
    subject_node, subject_name, failure = node[REST:]
    subject = cx.evaluate(subject_node)
    type = cx.type_of(node)
    if failure is not None:
        matched, unmatched = Block(), Block()
        datum = load(cx, subject)
        cx.branch(is_a(cx, datum, type), matched, unmatched)
        with Path(cx):
            cx.start(unmatched)
            cx.env = cx.env.nested()
            cx.env.variables[subject_name] = datum
            raise_from(cx, failure)
        cx.start(matched)
    return viewed(cx, subject, type)


@lowers("NilableCast")
def _nilable_cast(cx: Context, node: Node, needed: bool) -> Operand:
    subject_node, wanted, is_upcast = node[REST:]
    subject, type = value(cx, subject_node), cx.type_of(node)
    if wanted < 0:
        return convert(cx, cx.nil, type)
    if is_upcast:
        return convert(cx, convert(cx, subject, cx.types[wanted]), type)
    join, matched, unmatched = open_join(cx, type), Block(), Block()
    cx.branch(is_a(cx, subject, cx.types[wanted]), matched, unmatched)
    with Path(cx):
        cx.start(matched)
        leave(cx, join, convert(cx, subject, cx.types[wanted]))
    cx.start(unmatched)
    leave(cx, join, cx.nil)
    return arrive(cx, join)


@lowers("Asm")
def _asm(cx: Context, node: Node, needed: bool) -> Operand:
    options, input_nodes, output_nodes = node[REST:]
    inputs = [value(cx, each) for each in input_nodes]
    outputs = [value(cx, each) for each in output_nodes]
    for type in [each.type for each in inputs] + [each.type.element for each in outputs]:
        if len(type.part_types) != 1 or type.in_memory:
            cx.refuse(f"an assembly operand of type {type}")
    cx.program.uses.punned.update(each.type for each in inputs + outputs)
    result = result_type([pointer.type.element.part_types[0] for pointer in outputs])
    op = cx.emit(ops.ASM, result, [each.parts[0] for each in inputs], Asm(*options))
    for pointer, part in zip(outputs, cx.parts(op), strict=True):
        cx.store(pointer.parts[0], part)
    return cx.nil


@lowers("Primitive")
def _start_up_argument(cx: Context, node: Node, needed: bool) -> Operand:
    if node[REST] not in ("argc", "argv"):
        cx.refuse(f"the primitive '{node[REST]}' outside a call")
    return Datum(cx.type_of(node), [cx.function.params[node[REST] == "argv"]])


@lowers("Unsupported")
def _unsupported(cx: Context, node: Node, needed: bool) -> Operand:
    cx.refuse(node[REST])
