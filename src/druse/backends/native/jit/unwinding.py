"""Turns `.cfi` directives into the tables that libgcc's unwinder reads."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Final

from druse.backends.native.jit.expressions import BadAssembly, unquoted
from druse.backends.native.jit.sections import Label

_ORDER: Final = "rax rdx rcx rbx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15 rip"
_REGISTERS: Final = {name: number for number, name in enumerate(_ORDER.split())}
# DWARF's codes for those whose operands are only registers, and how many they have.
_ON_REGISTERS: Final = {
    **{"restore": (0x06, 1), "undefined": (0x07, 1), "same_value": (0x08, 1)},
    **{"register": (0x09, 2), "def_cfa_register": (0x0D, 1)},
}
_ADVANCE: Final = 0x04
_INDIRECT: Final = 0x80
_AT_ENTRY: Final = bytes([0x0C, 7, 8, 0x90, 1])  # the frame starts above the return address


def leb128(number: int, is_signed: bool = False) -> bytes:
    data = bytearray()
    number = number if is_signed else number % (1 << 64)
    while not (-64 <= number < 64 if is_signed else number < 128):
        data.append(number & 127 | 128)
        number >>= 7
    return bytes([*data, number & 127])


class Procedure:
    def __init__(self, start: Label) -> None:
        self.start = start
        self.end = start
        self.steps: list[tuple[Label, bytes]] = []
        self.depths = [8]  # the frame's offset from its register, after those remembered
        self.personality = ""
        self.personality_is_indirect = False
        self.handlers = ""  # names the language's own table


class Unwinding:
    def __init__(self, number: Callable[[str], int]) -> None:
        self.procedures: list[Procedure] = []
        self._open: Procedure | None = None
        self._number = number

    def perform(self, name: str, words: list[str], here: Label) -> None:
        """`name` is without its `.cfi_`."""
        procedure = self._open
        if name == "startproc":
            self._open = Procedure(here)
        elif name == "sections":
            pass
        elif procedure is None:
            raise BadAssembly("no '.cfi_startproc' comes before it")
        elif name == "endproc":
            procedure.end, self._open = here, None
            self.procedures.append(procedure)
        elif name == "personality" and len(words) == 2:
            procedure.personality = unquoted(words[1])
            procedure.personality_is_indirect = bool(self._number(words[0]) & _INDIRECT)
        elif name == "lsda" and len(words) == 2:
            procedure.handlers = unquoted(words[1])
        else:
            numbers = [_REGISTERS.get(word.lstrip("%"), -1) for word in words]
            numbers = [
                n if n >= 0 else self._number(w) for n, w in zip(numbers, words, strict=True)
            ]
            procedure.steps.append((here, _step(name, numbers, procedure.depths)))

    def table(self, address_of: Callable[[str], int]) -> bytes:
        """As in `.eh_frame`, with whole addresses. It is made once the code has its place."""
        table = bytearray()
        common: dict[tuple[str, bool], int] = {}
        for procedure in self.procedures:
            key = procedure.personality, procedure.personality_is_indirect
            if key not in common:
                common[key] = len(table)
                table += _record(_common_part(procedure, address_of))
            start, at = procedure.start, procedure.start.offset
            handlers = address_of(procedure.handlers) if procedure.handlers else 0
            place = start.fragment.section.address + at, procedure.end.offset - at
            body = bytearray(
                struct.pack("<IQQBQ", len(table) + 4 - common[key], *place, 8, handlers)
            )
            for label, step in procedure.steps:
                body += struct.pack("<BI", _ADVANCE, label.offset - at) + step
                at = label.offset
            table += _record(bytes(body))
        return bytes(table) + bytes(4)


def _record(body: bytes) -> bytes:
    body += bytes(-(len(body) + 4) % 8)
    return struct.pack("<I", len(body)) + body


def _common_part(procedure: Procedure, address_of: Callable[[str], int]) -> bytes:
    letters, data = b"zL", b"\0"
    if procedure.personality:
        encoding = _INDIRECT * procedure.personality_is_indirect
        letters, data = b"zPL", struct.pack("<BQB", encoding, address_of(procedure.personality), 0)
    scales_and_return = bytes([1, 0x78, _REGISTERS["rip"]])  # 1 for code, and -8 for the stack
    return (
        b"\0\0\0\0\1" + letters + b"\0" + scales_and_return + leb128(len(data)) + data + _AT_ENTRY
    )


def _step(name: str, numbers: list[int], depths: list[int]) -> bytes:
    count = len(numbers)
    if name in ("def_cfa_offset", "adjust_cfa_offset") and count == 1:
        depths[-1] = numbers[0] + depths[-1] * (name == "adjust_cfa_offset")
        return b"\x0e" + leb128(depths[-1])
    if name == "def_cfa" and count == 2:
        depths[-1] = numbers[1]
        return b"\x0c" + leb128(numbers[0]) + leb128(numbers[1])
    if name in ("offset", "rel_offset") and count == 2:
        offset = numbers[1] - depths[-1] * (name == "rel_offset")
        return b"\x11" + leb128(numbers[0]) + leb128(offset // -8, True)
    if name == "remember_state":
        depths.append(depths[-1])
        return b"\x0a"
    if name == "restore_state" and depths[1:]:
        depths.pop()
        return b"\x0b"
    if name == "escape":
        return bytes([each & 255 for each in numbers])
    if name in _ON_REGISTERS and count == _ON_REGISTERS[name][1]:
        return bytes([_ON_REGISTERS[name][0]]) + b"".join([leb128(each) for each in numbers])
    raise BadAssembly(f"it does not know the directive '.cfi_{name}', or not in this form")
