"""The methods that the library marks `@[Primitive]`, which are always expanded in place."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, NamedTuple

from druse.frontends.crystal import arithmetic, layouts, library, storage, union_words
from druse.frontends.crystal.context import Context
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import (
    Activation,
    Claim,
    Datum,
    Environment,
    Operand,
    Place,
)
from druse.frontends.crystal.export import REST, TYPE, Unit
from druse.frontends.crystal.foreign import external_variable
from druse.frontends.crystal.procs import call_proc
from druse.frontends.crystal.scopes import declare, type_as_value
from druse.frontends.crystal.sharing import expose, share_with_c
from druse.frontends.crystal.type_ids import METACLASS
from druse.frontends.crystal.types import METACLASSES, CrystalType
from druse.frontends.crystal.values import (
    assign,
    field_of,
    in_place,
    load,
    type_id_of,
    value,
    viewed,
)
from druse.ir import ops
from druse.ir.attributes import Offset, Transfer
from druse.ir.nodes import Const, Global, Value, const
from druse.ir.types import I8, I32, I64, PTR, VOID


class Use(NamedTuple):
    """One call of a primitive."""

    unit: Unit
    receiver: Operand
    arguments: list[Datum]
    result: CrystalType


Expansion = Callable[[Context, Use], Operand]
_EXPANSIONS: Final[dict[str, Expansion]] = {}


def expand(cx: Context, use: Use) -> Operand:
    name = use.unit["body"][REST]
    if name not in _EXPANSIONS:
        cx.refuse(f"the primitive '{name}'")
    return _EXPANSIONS[name](cx, use)


def expands(*names: str) -> Callable[[Expansion], Expansion]:
    def register(expansion: Expansion) -> Expansion:
        _EXPANSIONS.update(dict.fromkeys(names, expansion))
        return expansion

    return register


def _scalar(cx: Context, use: Use) -> Value:
    """The receiver, or the first argument of a method that is passed none."""
    return load(cx, use.receiver if use.unit["takes_self"] else use.arguments[0]).parts[0]


def _table_entry(cx: Context, table: Global, index: Value, type: CrystalType) -> Datum:
    offset = cx.emit(ops.ZEXT, I64, [index])
    return storage.read(cx, type, cx.emit(ops.INDEX, PTR, [table, offset], Offset(type.size)))


# Numbers and other plain values


@expands("binary")
def _binary(cx: Context, use: Use) -> Operand:
    left = load(cx, use.receiver)
    return arithmetic.binary(cx, use.unit["method"], left, use.arguments[0], use.result)


@expands("convert", "unchecked_convert")
def _convert(cx: Context, use: Use) -> Operand:
    checked = use.unit["body"][REST] == "convert"
    return arithmetic.convert_number(cx, load(cx, use.receiver), use.result, checked)


@expands("enum_value")
def _enum_value(cx: Context, use: Use) -> Operand:
    return Datum(use.result, [_scalar(cx, use)])


@expands("enum_new")
def _enum_new(cx: Context, use: Use) -> Operand:
    return Datum(use.result, use.arguments[0].parts)


@expands("symbol_to_s")
def _symbol_to_s(cx: Context, use: Use) -> Operand:
    program = cx.program

    def make_table() -> Global:
        table = Global("~symbol names", 8 * len(program.symbols), 8, ["constant"])
        table.contents = [
            (8 * index, program.string(name, len(name))) for name, index in program.symbols.items()
        ]
        return program.module.add_global(table)

    return _table_entry(cx, program.once("symbols", make_table), _scalar(cx, use), use.result)


@expands("tuple_indexer_known_index")
def _tuple_element(cx: Context, use: Use) -> Operand:
    if use.receiver.type.kind in METACLASSES:
        return type_as_value(cx, use.result)
    index, names = use.unit["body"][REST + 1], list(use.receiver.type.fields)
    if isinstance(index, int):
        return viewed(cx, field_of(cx, use.receiver, names[index]), use.result)
    elements = [
        convert(cx, load(cx, field_of(cx, use.receiver, name)), field.type)
        for name, field in zip(names[index[0] :], use.result.fields.values(), strict=False)
    ]
    return storage.assemble(cx, use.result, elements)


@expands("proc_call")
def _proc_call(cx: Context, use: Use) -> Operand:
    return call_proc(cx, load(cx, use.receiver), use.arguments, use.result)


# Objects


@expands("allocate")
def _allocate(cx: Context, use: Use) -> Operand:
    type = cx.types[use.unit["subject"]]
    instance: Operand
    if type.kind == "class":
        cx.program.instances.note(type)
        site = layouts.object_site(type)
        address = cx.emit(ops.ALLOC, PTR, [const(I64, type.entry["instance_size"])], site)
        cx.store(address, const(I32, type.id))
        instance = Datum(type, [address])
    else:
        instance = storage.spill(cx, storage.zero(cx, type))
    _run_initializers(cx, use, instance)
    return viewed(cx, instance, use.result)


@expands("pre_initialize")
def _pre_initialize(cx: Context, use: Use) -> Operand:
    """As `allocate`, in memory that the caller brings."""
    type, room = cx.types[use.unit["subject"]], use.arguments[0]
    (address,) = room.parts
    is_class = type.kind == "class"
    if is_class or room.type.element is not type:
        expose(cx, address, may_hold_pointers=True)
        cx.program.uses.punned.update((room.type, type))
    size = type.entry["instance_size"] if is_class else type.size
    cx.emit(ops.FILL, VOID, [address, const(I8, 0), const(I64, size)], Transfer())
    if not is_class:
        _run_initializers(cx, use, storage.place_at(type, address))
        return cx.nil
    cx.program.instances.note(type)
    cx.store(address, const(I32, type.id))
    _run_initializers(cx, use, Datum(type, [address]))
    return viewed(cx, Datum(type, [address]), use.result)


def _run_initializers(cx: Context, use: Use, instance: Operand) -> None:
    outer, position = cx.env, cx.pos
    for index in use.unit["initializers"]:
        initializer = cx.program.units[index]
        activation = Activation(initializer, cx.types[use.unit["subject_class"]])
        activation.call_site = position
        cx.env = Environment(activation)
        declare(cx, initializer["vars"])
        initial = value(cx, initializer["body"])
        _set_field(cx, instance, initializer["name"], initial)
    cx.env = outer


def _set_field(cx: Context, owner: Operand, name: str, datum: Datum) -> None:
    field = field_of(cx, owner, name)
    if isinstance(field, Place):
        assign(cx, field, datum)


@expands("object_id", "pointer_address")
def _address(cx: Context, use: Use) -> Operand:
    code = ops.BITCAST if library.only_compares_ids(cx.env.activation.unit) else ops.PTRTOINT
    address = cx.emit(code, I64, [_scalar(cx, use)])
    if code is ops.PTRTOINT:
        cx.program.uses.addresses.append((cx.function, address, use.receiver.type))
    return Datum(use.result, [address])


@expands("object_crystal_type_id")
def _type_id(cx: Context, use: Use) -> Operand:
    if use.receiver.type.kind == "class":
        cx.program.instances.note(use.receiver.type)
    return Datum(use.result, [type_id_of(cx, use.receiver)])


@expands("class_crystal_instance_type_id")
def _instance_type_id(cx: Context, use: Use) -> Operand:
    subject = cx.types[use.unit["subject"]]
    cx.program.instances.note(subject)  # the id may be for a header made by hand
    return Datum(use.result, [const(I32, subject.id)])


@expands("class")
def _class(cx: Context, use: Use) -> Operand:
    owner = use.receiver.type
    if not owner.dynamic or owner.kind in METACLASSES:
        return convert(cx, type_as_value(cx, cx.types[use.unit["subject"]]), use.result)
    found = cx.binary(ops.OR, type_id_of(cx, use.receiver), const(I32, METACLASS))
    if use.result.kind == "union":
        return union_words.pack(cx, Datum(cx.program.int32, [found]), found, use.result)
    return Datum(use.result, [found])


# Pointers


def _byte_count(cx: Context, count: Datum, element: CrystalType) -> Value:
    return cx.binary(ops.MUL, arithmetic.resize(cx, count, I64), const(I64, element.size))


@expands("pointer_malloc")
def _pointer_malloc(cx: Context, use: Use) -> Operand:
    element = use.result.element
    size = _byte_count(cx, use.arguments[0], element)
    return Datum(use.result, [cx.emit(ops.ALLOC, PTR, [size], layouts.buffer_site(use.result))])


@expands("pointer_realloc")
def _pointer_realloc(cx: Context, use: Use) -> Operand:
    element = use.result.element
    operands = [_scalar(cx, use), _byte_count(cx, use.arguments[0], element)]
    site = layouts.buffer_site(use.result)
    return Datum(use.result, [cx.emit(ops.REALLOC, PTR, operands, site)])


@expands("pointer_new")
def _pointer_new(cx: Context, use: Use) -> Operand:
    (bits,) = use.arguments[0].parts
    if bits is not const(I64, 0):
        cx.program.uses.punned.add(use.result)
    if isinstance(bits, Const):
        return Datum(use.result, [const(PTR, bits.value)])
    return Datum(use.result, [cx.emit(ops.INTTOPTR, PTR, [bits])])


def _pointee(cx: Context, pointer: Operand) -> Place:
    type = pointer.type
    place = storage.place_at(type.element, load(cx, pointer).parts[0], 0, type.name)
    place.claim = Claim(type)
    return place


@expands("pointer_get")
def _pointer_get(cx: Context, use: Use) -> Operand:
    return viewed(cx, _pointee(cx, use.receiver), use.result)


@expands("pointer_set")
def _pointer_set(cx: Context, use: Use) -> Operand:
    assign(cx, _pointee(cx, use.receiver), use.arguments[0])
    return convert(cx, use.arguments[0], use.result)


@expands("pointer_add")
def _pointer_add(cx: Context, use: Use) -> Operand:
    operands = [_scalar(cx, use), arithmetic.resize(cx, use.arguments[0], I64)]
    return Datum(use.result, [cx.emit(ops.INDEX, PTR, operands, Offset(use.result.element.size))])


@expands("pointer_diff")
def _pointer_diff(cx: Context, use: Use) -> Operand:
    distance = cx.emit(ops.PTRDIFF, I64, [_scalar(cx, use), use.arguments[0].parts[0]])
    stride = const(I64, use.receiver.type.element.size or 1)
    return Datum(use.result, [cx.binary(ops.SDIV, distance, stride)])


# C


@expands("struct_or_union_set")
def _set_c_field(cx: Context, use: Use) -> Operand:
    given = datum = use.arguments[0]
    conversion = use.unit["body"][REST + 1]
    if conversion is not None:
        outer, cx.env = cx.env, cx.env.nested()
        cx.env.variables["value"] = given
        datum = value(cx, conversion)
        cx.env = outer
    share_with_c(cx, datum)
    _set_field(cx, use.receiver, "@" + use.unit["method"][:-1], datum)
    return given


@expands("external_var_get")
def _external_get(cx: Context, use: Use) -> Operand:
    return external_variable(cx, use.unit, use.result)


@expands("external_var_set")
def _external_set(cx: Context, use: Use) -> Operand:
    type = cx.types[use.unit["body"][TYPE]]
    share_with_c(cx, use.arguments[0])
    assign(cx, external_variable(cx, use.unit, type), use.arguments[0])
    return use.arguments[0]


@expands("va_arg")
def _va_arg(cx: Context, use: Use) -> Operand:
    if len(use.result.part_types) != 1 or use.result.in_memory:
        cx.refuse(f"a variadic argument of type {use.result}")
    cx.program.uses.punned.add(use.result)
    state = storage.address_of(cx, in_place(cx, use.receiver, use.receiver.type))
    return Datum(use.result, [cx.emit(ops.VA_ARG, use.result.part_types[0], [state])])
