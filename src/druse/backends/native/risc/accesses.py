"""Loads and stores, with the addressing modes that a `Spelling` has."""

from __future__ import annotations

from druse.backends.native.addresses import match_address
from druse.backends.native.matching import is_general
from druse.backends.native.risc.operands import Line
from druse.backends.native.risc.spelling import Spelling
from druse.backends.native.selector import Selector
from druse.ir.nodes import Const, Global, Op, Value, is_defined
from druse.ir.types import Type
from druse.target.constants import constant_bytes


def memory(isa: Spelling, line: Line, value: Value, offset: int, size: int) -> str:
    s = line.s
    if isa.has_scaled_index and not offset:
        address = match_address(s, value, 0, (1, size))
        if address.index is not None and not address.offset:
            return isa.indexed(line, address)
    address = match_address(s, value, offset, ())
    base, offset = address.base, address.offset
    in_frame = s.addresses.get(base)
    if in_frame is not None:
        line.before, text = isa.based(s.target.names[in_frame[0]][8], in_frame[1] + offset, size)
    elif isinstance(base, Global) and _is_reached_directly(s, base, offset, size):
        line.before, text = isa.in_symbol(s.unit.name(base) + (f"+{offset}" if offset else ""))
    else:
        line.before, text = isa.based(line.of(base), offset, size)
    return text


def _is_reached_directly(s: Selector, variable: Global, offset: int, size: int) -> bool:
    """A loop does better to keep the address in a register."""
    if s.opt_level and s.order.loops.of.get(s.block) is not None:
        return False
    is_known = is_defined(variable) and s.unit.is_near(variable) and "weak" not in variable.flags
    is_aligned = variable.align >= size and not offset % size
    return is_known and is_aligned and 0 <= offset < variable.size


def accessed(isa: Spelling, line: Line, op: Op, size: int) -> str:
    """What a load or a store reaches."""
    if op.attr.segment:
        raise line.s.refusal("x86's segments on this target")
    return memory(isa, line, op.args[0], op.attr.offset, size)


def load(isa: Spelling, line: Line, type: Type, source: str) -> None:
    """Into the result of `line`."""
    line.emit(f"{isa.load(type.size, is_general(type))} {{0[{type.size}]}}, {source}")


def store(isa: Spelling, line: Line, value: Value, size: int, to: str) -> None:
    if isinstance(value, Const) and size <= 8 and not any(constant_bytes(value)):
        line.emit(f"{isa.store(size, True)} {isa.zero(size)}, {to}")
    else:
        line.emit(f"{isa.store(size, is_general(value.type))} {line.of(value, size)}, {to}")


def store_register(
    isa: Spelling, s: Selector, address: Value, offset: int, register: int, type: Type
) -> None:
    line = Line(s)
    to = memory(isa, line, address, offset, type.size)
    line.emit(f"{isa.store(type.size, is_general(type))} {line.name(register, type.size)}, {to}")


def transfer(isa: Spelling, mnemonic: str, register: str, base: str, offset: int, size: int) -> str:
    """Between a register and memory, both given by name."""
    before, place = isa.based(base, offset, size)
    return f"{before}{mnemonic} {register}, {place}"
