"""Atomic operations on 8 bytes. Accesses go through SSE2, and the rest use `cmpxchg8b`."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import PLAIN, Inst, mask_of
from druse.backends.native.description import Pattern
from druse.backends.native.i686.registers import EAX, EBX, ECX, EDI, EDX
from druse.backends.native.i686.rewrites import recast
from druse.backends.native.selector import Selector
from druse.backends.native.x86.conditions import take_flag
from druse.ir import ops
from druse.ir.nodes import Op, Value
from druse.ir.types import F64, F80, I64, VOID
from druse.target.expansion import Expander
from druse.target.intrinsics import intrinsic_name

_ON_HIGH_HALF: Final = {"add": "adc", "sub": "sbb"}
# When the operand replaces the old value, by the flags of subtracting it from that.
_TAKES_OPERAND: Final = {"max": "l", "min": "ge", "umax": "b", "umin": "ae"}
_COPY_OLD: Final = "movl %eax, %ebx\nmovl %edx, %ecx"


def rewrite_wide(x: Expander, op: Op) -> Value | None:
    """Keeps them from being split into halves, or becoming calls of libatomic."""
    code = op.code
    if code is ops.LOAD and op.type is I64 and op.attr.ordering:
        return recast(x, x.emit(code, F64, op.args, op.attr), I64)
    if code is ops.STORE and op.args[1].type is I64 and op.attr.ordering:
        return x.emit(code, VOID, [op.args[0], recast(x, op.args[1], F64)], op.attr)
    if code is ops.CMPXCHG and op.args[1].type is I64:
        return x.call("llvm.cmpxchg8b", op.type, op.args)
    if code is ops.ATOMICRMW and op.type is I64:
        return x.call(f"llvm.atomicrmw8b.{op.attr.operator}", I64, op.args)
    return None


def _compare_and_swap(s: Selector, op: Op) -> None:
    for register, value in zip((EDI, EAX, EDX, EBX, ECX), op.args[1:], strict=True):
        s.move_value(register, value)
    s.out.append(Inst(PLAIN, "lock cmpxchg8b (%edi)", [EAX, EDX, EBX, ECX, EDI], 2, 0, s.pos))
    _take_old_value(s, op)
    take_flag(s, "e", s.result(op) + 2)


def _read_modify_write(s: Selector, op: Op) -> None:
    """The instruction takes every register, so the operand's halves wait in spill slots."""
    _, address, low, high = op.args
    operator, halves = intrinsic_name(op).partition(".")[2], [s.new(F80), s.new(F80)]
    for slot, half in zip(halves, (low, high), strict=True):
        s.emit("movl {1[4]}, {0[16]}", [slot, s.reg(half)])
    if operator in _TAKES_OPERAND:
        choice = f"cmov{_TAKES_OPERAND[operator]}"
        step = f"{_on_halves('sub')}\n{_COPY_OLD}\n{choice} {{2[16]}}, %ebx\n"
        step += f"{choice} {{3[16]}}, %ecx"
    elif operator == "nand":
        step = f"{_on_halves('and')}\nnotl %ebx\nnotl %ecx"
    else:
        step = _on_halves("mov" if operator == "xchg" else operator)
    s.move_value(EDI, address)
    text = f"movl (%edi), %eax\nmovl 4(%edi), %edx\n1:\n{_COPY_OLD}\n{step}\n"
    inst = s.emit(text + "lock cmpxchg8b (%edi)\njne 1b", [EAX, EDX, *halves, EDI], 2)
    inst.clobbers = mask_of([EBX, ECX])
    _take_old_value(s, op)


def _on_halves(mnemonic: str) -> str:
    return f"{mnemonic}l {{2[16]}}, %ebx\n{_ON_HIGH_HALF.get(mnemonic, mnemonic)}l {{3[16]}}, %ecx"


def _take_old_value(s: Selector, op: Op) -> None:
    s.move(s.result(op), EAX)
    s.move(s.result(op) + 1, EDX)


INTRINSICS: Final[dict[str, Pattern]] = {
    "cmpxchg8b": _compare_and_swap,
    "atomicrmw8b": _read_modify_write,
}
