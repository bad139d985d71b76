"""Calls to `lib` functions and top-level `fun`s, and `lib` variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.frontends.crystal import library, storage
from druse.frontends.crystal.arithmetic import convert_number, resize
from druse.frontends.crystal.c_abi import CSignature
from druse.frontends.crystal.context import Context, lowers
from druse.frontends.crystal.conversions import convert
from druse.frontends.crystal.environment import Datum, Operand, Place
from druse.frontends.crystal.export import KIND, REST, Node, Unit
from druse.frontends.crystal.layouts import bytes_site
from druse.frontends.crystal.reinterpret import same_pointer_layout, uncast
from druse.frontends.crystal.scopes import current_self
from druse.frontends.crystal.sharing import expose
from druse.frontends.crystal.types import EMPTY, PROCS, CrystalType
from druse.frontends.crystal.values import in_place, load
from druse.ir import ops
from druse.ir.attributes import Site, Transfer
from druse.ir.nodes import FALSE, NULL, Function, Global, Param, Value
from druse.ir.types import F32, I8, I64, PTR, VOID

Builtin = Callable[[Context, str, list[Datum]], list[Value]]


def call_foreign(cx: Context, unit: Unit, nodes: list[Node]) -> Datum:
    name: str = unit["name"]
    defined = name in cx.program.funs
    builtin = None if defined else _BUILTINS.get(".".join(name.split(".")[:2]))
    borrows = not defined and name in library.CONTRACTS
    declared = [cx.types[index] for _, index in unit["args"]]
    arguments = [
        _argument(cx, uncast(cx, node) if builtin or borrows else node, declared[index:])
        for index, node in enumerate(nodes)
    ]
    result = cx.types[unit["type"]]
    if builtin:
        # A copy between pointers of one type, which gives nothing back, changes no value's type.
        types = {each.type for each in arguments if each.type.has_pointers}
        if len(types) > 1 or result.kind not in EMPTY:
            cx.program.uses.punned.update(types, [result])
        return Datum(result, builtin(cx, name, arguments)[: len(result.part_types)])
    if borrows and name not in library.TYPED_ARGUMENTS:
        for argument in arguments:
            if argument.type.kind == "pointer" and argument.type.element.has_pointers:
                expose(cx, argument.parts[0], may_hold_pointers=True)
    return call_with(cx, unit, arguments)


def call_with(cx: Context, unit: Unit, arguments: list[Datum]) -> Datum:
    named = len(unit["args"]) if unit["variadic"] else None
    types = [each.type for each in arguments]
    signature = CSignature(cx.program, types, cx.types[unit["type"]], named)
    kept = unit["name"] not in library.CONTRACTS and unit["name"] not in cx.program.funs
    kept = kept and unit["name"] not in cx.program.uses.borrowers
    cx.program.uses.give_to_c((each.type for each in arguments), kept)
    if unit["name"].startswith("llvm."):
        signature.follow_llvm()
    return signature.call(cx, _callee(cx, unit, signature), arguments)


def _argument(cx: Context, node: Node, declared: list[CrystalType]) -> Datum:
    """`declared` is what is left of the parameters' types."""
    if node[KIND] == "Out":
        target = node[REST]
        place = None if target[KIND] == "Underscore" else cx.evaluate(target)
        if target[KIND] == "Field":
            cx.program.uses.addressed.add(current_self(cx).type)
        if not isinstance(place, Place):
            place = storage.temporary(cx, declared[0].element)
        return Datum(declared[0], [storage.address_of(cx, place)])
    operand = cx.evaluate(node)
    if operand.type.kind == "array":
        # As in C, the callee gets the array itself and not a copy.
        return Datum(operand.type, [storage.address_of(cx, in_place(cx, operand, operand.type))])
    datum = load(cx, operand)
    if not declared:
        return _promoted(cx, datum)
    if (
        datum.type.kind in ("int", "float", "symbol")
        or {datum.type.kind, declared[0].kind} <= PROCS
    ):
        return convert(cx, datum, declared[0])
    return datum


def _promoted(cx: Context, datum: Datum) -> Datum:
    """C's default promotions, for an argument that matches `...`."""
    if datum.type.part_types == (F32,):
        return convert_number(cx, datum, cx.program.float64, checked=False)
    if datum.type.kind in ("int", "enum", "bool") and datum.type.size < 4:
        return convert_number(cx, datum, cx.program.int32, checked=False)
    return datum


def function_address(cx: Context, unit: Unit) -> Function:
    types = [cx.types[index] for _, index in unit["args"]]
    return _declared(cx, unit, CSignature(cx.program, types, cx.types[unit["type"]]))


def _declared(cx: Context, unit: Unit, signature: CSignature) -> Function:
    name: str = unit["name"]
    indexes = [unit["type"], *(index for _, index in unit["args"])]
    cx.program.uses.punned.update(cx.types[index] for index in indexes)
    if name in cx.program.funs:
        return cx.program.funs[name]

    def declare() -> Function:
        named = signature.params if signature.fixed < 0 else signature.params[: signature.fixed]
        flags = [flag for flag in unit["flags"] if flag == "returns_twice"]
        # `@[Raises]` is no guide: the library itself raises from callbacks of unmarked functions.
        calls_nothing = name.startswith("llvm.") or name in library.CONTRACTS
        flags += ["variadic"] * unit["variadic"] + ["no_unwind"] * calls_nothing
        flags += ["no_return"] * (signature.returned.type.kind == "noreturn")
        params = [Param(each.type, "", each.passing) for each in named]
        function = Function(library.REDIRECTED.get(name, name), params, signature.result, flags)
        function.contract = "borrows" if _is_pure(name) else library.CONTRACTS.get(name, "")
        return cx.program.module.add_function(function)

    function: Function = cx.program.once(("external", name), declare)
    return function


def _is_pure(name: str) -> bool:
    return name.startswith("llvm.") and not name.startswith("llvm.va_")


def _callee(cx: Context, unit: Unit, signature: CSignature) -> Value:
    function = _declared(cx, unit, signature)
    named = signature.params if signature.fixed < 0 else signature.params[: signature.fixed]
    if (
        [param.type for param in function.params] == [param.type for param in named]
        and function.result is signature.result
        and ("variadic" in function.flags) == unit["variadic"]
    ):
        return function

    # Two libs declare one symbol differently, which only an indirect call can express.
    def make_pointer() -> Global:
        pointer = Global(f"~{function.name}:address", 8, 8)
        pointer.contents = [(0, function)]
        return cx.program.module.add_global(pointer)

    return cx.load(PTR, cx.program.once(("address", function), make_pointer))


def external_variable(cx: Context, unit: Unit, type: CrystalType) -> Place:
    def declare() -> Global:
        flags = ["external"] + ["thread_local"] * unit["thread_local"]
        return cx.program.module.add_global(Global(unit["name"], type.size, type.align, flags))

    cx.program.uses.give_to_c([type], kept=True)
    variable = cx.program.once(("external variable", unit["name"]), declare)
    return Place(type, type, variable, 0, "", type.kind == "proc")


@lowers("PointerOfExternal")
def _pointer_of_external(cx: Context, node: Node, needed: bool) -> Operand:
    type = cx.type_of(node)
    cx.program.uses.interior.add(type)
    return Datum(type, [external_variable(cx, cx.program.units[node[REST]], type.element).address])


# Functions that the IR has operations for.


def _buffer_name(cx: Context) -> str:
    """Names raw memory after the type whose method asked for it."""
    activation = cx.env.activation
    while activation.caller and library.wraps_allocator(activation.self_type.name, activation.unit):
        activation = activation.caller
    owner = activation.self_type.name.removesuffix(".class")
    return "String" if owner in ("String", "String::Builder") else f"{owner} buffer"


def _destined(cx: Context, site: Site) -> Site:
    string = cx.program.string_type
    return site._replace(becomes=string.id) if site.type == string.name else site


def _allocate(cx: Context, name: str, arguments: list[Datum]) -> list[Value]:
    site = Site(_buffer_name(cx)) if name == "GC_malloc" else bytes_site(_buffer_name(cx))
    return [cx.emit(ops.ALLOC, PTR, [resize(cx, arguments[0], I64)], _destined(cx, site))]


def _reallocate(cx: Context, name: str, arguments: list[Datum]) -> list[Value]:
    operands = [_address(arguments[0]), resize(cx, arguments[1], I64)]
    return [cx.emit(ops.REALLOC, PTR, operands, _destined(cx, Site(_buffer_name(cx))))]


def _free(cx: Context, name: str, arguments: list[Datum]) -> list[Value]:
    cx.emit(ops.FREE, VOID, [_address(arguments[0])])
    return []


def _address(pointer: Datum) -> Value:
    return pointer.parts[0] if pointer.parts else NULL


def _is_volatile(arguments: list[Datum]) -> bool:
    return len(arguments) > 3 and arguments[-1].parts[0] is not FALSE


def _copy(cx: Context, name: str, arguments: list[Datum]) -> list[Value]:
    target, source = _address(arguments[0]), _address(arguments[1])
    held = [each.type.element for each in arguments[:2] if each.type.kind == "pointer"]
    pointers = len(held) < 2 or any(type.has_pointers for type in held)
    typed = [type for type in held if type.kind != "void"]
    if pointers and (
        not all(type.has_pointers for type in typed)
        or (len(typed) == 2 and not same_pointer_layout(*typed))
    ):
        expose(cx, target, arguments[0].type.addresses_pointers)
        expose(cx, source, arguments[1].type.addresses_pointers)
    label = arguments[1].type.name
    transfer = Transfer(1, "move" in name, pointers, label, _is_volatile(arguments))
    cx.emit(ops.COPY, VOID, [target, source, resize(cx, arguments[2], I64)], transfer)
    return [target]


def _fill(cx: Context, name: str, arguments: list[Datum]) -> list[Value]:
    target = _address(arguments[0])
    operands = [target, resize(cx, arguments[1], I8), resize(cx, arguments[2], I64)]
    transfer = Transfer(
        pointers=arguments[0].type.addresses_pointers, volatile=_is_volatile(arguments)
    )
    cx.emit(ops.FILL, VOID, operands, transfer)
    return [target]


_BUILTINS: Final[dict[str, Builtin]] = {
    "GC_malloc": _allocate,
    "GC_malloc_atomic": _allocate,
    "GC_realloc": _reallocate,
    "GC_free": _free,
    "llvm.memcpy": _copy,
    "llvm.memmove": _copy,
    "llvm.memset": _fill,
    "memcpy": _copy,
    "memmove": _copy,
    "memset": _fill,
}
