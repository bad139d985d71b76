"""Raising exceptions, and the backtraces that programs take of themselves.

The real stack holds only Python's frames. So a backtrace is made of addresses that stand for
calls, and `dladdr` gives each one's position in place of its file.
"""

from __future__ import annotations

import struct
from typing import Final

from druse.backends.interp.linker import Linker
from druse.backends.interp.replacements import Replacements, replaces, signature
from druse.backends.interp.traps import Call, Unwind, recent_calls

_END_OF_STACK: Final = 5
_VISITOR: Final = signature("ptr ptr -> i32")


class Libunwind(Replacements):
    def __init__(self, linker: Linker) -> None:
        super().__init__(linker)
        self._addresses: dict[Call, int] = {}
        self._calls: dict[int, Call] = {}

    @replaces("_Unwind_RaiseException _Unwind_Resume", "ptr -> i32")
    def raise_exception(self, record: int) -> int:
        raise Unwind(record)

    @replaces("_Unwind_ForcedUnwind", "ptr ptr ptr -> i32")
    def force_unwind(self, record: int, stop: int, data: int) -> int:
        """Every landing is entered. `stop` is not asked, since there are no frames to show it."""
        raise Unwind(record)

    @replaces("_Unwind_Backtrace", "ptr ptr -> i32")
    def backtrace(self, visit: int, data: int) -> int:
        for call in recent_calls():
            if call not in self._addresses:
                self._addresses[call] = self.linker.label_address(call)
                self._calls[self._addresses[call]] = call
            if call.position.file and self.linker.call(
                visit, _VISITOR, self._addresses[call], data
            ):
                break
        return _END_OF_STACK

    @replaces("_Unwind_GetIP", "ptr -> ptr")
    def address_of_call(self, context: int) -> int:
        return context

    @replaces("dladdr", "ptr ptr -> i32")
    def dladdr(self, address: int, info: int) -> int:
        call = self._calls.get(address)
        if call is None:
            return int(self.original("dladdr", "ptr ptr -> i32", address, info))
        place, name = self._text(repr(call.position)), self._text(call.function)
        self.memory.write(info, struct.pack("<4Q", place, 0, name, address - 1), "dladdr")
        return 1

    @replaces("dl_iterate_phdr", "ptr ptr -> i32")
    def each_object_file(self, visit: int, data: int) -> int:
        """After a backtrace, the program would only read Python's own debug information."""
        if self._calls:
            return 0
        return int(self.original("dl_iterate_phdr", "ptr ptr -> i32", visit, data))

    def _text(self, text: str) -> int:
        data = text.encode(errors="surrogateescape")
        address = self.memory.statics.reserve(len(data) + 1, "a name from dladdr")
        self.memory.write(address, data)
        return address
