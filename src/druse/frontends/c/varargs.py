"""`va_start`, `va_copy` and `va_arg`."""

from __future__ import annotations

from druse.frontends.c import places
from druse.frontends.c.abi.signatures import convention_for
from druse.frontends.c.context import NO_VALUE, Context
from druse.frontends.c.lengths import bind_lengths, is_variably_modified
from druse.frontends.c.syntax import Node
from druse.ir import ops
from druse.ir.nodes import Value
from druse.ir.types import VOID
from druse.target.machines import WASM32, X86_64


def start_list(cx: Context, call: Node, arguments: list[Node]) -> Value:
    state = _state(cx, arguments[0])
    if cx.unit.machine is WASM32:
        cx.write(state, cx.function.params[-1])
    else:
        cx.emit(ops.VA_START, VOID, [state])
    return NO_VALUE


def copy_list(cx: Context, call: Node, arguments: list[Node]) -> Value:
    size = convention_for(cx.unit.machine).list_bytes()
    cx.copy_bytes(_state(cx, arguments[0]), _state(cx, arguments[1]), size)
    return NO_VALUE


def next_argument(cx: Context, node: Node) -> Value:
    type = cx.type_of(node)
    *written, operand = node.operands
    if written and is_variably_modified(type):
        bind_lengths(cx, type, written)
    state = _state(cx, operand)
    cx.at(node)
    return convention_for(cx.unit.machine).next_argument(cx, state, type)


def _state(cx: Context, operand: Node) -> Value:
    """The address of a `va_list`, which only on x86-64 is an array that decays to it."""
    if cx.unit.machine is X86_64:
        return cx.value(operand)
    return places.address_of(cx, cx.place(operand))
