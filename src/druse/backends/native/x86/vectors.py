"""Patterns for the operations on vectors that SSE2 has. The others are done lane by lane."""

from __future__ import annotations

from typing import Final

from druse.backends.native.description import Pattern
from druse.backends.native.selector import Selector
from druse.backends.native.x86.operands import combine, pooled, produce, register
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.types import BY_NAME, F32, I8, I16, V128

_LETTERS: Final = {"i8": "b", "i16": "w", "i32": "d", "i64": "q"}
_SHIFTS: Final = {"shl": "psll", "lshr": "psrl", "ashr": "psra"}
_ON_FLOATS: Final = {
    **{"fadd": "add", "fsub": "sub", "fmul": "mul", "fdiv": "div"},
    **{"feq": "cmpeq", "fne": "cmpneq", "flt": "cmplt", "fle": "cmple"},
}
_COMPARISONS: Final = ("eq", "ne", "slt", "sle", "ult", "ule")
_ZERO: Final = const(V128, 0)
# Lanes of so many bytes are taken in turn from the low or the high halves.
_UNPACKINGS: Final = {
    tuple(
        [
            start + at + byte + side
            for at in range(0, 8, size)
            for side in (0, 16)
            for byte in range(size)
        ]
    ): f"punpck{half}{name}"
    for size, name in ((1, "bw"), (2, "wd"), (4, "dq"), (8, "qdq"))
    for start, half in ((0, "l"), (8, "h"))
}


def has_pattern(op: Op) -> bool:
    if op.code is ops.LANE_SET:
        return op.args[1].type is not I8
    if op.code is ops.SHUFFLE:
        return _shuffle_steps(op) is not None
    if op.code is ops.LANE_GET:
        return True
    operator, lane = op.attr.operator, op.attr.lane
    if operator in _SHIFTS:
        return lane != "i8" and (operator, lane) != ("ashr", "i64") and _common_count(op) >= 0
    if operator == "mul":
        return lane in ("i16", "i32")
    return operator not in _COMPARISONS or lane != "i64"


def _common_count(op: Op) -> int:
    counts, bits = op.args[1], BY_NAME[op.attr.lane].bits
    if not isinstance(counts, Const):
        return -1
    found = {counts.value >> at & bits - 1 for at in range(0, 128, bits)}
    return int(found.pop()) if len(found) == 1 else -1


def _apply(s: Selector, mnemonic: str, result: int, left: Value, right: Value) -> None:
    source = register(s.reg(right), 16)
    s.move_value(result, left)
    combine(s, mnemonic, source, result, 16)


def _lanes(s: Selector, op: Op) -> None:
    operator, lane, result = op.attr.operator, op.attr.lane, s.result(op)
    left, right = op.args
    if operator in _ON_FLOATS:
        _apply(s, _ON_FLOATS[operator] + ("ps" if lane == "f32" else "pd"), result, left, right)
    elif operator in ("and", "or", "xor"):
        _apply(s, f"p{operator}", result, left, right)
    elif operator in _SHIFTS:
        s.move_value(result, left)
        s.update(f"{_SHIFTS[operator]}{_LETTERS[lane]} ${_common_count(op)}, {{0[16]}}", [result])
    elif operator in _COMPARISONS:
        _compare(s, op)
    elif operator != "mul":
        _apply(s, f"p{operator}{_LETTERS[lane]}", result, left, right)
    elif lane == "i16":
        _apply(s, "pmullw", result, left, right)
    else:
        odd, other = s.new(V128), s.new(V128)
        produce(s, "pshufd $245,", register(s.reg(left), 16), odd, 16)
        produce(s, "pshufd $245,", register(s.reg(right), 16), other, 16)
        combine(s, "pmuludq", register(other, 16), odd, 16)
        _apply(s, "pmuludq", result, left, right)
        combine(s, "shufps $136,", register(odd, 16), result, 16)
        s.update("pshufd $216, {0[16]}, {0[16]}", [result])


def _compare(s: Selector, op: Op) -> None:
    """SSE2 has only `equal` and the signed `greater`."""
    operator, lane, result = op.attr.operator, op.attr.lane, s.result(op)
    left, right = op.args[::-1] if operator.endswith("lt") else op.args
    other = s.new(V128)
    s.move_value(other, right)
    s.move_value(result, left)
    if operator.startswith("u"):
        size = BY_NAME[lane].size
        signs = pooled(s, (bytes(size - 1) + b"\x80") * (16 // size))
        for each in (other, result):
            combine(s, "pxor", signs, each, 16)
    mnemonic = "pcmpeq" if operator in ("eq", "ne") else "pcmpgt"
    combine(s, mnemonic + _LETTERS[lane], register(other, 16), result, 16)
    if operator.endswith("e"):
        combine(s, "pxor", pooled(s, bytes([255]) * 16), result, 16)


def _get(s: Selector, op: Op) -> None:
    result, vector, size = s.result(op), s.reg(op.args[0]), op.type.size
    offset = op.attr.index * size
    if size < 4:
        s.emit(f"pextrw ${offset // 2}, {{1[16]}}, {{0[4]}}", [result, vector])
        if offset & 1:
            s.update("shrl $8, {0[4]}", [result])
        return
    lowest = s.new(V128)
    s.move(lowest, vector)
    if offset:
        s.update(f"psrldq ${offset}, {{0[16]}}", [lowest])
    s.move(result, lowest)


def _set(s: Selector, op: Op) -> None:
    vector, value = op.args
    result, index, source = s.result(op), op.attr.index, s.reg(value)
    if value.type is not I16 and not value.type.is_float:
        lowest = s.new(V128)
        s.emit(
            f"mov{'d' if value.type.size == 4 else 'q'} {{1[{value.type.size}]}}, {{0[16]}}",
            [lowest, source],
        )
        source = lowest
    s.move_value(result, vector)
    if value.type is I16:
        text = f"pinsrw ${index}, {{1[4]}}, {{0[16]}}"
    elif value.type.size == F32.size:
        lanes = [index if at == 0 else 0 if at == index else at for at in range(4)]
        swap = f"pshufd ${_packed(lanes)}, {{0[16]}}, {{0[16]}}\n" if index else ""
        text = f"{swap}movss {{1[16]}}, {{0[16]}}\n{swap}".rstrip()
    else:
        text = f"{'unpcklpd' if index else 'movsd'} {{1[16]}}, {{0[16]}}"
    s.update(text, [result, source])


def _packed(lanes: list[int]) -> int:
    return sum([(lane & 3) << 2 * at for at, lane in enumerate(lanes)])


def _whole_lanes(chosen: list[int], size: int) -> list[int]:
    """The lanes of that size which these bytes make up, or none."""
    lanes = [byte // size for byte in chosen[::size]]
    return lanes if chosen == [lane * size + at for lane in lanes for at in range(size)] else []


def _shuffle_steps(op: Op) -> tuple[str, Value, Value] | None:
    """Text that changes the first value, given the second."""
    left, right = op.args
    chosen: list[int] = list(op.attr.bytes)
    if tuple(chosen) in _UNPACKINGS:
        return f"{_UNPACKINGS[tuple(chosen)]} {{1[16]}}, {{0[16]}}", left, right
    if min(chosen) >= 16:
        left, chosen = right, [byte - 16 for byte in chosen]
    words, halves = _whole_lanes(chosen, 4), _whole_lanes(chosen, 2)
    if words and words[0] // 4 == words[1] // 4 and words[2] // 4 == words[3] // 4:
        sources = (left, right)
        text = f"shufps ${_packed(words)}, {{1[16]}}, {{0[16]}}"
        return text, sources[words[0] // 4], sources[words[2] // 4]
    if words == [4, 1, 2, 3]:
        return "movss {1[16]}, {0[16]}", left, right
    if halves and max(halves[:4]) < 4 <= min(halves[4:]) and max(halves) < 8:
        low, high = _packed(halves[:4]), _packed(halves[4:])
        return (
            f"pshuflw ${low}, {{0[16]}}, {{0[16]}}\npshufhw ${high}, {{0[16]}}, {{0[16]}}",
            left,
            left,
        )
    for count in range(1, 16) if right is _ZERO else ():
        kept = [min(byte, 16) for byte in chosen]
        if kept == [min(at + count, 16) for at in range(16)]:
            return f"psrldq ${count}, {{0[16]}}", left, left
        if kept == [at - count if at >= count else 16 for at in range(16)]:
            return f"pslldq ${count}, {{0[16]}}", left, left
    return None


def _shuffle(s: Selector, op: Op) -> None:
    steps = _shuffle_steps(op)
    if steps is None:
        raise s.refusal("this shuffle")
    text, changed, other = steps
    regs = [s.result(op), s.reg(other)] if "{1" in text else [s.result(op)]
    s.move_value(regs[0], changed)
    s.update(text, regs)


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.LANES: _lanes,
    ops.LANE_GET: _get,
    ops.LANE_SET: _set,
    ops.SHUFFLE: _shuffle,
}
