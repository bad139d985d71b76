"""RISC-V's basic instructions. A register always holds an i32 with its sign extended."""

from __future__ import annotations

from typing import Final

from druse.backends.native.risc.accesses import accessed
from druse.backends.native.risc.operands import FIRST_FLOAT, Line, exact_log, is_loaded
from druse.backends.native.risc.spelling import Spelling
from druse.backends.native.riscv.registers import NAMES
from druse.backends.native.selector import Selector
from druse.ir.nodes import Const, Symbol, Value
from druse.ir.types import I1, Type
from druse.target.constants import constant_bytes

WIDTH: Final = {1: "b", 2: "h", 4: "w", 8: "d"}


def is_immediate(number: int | None) -> bool:
    return number is not None and -2048 <= number < 2048


def extension(to: str, source: str, size: int, is_signed: bool) -> str:
    if size == 1 and not is_signed:
        return f"andi {to}, {source}, 255"
    if size == 4 and is_signed:
        return f"sext.w {to}, {source}"
    spare = 64 - 8 * size
    return f"slli {to}, {source}, {spare}\n{'srai' if is_signed else 'srli'} {to}, {to}, {spare}"


class RiscVSpelling(Spelling):
    def __init__(self) -> None:
        super().__init__()
        self.scratch = "t1"
        self.jump_to_register = "jr"
        self.near_frame = 2032

    def zero(self, size: int) -> str:
        return "zero"

    def number(self, to: str, number: int) -> str:
        return f"li {to}, {number}"

    def add(self, to: str, source: str, number: int) -> str:
        if is_immediate(number):
            return f"addi {to}, {source}, {number}" if number else f"mv {to}, {source}"
        return f"li t1, {number}\nadd {to}, {source}, t1"

    def align_down(self, to: str, source: str, align: int) -> str:
        if is_immediate(-align):
            return f"andi {to}, {source}, {-align}"
        return f"srli t1, {source}, {exact_log(align)}\nslli {to}, t1, {exact_log(align)}"

    def near_address(self, to: str, label: str) -> str:
        return f"lla {to}, {label}"

    def far_address(self, to: str, name: str) -> str:
        return f"9:\nauipc {to}, %got_pcrel_hi({name})\nld {to}, %pcrel_lo(9b)({to})"

    def float_constant(self, s: Selector, value: Value) -> str:
        assert isinstance(value, Const)
        data, width = constant_bytes(value), WIDTH[value.type.size]
        if not any(data):
            return f"fmv.{width}.x {{0[8]}}, zero"
        return f"fl{width} {{0[8]}}, {s.unit.pooled(data)}, t1"

    def copy(self, to: int, source: int, size: int) -> str:
        width = "w" if size == 4 else "d"
        if to < FIRST_FLOAT:
            mnemonic = "mv" if source < FIRST_FLOAT else f"fmv.x.{width}"
        else:
            mnemonic = f"fmv.{width}.x" if source < FIRST_FLOAT else "fmv.d"
        return f"{mnemonic} {NAMES[to][8]}, {NAMES[source][8]}"

    def load(self, size: int, is_general: bool) -> str:
        return f"l{WIDTH[size]}{'u' * (size < 4)}" if is_general else f"fl{WIDTH[size]}"

    def store(self, size: int, is_general: bool) -> str:
        return f"{'s' if is_general else 'fs'}{WIDTH[size]}"

    def based(self, base: str, offset: int, size: int) -> tuple[str, str]:
        low = (offset + 2048) % 4096 - 2048
        if low == offset:
            return "", f"{offset}({base})"
        return f"li t1, {offset - low}\nadd t1, t1, {base}\n", f"{low}(t1)"

    def in_symbol(self, name: str) -> tuple[str, str]:
        return f"9:\nauipc t1, %pcrel_hi({name})\n", "%pcrel_lo(9b)(t1)"

    def extend(self, s: Selector, to: int, value: Value, type: Type, is_signed: bool) -> None:
        line, size, load = Line(s, to), value.type.size, s.foldable_load(value)
        if value.type is I1 and is_signed:
            line.emit(f"neg {{0[8]}}, {line.of(value)}")
        elif value.type is I1 or (size == 4 and is_signed):
            s.move_value(to, value)
        elif load is not None:
            place = accessed(self, line, load, size)
            line.emit(f"l{WIDTH[size]}{'' if is_signed else 'u'} {{0[8]}}, {place}")
        elif size < 4 and not is_signed and is_loaded(s, value):
            s.move_value(to, value)
        else:
            line.emit(extension("{0[8]}", line.of(value), size, is_signed))

    def call(self, s: Selector, callee: Symbol | str, is_tail: bool) -> str:
        if isinstance(callee, str):
            return f"{'jr' if is_tail else 'jalr'} {callee}"
        name = s.unit.name(callee) + ("" if s.unit.is_near(callee) else "@plt")
        return f"{'tail' if is_tail else 'call'} {name}"


ISA: Final = RiscVSpelling()
