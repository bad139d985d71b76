"""Patterns for arithmetic on integers and addresses. Narrow types are worked on in 32 bits."""

from __future__ import annotations

from typing import Final

from druse.backends.native.aarch64.immediates import is_arithmetic, is_logical
from druse.backends.native.aarch64.spelling import ISA, scaled
from druse.backends.native.description import Pattern
from druse.backends.native.matching import number_of, without_mask
from druse.backends.native.risc.operands import Line, compute, constant_last, exact_log
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Op, Value, const
from druse.ir.types import I32, I64, V128
from druse.target.intrinsics import intrinsic_name

_SHIFTS: Final = {ops.SHL: "lsl", ops.LSHR: "lsr", ops.ASHR: "asr"}
_BITWISE: Final = {ops.AND: "and", ops.OR: "orr", ops.XOR: "eor"}
_WITH_COMPLEMENT: Final = {ops.AND: "bic", ops.OR: "orn", ops.XOR: "eon"}
_IN_ONE_REGISTER: Final = frozenset({ops.ADD, ops.SUB, ops.MUL, *_SHIFTS, *_BITWISE})
_ON_BITS: Final = {"ctlz": "clz", "bswap": "rev", "bitreverse": "rbit"}


def size_of(value: Value) -> int:
    return max(value.type.size, 4)


def _shift_by_constant(s: Selector, value: Value) -> Op | None:
    if isinstance(value, Op) and value.code in _SHIFTS and number_of(value.args[1]) is not None:
        return s.sole(value, value.code)
    return None


def _count(shift: Op) -> int:
    return (number_of(shift.args[1]) or 0) & shift.type.bits - 1


def shifted(line: Line, value: Value) -> str:
    """A last operand, which takes in a shift by a constant."""
    shift, size = _shift_by_constant(line.s, value), size_of(value)
    if shift is None:
        return line.of(value, size)
    return f"{line.of(shift.args[0], size)}, {_SHIFTS[shift.code]} #{_count(shift)}"


def _foldable_last(s: Selector, op: Op) -> tuple[Value, Value]:
    left, right = constant_last(op)
    is_foldable = _shift_by_constant(s, left) or (op.code is ops.ADD and s.sole(left, ops.MUL))
    return (right, left) if is_foldable and number_of(right) is None else (left, right)


def _add(s: Selector, op: Op) -> None:
    is_sum, size = op.code is ops.ADD, size_of(op)
    left, right = _foldable_last(s, op) if is_sum else (op.args[0], op.args[1])
    line, to, number = Line(s, s.result(op)), f"{{0[{size}]}}", number_of(right)
    mnemonic, product = "add" if is_sum else "sub", s.sole(right, ops.MUL)
    if number is not None and is_arithmetic(abs(number)):
        mnemonic = "add" if is_sum == (number >= 0) else "sub"
        line.emit(f"{mnemonic} {to}, {line.of(left, size)}, #{abs(number)}")
    elif not is_sum and number_of(left) == 0:
        line.emit(f"neg {to}, {shifted(line, right)}")
    elif product is not None and number_of(constant_last(product)[1]) is None:
        compute(s, op, f"m{mnemonic}", [*product.args, left], size)
    elif size == 8 and _shift_by_constant(s, right) is None:
        line.emit(f"{mnemonic} {to}, {line.of(left)}, {scaled(line, right, 0)}")
    else:
        line.emit(f"{mnemonic} {to}, {line.of(left, size)}, {shifted(line, right)}")


def _bitwise(s: Selector, op: Op) -> None:
    (left, right), size = _foldable_last(s, op), size_of(op)
    line, to, number = Line(s, s.result(op)), f"{{0[{size}]}}", number_of(right)
    mnemonic, complement = _BITWISE[op.code], s.sole(right, ops.XOR)
    if number == -1 and op.code is ops.XOR:
        line.emit(f"mvn {to}, {shifted(line, left)}")
    elif number is not None and is_logical(number, 8 * size):
        shift, width = _shift_by_constant(s, left), exact_log(number + 1)
        is_field = op.code is ops.AND and width > 0
        if is_field and shift and shift.code is not ops.SHL and _count(shift) + width <= 8 * size:
            line.emit(f"ubfx {to}, {line.of(shift.args[0], size)}, #{_count(shift)}, #{width}")
        else:
            line.emit(f"{mnemonic} {to}, {line.of(left, size)}, #{number & (1 << 8 * size) - 1:#x}")
    elif complement is not None and number_of(complement.args[1]) == -1:
        compute(s, op, _WITH_COMPLEMENT[op.code], [left, complement.args[0]], size)
    elif op.code is ops.AND or not _join_shifts(s, op):
        line.emit(f"{mnemonic} {to}, {line.of(left, size)}, {shifted(line, right)}")


def _join_shifts(s: Selector, op: Op) -> bool:
    """Opposite shifts that add up to the width are one extraction, or a rotation."""
    up, down = [_shift_by_constant(s, arg) for arg in op.args]
    if up is None or down is None or _count(up) + _count(down) != op.type.bits:
        return False
    if down.code is ops.SHL:
        up, down = down, up
    if up.code is not ops.SHL or down.code is not ops.LSHR:
        return False
    line, size = Line(s, s.result(op)), size_of(op)
    halves = f"{line.of(up.args[0], size)}, {line.of(down.args[0], size)}"
    line.emit(f"extr {{0[{size}]}}, {halves}, #{_count(down)}")
    return True


def _shift(s: Selector, op: Op) -> None:
    (value, count), size, mnemonic = op.args, size_of(op), _SHIFTS[op.code]
    if number_of(count) is not None:
        s.emit(
            f"{mnemonic} {{0[{size}]}}, {{1[{size}]}}, #{_count(op)}", [s.result(op), s.reg(value)]
        )
        return
    compute(s, op, mnemonic, [value, without_mask(s, count, 8 * size)], size)


def _multiply(s: Selector, op: Op) -> None:
    (left, right), size = constant_last(op), size_of(op)
    number, to, source = number_of(right) or 0, f"{{0[{size}]}}", f"{{1[{size}]}}"
    if exact_log(number) >= 0:
        s.emit(f"lsl {to}, {source}, #{exact_log(number)}", [s.result(op), s.reg(left)])
    elif exact_log(number - 1) >= 0:
        text = f"add {to}, {source}, {source}, lsl #{exact_log(number - 1)}"
        s.emit(text, [s.result(op), s.reg(left)])
    else:
        compute(s, op, "mul", [left, right], size)


def _divide(s: Selector, op: Op) -> None:
    compute(s, op, op.code.name, op.args, size_of(op))


def _remainder(s: Selector, op: Op) -> None:
    size = size_of(op)
    to, left, right = [f"{{{index}[{size}]}}" for index in range(3)]
    quotient = "x16" if size == 8 else "w16"
    text = f"{op.code.name[0]}div {quotient}, {left}, {right}\n"
    text += f"msub {to}, {quotient}, {right}, {left}"
    s.emit(text, [s.result(op), s.reg(op.args[0]), s.reg(op.args[1])])


def _extend(s: Selector, op: Op) -> None:
    value = (s.sole(op.args[0], op.code) or op).args[0]
    if op.code is ops.ZEXT and s.opt_level and _has_clear_top(s, value):
        source = s.reg(value)
        s.code.sizes[source] = max(s.code.sizes[source], size_of(op))
        s.move(s.result(op), source)
    else:
        ISA.extend(s, s.result(op), value, op.type, op.code is ops.SEXT)


def _has_clear_top(s: Selector, value: Value) -> bool:
    """Whether the instruction that makes it clears the rest of its register."""
    if not isinstance(value, Op):
        return False
    if value.code is ops.LOAD:
        return s.foldable_load(value) is None
    return value.code.result == "i1" or (value.type is I32 and value.code in _IN_ONE_REGISTER)


def _lowest_bit(s: Selector, op: Op) -> None:
    s.emit("and {0[4]}, {1[4]}, #1", [s.result(op), s.reg(op.args[0])])


def _address(s: Selector, op: Op) -> None:
    base, step, line = op.args[0], op.attr.bytes, Line(s, s.result(op))
    count = 1 if op.code is ops.FIELD else number_of(op.args[1])
    if count is not None:
        line.emit(ISA.displaced(line, base, const(I64, count * step).signed))
    elif exact_log(abs(step)) >= 0:
        distance = scaled(line, op.args[1], exact_log(abs(step)))
        line.emit(f"{'add' if step > 0 else 'sub'} {{0[8]}}, {line.of(base)}, {distance}")
    else:
        compute(s, op, "madd", [op.args[1], const(I64, step), base])


def _pointer_difference(s: Selector, op: Op) -> None:
    compute(s, op, "sub", op.args)


def _high_product(s: Selector, op: Op) -> None:
    compute(s, op, intrinsic_name(op)[:5], op.args[1:])


def _with_overflow(s: Selector, op: Op) -> None:
    name, result, size = intrinsic_name(op), s.result(op), size_of(op.args[1])
    condition = "vs" if name[0] == "s" else "cs" if name.startswith("uadd") else "cc"
    line = Line(s, result, result + 1)
    sources = f"{line.of(op.args[1], size)}, {line.of(op.args[2], size)}"
    line.emit(f"{name[1:4]}s {{0[{size}]}}, {sources}\ncset {{1[4]}}, {condition}")


def _on_bits(s: Selector, op: Op) -> None:
    compute(s, op, _ON_BITS[intrinsic_name(op).partition(".")[0]], op.args[1:2], size_of(op))


def _trailing_zeros(s: Selector, op: Op) -> None:
    compute(s, op, "rbit", op.args[1:2], size_of(op))
    s.update(f"clz {{0[{size_of(op)}]}}, {{0[{size_of(op)}]}}", [s.result(op)])


def _count_ones(s: Selector, op: Op) -> None:
    size, lanes = size_of(op), s.new(V128)
    text = f"fmov {{0[{size}]}}, {{1[{size}]}}\ncnt {{0[0]}}.8b, {{0[0]}}.8b\n"
    s.emit(text + "addv {0[1]}, {0[0]}.8b", [lanes, s.reg(op.args[1])])
    s.emit("fmov {0[4]}, {1[4]}", [s.result(op), lanes])


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys((ops.ADD, ops.SUB), _add),
    **dict.fromkeys(_BITWISE, _bitwise),
    **dict.fromkeys(_SHIFTS, _shift),
    **dict.fromkeys((ops.SDIV, ops.UDIV), _divide),
    **dict.fromkeys((ops.SREM, ops.UREM), _remainder),
    **dict.fromkeys((ops.ZEXT, ops.SEXT), _extend),
    **dict.fromkeys((ops.FIELD, ops.INDEX), _address),
    ops.MUL: _multiply,
    ops.TRUNC: _lowest_bit,  # every other truncation is free
    ops.PTRDIFF: _pointer_difference,
}
_OF_BOTH_WIDTHS: Final[dict[str, Pattern]] = {
    **{f"{name}.with.overflow": _with_overflow for name in ("sadd", "uadd", "ssub", "usub")},
    **dict.fromkeys(_ON_BITS, _on_bits),
    "cttz": _trailing_zeros,
    "ctpop": _count_ones,
}
INTRINSICS: Final[dict[str, Pattern]] = {
    **{f"{name}.i{bits}": each for name, each in _OF_BOTH_WIDTHS.items() for bits in (32, 64)},
    **dict.fromkeys(("umulh.i64", "smulh.i64"), _high_product),
}
