"""An estimate of the registers that stay taken all through a loop."""

from __future__ import annotations

from typing import Final

from druse.ir.types import PTR, Type

# Those of x86-64, less a few for short-lived values.
INTEGER_REGISTERS: Final = 12
FLOAT_REGISTERS: Final = 12
SAVED_INTEGER_REGISTERS: Final = 6  # a call keeps no float register


class Pressure:
    __slots__ = ("floats", "has_call", "integers")

    def __init__(self) -> None:
        self.integers = 0
        self.floats = 0
        self.has_call = False

    def add(self, type: Type) -> None:
        if type.is_int or type is PTR:
            self.integers += 1
        else:
            self.floats += 1

    def make_room_for(self, inner: Pressure) -> None:
        """Loops side by side use the same registers in turn."""
        self.integers = max(self.integers, inner.integers)
        self.floats = max(self.floats, inner.floats)
        self.has_call |= inner.has_call

    def has_room(self, type: Type) -> bool:
        if type.is_int or type is PTR:
            return self.integers < (SAVED_INTEGER_REGISTERS if self.has_call else INTEGER_REGISTERS)
        return not self.has_call and self.floats < FLOAT_REGISTERS
