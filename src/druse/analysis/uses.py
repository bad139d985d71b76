"""Which operations use each value."""

from __future__ import annotations

from druse.ir.nodes import Function, Op, Value

Uses = dict[Value, list[tuple[Op, int]]]  # each user, with the value's place among its operands


def uses_in(function: Function) -> Uses:
    uses: Uses = {}
    for op in function.ops():
        for place, value in enumerate(op.args):
            uses.setdefault(value, []).append((op, place))
    return uses
