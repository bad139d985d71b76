"""Operations on every lane of a `v128`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, Final

from druse.backends.interp.scalars import DECODERS, ENCODERS, fdiv, mask, signed, single
from druse.ir import ops
from druse.ir.ops import Opcode
from druse.ir.types import F32, INT_OF_BITS, Type

_OPERATORS: Final[dict[Opcode, Callable[[Any, Any], Any]]] = {
    **dict.fromkeys((ops.ADD, ops.FADD), operator.add),
    **dict.fromkeys((ops.SUB, ops.FSUB), operator.sub),
    **dict.fromkeys((ops.MUL, ops.FMUL), operator.mul),
    **dict.fromkeys((ops.LSHR, ops.ASHR), operator.rshift),
    **dict.fromkeys((ops.EQ, ops.FEQ), operator.eq),
    **dict.fromkeys((ops.NE, ops.FNE), operator.ne),
    **dict.fromkeys((ops.SLT, ops.ULT, ops.FLT), operator.lt),
    **dict.fromkeys((ops.SLE, ops.ULE, ops.FLE), operator.le),
    ops.FDIV: fdiv,
    ops.SHL: operator.lshift,
    ops.AND: operator.and_,
    ops.OR: operator.or_,
    ops.XOR: operator.xor,
}


def split_lanes(vector: int, lane: Type, is_signed: bool = False) -> list[Any]:
    data, decode = vector.to_bytes(16, "little"), DECODERS[lane]
    values = [decode(data[at : at + lane.size]) for at in range(0, 16, lane.size)]
    return [signed(value, lane.bits) for value in values] if is_signed else values


def join_lanes(values: Iterable[Any], lane: Type) -> int:
    """Wraps or rounds each to the lane's type."""
    if lane is F32:
        values = [single(value) if value == value else value for value in values]
    elif lane.is_int:
        values = [value & mask(lane) for value in values]
    return int.from_bytes(b"".join(map(ENCODERS[lane], values)), "little")


@cache
def lanes(code: Opcode, lane: Type) -> Callable[[int, int], int]:
    function, is_signed = _OPERATORS[code], code in (ops.SLT, ops.SLE, ops.ASHR)

    def apply(left: int, right: int) -> int:
        seconds = split_lanes(right, lane, is_signed)
        if code in (ops.SHL, ops.LSHR, ops.ASHR):
            seconds = [count % lane.bits for count in seconds]
        results = map(function, split_lanes(left, lane, is_signed), seconds)
        if code.result == "i1":
            return join_lanes(map(operator.neg, results), INT_OF_BITS[lane.bits])
        return join_lanes(results, lane)

    return apply


@cache
def shuffle(choices: tuple[int, ...]) -> Callable[[int, int], int]:
    choose = operator.itemgetter(*choices)
    return lambda left, right: int.from_bytes(
        choose((right << 128 | left).to_bytes(32, "little")), "little"
    )
