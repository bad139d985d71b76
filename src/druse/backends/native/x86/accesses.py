"""Patterns for loads, stores and atomic operations."""

from __future__ import annotations

from typing import Final

from druse.backends.native.addresses import match_address
from druse.backends.native.code import PLAIN, Inst
from druse.backends.native.description import Pattern
from druse.backends.native.selector import Selector
from druse.backends.native.x86.conditions import take_flag
from druse.backends.native.x86.integers import IN_PLACE
from druse.backends.native.x86.operands import (
    Operand,
    accessed,
    at_address,
    immediate,
    memory,
    produce,
    width,
)
from druse.backends.native.x86.registers import RAX, SUFFIX
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.types import F32, F64, F80, I1, V128, Type

_IN_VECTOR_REGISTER: Final = {F32: "movss", F64: "movsd", V128: "movups"}
# When the old value stays, by the flags of comparing it with the operand.
_KEEPS_OLD: Final = {"max": "g", "min": "l", "umax": "a", "umin": "b"}
_PREFETCHES: Final = ("prefetchnta", "prefetcht2", "prefetcht1", "prefetcht0")


def load(s: Selector, result: int, type: Type, source: Operand) -> None:
    size = width(s, type)
    if type is F80:
        s.emit(f"fldt {source.at(1)}\nfstpt {{0[16]}}", [result, *source.regs])
    elif type in _IN_VECTOR_REGISTER:
        produce(s, _IN_VECTOR_REGISTER[type], source, result, 16)
    elif size < 4:
        produce(s, f"movz{SUFFIX[size]}l", source, result, 4)
    else:
        produce(s, f"mov{SUFFIX[size]}", source, result, size)


def store_register(s: Selector, to: Operand, source: int, type: Type) -> None:
    size = width(s, type)
    if type is F80:
        text = f"fldt {{0[16]}}\nfstpt {to.at(1)}"
    else:
        text = f"{_IN_VECTOR_REGISTER.get(type) or 'mov' + SUFFIX[size]} {{0[{size}]}}, {to.at(1)}"
    s.emit(text, [source, *to.regs], 0)


def store(s: Selector, to: Operand, value: Value) -> None:
    number = immediate(value)
    if number is None:
        store_register(s, to, s.reg(value), value.type)
    else:
        s.emit(f"mov{SUFFIX[width(s, value.type)]} ${number}, {to.at(0)}", list(to.regs), 0)


def _load(s: Selector, op: Op) -> None:
    load(s, s.result(op), op.type, accessed(s, op))
    if op.type is I1:
        s.update("andl $1, {0[4]}", [s.result(op)])


def _store(s: Selector, op: Op) -> None:
    value, is_fenced = op.args[1], op.attr.ordering == "seq_cst"
    if is_fenced and value.type.is_int:  # cheaper than a store and a fence
        held, size, to = s.new(value.type), value.type.size, accessed(s, op)
        s.move_value(held, value)
        s.update(f"xchg{SUFFIX[size]} {{0[{size}]}}, {to.at(1)}", [held, *to.regs])
    elif not _change_in_memory(s, op):
        store(s, accessed(s, op), value)
        if is_fenced:
            _barrier(s)


def _change_in_memory(s: Selector, op: Op) -> bool:
    value, access = op.args[1], op.attr
    if not isinstance(value, Op) or value.code not in IN_PLACE or not s.sole(value, value.code):
        return False
    if access.volatile or access.ordering or access.segment:
        return False
    for old, other in (value.args,) if value.code is ops.SUB else (value.args, value.args[::-1]):
        read = s.foldable_load(old)
        if read is not None and read.args[0] is op.args[0] and read.attr.offset == access.offset:
            size, number, to = value.type.size, immediate(other), accessed(s, op)
            source = f"{{{len(to.regs)}[{size}]}}" if number is None else f"${number}"
            regs = [*to.regs, s.reg(other)] if number is None else list(to.regs)
            s.emit(f"{IN_PLACE[value.code]}{SUFFIX[size]} {source}, {to.at(0)}", regs, 0)
            return True
    return False


def _barrier(s: Selector) -> None:
    s.emit("mfence", [], 0)


def _fence(s: Selector, op: Op) -> None:
    if op.attr.ordering == "seq_cst" and not op.attr.single_thread:
        _barrier(s)


def _compare_and_swap(s: Selector, op: Op) -> None:
    address, expected, new = op.args
    size, to, source = width(s, new.type), memory(s, address), s.reg(new)
    s.move_value(RAX, expected)
    s.update(f"lock cmpxchg{SUFFIX[size]} {{1[{size}]}}, {to.at(2)}", [RAX, source, *to.regs])
    s.move(s.result(op), RAX)
    take_flag(s, "e", s.result(op) + 1)


def _read_modify_write(s: Selector, op: Op) -> None:
    operator, result, size = op.attr.operator, s.result(op), width(s, op.type)
    # An index too could leave i686 without enough byte registers.
    suffix, to = SUFFIX[size], at_address(s, match_address(s, op.args[0], 0, ()))
    if operator == "xchg" or (operator in ("add", "sub") and op.type is not I1):
        s.move_value(result, op.args[1])
        if operator == "sub":
            s.update(f"neg{suffix} {{0[{size}]}}", [result])
        mnemonic = "xchg" if operator == "xchg" else "lock xadd"
        s.update(f"{mnemonic}{suffix} {{0[{size}]}}, {to.at(1)}", [result, *to.regs])
        return
    old, new, operand, full = f"{{0[{size}]}}", f"{{1[{size}]}}", f"{{2[{size}]}}", max(size, 4)
    if operator in _KEEPS_OLD:
        step = f"mov{suffix} {operand}, {new}\ncmp{suffix} {operand}, {old}\n"
        step += f"cmov{_KEEPS_OLD[operator]} {{0[{full}]}}, {{1[{full}]}}"
    else:
        step = f"mov{suffix} {old}, {new}\n{operator.removeprefix('n')}{suffix} {operand}, {new}"
        step += f"\nnot{suffix} {new}" * (operator == "nand")
    place = to.at(3)
    text = f"mov{suffix} {place}, {old}\n1:\n{step}\nlock cmpxchg{suffix} {new}, {place}\njne 1b"
    inst = Inst(PLAIN, text, [RAX, s.new(op.type), s.reg(op.args[1]), *to.regs], 2, 2, s.pos)
    inst.early = True
    s.out.append(inst)
    s.move(result, RAX)
    if op.type is I1:
        s.update("andl $1, {0[4]}", [result])


def _prefetch(s: Selector, op: Op) -> None:
    source = memory(s, op.args[1])
    s.emit(f"{_PREFETCHES[(immediate(op.args[3]) or 0) & 3]} {source.at(0)}", source.regs, 0)


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.LOAD: _load,
    ops.STORE: _store,
    ops.FENCE: _fence,
    ops.CMPXCHG: _compare_and_swap,
    ops.ATOMICRMW: _read_modify_write,
}
INTRINSICS: Final[dict[str, Pattern]] = {"prefetch": _prefetch}
