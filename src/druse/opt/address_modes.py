"""Leaves each address as base + index * scale + offset, which a machine computes for nothing.

Constants move out of `field` and `index` into the offsets of loads and stores, and factors move
from an index into its scale. No address is computed twice for that.
"""

from __future__ import annotations

from typing import Final

from druse.ir import ops
from druse.ir.attributes import Offset
from druse.ir.nodes import Const, Function, Op, Value
from druse.ir.ops import FIELD, INDEX, LOAD, PHI, STORE
from druse.opt.latency import ADDRESS_SCALES
from druse.opt.prune import prune_blocks

# No object lies this close to address 0, so base + index * scale does not wrap without its offset.
LARGEST_SHIFT: Final = 1 << 16
LARGEST_OFFSET: Final = (1 << 31) - 1
LARGEST_SCALE: Final = 1 << 16
LONGEST_STEP: Final = 16
MOST_STEPS: Final = 4


def fold_address_modes(function: Function) -> int:
    if not any(op.code is INDEX or op.code is FIELD for op in function.ops()):
        return 0
    changes = prune_blocks(function)
    body = list(function.ops())
    folder = _Folder(body)
    for op in body:
        code = op.code
        if code is INDEX:
            changes += folder.fold_index(op)
        elif code is FIELD or code is LOAD or code is STORE:
            changes += folder.fold_offset(op)
    return changes


class _Folder:
    """An `index` that only accesses depend on may fall short, by the bytes in `shortfalls`."""

    def __init__(self, body: list[Op]) -> None:
        self.shortfalls: dict[Value, int] = {}
        self.carried: set[Value] = set()  # by phis
        self.exact: set[Value] = set()  # addresses that are used as values
        for op in body:
            if op.code is PHI:
                self.carried.update(op.args)
        self.exact.update(self.carried)
        for op in reversed(body):
            code = op.code
            if code is FIELD or code is INDEX:
                if op in self.exact:
                    self.exact.add(op.args[0])
            elif code is STORE:
                self.exact.add(op.args[1])
            elif code is not LOAD:
                self.exact.update(op.args)

    def fold_offset(self, op: Op) -> int:
        own: int = op.attr.bytes if op.code is FIELD else op.attr.offset
        base, offset = self._split(op.args[0], own, LARGEST_OFFSET)
        if base is op.args[0] and offset == own:
            return 0
        op.args = [base, *op.args[1:]]
        op.attr = Offset(offset) if op.code is FIELD else op.attr._replace(offset=offset)
        return 1

    def fold_index(self, op: Op) -> int:
        base, count = op.args
        scale: int = op.attr.bytes
        if isinstance(count, Const) and abs(count.signed * scale) <= LARGEST_OFFSET:
            op.code, op.args, op.attr = FIELD, [base], Offset(count.signed * scale)
            self.fold_offset(op)
            return 1
        may_shift = op not in self.exact
        shift = 0
        if may_shift:
            base, shift = self._split(base, 0, LARGEST_SHIFT)
        for _ in range(MOST_STEPS):
            inner, addend, factor = _step(count)
            if addend:
                # Reaching back past a loop's increment would keep the old value alive beside it.
                if not may_shift or count in self.carried:
                    break
                if abs(shift + addend * scale) > LARGEST_SHIFT:
                    break
                shift += addend * scale
            elif factor != 1 and _is_better_scale(scale, factor) and _is_modest(inner):
                scale *= factor
            else:
                break
            count = inner
        if shift:
            self.shortfalls[op] = shift
        if base is op.args[0] and count is op.args[1]:
            return 0
        op.args, op.attr = [base, count], Offset(scale)
        return 1

    def _split(self, address: Value, offset: int, limit: int) -> tuple[Value, int]:
        """`address` + `offset`, from an earlier base if it can. A `field` has no shortfall."""
        if isinstance(address, Op) and address.code is FIELD:
            base = address.args[0]
            if abs(offset + address.attr.bytes) <= limit and not isinstance(base, Function):
                return base, offset + address.attr.bytes
        return address, offset + self.shortfalls.get(address, 0)


def _step(count: Value) -> tuple[Value, int, int]:
    """`count` as an inner value, what is added to that, and what it is multiplied by."""
    if isinstance(count, Op) and len(count.args) == 2:
        code = count.code
        inner, number = count.args
        if isinstance(inner, Const) and (code is ops.ADD or code is ops.MUL):
            inner, number = number, inner
        if isinstance(number, Const):
            if code is ops.ADD or code is ops.SUB:
                return inner, number.signed if code is ops.ADD else -number.signed, 1
            if code is ops.MUL:
                return inner, 0, number.signed
            if code is ops.SHL and number.value < 32:
                return inner, 0, 1 << number.value
    return count, 0, 1


def _is_better_scale(scale: int, factor: int) -> bool:
    product = scale * factor
    if product in ADDRESS_SCALES:
        return True
    return scale not in ADDRESS_SCALES and 0 < product <= LARGEST_SCALE


def _is_modest(count: Value, steps: int = MOST_STEPS) -> bool:
    """Whether scaling it cannot wrap, which a multiplication may do and an `index` may not."""
    if isinstance(count, Const):
        return abs(count.signed) <= LARGEST_OFFSET
    if not steps or not isinstance(count, Op):
        return False
    code, args = count.code, count.args
    if code is ops.ADD or code is ops.SUB:
        return all(_is_modest(arg, steps - 1) for arg in args)
    if code is PHI:  # a counter with a short step never gets that far
        return len(args) == 2 and all(
            (_step(arg)[0] is count and 0 < abs(_step(arg)[1]) <= LONGEST_STEP)
            or _is_modest(arg, steps - 1)
            for arg in args
        )
    if code is ops.AND or code is ops.UREM:
        return isinstance(args[1], Const) and args[1].value <= LARGEST_OFFSET
    if code is ops.LSHR or code is ops.ASHR:
        return isinstance(args[1], Const) and 32 <= args[1].value < 64
    return code is ops.SEXT or code is ops.ZEXT
