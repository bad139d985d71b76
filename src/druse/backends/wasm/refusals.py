"""What WebAssembly cannot express."""

from __future__ import annotations

from typing import Final

from druse.errors import UserError
from druse.ir import ops
from druse.ir.attributes import Access, Site
from druse.ir.nodes import Const, Function, Module, Op, Position
from druse.ir.types import F80, parts_of

_OPERATIONS: Final = {
    ops.LANDING: "unwinding",
    ops.VA_START: "variable arguments that the front end has not lowered",
    ops.VA_ARG: "variable arguments that the front end has not lowered",
    **{code: f"'{code.name}'" for code in ops.BY_NAME.values() if code.name.endswith(".checked")},
    ops.GUARD: "'guard'",
    ops.FREE: "the garbage collector",
}
_FAMILIES: Final = {
    "rc": "reference counts",
    "region": "arenas",
    "profile": "profile counters",
}
# Functions that no library could define, unless the program has its own.
_FUNCTIONS: Final = {
    **dict.fromkeys(("pthread_create", "thrd_create"), "threads"),
    **dict.fromkeys(("fork", "vfork"), "processes"),
    **dict.fromkeys(("getcontext", "makecontext", "setcontext", "swapcontext"), "switching stacks"),
    **dict.fromkeys(("llvm.returnaddress", "llvm.addressofreturnaddress"), "return addresses"),
}


def refusal(position: Position, what: str) -> UserError:
    if position.file:
        return UserError(f"{position}: error: Druse does not support {what} in WebAssembly")
    return UserError(f"Error: Druse does not support {what} in WebAssembly")


def file_refusal(module: Module, what: str) -> UserError:
    """For what the IR keeps no position of."""
    start = f"{module.source}: error" if module.source else "Error"
    return UserError(f"{start}: Druse does not support {what} in WebAssembly")


def refusal_at(function: Function, op: Op, what: str) -> UserError:
    return refusal(op.pos if op.pos.file else function.pos, what)


def check_function(function: Function) -> None:
    if "naked" in function.flags:
        raise refusal(function.pos, "naked functions")
    if F80 in parts_of(function.result) or any(param.type is F80 for param in function.params):
        raise refusal(function.pos, "80-bit floats")
    for op in function.ops():
        if what := _unsupported(op):
            raise refusal_at(function, op, what)


def _unsupported(op: Op) -> str:
    code = op.code
    if code is ops.CALL and isinstance(callee := op.args[0], Function) and not callee.blocks:
        if callee.name in _FUNCTIONS:
            name = "" if callee.name.startswith("llvm.") else f" ('{callee.name}')"
            return _FUNCTIONS[callee.name] + name
        if callee.name.startswith("llvm.frameaddress"):
            level = op.args[1]
            return "" if isinstance(level, Const) and not level.value else "callers' frames"
        has_prototype = any(not each.passing.startswith("sret") for each in callee.params)
        if "variadic" in callee.flags and has_prototype:
            return _OPERATIONS[ops.VA_START]
    if op.type is F80 or any(arg.type is F80 for arg in op.args):
        return "80-bit floats"
    if code.attribute is Access and op.attr.segment:
        return f"the segment '{op.attr.segment}'"
    if code.attribute is Site:
        return _OPERATIONS[ops.FREE]
    return _OPERATIONS.get(code) or _FAMILIES.get(code.name.partition(".")[0], "")
