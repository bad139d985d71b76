"""What runs around the program: wasi-libc's way into `main`, constructors and destructors."""

from __future__ import annotations

import re
from typing import Final

from druse.backends.wasm.refusals import file_refusal
from druse.backends.wasm.symbols import library, linked_as
from druse.ir.builder import Builder
from druse.ir.nodes import NULL, Function, Global, Module, Param, Symbol, Value
from druse.ir.types import I32, PTR, VOID, Type
from druse.target.startup import ARRAY_SECTION

_RUNTIME_ROUTINE: Final = re.compile(r"__[a-z]+[sdt][ifc]\d?")  # such as __umodti3
_BEFORE_ALL: Final = 100  # of the program's own; wasi-libc sets itself up at lower priorities
_UNRANKED: Final = 65535


def add_entry(module: Module, main: Function) -> None:
    """wasi-libc calls one of two names, each with one signature."""
    name, params = ("__main_argc_argv", [I32, PTR]) if main.params else ("__main_void", [])
    if linked_as(module, name) is not None:
        return
    builder = _new_function(module, name, params, I32)
    builder.function.flags.update({"exported", "hidden"}, main.flags & {"weak"})
    args: list[Value] = [*builder.function.params]
    if len(main.params) > 2:
        environ = linked_as(module, "environ") or module.add_global(
            Global("environ", 4, 4, ["external"])
        )
        args.append(builder.load(PTR, environ))
    builder.ret(builder.call(main, args, I32))


def supply_stack_guard(module: Module) -> None:
    """Debian's compiler-rt checks a stack guard, which its wasi-libc does not define."""
    if not any(map(_RUNTIME_ROUTINE.fullmatch, module.functions)):
        return
    flags = ["exported", "hidden", "weak"]
    if linked_as(module, "__stack_chk_guard") is None:
        module.add_global(Global("__stack_chk_guard", 4, 4, flags))
    if linked_as(module, "__stack_chk_fail") is None:
        builder = _new_function(module, "__stack_chk_fail", [], VOID)
        builder.function.flags.update(flags)
        builder.unreachable()


def take_initialisers(module: Module) -> list[tuple[int, Function]]:
    """Removes ELF's arrays of constructors and destructors. Gives what to run, by priority."""
    constructors: list[tuple[int, Function]] = []
    registrations: list[tuple[int, Function]] = []
    for variable in list(module.globals.values()):
        found = ARRAY_SECTION.fullmatch(variable.section)
        if found is None:
            continue
        priority = _BEFORE_ALL if found[1] == "preinit" else int(found[2] or _UNRANKED)
        variable.section = ""
        variable.flags.discard("used")
        for _, item in variable.contents:
            if isinstance(item, Function) and found[1] == "fini":
                registrations.append((priority, _registration(module, item)))
            elif isinstance(item, Function):
                constructors.append((priority, _caller(module, item, "start", [])))
            elif isinstance(item, Symbol):
                raise file_refusal(module, f"the variable '{item.name}' as a constructor")
    # What a constructor gives to `atexit` runs before the destructors.
    return registrations + constructors


def _registration(module: Module, destructor: Function) -> Function:
    at_exit = library(module, "__cxa_atexit", [PTR, PTR, PTR], I32)
    caller = _caller(module, destructor, "finish", [PTR])
    builder = _new_function(module, f"{destructor.name}.register", [], VOID)
    builder.call(at_exit, [caller, NULL, NULL], I32)
    builder.ret()
    return builder.function


def _caller(module: Module, function: Function, purpose: str, params: list[Type]) -> Function:
    """Calls `function`, whatever its signature is."""
    builder = _new_function(module, f"{function.name}.{purpose}", params, VOID)
    builder.call(function, [], VOID)
    builder.ret()
    return builder.function


def _new_function(module: Module, name: str, params: list[Type], result: Type) -> Builder:
    return Builder(module.add_function(Function(name, [Param(each) for each in params], result)))
