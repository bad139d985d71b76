"""AArch64's basic instructions."""

from __future__ import annotations

from typing import Final

from druse.backends.native.aarch64.immediates import is_arithmetic, is_float_immediate, moves_for
from druse.backends.native.aarch64.registers import NAMES, SP, V0, WHOLE
from druse.backends.native.addresses import Address
from druse.backends.native.risc.accesses import accessed
from druse.backends.native.risc.operands import Line, exact_log
from druse.backends.native.risc.spelling import Spelling
from druse.backends.native.selector import Selector
from druse.ir import ops
from druse.ir.nodes import Const, Symbol, Value
from druse.ir.types import F32, F64, I1, I32, Type
from druse.target.constants import constant_bytes

NARROW: Final = {1: "b", 2: "h", 4: "", 8: ""}  # what the mnemonic of an access ends in
EXTENDED: Final = {1: "b", 2: "h", 4: "w"}


class AArch64Spelling(Spelling):
    def __init__(self) -> None:
        super().__init__()
        self.scratch = "x16"
        self.jump_to_register = "br"
        self.has_scaled_index = True
        self.near_frame = 512

    def zero(self, size: int) -> str:
        return "xzr" if size == 8 else "wzr"

    def number(self, to: str, number: int) -> str:
        return "\n".join(moves_for(to, number))

    def add(self, to: str, source: str, number: int) -> str:
        mnemonic, size = "sub" if number < 0 else "add", abs(number)
        if is_arithmetic(size):
            return f"{mnemonic} {to}, {source}, #{size}" if size else f"mov {to}, {source}"
        return f"{self.number('x16', size)}\n{mnemonic} {to}, {source}, x16"

    def align_down(self, to: str, source: str, align: int) -> str:
        return f"and {to}, {source}, #{-align}"

    def near_address(self, to: str, label: str) -> str:
        return f"adrp {to}, {label}\nadd {to}, {to}, :lo12:{label}"

    def far_address(self, to: str, name: str) -> str:
        return f"adrp {to}, :got:{name}\nldr {to}, [{to}, :got_lo12:{name}]"

    def float_constant(self, s: Selector, value: Value) -> str:
        assert isinstance(value, Const)
        data, to = constant_bytes(value), f"{{0[{value.type.size}]}}"
        if not any(data):
            return f"movi {{0[{WHOLE}]}}.2d, #0"
        if (value.type is F32 or value.type is F64) and is_float_immediate(value.value):
            return f"fmov {to}, #{value.value!r}"
        before, place = self.in_symbol(s.unit.pooled(data))
        return f"{before}ldr {to}, {place}"

    def copy(self, to: int, source: int, size: int) -> str:
        if max(to, source) <= SP:
            return f"mov {NAMES[to][8]}, {NAMES[source][8]}"
        if min(to, source) >= V0:
            return f"mov {NAMES[to][WHOLE]}.16b, {NAMES[source][WHOLE]}.16b"
        size = 4 if size == 4 else 8
        return f"fmov {NAMES[to][size]}, {NAMES[source][size]}"

    def load(self, size: int, is_general: bool) -> str:
        return f"ldr{NARROW[size]}" if is_general else "ldr"

    def store(self, size: int, is_general: bool) -> str:
        return f"str{NARROW[size]}" if is_general else "str"

    def based(self, base: str, offset: int, size: int) -> tuple[str, str]:
        if -256 <= offset < 256 or (0 <= offset < 4096 * size and not offset % size):
            return "", f"[{base}, #{offset}]" if offset else f"[{base}]"
        return self.number("x16", offset) + "\n", f"[{base}, x16]"

    def in_symbol(self, name: str) -> tuple[str, str]:
        return f"adrp x16, {name}\n", f"[x16, :lo12:{name}]"

    def indexed(self, line: Line, address: Address) -> str:
        assert address.index is not None
        in_frame = line.s.addresses.get(address.base)
        is_at_bottom = in_frame is not None and not in_frame[1]
        base = NAMES[in_frame[0]][8] if in_frame and is_at_bottom else line.of(address.base)
        return f"[{base}, {scaled(line, address.index, exact_log(address.scale))}]"

    def transfer_pair(self, is_load: bool, low: int, high: int, offset: int) -> str:
        if (low < V0) != (high < V0):
            return ""
        return f"{'ldp' if is_load else 'stp'} {NAMES[low][8]}, {NAMES[high][8]}, [sp, #{offset}]"

    def extend(self, s: Selector, to: int, value: Value, type: Type, is_signed: bool) -> None:
        line, source = Line(s, to), value.type.size
        result = f"{{0[{type.size if is_signed else 4}]}}"
        load = s.foldable_load(value)
        if value.type is I1:
            text = f"{result}, {line.of(value, type.size if is_signed else 4)}"
            line.emit(f"sbfx {text}, #0, #1" if is_signed else f"and {text}, #1")
        elif load is not None:
            mnemonic = f"ldrs{EXTENDED[source]}" if is_signed else self.load(source, True)
            line.emit(f"{mnemonic} {result}, {accessed(self, line, load, source)}")
        elif source == 4 and not is_signed:
            line.emit(f"mov {result}, {line.of(value, 4)}")
        else:
            line.emit(f"{'us'[is_signed]}xt{EXTENDED[source]} {result}, {line.of(value, 4)}")

    def call(self, s: Selector, callee: Symbol | str, is_tail: bool) -> str:
        mnemonic = "b" if is_tail else "bl"
        if isinstance(callee, str):
            return f"{mnemonic}r {callee}"
        return f"{mnemonic} {s.unit.name(callee)}"


def scaled(line: Line, value: Value, shift: int) -> str:
    """A last operand of 64 bits, shifted left. It takes in an extension from 32 bits."""
    op = line.s.inner(value)
    if op is not None and shift <= 4 and op.code in (ops.SEXT, ops.ZEXT):
        source = op.args[0]
        if source.type is I32 and line.s.foldable_load(source) is None:
            amount = f" #{shift}" if shift else ""
            return f"{line.of(source, 4)}, {op.code.name[0].replace('z', 'u')}xtw{amount}"
    return line.of(value) + (f", lsl #{shift}" if shift else "")


ISA: Final = AArch64Spelling()
