"""Whether the types of an operation's operands and result fit its shape in the table."""

from __future__ import annotations

from functools import lru_cache
from typing import Final

from druse.ir import ops
from druse.ir.nodes import Op
from druse.ir.ops import Opcode
from druse.ir.types import BY_NAME, F32, F64, I1, I8, I16, I32, I64, PTR, VOID, Type

_NARROWING: Final = (ops.TRUNC, ops.FPTRUNC)
_WIDENING: Final = (ops.ZEXT, ops.SEXT, ops.FPEXT)
LANE_TYPES: Final = (I8, I16, I32, I64, F32, F64)
LANE_OPERATORS: Final = (
    *(ops.ADD, ops.SUB, ops.MUL, ops.SHL, ops.LSHR, ops.ASHR, ops.AND, ops.OR, ops.XOR),
    *(ops.EQ, ops.NE, ops.SLT, ops.SLE, ops.ULT, ops.ULE),
    *(ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV, ops.FEQ, ops.FNE, ops.FLT, ops.FLE),
)


def is_scalar(type: Type) -> bool:
    return type is not VOID and not type.fields


def spell_types(types: tuple[Type, ...]) -> str:
    return "(" + ", ".join([type.name for type in types]) + ")"


@lru_cache(maxsize=1 << 14)
def shape_fault(code: Opcode, result: Type, operands: tuple[Type, ...]) -> str:
    """What is wrong with these types; empty if nothing is."""
    if not _fits_table(code, result, operands):
        shape = " ".join([*code.operands, "->", code.result])
        return f"'{code.name}' has the shape '{shape}', not {spell_types(operands)} -> {result}"
    if code in _NARROWING and result.bits >= operands[0].bits:
        return f"the result must be narrower than {operands[0]}"
    if code in _WIDENING and result.bits <= operands[0].bits:
        return f"the result must be wider than {operands[0]}"
    if code is ops.BITCAST and result.bits != operands[0].bits:
        return f"the result must be as wide as {operands[0]}"
    if code is ops.CMPXCHG and result.fields != (operands[1], I1):
        return f"the result must be ({operands[1]}, i1)"
    if code is ops.LANDING and not (
        len(result.fields) == 2 and result.fields[0] is PTR and result.fields[1].is_int
    ):
        return "the result must be a pointer and an integer"
    if code is ops.PHI and any(operand is not result for operand in operands):
        return f"every operand must be {result}"
    return ""


def lanes_fault(op: Op) -> str:
    """What is wrong with the lanes that an operation on vectors names."""
    if op.code is ops.SHUFFLE:
        fits = len(op.attr.bytes) == 16 and all(0 <= index < 32 for index in op.attr.bytes)
        return "" if fits else "'bytes' must be 16 numbers below 32"
    if op.code is ops.LANES:
        lane, code = BY_NAME.get(op.attr.lane, VOID), ops.BY_NAME.get(op.attr.operator)
        if code is None or code not in LANE_OPERATORS or not _matches(code.operands[0], lane):
            return f"'{op.attr.operator}' cannot be applied to lanes of {op.attr.lane}"
        index = 0
    else:
        lane, index = op.type if op.code is ops.LANE_GET else op.args[1].type, op.attr.index
    if lane not in LANE_TYPES or not 0 <= index < 16 // lane.size:
        return f"a vector has no lane {index} of {lane}"
    return ""


def _fits_table(code: Opcode, result: Type, operands: tuple[Type, ...]) -> bool:
    patterns = code.operands
    if patterns[-1:] == ("...",):
        patterns = patterns[:-1] + ("any",) * (len(operands) - len(patterns) + 1)
    if len(patterns) != len(operands):
        return False
    letters: dict[str, Type] = {}
    for pattern, type in zip((*patterns, code.result), (*operands, result), strict=True):
        if not _matches(pattern, type):
            return False
        if pattern.isupper() and letters.setdefault(pattern, type) is not type:
            return False
    return True


def _matches(pattern: str, type: Type) -> bool:
    match pattern:
        case "I" | "int":
            return type.is_int
        case "F" | "float":
            return type.is_float
        case "S":
            return type.is_int or type is PTR
        case "T" | "any":
            return is_scalar(type)
        case "tuple":
            return bool(type.fields)
        case _:
            return pattern in ("*", type.name)
