"""What the patterns of every target look for in an operand."""

from __future__ import annotations

from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import TRUE, Const, Value
from druse.ir.types import I1, PTR, Type


def is_general(type: Type) -> bool:
    return type.is_int or type is PTR


def number_of(value: Value) -> int | None:
    """Of an integer constant: signed, but for an i1."""
    if not isinstance(value, Const) or not is_general(value.type):
        return None
    number: int = value.value if value.type is I1 else value.signed
    return number


def without_negation(s: Selector, truth: Value) -> tuple[Value, bool]:
    """What a condition tests, and whether it is the opposite of that."""
    op = s.inner(truth)
    if op is not None and op.code is ops.XOR and op.args[1] is TRUE:
        return op.args[0], True
    return truth, False


def without_mask(s: Selector, count: Value, bits: int) -> Value:
    """A shift's count, less the masking that an instruction of so many bits does itself."""
    op = s.inner(count)
    if op is not None and op.code is ops.AND and number_of(op.args[1]) == bits - 1:
        return op.args[0]
    return count
