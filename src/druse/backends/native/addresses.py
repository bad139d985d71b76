"""Finds the parts of an address that an access may be able to add up itself."""

from __future__ import annotations

from typing import Final

from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value

LARGEST_OFFSET: Final = 1 << 30
_MOST_STEPS: Final = 6


class Address:
    """base + index * scale + offset. The base may be a symbol, or a key of `Selector.addresses`."""

    __slots__ = ("base", "index", "offset", "scale")

    def __init__(self, base: Value, offset: int) -> None:
        self.base = base
        self.index: Value | None = None
        self.scale = 1
        self.offset = offset


def match_address(s: Selector, value: Value, offset: int, scales: tuple[int, ...]) -> Address:
    """It takes an index only with one of `scales`."""
    address = Address(value, offset)
    for _ in range(_MOST_STEPS):
        op = address.base
        if not isinstance(op, Op) or (op.code is not ops.FIELD and op.code is not ops.INDEX):
            break
        # Reaching back past a loop's step would keep the old value alive beside the new one.
        is_fixed = op.code is ops.FIELD and s.is_constant(op.args[0])
        if not is_fixed and (s.inner(op) is None or s.facts[op].feeds is not None):
            break
        if not absorb(address, op, scales):
            break
    return address


def absorb(address: Address, op: Op, scales: tuple[int, ...]) -> bool:
    """Replaces the base, which is this `field` or `index`, by its operands if it can."""
    step: int = op.attr.bytes
    count = op.args[-1]
    if op.code is ops.FIELD or isinstance(count, Const):
        if op.code is ops.INDEX and isinstance(count, Const):
            step *= count.signed
        if abs(address.offset + step) > LARGEST_OFFSET:
            return False
        address.offset += step
    elif address.index is None and step in scales:
        address.index, address.scale = count, step
    else:
        return False
    address.base = op.args[0]
    return True
