"""Which functions may have many frames on the stack at once."""

from __future__ import annotations

from druse.analysis.c_library import LEAVES
from druse.analysis.call_graph import CallGraph, on_cycles
from druse.ir.nodes import Function, Module
from druse.ir.ops import CALL
from druse.ir.types import VOID


def recursive_functions(module: Module) -> set[Function]:
    """Also those on a cycle through a pointer, or through code that the module does not show."""
    graph = CallGraph(module)
    unseen = Function("", [], VOID)
    callees = {
        unseen: [
            each
            for each in module.defined()
            if each in graph.address_taken or (each.is_entry and each.name != "main")
        ]
    }
    for function in module.defined():
        known = callees[function] = graph.callees[function]
        if any(map(_may_call_back, known)) or _calls_through_pointer(function):
            known.append(unseen)
    return on_cycles(callees, callees.__getitem__)


def _may_call_back(callee: Function) -> bool:
    if callee.blocks or "no_return" in callee.flags:
        return False
    return callee.name not in LEAVES and not callee.name.startswith("llvm.")


def _calls_through_pointer(function: Function) -> bool:
    return any(op.code is CALL and not isinstance(op.args[0], Function) for op in function.ops())
