"""Turns methods, `fun`s and procs into functions, when they are first called.

A function's parameters are the parts of its receiver (or a struct's address), of its arguments
and of its captured block, then the addresses of `$~` and `$?` if it sets them, and last the
address for a result that lives in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from druse.frontends.crystal import library, storage
from druse.frontends.crystal.c_abi import CSignature
from druse.frontends.crystal.context import Context, Program
from druse.frontends.crystal.environment import Activation, Datum
from druse.frontends.crystal.export import Unit
from druse.frontends.crystal.joins import Path, open_join, run_to_join
from druse.frontends.crystal.scopes import SELF, declare
from druse.frontends.crystal.types import CrystalType
from druse.frontends.crystal.values import load
from druse.ir.attributes import Call
from druse.ir.builder import PLAIN_CALL
from druse.ir.nodes import Function, Param, Value
from druse.ir.types import PTR, VOID, Type, result_type


def result_of(program: Program, unit: Unit) -> CrystalType:
    index: int = unit["type"]
    return program.types[index] if index >= 0 else program.nil.type


def named_arguments(program: Program, unit: Unit) -> list[tuple[str, CrystalType]]:
    """A unit's parameters, its captured block last."""
    named = unit["args"] + ([unit["block_arg"]] if "block_arg" in unit else [])
    return [
        (name, program.types[index] if index >= 0 else program.nil.type) for name, index in named
    ]


def parameters(arguments: Sequence[tuple[str, CrystalType]]) -> list[Param]:
    return [Param(part, name) for name, type in arguments for part in type.part_types]


def _returned(result: CrystalType) -> Type:
    return VOID if result.in_memory else result_type(result.part_types)


def add_function(
    program: Program, name: str, unit: Unit, params: list[Param], result: CrystalType
) -> Function:
    """A function in Crystal's own convention; `params` lacks only the address of the result."""
    params = params + [Param(PTR, "result")] * result.in_memory
    return _add(program, Function(name, params, _returned(result)), unit, result)


def add_c_function(program: Program, name: str, unit: Unit, signature: CSignature) -> Function:
    function = Function(name, signature.params, signature.result)
    return _add(program, function, unit, signature.returned.type)


def _add(program: Program, function: Function, unit: Unit, result: CrystalType) -> Function:
    function.flags.update(flag for flag in unit.get("flags", ()) if flag != "raises")
    if result.kind == "noreturn":
        function.flags.add("no_return")
    function.pos = program.position(unit.get("pos", 0))
    function.source_name = unit.get("method", "->")
    return program.module.add_function(function)


def call_function(
    cx: Context, callee: Value, values: list[Value], result: CrystalType, attr: Call = PLAIN_CALL
) -> Datum:
    if result.in_memory:
        address = cx.slot(result.size, result.align)
        cx.call(callee, [*values, address], VOID, attr)
        return Datum(result, [address])
    parts = cx.call(callee, values, _returned(result), attr)
    if result.kind == "noreturn":
        cx.diverge()
    return Datum(result, parts)


def take(params: Iterator[Param], type: CrystalType) -> Datum:
    return Datum(type, [next(params) for _ in type.part_types])


def give_back(cx: Context, result: Datum) -> None:
    if result.type.in_memory:
        storage.write(cx, result, cx.function.params[-1])
        cx.ret()
    else:
        cx.ret(result.parts)


def lower_body(
    cx: Context,
    arguments: dict[str, Datum],
    result: CrystalType,
    finish: Callable[[Context, Datum], None] = give_back,
) -> None:
    """Lowers the unit that `cx` was made for, to the end of its function."""
    activation = cx.env.activation
    unit = activation.unit
    with Path(cx):
        declare(cx, unit["vars"], arguments, unit.get("captures_self", False))
        activation.exit = open_join(cx, result)
        outcome = load(cx, run_to_join(cx, activation.exit, unit["body"], Path(cx)))
        if result.kind == "noreturn":
            cx.diverge()
        finish(cx, outcome)


def method_function(program: Program, index: int, needs: Sequence[CrystalType]) -> Function:
    """For a call that is reached only if each of `needs` has an instance."""
    function: Function = program.once(index, lambda: _declare_method(program, program.units[index]))
    for definition in program.instances.demand(function, needs):
        program.define_later(*definition)
    return function


def _declare_method(program: Program, unit: Unit) -> Function:
    owner, result = program.types[unit["owner"]], result_of(program, unit)
    arguments = named_arguments(program, unit)
    params = parameters(arguments) + [Param(PTR, name) for name in unit["special"]]
    if unit["takes_self"]:
        params[:0] = [Param(PTR, SELF)] if owner.self_by_address else parameters([(SELF, owner)])
    function = add_function(program, unit["name"], unit, params, result)
    function.flags.update(library.function_flags(owner.name, unit))
    if library.watches_argument(owner.name, unit):
        program.uses.watched.update(type for _, type in arguments)

    def define() -> None:
        cx = Context(program, function, Activation(unit, owner))
        rest = iter(params)
        if unit["takes_self"]:
            cx.env.variables[SELF] = (
                storage.place_at(owner, next(rest), 0, owner.name)
                if owner.self_by_address
                else take(rest, owner)
            )
        received = {name: take(rest, type) for name, type in arguments}
        for name in unit["special"]:
            cx.env.variables[name] = storage.place_at(special_type(program, unit, name), next(rest))
        lower_body(cx, received, result)

    program.instances.offer(function, define)
    return function


def special_type(program: Program, unit: Unit, name: str) -> CrystalType:
    """The type that `unit` gives `$~` or `$?`."""
    index: int = next(variable[1] for variable in unit["vars"] if variable[0] == name)
    return program.types[index]


def declare_fun(program: Program, unit: Unit) -> None:
    """A top-level `fun`, which C can call by its name."""
    arguments, result = named_arguments(program, unit), result_of(program, unit)
    signature = CSignature(program, [type for _, type in arguments], result)
    program.uses.punned.update([type for _, type in arguments], [result])
    function = program.funs[unit["name"]] = add_c_function(program, unit["name"], unit, signature)
    function.flags.update(
        ["exported"] + ["variadic"] * unit["variadic"], library.function_flags("", unit)
    )

    def define() -> None:
        cx = Context(program, function, Activation(unit, program.types[unit["owner"]]))
        names = [name for name, _ in arguments]
        received = dict(zip(names, signature.received(cx), strict=True))
        lower_body(cx, received, result, signature.give_back)

    program.define_later(function, define)
