"""Patterns for arithmetic on integers and addresses. Narrow types are worked on in 32 bits."""

from __future__ import annotations

from typing import Final

from druse.backends.native.addresses import Address, absorb, match_address
from druse.backends.native.code import PLAIN, Inst
from druse.backends.native.description import Pattern
from druse.backends.native.matching import without_mask
from druse.backends.native.selector import Selector
from druse.backends.native.x86.conditions import branches_on_overflow, overflow_condition, take_flag
from druse.backends.native.x86.operands import (
    SCALES,
    Operand,
    any_operand,
    at_address,
    combine,
    immediate,
    ordered,
    produce,
    register,
    register_or_memory,
)
from druse.backends.native.x86.registers import RAX, RCX, RDX, SUFFIX
from druse.ir import ops
from druse.ir.nodes import Const, Op, Value, const
from druse.ir.types import I1, I32, Type
from druse.target.intrinsics import intrinsic_name

IN_PLACE: Final = {ops.ADD: "add", ops.SUB: "sub", ops.AND: "and", ops.OR: "or", ops.XOR: "xor"}
_SHIFTS: Final = {ops.SHL: "shl", ops.LSHR: "shr", ops.ASHR: "sar"}
_MASKS: Final = {0xFF: 1, 0xFFFF: 2, 0xFFFFFFFF: 4}
# Each ends in an instruction of 32 bits, which clears the rest of its register.
_CLEAR_HIGH_HALF: Final = frozenset({*IN_PLACE, *_SHIFTS, ops.LOAD, ops.ZEXT})


def _in_place(s: Selector, op: Op, mnemonic: str, left: Value, right: Value) -> Inst:
    result, size = s.result(op), s.target.size_of(op.type)
    source = any_operand(s, right, size)
    s.move_value(result, left)
    inst = combine(s, mnemonic + SUFFIX[size], source, result, size)
    if source.is_register or immediate(right) is not None:
        inst.memory, inst.width = inst.memory | 1, size
    return inst


def _add(s: Selector, op: Op) -> None:
    left, right = op.args if op.code is ops.SUB else ordered(s, op)
    size, word = s.target.size_of(op.type), s.target.word.size
    lea = f"lea{SUFFIX[size]}"
    if op.code is ops.SUB and immediate(left) == 0:
        _unary(s, op, "neg", right)
        return
    for base, scaled in ((left, right), (right, left)) if op.code is ops.ADD else ():
        shift = s.sole(scaled, ops.SHL)
        if shift is not None and immediate(shift.args[1]) in (1, 2, 3) and immediate(base) is None:
            scale = 1 << (immediate(shift.args[1]) or 0)
            text = f"{lea} ({{1[{word}]}},{{2[{word}]}},{scale}), {{0[{size}]}}"
            s.emit(text, [s.result(op), s.reg(base), s.reg(shift.args[0])])
            return
    inst = _in_place(s, op, IN_PLACE[op.code], left, right)
    number = immediate(right)
    if number is not None and number > -(1 << 31):
        step = number if op.code is ops.ADD else -number
        inst.other = f"{lea} {step}({{1[{word}]}}), {{0[{size}]}}"
    elif op.code is ops.ADD and inst.memory & 2:
        inst.other = f"{lea} ({{2[{word}]}},{{1[{word}]}}), {{0[{size}]}}"


def _unary(s: Selector, op: Op, mnemonic: str, value: Value) -> None:
    size = s.target.size_of(op.type)
    s.move_value(s.result(op), value)
    s.update(f"{mnemonic}{SUFFIX[size]} {{0[{size}]}}", [s.result(op)])


def _bitwise(s: Selector, op: Op) -> None:
    left, right = ordered(s, op)
    if isinstance(left, Const):
        left, right = right, left
    if op.code is ops.XOR and immediate(right) == -1:
        _unary(s, op, "not", left)
    elif op.code is ops.AND and isinstance(right, Const) and right.value in _MASKS:
        size = _MASKS[right.value]
        mnemonic = "movl" if size == 4 else f"movz{SUFFIX[size]}l"
        produce(s, mnemonic, register_or_memory(s, left, size), s.result(op), 4)
    elif op.code is ops.AND or not _rotate(s, op):
        _in_place(s, op, IN_PLACE[op.code], left, right)


def _rotate(s: Selector, op: Op) -> bool:
    for first, second in (op.args, op.args[::-1]):
        up, down = s.sole(first, ops.SHL), s.sole(second, ops.LSHR)
        if up is None or down is None or up.args[0] is not down.args[0] or op.type.bits < 32:
            continue
        a, b = immediate(up.args[1]), immediate(down.args[1])
        if a is not None and b is not None and a > 0 and b > 0 and a + b == op.type.bits:
            _shifted(s, op, "rol", up.args[0], up.args[1])
            return True
    return False


def _shifted(s: Selector, op: Op, mnemonic: str, value: Value, count: Value) -> None:
    result, size = s.result(op), s.target.size_of(op.type)
    mnemonic += SUFFIX[size]
    s.move_value(result, value)
    if isinstance(count, Const):
        number = count.value & 8 * size - 1
        inst = s.update(f"{mnemonic} ${number}, {{0[{size}]}}", [result])
        if mnemonic.startswith("shl") and 1 <= number <= 3:
            source = f"{{1[{s.target.word.size}]}}"
            address = f"({source},{source})" if number == 1 else f"(,{source},{1 << number})"
            inst.other = f"lea{SUFFIX[size]} {address}, {{0[{size}]}}"
        return
    s.move_value(RCX, without_mask(s, count, 8 * size))
    s.update(f"{mnemonic} %cl, {{0[{size}]}}", [result, RCX])


def _shift(s: Selector, op: Op) -> None:
    _shifted(s, op, _SHIFTS[op.code], op.args[0], op.args[1])


def _multiply(s: Selector, op: Op) -> None:
    left, right = ordered(s, op)
    if isinstance(left, Const):
        left, right = right, left
    size, number = s.target.size_of(op.type), immediate(right)
    if number is None:
        source = register_or_memory(s, right, size)
        s.move_value(s.result(op), left)
        combine(s, f"imul{SUFFIX[size]}", source, s.result(op), size)
    else:
        _scale(s, s.result(op), left, number, size)


def _scale(s: Selector, result: int, value: Value, factor: int, size: int) -> None:
    suffix, word = SUFFIX[size], s.target.word.size
    shift = (factor & -factor).bit_length() - 1
    odd = factor >> shift if factor > 0 else 0
    if odd not in (1, 3, 5, 9):
        produce(s, f"imul{suffix} ${factor},", register_or_memory(s, value, size), result, size)
        return
    if odd == 1:
        s.move_value(result, value)
    else:
        text = f"lea{suffix} ({{1[{word}]}},{{1[{word}]}},{odd - 1}), {{0[{size}]}}"
        s.emit(text, [result, s.reg(value)])
    if shift:
        s.update(f"shl{suffix} ${shift}, {{0[{size}]}}", [result])


def _with_accumulator(s: Selector, text: str, left: Value, right: Value) -> Inst:
    """An instruction that takes `left` in %rax, and leaves results there and in %rdx."""
    source = s.reg(right)
    s.move_value(RAX, left)
    inst = Inst(PLAIN, text, [RDX, RAX, source], 2, 1, s.pos)
    inst.memory = 4
    s.out.append(inst)
    return inst


def _divide(s: Selector, op: Op) -> None:
    size = s.target.size_of(op.type)
    is_signed = op.code is ops.SDIV or op.code is ops.SREM
    start = ("cltd\ni" if size == 4 else "cqto\ni") if is_signed else "xorl %edx, %edx\n"
    text = f"{start}div{SUFFIX[size]} {{2[{size}]}}"
    if size == 8 and s.opt_level > 1:  # many processors divide thrice as fast in 32 bits
        test = "movq %rax, %rdx\norq {2[8]}, %rdx\nshrq $32, %rdx"
        text = f"{test}\njne 1f\ndivl {{2[4]}}\njmp 2f\n1:\n{text}\n2:"
    _with_accumulator(s, text, op.args[0], op.args[1]).early = True
    s.move(s.result(op), RAX if op.code is ops.SDIV or op.code is ops.UDIV else RDX)


def extend(s: Selector, result: int, value: Value, type: Type, is_signed: bool) -> None:
    size, source = s.target.size_of(type), value.type.size
    if value.type is I1:
        produce(s, "movzbl", register_or_memory(s, value, 1), result, 4)
        if is_signed:
            s.update(f"neg{SUFFIX[size]} {{0[{size}]}}", [result])
        return
    if is_signed:
        mnemonic = f"movs{SUFFIX[source]}{SUFFIX[size]}"
    else:
        mnemonic, size = "movl" if source == 4 else f"movz{SUFFIX[source]}l", 4
    produce(s, mnemonic, register_or_memory(s, value, source), result, size)


def _extend(s: Selector, op: Op) -> None:
    value, is_signed = op.args[0], op.code is ops.SEXT
    if (nested := s.sole(value, op.code)) is not None:
        value = nested.args[0]
    if not is_signed and s.opt_level and isinstance(value, Op) and not s.foldable_load(value):
        is_truth = value.type is I1 and value.code.result == "i1"
        if is_truth or (value.code in _CLEAR_HIGH_HALF and value.type is I32):
            source = s.reg(value)
            s.code.sizes[source] = max(s.code.sizes[source], s.code.sizes[s.result(op)])
            s.move(s.result(op), source)
            return
    extend(s, s.result(op), value, op.type, is_signed)


def _lowest_bit(s: Selector, op: Op) -> None:
    s.move_value(s.result(op), op.args[0])
    s.update("andl $1, {0[4]}", [s.result(op)])


def _address(s: Selector, op: Op) -> None:
    result, word = s.result(op), s.target.word.size
    lea = f"lea{SUFFIX[word]}"
    address = Address(op, 0)
    if absorb(address, op, SCALES):
        if s.sole(address.base, ops.FIELD) or s.sole(address.base, ops.INDEX):
            scales = SCALES if address.index is None else ()
            inner = match_address(s, address.base, address.offset, scales)
            address.base, address.offset = inner.base, inner.offset
            if inner.index is not None:
                address.index, address.scale = inner.index, inner.scale
        produce(s, lea, at_address(s, address), result, word)
        return
    step, scale = op.attr.bytes, 1
    count = op.args[1] if op.code is ops.INDEX else const(s.target.word, 1)
    if isinstance(count, Const):
        distance = s.reg(const(s.target.word, count.signed * step))
    elif abs(step) >= 1 << 31:
        distance = s.new(s.target.word)
        s.move_value(distance, const(s.target.word, step))
        combine(s, f"imul{SUFFIX[word]}", register(s.reg(count), word), distance, word)
    else:
        distance, scale = s.new(s.target.word), min(step & -step, 8) or 1
        _scale(s, distance, count, step // scale, word)
    sum = Operand(f"({{A[{word}]}},{{B[{word}]}},{scale})", [s.reg(op.args[0]), distance])
    produce(s, lea, sum, result, word)


def _pointer_difference(s: Selector, op: Op) -> None:
    _in_place(s, op, "sub", op.args[0], op.args[1])


def _high_product(s: Selector, op: Op) -> None:
    size = op.type.size
    mnemonic = ("imul" if intrinsic_name(op)[0] == "s" else "mul") + SUFFIX[size]
    left, right = op.args[:0:-1] if isinstance(op.args[2], Const) else op.args[1:]
    _with_accumulator(s, f"{mnemonic} {{2[{size}]}}", left, right)
    s.move(s.result(op), RDX)


def _with_overflow(s: Selector, op: Op) -> None:
    name, result, size = intrinsic_name(op), s.result(op), op.args[1].type.size
    mnemonic = "imul" if name.startswith("smul") else name[1:4]
    source = (register_or_memory if mnemonic == "imul" else any_operand)(s, op.args[2], size)
    s.move_value(result, op.args[1])
    combine(s, mnemonic + SUFFIX[size], source, result, size)
    if branches_on_overflow(s) is not op:
        take_flag(s, overflow_condition(op), result + 1)


def _count_zeros(s: Selector, op: Op) -> None:
    """The scans set the zero flag for zero, and then leave no result."""
    result, size, bits = s.result(op), op.type.size, op.type.bits
    is_leading = intrinsic_name(op).startswith("ctlz")
    source, if_zero = s.reg(op.args[1]), s.reg(const(op.type, 2 * bits - 1 if is_leading else bits))
    produce(
        s, f"bs{'r' if is_leading else 'f'}{SUFFIX[size]}", register(source, size), result, size
    )
    combine(s, "cmove", register(if_zero, size), result, size)
    if is_leading:
        s.update(f"xorl ${bits - 1}, {{0[4]}}", [result])


def _swap_bytes(s: Selector, op: Op) -> None:
    _unary(s, op, "bswap", op.args[1])


def _funnel(s: Selector, op: Op) -> None:
    _, high, low, count = op.args
    is_left, size = intrinsic_name(op).startswith("fshl"), op.type.size
    if high is low:
        _shifted(s, op, "rol" if is_left else "ror", high, count)
        return
    source = s.reg(low if is_left else high)
    s.move_value(s.result(op), high if is_left else low)
    s.move_value(RCX, count)
    text = f"sh{'l' if is_left else 'r'}d{SUFFIX[size]} %cl, {{1[{size}]}}, {{0[{size}]}}"
    s.update(text, [s.result(op), source, RCX])


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    **dict.fromkeys((ops.ADD, ops.SUB), _add),
    **dict.fromkeys((ops.AND, ops.OR, ops.XOR), _bitwise),
    **dict.fromkeys(_SHIFTS, _shift),
    **dict.fromkeys((ops.SDIV, ops.UDIV, ops.SREM, ops.UREM), _divide),
    **dict.fromkeys((ops.ZEXT, ops.SEXT), _extend),
    **dict.fromkeys((ops.FIELD, ops.INDEX), _address),
    ops.MUL: _multiply,
    ops.TRUNC: _lowest_bit,  # every other truncation is free
    ops.PTRDIFF: _pointer_difference,
}
# For each of the types i32 and i64.
INTRINSICS: Final[dict[str, Pattern]] = {
    **dict.fromkeys(("umulh", "smulh"), _high_product),
    **{
        f"{name}.with.overflow": _with_overflow for name in ("sadd", "uadd", "ssub", "usub", "smul")
    },
    **dict.fromkeys(("ctlz", "cttz"), _count_zeros),
    **dict.fromkeys(("fshl", "fshr"), _funnel),
    "bswap": _swap_bytes,
}
