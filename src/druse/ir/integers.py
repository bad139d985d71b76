"""What the operations on integers give for constants."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Final

from druse.ir import ops
from druse.ir.nodes import FALSE, TRUE, Const, const
from druse.ir.ops import Opcode
from druse.ir.types import Type

_EXACT_IN_EVERY_FLOAT: Final = 1 << 24
_WRAPPING: Final[dict[Opcode, Callable[[int, int], int]]] = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.AND: operator.and_,
    ops.OR: operator.or_,
    ops.XOR: operator.xor,
}
COMPARISONS: Final[dict[Opcode, Callable[[int, int], bool]]] = {
    ops.EQ: operator.eq,
    ops.NE: operator.ne,
    ops.SLT: operator.lt,
    ops.SLE: operator.le,
    ops.ULT: operator.lt,
    ops.ULE: operator.le,
}


def calculate(code: Opcode, left: Const, right: Const) -> Const | None:
    """Arithmetic or a comparison. None where the machine may trap or give anything."""
    if code in COMPARISONS:
        if code is ops.SLT or code is ops.SLE:
            return TRUE if COMPARISONS[code](left.signed, right.signed) else FALSE
        return TRUE if COMPARISONS[code](left.value, right.value) else FALSE
    result = _exact(code, left, right)
    return None if result is None else const(left.type, result)


def exact_float(value: Const, type: Type, is_signed: bool) -> Const | None:
    """The integer as a float of that type, if it is too small for any float to round it."""
    number: int = value.signed if is_signed else value.value
    return const(type, number) if abs(number) <= _EXACT_IN_EVERY_FLOAT else None


def _exact(code: Opcode, left: Const, right: Const) -> int | None:
    a: int = left.value
    b: int = right.value
    if code in _WRAPPING:
        return _WRAPPING[code](a, b)
    bits = left.type.bits
    if code is ops.SHL or code is ops.LSHR or code is ops.ASHR:
        if b >= bits:
            return None
        return a << b if code is ops.SHL else (a if code is ops.LSHR else left.signed) >> b
    if b == 0:
        return None
    if code is ops.UDIV or code is ops.UREM:
        return a // b if code is ops.UDIV else a % b
    a, b = left.signed, right.signed
    if b == -1 and a == -(1 << (bits - 1)):
        return None
    quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    return quotient if code is ops.SDIV else a - quotient * b
