"""Whether a call may name its callee directly."""

from __future__ import annotations

from collections.abc import Sequence

from druse.ir.nodes import Function, Op, Value
from druse.ir.types import Type


def call_fits(call: Op, callee: Function) -> bool:
    return call.attr.fixed == fixed_count(callee) and types_fit(callee, call.args[1:], call.type)


def fixed_count(callee: Function) -> int:
    """What `Call.fixed` must be."""
    return len(callee.params) if "variadic" in callee.flags else -1


def types_fit(callee: Function, args: Sequence[Value], result: Type) -> bool:
    params = callee.params
    if result is not callee.result or len(args) < len(params):
        return False
    if len(args) > len(params) and "variadic" not in callee.flags:
        return False
    return all(args[index].type is param.type for index, param in enumerate(params))
