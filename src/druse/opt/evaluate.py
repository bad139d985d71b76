"""Computes floating-point operations and pure builtins on constants, exactly or not at all.

No NaN is made, since a Const may not keep its payload, and long floats are left to the machine.
"""

from __future__ import annotations

import math
import operator
import struct
from collections.abc import Callable
from typing import Final

from druse.analysis.bounds import fits
from druse.ir import ops
from druse.ir.nodes import Const, Function, Op, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import F32, F64, I1, LONG_FLOATS, Type

_ARITHMETIC: Final[dict[Opcode, Callable[[float, float], float]]] = {
    ops.FADD: operator.add,
    ops.FSUB: operator.sub,
    ops.FMUL: operator.mul,
    ops.FDIV: operator.truediv,
}
_COMPARISONS: Final[dict[Opcode, Callable[[float, float], bool]]] = {
    ops.FEQ: operator.eq,
    ops.FNE: operator.ne,
    ops.FLT: operator.lt,
    ops.FLE: operator.le,
}
_OVERFLOWING: Final[dict[str, Callable[[int, int], int]]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
}
_EXACT_IN_A_DOUBLE: Final = 1 << 53
_ROUNDS_TO_F32_INFINITY: Final = float((1 << 128) - (1 << 103))


def float_value(constant: Const) -> float:
    number: float = constant.value
    return _to_single(number) if constant.type is F32 else number


def _to_single(number: float) -> float:
    if abs(number) >= _ROUNDS_TO_F32_INFINITY:
        return math.copysign(math.inf, number)
    single: float = struct.unpack("<f", struct.pack("<f", number))[0]
    return single


def _float(type: Type, number: float) -> Const | None:
    if math.isnan(number):
        return None
    return const(type, _to_single(number) if type is F32 else number)


def _arithmetic(op: Op, args: list[Const]) -> Const | None:
    """A double has more than twice the digits of a single, so rounding twice does no harm."""
    left, right = float_value(args[0]), float_value(args[1])
    if op.type in LONG_FLOATS or (op.code is ops.FDIV and right == 0):
        return None
    return _float(op.type, _ARITHMETIC[op.code](left, right))


def _comparison(op: Op, args: list[Const]) -> Const | None:
    return const(I1, _COMPARISONS[op.code](float_value(args[0]), float_value(args[1])))


def _negation(op: Op, args: list[Const]) -> Const | None:
    return _float(op.type, -float_value(args[0]))


def _resize(op: Op, args: list[Const]) -> Const | None:
    return _float(op.type, float_value(args[0]))


def _from_integer(op: Op, args: list[Const]) -> Const | None:
    number: int = args[0].signed if op.code is ops.SITOFP else args[0].value
    if abs(number) > _EXACT_IN_A_DOUBLE and op.type is not F64:
        return None
    return _float(op.type, float(number))


def _to_integer(op: Op, args: list[Const]) -> Const | None:
    number = float_value(args[0])
    if not math.isfinite(number):
        return None
    whole = int(number)
    return const(op.type, whole) if fits(whole, op.type, op.code is ops.FPTOSI) else None


def _float_bits(op: Op, args: list[Const]) -> Const | None:
    source = args[0].type
    if (source is not F32 and source is not F64) or not op.type.is_int:
        return None
    number = float_value(args[0])
    if math.isnan(number):
        return None
    data = struct.pack("<f" if source is F32 else "<d", number)
    return const(op.type, int.from_bytes(data, "little"))


def _builtin_name(call: Op) -> list[str]:
    """The words of an `llvm.*` callee's name, after the first."""
    callee = call.args[0]
    if not isinstance(callee, Function) or callee.blocks or call.targets or call.attr.tail:
        return []
    return callee.name.split(".")[1:] if callee.name.startswith("llvm.") else []


def _integer_builtin(name: str, type: Type, args: list[Const]) -> int | None:
    first: int = args[0].value
    bits = type.bits
    if name == "ctpop":
        return first.bit_count()
    if name == "ctlz":
        return bits - first.bit_length()
    if name == "cttz":
        return (first & -first).bit_length() - 1 if first else bits
    if name == "bswap":
        return int.from_bytes(first.to_bytes(type.size, "little"), "big")
    if name == "bitreverse":
        return int(bin(first)[2:].zfill(bits)[::-1], 2)
    if name == "abs":
        return abs(args[0].signed)
    if name in ("smin", "smax", "umin", "umax"):
        numbers: list[int] = [arg.signed if name[0] == "s" else arg.value for arg in args]
        return min(numbers) if name.endswith("min") else max(numbers)
    if name in ("fshl", "fshr") and len(args) == 3:
        both: int = first << bits | args[1].value
        count: int = args[2].value % bits
        return both >> (bits - count if name == "fshl" else count)
    return None


def _float_builtin(name: str, type: Type, args: list[Const]) -> Const | None:
    first = float_value(args[0])
    if not all(math.isfinite(float_value(arg)) for arg in args):
        return None
    if name == "fabs":
        return _float(type, abs(first))
    if name == "copysign":
        return _float(type, math.copysign(first, float_value(args[-1])))
    if name == "sqrt" and first >= 0 and type not in LONG_FLOATS:
        return _float(type, math.sqrt(first))
    if name in ("floor", "ceil", "trunc"):
        upwards = name == "ceil" or (name == "trunc" and first < 0)
        whole = math.ceil(first) if upwards else math.floor(first)
        return _float(type, math.copysign(float(whole), first))
    return None


def _constants(values: list[Value]) -> list[Const] | None:
    found = [value for value in values if isinstance(value, Const)]
    return found if found and len(found) == len(values) else None


def _call(op: Op) -> Const | None:
    words = _builtin_name(op)
    args = _constants(op.args[1:]) if len(words) == 2 else None
    if args is None or args[0].type is not op.type:
        return None
    if op.type.is_float:
        return _float_builtin(words[0], op.type, args)
    number = _integer_builtin(words[0], op.type, args) if op.type.is_int else None
    return None if number is None else const(op.type, number)


def _overflow_part(op: Op) -> Const | None:
    call = op.args[0]
    if not isinstance(call, Op) or call.code is not ops.CALL:
        return None
    words = _builtin_name(call)
    args = _constants(call.args[1:]) if words[1:3] == ["with", "overflow"] else None
    if args is None or len(args) != 2 or not args[0].type.is_int:
        return None
    calculate = _OVERFLOWING.get(words[0][1:])
    if calculate is None:
        return None
    signed = words[0][0] == "s"
    left, right = args
    exact = calculate(left.signed, right.signed) if signed else calculate(left.value, right.value)
    return const(op.type, not fits(exact, left.type, signed) if op.attr.index else exact)


_ON_CONSTANTS: Final[dict[Opcode, Callable[[Op, list[Const]], Const | None]]] = {
    **dict.fromkeys(_ARITHMETIC, _arithmetic),
    **dict.fromkeys(_COMPARISONS, _comparison),
    **dict.fromkeys((ops.FPEXT, ops.FPTRUNC), _resize),
    **dict.fromkeys((ops.SITOFP, ops.UITOFP), _from_integer),
    **dict.fromkeys((ops.FPTOSI, ops.FPTOUI), _to_integer),
    ops.FNEG: _negation,
    ops.BITCAST: _float_bits,
}
EVALUATED: Final = frozenset({*_ON_CONSTANTS, ops.CALL, ops.EXTRACT})


def evaluate(op: Op) -> Const | None:
    """For the operations in `EVALUATED`. It adds to what `VALUE_RULES` can do."""
    if op.code is ops.CALL:
        return _call(op)
    if op.code is ops.EXTRACT:
        return _overflow_part(op)
    args = _constants(op.args) if isinstance(op.args[0], Const) else None
    return None if args is None else _ON_CONSTANTS[op.code](op, args)
