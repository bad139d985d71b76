"""Calls, parameters, returns and variable arguments."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from druse.backends.c import intrinsics
from druse.backends.c.names import is_memory_function
from druse.backends.c.signatures import (
    TWO_LONG_DOUBLES,
    Signature,
    block_size,
    carrier,
    is_carried_signed,
    is_narrow,
    parameter_list,
    record,
    signature_of,
)
from druse.backends.c.values import narrowed
from druse.backends.c.writer import Place, Writer
from druse.ir import ops
from druse.ir.nodes import Function, Op, Value
from druse.ir.ops import Opcode
from druse.ir.types import F32, I32, VOID
from druse.target.calls import is_intrinsic, passing_of

_COMPLEX: Final = "union druse_complex"


def _complex(writer: Writer) -> str:
    members = "long double parts[2]; long double _Complex whole;"
    return writer.prelude.add(_COMPLEX, f"{_COMPLEX} {{ {members} }};")


def receive(writer: Writer) -> None:
    signature, is_naked = writer.signature, "naked" in writer.function.flags
    for index, param in enumerate(writer.function.params):
        how = signature.passing[index]
        name = writer.fresh("p")
        if signature.returns_block and not index:
            writer.declarations.append(f"{signature.result} {name};")
        else:
            writer.parameters.append(name)
        if is_naked:
            continue
        writer.unread[name] = None
        if how.startswith("byval:") or (signature.returns_block and not index):
            writer.variables[param] = name
            writer.places[param] = Place(param, 0, block_size(how))
        elif param in writer.used or (signature.returns_address and not index):
            writer.read(name)
            is_exact = not param.type.is_int
            writer.define(param, name if is_exact else narrowed(writer.prelude, param.type, name))


def _passed(writer: Writer, value: Value, how: str = "") -> str:
    is_signed = is_carried_signed(value.type) or how == "sext"
    return writer.signed(value) if is_signed else writer.value(value)


def _return(writer: Writer, op: Op) -> None:
    function, signature = writer.function, writer.signature
    parts = ", ".join([writer.value(each) for each in op.args]) if op.args[1:] else ""
    if signature.returns_block:
        writer.emit(f"return {writer.read(writer.variables[function.params[0]])};")
    elif signature.returns_address:
        writer.emit(f"return {writer.value(function.params[0])};")
    elif function.result is TWO_LONG_DOUBLES:
        writer.emit(f"return ({_complex(writer)}){{{{{parts}}}}}.whole;")
    elif parts:
        writer.emit(f"return ({signature.result}){{{parts}}};")
    else:
        writer.emit(f"return {_passed(writer, op.args[0])};" if op.args else "return;")


def _callee(writer: Writer, callee: Value, called: Signature, fixed: int, setup: list[str]) -> str:
    """`fixed` counts the named parameters of a variadic call, and is negative for any other."""
    if isinstance(callee, Function) and not is_memory_function(callee):
        declared = signature_of(writer.prelude, callee)
        is_variadic = "variadic" in callee.flags
        given = called.params[: len(declared.params)] if is_variadic else called.params
        if (given, called.result) == (declared.params, declared.result) and (
            given or not called.params
        ):
            return writer.names.of(callee)
    named = called.params if fixed < 0 else called.params[: max(fixed - called.returns_block, 1)]
    params = parameter_list(named, fixed >= 0)
    cast = f"({called.result} (*)({params})){writer.value(callee)}"
    if not writer.is_constant(callee):
        return f"({cast})"
    # A compiler that saw a function called as another type could take the call for unreachable.
    pointer = writer.fresh("t")
    setup.append(f"{called.result} (*volatile {pointer})({params}) = {cast};")
    return pointer


def _call(writer: Writer, op: Op) -> None:
    callee, *args = op.args
    fixed = op.attr.fixed
    if isinstance(callee, Function):
        if is_intrinsic(callee):
            intrinsics.translate(writer, op, callee.name)
            return
        if "variadic" in callee.flags and callee.params:
            fixed = len(callee.params)
    if op.attr.tail:
        raise writer.refusal(op, "a call that must be a tail call")
    prelude = writer.prelude
    called = Signature(prelude, op.type, [arg.type for arg in args], passing_of(op), op.pos)
    setup: list[str] = []
    target = _callee(writer, callee, called, fixed, setup)
    if isinstance(callee, Function) and not setup and "variadic" not in callee.flags:
        fixed = -1
    arguments = []
    for index, type in enumerate(called.params, called.returns_block):
        arg, how = args[index], called.passing[index]
        if how.startswith("byval:"):
            copy, size = writer.fresh("t"), block_size(how)
            source = writer.pointer(arg, 0, size)
            setup.append(f"{type} {copy}; {prelude.need('memcpy')}(&{copy}, {source}, {size});")
            arguments.append(copy)
        elif arg.type is F32 and index >= max(fixed, 1) and fixed >= 0:  # or C would widen it
            arguments.append(f"({record(prelude, [F32])}){{{writer.value(arg)}}}")
        else:
            arguments.append(_passed(writer, arg, how))
    statements = [*setup, *_taking_result(writer, op, called, f"{target}({', '.join(arguments)})")]
    writer.emit(f"{{ {' '.join(statements)} }}" if statements[1:] else statements[0])


def _taking_result(writer: Writer, op: Op, called: Signature, call: str) -> list[str]:
    if called.returns_block:
        held, size = writer.fresh("t"), block_size(called.passing[0])
        copy = f"{writer.prelude.need('memcpy')}({writer.pointer(op.args[1])}, &{held}, {size});"
        return [f"{called.result} {held} = {call};", copy]
    if op.type is VOID or op not in writer.used:
        return [f"{'(void)' * (called.result != 'void')}{call};"]
    if not op.type.fields:
        value = narrowed(writer.prelude, op.type, call) if op.type.is_int else call
        return [f"{writer.variable(op)} = {value};"]
    held, parts = writer.fresh("t"), writer.define_parts(op)
    if op.type is TWO_LONG_DOUBLES:
        copies = [f"{part} = {held}.parts[{index}];" for index, part in enumerate(parts)]
        return [f"{_complex(writer)} {held} = {{.whole = {call}}};", *copies]
    copies = [f"{part} = {held}.part{index};" for index, part in enumerate(parts)]
    return [f"{called.result} {held} = {call};", *copies]


def call_handler(writer: Writer, condition: str, handler: Value) -> None:
    setup: list[str] = []
    called = Signature(writer.prelude, VOID, [], [], writer.function.pos)
    call = f"{_callee(writer, handler, called, -1, setup)}();"
    trap = writer.prelude.need("DRUSE_TRAP")
    writer.emit(f"if ({condition}) {{ {' '.join([*setup, call])} {trap}; }}")


def _list_at(writer: Writer, address: Value) -> str:
    writer.prelude.need("stdarg")
    return f"*(va_list *){writer.opaque(address)}"


def _start_arguments(writer: Writer, op: Op) -> None:
    if not writer.parameters:
        raise writer.refusal(op, "variable arguments with no named one before them")
    writer.emit(f"va_start({_list_at(writer, op.args[0])}, {writer.parameters[-1]});")


def _next_argument(writer: Writer, op: Op) -> None:
    prelude, state = writer.prelude, _list_at(writer, op.args[0])
    if op.type is F32:
        writer.define(op, f"va_arg({state}, {record(prelude, [F32])}).part0")
        return
    value = f"va_arg({state}, {carrier(prelude, I32 if is_narrow(op.type) else op.type)})"
    writer.define(op, narrowed(prelude, op.type, value) if op.type.is_int else value)


TRANSLATORS: Final[dict[Opcode, Callable[[Writer, Op], None]]] = {
    ops.CALL: _call,
    ops.RET: _return,
    ops.VA_START: _start_arguments,
    ops.VA_ARG: _next_argument,
}
