"""Puts an image in memory and fills in its addresses. No page is both writable and executable."""

from __future__ import annotations

import ctypes
import mmap
import os
import re
import struct
from typing import Final

from druse.backends.native.jit.encoder import Hole, fits, little_endian
from druse.backends.native.jit.image import Image
from druse.backends.native.jit.libraries import LIBC_PREFIX, Libraries, libc
from druse.backends.native.jit.sections import Section
from druse.backends.native.jit.support import THREAD_END, THREAD_STATE
from druse.errors import UserError
from druse.target.startup import array_rank, in_linked_order

_CODE: Final = mmap.PROT_READ | mmap.PROT_EXEC
_CONSTANT: Final = mmap.PROT_READ
_VARIABLE: Final = mmap.PROT_READ | mmap.PROT_WRITE
_UNRESERVED: Final = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000
_STUB_BYTES: Final = 8
_ENTRY_BYTES: Final = 16  # in the table of addresses; a thread-local's needs two words
_BOUND: Final = re.compile(r"__(start|stop)_(\w+)")
# What a linker defines as the start or the end of the pages with some protection.
_EDGES: Final = {
    "__executable_start": (_CODE, 0),
    **dict.fromkeys(("etext", "_etext", "__etext"), (_CODE, 1)),
    **dict.fromkeys(("data_start", "__data_start"), (_VARIABLE, 0)),
    **dict.fromkeys(("end", "_end"), (_VARIABLE, 1)),
}

_kept: list[object] = []  # what the program points to, until the process ends


def keep(data: bytes) -> int:
    """The address of a lasting copy, with a zero after it."""
    buffer = ctypes.create_string_buffer(data)
    _kept.append(buffer)
    return ctypes.addressof(buffer)


def _protection(section: Section) -> int:
    if "x" in section.flags:
        if "w" in section.flags:
            raise UserError(f"Error: the section '{section.name}' is both writable and executable")
        return _CODE
    is_only_relocated = section.name.startswith(".data.rel.ro") or "T" in section.flags
    return _VARIABLE if "w" in section.flags and not is_only_relocated else _CONSTANT


class Loader:
    def __init__(self, image: Image, libraries: Libraries) -> None:
        self._image = image
        self._libraries = libraries
        self._sections = [each for each in image.sections.values() if "a" in each.flags]
        self._per_thread = [each for each in self._sections if "T" in each.flags]
        holes = [hole for section in self._sections for _, hole in section.holes]
        named = {hole.value.symbol for hole in holes if hole.value.kind}
        far = len([name for name in named if name not in image.labels]) + len(image.indirect)
        self._stubs = self._added("ax", _STUB_BYTES * far)
        self._table = self._added("a", _ENTRY_BYTES * (len(named) + len(image.indirect)))
        self._stub_of: dict[str, int] = {}
        self._entry_of: dict[str, int] = {}
        self._addresses: dict[str, int] = {}
        self._sought: set[str] = set()
        self._missing: dict[str, None] = {}
        self._spans: dict[int, tuple[int, int]] = {}  # by protection
        size = self._place()
        align = max([mmap.PAGESIZE, *[each.align for each in self._sections]])
        try:
            self._memory = mmap.mmap(-1, size + align, _UNRESERVED, _VARIABLE)
        except (OSError, OverflowError):
            raise UserError(f"Error: there is no room for the program's {size} bytes") from None
        _kept.append(self._memory)
        self._origin = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        self._start = self._origin + -self._origin % align
        for section in self._sections:
            section.address += self._start

    def _added(self, flags: str, size: int) -> Section:
        section = Section("", flags)
        section.align, section.fragments[0].tail, section.fragments[0].filler = 16, size, 0
        self._sections.append(section)
        return section

    def _place(self) -> int:
        """The template of the thread-locals is in one piece, and zeroed variables come last."""
        order = sorted(self._sections, key=lambda each: ("T" in each.flags, "bss" in each.name))
        at = 0
        for protection in (_CODE, _CONSTANT, _VARIABLE):
            start = at = at + -at % mmap.PAGESIZE
            for section in order:
                if _protection(section) == protection:
                    section.address = at + -at % section.align
                    at = section.address + section.size
            self._spans[protection] = start, at
        return at

    def load(self) -> None:
        for section in self._sections:
            for offset, data in section.contents():
                self._write(section.address + offset, data)
        for section in self._sections:
            for label, hole in section.holes:
                self._fill(section.address + label.offset, hole)
        if self._missing:
            names = ", ".join([f"'{name}'" for name in self._missing])
            raise UserError(f"Error: undefined reference to {names}")
        self._protect(_CODE)
        self._prepare_threads()
        for name, entry in list(self._entry_of.items()):
            if name in self._image.indirect:
                chosen = ctypes.CFUNCTYPE(ctypes.c_size_t)(self._definition(name))()
                self._write(entry, little_endian(chosen, 8))
        self._protect(_CONSTANT)

    def listed(self, kind: str) -> list[int]:
        """The constructors or destructors, as the linker would order them."""
        arrays = [
            (rank, ctypes.string_at(each.address, each.size // 8 * 8))
            for each in self._sections
            if (rank := array_rank(each.name, kind)) is not None
        ]
        return in_linked_order(arrays)

    def address_of(self, name: str) -> int:
        address = self._addresses.get(name)
        if address is None:
            if name in self._sought:
                raise UserError(f"Error: the symbol '{name}' is defined by itself")
            self._sought.add(name)
            is_indirect = name in self._image.indirect
            address = self._stub(name) if is_indirect else self._definition(name)
            self._addresses[name] = address
        return address

    def _definition(self, name: str) -> int:
        image = self._image
        if (label := image.labels.get(name)) is not None:
            return label.fragment.section.address + label.offset
        if (alias := image.aliases.get(name)) is not None:
            return self._sum(alias.symbol, alias.minus) + alias.number
        if (bound := _BOUND.fullmatch(name)) and bound[2] in image.sections:
            section = image.sections[bound[2]]
            return section.address + section.size * (bound[1] == "stop")
        if name in _EDGES:
            protection, side = _EDGES[name]
            return self._start + self._spans[protection][side]
        address = self._libraries.find(name)
        if not address and name not in image.weak:
            self._missing[name.partition("\n")[0]] = None
        return address

    def _sum(self, symbol: str, minus: str) -> int:
        return (self.address_of(symbol) if symbol else 0) - (self.address_of(minus) if minus else 0)

    def _is_inside(self, address: int) -> bool:
        return 0 <= address - self._origin < len(self._memory)

    def _entry(self, name: str, is_per_thread: bool = False) -> int:
        """Where the table has the symbol's address, or what `__tls_get_addr` takes for it."""
        if name not in self._entry_of:
            entry = self._entry_of[name] = self._table.address + _ENTRY_BYTES * len(self._entry_of)
            words = [0 if name in self._image.indirect else self.address_of(name), 0]
            if is_per_thread and self._is_inside(words[0]):
                words = [0, words[0] - self._template()[0]]
            elif is_per_thread:
                words[0] = keep(os.fsencode(name))
            self._write(entry, b"".join([little_endian(word, 8) for word in words]))
        return self._entry_of[name]

    def _stub(self, name: str) -> int:
        if name not in self._stub_of:
            stub = self._stub_of[name] = self._stubs.address + _STUB_BYTES * len(self._stub_of)
            self._write(stub, b"\xff\x25" + little_endian(self._entry(name) - stub - 6, 4))
        return self._stub_of[name]

    def _fill(self, origin: int, hole: Hole) -> None:
        value = hole.value
        name, kind = value.symbol, value.kind
        if not kind or not name:
            number = self._sum(name, "")
        elif kind == "plt":
            number = self.address_of(name)
            number = number if self._is_inside(number) else self._stub(name)
        elif kind == "tlsgd" or (kind == "gotpcrel" and name not in self._image.indirect):
            number = self._entry(name, kind == "tlsgd")
        elif kind == "gotpcrel":  # the entry's second word has the stub, which is its address
            number = self._entry(name) + 8
            self._write(number, little_endian(self.address_of(name), 8))
        else:
            raise UserError(f"Error: Druse cannot link '{name}@{kind}' in memory")
        number += value.number + self._sum("", value.minus)
        if hole.base:
            number -= origin + hole.base
        if not fits(number, hole.size, hole.is_signed) and not self._missing:
            shown = name.partition("\n")[0]
            raise UserError(f"Error: '{shown}' is out of reach of {hole.size} bytes, in memory")
        self._write(origin + hole.offset, little_endian(number, hole.size))

    def _write(self, address: int, data: bytes) -> None:
        at = address - self._origin
        self._memory[at : at + len(data)] = data

    def _protect(self, protection: int) -> None:
        start, end = self._spans[protection]
        address, size = ctypes.c_size_t(self._start + start), ctypes.c_size_t(end - start)
        if libc.mprotect(address, size, protection):
            reason = os.strerror(ctypes.get_errno())
            raise UserError(f"Error: this system does not let Druse run code in memory: {reason}")

    def _template(self) -> tuple[int, int]:
        """Where the thread-locals' first values start, and their alignment."""
        align = max([16, *[each.align for each in self._per_thread]])
        start = min([each.address for each in self._per_thread], default=0)
        return start - start % align, align

    def _prepare_threads(self) -> None:
        if THREAD_STATE not in self._image.labels:
            return
        start, align = self._template()
        ends = {each.name: each.address + each.size - start for each in self._per_thread}
        copied = max([end for name, end in ends.items() if name != ".tbss"], default=0)
        mapped = max(ends.values(), default=0) + align + 16
        state = self.address_of(THREAD_STATE)
        self._write(state, struct.pack("<5Q", 0, start, copied, mapped, align))
        libc.pthread_key_create(
            ctypes.c_size_t(state), ctypes.c_size_t(self.address_of(THREAD_END))
        )

    def register_unwinding(self, table: bytes) -> None:
        if register := self._libraries.find(LIBC_PREFIX + "__register_frame"):
            ctypes.CFUNCTYPE(None, ctypes.c_size_t)(register)(keep(table))
