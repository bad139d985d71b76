"""Patterns for loads, stores, atomic operations and thread-local storage."""

from __future__ import annotations

from typing import Final

from druse.backends.native.code import CALL
from druse.backends.native.description import Pattern
from druse.backends.native.risc.accesses import accessed, load, store
from druse.backends.native.risc.operands import Line
from druse.backends.native.riscv.registers import A0
from druse.backends.native.riscv.spelling import ISA, WIDTH, extension
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Op, Symbol, is_defined
from druse.ir.types import I1, I64
from druse.target.orderings import is_acquiring, is_releasing

_IN_ONE_STEP: Final = {
    **{name: name for name in ("add", "and", "or", "xor", "max", "min")},
    **{"xchg": "swap", "sub": "add", "umax": "maxu", "umin": "minu"},
}
# When the old value stays, on comparing it with the operand.
_KEEPS_OLD: Final = {"max": "bge", "min": "ble", "umax": "bgeu", "umin": "bleu"}
_FENCES: Final = {"acquire": "fence r, rw", "release": "fence rw, w", "acq_rel": "fence.tso"}


def _fence(s: Selector, ordering: str) -> None:
    s.emit(_FENCES.get(ordering, "fence rw, rw"), [], 0)


def _select_fence(s: Selector, op: Op) -> None:
    if not op.attr.single_thread:
        _fence(s, op.attr.ordering)


def _load(s: Selector, op: Op) -> None:
    line, ordering = Line(s, s.result(op)), op.attr.ordering
    if ordering == "seq_cst":
        _fence(s, ordering)
    load(ISA, line, op.type, accessed(ISA, line, op, op.type.size))
    if is_acquiring(ordering):
        _fence(s, "acquire")
    if op.type is I1:
        s.target.tidy(s, s.result(op), I1, "")


def _store(s: Selector, op: Op) -> None:
    line, ordering, size = Line(s), op.attr.ordering, op.args[1].type.size
    if is_releasing(ordering):
        _fence(s, "release")
    store(ISA, line, op.args[1], size, accessed(ISA, line, op, size))
    if ordering == "seq_cst":
        _fence(s, ordering)


def _reserving(op: Op, size: int) -> tuple[str, str]:
    """The mnemonics of the load and the store. The latter leaves its status in t1."""
    orderings = op.attr.ordering, op.attr.failure if op.code is ops.CMPXCHG else ""
    taking = ".aqrl" if "seq_cst" in orderings else ".aq" * any(map(is_acquiring, orderings))
    width = WIDTH[max(size, 4)]
    return f"lr.{width}{taking}", f"sc.{width}{'.rl' * is_releasing(orderings[0])} t1,"


def _in_word(line: Line, op: Op, size: int) -> tuple[str, str, str]:
    """Of a narrow value: the word that holds it as an operand, its shift there, and its mask."""
    s = line.s
    word, shift, mask = s.new(I64), s.new(I64), s.new(I64)
    s.emit(
        "andi {0[8]}, {3[8]}, -4\nslli {1[8]}, {3[8]}, 3\n"
        f"li {{2[8]}}, {(1 << 8 * size) - 1}\nsllw {{2[8]}}, {{2[8]}}, {{1[8]}}",
        [word, shift, mask, s.reg(op.args[0])],
        3,
    ).early = True
    return f"({line.name(word)})", line.name(shift), line.name(mask)


def _compare_and_swap(s: Selector, op: Op) -> None:
    size, result = op.args[1].type.size, s.result(op)
    line, (take, give) = Line(s, result, result + 1), _reserving(op, size)
    old, differs = "{0[8]}", "{1[8]}"
    expected, new = line.of(op.args[1]), line.of(op.args[2])
    if size >= 4:
        place = f"({line.of(op.args[0])})"
        test, change, end = f"xor {differs}, {old}, {expected}", "", ""
    else:
        place, shift, mask = _in_word(line, op, size)
        test = f"sllw {differs}, {expected}, {shift}\nxor {differs}, {differs}, {old}\n"
        test += f"and {differs}, {differs}, {mask}"
        change = f"sllw t1, {new}, {shift}\nxor t1, t1, {old}\nand t1, t1, {mask}\n"
        change += f"xor t1, t1, {old}\n"
        new, end = "t1", f"\nsrlw {old}, {old}, {shift}"
    line.emit(
        f"1:\n{take} {old}, {place}\n{test}\nbnez {differs}, 2f\n"
        f"{change}{give} {new}, {place}\nbnez t1, 1b\n2:\nseqz {differs}, {differs}{end}"
    ).early = True
    if op.args[1].type is I1:
        s.target.tidy(s, result, I1, "")


def _step(operator: str, old: str, operand: str) -> str:
    """Leaves the new value in t1."""
    if operator == "xchg":
        return f"mv t1, {operand}"
    if operator in _KEEPS_OLD:
        return f"mv t1, {old}\n{_KEEPS_OLD[operator]} {old}, {operand}, 2f\nmv t1, {operand}\n2:"
    if operator == "nand":
        return f"and t1, {old}, {operand}\nnot t1, t1"
    return f"{operator} t1, {old}, {operand}"


def _read_modify_write(s: Selector, op: Op) -> None:
    operator, size = op.attr.operator, op.type.size
    if size < 4:
        _change_narrow(s, op)
        return
    line, ordering = Line(s, s.result(op)), op.attr.ordering
    place, operand = f"({line.of(op.args[0])})", line.of(op.args[1])
    if operator not in _IN_ONE_STEP:
        (take, give), step = _reserving(op, size), _step(operator, "{0[8]}", operand)
        text = f"1:\n{take} {{0[8]}}, {place}\n{step}\n{give} t1, {place}\nbnez t1, 1b"
        line.emit(text).early = True
        return
    if operator == "sub":
        line.before, operand = f"neg t1, {operand}\n", "t1"
    bits = "aq" * is_acquiring(ordering) + "rl" * is_releasing(ordering)
    mnemonic = f"amo{_IN_ONE_STEP[operator]}.{WIDTH[size]}{'.' * bool(bits)}{bits}"
    line.emit(f"{mnemonic} {{0[8]}}, {operand}, {place}")


def _change_narrow(s: Selector, op: Op) -> None:
    """The loop must stay within sixteen instructions, or it may never succeed."""
    operator, size = op.attr.operator, op.type.size
    line, (take, give) = Line(s, s.result(op), s.new(I64)), _reserving(op, size)
    old, word = "{0[8]}", "{1[8]}"
    place, shift, mask = _in_word(line, op, size)
    operand = s.reg(op.args[1])
    lines = ["1:", f"{take} {word}, {place}", f"srlw {old}, {word}, {shift}"]
    if operator in _KEEPS_OLD:
        narrow, operand, is_signed = operand, s.new(I64), operator[0] != "u"
        s.emit(extension("{0[8]}", "{1[8]}", size, is_signed), [operand, narrow])
        lines.append(extension(old, old, size, is_signed))
    lines.append(_step(operator, old, line.name(operand)))
    lines += ["andi t1, t1, 1"] * (op.type is I1)
    lines += [f"sllw t1, t1, {shift}", f"xor t1, t1, {word}", f"and t1, t1, {mask}"]
    lines += [f"xor t1, t1, {word}", f"{give} t1, {place}", "bnez t1, 1b"]
    line.emit("\n".join(lines)).early = True
    if op.type is I1:
        s.target.tidy(s, s.result(op), I1, "")


def _thread_address(s: Selector, op: Op) -> None:
    variable, result = op.args[1], s.result(op)
    assert isinstance(variable, Symbol)
    name = s.unit.name(variable)
    if s.unit.shared:
        s.emit(f"la.tls.gd a0, {name}\ncall __tls_get_addr@plt", [A0]).kind = CALL
        s.frame.calls = True
        s.move(result, A0)
    elif is_defined(variable):
        text = f"lui t1, %tprel_hi({name})\nadd t1, t1, tp, %tprel_add({name})\n"
        s.emit(text + f"addi {{0[8]}}, t1, %tprel_lo({name})", [result])
    else:
        s.emit(f"la.tls.ie t1, {name}\nadd {{0[8]}}, t1, tp", [result])


PATTERNS: Final[dict[ops.Opcode, Pattern]] = {
    ops.LOAD: _load,
    ops.STORE: _store,
    ops.FENCE: _select_fence,
    ops.CMPXCHG: _compare_and_swap,
    ops.ATOMICRMW: _read_modify_write,
}
INTRINSICS: Final[dict[str, Pattern]] = {"threadlocal": _thread_address}
