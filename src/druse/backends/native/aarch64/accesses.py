"""Patterns for loads, stores, atomic operations and thread-local storage."""

from __future__ import annotations

from typing import Final

from druse.backends.native.aarch64.registers import LR
from druse.backends.native.aarch64.spelling import EXTENDED, ISA, NARROW
from druse.backends.native.description import Pattern
from druse.backends.native.matching import is_general, number_of
from druse.backends.native.risc.accesses import accessed, load, store
from druse.backends.native.risc.operands import Line
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Op, Symbol, is_defined
from druse.ir.types import I1, PTR, Type
from druse.target.orderings import is_acquiring, is_releasing

_STEPS: Final = {"add": "add", "sub": "sub", "and": "and", "nand": "and", "or": "orr", "xor": "eor"}
# When the old value stays, by the flags of comparing it with the operand.
_KEEPS_OLD: Final = {"max": "gt", "min": "lt", "umax": "hi", "umin": "lo"}
_PREFETCHES: Final = ("l1strm", "l3keep", "l2keep", "l1keep")


def _exact_address(s: Selector, op: Op, type: Type) -> int:
    if type.size > 8:
        raise s.refusal(f"an atomic access to {type}")
    address = s.reg(op.args[0])
    if not op.attr.offset:
        return address
    exact = s.new(PTR)
    s.emit(ISA.add("{0[8]}", "{1[8]}", op.attr.offset), [exact, address])
    return exact


def _load(s: Selector, op: Op) -> None:
    line, size = Line(s, s.result(op)), op.type.size
    if not is_acquiring(op.attr.ordering):
        load(ISA, line, op.type, accessed(ISA, line, op, size))
    else:
        address = line.name(_exact_address(s, op, op.type))
        if is_general(op.type):
            line.emit(f"ldar{NARROW[size]} {{0[{size}]}}, [{address}]")
        else:
            scratch = s.target.names[16][size]
            line.emit(f"ldar {scratch}, [{address}]\nfmov {{0[{size}]}}, {scratch}")
    s.target.tidy(s, s.result(op), op.type, "")


def _store(s: Selector, op: Op) -> None:
    line, value = Line(s), op.args[1]
    size = value.type.size
    if not is_releasing(op.attr.ordering):
        store(ISA, line, value, size, accessed(ISA, line, op, size))
        return
    address, source = line.name(_exact_address(s, op, value.type)), line.of(value, size)
    if not is_general(value.type):
        scratch = s.target.names[16][size]
        line.before, source = f"fmov {scratch}, {source}\n", scratch
    line.emit(f"stlr{NARROW[size]} {source}, [{address}]")


def _fence(s: Selector, op: Op) -> None:
    if not op.attr.single_thread:
        s.emit("dmb ishld" if op.attr.ordering == "acquire" else "dmb ish", [], 0)


def _exclusive(op: Op, size: int) -> tuple[str, str]:
    """The mnemonics of the load and the store. The latter comes with its status operand."""
    ordering, ending = op.attr.ordering, f"xr{NARROW[size]}"
    acquires = is_acquiring(ordering) or (op.code is ops.CMPXCHG and is_acquiring(op.attr.failure))
    return f"ld{'a' * acquires}{ending}", f"st{'l' * is_releasing(ordering)}{ending} w16,"


def _compare_and_swap(s: Selector, op: Op) -> None:
    size, result = op.args[1].type.size, s.result(op)
    line, old, (take, give) = Line(s, result, result + 1), f"{{0[{size}]}}", _exclusive(op, size)
    place = f"[{line.of(op.args[0])}]"
    expected = line.of(op.args[1], size) + (f", uxt{EXTENDED[size]}" if size < 4 else "")
    line.emit(
        f"1:\n{take} {old}, {place}\ncmp {old}, {expected}\nb.ne 2f\n"
        f"{give} {line.of(op.args[2], size)}, {place}\ncbnz w16, 1b\n2:\ncset {{1[4]}}, eq"
    ).early = True


def _read_modify_write(s: Selector, op: Op) -> None:
    operator, size = op.attr.operator, op.type.size
    line, (take, give) = Line(s, s.result(op), s.new(op.type)), _exclusive(op, size)
    old, new = f"{{0[{size}]}}", f"{{1[{size}]}}"
    place, operand = f"[{line.of(op.args[0])}]", line.of(op.args[1], size)
    if operator == "xchg":
        step, new = "", operand
    elif operator in _KEEPS_OLD:
        step = f"cmp {old}, {operand}\n"
        if size < 4:
            extend = f"{'u' if operator[0] == 'u' else 's'}xt{EXTENDED[size]}"
            step = f"{extend} {new}, {old}\ncmp {new}, {operand}, {extend}\n"
        step += f"csel {new}, {old}, {operand}, {_KEEPS_OLD[operator]}\n"
    else:
        step = f"{_STEPS[operator]} {new}, {old}, {operand}\n"
        step += f"mvn {new}, {new}\n" * (operator == "nand")
        step += f"and {new}, {new}, #1\n" * (op.type is I1)
    line.emit(f"1:\n{take} {old}, {place}\n{step}{give} {new}, {place}\ncbnz w16, 1b").early = True


def _prefetch(s: Selector, op: Op) -> None:
    use = "pst" if number_of(op.args[2]) else "pld"
    level = _PREFETCHES[(number_of(op.args[3]) or 0) & 3]
    s.emit(f"prfm {use}{level}, [{{0[8]}}]", [s.reg(op.args[1])], 0)


def _thread_address(s: Selector, op: Op) -> None:
    variable, result = op.args[1], s.result(op)
    assert isinstance(variable, Symbol)
    name = s.unit.name(variable)
    if s.unit.shared:  # the descriptor's function keeps all other registers
        s.emit(
            f"adrp x0, :tlsdesc:{name}\nldr x16, [x0, :tlsdesc_lo12:{name}]\n"
            f"add x0, x0, :tlsdesc_lo12:{name}\n.tlsdesccall {name}\nblr x16\n"
            "mrs x16, tpidr_el0\nadd x0, x0, x16",
            [0],
        ).clobbers = 1 << LR
        s.frame.calls = True
        s.move(result, 0)
    elif is_defined(variable):
        text = f"mrs x16, tpidr_el0\nadd x16, x16, #:tprel_hi12:{name}, lsl #12\n"
        s.emit(text + f"add {{0[8]}}, x16, #:tprel_lo12_nc:{name}", [result])
    else:
        text = f"adrp x16, :gottprel:{name}\nldr x16, [x16, :gottprel_lo12:{name}]\n"
        s.emit(text + "mrs {0[8]}, tpidr_el0\nadd {0[8]}, {0[8]}, x16", [result])


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.LOAD: _load,
    ops.STORE: _store,
    ops.FENCE: _fence,
    ops.CMPXCHG: _compare_and_swap,
    ops.ATOMICRMW: _read_modify_write,
}
INTRINSICS: Final[dict[str, Pattern]] = {"prefetch": _prefetch, "threadlocal": _thread_address}
