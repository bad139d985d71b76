"""The few instructions from which the shared frames, calls and accesses are built."""

from __future__ import annotations

from druse.backends.native.addresses import Address
from druse.backends.native.risc.operands import Line
from druse.backends.native.selector import Selector
from druse.ir.nodes import Symbol, Value
from druse.ir.types import Type


class Spelling:
    """Registers are given by name. Any text may spoil `scratch`, and none changes flags."""

    def __init__(self) -> None:
        self.scratch = ""  # never allocated
        self.jump_to_register = ""
        self.has_scaled_index = False
        self.near_frame = 0  # bytes above the stack pointer that one instruction can save to

    def zero(self, size: int) -> str:
        raise NotImplementedError

    def number(self, to: str, number: int) -> str:
        """Of 64 bits. It uses no other register."""
        raise NotImplementedError

    def add(self, to: str, source: str, number: int) -> str:
        """Either may be the stack pointer. `source` is not the scratch register."""
        raise NotImplementedError

    def displaced(self, line: Line, base: Value, offset: int) -> str:
        """Puts an address, so far from `base`, in the result of `line`."""
        in_frame = line.s.addresses.get(base)
        if in_frame is None:
            return self.add("{0[8]}", line.of(base), offset)
        return self.add("{0[8]}", line.s.target.names[in_frame[0]][8], in_frame[1] + offset)

    def align_down(self, to: str, source: str, align: int) -> str:
        """Only `to` may be the stack pointer."""
        raise NotImplementedError

    def near_address(self, to: str, label: str) -> str:
        raise NotImplementedError

    def far_address(self, to: str, name: str) -> str:
        """From the global offset table."""
        raise NotImplementedError

    def float_constant(self, s: Selector, value: Value) -> str:
        """Into operand 0. It also serves for vectors."""
        raise NotImplementedError

    def copy(self, to: int, source: int, size: int) -> str:
        """Between registers of any two kinds, which are given by number."""
        raise NotImplementedError

    def load(self, size: int, is_general: bool) -> str:
        """A mnemonic."""
        raise NotImplementedError

    def store(self, size: int, is_general: bool) -> str:
        raise NotImplementedError

    def based(self, base: str, offset: int, size: int) -> tuple[str, str]:
        """Lines that must come first, and an operand in memory."""
        raise NotImplementedError

    def in_symbol(self, name: str) -> tuple[str, str]:
        """As `based`, for a near address that is aligned to the size of the access."""
        raise NotImplementedError

    def indexed(self, line: Line, address: Address) -> str:
        """With `has_scaled_index`, for an address with no offset."""
        raise NotImplementedError

    def transfer_pair(self, is_load: bool, low: int, high: int, offset: int) -> str:
        """Of two registers, at this offset from the stack pointer. Empty if it cannot be done."""
        return ""

    def extend(self, s: Selector, to: int, value: Value, type: Type, is_signed: bool) -> None:
        raise NotImplementedError

    def call(self, s: Selector, callee: Symbol | str, is_tail: bool) -> str:
        """Of a symbol, or through the register so named."""
        raise NotImplementedError
