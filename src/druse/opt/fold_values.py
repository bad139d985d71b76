"""Rules that find a constant or an existing value equal to an operation's result.

A rule gives that value, or None. It changes nothing.
"""

from __future__ import annotations

import math
import operator
import struct
from bisect import bisect_right
from collections.abc import Callable
from typing import Final

from druse.analysis.bounds import fits
from druse.ir import ops
from druse.ir.id_ranges import admits, common_ids
from druse.ir.integers import COMPARISONS, calculate, exact_float
from druse.ir.nodes import FALSE, NULL, TRUE, Const, Function, Global, Op, Value, const
from druse.ir.ops import Opcode
from druse.ir.types import F32, F64, I1, I32, I64, PTR, Type
from druse.opt.addresses import is_plain
from druse.opt.effects import is_known_global

_EXACT: Final[dict[Opcode, Callable[[int, int], int]]] = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
}
_COMMUTATIVE: Final = frozenset({ops.ADD, ops.MUL, ops.AND, ops.OR, ops.XOR})
_ZERO_IS_NEUTRAL: Final = frozenset(
    {ops.ADD, ops.SUB, ops.OR, ops.XOR, ops.SHL, ops.LSHR, ops.ASHR}
)
_ALLOCATIONS: Final = frozenset({ops.ALLOC, ops.STACK_ALLOC, ops.ARENA_ALLOC})
_FLOAT_FORMATS: Final = {F32: "<f", F64: "<d"}


def operand_of(value: Value, code: Opcode) -> Value | None:
    """The first operand of `value`, if that is an operation of kind `code`."""
    return value.args[0] if isinstance(value, Op) and value.code is code else None


def _arithmetic(op: Op) -> Value | None:
    code = op.code
    left, right = op.args
    if isinstance(left, Const):
        if isinstance(right, Const):
            return calculate(code, left, right)
        if code in _COMMUTATIVE:
            left, right = right, left
    if left is right:
        if code is ops.SUB or code is ops.XOR:
            return const(op.type, 0)
        return left if code is ops.AND or code is ops.OR else None
    if not isinstance(right, Const):
        return None
    if right.value == 0:
        if code is ops.MUL or code is ops.AND:
            return right
        return left if code in _ZERO_IS_NEUTRAL else None
    if right.signed == 1 and (code is ops.MUL or code is ops.SDIV or code is ops.UDIV):
        return left
    if right.signed == -1 and (code is ops.AND or code is ops.OR):
        return left if code is ops.AND else right
    if code is ops.XOR and isinstance(left, Op) and left.code is code and left.args[1] is right:
        return left.args[0]
    return None


def _comparison(op: Op) -> Value | None:
    code = op.code
    left, right = op.args
    if left is right:
        return TRUE if COMPARISONS[code](0, 0) else FALSE
    if isinstance(left, Const) and isinstance(right, Const):
        return calculate(code, left, right)
    if code is not ops.EQ and code is not ops.NE:
        return None
    if isinstance(left, Const):
        left, right = right, left
    if not isinstance(right, Const):
        return None
    if right is NULL:
        return (TRUE if code is ops.NE else FALSE) if _is_never_null(left) else None
    flag = operand_of(left, ops.ZEXT) or left
    return flag if flag.type is I1 and right.value == (1 if code is ops.EQ else 0) else None


def _is_never_null(value: Value) -> bool:
    if isinstance(value, Op):
        return value.code is ops.SLOT or value.code in _ALLOCATIONS
    if isinstance(value, Function):
        return bool(value.blocks) and "weak" not in value.flags
    return is_known_global(value)


def _select(op: Op) -> Value | None:
    condition, if_true, if_false = op.args
    if condition is TRUE or if_true is if_false:
        return if_true
    if condition is FALSE:
        return if_false
    return condition if if_true is TRUE and if_false is FALSE else None


def _resize(op: Op) -> Value | None:
    value = op.args[0]
    if isinstance(value, Const):
        return const(op.type, value.signed if op.code is ops.SEXT else value.value)
    if op.code is ops.TRUNC:
        original = operand_of(value, ops.ZEXT) or operand_of(value, ops.SEXT)
        if original is not None and original.type is op.type:
            return original
    return None


def _int_to_float(op: Op) -> Value | None:
    value = op.args[0]
    if not isinstance(value, Const):
        return None
    return exact_float(value, op.type, op.code is ops.SITOFP)


def _ptrtoint(op: Op) -> Value | None:
    value = op.args[0]
    return const(I64, value.value) if isinstance(value, Const) else None


def _inttoptr(op: Op) -> Value | None:
    # Other integers stay as they are: the conversion tells escape analysis of unknown memory.
    value = op.args[0]
    if isinstance(value, Const) and value.value == 0:
        return NULL
    return operand_of(value, ops.PTRTOINT)


def _bitcast(op: Op) -> Value | None:
    value = op.args[0]
    original = operand_of(value, ops.BITCAST)
    if original is not None and original.type is op.type:
        return original
    if value.type is op.type:
        return value
    if isinstance(value, Const) and (value.type is I32 or value.type is I64 or value is NULL):
        return _from_bytes(op.type, value.value.to_bytes(value.type.size, "little"))
    return None


def _from_bytes(type: Type, data: bytes) -> Const | None:
    if type in _FLOAT_FORMATS:
        (number,) = struct.unpack(_FLOAT_FORMATS[type], data)
        return None if math.isnan(number) else const(type, number)  # a Const has no NaN payload
    bits = int.from_bytes(data, "little")
    if type.is_float or bits >> type.bits or (type is PTR and bits):
        return None
    return const(type, bits)


def _field(op: Op) -> Value | None:
    base = op.args[0]  # a function's stays, for `hide_misfit_callees`
    return base if op.attr.bytes == 0 and not isinstance(base, Function) else None


def _index(op: Op) -> Value | None:
    base, count = op.args
    return base if op.attr.bytes == 0 or (isinstance(count, Const) and count.value == 0) else None


def _narrow(op: Op) -> Value | None:
    value = op.args[0]
    if not isinstance(value, Op):
        return NULL if value is NULL else None
    if value.code is ops.NARROW:
        return value if common_ids(value.attr, op.attr) == value.attr else None
    return value if value.code in _ALLOCATIONS and admits(op.attr, value.attr.type_id) else None


def _load(op: Op) -> Value | None:
    source = op.args[0]
    if not isinstance(source, Global) or "constant" not in source.flags:
        return None
    start: int = op.attr.offset
    end = start + op.type.size
    if not is_known_global(source) or not is_plain(op) or start < 0 or end > source.size:
        return None
    bits = 0
    count = bisect_right(source.contents, end - 1, key=operator.itemgetter(0))
    for index in range(count - 1, -1, -1):
        offset, item = source.contents[index]
        if offset + (len(item) if isinstance(item, bytes) else item.type.size) <= start:
            break
        if isinstance(item, bytes):
            part = item[max(start - offset, 0) : end - offset]
            bits |= int.from_bytes(part, "little") << 8 * max(offset - start, 0)
        elif offset == start and item.type is op.type:
            return None if source.addends.get(offset) else item
        else:
            return None
    return (
        _from_bytes(op.type, bits.to_bytes(op.type.size, "little")) if bits else const(op.type, 0)
    )


VALUE_RULES: Final[dict[Opcode, Callable[[Op], Value | None]]] = {
    **dict.fromkeys((ops.SUB, ops.ADD, ops.MUL, ops.AND, ops.OR, ops.XOR), _arithmetic),
    **dict.fromkeys((ops.SDIV, ops.UDIV, ops.SREM, ops.UREM), _arithmetic),
    **dict.fromkeys((ops.SHL, ops.LSHR, ops.ASHR), _arithmetic),
    **dict.fromkeys(COMPARISONS, _comparison),
    **dict.fromkeys((ops.TRUNC, ops.ZEXT, ops.SEXT), _resize),
    **dict.fromkeys((ops.SITOFP, ops.UITOFP), _int_to_float),
    ops.SELECT: _select,
    ops.PTRTOINT: _ptrtoint,
    ops.INTTOPTR: _inttoptr,
    ops.BITCAST: _bitcast,
    ops.FIELD: _field,
    ops.INDEX: _index,
    ops.NARROW: _narrow,
    ops.LOAD: _load,
}

# For each checked operation: the wrapping one that it is like, and whether it is signed.
CHECKED: Final = {
    ops.SADD_CHECKED: (ops.ADD, True),
    ops.UADD_CHECKED: (ops.ADD, False),
    ops.SSUB_CHECKED: (ops.SUB, True),
    ops.USUB_CHECKED: (ops.SUB, False),
    ops.SMUL_CHECKED: (ops.MUL, True),
    ops.UMUL_CHECKED: (ops.MUL, False),
}


def checked_result(op: Op) -> Value | None:
    """The result of a checked operation that is sure to fit."""
    code, signed = CHECKED[op.code]
    left, right, _ = op.args
    if isinstance(left, Const) and code is not ops.SUB:
        left, right = right, left
    if not isinstance(right, Const):
        return None
    b: int = right.signed if signed else right.value
    if isinstance(left, Const):
        exact = _EXACT[code](left.signed if signed else left.value, b)
        return const(op.type, exact) if fits(exact, op.type, signed) else None
    if code is not ops.MUL:
        return left if b == 0 else None
    return left if b == 1 else right if b == 0 else None


def chosen_target(op: Op, selector: Const) -> int:
    """Which of its targets a branch or switch takes."""
    if op.code is ops.BRANCH:
        return 0 if selector is TRUE else 1
    values: tuple[int, ...] = op.attr.values
    return values.index(selector.value) + 1 if selector.value in values else 0
