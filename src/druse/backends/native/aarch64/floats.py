"""Patterns for floats and for vectors, which share their registers."""

from __future__ import annotations

from typing import Final

from druse.backends.native.aarch64.integers import size_of
from druse.backends.native.description import Pattern
from druse.backends.native.matching import is_general
from druse.backends.native.risc.operands import compute
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Op, const
from druse.ir.types import BY_NAME, F128, V128
from druse.target.intrinsics import intrinsic_name

_ARITHMETIC: Final = (ops.FADD, ops.FSUB, ops.FMUL, ops.FDIV, ops.FNEG)
_CONVERSIONS: Final = {
    **{ops.FPEXT: "fcvt", ops.FPTRUNC: "fcvt", ops.SITOFP: "scvtf", ops.UITOFP: "ucvtf"},
    **{ops.FPTOSI: "fcvtzs", ops.FPTOUI: "fcvtzu", ops.BITCAST: "fmov"},
}
_FUNCTIONS: Final = {
    **{"sqrt": "fsqrt", "fabs": "fabs", "fma": "fmadd", "minnum": "fminnm", "maxnum": "fmaxnm"},
    **{"floor": "frintm", "ceil": "frintp", "trunc": "frintz", "round": "frinta"},
    **{"rint": "frintx", "nearbyint": "frinti", "roundeven": "frintn"},
}
_LANE: Final = {1: "b", 2: "h", 4: "s", 8: "d"}
_BITWISE: Final = {"and": "and", "or": "orr", "xor": "eor"}
_ON_LANES: Final = {
    **{name: name for name in ("add", "sub", "mul", "fadd", "fsub", "fmul", "fdiv")},
    **{"eq": "cmeq", "ne": "cmeq", "feq": "fcmeq", "fne": "fcmeq", **_BITWISE},
    **{"shl": "ushl", "lshr": "ushl", "ashr": "sshl"},
}
# With their operands swapped.
_ORDERS: Final = {
    **{"slt": "cmgt", "sle": "cmge", "ult": "cmhi", "ule": "cmhs"},
    **{"flt": "fcmgt", "fle": "fcmge"},
}


def _arithmetic(s: Selector, op: Op) -> None:
    if op.type is F128:  # only negation is left by now
        s.move_value(s.result(op), op.args[0])
        text = f"mov x16, {{0[0]}}.d[1]\neor x16, x16, #{1 << 63:#x}\nmov {{0[0]}}.d[1], x16"
        s.update(text, [s.result(op)])
    else:
        compute(s, op, op.code.name, op.args, op.type.size)


def _convert(s: Selector, op: Op) -> None:
    value = op.args[0]
    text = f"{_CONVERSIONS[op.code]} {{0[{size_of(op)}]}}, {{1[{size_of(value)}]}}"
    s.emit(text, [s.result(op), s.reg(value)])


def _function(s: Selector, op: Op) -> None:
    compute(s, op, _FUNCTIONS[intrinsic_name(op).partition(".")[0]], op.args[1:], op.type.size)


def has_vector_pattern(op: Op) -> bool:
    if op.code is ops.LANES:
        operator = op.attr.operator
        is_known = operator in _ON_LANES or operator in _ORDERS
        return is_known and (operator, op.attr.lane) != ("mul", "i64")
    return True


def _lanes(s: Selector, op: Op) -> None:
    operator, result = op.attr.operator, s.result(op)
    size = 1 if operator in _BITWISE else BY_NAME[op.attr.lane].size
    shape = f"{16 // size}{_LANE[size]}"
    left, right = s.reg(op.args[0]), s.reg(op.args[1])
    if operator in _ORDERS:
        left, right = right, left
    elif operator in ("shl", "lshr", "ashr"):  # only the lowest byte of a count is read
        count = s.new(V128)
        s.emit(f"movi {{0[0]}}.16b, #{8 * size - 1}", [count])
        text = "and {0[0]}.16b, {0[0]}.16b, {1[0]}.16b"
        s.update(text + "\nneg {0[0]}.16b, {0[0]}.16b" * (operator != "shl"), [count, right])
        right = count
    mnemonic = _ORDERS.get(operator) or _ON_LANES[operator]
    s.emit(
        f"{mnemonic} {{0[0]}}.{shape}, {{1[0]}}.{shape}, {{2[0]}}.{shape}", [result, left, right]
    )
    if operator in ("ne", "fne"):
        s.update("mvn {0[0]}.16b, {0[0]}.16b", [result])


def _get_lane(s: Selector, op: Op) -> None:
    mnemonic, lane = "umov" if is_general(op.type) else "mov", _LANE[op.type.size]
    text = f"{mnemonic} {{0[{size_of(op)}]}}, {{1[0]}}.{lane}[{op.attr.index}]"
    s.emit(text, [s.result(op), s.reg(op.args[0])])


def _set_lane(s: Selector, op: Op) -> None:
    vector, value = op.args
    lane, register = _LANE[value.type.size], s.reg(value)
    source = f"{{1[{size_of(value)}]}}" if is_general(value.type) else f"{{1[0]}}.{lane}[0]"
    s.move_value(s.result(op), vector)
    s.update(f"ins {{0[0]}}.{lane}[{op.attr.index}], {source}", [s.result(op), register])


def _shuffle(s: Selector, op: Op) -> None:
    """Each operand is a table, in which an index past the end finds nothing."""
    result, is_first = s.result(op), True
    for half, vector in enumerate(op.args):
        indexes = bytes([at % 16 if at // 16 == half else 0xFF for at in op.attr.bytes])
        if min(indexes) < 16:
            regs = [result, s.reg(vector), s.reg(const(V128, int.from_bytes(indexes, "little")))]
            operands = "{0[0]}.16b, {{{1[0]}.16b}}, {2[0]}.16b"
            if is_first:
                s.emit(f"tbl {operands}", regs)
            else:
                s.update(f"tbx {operands}", regs)
            is_first = False


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys(_ARITHMETIC, _arithmetic),
    **dict.fromkeys(_CONVERSIONS, _convert),
    ops.LANES: _lanes,
    ops.LANE_GET: _get_lane,
    ops.LANE_SET: _set_lane,
    ops.SHUFFLE: _shuffle,
}
INTRINSICS: Final[dict[str, Pattern]] = {
    f"{name}.{type}": _function for name in _FUNCTIONS for type in ("f32", "f64")
}
