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
from druse.frontends.crystal.reinterpret import expose
from druse.frontends.crystal.scopes import declare, type_as_value
from druse.frontends.crystal.sharing import share_with_c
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
from druse.ir.attributes import Access, Atomic, Offset, Transfer
from druse.ir.nodes import Const, Global, Value, const
from druse.ir.types import I1, I8, I32, I64, PTR, VOID, result_type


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


def _expands(*names: str) -> Callable[[Expansion], Expansion]:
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


@_expands("binary")
def _binary(cx: Context, use: Use) -> Operand:
    left = load(cx, use.receiver)
    return arithmetic.binary(cx, use.unit["method"], left, use.arguments[0], use.result)


@_expands("convert", "unchecked_convert")
def _convert(cx: Context, use: Use) -> Operand:
    checked = use.unit["body"][REST] == "convert"
    return arithmetic.convert_number(cx, load(cx, use.receiver), use.result, checked)


@_expands("enum_value")
def _enum_value(cx: Context, use: Use) -> Operand:
    return Datum(use.result, [_scalar(cx, use)])


@_expands("enum_new")
def _enum_new(cx: Context, use: Use) -> Operand:
    return Datum(use.result, use.arguments[0].parts)


@_expands("symbol_to_s")
def _symbol_to_s(cx: Context, use: Use) -> Operand:
    program = cx.program

    def make_table() -> Global:
        table = Global("~symbol names", 8 * len(program.symbols), 8, ["constant"])
        table.contents = [
            (8 * index, program.string(name, len(name))) for name, index in program.symbols.items()
        ]
        return program.module.add_global(table)

    return _table_entry(cx, program.once("symbols", make_table), _scalar(cx, use), use.result)


@_expands("tuple_indexer_known_index")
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


@_expands("proc_call")
def _proc_call(cx: Context, use: Use) -> Operand:
    return call_proc(cx, load(cx, use.receiver), use.arguments, use.result)


# Objects


@_expands("allocate")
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


@_expands("pre_initialize")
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


@_expands("object_id", "pointer_address")
def _address(cx: Context, use: Use) -> Operand:
    code = ops.BITCAST if library.only_compares_ids(cx.env.activation.unit) else ops.PTRTOINT
    address = cx.emit(code, I64, [_scalar(cx, use)])
    if code is ops.PTRTOINT:
        cx.program.uses.addresses.append((cx.function, address, use.receiver.type))
    return Datum(use.result, [address])


@_expands("object_crystal_type_id")
def _type_id(cx: Context, use: Use) -> Operand:
    if use.receiver.type.kind == "class":
        cx.program.instances.note(use.receiver.type)
    return Datum(use.result, [type_id_of(cx, use.receiver)])


@_expands("class_crystal_instance_type_id")
def _instance_type_id(cx: Context, use: Use) -> Operand:
    subject = cx.types[use.unit["subject"]]
    cx.program.instances.note(subject)  # the id may be for a header made by hand
    return Datum(use.result, [const(I32, subject.id)])


@_expands("class")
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


@_expands("pointer_malloc")
def _pointer_malloc(cx: Context, use: Use) -> Operand:
    element = use.result.element
    size = _byte_count(cx, use.arguments[0], element)
    return Datum(use.result, [cx.emit(ops.ALLOC, PTR, [size], layouts.buffer_site(use.result))])


@_expands("pointer_realloc")
def _pointer_realloc(cx: Context, use: Use) -> Operand:
    element = use.result.element
    operands = [_scalar(cx, use), _byte_count(cx, use.arguments[0], element)]
    site = layouts.buffer_site(use.result)
    return Datum(use.result, [cx.emit(ops.REALLOC, PTR, operands, site)])


@_expands("pointer_new")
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


@_expands("pointer_get")
def _pointer_get(cx: Context, use: Use) -> Operand:
    return viewed(cx, _pointee(cx, use.receiver), use.result)


@_expands("pointer_set")
def _pointer_set(cx: Context, use: Use) -> Operand:
    assign(cx, _pointee(cx, use.receiver), use.arguments[0])
    return convert(cx, use.arguments[0], use.result)


@_expands("pointer_add")
def _pointer_add(cx: Context, use: Use) -> Operand:
    operands = [_scalar(cx, use), arithmetic.resize(cx, use.arguments[0], I64)]
    return Datum(use.result, [cx.emit(ops.INDEX, PTR, operands, Offset(use.result.element.size))])


@_expands("pointer_diff")
def _pointer_diff(cx: Context, use: Use) -> Operand:
    distance = cx.emit(ops.PTRDIFF, I64, [_scalar(cx, use), use.arguments[0].parts[0]])
    stride = const(I64, use.receiver.type.element.size or 1)
    return Datum(use.result, [cx.binary(ops.SDIV, distance, stride)])


# C


@_expands("struct_or_union_set")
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


@_expands("external_var_get")
def _external_get(cx: Context, use: Use) -> Operand:
    return external_variable(cx, use.unit, use.result)


@_expands("external_var_set")
def _external_set(cx: Context, use: Use) -> Operand:
    type = cx.types[use.unit["body"][TYPE]]
    share_with_c(cx, use.arguments[0])
    assign(cx, external_variable(cx, use.unit, type), use.arguments[0])
    return use.arguments[0]


@_expands("va_arg")
def _va_arg(cx: Context, use: Use) -> Operand:
    if len(use.result.part_types) != 1 or use.result.in_memory:
        cx.refuse(f"a variadic argument of type {use.result}")
    cx.program.uses.punned.add(use.result)
    state = storage.address_of(cx, in_place(cx, use.receiver, use.receiver.type))
    return Datum(use.result, [cx.emit(ops.VA_ARG, use.result.part_types[0], [state])])


# Atomics. These tables are indexed by the library's enums.

_ORDERINGS: Final = ("", "unordered", "monotonic", "", "acquire", "release", "acq_rel", "seq_cst")
_SHORT_ORDERINGS: Final = {"acquire_release": "acq_rel", "sequentially_consistent": "seq_cst"}
_OPERATORS: Final = ("xchg", "add", "sub", "and", "nand", "or", "xor", "max", "min", "umax", "umin")


def _choice(cx: Context, argument: Datum, names: tuple[str, ...]) -> str:
    (part,) = argument.parts
    if isinstance(part, Const) and argument.type.kind == "symbol":
        symbol: str = cx.program.export["symbols"][part.value]
        symbol = _SHORT_ORDERINGS.get(symbol, symbol)
        if symbol not in names:
            cx.refuse(f"an atomic operation with the option :{symbol}")
        return symbol
    if not isinstance(part, Const) or part.value >= len(names):
        cx.refuse("an atomic operation whose options are not constants")
    name: str = names[part.value]
    return name


def _flag(cx: Context, argument: Datum) -> bool:
    return bool(_choice(cx, argument, ("", "set")))


def _atomic_operand(cx: Context, pointer: Datum, operand: Datum) -> Value:
    parts = convert(cx, operand, pointer.type.element).parts
    if len(parts) != 1 or pointer.type.element.in_memory:
        cx.refuse(f"an atomic operation on {pointer.type.element}")
    return parts[0]


@_expands("cmpxchg")
def _cmpxchg(cx: Context, use: Use) -> Operand:
    pointer, expected, new, success, failure = use.arguments
    operands = [_atomic_operand(cx, pointer, each) for each in (expected, new)]
    attr = Atomic(_choice(cx, success, _ORDERINGS), _choice(cx, failure, _ORDERINGS))
    type = result_type([operands[0].type, I1])
    return Datum(use.result, cx.parts(cx.emit(ops.CMPXCHG, type, pointer.parts + operands, attr)))


@_expands("atomicrmw")
def _atomicrmw(cx: Context, use: Use) -> Operand:
    operator, pointer, datum, ordering, single_thread = use.arguments
    attr = Atomic(
        _choice(cx, ordering, _ORDERINGS),
        operator=_choice(cx, operator, _OPERATORS),
        single_thread=_flag(cx, single_thread),
    )
    operand = _atomic_operand(cx, pointer, datum)
    old = cx.emit(ops.ATOMICRMW, operand.type, [*pointer.parts, operand], attr)
    return Datum(use.result, [old])


@_expands("fence")
def _fence(cx: Context, use: Use) -> Operand:
    ordering, single_thread = use.arguments
    attr = Atomic(_choice(cx, ordering, _ORDERINGS), single_thread=_flag(cx, single_thread))
    cx.emit(ops.FENCE, VOID, [], attr)
    return cx.nil


def _atomic_access(cx: Context, use: Use) -> Access:
    pointer, *_, ordering, volatile = use.arguments
    size = pointer.type.element.size
    return Access(0, size, "", _flag(cx, volatile), _choice(cx, ordering, _ORDERINGS))


@_expands("load_atomic")
def _load_atomic(cx: Context, use: Use) -> Operand:
    pointer = use.arguments[0]
    type = _atomic_operand(cx, pointer, storage.zero(cx, pointer.type.element)).type
    return Datum(use.result, [cx.emit(ops.LOAD, type, [*pointer.parts], _atomic_access(cx, use))])


@_expands("store_atomic")
def _store_atomic(cx: Context, use: Use) -> Operand:
    pointer, datum = use.arguments[:2]
    operands = [*pointer.parts, _atomic_operand(cx, pointer, datum)]
    cx.emit(ops.STORE, VOID, operands, _atomic_access(cx, use))
    return cx.nil
