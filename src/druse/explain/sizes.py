"""The size of an allocation, where the calls on an object's route give it as constants."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Final

from druse.explain.routes import Route
from druse.ir.nodes import Const, Function, Op, Param, Value
from druse.ir.ops import CALL
from druse.opt.fold_values import CHECKED, VALUE_RULES, checked_result

_MOST_STEPS: Final = 8  # from a constant to the size


def size_along(route: Route) -> int | None:
    allocation = route[0].node.origin
    assert allocation is not None
    calls = [
        (inner.owner, outer.node.origin)
        for inner, outer in pairwise(route)
        if outer.node is not inner.node and outer.node.origin is not None
    ]
    size = _value_of(allocation.args[-1], calls, _MOST_STEPS)
    return size.value if isinstance(size, Const) else None


def _value_of(value: Value, calls: Sequence[tuple[Function, Op]], steps: int) -> Value:
    """`calls` has each function with the call that entered it, innermost first."""
    if isinstance(value, Param) and calls:
        function, call = calls[0]
        if call.code is CALL and call.args[0] is function:
            return _value_of(call.args[1 + function.params.index(value)], calls[1:], steps)
    elif isinstance(value, Op) and steps:
        rule = checked_result if value.code in CHECKED else VALUE_RULES.get(value.code)
        if rule is not None:
            args = [_value_of(each, calls, steps - 1) for each in value.args]
            result = rule(Op(value.code, value.type, args, value.attr))
            return result if isinstance(result, Const) else value
    return value
