"""Which bits of an integer may be set."""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.nodes import Const, Op, Value
from druse.ir.types import Type

MAX_DEPTH: Final = 6
MAX_PHI_OPERANDS: Final = 4

_FOLLOWED: Final = frozenset(
    {
        *(ops.AND, ops.OR, ops.XOR, ops.ADD, ops.MUL, ops.UDIV, ops.UREM),
        *(ops.SHL, ops.LSHR, ops.ASHR, ops.ZEXT, ops.SEXT, ops.TRUNC, ops.SELECT, ops.PHI),
    }
)


def all_ones(type: Type) -> int:
    return (1 << type.bits) - 1


def sign_bit(type: Type) -> int:
    return 1 << (type.bits - 1)


def exact_log2(number: int) -> int:
    """-1 unless it is a power of two."""
    return number.bit_length() - 1 if number > 0 and not number & (number - 1) else -1


def trailing_zeros(number: int) -> int:
    return (number & -number).bit_length() - 1


def _up_to(number: int) -> int:
    return (1 << number.bit_length()) - 1


class KnownBits:
    __slots__ = ("_masks",)

    def __init__(self) -> None:
        self._masks: dict[Value, int] = {}

    def possible(self, value: Value, depth: int = MAX_DEPTH) -> int:
        """A mask outside which `value` is zero, and so also its unsigned upper bound."""
        if isinstance(value, Const):
            number: int = value.value
            return number
        mask = self._masks.get(value)
        if mask is None:
            mask = all_ones(value.type)
            if depth and isinstance(value, Op) and value.code in _FOLLOWED:
                self._masks[value] = mask  # what a cycle of phis finds
                mask &= self._derive(value, depth - 1)
                self._masks[value] = mask
        return mask

    def is_non_negative(self, value: Value) -> bool:
        return self.possible(value) < sign_bit(value.type)

    def _derive(self, op: Op, depth: int) -> int:
        code = op.code
        if code is ops.SELECT or code is ops.PHI:
            if len(op.args) > MAX_PHI_OPERANDS:
                return -1
            mask = 0
            for arg in op.args[1:] if code is ops.SELECT else op.args:
                mask |= self.possible(arg, depth)
            return mask
        left = self.possible(op.args[0], depth)
        if code is ops.ZEXT or code is ops.TRUNC:
            return left
        sign = sign_bit(op.args[0].type)
        if code is ops.SEXT:
            return left | -sign if left & sign else left
        if code is ops.SHL or code is ops.LSHR or code is ops.ASHR:
            count = op.args[1]
            if not isinstance(count, Const) or count.value >= op.type.bits:
                return -1
            shift: int = count.value
            if code is ops.SHL:
                return left << shift
            return (left | -sign if code is ops.ASHR and left & sign else left) >> shift
        right = self.possible(op.args[1], depth)
        if code is ops.AND:
            return left & right
        if code is ops.OR or code is ops.XOR or (code is ops.ADD and not left & right):
            return left | right
        if code is ops.ADD:
            return _up_to(left + right) & -(1 << trailing_zeros(left | right))
        if code is ops.MUL:
            return (
                _up_to(left * right) & -(1 << trailing_zeros(left * right)) if left * right else 0
            )
        if not right:
            return -1
        if code is ops.UREM:
            return _up_to(min(left, right - 1))
        return _up_to(left // right if isinstance(op.args[1], Const) else left)
